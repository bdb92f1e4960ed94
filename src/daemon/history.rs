//! Keeps over a restart how long each discrete action has been in force, so that no minimum time is cut short and no start is forgotten.
//!
//! A switch replaces the file, and is synced. Any other action only overwrites the time at its start, which spares an SD
//! card. Times count from the boot, since a robot's wall clock may jump; after a reboot they can only seem too short.

use std::collections::BTreeMap;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use surefoot_model::Model;
use surefoot_proof::error::{Error, Result};
use surefoot_proof::files::{read_limited, write_atomically};

use super::exchange::Exchange;
use super::machine::{Past, Pilot};
use super::realtime::read_clock;
use super::threads::spawn;

const MAX_BYTES: u64 = 1 << 16;
const OPENING: &str = "{\"renewed_ns\":";
/// A restart makes up for only so many steps of a counter.
const COUNTED_STEPS: u32 = 200;
/// The least time between two writes.
const PAUSE: Duration = Duration::from_millis(5);

pub struct File {
    path: PathBuf,
    /// The discrete actions and the discrete counters, by their positions in a [`Past`].
    actions: Vec<Entry>,
    counters: Vec<Entry>,
    /// After so long the file is replaced even without a switch.
    longest: Duration,
}

struct Entry {
    position: usize,
    name: String,
    bounds: (f64, f64),
}

#[derive(Serialize, Deserialize)]
struct Contents {
    /// When the action was last sent.
    #[serde(skip_serializing)]
    renewed_ns: u64,
    /// When the rest was as it says.
    taken_ns: u64,
    /// Each with its age in nanoseconds.
    actions: BTreeMap<String, (f64, u64)>,
    /// The history of each from before its last switch.
    #[serde(default)]
    before: BTreeMap<String, Vec<f64>>,
    counters: BTreeMap<String, f64>,
}

/// As [`Machine::resume`](super::machine::Machine::resume) takes it.
pub struct Resumed {
    pub past: Past,
    pub renewed_for: Duration,
    pub renewed: Instant,
}

impl File {
    /// `None` if time is simulated, or if there are no discrete actions.
    pub fn new(path: PathBuf, model: &Model, pilot: &Pilot) -> Option<Self> {
        let problem = &model.problem;
        let discrete = |(position, index): (usize, usize)| {
            let (variable, bounds) = (&problem.variables[index], problem.user_bounds(index));
            variable.integer.then(|| Entry { position, name: variable.name.clone(), bounds })
        };
        let actions: Vec<Entry> = problem.actions.iter().copied().enumerate().filter_map(discrete).collect();
        let counters = pilot.memory.stepped().map(|position| problem.parameters[position]).enumerate();
        let is_kept = !pilot.rules.has_simulated_time
            && pilot.rules.step.is_some()
            && pilot.rules.remembered.iter().any(|entry| problem.variables[problem.parameters[entry.position]].integer);
        let counters: Vec<Entry> = counters.filter_map(discrete).collect();
        let step = pilot.rules.step.filter(|_| !counters.is_empty());
        let longest = step.map_or(Duration::MAX, |step| step.saturating_mul(COUNTED_STEPS));
        is_kept.then_some(Self { path, actions, counters, longest })
    }

    pub fn path(&self) -> &std::path::Path {
        &self.path
    }

    /// What the file does not name stays as in `start`. `None` if there is no file.
    pub fn read(&self, start: &Past) -> Result<Option<Resumed>> {
        if !self.path.exists() {
            return Ok(None);
        }
        let contents: Contents = serde_json::from_slice(&read_limited(&self.path, MAX_BYTES)?)
            .map_err(|cause| Error::in_file(&self.path, cause.to_string()))?;
        let checked = |entry: &Entry, value: f64| {
            let fits = value.fract() == 0.0 && (entry.bounds.0..=entry.bounds.1).contains(&value);
            fits.then_some(value)
                .ok_or_else(|| Error::in_file(&self.path, format!("`{}` cannot be {value}", entry.name)))
        };
        let mut past = start.clone();
        for (entry, &(value, age_ns)) in
            self.actions.iter().filter_map(|entry| Some(entry).zip(contents.actions.get(&entry.name)))
        {
            (past.action[entry.position], past.ages[entry.position]) =
                (checked(entry, value)?, Duration::from_nanos(age_ns));
            let before = contents.before.get(&entry.name).into_iter().flatten();
            past.set_before(entry.position, &before.map(|&value| checked(entry, value)).collect::<Result<Vec<_>>>()?);
        }
        for (entry, &value) in
            self.counters.iter().filter_map(|entry| Some(entry).zip(contents.counters.get(&entry.name)))
        {
            past.stepped[entry.position] = checked(entry, value)?;
        }
        let (now, since_boot) = (Instant::now(), since_boot_ns());
        let silent_for = Duration::from_nanos(since_boot.checked_sub(contents.renewed_ns).unwrap_or(since_boot));
        let renewed_for = Duration::from_nanos(contents.renewed_ns.saturating_sub(contents.taken_ns));
        Ok(Some(Resumed { past, renewed_for, renewed: now.checked_sub(silent_for).unwrap_or(now) }))
    }

    /// The thread is to be woken after each action. It ends once the control thread has.
    pub fn keep(self, exchange: Arc<Exchange>) -> Result<JoinHandle<()>> {
        spawn("history", move || {
            let (mut stored, mut renewed) = (None, None);
            loop {
                let is_last = exchange.has_ended.load(Ordering::Acquire);
                if let Some((past, sent)) = exchange.past.copy().filter(|(_, sent)| sent.is_some() && *sent != renewed)
                {
                    let outcome = self.store(&past, sent.unwrap_or_else(Instant::now), &mut stored);
                    let trouble =
                        outcome.err().map(|cause| format!("a restart would forget the minimum times: {cause}"));
                    (renewed, _) = (sent, exchange.history_trouble.replace(trouble));
                }
                if is_last {
                    return;
                }
                thread::sleep(PAUSE);
                thread::park();
            }
        })
    }

    /// `stored` is when the file was last replaced.
    fn store(&self, past: &Past, sent: Instant, stored: &mut Option<Instant>) -> Result<()> {
        let sent_ns = since_boot_ns().saturating_sub(sent.elapsed().as_nanos() as u64);
        let opening = format!("{OPENING}{sent_ns:<20}");
        let has_lasted = |stored: Instant| {
            sent - stored < self.longest && self.actions.iter().all(|entry| past.ages[entry.position] >= sent - stored)
        };
        let renew = || std::fs::OpenOptions::new().write(true).open(&self.path)?.write_all_at(opening.as_bytes(), 0);
        if stored.is_some_and(has_lasted) && renew().is_ok() {
            return Ok(());
        }
        let action = |entry: &Entry| (past.action[entry.position], past.ages[entry.position].as_nanos() as u64);
        let contents = Contents {
            renewed_ns: sent_ns,
            taken_ns: sent_ns,
            actions: self.actions.iter().map(|entry| (entry.name.clone(), action(entry))).collect(),
            before: self
                .actions
                .iter()
                .map(|entry| (entry.name.clone(), past.before[entry.position].clone()))
                .collect(),
            counters: self.counters.iter().map(|entry| (entry.name.clone(), past.stepped[entry.position])).collect(),
        };
        *stored = None;
        let rest = serde_json::json!(contents).to_string();
        write_atomically(&self.path, format!("{opening},{}\n", &rest[1..]).as_bytes())?;
        *stored = Some(sent);
        Ok(())
    }
}

fn since_boot_ns() -> u64 {
    read_clock(libc::CLOCK_BOOTTIME).as_nanos() as u64
}
