//! The true system that a control model describes, as data: its dynamics, its uncertainty, and its
//! constraints as they were written, without margins.
//!
//! All of it is in the variables of one step, the *stage*, which [`Layout`] numbers.

mod angles;
mod equations;
mod layout;
mod logic;
mod motion;
mod observer;
mod stepper;
mod system;
mod units;
mod validate;
mod vehicle;

pub use equations::{Equations, MAX_EQUATION_OPERATIONS, MAX_SUBSTEPS, RUNGE_KUTTA};
pub use layout::{Layout, Role};
pub use logic::{Logic, MAX_CURVE_OPERATIONS, MAX_LOGIC_DEPTH};
pub use motion::{Drive, Motion, turned, wrapped};
pub use observer::{MAX_TRACKED, Observer, Tracked};
pub use system::{DeadZone, Kind, Plant, Quantity, Regime, Requirement, Scenario, is_only_priced};
pub use vehicle::{Command, MAX_CORNERS, MAX_STOP_STEPS, Vehicle};
