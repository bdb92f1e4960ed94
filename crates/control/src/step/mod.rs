//! One control step, which depends on its own state alone unless a [`Loop`] brings its last plan.

mod answer;
mod anytime;
mod blend;
mod closed_loop;
mod flat_tree;
mod incumbent;
mod laws;
mod modes;
mod objective;
mod planner;
mod project;
mod recipes;
mod repair;
mod rounding;
mod shifted;
#[cfg(test)]
mod tests;
mod witness;

use std::time::Instant;

pub use answer::{Plan, Step};
pub use closed_loop::{Loop, shift_by_name};
use fearless_simd::{Level, Simd, dispatch};
use flat_tree::FlatTree;
use modes::{Candidate, ModeTable};
use planner::Planner;
use project::Projector;
use recipes::Recipes;
use shifted::Shifted;
use surefoot_proof::error::{Error, Result};
use surefoot_proof::predictor::{Domain, Leaf, Node};
use surefoot_proof::problem::Problem;
use surefoot_proof::problem::validate::MAX_PARAMETERS;
use surefoot_proof::{Predictor, Verified, checker};
use witness::{StoredWitness, WitnessRule, Witnesses};

use crate::solver::Deadline;
use crate::solver::search::Search;
use crate::{Guarantee, Improve, Options, Status};

/// How many nearby leaves lend their integers to a state outside the proved ones.
const NEIGHBOURS: usize = 4;

/// Advice that was right nowhere only gives the search a start, so few of a cell's modes are worth their memory.
pub const DOUBTED_MODES: usize = 3;

/// What the controller keeps of a leaf of the proof.
enum Region {
    Proved { fallback: Option<Candidate>, witness: StoredWitness },
    Unproved { neighbours: Vec<Candidate> },
}

/// What it keeps of a cell of the advice.
struct Cell {
    candidates: Vec<Candidate>,
    /// Whether a plan from the advice is good enough, so that no search follows it.
    is_trusted: bool,
}

/// A predictor whose proof has been checked, ready to answer states.
pub struct Controller {
    problem: Problem,
    domain: Domain,
    /// The proved leaves are marked.
    proof: FlatTree<Region>,
    advice: FlatTree<Cell>,
    planner: Planner,
    witness: WitnessRule,
    recipes: Option<Recipes>,
    projector: Option<Projector>,
    witness_values: Vec<f64>,
    /// Whether a plan in a proved leaf is ever searched on from.
    improves: bool,
    /// What a loop knows of the state in hand.
    shifted: Shifted,
    /// The best vector instructions that this processor has.
    vectors: Level,
}

impl Controller {
    /// Checks the predictor's proof and prepares everything that a step needs.
    ///
    /// # Errors
    /// [`Error::Failed`] if the proof is refused, and [`Error::Input`] if the options do not suit
    /// the model.
    pub fn new(predictor: &Predictor, options: &Options) -> Result<Self> {
        Self::from_verified(&predictor.verify(options.max_tolerance)?, options)
    }

    /// The same for a predictor whose proof has been checked already, so that several controllers share one check.
    ///
    /// # Errors
    /// As for [`Self::new`].
    pub fn from_verified(verified: &Verified, options: &Options) -> Result<Self> {
        let predictor = verified.predictor().contents();
        checker::check_tolerance(predictor, options.max_tolerance)?;
        Search::check_size(&predictor.problem).map_err(Error::Input)?;
        if !(0.0..=1.0).contains(&options.gap) {
            return Err(Error::Input("the gap must be from 0 to 1".into()));
        }
        let (problem, domain) = (predictor.problem.clone(), Domain::of(&predictor.problem));
        let improves = match options.improve {
            Improve::Auto => verified.predictor().format_version() > 1,
            forced => forced == Improve::Always,
        };
        let trusted = predictor.quality.as_ref().filter(|_| options.improve == Improve::Auto);
        let is_doubted = trusted.is_some_and(|quality| quality.trusted_cells.is_empty());
        let most_modes = if is_doubted { DOUBTED_MODES } else { usize::MAX };
        let mut modes = ModeTable::new(&problem, options.backend);
        let advice = FlatTree::new(&predictor.advice, &domain, |node, advice| Cell {
            candidates: modes.candidates(advice.hints(), most_modes),
            is_trusted: !improves || trusted.is_some_and(|quality| quality.trusted_cells.binary_search(&node).is_ok()),
        });
        let mut witnesses = Witnesses::default();
        let proof = FlatTree::new(&predictor.proof, &domain, |node, leaf| match leaf.proof() {
            Some(proof) => Region::Proved { fallback: modes.bare(&proof.mode), witness: witnesses.store(proof) },
            None => {
                let neighbours = nearest_modes(&predictor.proof.nodes, node);
                Region::Unproved { neighbours: neighbours.into_iter().filter_map(|mode| modes.bare(mode)).collect() }
            }
        })
        .marking(|region| matches!(region, Region::Proved { .. }));
        let modes = modes.finish().map_err(Error::Input)?;
        Ok(Self {
            planner: Planner::new(
                &problem,
                modes,
                if options.strict_witness { 0.0 } else { predictor.tolerance },
                options.gap,
            ),
            witness: WitnessRule::new(&problem, &domain, witnesses, proof.longest_path()),
            recipes: Recipes::new(predictor),
            projector: Projector::new(&problem, &options.sensor_tolerance, &proof).map_err(Error::Input)?,
            witness_values: vec![0.0; problem.variables.len()],
            shifted: Shifted::default(),
            vectors: Level::new(),
            improves,
            problem,
            domain,
            proof,
            advice,
        })
    }

    /// The names of the measured variables, in state order.
    pub fn parameter_names(&self) -> Vec<String> {
        self.problem.names(&self.problem.parameters)
    }

    /// The names of the published variables, in action order.
    pub fn action_names(&self) -> Vec<String> {
        self.problem.names(&self.problem.actions)
    }

    /// The names of all variables of the model.
    pub fn variable_names(&self) -> Vec<String> {
        self.problem.variables.iter().map(|variable| variable.name.clone()).collect()
    }

    #[doc(hidden)]
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// Answers one state. The answer does not depend on earlier states.
    ///
    /// The solvers stop at `deadline`; in a proved leaf the witness then answers. Without one, a search
    /// for a better plan goes on to its end. A state of the
    /// wrong length, or one that is not finite, gets [`Status::Safe`].
    pub fn step(&mut self, state: &[f64], deadline: Option<Instant>) -> Step<'_> {
        self.step_until(state, deadline.map_or(Deadline::Never, Deadline::At))
    }

    #[doc(hidden)]
    #[inline]
    pub fn step_until(&mut self, state: &[f64], mut deadline: Deadline) -> Step<'_> {
        self.planner.incumbent.clear();
        let status = self.plan_for(state, &mut deadline);
        self.conclude(status, Guarantee::Leaf)
    }

    /// Improves on whatever plan the incumbent holds.
    #[inline]
    fn plan_for(&mut self, state: &[f64], deadline: &mut Deadline) -> Status {
        dispatch!(self.vectors, simd => self.answer_unrolled(simd, state, deadline))
    }

    #[inline]
    fn conclude(&mut self, status: Status, proof: Guarantee) -> Step<'_> {
        let proof = matches!(status, Status::Certified | Status::Witness).then_some(proof);
        Step { status, proof, gap: self.planner.incumbent.gap(), plan: self.planner.incumbent.plan() }
    }

    /// The commonest sizes get code of their own, in which each product with the state is unrolled.
    #[inline(always)]
    fn answer_unrolled<S: Simd>(&mut self, simd: S, state: &[f64], deadline: &mut Deadline) -> Status {
        let is_plain = self.problem.is_plain();
        match *state {
            _ if state.len() != self.domain.dimensions() => Status::Safe,
            [a, b] if is_plain => self.answer(simd, &mut [1.0, a, b], deadline),
            [a, b, c] if is_plain => self.answer(simd, &mut [1.0, a, b, c], deadline),
            [a, b, c, d] if is_plain => self.answer(simd, &mut [1.0, a, b, c, d], deadline),
            _ => {
                let lifted = &mut [1.0; 1 + MAX_PARAMETERS][..=state.len()];
                self.to_own_values(state, &mut lifted[1..]);
                self.answer(simd, lifted, deadline)
            }
        }
    }

    #[inline(always)]
    fn to_own_values(&self, state: &[f64], own: &mut [f64]) {
        own.copy_from_slice(state);
        if !self.problem.is_plain() {
            own.iter_mut()
                .zip(&self.problem.parameters)
                .for_each(|(value, &index)| *value = self.problem.own_value(index, *value));
        }
    }

    #[inline(always)]
    fn answer<S: Simd>(&mut self, simd: S, lifted: &mut [f64], deadline: &mut Deadline) -> Status {
        if !self.domain.contains(&lifted[1..]) {
            rounding::onto_box(&self.domain, &mut lifted[1..]);
            if !self.domain.contains(&lifted[1..]) {
                return self.answer_outside(lifted, deadline);
            }
        }
        let mut place = self.proof.locate(simd, lifted);
        if !self.proof.is_marked(place.node) && !self.shifted.is_proved {
            place.node = rounding::into_marked(simd, &self.domain, &self.proof, place, lifted).unwrap_or(place.node);
        }
        match self.answer_below(simd, place.node, lifted, deadline) {
            Status::Safe => self.answer_nearby(lifted, deadline),
            status => status,
        }
    }

    /// Plans for a state that lies in the proof's subtree at `node`.
    #[inline(always)]
    fn answer_below<S: Simd>(&mut self, simd: S, node: usize, lifted: &[f64], deadline: &mut Deadline) -> Status {
        // No deadline stops a recipe, so it goes before the solvers. It must not take the turn of the laws, though.
        let is_unproved = !self.proof.is_marked(node);
        let has_time_for_laws = is_unproved && !deadline.expired();
        let has_recipe = is_unproved && self.offer_recipe(&lifted[1..]);
        let cell = self.advice.leaf_near(simd, lifted);
        let Self { planner, shifted, problem, .. } = self;
        // Where the advice is in doubt, the last plan is the better guess, and time may allow only one.
        if !cell.is_trusted {
            shifted.offer_if_due(problem, planner, &lifted[1..]);
            planner.solve_like_last(shifted, lifted, deadline);
        }
        if planner.compare_laws(simd, &cell.candidates, lifted, has_time_for_laws, deadline) {
            shifted.offer_if_due(problem, planner, &lifted[1..]);
            planner.solve_promising(&cell.candidates, lifted, deadline);
        }
        let incumbent = &self.planner.incumbent;
        let is_good = incumbent.unbeatable || cell.is_trusted && !(incumbent.is_shifted && self.improves);
        if incumbent.finished && is_good && !is_unproved {
            return Status::Certified;
        }
        // Advice that has no plan here, or none as good as the last, is not right here.
        let is_trusted = cell.is_trusted && cell.candidates.is_empty();
        self.answer_unadvised(self.proof.leaf_below(node, lifted), is_trusted, has_recipe, lifted, deadline)
    }

    #[inline(never)]
    fn offer_recipe(&mut self, state: &[f64]) -> bool {
        let Self { planner, shifted, problem, recipes, .. } = self;
        shifted.offer_if_due(problem, planner, state);
        let recipes = recipes.as_mut().filter(|_| !shifted.is_proved);
        let found = recipes.and_then(|recipes| recipes.offer(shifted.recipe, planner, state));
        shifted.note_recipe(found);
        found.is_some()
    }

    #[inline(never)]
    fn answer_unadvised(
        &mut self,
        leaf: usize,
        is_trusted: bool,
        has_recipe: bool,
        lifted: &[f64],
        deadline: &mut Deadline,
    ) -> Status {
        let (planner, values) = (&mut self.planner, &mut self.witness_values);
        self.shifted.offer_if_due(&self.problem, planner, &lifted[1..]);
        let mut is_proved = self.shifted.is_proved;
        let is_settled;
        match self.proof.leaf(leaf) {
            Region::Proved { fallback, witness } => {
                if !planner.incumbent.finished {
                    self.witness.apply(witness, self.proof.path(leaf), lifted, values);
                    fallback.iter().for_each(|fallback| planner.solve(fallback, lifted, values, deadline));
                }
                if !planner.incumbent.finished && !planner.offer_witness(values) {
                    self.witness.apply_with_care(witness, lifted, values);
                    planner.offer_witness(values);
                }
                let incumbent = &planner.incumbent;
                is_proved |= incumbent.has_plan();
                is_settled = incumbent.has_plan()
                    && (!self.improves || is_trusted && incumbent.finished && !incumbent.is_shifted);
            }
            Region::Unproved { neighbours } => {
                is_proved |= has_recipe;
                if self.improves {
                    planner.solve_like_last(&mut self.shifted, lifted, deadline);
                }
                if let Some(recipes) = self.recipes.as_ref().filter(|_| has_recipe && !planner.incumbent.finished) {
                    planner.solve_like(&recipes.values, lifted, deadline);
                }
                is_settled = has_recipe && !self.improves;
                // The neighbours' modes are only for a first plan.
                if !(self.improves && planner.incumbent.finished || has_recipe) {
                    neighbours.iter().for_each(|candidate| planner.solve(candidate, lifted, &[], deadline));
                }
            }
        }
        if is_settled {
            self.planner.end_state();
        } else {
            self.search(lifted, deadline);
        }
        self.planner.status(is_proved)
    }

    fn search(&mut self, lifted: &[f64], deadline: &mut Deadline) {
        self.planner.solve_like_last(&mut self.shifted, lifted, deadline);
        self.planner.search(self.improves, lifted, deadline);
    }

    /// A state outside the domain gets no search, unless a loop brings a plan for it.
    #[inline(never)]
    fn answer_outside(&mut self, lifted: &mut [f64], deadline: &mut Deadline) -> Status {
        self.shifted.offer_if_due(&self.problem, &mut self.planner, &lifted[1..]);
        if !self.planner.incumbent.has_plan() {
            return self.answer_nearby(lifted, deadline);
        }
        self.search(lifted, deadline);
        self.planner.status(self.shifted.is_proved)
    }

    /// Plans for the nearest proved state within the sensor tolerance.
    #[inline(never)]
    fn answer_nearby(&mut self, lifted: &mut [f64], deadline: &mut Deadline) -> Status {
        let projector = self.projector.as_mut().filter(|_| lifted.iter().all(|value| value.is_finite()));
        let Some(leaf) = projector.and_then(|projector| projector.project(&self.domain, &self.proof, lifted, deadline))
        else {
            return Status::Safe;
        };
        self.planner.begin_anew();
        match dispatch!(self.vectors, simd => self.answer_below(simd, leaf, lifted, deadline)) {
            Status::Safe => Status::Safe,
            _ => Status::Projected,
        }
    }
}

/// The modes of the proved leaves that are stored nearest to a node, which are its closest relatives.
fn nearest_modes(nodes: &[Node<Leaf>], node: usize) -> Vec<&[i32]> {
    let nearby = (1..64).flat_map(|distance| [node.checked_sub(distance), Some(node + distance)]).flatten();
    let mut modes: Vec<&[i32]> = Vec::new();
    for index in nearby {
        if let Some(Node::Leaf(Leaf::Proved(proof))) = nodes.get(index)
            && modes.len() < NEIGHBOURS
            && !modes.contains(&&proof.mode[..])
        {
            modes.push(&proof.mode);
        }
    }
    modes
}
