//! A loop with its last resorts.

use core::time::Duration;

use surefoot_proof::gate::{Guarantee, Plan, Status};
use surefoot_proof::plant::Plant;
use surefoot_proof::prelude::*;
use surefoot_proof::problem::Problem;
use surefoot_solve::Deadline;

use super::hold::Hold;
use super::reckoning::{Knowledge, Reckoning};
use super::rulebook::Rulebook;
use super::safe::{SafeAction, SafeValue};
use super::time::Time;
use crate::sources::{Count, Source};
use crate::step::Runtime;

/// A state is missing once it is late by one part in so many of a step.
const LATENESS: u32 = 10;

/// What to do without a new plan.
#[derive(Clone, Debug)]
pub struct LastResorts {
    /// A state without a plan is answered from the last plan, up to this step of it.
    pub hold_steps: usize,
    /// The length of a step. Without one, each answer counts as a step.
    pub step: Option<Duration>,
    /// Whether the last plan is followed to its end when no state comes. It needs a `step`.
    pub plays_out: bool,
    /// One for each action.
    pub safe: Vec<SafeValue>,
}

/// An action, and where it came from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Order<'a, T> {
    /// See [`Step`](crate::Step).
    pub status: Status,
    /// In action order.
    pub action: &'a [f64],
    /// See [`Step`](crate::Step).
    pub proof: Option<Guarantee>,
    /// See [`Step`](crate::Step).
    pub gap: Option<f64>,
    /// The objective of a new plan.
    pub cost: Option<f64>,
    /// What made the plan, be it new or held.
    pub source: Option<Source>,
    /// See [`Step`](crate::Step).
    pub clipped: &'a [usize],
    /// When to ask [`Commander::without_state`], if no state has come by then.
    pub next_change: Option<T>,
}

/// Decides what is sent at each moment. `T` is the caller's kind of [`Time`].
pub struct Commander<T> {
    control: Runtime,
    resorts: LastResorts,
    hold: Hold,
    /// `None` once the robot has left the last plan.
    held: Option<Held<T>>,
    safe: SafeAction,
    /// `None` without a plant.
    rulebook: Option<Rulebook>,
    reckoning: Reckoning<T>,
    /// The action in force, the one before a last resort, and room for another.
    sent: Vec<f64>,
    before: Vec<f64>,
    spare: Vec<f64>,
}

/// How far the last plan has been followed.
#[derive(Clone, Copy)]
struct Held<T> {
    /// When its state was measured.
    since: T,
    /// The states since then.
    answers: usize,
    /// The step of it that was sent last.
    step: usize,
    source: Option<Source>,
}

impl<'a, T> Order<'a, T> {
    /// With no plan behind it.
    pub fn unplanned(status: Status, action: &'a [f64]) -> Self {
        Self { status, action, proof: None, gap: None, cost: None, source: None, clipped: &[], next_change: None }
    }
}

impl<T: Time> Commander<T> {
    /// The `successors` say what a plan expects of the state. Only with a `plant` are the last resorts checked against
    /// constraints, and does the safe action follow the state during silence.
    pub fn new(control: Runtime, plant: Option<&Plant>, successors: &[Option<usize>], resorts: LastResorts) -> Self {
        let problem = control.problem();
        let actions = problem.actions.len();
        Self {
            hold: Hold::new(problem, plant, successors),
            held: None,
            safe: SafeAction::new(problem, resorts.safe.clone()),
            rulebook: plant.map(Rulebook::new),
            reckoning: Reckoning::new(problem.parameters.len(), actions, plant),
            sent: vec![0.0; actions],
            before: vec![0.0; actions],
            spare: vec![0.0; actions],
            resorts: LastResorts { step: resorts.step.filter(|step| !step.is_zero()), ..resorts },
            control,
        }
    }

    /// The predictor's problem.
    pub fn problem(&self) -> &Problem {
        self.control.problem()
    }

    /// The loop inside, to be told what is around a vehicle.
    pub fn runtime(&mut self) -> &mut Runtime {
        &mut self.control
    }

    /// The action for a state that was measured at `now`.
    pub fn command(&mut self, state: &[f64], now: T, deadline: Deadline) -> Order<'_, T> {
        self.held.iter_mut().for_each(|held| held.answers += 1);
        self.reckoning.hear(state, now);
        let step = self.control.step(state, deadline);
        let (status, proof, gap) = (step.status, step.proof, step.gap);
        // The problem has rows for the interlocks, but the plant says what they are.
        let situation = &self.reckoning.situation;
        let is_allowed =
            |plan: &Plan| self.rulebook.iter_mut().all(|rulebook| rulebook.keeps_interlocks(situation, plan.action));
        if let Some(plan) = step.plan.filter(is_allowed) {
            let cost = Some(plan.objective);
            self.hold.remember(plan.values);
            self.held = Some(Held { since: now, answers: 0, step: 0, source: step.source });
            self.sent.copy_from_slice(self.hold.at(0));
            return Order { proof, gap, cost, clipped: self.control.clipped(), ..self.order_from_plan(status) };
        }
        self.control.interrupt_run();
        self.compare_with_plan(state, now);
        let last = self.resorts.hold_steps;
        // A state comes about when a step begins, so it takes the nearest.
        let step = self.step_at(now, |step| step / 2).filter(|step| last > 0 && *step <= last && self.hold.steps() > 1);
        self.resort_to(step, true, now)
    }

    /// Takes note of a state that is not solved. The last plan is given up unless the state agrees with it.
    pub fn hear(&mut self, state: &[f64], now: T) {
        self.reckoning.hear(state, now);
        self.compare_with_plan(state, now);
    }

    fn compare_with_plan(&mut self, state: &[f64], now: T) {
        let around = self.step_at(now, |_| Duration::ZERO).zip(self.step_at(now, |step| step - step / LATENESS));
        if around.is_some_and(|(before, after)| !self.hold.agrees(state, [before, after])) {
            self.held = None;
        }
    }

    /// The action for when no state is solved. `known` is asked about each parameter.
    pub fn without_state(&mut self, now: T, known: impl Fn(usize) -> Knowledge) -> Order<'_, T> {
        self.reckon_until(now);
        self.reckoning.learn(known);
        self.control.interrupt_run();
        let is_played = self.resorts.plays_out && self.resorts.step.is_some();
        // A plan that has lost a step does not lead where it should.
        let follows = |step: &usize| self.held.is_some_and(|held| *step <= held.step + 1);
        let step = self.step_at(now, |step| step / LATENESS).filter(|step| is_played && follows(step));
        self.resort_to(step, false, now)
    }

    /// The last action before the robot is left to others: the safe one, as it is without a state.
    pub fn release(&mut self, known: impl Fn(usize) -> Knowledge) -> Order<'_, T> {
        self.reset();
        self.reckoning.learn(known);
        self.write_safe();
        Order::unplanned(Status::Safe, &self.sent)
    }

    /// Says that the robot has had `action` since a moment, and not what was ordered last.
    pub fn overrule(&mut self, action: &[f64], since: T) {
        self.reckon_until(since);
        self.sent.copy_from_slice(action);
        self.abandon_plan();
    }

    /// Whether the action in force keeps the interlocks, by what is `known` now.
    pub fn keeps_interlocks(&mut self, known: impl Fn(usize) -> Knowledge) -> bool {
        let Some(rulebook) = self.rulebook.as_mut().filter(|rulebook| !rulebook.plant.interlocks.is_empty()) else {
            return true;
        };
        self.reckoning.learn(known);
        rulebook.keeps_interlocks(&self.reckoning.situation, &self.sent)
    }

    /// The action in force, changed no more than the interlocks ask. It ends the last plan.
    pub fn interlock(&mut self, now: T, known: impl Fn(usize) -> Knowledge) -> Order<'_, T> {
        self.reckon_until(now);
        self.reckoning.learn(known);
        self.abandon_plan();
        self.rulebook
            .iter_mut()
            .for_each(|rulebook| rulebook.enforce_interlocks(&self.reckoning.situation, &mut self.sent));
        self.wait_for_minimum_times();
        let next_change = self.next_reckoning(now).filter(|_| self.resorts.plays_out);
        Order { next_change, ..Order::unplanned(Status::Held, &self.sent) }
    }

    /// Whether the action in force asks more than next to nothing of an input whose safe action is a formula.
    pub fn is_braking(&self) -> bool {
        !self.safe.is_idle(&self.sent)
    }

    /// Goes on where another commander, for the same actions, has left off. False if that follows a plan which is none
    /// of this one's.
    pub fn take_over(&mut self, other: &Self) -> bool {
        let (own, theirs) = (self.control.problem(), other.problem());
        let position_there = |position: usize| {
            let name = &own.variables[own.parameters[position]].name;
            theirs.parameter_variables().position(|parameter| parameter.name == *name)
        };
        self.reckoning.take_over(&other.reckoning, position_there);
        self.sent.copy_from_slice(&other.sent);
        let is_alike = own.variables.iter().map(|one| &one.name).eq(theirs.variables.iter().map(|one| &one.name));
        self.abandon_plan();
        if other.held.is_some() && is_alike && other.step() == self.step() && self.control.adopt(other.hold.values()) {
            self.hold.remember(other.hold.values());
            self.held = other.held;
        }
        (self.held.is_some() || other.held.is_none()) && !self.lacks_promise_of(other)
    }

    /// Whether going on with this one would end a run under the loop's proof, though it has such a proof too.
    pub fn lacks_promise_of(&self, other: &Self) -> bool {
        self.control.lacks_promise_of(&other.control)
    }

    /// Makes the next state's answer independent of the last plan, which can still be held.
    pub fn forget_shift(&mut self) {
        self.control.reset();
    }

    /// Withholds the proof of the loop from the next state, which does not follow from the last plan.
    pub fn doubt_loop(&mut self) {
        self.control.interrupt_run();
    }

    /// The calls and the wins of each source since this was last asked.
    pub fn take_counts(&mut self) -> impl Iterator<Item = (Source, Count)> + use<T> {
        self.control.take_counts()
    }

    /// The length of a step, if it is known.
    pub fn step(&self) -> Option<Duration> {
        self.resorts.step
    }

    /// The values of the plan that the last action came from, and its step there.
    pub fn plan_in_effect(&self) -> Option<(&[f64], usize)> {
        Some((self.hold.values(), self.held?.step))
    }

    /// What that plan expects of a parameter, so many steps after that action.
    pub fn planned(&self, parameter: usize, ahead: usize) -> Option<f64> {
        self.hold.planned(parameter, self.held?.step + ahead)
    }

    /// When that plan would have been played to its end.
    pub fn end_of_plan(&self) -> Option<T> {
        self.held?.since.after(self.resorts.step?.checked_mul(self.hold.steps() as u32)?)
    }

    /// Follows the last plan no further.
    pub fn abandon_plan(&mut self) {
        self.control.drop_plan();
        self.held = None;
    }

    /// As before the first state.
    pub fn reset(&mut self) {
        self.abandon_plan();
        self.control.reset();
        self.reckoning.forget();
    }

    /// The step of the last plan that is due, counting each from `lead` before it begins.
    fn step_at(&self, now: T, lead: impl Fn(Duration) -> Duration) -> Option<usize> {
        let Held { since, answers, .. } = self.held?;
        let by_time = |step: Duration| now.since(since).saturating_add(lead(step)).as_nanos() / step.as_nanos();
        Some(self.resorts.step.map_or(answers, |step| by_time(step).try_into().unwrap_or(usize::MAX)))
    }

    /// Whether what is sent without a plan depends on the state, and so goes stale.
    fn follows_state(&self) -> bool {
        self.safe.has_formulas() || self.rulebook.as_ref().is_some_and(Rulebook::has_minimum_times)
    }

    fn reckon_until(&mut self, now: T) {
        if let Some(step) = self.resorts.step.filter(|_| self.follows_state()) {
            self.reckoning.move_on(now, &self.sent, step, self.rulebook.as_ref().map(|rulebook| &rulebook.plant));
        }
    }

    /// That step of the last plan if the model allows it, or else what the minimum times ask, or else the safe action.
    fn resort_to(&mut self, step: Option<usize>, is_measured: bool, now: T) -> Order<'_, T> {
        let Self { hold, rulebook, reckoning, .. } = self;
        let is_allowed = |&step: &usize| {
            step < hold.steps()
                && rulebook.iter_mut().all(|rulebook| rulebook.allows(&reckoning.situation, hold.at(step), is_measured))
        };
        if let Some((held, step)) = self.held.as_mut().zip(step.filter(is_allowed)) {
            held.step = step;
            self.sent.copy_from_slice(self.hold.at(step));
            return self.order_from_plan(Status::Held);
        }
        self.abandon_plan();
        self.before.copy_from_slice(&self.sent);
        self.write_safe();
        let waits = self.wait_for_minimum_times() || self.stay_for_minimum_times();
        let goes_stale = self.reckoning.situation.is_known && (waits || self.safe.has_formulas());
        let next_change = self.next_reckoning(now).filter(|_| goes_stale);
        Order { next_change, ..Order::unplanned(if waits { Status::Held } else { Status::Safe }, &self.sent) }
    }

    /// Returns whether that has changed the action.
    fn wait_for_minimum_times(&mut self) -> bool {
        let Self { rulebook, reckoning, sent, spare, .. } = self;
        let waits = rulebook
            .as_mut()
            .is_some_and(|rulebook| rulebook.wait_for_minimum_times(&reckoning.situation, sent, spare));
        if waits {
            core::mem::swap(sent, spare);
        }
        waits
    }

    /// Where waiting beside the safe values of the other inputs would do harm, changing nothing may do none. Returns whether
    /// it has gone back to the action before.
    fn stay_for_minimum_times(&mut self) -> bool {
        let Self { rulebook, reckoning: Reckoning { situation, .. }, sent, before, spare: waiting, .. } = self;
        let stays = rulebook.as_mut().is_some_and(|rulebook| {
            let is_cut_short = rulebook.has_minimum_times() && waiting != sent;
            is_cut_short && situation.is_known && before != sent && rulebook.allows(situation, before, true)
        });
        if stays {
            sent.copy_from_slice(before);
        }
        stays
    }

    /// When the state after the one that is reckoned with is overdue.
    fn next_reckoning(&self, now: T) -> Option<T> {
        let step = self.resorts.step?;
        self.reckoning.until.unwrap_or(now).after(step.saturating_add(step / LATENESS))
    }

    fn write_safe(&mut self) {
        let situation = &self.reckoning.situation;
        self.safe.write(situation.is_known.then_some(&situation.values), &mut self.sent);
        self.rulebook.iter_mut().for_each(|rulebook| rulebook.enforce_interlocks(situation, &mut self.sent));
    }

    fn order_from_plan(&self, status: Status) -> Order<'_, T> {
        let timing = self.held.zip(self.resorts.step).filter(|_| self.resorts.plays_out);
        let end = |(Held { since, step, .. }, length): (Held<T>, Duration)| {
            since.after(length.checked_mul(step as u32 + 1)?.saturating_add(length / LATENESS))
        };
        let source = self.held.and_then(|held| held.source);
        Order { source, next_change: timing.and_then(end), ..Order::unplanned(status, &self.sent) }
    }
}
