//! Whether a vehicle can stop within space that is known to be free, from a map and from its latest scan.
//!
//! [`Lookout::has_room`] is the one test. It follows a command and the braking after it piece by piece, bounds where the
//! footprint may be during each piece by a polygon, and asks the map and the scan whether they hold that.

mod delays;
mod grid;
mod lookout;
mod pose;
mod scan;
mod sweep;
#[cfg(test)]
mod tests;

pub use delays::Delays;
pub use grid::{Cell, Grid, MAX_CELLS};
pub use lookout::{Lookout, View};
pub use pose::{FARTHEST, Point, Pose, chord};
pub use scan::{INTRUDER_WIDTH, MAX_BEAMS, Readings, Scan, ScanAges};
