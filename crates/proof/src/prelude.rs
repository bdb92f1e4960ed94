//! What the crates that do without `std` take in its place.

pub use alloc::borrow::ToOwned;
pub use alloc::boxed::Box;
pub use alloc::string::{String, ToString};
pub use alloc::vec::Vec;
pub use alloc::{format, vec};

// Roots, rounding and the like. Where `std` is linked, its own come first.
pub use num_traits::Float as _;
