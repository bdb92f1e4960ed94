//! Why a vehicle does not get to its goal.

use core::fmt;

/// Why a vehicle does not get to its goal. Each place is in the map's frame.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Trouble {
    /// There is no map and no scan, or no scan though one is needed.
    NothingSeen,
    /// The robot is here, where there is no room for it.
    NoRoomAtStart([f64; 2]),
    /// The goal is here, where there is no room for the robot.
    NoRoomAtGoal([f64; 2]),
    /// The shortest way is blocked or too narrow here, and there is no other.
    Closed([f64; 2]),
    /// The map has no opening between the robot and the goal, which is here.
    WalledOff([f64; 2]),
    /// There is a route, but the robot has stood here for seconds.
    Stuck([f64; 2]),
}

impl fmt::Display for Trouble {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (before, [x, y], after) = match *self {
            Self::NothingSeen => {
                return out.write_str("no space is known to be free: there is no map, or no recent scan");
            }
            Self::NoRoomAtStart(at) => ("no way: the robot is at", at, ", where there is no room for it"),
            Self::NoRoomAtGoal(at) => ("no way: there is no room for the robot at the goal", at, ""),
            Self::Closed(at) => ("no way to the goal: it is blocked or too narrow at", at, ""),
            Self::WalledOff(at) => ("no way: the map has no opening between the robot and the goal", at, ""),
            Self::Stuck(at) => {
                ("the robot is stuck at", at, ": no step along its route, or turn at its goal, has a way to stop")
            }
        };
        write!(out, "{before} ({x:.2}, {y:.2}){after}")
    }
}
