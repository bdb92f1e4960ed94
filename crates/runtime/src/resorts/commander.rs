//! A loop with its last resorts.

use core::time::Duration;

use surefoot_proof::gate::{Guarantee, Status};
use surefoot_proof::plant::Plant;
use surefoot_proof::prelude::*;
use surefoot_proof::problem::Problem;
use surefoot_solve::Deadline;

use super::hold::Hold;
use super::safe::{SafeAction, SafeValue};
use super::time::Time;
use crate::sources::{Count, Source};
use crate::step::Runtime;

/// A state is missing once it is late by one part in so many of a step.
const LATENESS: u32 = 10;
/// The most steps that the state is predicted over at once.
const MOST_PREDICTED: usize = 1000;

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
    /// When to ask [`Commander::without_state`], if no state has come by then.
    pub next_change: Option<T>,
}

/// Decides what is sent at each moment. `T` is the caller's kind of [`Time`].
pub struct Commander<T> {
    control: Runtime,
    hold: Hold,
    /// What made the plan that is held.
    source: Option<Source>,
    safe: SafeAction,
    resorts: LastResorts,
    plant: Option<Plant>,
    /// Room for its variables.
    stage: Vec<f64>,
    /// When the state of the last plan was measured, and the answers since. `None` once the robot has left it.
    planned: Option<(T, usize)>,
    sent: Vec<f64>,
    /// The step of the last plan that was sent. `None` if it was the safe action.
    sent_step: Option<usize>,
    /// The time that the safe action's state is for.
    predicted_until: Option<T>,
    /// What has been sent since then, each action weighed by its share of a step, and up to when.
    applied: Vec<f64>,
    applied_until: Option<T>,
}

impl<'a, T> Order<'a, T> {
    /// With no plan behind it.
    pub fn unplanned(status: Status, action: &'a [f64]) -> Self {
        Self { status, action, proof: None, gap: None, cost: None, source: None, next_change: None }
    }
}

impl<T: Time> Commander<T> {
    /// With a `plant`, the formulas of the safe action follow the predicted state during silence.
    pub fn new(control: Runtime, plant: Option<&Plant>, resorts: LastResorts) -> Self {
        let problem = control.problem();
        let (hold, safe) = (Hold::new(problem), SafeAction::new(problem, resorts.safe.clone()));
        let actions = problem.actions.len();
        let resorts = LastResorts { step: resorts.step.filter(|step| !step.is_zero()), ..resorts };
        Self {
            sent: vec![0.0; actions],
            sent_step: None,
            control,
            hold,
            source: None,
            safe,
            resorts,
            plant: plant.cloned(),
            stage: vec![0.0; plant.map_or(0, |plant| plant.variables.len())],
            planned: None,
            predicted_until: None,
            applied: vec![0.0; actions],
            applied_until: None,
        }
    }

    /// The predictor's problem.
    pub fn problem(&self) -> &Problem {
        self.control.problem()
    }

    /// The action for a state that was measured at `now`.
    pub fn command(&mut self, state: &[f64], now: T, deadline: Deadline) -> Order<'_, T> {
        self.hear(state, now);
        let step = self.control.step(state, deadline);
        let (status, proof, gap) = (step.status, step.proof, step.gap);
        if let Some(plan) = step.plan {
            self.hold.remember(plan.values);
            (self.planned, self.source) = (Some((now, 0)), step.source);
            let cost = Some(plan.objective);
            return Order { proof, gap, cost, ..self.send_held(status, 0) };
        }
        self.planned.iter_mut().for_each(|(_, answers)| *answers += 1);
        let is_held = |step: &usize| {
            self.resorts.hold_steps > 0 && *step <= self.resorts.hold_steps && self.hold.steps() > 1.max(*step)
        };
        // A state comes about when a step begins, so it takes the nearest.
        match self.step_at(now, |step| step / 2).filter(is_held) {
            Some(step) => self.send_held(Status::Held, step),
            None => self.send_safe(now),
        }
    }

    /// Gives the safe action a state that gets no plan, because another input is missing.
    pub fn hear(&mut self, state: &[f64], now: T) {
        self.safe.hear(state);
        self.applied.fill(0.0);
        (self.predicted_until, self.applied_until) = (Some(now), Some(now));
    }

    /// Goes on braking where another commander, for the same parameters and actions, has left off.
    pub fn take_over(&mut self, other: &Self) {
        self.safe.take_over(&other.safe);
        for (own, given) in [(&mut self.sent, &other.sent), (&mut self.applied, &other.applied)] {
            own.iter_mut().zip(given).for_each(|(own, &value)| *own = value);
        }
        (self.predicted_until, self.applied_until) = (other.predicted_until, other.applied_until);
    }

    /// The action for when no usable state has come.
    pub fn without_state(&mut self, now: T) -> Order<'_, T> {
        self.predict_until(now);
        let is_played =
            |step: &usize| self.resorts.plays_out && self.resorts.step.is_some() && *step < self.hold.steps();
        match self.step_at(now, |_| Duration::ZERO).filter(is_played) {
            Some(step) => self.send_held(Status::Held, step),
            None => self.send_safe(now),
        }
    }

    /// Makes the next state's answer independent of the last plan, which can still be held.
    pub fn forget_shift(&mut self) {
        self.control.reset();
    }

    /// Withholds the proof of the loop from the next state, which is not one step after the last.
    pub fn doubt_loop(&mut self) {
        self.control.interrupt_run();
    }

    /// Moves a state on by a step of `action`, as the plant would. Without a plant it stays.
    pub fn predict(&mut self, state: &mut [f64], action: &[f64]) {
        self.plant.iter().for_each(|plant| plant.advance(state, action, &mut self.stage));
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
        Some((self.hold.values(), self.sent_step?))
    }

    /// As before the first state.
    pub fn reset(&mut self) {
        self.control.reset();
        self.safe.forget();
        (self.planned, self.sent_step, self.predicted_until) = (None, None, None);
    }

    /// The step of the last plan that is due, counting each from `lead` before it begins.
    fn step_at(&self, now: T, lead: impl Fn(Duration) -> Duration) -> Option<usize> {
        let (since, answers) = self.planned?;
        let by_time = |step: Duration| now.since(since).saturating_add(lead(step)).as_nanos() / step.as_nanos();
        Some(self.resorts.step.map_or(answers, |step| by_time(step).try_into().unwrap_or(usize::MAX)))
    }

    fn predict_until(&mut self, now: T) {
        let Some(step) = self.resorts.step else { return };
        for _ in 0..MOST_PREDICTED {
            let next = self.predicted_until.and_then(|until| until.after(step));
            let (Some(next), Some(since), true) = (next, self.applied_until, self.safe.follows_state()) else { return };
            let share = next.min(now).since(since).div_duration_f64(step);
            self.applied.iter_mut().zip(&self.sent).for_each(|(applied, sent)| *applied += share * sent);
            self.applied_until = Some(next.min(now).max(since));
            if next > now {
                return;
            }
            // A law that went on braking for the last speed heard would drive the robot backward.
            match &self.plant {
                Some(plant) => plant.advance(&mut self.safe.state, &self.applied, &mut self.stage),
                None => self.safe.forget(),
            }
            self.applied.fill(0.0);
            self.predicted_until = Some(next);
        }
        self.safe.forget();
    }

    fn send_held(&mut self, status: Status, step: usize) -> Order<'_, T> {
        self.sent.iter_mut().zip(self.hold.at(step)).for_each(|(sent, &value)| *sent = value);
        self.sent_step = Some(step);
        let timing = self.planned.zip(self.resorts.step).filter(|_| self.resorts.plays_out);
        let end = |((since, _), length): ((T, usize), Duration)| {
            since.after(length.checked_mul(step as u32 + 1)?.saturating_add(length / LATENESS))
        };
        Order { source: self.source, next_change: timing.and_then(end), ..Order::unplanned(status, &self.sent) }
    }

    fn send_safe(&mut self, now: T) -> Order<'_, T> {
        self.control.reset();
        (self.planned, self.sent_step) = (None, None);
        self.sent.copy_from_slice(self.safe.action());
        let next_change = self
            .resorts
            .step
            .filter(|_| self.safe.follows_state())
            .and_then(|step| self.predicted_until.unwrap_or(now).after(step.saturating_add(step / LATENESS)));
        Order { next_change, ..Order::unplanned(Status::Safe, &self.sent) }
    }
}
