//! `end_at_rest`: terminal constraints that make the last state one that a constant input can hold.
//!
//! At rest, `(A − I)·x + B·u + E·p + c = 0`. Elimination solves these equations for the inputs first,
//! and what remains are the conditions on the state.

use surefoot_proof::plant::{Kind, Logic, Regime, Role};
use surefoot_proof::problem::{Polynomial, algebra};

use super::rules::{Holding, Rule, Rules};
use super::stage::Stage;
use crate::declarations::Constraint;
use crate::document::Node;
use crate::fault::{Parsed, quoted};
use crate::feedback;

pub const KEY: &str = "end_at_rest";
/// An entry below this share of what was added up to make it is what rounding left of zero.
const DUST: f64 = 1e-11;
/// A holding input may miss its bounds by this share of its range, through rounding.
const BOUND_TOLERANCE: f64 = 1e-9;

pub fn rules(key: Node, stage: &Stage, regimes: &[Regime], rules: &Rules, horizon: usize) -> Parsed<Vec<Rule>> {
    let refusal = |cause: &str| {
        key.key_fault(format!("`{KEY}` cannot be formed: {cause}; write the end under `[terminal_constraints]`"))
    };
    let (layout, variables) = (stage.layout, &stage.scope.variables);
    if regimes.iter().any(|regime| regime.curved.is_some()) {
        // No elimination solves such equations, so the plan's last step shows that it has come to rest.
        let stays = |state: usize| algebra::linear([(layout.index(Role::NextState(state)), 1.0), (state, -1.0)], 0.0);
        let logic = Logic::all(stage.written_states().map(stays).map(Logic::Equal));
        return Ok(vec![Rule::new(
            Kind::Terminal,
            Constraint::hard(KEY.into(), key, logic),
            horizon - 1..=horizon - 1,
            stage,
        )]);
    }
    let next = &regimes[0].next;
    if regimes.iter().any(|regime| regime.next != *next) {
        return Err(refusal("the modes have different dynamics"));
    }
    // What only remembers a discrete input need not have settled, since the input can stay as it is.
    let remembers = feedback::remembering_switches(layout, variables, regimes);
    let mut equations = Equation::at_rest(stage, next, &remembers);
    let acts = |index: &usize| equations.iter().any(|equation| equation.entries[*index] != 0.0);
    let switches = layout.inputs().filter(|&input| variables[input].integer);
    if let Some(switch) = switches.chain(remembers.iter().copied()).find(acts) {
        let (kind, name) = (if switch < layout.states { "state" } else { "input" }, quoted(&variables[switch].name));
        return Err(refusal(&format!("the {kind} {name} is discrete, so it cannot balance the plant")));
    }
    // A small holding input would be ignored, so an actuator with a dead zone rests at zero.
    let idle = rules.dead_zones.iter().flat_map(|zone| &zone.inputs);
    equations.extend(idle.map(|&input| Equation::of(&algebra::variable(input), layout.count())));

    // The plan must already end on the holding input where the next input is tied to the last.
    let hard = rules.constraints.iter().filter(|rule| rule.constraint.penalty.is_none());
    let mut used: Vec<usize> = hard.flat_map(|rule| rule.constraint.logic.variables()).collect();
    used.extend(next.iter().flat_map(Polynomial::variables));
    let previous = |index: usize| layout.index(Role::PreviousInput(index - layout.states));
    let (remembered, free): (Vec<usize>, Vec<usize>) = layout.inputs().partition(|&i| used.contains(&previous(i)));
    let at_end = |index: usize| if remembered.contains(&index) { previous(index) } else { index };

    let mut solved = Vec::new();
    for columns in [&free, &remembered, &layout.states().collect()] {
        eliminate(&mut equations, &mut solved, columns, stage);
    }
    if let Some(unmet) = equations.iter().map(Equation::polynomial).find(|body| !body.terms.is_empty()) {
        let zones = if rules.dead_zones.is_empty() { "" } else { ", with the inputs that have a dead zone at zero" };
        return Err(refusal(&match unmet.variables().next() {
            Some(index) => {
                format!("the plant can rest only at some values of {}{zones}", quoted(&variables[index].name))
            }
            None => format!("no constant input keeps every state still{zones}"),
        }));
    }
    solved.sort_by_key(|(pivot, _)| at_end(*pivot));
    let rule = |logic: Logic, holding: Option<Holding>| Rule {
        holding,
        ..Rule::new(Kind::Terminal, Constraint::hard(KEY.into(), key, logic), horizon..=horizon, stage)
    };
    let (mut equalities, mut limits) = (Vec::new(), Vec::new());
    for (pivot, equation) in solved {
        let body = algebra::renumber(&equation.polynomial(), &at_end);
        if !free.contains(&pivot) {
            equalities.push(Logic::Equal(body));
            continue;
        }
        // The free inputs must be able to cancel the rest of the equation.
        let (inputs, rest) = body.terms.into_iter().partition(|term| term.factors.iter().any(|i| free.contains(i)));
        let (inputs, rest) = (Polynomial { terms: inputs }, Polynomial { terms: rest });
        let (low, high) = algebra::range(&inputs, variables);
        let sides = [algebra::shift(&rest, low), algebra::scale(&algebra::shift(&rest, high), -1.0)];
        if rest.degree() > 0 {
            let holding = Holding { pivot, inputs, low_side: sides[0].clone() };
            limits.push(rule(Logic::all(sides.map(Logic::AtMost)), Some(holding)));
        } else if sides.iter().any(|side| side.value(&[]) > BOUND_TOLERANCE * stage.width(pivot)) {
            let name = quoted(&variables[pivot].name);
            return Err(refusal(&format!("holding the plant still takes a value of {name} beyond its bounds")));
        }
    }
    Ok([rule(Logic::all(equalities), None)].into_iter().chain(limits).collect())
}

/// An affine function of the stage that is zero. The last entry is its constant.
struct Equation {
    entries: Vec<f64>,
    /// For each entry, the size of all that was added up to make it.
    sizes: Vec<f64>,
}

impl Equation {
    fn of(body: &Polynomial, variables: usize) -> Self {
        let mut entries = vec![0.0; variables + 1];
        body.terms.iter().for_each(|term| entries[*term.factors.first().unwrap_or(&variables)] = term.coefficient);
        Self { sizes: entries.iter().map(|entry| entry.abs()).collect(), entries }
    }

    /// That each state but those `left_out` stays, with every input as it was. Each is in units of its state's range.
    fn at_rest(stage: &Stage, next: &[Polynomial], left_out: &[usize]) -> Vec<Self> {
        let (layout, count) = (stage.layout, stage.layout.count());
        let held = |index: usize| match layout.role(index) {
            Role::PreviousInput(input) => layout.index(Role::Input(input)),
            _ => index,
        };
        let stays = |(state, next): (usize, &Polynomial)| {
            let mut equation = Self::of(&algebra::renumber(next, &held), count);
            equation.subtract(1.0, &Self::of(&algebra::variable(state), count));
            equation.divide(stage.width(state));
            equation
        };
        next.iter().enumerate().filter(|(state, _)| !left_out.contains(state)).map(stays).collect()
    }

    fn subtract(&mut self, weight: f64, other: &Self) {
        for (column, (entry, size)) in self.entries.iter_mut().zip(&mut self.sizes).enumerate() {
            *size += (weight * other.entries[column]).abs();
            *entry -= weight * other.entries[column];
            if entry.abs() <= DUST * *size {
                (*entry, *size) = (0.0, 0.0);
            }
        }
    }

    fn divide(&mut self, divisor: f64) {
        self.entries.iter_mut().for_each(|entry| *entry /= divisor);
        self.sizes.iter_mut().for_each(|size| *size /= divisor.abs());
    }

    fn polynomial(&self) -> Polynomial {
        let count = self.entries.len() - 1;
        algebra::linear(self.entries[..count].iter().copied().enumerate(), self.entries[count])
    }
}

/// Gauss–Jordan elimination with full pivoting among `columns`. Each pivot's equation moves to `solved`.
fn eliminate(open: &mut Vec<Equation>, solved: &mut Vec<(usize, Equation)>, columns: &[usize], stage: &Stage) {
    loop {
        let places = (0..open.len()).flat_map(|row| columns.iter().map(move |&column| (row, column)));
        let weight = |&(row, column): &(usize, usize)| open[row].entries[column].abs() * stage.width(column);
        let best = places.filter(|place| weight(place) > 0.0).max_by(|a, b| weight(a).total_cmp(&weight(b)));
        let Some((row, column)) = best else { return };
        let mut pivot = open.remove(row);
        pivot.divide(pivot.entries[column]);
        for other in open.iter_mut().chain(solved.iter_mut().map(|(_, equation)| equation)) {
            other.subtract(other.entries[column], &pivot);
        }
        solved.push((column, pivot));
    }
}
