//! Cuts where a mode's feasibility ends.

use surefoot_proof::predictor::Cut;
use surefoot_solve::dense::lift;
use surefoot_solve::fixed::Start;
use surefoot_solve::presolve::Reduced;
use surefoot_solve::{Deadline, Outcome};

use super::context::Context;
use super::region::Region;
use super::solvers::Mode;
use super::variants;

/// A cut that parts a state where the mode's linear rows have no solution from all where they have.
///
/// A Farkas certificate gives such a cut. Moving the state along the segment to the feasible
/// `anchor`, and asking again, ends with the facet that the segment crosses.
pub fn linear_facet(context: &Context, region: &Region, mode: &Mode, anchor: &[f64], outside: &[f64]) -> Option<Cut> {
    let reduced = context.linear().reduced(mode);
    let (mut state, mut last) = (outside.to_vec(), None);
    for _ in 0..32 {
        let Some(cut) = farkas_cut(context, &reduced, &state).and_then(|cut| region.tidy(cut)) else { break };
        let (near, far) = (cut.excess(anchor).min(0.0), cut.excess(&state));
        if far <= 0.0 {
            break;
        }
        state
            .iter_mut()
            .zip(anchor)
            .for_each(|(value, anchor)| *value = anchor + (*value - anchor) * near / (near - far));
        last = Some(cut);
    }
    last
}

fn farkas_cut(context: &Context, reduced: &Reduced, state: &[f64]) -> Option<Cut> {
    context.linear().with_solver(|solver| {
        if solver.solve(reduced, &lift(state), Start::default(), &mut Deadline::Never).0 != Outcome::Infeasible {
            return None;
        }
        let plane = reduced.refutation(&solver.active);
        Some(Cut { normal: plane[1..].to_vec(), offset: -plane[0] })
    })
}

/// The tangent to a mode's feasible states at the one nearest to `outside`, by a local solve from `plan`.
pub fn curved_facet(context: &Context, region: &Region, mode: &Mode, plan: &[f64], outside: &[f64]) -> Option<Cut> {
    let whole = Region::new(&context.domain, &[]);
    let free = context.solvers.variant(variants::with_free_state(&context.centred.problem, &whole, 0.0, outside));
    let values = free.solve_mode(mode, &[], plan)?.values;
    let nearest: Vec<f64> = context.problem().parameters.iter().map(|&index| values[index]).collect();
    let entry = |axis: usize| match region.widths[axis] {
        0.0 => 0.0,
        width => (outside[axis] - nearest[axis]) / (width * width),
    };
    let mut cut = Cut { normal: (0..nearest.len()).map(entry).collect(), offset: 0.0 };
    cut.offset = cut.excess(&nearest);
    region.tidy(cut)
}
