//! The error that every more specific one converts into.

use crate::prelude::*;

/// Why something could not be done. The message names the file, the place and the cause.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Bad usage, or an input that cannot be read. The command line exits with 2.
    #[error("{0}")]
    Input(String),
    /// The input was understood, but a check or the work failed. The command line exits with 1.
    #[error("{0}")]
    Failed(String),
}

pub type Result<T, E = Error> = core::result::Result<T, E>;
