//! Real-time mixed-integer control with a feasibility proof that the robot checks itself.
//!
//! A model is a parametric mixed-integer program: minimise *f*(θ, *x*, δ) subject to
//! *g*(θ, *x*, δ) ≤ 0, where θ is measured, *x* is continuous and δ is integer. Offline,
//! `surefoot resynth` cuts the domain of θ into leaves. Each proved leaf has a δ and a witness: a
//! rule that gives a feasible *x* at every θ in it. A [`Controller`] checks those proofs once, and
//! then answers each state with a checked plan, without allocating.
//!
//! ```
//! use std::time::{Duration, Instant};
//! use surefoot::{Controller, Options, Predictor};
//!
//! let predictor = Predictor::load("predictors/inertial.tree")?;
//! let mut controller = Controller::new(&predictor, &Options::default())?;
//!
//! let deadline = Instant::now() + Duration::from_micros(500);
//! let step = controller.step(&[0.4, 0.03, 0.0, 0.0], Some(deadline));
//! let plan = step.plan.expect("every state of this model's domain is proved");
//! println!("{}: {:?}", step.status, plan.action);
//! # Ok::<(), surefoot::Error>(())
//! ```

#![warn(missing_docs)]

mod error;
mod files;

// Each module uses only those above it.
mod problem;

mod solver;

mod predictor;

mod proof;

mod control;

#[cfg(feature = "synth")]
mod synth;

#[cfg(feature = "synth")]
mod study;

mod daemon;

#[cfg(test)]
mod testing;

#[doc(hidden)]
pub mod cli;

pub use control::{Backend, Controller, Options, Plan, Status, Step};
pub use error::Error;
pub use predictor::Predictor;
