//! Questions to Z3.

mod closed_loop;
mod inquiry;
pub mod opinion;
mod race;
mod safe_set;
mod script;
mod worker;

use std::sync::atomic::AtomicBool;
use std::time::Duration;

pub use inquiry::Inquiry;
use race::Limits;
pub use race::Z3;
pub use script::state_symbol;
use script::{Numbers, Script, apply};
use surefoot_proof::checker::TOLERANCE;
use surefoot_proof::predictor::{Cut, Domain, Proof, Vertex, Witness};
use surefoot_proof::problem::{Problem, Row};
pub use worker::{Answer, Query, WORKER_COMMAND};

/// For a quantified query: model-based projection, its non-linear form, and plain elimination.
const QUANTIFIED_TACTICS: [&[&str]; 3] =
    [&["simplify", "qe-light", "qsat"], &["simplify", "qe-light", "nlqsat"], &["simplify", "qe-light", "qe", "smt"]];

/// The most free weights times degree. Past it Z3 takes seconds, in steps that cannot be interrupted.
const LARGEST_BLEND: usize = 6;

/// The published query: is there a state within `cuts` at which no unknowns make the mode feasible?
pub fn state_without_plan(
    z3: &Z3,
    problem: &Problem,
    cuts: &[Cut],
    mode: &[i32],
    timeout: Duration,
    stop: &AtomicBool,
) -> Answer {
    let mut script = Script::new(Numbers::Decimal);
    script.state_within(&Domain::of(problem), cuts);
    let (symbols, infeasible) =
        (script.symbols(problem, mode), format!("(not {})", script.feasible(problem, mode, 0.0)));
    let bound: Vec<String> = problem.unknowns().into_iter().map(|index| format!("({} Real)", symbols[index])).collect();
    script.assert(&if bound.is_empty() { infeasible } else { format!("(forall ({}) {infeasible})", bound.join(" ")) });
    z3.race(&script, problem.parameters.len(), &QUANTIFIED_TACTICS, &Limits { timeout, effort: None, stop })
}

/// Is there a blend of a witness's vertices that breaks one row? `None` if that is too hard to ask.
pub fn blend_breaks(z3: &Z3, problem: &Problem, proof: &Proof, row: usize, stop: &AtomicBool) -> Option<Answer> {
    let mut script = Script::new(Numbers::Decimal);
    let Witness::Vertices(vertices) = &proof.witness else { return None };
    let (row, symbols) = (&problem.rows[row], script.symbols(problem, &proof.mode));
    if blend(&mut script, problem, row, vertices).saturating_sub(1) * row.body.degree() > LARGEST_BLEND
        || !z3.is_available()
    {
        return None;
    }
    script.assert_not(&script.within(&script.polynomial(&row.body, &symbols), row.lower, row.upper, TOLERANCE));
    let limits = Limits { timeout: Duration::from_secs(2), effort: Some(3000), stop };
    Some(z3.race(&script, problem.parameters.len(), &[&["qfnra-nlsat"]], &limits))
}

/// Declares convex weights, and the state and unknowns that they make of some vertices. Vertices that
/// agree on all that `row` uses count once, since every weight makes the query much harder. Returns how
/// many weights there are.
fn blend(script: &mut Script, problem: &Problem, row: &Row, all: &[Vertex]) -> usize {
    let variables: Vec<usize> = problem.parameters.iter().copied().chain(problem.unknowns()).collect();
    let used = |vertex: &Vertex| -> Vec<f64> {
        let values = vertex.state.iter().chain(&vertex.plan).zip(&variables);
        values
            .filter(|(_, index)| row.body.variables().any(|other| other == **index))
            .map(|(&value, _)| value)
            .collect()
    };
    let mut vertices: Vec<&Vertex> = Vec::new();
    for vertex in all {
        if vertices.iter().all(|other| used(other) != used(vertex)) {
            vertices.push(vertex);
        }
    }
    let weights: Vec<String> = (0..vertices.len()).map(|position| format!("w{position}")).collect();
    for weight in &weights {
        script.declare(weight);
        script.assert(&format!("(>= {weight} 0.0)"));
    }
    script.assert(&format!("(= {} 1.0)", apply("+", "0.0", weights.iter().cloned())));
    let mix = |script: &Script, entry: &dyn Fn(&Vertex) -> f64| {
        script.sum(vertices.iter().copied().map(entry).zip(weights.iter().cloned()))
    };
    for axis in 0..problem.parameters.len() {
        script.declare(&state_symbol(axis));
        script.assert(&format!("(= {} {})", state_symbol(axis), mix(script, &|vertex| vertex.state[axis])));
    }
    for (position, index) in problem.unknowns().into_iter().enumerate() {
        script.define(&format!("x{index}"), &mix(script, &|vertex| vertex.plan[position]));
    }
    weights.len()
}
