//! Spends the time that is left on a better plan: branch and bound, which also bounds the optimum, in
//! turns with local moves around the best plan.

use surefoot_proof::plan::PlanCheck;
use surefoot_proof::problem::Problem;

use super::incumbent::Incumbent;
use crate::solver::search::neighbourhood::Neighbourhoods;
use crate::solver::search::schedules::Schedules;
use crate::solver::search::{Progress, Search};
use crate::solver::{Deadline, Outcome};

/// The nodes that branch and bound gets before any local move. Most small problems end within them.
const FIRST_TURN: usize = 40;
/// The same where the integers are a schedule. Their relaxation bounds well, and their moves are dear.
const HEAD_START_NODES: usize = 640;
/// It gets no more than this share of the time, since moves find good plans sooner in a search that cannot end.
const HEAD_START_SHARE: f32 = 0.25;
/// A descent ends after so many solves in a row that do not help.
const SOLVES_IN_VAIN: usize = 12;
/// The most nodes for the other integers, once a schedule is fixed.
const SCHEDULE_NODES: usize = 8;
/// The most nodes of one local move.
const MOVE_NODES: usize = 40;
/// After so many moves in vain, branch and bound gets as many nodes as they do, and then ever more.
const PATIENCE: usize = 24;

pub struct Anytime {
    whole: Search,
    /// For the moves, so that the other keeps its place. `None` if there is nothing to choose.
    nearby: Option<(Search, Neighbourhoods)>,
    schedules: Schedules,
    /// Whether `nearby` has been at this state.
    is_warm: bool,
    is_exact: bool,
}

impl Anytime {
    pub fn new(problem: &Problem, scales: &[f64], gap: f64) -> Self {
        // A loop may have a plan outside the domain, whose cuts would end the search as if that were the best.
        let problem = &Problem { domain: Vec::new(), ..problem.clone() };
        let mut whole = Search::new(problem, scales);
        let has_choices = (0..problem.variables.len()).any(|index| problem.is_choice(index));
        let nearby = has_choices.then(|| (Search::new(problem, scales), Neighbourhoods::new(problem)));
        whole.gap = gap;
        Self { is_exact: whole.class().is_exact(), whole, nearby, schedules: Schedules::new(problem), is_warm: false }
    }

    pub fn forget(&mut self) {
        self.is_warm = false;
    }

    /// Solves with the integers of a shifted plan, as far as they still fit.
    pub fn solve_like(
        &mut self,
        shifted: &[f64],
        lifted: &[f64],
        incumbent: &mut Incumbent,
        check: &PlanCheck,
        deadline: &mut Deadline,
    ) {
        let Some((search, moves)) = self.nearby.as_mut().filter(|_| !deadline.expired()) else { return };
        search.begin(lifted, deadline);
        self.is_warm = true;
        if let Some(values) = search.unswitched_optimum(shifted, lifted, deadline) {
            incumbent.trial.get_mut().copy_from_slice(values);
            if incumbent.offer(check, true) {
                return incumbent.unbeatable = true;
            }
        }
        moves.free_the_end();
        search.confine(shifted, |index| !moves.is_free(index), true);
        take_turn(search, MOVE_NODES, lifted, incumbent, check, deadline);
    }

    /// Searches until the deadline or the end. Without `with_moves` it is plain branch and bound.
    pub fn search(
        &mut self,
        with_moves: bool,
        lifted: &[f64],
        incumbent: &mut Incumbent,
        check: &PlanCheck,
        deadline: &mut Deadline,
    ) {
        if deadline.expired() {
            return;
        }
        match self.nearby.as_ref().filter(|_| self.is_warm) {
            Some((search, _)) => self.whole.begin_like(search, lifted, deadline),
            None => self.whole.begin(lifted, deadline),
        }
        let mut outcome = take_turn(&mut self.whole, 1, lifted, incumbent, check, deadline);
        let mut nearby = self.nearby.as_mut().filter(|_| with_moves);
        nearby.iter_mut().for_each(|(_, moves)| moves.begin(self.whole.relaxed_values()));
        let has_schedule = nearby.is_some() && !self.schedules.is_empty() && outcome.is_none();
        self.schedules.begin();
        // A dive takes many nodes where the relaxation is weak, so the first plan comes from rounding it.
        if let Some((search, _)) = nearby.as_mut().filter(|_| has_schedule && !incumbent.has_plan()) {
            search.begin_like(&self.whole, lifted, deadline);
            self.is_warm = true;
            round(search, &mut self.schedules, self.whole.relaxed_values(), lifted, incumbent, check, deadline);
        }
        if has_schedule {
            outcome = head_start(&mut self.whole, lifted, incumbent, check, deadline);
        }
        let (mut nodes, mut in_vain) = (if has_schedule { 0 } else { FIRST_TURN }, 0);
        // The cost of the last plan that no move of its schedule could improve.
        let mut settled = f64::INFINITY;
        while outcome.is_none() {
            nodes = nodes.max(usize::from(!incumbent.has_plan()));
            outcome = take_turn(&mut self.whole, nodes, lifted, incumbent, check, deadline);
            let Some((search, moves)) = nearby.as_mut().filter(|_| outcome.is_none() && incumbent.has_plan()) else {
                continue;
            };
            if !std::mem::replace(&mut self.is_warm, true) {
                search.begin_like(&self.whole, lifted, deadline);
            }
            if has_schedule && incumbent.cost() < settled {
                descend(search, &mut self.schedules, lifted, incumbent, check, deadline);
                (settled, nodes) = (incumbent.cost(), FIRST_TURN);
                continue;
            }
            let before = incumbent.cost();
            moves.choose(incumbent.values());
            search.begin_again(lifted, deadline);
            search.confine(incumbent.values(), |index| !moves.is_free(index), false);
            moves.adapt(take_turn(search, MOVE_NODES, lifted, incumbent, check, deadline).is_some());
            in_vain = if incumbent.cost() < before { 0 } else { in_vain + 1 };
            nodes = 1 + MOVE_NODES * in_vain * in_vain / (PATIENCE * PATIENCE);
        }
        if self.is_exact {
            incumbent.bound = self.whole.bound();
        }
        // The plan in hand has been shown to be the best, which is as good as a solve that ends with it.
        incumbent.finished |=
            incumbent.has_plan() && matches!(outcome, Some(Outcome::Solved | Outcome::Infeasible)) && self.is_exact;
    }
}

fn head_start(
    search: &mut Search,
    lifted: &[f64],
    incumbent: &mut Incumbent,
    check: &PlanCheck,
    deadline: &mut Deadline,
) -> Option<Outcome> {
    const NODES_PER_LOOK: usize = 4;
    let kept = deadline.remaining().map(|left| left.as_secs_f32() * (1.0 - HEAD_START_SHARE));
    for _ in 0..HEAD_START_NODES / NODES_PER_LOOK {
        let outcome = take_turn(search, NODES_PER_LOOK, lifted, incumbent, check, deadline);
        if outcome.is_some() || deadline.remaining().map(|left| left.as_secs_f32()) < kept {
            return outcome;
        }
    }
    None
}

/// Tries the nearest schedule, then one that switches seldom, then as much of the nearest as the rows allow.
fn round(
    search: &mut Search,
    schedules: &mut Schedules,
    relaxed: &[f64],
    lifted: &[f64],
    incumbent: &mut Incumbent,
    check: &PlanCheck,
    deadline: &mut Deadline,
) {
    for (is_gathered, forgiving) in [(false, false), (true, false), (false, true)] {
        if !incumbent.has_plan() {
            if is_gathered {
                schedules.gather(relaxed)
            } else {
                schedules.round(relaxed)
            }
            search.begin_again(lifted, deadline);
            search.confine(&schedules.proposal, |index| schedules.is_scheduled(index), forgiving);
            take_turn(search, SCHEDULE_NODES, lifted, incumbent, check, deadline);
        }
    }
}

/// Moves the runs of the best plan's schedule for as long as that helps.
fn descend(
    search: &mut Search,
    schedules: &mut Schedules,
    lifted: &[f64],
    incumbent: &mut Incumbent,
    check: &PlanCheck,
    deadline: &mut Deadline,
) {
    schedules.start_from(incumbent.values());
    let mut in_vain = 0;
    while in_vain < SOLVES_IN_VAIN && !deadline.expired() {
        let before = incumbent.cost();
        search.begin_again(lifted, deadline);
        search.confine(&schedules.proposal, |index| schedules.is_scheduled(index), false);
        match search.probe(lifted, deadline) {
            Ok((cost, slopes)) => {
                schedules.learn(cost, slopes);
                take_turn(search, if cost < before { SCHEDULE_NODES } else { 0 }, lifted, incumbent, check, deadline);
                in_vain = if incumbent.cost() < before { 0 } else { in_vain + 1 };
            }
            Err(true) => {
                schedules.shorten();
                in_vain += 1;
            }
            Err(false) => {}
        }
        if !schedules.propose(incumbent.values(), incumbent.cost()) {
            return;
        }
    }
}

/// Visits up to so many nodes, and offers each plan at once. Returns how the search ended, if it did.
fn take_turn(
    search: &mut Search,
    nodes: usize,
    lifted: &[f64],
    incumbent: &mut Incumbent,
    check: &PlanCheck,
    deadline: &mut Deadline,
) -> Option<Outcome> {
    search.beat(incumbent.cost());
    for _ in 0..nodes {
        match search.advance(lifted, deadline) {
            Progress::Open => {}
            Progress::Found => {
                incumbent.trial.get_mut().copy_from_slice(&search.best);
                incumbent.offer(check, search.is_best_solved());
            }
            Progress::Ended(outcome) => return Some(outcome),
        }
    }
    None
}
