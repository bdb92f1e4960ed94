//! Pins: the values at which logic or an equality holds an input, such as zero for a machine that is
//! off. A margin that lifted the input off its pin would make the plan's choices for it.

use std::collections::BTreeSet;

use surefoot_proof::plant::{Layout, Logic, Role};
use surefoot_proof::problem::{Polynomial, Variable, algebra};

use crate::compiler::control_model::ControlModel;
use crate::compiler::rules::Rule;
use crate::satisfy::{self, Search, Verdict};

/// A range narrower than this share of its ends is one value.
const POINT: f64 = 1e-12;
/// The most settings of the integers of one condition that are all tried.
const MAX_SETTINGS: usize = 64;

pub struct Pins {
    layout: Layout,
    bounds: Vec<Variable>,
    /// For each input. They hold at every step, so that no margin shrinks along the horizon.
    values: Vec<Vec<f64>>,
    search: Search,
}

impl Pins {
    pub fn none(model: &ControlModel) -> Self {
        let (layout, bounds) = (model.stage.layout, satisfy::nameless(&model.stage.extent()));
        Self { layout, bounds, values: vec![Vec::new(); layout.inputs], search: Search::default() }
    }

    pub fn find(model: &ControlModel) -> Self {
        let (mut pins, rules) = (Self::none(model), &model.rules.constraints);
        let guards = Logic::any(model.dynamics.regimes.iter().map(|regime| regime.guard.clone()));
        let changes = rules.iter().flat_map(|rule| [*rule.steps.start(), rule.steps.end() + 1]);
        for step in changes.chain([0]).filter(|&step| step <= model.horizon).collect::<BTreeSet<_>>() {
            let (hard, soft): (Vec<&Rule>, Vec<&Rule>) =
                rules.iter().filter(|rule| rule.steps.contains(&step)).partition(|r| r.constraint.penalty.is_none());
            let mut standing: Vec<&Logic> = hard.iter().map(|rule| &rule.constraint.logic).collect();
            standing.extend((step < model.horizon).then_some(&guards));
            // What bears on no input pins none, and a map of obstacles would use up the budget.
            standing.retain(|logic| pins.bears_on_inputs(logic));
            let soft = soft.iter().map(|rule| &rule.constraint.logic);
            let switching: Vec<&Logic> = soft.filter(|logic| pins.is_switching(logic)).collect();
            for logic in standing.iter().chain(&switching) {
                pins.assume(logic, &standing);
            }
        }
        pins.search = Search::default();
        pins
    }

    /// Those of a variable of the stage.
    pub fn of(&self, index: usize) -> &[f64] {
        self.input(index).map_or(&[], |input| &self.values[input])
    }

    /// Whether the continuous variables of `body` are all pinned inputs, and it is zero at some of their pins.
    pub fn make_tight(&self, body: &Polynomial) -> bool {
        let continuous: BTreeSet<usize> = body.variables().filter(|&index| !self.bounds[index].integer).collect();
        if continuous.is_empty() || continuous.iter().any(|&index| self.of(index).is_empty()) {
            return false;
        }
        let pinned = continuous.iter().map(|&index| Logic::any(self.of(index).iter().map(|&pin| at(index, pin))));
        let tight = Logic::all(pinned.chain([Logic::Equal(body.clone())]));
        self.search.verdict([&tight], &self.bounds) == Verdict::Possible
    }

    fn input(&self, index: usize) -> Option<usize> {
        match self.layout.role(index) {
            Role::Input(input) | Role::PreviousInput(input) if !self.bounds[index].integer => Some(input),
            _ => None,
        }
    }

    fn bears_on_inputs(&self, logic: &Logic) -> bool {
        logic.variables().into_iter().any(|index| self.input(index).is_some() || self.bounds[index].integer)
    }

    fn is_switching(&self, logic: &Logic) -> bool {
        logic.conjuncts().iter().any(|part| matches!(part, Logic::Any(_)))
            || logic.variables().into_iter().any(|index| self.bounds[index].integer)
    }

    /// Notes the inputs that are left one value by `logic` and by each branch within it.
    fn assume(&mut self, logic: &Logic, context: &[&Logic]) {
        if !self.bears_on_inputs(logic) {
            return;
        }
        let assumed = [&[logic], context].concat();
        let work = assumed.iter().map(|part| satisfy::size(part)).sum();
        for setting in self.settings(logic) {
            if !self.search.affords(work) {
                return;
            }
            let mut bounds = self.bounds.clone();
            setting.into_iter().for_each(|(index, value)| (bounds[index].lower, bounds[index].upper) = (value, value));
            if satisfy::settle(&assumed, &mut bounds).is_ok() {
                for (index, Variable { lower, upper, .. }) in bounds.into_iter().enumerate() {
                    if upper - lower <= POINT * lower.abs().min(upper.abs()) {
                        self.add(index, lower);
                    }
                }
            }
        }
        for part in logic.conjuncts() {
            match part {
                Logic::Any(branches) => branches.iter().for_each(|branch| self.assume(branch, &assumed)),
                Logic::Equal(body) => self.follow_parameters(body),
                _ => {}
            }
        }
    }

    /// An input that must equal what is measured is held as far out as that goes.
    fn follow_parameters(&mut self, body: &Polynomial) {
        let mut unmeasured = body.variables().filter(|index| !self.layout.parameters().contains(index));
        if let (Some(index), None, 1) = (unmeasured.next(), unmeasured.next(), body.degree()) {
            let mut bounds = self.bounds.clone();
            if satisfy::settle(&[&Logic::Equal(body.clone())], &mut bounds).is_ok() {
                self.add(index, bounds[index].lower);
                self.add(index, bounds[index].upper);
            }
        }
    }

    fn add(&mut self, index: usize, value: f64) {
        if let Some(input) = self.input(index).filter(|&input| !self.values[input].contains(&value)) {
            self.values[input].push(value);
        }
    }

    /// Values to try for the integers of `logic`: none, and every combination or else the likely ones.
    fn settings(&self, logic: &Logic) -> Vec<Vec<(usize, f64)>> {
        let integers: BTreeSet<usize> = logic.variables().into_iter().filter(|&i| self.bounds[i].integer).collect();
        let values = |index: usize| -> Vec<(usize, f64)> {
            let Variable { lower, upper, .. } = self.bounds[index];
            if upper - lower < MAX_SETTINGS as f64 {
                (0..=(upper - lower) as usize).map(|above| (index, lower + above as f64)).collect()
            } else {
                vec![(index, lower), (index, 0.0f64.clamp(lower, upper)), (index, upper)]
            }
        };
        let combined = integers.iter().try_fold(vec![Vec::new()], |so_far: Vec<Vec<(usize, f64)>>, &index| {
            let longer = |value| so_far.iter().map(move |setting| [&setting[..], &[value]].concat());
            Some(values(index).into_iter().flat_map(longer).collect::<Vec<_>>()).filter(|all| all.len() <= MAX_SETTINGS)
        });
        let mut settings = combined.unwrap_or_else(|| {
            let all = |end: fn(&Variable) -> f64| integers.iter().map(|&i| (i, end(&self.bounds[i]))).collect();
            let singles = integers.iter().flat_map(|&index| values(index)).map(|value| vec![value]);
            [all(|variable| variable.lower), all(|variable| variable.upper)].into_iter().chain(singles).collect()
        });
        settings.extend((!integers.is_empty()).then(Vec::new));
        settings
    }
}

fn at(index: usize, value: f64) -> Logic {
    Logic::Equal(algebra::linear([(index, 1.0)], -value))
}
