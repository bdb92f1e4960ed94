//! What an answer says of itself.

use core::fmt;

use serde::{Deserialize, Serialize};

/// What stands behind an action.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// The state was promised a plan; a solver finished, and no plan that it found is cheaper than this one.
    Certified,
    /// The state was promised a plan; no solver finished, so the plan is a witness, a shift, a recipe's or an iterate.
    Witness,
    /// No proof here; a search or a loop found a plan in time, and it passed the check.
    Searched,
    /// No plan for this state; the plan is for another within the sensor tolerance.
    Projected,
    /// No new plan, so the next step of the last one, or what a minimum time asks. A single step never gives this; the daemon does.
    Held,
    /// No plan.
    Safe,
}

impl Status {
    #[doc(hidden)]
    pub const ALL: [Self; 6] =
        [Self::Certified, Self::Witness, Self::Searched, Self::Projected, Self::Held, Self::Safe];

    /// The name that payloads and reports use.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Certified => "certified",
            Self::Witness => "witness",
            Self::Searched => "searched",
            Self::Projected => "projected",
            Self::Held => "held",
            Self::Safe => "safe",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(self.as_str())
    }
}

/// What promised a state its plan, whatever the deadline.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Guarantee {
    /// The state lies in a proved leaf.
    Leaf,
    /// The closed loop is proved, and the state follows from the last plan.
    Loop,
    /// No proof covers the state, but a recipe has given it a plan that passed the check.
    Recipe,
}

impl Guarantee {
    /// The name that payloads use.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Leaf => "leaf",
            Self::Loop => "loop",
            Self::Recipe => "recipe",
        }
    }
}

/// A plan that has passed the check against the model. Where a safe set has only an action, what is unknown is NaN.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Plan<'a> {
    /// In the order of the controller's `action_names`.
    pub action: &'a [f64],
    /// In the order of its `variable_names`.
    pub values: &'a [f64],
    /// The model's objective, in its own sign.
    pub objective: f64,
}
