//! A plan against the model as written, whether or not its loop is proved.

use crate::judge::{Standard, TOLERANCE};
use crate::plant::{Course, Point, SUBSTEPS};
use crate::reading::{Reading, Role};
use crate::subject::Answer;
use crate::tally::{Finding, finding};

pub fn judge(model: &Reading, Answer { plan, cost, is_optimal, .. }: &Answer) -> Result<(), Finding> {
    // Constraints on the measured state are widened by the noise.
    let first_exact = isize::from(model.drive.is_some() || model.quantities.iter().any(|it| it.noise > 0.0));
    for step in 0..=model.horizon {
        let at = |what: &str| format!("{what} at step {step}, {:?}, of the plan from {:?}", plan[step], plan[0]);
        let input = model.broken_bound(Role::Input, &plan[step]).filter(|_| step < model.horizon);
        if let Some(bound) = input.or(model.broken_bound(Role::State, &plan[step])) {
            return finding("a plan breaks a bound", at(&bound));
        }
        for constraint in model.constraints.iter().filter(|it| it.steps.contains(&step) && !it.is_obstacle) {
            let is_widened = constraint.is_on_state && step < first_exact;
            if !is_widened && !model.keeps(constraint, &plan.at(step), Standard::Lenient) {
                return finding("a plan breaks a constraint", at(&constraint.name));
            }
        }
        if let Some(name) = model.collision(&plan[step], [step; 2]).filter(|_| step >= first_exact) {
            return finding("a plan enters an obstacle", at(name));
        }
        if step == model.horizon {
            break;
        }
        let Some(path) = path_to_next_step(model, plan, step) else {
            return finding("a plan leaves the dynamics", at("the state"));
        };
        let mut swept = path.iter().filter(|_| model.between_steps && step >= first_exact);
        if let Some(name) = swept.find_map(|point| model.collision(point, [step, step + 1])) {
            return finding("a plan enters an obstacle between steps", at(name));
        }
    }
    let stages = (0..model.horizon).flat_map(|step| model.stage_cost.iter().map(move |term| (term, step)));
    let terms = stages.chain(model.terminal_cost.iter().map(|term| (term, model.horizon)));
    let written: f64 = terms.map(|(term, step)| term.value(&plan.at(step))).sum();
    // Soft constraints add to the cost, and so does slack under an `abs` in a plan that is not the best.
    let may_cost_more = model.has_soft_constraints || !is_optimal;
    if !(costs_agree(*cost, written) || may_cost_more && *cost > written) {
        return finding("a plan's cost is not as written", format!("{cost} for {written}, from {:?}", plan[0]));
    }
    Ok(())
}

pub fn costs_agree(one: f64, other: f64) -> bool {
    (one - other).abs() <= 1e-4 * one.abs().max(1.0)
}

/// On the boundary between two modes, either may have been taken.
fn path_to_next_step(model: &Reading, plan: &Course, step: isize) -> Option<Vec<Point>> {
    let modes = model.modes.iter().filter(|mode| model.holds(&mode.guard, &plan.at(step), Standard::Lenient));
    modes.map(|mode| model.path(mode, plan, step)).find(|path| {
        let miss = |index: usize| (path[SUBSTEPS][index] - plan[step + 1][index]).abs();
        model.with_role(Role::State).all(|(index, state)| miss(index) <= TOLERANCE * state.range())
    })
}
