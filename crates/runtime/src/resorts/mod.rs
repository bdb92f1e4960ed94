//! What a robot is told: a new plan's action, or else what the last plan has for this moment, or else the
//! safe action. The daemon, its replays and the simulator all decide it here.

mod commander;
mod hold;
mod safe;
mod time;

pub use commander::{Commander, LastResorts, Order};
pub use safe::SafeValue;
pub use time::Time;
