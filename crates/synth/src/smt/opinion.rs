//! Z3's opinion of a predictor's leaves, formed without the checker's polytopes, intervals or
//! multipliers. Every query asks for a counterexample, so `unsat` confirms.

use std::fmt::Write;

use surefoot_proof::checker::closed_loop::refuse_unsupported;
use surefoot_proof::checker::safe_set::rest;
use surefoot_proof::predictor::safe_set::Rest;
use surefoot_proof::predictor::{Certificate, ClosedLoop, Contents, Cut, Domain, Node, Proof, Vertex, Witness};
use surefoot_proof::problem::Problem;

use super::inquiry::{Ask, Inquiry};
use super::script::{Numbers, Script, apply, state_symbol};
use super::worker::Answer;
use super::{blend, closed_loop, safe_set};

/// How near a stored vertex must be to a true one, against the parameter's extent.
const NEAR: f64 = 2e-15;

/// The queries about one leaf, and what Z3 made of them.
pub struct Opinion {
    pub node: usize,
    /// A refutation, or else the first answer other than `Unsatisfiable`, with the question that got it.
    pub doubt: Option<(&'static str, Answer)>,
    /// Whether every query was asked, and came out `unsat`.
    pub is_confirmed: bool,
    /// The queries in SMT-LIB, if the inquiry has no timeout.
    pub text: String,
}

pub fn of_leaves(inquiry: &Inquiry, predictor: &Contents) -> Vec<Opinion> {
    let (domain, mut leaves) = (Domain::of(&predictor.problem), Vec::new());
    predictor.proof.for_each_region(&domain, |node, _, cuts| {
        if let Node::Leaf(leaf) = &predictor.proof.nodes[node] {
            leaves.extend(leaf.proof().map(|proof| (node, cuts.to_vec(), proof)));
        }
    });
    inquiry.judge_each(leaves, |(node, cuts, proof): (usize, Vec<Cut>, &Proof), ask: Option<Ask>| {
        let mut opinion = Opinion { node, doubt: None, is_confirmed: ask.is_some(), text: String::new() };
        if ask.is_none() && inquiry.timeout.is_some() {
            return opinion;
        }
        for (question, script) in queries(predictor, &domain, &cuts, proof) {
            let Some(ask) = ask else {
                let _ = writeln!(opinion.text, "; node {node}: {question}\n{}(check-sat)\n(reset)", script.text);
                continue;
            };
            let answer = ask(&script, domain.dimensions());
            opinion.is_confirmed &= answer == Some(Answer::Unsatisfiable);
            match answer {
                Some(Answer::Unsatisfiable) => {}
                Some(Answer::Unknown) => _ = opinion.doubt.get_or_insert((question, Answer::Unknown)),
                Some(refutation) => return Opinion { doubt: Some((question, refutation)), ..opinion },
                None => break,
            }
        }
        opinion
    })
}

/// The same for the closed loop: each question with its text, and its answer if it was asked. There are
/// none without a certificate or a safe set, nor for a plant that is curved.
pub fn of_loop(inquiry: &Inquiry, predictor: &Contents) -> Vec<(String, String, Option<Answer>)> {
    let mut queries = Vec::new();
    if let Some(ClosedLoop::Certificate(certificate)) = &predictor.closed_loop {
        queries.extend(on_shift(predictor, certificate));
    }
    if let Some((set, plant)) =
        predictor.safe_set.as_ref().zip(predictor.plant.as_ref().filter(|plant| !plant.is_curved()))
    {
        queries.extend(safe_set::queries(&predictor.problem, plant, set));
        if let Some(Rest { rows, shift, certificate }) = &set.rest {
            queries.extend(
                rest::of(&predictor.problem, plant, set, rows, shift)
                    .iter()
                    .flat_map(|rest| on_shift(rest, certificate)),
            );
        }
    }
    inquiry.judge_each(queries, |(question, script): (String, Script), ask: Option<Ask>| {
        let text = format!("; the closed loop: {question}\n{}(check-sat)\n(reset)\n", script.text);
        (question, text, ask.and_then(|ask| ask(&script, 0)))
    })
}

fn on_shift(predictor: &Contents, certificate: &Certificate) -> Vec<(String, Script)> {
    let Some(plant) = &predictor.plant else { return Vec::new() };
    let (problem, plant) = (&predictor.problem, &plant.in_units_of(&predictor.problem));
    // The checker refuses such a certificate, and no question can be put about it.
    if refuse_unsupported(problem, plant).is_err()
        || predictor.shift.is_empty()
        || !certificate.allowances.iter().all(|size| size.is_finite())
    {
        return Vec::new();
    }
    closed_loop::queries(problem, plant, &predictor.shift, certificate)
}

fn queries(predictor: &Contents, domain: &Domain, cuts: &[Cut], proof: &Proof) -> Vec<(&'static str, Script)> {
    let (problem, mut queries) = (&predictor.problem, Vec::new());
    let mut region = Script::new(Numbers::Exact);
    region.state_within(domain, cuts);
    let symbols = region.symbols(problem, &proof.mode);
    let discrete = (0..domain.dimensions()).filter(|&axis| domain.discrete[axis]);
    let others: Vec<String> = discrete
        .map(|axis| format!("(distinct {} {})", state_symbol(axis), symbols[problem.parameters[axis]]))
        .collect();
    if !others.is_empty() {
        let mut script = region.clone();
        script.assert(&apply("or", "false", others));
        queries.push(("does the leaf hold other values of a discrete parameter?", script));
    }
    let broken = |mut script: Script, problem: &Problem| {
        script.assert_not(&script.feasible(problem, &proof.mode, predictor.tolerance));
        script
    };
    match &proof.witness {
        Witness::Affine { rule, .. } => {
            for (row, index) in rule.iter().zip(problem.unknowns()) {
                let terms = row.iter().copied().zip(["1.0".into()].into_iter().chain((0..).map(state_symbol)));
                region.define(&symbols[index], &region.sum(terms));
            }
            queries.push(("does the witness break a constraint?", broken(region, problem)));
        }
        Witness::Vertices(vertices) => {
            queries.push((
                "does the leaf reach beyond its stored vertices?",
                missing_vertex(region, domain, cuts, vertices),
            ));
            queries.push(("does a stored vertex break a constraint?", broken(any_of(problem, vertices), problem)));
            // A linear row that holds at the vertices holds at their blends.
            for row in problem.rows.iter().filter(|row| !problem.is_linear(row)) {
                let (mut alone, mut script) =
                    (Problem { rows: vec![row.clone()], ..problem.clone() }, Script::new(Numbers::Exact));
                alone.variables.iter_mut().for_each(|v| (v.lower, v.upper) = (f64::NEG_INFINITY, f64::INFINITY));
                blend(&mut script, problem, row, vertices);
                queries.push(("does a blend of the vertices break a polynomial row?", broken(script, &alone)));
            }
        }
    }
    queries
}

/// Declares the state and the unknowns, equal to those of one of the vertices.
fn any_of(problem: &Problem, vertices: &[Vertex]) -> Script {
    let mut script = Script::new(Numbers::Exact);
    let unknowns = problem.unknowns().into_iter().map(|index| format!("x{index}"));
    let symbols: Vec<String> = (0..problem.parameters.len()).map(state_symbol).chain(unknowns).collect();
    symbols.iter().for_each(|symbol| script.declare(symbol));
    let equal = |vertex: &Vertex| {
        let pairs = symbols.iter().zip(vertex.state.iter().chain(&vertex.plan));
        apply("and", "true", pairs.map(|(symbol, &value)| format!("(= {symbol} {})", script.number(value))))
    };
    script.assert(&apply("or", "false", vertices.iter().map(equal).collect::<Vec<_>>()));
    script
}

/// Asks for a vertex of the region that is near no stored one. A state is a vertex when the normals of
/// the planes that it lies on span every axis.
fn missing_vertex(mut script: Script, domain: &Domain, cuts: &[Cut], vertices: &[Vertex]) -> Script {
    let dimensions = domain.dimensions();
    let walls = (0..dimensions)
        .flat_map(|axis| [domain.lower[axis], domain.upper[axis]].map(|end| Cut::axis(dimensions, axis, end)));
    let planes: Vec<Cut> = walls.chain(cuts.iter().cloned()).collect();
    for axis in 0..dimensions {
        let weights: Vec<String> = (0..planes.len()).map(|plane| format!("y{axis}_{plane}")).collect();
        for (weight, plane) in weights.iter().zip(&planes) {
            script.declare(weight);
            script.assert(&format!("(or {} (= {weight} 0.0))", script.compare("=", plane)));
        }
        for entry in 0..dimensions {
            let sum = script.sum(planes.iter().map(|plane| plane.normal[entry]).zip(weights.iter().cloned()));
            script.assert(&format!("(= {sum} {})", script.number(f64::from(entry == axis))));
        }
    }
    for vertex in vertices {
        let near = |(axis, &value): (usize, &f64)| {
            script.within(&state_symbol(axis), value, value, NEAR * domain.extent(axis))
        };
        script.assert_not(&apply("and", "true", vertex.state.iter().enumerate().map(near)));
    }
    script
}
