//! One situation at a time, on a clock that counts milliseconds.

use std::time::Duration;

use surefoot_control::{Guarantee, Status};
use surefoot_proof::Predictor;

use super::{TestClock, predictor_of, setup, shipped, text_of};
use crate::daemon::machine::freshness::Freshness;
use crate::daemon::machine::{Intake, Lapse, Machine, Outcome, Phase, STATE};
use crate::daemon::payload::Header;

const ROVER: &str = "state = { key = 'x', timeout_ms = 500 }\naction = { key = 'u', safe = ['-vx/dt', '-vy/dt'] }\n";
const PUMP: &str = "state = { key = 'x', timeout_ms = 1000 }\naction = { key = 'u', safe = [0] }\n";

#[derive(Clone, Debug, PartialEq)]
struct Sent {
    ms: u64,
    seq: Option<u64>,
    status: Status,
    action: Vec<f64>,
    proof: Option<Guarantee>,
    lapse: Option<Lapse>,
}

struct Bench {
    machine: Machine,
    doors: Vec<Freshness>,
    clock: TestClock,
    config: String,
    ms: u64,
    sent: Vec<Sent>,
}

fn case(name: &str) -> String {
    text_of(&format!("tests/cases/models/{name}.toml"))
}

/// The rover a step later.
fn moved(state: [f64; 4], action: &[f64]) -> [f64; 4] {
    [state[0] + 0.2 * state[2], state[1] + 0.2 * state[3], state[2] + 0.2 * action[0], state[3] + 0.2 * action[1]]
}

impl Bench {
    fn new(predictor: &Predictor, config: &str) -> Self {
        let (pilot, clock) = (setup(predictor, config).pilot, TestClock::new());
        let doors = pilot.rules.feeds.iter().map(|feed| Freshness::new(feed.timeout, None)).collect();
        Self {
            machine: Machine::new(pilot, true, clock.epoch),
            doors,
            clock,
            config: config.into(),
            ms: 0,
            sent: Vec::new(),
        }
    }

    fn poll(&mut self) {
        self.clock.time.set(Duration::from_millis(self.ms));
        if self.machine.poll(&self.clock) == Outcome::Send {
            let command = self.machine.command();
            let (seq, status, proof, lapse) = (command.seq, command.status, command.proof, command.lapse);
            self.sent.push(Sent { ms: self.ms, seq, status, action: command.action.into(), proof, lapse });
        }
    }

    fn now(&self) -> std::time::Instant {
        self.clock.at(Duration::from_millis(self.ms))
    }

    /// Polls just when the machine says that something is due, up to but not at that time.
    fn wait_until(&mut self, ms: u64) {
        while let Some(due) = self.machine.next_due(self.now()) {
            let due = (due - self.clock.epoch).as_nanos().div_ceil(1_000_000).max(self.ms.into()) as u64;
            if due >= ms {
                break;
            }
            self.ms = due;
            self.poll();
        }
        self.ms = ms;
    }

    /// Its `seq` is its time.
    fn hear(&mut self, ms: u64, feed: usize, stamp_ms: Option<u64>, values: &[f64]) -> Intake {
        self.wait_until(ms);
        let header =
            Header { seq: Some(ms), stamp_ns: stamp_ms.map(|stamp| (1 + stamp) * 1_000_000), ..Header::default() };
        let (now, door) = (self.now(), &mut self.doors[feed]);
        self.machine.accept(feed, &door.admit(header, values.into(), now, 0).unwrap(), now)
    }

    fn ask_stamped(&mut self, ms: u64, stamp_ms: Option<u64>, state: &[f64]) -> Sent {
        self.hear(ms, STATE, stamp_ms, state);
        self.poll();
        self.sent.last().filter(|sent| sent.seq == Some(ms)).expect("an answer").clone()
    }

    fn ask(&mut self, ms: u64, state: &[f64]) -> Sent {
        self.ask_stamped(ms, Some(ms), state)
    }

    /// Drives the rover for so many steps from the time 0, and returns its next state.
    fn drive(&mut self, steps: u64) -> [f64; 4] {
        (0..steps).fold([0.9, 0.3, 0.0, 0.0], |state, step| moved(state, &self.ask(200 * step, &state).action))
    }

    fn reload(&mut self, predictor: &Predictor) {
        self.machine.reload(setup(predictor, &self.config).pilot);
    }

    fn switch(&mut self, ms: u64, is_enabled: bool) {
        self.wait_until(ms);
        self.machine.switch(is_enabled, self.now());
        self.poll();
    }

    /// When the first action took each new value.
    fn switches(&self) -> Vec<(u64, f64)> {
        let mut switches: Vec<(u64, f64)> = self.sent.iter().map(|sent| (sent.ms, sent.action[0])).collect();
        switches.dedup_by_key(|(_, value)| *value);
        switches
    }
}

#[test]
fn silence_brings_the_safe_action_at_the_timeout_and_again_before_it_expires() {
    let mut bench =
        Bench::new(&shipped("rover"), "state = { key = 'x', timeout_ms = 500 }\naction = { key = 'u', safe = [0, 0] }");
    bench.ask(600, &[0.9, 0.3, 0.0, 0.0]);
    bench.wait_until(1700);
    let sent: Vec<_> = bench.sent.iter().map(|sent| (sent.ms, sent.seq, sent.status == Status::Safe)).collect();
    assert_eq!(
        sent,
        [(500, None, true), (600, Some(600), false), (1100, None, true), (1350, None, true), (1600, None, true)]
    );
}

#[test]
fn the_newest_state_wins_and_one_that_waited_out_its_timeout_is_stale() {
    let (mut bench, state) = (Bench::new(&shipped("rover"), ROVER), [0.9, 0.3, 0.0, 0.0]);
    assert_eq!([1, 2].map(|ms| bench.hear(ms, STATE, None, &state)), [Intake::Taken, Intake::Superseding]);
    (0..2).for_each(|_| bench.poll());
    assert_eq!(bench.sent.iter().map(|sent| sent.seq).collect::<Vec<_>>(), [Some(2)]);
    let reading = bench.doors[STATE].admit(Header::default(), state.into(), bench.clock.epoch, 0).unwrap();
    assert_eq!(bench.machine.accept(STATE, &reading, bench.clock.at(Duration::from_millis(500))), Intake::Stale);
}

#[test]
fn a_period_answers_the_newest_state_and_skips_missed_ticks() {
    let config = "period_us = 10000\nstate = { key = 'x', timeout_ms = 100 }\naction = { key = 'u', safe = [0, 0] }";
    let mut bench = Bench::new(&shipped("rover"), config);
    [3, 6].into_iter().for_each(|ms| _ = bench.hear(ms, STATE, None, &[0.9, 0.3, 0.0, 0.0]));
    bench.wait_until(21);
    bench.ms = 57;
    bench.wait_until(61);
    let sent: Vec<_> = bench.sent.iter().map(|sent| (sent.ms, sent.seq)).collect();
    assert_eq!(sent, [(0, None), (10, Some(6)), (20, Some(6)), (57, Some(6)), (60, Some(6))]);
}

#[test]
fn a_state_that_comes_after_two_held_actions_gets_no_plan_and_a_backlog_is_stale() {
    let mut bench = Bench::new(&shipped("rover"), &format!("{ROVER}control.play_out = true"));
    let state = bench.drive(4);
    assert_eq!(bench.sent[3].proof, Some(Guarantee::Loop));
    let late = bench.ask_stamped(1070, Some(800), &state);
    assert_eq!(bench.sent[4..].iter().map(|sent| sent.status).collect::<Vec<_>>(), [Status::Held; 3]);
    assert_eq!((late.proof, late.lapse), (None, Some(Lapse::Late(Duration::from_millis(270)))));

    let intakes: Vec<Intake> =
        (0..25).map(|count| bench.hear(6000 + count, STATE, Some(1000 + 200 * count), &state)).collect();
    assert!(intakes[..23].iter().all(|intake| *intake == Intake::Stale) && intakes[23] == Intake::Taken);
}

#[test]
fn a_delay_that_lasts_costs_the_proof_until_it_passes_for_the_clocks_difference() {
    let mut bench = Bench::new(&shipped("rover"), ROVER);
    let mut state = bench.drive(3);
    let proofs: Vec<bool> = (3..120)
        .map(|step| {
            let sent = bench.ask_stamped(200 * step + 90, Some(200 * step), &state);
            state = moved(state, &sent.action);
            sent.proof == Some(Guarantee::Loop)
        })
        .collect();
    let first = proofs.iter().position(|&has_proof| has_proof).unwrap();
    assert!((50..=101).contains(&first) && proofs[first..].iter().all(|&has_proof| has_proof), "{first}");
}

#[test]
fn a_state_that_never_moves_is_a_lapse_and_under_require_a_fault() {
    for (require, is_planned) in [("", true), ("control.require = 'closed-loop'", false)] {
        let (mut bench, stuck) = (Bench::new(&shipped("rover"), &format!("{ROVER}{require}")), [0.9, 0.3, -0.02, 0.0]);
        assert!((0..20).all(|ms| bench.ask_stamped(ms, None, &stuck).status != Status::Safe));
        for ms in [200, 400, 600] {
            let sent = bench.ask_stamped(ms, None, &stuck);
            assert!(matches!(sent.lapse, Some(Lapse::Frozen(_))) && sent.proof != Some(Guarantee::Loop));
            assert_eq!(sent.status != Status::Safe, is_planned);
        }
        assert_ne!(bench.ask_stamped(800, None, &[0.89, 0.3, 0.0, 0.0]).status, Status::Safe);
    }
}

#[test]
fn a_stamped_repeat_is_answered_only_while_it_is_fresh_and_does_not_put_off_the_timeout() {
    let (mut bench, state) = (Bench::new(&shipped("rover"), ROVER), [0.9, 0.3, -0.02, 0.0]);
    [0, 15].into_iter().for_each(|ms| assert_ne!(bench.ask_stamped(ms, Some(0), &state).status, Status::Safe));
    assert_eq!([200, 400].map(|ms| bench.hear(ms, STATE, Some(0), &state)), [Intake::Stale; 2]);
    bench.wait_until(501);
    assert_eq!(bench.sent.last().map(|sent| (sent.ms, sent.status)), Some((500, Status::Safe)));
}

#[test]
fn a_robot_at_its_goal_may_repeat_its_state() {
    let mut bench = Bench::new(&shipped("rover"), &format!("{ROVER}control.require = 'closed-loop'"));
    let rest = (0..600).fold([0.02, 0.02, 0.0, 0.0], |state, step| moved(state, &bench.ask(200 * step, &state).action));
    let answers: Vec<Sent> = (600..700).map(|step| bench.ask_stamped(200 * step, None, &rest)).collect();
    assert!(answers.iter().all(|sent| sent.proof == Some(Guarantee::Loop)), "{answers:?}");
}

#[test]
fn a_flag_stops_its_pump_at_once_and_with_an_interlock_only_that_pump() {
    let config = "state = { key = 'x', timeout_ms = 5000 }\naction = { key = 'u', safe = [0, 0] }";
    let plain = case("lockout");
    let marked = plain.replace("\"if out1 then p1 == 0\"", "{ holds = 'if out1 then p1 == 0', interlock = true }");
    for (model, status, action) in [(plain, Status::Safe, [0.0, 0.0]), (marked, Status::Searched, [0.0, 1.0])] {
        let mut bench = Bench::new(&predictor_of(&model), config);
        assert_eq!(bench.ask(0, &[1.0, 0.0]).action, [1.0, 1.0]);
        let sent = bench.ask(500, &[1.3, 1.0]);
        assert_eq!((sent.status, &sent.action[..]), (status, &action[..]));
    }
}

#[test]
fn an_interlock_holds_of_the_safe_action_and_between_two_states() {
    let model =
        case("lockout").replace("\"if out1 then p1 == 0\"", "{ holds = 'if out1 then p1 == 0', interlock = true }");
    let config =
        "state = { key = 'x', timeout_ms = 5000 }\ninput = [{ key = 'out', hold = true, parameters = ['out1'] }]
        action = { key = 'u', safe = [1, 1] }";
    let mut bench = Bench::new(&predictor_of(&model), config);
    assert_eq!(bench.ask(0, &[1.0]).action, [0.0, 1.0], "a flag that was never heard may be up");
    bench.hear(100, 1, None, &[0.0]);
    assert_eq!(bench.ask(500, &[-9.0]).action, [1.0, 1.0]);
    assert_eq!(bench.ask(1000, &[1.0]).action, [1.0, 1.0]);
    bench.hear(1100, 1, None, &[1.0]);
    bench.poll();
    assert_eq!(bench.sent.last().map(|sent| (sent.ms, &sent.action[..])), Some((1100, &[0.0, 1.0][..])));
    bench.switch(1200, false);
    assert_eq!(bench.sent.last().map(|sent| (sent.ms, &sent.action[..])), Some((1200, &[0.0, 1.0][..])));
}

#[test]
fn a_burst_of_states_does_not_end_a_minimum_time_unless_time_is_simulated() {
    for (control, off_at) in [("", 1200), ("control.simulated_time = true", 803)] {
        let config =
            format!("state = {{ key = 'x', timeout_ms = 5000 }}\naction = {{ key = 'u', safe = [0] }}\n{control}");
        let mut bench = Bench::new(&predictor_of(&case("late_messages")), &config);
        bench.ask_stamped(0, None, &[0.0, 1.0]);
        for (count, ms) in [200, 400, 800, 801, 802, 803, 1000, 1200, 1400].into_iter().enumerate() {
            bench.ask_stamped(ms, None, &[1.0 + count as f64, 0.0]);
        }
        assert_eq!(bench.switches(), [(0, 1.0), (off_at, 0.0)]);
    }
}

#[test]
fn a_timeout_waits_for_min_on_and_then_min_off_lasts_its_time() {
    let mut bench = Bench::new(&predictor_of(&case("relay")), PUMP);
    bench.ask(0, &[1.0]);
    (0..8).for_each(|step| _ = bench.ask(2270 + 500 * step, &[1.0 + 0.01 * step as f64]));
    let [(0, 1.0), (off, 0.0), (on, 1.0)] = bench.switches()[..] else { panic!("{:?}", bench.sent) };
    assert!((1950..2270).contains(&off) && (2000..2500).contains(&(on - off)), "{off} {on}");
    assert!(bench.sent.windows(2).all(|pair| pair[1].ms - pair[0].ms < 1000), "an action has expired");
}

#[test]
fn a_minimum_time_gives_way_to_the_operator_and_to_a_tank_that_would_overflow() {
    let mut bench = Bench::new(&predictor_of(&case("relay")), PUMP);
    bench.ask(0, &[1.0]);
    bench.switch(260, false);
    bench.switch(500, true);
    (1..=5).for_each(|step| _ = bench.ask(500 * step + 1, &[1.0 + 0.01 * step as f64]));
    assert_eq!(bench.ask(3001, &[4.98]).status, Status::Safe);
    assert_eq!(bench.switches(), [(0, 1.0), (260, 0.0), (2501, 1.0), (3001, 0.0)]);
}

#[test]
fn a_restart_goes_on_with_a_minimum_time_or_from_the_expiry_of_the_last_action() {
    let predictor = predictor_of(&case("relay"));
    let mut before = Bench::new(&predictor, PUMP);
    before.ask(0, &[1.0]);
    let past = before.machine.pilot().memory.past().unwrap().clone();
    // It was on for 0.8 s, or else it was on for 1.5 s and has been off for 0.5 s.
    for (silent_ms, level, expected) in [(300, 3.5, [(0, 1.0), (1500, 0.0)]), (1500, 1.0, [(0, 0.0), (1500, 1.0)])] {
        let mut bench = Bench::new(&predictor, PUMP);
        bench.machine.resume(&past, Duration::from_millis(500), Duration::from_millis(silent_ms));
        (0..5).for_each(|step| _ = bench.ask(500 * step, &[level + 0.01 * step as f64]));
        assert_eq!(bench.switches(), expected);
    }
}

#[test]
fn a_reload_to_a_longer_minimum_time_counts_what_has_passed() {
    let mut bench = Bench::new(&predictor_of(&case("relay")), PUMP);
    bench.ask(0, &[1.0]);
    bench.ask(500, &[3.0]);
    bench.reload(&predictor_of(&case("relay").replace("min_on = 2,", "min_on = 3,")));
    (2..9).for_each(|step| _ = bench.ask(500 * step, &[3.0 + 0.1 * step as f64]));
    assert_eq!(bench.switches(), [(0, 1.0), (3000, 0.0)]);
}

#[test]
fn a_history_is_filled_in_where_its_input_is_a_factor() {
    let config =
        "state = { key = 'x', timeout_ms = 5000, parameters = ['T', 'tout'] }\naction = { key = 'u', safe = [0] }";
    let mut bench = Bench::new(&predictor_of(&case("history_with_factor")), config);
    let actions = [(0, 20.0), (1000, 50.0), (2000, 51.0)].map(|(ms, heat)| bench.ask(ms, &[heat, 0.0]).action[0]);
    assert_eq!(actions, [1.0, 1.0, 0.0]);
}

#[test]
fn a_delay_line_moves_on_with_the_time_and_not_with_the_messages() {
    let model = "horizon = 2\ntime_step = 0.1\n[states]\nx = { min = -9, max = 9 }\nfirst = { min = -1, max = 1 }
        second = { min = -1, max = 1 }\n[inputs]\nu = { min = -1, max = 1 }
        [dynamics.next]\nx = 'x'\nfirst = 'u'\nsecond = 'first'\n[cost]\nstage = '(u - x)^2'";
    let config = "state = { key = 'x', timeout_ms = 250, parameters = ['x'] }\naction = { key = 'u', safe = [-1] }";
    let mut bench = Bench::new(&predictor_of(model), config);
    let mut line_at = |ms: u64, x: f64| {
        bench.ask(ms, &[x]);
        bench.machine.command().solved.unwrap().0[1..].iter().map(|value| (10.0 * value).round()).collect::<Vec<_>>()
    };
    let lines = [(0, 0.1), (100, 0.2), (101, 0.3), (200, 0.4), (1000, 0.5)].map(|(ms, x)| line_at(ms, x));
    assert_eq!(lines, [[0.0, 0.0], [1.0, 0.0], [1.0, 0.0], [3.0, 1.0], [-10.0, -10.0]]);
}

#[test]
fn a_reload_keeps_the_plan_or_else_waits_for_a_state_that_has_one() {
    let mut bench = Bench::new(&shipped("rover"), ROVER);
    let state = bench.drive(8);
    bench.reload(&shipped("rover"));
    let sent = bench.ask(1600, &state);
    assert!(sent.proof == Some(Guarantee::Loop) && bench.machine.take_retired().is_some());

    // Two steps are too few to stop in from this speed.
    let short = predictor_of(&text_of("config/rover.toml").replace("horizon = 5", "horizon = 2"));
    bench.reload(&short);
    let (mut state, mut ms) = (moved(state, &sent.action), 1800);
    while bench.machine.successor().is_some() {
        let sent = bench.ask(ms, &state);
        assert!(
            sent.proof == Some(Guarantee::Loop)
                || bench.machine.successor().is_none() && sent.status == Status::Searched
        );
        (state, ms) = (moved(state, &sent.action), ms + 200);
    }
    assert!(ms > 5000 && bench.machine.pilot().policy.fingerprint == short.fingerprint());
    assert_eq!(bench.ask(ms, &state).proof, Some(Guarantee::Loop));
}

#[test]
fn stopping_brings_the_robot_to_rest_within_its_time() {
    for (control, is_at_rest) in [("", true), ("control.play_out = true", true), ("control.stop_ms = 300", false)] {
        let mut bench = Bench::new(&shipped("rover"), &format!("{ROVER}{control}"));
        let before = bench.drive(7);
        bench.ask(1400, &before);
        bench.wait_until(1450);
        bench.machine.stop(bench.now());
        bench.wait_until(9000);
        let gained = |pair: &[Sent]| pair[0].action[0] * (pair[1].ms - pair[0].ms) as f64 / 1e3;
        let (speed, last) = (bench.sent.windows(2).map(gained).sum::<f64>(), bench.sent.last().unwrap());
        assert!(before[2] < -0.03 && (speed.abs() < 2e-4) == is_at_rest, "{speed}");
        assert!(last.action == [0.0; 2] && last.ms <= 1450 + 3000 && bench.machine.phase() == Phase::Stopped);
    }
}

#[test]
fn a_simulator_sets_the_period_by_its_stamps_however_slow_it_is() {
    let config = format!(
        "period_us = 200000\n{ROVER}control = {{ simulated_time = true, require = 'closed-loop', play_out = true }}"
    );
    let (mut bench, mut state) = (Bench::new(&shipped("rover"), &config), [0.9, 0.3, 0.0, 0.0]);
    for count in 0..20 {
        bench.hear(300 * count, STATE, Some(50 * count), &state);
        bench.poll();
        if count % 4 == 3 {
            state = moved(state, &bench.sent.last().unwrap().action);
        }
    }
    assert_eq!(bench.sent.iter().map(|sent| sent.ms).collect::<Vec<_>>(), [0, 1200, 2400, 3600, 4800]);
    assert!(bench.sent[1..].iter().all(|sent| sent.proof == Some(Guarantee::Loop)));
}

#[test]
fn a_heading_that_wraps_keeps_the_proof_and_one_that_jumps_loses_it() {
    let model = surefoot_model::Model::parse(&text_of("benches/plants/unicycle.toml")).unwrap();
    let options = surefoot_synth::SynthesisOptions::default();
    // The flag only cuts the advice short.
    let verified = surefoot_synth::synthesise(&model, &options, &true.into(), |_| {}).unwrap();
    let config = "state = { key = 'x', timeout_ms = 900 }\naction = { key = 'u', safe = [0, 0] }";
    let (mut bench, plant) = (Bench::new(verified.predictor(), config), model.plant.unwrap());
    let (mut state, mut stage, mut has_wrapped) = ([5.5, 5.8, 3.0], vec![0.0; plant.variables.len()], false);
    for step in 0..8 {
        let (sent, heading) = (bench.ask(300 * step, &state), state[2]);
        assert_eq!(sent.proof == Some(Guarantee::Loop), step > 0, "{sent:?}");
        plant.advance(&mut state, &sent.action, &mut stage);
        has_wrapped |= (state[2] - heading).abs() > 5.0;
    }
    assert!(has_wrapped);
    state[2] += 0.2;
    assert_eq!(bench.ask(2400, &state).lapse, Some(Lapse::Strayed(2)));
}

#[test]
fn a_limit_that_moves_must_be_as_fresh_as_the_state() {
    let model = "horizon = 4\ntime_step = 0.2\nend_at_rest = true\n[states]\nx = { min = -9, max = 9 }
        [inputs]\nu = { min = -5, max = 5 }\n[parameters]\nwall = { min = 2, max = 8, rate = 0.2 }
        [dynamics.derivative]\nx = 'u'\n[constraints]\nkeep_off = 'x <= wall'
        [terminal_constraints]\nclear = 'x <= 1.5'\n[cost]\nstage = 'x^2 + 0.01*u^2'";
    let config = format!("{PUMP}input = [{{ key = 'w', timeout_ms = 5000, parameters = ['wall'] }}]");
    let mut bench = Bench::new(&predictor_of(model), &config);
    let answers = [(0, true), (200, true), (400, false)].map(|(ms, is_sent)| {
        is_sent.then(|| bench.hear(ms, 1, None, &[2.05]));
        let sent = bench.ask(ms, &[0.0]);
        (sent.proof == Some(Guarantee::Loop), sent.lapse)
    });
    assert_eq!(answers, [(false, None), (true, None), (false, Some(Lapse::OldInput(1)))]);
}

#[test]
fn one_wild_stamp_does_not_make_the_later_ones_late() {
    let (mut door, clock) = (Freshness::new(Duration::from_millis(500), None), TestClock::new());
    let lateness = (0..12).filter_map(|step: u64| {
        let stamp_ns = Some(1_000_000 * (1 + 200 * step + if step == 3 { 1000 } else { 0 }));
        let now = clock.at(Duration::from_millis(200 * step));
        Some(
            door.admit(Header { stamp_ns, ..Header::default() }, vec![step as f64], now, 0)
                .ok()?
                .lateness
                .time
                .as_millis(),
        )
    });
    assert_eq!(lateness.collect::<Vec<_>>(), [0; 10]);
}

#[test]
fn an_action_that_lasts_little_more_than_a_step_is_renewed_within_a_minimum_time() {
    let config = "state = { key = 'x', timeout_ms = 2000 }\naction = { key = 'u', safe = [0], valid_for_ms = 600 }";
    let mut bench = Bench::new(&predictor_of(&case("relay")), config);
    [0, 1000, 1500].into_iter().for_each(|ms| _ = bench.ask(ms, &[1.0 + ms as f64 / 5e3]));
    assert!(bench.switches() == [(0, 1.0)] && bench.sent.windows(2).all(|pair| pair[1].ms - pair[0].ms < 600));
}

#[test]
fn a_reload_that_brings_an_interlock_does_not_wait_for_a_plan() {
    let open = case("lockout").replace("lockout = \"if out1 then p1 == 0\"", "");
    let mut bench = Bench::new(
        &predictor_of(&open),
        "state = { key = 'x', timeout_ms = 5000 }\naction = { key = 'u', safe = [0, 0] }",
    );
    assert_eq!(bench.ask(0, &[1.0, 1.0]).action, [1.0, 1.0]);
    bench.reload(&predictor_of(
        &open.replace("[constraints]", "[constraints]\nlockout = { holds = 'p1 + out1 <= 1', interlock = true }"),
    ));
    bench.poll();
    assert_eq!(bench.sent.last().unwrap().action, [0.0, 1.0]);
}
