//! What a robot is told: a new plan's action, or else what the last plan has for this moment, or else the safe action,
//! which waits for minimum times. Interlocks hold of them all. The daemon, its replays and the simulator decide it here.

mod commander;
mod demands;
mod hold;
mod reckoning;
mod rulebook;
mod safe;
mod time;

pub use commander::{Commander, LastResorts, Order};
pub use reckoning::Knowledge;
pub use safe::{SafeValue, check_safe_numbers};
pub use time::Time;
