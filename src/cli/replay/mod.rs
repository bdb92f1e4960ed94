//! `surefoot replay`

mod vehicle;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::Serialize;
use serde_json::{Map, Value, json};
use surefoot_control::{Deadline, Options, Order, Status};
use surefoot_model::Model;
use surefoot_proof::error::{Error, Result};
use surefoot_proof::{Predictor, Verified};
use surefoot_report::explain::{self, Explainer, Explanation};

use self::vehicle::Retrace;
use super::output::{tally, warn};
use crate::cli::flags::non_negative;
use crate::daemon::config::SafeEntry;
use crate::daemon::idle::Polled;
use crate::daemon::policy::{Policy, Tuning, histories_of, last_resorts};
use crate::daemon::recording::{self, Integrity, Item, Recalled, Step, in_order};

/// Of the values of a state, in text.
const MOST_SHOWN: usize = 64;

#[derive(clap::Args)]
pub struct Args {
    /// The predictor to try
    predictor: PathBuf,
    /// MCAP files that the daemon recorded, or folders of them
    #[arg(required = true)]
    recordings: Vec<PathBuf>,
    /// Actions closer than this count as equal
    #[arg(long, default_value_t = 1e-9, value_parser = non_negative)]
    tolerance: f64,
    /// How many differing steps to list, and how many to explain
    #[arg(long, value_name = "N", default_value_t = 20)]
    show: usize,
    /// A deadline for each step [default: none]
    #[arg(long, value_name = "N")]
    deadline_us: Option<u32>,
    /// The loosest proof tolerance to accept
    #[arg(long, value_name = "TOLERANCE", default_value_t = Options::default().max_tolerance, value_parser = non_negative)]
    max_tolerance: f64,
    /// Exit with 1 if any step differs, or a file is damaged
    #[arg(long)]
    check: bool,
    /// Say why steps have no plan, as many as --show; or explain the step with this `seq`, plan or not
    #[arg(long, value_name = "SEQ", require_equals = true)]
    explain: Option<Option<u64>>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

#[derive(Default, Serialize)]
struct Comparison {
    steps: u64,
    differing: u64,
    /// Steps of this very predictor that differ because the deadline had cut them, or those before them, short.
    cut_short: u64,
    /// The same for a vehicle's, because steps before them are missing.
    #[serde(skip_serializing_if = "is_zero")]
    after_gap: u64,
    largest_difference: f64,
    /// Counts by "recorded -> replayed".
    status_changes: BTreeMap<String, u64>,
    differences: Vec<Difference>,
    /// What is wrong with each file that could not be read in full.
    damaged: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    explained: Vec<Explained>,
}

#[derive(Serialize)]
struct Explained {
    seq: Option<u64>,
    time_ns: u64,
    #[serde(flatten)]
    explanation: Explanation,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

#[derive(Serialize)]
struct Difference {
    seq: Option<u64>,
    time_ns: u64,
    state: Vec<f64>,
    recorded: Outcome,
    replayed: Outcome,
}

#[derive(Serialize)]
struct Outcome {
    status: Status,
    /// Absent for `safe`, whose action comes from the config and not from the predictor.
    action: Option<Vec<f64>>,
}

struct Replay<'a> {
    args: &'a Args,
    verified: Verified,
    model: Model,
    explainer: Explainer,
    /// The last state that was compared, moved on by its recorded action.
    expected: Option<Vec<f64>>,
    current: Option<(Tuning, Policy)>,
    /// `None` unless the model is a vehicle.
    retrace: Option<Retrace>,
    last_sequence: u32,
    /// After a step that was cut short the recorded loop has another plan, until so many more steps have agreed.
    parted_for: usize,
    fingerprint: String,
    /// Stands for the time zero of the recordings.
    epoch: Instant,
    /// Why the first step of this file that could not be compared was passed over.
    unfit_step: Option<String>,
    comparison: Comparison,
}

pub fn run(args: &Args) -> Result<()> {
    let predictor = Predictor::load(&args.predictor)?;
    let mut replay = Replay {
        args,
        fingerprint: predictor.fingerprint(),
        parted_for: 0,
        verified: predictor.verify(args.max_tolerance).map_err(|error| Error::from(error).about(&args.predictor))?,
        model: Model::or_problem_of(predictor.contents()),
        explainer: Explainer::new(&predictor),
        expected: None,
        current: None,
        retrace: Retrace::new(&predictor),
        last_sequence: 0,
        epoch: Instant::now(),
        unfit_step: None,
        comparison: Comparison::default(),
    };
    for path in &args.recordings {
        for file in recording::files_at(path)? {
            replay.read(&file, path.is_dir())?;
        }
    }
    let comparison = replay.comparison;
    if comparison.steps == 0 && !comparison.damaged.is_empty() {
        return Err(Error::Input(comparison.damaged.join("\n")));
    }
    comparison.damaged.iter().for_each(|damage| warn(damage));
    if let Some(seq) = args.explain.flatten().filter(|_| comparison.explained.is_empty() && args.show > 0) {
        warn(&format!("no step with a state has the `seq` {seq}"));
    }
    say!("{}", if args.json { json!(comparison).to_string() } else { describe(&comparison) })?;
    if args.check && comparison.differing > 0 {
        return Err(Error::Failed(format!("{} of {} steps differ", comparison.differing, comparison.steps)));
    }
    if args.check && !comparison.damaged.is_empty() {
        return Err(Error::Failed("the steps that could be read agree, but not all could be read".into()));
    }
    Ok(())
}

impl Comparison {
    fn add(&mut self, difference: Difference, most_shown: usize) {
        self.differing += 1;
        self.differences.extend((self.differences.len() < most_shown).then_some(difference));
    }
}

impl Replay<'_> {
    /// A fault of the file is noted, so that the other files are still read.
    fn read(&mut self, file: &Path, is_in_folder: bool) -> Result<()> {
        let damage = match recording::read(file, |item| self.take(item, file))? {
            Integrity::Whole => None,
            Integrity::Damaged(cause) => Some(cause),
            Integrity::Empty if !is_in_folder => Some("it is empty, or ends before its first step".into()),
            Integrity::Empty => {
                note!("note: {} is empty, and is skipped", file.display());
                None
            }
            Integrity::Cut { at } => {
                note!("note: {} was not closed; it is read as far as it goes, to byte {at}", file.display());
                None
            }
        };
        let fault = damage.or(self.unfit_step.take());
        self.comparison.damaged.extend(fault.map(|cause| format!("{}: {cause}", file.display())));
        Ok(())
    }

    fn take(&mut self, item: Item, file: &Path) -> Result<()> {
        match item {
            Item::Tuning(tuning) if self.current.as_ref().is_some_and(|(current, _)| *current == tuning) => {}
            Item::Tuning(tuning) => {
                let model = &self.model;
                let safe = vec![SafeEntry::Number(0.0); model.problem.actions.len()];
                let resorts =
                    last_resorts(model, &tuning, false, &safe).map_err(|cause| Error::in_file(file, cause))?;
                let policy = Policy::new(&self.verified, model, &tuning, resorts);
                self.current = Some((tuning, policy.map_err(|error| error.about(&self.args.predictor))?));
            }
            Item::Step { sequence, time_ns, step, outlook } => {
                if let Err(cause) = self.compare(sequence, time_ns, &step, outlook.as_deref()) {
                    self.unfit_step.get_or_insert(format!("message {sequence}: {cause}"));
                }
            }
        }
        Ok(())
    }

    fn compare(&mut self, sequence: u32, time_ns: u64, step: &Step, outlook: Option<&Recalled>) -> Result<(), String> {
        let Some((tuning, policy)) = &mut self.current else { return Ok(()) };
        let follows = sequence == std::mem::replace(&mut self.last_sequence, sequence).wrapping_add(1);
        let is_unplanned = step.status == Status::Safe || step.status == Status::Held && step.source.is_none();
        if !follows || step.state.is_none() && is_unplanned {
            policy.commander.reset();
            self.parted_for = 0;
        }
        let problem = policy.commander.problem();
        let recorded = in_order(&step.action, &problem.names(&problem.actions), "action");
        if let Some((retrace, recorded)) = self.retrace.as_mut().zip(recorded.as_ref().ok())
            && let Some(due) = retrace.braking_missed(step, recorded, follows)
        {
            let [recorded, replayed] =
                [recorded.clone(), due.into()].map(|action| Outcome { status: step.status, action: Some(action) });
            self.comparison.steps += 1;
            let difference = Difference { seq: step.seq, time_ns, state: Vec::new(), recorded, replayed };
            self.comparison.add(difference, self.args.show);
            return Ok(());
        }
        let Some(state) = &step.state else { return Ok(()) };
        let state = with_histories(state, &self.model, self.expected.as_deref().filter(|_| follows));
        let state = in_order(&state, &policy.parameter_names, "parameter")?;
        let recorded = recorded?;
        if let Some(plant) = &self.model.plant {
            plant.advance(self.expected.insert(state.clone()), &recorded, &mut vec![0.0; plant.variables.len()]);
        }
        if let Some(polls) = step.prepared {
            policy.commander.runtime().prepare(Deadline::On(&Polled::new(|asked| asked >= polls)));
        }
        let deadline = self.args.deadline_us.map(|limit| Instant::now() + Duration::from_micros(limit.into()));
        let arrival_ns = time_ns.saturating_sub((1e3 * step.latency_us.unwrap_or(0.0)) as u64);
        let time = step.simulated_s.and_then(|time| Duration::try_from_secs_f64(time).ok());
        let arrival = self.epoch.checked_add(time.unwrap_or(Duration::from_nanos(arrival_ns))).unwrap_or(self.epoch);
        if let Some(retrace) = &mut self.retrace {
            retrace.brief(&mut policy.commander, step, &recorded, outlook)?;
        } else if !tuning.is_loop {
            policy.commander.forget_shift();
        } else if (step.off_period || step.lapse.is_some()) && step.proof.as_deref() != Some("loop") {
            policy.commander.doubt_loop();
        }
        let Order { status, action, source, cost, .. } = policy.commander.command(&state, arrival, (&deadline).into());
        let (replayed, explained) = (action.to_vec(), &mut self.comparison.explained);
        let lacked_plan = cost.is_none() || matches!(step.status, Status::Safe | Status::Held);
        if self.args.explain.is_some_and(|seq| seq.map_or(lacked_plan, |seq| step.seq == Some(seq)))
            && explained.len() < self.args.show
        {
            let plan = policy.commander.plan_in_effect().map(|(values, _)| values).zip(cost).filter(|_| !lacked_plan);
            let explanation = self.explainer.explain(&state, plan, explain::TIME);
            explained.push(Explained { seq: step.seq, time_ns, explanation });
        }
        // Whether the safe action has to wait for a minimum time depends on the config.
        let status = if is_unplanned && source.is_none() { step.status } else { status };
        // A vehicle's action has room or not, however long its planner had.
        let is_checked = |status| matches!(status, Status::Certified | Status::Witness | Status::Searched);
        let is_vehicle = self.retrace.is_some();
        let status = if is_vehicle && is_checked(status) && is_checked(step.status) { step.status } else { status };

        let is_compared = |status: Status| status != Status::Safe && !(is_unplanned && source.is_none());
        let outcome = |status, action| Outcome { status, action: is_compared(status).then_some(action) };
        let (recorded, replayed) = (outcome(step.status, recorded), outcome(status, replayed));
        let pairs = recorded.action.iter().flatten().zip(replayed.action.iter().flatten());
        let distance = pairs.map(|(old, new)| (old - new).abs()).fold(0.0, f64::max);
        let comparison = &mut self.comparison;
        comparison.steps += 1;
        let differs = status != step.status || distance > self.args.tolerance;
        // Older recordings show it only by the status.
        let was_late = step.cut_short || step.status == Status::Witness;
        // A vehicle's action is checked whatever the time, but by what the steps before have shown.
        let may_part = if is_vehicle { !follows && sequence != 1 } else { was_late };
        let is_own = !step.predictor.is_empty() && self.fingerprint.starts_with(&step.predictor);
        let is_excused = is_own && (may_part || self.parted_for > 0);
        let has_parted = is_excused && (may_part || differs) && tuning.is_loop;
        self.parted_for = if has_parted {
            policy.commander.problem().later_actions.len() + 1
        } else {
            self.parted_for.saturating_sub(1)
        };
        if differs && is_excused {
            *if is_vehicle { &mut comparison.after_gap } else { &mut comparison.cut_short } += 1;
            return Ok(());
        }
        comparison.largest_difference = comparison.largest_difference.max(distance);
        if status != step.status {
            *comparison
                .status_changes
                .entry(format!("{} -> {}", step.status.as_str(), status.as_str()))
                .or_default() += 1;
        }
        if differs {
            comparison.add(Difference { seq: step.seq, time_ns, state, recorded, replayed }, self.args.show);
        }
        Ok(())
    }
}

/// A longer minimum time looks further back than the recording does. The steps before tell, or else it was as before.
fn with_histories(recorded: &Map<String, Value>, model: &Model, expected: Option<&[f64]>) -> Map<String, Value> {
    let (mut state, names, mut later) = (recorded.clone(), model.parameter_names(), json!(0.0));
    for position in histories_of(model) {
        let guess = expected.map_or(later, |expected| json!(expected[position]));
        later = state.entry(&names[position]).or_insert(guess).clone();
    }
    state
}

fn describe(comparison: &Comparison) -> String {
    let outcome = |outcome: &Outcome| match &outcome.action {
        Some(action) => format!("{} {action:?}", outcome.status.as_str()),
        None => outcome.status.as_str().into(),
    };
    let mut lines = Vec::new();
    for Difference { seq, time_ns, state, recorded, replayed } in &comparison.differences {
        let seq = seq.map(|seq| format!(", seq {seq}")).unwrap_or_default();
        let (shown, more) = if state.len() > MOST_SHOWN { (&state[..MOST_SHOWN], " …") } else { (&state[..], "") };
        lines.push(format!("at {:.3} s{seq}, state {shown:?}{more}", *time_ns as f64 / 1e9));
        lines.push(format!("  recorded {}\n  replayed {}", outcome(recorded), outcome(replayed)));
    }
    for Explained { seq, time_ns, explanation } in &comparison.explained {
        let seq = seq.map(|seq| format!(", seq {seq}")).unwrap_or_default();
        lines.push(format!("at {:.3} s{seq}", *time_ns as f64 / 1e9));
        lines.extend(explanation.to_string().lines().map(|line| format!("  {line}")));
    }
    lines.push(format!("{} of {} steps differ", comparison.differing, comparison.steps));
    if comparison.cut_short > 0 {
        lines.push(format!("{} more differ because the deadline had cut a step short", comparison.cut_short));
    }
    if comparison.after_gap > 0 {
        lines.push(format!("{} more cannot be confirmed, since steps before them are missing", comparison.after_gap));
    }
    if !comparison.damaged.is_empty() {
        lines.push(format!("files that could not be read in full: {}", comparison.damaged.len()));
    }
    lines.push(format!("largest difference in an action: {:.3e}", comparison.largest_difference));
    let changes = comparison.status_changes.iter().map(|(change, &count)| (change.as_str(), count));
    lines.push(format!("changes of status: {}", tally(changes)));
    lines.join("\n")
}
