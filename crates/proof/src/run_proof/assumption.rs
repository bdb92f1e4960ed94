//! What a proof of the whole run takes for granted.

use core::fmt;

use crate::free_space::INTRUDER_WIDTH;
use crate::plant::{Plant, Role, Vehicle};
use crate::prelude::*;
use crate::wording::number;

/// Names and sizes are the user's.
#[derive(Clone, Debug, PartialEq)]
pub enum Assumption {
    /// One state comes in each step of this length, and its action is applied at once and held.
    Timing { time_step: f64 },
    /// The measurement of a state is off by this at most.
    Noise { name: String, bound: f64 },
    /// A step takes a state this far from where the dynamics would, at most.
    Disturbance { name: String, bound: f64 },
    /// A parameter stays between these.
    Range { name: String, lower: f64, upper: f64 },
    /// A parameter differs by this at most from what the last plan had for that moment.
    Drift { name: String, bound: f64 },
    /// What is given as the previous value of an input is the action that was sent last.
    PreviousAction { name: String },
    /// What has no sensor lies between these when a run begins, and within its range after any lapse.
    First { name: String, lower: f64, upper: f64 },
    /// A parameter that has no sensor changes by this at most in a step.
    Change { name: String, bound: f64 },
    /// A vehicle's true speed and turn rate are within a share of the command, and it veers by so much for each metre.
    Slip { share: f64, veer: f64 },
    /// Each obstacle is on the map, or is hit by the lidar, whose ranges are right to within this.
    Seen { range_noise: f64 },
    /// Nothing is this near to the footprint where the lidar is blind.
    BlindRoom { distance: f64 },
    /// Nothing else moves, or nothing faster than this.
    Intruders { speed: Option<f64> },
}

impl Assumption {
    /// All that a plant says of the world.
    pub fn of_plant(plant: &Plant) -> Vec<Self> {
        let (plant, mut all) = (plant.as_written(), vec![Self::Timing { time_step: plant.time_step }]);
        for &(role, _) in plant.measurements.iter().filter(|(_, ahead)| *ahead == 0) {
            let (variable, origin) = (plant.variable(role), plant.origin_of(role));
            let name = || variable.name.clone();
            let unsensed = plant.unsensed().find(|tracked| tracked.role == role);
            let first = unsensed.and_then(|tracked| tracked.change.and(tracked.first));
            all.extend(first.map(|(low, high)| Self::First {
                name: name(),
                lower: origin + low,
                upper: origin + high,
            }));
            match role {
                Role::State(state) => {
                    all.extend(unsensed.is_none().then(|| Self::Noise { name: name(), bound: plant.noise[state] }));
                    all.push(Self::Disturbance { name: name(), bound: plant.disturbance[state] });
                }
                Role::Parameter(parameter) => {
                    let (lower, upper) = (origin + variable.lower, origin + variable.upper);
                    all.push(Self::Range { name: name(), lower, upper });
                    all.extend(plant.parameter_steps[parameter].map(|bound| match unsensed {
                        Some(_) => Self::Change { name: name(), bound },
                        None => Self::Drift { name: name(), bound },
                    }));
                }
                Role::PreviousInput(input) => {
                    all.push(Self::PreviousAction { name: plant.variable(Role::Input(input)).name.clone() });
                }
                Role::Input(_) | Role::NextState(_) | Role::NextParameter(_) => {}
            }
        }
        all
    }

    pub fn of_vehicle(vehicle: &Vehicle, time_step: f64) -> Vec<Self> {
        let noises = [vehicle.position_noise, vehicle.position_noise, vehicle.heading_noise];
        let noises = Vehicle::STATE.iter().zip(noises).map(|(&name, bound)| Self::Noise { name: name.into(), bound });
        let others = [
            Self::Slip { share: vehicle.slip, veer: vehicle.veer },
            Self::Seen { range_noise: vehicle.range_noise },
            Self::Intruders { speed: vehicle.intruder_speed },
            Self::PreviousAction { name: "speed".into() },
            Self::PreviousAction { name: "turn".into() },
        ];
        let blind = (vehicle.blind_room > 0.0).then_some(Self::BlindRoom { distance: vehicle.blind_room });
        [Self::Timing { time_step }].into_iter().chain(noises).chain(others).chain(blind).collect()
    }
}

impl fmt::Display for Assumption {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Timing { time_step } => {
                write!(out, "a state comes each time_step of {}, and its action is applied at once", number(*time_step))
            }
            Self::Noise { name, bound } => write!(out, "`{name}` is measured to within {}", number(*bound)),
            Self::Disturbance { name, bound } => {
                write!(out, "`{name}` follows its dynamics to within {} a step", number(*bound))
            }
            Self::Range { name, lower, upper } => {
                write!(out, "`{name}` stays between {} and {}", number(*lower), number(*upper))
            }
            Self::Drift { name, bound: 0.0 } => {
                write!(out, "`{name}` is just what the last plan had for it, since its `rate` is 0")
            }
            Self::Drift { name, bound } => {
                write!(out, "`{name}` is within {} of what the last plan had for it", number(*bound))
            }
            Self::PreviousAction { name } => write!(out, "the previous `{name}` is the action that was sent last"),
            Self::First { name, lower, upper } => {
                write!(out, "`{name}` is between {} and {} when a run begins", number(*lower), number(*upper))
            }
            Self::Change { name, bound } => write!(out, "`{name}` changes by at most {} a step", number(*bound)),
            Self::Slip { share, veer } => write!(
                out,
                "the true speed and turn rate are within {}% of the command, and the robot veers by at most {} rad a metre",
                number(100.0 * share),
                number(*veer)
            ),
            Self::Seen { range_noise } => write!(
                out,
                "each obstacle is on the map, or reflects the lidar, is in each part as wide as the gap between two beams, and is not missed as the lidar sweeps; ranges are right to {} m",
                number(*range_noise)
            ),
            Self::BlindRoom { distance } => {
                write!(out, "where the lidar is blind, nothing is within {} m of the footprint", number(*distance))
            }
            Self::Intruders { speed: None } => write!(out, "nothing but the robot moves"),
            Self::Intruders { speed: Some(speed) } => write!(
                out,
                "nothing else moves faster than {} m/s; on a map, each part of it is at least {INTRUDER_WIDTH} m wide, and it passes no wall",
                number(*speed)
            ),
        }
    }
}
