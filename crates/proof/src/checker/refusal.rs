//! Why a part of a proof is not accepted.

use crate::prelude::*;
use core::fmt;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Refusal {
    Invalid(String),
    /// The whole file has had its share of work.
    OverBudget,
    /// The bounds on this row of the model neither proved nor refuted it within the effort.
    Inconclusive {
        row: usize,
        name: String,
    },
}

impl fmt::Display for Refusal {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Invalid(cause) => out.write_str(cause),
            Self::OverBudget => out.write_str("checking takes more work than a file of this size is allowed"),
            Self::Inconclusive { name, .. } => {
                write!(out, "the witness is not shown to satisfy {name} inside the leaf")
            }
        }
    }
}
