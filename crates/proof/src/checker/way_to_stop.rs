//! The one test of a way to stop: whether an action, and braking after it, keep the constraints and end at rest.
//!
//! The test is put at each step, from the box of true states that the measurement allows. It ends at a box that a step
//! at rest leads back into, so a robot that follows a way which has passed is safe for ever. The checker only makes sure
//! that the test suits the model, takes bounded time, and can be passed.

use alloc::collections::BTreeSet;

use super::closed_loop::refuse_mismatched;
use super::safe_set::{Fault, Judge, are_distinct};
use crate::interval::Interval;
use crate::plant::{Kind, Plant, Requirement, Role};
use crate::predictor::Brakes;
use crate::prelude::*;
use crate::problem::Problem;

/// The most steps of a way, and the most operations that its test may take.
const MAX_STEPS: usize = 64;
const MAX_WORK: u64 = 20_000_000;

pub struct Stopper {
    pub judge: Judge,
    pub brakes: Brakes,
    /// Positions of requirements: those that hold at each step, and the obstacles that the path must keep out of too.
    standing: Vec<usize>,
    on_path: Vec<usize>,
    action: Vec<f64>,
    /// Room for each variable of the stage a step later.
    later: Vec<Interval>,
}

pub fn check(problem: &Problem, plant: &Plant, brakes: &Brakes) -> Result<(), String> {
    refuse_mismatched(problem, &plant.in_units_of(problem))?;
    if !plant.dead_zones.is_empty() {
        return Err("a way to stop does not cover dead zones".into());
    }
    // Or the action that is sent would not be the one that was tested.
    if !are_distinct(problem.parameters.iter().chain(&problem.actions).copied()) {
        return Err("an action is listed twice, or is measured too".into());
    }
    let mut stopper = Stopper::new(problem, plant, brakes)?;
    if stopper.judge.enclosure.curved_size().saturating_mul(MAX_STEPS as u64) > MAX_WORK {
        return Err("checking a way to stop would take too long for a step".into());
    }
    stopper.refuse_restless()
}

impl Brakes {
    /// Turns an action into the next one on its way to stop.
    pub fn apply(&self, action: &mut [f64]) {
        for ((value, &resting), &change) in action.iter_mut().zip(&self.resting).zip(&self.changes) {
            *value = resting.max(*value - change).min(*value + change);
        }
    }
}

impl Stopper {
    pub fn new(problem: &Problem, plant: &Plant, brakes: &Brakes) -> Result<Self, String> {
        let is_path = |rule: &Requirement| rule.is_path(plant.layout);
        let is_shape = |rule: &Requirement| rule.kind == Kind::Obstacle && !is_path(rule);
        let rules = |is_wanted: &dyn Fn(&Requirement) -> bool| -> Vec<usize> {
            let standing = plant.requirements.iter().enumerate().filter(|(_, rule)| plant.is_standing(rule));
            standing.filter(|(_, rule)| is_wanted(rule)).map(|(position, _)| position).collect()
        };
        let paths: BTreeSet<_> =
            plant.requirements.iter().filter(|rule| is_path(rule)).map(|rule| &rule.label).collect();
        let on_path = rules(&|rule| is_shape(rule) && paths.contains(&rule.label));
        // The test of an obstacle along the path takes the place of the rule for that path. One with no obstacle stays.
        let replaced: BTreeSet<_> = on_path.iter().map(|&rule| &plant.requirements[rule].label).collect();
        Ok(Self {
            judge: Judge::new(problem, plant)?,
            standing: rules(&|rule| !(is_path(rule) && replaced.contains(&rule.label))),
            on_path,
            action: brakes.resting.clone(),
            brakes: brakes.clone(),
            later: vec![Interval::ALL; plant.variables.len()],
        })
    }

    /// From the stage as the judge has been told it. The action is in the problem's own values.
    pub fn can_stop_after(&mut self, action: &[f64]) -> bool {
        self.action.copy_from_slice(action);
        self.judge.take_work();
        let mut work = 0usize;
        for _ in 0..MAX_STEPS {
            // Conditions and guards take work too. Giving up is safe, since the last way is never tested again.
            work = work.saturating_add(self.judge.take_work());
            if work as u64 > MAX_WORK {
                return false;
            }
            match self.step() {
                Ok(true) if self.action == self.brakes.resting => return true,
                Ok(_) => self.brakes.apply(&mut self.action),
                Err(_) => return false,
            }
        }
        false
    }

    /// Takes the judge's stage a step on, if that keeps the constraints. Returns whether it has stayed within its box.
    fn step(&mut self) -> Result<bool, Fault> {
        let has_stayed = self.predict()?;
        let Self { judge, later, .. } = self;
        let layout = judge.plant.layout;
        judge.keeps_rules(&self.standing, false)?;
        layout.parameters().for_each(|index| judge.set(index, later[index]));
        layout.states().for_each(|state| judge.set(state, judge.enclosure.during()[state]));
        judge.keeps_rules(&self.on_path, true)?;
        for variable in layout.states() {
            let bounds = judge.bounds(variable);
            // A step that has no bound may not exist at all, as where a logarithm is not defined.
            if !later[variable].is_within(bounds) || !later[variable].magnitude().is_finite() {
                return Err(Fault::Bound { variable, is_above: later[variable].high > bounds.high });
            }
        }
        judge.forget();
        layout.carried().for_each(|index| judge.set(index, later[index]));
        judge.keeps_rules(&self.standing, true).map(|()| has_stayed)
    }

    /// Works out where the action leads. Returns whether that lies within where it starts.
    fn predict(&mut self) -> Result<bool, Fault> {
        let Self { judge, later, .. } = self;
        self.action.iter().enumerate().try_for_each(|(input, &value)| judge.set_input(input, value))?;
        judge.step()?;
        for index in judge.plant.layout.carried() {
            let may_change = matches!(judge.plant.layout.role(index), Role::Parameter(_))
                && judge.plant.drift_of(index) != Some(0.0);
            later[index] = if may_change { judge.unknown(index) } else { judge.successor(index) };
        }
        Ok(judge.plant.layout.carried().all(|index| later[index].is_within(judge.range(index))))
    }

    /// Where each state is after an action, with no test. `None` if that is not known.
    pub fn states_after(&mut self, action: &[f64]) -> Option<&[Interval]> {
        self.action.copy_from_slice(action);
        self.predict().ok().map(|_| &self.later[self.judge.plant.layout.states()])
    }

    /// A plant that does not stand still under the resting action would never pass the test.
    fn refuse_restless(&mut self) -> Result<(), String> {
        let plant = self.judge.plant.clone();
        if !self.on_path.is_empty() && !plant.has_curved_dynamics() {
            return Err("it covers `between_steps` only for dynamics that are not linear".into());
        }
        for share in [0.2, 0.7] {
            self.judge.forget();
            for (state, &(low, high)) in plant.measured.iter().enumerate() {
                let value = if plant.variables[state].integer { low.ceil() } else { low + share * (high - low) };
                self.judge.set(state, Interval::exactly(value));
            }
            for input in 0..plant.layout.inputs {
                self.judge.set_input(input, self.brakes.resting[input]).map_err(|fault| fault.in_words(&plant))?;
                let sent = self.judge.range(plant.layout.index(Role::Input(input)));
                self.judge.set(plant.layout.index(Role::PreviousInput(input)), sent);
            }
            self.predict().map_err(|fault| fault.in_words(&plant))?;
            let moves = |&state: &usize| !self.later[state].is_within(self.judge.range(state));
            if let Some(state) = (0..plant.histories().start).find(moves) {
                return Err(format!("`{}` does not stand still when the inputs rest", plant.variables[state].name));
            }
        }
        Ok(())
    }
}
