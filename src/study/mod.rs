//! Offline studies of a predictor.

pub mod evaluate;
