//! The checker: the only part that has to be right for a `certified` leaf to be feasible.
//!
//! It takes the model as written, derives each leaf's region from the path to it, and proves the
//! leaf's witness over that region in exact or outward-rounded arithmetic. It uses nothing of the
//! solvers or the synthesis. `docs/proof.md` gives the argument.

mod affine;
mod bernstein;
mod claim;
mod interval;
mod polytope;
#[cfg(test)]
mod tests;
mod vertices;

pub use bernstein::Effort;
use claim::Claim;
pub use claim::Refusal;
use polytope::Polytope;

use crate::error::{Error, Result};
use crate::predictor::{Cut, Domain, Leaf, Node, Predictor, Proof, Witness};
use crate::problem::Problem;

/// The loosest row tolerance that is accepted unless the user allows more.
pub const TOLERANCE: f64 = 1e-7;
/// What the published method relaxes its obstacle rows by.
pub const PUBLISHED_TOLERANCE: f64 = 4.9e-4;

/// Proves every proved leaf of a predictor, and returns how many there are.
pub fn check(predictor: &Predictor, max_tolerance: f64) -> Result<usize> {
    let refuse = |cause: String| Error::Failed(format!("the proof is refused: {cause}"));
    predictor.validate().map_err(refuse)?;
    if predictor.tolerance > max_tolerance || max_tolerance.is_nan() {
        return Err(refuse(format!(
            "it holds to a row tolerance of {:e}, and only {max_tolerance:e} is allowed (see max_tolerance)",
            predictor.tolerance
        )));
    }
    let (nodes, domain) = (&predictor.proof.nodes, Domain::of(&predictor.problem));
    let needs_vertices = vertex_witnesses_below(nodes);
    let mut proved = 0;
    // Each entry has the vertices of the region before its last `fresh` cuts, for siblings to share.
    let mut pending = vec![(0, domain.cuts.clone(), domain.cuts.len(), None)];
    while let Some((index, path, fresh, inherited)) = pending.pop() {
        let at_node = |refusal: Refusal| refuse(format!("at node {index}, {refusal}"));
        let clipped = || region(&domain, inherited, &path[path.len() - fresh..]);
        let polytope = needs_vertices[index].then(clipped).transpose().map_err(at_node)?;
        match &nodes[index] {
            Node::Split { cuts, outside } => {
                for (child, inside) in [(*outside, false), (index + 1, true)] {
                    let added = domain.branch(cuts, inside);
                    pending.push((child, [&path[..], &added].concat(), added.len(), polytope.clone()));
                }
            }
            Node::Leaf(Leaf::Proved(proof)) => {
                let leaf = LeafCheck { problem: &predictor.problem, domain: &domain, path: &path, polytope };
                leaf.check(proof, predictor.tolerance, Effort::FULL).map_err(at_node)?;
                proved += 1;
            }
            Node::Leaf(_) => {}
        }
    }
    Ok(proved)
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

fn region(domain: &Domain, start: Option<Polytope>, cuts: &[Cut]) -> Result<Polytope, Refusal> {
    let start = start.map_or_else(|| Polytope::of_box(&domain.lower, &domain.upper), Ok)?;
    cuts.iter().try_fold(start, Polytope::clip)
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
    #[cfg(feature = "synth")]
    pub fn new(problem: &'a Problem, domain: &'a Domain, path: &'a [Cut]) -> Self {
        Self { problem, domain, path, polytope: None }
    }

    /// The states at which a vertex witness has to give a plan.
    #[cfg(feature = "synth")]
    pub fn vertices(&mut self) -> Result<Vec<Vec<f64>>, Refusal> {
        let polytope = self.polytope.take().map_or_else(|| region(self.domain, None, self.path), Ok)?;
        Ok(self.polytope.insert(polytope).vertices().map(<[f64]>::to_vec).collect())
    }

    /// The proof must have passed [`Predictor::validate`].
    pub fn check(&self, proof: &Proof, tolerance: f64, effort: Effort) -> Result<(), Refusal> {
        let claim = Claim::new(self.problem, self.domain, self.path, &proof.mode, tolerance)?;
        match (&proof.witness, &self.polytope) {
            (Witness::Affine { rule, multipliers }, _) => affine::check(&claim, self.path, rule, multipliers),
            (Witness::Vertices(stored), Some(polytope)) => {
                vertices::check(&claim, self.domain, polytope, stored, effort)
            }
            (Witness::Vertices(stored), None) => {
                vertices::check(&claim, self.domain, &region(self.domain, None, self.path)?, stored, effort)
            }
        }
    }
}
