//! Refuses a model whose margins leave a variable or a constraint no room, and says that they did it.

use std::collections::BTreeSet;

use surefoot_proof::plant::{Logic, Role};
use surefoot_proof::problem::Variable;
use surefoot_proof::wording::number;

use super::Margins;
use crate::fault::{Fault, Parsed, quoted};
use crate::satisfy::{Search, inequalities};

impl Margins<'_> {
    pub fn require_room(&self) -> Parsed<()> {
        if !self.tightening.is_needed() {
            return Ok(());
        }
        let search = Search::default();
        // Margins grow, so a constraint that has room at its last step has it at all.
        let ends: BTreeSet<usize> = self.model.rules.constraints.iter().map(|rule| *rule.steps.end()).collect();
        for end in ends {
            if let Some(crowded) = self.crowded(end, &search)? {
                let earlier = (0..end).find_map(|step| Some((self.crowded(step, &search).ok()??, step)));
                let (rule, step) = earlier.unwrap_or((crowded, end));
                return Err(self.no_room(rule, step));
            }
        }
        Ok(())
    }

    /// A rule that could hold at `step` but for the margins: by itself, or else with those before it.
    fn crowded(&self, step: usize, search: &Search) -> Parsed<Option<usize>> {
        if !search.affords(self.size) {
            return Ok(None);
        }
        let rules: Vec<usize> = self.hard_rules(step).collect();
        let tightened: Vec<Logic> = rules.iter().map(|&rule| self.logic(rule, step)).collect();
        let (narrow, wide) = (self.stage_bounds(step)?, self.model.stage.extent());
        if !search.rules_out(&tightened, &narrow) {
            return Ok(None);
        }
        let written = |place: usize| &self.model.rules.constraints[rules[place]].constraint.logic;
        let is_crowded = |first: usize, last: usize| {
            search.rules_out(&tightened[first..=last], &narrow) && !search.rules_out((first..=last).map(written), &wide)
        };
        let alone = (0..rules.len()).find(|&place| is_crowded(place, place));
        Ok(alone.or_else(|| (0..rules.len()).find(|&last| is_crowded(0, last))).map(|place| rules[place]))
    }

    pub fn stage_bounds(&self, step: usize) -> Parsed<Vec<Variable>> {
        let mut bounds = self.model.stage.extent();
        for (index, variable) in bounds.iter_mut().enumerate() {
            if let Some((planned, at)) = self.planned(index, step) {
                (variable.lower, variable.upper) = self.bounds(planned, at)?;
            }
        }
        Ok(bounds)
    }

    /// The state or input, and its step, that a variable of the stage at `step` is. `None` if no plan sets it.
    fn planned(&self, index: usize, step: usize) -> Option<(usize, usize)> {
        let (layout, has_next) = (self.model.stage.layout, step < self.model.horizon);
        match layout.role(index) {
            Role::State(_) if step > 0 => Some((index, step)),
            Role::Input(_) if has_next => Some((index, step)),
            Role::NextState(state) if has_next => Some((state, step + 1)),
            Role::PreviousInput(input) if step > 0 => Some((layout.index(Role::Input(input)), step - 1)),
            _ => None,
        }
    }

    /// The error for a rule that the margins make impossible at `step`.
    pub fn no_room(&self, rule: usize, step: usize) -> Fault {
        let constraint = &self.model.rules.constraints[rule].constraint;
        let own = inequalities(&constraint.logic).map(|body| self.of_comparison(rule, body, step)).fold(0.0, f64::max);
        let planned = constraint.logic.variables().into_iter().filter_map(|index| self.planned(index, step));
        let bound = planned.map(|(index, at)| (index, self.of_bounds(index, at))).max_by(|a, b| a.1.total_cmp(&b.1));
        let on_bounds = bound.filter(|(_, margin)| *margin > 0.0).map(|(index, margin)| {
            format!("{} on the bounds of {}", number(margin), quoted(&self.model.stage.scope.variables[index].name))
        });
        let sizes: Vec<String> =
            (own > 0.0).then(|| format!("{} on it", number(own))).into_iter().chain(on_bounds).collect();
        let sizes =
            if sizes.is_empty() { "on the other constraints".into() } else { format!("of {}", sizes.join(" and ")) };
        let cause = format!(
            "margins {sizes} leave {} no room at step {step}; widen it or the bounds, lower the noise, the \
             disturbance or a parameter's `rate`, or set a smaller `margin` on its variables",
            quoted(&constraint.label)
        );
        Fault::at(constraint.offset, cause)
    }
}
