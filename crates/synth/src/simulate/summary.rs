//! Arrivals, violations and statuses over all runs.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};
use surefoot_control::{Count, Guarantee, Source, Status};
use surefoot_model::simulated::SimulatedPlant;
use surefoot_proof::wording::count;
use surefoot_report::promise::Promise;

use super::comparison::Comparison;
use super::moment::{Decision, Moment};
use super::progress::Progress;
use super::times::Times;

/// What happened in all the runs of a simulation. With serde it takes the form of `simulate --json`.
#[derive(Debug, Default, Serialize)]
pub struct SimulationSummary {
    #[serde(flatten, skip_serializing_if = "Option::is_none", serialize_with = "as_fields")]
    pub(super) promise: Option<Promise>,
    /// How many there were.
    pub runs: usize,
    /// Over all runs.
    pub steps: usize,
    /// The runs that end at the goal, if there is one.
    pub arrived: Option<usize>,
    /// The latest step from which one of those runs stays there.
    pub(super) slowest_arrival: Option<usize>,
    /// The runs that have come to rest short of the goal, by the obstacle nearest to them.
    pub(super) stuck: BTreeMap<String, usize>,
    /// The runs of a vehicle that end short of the goal, by what it says of that.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) no_way: BTreeMap<String, usize>,
    /// The runs in which the true system broke a constraint.
    pub runs_with_violation: usize,
    /// Steps, by what they break.
    pub(super) violations: BTreeMap<String, usize>,
    /// Steps, by the constraint that they break and that was not promised.
    pub(super) aims_missed: BTreeMap<String, usize>,
    /// The runs with a step that was `held` or `safe`.
    pub runs_without_plan: usize,
    /// Steps, by status.
    pub statuses: BTreeMap<Status, usize>,
    /// What each source of plans has done. Empty against a daemon, whose `status` has that.
    pub(super) sources: BTreeMap<Source, Count>,
    /// The stage cost, added up over the true states of all runs.
    pub cost: f64,
    #[serde(skip)]
    pub(super) run_costs: Vec<f64>,
    /// Steps whose plan the proof of the closed loop promised.
    pub(super) loop_proof_steps: usize,
    pub(super) step_us: Times,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) compare: Option<Box<Comparison>>,
    pub(super) first_trouble: Option<Trouble>,
    pub(super) least_bound_clearance: Option<f64>,
    pub(super) least_obstacle_clearance: Option<f64>,
    pub(super) least_clearance_between_steps: Option<f64>,
    /// Whether or not the model forbids it.
    pub(super) runs_in_obstacle_between_steps: usize,
    #[serde(skip)]
    current: Run,
    #[serde(skip)]
    run_length: usize,
    #[serde(skip)]
    pub(super) horizon: usize,
}

fn as_fields<S: Serializer>(promise: &Option<Promise>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(promise.iter().flat_map(Promise::fields))
}

#[derive(Debug, Serialize)]
pub(super) struct Trouble {
    pub run: usize,
    pub step: usize,
    pub what: String,
    pub state: Vec<f64>,
}

#[derive(Debug, Default)]
struct Run {
    at_goal_since: Option<usize>,
    progress: Option<Progress>,
    cost: f64,
    violated: bool,
    cut_obstacle: bool,
    lacked_plan: bool,
}

impl SimulationSummary {
    pub(super) fn new(run_length: usize) -> Self {
        Self { statuses: Status::ALL.into_iter().map(|status| (status, 0)).collect(), run_length, ..Self::default() }
    }

    pub(super) fn under(self, promise: Promise) -> Self {
        Self { promise: Some(promise), ..self }
    }

    pub(super) fn observe(&mut self, plant: &SimulatedPlant, moment: &Moment) {
        let Moment { run, step, situation, .. } = *moment;
        lower_to(&mut self.least_bound_clearance, plant.bound_clearance(situation));
        lower_to(&mut self.least_obstacle_clearance, plant.obstacle_clearance(situation));
        if let Some(clearance) = moment.path_clearance {
            lower_to(&mut self.least_clearance_between_steps, clearance);
        }
        self.current.cut_obstacle |= moment.cuts_corner;
        moment.aims_missed.iter().for_each(|aim| *self.aims_missed.entry(aim.clone()).or_default() += 1);
        if let Some(missed_by) = plant.goal_excess(situation) {
            self.current.progress.get_or_insert_with(|| Progress::of_run(self.run_length)).observe(step, missed_by);
        }
        let at_goal = plant.is_at_goal(situation);
        self.current.at_goal_since = self.current.at_goal_since.or(Some(step)).filter(|_| at_goal == Some(true));
        if let Some(broken) = &moment.violation {
            *self.violations.entry(broken.clone()).or_default() += 1;
            self.current.violated = true;
        }
        let without_plan = moment.decision.filter(|decision| decision.lacks_plan());
        self.current.lacked_plan |= without_plan.is_some();
        if self.first_trouble.is_none() {
            let cause =
                without_plan.map(|found| if found.in_domain { "no plan" } else { "measured outside the domain" });
            let what = moment.violation.clone().or_else(|| cause.map(String::from));
            self.first_trouble = what.map(|what| Trouble { run, step, what, state: situation.to_vec() });
        }
        match moment.decision {
            Some(Decision { status, proof, cost, time, .. }) => {
                self.loop_proof_steps += usize::from(proof == Some(Guarantee::Loop));
                self.current.cost += cost;
                self.step_us.add(time);
                *self.statuses.entry(status).or_default() += 1;
                self.steps += 1;
            }
            None => {
                let trouble = moment.scene.as_ref().and_then(|scene| scene.trouble).filter(|_| at_goal != Some(true));
                if let Some(trouble) = trouble {
                    *self.no_way.entry(trouble.to_string()).or_default() += 1;
                } else if !self.current.lacked_plan && self.current.progress.as_ref().is_some_and(Progress::is_stuck) {
                    *self.stuck.entry(plant.nearest_obstacle(situation).unwrap_or_default().into()).or_default() += 1;
                    self.horizon = plant.model.horizon;
                }
                self.end_run(at_goal);
            }
        }
    }

    fn end_run(&mut self, at_goal: Option<bool>) {
        let run = std::mem::take(&mut self.current);
        self.runs += 1;
        self.cost += run.cost;
        self.run_costs.push(run.cost);
        self.arrived = at_goal.map(|arrived| self.arrived.unwrap_or(0) + usize::from(arrived));
        self.slowest_arrival = self.slowest_arrival.max(run.at_goal_since);
        self.runs_with_violation += usize::from(run.violated);
        self.runs_in_obstacle_between_steps += usize::from(run.cut_obstacle);
        self.runs_without_plan += usize::from(run.lacked_plan);
    }

    /// Every run arrived, broke nothing and always had a plan.
    pub fn is_clean(&self) -> bool {
        self.first_trouble.is_none() && self.arrived.is_none_or(|arrived| arrived == self.runs)
    }

    /// Why it is not clean.
    #[doc(hidden)]
    pub fn shortfall(&self) -> String {
        match &self.first_trouble {
            Some(Trouble { run, step, what, .. }) => format!("run {run} fails at step {step}: {}", what.escape_debug()),
            None => format!("{} did not arrive", count(self.runs - self.arrived.unwrap_or(0), "run", "runs")),
        }
    }
}

fn lower_to(least: &mut Option<f64>, value: f64) {
    if value.is_finite() {
        *least = Some(least.map_or(value, |so_far| so_far.min(value)));
    }
}
