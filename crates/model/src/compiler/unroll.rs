//! Repeats the stage along the horizon. Step 0 keeps the user's names; step `k` has `name_k`.

use surefoot_proof::plant::{Logic, Role};
use surefoot_proof::problem::{Condition, Problem, Variable, algebra};

use super::control_model::ControlModel;
use super::margins::Margins;
use crate::builder::{Builder, Source};
use crate::fault::Parsed;

/// Bounds that a state lacks are set beyond its reach by this share of that.
const SPARE_REACH: f64 = 0.01;

pub struct Unrolled {
    pub problem: Problem,
    /// For each parameter of the problem, its value a step later.
    pub successors: Vec<Option<usize>>,
    /// For each state, input and parameter of the stage, its variables in the problem.
    pub copies: Vec<Vec<usize>>,
}

pub fn unroll(model: &ControlModel, margins: &Margins) -> Parsed<Unrolled> {
    let names = model.stage.scope.variables.iter().map(|variable| variable.name.clone());
    let mut plan = Plan { model, margins, builder: Builder::reserving(names), states: Vec::new(), inputs: Vec::new() };
    plan.add_measurements();
    for step in 0..model.horizon {
        plan.add_inputs(step)?;
        plan.add_states(step + 1)?;
    }
    let copies = plan.copies();
    for (copies, &origin) in copies.iter().zip(&model.stage.scope.origins) {
        copies.iter().for_each(|&copy| plan.builder.set_origin(copy, origin));
    }
    plan.margins.require_room()?;
    for step in 0..=model.horizon {
        for (rule, _) in model.rules.constraints.iter().enumerate().filter(|(_, rule)| rule.steps.contains(&step)) {
            plan.add_rule(rule, step)?;
        }
        if step < model.horizon {
            plan.add_dynamics(step)?;
        }
        let cost = if step < model.horizon { &model.costs.stage } else { &model.costs.terminal };
        let cost = cost.renumbered(&plan.at(step));
        plan.builder.add_cost(&cost, plan.source("cost", model.costs.offset, step))?;
    }
    let successor = |&(role, ahead): &(Role, usize)| Some(plan.at(ahead + 1)(model.stage.layout.index(role)));
    let successors = model.measurements.iter().map(successor).collect();
    let actions = plan.inputs.remove(0);
    Ok(Unrolled {
        problem: Problem { actions, later_actions: plan.inputs, ..plan.builder.finish() },
        successors,
        copies,
    })
}

struct Plan<'a> {
    model: &'a ControlModel,
    margins: &'a Margins<'a>,
    builder: Builder,
    /// The problem's variables, by step.
    states: Vec<Vec<usize>>,
    inputs: Vec<Vec<usize>>,
}

impl Plan<'_> {
    /// The problem's variable for each variable of the stage at `step`. Measurements come first in a problem.
    fn at(&self, step: usize) -> impl Fn(usize) -> usize {
        move |index| match self.model.stage.layout.role(index) {
            Role::State(state) => self.states[step][state],
            Role::NextState(state) => self.states[step + 1][state],
            Role::Input(input) => self.inputs[step][input],
            Role::PreviousInput(input) if step > 0 => self.inputs[step - 1][input],
            Role::NextParameter(parameter) => self.measurement(Role::Parameter(parameter), step + 1),
            role => self.measurement(role, step),
        }
    }

    /// The last value of a forecast holds for the rest of the horizon.
    fn measurement(&self, role: Role, step: usize) -> usize {
        (self.model.measurements.iter())
            .rposition(|&(measured, ahead)| measured == role && ahead <= step)
            .expect("every parameter, and every previous input that a formula uses, is measured")
    }

    fn source<'b>(&self, label: &'b str, offset: usize, step: usize) -> Source<'b> {
        Source { label, offset, step: Some(step), choice_step: Some(step.min(self.model.binary_horizon - 1)) }
    }

    fn add_measurements(&mut self) {
        let stage = &self.model.stage;
        for &(role, ahead) in &self.model.measurements {
            let declared = stage.variable(role);
            let mut variable = Variable { name: self.model.measurement_name((role, ahead)), ..*declared };
            if let Role::State(state) = role {
                (variable.lower, variable.upper) = self.margins.measured(state);
            }
            let own_name = variable.name == declared.name;
            let index =
                if own_name { self.builder.add_reserved(variable) } else { self.builder.add_generated(variable) };
            self.builder.problem.parameters.push(index);
            self.builder.set_stage(index, format!("{role:?}"), ahead);
        }
        self.states.push(stage.layout.states().collect());
    }

    fn add_inputs(&mut self, step: usize) -> Parsed<()> {
        let mut indices = Vec::new();
        for (input, index) in self.model.stage.layout.inputs().enumerate() {
            let variable = self.tightened(index, step)?;
            let index = match step {
                0 => self.builder.add_reserved(variable),
                _ if variable.integer && step >= self.model.binary_horizon => {
                    indices.push(self.inputs[step - 1][input]);
                    continue;
                }
                _ => self.builder.add_generated(variable),
            };
            self.builder.set_stage(index, format!("{:?}", Role::Input(input)), step);
            indices.push(index);
        }
        self.inputs.push(indices);
        Ok(())
    }

    fn add_states(&mut self, step: usize) -> Parsed<()> {
        let mut indices = Vec::new();
        for state in self.model.stage.layout.states() {
            let mut variable = self.tightened(state, step)?;
            let (low, high) = self.reach(state, step);
            // Big-M values need finite bounds. These lie beyond reach, so that they never bind.
            let spare = SPARE_REACH * (high - low);
            variable.lower =
                if variable.lower.is_finite() { variable.lower } else { (low - spare).min(variable.upper) };
            variable.upper =
                if variable.upper.is_finite() { variable.upper } else { (high + spare).max(variable.lower) };
            let index = self.builder.add_generated(variable);
            self.builder.set_stage(index, format!("{:?}", Role::State(state)), step);
            indices.push(index);
        }
        self.states.push(indices);
        Ok(())
    }

    /// Encloses the values that the dynamics can give `state` at `step`.
    fn reach(&self, state: usize, step: usize) -> (f64, f64) {
        let nexts =
            self.model.dynamics.regimes.iter().map(|mode| algebra::renumber(&mode.next[state], &self.at(step - 1)));
        let ranges = nexts.map(|next| algebra::range(&next, &self.builder.problem.variables));
        ranges.fold((f64::INFINITY, f64::NEG_INFINITY), |hull, range| (hull.0.min(range.0), hull.1.max(range.1)))
    }

    fn tightened(&self, index: usize, step: usize) -> Parsed<Variable> {
        let declared = &self.model.stage.scope.variables[index];
        let (lower, upper) = self.margins.bounds(index, step)?;
        let name = if step == 0 { declared.name.clone() } else { format!("{}_{step}", declared.name) };
        Ok(Variable { name, lower, upper, integer: declared.integer })
    }

    fn copies(&self) -> Vec<Vec<usize>> {
        let layout = self.model.stage.layout;
        let original =
            |role: Role| layout.index(if let Role::PreviousInput(input) = role { Role::Input(input) } else { role });
        let measured = self.model.measurements.iter().map(|&(role, _)| original(role)).enumerate();
        let states = self.states[1..].iter().flat_map(|copies| copies.iter().copied().zip(layout.states()));
        let inputs = self.inputs.iter().flat_map(|copies| copies.iter().copied().zip(layout.inputs()));
        let mut copies = vec![Vec::new(); layout.parameters().end];
        measured.chain(states).chain(inputs).for_each(|(copy, index)| copies[index].push(copy));
        copies
    }

    fn add_rule(&mut self, position: usize, step: usize) -> Parsed<()> {
        let rule = &self.model.rules.constraints[position];
        let constraint = &rule.constraint;
        let mut source = self.source(&constraint.label, constraint.offset, step);
        if !rule.is_steerable {
            // The state of a step follows from the choices of the step before.
            source.choice_step = Some(step.min(self.model.binary_horizon));
        }
        let logic = self.margins.logic(position, step).renumbered(&self.at(step));
        let never_holds = |logic: &Logic| self.builder.settled(logic) == Some(false);
        if rule.takes_margins() && never_holds(&logic) && !never_holds(&constraint.logic.renumbered(&self.at(step))) {
            return Err(self.margins.no_room(position, step));
        }
        constraint.enforce(&mut self.builder, &logic, source)
    }

    /// The equation of a state for each setting of the switches that it depends on. That takes no new binary.
    fn by_switches(&self, state: usize, equation: impl Fn(usize, usize) -> Logic) -> Logic {
        let dynamics = &self.model.dynamics;
        let (numbers, next) = (0..dynamics.regimes.len(), |number: usize| &dynamics.regimes[number].next[state]);
        let matters = |bit: &usize| numbers.clone().any(|number| next(number) != next(number ^ bit));
        let mask: usize = (0..dynamics.switches.len()).map(|switch| 1 << switch).filter(matters).sum();
        let unless = |switch: Condition| Logic::Literal(Condition { value: !switch.value, ..switch });
        let case = |number: usize| {
            Logic::any(dynamics.setting(number, mask).into_iter().map(unless).chain([equation(number, state)]))
        };
        Logic::all(numbers.clone().filter(|number| number & !mask == 0).map(case))
    }

    fn add_dynamics(&mut self, step: usize) -> Parsed<()> {
        let (stage, modes) = (&self.model.stage, &self.model.dynamics.regimes);
        let equation = |mode: usize, state: usize| {
            let next = algebra::variable(stage.layout.index(Role::NextState(state)));
            Logic::Equal(algebra::add(&next, -1.0, &modes[mode].next[state]))
        };
        if !self.model.dynamics.switches.is_empty() {
            let logic = Logic::all(stage.layout.states().map(|state| self.by_switches(state, equation)))
                .renumbered(&self.at(step));
            return self.builder.enforce(&logic, self.source("dynamics", self.model.dynamics_offset, step));
        }
        let (shared, switched): (Vec<usize>, Vec<usize>) =
            stage.layout.states().partition(|&state| modes.iter().all(|mode| mode.next[state] == modes[0].next[state]));
        let in_mode = |mode: usize| {
            Logic::all(
                [modes[mode].guard.clone()].into_iter().chain(switched.iter().map(|&state| equation(mode, state))),
            )
        };
        let always = Logic::all(shared.iter().map(|&state| equation(0, state)));
        for (label, logic) in [("dynamics", always), ("modes", Logic::any((0..modes.len()).map(in_mode)))] {
            let logic = logic.renumbered(&self.at(step));
            self.builder.enforce(&logic, self.source(label, self.model.dynamics_offset, step))?;
        }
        Ok(())
    }
}
