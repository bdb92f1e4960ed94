//! The proof by a safe set: an action is admitted if it leads every state that the measurement allows into the set.

use super::assumption::Assumption;
use super::reading::Reading;
use super::rest_plan::RestPlan;
use super::shape::{Fallback, Published, RunProof};
use crate::checker::safe_set::Judge;
use crate::plant::{Plant, Role};
use crate::predictor::Contents;
use crate::predictor::safe_set::{Part, SafeSet};
use crate::prelude::*;

/// For an action nearer to a refused plan's.
const TRIES: usize = 8;

pub struct KeptSet {
    judge: Judge,
    parts: Vec<Part>,
    rest: Option<RestPlan>,
    assumptions: Vec<Assumption>,
    /// Its plan has the set's own action, which holds only if the true state is in the set.
    reading: Reading,
    has_leaf_actions: bool,
    is_in_set: bool,
    /// Room for an action of a part.
    action: Vec<f64>,
}

impl KeptSet {
    /// The checker must have accepted the set.
    pub fn new(predictor: &Contents, plant: &Plant, set: &SafeSet) -> Option<Self> {
        let problem = &predictor.problem;
        let rest = match &set.rest {
            Some(rest) => Some(RestPlan::new(problem, plant, set, rest)?),
            None => None,
        };
        let mut assumptions = Assumption::of_plant(plant);
        // A set lets a parameter jump unless that is one of its axes. The rule for a path may count on a rate too.
        let needs_rates = rest.is_some()
            || set.parts.iter().flat_map(|part| &part.axes).any(|axis| plant.drift_of(axis.variable).is_some())
            || plant.requirements.iter().any(|rule| rule.is_path(plant.layout));
        assumptions.retain(|assumption| needs_rates || !matches!(assumption, Assumption::Drift { .. }));
        Some(Self {
            rest,
            assumptions,
            judge: Judge::new(problem, plant).ok()?,
            parts: set.parts.clone(),
            reading: Reading::new(predictor, plant),
            has_leaf_actions: false,
            is_in_set: false,
            action: vec![0.0; problem.actions.len()],
        })
    }

    /// Writes the action of each part's leaf.
    fn look_up(&mut self) -> Option<()> {
        for part in &self.parts {
            let action = part.action_at(|axis| self.reading.measured[part.axes[axis].variable])?;
            part.inputs
                .iter()
                .zip(action)
                .for_each(|(&input, &value)| self.reading.plan[self.reading.actions[input]] = value);
        }
        Some(())
    }

    /// By steps that shrink when one fails. Returns whether a continuous input has moved.
    fn draw_part_toward(&mut self, part: usize, refused: &[f64]) -> bool {
        let (mut share, mut has_moved) = (0.5, false);
        self.try_toward(part, refused, 0.0, true);
        for _ in 0..TRIES {
            match self.try_toward(part, refused, share, false) {
                Some(is_other) => has_moved |= is_other,
                None => share /= 2.0,
            }
        }
        has_moved
    }

    /// Takes a part's continuous inputs a share of the way to a plan's, and perhaps its integers too, if that passes the test.
    /// Then it says whether the action is another.
    fn try_toward(&mut self, part: usize, plan: &[f64], share: f64, takes_integers: bool) -> Option<bool> {
        self.reading.tell(&mut self.judge);
        let (part, plant) = (&self.parts[part], &self.judge.plant);
        let (trial, mut is_other) = (&mut self.action[..part.inputs.len()], false);
        for (trial, &input) in trial.iter_mut().zip(&part.inputs) {
            let (own, wanted) = (self.reading.plan[self.reading.actions[input]], plan[self.reading.actions[input]]);
            let share = if plant.variable(Role::Input(input)).integer { f64::from(takes_integers) } else { share };
            *trial = own + share * (wanted - own);
            is_other |= *trial != own;
        }
        (self.judge.is_sendable(part, trial) && self.judge.leads_back_by(part, trial).is_ok()).then_some(())?;
        part.inputs
            .iter()
            .zip(trial)
            .for_each(|(&input, value)| self.reading.plan[self.reading.actions[input]] = *value);
        Some(is_other)
    }
}

impl RunProof for KeptSet {
    fn fall_back(&mut self, state: &[f64]) -> Option<Fallback<'_>> {
        self.reading.take(&self.judge.plant, state);
        let has_rest = self.rest.as_mut().is_none_or(|rest| rest.fall_back(state, &mut self.reading.plan));
        // A measurement that no state of the set can give shows that an assumption has failed.
        let is_within = if self.is_in_set { Judge::may_start_within } else { Judge::starts_within };
        let is_inside =
            self.reading.tell(&mut self.judge) && self.parts.iter().all(|part| is_within(&mut self.judge, part));
        self.has_leaf_actions = is_inside && self.look_up().is_some();
        (self.has_leaf_actions && has_rest).then(|| self.reading.predict(&self.judge))?;
        Some(Fallback::Action { plan: &self.reading.plan, is_promised: self.is_in_set })
    }

    fn draw_toward(&mut self, refused: &[f64]) -> Option<&[f64]> {
        let moved_parts = (0..self.parts.len()).filter(|&part| self.draw_part_toward(part, refused)).count();
        self.reading.predict(&self.judge);
        (moved_parts > 0).then_some(&self.reading.plan)
    }

    fn admits(&mut self, plan: &[f64]) -> bool {
        let is_given = self.reading.tell(&mut self.judge)
            && (0..self.reading.actions.len())
                .all(|input| self.judge.set_input(input, plan[self.reading.actions[input]]).is_ok());
        if !is_given || self.rest.as_mut().is_some_and(|rest| !rest.proof.admits(plan)) {
            return false;
        }
        // The set's own action may rest on the true state being in the set, which the measurement alone does not show.
        let is_own = |part: &Part| {
            part.inputs
                .iter()
                .all(|&input| plan[self.reading.actions[input]] == self.reading.plan[self.reading.actions[input]])
        };
        let has_mode = self.judge.step().is_ok();
        self.parts
            .iter()
            .all(|part| self.has_leaf_actions && is_own(part) || has_mode && self.judge.leads_back(part).is_ok())
    }

    fn go_on_from(&mut self, published: Published) {
        self.is_in_set = !matches!(published, Published::Other);
        self.rest.iter_mut().for_each(|rest| rest.proof.go_on_from(published));
    }

    fn assumptions(&self) -> &[Assumption] {
        &self.assumptions
    }
}
