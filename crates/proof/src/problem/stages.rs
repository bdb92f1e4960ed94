//! The steps of a plan: which one each variable belongs to, and which variable is the same a step later.
//!
//! The compiler of control models states them. For any other problem they are read off the names, here alone.

use alloc::collections::BTreeMap;
use core::ops::Range;

use crate::prelude::*;

#[derive(Clone, Debug, PartialEq)]
pub struct Stages {
    /// For each variable, its step, counted from 0.
    pub steps: Vec<usize>,
    /// For each variable, the same one a step later.
    pub followers: Vec<Option<usize>>,
}

/// What a problem says of its own stages. No proof rests on it, so it does not make two problems differ.
#[derive(Clone, Debug, Default)]
pub struct StatedStages(pub Option<Stages>);

impl PartialEq for StatedStages {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Stages {
    /// `x_3` and `x[2,3]` are at step 3, by their last number. The variables of the `first` step may also have no
    /// number, as `u` before `u_1`, or a zero elsewhere, as `x[0,2]` before `x[1,2]`.
    pub fn from_names(names: &[&str], first: &[usize]) -> Self {
        let by_name: BTreeMap<&str, usize> = names.iter().copied().zip(0..).collect();
        let one_later = |name: &str, (place, step): (Range<usize>, u32)| {
            let later = format!("{}{}{}", &name[..place.start], u64::from(step) + 1, &name[place.end..]);
            by_name.get(later.as_str()).copied()
        };
        let mut stages = Self { steps: vec![0; names.len()], followers: vec![None; names.len()] };
        for (index, name) in names.iter().enumerate() {
            if let Some(last) = numbers(name).pop() {
                (stages.steps[index], stages.followers[index]) = (last.1 as usize, one_later(name, last));
            }
        }
        for &head in first {
            let name = names[head];
            if let Some(&follower) = by_name.get(format!("{name}_1").as_str()) {
                (stages.steps[head], stages.followers[head]) = (0, Some(follower));
                continue;
            }
            let own = numbers(name);
            let counts_steps = |&nth: &usize| own[nth].1 == 0 && one_later(name, own[nth].clone()).is_some();
            let Some(nth) = (0..own.len()).rev().find(counts_steps) else { continue };
            let later = |&index: &usize| one_later(names[index], numbers(names[index]).get(nth)?.clone());
            for (step, index) in core::iter::successors(Some(head), later).enumerate() {
                (stages.steps[index], stages.followers[index]) = (step, later(&index));
            }
        }
        stages
    }

    /// A variable and those that follow it.
    pub fn chain(&self, first: usize) -> impl Iterator<Item = usize> {
        // The limit ends a circle.
        core::iter::successors(Some(first), |&index| self.followers[index]).take(self.followers.len())
    }

    /// For each variable, whether it follows another.
    pub fn are_followers(&self) -> Vec<bool> {
        let mut are_followers = vec![false; self.followers.len()];
        self.followers.iter().flatten().for_each(|&index| are_followers[index] = true);
        are_followers
    }

    pub(super) fn fit(&self, variables: usize) -> bool {
        [self.steps.len(), self.followers.len()] == [variables; 2]
            && self.steps.iter().all(|&step| u32::try_from(step).is_ok())
            && self.followers.iter().flatten().all(|&follower| follower < variables)
    }
}

/// The whole numbers in a name, with their places.
fn numbers(name: &str) -> Vec<(Range<usize>, u32)> {
    let (mut found, mut start) = (Vec::new(), 0);
    for run in name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()) {
        let place = start..start + run.len();
        start = place.end;
        found.extend(name[place.clone()].parse().ok().filter(|_| run[0].is_ascii_digit()).map(|value| (place, value)));
    }
    found
}
