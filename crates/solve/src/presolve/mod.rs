//! Presolve: from the model as written to a small dense problem in scaled variables `z`.
//!
//! Throughout, `lifted` is the vector `[1, state]`.

mod balance;
mod cone;
mod eliminate;
pub mod merge;
mod reduced;
mod role;
mod scales;
pub mod smooth;
mod switchboard;

pub use reduced::{Reduced, most_tangents};
pub use role::Role;
pub use scales::scales;
pub use switchboard::Switchboard;
