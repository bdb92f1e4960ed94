//! Repeats the stage along the horizon. Step 0 keeps the user's names; step `k` has `name_k`.

use surefoot_proof::plant::{Logic, Role};
use surefoot_proof::problem::{Condition, Polynomial, Problem, Tape, Term, Variable, algebra};
use surefoot_solve::recorder::Recorder;

use super::control_model::ControlModel;
use super::dwell::Dwell;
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
    let firsts = (0..model.measurements.len()).filter(|&position| model.measurements[position].1 == 0).collect();
    let mut plan =
        Plan { model, margins, builder: Builder::reserving(names), firsts, states: Vec::new(), inputs: Vec::new() };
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
    plan.add_starts()?;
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
    let successor = |&(role, ahead): &(Role, usize)| {
        let index = model.stage.layout.index(role);
        plan.counted_history(index).is_none().then(|| plan.at(ahead + 1)(index))
    };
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
    /// The measurements that are not later values of a forecast.
    firsts: Vec<usize>,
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
        let all = &self.model.measurements;
        let first = self.firsts.iter().copied().find(|&first| all[first].0 == role);
        let first = first.expect("every parameter, and every previous input that a formula uses, is measured");
        first + all[first..].partition_point(|&(own, ahead)| own == role && ahead <= step) - 1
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
            if let Some(dwell) = self.counted_history(state) {
                let is_latest = state == dwell.history.start;
                indices.push(if is_latest {
                    self.inputs[step - 1][dwell.input]
                } else {
                    self.states[step - 1][state - 1]
                });
                continue;
            }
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

    /// The history that a state belongs to, if that counts starts. Such a one is long, so its values get no variables of
    /// their own: they are the earlier inputs themselves.
    fn counted_history(&self, state: usize) -> Option<&Dwell> {
        self.model.stage.dwells.iter().find(|dwell| dwell.starts.is_some() && dwell.history.contains(&state))
    }

    fn add_starts(&mut self) -> Parsed<()> {
        let stage = &self.model.stage;
        for dwell in stage.dwells.iter().filter(|dwell| dwell.starts.is_some()) {
            let planned = self.inputs[..self.model.horizon - 1].iter().map(|inputs| inputs[dwell.input]);
            let values: Vec<usize> = dwell.history.clone().rev().chain(planned).collect();
            let index = stage.layout.index(Role::Input(dwell.input));
            self.builder.add_starts(&values, dwell.history.len(), stage.offsets[index])?;
        }
        Ok(())
    }

    /// Encloses the values that the dynamics can give `state` at `step`.
    fn reach(&self, state: usize, step: usize) -> (f64, f64) {
        if self.model.dynamics.regimes.iter().any(|regime| regime.is_curved(state)) {
            return (f64::NEG_INFINITY, f64::INFINITY);
        }
        let nexts =
            self.model.dynamics.regimes.iter().map(|regime| algebra::renumber(&regime.next[state], &self.at(step - 1)));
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
    fn by_switches(&self, state: usize, step: usize, equation: impl Fn(usize, usize) -> Logic) -> Logic {
        let dynamics = &self.model.dynamics;
        let (numbers, next) = (0..dynamics.regimes.len(), |number: usize| &dynamics.regimes[number].next[state]);
        let matters = |bit: &usize| numbers.clone().any(|number| next(number) != next(number ^ bit));
        let mask: usize = (0..dynamics.switches.len()).map(|switch| 1 << switch).filter(matters).sum();
        let unless = |switch: Condition| {
            Logic::Literal(Condition { value: !switch.value, variable: self.at(step)(switch.variable) })
        };
        // A history is its input in every setting, and as one equation that can be relaxed with it.
        if let Some(dwell) =
            self.model.stage.dwells.iter().find(|dwell| dynamics.switches_forecasts && dwell.history.start == state)
        {
            return Logic::Equal(algebra::linear(
                [(self.states[step + 1][state], 1.0), (self.inputs[step][dwell.input], -1.0)],
                0.0,
            ));
        }
        let case = |number: usize| {
            Logic::any(dynamics.setting(number, mask).into_iter().map(unless).chain([equation(number, state)]))
        };
        Logic::all(numbers.clone().filter(|number| number & !mask == 0).map(case))
    }

    /// Says that a tape of the stage gives these variables at `step`.
    fn define(&mut self, tape: &Tape, results: Vec<usize>, step: usize) {
        let tape = Tape { expression: tape.expression.renumbered(&self.at(step)), outputs: tape.outputs.clone() };
        self.builder.define(&tape, results, self.source("dynamics", self.model.dynamics_offset, step));
    }

    /// With each switch times what it adds. Those are constants of the step, so this is linear, and far tighter than a
    /// case for each setting. Returns the states that it gives.
    fn add_switched_forecasts(&mut self, step: usize) -> Vec<usize> {
        let (dynamics, layout) = (&self.model.dynamics, self.model.stage.layout);
        let is_switched = |state: &usize| {
            dynamics.regimes.iter().any(|regime| regime.next[*state] != dynamics.regimes[0].next[*state])
        };
        let states: Vec<usize> = self.model.stage.written_states().filter(is_switched).collect();
        let mut recorder = Recorder::default();
        let mut next = |&state: &usize| {
            let off = &dynamics.regimes[0].next[state];
            let with_switch = |sum: Polynomial, (bit, &switch): (usize, &usize)| {
                let mut added = algebra::add(&dynamics.regimes[1 << bit].next[state], -1.0, off);
                // The other terms differ by rounding alone.
                added
                    .terms
                    .retain(|Term { factors, .. }| factors.iter().all(|index| layout.parameters().contains(index)));
                algebra::add(&sum, 1.0, &algebra::multiply(&added, &algebra::variable(switch)))
            };
            recorder.polynomial(&dynamics.switches.iter().enumerate().fold(off.clone(), with_switch))
        };
        let outputs: Vec<usize> = states.iter().map(&mut next).collect();
        self.define(&recorder.tape(&outputs), states.iter().map(|&state| self.states[step + 1][state]).collect(), step);
        states
    }

    /// For each regime, what each state comes to, in the problem's variables.
    fn add_outcomes(&mut self, step: usize) -> Vec<Vec<Polynomial>> {
        let (stage, dynamics) = (&self.model.stage, &self.model.dynamics);
        let is_shared = dynamics.regimes.iter().all(|regime| regime.curved == dynamics.regimes[0].curved);
        let mut all = Vec::new();
        for (number, (regime, integrated)) in dynamics.regimes.iter().zip(&dynamics.integrated).enumerate() {
            let mut outcomes: Vec<_> = regime.next.iter().map(|next| algebra::renumber(next, &self.at(step))).collect();
            if let Some((equations, integrated)) = regime.curved.as_ref().zip(integrated.as_ref()) {
                let mut results = Vec::new();
                for &(state, _) in &equations.states {
                    // A regime that does not apply may lead beyond the bounds.
                    let (Variable { name, lower, upper, .. }, room) =
                        (&stage.scope.variables[state], stage.width(state));
                    let (role, source) =
                        (format!("{number}_{name}"), self.source("modes", self.model.dynamics_offset, step + 1));
                    let result = match is_shared {
                        true => self.states[step + 1][state],
                        false => self.builder.add_helper(&role, (lower - room, upper + room), false, source),
                    };
                    outcomes[state] = algebra::variable(result);
                    results.push(result);
                }
                if number == 0 || !is_shared {
                    self.define(&integrated.step, results, step);
                }
            }
            all.push(outcomes);
        }
        all
    }

    fn add_dynamics(&mut self, step: usize) -> Parsed<()> {
        let (stage, dynamics) = (&self.model.stage, &self.model.dynamics);
        let defined = if dynamics.switches_forecasts { self.add_switched_forecasts(step) } else { Vec::new() };
        let (outcomes, next) = (self.add_outcomes(step), self.states[step + 1].clone());
        let equation = |regime: usize, state: usize| {
            Logic::Equal(algebra::add(&algebra::variable(next[state]), -1.0, &outcomes[regime][state]))
        };
        let is_open = |&state: &usize| {
            !defined.contains(&state)
                && self.counted_history(state).is_none()
                && outcomes[0][state] != algebra::variable(next[state])
        };
        let (states, regimes) = (stage.layout.states().filter(is_open), 0..outcomes.len());
        if !dynamics.switches.is_empty() {
            let logic = Logic::all(states.map(|state| self.by_switches(state, step, equation)));
            return self.builder.enforce(&logic, self.source("dynamics", self.model.dynamics_offset, step));
        }
        let (shared, switched): (Vec<usize>, Vec<usize>) =
            states.partition(|&state| outcomes.iter().all(|own| own[state] == outcomes[0][state]));
        let in_regime = |regime: usize| {
            let guard = dynamics.regimes[regime].guard.renumbered(&self.at(step));
            Logic::all([guard].into_iter().chain(switched.iter().map(|&state| equation(regime, state))))
        };
        let always = Logic::all(shared.iter().map(|&state| equation(0, state)));
        for (label, logic) in [("dynamics", always), ("modes", Logic::any(regimes.map(in_regime)))] {
            self.builder.enforce(&logic, self.source(label, self.model.dynamics_offset, step))?;
        }
        Ok(())
    }
}
