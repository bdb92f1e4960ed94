use super::*;

const SAFE: f64 = -1.0;

/// Answers with the sum of the state, and has no plan where that is negative.
#[derive(Default)]
struct Summing {
    deadline: Option<Instant>,
    abandoned: usize,
    heard: Vec<f64>,
    lasts: Option<Duration>,
    action: [f64; 1],
}

impl Policy for Summing {
    fn decide(&mut self, state: &[f64], measured: Instant, deadline: Option<Instant>) -> Order<'_> {
        self.deadline = deadline;
        self.action[0] = state.iter().sum();
        let order = if self.action[0] < 0.0 {
            Order::unplanned(Status::Safe, &[SAFE])
        } else {
            Order::unplanned(Status::Certified, &self.action)
        };
        Order { next_change: self.lasts.map(|lasts| measured + lasts), ..order }
    }

    fn keeps_time(&mut self, timing: Timing) -> bool {
        timing.interval == Duration::from_millis(10)
    }

    fn hear(&mut self, state: &[f64], _measured: Instant) {
        self.heard = state.to_vec();
    }

    /// A delay line of the action.
    fn predict(&mut self, state: &mut [f64], action: &[f64]) {
        (state[1], state[2]) = (action[0], state[1]);
    }

    fn without_state(&mut self, _now: Instant) -> Order<'_> {
        self.abandoned += 1;
        Order::unplanned(Status::Safe, &[SAFE])
    }
}

/// A cycle on a clock that counts milliseconds.
struct Bench {
    cycle: Cycle,
    policy: Summing,
    start: Instant,
}

impl Bench {
    fn new(period_ms: Option<u64>, timeouts_ms: &[u64]) -> Self {
        let source = |(index, &timeout)| Source { parameters: vec![index], timeout: Duration::from_millis(timeout) };
        let rules = Rules {
            deadline: Duration::from_millis(2),
            period: period_ms.map(Duration::from_millis),
            sources: timeouts_ms.iter().enumerate().map(source).collect(),
            safe_action: vec![SAFE],
            parameters: timeouts_ms.len(),
            remembered: Vec::new(),
            step: None,
            valid_for: Duration::from_millis(100),
        };
        let start = Instant::now();
        Self { cycle: Cycle::new(rules, start), policy: Summing::default(), start }
    }

    fn at(&self, ms: u64) -> Instant {
        self.start + Duration::from_millis(ms)
    }

    fn reading(&self, ms: u64, value: f64) -> Reading {
        Reading { seq: Some(ms), stamp_ns: None, arrival: self.at(ms), values: vec![value; 4] }
    }

    /// The reading's seq is its time.
    fn hear(&mut self, ms: u64, source: usize, value: f64) -> Intake {
        self.cycle.accept(source, &self.reading(ms, value), self.at(ms))
    }

    fn poll(&mut self, ms: u64) -> Option<(Option<u64>, f64)> {
        let now = self.at(ms);
        self.cycle.poll(&mut self.policy, now).map(|command| (command.seq, command.action[0]))
    }

    fn next_due(&self, ms: u64) -> u128 {
        (self.cycle.next_due(self.at(ms)) - self.start).as_millis()
    }
}

#[test]
fn each_state_is_answered_once_with_a_deadline_from_its_arrival() {
    let mut bench = Bench::new(None, &[100]);
    bench.hear(10, STATE, 3.0);
    assert_eq!(bench.poll(11), Some((Some(10), 3.0)));
    assert_eq!(bench.policy.deadline, Some(bench.at(12) - MAX_HANDOVER));
    assert_eq!(bench.poll(11), None);
}

#[test]
fn the_newest_state_wins() {
    let mut bench = Bench::new(None, &[100]);
    assert_eq!([bench.hear(1, STATE, 3.0), bench.hear(2, STATE, 4.0)], [Intake::Taken, Intake::Superseding]);
    assert_eq!([bench.poll(2), bench.poll(3)], [Some((Some(2), 4.0)), None]);
}

#[test]
fn a_state_without_a_plan_gets_the_safe_action() {
    let mut bench = Bench::new(None, &[100]);
    bench.hear(1, STATE, -7.0);
    assert_eq!(bench.poll(1), Some((Some(1), SAFE)));
}

#[test]
fn silence_brings_the_safe_action_until_states_return() {
    let mut bench = Bench::new(None, &[100]);
    bench.hear(10, STATE, 3.0);
    bench.poll(10);
    assert_eq!((bench.next_due(10), bench.poll(109)), (110, None));
    assert_eq!(bench.poll(110), Some((None, SAFE)));
    assert_eq!(bench.policy.abandoned, 1);
    assert_eq!((bench.next_due(110), bench.poll(159), bench.poll(160)), (160, None, Some((None, SAFE))));
    bench.hear(170, STATE, 5.0);
    assert_eq!([bench.poll(170), bench.poll(269)], [Some((Some(170), 5.0)), None]);
}

#[test]
fn a_robot_that_never_speaks_gets_the_safe_action() {
    let mut bench = Bench::new(None, &[100]);
    assert_eq!([bench.poll(99), bench.poll(100)], [None, Some((None, SAFE))]);
}

#[test]
fn a_state_that_waited_out_its_timeout_is_not_acted_on() {
    let mut bench = Bench::new(None, &[100]);
    assert_eq!(bench.cycle.accept(STATE, &bench.reading(10, 3.0), bench.at(110)), Intake::Stale);
    assert_eq!(bench.poll(110), Some((None, SAFE)));
}

#[test]
fn a_reference_is_needed_and_has_its_own_timeout() {
    let mut bench = Bench::new(None, &[100, 1000]);
    bench.hear(1, STATE, 3.0);
    assert_eq!((bench.poll(1), bench.cycle.silent_sources(bench.at(1))), (Some((Some(1), SAFE)), 0b10));
    assert!(bench.policy.heard[0] == 3.0 && bench.policy.heard[1].is_nan());
    bench.hear(2, 1, 20.0);
    assert_eq!(bench.poll(2), None);
    bench.hear(990, STATE, 4.0);
    assert_eq!(bench.poll(990), Some((Some(990), 24.0)));
    assert_eq!((bench.next_due(990), bench.poll(1002)), (1002, Some((None, SAFE))));
}

#[test]
fn a_period_uses_the_newest_state_and_skips_missed_ticks() {
    let mut bench = Bench::new(Some(10), &[100]);
    assert_eq!(bench.poll(0), Some((None, SAFE)));
    bench.hear(3, STATE, 3.0);
    bench.hear(6, STATE, 4.0);
    assert_eq!((bench.poll(6), bench.next_due(6)), (None, 10));
    assert_eq!([bench.poll(10), bench.poll(20)], [Some((Some(6), 4.0)); 2]);
    assert_eq!([bench.poll(57), bench.poll(58)], [Some((Some(6), 4.0)), None]);
    assert_eq!(bench.next_due(58), 60);
    assert_eq!(bench.poll(110), Some((None, SAFE)));
}

#[test]
fn a_policy_is_asked_again_when_its_action_runs_out_and_the_old_state_is_not_solved_after_that() {
    for period in [None, Some(10)] {
        let mut bench = Bench::new(period, &[100]);
        bench.policy.lasts = Some(Duration::from_millis(25));
        bench.hear(0, STATE, 3.0);
        assert_eq!(bench.poll(0), Some((Some(0), 3.0)));
        bench.poll(20);
        assert_eq!((bench.next_due(20), bench.poll(24), bench.poll(25)), (25, None, Some((None, SAFE))));
        assert_eq!(bench.poll(30), period.map(|_| (Some(0), SAFE)));
        bench.hear(40, STATE, 4.0);
        assert_eq!(bench.poll(40), Some((Some(40), 4.0)));
    }
}

#[test]
fn the_interval_is_taken_from_the_stamps_where_there_are_any() {
    let mut bench = Bench::new(None, &[100]);
    let mut verdict = |ms: u64, stamp_ms: Option<u64>| {
        let (reading, now) =
            (Reading { stamp_ns: stamp_ms.map(|stamp| stamp * 1_000_000), ..bench.reading(ms, 1.0) }, bench.at(ms));
        bench.cycle.accept(STATE, &reading, now);
        bench
            .cycle
            .poll(&mut bench.policy, now)
            .unwrap()
            .timing
            .map(|(timing, fits)| (timing.interval.as_millis(), fits))
    };
    assert_eq!(
        [verdict(0, None), verdict(10, None), verdict(25, Some(7))],
        [None, Some((10, true)), Some((15, false))]
    );
    assert_eq!([verdict(26, Some(17)), verdict(36, Some(3))], [Some((10, true)), Some((0, false))]);
}

#[test]
fn remembered_actions_move_on_with_each_answer_and_with_the_time_in_silence() {
    let mut bench = Bench::new(None, &[100]);
    let copy = |position: usize| Remembered { position, start: 0.0, bounds: (f64::MIN, f64::MAX) };
    let rules = Rules {
        parameters: 3,
        remembered: vec![copy(1), copy(2)],
        step: Some(Duration::from_millis(10)),
        ..bench.cycle.rules.clone()
    };
    bench.cycle = Cycle::new(rules, bench.start);
    for (ms, value, sum) in [(0, 1.0, 1.0), (1, 10.0, 11.0), (11, 100.0, 112.0)] {
        bench.hear(ms, STATE, value);
        assert_eq!(bench.poll(ms), Some((Some(ms), sum)));
    }
    assert_eq!(bench.poll(111), Some((None, SAFE)));
    bench.hear(121, STATE, 1000.0);
    assert_eq!(bench.poll(121), Some((Some(121), 1000.0 + SAFE + 112.0)));

    // A safe action of 2 ms enters the history at once.
    assert_eq!(bench.poll(221), Some((None, SAFE)));
    bench.hear(223, STATE, 0.0);
    assert_eq!(bench.poll(223), Some((Some(223), SAFE + 1111.0)));
}
