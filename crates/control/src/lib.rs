//! [Surefoot](https://docs.rs/surefoot)'s controller: a state in, a checked action out. Nothing here does I/O, and
//! after [`Controller::new`] nothing allocates.

#![forbid(unsafe_code)]
#![warn(missing_docs)]

// Each module uses only those above it.
mod options;

mod prepare;

mod completion;
mod controller;
mod rehearsal;

mod closed_loop;

pub use closed_loop::Loop;
#[doc(hidden)]
pub use completion::{Completion, short_forms};
pub use controller::Controller;
pub use options::{Backend, Improve, Options};
#[doc(hidden)]
pub use prepare::switches;
#[doc(hidden)]
pub use rehearsal::Unstoppable;
pub use surefoot_proof::free_space::{Pose, Readings};
pub use surefoot_proof::gate::{Guarantee, Plan, Status};
pub use surefoot_proof::{Error, Predictor, Verified};
#[doc(hidden)]
pub use surefoot_runtime::resorts::{Knowledge, LastResorts, SafeValue, check_safe_numbers};
pub use surefoot_runtime::{Count, Source, Step};
pub use surefoot_solve::{Clock, Deadline};
pub use surefoot_vehicle::{Briefing, Map, Navigator, Trouble};

/// A loop with its last resorts, from [`Loop::with_last_resorts`].
#[doc(hidden)]
pub type Commander<T = std::time::Instant> = surefoot_runtime::resorts::Commander<T>;
/// An action of a [`Commander`], and where it came from.
#[doc(hidden)]
pub type Order<'a, T = std::time::Instant> = surefoot_runtime::resorts::Order<'a, T>;
