//! Where a solve begins. A local one stays near its start, and so on that side of each obstacle.

use super::model::{Rule, Unknown};
use super::workspace::Staged;
use crate::Deadline;
use crate::dense::dot;
use crate::noise::{uniform, xorshift};
use crate::propagate::Ranges;

/// A side is touched with less than this share of its size for room.
const TOUCHING: f64 = 1e-4;
/// A start goes round an obstacle in a space of so many variables at most.
const MAX_AXES: usize = 8;
/// The first and the last push out of an obstacle, as shares of the scales.
const PUSHES: (f64, f64) = (1e-3, 1.0);
/// A random start holds each input for a part of the horizon, and has so many parts.
const PARTS: usize = 3;

impl Staged {
    /// From a value for each variable. They need not follow from the state.
    pub fn start_from(&mut self, plan: &[f64]) {
        for place in 0..self.model.unknowns.len() {
            let own = self.model.unknowns[place];
            match plan.get(own.variable) {
                Some(&value) => self.values[own.variable] = value,
                None => self.model.follow(own.variable, own.rule, &mut self.values),
            }
        }
        self.is_cut_short = true;
        self.is_started = self.model.unknowns.iter().all(|own| self.values[own.variable].is_finite());
    }

    /// For a plan that was moved on, and whose last step is only a copy: makes that follow from the one before.
    pub fn extend(&mut self) {
        let last = self.model.unknowns.last().map_or(0, |last| last.step);
        for place in self.model.unknowns.partition_point(|own| own.step < last)..self.model.unknowns.len() {
            let Unknown { variable, rule, .. } = self.model.unknowns[place];
            self.model.follow(variable, rule, &mut self.values);
            self.is_started &= self.values[variable].is_finite();
        }
    }

    /// With each input as near to zero as it may be.
    pub fn start_at_rest(&mut self) {
        self.model.unknowns.iter().for_each(|own| self.values[own.variable] = 0.0);
        self.follow_inputs();
    }

    /// A state that would leave its bounds stays on them, and the solve closes that gap.
    fn follow_inputs(&mut self) {
        for place in 0..self.model.unknowns.len() {
            let own = self.model.unknowns[place];
            self.model.follow(own.variable, own.rule, &mut self.values);
            let value = Some(self.values[own.variable]).filter(|value| value.is_finite()).unwrap_or(0.0);
            self.values[own.variable] = value.max(own.declared.0).min(own.declared.1);
        }
        (self.is_started, self.is_cut_short) = (true, true);
    }

    /// With each input at random levels.
    pub fn start_anywhere(&mut self, noise: &mut u64) {
        let (seed, strength) = (xorshift(noise), uniform(noise));
        let steps = self.model.unknowns.last().map_or(1, |last| last.step + 1);
        for (own, scale) in self.model.unknowns.iter().zip(&self.qp.scales).filter(|(own, _)| own.rule == Rule::Free) {
            let mut own_noise =
                (seed ^ (own.family * PARTS + own.step * PARTS / steps) as u64).wrapping_mul(crate::noise::SEED) | 1;
            self.values[own.variable] = strength * scale * (uniform(&mut own_noise) - 0.5);
        }
        self.follow_inputs();
    }

    /// A curved row that the point in hand rests against, and might pass on another side.
    fn touched_curve(&mut self, ranges: &Ranges, noise: &mut u64) -> Option<usize> {
        self.take_limits(ranges);
        self.worth();
        let (first, mut axes) = (self.model.unknowns.len(), [0; MAX_AXES]);
        let step_of = |row: usize| {
            self.qp.rows[row]
                .0
                .clone()
                .map(|slope| self.model.unknowns[self.qp.slope_places[slope] as usize].step)
                .max()
        };
        // For what lies just ahead it is too late.
        let soonest = self.model.unknowns.last().map(|last| last.step / 3);
        let touched =
            self.qp.sides.iter().filter(|side| side.row >= first && step_of(side.row - first) >= soonest).filter(
                |side| {
                    let room = side.limit - side.sign * self.row_values[side.row];
                    room <= TOUCHING * (1.0 + side.limit.abs()).min(self.qp.size_of(side.row).max(1.0))
                        && self.axes_of(side.row - first, &mut axes).is_some()
                },
            );
        touched.map(|side| (xorshift(noise), side.row - first)).max().map(|(_, row)| row)
    }

    /// From the point in hand: goes straight through a curved constraint that it touches, and then moves what is inside to
    /// one side. The `first` try takes the side that the point is not on. False if it touches none.
    pub fn start_aside(&mut self, ranges: &Ranges, is_first: bool, noise: &mut u64, deadline: &mut Deadline) -> bool {
        let Some(touched) = self.touched_curve(ranges, noise) else { return false };
        let (label, mut axes, mut was) = (self.model.rows[touched].label, [0; MAX_AXES], [0.0; MAX_AXES]);
        let count = self.axes_of(touched, &mut axes).unwrap_or(0);
        (0..count).for_each(|axis| was[axis] = self.values[axes[axis]]);
        self.ignored = Some(label);
        self.take_limits(ranges);
        self.damping = 0.0;
        self.descend(1, f64::INFINITY, deadline);
        self.ignored = None;
        let mut direction: [f64; MAX_AXES] = core::array::from_fn(|axis| match axis < count {
            true if is_first => self.values[axes[axis]] - was[axis],
            true => uniform(noise) - 0.5,
            false => 0.0,
        });
        self.remove_travel(label, count, &mut direction);
        for row in 0..self.model.rows.len() {
            if self.model.rows[row].label == label && self.axes_of(row, &mut axes) == Some(count) {
                self.push_out(row, &axes[..count], &direction);
            }
        }
        true
    }

    /// Leaves of a direction what is across the path, where that is inside the constraint.
    fn remove_travel(&mut self, label: usize, count: usize, direction: &mut [f64; MAX_AXES]) {
        let (mut axes, mut last, mut travel) = ([0; MAX_AXES], None::<[f64; MAX_AXES]>, [0.0; MAX_AXES]);
        for row in 0..self.model.rows.len() {
            if self.model.rows[row].label == label && self.axes_of(row, &mut axes) == Some(count) {
                let here = core::array::from_fn(|axis| if axis < count { self.values[axes[axis]] } else { 0.0 });
                if let Some(last) = last.replace(here).filter(|_| self.is_broken(row)) {
                    (0..count).for_each(|axis| travel[axis] += here[axis] - last[axis]);
                }
            }
        }
        let along = dot(direction, &travel) / dot(&travel, &travel).max(f64::MIN_POSITIVE);
        direction.iter_mut().zip(travel).for_each(|(own, travel)| *own -= along * travel);
    }

    fn push_out(&mut self, row: usize, axes: &[usize], direction: &[f64]) {
        let shares = axes
            .iter()
            .zip(direction)
            .map(|(&index, own)| own.abs() / (self.declared[index].1 - self.declared[index].0).min(1e3));
        let unit = shares.fold(f64::MIN_POSITIVE, f64::max).recip();
        let mut push = PUSHES.0;
        while push <= PUSHES.1 && self.is_broken(row) {
            axes.iter().zip(direction).for_each(|(&index, own)| self.values[index] += 0.3 * push * unit * own);
            push *= 1.3;
        }
    }

    fn is_broken(&mut self, row: usize) -> bool {
        for slope in self.qp.rows[row].0.clone() {
            let own = self.model.unknowns[self.qp.slope_places[slope] as usize];
            if self.is_curve(own.rule) {
                self.model.follow(own.variable, own.rule, &mut self.values);
            }
        }
        let row = &self.model.rows[row];
        !(row.bounds.0..=row.bounds.1).contains(&self.model.polynomials.value(row.polynomial, &self.values))
    }

    /// Whether a variable is the value of a formula in a constraint, and not a next state.
    fn is_curve(&self, rule: Rule) -> bool {
        let Rule::Function(function, number) = rule else { return false };
        let function = &self.model.functions[function];
        let (own, later) = (&function.uses[number].results, function.uses.get(number + 1));
        !function.curved.is_empty() && own.len() == 1 && later.is_none_or(|later| !later.arguments.contains(&own[0]))
    }

    /// Writes the variables that a curved row is about, and says how many they are.
    fn axes_of(&self, row: usize, axes: &mut [usize; MAX_AXES]) -> Option<usize> {
        let (mut count, mut is_curved) = (0, self.model.rows[row].is_curved);
        for slope in self.qp.rows[row].0.clone() {
            let own = &self.model.unknowns[self.qp.slope_places[slope] as usize];
            let variables = match own.rule {
                Rule::Function(function, number) if self.is_curve(own.rule) => {
                    is_curved = true;
                    &self.model.functions[function].uses[number].arguments[..]
                }
                _ => core::slice::from_ref(&own.variable),
            };
            for &index in variables.iter().filter(|index| self.model.parameters.last().is_none_or(|last| *index > last))
            {
                *axes.get_mut(count)? = index;
                count += 1;
            }
        }
        is_curved.then_some(count)
    }
}
