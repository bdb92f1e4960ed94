//! One pass over the variables, each put as near to its wish as its rows allow.
//!
//! That saturates a feedback, rolls the dynamics out, balances a step against its forecast, and reads each
//! disjunction's binaries off the plan. The result is checked like any other plan.

use fearless_simd::dispatch;
use surefoot_proof::plan::vector_level;
use surefoot_proof::plan::{PLAN_TOLERANCE, PlanCheck, Values};
use surefoot_proof::predictor::Wish;
use surefoot_proof::problem::{Condition, Definition, Problem, Use};

use super::propagate::Propagator;
use super::staged::Machine;
use surefoot_proof::prelude::*;

/// An integer may take a value that breaks a row by this much.
const INTEGER_SLACK: f64 = 1e-8;
/// Rows that contradict each other by more than this, in a variable's units, end the pass.
const CONFLICT: f64 = 1e-5;

#[derive(Clone)]
pub struct Sweep {
    parameters: usize,
    /// The parameters, then the others in their order.
    turns: Vec<Turn>,
    /// For each row, its terms so far.
    sums: Vec<f64>,
    /// For each definition, its machine and its uses.
    definitions: Vec<(Machine<1>, Vec<Use>)>,
}

#[derive(Clone)]
struct Turn {
    variable: usize,
    bounds: (f64, f64),
    is_integer: bool,
    /// The definition, the use and the output that give it its value, whatever it wishes.
    defined_by: Option<[usize; 3]>,
    shares: Vec<Share>,
    /// The indicator rows that it switches on, each with the value that does so.
    gates: Vec<(bool, Share)>,
}

/// A variable's part in a row.
#[derive(Clone, Copy)]
struct Share {
    row: usize,
    coefficient: f64,
    /// What the terms up to this one must stay within, for the later ones to make up the rest.
    lower: f64,
    upper: f64,
    /// An earlier binary that switches the row.
    condition: Option<Condition>,
}

impl Sweep {
    pub fn new(problem: &Problem, order: &[usize]) -> Self {
        let (lowest, highest) = Propagator::implied_bounds(problem);
        let mut positions = vec![0; problem.variables.len()];
        let mut turns = Vec::new();
        for (position, &variable) in problem.parameters.iter().chain(order).enumerate() {
            let declared = &problem.variables[variable];
            positions[variable] = position;
            let bounds = (lowest[variable].max(declared.lower), highest[variable].min(declared.upper));
            turns.push(Turn {
                variable,
                bounds,
                is_integer: declared.integer,
                defined_by: None,
                shares: Vec::new(),
                gates: Vec::new(),
            });
        }
        for (index, row) in problem.rows.iter().enumerate().filter(|(_, row)| row.body.degree() <= 1) {
            let (mut lower, mut upper, mut members) = (row.lower, row.upper, Vec::new());
            for term in &row.body.terms {
                match term.factors.first() {
                    Some(&variable) => members.push((positions[variable], Some(term.coefficient))),
                    None => (lower, upper) = (lower - term.coefficient, upper - term.coefficient),
                }
            }
            members.extend(row.condition.map(|condition| (positions[condition.variable], None)));
            members.sort_by_key(|&(position, _)| core::cmp::Reverse(position));
            let mut is_undecided = false;
            for (position, coefficient) in members {
                let turn = &mut turns[position];
                let slack = if turn.is_integer { INTEGER_SLACK } else { 0.0 };
                let share = Share {
                    row: index,
                    coefficient: coefficient.unwrap_or(0.0),
                    lower: lower - slack,
                    upper: upper + slack,
                    condition: row.condition,
                };
                let Some(coefficient) = coefficient else {
                    turn.gates.extend(row.condition.map(|condition| (condition.value, share)));
                    is_undecided = true;
                    continue;
                };
                let open = Share { lower: f64::NEG_INFINITY, upper: f64::INFINITY, condition: None, ..share };
                turn.shares.push(if is_undecided { open } else { share });
                let (a, b) = (coefficient * turn.bounds.0, coefficient * turn.bounds.1);
                (lower, upper) = (lower - a.max(b), upper - a.min(b));
            }
        }
        let mut definitions = Vec::new();
        for (definition, Definition { tape, uses }) in problem.definitions.iter().enumerate() {
            for (number, one) in uses.iter().enumerate() {
                for (output, &index) in one.results.iter().enumerate() {
                    turns[positions[index]].defined_by = Some([definition, number, output]);
                }
            }
            definitions.push((Machine::new(tape, uses.first().map_or(0, |one| one.arguments.len())), uses.clone()));
        }
        Self { parameters: problem.parameters.len(), turns, sums: vec![0.0; problem.rows.len()], definitions }
    }

    /// For each variable in the order, whether an equality leaves it no choice.
    pub fn determined(&self) -> impl Iterator<Item = bool> {
        let fixes = |share: &Share| share.lower == share.upper && share.condition.is_none();
        self.turns[self.parameters..].iter().map(move |turn| turn.shares.iter().any(fixes))
    }

    /// Writes a recipe's plan to `values`. False if it is clear on the way that this is no plan.
    pub fn follow(&mut self, recipe: &[Wish], state: &[f64], values: &mut [f64]) -> bool {
        let parameters = self.parameters;
        self.grant(state, values, |turn, _, values| {
            let Wish { constant, terms } = &recipe[turn - parameters];
            terms.iter().fold(*constant, |sum, &(source, weight)| sum + weight * values[source])
        })
    }

    /// The same with a wish for each variable that depends on no other.
    pub fn stay_near(&mut self, wishes: &[f64], state: &[f64], values: &mut [f64]) -> bool {
        self.grant(state, values, |_, variable, _| wishes[variable])
    }

    /// `wish` is given the turn, its variable and the values so far.
    #[inline(always)]
    fn grant(&mut self, state: &[f64], values: &mut [f64], wish: impl Fn(usize, usize, &[f64]) -> f64) -> bool {
        self.sums.fill(0.0);
        // A binary may stand in the row that it switches, and is then read before it is set.
        values.fill(0.0);
        for (turn, &value) in self.turns.iter().zip(state) {
            values[turn.variable] = value;
            turn.shares.iter().for_each(|share| self.sums[share.row] += share.coefficient * value);
        }
        for (position, turn) in self.turns.iter().enumerate().skip(self.parameters) {
            let (mut low, mut high) = turn.bounds;
            for share in turn.shares.iter().filter(|share| share.condition.is_none_or(|one| one.holds(values))) {
                let [a, b] = [share.lower, share.upper].map(|bound| (bound - self.sums[share.row]) / share.coefficient);
                let (from, to) = if share.coefficient > 0.0 { (a, b) } else { (b, a) };
                (low, high) = (if from > low { from } else { low }, if to < high { to } else { high });
            }
            for (value, _) in
                turn.gates.iter().filter(|(_, share)| !(share.lower..=share.upper).contains(&self.sums[share.row]))
            {
                (low, high) = if *value { (low, high.min(0.0)) } else { (low.max(1.0), high) };
            }
            let mut value = match turn.defined_by {
                None => wish(position, turn.variable, values),
                Some([definition, number, output]) => {
                    let (machine, uses) = &mut self.definitions[definition];
                    if output == 0 {
                        machine.run_at(&uses[number].arguments, values);
                    }
                    machine.output(output)[0]
                }
            };
            if turn.is_integer {
                (low, high, value) = (low.ceil(), high.floor(), libm::rint(value));
            }
            if low > high + CONFLICT {
                return false;
            }
            let value = value.max(low).min(high).max(turn.bounds.0).min(turn.bounds.1) + 0.0;
            values[turn.variable] = value;
            turn.shares.iter().for_each(|share| self.sums[share.row] += share.coefficient * value);
        }
        true
    }
}

/// Tells offline whether a recipe gives a plan at a state.
pub struct Taster {
    sweep: Sweep,
    check: PlanCheck,
    plan: Values,
    cost: surefoot_proof::problem::Cost,
}

impl Taster {
    pub fn new(problem: &Problem, order: &[usize]) -> Self {
        let (sweep, check) = (Sweep::new(problem, order), PlanCheck::new(problem, PLAN_TOLERANCE));
        Self { sweep, check, plan: Values::new(problem.variables.len()), cost: problem.cost.clone() }
    }

    pub fn covers(&mut self, recipe: &[Wish], state: &[f64]) -> bool {
        self.sweep.follow(recipe, state, self.plan.get_mut())
            && dispatch!(vector_level(), simd => self.check.passes(simd, &mut self.plan))
            && self
                .cost
                .smooth
                .as_ref()
                .is_none_or(|smooth| smooth.value(self.plan.get(), &mut vec![0.0; smooth.operations.len()]).is_finite())
    }
}
