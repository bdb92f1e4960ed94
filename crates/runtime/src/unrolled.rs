//! Code of its own for the commonest sizes of the state.

/// Runs `$body` with the processor's vector instructions. For two to four parameters it is also compiled with the length
/// of `$lifted` as a constant, so that each product with the state is unrolled.
macro_rules! unrolled {
    ($simd:ident, $lifted:ident => $body:expr) => {
        fearless_simd::dispatch!(surefoot_proof::plan::vector_level(), $simd => match *$lifted {
            [_, a, b] => { let $lifted = &[1.0, a, b]; $body }
            [_, a, b, c] => { let $lifted = &[1.0, a, b, c]; $body }
            [_, a, b, c, d] => { let $lifted = &[1.0, a, b, c, d]; $body }
            _ => $body,
        })
    };
}
