//! Ranks the modes that might cover most of a region.

use rand::Rng;
use surefoot_solve::dense::add_scaled;
use surefoot_solve::search::Goal;

use crate::synthesis::context::Context;
use crate::synthesis::region::Region;
use crate::synthesis::solvers::Mode;

const SAMPLES: usize = 32;
const MAX_CORNERS: usize = 32;
/// How many mixed-integer solves a cell may spend on finding modes.
const SEARCHES: usize = 10;
/// A state at which a first plan takes longer to find is left to the search over the whole cell.
const SEARCH_ITERATIONS: u64 = 20_000;
const KEPT: usize = 4;
/// How far a corner is drawn in toward the centre.
const CORNER_INSET: f64 = 1e-3;

pub struct Choice {
    pub mode: Mode,
    /// A plan of the mode.
    pub plan: Vec<f64>,
    /// A state of the region where the mode has a plan, as deep among such states as is known.
    pub anchor: Vec<f64>,
}

/// A mode, and at which of some states it has a plan.
pub struct Trial {
    pub mode: Mode,
    pub plan: Vec<f64>,
    pub admitted: Vec<bool>,
}

impl Trial {
    pub fn new(context: &Context, mode: Mode, plan: Vec<f64>, states: &[Vec<f64>]) -> Self {
        let reduced = context.centred.reduced(&mode);
        Self {
            admitted: states.iter().map(|state| context.centred.admits(&reduced, state, &plan)).collect(),
            mode,
            plan,
        }
    }

    pub fn count(&self) -> usize {
        self.admitted.iter().filter(|&&admitted| admitted).count()
    }

    pub fn into_choice(self, context: &Context, region: &Region, states: &[Vec<f64>]) -> Option<Choice> {
        let admitted = || states.iter().zip(&self.admitted).filter(|(_, admitted)| **admitted).map(|(state, _)| state);
        let mut mean = vec![0.0; region.lower.len()];
        admitted().for_each(|state| add_scaled(&mut mean, 1.0 / self.count() as f64, state));
        region.clamp(&mut mean);
        // With polynomial rows, the mean of feasible states need not be one.
        [&mean].into_iter().chain(admitted()).take(2 * self.count()).find_map(|anchor| {
            let solution = context.centred.solve_mode(&self.mode, anchor, &self.plan)?;
            Some(Choice { mode: solution.mode, plan: solution.values, anchor: anchor.clone() })
        })
    }
}

/// The best few modes, from the inherited ones and from solves where the best so far has no plan.
pub fn rank(context: &Context, region: &Region, inherited: &[(Mode, Vec<f64>)], random: &mut impl Rng) -> Vec<Choice> {
    let (centre, corners) = (region.centre(), region.corners());
    // Corners are the hardest states. Drawn in a little, they no longer belong to the neighbours.
    let drawn_in =
        |corner: &Vec<f64>| corner.iter().zip(&centre).map(|(far, near)| far + CORNER_INSET * (near - far)).collect();
    let spread = corners.iter().step_by(corners.len().div_ceil(MAX_CORNERS)).map(drawn_in);
    let mut states: Vec<Vec<f64>> = region.samples(random).take(SAMPLES).collect();
    states.extend(spread);

    let mut trials: Vec<Trial> =
        inherited.iter().map(|(mode, plan)| Trial::new(context, mode.clone(), plan.clone(), &states)).collect();
    // Samples and corners take turns.
    let mut order = (0..SAMPLES).flat_map(|i| [i, SAMPLES + i]).filter(|&i| i < states.len());
    let (mut found, mut infeasible) = (0, 0);
    while found < SEARCHES && infeasible < 2 * SEARCHES && (trials.is_empty() || !context.is_hurried()) {
        let best = trials.iter().rev().max_by_key(|trial| trial.count());
        let Some(missed) = order.find(|&i| best.is_none_or(|best| !best.admitted[i])) else { break };
        // The two costs pull different ways, which gives more kinds of mode.
        let solvers = if found % 2 == 0 { &context.centred } else { &context.solvers };
        let Some(solution) =
            solvers.search_within(&states[missed], Goal::AnyPlan, &mut solvers.deadline(SEARCH_ITERATIONS)).1
        else {
            infeasible += 1;
            continue;
        };
        found += 1;
        if trials.iter().all(|trial| trial.mode != solution.mode) {
            trials.push(Trial::new(context, solution.mode, solution.values, &states));
        }
    }
    trials.sort_by_key(|trial| std::cmp::Reverse(trial.count()));
    trials.into_iter().filter_map(|trial| trial.into_choice(context, region, &states)).take(KEPT).collect()
}
