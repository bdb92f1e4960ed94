//! Z3's opinion of a safe set, formed without the enclosures or the checker's ways through the tree.
//!
//! For each action in each patch of a part's tree, it asks for a true state and a measurement from which that action breaks
//! a constraint or leaves the set. The steps are the compiler's, and the rounding of a measurement is left to the checker.

use std::collections::BTreeSet;

use surefoot_proof::checker::closed_loop::TRUE_TOLERANCE;
use surefoot_proof::plant::{Plant, Role};
use surefoot_proof::predictor::safe_set::{Cell, Part, SafeSet};
use surefoot_proof::problem::{Problem, Variable, algebra};

use super::closed_loop::is_true;
use super::script::{Numbers, Script, apply};

/// More cells than this in a query take Z3 longer than more queries do.
const PATCH_CELLS: usize = 300;
/// Of an axis's range. A box that only serves to shorten a formula is widened by so much.
const LEEWAY: f64 = 1e-6;

/// A range for each axis.
type Ranges = Vec<(f64, f64)>;

struct Writer<'a> {
    problem: &'a Problem,
    plant: &'a Plant,
    part: &'a Part,
    script: Script,
    /// The symbols of the true stage.
    stage: Vec<String>,
}

/// Each question with its script. Every one must come out `unsat`.
pub fn queries(problem: &Problem, plant: &Plant, set: &SafeSet) -> Vec<(String, Script)> {
    let mut queries = Vec::new();
    for (number, part) in set.parts.iter().enumerate() {
        let stage = (0..plant.variables.len()).map(|index| format!("t{index}")).collect();
        let writer = Writer { problem, plant, part, script: Script::new(Numbers::Exact), stage };
        for (top, patch) in patches(part) {
            let question =
                format!("can a run leave part {number} of the safe set, or break a constraint, near cell {top}?");
            queries.extend(
                actions_below(part, top)
                    .into_iter()
                    .map(|action| (question.clone(), writer.query(top, &patch, action))),
            );
        }
    }
    queries
}

/// The top cell and the box of each. At the edge of the tree, a box goes on for ever.
fn patches(part: &Part) -> Vec<(usize, Ranges)> {
    let mut sizes = vec![1; part.cells.len()];
    for (index, cell) in part.cells.iter().enumerate().rev() {
        if let Cell::Split { first, .. } = *cell {
            sizes[index] += sizes[first] + sizes[first + 1];
        }
    }
    let (mut open, mut patches) = (vec![(0, vec![(f64::NEG_INFINITY, f64::INFINITY); part.axes.len()])], Vec::new());
    while let Some((index, ranges)) = open.pop() {
        match part.cells[index] {
            Cell::Split { axis, at, first } if sizes[index] > PATCH_CELLS => {
                let [mut below, mut above] = [ranges.clone(), ranges];
                (below[axis].1, above[axis].0) = (below[axis].1.min(at), above[axis].0.max(at));
                open.extend([(first, below), (first + 1, above)]);
            }
            _ => patches.push((index, ranges)),
        }
    }
    patches
}

fn actions_below(part: &Part, index: usize) -> BTreeSet<Option<usize>> {
    match part.cells[index] {
        Cell::Leaf { action, .. } => [action].into(),
        Cell::Split { first, .. } => &actions_below(part, first) | &actions_below(part, first + 1),
    }
}

impl Writer<'_> {
    fn query(&self, top: usize, patch: &Ranges, action: Option<usize>) -> Script {
        let (Self { plant, part, stage, .. }, mut script) = (self, self.script.clone());
        let mut known: Vec<Variable> = plant.variables.clone();
        for (index, (symbol, variable)) in stage.iter().zip(&plant.variables).enumerate() {
            script.declare(symbol);
            let is_ranged = matches!(plant.layout.role(index), Role::Parameter(_) | Role::NextParameter(_));
            if is_ranged || variable.integer && plant.layout.inputs().contains(&index) {
                self.confine(&mut script, symbol, variable);
            }
        }
        let (mut measured, mut now, mut reach) = (Vec::new(), Vec::new(), Ranges::new());
        for (position, (axis, &(low, high))) in part.axes.iter().zip(patch).enumerate() {
            let (symbol, noise) = (format!("m{position}"), plant.noise.get(axis.variable).copied().unwrap_or(0.0));
            script.declare(&symbol);
            script.assert_within(&symbol, f64::NEG_INFINITY, high);
            script.assert_not(&if low.is_finite() {
                format!("(<= {symbol} {})", script.number(low))
            } else {
                "false".into()
            });
            script.assert_within(&format!("(- {symbol} {})", stage[axis.variable]), -noise, noise);
            let (range, room) = (&mut known[axis.variable], noise + LEEWAY * (axis.high - axis.low));
            (range.lower, range.upper) = (axis.low.max(low - room), axis.high.min(high + room));
            self.confine(&mut script, &stage[axis.variable], range);
            reach.push((range.lower, range.upper));
            measured.push(symbol);
            now.push(stage[axis.variable].clone());
        }
        script.assert(&self.in_leaves(top, patch, &measured, &|_, own| own == action));
        script.assert(&self.in_leaves(0, &reach, &now, &|is_safe, _| is_safe));
        // With no action, it is enough that such a measurement can occur.
        let Some(action) = action else { return script };
        let mut claims = Vec::new();
        for (&input, &value) in part.inputs.iter().zip(&part.actions[action]) {
            let index = plant.layout.index(Role::Input(input));
            let sent = self.problem.user_value(self.problem.actions[input], value) - plant.origin(index);
            script.assert_within(&stage[index], sent, sent);
            claims.push(self.keeps_bounds(index, &stage[index]));
            (known[index].lower, known[index].upper) = (sent, sent);
        }
        claims.push(self.step(&mut script, &mut known));
        claims.extend(self.ends_in_set(&mut script, &known));
        for rule in part.rules.iter().map(|&rule| &plant.requirements[rule].logic) {
            let tolerance = rule.variables().into_iter().map(|index| self.tolerance(index)).fold(0.0, f64::max);
            claims.push(is_true(&script, rule, stage, tolerance));
        }
        script.assert_not(&apply("and", "true", claims));
        script
    }

    fn confine(&self, script: &mut Script, symbol: &str, variable: &Variable) {
        script.assert_within(symbol, variable.lower, variable.upper);
        if variable.integer {
            script.assert(&format!("(is_int {symbol})"));
        }
    }

    fn keeps_bounds(&self, index: usize, symbol: &str) -> String {
        let variable = &self.plant.variables[index];
        self.script.within(symbol, variable.lower, variable.upper, self.tolerance(index))
    }

    fn tolerance(&self, index: usize) -> f64 {
        self.plant.tolerance_among([index]).min(TRUE_TOLERANCE * self.problem.units.coarsest())
    }

    /// Ties the next states to the stage, by any regime whose guard holds. Returns the claim that one does.
    fn step(&self, script: &mut Script, known: &mut [Variable]) -> String {
        let (plant, mut felt) = (self.plant, self.stage.clone());
        for zone in &plant.dead_zones {
            let squares = zone.inputs.iter().map(|&input| format!("(* {0} {0})", self.stage[input]));
            let acts = format!("(>= {} (* {1} {1}))", apply("+", "0.0", squares), script.number(zone.radius));
            for &input in &zone.inputs {
                felt[input] = format!("(ite {acts} {} 0.0)", felt[input]);
                (known[input].lower, known[input].upper) = (known[input].lower.min(0.0), known[input].upper.max(0.0));
            }
        }
        let guards: Vec<String> =
            plant.regimes.iter().map(|regime| is_true(script, &regime.guard, &felt, 0.0)).collect();
        let some_holds = apply("or", "false", guards.clone());
        let cases = plant.regimes.iter().zip(guards).map(|(regime, guard)| {
            let follows = regime.next.iter().zip(&plant.disturbance).enumerate().map(|(state, (law, &size))| {
                let next = &self.stage[plant.layout.index(Role::NextState(state))];
                script.within(&format!("(- {next} {})", script.polynomial(law, &felt)), -size, size, 0.0)
            });
            format!("(and {guard} {})", apply("and", "true", follows))
        });
        script.assert(&format!("(=> {some_holds} {})", apply("or", "false", cases.collect::<Vec<_>>())));
        some_holds
    }

    /// The claims that the next stage is in the set. The ranges that are `known` only say which part of the tree to write:
    /// if they were wrong, a claim would fail.
    fn ends_in_set(&self, script: &mut Script, known: &[Variable]) -> Vec<String> {
        let (plant, layout) = (self.plant, self.plant.layout);
        let (mut claims, mut after, mut reach) = (Vec::new(), Vec::new(), Ranges::new());
        for (position, axis) in self.part.axes.iter().enumerate() {
            let (symbol, (low, high)) = match layout.role(axis.variable) {
                Role::State(state) => {
                    let (symbol, room) = (
                        &self.stage[layout.index(Role::NextState(state))],
                        plant.disturbance[state] + LEEWAY * (axis.high - axis.low),
                    );
                    let ranges = plant.regimes.iter().map(|regime| algebra::range(&regime.next[state], known));
                    let (low, high) =
                        ranges.fold((axis.high, axis.low), |hull, range| (hull.0.min(range.0), hull.1.max(range.1)));
                    claims.push(self.keeps_bounds(state, symbol));
                    (symbol.clone(), (axis.low.max(low - room), axis.high.min(high + room)))
                }
                Role::PreviousInput(input) => {
                    (self.stage[layout.index(Role::Input(input))].clone(), (axis.low, axis.high))
                }
                _ => {
                    script.declare(&format!("a{position}"));
                    self.confine(script, &format!("a{position}"), &plant.variables[axis.variable]);
                    if let Some(step) = plant.drift_of(axis.variable) {
                        script.assert_within(&format!("(- a{position} {})", self.stage[axis.variable]), -step, step);
                    }
                    (format!("a{position}"), (axis.low, axis.high))
                }
            };
            claims.push(script.within(&symbol, low, high, 0.0));
            after.push(symbol);
            reach.push((low, high));
        }
        claims.push(self.in_leaves(0, &reach, &after, &|is_safe, _| is_safe));
        claims
    }

    /// That a point, which is `within` a box, falls in one of the `wanted` leaves below a cell.
    fn in_leaves(
        &self,
        index: usize,
        within: &Ranges,
        point: &[String],
        wanted: &dyn Fn(bool, Option<usize>) -> bool,
    ) -> String {
        let below = |child: usize| self.in_leaves(child, within, point, wanted);
        match self.part.cells[index] {
            Cell::Leaf { is_safe, action } => wanted(is_safe, action).to_string(),
            Cell::Split { axis, at, first } if within[axis].1 <= at => below(first),
            Cell::Split { axis, at, first } if within[axis].0 > at => below(first + 1),
            Cell::Split { axis, at, first } => match [below(first), below(first + 1)] {
                [low, high] if low == high => low,
                [low, high] => format!("(ite (<= {} {}) {low} {high})", point[axis], self.script.number(at)),
            },
        }
    }
}
