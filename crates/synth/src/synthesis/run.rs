//! A whole synthesis as a caller sees it: where it starts, its threads, its files and the final check.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use surefoot_model::Model;
use surefoot_proof::checker::TOLERANCE;
use surefoot_proof::predictor::Contents;
use surefoot_proof::{Error, Predictor, Verified, files};

use super::options::{Event, Start, SynthesisError, SynthesisOptions};
use super::shard;
use super::supervisor::Observer;

const MAX_JOBS: usize = 1024;
/// Trees are pruned by recursion.
const STACK_BYTES: usize = 32 << 20;

/// Builds a predictor for a model, and checks its proof.
///
/// When the budget ends or `cancel` is raised, the result holds what is proved so far, and
/// [`Start::Resume`] goes on from it.
pub fn synthesise(
    model: &Model,
    options: &SynthesisOptions,
    cancel: &AtomicBool,
    report: impl Fn(Event) + Sync,
) -> Result<Verified, SynthesisError> {
    options.validate()?;
    options.output.as_deref().map_or(Ok(()), files::ensure_writable)?;
    let checkpoint =
        options.output.as_ref().map(|output| [output.as_os_str(), ".checkpoint".as_ref()].join("".as_ref()));
    let observer = Reporter { report: &report, checkpoint: checkpoint.map(PathBuf::from) };
    let (model, start) = start(model, options, &observer).map_err(SynthesisError::Start)?;
    let contents = in_pool(options.jobs, || super::build(&model, options, start, cancel, &observer))??;
    let tolerance = contents.tolerance;
    let verified = Predictor::new(contents)?.verify(tolerance)?;
    if let Some((output, checkpoint)) = options.output.as_ref().zip(observer.checkpoint) {
        verified.predictor().save(output)?;
        let _ = std::fs::remove_file(checkpoint);
    }
    Ok(verified)
}

/// Joins the shards of one synthesis. The cells of a shard that is missing stay undecided.
pub fn merge(shards: impl IntoIterator<Item = Predictor>) -> Result<Verified, SynthesisError> {
    let mut joined: Option<Contents> = None;
    for (position, shard) in shards.into_iter().enumerate() {
        let refused = |cause: String| SynthesisError::Shard { position, cause };
        shard.verify(TOLERANCE).map_err(|error| refused(error.to_string()))?;
        let Model { plant, successors, .. } =
            Model::of_predictor(shard.contents()).map_err(|error| refused(error.to_string()))?;
        let next = Contents { plant, successors, control_source: None, ..shard.contents().clone() };
        joined = Some(match joined {
            None => next,
            Some(joined) => shard::overlay(joined, next).map_err(refused)?,
        });
    }
    let joined = joined.ok_or_else(|| SynthesisError::Options("there is nothing to merge".into()))?;
    Ok(Predictor::new(in_pool(None, || shard::finish(joined))?)?.verify(TOLERANCE)?)
}

/// Runs `work` with threads of its own, so that a host program's pool is left alone.
pub fn in_pool<R: Send>(jobs: Option<NonZeroUsize>, work: impl FnOnce() -> R + Send) -> Result<R, SynthesisError> {
    let threads = rayon::ThreadPoolBuilder::new().num_threads(jobs.map_or(0, NonZeroUsize::get).min(MAX_JOBS));
    let threads = threads.stack_size(STACK_BYTES).build().map_err(|cause| SynthesisError::System(cause.to_string()))?;
    Ok(threads.install(work))
}

/// The edition of the model to work on, and what there is of its predictor.
fn start(model: &Model, options: &SynthesisOptions, observer: &Reporter) -> Result<(Model, Option<Contents>), Error> {
    let checked = |old: &Predictor, resumes: bool| {
        let stored = old.contents();
        old.verify(stored.tolerance)?;
        let names = stored.problem.names(&stored.problem.parameters);
        let edition = resumes.then(|| model.editions().find(|edition| edition.problem == stored.problem)).flatten();
        if resumes && edition.is_none() {
            Err(Error::Input("it is for another model; --from reuses what still holds after an edit".into()))
        } else if resumes && stored.provenance.shard != options.shard {
            Err(Error::Input("it was made with another --shard".into()))
        } else if names != model.parameter_names() {
            Err(Error::Input(format!("its parameters ({}) are not the model's", names.join(", "))))
        } else {
            Ok((edition.unwrap_or_else(|| model.clone()), Some(stored.clone())))
        }
    };
    let from_file = |path: &Path| checked(&Predictor::load(path)?, true).map_err(|error| error.about(path));
    match &options.start {
        Start::Afresh => Ok((model.clone(), None)),
        Start::Resume(old) => checked(old, true),
        Start::Reuse(old) => checked(old, false),
        Start::ResumeOutput => match observer.checkpoint.iter().chain(&options.output).find(|path| path.exists()) {
            Some(path) => from_file(path),
            None => {
                (observer.report)(Event::NothingToResume);
                Ok((model.clone(), None))
            }
        },
    }
}

struct Reporter<'a> {
    report: &'a (dyn Fn(Event) + Sync),
    checkpoint: Option<PathBuf>,
}

impl Observer for Reporter<'_> {
    fn progress(&self, stage: &str, cells: usize, open_share: f64) {
        (self.report)(Event::Progress { stage, cells, open_share });
    }

    fn checkpoint(&self, snapshot: &dyn Fn() -> Contents) {
        let save = |path: &PathBuf| Ok::<_, Error>(Predictor::new(snapshot())?.save(path)?);
        if let Some(Err(error)) = self.checkpoint.as_ref().map(save) {
            (self.report)(Event::NoCheckpoint(error));
        }
    }
}
