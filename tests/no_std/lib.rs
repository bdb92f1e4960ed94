//! Compiles only while nothing under the run time uses `std`, whose panic handler would clash with this one.

#![no_std]

pub use surefoot_runtime::Runtime;

#[cfg(feature = "alone")]
#[panic_handler]
fn halt(_: &core::panic::PanicInfo) -> ! {
    loop {}
}
