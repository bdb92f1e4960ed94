//! One control step.

use fearless_simd::{Level, Simd, dispatch};
use surefoot_proof::free_space::Lookout;
use surefoot_proof::gate::{Answer, Claim, Guarantee, Plan, Status};
use surefoot_proof::plan::vector_level;
use surefoot_proof::prelude::*;
use surefoot_proof::problem::Problem;
use surefoot_solve::Deadline;
use surefoot_vehicle::{Briefing, Orders};

use crate::foresight::Foresight;
use crate::last_plan::LastPlan;
use crate::locator::Locator;
use crate::mode_solver::ModeSolver;
use crate::nearest::Nearest;
use crate::project;
use crate::searches::Searches;
use crate::setup::Setup;
use crate::sources::{Count, Source, Sources};
use crate::witness::WitnessRule;
use crate::work::Work;

/// What a proof's own plan counts as, and its bare action.
const FALLBACK_SOURCES: [usize; 2] = [Source::Shift as usize, Source::Witness as usize];

/// The answer to one state.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Step<'a> {
    /// What stands behind the plan.
    pub status: Status,
    /// `None` exactly when the status is [`Status::Safe`].
    pub plan: Option<Plan<'a>>,
    /// What promised this state a plan, if anything did.
    pub proof: Option<Guarantee>,
    /// The most by which the cost can exceed the optimum, relative to the cost. `None` if no bound is known.
    /// With [`Status::Projected`], both are those of the state that the plan is for.
    pub gap: Option<f64>,
    /// What made the plan.
    pub source: Option<Source>,
    /// The positions of the parameters that only the cost uses, and that the plan takes at the end of their ranges
    /// since they were a little beyond.
    pub clipped: &'a [usize],
    /// What a loop has estimated for the parameters that have no sensor, each with its position.
    pub estimates: &'a [(usize, f64)],
}

pub struct Runtime {
    locator: Locator,
    /// `None` without a sensor tolerance.
    nearest: Option<Nearest>,
    /// `None` unless it takes prepared plans.
    foresight: Option<Foresight>,
    is_prepared_by_law: bool,
    sources: Sources,
    work: Work,
    problem: Problem,
    vectors: Level,
}

impl Runtime {
    /// Answers a state of the user's. In a loop, that is the state one step after the last.
    pub fn step(&mut self, state: &[f64], mut deadline: Deadline) -> Step<'_> {
        self.plan(state, &mut deadline);
        let Self { locator, foresight, sources, work, .. } = self;
        let last_plan = &mut work.last_plan;
        let Answer { status, proof, gap, source, plan } =
            work.gate.conclude(|published| last_plan.iter_mut().for_each(|last| last.end_step(published)));
        if let Some((foresight, last)) = foresight.as_mut().zip(last_plan.as_ref()) {
            foresight.end_step(last.clock, plan.map(|plan| plan.action));
        }
        let clipped = if plan.is_some() { &locator.clipped[..] } else { &[] };
        Step {
            status,
            plan,
            proof,
            gap,
            source: source.map(|source| sources.count_win(source)),
            clipped,
            estimates: &[],
        }
    }

    /// Looks for a plan for the state that a loop expects next. The next step starts from that, and checks it like any other.
    /// A second call goes on from the plan of the first.
    pub fn prepare(&mut self, mut deadline: Deadline) {
        let Self { locator, foresight: Some(foresight), work, problem, .. } = self else { return };
        let Some(next) = work.last_plan.as_ref().and_then(|last| foresight.lend_state(problem, locator.lifted(), last))
        else {
            return;
        };
        let counts = self.sources.counts;
        self.work.is_preparing = true;
        self.plan(&next, &mut deadline);
        let Self { locator, foresight, sources, work, .. } = self;
        let was_idle = |&source: &Source| sources.counts[source as usize] == counts[source as usize];
        self.is_prepared_by_law = !matches!(deadline, Deadline::Passed)
            && work.last_plan.as_ref().is_some_and(|last| last.is_known)
            && Source::ALL.iter().filter(|&&source| source != Source::Law).all(was_idle);
        (sources.counts, work.is_preparing) = (counts, false);
        if let Some(foresight) = foresight {
            foresight.take_back(next);
        }
        work.searches.settle_on_best(locator.lifted(), &mut work.gate, &mut deadline);
        if let Some(last) = work.last_plan.as_mut().filter(|_| work.gate.has_plan()) {
            last.keep_prepared(work.gate.best());
        }
    }

    /// Prepares again if the laws alone did that. It takes under a microsecond, and changes nothing but the caches.
    pub fn keep_warm(&mut self) {
        if self.is_prepared_by_law && self.work.last_plan.as_ref().is_some_and(LastPlan::is_prepared) {
            self.prepare(Deadline::After(u64::MAX));
        }
    }

    /// Offers the gate all that can be found. A step and the work before it run this one copy, so that its code is warm too.
    #[inline(never)]
    fn plan(&mut self, state: &[f64], deadline: &mut Deadline) {
        self.work.begin();
        // The commonest sizes get code of their own, in which each product with the state is unrolled.
        dispatch!(self.vectors, simd => match state.len() {
            2 => self.plan_for(simd, &state[..2], deadline),
            3 => self.plan_for(simd, &state[..3], deadline),
            4 => self.plan_for(simd, &state[..4], deadline),
            _ => self.plan_for(simd, state, deadline),
        });
    }

    #[inline(always)]
    fn plan_for(&mut self, simd: impl Simd, given: &[f64], deadline: &mut Deadline) {
        let Self { locator, sources, work, .. } = self;
        let Some(state) = locator.read(given) else { return };
        // The proof of the run goes first. Its plan is for this very state, so that must not be moved.
        let has_fallback = work.fall_back(state, FALLBACK_SOURCES);
        let location = locator.locate(simd, given.len(), !has_fallback);
        if location.is_proved() {
            work.gate.note_proved_leaf();
        }
        sources.ask_in_turn(simd, &location, work, deadline);
        if work.gate.is_empty() && !work.is_preparing {
            self.plan_projected(deadline);
        }
    }

    /// The same for a state within the sensor tolerance: the nearest proved one, or else a near one that has a plan.
    #[cold]
    fn plan_projected(&mut self, deadline: &mut Deadline) {
        let Self { locator, nearest: Some(nearest), sources, work, .. } = self else { return };
        work.begin();
        work.gate.note_projection();
        if let Some(location) = locator.project(deadline) {
            dispatch!(self.vectors, simd => sources.ask_in_turn(simd, &location, work, deadline));
        } else if let Some((plan, state)) = nearest.find(locator.lifted(), deadline) {
            work.gate.source = Source::Search as usize;
            work.gate.expect_state(state);
            work.gate.offer_copy(plan, Claim::Guess);
            locator.move_to(state);
            dispatch!(self.vectors, simd => {
                sources.ask_in_turn(simd, &locator.locate(simd, state.len(), false), work, deadline)
            });
        }
    }

    /// With those of the sources in `order` that can serve this predictor.
    pub fn new(setup: Setup, order: &[Source]) -> Result<Self, String> {
        let (sources, problem) = (Sources::new(&setup, order), &setup.predictor.problem);
        let work = Work {
            gate: setup.gate,
            floors: Vec::with_capacity(setup.modes.len()),
            modes: ModeSolver::new(problem, setup.modes, setup.laws),
            last_plan: setup.is_loop.then(|| LastPlan::new(problem)),
            witness: WitnessRule::new(problem, &setup.trees.domain, setup.witnesses, setup.trees.proof.longest_path()),
            searches: Searches::new(problem, &setup.scales, setup.gap, setup.aids),
            improves: setup.improves,
            is_preparing: false,
            has_flipped: false,
            orders: Orders::default(),
        };
        let tolerance = project::own_tolerance(setup.predictor, setup.sensor_tolerance)?;
        let nearest = tolerance.as_ref().map(|tolerance| Nearest::new(problem, &setup.scales, tolerance));
        let locator = Locator::new(setup.predictor, setup.trees, tolerance);
        let foresight = (setup.is_loop && order.contains(&Source::Prepared)).then(|| Foresight::new(setup.predictor));
        Ok(Self {
            locator,
            nearest,
            foresight,
            is_prepared_by_law: false,
            sources,
            work,
            problem: problem.clone(),
            vectors: vector_level(),
        })
    }

    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// What a vehicle knows of the space around it, and what it is to do.
    pub fn vehicle(&mut self) -> Option<(&mut Lookout, &mut Orders)> {
        Some((self.work.gate.lookout()?, &mut self.work.orders))
    }

    /// Gives a vehicle a briefing, and leaves the last one in its place.
    pub fn brief(&mut self, briefing: &mut Briefing) {
        if let Some((lookout, orders)) = self.vehicle() {
            lookout.exchange(&mut briefing.view);
            core::mem::swap(orders, &mut briefing.orders);
        }
    }

    /// As in the last [`Step`] that had a plan.
    pub fn clipped(&self) -> &[usize] {
        &self.locator.clipped
    }

    /// Makes a plan in the user's coordinates the last one of a loop, if it could have been published here.
    pub fn adopt(&mut self, plan: &[f64]) -> bool {
        self.reset();
        self.work.begin();
        let Self { locator, work: Work { gate, last_plan: Some(last), .. }, problem, .. } = self else { return false };
        let own = plan.iter().enumerate().map(|(index, &value)| problem.own_value(index, value));
        last.guess.iter_mut().zip(own).for_each(|(guess, value)| *guess = value);
        locator.move_to(problem.parameters.iter().map(|&index| &last.guess[index]));
        gate.fall_back(&locator.lifted()[1..], FALLBACK_SOURCES);
        gate.expect_state(&locator.lifted()[1..]);
        // The action of a safe set may win over the plan, but the robot did not get that.
        let has_passed = gate.offer_copy(&last.guess, Claim::Guess)
            && gate.conclude(|published| last.remember(published)).plan.is_some_and(|plan| !plan.objective.is_nan());
        if !has_passed {
            self.reset();
        }
        has_passed
    }

    /// Whether another's run is under the proof of the loop, and this one's is not, though it could be.
    pub fn lacks_promise_of(&self, other: &Self) -> bool {
        [self, other].map(|one| one.work.gate.is_run_promised()) == [Some(false), Some(true)]
    }

    /// Keeps the last plan as a guess only, because the next state is not one step after it.
    pub fn interrupt_run(&mut self) {
        self.work.gate.interrupt_run();
    }

    /// Forgets the last plan, but goes on with a solve that the deadline has cut short.
    pub fn drop_plan(&mut self) {
        self.interrupt_run();
        if let Some(last) = &mut self.work.last_plan {
            last.remember(None);
            last.drop_prepared();
        }
    }

    /// Forgets all that earlier steps have found.
    pub fn reset(&mut self) {
        self.interrupt_run();
        self.work.last_plan.iter_mut().for_each(LastPlan::forget);
    }

    /// The calls and the wins of each source since this was last asked.
    pub fn take_counts(&mut self) -> impl Iterator<Item = (Source, Count)> + use<> {
        Source::ALL.iter().copied().zip(core::mem::take(&mut self.sources.counts))
    }
}
