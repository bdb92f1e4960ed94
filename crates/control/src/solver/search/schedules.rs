//! The cheapest local moves, at one solve each: stretch, shrink or slide one run of a schedule.
//!
//! The cost is convex in the schedule, so each solve's multipliers give a plane under it. Moves are tried
//! in the order of what those planes let them cost, and most are never solved.

use surefoot_proof::problem::Problem;

use super::roles;
use crate::solver::noise::{SEED, xorshift};
use crate::solver::presolve::Role;
use crate::solver::steps::followers;

/// How many planes are kept, the oldest giving way.
const PLANES: usize = 16;
/// The most steps by which a move takes either end of a run.
const FURTHEST: usize = 10;
/// The moves that one look ranks, and the schedules that are remembered as tried.
const RANKED: usize = 32;
const REMEMBERED: usize = 256;
/// A relaxed integer this near to a whole number is that number.
const AGREEING: f64 = 1e-6;
/// A move has to promise this share of the cost.
const LEAST_GAIN: f64 = 1e-6;

type Heights = [f64; PLANES];

pub struct Schedules {
    /// Each discrete action or priced integer through the steps.
    chains: Vec<Vec<Entry>>,
    is_scheduled: Vec<bool>,
    /// The plan with a move made.
    pub proposal: Vec<f64>,
    /// Each plane at the schedule of zeros.
    intercepts: Heights,
    planes: usize,
    /// The most promising moves around the plan, the best last.
    ranked: Vec<Move>,
    /// Fingerprints of schedules.
    tried: Vec<u64>,
    reach: usize,
}

struct Entry {
    variable: usize,
    /// The sum of its bounds, which turns a value into its opposite.
    mirror: f64,
    slopes: Heights,
    key: u64,
}

/// Puts a run from `old` steps to `new` ones.
#[derive(Clone, Copy)]
struct Move {
    floor: f64,
    chain: usize,
    old: (usize, usize),
    new: (usize, usize),
    fingerprint: u64,
}

/// What a change of some steps adds to the planes and to the fingerprint.
#[derive(Clone, Copy, Default)]
struct Change(Heights, u64);

impl Change {
    fn with(mut self, entry: &Entry, by: f64) -> Self {
        self.0.iter_mut().zip(&entry.slopes).for_each(|(height, slope)| *height += by * slope);
        Self(self.0, self.1.wrapping_add(entry.key.wrapping_mul(by as i64 as u64)))
    }
}

impl Schedules {
    pub fn new(problem: &Problem) -> Self {
        let (followers, roles, count) = (followers(problem), roles(problem), problem.variables.len());
        let (mut is_scheduled, mut is_follower, mut noise) = (vec![false; count], vec![false; count], SEED);
        followers.iter().flatten().for_each(|&index| is_follower[index] = true);
        let priced = problem.cost.polynomial.variables().filter(|&index| !is_follower[index]);
        // Only a variable of the relaxation has a slope.
        let is_head =
            |&index: &usize| problem.is_choice(index) && roles[index] == Role::Free && followers[index].is_some();
        let mut chains: Vec<Vec<Entry>> = Vec::new();
        for head in problem.actions.iter().copied().chain(priced).filter(is_head) {
            let is_new = |index: &usize| !std::mem::replace(&mut is_scheduled[*index], true);
            let entry = |variable: usize| {
                let mirror = problem.variables[variable].lower.ceil() + problem.variables[variable].upper.floor();
                Entry { variable, mirror, slopes: [0.0; PLANES], key: xorshift(&mut noise) }
            };
            chains.push(
                std::iter::successors(Some(head), |&index| followers[index]).take_while(is_new).map(entry).collect(),
            );
        }
        Self {
            chains,
            is_scheduled,
            proposal: vec![0.0; count],
            intercepts: [0.0; PLANES],
            planes: 0,
            ranked: Vec::with_capacity(RANKED + 1),
            tried: Vec::with_capacity(REMEMBERED),
            reach: FURTHEST,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.chains.is_empty()
    }

    pub fn is_scheduled(&self, index: usize) -> bool {
        self.is_scheduled[index]
    }

    /// Forgets the last state.
    pub fn begin(&mut self) {
        (self.intercepts, self.planes) = ([f64::NEG_INFINITY; PLANES], 0);
        self.chains.iter_mut().flatten().for_each(|entry| entry.slopes = [0.0; PLANES]);
    }

    /// Proposes the schedule that is nearest to a relaxation's, with what one step loses carried to the next.
    pub fn round(&mut self, relaxed: &[f64]) {
        for chain in &self.chains {
            chain.iter().fold(0.0, |owed: f64, entry| {
                self.proposal[entry.variable] = (owed + relaxed[entry.variable])
                    .round()
                    .max((relaxed[entry.variable] + AGREEING).floor())
                    .min((relaxed[entry.variable] - AGREEING).ceil());
                owed + relaxed[entry.variable] - self.proposal[entry.variable]
            });
        }
    }

    /// Proposes one run for each chain, as long as the relaxation is on in all and around the same middle.
    pub fn gather(&mut self, relaxed: &[f64]) {
        for chain in &self.chains {
            let values = || chain.iter().map(|entry| relaxed[entry.variable]);
            let (low, high) = values()
                .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
            let (low, high) = ((low + AGREEING).floor(), (high - AGREEING).ceil());
            let mass: f64 = values().map(|value| value - low).sum();
            let middle =
                values().enumerate().map(|(step, value)| (step as f64 + 0.5) * (value - low)).sum::<f64>() / mass;
            let length = (mass / (high - low)).round();
            let start = (middle - length / 2.0).round().min(chain.len() as f64 - length).max(0.0);
            for (step, entry) in chain.iter().enumerate() {
                self.proposal[entry.variable] =
                    if (start..start + length).contains(&(step as f64)) { high } else { low };
            }
        }
    }

    /// Starts from a plan that came from elsewhere. It is the first proposal, for its plane.
    pub fn start_from(&mut self, plan: &[f64]) {
        self.proposal.copy_from_slice(plan);
        self.tried.clear();
        self.ranked.clear();
        self.reach = FURTHEST;
    }

    /// Takes in what the proposal costs, and how that changes with each variable.
    pub fn learn(&mut self, cost: f64, slopes: &[f64]) {
        let plane = self.planes % PLANES;
        (self.intercepts[plane], self.planes) = (cost, self.planes + 1);
        for entry in self.chains.iter_mut().flatten() {
            entry.slopes[plane] = slopes[entry.variable];
            self.intercepts[plane] -= slopes[entry.variable] * self.proposal[entry.variable];
        }
        self.ranked.clear();
    }

    /// After a solve has shown that the proposal has no plan. Shorter moves are likelier to.
    pub fn shorten(&mut self) {
        if self.reach > 1 {
            self.reach /= 2;
            self.ranked.clear();
        }
    }

    /// Makes the most promising move in `proposal`. False if none can beat `cost`, or enough have been tried.
    pub fn propose(&mut self, plan: &[f64], cost: f64) -> bool {
        // Limits on switching mostly forbid a further run, so that comes last.
        for may_add_run in [false, true] {
            if self.ranked.is_empty() {
                self.rank(plan, cost - LEAST_GAIN * cost.abs(), may_add_run);
            }
        }
        let Some(chosen) = self.ranked.pop().filter(|_| self.tried.len() < REMEMBERED) else { return false };
        self.tried.push(chosen.fingerprint);
        self.proposal.copy_from_slice(plan);
        let (chain, Move { old, new, .. }) = (&self.chains[chosen.chain], chosen);
        let (own, before, after) = values_around(chain, plan, old);
        for (step, entry) in chain.iter().enumerate() {
            if (new.0..new.1).contains(&step) {
                self.proposal[entry.variable] = own;
            } else if (old.0..old.1).contains(&step) {
                self.proposal[entry.variable] = if step < new.0 { before } else { after };
            }
        }
        true
    }

    fn rank(&mut self, plan: &[f64], mut ceiling: f64, may_add_run: bool) {
        let entries = self.chains.iter().flatten();
        let here = entries.fold(Change(self.intercepts, 0), |sum, entry| sum.with(entry, plan[entry.variable]));
        for (position, chain) in self.chains.iter().enumerate() {
            let mut old = (0, 0);
            for run in chain.chunk_by(|a, b| plan[a.variable] == plan[b.variable]) {
                old = (old.1, old.1 + run.len());
                let (own, before, after) = values_around(chain, plan, old);
                let stays_at = |end: bool| end && !may_add_run && run.len() < chain.len();
                let set =
                    |sum: Change, step: usize, value: f64| sum.with(&chain[step], value - plan[chain[step].variable]);
                let latest = if stays_at(old.0 == 0) { 0 } else { old.0.saturating_add(self.reach).min(chain.len()) };
                for start in old.0.saturating_sub(self.reach)..=latest {
                    // First the run is empty, at its new start. Then it grows a step at a time.
                    let vacate = |sum: Change, step: usize| set(sum, step, if step < start { before } else { after });
                    let mut sum = (old.0..old.1).fold(here, vacate);
                    for end in start..=(old.1 + self.reach).min(chain.len()) {
                        if end > start {
                            let was =
                                if (old.0..old.1).contains(&(end - 1)) { after } else { plan[chain[end - 1].variable] };
                            sum = sum.with(&chain[end - 1], own - was);
                        }
                        let is_in_reach =
                            end + self.reach >= old.1 && (end == old.1 || !stays_at(old.1 == chain.len()));
                        if is_in_reach && sum.0.iter().all(|height| *height < ceiling) && sum.1 != here.1 {
                            let is_known = self.tried.contains(&sum.1)
                                || self.ranked.iter().any(|other| other.fingerprint == sum.1);
                            if !is_known {
                                let floor = sum.0.iter().copied().fold(f64::NEG_INFINITY, f64::max);
                                let found = Move { floor, chain: position, old, new: (start, end), fingerprint: sum.1 };
                                self.ranked.insert(self.ranked.partition_point(|other| other.floor > floor), found);
                                if self.ranked.len() > RANKED {
                                    ceiling = self.ranked.remove(0).floor;
                                }
                            }
                        }
                    }
                }
            }
        }
    }
}

/// A run's own value, and those that fill what it leaves at its start and at its end.
fn values_around(chain: &[Entry], plan: &[f64], (start, end): (usize, usize)) -> (f64, f64, f64) {
    let own = plan[chain[start].variable];
    let beside = |step: Option<usize>| {
        step.and_then(|step| chain.get(step)).map_or(chain[start].mirror - own, |entry| plan[entry.variable])
    };
    (own, beside(start.checked_sub(1)), beside(Some(end)))
}
