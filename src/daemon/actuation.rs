//! From the model's action to what the robot's driver takes. Nothing here allocates after `new`.

use std::time::Instant;

use surefoot_proof::plant::{Drive, turned};

use super::machine::Command;

#[derive(Clone, Debug, PartialEq)]
pub struct Actuation {
    pub outputs: Vec<Output>,
    /// Its velocity is sent as speed and turn rate.
    pub drive: Option<Drive>,
    /// Pairs of outputs that are sent in the robot's frame.
    pub turned: Vec<[usize; 2]>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Output {
    Action(usize),
    /// What the plan has for this parameter at the end of the step. Zero without a plan.
    Next(usize),
}

pub struct Actuator {
    actuation: Actuation,
    action: Vec<f64>,
    outputs: Vec<f64>,
    /// The arrival of the last heading that was measured.
    measured: Option<Instant>,
    heading: f64,
    /// The turn rate that was sent last, and when.
    turning: Option<(f64, Instant)>,
}

impl Actuator {
    pub fn new(actuation: &Actuation, actions: usize) -> Self {
        let (action, outputs) = (vec![0.0; actions], vec![0.0; actuation.outputs.len()]);
        Self { actuation: actuation.clone(), action, outputs, measured: None, heading: 0.0, turning: None }
    }

    /// `next` gives a parameter's planned value at the end of the command's step.
    pub fn outputs(&mut self, command: &Command<'_>, next: impl Fn(usize) -> Option<f64>, now: Instant) -> &[f64] {
        match command.heading {
            Some((heading, arrival)) if self.measured != Some(arrival) => {
                (self.heading, self.measured) = (heading, Some(arrival))
            }
            // Without a new heading, the robot has turned as it was told to.
            _ => {
                self.heading +=
                    self.turning.map_or(0.0, |(turn, since)| turn * now.saturating_duration_since(since).as_secs_f64())
            }
        }
        self.action.copy_from_slice(command.action);
        if let Some(drive) = self.actuation.drive {
            let (x, y) = drive.velocity;
            let [speed, turn] = drive.command([self.action[x], self.action[y]], self.heading);
            (self.action[x], self.action[y], self.turning) = (speed + 0.0, turn + 0.0, Some((turn, now)));
        }
        for (value, output) in self.outputs.iter_mut().zip(&self.actuation.outputs) {
            *value = match *output {
                Output::Action(action) => self.action[action],
                Output::Next(parameter) => next(parameter).unwrap_or(0.0),
            };
        }
        for &[x, y] in &self.actuation.turned {
            [self.outputs[x], self.outputs[y]] = turned([self.outputs[x], self.outputs[y]], -self.heading);
        }
        &self.outputs
    }
}
