//! One step of the loop, as exact affine functions of the last plan and of what the world may do.
//!
//! The symbols are the last plan's variables; then for each state its disturbance, its last sensor error
//! and its next; then for each measurement, its change.

use super::dyadic::Dyadic;
use super::form::Form;
use super::goals::{Subject, Subjects};
use super::scope::{publishing_error, refuse_unsupported};
use crate::checker::budget::Budget;
use crate::checker::refusal::Refusal;
use crate::exact::{NEGLIGIBLE, flushed};
use crate::plant::{Plant, Role};
use crate::predictor::{Rule, Weight, rounding_bound};
use crate::prelude::*;
use crate::problem::validate::is_tame;
use crate::problem::{Condition, Polynomial, Problem, Term};

/// The work of one exact product and sum.
const TERM_WORK: usize = 200;

pub struct Transition<'a> {
    pub problem: &'a Problem,
    pub plant: &'a Plant,
    pub rules: Vec<Rule>,
    /// As in [`Certificate`](crate::predictor::Certificate).
    pub allowances: Vec<f64>,
    pub ranges: Vec<(f64, f64)>,
    subjects: Subjects,
    /// Each variable of the next plan by its rule, and what rounding may add. Unused for [`Rule::AnyOf`].
    next: Vec<(Form, f64)>,
    /// The stage's variables, now and after the step. `None` for those that are not measured.
    truth: [Vec<Option<Form>>; 2],
}

impl<'a> Transition<'a> {
    /// The rules must have been validated, and there must be an allowance for each row and variable.
    pub fn new(
        problem: &'a Problem,
        plant: &'a Plant,
        rules: Vec<Rule>,
        allowances: Vec<f64>,
        budget: &mut Budget,
    ) -> Result<Self, Refusal> {
        refuse_unsupported(problem, plant).map_err(Refusal::Invalid)?;
        let terms = |rule: &Rule| match rule {
            Rule::Affine { last, measured, .. } => {
                last.len() + measured.len() * (plant.variables.len() + plant.layout.states + 3)
            }
            _ => 1,
        };
        budget.spend(TERM_WORK * rules.iter().map(terms).sum::<usize>())?;
        let mut ranges: Vec<(f64, f64)> =
            problem.variables.iter().map(|variable| (variable.lower, variable.upper)).collect();
        // A measurement counts as zero when it is negligible, which is one more error.
        let errors =
            plant.noise.iter().map(|&noise| if noise > 0.0 { noise.next_up().max(2.0 * NEGLIGIBLE) } else { noise });
        ranges.extend(plant.disturbance.iter().copied().chain(errors.clone()).chain(errors).map(|size| (-size, size)));
        ranges.extend(plant.measurements.iter().zip(problem.parameter_variables()).map(|((role, _), variable)| {
            let change =
                if let Role::Parameter(parameter) = role { plant.parameter_steps[*parameter] } else { Some(0.0) };
            change.map_or((variable.lower, variable.upper), |change| (-change, change))
        }));
        let (subjects, truth) = (Subjects::of(problem, plant), [0; 2].map(|_| vec![None; plant.variables.len()]));
        let next = vec![(Form::default(), 0.0); problem.variables.len()];
        let mut transition = Self { problem, plant, rules, allowances, ranges, subjects, next, truth };
        let built = transition.step_plant().and_then(|()| transition.shift_plan());
        built.ok_or_else(|| {
            Refusal::Invalid("the plant uses what is not measured, or a number is out of range".into())
        })?;
        Ok(transition)
    }

    /// The symbol of a state's disturbance.
    pub fn disturbance(&self, state: usize) -> usize {
        self.problem.variables.len() + state
    }

    /// The symbol of a measurement's change.
    pub fn change(&self, position: usize) -> usize {
        self.disturbance(3 * self.plant.layout.states + position)
    }

    /// Works out the true system's step, and the next measurement.
    fn step_plant(&mut self) -> Option<()> {
        let (problem, plant, layout) = (self.problem, self.plant, self.plant.layout);
        let [disturbance, last_error, next_error, change] =
            [0, 1, 2, 3].map(|block| self.disturbance(block * layout.states));
        let [now, after] = &mut self.truth;
        for (&(role, _), &index) in
            plant.measurements.iter().zip(&problem.parameters).filter(|((_, ahead), _)| *ahead == 0)
        {
            let form = now[layout.index(role)].insert(Form::symbol(index));
            if let Role::State(state) = role {
                form.add_symbol(-1.0, 1.0, last_error + state)?;
            }
        }
        layout.inputs().zip(&problem.actions).for_each(|(input, &index)| now[input] = Some(Form::symbol(index)));
        for (state, next) in plant.regimes[0].next.iter().enumerate() {
            let mut form = Form::symbol(disturbance + state);
            for Term { coefficient, factors } in &next.terms {
                match factors.first() {
                    Some(&index) => form.add(*coefficient, now[index].as_ref()?)?,
                    None => form.add_constant(*coefficient, 1.0)?,
                }
            }
            (now[layout.index(Role::NextState(state))], after[state]) = (Some(form.clone()), Some(form));
        }
        for (position, (&(role, ahead), &index)) in plant.measurements.iter().zip(&problem.parameters).enumerate() {
            self.next[index].0 = match role {
                Role::State(state) => {
                    let mut form = after[state].clone()?;
                    form.add_symbol(1.0, 1.0, next_error + state).map(|()| form)?
                }
                Role::PreviousInput(input) => Form::symbol(problem.actions[input]),
                Role::Parameter(parameter) => {
                    // A forecast moves up by one, and its last value stays.
                    let moves_up = plant.measurements.get(position + 1) == Some(&(role, ahead + 1));
                    let mut form = Form::symbol(change + position);
                    if plant.parameter_steps[parameter].is_some() {
                        form.add_symbol(1.0, 1.0, problem.parameters[position + usize::from(moves_up)])?;
                    }
                    if ahead == 0 {
                        after[layout.index(role)] = Some(form.clone());
                        now.get_mut(layout.index(Role::NextParameter(parameter)))
                            .into_iter()
                            .for_each(|next| *next = Some(form.clone()));
                    }
                    form
                }
                Role::Input(_) | Role::NextState(_) | Role::NextParameter(_) => return None,
            };
        }
        Some(())
    }

    fn shift_plan(&mut self) -> Option<()> {
        let problem = self.problem;
        for (index, rule) in self.rules.iter().enumerate() {
            let Rule::Affine { constant, last, measured } = rule else { continue };
            last.iter().chain(measured).all(|&(_, weight)| is_tame(weight)).then_some(())?;
            let mut form = Form::default();
            form.add_constant(*constant, 1.0)?;
            last.iter().try_for_each(|&(source, weight)| form.add_symbol(weight, 1.0, source))?;
            measured.iter().try_for_each(|&(source, weight)| form.add(weight, &self.next[source].0))?;
            let sizes =
                last.iter().chain(measured).map(|&(source, weight)| weight.abs() * problem.variables[source].extent());
            let (count, size) = (last.len() + measured.len(), sizes.fold(constant.abs(), |sum, size| sum + size));
            let is_exact = rule.source().is_some() || count == 0 && flushed(*constant) == *constant;
            let mut rounding = if is_exact { 0.0 } else { rounding_bound(count, 2.0 * size) + 2.0 * NEGLIGIBLE };
            if problem.actions.contains(&index) {
                rounding += publishing_error(problem, index);
            }
            self.next[index] = (form, Some(rounding).filter(|rounding| rounding.is_finite())?);
        }
        Some(())
    }

    /// A function that `body` is at most, in a case of the last plan's binaries.
    pub fn above(&self, body: &Polynomial, case: &[Condition], budget: &mut Budget) -> Result<Option<Form>, Refusal> {
        let mut form = Form::default();
        for Term { coefficient, factors } in &body.terms {
            let added = match factors[..] {
                [] => form.add_constant(*coefficient, 1.0),
                [index] => self.add_subject(&mut form, *coefficient, self.subjects.at(index), case, budget)?,
                _ => None,
            };
            if added.is_none() {
                return Ok(None);
            }
        }
        Ok(Some(form))
    }

    fn add_subject(
        &self,
        form: &mut Form,
        weight: f64,
        subject: Subject,
        case: &[Condition],
        budget: &mut Budget,
    ) -> Result<Option<()>, Refusal> {
        let higher = |low: f64, high: f64| if weight > 0.0 { high } else { low };
        let (added, errors) = match subject {
            Subject::Bounded(index) => {
                let variable = &self.problem.variables[index];
                return Ok(form.add_constant(weight, higher(variable.lower, variable.upper)));
            }
            Subject::Next(index) | Subject::Unclamped(index) => {
                if let Rule::AnyOf(clauses) = &self.rules[index] {
                    budget.spend((1 + case.len()) * (clauses.len() + clauses.iter().map(Vec::len).sum::<usize>()))?;
                    let is_refuted = |one: &Condition| case.contains(&one.negated());
                    let surely = clauses.iter().any(|all| all.iter().all(|one| case.contains(one)));
                    let possibly = clauses.iter().any(|all| !all.iter().any(is_refuted));
                    return Ok(form.add_constant(weight, higher(surely.into(), possibly.into())));
                }
                // Putting a value within its bounds moves it by no more than it overshoots them, and takes
                // it no further from the exact one than rounding had.
                let (added, rounding) = &self.next[index];
                let errors = [*rounding, self.allowances[self.problem.rows.len() + index]];
                (Some(added), if subject == Subject::Next(index) { errors } else { [0.0; 2] })
            }
            Subject::True(index) => (self.truth[0][index].as_ref(), [0.0; 2]),
            Subject::TrueAfter(index) => (self.truth[1][index].as_ref(), [0.0; 2]),
        };
        budget.spend(TERM_WORK * (3 + added.map_or(0, |added| added.slopes.len())))?;
        let with_errors = errors.into_iter().try_for_each(|error| form.add_constant(weight.abs(), error));
        Ok(with_errors.and(added).and_then(|added| form.add(weight, added)))
    }

    /// The most that `form` can be in a case, by weak duality: each side of a row of the last plan has a
    /// slack that is not negative, so adding it with a positive weight can only raise the function.
    pub fn highest(
        &self,
        mut form: Form,
        weights: &[Weight],
        case: &[Condition],
        budget: &mut Budget,
    ) -> Result<Option<Dyadic>, Refusal> {
        for &Weight { row, upper, weight } in weights {
            let binds = self.problem.rows.get(row).filter(|row| row.condition.is_none_or(|one| case.contains(&one)));
            let Some(premise) = binds.filter(|_| weight >= 0.0) else { return Ok(None) };
            budget.spend(TERM_WORK * (2 + premise.body.terms.len()))?;
            let (signed, bound) = if upper { (weight, premise.upper) } else { (-weight, premise.lower) };
            let mut subtract = |Term { coefficient, factors }: &Term| match factors.first() {
                Some(&index) => form.add_symbol(-signed, *coefficient, index),
                None => form.add_constant(-signed, *coefficient),
            };
            let subtracted = premise.body.terms.iter().try_for_each(&mut subtract);
            if subtracted
                .and(form.add_constant(signed, bound))
                .and(form.add_constant(weight, self.allowances[row]))
                .is_none()
            {
                return Ok(None);
            }
        }
        budget.spend((TERM_WORK + case.len()) * (1 + form.slopes.len()))?;
        Ok(form.highest(|symbol| self.range(symbol, case)))
    }

    pub fn range(&self, symbol: usize, case: &[Condition]) -> (f64, f64) {
        case.iter()
            .find(|one| one.variable == symbol)
            .map_or(self.ranges[symbol], |one| (one.value.into(), one.value.into()))
    }
}
