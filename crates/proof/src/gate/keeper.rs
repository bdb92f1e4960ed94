//! Judges each plan of a step, keeps the best, and labels the answer.

use fearless_simd::{Simd, dispatch};

use super::claim::{Claim, SearchReport};
use super::labels::{Guarantee, Plan, Status};
use super::objective::Objective;
use super::publisher::Publisher;
use crate::checker::TOLERANCE;
use crate::exact::flushed;
use crate::free_space::Lookout;
use crate::plan::{DefinitionCheck, PLAN_TOLERANCE, PlanCheck, Values, vector_level};
use crate::prelude::*;
use crate::problem::Problem;
use crate::run_proof::{Fallback, Published, RunProof};

/// A guess counts as this share dearer than it is.
const HANDICAP: f64 = 1e-7;
/// A bound that is under a cost by this share meets it.
const MEETS: f64 = 1e-6;
/// How many of the first modes each new one is compared with, to share their rows.
const ROW_LENDERS: usize = 8;

/// Plans and states are in the problem's own values, until they are published.
pub struct Gate {
    /// Where a plan is written before it is offered.
    pub trial: Values,
    /// The number of the source that the next offers come from.
    pub source: usize,
    /// The position of each parameter in a plan, and the value that it must have there.
    state: Vec<(usize, f64)>,
    best: Kept,
    /// The best plan that the proof of the run refuses. It is published only for want of any other.
    spare: Kept,
    /// The action that the proof of the run has for want of a plan, with the source that it counts for.
    bare_action: Values,
    bare_source: Option<usize>,
    is_run_promised: bool,
    promise: Option<Guarantee>,
    search: Option<SearchReport>,
    is_projected: bool,
    /// The check for any plan, the one for witnesses, and one for the laws of each mode.
    checks: Vec<PlanCheck>,
    definitions: Option<DefinitionCheck>,
    objective: Objective,
    /// Turns the objective into a cost to minimise.
    sign: f64,
    publisher: Publisher,
    run_proof: Option<Box<dyn RunProof>>,
}

const ANY_PLAN: usize = 0;
const WITNESSES: usize = 1;
const FIRST_MODE: usize = 2;

struct Kept {
    /// What another plan must cost less than. Infinite without a plan.
    to_beat: f64,
    objective: f64,
    source: usize,
    kind: Kind,
    /// The most that a solver has shown, with this plan or with one that is no cheaper.
    solved: Solved,
    values: Values,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Fallback,
    Made(Claim),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Solved {
    Not,
    InOneMode,
    InAll,
}

/// What came of an offer.
#[derive(Clone, Copy)]
pub struct Verdict {
    /// Whether it could be the answer, be it the best or not.
    pub passed: bool,
    pub cost: f64,
}

pub struct Answer<'a> {
    pub status: Status,
    pub proof: Option<Guarantee>,
    pub gap: Option<f64>,
    pub source: Option<usize>,
    pub plan: Option<Plan<'a>>,
}

impl Gate {
    /// Witnesses may break a row by as much more than usual as their proof's `tolerance` is looser.
    pub fn new(problem: &Problem, tolerance: f64, run_proof: Option<Box<dyn RunProof>>) -> Self {
        let check = |leeway: f64| PlanCheck::new(problem, PLAN_TOLERANCE + leeway);
        let count = problem.variables.len();
        Self {
            trial: Values::new(count),
            source: 0,
            state: problem.parameters.iter().map(|&index| (index, f64::NAN)).collect(),
            best: Kept::new(count),
            spare: Kept::new(count),
            bare_action: Values::new(if run_proof.is_some() { count } else { 0 }),
            bare_source: None,
            is_run_promised: false,
            promise: None,
            search: None,
            is_projected: false,
            checks: vec![check(0.0), check((tolerance - TOLERANCE).max(0.0))],
            definitions: DefinitionCheck::new(problem),
            objective: Objective::new(problem),
            sign: problem.cost.sign(),
            publisher: Publisher::new(problem),
            run_proof,
        }
    }

    /// Prepares the quicker check for the laws of one more mode. Modes are numbered as they are added.
    pub fn add_mode(&mut self, problem: &Problem, scales: &[f64], integers: &[i32]) {
        let mut check = PlanCheck::for_mode(problem, scales, integers);
        self.checks[FIRST_MODE..].iter().take(ROW_LENDERS).for_each(|other| check.share_rows_with(other));
        self.checks.push(check);
    }

    /// Says that the robot has left the last plan, so that the next state is not promised one by it.
    pub fn interrupt_run(&mut self) {
        self.run_proof.iter_mut().for_each(|proof| proof.go_on_from(Published::Other));
        self.is_run_promised = false;
    }

    /// Whether the next state is promised an action by the proof of the run. `None` if there is no such proof.
    pub fn is_run_promised(&self) -> Option<bool> {
        self.run_proof.as_ref().map(|_| self.is_run_promised)
    }

    /// A vehicle's, to be shown what is around it and asked about commands.
    pub fn lookout(&mut self) -> Option<&mut Lookout> {
        self.run_proof.as_mut()?.lookout()
    }

    #[inline(always)]
    pub fn begin(&mut self) {
        self.best.clear();
        self.spare.clear();
        self.bare_source = None;
        (self.promise, self.search, self.is_projected) = (None, None, false);
    }

    /// Says which state the next offers must be plans for.
    #[inline(always)]
    pub fn expect_state(&mut self, state: &[f64]) {
        self.state.iter_mut().zip(state).for_each(|((_, expected), &value)| *expected = value);
    }

    /// Says that the plans are for a state that is only near the measured one, or expected. No proof speaks of that.
    pub fn note_projection(&mut self) {
        self.is_projected = true;
    }

    /// Tells the proof of the run the state, and takes its fallback: a plan as one of the first of these sources, or a
    /// bare action as one of the second.
    #[inline(always)]
    pub fn fall_back(&mut self, state: &[f64], [of_plan, of_action]: [usize; 2]) {
        match self.run_proof.as_mut().and_then(|proof| proof.fall_back(state)) {
            None => {}
            Some(Fallback::Plan(plan)) => {
                self.trial.get_mut().copy_from_slice(plan);
                self.source = of_plan;
                self.expect_state(state);
                if self.judge_slowly(ANY_PLAN, Kind::Fallback) {
                    self.promise = Some(Guarantee::Loop);
                }
            }
            Some(Fallback::Action { plan, is_promised }) => {
                self.bare_action.get_mut().copy_from_slice(plan);
                (self.bare_source, self.promise) = (Some(of_action), is_promised.then_some(Guarantee::Loop));
            }
        }
    }

    /// Says that the state lies in a proved leaf, whose witness will be offered unless a solver finishes.
    #[inline(always)]
    pub fn note_proved_leaf(&mut self) {
        self.promise.get_or_insert(Guarantee::Leaf);
    }

    /// Keeps `trial` if it passes and costs less than the best. Returns whether it passed.
    pub fn offer(&mut self, claim: Claim) -> bool {
        let check = if claim == Claim::Witness { WITNESSES } else { ANY_PLAN };
        // A saturated action should read as its bound, in the plan too.
        if claim != Claim::Guess && self.publisher.saturate(self.trial.get_mut()) {
            if self.judge_slowly(check, Kind::Made(claim)) {
                return true;
            }
            self.publisher.unsaturate(self.trial.get_mut());
        }
        self.judge_slowly(check, Kind::Made(claim))
    }

    /// The same for a plan that is somewhere else.
    pub fn offer_copy(&mut self, plan: &[f64], claim: Claim) -> bool {
        self.trial.get_mut().copy_from_slice(plan);
        self.offer(claim)
    }

    /// The same for a law's plan, which lacks the integers of its mode. It is that mode's optimum if it passes.
    /// That a law copies the state was checked when it was stored.
    #[inline(always)]
    pub fn offer_law<S: Simd>(&mut self, simd: S, mode: usize, is_unbeatable: bool) -> Verdict {
        let claim = if is_unbeatable { Claim::Unbeatable } else { Claim::Solved };
        self.judge(simd, FIRST_MODE + mode, Kind::Made(claim))
    }

    pub fn report_search(&mut self, report: SearchReport) {
        self.search = Some(report).filter(|report| report.is_exact);
    }

    #[inline(never)]
    fn judge_slowly(&mut self, check: usize, kind: Kind) -> bool {
        // A proof of the run takes what is negligible for zero, as the speed of a robot at rest soon is.
        self.state.iter().all(|&(index, expected)| flushed(self.trial.get()[index]) == flushed(expected))
            && dispatch!(vector_level(), simd => self.judge(simd, check, kind)).passed
    }

    #[inline(always)]
    fn judge<S: Simd>(&mut self, simd: S, check: usize, kind: Kind) -> Verdict {
        if self.run_proof.is_some() {
            self.publisher.flush(self.trial.get_mut());
        }
        let check = &self.checks[check];
        let holds = check.passes(simd, &mut self.trial)
            && (!self.publisher.make_exact(self.trial.get_mut()) || passes_again(check, &mut self.trial))
            && self.definitions.as_mut().is_none_or(|definitions| definitions.passes(self.trial.get()));
        let objective = self.objective.value(simd, &mut self.trial);
        let refused = Verdict { passed: false, cost: self.sign * objective };
        if !holds || !objective.is_finite() {
            return refused;
        }
        if kind == Kind::Made(Claim::Recipe) {
            self.promise.get_or_insert(Guarantee::Recipe);
        }
        let proof = self.run_proof.as_mut().filter(|_| kind != Kind::Fallback && !self.is_projected);
        if proof.is_some_and(|proof| !proof.admits(self.trial.get())) {
            if self.lookout().is_none() && self.spare.consider(kind, refused.cost, objective, self.source) {
                self.spare.values.get_mut().copy_from_slice(self.trial.get());
            }
            return refused;
        }
        if self.best.consider(kind, refused.cost, objective, self.source) {
            core::mem::swap(&mut self.best.values, &mut self.trial);
        }
        Verdict { passed: true, ..refused }
    }

    /// What a plan must cost less than to be the best. Infinite without one.
    #[inline(always)]
    pub fn to_beat(&self) -> f64 {
        self.best.to_beat
    }

    #[inline(always)]
    pub fn has_plan(&self) -> bool {
        self.best.has_plan()
    }

    /// The best plan, if there is one.
    pub fn best(&self) -> &[f64] {
        self.best.values.get()
    }

    /// Whether the best plan is the last one, moved on.
    #[inline(always)]
    pub fn is_best_a_guess(&self) -> bool {
        self.best.kind.is_guess()
    }

    /// Whether a solver has finished with a plan that passed.
    #[inline(always)]
    pub fn is_solved(&self) -> bool {
        self.best.solved != Solved::Not
    }

    /// Whether it has also shown that no plan is cheaper.
    #[inline(always)]
    pub fn is_optimal(&self) -> bool {
        self.best.solved == Solved::InAll
    }

    #[inline(always)]
    pub fn promise(&self) -> Option<Guarantee> {
        self.promise
    }

    /// Whether there would be no plan to publish.
    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        !self.best.has_plan() && !self.spare.has_plan() && self.bare_source.is_none()
    }

    /// Ends the step. `remember` is shown the plan that is published.
    #[inline(always)]
    pub fn conclude(&mut self, remember: impl FnOnce(Option<&[f64]>)) -> Answer<'_> {
        if self.bare_source.is_some() && (self.draw_bare_action() || !self.best.has_plan()) {
            remember(None);
            return self.conclude_with_bare_action();
        }
        if let Some(proof) = &mut self.run_proof {
            self.is_run_promised = self.best.has_plan() && !self.is_projected;
            proof.go_on_from(match self.best.kind {
                _ if !self.is_run_promised => Published::Other,
                Kind::Fallback => Published::Fallback,
                Kind::Made(_) => Published::Admitted(self.best.values.get()),
            });
        }
        let kept = [&self.best, &self.spare].into_iter().find(|kept| kept.has_plan());
        remember(kept.map(|kept| kept.values.get()));
        let Some(kept) = kept else {
            return Answer { status: Status::Safe, proof: None, gap: None, source: None, plan: None };
        };
        let cost = self.sign * kept.objective;
        let proof = self.promise.filter(|_| !self.is_projected);
        let status = match proof {
            None if self.is_projected => Status::Projected,
            None => Status::Searched,
            Some(_) if kept.solved != Solved::Not => Status::Certified,
            // A plan that a search has shown to be the best is as good as a solve that ends with it.
            Some(_) if self.search.is_some_and(|search| vouches_for(search, cost)) => Status::Certified,
            Some(_) => Status::Witness,
        };
        let gap =
            if kept.solved == Solved::InAll { Some(0.0) } else { self.search.and_then(|search| gap(search, cost)) };
        let plan = Some(self.publisher.publish(kept.values.get(), kept.objective));
        Answer { status, proof, gap, source: Some(kept.source), plan }
    }

    /// An optimum that rides a limit may lie just outside a safe set. An action on the way to it then beats a plan that no
    /// solver has finished, which could keep the robot where it is for ever. Returns whether there is one.
    #[cold]
    fn draw_bare_action(&mut self) -> bool {
        let is_beaten = !self.best.has_plan()
            || self.best.solved == Solved::Not && self.sign * self.spare.objective < self.sign * self.best.objective;
        let proof = self.run_proof.as_mut().filter(|_| self.spare.has_plan() && is_beaten);
        let nearer = proof.and_then(|proof| proof.draw_toward(self.spare.values.get()));
        nearer.inspect(|nearer| self.bare_action.get_mut().copy_from_slice(nearer)).is_some()
    }

    /// A leaf or a recipe promises a plan, and this is none.
    #[cold]
    fn conclude_with_bare_action(&mut self) -> Answer<'_> {
        self.run_proof.iter_mut().for_each(|proof| proof.go_on_from(Published::Fallback));
        self.is_run_promised = true;
        let proof = self.promise.filter(|&promise| promise == Guarantee::Loop);
        let status = if proof.is_some() { Status::Witness } else { Status::Searched };
        let plan = Some(self.publisher.publish(self.bare_action.get(), f64::NAN));
        Answer { status, proof, gap: None, source: self.bare_source, plan }
    }
}

#[inline(never)]
fn passes_again(check: &PlanCheck, plan: &mut Values) -> bool {
    dispatch!(vector_level(), simd => check.passes(simd, plan))
}

/// A search may have ended on a better plan that did not pass.
fn vouches_for(search: SearchReport, cost: f64) -> bool {
    search.is_complete && search.bound >= cost - (search.allowed_gap + MEETS) * cost.abs()
}

/// The most by which a cost can exceed the optimum, relative to that cost.
fn gap(search: SearchReport, cost: f64) -> Option<f64> {
    Some(if search.bound >= cost { 0.0 } else { (cost - search.bound) / cost.abs() }).filter(|gap| gap.is_finite())
}

impl Kind {
    #[inline(always)]
    fn is_guess(self) -> bool {
        matches!(self, Self::Fallback | Self::Made(Claim::Guess))
    }
}

impl Kept {
    fn new(count: usize) -> Self {
        let (values, kind) = (Values::new(count), Kind::Made(Claim::Iterate));
        Self { to_beat: f64::INFINITY, objective: 0.0, source: 0, kind, solved: Solved::Not, values }
    }

    #[inline(always)]
    fn clear(&mut self) {
        (self.to_beat, self.solved) = (f64::INFINITY, Solved::Not);
    }

    #[inline(always)]
    fn has_plan(&self) -> bool {
        self.to_beat < f64::INFINITY
    }

    /// Takes in a plan that has passed. Returns whether it is the best now, so that its values must follow.
    #[inline(always)]
    fn consider(&mut self, kind: Kind, cost: f64, objective: f64, source: usize) -> bool {
        self.solved = self.solved.max(match kind {
            Kind::Made(Claim::Unbeatable) => Solved::InAll,
            Kind::Made(Claim::Solved) => Solved::InOneMode,
            _ => Solved::Not,
        });
        let to_beat = if kind.is_guess() { cost + HANDICAP * cost.abs() } else { cost };
        let is_best = to_beat < self.to_beat;
        if is_best {
            (self.to_beat, self.objective, self.source, self.kind) = (to_beat, objective, source, kind);
        }
        is_best
    }
}
