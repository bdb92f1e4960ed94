//! What a config and a model ask of the machine, and what goes into it and comes out.

use std::ops::Range;
use std::time::{Duration, Instant};

use surefoot_control::{Guarantee, Status};
use surefoot_proof::free_space::Delays;

use super::forecasts::{Forecasts, Pace};
use super::lag::Lateness;
use super::watch::{Lapse, Timing};

/// The feed whose readings are answered. The others only update their parameters.
pub const STATE: usize = 0;
/// The step ends this long before the deadline at most, which leaves time to send.
const MAX_HANDOVER: Duration = Duration::from_micros(100);

#[derive(Clone, Debug)]
pub struct Rules {
    pub deadline: Duration,
    /// Without one, each state is answered as it arrives.
    pub period: Option<Duration>,
    pub feeds: Vec<Feed>,
    /// The parameters that no feed supplies.
    pub remembered: Vec<Remembered>,
    pub step: Option<Duration>,
    /// The share of a step by which the timing may be off.
    pub timing_tolerance: f64,
    /// The share of the time that may go into work on the next state.
    pub idle_share: f64,
    /// The safe action as it is without a state. An actuator whose action has expired is taken to do this.
    pub safe_action: Vec<f64>,
    pub valid_for: Duration,
    /// The longest that bringing the robot to rest may take.
    pub stop_time: Duration,
    pub has_simulated_time: bool,
    /// The loop's proof is required, so a state that cannot be trusted gets no plan.
    pub is_strict: bool,
    pub is_vehicle: bool,
}

/// A key that supplies parameters.
#[derive(Clone, Debug)]
pub struct Feed {
    /// The place in the state of each value of a reading. The robot's heading has the place after the last.
    pub parameters: Vec<usize>,
    pub timeout: Duration,
    /// A value stands until the next.
    pub holds: bool,
    /// The places among its values of the forecasts that are moved along.
    pub forecasts: Vec<Range<usize>>,
}

impl Feed {
    /// The parameters that stay as they came, and so grow old.
    pub fn standing(&self) -> impl Iterator<Item = usize> {
        let stands = |place: &usize| !self.forecasts.iter().any(|forecast| forecast.contains(place));
        (0..self.parameters.len()).filter(stands).map(|place| self.parameters[place])
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Remembered {
    /// In the state.
    pub position: usize,
    pub start: f64,
    /// A counter stops at these.
    pub bounds: (f64, f64),
}

/// A message that has been decoded and let in.
#[derive(Clone, Debug)]
pub struct Reading {
    pub seq: Option<u64>,
    pub stamp_ns: Option<u64>,
    /// Its sender says that its stamps are the time.
    pub is_simulated: bool,
    /// It is the last measurement again, so it times out when that does.
    pub is_repeat: bool,
    pub arrival: Instant,
    /// The same moment on the clock that stamps are taken from.
    pub wall_ns: u64,
    pub lateness: Lateness,
    pub values: Vec<f64>,
    /// Those that are moved along, in full.
    pub forecasts: Forecasts,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Command<'a> {
    pub seq: Option<u64>,
    pub status: Status,
    pub action: &'a [f64],
    pub proof: Option<Guarantee>,
    pub gap: Option<f64>,
    pub cost: Option<f64>,
    pub source: Option<surefoot_control::Source>,
    /// These have positions among the `parameter_names`.
    pub clipped: &'a [usize],
    pub estimates: &'a [(usize, f64)],
    pub parameter_names: &'a [String],
    /// The state that was solved, and the time that its deadline counts from.
    pub solved: Option<(&'a [f64], Instant)>,
    /// How the state followed the last one, if there was one.
    pub timing: Option<Timing>,
    /// The assumption of the loop's proof that was seen to fail.
    pub lapse: Option<Lapse>,
    /// The newest that is known, and when it came.
    pub heading: Option<(f64, Instant)>,
    /// The plant's time, if that is not the clock's.
    pub simulated: Option<Duration>,
    /// If its state was prepared for, how often that work asked the clock and went on.
    pub prepared: Option<u64>,
}

impl<'a> Command<'a> {
    /// With no state and no plan behind it.
    pub fn unplanned(status: Status, action: &'a [f64]) -> Self {
        Self {
            seq: None,
            status,
            action,
            proof: None,
            gap: None,
            cost: None,
            source: None,
            clipped: &[],
            estimates: &[],
            parameter_names: &[],
            solved: None,
            timing: None,
            lapse: None,
            heading: None,
            simulated: None,
            prepared: None,
        }
    }
}

impl Rules {
    /// The part of the deadline that the control step gets.
    pub fn step_deadline(&self) -> Duration {
        self.deadline - MAX_HANDOVER.min(self.deadline / 10)
    }

    /// Whether the config or the reading itself says that time is simulated.
    pub fn is_simulated(&self, reading: &Reading) -> bool {
        self.has_simulated_time || reading.is_simulated
    }

    /// Whether a state of this age gets no plan, because a newer one is overdue and the loop's proof is required.
    pub fn distrusts(&self, age: Duration) -> bool {
        self.is_strict && self.step.is_some_and(|step| age + self.slack() >= step)
    }

    /// Those that a vehicle's check allows for, with a state of this age. A command that is played out is late by a tenth of a step.
    pub fn delays(&self, age: Duration) -> Delays {
        let step = self.period.map_or(self.slack(), |_| Duration::ZERO);
        let [pose, command, step] =
            [age, self.deadline.max(self.step.unwrap_or_default() / 10), step].map(|delay| delay.as_secs_f64());
        Delays { pose, command, step }
    }

    /// `None` if the length of a step is unknown.
    pub fn pace(&self) -> Option<Pace> {
        Some(Pace { step: self.step?, slack: self.slack() })
    }

    /// The time by which the timing may be off.
    pub fn slack(&self) -> Duration {
        self.step.unwrap_or_default().mul_f64(self.timing_tolerance)
    }
}
