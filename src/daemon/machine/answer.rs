//! The answer to a state: whether it can be trusted, its plan, and whether that has the loop's proof.

use std::time::{Duration, Instant};

use surefoot_control::{Deadline, Guarantee, Status};

use super::resort::note;
use super::{Clock, Lapse, Machine, Outcome, Phase, Pilot, Reading, STATE, Timing};

/// After a pause, the estimates are moved on by so many steps at most.
const MOST_ESTIMATED_STEPS: usize = 100;

#[derive(Clone, Copy)]
pub struct Answered {
    stamp_ns: Option<u64>,
    /// In the plant's time.
    arrival: Instant,
    start: Instant,
    age: Duration,
    /// Whether it was not one step after the one before.
    has_jumped: bool,
}

/// The solvers' view of the clock.
struct Until<'a>(&'a dyn Clock, Instant);

impl surefoot_control::Clock for Until<'_> {
    fn is_up(&self) -> bool {
        self.0.now() >= self.1
    }

    fn time_left(&self) -> Option<Duration> {
        Some(self.1.saturating_duration_since(self.0.now()))
    }
}

impl Machine {
    /// Answers the newest state, with a plan if it can be trusted.
    pub(super) fn answer(&mut self, clock: &dyn Clock, start: Instant, now: Instant) -> Outcome {
        let (timing, age) = self.time_state(start, now);
        let Pilot { rules, memory, stillness, .. } = &mut *self.pilot;
        memory.meet_state(rules.step.is_some());
        let (frozen, lateness) = (stillness.lapse(), self.feeds.newest(STATE).lateness);
        let is_from_before_action = self.phase != Phase::Following
            && lateness.is_sudden
            && rules.step.is_some_and(|step| age.min(lateness.time) >= step);
        let is_past = is_from_before_action || rules.distrusts(age);
        let is_trusted = !(is_past || rules.is_strict && frozen.is_some());
        let lapse = frozen.or(is_past.then_some(Lapse::Late(age))).or_else(|| timing?.lapse(rules));
        let is_stopping = matches!(self.phase, Phase::Stopping(_));
        self.is_untold &= is_trusted;
        let outcome = if is_trusted && !is_stopping && !self.is_overtaken && self.feeds.expiry(now).is_some() {
            self.solve(clock, start, lapse, timing, age)
        } else {
            self.resort(now);
            self.verdict.lapse = lapse;
            Outcome::Send
        };
        (self.verdict.seq, self.verdict.timing) = (self.feeds.newest(STATE).seq, timing);
        outcome
    }

    /// How the newest state has followed the last that was answered, and how old it is.
    fn time_state(&mut self, start: Instant, now: Instant) -> (Option<Timing>, Duration) {
        let Reading { stamp_ns, arrival, .. } = *self.feeds.newest(STATE);
        let age = if self.is_simulated() { Duration::ZERO } else { self.feeds.age(STATE, now) };
        let (arrival, start) = (self.plant_time(arrival), self.plant_time(start));
        let timing = self.last_answered.map(|last| {
            let stamped = stamp_ns.zip(last.stamp_ns).map(|(own, last)| Duration::from_nanos(own.saturating_sub(last)));
            Timing {
                interval: stamped.unwrap_or(arrival.saturating_duration_since(last.arrival)),
                in_force: start.saturating_duration_since(last.start),
                ages: [last.age, age],
                is_stamped: stamped.is_some(),
                follows_jump: last.has_jumped,
            }
        });
        let rules = &self.pilot.rules;
        let has_jumped = timing.zip(rules.step).is_some_and(|(own, step)| own.interval.abs_diff(step) > rules.slack());
        self.last_answered = Some(Answered { stamp_ns, arrival, start, age, has_jumped });
        (timing, age)
    }

    /// `seen` is a lapse of the timing or of the sensor, and `age` is the state's.
    fn solve(
        &mut self,
        clock: &dyn Clock,
        start: Instant,
        seen: Option<Lapse>,
        timing: Option<Timing>,
        age: Duration,
    ) -> Outcome {
        let follows_another = timing.is_some();
        let is_settled = self.gather_with_estimates(timing, seen);
        let Pilot { rules, expectation, .. } = &*self.pilot;
        let old_input = self.pilot.old_input(&self.feeds, self.clock_now).filter(|_| !self.is_simulated());
        let of_run = expectation.as_ref().filter(|_| follows_another).and_then(|expectation| match self.phase {
            Phase::Following => {
                old_input.or((!is_settled).then_some(Lapse::Settling)).or_else(|| expectation.lapse(self.pilot.state()))
            }
            _ => Some(Lapse::OtherAction),
        });
        let withheld = seen.filter(|lapse| lapse.withholds_proof(rules)).or(of_run);
        let is_proof_due = expectation.is_some() && follows_another;
        self.solver_time = self.pilot.policy.unstoppable.solver_time(rules.step_deadline());
        let (until, measured) = (Until(clock, start + self.solver_time), self.plant_time(start));
        // A vehicle that is not where it was expected on the map has still had its commands, which place its scan.
        let is_displaced = rules.is_vehicle && matches!(withheld, Some(Lapse::Strayed(_)));
        let is_corrected = std::mem::replace(&mut self.correction, self.outlook.correction) != self.outlook.correction;
        let withheld = if is_displaced && is_corrected { Some(Lapse::Jump) } else { withheld };
        self.outlook.is_interrupted = withheld.is_some() && !is_displaced || !follows_another;
        // That also forgets a vehicle's past commands, so its scan is then placed by poses.
        if self.outlook.is_interrupted {
            self.pilot.policy.commander.doubt_loop();
        }
        if is_settled && withheld.is_some() || old_input.is_some() {
            self.pilot.doubt_estimates();
        }
        let waited = self.plant_now.saturating_duration_since(self.plant_time(self.feeds.newest(STATE).arrival));
        self.outlook.waited = waited.as_secs_f64();
        self.outlook.delays = if self.is_simulated() { Default::default() } else { self.pilot.rules.delays(age) };
        let (began, could_expire) = (self.clock_now, self.unrenewed.is_some());
        let next_change = self.plan(measured, Deadline::On(&until));

        // The process may have stood still in the middle of the solve.
        let finished = clock.now();
        self.catch_up(finished);
        let rules = &self.pilot.rules;
        let age = age + finished.saturating_duration_since(began).saturating_sub(rules.deadline);
        let has_expired = could_expire && self.unrenewed.is_none();
        let is_outdated = !self.is_simulated() && (has_expired || rules.distrusts(age));
        if is_outdated || finished > start + rules.feeds[STATE].timeout.max(2 * rules.deadline) {
            let Pilot { policy, memory, .. } = &mut *self.pilot;
            policy.commander.overrule(&memory.past_or_start().action, measured);
            self.enter(Phase::Safe);
            self.schedule.change = Some(finished);
            return Outcome::Withdrawn;
        }
        let took = finished.saturating_duration_since(start).as_secs_f64();
        let is_late = age > rules.slack() || rules.is_vehicle && took > self.outlook.delays.command;
        let late = (rules.step.is_some() && !self.is_simulated() && is_late).then_some(Lapse::Late(age));
        let has_proof = self.verdict.proof == Some(Guarantee::Loop);
        self.verdict.lapse = withheld.or(late).or((is_proof_due && !has_proof).then_some(Lapse::NotAdmitted)).or(seen);
        if late.is_some() {
            self.last_answered.iter_mut().for_each(|answered| answered.age = age);
        }
        if has_proof && (late.is_some() || is_displaced) {
            (self.verdict.status, self.verdict.proof) = (Status::Searched, None);
        }
        self.put_in_force(true, next_change, finished);
        self.pilot.expect_next();
        (self.started, self.schedule.repeat, self.is_untold) = (Some(start), finished, false);
        Outcome::Send
    }

    /// Returns whether the estimates are as good as the proof assumes.
    fn gather_with_estimates(&mut self, timing: Option<Timing>, seen: Option<Lapse>) -> bool {
        let rules = &self.pilot.rules;
        let steps = timing.zip(rules.step).map_or(1.0, |(timing, step)| timing.interval.div_duration_f64(step).round());
        if timing.is_none() || self.phase != Phase::Following || seen.is_some_and(|lapse| lapse.withholds_proof(rules))
        {
            self.pilot.doubt_estimates();
        }
        self.pilot.gather(&self.feeds);
        self.pilot.estimate((steps as usize).clamp(1, MOST_ESTIMATED_STEPS))
    }

    /// Asks a reloaded predictor first, and lets it take over if it has a plan. Returns when the action is to change.
    fn plan(&mut self, measured: Instant, deadline: Deadline) -> Option<Instant> {
        // The same predictor can wait for a plan to go on from, so that not one step lacks the proof.
        let fingerprint = &self.pilot.policy.fingerprint;
        if let Some((mut successor, _)) = self.successor.take_if(|(next, _)| next.policy.fingerprint != *fingerprint) {
            successor.remember_like(&self.pilot);
            std::mem::swap(&mut self.pilot, &mut successor);
            let next_change = self.plan(measured, deadline);
            if self.verdict.cost.is_some() && !self.pilot.policy.commander.lacks_promise_of(&successor.policy.commander)
            {
                self.retired.push(successor);
                return next_change;
            }
            std::mem::swap(&mut self.pilot, &mut successor);
            self.successor = Some((successor, true));
        }
        self.pilot.gather(&self.feeds);
        let (commander, state) = self.pilot.with_state();
        self.outlook.lend(commander);
        let order = commander.command(state, measured, deadline);
        let next_change = note(order, &mut self.verdict, &mut self.action, &mut self.clipped);
        self.outlook.take_back(commander);
        self.verdict.prepared = self.pilot.prepared.take();
        next_change
    }
}
