//! The problems that one model may be compiled to.

/// Which rules a model is compiled by. A predictor of any edition is for the model.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Edition {
    #[default]
    Usual,
    /// With the margins that a proof of the loop needs, even where they are larger than with no feedback.
    ForProof,
    /// With margins for one step's errors only, since a safe set sees to the steps after that.
    ForSet,
    /// As for a set where the plant switches, and as for a proof elsewhere.
    ForBoth,
    /// With room in each step for the enclosures that check a way to stop.
    ForStop,
    /// As stored predictors may have it: with those margins on every variable, no units, and either side of a
    /// parameter's threshold. It leaves out no correction without which they would be wrong.
    First,
}

impl Edition {
    pub fn is_for_shift(self) -> bool {
        matches!(self, Self::ForProof | Self::ForBoth)
    }
}
