//! Evaluates a leaf's witness, in a number of operations that is bounded at load.

use core::ops::Range;

use surefoot_proof::predictor::Domain;
use surefoot_proof::prelude::*;
use surefoot_proof::problem::Problem;

use super::blend::Blend;
use crate::tables::{StoredWitness, Witnesses, excess};
use surefoot_solve::dense::add_scaled;

/// A slack below this share of a plane's terms is rounding, in the state or in a stored vertex.
const NOISE: f64 = 2e-15;

/// The weight that may be left over at the end of a blend.
const USED_UP: f64 = 1e-14;

/// A side of the leaf. Its slack is that of the state, less that of the vertices taken so far.
#[derive(Clone, Copy)]
struct Wall {
    /// Where its plane begins in `planes`.
    start: usize,
    slack: f64,
    noise: f64,
}

pub struct WitnessRule {
    block: Box<[f64]>,
    modes: Box<[i32]>,
    integers: Vec<usize>,
    parameters: Vec<usize>,
    blend: Blend,
    unknowns: Vec<usize>,
    /// `[1, the extent of each parameter]`.
    extents: Vec<f64>,
    discrete: Vec<bool>,
    /// The planes of the box, then those of the leaf in hand.
    planes: Vec<f64>,
    box_numbers: usize,
    walls: Vec<Wall>,
    plan: Vec<f64>,
}

impl WitnessRule {
    pub fn new(problem: &Problem, domain: &Domain, witnesses: Witnesses, longest_path: usize) -> Self {
        let (dimensions, unknowns) = (domain.dimensions(), problem.unknowns());
        let walls = 2 * dimensions + longest_path;
        let mut planes = Vec::with_capacity(walls * (1 + dimensions));
        for axis in 0..dimensions {
            for (sign, bound) in [(1.0, domain.upper[axis]), (-1.0, domain.lower[axis])] {
                planes.push(-sign * bound);
                planes.extend((0..dimensions).map(|i| if i == axis { sign } else { 0.0 }));
            }
        }
        Self {
            block: witnesses.numbers.into(),
            modes: witnesses.modes.into(),
            integers: problem.integers(),
            parameters: problem.parameters.clone(),
            blend: Blend::new(dimensions),
            extents: [1.0].into_iter().chain((0..dimensions).map(|axis| domain.extent(axis))).collect(),
            discrete: domain.discrete.clone(),
            box_numbers: planes.len(),
            planes,
            walls: Vec::with_capacity(walls),
            plan: vec![0.0; unknowns.len()],
            unknowns,
        }
    }

    /// Writes the plan to `values`. `path` gives the leaf's planes and their signs.
    pub fn apply<'a>(
        &mut self,
        witness: &StoredWitness,
        path: impl Iterator<Item = (&'a [f64], f64)>,
        lifted: &[f64],
        values: &mut [f64],
    ) {
        if witness.is_affine {
            let rule = self.block[witness.numbers.clone()].chunks_exact(lifted.len());
            self.plan.iter_mut().zip(rule).for_each(|(value, row)| *value = excess(row, lifted));
        } else {
            self.raise_walls(path, lifted);
            self.blend_greedily(witness.numbers.clone());
        }
        self.integers.iter().zip(&self.modes[witness.mode..]).for_each(|(&index, &value)| values[index] = value.into());
        self.parameters.iter().zip(&lifted[1..]).for_each(|(&index, &value)| values[index] = value);
        self.unknowns.iter().zip(&self.plan).for_each(|(&index, &value)| values[index] = value);
    }

    /// After [`Self::apply`] gave no plan, as it can in a thin wedge: blends the vertices again, by least squares.
    pub fn apply_with_care(&mut self, witness: &StoredWitness, lifted: &[f64], values: &mut [f64]) {
        if !witness.is_affine {
            let vertices = self.block[witness.numbers.clone()].chunks_exact(lifted.len() - 1 + self.plan.len());
            self.blend.write(vertices, &lifted[1..], &mut self.plan);
            self.unknowns.iter().zip(&self.plan).for_each(|(&index, &value)| values[index] = value);
        }
    }

    fn raise_walls<'a>(&mut self, path: impl Iterator<Item = (&'a [f64], f64)>, lifted: &[f64]) {
        self.planes.truncate(self.box_numbers);
        path.for_each(|(plane, sign)| self.planes.extend(plane.iter().map(|entry| sign * entry)));
        self.walls.clear();
        for (position, plane) in self.planes.chunks_exact(lifted.len()).enumerate() {
            // All vertices agree with the state on a discrete parameter, so such walls say nothing.
            if plane[1..].iter().zip(&self.discrete).any(|(&entry, &discrete)| entry != 0.0 && !discrete) {
                let size: f64 = plane.iter().zip(&self.extents).map(|(entry, extent)| entry.abs() * extent).sum();
                let slack = (-excess(plane, lifted)).max(0.0);
                self.walls.push(Wall { start: position * lifted.len(), slack, noise: NOISE * size });
            }
        }
    }

    /// Finds convex weights one vertex at a time. Each gets the largest weight for which the remainder of
    /// the state stays inside the leaf, which puts the remainder on one more wall. So exact arithmetic
    /// would need one round more than there are parameters.
    fn blend_greedily(&mut self, numbers: Range<usize>) {
        let width = self.extents.len();
        let (planes, vertices) = (&self.planes, self.block[numbers].chunks_exact((width - 1 + self.plan.len()).max(1)));
        let room = |wall: &Wall, vertex: &[f64]| {
            let plane = &planes[wall.start..][..width];
            -plane[0] - excess(&plane[1..], vertex)
        };
        self.plan.fill(0.0);
        let (mut left, mut leeway) = (1.0, 1.0);
        for round in 0..4 * width + 8 {
            let (mut weight, mut chosen) = (0.0, None);
            for vertex in vertices.clone() {
                let mut allowed: f64 = left;
                for wall in &self.walls {
                    let room = room(wall, vertex);
                    if room * allowed > wall.slack + leeway * wall.noise {
                        // Too little of a vertex can be made up later, and too much cannot.
                        allowed = (wall.slack - 0.5 * wall.noise).max(0.0) / room;
                        if allowed <= weight {
                            break;
                        }
                    }
                }
                if allowed > weight {
                    (weight, chosen) = (allowed, Some(vertex));
                    if weight * width as f64 >= left {
                        break;
                    }
                }
            }
            // In a thin leaf, rounding can leave the rest where no vertex seems to fit.
            if 2.0 * weight * (width as f64) < left {
                leeway *= 4.0;
            }
            let Some(vertex) = chosen else { continue };
            add_scaled(&mut self.plan, weight, &vertex[width - 1..]);
            left -= weight;
            if left <= USED_UP {
                break;
            }
            for position in 0..self.walls.len() {
                let wall = &mut self.walls[position];
                wall.slack = (wall.slack - weight * room(wall, vertex)).max(0.0);
                // Walls that are reached go first, where they rule out most vertices at once.
                if wall.slack <= wall.noise && position > round {
                    self.walls.swap(round, position);
                }
            }
        }
        self.plan.iter_mut().for_each(|value| *value /= 1.0 - left);
    }
}
