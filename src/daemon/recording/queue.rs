//! Carries steps from the control thread, which neither waits nor allocates, to the thread that writes them.
//!
//! A step's numbers go through a ring of their own, so a reload may bring plans of any length.

use std::iter;
use std::sync::Arc;

use rtrb::{Consumer, Producer, RingBuffer};
use serde_json::{Map, Value};

use super::step::{Facts, Plan, Sent, Step};
use crate::daemon::counters::Counter;
use crate::daemon::machine::Outlook;
use crate::daemon::network::wall_clock_ns;
use crate::daemon::policy::Policy;

const WAITING_STEPS: usize = 2048;
/// Fewer steps can wait if they are wide.
const WAITING_STATE_NUMBERS: usize = 1 << 19;
const WAITING_PLAN_NUMBERS: usize = 1 << 18;
/// With more parameters, a plan leaves out a forecast's later values. Each repeats the rest, so they grow with its square.
const MOST_COURSES: usize = 64;
/// Enough of the predictor's hash to tell it from others.
const FINGERPRINT_CHARACTERS: usize = 12;

/// A step with its place in a run.
pub struct Message {
    /// Counts the steps of one run of the daemon from 1, and skips those that were lost.
    pub sequence: u32,
    pub time_ns: u64,
    pub step: Step,
    pub outlook: Option<Outlook>,
}

struct Entry {
    sequence: u32,
    time_ns: u64,
    facts: Facts,
    predictor: [u8; FINGERPRINT_CHARACTERS],
    has_plan: bool,
    /// A reload may change them. The policy outlives this on the control thread, so that frees nothing.
    parameters: Arc<[String]>,
    /// The same goes for the machine's own.
    outlook: Option<Outlook>,
}

/// The control thread's end.
pub struct RecordingQueue {
    entries: Producer<Entry>,
    /// For each entry its state, its action, and its plan name by name. `None` ends each of these series.
    numbers: Producer<Option<f64>>,
    records_plans: bool,
    sequence: u32,
    overflows: Arc<Counter>,
}

/// The writer's end.
pub struct Inbox {
    entries: Consumer<Entry>,
    numbers: Consumer<Option<f64>>,
    actions: Vec<String>,
}

/// `overflows` counts the steps that found no room.
pub fn new(
    parameters: &[String],
    actions: &[String],
    records_plans: bool,
    overflows: Arc<Counter>,
) -> (RecordingQueue, Inbox) {
    let for_plans = if records_plans { WAITING_PLAN_NUMBERS } else { 0 };
    let (entries, waiting) = touched_ring(WAITING_STEPS);
    let for_states = WAITING_STATE_NUMBERS.min(WAITING_STEPS * (parameters.len() + actions.len() + 2));
    let (numbers, waiting_numbers) = touched_ring(for_states + for_plans);
    (
        RecordingQueue { entries, numbers, records_plans, sequence: 0, overflows },
        Inbox { entries: waiting, numbers: waiting_numbers, actions: actions.into() },
    )
}

/// Its pages are written once here, so that the control thread does not fault them in.
fn touched_ring<T>(capacity: usize) -> (Producer<T>, Consumer<T>) {
    let (mut producer, consumer) = RingBuffer::new(capacity);
    if let Ok(mut room) = producer.write_chunk_uninit(capacity) {
        room.as_mut_slices().0.fill_with(std::mem::MaybeUninit::zeroed);
    }
    (producer, consumer)
}

impl RecordingQueue {
    pub fn record(&mut self, sent: &Sent<'_>) {
        let Sent { command, policy, .. } = *sent;
        self.sequence = self.sequence.wrapping_add(1);
        let has_plan = self.records_plans && policy.commander.plan_in_effect().is_some();
        let numbers = || {
            let state = command.solved.map_or(&[][..], |(state, _)| state);
            let now = [state, command.action].into_iter().flat_map(|values| series(values.iter().copied()));
            now.chain(has_plan.then(|| plan_of(policy)).into_iter().flatten())
        };
        match self.numbers.write_chunk_uninit(numbers().count()) {
            Ok(room) if !self.entries.is_full() => _ = room.fill_from_iter(numbers()),
            _ => return self.overflows.add(),
        }
        let predictor = policy.fingerprint.as_bytes().first_chunk().copied().unwrap_or([b'0'; FINGERPRINT_CHARACTERS]);
        let (sequence, time_ns) = (self.sequence, wall_clock_ns());
        let (facts, parameters, outlook) = (Facts::of(sent), policy.parameter_names.clone(), sent.outlook.cloned());
        _ = self.entries.push(Entry { sequence, time_ns, facts, predictor, has_plan, parameters, outlook });
    }
}

fn series(values: impl Iterator<Item = f64>) -> impl Iterator<Item = Option<f64>> {
    values.map(Some).chain([None])
}

/// What is left of the plan in effect: a series for each parameter, then one for each action.
fn plan_of(policy: &Policy) -> impl Iterator<Item = Option<f64>> {
    let (problem, (values, step)) = (policy.commander.problem(), policy.commander.plan_in_effect().unwrap_or_default());
    let state = move |parameter: usize| {
        let is_wanted = problem.parameters.len() <= MOST_COURSES || !policy.is_ahead[parameter];
        series((1..).map_while(move |ahead| policy.commander.planned(parameter, ahead).filter(|_| is_wanted)))
    };
    let action = move |action: usize| {
        series(
            problem
                .later_actions
                .iter()
                .skip(step)
                .map(move |later| values[later[action]])
                .take_while(|value| !value.is_nan()),
        )
    };
    (0..problem.parameters.len()).flat_map(state).chain((0..problem.actions.len()).flat_map(action))
}

impl Inbox {
    pub fn waiting(&self) -> usize {
        self.entries.slots()
    }

    pub fn take(&mut self) -> Option<Message> {
        let Entry { sequence, time_ns, facts, predictor, has_plan, parameters, outlook } = self.entries.pop().ok()?;
        let mut series = || iter::from_fn(|| self.numbers.pop().ok()?).map(Value::from).collect::<Vec<_>>();
        let [state, action]: [Map<_, _>; 2] =
            [&parameters[..], &self.actions].map(|names| names.iter().cloned().zip(series()).collect());
        let mut courses = |names: &[String]| {
            let named = names.iter().map(|name| (name, series())).filter(|(_, values)| !values.is_empty());
            named.map(|(name, values)| (name.clone(), values.into())).collect()
        };
        let plan = has_plan.then(|| Plan { state: courses(&parameters), action: courses(&self.actions) });
        let state = Some(state).filter(|state| !state.is_empty());
        let step = Step::new(facts, String::from_utf8_lossy(&predictor).into(), state, action, plan);
        Some(Message { sequence, time_ns, step, outlook })
    }
}

#[cfg(test)]
mod tests {
    use std::time::Instant;

    use surefoot_control::{Deadline, Knowledge, Status};

    use super::*;
    use crate::daemon::allocations;
    use crate::daemon::machine::Command;
    use crate::daemon::setup::Setup;

    fn rover() -> Setup {
        Setup::load(concat!(env!("CARGO_MANIFEST_DIR"), "/config/rover.daemon.toml").as_ref()).unwrap()
    }

    #[test]
    fn a_held_step_holds_what_is_left_of_its_plan() {
        let (Setup { wiring, pilot, .. }, now) = (rover(), Instant::now());
        let mut policy = pilot.policy;
        let (mut queue, mut inbox) = new(&wiring.parameter_names, &wiring.action_names, true, Arc::default());
        let mut plan = |policy: &Policy| {
            queue.record(&Sent {
                command: &Command::unplanned(Status::Safe, &[0.0; 2]),
                policy,
                outlook: None,
                latency: None,
                cut_short: false,
            });
            let Plan { state, action } = inbox.take().unwrap().step.plan.unwrap();
            [&state["px"], &action["ax"]].map(|series| series.as_array().unwrap().clone())
        };
        policy.commander.command(&[0.8, 0.8, 0.0, 0.0], now, Deadline::Never);
        let [states, actions] = plan(&policy);
        let held = policy.commander.without_state(now + wiring.rules.step.unwrap(), |_| Knowledge::Reckoned).action[0];
        assert!((held - actions[0].as_f64().unwrap()).abs() < 1e-9);
        assert_eq!(plan(&policy), [&states[1..], &actions[1..]]);
    }

    #[test]
    fn recording_allocates_nothing_and_a_full_queue_loses_whole_steps() {
        let Setup { wiring, pilot, .. } = rover();
        let mut policy = pilot.policy;
        let (state, now, overflows) = ([0.8, 0.8, 0.0, 0.0], Instant::now(), Arc::<Counter>::default());
        policy.commander.command(&state, now, Deadline::Never);
        let (mut queue, mut inbox) = new(&wiring.parameter_names, &wiring.action_names, true, overflows.clone());
        let command = Command { solved: Some((&state, now)), ..Command::unplanned(Status::Safe, &[0.0; 2]) };
        let sent = Sent { command: &command, policy: &policy, outlook: None, latency: None, cut_short: false };

        let before = allocations::count();
        (0..WAITING_STEPS + 3).for_each(|_| queue.record(&sent));
        assert_eq!((allocations::count(), overflows.get()), (before, 3));
        let first = inbox.take().unwrap().step;
        assert!(allocations::count() > before && first.plan.is_some());
        queue.record(&sent);
        let last = iter::from_fn(|| inbox.take()).last().unwrap();
        assert_eq!((last.sequence as usize, last.step.to_json()), (WAITING_STEPS + 4, first.to_json()));
    }
}
