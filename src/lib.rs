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
//!
//! A [`Loop`] answers the consecutive states of one run. Where [`Verified::closed_loop`] holds, its first
//! plan is enough for ever, however little time the later steps get:
//!
//! ```
//! use std::time::Instant;
//! use surefoot::{Guarantee, Loop, Options, Predictor};
//!
//! let mut control = Loop::new(&Predictor::load("predictors/rover.tree")?, &Options::default())?;
//! let first = control.step(&[0.8, 0.8, 0.0, 0.0], None).plan.expect("the rover is at rest");
//! let next = [0.8, 0.8, 0.2 * first.action[0], 0.2 * first.action[1]];
//! assert_eq!(control.step(&next, Some(Instant::now())).proof, Some(Guarantee::Loop));
//! # Ok::<(), surefoot::Error>(())
//! ```
//!
//! With the default feature `synth`, a program can also go from a [`Model`] to a predictor and try it:
//!
//! ```
//! # #[cfg(feature = "synth")] {
//! use std::sync::atomic::AtomicBool;
//! use surefoot::{Model, Simulation, SimulationOptions, SynthesisOptions, synthesise};
//!
//! let model = Model::load("config/tracking.toml")?;
//! let cancel = AtomicBool::new(false);
//! let verified = synthesise(&model, &SynthesisOptions::default(), &cancel, |event| eprintln!("{event:?}"))?;
//! println!("{}", verified.summary());
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("tracking.tree");
//! verified.predictor().save(path)?;
//!
//! let summary = Simulation::new(verified.predictor(), &SimulationOptions::default())?.run(|_moment| {})?;
//! assert_eq!(summary.runs_with_violation, 0);
//! # }
//! # Ok::<(), surefoot::Error>(())
//! ```
//!
//! Each typed error converts into [`Error`]. This crate also holds the daemon and the command line. The
//! crates `surefoot-control`, `surefoot-model` and `surefoot-synth` have the same items without them.

#![warn(missing_docs)]

mod daemon;

#[doc(hidden)]
pub mod cli;

pub use surefoot_control::{
    Backend, Briefing, Clock, Controller, Count, Deadline, Guarantee, Improve, Loop, Map, Navigator, Options, Plan,
    Pose, Readings, Source, Status, Step, Trouble,
};
pub use surefoot_model::{Difference, Model, ModelError, Place};
pub use surefoot_proof::{Error, FileError, Predictor, Summary, Verified, VerifyError};
#[cfg(feature = "synth")]
pub use surefoot_synth::{
    Decision, Event, Moment, Simulation, SimulationError, SimulationOptions, SimulationSummary, Start, SynthesisError,
    SynthesisOptions, merge, synthesise,
};
