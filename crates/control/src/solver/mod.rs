//! The solvers. All allocation happens at set-up, and none of them is trusted: the controller
//! checks each plan, and the checker proves each witness.
//!
//! The dense kernels are written here because no library gives laws, Farkas certificates and a
//! deadline without allocating. `docs/performance.md` measures them against DAQP and OSQP.

pub mod active_set;
mod bounding;
mod class;
mod deadline;
pub mod dense;
pub mod fixed;
pub mod law;
mod local;
pub mod noise;
pub mod presolve;
pub mod propagate;
pub mod qp;
pub mod search;
pub mod sparse;
pub mod steps;
pub mod sweep;
#[cfg(test)]
mod tests;
pub mod tolerance;
pub mod working_set;

pub use class::ProblemClass;
pub use deadline::Deadline;

/// How a solve ended.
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
