//! A convex set of states: its corners, its extremes, and samples from it.

use rand::Rng;
use surefoot_proof::predictor::{Cut, Domain};
use surefoot_solve::active_set::ActiveSet;
use surefoot_solve::dense::{add_scaled, dot, padded, scale};
use surefoot_solve::qp::Qp;
use surefoot_solve::{Deadline, Outcome};

use super::hull::Hull;

/// With more continuous parameters than this, a region has too many corners to list.
const MAX_LISTED_AXES: usize = 8;
/// A part thinner than this, against the domain's widths, is not split off.
const THINNEST: f64 = 1e-9;
/// Stands in for zero in a divisor.
const TINY: f64 = 1e-300;
/// An entry under this share of its normal is rounding.
const ENTRY_NOISE: f64 = 1e-11;
/// How far a linear program may overstep a wall, in the domain's widths.
const ROW_TOLERANCE: f64 = 1e-12;

#[derive(Clone)]
pub struct Region {
    /// The domain's cuts, then those on the path.
    pub cuts: Vec<Cut>,
    /// The domain's box, with the discrete parameters narrowed by the cuts.
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// The domain's widths; zero for a discrete parameter.
    pub widths: Vec<f64>,
    hull: Option<Hull>,
    /// Stands in for the corners when they are not listed.
    extremes: Vec<Vec<f64>>,
}

impl Region {
    pub fn new(domain: &Domain, cuts: &[Cut]) -> Self {
        let (mut lower, mut upper) = (domain.lower.clone(), domain.upper.clone());
        for cut in cuts {
            match single_axis(cut) {
                Some((axis, bound, true)) if domain.discrete[axis] => upper[axis] = upper[axis].min(bound.floor()),
                Some((axis, bound, false)) if domain.discrete[axis] => lower[axis] = lower[axis].max(bound.ceil()),
                _ => {}
            }
        }
        let width = |axis: usize| if domain.discrete[axis] { 0.0 } else { upper[axis] - lower[axis] };
        let widths: Vec<f64> = (0..lower.len()).map(width).collect();
        let listed = lower.iter().zip(&upper).filter(|(a, b)| a < b).count() <= MAX_LISTED_AXES;
        let hull = listed.then(|| Hull::of_box(&lower, &upper));
        Self { cuts: Vec::new(), lower, upper, widths, hull, extremes: Vec::new() }.clipped(cuts)
    }

    pub fn clipped(&self, cuts: &[Cut]) -> Self {
        let mut region = self.clone();
        region.cuts.extend_from_slice(cuts);
        match &mut region.hull {
            Some(hull) => cuts.iter().for_each(|cut| hull.clip(cut, self.length(&cut.normal).max(TINY))),
            None => region.extremes = region.probe(),
        }
        region
    }

    /// All the corners if they are listed, and otherwise some. Empty for an empty region.
    pub fn corners(&self) -> &[Vec<f64>] {
        self.hull.as_ref().map_or(&self.extremes, |hull| &hull.corners)
    }

    pub fn lists_corners(&self) -> bool {
        self.hull.is_some()
    }

    /// The extremes along each axis and each cut, and along some diagonals.
    fn probe(&self) -> Vec<Vec<f64>> {
        let (dimensions, mut program) = (self.lower.len(), Program::new(self));
        let axes = (0..dimensions).map(|axis| Cut::axis(dimensions, axis, 0.0).normal);
        let diagonals = (1..=dimensions).map(|turn| {
            let entry = |axis: usize| ((turn * (axis + 1)) as f64 * 2.4).sin() / self.widths[axis].max(TINY);
            (0..dimensions).map(entry).collect::<Vec<f64>>()
        });
        let directions = axes.chain(diagonals).chain(self.cuts.iter().map(|cut| cut.normal.clone()));
        let both_ways = directions.flat_map(|direction| [direction.iter().map(|entry| -entry).collect(), direction]);
        both_ways.filter_map(|direction: Vec<f64>| program.furthest(&direction)).collect()
    }

    /// The length of a normal, with each axis stretched to the domain's width.
    pub fn length(&self, normal: &[f64]) -> f64 {
        normal.iter().zip(&self.widths).map(|(entry, width)| (entry * width).powi(2)).sum::<f64>().sqrt()
    }

    /// The same half-space with unit length, and without the entries that are rounding noise or
    /// that belong to a parameter with only one value here.
    pub fn tidy(&self, mut cut: Cut) -> Option<Cut> {
        let length = self.length(&cut.normal);
        for (axis, entry) in cut.normal.iter_mut().enumerate() {
            if (*entry * self.widths[axis]).abs() <= ENTRY_NOISE * length {
                cut.offset -= std::mem::take(entry) * f64::midpoint(self.lower[axis], self.upper[axis]);
            }
        }
        // A bound on one parameter stays a plain number.
        let divisor = single_axis(&cut).map_or(length, |(axis, ..)| cut.normal[axis].abs());
        cut.normal.iter_mut().for_each(|entry| *entry /= divisor);
        cut.offset /= divisor;
        (length.is_normal() && cut.offset.is_finite()).then_some(cut)
    }

    /// How far the region reaches inside and outside a cut, against the domain's widths.
    pub fn reach(&self, cut: &Cut) -> (f64, f64) {
        let found;
        let points = if self.lists_corners() {
            self.corners()
        } else {
            let mut program = Program::new(self);
            found = [&cut.normal, &cut.flipped().normal]
                .into_iter()
                .filter_map(|way| program.furthest(way))
                .collect::<Vec<_>>();
            &found
        };
        let length = self.length(&cut.normal);
        points
            .iter()
            .map(|point| cut.excess(point) / length)
            .fold((0.0, 0.0), |(inside, outside), height| (f64::max(inside, -height), f64::max(outside, height)))
    }

    pub fn is_split_by(&self, cut: &Cut) -> bool {
        let (inside, outside) = self.reach(cut);
        inside > THINNEST && outside > THINNEST
    }

    pub fn centre(&self) -> Vec<f64> {
        let mut centre = vec![0.0; self.lower.len()];
        self.corners().iter().for_each(|corner| add_scaled(&mut centre, 1.0 / self.corners().len() as f64, corner));
        self.clamp(&mut centre);
        centre
    }

    pub fn clamp(&self, state: &mut [f64]) {
        state
            .iter_mut()
            .enumerate()
            .for_each(|(axis, value)| *value = value.max(self.lower[axis]).min(self.upper[axis]));
    }

    /// The least and the most of one parameter.
    pub fn span(&self, axis: usize) -> (f64, f64) {
        let values = self.corners().iter().map(|corner| corner[axis]);
        values.fold((f64::INFINITY, f64::NEG_INFINITY), |(least, most), value| (least.min(value), most.max(value)))
    }

    /// The region's share of the domain's width along each axis.
    pub fn extents(&self) -> Vec<f64> {
        let extent = |(axis, &width): (usize, &f64)| {
            if width > 0.0 { (self.span(axis).1 - self.span(axis).0) / width } else { 0.0 }
        };
        self.widths.iter().enumerate().map(extent).collect()
    }

    /// Halves the region across the axis with the most `weight` times extent.
    pub fn bisector(&self, weight: impl Fn(usize) -> f64) -> Option<Cut> {
        let extents = self.extents();
        let axis =
            (0..extents.len()).rev().max_by(|&a, &b| (weight(a) * extents[a]).total_cmp(&(weight(b) * extents[b])))?;
        let (least, most) = self.span(axis);
        Some(Cut::axis(extents.len(), axis, f64::midpoint(least, most))).filter(|cut| self.is_split_by(cut))
    }

    /// Parts the values of a discrete parameter that still has several here, and gives the share inside.
    pub fn discrete_split(&self) -> Option<(Cut, f64)> {
        let axis =
            (0..self.lower.len()).find(|&axis| self.widths[axis] == 0.0 && self.lower[axis] < self.upper[axis])?;
        let (lower, upper) = (self.lower[axis], self.upper[axis]);
        let last = f64::midpoint(lower, upper).floor();
        Some((Cut::axis(self.lower.len(), axis, last + 0.5), (last - lower + 1.0) / (upper - lower + 1.0)))
    }

    /// Nearly uniform states, by hit and run. Directions are differences of corners, so a thin
    /// region mixes as fast as a round one.
    pub fn samples<'a>(&'a self, random: &'a mut impl Rng) -> impl Iterator<Item = Vec<f64>> + 'a {
        let (mut state, corners) = (self.centre(), self.corners());
        let mut direction = vec![0.0; state.len()];
        std::iter::from_fn(move || {
            corners.first()?;
            for step in 0..2 + 2 * state.len() {
                direction.fill(0.0);
                if step % 2 == 1 {
                    direction[step / 2 % state.len()] = 1.0;
                } else {
                    for sign in [1.0, -1.0, 0.37, -0.37] {
                        add_scaled(&mut direction, sign, &corners[random.random_range(0..corners.len())]);
                    }
                }
                direction
                    .iter_mut()
                    .zip(&self.widths)
                    .filter(|(_, width)| **width == 0.0)
                    .for_each(|(entry, _)| *entry = 0.0);
                let (back, forth) = self.chord(&state, &direction);
                if back.is_finite() && forth.is_finite() {
                    add_scaled(&mut state, back + random.random::<f64>() * (forth - back), &direction);
                    self.clamp(&mut state);
                }
            }
            Some(state.clone())
        })
    }

    /// How many times `direction` one can go back and forth from a state without leaving.
    pub fn chord(&self, state: &[f64], direction: &[f64]) -> (f64, f64) {
        let walls = (0..state.len()).flat_map(|axis| {
            [(direction[axis], self.upper[axis] - state[axis]), (-direction[axis], state[axis] - self.lower[axis])]
        });
        let cuts = self.cuts.iter().map(|cut| (dot(&cut.normal, direction), -cut.excess(state)));
        walls.chain(cuts).fold((f64::NEG_INFINITY, f64::INFINITY), |(back, forth), (rate, room)| match rate {
            _ if rate > 0.0 => (back, forth.min(room.max(0.0) / rate)),
            _ if rate < 0.0 => (back.max(room.max(0.0) / rate), forth),
            _ => (back, forth),
        })
    }

    /// An estimate of the share of the region that lies inside a cut.
    pub fn share_inside(&self, cut: &Cut, random: &mut impl Rng) -> f64 {
        const DRAWS: usize = 64;
        let count = self.samples(random).take(DRAWS).filter(|state| cut.excess(state) <= 0.0).count();
        let (inside, outside) = self.reach(cut);
        let sliver = |depth: f64| (depth / (inside + outside).max(TINY)).powi(2).min(0.5 / DRAWS as f64);
        match count {
            0 => sliver(inside),
            DRAWS => 1.0 - sliver(outside),
            _ => count as f64 / DRAWS as f64,
        }
    }
}

/// For a cut on one parameter: the axis, the bound, and whether it is an upper one.
pub fn single_axis(cut: &Cut) -> Option<(usize, f64, bool)> {
    let mut used = cut.normal.iter().enumerate().filter(|(_, entry)| **entry != 0.0);
    let (axis, entry) = used.next().filter(|_| used.next().is_none())?;
    Some((axis, cut.offset / entry, *entry > 0.0))
}

/// Linear programs over a region, in coordinates that run from 0 to 1 across the domain.
pub struct Program<'a> {
    region: &'a Region,
    qp: Qp,
    solver: ActiveSet,
    /// The length of the last direction.
    length: f64,
}

impl<'a> Program<'a> {
    pub fn new(region: &'a Region) -> Self {
        let dimensions = region.lower.len();
        let mut qp = Qp::projection(dimensions);
        let mut solver = ActiveSet::with_capacity(dimensions, padded(dimensions + region.cuts.len()));
        for (row, cut) in region.cuts.iter().enumerate() {
            let length = region.length(&cut.normal).max(TINY);
            let entries: Vec<f64> =
                cut.normal.iter().zip(&region.widths).map(|(a, width)| a * width / length).collect();
            qp.push_row(&entries, ROW_TOLERANCE);
            (solver.lower[row], solver.upper[row]) = (f64::NEG_INFINITY, -cut.excess(&region.lower) / length);
        }
        for axis in 0..dimensions {
            qp.push_row(&Cut::axis(dimensions, axis, 0.0).normal, ROW_TOLERANCE);
            solver.upper[region.cuts.len() + axis] = 1.0;
        }
        qp.hessian = vec![0.0; dimensions * dimensions];
        qp.factorise_convex(&vec![0.01; dimensions]);
        solver.restart(&qp, &[]);
        Self { region, qp, solver, length: 0.0 }
    }

    /// A state that goes furthest in a direction.
    pub fn furthest(&mut self, direction: &[f64]) -> Option<Vec<f64>> {
        let region = self.region;
        self.length = region.length(direction).max(TINY);
        let entries = direction.iter().zip(&region.widths).map(|(entry, width)| entry * width);
        self.solver.linear.iter_mut().zip(entries).for_each(|(cost, entry)| *cost = entry);
        scale(&mut self.solver.linear, -self.length.recip());
        self.solver.point.fill(0.5);
        if self.solver.solve(&self.qp, &mut Deadline::Never) != Outcome::Solved {
            return None;
        }
        let moves = region.lower.iter().zip(&region.widths).zip(&self.solver.point);
        let mut state: Vec<f64> = moves.map(|((lower, width), share)| lower + width * share).collect();
        region.clamp(&mut state);
        Some(state)
    }

    /// The cuts that stopped the last direction, with their weights.
    pub fn multipliers(&self) -> impl Iterator<Item = (usize, f64)> {
        let active = self.solver.working.sides.iter().zip(&self.solver.working.multipliers);
        active.filter_map(|(side, multiplier)| {
            let length = self.region.length(&self.region.cuts.get(side.row)?.normal);
            (*multiplier > 0.0).then(|| (side.row, multiplier * self.length / length))
        })
    }
}
