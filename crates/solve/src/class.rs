//! What kind of problem is left when the integers are relaxed, which decides what a search is worth.

use core::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum ProblemClass {
    Linear,
    ConvexQuadratic,
    /// With second-order cones or convex quadratic rows.
    ConvexConic,
    /// Not recognised as convex.
    General,
}

impl ProblemClass {
    /// Whether a search that finishes has the global optimum, or has shown that there is no plan.
    pub fn is_exact(self) -> bool {
        self != Self::General
    }
}

impl fmt::Display for ProblemClass {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Linear => "linear, so the search is exact",
            Self::ConvexQuadratic => "convex quadratic, so the search is exact",
            Self::ConvexConic => "convex with cones or quadratic rows, so the search is exact",
            Self::General => "not known to be convex, so solves are local and the search is not exact",
        })
    }
}
