//! Finds demands that no plan keeps together, and of which none can be left out.

use std::time::Instant;

use surefoot_solve::search::Goal;

use super::demands::{Demand, Demands};

/// Up to so many subjects, each one and each pair is tried too, in case that is a smaller conflict.
const FEW_SUBJECTS: usize = 16;

pub enum Verdict {
    HasPlan,
    Unknown,
    Conflict(Conflict),
}

pub struct Conflict {
    /// By subject, and then by step.
    pub demands: Vec<Demand>,
    /// Each was shown to be needed.
    pub is_least: bool,
    /// The solver was no local one.
    pub is_exact: bool,
}

type Group<'a> = Vec<&'a Demand>;

struct Finder<'a> {
    demands: &'a Demands,
    end: Instant,
    is_least: bool,
    is_exact: bool,
}

pub fn find(demands: &Demands, end: Instant) -> Verdict {
    let (mut finder, subjects) = (Finder { demands, end, is_least: true, is_exact: true }, demands.by_subject());
    if !finder.conflicts(&subjects) {
        return if finder.is_least { Verdict::HasPlan } else { Verdict::Unknown };
    }
    // Few names come first, and then early steps.
    let mut needed = finder.needed(&[], &subjects);
    if subjects.len() <= FEW_SUBJECTS {
        let singles = subjects.iter().map(|one| vec![one.clone()]);
        let pairs = (0..subjects.len()).flat_map(|first| (0..first).map(move |second| [second, first]));
        let smaller = singles.chain(pairs.map(|pair| pair.map(|one| subjects[one].clone()).into()));
        let (count, was_least) = (needed.len(), finder.is_least);
        needed = smaller.take_while(|set| set.len() < count).find(|set| finder.conflicts(set)).unwrap_or(needed);
        finder.is_least = was_least;
    }
    let mut each: Vec<Group> = needed.into_iter().flatten().map(|demand| vec![demand]).collect();
    each.sort_by_key(|group| group[0].step);
    let mut found: Vec<Demand> = finder.needed(&[], &each).into_iter().flatten().cloned().collect();
    found.sort_by(|a, b| (&a.subject, a.step).cmp(&(&b.subject, b.step)));
    Verdict::Conflict(Conflict { demands: found, is_least: finder.is_least, is_exact: finder.is_exact })
}

impl<'a> Finder<'a> {
    /// False if that is not known.
    fn conflicts(&mut self, groups: &[Group]) -> bool {
        let finding = self.demands.search(&self.demands.with(&groups.concat(), false), Goal::AnyPlan, self.end);
        self.is_least &= finding.plan.is_some() || finding.is_complete;
        let conflicts = finding.plan.is_none() && finding.is_complete;
        self.is_exact &= !conflicts || finding.is_exact;
        conflicts
    }

    /// Those of the `open` ones that a conflict needs beside the `kept`, given that all together are one. It halves them,
    /// as Junker's QuickXplain does, and leaves out the later ones first.
    fn needed(&mut self, kept: &[Group<'a>], open: &[Group<'a>]) -> Vec<Group<'a>> {
        if open.is_empty() || self.conflicts(kept) {
            return Vec::new();
        }
        if open.len() == 1 {
            return open.into();
        }
        let (early, late) = open.split_at(open.len() / 2);
        let of_late = self.needed(&[kept, early].concat(), late);
        [self.needed(&[kept, &of_late].concat(), early), of_late].concat()
    }
}
