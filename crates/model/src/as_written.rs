//! A plant's constraints along the horizon as they were written: with no margins, no cost, and bounds that are far wider
//! than its own. A conflict in the compiled problem may be the margins' doing, or rest on a bound that has left no row.

use surefoot_proof::plant::{Logic, Plant, Requirement, Role};
use surefoot_proof::problem::{Problem, Variable, algebra};

use crate::builder::{Builder, Source};
use crate::feedback::width;

/// Logic needs finite bounds, so there they are wider by only so many times the range.
const WIDER: f64 = 1000.0;

/// In the user's units, counted from the plant's origins. It comes with the variables of each step's states and inputs, in
/// the order of the stage. `None` for a plant that is not linear, or with a constraint that no state keeps.
pub fn problem(plant: &Plant, state: &[f64]) -> Option<(Problem, Vec<Vec<usize>>)> {
    (!plant.is_curved()).then_some(())?;
    let mut plan = Plan { plant, builder: Builder::default(), steps: Vec::new() };
    plan.add_variables(state);
    plan.add_starts()?;
    let mut present = vec![0.0; plant.variables.len()];
    plant.write_stage(state, &[], &mut present);
    for step in 0..=plant.horizon {
        for (position, rule) in plant.requirements.iter().enumerate() {
            if rule.penalty.is_none() && rule.steps.contains(&step) && !(step == 0 && may_hold(plant, rule, &present)) {
                plan.enforce(&rule.logic, &rule.label, position, step)?;
            }
        }
        if step < plant.horizon {
            plan.enforce(&dynamics(plant), "dynamics", plant.requirements.len(), step)?;
        }
    }
    let mut inputs = plan.steps[..plant.horizon].iter().map(|own| own[plant.layout.inputs()].to_vec());
    let (actions, later_actions) = (inputs.next()?, inputs.collect());
    Some((Problem { actions, later_actions, ..plan.builder.finish() }, plan.steps))
}

/// Whether a constraint of states alone is broken by no more than the noise can account for.
fn may_hold(plant: &Plant, rule: &Requirement, present: &[f64]) -> bool {
    let noise = |state: usize| if rule.logic.reads(&|index| index == state) { plant.noise[state] } else { 0.0 };
    plant.layout.is_static(rule.logic.variables())
        && rule.logic.excess(present) <= plant.layout.states().map(noise).fold(0.0, f64::hypot)
}

/// Of the states but the histories.
fn dynamics(plant: &Plant) -> Logic {
    let equation = |regime: usize, state: usize| {
        let next = algebra::variable(plant.layout.index(Role::NextState(state)));
        Logic::Equal(algebra::add(&next, -1.0, &plant.regimes[regime].next[state]))
    };
    let (shared, switched): (Vec<usize>, Vec<usize>) = (0..plant.histories().start)
        .partition(|&state| plant.regimes.iter().all(|regime| regime.next[state] == plant.regimes[0].next[state]));
    let in_regime = |regime: usize| {
        let guard = plant.regimes[regime].guard.clone();
        Logic::all([guard].into_iter().chain(switched.iter().map(|&state| equation(regime, state))))
    };
    // Where binaries choose the regime, no new one is needed.
    let by_switches = |regime: usize| {
        let unless = |part: &Logic| match *part {
            Logic::Literal(switch) => Some(Logic::Literal(switch.negated())),
            _ => None,
        };
        let mut parts: Vec<Logic> =
            plant.regimes[regime].guard.conjuncts().iter().map(unless).collect::<Option<_>>()?;
        parts.push(Logic::all(switched.iter().map(|&state| equation(regime, state))));
        Some(Logic::any(parts))
    };
    let regimes = || 0..plant.regimes.len();
    let choice = regimes().map(by_switches).collect::<Option<Vec<_>>>().map(Logic::all);
    let choice = choice.unwrap_or_else(|| Logic::any(regimes().map(in_regime)));
    Logic::all(shared.iter().map(|&state| equation(0, state)).chain([choice]))
}

struct Plan<'a> {
    plant: &'a Plant,
    builder: Builder,
    steps: Vec<Vec<usize>>,
}

impl Plan<'_> {
    fn add_variables(&mut self, state: &[f64]) {
        let (plant, layout) = (self.plant, self.plant.layout);
        for (&(role, _), value) in plant.measurements.iter().zip(state) {
            let ((low, high), own) = (plant.range(role), value - plant.origin_of(role));
            let variable = Variable { lower: low.min(own), upper: high.max(own), ..plant.variable(role).clone() };
            let index = self.builder.add_generated(variable);
            self.builder.problem.parameters.push(index);
        }
        for step in 0..=plant.horizon {
            let count = if step < plant.horizon { layout.inputs().end } else { layout.states };
            let variables = (0..count).map(|index| self.variable(index, step)).collect();
            self.steps.push(variables);
        }
    }

    fn variable(&mut self, index: usize, step: usize) -> usize {
        let plant = self.plant;
        if step == 0 && index < plant.layout.states {
            return index;
        }
        if plant.histories().contains(&index) {
            let input = plant.remembered_input(index).map(|input| plant.layout.index(Role::Input(input)));
            return self.steps[step - 1][input.unwrap_or(index - 1)];
        }
        let (declared, (low, high)) = (&plant.variables[index], plant.range(plant.layout.role(index)));
        let room = match declared.integer {
            true if declared.is_binary() => 0.0,
            false if !is_in_logic(plant, index) => f64::INFINITY,
            _ => WIDER * width(plant, index),
        };
        let variable =
            self.builder.add_generated(Variable { lower: low - room, upper: high + room, ..declared.clone() });
        self.builder.set_stage(variable, declared.name.clone(), step);
        variable
    }

    /// For each binary whose history a constraint multiplies.
    fn add_starts(&mut self) -> Option<()> {
        let plant = self.plant;
        let firsts: Vec<(usize, usize)> =
            plant.histories().filter_map(|state| Some((state, plant.remembered_input(state)?))).collect();
        for (nth, &(first, input)) in firsts.iter().enumerate() {
            let has_product = |leaf: &Logic| matches!(leaf, Logic::AtMost(body) if algebra::coefficient(body, &[first, first + 1]) != 0.0);
            let mut leaves = plant.requirements.iter().flat_map(|rule| rule.logic.leaves());
            if plant.variables[first].is_binary() && leaves.any(has_product) {
                let history = first..firsts.get(nth + 1).map_or(plant.layout.states, |next| next.0);
                let planned = self.steps[..plant.horizon - 1].iter().map(|own| own[plant.layout.states + input]);
                let values: Vec<usize> = history.clone().rev().chain(planned).collect();
                self.builder.add_starts(&values, history.len(), 0).ok()?;
            }
        }
        Some(())
    }

    fn enforce(&mut self, logic: &Logic, label: &str, offset: usize, step: usize) -> Option<()> {
        let logic = logic.renumbered(&|index| self.at(index, step));
        self.builder.enforce(&logic, Source { label, offset, step: Some(step), choice_step: Some(step) }).ok()
    }

    fn at(&self, index: usize, step: usize) -> usize {
        let layout = self.plant.layout;
        let measured = |role: Role, step: usize| {
            self.plant.measurements.iter().rposition(|&(own, ahead)| own == role && ahead <= step).unwrap_or(0)
        };
        match layout.role(index) {
            Role::State(_) | Role::Input(_) => self.steps[step].get(index).copied().unwrap_or(0),
            Role::NextState(state) => self.steps.get(step + 1).map_or(0, |next| next[state]),
            Role::PreviousInput(input) if step > 0 => self.steps[step - 1][layout.states + input],
            Role::NextParameter(parameter) => measured(Role::Parameter(parameter), step + 1),
            role => measured(role, step),
        }
    }
}

/// Whether a state or an input is in a comparison that is switched on and off.
fn is_in_logic(plant: &Plant, index: usize) -> bool {
    let other = if index < plant.layout.states {
        Role::NextState(index)
    } else {
        Role::PreviousInput(index - plant.layout.states)
    };
    let own = [index, plant.layout.index(other)];
    let mut parts = plant.requirements.iter().flat_map(|rule| rule.logic.conjuncts());
    plant.regimes.len() > 1
        || parts.any(|part| matches!(part, Logic::Any(_)) && part.reads(&|used| own.contains(&used)))
}
