//! Whether a model or a state was refused for a good cause.

use nalgebra::{DMatrix, DVector};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use surefoot_proof::problem::Problem;

use crate::formula::Formula;
use crate::formula::Operation::{Equal, Subtract};
use crate::judge::Standard;
use crate::plant::{Course, Point, SUBSTEPS, draw};
use crate::reading::{Mode, Quantity, Reading, Role};

const SAMPLES: usize = 16;

/// Whether the docs give this cause for refusing such a model.
pub fn is_documented(model: &Reading, message: &str) -> bool {
    let is_switch =
        |index: usize, _| model.quantities[index].is_discrete && model.quantities[index].role != Role::State;
    let switches = model.modes.len() > 1 || model.modes[0].equations.iter().any(|it| it.formula.uses(&is_switch));
    let rests_at_zero = model.quantities.iter().any(|it| it.dead_zone > 0.0) && message.contains("dead zone");
    message.contains("no room")
        || never_holds(model, message)
        || message.contains("end_at_rest") && (switches || rests_at_zero)
}

/// Whether the message says so of a constraint that no sample keeps.
fn never_holds(model: &Reading, message: &str) -> bool {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let mut named = model.constraints.iter().filter(|it| message.contains(&format!("`{}` at step", it.name)));
    message.contains("can never hold")
        && named.any(|constraint| {
            (0..1000).all(|_| {
                let point: Point = model.quantities.iter().map(|it| draw(it, it.bounds, &mut random)).collect();
                !model.keeps(constraint, &|index, _| point[index], Standard::Exact)
            })
        })
}

/// Looks for a plan with more room than the margins, by sampling sequences of inputs.
pub struct Sampler<'a> {
    model: &'a Reading,
    /// For each step and quantity, the bounds with their margins.
    tightened: Vec<Vec<[f64; 2]>>,
}

impl<'a> Sampler<'a> {
    /// `None` where the docs do not say exactly which plans are left.
    pub fn new(model: &'a Reading, problem: &Problem) -> Option<Self> {
        let written: Vec<[f64; 2]> = model.quantities.iter().map(|quantity| quantity.bounds).collect();
        let mut tightened = vec![written; model.horizon as usize + 1];
        for (at, variable) in problem.variables.iter().enumerate().filter(|(at, _)| !problem.parameters.contains(at)) {
            if let Some((index, step @ 0..)) = model.locate(&variable.name).filter(|it| may_have_margin(model, it.0)) {
                tightened[step as usize][index] = problem.user_bounds(at).into();
            }
        }
        // The input that holds the last state has the margins of the last one in the plan.
        let [.., before, last] = &mut tightened[..] else { unreachable!() };
        model.with_role(Role::Input).for_each(|(index, _)| last[index] = before[index]);
        (!model.has_hidden_limits).then_some(Self { model, tightened })
    }

    pub fn find(&self, start: &Course, random: &mut ChaCha8Rng) -> Option<Course> {
        (0..SAMPLES).find_map(|sample| {
            let mut plan = start.clone();
            for step in 0..=self.model.horizon {
                for (index, input) in self.model.with_role(Role::Input) {
                    let [low, high] = self.tightened[step as usize][index];
                    let wish = match random.random_range(0..=sample.min(3)) {
                        0 => 0.0,
                        1 => plan[step - 1][index],
                        _ => draw(input, input.bounds, random),
                    };
                    let (last, stride) = (plan[step - 1][index], input.stride.map_or(f64::INFINITY, |most| 0.7 * most));
                    let value = wish.clamp(last - stride, last + stride).max(low).min(high);
                    plan[step][index] = if input.is_discrete { value.round() } else { value };
                }
            }
            (self.steer_to_the_end(&mut plan) && self.has_room(&plan)).then_some(plan)
        })
    }

    fn path(&self, plan: &Course, step: isize) -> Vec<Point> {
        let model = self.model;
        let mode = model.modes.iter().find(|mode| model.holds(&mode.guard, &plan.at(step), Standard::Exact));
        model.path(mode.unwrap(), plan, step)
    }

    /// Fills in the states, and returns by what share of its range each equality at the end is missed.
    fn roll_out(&self, plan: &mut Course) -> DVector<f64> {
        let (model, end) = (self.model, self.model.horizon);
        for step in 0..=end {
            let path = self.path(plan, step);
            model.with_role(Role::State).for_each(|(index, _)| plan[step + 1][index] = path[SUBSTEPS][index]);
        }
        let mut misses = Vec::new();
        for part in model.constraints.iter().filter(|it| *it.steps.start() == end).flat_map(|it| it.condition.parts()) {
            if let Formula::Apply(Equal, left, right) = part {
                let miss = Subtract.of(*left.clone(), *right.clone());
                misses.push(miss.value(&plan.at(end)) / model.range_of(&miss).max(1e-9));
            }
        }
        for (index, quantity) in model.quantities.iter().enumerate().filter(|_| model.end_at_rest) {
            let step = if quantity.role == Role::Input { end - 1 } else { end };
            misses.push((plan[step + 1][index] - plan[step][index]) / quantity.range());
            misses.extend((quantity.dead_zone > 0.0).then(|| plan[end][index] / quantity.range()));
        }
        misses.into()
    }

    /// No sample meets an equality by chance, so the continuous inputs are moved as little as it takes.
    fn steer_to_the_end(&self, plan: &mut Course) -> bool {
        let misses = self.roll_out(plan);
        let inputs = self.model.with_role(Role::Input).filter(|(_, input)| !input.is_discrete);
        let levers: Vec<(isize, usize, f64)> = inputs
            .flat_map(|(index, it)| (0..=self.model.horizon).map(move |step| (step, index, it.range())))
            .collect();
        let is_met = |misses: &DVector<f64>| misses.iter().all(|miss| miss.abs() < 1e-10);
        if is_met(&misses) || levers.is_empty() {
            return is_met(&misses);
        }
        let effect = |&(step, index, range): &(isize, usize, f64)| {
            let mut moved = plan.clone();
            moved[step][index] += 1e-3 * range;
            (self.roll_out(&mut moved) - &misses) / 1e-3
        };
        let effects = DMatrix::from_columns(&levers.iter().map(effect).collect::<Vec<_>>());
        let shares = effects.svd(true, true).solve(&misses, 1e-6).unwrap();
        levers.iter().zip(&shares).for_each(|(&(step, index, range), share)| plan[step][index] -= share * range);
        is_met(&self.roll_out(plan))
    }

    /// No less than what a quantity adds to the margin of a comparison at this step.
    fn margin(&self, index: usize, step: isize) -> f64 {
        let Quantity { bounds, noise, disturbance, role, stride, .. } = self.model.quantities[index];
        let up_to_now = self.tightened.iter().take((step + 2).max(0) as usize);
        let of_bounds = up_to_now.map(|all| (all[index][0] - bounds[0]).max(bounds[1] - all[index][1]));
        let drift = stride.filter(|_| role == Role::Parameter).unwrap_or(0.0) * (step + 1) as f64;
        of_bounds.fold(0.0, f64::max) + 2.0 * noise + disturbance + drift
    }

    /// No less than the allowance for a state's path to leave its chord.
    fn bulge(&self, index: usize) -> f64 {
        let bounds = |index: usize, _| self.model.quantities[index].bounds;
        let derivatives = |index: usize| {
            let equations = self.model.modes.iter().flat_map(|mode| &mode.equations);
            equations.filter(move |it| it.state == index && it.is_derivative).map(|it| &it.formula)
        };
        let speed = |index, _| derivatives(index).map(|it| it.magnitude(&bounds)).fold(0.0, f64::max);
        let acceleration = derivatives(index).map(|it| it.swing(&speed, &bounds)).fold(0.0, f64::max);
        acceleration * self.model.time_step.powi(2) / 2.0
    }

    fn has_room(&self, plan: &Course) -> bool {
        let model = self.model;
        (0..=model.horizon).all(|step| {
            let margins = |index, later| self.margin(index, step + later);
            let (values, standard) = (plan.at(step), Standard::Beyond(&margins));
            let is_within = |(index, &[low, high]): (usize, &[f64; 2])| {
                // The input that holds the last state needs room for the margins of that state too.
                let quantity = &model.quantities[index];
                let holds_end = step == model.horizon && quantity.role == Role::Input && model.end_at_rest;
                let needs_room = holds_end && !quantity.is_discrete && plan[step][index] != 0.0;
                let room = if needs_room { 0.1 * quantity.range() } else { 0.0 };
                (low + room..=high - room).contains(&plan[step][index])
            };
            let mut due = model.constraints.iter().filter(|it| it.steps.contains(&step));
            self.tightened[step as usize].iter().enumerate().all(is_within)
                && due.all(|constraint| model.keeps(constraint, &values, standard))
                && model.modes.iter().any(|mode| model.holds(&mode.guard, &values, standard))
                && (!model.between_steps || step == model.horizon || self.stays_beyond_a_face(plan, step))
        })
    }

    fn stays_beyond_a_face(&self, plan: &Course, step: isize) -> bool {
        let (model, path) = (self.model, self.path(plan, step));
        let margins: Point = (0..path[0].len()).map(|index| self.margin(index, step + 1) + self.bulge(index)).collect();
        let is_beyond = |face: &Formula| {
            path.iter().all(|at| model.is(false, face, &|index, _| at[index], Standard::Beyond(&|it, _| margins[it])))
        };
        let obstacles = model.constraints.iter().filter(|it| it.is_obstacle);
        let mut due = obstacles.filter(|it| it.steps.contains(&step) || it.steps.contains(&(step + 1)));
        due.all(|obstacle| obstacle.condition.parts().into_iter().any(is_beyond))
    }
}

/// Discrete quantities get none, and nor does an exact copy of one.
fn may_have_margin(model: &Reading, index: usize) -> bool {
    let quantity = &model.quantities[index];
    let is_continuous = |index: usize, _| !model.quantities[index].is_discrete;
    let is_copy = |mode: &Mode| {
        mode.equations.iter().any(|it| it.state == index && !it.is_derivative && !it.formula.uses(&is_continuous))
    };
    !quantity.is_discrete && (quantity.noise + quantity.disturbance > 0.0 || !model.modes.iter().all(is_copy))
}
