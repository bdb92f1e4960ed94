//! Which key supplies which parameter.

use std::collections::HashSet;
use std::num::NonZeroU32;
use std::ops::Range;
use std::time::Duration;

use surefoot_model::Model;
use surefoot_model::names::{Array, Names};
use surefoot_proof::plant::{Drive, Plant, Vehicle, is_only_priced};

use super::{Address, address, position_of, vehicle_of};
use crate::daemon::config::{Config, Frame, Input};
use crate::daemon::machine::forecasts::MAX_VALUES;
use crate::daemon::machine::{Feed, STATE};
use crate::daemon::payload::{Decoder, Format, array_element};
use crate::daemon::policy::{histories_of, step_length};

/// The state may supply this beside the parameters.
const HEADING: &str = "heading";
/// Among a vehicle's parameters.
const POSE: Range<usize> = 0..3;
const GOAL: Range<usize> = 3..5;
/// The timeout of an input that holds.
const CENTURY: Duration = Duration::from_secs(100 * 365 * 86_400);
/// One bit of a word tells whether each is silent.
const MAX_FEEDS: usize = 64;

#[derive(Clone, Debug)]
pub struct Inlet {
    pub address: Address,
    pub format: Format,
    pub decoder: Decoder,
    pub max_payload_bytes: usize,
    pub max_age: Option<Duration>,
    pub holds: bool,
    /// It is not the state, and only the cost uses it.
    pub is_reference: bool,
    pub frame_id: Option<String>,
    /// With the places of x, y and the heading among the values, if they are a drive's pose.
    drive: Option<(Drive, [usize; 3])>,
}

impl Inlet {
    /// Puts the point that the model plans for in the place of a drive's own position.
    pub fn look_ahead(&self, values: &mut [f64]) {
        if let Some((drive, [x, y, heading])) = self.drive {
            let arm = drive.arm(values[heading]);
            (values[x], values[y]) = (values[x] + arm[0], values[y] + arm[1]);
        }
    }
}

pub fn wire(config: &Config, model: &Model, outlet: &Address) -> Result<(Vec<Inlet>, Vec<Feed>), String> {
    if config.further_inputs.len() >= MAX_FEEDS {
        return Err(format!("there are over {} of [[input]]", MAX_FEEDS - 1));
    }
    let wire_one = |(index, input): (usize, &Input)| {
        let place = if index == STATE { "[state]".into() } else { format!("[[input]] {index}") };
        let (inlet, feed) =
            wire_input(config, input, index == STATE, model).map_err(|cause| format!("{place}: {cause}"))?;
        if inlet.address.key.intersects(&outlet.key) {
            return Err(format!("{place}: `{}` would receive the daemon's own actions", inlet.address.key));
        }
        Ok((inlet, feed))
    };
    std::iter::once(&config.state).chain(&config.further_inputs).enumerate().map(wire_one).collect()
}

fn wire_input(config: &Config, input: &Input, is_state: bool, model: &Model) -> Result<(Inlet, Feed), String> {
    if input.parameters.is_some() && !input.fields.is_empty() {
        return Err("give `parameters` or `fields`, not both".into());
    }
    if input.parameters.is_some() && input.format.has_header() {
        return Err("this format needs `fields`, a table from each parameter to its field".into());
    }
    let (mut all, motion) = (model.parameter_names(), model.plant.as_ref().map(|plant| &plant.motion));
    let drive = motion.and_then(|motion| motion.drive).filter(|_| is_state);
    let known = Names::new(all.clone());
    let (mut names, mut fields) = (spelt_out(input, &known), each_field(input, &known)?);
    if let Some(position_fields) = input.format.position_fields().filter(|_| is_state) {
        let position = position_of(model);
        let heading = (position.is_some() || config.action.frame == Frame::Body).then_some((HEADING, "yaw"));
        let position = position.into_iter().flatten().map(|state| &all[state][..]);
        for (name, field) in position.zip(position_fields).chain(heading) {
            if !input.fields.contains_key(name) {
                names.push(name.into());
                fields.push(field.into());
            }
        }
    }
    // The daemon then adds the goal to each state.
    let is_told = config.wanted.is_some() || config.goal.is_some();
    if is_told && input.parameters.is_none() && names.is_empty() {
        names = all[POSE].into();
    }
    if is_state && input.parameters.is_none() && names.is_empty() {
        let elsewhere: HashSet<String> =
            config.further_inputs.iter().flat_map(|input| spelt_out(input, &known)).collect();
        let histories = histories_of(model);
        let estimated = model.plant.as_ref().map_or_else(Vec::new, Plant::estimated);
        let is_sent = |(position, name): &(usize, &String)| {
            !histories.contains(position) && !estimated.contains(position) && !elsewhere.contains(*name)
        };
        names = all.iter().enumerate().filter(is_sent).map(|(_, name)| name.clone()).collect();
    }
    if names.is_empty() {
        return Err("it supplies no parameter; name them in `parameters` or `fields`".into());
    }
    if input.frame_id.is_some() && !input.format.has_header() {
        return Err("`frame_id` is for stamped messages only".into());
    }
    let milliseconds = |count: NonZeroU32| Duration::from_millis(count.get().into());
    let timeout = match (input.timeout_ms, input.hold) {
        (Some(timeout), false) => milliseconds(timeout),
        (None, true) => CENTURY,
        _ => return Err("give either `timeout_ms`, or `hold = true` to keep a value until the next".into()),
    };
    let has_heading = is_state && names.iter().any(|name| name == HEADING);
    if has_heading && (drive.is_some() || config.action.frame == Frame::Body) {
        if all.iter().any(|name| name == HEADING) {
            return Err(format!("`{HEADING}` stands for the robot's own here, so rename that parameter of the model"));
        }
        all.push(HEADING.into());
    }
    let with_heading = Names::new(all.clone());
    let position = |name: &String| {
        with_heading.position(name).ok_or_else(|| format!("the model has no parameter `{name}`; it has {with_heading}"))
    };
    let mut parameters: Vec<usize> = names.iter().map(position).collect::<Result<_, _>>()?;
    if vehicle_of(model).is_some() {
        check_vehicle_state(&parameters, is_told)?;
        parameters.extend(GOAL.filter(|_| is_told));
    }
    let can_move = !is_state && step_length(model, config.control.step_ms).is_some();
    let moved = if can_move { named_forecasts(input, &known, model) } else { Vec::new() };
    let forecasts = moved.iter().map(|forecast| forecast.positions.clone()).collect();
    let feed = Feed { parameters, timeout, holds: input.hold, forecasts };
    let place = |position: usize| {
        let missing = || format!("it has the `{HEADING}` of a drive, so it must have `{}` too", all[position]);
        feed.parameters.iter().position(|&own| own == position).ok_or_else(missing)
    };
    let with_places = |drive: Drive| {
        Ok::<_, String>((drive, [place(drive.position.0)?, place(drive.position.1)?, place(all.len() - 1)?]))
    };
    let inlet = Inlet {
        address: address(config, input.key.as_deref(), input.topic.as_deref(), input.format)?,
        format: input.format,
        max_payload_bytes: config.payload_limit(names.len() + moved.len() * MAX_VALUES),
        decoder: Decoder::new(input.format, names, &fields)?.with_whole(moved, MAX_VALUES),
        max_age: input.max_age_ms.map(milliseconds),
        holds: input.hold,
        is_reference: !is_state
            && feed.parameters.iter().all(|&own| is_only_priced(&model.problem, model.plant.as_ref(), own)),
        frame_id: input.frame_id.as_ref().map(|frame| frame.trim_start_matches('/').into()),
        drive: drive.filter(|_| has_heading).map(with_places).transpose()?,
    };
    Ok((inlet, feed))
}

fn check_vehicle_state(parameters: &[usize], is_told: bool) -> Result<(), String> {
    if let Some(missing) = POSE.into_iter().find(|position| !parameters.contains(position)) {
        return Err(format!("a vehicle's state needs `{}`", Vehicle::STATE[missing]));
    }
    match (GOAL.filter(|position| parameters.contains(position)).count(), is_told) {
        (0, true) | (2, false) => Ok(()),
        (_, true) => Err("with [goal] or [wanted], leave `goal_x` and `goal_y` out of the state".into()),
        (_, false) => Err("a vehicle needs a [goal] or a [wanted] table, or `goal_x` and `goal_y` in its state".into()),
    }
}

/// The parameters that an input names, with each value of a forecast.
fn spelt_out(input: &Input, known: &Names) -> Vec<String> {
    let each = |name: String| known.positions(&name).map_or(vec![name], |positions| known.all()[positions].to_vec());
    listed_names(input).into_iter().flat_map(each).collect()
}

/// The field of each of those. A forecast begins at its own.
fn each_field(input: &Input, known: &Names) -> Result<Vec<String>, String> {
    let mut fields = Vec::new();
    for (name, field) in &input.fields {
        match known.array(name) {
            None => fields.push(field.clone()),
            Some(array) if input.format == Format::MultiArray => {
                let first = array_element(field)?;
                fields.extend((0..array.positions.len()).map(|ahead| format!("data.{}", first.saturating_add(ahead))));
            }
            Some(_) => {
                return Err(format!("`{name}` is an array, which of ROS 2 messages only a Float64MultiArray has"));
            }
        }
    }
    Ok(fields)
}

/// The forecasts that an input names as a whole, with their places among its values.
fn named_forecasts(input: &Input, known: &Names, model: &Model) -> Vec<Array> {
    let (mut forecasts, mut place) = (Vec::new(), 0);
    for name in listed_names(input) {
        let positions = place..place + known.positions(&name).map_or(1, |positions| positions.len());
        place = positions.end;
        if known.array(&name).zip(model.plant.as_ref()).is_some_and(|(array, plant)| array.is_forecast_of(plant)) {
            forecasts.push(Array { name, positions });
        }
    }
    forecasts
}

fn listed_names(input: &Input) -> Vec<String> {
    input.parameters.clone().unwrap_or_else(|| input.fields.keys().cloned().collect())
}
