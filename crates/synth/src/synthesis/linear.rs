//! Least squares, for the directions and rules that the synthesis guesses from samples.

use nalgebra::DMatrix;
use surefoot_solve::dense::{add_outer, add_scaled};

/// An input within this share of its mean is constant.
const FLAT: f64 = 1e-12;
/// Keeps inputs that move together from making the fit singular.
const RIDGE: f64 = 1e-9;

/// For each output, the coefficients of its affine fit on the inputs, the constant first.
pub fn fit<'a>(pairs: impl Iterator<Item = (&'a [f64], &'a [f64])> + Clone) -> Option<Vec<Vec<f64>>> {
    let (first_input, first_output) = pairs.clone().next()?;
    let (inputs, outputs, count) = (first_input.len(), first_output.len(), pairs.clone().count() as f64);
    let (mut input_mean, mut output_mean) = (vec![0.0; inputs], vec![0.0; outputs]);
    for (input, output) in pairs.clone() {
        add_scaled(&mut input_mean, count.recip(), input);
        add_scaled(&mut output_mean, count.recip(), output);
    }
    let (mut spread, mut together) = (vec![0.0; inputs * inputs], vec![0.0; inputs * outputs]);
    for (input, output) in pairs {
        // Measuring from a sample, not from the rounded mean, keeps a constant input exactly flat.
        let moves = input.iter().zip(first_input).zip(&input_mean);
        let centred: Vec<f64> = moves
            .map(|((x, first), mean)| if x == first && (x - mean).abs() <= FLAT * x.abs() { 0.0 } else { x - mean })
            .collect();
        add_outer(&mut spread, 1.0, &centred, &centred);
        add_outer(&mut together, 1.0, &centred, output);
    }
    // The ridge is relative to each input's own spread, so units do not matter.
    for i in 0..inputs {
        let entry = &mut spread[i * inputs + i];
        *entry = if *entry > 0.0 { *entry * (1.0 + RIDGE) } else { 1.0 };
    }
    let factor = DMatrix::from_row_slice(inputs, inputs, &spread).cholesky()?;
    let slopes = factor.solve(&DMatrix::from_row_slice(inputs, outputs, &together));
    let coefficients = |(slopes, mean): (nalgebra::DVectorView<f64>, f64)| {
        let constant = mean - slopes.iter().zip(&input_mean).map(|(a, b)| a * b).sum::<f64>();
        [constant].into_iter().chain(slopes.iter().copied()).collect()
    };
    Some(slopes.column_iter().zip(output_mean).map(coefficients).collect())
}
