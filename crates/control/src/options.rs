//! The settings of a controller.

use surefoot_proof::checker;

/// The solver for the convex QP that is left when the integers are fixed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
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

/// When a step that has a plan searches on for a better one, until its deadline or to the end.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Improve {
    /// Unless fresh samples have shown the advice to be right there; never with a predictor in format 1
    #[default]
    Auto,
    /// Only outside the proved leaves
    Never,
    /// Unless the plan is known to be the optimum
    Always,
}

/// Settings of a [`Controller`](crate::Controller). Start from `Options::default()`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The QP solver.
    pub backend: Backend,
    /// For each parameter, how far a state with no plan may be moved to reach a proved one. Empty,
    /// the default, turns [`Status::Projected`](crate::Status::Projected) off.
    pub sensor_tolerance: Vec<f64>,
    /// The loosest row tolerance that the predictor's proof may state. The default is 1e-7.
    pub max_tolerance: f64,
    /// When to spend the deadline on a better plan.
    pub improve: Improve,
    /// A search ends once no plan can be cheaper than its own by more than this share of the cost. The default is 0.
    pub gap: f64,
    /// What to switch off: the names of [sources](crate::Source), `doubted-modes`, `usual-rows` and `totals`.
    /// Without `witness` no leaf counts as proved, and without `shift` no loop does.
    pub without: Vec<String>,
    /// Holds witnesses to the usual 1e-6 even where the proof is looser.
    pub strict_witness: bool,
}

impl Options {
    /// For offline commands: a proof at the published tolerance loads, but no plan is any looser.
    pub fn for_study() -> Self {
        Self { max_tolerance: checker::PUBLISHED_TOLERANCE, strict_witness: true, ..Self::default() }
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            backend: Backend::Auto,
            sensor_tolerance: Vec::new(),
            max_tolerance: checker::TOLERANCE,
            improve: Improve::Auto,
            gap: 0.0,
            without: Vec::new(),
            strict_witness: false,
        }
    }
}
