//! Witnesses for polynomial rows. Plans at the vertices are not enough there, so they are kept close
//! to one reference plan, and on one side of each row's tangent, until their blends are feasible too.

use surefoot_proof::checker::{Effort, LeafCheck, Refusal, TOLERANCE};
use surefoot_proof::predictor::Proof;
use surefoot_proof::problem::{Polynomial, Problem, Row, Term};
use surefoot_solve::propagate::Ranges;

use super::{Failure, vertices};
use crate::smt::{self, Answer};
use crate::synthesis::context::Context;
use crate::synthesis::region::Region;
use crate::synthesis::solvers::{Mode, Solvers};
use crate::synthesis::variants;

/// Whether to add tangents, and the share of a row's size to keep clear of its bounds.
const ATTEMPTS: [(bool, f64); 4] = [(true, 0.02), (false, 0.02), (true, 0.0), (false, 0.0)];
/// How much of the checker's tolerance a box may use up.
const ROW_SLACK: f64 = 2e-8;

pub fn find(
    context: &Context,
    region: &Region,
    leaf: &LeafCheck,
    mode: &Mode,
    plan: &[f64],
    states: &[Vec<f64>],
) -> Result<Proof, Failure> {
    let mut doubtful = None;
    let at_centre = |solvers: &Solvers| solvers.solve_mode(mode, &region.centre(), plan);
    // The optimum makes the better witness, and the centred plan the likelier one.
    for reference in [&context.solvers, &context.centred].into_iter().filter_map(at_centre) {
        for (tangents, margin) in ATTEMPTS {
            let solvers = context.solvers.variant(narrowed(context, mode, &reference.values, tangents, margin));
            let Ok(witness) = vertices::plans_at(&[&solvers], mode, &reference.values, states) else { continue };
            let proof = Proof { mode: mode.to_vec(), witness };
            match leaf.check(&proof, TOLERANCE, Effort::QUICK) {
                Ok(()) => return Ok(proof),
                Err(Refusal::Inconclusive { row, .. }) => _ = doubtful.get_or_insert((proof, row)),
                Err(_) => {}
            }
        }
    }
    // Z3 says whether more of the checker's effort is worth spending, or where the blend fails.
    let (proof, row) = doubtful.ok_or_else(Failure::default)?;
    match smt::blend_breaks(&context.z3, context.problem(), &proof, row, &context.stop) {
        Some(Answer::Unsatisfiable) | None if leaf.check(&proof, TOLERANCE, Effort::THOROUGH).is_ok() => Ok(proof),
        Some(Answer::Satisfiable(state)) => Err(Failure { suspects: vec![state], sensitivity: Vec::new() }),
        _ => Err(Failure::default()),
    }
}

/// The problem of staying near `reference`, with its polynomial rows narrowed.
fn narrowed(context: &Context, mode: &Mode, reference: &[f64], tangents: bool, margin: f64) -> Problem {
    let (problem, integers) = (context.problem(), context.problem().integers());
    let mut narrowed = variants::nearest_to(problem, &context.solvers.scales, reference);
    let mut added = Vec::new();
    for row in narrowed.rows.iter_mut().filter(|row| !problem.is_linear(row)) {
        let body = variants::body_in_mode(row, &integers, mode);
        if body.variables().all(|index| problem.parameters.contains(&index)) {
            continue;
        }
        let varying = body.terms.iter().filter(|term| !term.factors.is_empty());
        let size: f64 = varying.map(|term| Polynomial { terms: vec![term.clone()] }.value(reference).abs()).sum();
        let inset = (margin * size).min(0.25 * (row.upper - row.lower));
        (row.lower, row.upper) = (row.lower + inset, row.upper - inset);
        if tangents {
            added.push(Row { body: tangent(&body, reference), ..row.clone() });
        }
    }
    narrowed.rows.extend(added);
    narrowed
}

fn tangent(body: &Polynomial, at: &[f64]) -> Polynomial {
    Polynomial::from_terms(body.terms.iter().flat_map(|term| {
        let product_without = move |left_out: usize| -> f64 {
            let kept = term.factors.iter().enumerate().filter(|(position, _)| *position != left_out);
            term.coefficient * kept.map(|(_, &index)| at[index]).product::<f64>()
        };
        let constant =
            Term { coefficient: product_without(usize::MAX) * (1.0 - term.factors.len() as f64), factors: Vec::new() };
        let slopes = term.factors.iter().enumerate();
        slopes
            .map(move |(position, &index)| Term { coefficient: product_without(position), factors: vec![index] })
            .chain([constant])
    }))
}

/// For regions with too many vertices: a linear problem in which the variables of the polynomial rows
/// are confined to the largest box around a reference plan on which intervals prove those rows.
pub fn inscribed_box(context: &Context, region: &Region, mode: &Mode, plan: &[f64]) -> Option<Solvers> {
    let (problem, scales, integers) = (context.problem(), &context.solvers.scales, context.problem().integers());
    let reference = context.centred.solve_mode(mode, &region.centre(), plan)?.values;
    let binds = |row: &&Row| !problem.is_linear(row) && row.binds(&reference);
    let rows: Vec<(&Row, Polynomial)> =
        problem.rows.iter().filter(binds).map(|row| (row, variants::body_in_mode(row, &integers, mode))).collect();
    let confined =
        || rows.iter().flat_map(|(_, body)| body.variables()).filter(|index| !problem.parameters.contains(index));
    let with_radius = |radius: f64| {
        let mut ranges = Ranges::declared(problem);
        problem.parameters.iter().enumerate().for_each(|(axis, &index)| ranges.set(index, region.span(axis)));
        for index in confined() {
            let (reach, variable) = (radius * scales[index], &problem.variables[index]);
            ranges.set(
                index,
                ((reference[index] - reach).max(variable.lower), (reference[index] + reach).min(variable.upper)),
            );
        }
        let holds = |(row, body): &(&Row, Polynomial)| {
            let (least, most) =
                body.terms.iter().map(|term| ranges.term_span(term)).fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1));
            least >= row.lower - ROW_SLACK && most <= row.upper + ROW_SLACK
        };
        rows.iter().all(holds).then_some(ranges)
    };
    let ranges = (0..60).map(|step| 0.85f64.powi(step)).chain([0.0]).find_map(with_radius)?;
    let mut boxed = variants::linear_part(&context.centred.problem);
    confined().for_each(|index| (boxed.variables[index].lower, boxed.variables[index].upper) = ranges.get(index));
    Some(context.solvers.variant(boxed))
}
