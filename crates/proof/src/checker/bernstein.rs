//! Bounds a polynomial over the convex hull of points.
//!
//! A point of the hull is Σ λᵢ pᵢ with weights that are not negative and sum to one. Multiplying
//! by powers of Σ λᵢ makes `polynomial − bound` homogeneous in the weights, and if no coefficient of
//! that form is positive, neither is its value. Where that is not enough the hull is halved: it is the
//! union of the two hulls in which one end of a segment is replaced by the midpoint.

use alloc::collections::BTreeMap;

use super::claim::Constraint;
use crate::interval::Interval;
use crate::prelude::*;

/// How many products of coefficients one leaf may take.
#[derive(Clone, Copy, Debug)]
pub struct Effort(usize);

impl Effort {
    /// What the checker allows. Lowering it would refuse stored predictors.
    pub const FULL: Self = Self(4_000_000);
    pub const QUICK: Self = Self(40_000);
    /// The most that the synthesis asks of the checker, to keep loading quick.
    pub const THOROUGH: Self = Self(400_000);

    pub fn beyond(self, other: Self) -> usize {
        self.0 - other.0
    }

    fn spend(&mut self, work: usize) -> Option<()> {
        self.0 = self.0.checked_sub(work)?;
        Some(())
    }
}

pub enum Finding {
    Holds,
    Fails,
    Unknown,
}

type Point = Vec<Interval>;
/// A homogeneous polynomial in the weights, keyed by the sorted positions of its points.
type Form = BTreeMap<Vec<usize>, Interval>;

/// The box around some points.
pub fn hull(points: &[Point]) -> Option<Point> {
    let (first, rest) = points.split_first()?;
    Some(rest.iter().fold(first.clone(), |mut hull, point| {
        hull.iter_mut().zip(point).for_each(|(range, &entry)| *range = range.hull(entry));
        hull
    }))
}

pub fn bound(constraint: &Constraint, points: &[Point], effort: &mut Effort) -> Finding {
    // Points that differ only in what the constraint does not use count once.
    let mut distinct: Vec<Point> = Vec::new();
    for point in points {
        if effort.spend(distinct.len()).is_none() {
            return Finding::Unknown;
        }
        let mut used = vec![Interval::ZERO; point.len()];
        constraint.terms.iter().flat_map(|(_, factors)| factors).for_each(|&axis| used[axis] = point[axis]);
        if !distinct.contains(&used) {
            distinct.push(used);
        }
    }
    let mut pending = vec![distinct];
    while let Some(points) = pending.pop() {
        if hull(&points).is_none_or(|hull| constraint.admits(constraint.value(&hull))) {
            continue;
        }
        let Some(worst) = worst_coefficient(constraint, &points, effort) else { return Finding::Unknown };
        let Some(positions) = worst else { continue };
        let Some((a, b)) = longest_segment(&points, &positions) else { return Finding::Unknown };
        let middle: Point = points[a].iter().zip(&points[b]).map(|(&a, &b)| (a + b) * 0.5).collect();
        if !constraint.admits(constraint.value(&middle)) {
            return Finding::Fails;
        }
        if effort.spend(points.len() * middle.len()).is_none() {
            return Finding::Unknown;
        }
        for end in [a, b] {
            let mut half = points.clone();
            half[end].clone_from(&middle);
            pending.push(half);
        }
    }
    Finding::Holds
}

/// The points of the coefficient that is furthest on the wrong side, if any is. `None` when the
/// effort runs out.
fn worst_coefficient(constraint: &Constraint, points: &[Point], effort: &mut Effort) -> Option<Option<Vec<usize>>> {
    let degree = constraint.degree();
    let mut expand = |coefficient: Interval, factors: &[usize]| {
        (0..degree).try_fold(Form::from([(Vec::new(), coefficient)]), |form, position| {
            effort.spend(form.len() * points.len())?;
            let entry = |point: &Point| factors.get(position).map_or(Interval::exactly(1.0), |&axis| point[axis]);
            Some(times_linear(&form, &points.iter().map(entry).collect::<Point>()))
        })
    };
    let one = expand(Interval::exactly(1.0), &[])?;
    let mut body: Point = vec![Interval::ZERO; one.len()];
    for (coefficient, factors) in &constraint.terms {
        // Every form of one degree has the same keys.
        body.iter_mut().zip(expand(*coefficient, factors)?.into_values()).for_each(|(sum, entry)| *sum = *sum + entry);
    }
    let mut worst: Option<(f64, Vec<usize>)> = None;
    for ((positions, count), value) in one.into_iter().zip(body) {
        let above = constraint.upper.is_finite().then(|| value - count * constraint.upper);
        let below = constraint.lower.is_finite().then(|| count * constraint.lower - value);
        for excess in above.into_iter().chain(below) {
            let (holds, size) = (excess.high <= 0.0, excess.high / count.low);
            if !holds && worst.as_ref().is_none_or(|(largest, _)| size > *largest) {
                worst = Some((size, positions.clone()));
            }
        }
    }
    Some(worst.map(|(_, positions)| positions))
}

fn times_linear(form: &Form, linear: &[Interval]) -> Form {
    let mut product = Form::new();
    for (positions, &coefficient) in form {
        for (position, &entry) in linear.iter().enumerate() {
            let mut key = positions.clone();
            key.insert(key.partition_point(|&other| other < position), position);
            let sum = product.entry(key).or_insert(Interval::ZERO);
            *sum = *sum + coefficient * entry;
        }
    }
    product
}

/// The two of `positions` that lie furthest apart, measured against the box around all the points.
/// Any choice would be sound.
fn longest_segment(points: &[Point], positions: &[usize]) -> Option<(usize, usize)> {
    let hull = hull(points)?;
    let length = |&(a, b): &(usize, usize)| -> f64 {
        let axes = points[a].iter().zip(&points[b]).zip(&hull).filter(|(_, range)| range.high > range.low);
        axes.map(|((a, b), range)| ((a.low - b.low) / (range.high - range.low)).powi(2)).sum()
    };
    let pairs = positions.iter().flat_map(|&a| positions.iter().filter(move |&&b| a < b).map(move |&b| (a, b)));
    pairs.max_by(|x, y| length(x).total_cmp(&length(y)))
}
