//! Minimises a quadratic of unknowns that stand in the order of time, some of which follow linearly from earlier ones.
//!
//! The last unknown is eliminated first. One that follows is substituted, and a free one is set to its best value given
//! the earlier ones. For a plant that is the Riccati recursion, on only the entries that can be other than zero, and the
//! rule of a free unknown is its feedback gain.

use alloc::collections::BTreeSet;
use core::ops::Range;

use surefoot_proof::prelude::*;

/// The most products of one factorisation.
const MAX_WORK: usize = 20_000_000;

/// A *place* is the position of an unknown. A symmetric matrix has a column for each: its diagonal *entry*, and then one for
/// each earlier place that it may be tied to.
#[derive(Clone, Debug)]
pub struct Factor {
    columns: Vec<Column>,
    /// For each entry, the earlier place.
    places: Vec<u32>,
    /// For each entry, how much its column's unknown moves with that place. The caller writes those of a follower.
    pub gains: Vec<f64>,
    /// The entries that the eliminations add to, in their order.
    targets: Vec<u32>,
    halves: Vec<f64>,
}

#[derive(Clone, Copy, Debug)]
struct Column {
    diagonal: u32,
    /// The ends of the entries that have a gain, and of all.
    gained: u32,
    end: u32,
    follows: bool,
    is_fixed: bool,
    /// One over the pivot. Zero unless the unknown is free.
    compliance: f64,
}

impl Column {
    fn gains(&self) -> Range<usize> {
        self.diagonal as usize + 1..self.gained as usize
    }
}

impl Factor {
    /// `causes` has the places that each follower follows from. The places of each of the `cliques` are tied to each other.
    pub fn new(causes: &[Option<Vec<usize>>], cliques: impl Iterator<Item = Vec<usize>>) -> Result<Self, String> {
        let (mut tied, mut work) = (vec![BTreeSet::new(); causes.len()], 0);
        let mut tie = |tied: &mut [BTreeSet<usize>], some: &[usize], all: &[usize]| {
            work += some.len() * all.len();
            if work > 2 * MAX_WORK {
                return Err(format!("the model is too large: one iteration would take over {MAX_WORK} products"));
            }
            for (&a, &b) in some.iter().flat_map(|a| all.iter().map(move |b| (a, b))).filter(|(a, b)| a != b) {
                tied[a.max(b)].insert(a.min(b));
            }
            Ok(())
        };
        cliques.into_iter().try_for_each(|clique| tie(&mut tied, &clique, &clique))?;
        let mut lists = vec![(Vec::new(), 0); causes.len()];
        for place in (0..causes.len()).rev() {
            let mut list = causes[place].clone().unwrap_or_default();
            let others: Vec<usize> =
                core::mem::take(&mut tied[place]).into_iter().filter(|other| !list.contains(other)).collect();
            let gained = if causes[place].is_some() { list.len() } else { others.len() };
            list.extend(others);
            tie(&mut tied, &list[..gained], &list)?;
            lists[place] = (list, gained);
        }
        let mut factor = Self {
            columns: Vec::new(),
            places: Vec::new(),
            gains: Vec::new(),
            targets: Vec::new(),
            halves: Vec::new(),
        };
        for (place, (list, gained)) in lists.iter().enumerate() {
            let diagonal = factor.places.len() as u32;
            factor.places.extend([&place].into_iter().chain(list).map(|&other| other as u32));
            let (gained, end) = (diagonal + 1 + *gained as u32, factor.places.len() as u32);
            let follows = causes[place].is_some();
            factor.columns.push(Column { diagonal, gained, end, follows, is_fixed: false, compliance: 0.0 });
        }
        for (list, gained) in lists.iter().rev() {
            let pairs = (0..*gained).flat_map(|first| list[first..].iter().map(move |&second| (list[first], second)));
            let targets: Vec<u32> = pairs.map(|(a, b)| factor.entry(a, b)).collect();
            factor.targets.extend(targets);
        }
        factor.gains = vec![0.0; factor.places.len()];
        factor.halves = vec![0.0; lists.iter().map(|(list, _)| list.len()).max().unwrap_or(0)];
        Ok(factor)
    }

    pub fn entries(&self) -> usize {
        self.places.len()
    }

    /// Of two places that are tied, or of a follower and one of its causes.
    pub fn entry(&self, a: usize, b: usize) -> u32 {
        let Column { diagonal, end, .. } = self.columns[a.max(b)];
        (diagonal..end).find(|&entry| self.places[entry as usize] as usize == a.min(b)).unwrap_or(diagonal)
    }

    #[inline(always)]
    pub fn diagonal(&self, place: usize) -> usize {
        self.columns[place].diagonal as usize
    }

    /// A free unknown that is fixed does not move.
    pub fn set_fixed(&mut self, place: usize, is_fixed: bool) {
        self.columns[place].is_fixed = is_fixed;
    }

    pub fn clear_gains(&mut self) {
        self.gains.fill(0.0);
    }

    /// Uses up the matrix. False if it is not positive definite in the free unknowns; unless it `is_known_convex`, and
    /// rounding is to blame.
    pub fn factorise(&mut self, matrix: &mut [f64], is_known_convex: bool) -> bool {
        let mut targets = &self.targets[..];
        for column in self.columns.iter_mut().rev() {
            let (earlier, own) = matrix.split_at_mut(column.diagonal as usize);
            let (count, gained) = ((column.end - column.diagonal - 1) as usize, column.gains().len());
            let (pivot, ties) = (own[0], &own[1..=count]);
            let gains = &mut self.gains[column.diagonal as usize + 1..][..count];
            let halves = &mut self.halves[..count];
            if column.follows {
                for ((half, tie), gain) in halves.iter_mut().zip(ties).zip(&*gains) {
                    *half = tie + 0.5 * pivot * gain;
                }
            } else {
                if !(column.is_fixed || pivot > 0.0 || is_known_convex && pivot < 0.0) {
                    return false;
                }
                column.compliance = if column.is_fixed { 0.0 } else { pivot.abs().recip() };
                for ((half, tie), gain) in halves.iter_mut().zip(ties).zip(&mut *gains) {
                    (*half, *gain) = (0.5 * tie, -tie * column.compliance);
                }
            }
            for first in 0..gained {
                let (own, gain, half);
                ((own, targets), gain, half) = (targets.split_at(count - first), gains[first], halves[first]);
                for ((&target, other_gain), other_half) in own.iter().zip(&gains[first..]).zip(&halves[first..]) {
                    earlier[target as usize] += gain * other_half + half * other_gain;
                }
            }
        }
        true
    }

    /// Carries a gradient back in time. At a follower it is then the price of that unknown.
    pub fn carry_back(&self, gradient: &mut [f64]) {
        for (place, column) in self.columns.iter().enumerate().rev() {
            let own = gradient[place];
            for (&earlier, gain) in self.places[column.gains()].iter().zip(&self.gains[column.gains()]) {
                gradient[earlier as usize] += gain * own;
            }
        }
    }

    /// Turns a gradient into the step to the minimum.
    pub fn solve(&self, vector: &mut [f64]) {
        self.carry_back(vector);
        for (place, column) in self.columns.iter().enumerate() {
            vector[place] = self.response(place, vector) - column.compliance * vector[place];
        }
    }

    /// How far an unknown moves, given how far the earlier ones have.
    #[inline(always)]
    pub fn response(&self, place: usize, moves: &[f64]) -> f64 {
        let entries = self.columns[place].gains();
        self.places[entries.clone()]
            .iter()
            .zip(&self.gains[entries])
            .map(|(&earlier, gain)| gain * moves[earlier as usize])
            .sum()
    }

    /// `result += matrix · vector`.
    pub fn add_product(&self, matrix: &[f64], vector: &[f64], result: &mut [f64]) {
        for (place, column) in self.columns.iter().enumerate() {
            let (diagonal, own) = (column.diagonal as usize, vector[place]);
            let (ties, mut sum) = (diagonal + 1..column.end as usize, matrix[diagonal] * own);
            for (&earlier, &tie) in self.places[ties.clone()].iter().zip(&matrix[ties]).filter(|(_, tie)| **tie != 0.0)
            {
                sum += tie * vector[earlier as usize];
                result[earlier as usize] += tie * own;
            }
            result[place] += sum;
        }
    }
}
