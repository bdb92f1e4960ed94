//! What is sent, and in which fields.

use std::collections::BTreeMap;

use surefoot_control::check_safe_numbers;
use surefoot_model::Model;
use surefoot_proof::problem::Problem;

use super::{find, planned_state, vehicle_of};
use crate::daemon::actuation::{Actuation, Output};
use crate::daemon::config::{Config, Frame, SafeEntry};
use crate::daemon::payload::{Encoder, Format};

/// What a drive's velocity becomes, and where a Twist has it.
const DRIVE_OUTPUTS: [(&str, &str); 2] = [("speed", "linear.x"), ("turn", "angular.z")];

/// The safe action for when no state can be relied on: a formula gives way to the value nearest to zero.
pub fn stateless(safe: &[SafeEntry], problem: &Problem) -> Result<Vec<f64>, String> {
    if safe.len() != problem.actions.len() {
        let names = problem.names(&problem.actions);
        return Err(format!(
            "`safe` has {} values, but the model has {}: {}",
            safe.len(),
            names.len(),
            names.join(", ")
        ));
    }
    let number = |(entry, &index): (&SafeEntry, &usize)| {
        if let SafeEntry::Number(number) = entry { *number } else { problem.resting(index) }
    };
    let action: Vec<f64> = safe.iter().zip(&problem.actions).map(number).collect();
    check_safe_numbers(&action, problem)?;
    Ok(action)
}

/// Also returns the names of the outputs.
pub fn wire(config: &Config, model: &Model, has_heading: bool) -> Result<(Actuation, Vec<String>, Encoder), String> {
    let (action, mut names) = (&config.action, model.action_names());
    let drive = model.plant.as_ref().and_then(|plant| plant.motion.drive).filter(|_| has_heading);
    let mut given = action.fields.clone();
    if let Some(drive) = drive {
        [names[drive.velocity.0], names[drive.velocity.1]] = DRIVE_OUTPUTS.map(|(name, _)| name.into());
    }
    let is_wheeled = drive.is_some() || vehicle_of(model).is_some();
    if is_wheeled && given.is_empty() && matches!(action.format, Format::Twist | Format::TwistStamped) {
        given = BTreeMap::from(DRIVE_OUTPUTS.map(|(name, field)| (name.into(), field.into())));
    }
    let mut outputs = Vec::new();
    for name in given.keys() {
        outputs.push(match name.strip_prefix("next(").and_then(|rest| rest.strip_suffix(')')) {
            Some(state) => Output::Next(planned_state(model, state.trim())?),
            None => Output::Action(find(name, &names, "action")?),
        });
    }
    if given.is_empty() {
        outputs = (0..names.len()).map(Output::Action).collect();
    } else if outputs.iter().all(|output| matches!(output, Output::Action(_))) {
        // A planned state stands for the actions that lead to it. Without one, all of them must be sent.
        names
            .iter()
            .find(|name| !given.contains_key(*name))
            .map_or(Ok(()), |name| Err(format!("`fields` lacks the action `{name}`")))?;
    }
    let (named, fields): (Vec<String>, Vec<String>) = given.into_iter().unzip();
    let encoder = Encoder::new(action.format, &fields, action.frame_id.as_deref())?;
    let turned = match (action.frame, &encoder) {
        (Frame::World, _) => Vec::new(),
        _ if drive.is_some() => Vec::new(),
        _ if !has_heading => return Err("`frame = \"body\"` needs a [state] that has the robot's `heading`".into()),
        (Frame::Body, Encoder::Vectors { components, .. }) => planar_pairs(components)?,
        _ => return Err("`frame = \"body\"` is for a Twist, an Accel or a Wrench".into()),
    };
    Ok((Actuation { outputs, drive, turned }, if named.is_empty() { names } else { named }, encoder))
}

/// The outputs that are x and y of each vector of the message.
fn planar_pairs(components: &[usize]) -> Result<Vec<[usize; 2]>, String> {
    let output = |component: usize| components.iter().position(|&own| own == component);
    let pair = |x: usize| match (output(x), output(x + 1)) {
        (Some(x), Some(y)) => Some(Ok([x, y])),
        (None, None) => None,
        _ => Some(Err("`frame = \"body\"` turns x and y of a vector together, so `fields` must give both".into())),
    };
    [0, 3].into_iter().filter_map(pair).collect()
}
