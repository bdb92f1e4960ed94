//! The true plants, written out again by hand, and the daemon's set-up for each.

use rand::Rng;
use rand_chacha::ChaCha8Rng;
use surefoot_proof::Predictor;

use crate::daemon::machine::tests::{predictor_of, shipped, text_of, with_safe_set};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Rover,
    Wheeled,
    Shield,
    Pumps,
    /// The same pumps under a safe set.
    Tank,
}

const PUMPS: &str = "horizon = 5\ntime_step = 0.5
[states]\nlevel = { min = 0, max = 40, noise = 0.01 }
[inputs]\np1 = { binary = true, min_on = 1.5, min_off = 1 }\np2 = { binary = true, min_on = 1, min_off = 2 }
[parameters]\nout1 = { binary = true }\nout2 = { binary = true }
[dynamics.derivative]\nlevel = '0.4*p1 + 0.3*p2 - 0.45'
[constraints]
first = { holds = 'if out1 then p1 == 0', interlock = true }
second = { holds = 'if out2 then p2 == 0', interlock = true }
[cost]\nstage = '(level - 20)^2'";

/// The first pump can keep the level alone, and is never locked out. The cost presses the level against its top.
const TANK: &str = "horizon = 5\ntime_step = 0.5
[states]\nlevel = { min = 0, max = 21.5, measured = [17, 21.5], noise = 0.01, disturbance = 0.04 }
[inputs]\np1 = { binary = true, min_on = 1.5, min_off = 1 }\np2 = { binary = true, min_on = 1, min_off = 2 }
[parameters]\nout2 = { binary = true }
[dynamics.derivative]\nlevel = '0.8*p1 + 0.3*p2 - 0.45'
[constraints]\nsecond = { holds = 'if out2 then p2 == 0', interlock = true }
[cost]\nstage = '(level - 22)^2'";

/// For each pump, its least seconds off and on. A reload only makes them longer.
pub const MINIMUM_TIMES: [[f64; 2]; 2] = [[1.0, 1.5], [2.0, 1.0]];
/// The check of the true state allows for the microseconds that a solve takes.
const TOLERANCE: f64 = 1e-5;

impl Kind {
    pub fn has_pumps(self) -> bool {
        matches!(self, Self::Pumps | Self::Tank)
    }

    /// The first, and another that a reload may bring, whose plans have other variables.
    pub fn predictors(self) -> [Predictor; 2] {
        let changed = |path: &str, old: &str, new: &str| predictor_of(&text_of(path).replace(old, new));
        match self {
            Self::Rover => [shipped("rover"), changed("config/rover.toml", "horizon = 5", "horizon = 3")],
            Self::Wheeled => [shipped("wheeled"), changed("config/wheeled.toml", "horizon = 12", "horizon = 6")],
            Self::Shield => {
                ["8", "3"].map(|steps| changed("config/shield.toml", "horizon = 8", &format!("horizon = {steps}")))
            }
            Self::Pumps => [predictor_of(PUMPS), predictor_of(&PUMPS.replace("min_on = 1.5", "min_on = 2.5"))],
            Self::Tank => [with_safe_set(TANK), with_safe_set(&TANK.replace("min_on = 1.5", "min_on = 2.5"))],
        }
    }

    /// The rover and the shield have no `disturbance` that would cover a loose timing.
    pub fn config(self) -> &'static str {
        match self {
            Self::Rover => {
                "deadline_us = 3\nstate = { key = 'x', timeout_ms = 500 }
                action = { key = 'u', safe = ['-vx/dt', '-vy/dt'] }
                control = { play_out = true, timing_tolerance = 1e-4 }"
            }
            Self::Wheeled => {
                "deadline_us = 3\nperiod_us = 250000
                state = { key = 'x', timeout_ms = 300, parameters = ['x', 'y', 'heading'] }
                input = [{ key = 'goal', hold = true, parameters = ['goal_x', 'goal_y'] }]
                action = { key = 'u', safe = [0, 0] }"
            }
            Self::Shield => {
                "deadline_us = 3\nstate = { key = 'x', timeout_ms = 600 }
                action = { key = 'u', safe = ['-vx/dt', '-vy/dt'] }
                control = { play_out = true, timing_tolerance = 1e-4, stop_ms = 4000 }"
            }
            Self::Pumps | Self::Tank => {
                "deadline_us = 3\nstate = { key = 'x', timeout_ms = 1200 }
                input = [{ key = 'flag', hold = true, parameters = ['out2'] }]
                action = { key = 'u', safe = [1, 0], valid_for_ms = 800 }"
            }
        }
    }

    /// In seconds: the model's step, and the time between two measurements.
    pub fn times(self) -> (f64, f64) {
        match self {
            Self::Rover => (0.2, 0.2),
            Self::Wheeled => (0.25, 0.02),
            Self::Shield => (0.25, 0.25),
            Self::Pumps | Self::Tank => (0.5, 0.5),
        }
    }

    /// The most that it moves along an axis in a second.
    pub fn top_speed(self) -> f64 {
        match self {
            Self::Rover => 0.05,
            Self::Wheeled | Self::Pumps | Self::Tank => 0.5,
            Self::Shield => 1.0,
        }
    }
}

pub struct Body {
    kind: Kind,
    /// Position and velocity, or position and heading, or the level.
    pub state: [f64; 4],
    /// The goal, the wanted acceleration, or the flags.
    pub given: [f64; 2],
    /// The rover's model moves it at the speed that it had when the step began, and this long ago.
    latched: ([f64; 2], f64),
}

impl Body {
    /// At rest, with an obstacle in its way.
    pub fn new(kind: Kind, random: &mut ChaCha8Rng) -> Self {
        let mut within = |low: f64, high: f64| random.random_range(low..high);
        let (state, given) = match kind {
            Kind::Rover => ([within(0.05, 0.8), within(0.52, 0.6), 0.0, 0.0], [0.0; 2]),
            Kind::Wheeled => {
                ([within(1.0, 3.8), within(0.7, 1.1), within(-3.0, 3.0), 0.0], [within(1.5, 3.3), within(3.0, 5.0)])
            }
            Kind::Shield => ([within(0.5, 2.2), within(0.5, 3.5), 0.0, 0.0], [1.0, 0.0]),
            Kind::Pumps | Kind::Tank => ([within(19.5, 20.5), 0.0, 0.0, 0.0], [0.0; 2]),
        };
        Self { kind, state, given, latched: ([0.0; 2], 0.0) }
    }

    /// Nearly at the bounds of the noise.
    pub fn measure(&mut self, random: &mut ChaCha8Rng) -> Vec<f64> {
        if self.kind == Kind::Shield && random.random_bool(0.15) {
            self.given = [0; 2].map(|_| random.random_range(-1.0..1.0));
        }
        let mut noisy = |value: f64, bound: f64| value + if random.random() { 0.9 * bound } else { -0.9 * bound };
        let [first, second, third, _] = self.state;
        match self.kind {
            Kind::Rover => self.state.map(|value| noisy(value, 1e-4)).into(),
            Kind::Wheeled => vec![noisy(first, 0.005), noisy(second, 0.005), noisy(third, 0.01)],
            Kind::Shield => self.state.map(|value| noisy(value, 0.002)).into_iter().chain(self.given).collect(),
            Kind::Pumps => vec![noisy(first, 0.01), self.given[0]],
            Kind::Tank => vec![noisy(first, 0.01)],
        }
    }

    /// What goes out on its second key.
    pub fn held_input(&self) -> Option<Vec<f64>> {
        match self.kind {
            Kind::Wheeled => Some(self.given.into()),
            Kind::Pumps | Kind::Tank => Some(vec![self.given[1]]),
            Kind::Rover | Kind::Shield => None,
        }
    }

    pub fn begin_step(&mut self) {
        self.latched = ([self.state[2], self.state[3]], 0.0);
    }

    pub fn advance(&mut self, action: [f64; 2], time: f64) {
        let [x, y, third, fourth] = &mut self.state;
        match self.kind {
            Kind::Rover => {
                (*x, *y) = (*x + time * self.latched.0[0], *y + time * self.latched.0[1]);
                (*third, *fourth) = (*third + time * action[0], *fourth + time * action[1]);
                self.latched.1 += time;
                if self.latched.1 >= 0.2 {
                    self.begin_step();
                }
            }
            Kind::Shield => {
                (*x, *y) =
                    (*x + time * (*third + time * action[0] / 2.0), *y + time * (*fourth + time * action[1] / 2.0));
                (*third, *fourth) = (*third + time * action[0], *fourth + time * action[1]);
            }
            Kind::Wheeled => {
                let half = action[1] * time / 2.0;
                let chord = action[0] * if half == 0.0 { time } else { time * half.sin() / half };
                (*x, *y, *third) =
                    (*x + chord * (*third + half).cos(), *y + chord * (*third + half).sin(), *third + 2.0 * half);
            }
            Kind::Pumps => *x += time * (0.4 * action[0] + 0.3 * action[1] - 0.45),
            Kind::Tank => *x += time * (0.8 * action[0] + 0.3 * action[1] - 0.45),
        }
    }

    /// What the model calls its first two states.
    pub fn position(&self) -> [f64; 2] {
        let [x, y, heading, _] = self.state;
        if self.kind == Kind::Wheeled { [x + 0.25 * heading.cos(), y + 0.25 * heading.sin()] } else { [x, y] }
    }

    pub fn speed(&self) -> f64 {
        if matches!(self.kind, Kind::Rover | Kind::Shield) { self.state[2].abs().max(self.state[3].abs()) } else { 0.0 }
    }

    /// Whether a step with both pumps on may end above the top.
    pub fn is_about_to_overflow(&self) -> bool {
        self.kind == Kind::Tank && self.state[0] + 0.5 * 0.65 + 0.01 > 21.5
    }

    /// By more than any model allows for.
    pub fn push(&mut self) {
        self.state[0] += self.kind.top_speed() * 0.3;
    }

    pub fn carry_into_obstacle(&mut self) {
        [self.state[0], self.state[1]] = match self.kind {
            Kind::Rover => [0.4, 0.44],
            Kind::Wheeled => [2.4, 2.2],
            Kind::Shield => [3.0, 2.0],
            Kind::Pumps | Kind::Tank => [self.state[0], 0.0],
        };
    }

    /// Obstacles count all along the path, and bounds only at the steps.
    pub fn broken_constraint(&self, is_at_step: bool) -> Option<&'static str> {
        let ([x, y, ..], point) = (self.state, self.position());
        let depth = |[left, right, low, high]: [f64; 4]| (x - left).min(right - x).min(y - low).min(high - y);
        let (size, hits) = match self.kind {
            Kind::Rover => ([1.0, 1.0], depth([0.1, 0.7, 0.4, 0.5]) > TOLERANCE),
            Kind::Shield => ([6.0, 4.0], depth([2.4, 3.6, 1.4, 2.6]) > TOLERANCE),
            Kind::Wheeled => {
                let to_table = (2.0 - x).max(x - 2.8).max(0.0).hypot((2.0 - y).max(y - 2.4).max(0.0));
                let [along, across] = [x + y - 8.4, x - y].map(|sum| ((sum.abs() - 0.3) / 2f64.sqrt()).max(0.0));
                ([6.0, 6.0], to_table.min(along.hypot(across)) < 0.15 - TOLERANCE)
            }
            Kind::Pumps => ([40.0, 0.0], false),
            Kind::Tank => ([21.5, 0.0], false),
        };
        let is_outside = (0..2).any(|axis| !(-TOLERANCE..=size[axis] + TOLERANCE).contains(&point[axis]));
        let is_too_fast = self.speed() > self.kind.top_speed() + TOLERANCE;
        [(hits, "an obstacle"), (is_outside && is_at_step, "a bound"), (is_too_fast, "the top speed")]
            .into_iter()
            .find_map(|(is_broken, name)| is_broken.then_some(name))
    }
}
