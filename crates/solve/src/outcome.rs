//! How a solve ended.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// With a point that passed the solver's check of optimality.
    Solved,
    Infeasible,
    Late,
    /// The cost falls for ever along some direction.
    Unbounded,
    /// Cycling, numerically stuck, or not shown to be optimal.
    Failed,
}
