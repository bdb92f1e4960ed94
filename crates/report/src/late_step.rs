//! A bound on the work of a step whose solvers get no time, from the sizes of what it goes through.

use surefoot_proof::predictor::{Contents, Leaf, Node, Rule, Tree, Witness};

/// The most that one term of a row or a rule takes, as counted on x86-64.
const INSTRUCTIONS_OF_TERM: usize = 20;
/// An operation of a formula may be a sine, and counts as so many terms.
const FORMULA_TERMS: usize = 10;
/// The shift by the proof and by the source, two mended plans, and a witness twice.
const PLANS: usize = 6;
/// A plan is made, checked up to four times and tested twice by the proof of the run.
const PASSES_OF_PLAN: usize = 7;
/// The tree of the proof is gone down once, four times for a state on a border, and twice for the witness.
const DESCENTS: usize = 7;

/// `None` with a safe set, a way to stop or a vehicle, whose checks have limits of their own.
pub fn most_instructions(contents: &Contents) -> Option<usize> {
    (contents.safe_set.is_none() && contents.brakes.is_none() && contents.vehicle().is_none()).then_some(())?;
    let (problem, width) = (&contents.problem, 1 + contents.problem.parameters.len());
    let (walls, most_cuts) =
        (cuts_above(&contents.proof, |_| 1), |cuts: Vec<usize>| cuts.into_iter().max().unwrap_or(0));
    let cuts = most_cuts(cuts_above(&contents.proof, |count| count)) + problem.domain.len();
    let witness = |(node, leaf): (usize, &Leaf)| match leaf.proof().map(|proof| &proof.witness) {
        Some(Witness::Vertices(vertices)) => {
            let (walls, vertices, unknowns) =
                (2 * width + problem.domain.len() + walls[node], vertices.len(), problem.variables.len());
            // Blended greedily, and then by least squares.
            (4 * width + 8) * ((vertices + 1) * walls * width + unknowns)
                + 12 * width * width * (vertices + width * width)
        }
        Some(Witness::Affine { rule, .. }) => rule.len() * width,
        None => 0,
    };
    let formulas = problem.definitions.iter().map(|own| own.uses.len() * own.tape.expression.operations.len());
    let size = problem.size() + FORMULA_TERMS * formulas.sum::<usize>();
    let terms = (PLANS + contents.recipes.list.len()) * PASSES_OF_PLAN * size
        + 2 * contents.shift.iter().map(terms_of).sum::<usize>()
        + contents.recipes.work(problem)
        + (DESCENTS * cuts + most_cuts(cuts_above(&contents.advice, |count| count))) * width
        + contents.proof.leaves().map(witness).max().unwrap_or(0);
    Some(terms.saturating_mul(INSTRUCTIONS_OF_TERM))
}

fn terms_of(rule: &Rule) -> usize {
    match rule {
        Rule::Measured => 0,
        Rule::Affine { last, measured, .. } => last.len() + measured.len(),
        Rule::AnyOf(clauses) => clauses.iter().map(Vec::len).sum(),
    }
}

/// The cuts on the way to each node. Of a border that the node lies outside, `outside_of` says how many count.
fn cuts_above<L>(tree: &Tree<L>, outside_of: impl Fn(usize) -> usize) -> Vec<usize> {
    let mut above = vec![0; tree.nodes.len()];
    for (index, node) in tree.nodes.iter().enumerate() {
        if let Node::Split { border, outside } = node {
            let count = border.cuts().len();
            (above[index + 1], above[*outside]) = (above[index] + count, above[index] + outside_of(count));
        }
    }
    above
}
