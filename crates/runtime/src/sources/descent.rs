//! Stage-wise solves, each from a start of its own. The first goes on from the last plan. A local solve stays on its side
//! of each obstacle, so others follow while there is time: from the advice, round the other side, and from anywhere.
//!
//! A solve that the deadline cuts short goes on at the next step.

use fearless_simd::Simd;
use surefoot_proof::predictor::Hint;
use surefoot_proof::prelude::*;
use surefoot_solve::Deadline;
use surefoot_solve::noise::SEED;

use super::shape::{Next, PlanSource};
use crate::locator::Location;
use crate::mover::Mover;
use crate::searches::visit;
use crate::setup::Setup;
use crate::work::Work;

/// The most nodes for the integers that a start leaves open.
const NODES: usize = 40;
/// The other starts of a step: where its plan touches a curved constraint, and where it has no plan. Within a run one detour
/// is enough, since the next step tries another.
const DETOURS: usize = 3;
const RESCUES: usize = 8;
/// A rival that has not won after so many steps is dropped.
const RIVAL_STEPS: u64 = 8;

pub struct Descent {
    mover: Mover,
    /// For each variable, whether a plan that was moved on has a value for it: all but those of the last step.
    is_shifted: Vec<bool>,
    hints: Vec<Hint>,
    /// One over the range of each parameter.
    nearness: Vec<f64>,
    successors: Vec<Option<usize>>,
    /// The hint that this run has tried last.
    tried: Option<usize>,
    /// Where the first solve got to, and another that may yet beat it.
    lead: Pending,
    rival: Pending,
    rival_since: u64,
    start: Vec<f64>,
    noise: u64,
}

/// The point of a solve that has not finished, and the step that it is for.
struct Pending {
    values: Vec<f64>,
    clock: Option<u64>,
    /// Whether it was found in the idle time before that step, and so need not be moved on.
    is_prepared: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Start {
    /// The values in `start`, and whether they were moved on.
    Given(bool),
    AtRest,
    /// From the best plan, and whether for the first time at this state.
    Aside(bool),
    Anywhere,
}

#[derive(Clone, Copy, PartialEq)]
enum Attempt {
    /// With a plan or without.
    Ended,
    /// There is more to do from where it has got to.
    Unfinished,
    NoStart,
}

impl PlanSource for Descent {
    const IS_SOLVER: bool = true;

    fn new(setup: &Setup) -> Option<Self> {
        let (problem, advice) = (&setup.predictor.problem, &setup.predictor.advice);
        let plan = || vec![0.0; problem.variables.len()];
        let hints = advice.leaves().flat_map(|(_, advice)| advice.hints()).filter(|hint| !hint.start.is_empty());
        setup.is_staged.then(|| Self {
            mover: Mover::new(setup.predictor),
            is_shifted: problem.stages().followers.iter().map(Option::is_some).collect(),
            hints: hints.cloned().collect(),
            nearness: problem.parameter_variables().map(|own| (own.upper - own.lower).max(1e-100).recip()).collect(),
            successors: setup.predictor.successors.clone(),
            tried: None,
            lead: Pending { values: plan(), clock: None, is_prepared: false },
            rival: Pending { values: plan(), clock: None, is_prepared: false },
            rival_since: 0,
            start: plan(),
            noise: SEED,
        })
    }

    fn applies(&self, at: &Location, work: &Work) -> bool {
        work.wants_search(at) || work.guess().is_some()
    }

    #[inline(never)]
    fn offer(&mut self, _: impl Simd, at: &Location, work: &mut Work, deadline: &mut Deadline) -> Next {
        let clock = work.last_plan.as_ref().map(|last| last.clock);
        let has_start = self.take_lead(at, work, clock);
        if work.searches.is_exact() {
            match has_start {
                true if work.searches.has_choices() => {
                    _ = self.solve(Start::Given(!work.is_guess_prepared()), at, work, deadline);
                }
                true => work.searches.solve_root_from(&self.start, at.lifted, &mut work.gate, deadline),
                false => {}
            }
            return Next::AskOn;
        }
        // An answer on its own depends on its state alone.
        if !has_start {
            (self.noise, self.tried) = (SEED, None);
        }
        // A run that passes a state of the advice is where another start was found to be better.
        let stride = if has_start { self.stride(at) } else { f64::INFINITY };
        let is_advised = self.take_hint(at, stride);
        if is_advised && self.solve(Start::Given(false), at, work, deadline) == Attempt::Unfinished {
            if has_start && work.gate.is_best_a_guess() { &mut self.rival } else { &mut self.lead }.keep(work, clock);
            self.rival_since = clock.unwrap_or(0);
        } else if (has_start || !is_advised) && self.solve_lead(at, work, clock, deadline) == Attempt::Unfinished {
            self.lead.keep(work, clock);
        } else {
            self.try_others(at, work, clock, deadline);
        }
        Next::answer_if(!work.searches.has_choices())
    }
}

impl Descent {
    /// Makes the last step's unfinished solve the start, or else its plan. False if there is neither.
    fn take_lead(&mut self, at: &Location, work: &Work, clock: Option<u64>) -> bool {
        if self.lead.is_due(clock) && (self.lead.is_prepared || !work.is_guess_prepared()) {
            self.lead.write_start(&self.mover, at, &mut self.start);
            return true;
        }
        work.guess().map(|guess| self.start.copy_from_slice(guess)).is_some()
    }

    fn solve_lead(&mut self, at: &Location, work: &mut Work, clock: Option<u64>, deadline: &mut Deadline) -> Attempt {
        let start =
            if self.take_lead(at, work, clock) { Start::Given(!work.is_guess_prepared()) } else { Start::AtRest };
        self.solve(start, at, work, deadline)
    }

    /// The squared distance from the state to the next one of the start.
    fn stride(&self, at: &Location) -> f64 {
        let next = self.successors.iter().zip(at.state()).map(|(next, &now)| next.map_or(now, |next| self.start[next]));
        self.distance(next, at)
    }

    fn distance(&self, state: impl Iterator<Item = f64>, at: &Location) -> f64 {
        state
            .zip(at.state())
            .zip(&self.nearness)
            .map(|((own, given), nearness)| ((own - given) * nearness).powi(2))
            .sum()
    }

    /// Makes the plan of the nearest state of the advice the start, if that is `within` a squared distance and this run has not
    /// just tried it.
    fn take_hint(&mut self, at: &Location, within: f64) -> bool {
        let distances = self.hints.iter().map(|hint| self.distance(hint.state.iter().copied(), at));
        let nearest = distances.enumerate().min_by(|a, b| a.1.total_cmp(&b.1));
        let Some((nearest, _)) =
            nearest.filter(|&(nearest, distance)| distance <= within && Some(nearest) != self.tried)
        else {
            return false;
        };
        self.tried = Some(nearest);
        self.start.copy_from_slice(&self.hints[nearest].start);
        true
    }

    fn try_others(&mut self, at: &Location, work: &mut Work, clock: Option<u64>, deadline: &mut Deadline) {
        let mut has_rival =
            self.rival.is_due(clock) && clock.is_some_and(|now| now.wrapping_sub(self.rival_since) <= RIVAL_STEPS);
        let is_running = work.guess().is_some();
        for attempt in 0..RESCUES {
            let has_plan = work.gate.has_plan();
            let start = if has_rival {
                self.rival.write_start(&self.mover, at, &mut self.start);
                Start::Given(true)
            } else if deadline.is_time_up() {
                return;
            } else if !has_plan && attempt == 0 {
                Start::AtRest
            } else if !has_plan && self.take_hint(at, f64::INFINITY) {
                Start::Given(false)
            } else if !has_plan && !work.searches.has_choices() {
                Start::Anywhere
            } else if has_plan && attempt < if is_running { 1 } else { DETOURS } {
                Start::Aside(if is_running { clock.is_some_and(|now| now % 3 != 0) } else { attempt == 0 })
            } else {
                return;
            };
            if !core::mem::take(&mut has_rival) {
                self.rival_since = clock.unwrap_or(0);
            }
            let before = work.gate.to_beat();
            match self.solve(start, at, work, deadline) {
                Attempt::Unfinished if work.gate.to_beat() < before || !has_plan => return self.lead.keep(work, clock),
                Attempt::Unfinished => return self.rival.keep(work, clock),
                Attempt::NoStart => return,
                _ => {}
            }
        }
    }

    fn solve(&mut self, start: Start, at: &Location, work: &mut Work, deadline: &mut Deadline) -> Attempt {
        let Work { searches, gate, .. } = work;
        let Some(search) = searches.nearby(at.lifted) else { return Attempt::NoStart };
        if let Start::Given(is_moved) = start {
            search.confine(&self.start, |index| !is_moved || self.is_shifted[index], true, deadline);
        }
        let Some((solver, node)) = search.staged() else { return Attempt::NoStart };
        match start {
            Start::Given(is_moved) => {
                solver.start_from(&self.start);
                if is_moved {
                    solver.extend();
                }
            }
            Start::AtRest => solver.start_at_rest(),
            Start::Anywhere => solver.start_anywhere(&mut self.noise),
            Start::Aside(is_first) => {
                solver.start_from(gate.best());
                if !solver.start_aside(node, is_first, &mut self.noise, deadline) {
                    return Attempt::NoStart;
                }
            }
        }
        visit(search, NODES, at.lifted, gate, deadline);
        let is_cut_short = search.staged().is_some_and(|(solver, _)| solver.is_cut_short);
        if is_cut_short && deadline.is_time_up() { Attempt::Unfinished } else { Attempt::Ended }
    }
}

impl Pending {
    fn is_due(&self, clock: Option<u64>) -> bool {
        clock.is_some() && self.clock == clock
    }

    fn keep(&mut self, work: &mut Work, clock: Option<u64>) {
        self.values.copy_from_slice(work.searches.nearby_values());
        self.is_prepared = work.is_preparing;
        self.clock = clock.map(|clock| clock.wrapping_add(u64::from(!self.is_prepared)));
    }

    fn write_start(&self, mover: &Mover, at: &Location, start: &mut [f64]) {
        if self.is_prepared {
            start.copy_from_slice(&self.values)
        } else {
            mover.apply(&self.values, at.state(), start)
        }
    }
}
