//! One control step: a state in, a checked action out. Nothing here does I/O, and after
//! [`Controller::new`] nothing allocates.

mod check;
mod flat_tree;
mod hold;
mod incumbent;
mod modes;
mod planner;
mod project;
mod status;
mod witness;

use std::time::Instant;

pub use hold::Hold;
pub use status::Status;

use flat_tree::FlatTree;
use modes::{Candidate, ModeTable};
use planner::Planner;
use project::Projector;
use witness::WitnessRule;

use crate::error::{Error, Result};
use crate::predictor::{Domain, Leaf, Node, Predictor, Witness};
use crate::problem::Problem;
use crate::proof;
use crate::solver::Deadline;
use crate::solver::search::Search;

/// How many nearby leaves lend their integers to a state outside the proved ones.
const NEIGHBOURS: usize = 4;

/// A state this far outside the box is taken to be on it, as when a loop rides a bound.
const ROUNDING: f64 = 1e-9;

/// The solver for the convex QP that is left when the integers are fixed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Backend {
    /// Chosen by the size of the problem
    #[default]
    Auto,
    /// Stored affine laws, then a dense active-set method
    ActiveSet,
    /// The sparse first-order solver OSQP
    Osqp,
}

/// Settings of a [`Controller`]. Start from `Options::default()`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The QP solver.
    pub backend: Backend,
    /// For each parameter, how far a state with no plan may be moved to reach a proved one. Empty,
    /// the default, turns [`Status::Projected`] off.
    pub sensor_tolerance: Vec<f64>,
    /// The loosest row tolerance that the predictor's proof may state. The default is 1e-7.
    pub max_tolerance: f64,
    /// Holds witnesses to the usual 1e-6 even where the proof is looser.
    pub(crate) strict_witness: bool,
}

impl Options {
    /// For offline commands: a proof at the published tolerance loads, but no plan is any looser.
    pub(crate) fn for_study() -> Self {
        Self { max_tolerance: proof::PUBLISHED_TOLERANCE, strict_witness: true, ..Self::default() }
    }

    /// The same, unless the user names a tolerance for both the proof and the witnesses.
    pub(crate) fn for_study_within(max_tolerance: Option<f64>) -> Self {
        max_tolerance.map_or_else(Self::for_study, |max_tolerance| Self { max_tolerance, ..Self::default() })
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            backend: Backend::Auto,
            sensor_tolerance: Vec::new(),
            max_tolerance: proof::TOLERANCE,
            strict_witness: false,
        }
    }
}

/// The answer to one state.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Step<'a> {
    /// Where the plan came from.
    pub status: Status,
    /// `None` exactly when the status is [`Status::Safe`].
    pub plan: Option<Plan<'a>>,
}

/// A plan that has passed the check against the model.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Plan<'a> {
    /// In the order of [`Controller::action_names`].
    pub action: &'a [f64],
    /// In the order of [`Controller::variable_names`].
    pub values: &'a [f64],
    /// The model's objective, in its own sign.
    pub objective: f64,
}

/// What the controller keeps of a leaf of the proof.
enum Region {
    Proved { fallback: Candidate, witness: Witness },
    Unproved { neighbours: Vec<Candidate> },
}

/// A predictor whose proof has been checked, ready to answer states.
pub struct Controller {
    problem: Problem,
    domain: Domain,
    proof: FlatTree<Region>,
    advice: FlatTree<Vec<Candidate>>,
    planner: Planner,
    witness: WitnessRule,
    projector: Option<Projector>,
    /// `[1, state]`.
    lifted: Vec<f64>,
    witness_values: Vec<f64>,
    action: Vec<f64>,
}

impl Controller {
    /// Checks the predictor's proof and prepares everything that a step needs.
    ///
    /// # Errors
    /// [`Error::Failed`] if the proof is refused, and [`Error::Input`] if the options do not suit
    /// the model.
    pub fn new(predictor: &Predictor, options: &Options) -> Result<Self> {
        proof::check(predictor, options.max_tolerance)?;
        Search::check_size(&predictor.problem).map_err(Error::Input)?;
        let (problem, domain) = (predictor.problem.clone(), Domain::of(&predictor.problem));
        let mut modes = ModeTable::new(&problem, options.backend);
        let advice = FlatTree::new(&predictor.advice, &domain, |_, advice| modes.candidates(advice.hints()));
        let proof = FlatTree::new(&predictor.proof, &domain, |node, leaf| match leaf.proof() {
            Some(proof) => Region::Proved { fallback: modes.bare(&proof.mode), witness: proof.witness.clone() },
            None => {
                let neighbours = nearest_modes(&predictor.proof.nodes, node);
                Region::Unproved { neighbours: neighbours.into_iter().map(|mode| modes.bare(mode)).collect() }
            }
        });
        let modes = modes.finish().map_err(Error::Input)?;
        Ok(Self {
            planner: Planner::new(&problem, modes, if options.strict_witness { 0.0 } else { predictor.tolerance }),
            witness: WitnessRule::new(&problem, &domain, proof.longest_path()),
            projector: Projector::new(&domain, &options.sensor_tolerance, &proof).map_err(Error::Input)?,
            lifted: vec![1.0; 1 + domain.dimensions()],
            witness_values: vec![0.0; problem.variables.len()],
            action: vec![0.0; problem.actions.len()],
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

    pub(crate) fn problem(&self) -> &Problem {
        &self.problem
    }

    /// Answers one state. The answer does not depend on earlier states.
    ///
    /// The solvers stop at `deadline`; in a proved leaf the witness then answers. A state of the
    /// wrong length, or one that is not finite, gets [`Status::Safe`].
    pub fn step(&mut self, state: &[f64], deadline: Option<Instant>) -> Step<'_> {
        self.step_until(state, deadline.map_or(Deadline::Never, Deadline::At))
    }

    pub(crate) fn step_until(&mut self, state: &[f64], mut deadline: Deadline) -> Step<'_> {
        self.planner.incumbent.clear();
        let status = if self.take(state) { self.answer(&mut deadline) } else { Status::Safe };
        let Some((values, objective)) = self.planner.incumbent.best() else { return Step { status, plan: None } };
        for (action, &index) in self.action.iter_mut().zip(&self.problem.actions) {
            // A plan may overstep a bound by its tolerance. An actuator's command must not.
            let variable = &self.problem.variables[index];
            *action = values[index].max(variable.lower).min(variable.upper);
        }
        Step { status, plan: Some(Plan { action: &self.action, values, objective }) }
    }

    /// Copies a state to `lifted`. False if it is not one.
    fn take(&mut self, state: &[f64]) -> bool {
        let bounds = self.domain.lower.iter().zip(&self.domain.upper);
        for ((entry, &value), (&lower, &upper)) in self.lifted[1..].iter_mut().zip(state).zip(bounds) {
            *entry = value;
            if !(value >= lower && value <= upper) {
                let within = value.max(lower).min(upper);
                match (within - value).abs() {
                    distance if distance <= ROUNDING => *entry = within,
                    distance if !distance.is_finite() => return false,
                    _ => {}
                }
            }
        }
        state.len() == self.domain.dimensions()
    }

    fn answer(&mut self, deadline: &mut Deadline) -> Status {
        if self.domain.contains(&self.lifted[1..]) {
            let status = self.answer_in(self.proof.locate(&self.lifted), deadline);
            if status != Status::Safe {
                return status;
            }
        }
        let is_proved = |region: &Region| matches!(region, Region::Proved { .. });
        let projector = self.projector.as_mut();
        match projector.and_then(|projector| projector.project(&self.domain, &self.proof, is_proved, &mut self.lifted))
        {
            Some(node) if self.answer_in(node, deadline) != Status::Safe => Status::Projected,
            _ => Status::Safe,
        }
    }

    /// Plans for the state, which lies in the leaf at `node`.
    fn answer_in(&mut self, node: usize, deadline: &mut Deadline) -> Status {
        let (planner, lifted) = (&mut self.planner, &self.lifted[..]);
        let advised = self.advice.leaf(self.advice.locate(lifted));
        advised.iter().for_each(|candidate| planner.attempt(candidate, lifted, &[], deadline));
        match self.proof.leaf(node) {
            Region::Proved { .. } if planner.incumbent.finished => Status::Certified,
            Region::Proved { fallback, witness } => {
                let values = &mut self.witness_values;
                planner.write_mode(fallback, lifted, values);
                self.witness.apply(witness, self.proof.path(node), lifted, values);
                planner.attempt(fallback, lifted, values, deadline);
                if planner.incumbent.finished {
                    return Status::Certified;
                }
                planner.offer_witness(values);
                if planner.incumbent.best().is_some() { Status::Witness } else { planner.search(lifted, deadline) }
            }
            Region::Unproved { neighbours } => {
                neighbours.iter().for_each(|candidate| planner.attempt(candidate, lifted, &[], deadline));
                planner.search(lifted, deadline)
            }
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
