//! What estimates the states and parameters that have no sensor, as plain data.
//!
//! A plant with an observer is the plant as the controller sees it. A state's `noise` there is the error of its estimate. A
//! parameter is its estimate, so its change is the estimate's, and its error is part of each state's `disturbance`.

use super::layout::Role;
use crate::prelude::*;

/// The most variables that an observer follows.
pub const MAX_TRACKED: usize = 32;

/// At each step it moves its estimates on by the dynamics, and adds `gain` times each sensor's surprise.
#[derive(Clone, Debug, PartialEq)]
pub struct Observer {
    /// In the order of the stage.
    pub tracked: Vec<Tracked>,
    /// Tracked by tracked. Only the columns of those with a sensor count.
    pub gain: Vec<Vec<f64>>,
    /// After so many steps the errors are within their bounds: from the first estimate, and from any within the ranges.
    pub settling: (usize, usize),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Tracked {
    /// A state or a parameter.
    pub role: Role,
    /// Where its true value lies when a run begins, counted from its origin. `None` if it has a sensor.
    pub first: Option<(f64, f64)>,
    /// A state's own disturbance, or the most that a parameter truly changes in a step. `None` if it may jump.
    pub change: Option<f64>,
    /// The most that the observer's estimate is off, once that has settled.
    pub error: f64,
}

impl Tracked {
    pub fn has_sensor(&self) -> bool {
        self.first.is_none()
    }
}
