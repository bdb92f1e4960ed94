//! `[differential_drive]`: a robot on two wheels, planned for as a point ahead of its axle.
//!
//! With speed `v` and turn rate `ω`, a point `l` ahead moves at `(v, l·ω)` in the robot's frame, so it can be
//! given any velocity `u`. A held command turns `u` with the robot, by `ω·t`, and a wrong heading turns it by
//! `δ` more. So in a step of `T` the point strays by at most `|u|·(|ω|·T²/2 + δ·T)`, which is a disturbance.

use std::f64::consts::{FRAC_PI_8, SQRT_2};

use surefoot_proof::plant::{Drive, Layout, Logic, Role};
use surefoot_proof::problem::{Polynomial, Variable, algebra};

use crate::declarations;
use crate::document::Node;
use crate::fault::Parsed;
use crate::formula::Scope;

pub const KEY: &str = "differential_drive";
const KEYS: [&str; 10] = [
    "look_ahead",
    "max_speed",
    "max_turn",
    "track",
    "max_wheel_speed",
    "max_acceleration",
    "heading_noise",
    "radius",
    "position",
    "velocity",
];

#[derive(Clone, Debug)]
pub struct DeclaredDrive {
    pub drive: Drive,
    pub velocity_names: [String; 2],
    /// Of the octagon that the point's velocity keeps to. The limits allow the circle around that.
    pub apothem: f64,
    pub max_acceleration: Option<f64>,
    /// How far the body may reach from the point.
    pub reach: f64,
}

impl DeclaredDrive {
    /// Its inputs are to follow the model's own `inputs`.
    pub fn read(
        table: Node,
        constants: &Scope,
        states: &[Variable],
        inputs: usize,
        time_step: Option<f64>,
    ) -> Parsed<Self> {
        table.with_keys(&KEYS)?;
        let time_step = time_step.ok_or_else(|| table.key_fault("a differential drive needs a `time_step`"))?;
        let positive = |key: &str| match (table.get(key), constants.size(table, key)?) {
            (Some(node), Some(0.0)) => Err(node.fault(format!("`{key}` must be above zero"))),
            (_, size) => Ok(size),
        };
        let (max_speed, max_turn) = (positive("max_speed")?, positive("max_turn")?);
        let wheels = match positive("max_wheel_speed")? {
            Some(speed) => {
                Some((speed, constants.finite(table.require("track")?).and(positive("track"))?.unwrap_or(0.0)))
            }
            None => None,
        };
        // By default the point lies where the limits on speed and on turning are worth the same.
        let balanced =
            max_speed.zip(max_turn).map(|(speed, turn)| speed / turn).or(wheels.map(|(_, track)| track / 2.0));
        let balanced = balanced.ok_or_else(|| {
            table.key_fault("a differential drive needs `max_speed` and `max_turn`, or `max_wheel_speed` and `track`")
        })?;
        let look_ahead = positive("look_ahead")?.unwrap_or(balanced);
        let by_wheels = wheels.map(|(speed, track)| speed / (track / (2.0 * look_ahead)).hypot(1.0));
        let speed = [max_speed, max_turn.map(|turn| turn * look_ahead), by_wheels]
            .into_iter()
            .flatten()
            .fold(f64::INFINITY, f64::min);
        let heading_noise = constants.size(table, "heading_noise")?.unwrap_or(0.0);
        let hold_error = speed * time_step * (speed / look_ahead * time_step / 2.0 + heading_noise);
        if !(hold_error < speed * time_step / 2.0 && look_ahead.is_finite()) {
            return Err(table.key_fault("the robot may turn too far within a step to be steered; shorten `time_step`, lengthen `look_ahead` or lower the limits"));
        }
        let [x, y] = names(table, "position", ["x", "y"])?
            .map(|name| declarations::find(states, &name, table.get("position").unwrap_or(table)));
        let position = (x?, y?);
        if states[position.0].integer || states[position.1].integer {
            return Err(table.key_fault("the position of a differential drive is continuous"));
        }
        Ok(Self {
            drive: Drive { position, velocity: (inputs, inputs + 1), look_ahead, heading_noise, hold_error },
            velocity_names: names(table, "velocity", ["vx", "vy"])?,
            apothem: speed * FRAC_PI_8.cos(),
            max_acceleration: positive("max_acceleration")?,
            reach: look_ahead + constants.size(table, "radius")?.unwrap_or(0.0),
        })
    }

    /// The slanted sides of the octagon. The others are the inputs' bounds.
    pub fn speed_limit(&self, layout: Layout) -> Logic {
        let [x, y] = [self.drive.velocity.0, self.drive.velocity.1].map(|input| layout.index(Role::Input(input)));
        let side = |(a, b): (f64, f64)| Logic::AtMost(algebra::linear([(x, a), (y, b)], -SQRT_2 * self.apothem));
        Logic::all([(1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)].map(side))
    }

    /// An obstacle that the point keeps out of, so that the body keeps out of the one given.
    pub fn grown(&self, outside: &Logic) -> Logic {
        outside.map(&mut |face| {
            let Logic::AtMost(body) = face else { return face.clone() };
            Logic::AtMost(algebra::shift(body, self.reach * self.slope(body)))
        })
    }

    /// The most that a face's depth changes for each unit that the point moves.
    pub fn slope(&self, face: &Polynomial) -> f64 {
        let along = |state: usize| algebra::coefficient(face, &[state]);
        along(self.drive.position.0).hypot(along(self.drive.position.1))
    }
}

fn names(table: Node, key: &str, usual: [&str; 2]) -> Parsed<[String; 2]> {
    let Some(list) = table.get(key) else { return Ok(usual.map(String::from)) };
    match list.items()[..] {
        [x, y] if x.string()? != y.string()? => Ok([x.string()?.into(), y.string()?.into()]),
        _ => Err(list.fault(format!("`{key}` must be two different names"))),
    }
}
