//! What a control model asks of an action that no solver has made for this state.

use surefoot_proof::plant::{Kind, Logic, Plant, Requirement, Role};
use surefoot_proof::prelude::*;

use super::demands::{Demand, Mender};
use super::reckoning::Situation;

pub struct Rulebook {
    pub plant: Plant,
    interlocks: Vec<Demand>,
    /// The same, and that no input lies in a dead zone, where the plant would take it for zero.
    with_zones: Vec<Demand>,
    /// The interlocks and the minimum times. Empty without those.
    with_times: Vec<Demand>,
    /// The hard constraints that an input is in, other than paths.
    of_steps: Vec<Demand>,
    /// The hard constraints of states, and all obstacles.
    of_states: Vec<Logic>,
    mender: Mender,
    stage: Vec<f64>,
    /// Room for a situation a step later, and its stage.
    next: Vec<f64>,
    next_stage: Vec<f64>,
}

impl Rulebook {
    pub fn new(plant: &Plant) -> Self {
        let demand = |rule: &Requirement, is_for_all: bool| Demand { logic: rule.logic.clone(), is_for_all };
        let is_static = |rule: &Requirement| plant.layout.is_static(rule.logic.variables());
        let interlocks: Vec<Demand> =
            plant.interlocks.iter().map(|&rule| demand(&plant.requirements[rule], true)).collect();
        let of_steps = plant.standing_requirements().filter(|rule| !is_static(rule) && !rule.is_path(plant.layout));
        let of_steps: Vec<Demand> = of_steps.map(|rule| demand(rule, false)).collect();
        let times = of_steps.iter().filter(|demand| demand.logic.reads(&|index| plant.histories().contains(&index)));
        let is_kept = |rule: &&Requirement| plant.is_standing(rule) || rule.kind == Kind::Obstacle;
        let of_states = plant.requirements.iter().filter(is_kept).filter(|rule| is_static(rule));
        let zones = plant.requirements.iter().filter(|rule| rule.kind == Kind::DeadZone);
        let stage = vec![0.0; plant.variables.len()];
        Self {
            with_zones: interlocks.iter().cloned().chain(zones.map(|rule| demand(rule, true))).collect(),
            with_times: interlocks.iter().chain(times).filter(|_| plant.motion.histories > 0).cloned().collect(),
            of_states: of_states.map(|rule| rule.logic.clone()).collect(),
            mender: Mender::new(plant),
            next: vec![0.0; plant.measurements.len()],
            next_stage: stage.clone(),
            plant: plant.clone(),
            interlocks,
            of_steps,
            stage,
        }
    }

    pub fn has_minimum_times(&self) -> bool {
        !self.with_times.is_empty()
    }

    /// Whatever the outdated parameters have become.
    #[inline]
    pub fn keeps_interlocks(&mut self, at: &Situation, action: &[f64]) -> bool {
        self.interlocks.is_empty() || {
            self.write_stage(at, action);
            self.interlocks.iter().all(|demand| demand.holds(&self.plant, &self.stage))
        }
    }

    /// Moves an action to one that keeps the interlocks: for any value of the outdated parameters, or else for their last.
    pub fn enforce_interlocks(&mut self, at: &Situation, action: &mut [f64]) {
        if self.keeps_interlocks(at, action) {
            return;
        }
        let mut demands = [&self.with_zones, &self.interlocks].into_iter();
        if !demands.any(|demands| self.mender.mend(demands, &self.plant, &mut self.stage)) {
            self.plant.write_stage(&at.values, action, &mut self.stage);
            self.mender.mend(&self.interlocks, &self.plant, &mut self.stage);
        }
        self.read_action(action);
    }

    /// Whether a step of the last plan may be sent. A state that is only reckoned has no say.
    pub fn allows(&mut self, at: &Situation, action: &[f64], is_measured: bool) -> bool {
        if !self.keeps_interlocks(at, action) || is_measured && !self.does_no_harm(at, action) {
            return false;
        }
        self.write_stage(at, action);
        for index in self.plant.layout.states() {
            let next = self.plant.layout.index(Role::NextState(index));
            self.stage[next] = if is_measured { self.next_stage[index] } else { f64::NAN };
            if !is_measured && !self.plant.histories().contains(&index) {
                self.stage[index] = f64::NAN;
            }
        }
        self.of_steps.iter().all(|demand| demand.holds(&self.plant, &self.stage))
    }

    /// Writes the action nearest to `safe` that lets the minimum times run out. False if they allow `safe` itself, or if
    /// that action would break what `safe` keeps, or take the state out of its limits. With no state to tell that by, an
    /// input is only kept off.
    pub fn wait_for_minimum_times(&mut self, at: &Situation, safe: &[f64], action: &mut [f64]) -> bool {
        if !self.has_minimum_times() {
            return false;
        }
        self.write_stage(at, safe);
        self.next_stage.copy_from_slice(&self.stage);
        self.mender.mend(&self.with_times, &self.plant, &mut self.stage);
        action.copy_from_slice(safe);
        self.read_action(action);
        if !at.is_known {
            action
                .iter_mut()
                .zip(safe)
                .filter(|(own, safe)| own.abs() > safe.abs())
                .for_each(|(own, &safe)| *own = safe);
            return action != safe && self.keeps_interlocks(at, action);
        }
        let Self { plant, stage, next_stage: with_safe, .. } = self;
        action != safe
            && self.of_steps.iter().all(|demand| demand.holds(plant, stage) || !demand.holds(plant, with_safe))
            && self.does_no_harm(at, action)
    }

    /// Whether a step of `action` leaves each limit of the state kept, or broken by no more than it is.
    fn does_no_harm(&mut self, at: &Situation, action: &[f64]) -> bool {
        let Self { plant, stage, next, next_stage, .. } = self;
        next.copy_from_slice(&at.values);
        plant.advance(next, action, stage);
        plant.write_stage(next, action, next_stage);
        let is_no_worse =
            |excess: &dyn Fn(&[f64]) -> f64, tolerance: f64| excess(next_stage) <= excess(stage).max(0.0) + tolerance;
        let keeps_bounds = |state: usize| {
            let variable = &plant.variables[state];
            let excess = |values: &[f64]| (variable.lower - values[state]).max(values[state] - variable.upper);
            is_no_worse(&excess, plant.tolerance_among([state]))
        };
        let tolerance = plant.tolerance_among(plant.layout.states());
        plant.layout.states().all(keeps_bounds)
            && self.of_states.iter().all(|logic| is_no_worse(&|values| logic.excess(values), tolerance))
    }

    /// What is outdated, or lies in the future, is unknown. So is a flag with a value that it cannot have.
    fn write_stage(&mut self, at: &Situation, action: &[f64]) {
        let layout = self.plant.layout;
        self.plant.write_stage(&at.values, action, &mut self.stage);
        self.stage[layout.index(Role::NextState(0))..].fill(f64::NAN);
        for (&(role, ahead), &is_outdated) in self.plant.measurements.iter().zip(&at.is_outdated) {
            let (variable, value) = (self.plant.variable(role), self.stage[layout.index(role)]);
            let is_invalid =
                variable.integer && !(value.fract() == 0.0 && (variable.lower..=variable.upper).contains(&value));
            if (is_outdated || is_invalid) && ahead == 0 {
                self.stage[layout.index(role)] = f64::NAN;
            }
        }
    }

    /// An input that has not been moved keeps its very digits.
    fn read_action(&self, action: &mut [f64]) {
        for (value, input) in action.iter_mut().zip(self.plant.layout.inputs()) {
            let origin = self.plant.origin(input);
            if self.stage[input] != *value - origin {
                *value = origin + self.stage[input] + 0.0;
            }
        }
    }
}
