//! [Surefoot](https://docs.rs/surefoot)'s maps, routes and steering for a robot on wheels. No safety rests on the route or
//! the steering: each command is tested by `surefoot-proof`.
//!
//! The [`Navigator`] takes maps, scans and goals, and makes a route. It allocates and takes milliseconds, so it runs beside
//! the control step, which gets a [`Briefing`] from it. There the [`Helm`] picks a command.

#![no_std]
#![forbid(unsafe_code)]
#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

extern crate alloc;
#[cfg(feature = "files")]
extern crate std;

// Each module uses only those above it.
mod map;
#[cfg(feature = "files")]
mod map_file;
mod raster;
mod sizes;
mod trouble;

mod chart;
mod route;

mod briefing;
mod navigator;

mod nearby;
mod planner;

mod helm;

pub use briefing::{Briefing, Orders};
pub use helm::{Helm, Steering};
pub use map::Map;
pub use navigator::Navigator;
pub use route::Route;
pub use trouble::Trouble;
