//! Branches of an `if` or an `or` that the margins close.

use surefoot_proof::plant::{Kind, Logic, Role};
use surefoot_proof::problem::algebra;

use super::Margins;
use crate::edition::Edition;
use crate::formula::Form;
use crate::satisfy::{Search, inequalities};

/// The branches of a disjunction, each with whether it could hold but for the margins.
type Choice = Vec<(Logic, bool)>;

impl Margins<'_> {
    /// An action is exact, so its margins only leave room for later corrections. Where a parameter would then leave no
    /// plan at all, as when an interlock allows next to no thrust, that room is given up.
    pub(super) fn exempt_forced(&mut self) {
        let (stage, layout) = (&self.model.stage, self.model.stage.layout);
        let is_given = |branch: &Logic| branch.variables().iter().all(|index| layout.parameters().contains(index));
        let is_exact = |index: usize| !matches!(layout.role(index), Role::State(_) | Role::NextState(_));
        for (rule, choice) in self.choices().into_iter().filter(|_| stage.scope.edition != Edition::First) {
            if choice.iter().any(|(branch, _)| is_given(branch))
                && choice.iter().all(|(branch, is_closed)| *is_closed || is_given(branch))
            {
                let closed = choice.iter().filter(|(_, is_closed)| *is_closed);
                for body in closed.flat_map(|(branch, _)| inequalities(branch)) {
                    if body.variables().all(is_exact) {
                        self.exempt(rule, body);
                    }
                }
            }
        }
    }

    /// The constraints that have a closed branch.
    pub fn with_closed_branch(&self) -> Vec<usize> {
        let closed = self.choices().into_iter().filter(|(_, choice)| choice.iter().any(|(_, is_closed)| *is_closed));
        closed.map(|(rule, _)| rule).collect()
    }

    /// Those of each hard constraint, at its last step.
    fn choices(&self) -> Vec<(usize, Choice)> {
        let (search, wide, mut choices) = (Search::default(), self.model.stage.extent(), Vec::new());
        let rules = self.model.rules.constraints.iter().enumerate();
        for (position, rule) in
            rules.filter(|(_, rule)| rule.kind == Kind::General && rule.takes_margins() && self.tightening.is_needed())
        {
            let step = *rule.steps.end();
            let Ok(narrow) = self.stage_bounds(step) else { continue };
            let is_closed = |branch: &Logic| {
                let tightened = branch.map(&mut |leaf| match leaf {
                    Logic::AtMost(body) => {
                        Logic::AtMost(algebra::shift(body, self.of_comparison(position, body, step)))
                    }
                    _ => leaf.clone(),
                });
                search.rules_out([&tightened], &narrow) && !search.rules_out([branch], &wide)
            };
            for part in rule.constraint.clause.written(&|_| Form::Implications).conjuncts() {
                if let Logic::Any(branches) = part {
                    choices
                        .push((position, branches.iter().map(|branch| (branch.clone(), is_closed(branch))).collect()));
                }
            }
        }
        choices
    }
}
