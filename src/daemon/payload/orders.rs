//! What a vehicle is told to do: a wanted command, or a goal.

use serde::Deserialize;
use surefoot_proof::free_space::FARTHEST;
use surefoot_proof::plant::Command;

use super::cdr::Reader;
use super::ros::{TWIST_FIELDS, read_header, read_placement, rigid_motion};
use super::{Defect, Format, Rejection, json};

#[derive(Clone, Debug, Deserialize, PartialEq)]
pub struct Goal {
    pub x: f64,
    pub y: f64,
    pub heading: Option<f64>,
    /// Empty for the map's.
    #[serde(default)]
    pub frame: String,
}

pub fn read_wanted(format: Format, payload: &[u8]) -> Result<Command, Rejection> {
    #[derive(Deserialize)]
    #[serde(expecting = "a `speed` and a `turn`")]
    struct Wanted {
        speed: f64,
        turn: f64,
    }
    if format == Format::Json {
        return json::read(payload).map(|Wanted { speed, turn }| [speed, turn]);
    }
    let mut reader = Reader::new(payload)?;
    if format.has_header() {
        read_header(&mut reader)?;
    }
    let twist = reader.array(TWIST_FIELDS.len())?;
    reader.finish()?;
    let part = |index: usize| {
        let not_finite = || Defect::NonFinite.because(format!("`{}` is not finite", TWIST_FIELDS[index]));
        twist.get(index).filter(|part| part.is_finite()).ok_or_else(not_finite)
    };
    Ok([part(0)?, part(5)?])
}

/// `None` for JSON's null, which withdraws the goal.
pub fn read_goal(format: Format, payload: &[u8]) -> Result<Option<Goal>, Rejection> {
    let goal: Option<Goal> = if format == Format::Json { json::read(payload)? } else { Some(from_cdr(payload)?) };
    if goal.as_ref().is_some_and(|goal| ![goal.x, goal.y].iter().all(|own| own.abs() <= FARTHEST)) {
        return Err(Defect::Malformed.because(format!("it does not lie within {FARTHEST} m of zero")));
    }
    Ok(goal)
}

fn from_cdr(payload: &[u8]) -> Result<Goal, Rejection> {
    let mut reader = Reader::new(payload)?;
    let ((_stamp, frame), placement) = (read_header(&mut reader)?, read_placement(&mut reader)?);
    reader.finish()?;
    // A quaternion of zeros asks for no heading.
    let rotation = (placement[3..] != [0.0; 4]).then(|| rigid_motion(placement)).transpose()?;
    let heading = rotation.map(|motion| motion.rotation.euler_angles().2);
    Ok(Goal { x: placement[0], y: placement[1], heading, frame })
}
