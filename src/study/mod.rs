//! Offline studies of a predictor.
