//! Arrivals, violations and statuses over all runs.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;
use surefoot_control::{Guarantee, Status};
use surefoot_model::simulated::SimulatedPlant;

use super::comparison::Comparison;
use super::moment::{Decision, Moment};
use super::times::{Quantiles, Times};

/// A plan may overstep a face by this much.
const GRAZE: f64 = 1e-6;

/// What happened in all the runs of a simulation. With serde it takes the form of `simulate --json`.
#[derive(Debug, Default, Serialize)]
pub struct SimulationSummary {
    /// How many there were.
    pub runs: usize,
    /// Over all runs.
    pub steps: usize,
    /// The runs that end at the goal, if there is one.
    pub arrived: Option<usize>,
    /// The latest step from which one of those runs stays there.
    slowest_arrival: Option<usize>,
    /// The runs in which the true system broke a constraint.
    pub runs_with_violation: usize,
    /// Steps, by what they break.
    violations: BTreeMap<String, usize>,
    /// The runs with a step that was `held` or `safe`.
    pub runs_without_plan: usize,
    /// Steps, by status.
    pub statuses: BTreeMap<Status, usize>,
    /// The stage cost, added up over the true states of all runs.
    pub cost: f64,
    #[serde(skip)]
    pub(super) run_costs: Vec<f64>,
    /// Steps whose plan the proof of the closed loop promised.
    loop_proof_steps: usize,
    step_us: Times,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) compare: Option<Box<Comparison>>,
    first_trouble: Option<Trouble>,
    least_bound_clearance: Option<f64>,
    least_obstacle_clearance: Option<f64>,
    least_clearance_between_steps: Option<f64>,
    /// Whether or not the model forbids it.
    runs_in_obstacle_between_steps: usize,
    #[serde(skip)]
    current: Run,
}

#[derive(Debug, Serialize)]
struct Trouble {
    run: usize,
    step: usize,
    what: String,
    state: Vec<f64>,
}

#[derive(Debug, Default)]
struct Run {
    at_goal_since: Option<usize>,
    cost: f64,
    violated: bool,
    cut_obstacle: bool,
    lacked_plan: bool,
}

impl SimulationSummary {
    pub(super) fn new() -> Self {
        Self { statuses: Status::ALL.into_iter().map(|status| (status, 0)).collect(), ..Self::default() }
    }

    pub(super) fn observe(&mut self, plant: &SimulatedPlant, moment: &Moment) {
        let Moment { run, step, situation, .. } = *moment;
        lower_to(&mut self.least_bound_clearance, plant.bound_clearance(situation));
        lower_to(&mut self.least_obstacle_clearance, plant.obstacle_clearance(situation));
        if let Some(clearance) = moment.path_clearance {
            lower_to(&mut self.least_clearance_between_steps, clearance);
            self.current.cut_obstacle |= clearance < -GRAZE;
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
            None => self.end_run(at_goal),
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
}

fn lower_to(least: &mut Option<f64>, value: f64) {
    if value.is_finite() {
        *least = Some(least.map_or(value, |so_far| so_far.min(value)));
    }
}

impl fmt::Display for SimulationSummary {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let runs = self.runs;
        writeln!(out, "runs         {runs}, with {} steps in all", self.steps)?;
        if let Some(arrived) = self.arrived {
            let slowest = self.slowest_arrival.map(|step| format!(", the slowest at step {step}"));
            writeln!(out, "arrived      {arrived} of {runs}{}", slowest.unwrap_or_default())?;
        }
        writeln!(out, "violations   in {} of {runs} runs", self.runs_with_violation)?;
        for (broken, steps) in &self.violations {
            writeln!(out, "             {}: {steps} steps", broken.escape_debug())?;
        }
        writeln!(out, "no plan      in {} of {runs} runs", self.runs_without_plan)?;
        for (status, &count) in self.statuses.iter().filter(|(_, count)| **count > 0) {
            // Rounded down, so that 100% means all.
            let share = (1e5 * count as f64 / self.steps as f64).floor() / 1e3;
            writeln!(out, "{status:<12} {count} steps ({share}%)")?;
        }
        if self.loop_proof_steps > 0 {
            writeln!(out, "loop's proof {} steps", self.loop_proof_steps)?;
        }
        writeln!(out, "cost         {:.6e} in all, {:.6e} a run", self.cost, self.cost / runs.max(1) as f64)?;
        if let Some(Quantiles { median, p99, worst }) = self.step_us.quantiles() {
            writeln!(out, "step time    median {median} µs, 99% {p99} µs, worst {worst} µs")?;
        }
        for (from, least) in [("bounds", self.least_bound_clearance), ("obstacles", self.least_obstacle_clearance)] {
            if let Some(least) = least {
                writeln!(out, "clearance    at least {least:.2e} from the {from}")?;
            }
        }
        match (self.least_clearance_between_steps, self.runs_in_obstacle_between_steps) {
            (None, _) => {}
            (Some(least), 0) => {
                writeln!(out, "clearance    at least {least:.2e} from the obstacles between the steps")?
            }
            (Some(least), cutting) => writeln!(
                out,
                "CUTS CORNERS in {cutting} of {runs} runs, up to {:.2e} deep between the steps; see `between_steps`",
                -least
            )?,
        }
        if let Some(Trouble { run, step, what, state }) = &self.first_trouble {
            writeln!(out, "first fault  run {run}, step {step}: {} at {state:.5?}", what.escape_debug())?;
        }
        self.compare.as_ref().map_or(Ok(()), |comparison| comparison.fmt(out))
    }
}
