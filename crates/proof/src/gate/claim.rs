//! What a source tells the gate.

/// How a plan was made.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Claim {
    /// From the last plan, with no solver. It wins no tie.
    Guess,
    /// By a recipe, which no deadline stops.
    Recipe,
    /// By the witness of a proved leaf, which gets the tolerance of its proof.
    Witness,
    /// By a solver that did not finish.
    Iterate,
    /// By a solver that finished with these integers.
    Solved,
    /// By one that has also shown that no other integers do better.
    Unbeatable,
}

/// Where a search over all the integers has got to.
#[derive(Clone, Copy, Debug)]
pub struct SearchReport {
    /// Whether its problem is convex. Otherwise its bound and its end say nothing.
    pub is_exact: bool,
    /// A lower bound on the optimum.
    pub bound: f64,
    /// Whether it has looked at them all.
    pub is_complete: bool,
    /// The share of the cost by which it was allowed to miss the optimum.
    pub allowed_gap: f64,
}
