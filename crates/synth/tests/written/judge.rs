//! Whether values keep the constraints as they were written.

use crate::formula::Operation::{And, AtMost, Below, Equal, Or, Subtract};
use crate::formula::{Formula, Lookup};
use crate::plant::Point;
use crate::reading::{Constraint, Reading, Role};

/// The share of its range by which a bound or a comparison may be broken.
pub const TOLERANCE: f64 = 1e-6;
/// Within this share of its range from a threshold, a comparison may be taken either way.
const BLUR: f64 = 1e-5;
/// Lets `0.1*n <= 0.3` hold at 3.
const ROUNDING: f64 = 1e-9;

/// Who gets the benefit of the doubt near a threshold.
#[derive(Clone, Copy)]
pub enum Standard<'a> {
    Exact,
    /// A plan or a run is wrong only if it fails even so.
    Lenient,
    /// A refusal is wrong only if a plan holds however each quantity moves by its margin.
    Beyond(Lookup<'a>),
}

impl Reading {
    pub fn holds(&self, condition: &Formula, values: Lookup, standard: Standard) -> bool {
        self.is(true, condition, values, standard)
    }

    pub fn keeps(&self, constraint: &Constraint, values: Lookup, standard: Standard) -> bool {
        self.is(!constraint.is_obstacle, &constraint.condition, values, standard)
    }

    /// Whether the condition counts as true, or as false. Near a threshold it may count as both or as neither.
    pub fn is(&self, truth: bool, condition: &Formula, values: Lookup, standard: Standard) -> bool {
        let is = |truth, part| self.is(truth, part, values, standard);
        match condition {
            Formula::Not(inner) => is(!truth, inner),
            Formula::Apply(joint @ (And | Or), left, right) => match (*joint == And) == truth {
                true => is(truth, left) && is(truth, right),
                false => is(truth, left) || is(truth, right),
            },
            Formula::Apply(Equal, left, right) => {
                let excess = Subtract.of(*left.clone(), *right.clone());
                let share = if matches!(standard, Standard::Lenient) { TOLERANCE } else { ROUNDING };
                let range = self.range_of(&excess);
                (excess.value(values).abs() <= if range > 0.0 { share * range } else { ROUNDING }) == truth
            }
            Formula::Apply(sign @ (AtMost | Below), left, right) => {
                let (less, more) = if truth { (left, right) } else { (right, left) };
                let tolerance = if truth && *sign == AtMost { TOLERANCE } else { BLUR };
                let excess = Subtract.of(*less.clone(), *more.clone());
                self.is_negative(&excess, (*sign == AtMost) == truth, tolerance, values, standard)
            }
            binary => (binary.value(values) > 0.5) == truth,
        }
    }

    fn is_negative(&self, excess: &Formula, or_zero: bool, tolerance: f64, values: Lookup, standard: Standard) -> bool {
        let (value, range) = (excess.value(values), self.range_of(excess));
        if range == 0.0 {
            return if or_zero { value <= ROUNDING } else { value < -ROUNDING };
        }
        let bounds = |index: usize, _| self.quantities[index].bounds;
        let is_given = value == 0.0 && !excess.uses(&|index, _| self.quantities[index].role != Role::Parameter);
        match standard {
            Standard::Exact => value < 0.0 || or_zero && value == 0.0,
            Standard::Lenient => {
                let [least, most] = excess.interval(&bounds);
                let is_decided = is_given || least >= 0.0 || value == 0.0 && most == 0.0;
                value <= tolerance * range.max(self.least_range) && (or_zero || !is_decided)
            }
            Standard::Beyond(margins) => {
                let margin = excess.swing(margins, &bounds);
                value <= -margin - 2.0 * BLUR * range || is_given && or_zero && margin == 0.0
            }
        }
    }

    /// What the continuous quantities can move a formula by.
    pub fn range_of(&self, formula: &Formula) -> f64 {
        let range = |index: usize, _| Some(&self.quantities[index]).filter(|it| !it.is_discrete).map(|it| it.range());
        formula.swing(&|index, later| range(index, later).unwrap_or(0.0), &|index, _| self.quantities[index].bounds)
    }

    /// The first quantity of this role that is out of bounds, or is not whole though it should be.
    pub fn broken_bound(&self, role: Role, point: &Point) -> Option<String> {
        self.with_role(role).find_map(|(index, quantity)| {
            let nearest = quantity.clamp(if quantity.is_discrete { point[index].round() } else { point[index] });
            let is_kept = quantity.wraps() || (point[index] - nearest).abs() <= TOLERANCE * quantity.range();
            (!is_kept).then(|| format!("{} = {}", quantity.name, point[index]))
        })
    }

    /// The obstacle that a point is in, of those that hold at all of these steps.
    pub fn collision(&self, point: &Point, steps: [isize; 2]) -> Option<&str> {
        let is_due = |it: &&Constraint| it.is_obstacle && steps.iter().all(|step| it.steps.contains(step));
        let obstacle_at = |point: &Point, standard| {
            self.constraints.iter().filter(is_due).find(|it| !self.keeps(it, &|index, _| point[index], standard))
        };
        let touched = obstacle_at(point, Standard::Exact).or_else(|| obstacle_at(point, Standard::Lenient))?;
        // On a seam the point is at the edge of two obstacles, but there is no free space near it.
        let nudged = |directions: usize| {
            let mut near = point.clone();
            for (index, state) in self.with_role(Role::State).filter(|(_, state)| !state.is_discrete) {
                let nudge = if directions >> index & 1 == 1 { BLUR } else { -BLUR };
                near[index] = state.clamp(point[index] + nudge * state.range());
            }
            near
        };
        let mut neighbours = (0..1 << self.with_role(Role::State).count()).map(nudged);
        let is_walled_in = neighbours.all(|near| obstacle_at(&near, Standard::Exact).is_some());
        obstacle_at(point, Standard::Lenient).or(is_walled_in.then_some(touched)).map(|it| it.name.as_str())
    }
}
