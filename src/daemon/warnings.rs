//! Troubles that last. Each is logged when it begins, and listed in the status for as long as it goes on.

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use surefoot_control::Status;

use super::condition::Condition;
use super::counters::Counters;
use super::exchange::Exchange;
use super::machine::Lapse;
use super::network::patrol::Findings;
use super::threads::locked;
use super::vehicle::FIRST_LISTENER;
use super::wiring::Wiring;

pub const OFF_PERIOD: &str = "the plans are for another period, and the loop's proof does not apply";
const NO_PROOF: &str = "the loop's proof does not apply";
const CHANGING_OVER: &str =
    "the reloaded predictor has had no plan yet that it can go on from, so the one before it still answers";
const NOT_BEGUN: &str = "has not begun by the states' clock, so there is no plan; its stamp is that of its first value";
const RUN_OUT: &str =
    "has run out, so its last value holds; if that is too soon, check its stamp and [control] `step_ms`";
const NO_WAY: &str = "no action was found that surely keeps all the interlocks";
const HELD_BACK: &str = "the robot stands still, since the wanted command leaves no way to stop in free space";
/// How long an input may go unheard, or the safe action be sent, without a warning.
const PATIENCE: Duration = Duration::from_secs(2);
/// The run is judged by so many of the latest rounds that had a state,
const TIMING_SAMPLES: usize = 9;
/// and keeps losing the proof if so many of them showed a lapse.
const OFF_SAMPLES: usize = 3;

pub struct Warnings {
    keys: Vec<String>,
    /// Whether any predictor of this run has had the loop's proof, and why the present one lacks it.
    has_had_proof: bool,
    unproved_loop: Option<String>,
    is_heard: Vec<bool>,
    started: Instant,
    pub network: Findings,
    /// The counts of timed states and of lapses at the last round.
    timed: (u64, u64),
    /// The interval, and whether a state showed a lapse.
    timings: VecDeque<(Duration, bool)>,
    /// The count of actions from plans when it last rose, that of safe ones then, and the time.
    planned: (u64, u64, Instant),
    /// When a vehicle was last not held back.
    unhindered: Instant,
    /// By a name for the trouble that stays while its figures change.
    current: BTreeMap<String, String>,
}

impl Warnings {
    pub fn new(wiring: &Wiring, started: Instant) -> Self {
        Self {
            keys: wiring.inlets.iter().map(|inlet| inlet.address.key.to_string()).collect(),
            has_had_proof: false,
            unproved_loop: None,
            is_heard: vec![false; wiring.inlets.len()],
            started,
            network: Findings::default(),
            timed: (0, 0),
            timings: VecDeque::new(),
            planned: (0, 0, started),
            unhindered: started,
            current: BTreeMap::new(),
        }
    }

    /// For each predictor that is loaded.
    pub fn note_proof(&mut self, unproved_loop: Option<String>) {
        self.has_had_proof |= unproved_loop.is_none();
        self.unproved_loop = unproved_loop;
    }

    pub fn list(&self) -> Vec<String> {
        self.current.values().cloned().collect()
    }

    /// The median of the latest intervals between states.
    pub fn period(&self) -> Option<Duration> {
        let mut intervals: Vec<Duration> = self.timings.iter().map(|timing| timing.0).collect();
        intervals.sort_unstable();
        intervals.get(intervals.len() / 2).copied()
    }

    pub fn update(&mut self, exchange: &Exchange, now: Instant) {
        let (counters, Some(condition)) = (&exchange.counters, exchange.condition.copy()) else { return };
        let mut found = BTreeMap::new();
        for (feed, key) in self.keys.iter().enumerate() {
            self.is_heard[feed] |= !counters.is_silent(feed);
            if counters.received[feed].get() == 0 && now >= self.started + PATIENCE {
                found.insert(format!("unheard {feed}"), format!("`{key}` has never been heard, so there is no plan"));
            } else if condition.not_begun >> feed & 1 == 1 {
                found.insert(format!("early {feed}"), format!("the forecast on `{key}` {NOT_BEGUN}"));
            } else if self.is_heard[feed] && counters.is_silent(feed) {
                found.insert(format!("silent {feed}"), format!("`{key}` is silent: sending the safe action"));
            } else if condition.run_out >> feed & 1 == 1 {
                found.insert(format!("run out {feed}"), format!("a forecast on `{key}` {RUN_OUT}"));
            }
        }
        if !exchange.enabled.load(Ordering::Relaxed) {
            self.timings.clear();
        }
        found.extend(self.of_vehicle(exchange, &condition, now));
        found.extend(self.of_lapses(counters, &condition));
        found.extend(self.of_safe_spell(exchange, &condition, now).map(|text| ("safe".into(), text)));
        let lost = self.unproved_loop.as_ref().filter(|_| self.has_had_proof);
        let others = [
            lost.map(|reason| format!("a reload has lost the proof of the closed loop: {}", reason.escape_debug())),
            condition.is_changing_over.then(|| CHANGING_OVER.into()),
            condition.breaks_interlock.then(|| NO_WAY.into()),
            exchange.history_trouble.copy(),
        ];
        found.extend(others.into_iter().flatten().map(|text| (text.clone(), text)));
        found.extend(self.of_frames(exchange).map(|text| ("frames".into(), text)));
        found.extend(locked(&self.network).iter().map(|text| (text.clone(), text.clone())));
        for (_, text) in found.iter().filter(|(name, _)| !self.current.contains_key(*name)) {
            tracing::warn!("{text}");
        }
        self.current = found;
    }

    fn of_vehicle(&mut self, exchange: &Exchange, condition: &Condition, now: Instant) -> Vec<(String, String)> {
        let Some(scene) = &exchange.scene else { return Vec::new() };
        let is_unheard = |listener: usize| {
            exchange.counters.received[FIRST_LISTENER + listener].get() == 0 && now >= self.started + PATIENCE
        };
        let mut found = scene.surroundings().warnings(is_unheard);
        if !condition.is_held_back || !found.is_empty() {
            self.unhindered = now;
        }
        found.extend((now >= self.unhindered + PATIENCE).then(|| ("held back".into(), HELD_BACK.into())));
        found
    }

    /// With a name for the kind of lapse.
    fn of_lapses(&mut self, counters: &Counters, condition: &Condition) -> Option<(String, String)> {
        let nanoseconds = |count: &std::sync::atomic::AtomicU64| Duration::from_nanos(count.load(Ordering::Relaxed));
        let (timed, lapses) = (counters.timed.get(), counters.lapses.get());
        let before = std::mem::replace(&mut self.timed, (timed, lapses));
        if timed > before.0 {
            self.timings.push_front((nanoseconds(&counters.interval_ns), lapses > before.1));
            self.timings.truncate(TIMING_SAMPLES);
        }
        let keeps_lapsing = self.timings.iter().filter(|timing| timing.1).count() >= OFF_SAMPLES;
        let is_frozen = matches!(condition.lapse.0, Some(Lapse::Frozen(_))) && self.timings.front()?.1;
        let (lapse, name) = (condition.lapse.0.filter(|_| keeps_lapsing || is_frozen)?, &condition.lapse.1);
        let step = nanoseconds(&counters.step_ns);
        let text = match lapse {
            Lapse::Interval(interval) => {
                format!("states come {interval:.1?} apart, but the model's `time_step` is {step:?}: {OFF_PERIOD}")
            }
            Lapse::Late(age) => {
                format!(
                    "states are {age:.1?} old when they are answered, and `time_step` is {step:?}: {NO_PROOF}; a slow simulator needs [control] `simulated_time = true`"
                )
            }
            Lapse::OldInput(_) => {
                format!("`{name}` moves with time, but its key is heard less often than the state: {NO_PROOF}")
            }
            Lapse::Outrun => {
                "states come faster than their stamps say; a simulator needs [control] `simulated_time = true`".into()
            }
            Lapse::Frozen(_) => format!(
                "the state stays the same though the model says that `{name}` must move, so its sensor may hang: {NO_PROOF}"
            ),
            Lapse::Strayed(_) => format!(
                "`{name}` is further from what the model expects than its `noise`, `disturbance` or `rate` allow: {NO_PROOF}"
            ),
            Lapse::Jump => format!(
                "localisation keeps jumping by more than `position_noise` and `heading_noise` allow: {NO_PROOF}"
            ),
            Lapse::Settling => format!("the estimates are settling, after the start or a lapse: {NO_PROOF} yet"),
            Lapse::OtherAction => format!("last resorts keep going out between the plans: {NO_PROOF}"),
            Lapse::NotAdmitted => {
                format!("a parameter is outside its range, or a plan is on its very limits: {NO_PROOF}")
            }
        };
        Some((lapse.as_str().into(), text))
    }

    fn of_safe_spell(&mut self, exchange: &Exchange, condition: &Condition, now: Instant) -> Option<String> {
        let counters = &exchange.counters;
        let safe = counters.actions[Status::Safe as usize].get();
        let planned = counters.actions.iter().map(|count| count.get()).sum::<u64>() - safe;
        // A silent input has a warning of its own.
        let is_excused =
            !exchange.enabled.load(Ordering::Relaxed) || counters.silent_feeds.load(Ordering::Relaxed) != 0;
        if planned != self.planned.0 || safe == self.planned.1 || is_excused {
            self.planned = (planned, safe, now);
        }
        let spell = Some(now - self.planned.2).filter(|spell| *spell >= PATIENCE)?;
        let cause = match &condition.stray {
            (Some(value), name) => format!("`{name}` is {value}, outside the model's range"),
            (None, _) if self.current.contains_key("late") || self.current.contains_key("frozen") => {
                "the proof is required, and the states cannot be trusted".into()
            }
            (None, _) => "the states have no plan; `surefoot status` says why".into(),
        };
        Some(format!("only the safe action has been sent for {} s: {cause}", spell.as_secs()))
    }

    fn of_frames(&self, exchange: &Exchange) -> Option<String> {
        let frames = exchange.frames.iter().map(|frame| locked(frame).escape_ascii().to_string());
        let mut named = self.keys.iter().zip(frames).filter(|(_, frame)| !frame.is_empty());
        let (first_key, first) = named.next()?;
        let (key, frame) = named.find(|(_, frame)| *frame != first)?;
        Some(format!("`{first_key}` is in the frame `{first}` and `{key}` in `{frame}`, and nothing transforms them"))
    }
}
