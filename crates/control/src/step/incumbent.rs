//! The best checked plan of a step. What is published is exactly what passed the check here.

use fearless_simd::{Level, Simd, dispatch};
use surefoot_proof::exact::flushed;
use surefoot_proof::plan::{Admission, PlanCheck, Values};
use surefoot_proof::problem::Problem;

use super::answer::Plan;
use super::objective::Objective;
use crate::solver::law::saturation;

/// A shifted plan counts as this share dearer than it is, so that it wins no tie with a solver's.
const HANDICAP: f64 = 1e-7;

pub struct Incumbent {
    /// Where the plan to be offered is written.
    pub trial: Values,
    /// Whether a solver has finished with a plan that passed the check.
    pub finished: bool,
    /// Whether a solver has shown that no mode has a better plan.
    pub unbeatable: bool,
    /// What no plan can beat, as far as a search has shown.
    pub bound: f64,
    /// Whether the best plan is a loop's shifted one.
    pub is_shifted: bool,
    /// Set by a loop that has a proof.
    pub entry: Option<LoopEntry>,
    values: Values,
    /// Signed to be minimised; infinite without a plan.
    cost: f64,
    value: f64,
    objective: Objective,
    sign: f64,
    actions: Vec<Action>,
    action: Vec<f64>,
    /// Empty if every variable is counted from zero.
    origins: Vec<f64>,
    /// Each variable's origin and unit, and the plan in the user's coordinates, if those differ from ours.
    conversions: Vec<(f64, f64)>,
    published: Vec<f64>,
    /// Whether every plan that passes needs a second look.
    is_strict: bool,
}

pub struct Standing {
    cost: f64,
    value: f64,
    bound: f64,
    finished: bool,
    unbeatable: bool,
}

#[derive(Clone, Copy)]
struct Action {
    index: usize,
    lower: f64,
    upper: f64,
    saturation: f64,
}

/// Tells whether a plan is one that the proof of the loop can go on from.
pub struct LoopEntry {
    pub admission: Admission,
    /// The range that each variable is put into first. A parameter's is its measured value.
    pub ranges: Vec<(f64, f64)>,
    /// The plan last asked about, within those ranges.
    pub plan: Vec<f64>,
    /// The loop holds such a plan already, and takes no other kind.
    is_required: bool,
}

impl LoopEntry {
    pub fn new(problem: &Problem, admission: Admission) -> Self {
        let ranges: Vec<(f64, f64)> =
            problem.variables.iter().map(|variable| (variable.lower, variable.upper)).collect();
        Self { admission, plan: vec![0.0; ranges.len()], ranges, is_required: false }
    }

    pub fn admits(&mut self, values: &[f64]) -> bool {
        for ((own, &value), &(lower, upper)) in self.plan.iter_mut().zip(values).zip(&self.ranges) {
            *own = flushed(value.max(lower).min(upper));
        }
        self.admission.admits(&self.plan)
    }
}

impl Incumbent {
    pub fn new(problem: &Problem) -> Self {
        let action = |&index: &usize| {
            let variable = &problem.variables[index];
            Action { index, lower: variable.lower, upper: variable.upper, saturation: saturation(variable) }
        };
        let converted = if problem.is_plain() { 0 } else { problem.variables.len() };
        Self {
            trial: Values::new(problem.variables.len()),
            finished: false,
            unbeatable: false,
            bound: f64::NEG_INFINITY,
            is_shifted: false,
            entry: None,
            values: Values::new(problem.variables.len()),
            cost: f64::INFINITY,
            value: 0.0,
            objective: Objective::new(problem),
            sign: problem.cost.sign(),
            actions: problem.actions.iter().map(action).collect(),
            action: vec![0.0; problem.actions.len()],
            origins: problem.origins.clone(),
            conversions: (0..converted).map(|index| (problem.origin(index), problem.unit(index))).collect(),
            published: vec![0.0; converted],
            is_strict: !problem.origins.is_empty(),
        }
    }

    #[inline]
    pub fn clear(&mut self) {
        (self.cost, self.bound) = (f64::INFINITY, f64::NEG_INFINITY);
        (self.finished, self.unbeatable, self.is_shifted) = (false, false, false);
    }

    /// What is known of the best plan, apart from its values.
    pub fn set_aside(&self) -> Standing {
        Standing {
            cost: self.cost,
            value: self.value,
            bound: self.bound,
            finished: self.finished,
            unbeatable: self.unbeatable,
        }
    }

    /// Goes back to a plan that passed the check at this state.
    pub fn take_back(&mut self, standing: Standing, values: &[f64]) {
        self.values.get_mut().copy_from_slice(values);
        Standing {
            cost: self.cost,
            value: self.value,
            bound: self.bound,
            finished: self.finished,
            unbeatable: self.unbeatable,
        } = standing;
    }

    /// Whether to take only plans that the proof of the loop can go on from.
    pub fn require_entry(&mut self, is_required: bool) {
        self.entry.iter_mut().for_each(|entry| entry.is_required = is_required);
        self.is_strict = is_required || !self.origins.is_empty();
    }

    #[inline]
    pub fn cost(&self) -> f64 {
        self.cost
    }

    #[inline]
    pub fn has_plan(&self) -> bool {
        self.cost < f64::INFINITY
    }

    /// The best plan, counted from the origins.
    pub fn values(&self) -> &[f64] {
        self.values.get()
    }

    /// The most by which its cost can exceed the optimum, relative to that cost.
    #[inline]
    pub fn gap(&self) -> Option<f64> {
        if self.unbeatable && self.has_plan() {
            return Some(0.0);
        }
        let cost = (self.bound > f64::NEG_INFINITY && self.has_plan()).then_some(self.sign * self.value)?;
        Some(if self.bound >= cost { 0.0 } else { (cost - self.bound) / cost.abs() }).filter(|gap| gap.is_finite())
    }

    #[inline]
    pub fn plan(&mut self) -> Option<Plan<'_>> {
        let mut values = self.has_plan().then(|| self.values.get())?;
        if !self.published.is_empty() {
            let converted = values.iter().zip(&self.conversions).map(|(value, (origin, unit))| unit * (origin + value));
            self.published.iter_mut().zip(converted).for_each(|(published, value)| *published = value);
            values = &self.published;
        }
        self.action.iter_mut().zip(&self.actions).for_each(|(action, source)| *action = values[source.index]);
        Some(Plan { action: &self.action, values, objective: self.value })
    }

    /// Keeps a solver's `trial` if it passes the check and costs less. Returns whether it passed.
    pub fn offer(&mut self, check: &PlanCheck, finished: bool) -> bool {
        let trial = self.trial.get_mut();
        // A saturated action should read as its bound, in the plan too.
        let saturated = |action: &Action, value: f64| {
            [action.lower, action.upper]
                .into_iter()
                .find(|bound| value != *bound && (value - bound).abs() <= action.saturation)
        };
        if self.actions.iter().any(|action| saturated(action, trial[action.index]).is_some()) {
            for (action, before) in self.actions.iter().zip(&mut self.action) {
                *before = trial[action.index];
                trial[action.index] = saturated(action, *before).unwrap_or(*before);
            }
            if self.offer_unsnapped(check, finished) {
                return true;
            }
            let trial = self.trial.get_mut();
            self.actions.iter().zip(&self.action).rev().for_each(|(action, &before)| trial[action.index] = before);
        }
        self.offer_unsnapped(check, finished)
    }

    fn offer_unsnapped(&mut self, check: &PlanCheck, finished: bool) -> bool {
        dispatch!(Level::new(), simd => self.offer_as_it_is(simd, check, finished)).0
    }

    /// Offers a loop's shifted plan. Returns whether it is the best now.
    pub fn offer_shifted(&mut self, check: &PlanCheck, values: &[f64]) -> bool {
        self.trial.get_mut().copy_from_slice(values);
        // The plan in hand gets the handicap's worth off for the comparison.
        let before = self.cost;
        let to_beat = if self.has_plan() && !self.is_shifted { before - HANDICAP * before.abs() } else { before };
        self.cost = to_beat;
        self.offer_unsnapped(check, false);
        let is_best = self.cost < to_beat;
        self.cost = if is_best { self.cost + HANDICAP * self.cost.abs() } else { before };
        self.is_shifted |= is_best;
        is_best
    }

    /// Returns whether `trial` passed, and its cost. A plan whose cost is not finite is no plan.
    #[inline(always)]
    pub fn offer_as_it_is<S: Simd>(&mut self, simd: S, check: &PlanCheck, finished: bool) -> (bool, f64) {
        let mut passed = check.passes(simd, &mut self.trial);
        if passed {
            let values = self.trial.get();
            let mut is_plain = !self.is_strict;
            for action in &self.actions {
                is_plain &= (values[action.index] >= action.lower) & (values[action.index] <= action.upper);
            }
            if !is_plain {
                passed = self.passes_as_published(check);
            }
        }
        let value = self.objective.value(simd, &mut self.trial);
        let (passed, cost) = (passed && value.is_finite(), self.sign * value);
        if passed && cost < self.cost {
            std::mem::swap(&mut self.trial, &mut self.values);
            (self.cost, self.value, self.is_shifted) = (cost, value, false);
        }
        self.finished |= passed && finished;
        (passed, cost)
    }

    /// A plan may overstep a bound by its tolerance, and an actuator's command must not. So this puts the
    /// actions within their bounds, rounds all to the user's coordinates, and checks what comes of that.
    #[inline(never)]
    fn passes_as_published(&mut self, check: &PlanCheck) -> bool {
        let (trial, mut has_moved) = (self.trial.get_mut(), !self.origins.is_empty());
        trial.iter_mut().zip(&self.origins).for_each(|(value, origin)| *value = (origin + *value) - origin);
        for action in &self.actions {
            let within = flushed(trial[action.index]).max(action.lower).min(action.upper);
            has_moved |= std::mem::replace(&mut trial[action.index], within) != within;
        }
        (!has_moved || dispatch!(Level::new(), simd => check.passes(simd, &mut self.trial)))
            && self.entry.as_mut().is_none_or(|entry| !entry.is_required || entry.admits(self.trial.get()))
    }
}
