//! Offline studies of a predictor.

pub mod evaluate;
pub mod page;
pub mod simulate;
