//! A first plan for a schedule of discrete actions. A dive takes many nodes where the relaxation is weak, so this rounds it.

use fearless_simd::Simd;
use surefoot_proof::prelude::*;
use surefoot_solve::Deadline;
use surefoot_solve::presolve::Role;
use surefoot_solve::search::roles;

use super::shape::{Next, PlanSource};
use crate::locator::Location;
use crate::searches::{Phase, visit};
use crate::setup::Setup;
use crate::work::Work;

/// The most nodes for the other integers, once a schedule is fixed.
const NODES: usize = 8;
/// A relaxed integer this near to a whole number is that number.
const WHOLE: f64 = 1e-6;

pub struct Rounding {
    /// Each discrete action or priced integer through the steps.
    chains: Vec<Vec<usize>>,
    is_scheduled: Vec<bool>,
    schedule: Vec<f64>,
}

/// Writes one chain of a schedule, from the relaxation's values.
type Round = fn(&[usize], &[f64], &mut [f64]);

impl PlanSource for Rounding {
    const IS_SOLVER: bool = true;

    fn new(setup: &Setup) -> Option<Self> {
        let problem = &setup.predictor.problem;
        let (stages, roles, count) = (problem.stages(), roles(problem), problem.variables.len());
        let (mut is_scheduled, are_followers) = (vec![false; count], stages.are_followers());
        let priced = problem.cost.polynomial.variables().filter(|&index| !are_followers[index]);
        let is_head = |&index: &usize| {
            problem.is_choice(index) && roles[index] == Role::Free && stages.followers[index].is_some()
        };
        let mut chains: Vec<Vec<usize>> = Vec::new();
        for head in problem.actions.iter().copied().chain(priced).filter(is_head) {
            let is_new = |&index: &usize| !core::mem::replace(&mut is_scheduled[index], true);
            chains.push(stages.chain(head).take_while(is_new).collect());
        }
        (!chains.is_empty() || setup.is_staged).then_some(Self { chains, is_scheduled, schedule: vec![0.0; count] })
    }

    fn applies(&self, at: &Location, work: &Work) -> bool {
        !work.gate.has_plan() && work.wants_search(at)
    }

    #[inline(never)]
    fn offer(&mut self, _: impl Simd, at: &Location, work: &mut Work, deadline: &mut Deadline) -> Next {
        let Work { searches, gate, .. } = work;
        searches.solve_root(at.lifted, gate, deadline);
        // Each node of the stage-wise solver is dear, so even integers that only switch rows are all set at once.
        if self.chains.is_empty() {
            self.schedule.copy_from_slice(&searches.root);
            if let Some(search) = (searches.phase == Phase::Rooted).then(|| searches.nearby(at.lifted)).flatten() {
                search.confine_near(&self.schedule, deadline);
                visit(search, NODES, at.lifted, gate, deadline);
            }
            return Next::AskOn;
        }
        // The last try keeps as much of the nearest schedule as the rows allow.
        for (round, is_forgiving) in [(nearest as Round, false), (one_run, false), (nearest, true)] {
            if gate.has_plan() || searches.phase != Phase::Rooted {
                break;
            }
            self.chains.iter().for_each(|chain| round(chain, &searches.root, &mut self.schedule));
            let Some(search) = searches.nearby(at.lifted) else { break };
            search.confine(&self.schedule, |index| self.is_scheduled[index], is_forgiving, deadline);
            visit(search, NODES, at.lifted, gate, deadline);
        }
        Next::AskOn
    }
}

/// What one step loses is carried to the next.
fn nearest(chain: &[usize], relaxed: &[f64], schedule: &mut [f64]) {
    let mut owed = 0.0;
    for &index in chain {
        let value = relaxed[index];
        schedule[index] = (owed + value).round().max((value + WHOLE).floor()).min((value - WHOLE).ceil());
        owed += value - schedule[index];
    }
}

/// On for as long as the relaxation is in all, and around the same middle. That suits limits on switching.
fn one_run(chain: &[usize], relaxed: &[f64], schedule: &mut [f64]) {
    let values = || chain.iter().map(|&index| relaxed[index]);
    let low = (values().fold(f64::INFINITY, f64::min) + WHOLE).floor();
    let high = (values().fold(f64::NEG_INFINITY, f64::max) - WHOLE).ceil();
    let mass: f64 = values().map(|value| value - low).sum();
    let middle = values().enumerate().map(|(step, value)| (step as f64 + 0.5) * (value - low)).sum::<f64>() / mass;
    let length = (mass / (high - low)).round();
    let start = (middle - length / 2.0).round().min(chain.len() as f64 - length).max(0.0);
    for (step, &index) in chain.iter().enumerate() {
        schedule[index] = if (start..start + length).contains(&(step as f64)) { high } else { low };
    }
}
