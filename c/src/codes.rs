//! The numbers that calls return.

use std::ffi::c_int;

use surefoot_control::{Guarantee, Status};

/// The state was promised a plan, and a solver finished.
pub const SUREFOOT_CERTIFIED: c_int = 0;
/// The state was promised a plan, and no solver finished.
pub const SUREFOOT_WITNESS: c_int = 1;
/// No proof here, but the plan has passed the check.
pub const SUREFOOT_SEARCHED: c_int = 2;
/// The plan is for another state within the sensor tolerance.
pub const SUREFOOT_PROJECTED: c_int = 3;
/// No new plan, so the next step of the last one, or what a minimum time asks.
pub const SUREFOOT_HELD: c_int = 4;
/// No plan, so the safe action.
pub const SUREFOOT_SAFE: c_int = 5;

/// Nothing promised the state a plan.
pub const SUREFOOT_PROOF_NONE: c_int = 0;
/// The state lies in a proved leaf.
pub const SUREFOOT_PROOF_LEAF: c_int = 1;
/// The whole run is proved, and the state follows from the last.
pub const SUREFOOT_PROOF_LOOP: c_int = 2;
/// A recipe gave the state a plan that passed the check.
pub const SUREFOOT_PROOF_RECIPE: c_int = 3;

/// A pointer is null.
pub const SUREFOOT_ERROR_NULL: c_int = -1;
/// An array has the wrong length.
pub const SUREFOOT_ERROR_LENGTH: c_int = -2;
/// A number is NaN or infinite.
pub const SUREFOOT_ERROR_NOT_FINITE: c_int = -3;
/// A file, a map or a scan cannot be used.
pub const SUREFOOT_ERROR_INPUT: c_int = -4;
/// No plan is in force.
pub const SUREFOOT_ERROR_NO_PLAN: c_int = -5;
/// A fault of the library's own. The handle can only be closed.
pub const SUREFOOT_ERROR_INTERNAL: c_int = -6;

/// As a deadline: the solvers go on to their end. So does any negative time.
pub const SUREFOOT_NO_DEADLINE: i64 = -1;

pub fn of_status(status: Status) -> c_int {
    match status {
        Status::Certified => SUREFOOT_CERTIFIED,
        Status::Witness => SUREFOOT_WITNESS,
        Status::Searched => SUREFOOT_SEARCHED,
        Status::Projected => SUREFOOT_PROJECTED,
        Status::Held => SUREFOOT_HELD,
        _ => SUREFOOT_SAFE,
    }
}

pub fn of_proof(proof: Option<Guarantee>) -> c_int {
    match proof {
        Some(Guarantee::Leaf) => SUREFOOT_PROOF_LEAF,
        Some(Guarantee::Loop) => SUREFOOT_PROOF_LOOP,
        Some(Guarantee::Recipe) => SUREFOOT_PROOF_RECIPE,
        _ => SUREFOOT_PROOF_NONE,
    }
}
