//! Finds the cut that best parts labelled states, by Gini impurity.

use surefoot_proof::predictor::Cut;
use surefoot_solve::dense::dot;

/// Samples nearer than this share of their spread are not parted,
const SAME_PLACE: f64 = 1e-9;
/// nor those nearer than this share of their size.
const ROUNDING: f64 = 1e-12;
/// A smaller gain is rounding.
const LEAST_GAIN: f64 = 1e-9;

/// States, each with a small number for a label under every one of some labellings.
pub struct Splitter<'a> {
    pub states: Vec<&'a [f64]>,
    pub labellings: Vec<Vec<usize>>,
}

/// The counts of each label on one side, with the sum of their squares.
#[derive(Clone)]
struct Tally {
    counts: Vec<f64>,
    total: f64,
    squares: f64,
}

impl Tally {
    fn change(&mut self, label: usize, by: f64) {
        self.squares += by * (2.0 * self.counts[label] + by);
        self.counts[label] += by;
        self.total += by;
    }

    fn impurity(&self) -> f64 {
        if self.total > 0.0 { self.total - self.squares / self.total } else { 0.0 }
    }
}

impl Splitter<'_> {
    /// For each labelling, nothing inside and everything outside.
    fn tallies(&self) -> Vec<[Tally; 2]> {
        let tally = |labels: &Vec<usize>| {
            let empty =
                Tally { counts: vec![0.0; labels.iter().max().map_or(0, |most| most + 1)], total: 0.0, squares: 0.0 };
            let mut full = empty.clone();
            labels.iter().for_each(|&label| full.change(label, 1.0));
            [empty, full]
        };
        self.labellings.iter().map(tally).collect()
    }

    fn move_inside(&self, tallies: &mut [[Tally; 2]], state: usize) {
        for ([inside, outside], labels) in tallies.iter_mut().zip(&self.labellings) {
            inside.change(labels[state], 1.0);
            outside.change(labels[state], -1.0);
        }
    }

    fn impurity(tallies: &[[Tally; 2]]) -> f64 {
        tallies.iter().flatten().map(Tally::impurity).sum()
    }

    /// By how much a cut lowers the impurity.
    pub fn gain(&self, cut: &Cut) -> f64 {
        let mut tallies = self.tallies();
        let before = Self::impurity(&tallies);
        (0..self.states.len())
            .filter(|&i| cut.excess(self.states[i]) <= 0.0)
            .for_each(|i| self.move_inside(&mut tallies, i));
        before - Self::impurity(&tallies)
    }

    /// The best cut with a given normal, midway between two states, and its gain.
    pub fn best_along(&self, normal: &[f64]) -> Option<(f64, Cut)> {
        let mut order: Vec<(f64, usize)> = self.states.iter().map(|state| dot(normal, state)).zip(0..).collect();
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let mut tallies = self.tallies();
        let (before, mut best) = (Self::impurity(&tallies), None);
        // States that differ by rounding alone cannot be told apart.
        let noise = SAME_PLACE * (order.last()?.0 - order[0].0) + ROUNDING * order[0].0.abs();
        for pair in order.windows(2) {
            self.move_inside(&mut tallies, pair[0].1);
            let gain = before - Self::impurity(&tallies);
            if pair[0].0 + noise < pair[1].0 && gain > best.map_or(LEAST_GAIN, |(best, _)| best) {
                best = Some((gain, f64::midpoint(pair[0].0, pair[1].0)));
            }
        }
        best.map(|(gain, offset)| (gain, Cut { normal: normal.to_vec(), offset }))
    }

    /// The best cut across one of `axes`, and its gain.
    pub fn best_across(&self, axes: impl Iterator<Item = usize>) -> Option<(f64, Cut)> {
        let dimensions = self.states.first()?.len();
        let cuts = axes.filter_map(|axis| self.best_along(&Cut::axis(dimensions, axis, 0.0).normal));
        cuts.max_by(|a, b| a.0.total_cmp(&b.0))
    }
}

/// Numbers the distinct keys from 0, the commonest first.
pub fn labels<K: Ord>(keys: &[K]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..keys.len()).collect();
    order.sort_by_key(|&position| &keys[position]);
    let mut groups: Vec<&[usize]> = order.chunk_by(|&a, &b| keys[a] == keys[b]).collect();
    groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
    let mut labels = vec![0; keys.len()];
    groups.iter().enumerate().for_each(|(label, group)| group.iter().for_each(|&position| labels[position] = label));
    labels
}
