//! Synthesis, with progress and Ctrl-C.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use serde::Deserialize;
use surefoot_synth::{Event, Start, SynthesisOptions, synthesise};

use crate::errors::{raised, refusal, settings};
use crate::model::Model;
use crate::predictor::Predictor;
use crate::waiting::Work;

/// Stands in for anything longer, which the clock could not add.
pub const CENTURY_S: f64 = 3e9;

#[derive(Deserialize)]
struct Settings {
    seed: u64,
    jobs: Option<NonZeroUsize>,
    gap: f64,
    coverage: Option<f64>,
    max_megabytes: Option<f64>,
    z3_worker: Option<PathBuf>,
}

/// Also returns whether Ctrl-C cut it short.
#[pyfunction]
pub fn synthesize(
    model: &Model,
    budget: f64,
    options: &str,
    resume: Option<&Predictor>,
    progress: &Bound<PyAny>,
) -> PyResult<(Predictor, bool)> {
    let (py, given, mut options) = (progress.py(), settings::<Settings>(options)?, SynthesisOptions::default());
    if budget.is_nan() || budget < 0.0 {
        return Err(refusal("budget: expected a number that is not negative"));
    }
    (options.budget, options.seed, options.jobs) =
        (Duration::from_secs_f64(budget.min(CENTURY_S)), given.seed, given.jobs);
    (options.gap, options.coverage, options.z3_worker) = (given.gap, given.coverage, given.z3_worker);
    options.max_bytes = given.max_megabytes.map(|size| (1e6 * size) as usize);
    options.start = resume.map_or(Start::Afresh, |old| Start::Resume(old.stored.clone()));

    let latest = Arc::new(Mutex::new(None));
    let (model, news) = (model.0.clone(), latest.clone());
    let work = Work::start(move |caller| {
        synthesise(&model, &options, &caller.stop, |event| {
            if let Event::Progress { stage, cells, open_share, .. } = event {
                *news.lock().unwrap_or_else(PoisonError::into_inner) = Some((stage.to_owned(), cells, open_share));
            }
        })
    })?;
    let show = || {
        let news = latest.lock().unwrap_or_else(PoisonError::into_inner).take();
        news.map_or(Ok(()), |news| progress.call1(news).map(drop))
    };
    let mut outcome = work.wait(py, show);
    let is_interrupted = outcome.as_ref().is_err_and(|error| error.is_instance_of::<PyKeyboardInterrupt>(py));
    if is_interrupted {
        work.leash.pull();
        // A second Ctrl-C does not wait for the check of what is proved.
        outcome = work.wait(py, || Ok(()));
    }
    Ok((Predictor::of(outcome.inspect_err(|_| work.abandon(py))?.map_err(raised)?), is_interrupted))
}
