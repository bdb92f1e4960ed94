//! Steps at random states, before the first real one. They touch the code and the scratch memory, whose first use takes longer
//! than a whole step. And they show by how much a step can outlast its solvers' deadline on this computer.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use surefoot_proof::predictor::Domain;
use surefoot_runtime::Runtime;
use surefoot_solve::noise::{SEED, random_state};
use surefoot_solve::{Clock, Deadline};

/// It ends after this time, but takes between so many states.
const TIME: Duration = Duration::from_millis(4);
const STATES: [usize; 2] = [3, 32];
/// What the solvers get at each.
const SOLVER_TIME: Duration = Duration::from_micros(500);
/// Each piece of work counts with its least time in so many passes, which leaves out the computer's stalls.
const PASSES: usize = 3;
/// A step may end so late without a reserve.
const NEGLIGIBLE: Duration = Duration::from_micros(20);
/// Real states bring longer pieces than so few random ones do, and colder caches.
const SAFETY: u32 = 2;

/// The work that no deadline stops, as it was measured at load.
#[derive(Clone, Copy, Debug, Default)]
pub struct Unstoppable {
    /// The longest step in which the solvers had no time.
    pub late_step: Duration,
    /// For the longest that a solver goes on without asking the clock, and for what follows its end.
    reserve: Duration,
}

impl Unstoppable {
    /// What the solvers get, if the step is to end within `allowed`. It is at least half.
    pub fn solver_time(&self, allowed: Duration) -> Duration {
        allowed - self.reserve.min(allowed / 2)
    }

    /// The same for a deadline.
    #[inline]
    pub fn solver_deadline(&self, end: Instant) -> Instant {
        if self.reserve.is_zero() {
            return end;
        }
        let now = Instant::now().min(end);
        now + self.solver_time(end - now)
    }
}

/// Notes when it is asked.
struct Stopwatch {
    end: Instant,
    readings: RefCell<Vec<Instant>>,
}

impl Clock for Stopwatch {
    fn is_up(&self) -> bool {
        let now = Instant::now();
        self.readings.borrow_mut().push(now);
        now >= self.end
    }

    /// OSQP keeps its own time, and would seem never to ask.
    fn time_left(&self) -> Option<Duration> {
        Some(Duration::ZERO)
    }
}

/// Leaves the `runtime` as it was.
pub fn rehearse(runtime: &mut Runtime) -> Unstoppable {
    let (end, domain, mut noise) = (Instant::now() + TIME, Domain::of(runtime.problem()), SEED);
    let mut longest = Unstoppable::default();
    for _ in (0..STATES[1]).take_while(|&count| count < STATES[0] || Instant::now() < end) {
        let state = runtime.problem().user_state(&random_state(&domain, &mut noise));
        let late_step = (0..PASSES).map(|_| time_late_step(runtime, &state)).min().unwrap_or_default();
        longest.late_step = longest.late_step.max(late_step);
        longest.reserve = longest.reserve.max(overrun(runtime, &state, late_step));
    }
    runtime.reset();
    drop(runtime.take_counts());
    Unstoppable {
        reserve: if longest.reserve > NEGLIGIBLE { SAFETY * longest.reserve } else { Duration::ZERO },
        ..longest
    }
}

/// The longer of a run's first step and its second, which has the last plan to try too.
fn time_late_step(runtime: &mut Runtime, state: &[f64]) -> Duration {
    runtime.reset();
    let [first, second] = [(); 2].map(|()| {
        let began = Instant::now();
        runtime.step(state, Deadline::Passed);
        began.elapsed()
    });
    first.max(second)
}

/// The most by which a run's second step could end late, if its deadline is at least `late_step`.
fn overrun(runtime: &mut Runtime, state: &[f64], late_step: Duration) -> Duration {
    let (mut pieces, mut ending) = (Vec::<Vec<Duration>>::new(), Duration::MAX);
    for _ in 0..PASSES {
        runtime.reset();
        runtime.step(state, Deadline::Passed);
        let began = Instant::now();
        let clock = Stopwatch { end: began + late_step + SOLVER_TIME, readings: Vec::with_capacity(2048).into() };
        runtime.step(state, Deadline::On(&clock));
        let (ended, readings) = (Instant::now(), clock.readings.into_inner());
        let at_risk = |from: Instant, to: Instant| to.saturating_duration_since(from.max(began + late_step));
        // Each pass does the same work between two readings, for as far as it gets.
        for (place, piece) in readings.windows(2).map(|pair| at_risk(pair[0], pair[1])).enumerate() {
            match pieces.get_mut(place) {
                Some(times) => times.push(piece),
                None => pieces.push(vec![piece]),
            }
        }
        ending = ending.min(at_risk(readings.last().copied().unwrap_or(began), ended));
    }
    // A piece that only one pass has reached may be a stall.
    let confirmed = pieces.into_iter().filter(|times| times.len() > 1).filter_map(|times| times.into_iter().min());
    confirmed.max().unwrap_or_default() + ending
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_solvers_stop_early_by_the_reserve_but_keep_half_of_the_time() {
        let unstoppable = Unstoppable { reserve: Duration::from_secs(100), ..Unstoppable::default() };
        let solver_time = |seconds| unstoppable.solver_time(Duration::from_secs(seconds)).as_secs();
        assert_eq!([1000, 120, 0].map(solver_time), [900, 60, 0]);
        let now = Instant::now();
        assert_eq!(unstoppable.solver_deadline(now + Duration::from_secs(1000)), now + Duration::from_secs(900));
        assert_eq!(unstoppable.solver_deadline(now), now);
    }
}
