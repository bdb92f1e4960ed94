//! The optimum of a small problem whose rows limit only its integers, with no QP to solve: sphere decoding.
//!
//! About any point `p`, a convex cost is `cost(p) + slope·(x − p) + ½|L(x − p)|²`. With `L` triangular, each integer in turn adds one
//! square, and its own linear part over the least that its range allows. Neither is negative, so the sum so far bounds all that can
//! follow. That bound is tightest where `p` is the optimum within the ranges, so a few sweeps look for that first.

mod condensed;

use condensed::Condensed;
use surefoot_proof::prelude::*;
use surefoot_proof::problem::Problem;

use crate::dense::{Panels, add_scaled, dot, largest_magnitude, padded};
use crate::{Deadline, curvature};

const MAX_INTEGERS: usize = 64;
const MAX_PARAMETERS: usize = 64;
const MAX_VARIABLES: usize = 512;
/// Past this, branch and bound is the better bet.
const MAX_NODES: usize = 2048;
/// So many nodes count as one iteration.
const NODES_OF_ITERATION: usize = 32;
const SWEEPS: usize = 2;
/// As a share of the largest curvature: a pivot that counts as zero, and the most by which the factor may miss the Hessian.
const FLAT: f64 = 1e-12;
const FAITHFUL: f64 = 1e-10;
/// By how much a row may be broken.
const TOLERANCE: f64 = 1e-8;

/// The integers stand in the order in which they are chosen: the most curved first, since those rule out the most.
pub struct Enumeration {
    levels: Vec<Level>,
    parameters: Vec<usize>,
    /// From `[1, state]`: the slope of the cost in the middle of the ranges, and the rows where all integers are zero.
    slopes: Panels,
    offsets: Panels,
    /// From `[1, state, integers]`, every variable.
    plan: Panels,
    /// The bounds of the rows that no integer is in.
    standing: Vec<(usize, f64, f64)>,
    centre: Vec<f64>,
    slope: Vec<f64>,
    activities: Vec<f64>,
    /// The integers in hand, less the centre.
    offset: Vec<f64>,
    /// `[1, state, integers]` of the best plan.
    best: Vec<f64>,
    least: f64,
    nodes: usize,
    values: Vec<f64>,
}

struct Level {
    variable: usize,
    lower: f64,
    upper: f64,
    /// Its row of the Hessian, and that of `L` up to the diagonal.
    curvature: Vec<f64>,
    factor: Vec<f64>,
    links: Vec<Link>,
}

/// A row that an integer is in. The bounds are on the row up to that integer, and leave room for the later ones.
struct Link {
    row: usize,
    coefficient: f64,
    lower: f64,
    upper: f64,
}

/// What a search has come to.
pub struct Enumerated<'a> {
    /// A value for each variable. It may break the rows that a continuous input is in, and is then no plan.
    pub plan: Option<&'a [f64]>,
    /// Whether it has looked everywhere.
    pub is_complete: bool,
}

impl Enumeration {
    /// `None` if the problem is too large, or is not a convex QP.
    pub fn new(problem: &Problem) -> Option<Self> {
        let integers: Vec<usize> = (0..problem.variables.len()).filter(|&index| problem.is_choice(index)).collect();
        let (count, first) = (integers.len(), 1 + problem.parameters.len());
        let fits =
            (1..=MAX_INTEGERS).contains(&count) && first <= MAX_PARAMETERS && problem.variables.len() <= MAX_VARIABLES;
        let Condensed { integers, forms, rows, hessian } = fits.then(|| Condensed::new(problem, integers))??;
        let width = first + count;
        let mut order: Vec<usize> = (first..width).collect();
        order.sort_by(|&a, &b| hessian[(b, b)].total_cmp(&hessian[(a, a)]));
        let reordered = |form: &[f64]| (0..first).chain(order.iter().copied()).map(|at| form[at]).collect::<Vec<_>>();
        let of_cost: Vec<Vec<f64>> = order.iter().map(|&at| reordered(hessian.column(at).as_slice())).collect();
        // Flattening leaves the slope in the middle of the ranges as it is.
        let mut flattened = hessian.select_rows(&order).select_columns(&order);
        let is_binary = |place: usize| {
            let own = &problem.variables[integers[order[place] - first]];
            own.upper.floor() - own.lower.ceil() == 1.0
        };
        for (place, spare) in curvature::spare(&flattened, is_binary).unwrap_or_default() {
            flattened[(place, place)] -= spare;
        }
        let curvatures: Vec<Vec<f64>> = flattened.column_iter().map(|own| own.as_slice().to_vec()).collect();
        let factors = triangular_factor(curvatures.clone())?;
        let level = |((&at, curvature), factor): ((&usize, Vec<f64>), Vec<f64>)| {
            let (variable, own) = (integers[at - first], &problem.variables[integers[at - first]]);
            Level { variable, lower: own.lower.ceil(), upper: own.upper.floor(), curvature, factor, links: Vec::new() }
        };
        let mut levels: Vec<Level> = order.iter().zip(curvatures).zip(factors).map(level).collect();
        levels.iter().all(|level| (0.0..1e6).contains(&(level.upper - level.lower))).then_some(())?;

        let mut standing = Vec::new();
        for (row, (form, lower, upper)) in rows.iter().enumerate() {
            let (mut lower, mut upper, form) = (lower - TOLERANCE, upper + TOLERANCE, reordered(form));
            standing.extend(form[first..].iter().all(|own| *own == 0.0).then_some((row, lower, upper)));
            for (level, &coefficient) in levels.iter_mut().zip(&form[first..]).rev().filter(|(_, own)| **own != 0.0) {
                level.links.push(Link { row, coefficient, lower, upper });
                let [a, b] = [coefficient * level.lower, coefficient * level.upper];
                (lower, upper) = (lower - a.max(b), upper - a.min(b));
            }
        }
        let middle: Vec<f64> = levels.iter().map(|level| level.lower.midpoint(level.upper)).collect();
        let slope_in_middle = |row: &Vec<f64>| [&[row[0] + dot(&row[first..], &middle)], &row[1..first]].concat();
        Some(Self {
            levels,
            parameters: problem.parameters.clone(),
            slopes: Panels::from_rows(first, of_cost.iter().map(slope_in_middle)),
            offsets: Panels::from_rows(first, rows.iter().map(|(form, ..)| &form[..first])),
            plan: Panels::from_rows(width, forms.iter().map(|form| reordered(form))),
            standing,
            centre: middle,
            slope: vec![0.0; padded(count)],
            activities: vec![0.0; padded(rows.len())],
            offset: vec![0.0; count],
            best: vec![0.0; width],
            least: f64::INFINITY,
            nodes: 0,
            values: vec![0.0; padded(forms.len())],
        })
    }

    pub fn solve(&mut self, lifted: &[f64], deadline: &mut Deadline) -> Enumerated<'_> {
        self.offsets.multiply(lifted, &mut self.activities);
        self.find_centre(lifted);
        (self.least, self.nodes) = (f64::INFINITY, 0);
        let is_possible =
            self.standing.iter().all(|&(row, lower, upper)| (lower..=upper).contains(&self.activities[row]));
        let is_complete = !is_possible || self.descend(0, 0.0, deadline);
        if self.least == f64::INFINITY {
            return Enumerated { plan: None, is_complete };
        }
        self.best[..lifted.len()].copy_from_slice(lifted);
        self.plan.multiply(&self.best, &mut self.values);
        let given = self.parameters.iter().chain(self.levels.iter().map(|level| &level.variable));
        given.zip(&self.best[1..]).for_each(|(&index, &value)| self.values[index] = value);
        Enumerated { plan: Some(&self.values[..self.plan.rows()]), is_complete }
    }

    fn find_centre(&mut self, lifted: &[f64]) {
        let Self { levels, centre, slope, .. } = self;
        self.slopes.multiply(lifted, slope);
        centre.iter_mut().zip(&*levels).for_each(|(centre, level)| *centre = level.lower.midpoint(level.upper));
        for (depth, level) in (0..SWEEPS).flat_map(|_| levels.iter().enumerate()) {
            // With no curvature it is infinite, or NaN with no slope either, and the range takes that in.
            let moved = (centre[depth] - slope[depth] / level.curvature[depth].abs()).max(level.lower).min(level.upper);
            let change = moved - core::mem::replace(&mut centre[depth], moved);
            if change != 0.0 {
                add_scaled(&mut slope[..levels.len()], change, &level.curvature);
            }
        }
    }

    /// Tries each value of an integer, the cheapest first, after a `cost` of those before it. False if it has given up.
    fn descend(&mut self, depth: usize, cost: f64, deadline: &mut Deadline) -> bool {
        let Some(level) = self.levels.get(depth) else {
            let first = self.best.len() - depth;
            let chosen = self.offset.iter().zip(&self.centre).map(|(offset, centre)| (offset + centre).round() + 0.0);
            self.best[first..].iter_mut().zip(chosen).for_each(|(best, value)| *best = value);
            self.least = cost;
            return true;
        };
        self.nodes += 1;
        if self.nodes > MAX_NODES || self.nodes.is_multiple_of(NODES_OF_ITERATION) && deadline.expired() {
            return false;
        }
        let (lowest, highest) = level.allowed(&self.activities);
        let (centre, slope, diagonal) = (self.centre[depth], self.slope[depth], level.factor[depth]);
        let before = dot(&level.factor[..depth], &self.offset[..depth]);
        let cheap_end = if slope > 0.0 { level.lower } else { level.upper };
        let cost_of = |value: f64| match (lowest..=highest).contains(&value) {
            true => cost + 0.5 * (before + diagonal * (value - centre)).powi(2) + slope * (value - cheap_end),
            false => f64::INFINITY,
        };
        let cheapest = if diagonal > 0.0 { centre - (before + slope / diagonal) / diagonal } else { cheap_end };
        let below = cheapest.min(highest).max(lowest).floor();
        let mut sides = [(below, -1.0), (below + 1.0, 1.0)].map(|(value, way)| (cost_of(value), value, way));
        loop {
            let cheaper = usize::from(sides[1].0 < sides[0].0);
            let side = &mut sides[cheaper];
            let (cost, value, way) = *side;
            // NaN ends it too.
            if cost.partial_cmp(&self.least) != Some(core::cmp::Ordering::Less) {
                return !cost.is_nan();
            }
            *side = (cost_of(value + way), value + way, way);
            self.offset[depth] = value - centre;
            self.add_to_rows(depth, value);
            let is_complete = self.descend(depth + 1, cost, deadline);
            self.add_to_rows(depth, -value);
            if !is_complete {
                return false;
            }
        }
    }

    fn add_to_rows(&mut self, depth: usize, value: f64) {
        self.levels[depth].links.iter().for_each(|link| self.activities[link.row] += link.coefficient * value);
    }
}

impl Level {
    /// The least and the most that its rows leave it.
    fn allowed(&self, activities: &[f64]) -> (f64, f64) {
        let narrow = |(lowest, highest): (f64, f64), link: &Link| {
            let [a, b] = [link.lower, link.upper].map(|bound| (bound - activities[link.row]) / link.coefficient);
            (lowest.max(a.min(b)), highest.min(a.max(b)))
        };
        let (lowest, highest) = self.links.iter().fold((self.lower, self.upper), narrow);
        (lowest.ceil(), highest.floor())
    }
}

/// The rows of a lower triangular `L` with `LᵀL` the Hessian, which may be singular. `None` if it is not convex.
fn triangular_factor(mut rest: Vec<Vec<f64>>) -> Option<Vec<Vec<f64>>> {
    let largest = rest.iter().map(|row| largest_magnitude(row)).fold(0.0, f64::max);
    let mut factor = vec![Vec::new(); rest.len()];
    for last in (0..rest.len()).rev() {
        let share = if rest[last][last] > FLAT * largest { rest[last][last].sqrt().recip() } else { 0.0 };
        factor[last] = rest[last][..=last].iter().map(|entry| share * entry).collect();
        for (row, &entry) in rest.iter_mut().zip(&factor[last]) {
            add_scaled(&mut row[..=last], -entry, &factor[last]);
        }
    }
    rest.iter().flatten().all(|entry| entry.abs() <= FAITHFUL * largest).then_some(factor)
}
