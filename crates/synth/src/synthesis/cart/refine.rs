//! What the published method does with one leaf: ask Z3, and on doubt sample and split once.

use rand::Rng;
use surefoot_proof::predictor::{Cut, Leaf, Proof, Tree};
use surefoot_proof::problem::{Polynomial, Problem, Term};
use surefoot_solve::presolve::merge::merge;
use surefoot_solve::presolve::{Role, scales};

use super::learn::{self, Example};
use crate::smt::{self, Answer};
use crate::synthesis::context::Context;
use crate::synthesis::grower::{Cell, Piece};
use crate::synthesis::options::CartOptions;
use crate::synthesis::region::Region;
use crate::synthesis::solvers::Mode;
use crate::synthesis::{variants, witness};

const FURTHER_SAMPLES: usize = 20;
/// Half of them lie within this share of the leaf's box around the counterexample.
const NEIGHBOURHOOD: f64 = 1.0 / 16.0;
/// How often a leaf that Z3 accepted may be halved in search of witnesses.
const WITNESS_HALVINGS: usize = 8;
const HALVINGS_BEFORE_Z3: usize = 5;
/// How many examples lend their plans to the local solves for a witness.
const STARTS: usize = 2;

/// What an open leaf inherits.
pub struct Knowledge {
    pub examples: Vec<Example>,
    /// Within its zone.
    pub height: usize,
}

pub type Growth = Tree<Piece<Leaf, Knowledge>>;

pub fn solve(context: &Context, state: Vec<f64>) -> Example {
    let mode = context.solvers.optimum(&state).map(|solution| solution.mode);
    (state, mode)
}

pub fn work(
    context: &Context,
    cart: &CartOptions,
    resolution: f64,
    cell: &Cell,
    Knowledge { mut examples, height }: Knowledge,
) -> Growth {
    let (region, mut random) = (Region::new(&context.domain, &cell.cuts), cell.random());
    let undecided = || Tree::leaf((Leaf::Undecided, None));
    let open = |examples| Tree::leaf((Leaf::Open, Some(Knowledge { examples, height: height + 1 })));
    let split = |cut: Cut, examples: Vec<Example>| {
        let (inside, outside) = examples.into_iter().partition(|(state, _)| cut.excess(state) <= 0.0);
        Tree::split(cut, open(inside), open(outside))
    };
    if let Some((cut, _)) = region.discrete_split() {
        return split(cut, examples);
    }
    let commonest = |examples: &[Example]| learn::majority(examples.iter().filter_map(|(_, mode)| mode.as_ref()));
    if commonest(&examples).is_none() {
        examples.extend(region.samples(&mut random).take(FURTHER_SAMPLES).map(|state| solve(context, state)));
    }
    // The method assumes feasible zones, and has no way to find a leaf infeasible.
    let Some(mode) = commonest(&examples) else { return undecided() };
    let relaxed = Context {
        z3: context.z3.clone(),
        ..Context::new(&relax(context.problem(), &mode, cart.tolerance), context.stop.clone())
    };
    let mut search = WitnessSearch { contexts: [context, &relaxed], mode: &mode, starts: Vec::new() };
    let mut suspect = None;
    if context.has_curved_rows() {
        let of_mode = examples.iter().filter(|(_, own)| own.as_ref() == Some(&mode)).take(STARTS);
        search.starts = of_mode.filter_map(|(state, _)| Some(context.solvers.optimum(state)?.values)).collect();
        // Z3 often cannot eliminate the quantifier from polynomial rows, and a witness has none.
        if let Some(proved) = search.in_parts(&region, HALVINGS_BEFORE_Z3, None) {
            return proved.map(|leaf| (leaf, None));
        }
        suspect = search.corner_without_plan(&region);
    }
    let timeout = if suspect.is_some() { cart.timeout / 10 } else { cart.timeout };
    let counterexample =
        match smt::state_without_plan(&context.z3, relaxed.problem(), &cell.cuts, &mode, timeout, &context.stop) {
            Answer::Unsatisfiable => {
                let parts = search.in_parts(&region, WITNESS_HALVINGS, Some(&Leaf::Undecided));
                return parts.map_or_else(undecided, |parts| parts.map(|leaf| (leaf, None)));
            }
            Answer::Satisfiable(state) => Some(state),
            Answer::Unknown => suspect,
        };
    let extents = region.extents();
    let axes = || (0..extents.len()).filter(|&axis| extents[axis] > resolution);
    if height >= cart.max_height || axes().next().is_none() {
        return undecided();
    }
    let mut states: Vec<Vec<f64>> = region.samples(&mut random).take(FURTHER_SAMPLES).collect();
    if let Some(mut centre) = counterexample {
        region.clamp(&mut centre);
        for state in &mut states[..FURTHER_SAMPLES / 2] {
            for (axis, value) in state.iter_mut().enumerate() {
                let (least, most) = region.span(axis);
                let reach = NEIGHBOURHOOD * (most - least);
                *value = random.random_range(
                    (centre[axis] - reach).clamp(least, most)..=(centre[axis] + reach).clamp(least, most),
                );
            }
        }
        states.push(centre);
    }
    examples.extend(states.into_iter().map(|state| solve(context, state)));
    // When all the samples agree, CART has no split to offer.
    match learn::best_split(&examples, axes())
        .filter(|cut| region.is_split_by(cut))
        .or_else(|| region.bisector(|_| 1.0))
    {
        Some(cut) => split(cut, examples),
        None => undecided(),
    }
}

struct WitnessSearch<'a> {
    /// The first that has a witness gives it.
    contexts: [&'a Context; 2],
    mode: &'a Mode,
    starts: Vec<Vec<f64>>,
}

impl WitnessSearch<'_> {
    fn whole(&self, region: &Region) -> Option<Proof> {
        self.contexts.into_iter().find_map(|context| {
            let plan = witness::plan_throughout(context, region, self.mode, &self.starts)?;
            witness::find(context, region, self.mode, &plan).ok()
        })
    }

    /// A likely counterexample, which spares the wait for Z3 to find one.
    fn corner_without_plan(&self, region: &Region) -> Option<Vec<f64>> {
        let solvers = &self.contexts[1].centred;
        let reduced = solvers.reduced(self.mode);
        let has_plan = |corner: &[f64]| self.starts.iter().any(|start| solvers.admits(&reduced, corner, start));
        region.corners().iter().find(|corner| !has_plan(corner)).cloned()
    }

    /// Halves the region until each part has a witness. A part that has none becomes `gap`, or
    /// without that ends the search.
    fn in_parts(&self, region: &Region, halvings: usize, gap: Option<&Leaf>) -> Option<Tree<Leaf>> {
        if let Some(proof) = self.whole(region) {
            return Some(Tree::leaf(Leaf::Proved(proof)));
        }
        let Some(cut) = region.bisector(|_| 1.0).filter(|_| halvings > 0 && !self.contexts[0].is_stopped()) else {
            return gap.cloned().map(Tree::leaf);
        };
        let half = |side: Cut| self.in_parts(&region.clipped(&[side]), halvings - 1, gap);
        let (inside, outside) = (half(cut.clone())?, half(cut.flipped())?);
        let is_gap = |half: &Tree<Leaf>| half.leaves().all(|(_, leaf)| leaf.proof().is_none());
        Some(if is_gap(&inside) && is_gap(&outside) { inside } else { Tree::split(cut, inside, outside) })
    }
}

/// Widens the linear rows that integers switch, except pairs that this mode closes to an equality.
/// A little of the tolerance is kept back for the witness's own rounding.
fn relax(problem: &Problem, mode: &[i32], tolerance: f64) -> Problem {
    let (integers, slack) = (problem.integers(), (tolerance - 2.0 * surefoot_proof::checker::TOLERANCE).max(0.0));
    let merged = merge(problem, &scales(problem), &Role::for_mode(problem, mode));
    let mut relaxed = problem.clone();
    for row in relaxed.rows.iter_mut().filter(|row| problem.is_linear(row)) {
        let terms: Vec<Term> =
            variants::body_in_mode(row, &integers, mode).terms.into_iter().filter(|t| !t.factors.is_empty()).collect();
        let lead = terms.first().map_or(1.0, |term| term.coefficient);
        let body =
            Polynomial::from_terms(terms.into_iter().map(|term| Term { coefficient: term.coefficient / lead, ..term }));
        let is_switched = row.condition.is_some() || row.body.variables().any(|index| problem.variables[index].integer);
        if is_switched && !merged.iter().any(|other| other.body == body && other.is_equality()) {
            (row.lower, row.upper) = (row.lower - slack, row.upper + slack);
        }
    }
    relaxed
}
