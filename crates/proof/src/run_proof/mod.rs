//! Proofs of the whole run, as they work on the robot. Each has the same shape, and the rest of Surefoot knows only that.

mod assumption;
mod estimator;
mod free_way;
mod kept_set;
mod reading;
mod rest_plan;
mod shape;
mod shifted_plan;
mod vehicle_variables;
mod way_to_stop;

pub use assumption::Assumption;
pub use estimator::Estimator;
pub(crate) use free_way::FreeWay;
pub(crate) use kept_set::KeptSet;
pub use shape::{Fallback, Published, RunProof};
pub(crate) use shifted_plan::ShiftedPlan;
pub use vehicle_variables::VehicleVariables;
pub(crate) use way_to_stop::WayToStop;
