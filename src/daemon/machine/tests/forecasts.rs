//! Forecasts on a key of their own, on a clock that counts minutes.

use std::time::Duration;

use super::{TestClock, predictor_of, setup};
use crate::daemon::allocations;
use crate::daemon::machine::forecasts::{MAX_VALUES, Reach, Timeline};
use crate::daemon::machine::freshness::Freshness;
use crate::daemon::machine::{Machine, Outcome, Reading, STATE};
use crate::daemon::payload::Header;

const MODEL: &str = "horizon = 3\ntime_step = 0.25\nstates.x = { min = -1, max = 1 }\ninputs.u = { min = -1, max = 1 }
parameters.price = { min = 0, max = 9000, forecast = true }\ndynamics.next.x = '0.5*x'\ncost.stage = 'u^2 + price*u'";
const MINUTE_NS: u64 = 60_000_000_000;
/// What the wall clock shows when a test begins.
const WALL: u64 = 30_000_000;
const PRICES: usize = 1;

struct Bench {
    machine: Machine,
    clock: TestClock,
    timeline: Timeline,
}

impl Bench {
    /// Steps are a quarter of an hour, and prices time out after five hours.
    fn new(control: &str) -> Self {
        let config = format!(
            "state = {{ key = 'x', timeout_ms = 3_600_000 }}\naction = {{ key = 'u', safe = [0] }}\n\
             input = [{{ key = 'p', parameters = ['price'], timeout_ms = 18_000_000 }}]\n\
             [control]\nstep_ms = 900_000\n{control}"
        );
        let (pilot, clock) = (setup(&predictor_of(MODEL), &config).pilot, TestClock::new());
        let timeline = Timeline::new(pilot.rules.pace().unwrap(), pilot.rules.feeds[PRICES].timeout);
        Self { machine: Machine::new(pilot, true, clock.epoch), clock, timeline }
    }

    fn reading(&self, minute: u64, stamp: Option<u64>, values: usize) -> Reading {
        self.clock.time.set(Duration::from_secs(60 * minute));
        let header = Header { stamp_ns: stamp.map(|stamp| stamp * MINUTE_NS), ..Header::default() };
        let (now, mut door) = (self.clock.at(self.clock.time.get()), Freshness::new(Duration::ZERO, None));
        door.admit(header, vec![0.0; values], now, (WALL + minute) * MINUTE_NS).unwrap()
    }

    fn publish(&mut self, minute: u64, stamp: Option<u64>, prices: impl IntoIterator<Item = u32>) {
        let mut reading = self.reading(minute, stamp, 3);
        let prices = vec![prices.into_iter().map(f64::from).collect()];
        reading.forecasts = self.timeline.join(reading.stamp_ns, reading.arrival, prices);
        let before = allocations::count();
        self.machine.accept(PRICES, &reading, reading.arrival);
        assert_eq!(allocations::count(), before);
    }

    /// The prices that a state is solved with, if it is.
    fn window(&mut self, minute: u64, stamp: Option<u64>) -> Option<[u32; 3]> {
        let (reading, before) = (self.reading(minute, stamp, 1), allocations::count());
        self.machine.accept(STATE, &reading, reading.arrival);
        assert_eq!((self.machine.poll(&self.clock), allocations::count()), (Outcome::Send, before));
        self.machine.command().solved.map(|(state, _)| [1, 2, 3].map(|position| state[position] as u32))
    }

    fn has(&self, reach: Reach) -> bool {
        self.machine.feeds_with(reach) >> PRICES == 1
    }
}

#[test]
fn the_window_follows_the_wall_clock_then_holds_the_last_value_and_then_times_out() {
    let mut bench = Bench::new("");
    bench.publish(0, Some(WALL - 30), 1..=7);
    // The slack is a minute and a half.
    for (minute, window) in [(0, [3, 4, 5]), (13, [3, 4, 5]), (14, [4, 5, 6]), (45, [6, 7, 7]), (73, [7, 7, 7])] {
        assert_eq!((bench.window(minute, None), bench.has(Reach::RunOut)), (Some(window), false), "{minute}");
    }
    assert_eq!((bench.window(299, None), bench.has(Reach::RunOut)), (Some([7, 7, 7]), true));
    assert_eq!(bench.window(300, None), None);
}

#[test]
fn stamped_states_tell_the_time_whatever_the_wall_clock_says() {
    let mut bench = Bench::new("");
    bench.publish(0, Some(600), 1..=7);
    assert_eq!([bench.window(1, Some(615)), bench.window(16, Some(630))], [Some([2, 3, 4]), Some([3, 4, 5])]);
}

#[test]
fn later_values_do_not_displace_the_present_ones_and_a_correction_replaces_all_from_its_stamp_on() {
    let mut bench = Bench::new("");
    bench.publish(0, Some(WALL), 1..=3);
    bench.publish(0, Some(WALL + 60), 11..=12);
    bench.publish(0, Some(WALL + 90), 21..=24);
    let windows = [0, 30, 60].map(|minute| bench.window(minute, None).unwrap());
    assert_eq!(windows, [[1, 2, 3], [3, 3, 11], [11, 12, 21]]);
    bench.publish(61, Some(WALL + 75), [31]);
    assert_eq!(bench.window(62, None), Some([11, 31, 31]));
}

#[test]
fn there_is_no_plan_before_the_first_value_and_what_has_timed_out_does_not_come_back() {
    let mut bench = Bench::new("");
    bench.publish(0, Some(WALL + 30), 1..=4);
    assert_eq!((bench.window(15, None), bench.has(Reach::NotBegun)), (None, true));
    assert_eq!((bench.window(30, None), bench.has(Reach::NotBegun)), (Some([1, 2, 3]), false));
    bench.publish(301, Some(WALL + 330), 11..=14);
    assert_eq!([bench.window(315, None), bench.window(330, None)], [None, Some([11, 12, 13])]);
}

#[test]
fn without_a_stamp_it_begins_on_arrival_or_with_the_next_simulated_state() {
    let mut bench = Bench::new("");
    bench.publish(7, None, 1..=7);
    assert_eq!([bench.window(15, None), bench.window(30, None)], [Some([1, 2, 3]), Some([2, 3, 4])]);

    let mut bench = Bench::new("simulated_time = true");
    for first in [1, 11] {
        bench.publish(0, None, first..first + 7);
        assert_eq!([0; 3].map(|minute| bench.window(minute, None).unwrap()[0]), [first, first + 1, first + 2]);
    }
}

#[test]
fn the_longest_messages_and_the_wildest_stamps_fit() {
    let (mut bench, longest) = (Bench::new("simulated_time = true"), MAX_VALUES as u32);
    let begin = |message: u32| 15 * u64::from(1 + message * longest);
    (0..3).for_each(|message| bench.publish(0, Some(begin(message)), 0..longest));
    assert_eq!(bench.window(0, Some(begin(2) - 15)), Some([longest - 1, 0, 1]));
    bench.publish(0, Some(u64::MAX / MINUTE_NS), [5]);
    assert_eq!(bench.window(0, Some(begin(2))), None);
    bench.publish(0, Some(1), [6]);
    assert_eq!(bench.window(0, Some(u64::MAX / MINUTE_NS)), Some([6; 3]));
}
