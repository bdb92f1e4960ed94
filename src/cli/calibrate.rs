//! `surefoot calibrate`.

use std::path::{Path, PathBuf};

use surefoot_model::Model;
use surefoot_proof::error::{Error, Result};
use surefoot_proof::{Predictor, files};
use surefoot_synth::calibrate::{MAX_STEPS, Sample, calibrate};

use super::output::{check_output, warn};
use crate::daemon::recording::{self, Integrity, Item, Step, in_order};

/// Find the noise and disturbance that a recording needs
#[derive(clap::Args)]
pub struct Args {
    /// A control model, or a predictor that was made from one
    #[arg(value_name = "MODEL.toml|P.tree")]
    model: PathBuf,
    /// MCAP files that the daemon recorded, or folders of them
    #[arg(required = true)]
    recordings: Vec<PathBuf>,
    /// Draw each state's errors
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

/// The stretches in which each state came one step after the last, with that one's action in force.
struct Runs {
    parameters: Vec<String>,
    actions: Vec<String>,
    runs: Vec<Vec<Sample>>,
    /// The recording's own number of the last sample.
    last_sequence: Option<u32>,
    /// Of all messages so far, and of the samples among them.
    steps: u64,
    samples: usize,
}

pub fn run(args: &Args) -> Result<()> {
    if let Some(plot) = &args.plot {
        args.recordings.iter().chain([&args.model]).try_for_each(|input| check_output(plot, input))?;
    }
    let model = match args.model.extension().is_some_and(|extension| extension == "toml") {
        true => Model::load(&args.model)?,
        false => Model::or_problem_of(Predictor::load(&args.model)?.contents()),
    };
    let plant =
        model.plant.as_ref().ok_or_else(|| Error::in_file(&args.model, "it describes no plant to compare with"))?;
    let (parameters, actions) = (model.parameter_names(), model.action_names());
    let mut runs = Runs { parameters, actions, runs: Vec::new(), last_sequence: None, steps: 0, samples: 0 };
    for path in &args.recordings {
        recording::files_at(path)?.iter().try_for_each(|file| runs.read(file))?;
    }
    runs.runs.retain(|run| run.len() > 1);
    if runs.runs.is_empty() {
        return Err(Error::in_file(&args.recordings[0], "no two of its states came one `time_step` apart"));
    }
    let calibration = calibrate(plant, &runs.runs).map_err(|cause| Error::in_file(&args.model, cause))?;
    if let Some(path) = &args.plot {
        files::write_atomically(path, calibration.plot()?.as_bytes())?;
    }
    say!("{}", if args.json { serde_json::json!(calibration).to_string() } else { calibration.to_string() })
}

impl Runs {
    fn read(&mut self, file: &Path) -> Result<()> {
        let take = |item: Item| match item {
            Item::Step { sequence, step, .. } => {
                self.take(sequence, &step).map_err(|cause| Error::in_file(file, format!("message {sequence}: {cause}")))
            }
            Item::Tuning(_) => Ok(()),
        };
        if let Integrity::Damaged(cause) = recording::read(file, take)? {
            warn(&format!("{}: {cause}", file.display()));
        }
        Ok(())
    }

    fn take(&mut self, sequence: u32, step: &Step) -> Result<(), String> {
        self.steps += 1;
        let last = self.last_sequence.take();
        let Some(state) = &step.state else { return Ok(()) };
        let (state, action) =
            (in_order(state, &self.parameters, "parameter")?, in_order(&step.action, &self.actions, "action")?);
        // A state that has strayed is just what is looked for. Any other lapse is no fault of the model's.
        let is_sound = step
            .lapse
            .as_deref()
            .is_none_or(|lapse| ["strayed", "not_admitted", "outrun", "other_action"].contains(&lapse));
        if last.is_none_or(|last| last.wrapping_add(1) != sequence) || step.off_period || !is_sound {
            self.runs.pop_if(|run| run.len() < 2);
            self.runs.push(Vec::new());
        }
        (self.samples, self.last_sequence) = (self.samples + 1, Some(sequence));
        self.runs
            .last_mut()
            .into_iter()
            .for_each(|run| run.push(Sample { step: self.steps, state: state.clone(), action: action.clone() }));
        if self.samples > MAX_STEPS {
            Err(format!("that is over the limit of {MAX_STEPS} steps; give fewer files"))
        } else {
            Ok(())
        }
    }
}
