//! All of the machine that depends on the predictor, and that a reload replaces.

use std::time::Instant;

use surefoot_control::{Commander, Knowledge};
use surefoot_model::Model;
use surefoot_proof::plant::{Logic, Plant, Role};
use surefoot_proof::run_proof::Estimator;

use super::feeds::Feeds;
use super::memory::Memory;
use super::rules::{Rules, STATE};
use super::watch::{Expectation, Lapse, Stillness};
use crate::daemon::policy::Policy;

pub struct Pilot {
    pub policy: Policy,
    pub rules: Rules,
    /// The parameters, and then the robot's heading.
    state: Vec<f64>,
    origins: Vec<Origin>,
    pub memory: Memory,
    /// `None` unless the loop is proved.
    pub expectation: Option<Expectation>,
    pub stillness: Stillness,
    /// As for a [`Command`](super::Command), of the step to come.
    pub prepared: Option<u64>,
    /// Their variables are counted from the first input, since a longer minimum time adds states.
    pub interlocks: Vec<Logic>,
    /// The parameters that move with time and come on a key of their own, each with its feed.
    moving: Vec<(usize, usize)>,
}

/// Where a parameter comes from.
#[derive(Clone, Copy)]
struct Origin {
    /// `None` if it is remembered or estimated.
    feed: Option<usize>,
    is_estimated: bool,
    /// `None` without a plant.
    role: Option<Role>,
}

impl Pilot {
    pub fn new(policy: Policy, model: &Model, rules: Rules) -> Self {
        let (plant, count) = (model.plant.as_ref(), model.problem.parameters.len());
        let mut suppliers = vec![None; count + 1];
        for (number, feed) in rules.feeds.iter().enumerate() {
            feed.parameters.iter().for_each(|&position| suppliers[position] = Some(number));
        }
        let origin = |position: usize| Origin {
            feed: suppliers[position],
            is_estimated: policy.estimates().iter().any(|&(own, _)| own == position),
            role: plant.map(|plant| plant.measurements[position].0),
        };
        let measured = rules.feeds[STATE].parameters.iter().copied().filter(|&position| position < count);
        let timed = rules.feeds.iter().enumerate().filter(|(number, feed)| *number != STATE && !feed.holds);
        let supplied = timed.flat_map(|(number, feed)| feed.standing().map(move |position| (position, number)));
        let interlocks = plant.iter().flat_map(|plant| {
            plant
                .interlocks
                .iter()
                .map(|&rule| plant.requirements[rule].logic.renumbered(&|index| index - plant.layout.states))
        });
        Self {
            moving: supplied.filter(|&(position, _)| plant.is_some_and(|plant| moves(plant, position))).collect(),
            interlocks: interlocks.collect(),
            state: vec![f64::NAN; count + 1],
            origins: (0..count).map(origin).collect(),
            memory: Memory::new(plant, &rules),
            expectation: plant.filter(|_| policy.unproved_loop.is_none()).and_then(Expectation::new),
            prepared: None,
            stillness: Stillness::new(plant, measured),
            policy,
            rules,
        }
    }

    /// As it was last gathered.
    pub fn state(&self) -> &[f64] {
        &self.state[..self.origins.len()]
    }

    pub fn heading(&self) -> Option<f64> {
        self.state.last().copied().filter(|heading| heading.is_finite())
    }

    /// Puts the state together from the newest readings and the memory.
    pub fn gather(&mut self, feeds: &Feeds) {
        for (number, feed) in self.rules.feeds.iter().enumerate() {
            let values = &feeds.newest(number).values;
            feed.parameters.iter().zip(values).for_each(|(&position, &value)| self.state[position] = value);
        }
        for (position, origin) in self.origins.iter().enumerate().filter(|(_, origin)| origin.feed.is_none()) {
            self.state[position] = origin.role.and_then(|role| self.memory.recall(position, role)).unwrap_or(f64::NAN);
        }
        self.policy.estimates().iter().for_each(|&(position, value)| self.state[position] = value);
    }

    /// Estimates what has no sensor, in a state that has been gathered so many `steps` after the last. Returns whether the
    /// errors are as the proof assumes.
    pub fn estimate(&mut self, steps: usize) -> bool {
        let (state, action) = (&mut self.state[..self.origins.len()], &self.memory.past_or_start().action);
        self.policy.estimator.as_mut().is_none_or(|estimator| estimator.estimate(state, action, steps))
    }

    pub fn doubt_estimates(&mut self) {
        self.policy.estimator.iter_mut().for_each(Estimator::doubt);
    }

    /// Takes what another has kept of the past.
    pub fn remember_like(&mut self, other: &Self) {
        self.memory.take_over(&other.memory);
        match (&mut self.policy.estimator, &other.policy.estimator) {
            (Some(own), Some(theirs)) => own.take_over(theirs),
            (Some(own), None) => own.join_run(),
            (None, _) => {}
        }
    }

    /// The commander, with the state.
    pub fn with_state(&mut self) -> (&mut Commander, &[f64]) {
        (&mut self.policy.commander, &self.state[..self.origins.len()])
    }

    /// The commander, with what is known of each parameter when no state is solved.
    pub fn with_knowledge<'a>(
        &'a mut self,
        feeds: &'a Feeds,
        now: Instant,
    ) -> (&'a mut Commander, impl Fn(usize) -> Knowledge + 'a) {
        self.gather(feeds);
        let Self { policy, rules, state, origins, memory, stillness, .. } = self;
        let is_frozen = rules.is_strict && stillness.lapse().is_some();
        let (state, origins, memory) = (&*state, &*origins, &*memory);
        let known = move |position: usize| match origins[position] {
            Origin { is_estimated: true, .. } => Knowledge::Reckoned,
            Origin { feed: None, .. } => Knowledge::Current(state[position]),
            Origin { role: Some(role @ Role::PreviousInput(_)), .. } => {
                memory.recall(position, role).map_or(Knowledge::Reckoned, Knowledge::Current)
            }
            Origin { feed: Some(feed), role: Some(Role::Parameter(_)), .. } => {
                let is_live = feeds.expiry_of(feed, now).is_some() && !(feed == STATE && is_frozen);
                if is_live { Knowledge::Current(state[position]) } else { Knowledge::Outdated }
            }
            _ => Knowledge::Reckoned,
        };
        (&mut policy.commander, known)
    }

    /// The proof takes a parameter that moves to be as fresh as the state.
    pub fn old_input(&self, feeds: &Feeds, now: Instant) -> Option<Lapse> {
        let is_old = |&&(_, feed): &&(usize, usize)| feeds.age(feed, now) > self.rules.slack();
        self.moving.iter().find(is_old).map(|&(position, _)| Lapse::OldInput(position))
    }

    /// Says that the state has just been answered with the action in force.
    pub fn expect_next(&mut self) {
        let state = &self.state[..self.origins.len()];
        self.expectation.iter_mut().for_each(|next| next.follow(state, &self.memory.past_or_start().action));
    }

    /// Goes on where another has left off. False if that follows a plan which is none of this predictor's.
    pub fn take_over(&mut self, other: &Self) -> bool {
        self.remember_like(other);
        self.stillness.take_over(&other.stillness);
        if let Some((own, theirs)) = self.expectation.as_mut().zip(other.expectation.as_ref()) {
            own.take_over(theirs);
        }
        self.policy.commander.take_over(&other.policy.commander)
    }
}

/// A state, or a parameter whose drift the proof counts on.
fn moves(plant: &Plant, position: usize) -> bool {
    match plant.measurements[position].0 {
        Role::State(_) => true,
        Role::Parameter(own) => {
            plant.parameter_steps[own].is_some_and(|step| step > 0.0) && !plant.is_only_priced(position)
        }
        _ => false,
    }
}
