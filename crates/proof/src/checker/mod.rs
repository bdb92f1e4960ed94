//! The checker of a predictor's proofs.
//!
//! It takes the model as written, derives each leaf's region from the path to it, and proves the
//! leaf's witness over that region in exact or outward-rounded arithmetic. `docs/proof.md`
//! gives the argument, and lists what else has to be right.

mod affine;
mod bernstein;
mod budget;
mod claim;
pub mod closed_loop;
pub mod observer;
mod polytope;
mod refusal;
pub mod safe_set;
#[cfg(test)]
mod tests;
mod vertices;
pub mod way_to_stop;

pub use bernstein::Effort;
pub use budget::Budget;
use claim::Claim;
pub use claim::TOLERANCE;
use polytope::Polytope;
pub use refusal::Refusal;

use crate::enclosure::Enclosure;
use crate::error::Error;
use crate::predictor::{ClosedLoop, Contents, Cut, Domain, Leaf, Node, Proof, Witness};
use crate::prelude::*;
use crate::problem::Problem;

/// What the published method relaxes its obstacle rows by.
pub const PUBLISHED_TOLERANCE: f64 = 4.9e-4;

/// The work of putting a leaf's integers into one term of the problem.
const CLAIM_WORK: usize = 20;

/// Why a predictor is not accepted.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum VerifyError {
    /// An index, a length or a number in it does not fit its model.
    #[error("the predictor is malformed: {0}")]
    Malformed(String),
    /// It claims less than the caller asks for.
    #[error(
        "the proof is refused: it holds to a row tolerance of {tolerance:e}, and only {allowed:e} is allowed (see \
         max_tolerance)"
    )]
    TooLoose { tolerance: f64, allowed: f64 },
    /// The proof fails at this node of its tree.
    #[error("the proof is refused: at node {node}, {cause}")]
    Leaf { node: usize, cause: String },
    /// The certificate of its closed loop does not hold.
    #[error("the proof of the closed loop is refused: {0}")]
    ClosedLoop(String),
    /// Checking it takes more work than a file of its size is allowed.
    #[error("the proof is refused: checking takes more work than a file of this size is allowed")]
    OverBudget,
}

impl From<VerifyError> for Error {
    fn from(error: VerifyError) -> Self {
        Self::Failed(error.to_string())
    }
}

/// Proves every proved leaf of a predictor, and its closed loop if it claims that. Returns how many leaves are proved.
pub fn check(predictor: &Contents, max_tolerance: f64, mut budget: Budget) -> Result<usize, VerifyError> {
    predictor.validate().map_err(VerifyError::Malformed)?;
    check_tolerance(predictor, max_tolerance)?;
    let (nodes, domain) = (&predictor.proof.nodes, Domain::of(&predictor.problem));
    let needs_vertices = vertex_witnesses_below(nodes);
    let (mut proved, claim_work) = (0, CLAIM_WORK * predictor.problem.size());
    // Each entry has the vertices of the region before its last `fresh` cuts, for siblings to share.
    let mut pending = vec![(0, domain.cuts.clone(), domain.cuts.len(), None)];
    while let Some((index, path, fresh, inherited)) = pending.pop() {
        let at_node = |refusal: Refusal| match refusal {
            Refusal::OverBudget => VerifyError::OverBudget,
            _ => VerifyError::Leaf { node: index, cause: refusal.to_string() },
        };
        let clipped = || region(&domain, inherited, &path[path.len() - fresh..], &mut budget);
        let polytope = needs_vertices[index].then(clipped).transpose().map_err(at_node)?;
        let copied =
            path.len() * size_of::<f64>() * (8 + domain.dimensions()) + polytope.as_ref().map_or(0, Polytope::size);
        budget.spend(2 * copied).map_err(at_node)?;
        match &nodes[index] {
            Node::Split { border, outside } => {
                for (child, inside) in [(*outside, false), (index + 1, true)] {
                    let added = border.branch(&domain, inside);
                    pending.push((child, [&path[..], &added].concat(), added.len(), polytope.clone()));
                }
            }
            Node::Leaf(Leaf::Proved(proof)) => {
                let leaf = LeafCheck { problem: &predictor.problem, domain: &domain, path: &path, polytope };
                budget.spend(claim_work).map_err(at_node)?;
                leaf.check_within(proof, predictor.tolerance, Effort::FULL, &mut budget).map_err(at_node)?;
                proved += 1;
            }
            Node::Leaf(_) => {}
        }
    }
    let of_loop = |refusal: Refusal| match refusal {
        Refusal::OverBudget => VerifyError::OverBudget,
        _ => VerifyError::ClosedLoop(refusal.to_string()),
    };
    if let Some((plant, own)) = predictor.plant.as_ref().and_then(|plant| Some((plant, plant.observer.as_ref()?))) {
        observer::check(plant, own).map_err(|cause| VerifyError::ClosedLoop(format!("its observer {cause}")))?;
    }
    if let Some(ClosedLoop::Certificate(certificate)) = &predictor.closed_loop {
        closed_loop::check(predictor, certificate, &mut budget).map_err(of_loop)?;
    }
    if let Some((set, plant)) = predictor.safe_set.as_ref().zip(predictor.plant.as_ref()) {
        safe_set::check(&predictor.problem, plant, set, &mut budget).map_err(of_loop)?;
    }
    if let Some((brakes, plant)) = predictor.brakes.as_ref().zip(predictor.plant.as_ref()) {
        budget.spend(Enclosure::work(plant)).map_err(of_loop)?;
        way_to_stop::check(&predictor.problem, plant, brakes).map_err(VerifyError::ClosedLoop)?;
    }
    Ok(proved)
}

pub fn check_tolerance(predictor: &Contents, allowed: f64) -> Result<(), VerifyError> {
    let tolerance = predictor.tolerance;
    if tolerance <= allowed { Ok(()) } else { Err(VerifyError::TooLoose { tolerance, allowed }) }
}

/// For each node, whether a leaf at or below it has a vertex witness.
fn vertex_witnesses_below(nodes: &[Node<Leaf>]) -> Vec<bool> {
    let mut below = vec![false; nodes.len()];
    for (index, node) in nodes.iter().enumerate().rev() {
        below[index] = match node {
            Node::Split { outside, .. } => below[index + 1] || below[*outside],
            Node::Leaf(leaf) => leaf.proof().is_some_and(|proof| matches!(proof.witness, Witness::Vertices(_))),
        };
    }
    below
}

fn region(domain: &Domain, start: Option<Polytope>, cuts: &[Cut], budget: &mut Budget) -> Result<Polytope, Refusal> {
    let start = start.map_or_else(|| Polytope::of_box(&domain.lower, &domain.upper), Ok)?;
    cuts.iter().try_fold(start, |polytope, cut| polytope.clip(cut, budget))
}

/// One leaf's region, against which proofs can be checked.
pub struct LeafCheck<'a> {
    problem: &'a Problem,
    domain: &'a Domain,
    path: &'a [Cut],
    polytope: Option<Polytope>,
}

impl<'a> LeafCheck<'a> {
    /// `path` begins with the cuts of the domain.
    pub fn new(problem: &'a Problem, domain: &'a Domain, path: &'a [Cut]) -> Self {
        Self { problem, domain, path, polytope: None }
    }

    /// The states at which a vertex witness has to give a plan.
    pub fn vertices(&mut self) -> Result<Vec<Vec<f64>>, Refusal> {
        let polytope = self
            .polytope
            .take()
            .map_or_else(|| region(self.domain, None, self.path, &mut { Budget::UNLIMITED }), Ok)?;
        Ok(self.polytope.insert(polytope).vertices().map(<[f64]>::to_vec).collect())
    }

    /// The proof must have passed [`Contents::validate`].
    pub fn check(&self, proof: &Proof, tolerance: f64, effort: Effort) -> Result<(), Refusal> {
        self.check_within(proof, tolerance, effort, &mut { Budget::UNLIMITED })
    }

    fn check_within(&self, proof: &Proof, tolerance: f64, effort: Effort, budget: &mut Budget) -> Result<(), Refusal> {
        let claim = Claim::new(self.problem, self.domain, self.path, &proof.mode, tolerance)?;
        match &proof.witness {
            Witness::Affine { rule, multipliers } => affine::check(claim, self.path, rule, multipliers, budget),
            Witness::Vertices(stored) => {
                let polytope = match &self.polytope {
                    Some(polytope) => polytope,
                    None => &region(self.domain, None, self.path, budget)?,
                };
                vertices::check(claim, self.domain, polytope, stored, effort, budget)
            }
        }
    }
}
