//! One instant of a run.

use std::time::Duration;

use surefoot_control::{Guarantee, Source, Status, Trouble};

use super::pilot::Reply;

/// One instant of a simulated run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Moment<'a> {
    /// Counted from 0.
    pub run: usize,
    /// Counted from 0.
    pub step: usize,
    /// The true value of each parameter.
    pub situation: &'a [f64],
    /// `None` at the last instant of a run.
    pub decision: Option<Decision<'a>>,
    /// What the true situation breaks, or else what the step from it does.
    pub violation: Option<String>,
    /// The least distance to an obstacle on the way to the next instant. It is negative inside one.
    pub path_clearance: Option<f64>,
    /// The true heading of a differential drive.
    pub heading: Option<f64>,
    /// Whether that way enters an obstacle which is only promised to be avoided at the steps.
    pub(super) cuts_corner: bool,
    /// The constraints that are broken here, but were not promised.
    pub(super) aims_missed: Vec<String>,
    pub(super) scene: Option<Scene<'a>>,
}

/// What is around a vehicle.
#[derive(Clone, Debug)]
pub(super) struct Scene<'a> {
    pub walkers: Vec<[f64; 2]>,
    pub returns: Vec<[f64; 2]>,
    pub route: &'a [[f64; 2]],
    pub trouble: Option<Trouble>,
}

impl<'a> Moment<'a> {
    /// With no decision, and nothing broken.
    pub(super) fn bare(run: usize, step: usize, situation: &'a [f64]) -> Self {
        Self {
            run,
            step,
            situation,
            decision: None,
            violation: None,
            path_clearance: None,
            heading: None,
            cuts_corner: false,
            aims_missed: Vec::new(),
            scene: None,
        }
    }
}

/// What the controller was given at one instant, and what it answered.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Decision<'a> {
    /// The situation, with noise, and with an estimate for what has no sensor.
    pub measured: &'a [f64],
    /// Whether that lies in the predictor's domain.
    pub in_domain: bool,
    /// What stands behind the action.
    pub status: Status,
    /// As commanded. With a delay it is applied later.
    pub action: &'a [f64],
    /// The proof that promised the measurement a plan, if any did.
    pub proof: Option<Guarantee>,
    /// See [`Step::gap`](surefoot_control::Step::gap).
    pub gap: Option<f64>,
    /// What made the plan.
    pub source: Option<Source>,
    /// The stage cost of the true situation and the action that was applied.
    pub cost: f64,
    /// From the measurement to the action.
    pub time: Duration,
}

impl<'a> Decision<'a> {
    pub(super) fn of(reply: &'a Reply, measured: &'a [f64], in_domain: bool, cost: f64) -> Self {
        let Reply { status, ref action, proof, gap, source, time, .. } = *reply;
        Self { measured, in_domain, status, action, proof, gap, source, cost, time }
    }
}

impl Decision<'_> {
    pub(super) fn lacks_plan(self) -> bool {
        matches!(self.status, Status::Held | Status::Safe)
    }
}
