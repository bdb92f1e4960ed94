//! Fills in what a robot does not send: the values that have no sensor, and the loop's own earlier actions.

use surefoot_proof::Verified;
use surefoot_proof::plant::{Plant, Role};
use surefoot_proof::run_proof::Estimator;

/// The positions of the parameters that a loop may be given, apart from all of them: without those that have no sensor, then
/// without the histories too, then without the previous inputs too.
pub fn short_forms(plant: &Plant) -> [Vec<usize>; 3] {
    let mut left: Vec<usize> = (0..plant.measurements.len()).collect();
    let is_previous = |position: &usize| matches!(plant.measurements[*position].0, Role::PreviousInput(_));
    let previous = left.iter().copied().filter(is_previous).collect();
    [plant.estimated(), plant.histories().collect(), previous].map(|left_out: Vec<usize>| {
        left.retain(|position| !left_out.contains(position));
        left.clone()
    })
}

/// The state of a loop in full.
pub struct Completion {
    forms: [Vec<usize>; 3],
    /// Each value that follows from the actions, with the earliest first.
    remembered: Vec<(usize, Memory)>,
    estimator: Option<Estimator>,
    /// The last state in full, and the action that has been in force since.
    state: Vec<f64>,
    action: Vec<f64>,
    /// Nearest to zero. A robot is taken to do this before a run, and when it gets no plan.
    resting: Vec<f64>,
}

#[derive(Clone, Copy)]
enum Memory {
    OfAction(usize),
    /// What was at the position before it, a step ago. It is a value of this action.
    Earlier(usize),
}

impl Completion {
    /// `None` if the robot sends everything.
    pub fn new(verified: &Verified) -> Option<Self> {
        let contents = verified.predictor().contents();
        let (plant, problem, mut remembered) = (contents.plant.as_ref()?, &contents.problem, Vec::new());
        let forms = Some(short_forms(plant)).filter(|forms| forms[2].len() < plant.measurements.len())?;
        let mut input = 0;
        for (position, &(role, _)) in plant.measurements.iter().enumerate() {
            match role {
                Role::PreviousInput(input) => remembered.push((position, Memory::OfAction(input))),
                _ if plant.histories().contains(&position) => {
                    let copied = plant.remembered_input(position).inspect(|&copied| input = copied);
                    remembered.push((position, copied.map_or(Memory::Earlier(input), Memory::OfAction)));
                }
                _ => {}
            }
        }
        remembered.reverse();
        let resting: Vec<f64> = problem.actions.iter().map(|&index| problem.resting(index)).collect();
        let (estimator, state) = (verified.estimator(), vec![0.0; plant.measurements.len()]);
        let mut completion = Self { forms, remembered, estimator, state, action: resting.clone(), resting };
        completion.reset();
        Some(completion)
    }

    /// Takes the next state. Returns whether a proof of the run may go on to it, or `None` if its length suits no form.
    pub fn take(&mut self, given: &[f64]) -> Option<bool> {
        self.remember_action();
        if given.len() == self.state.len() {
            self.state.copy_from_slice(given);
        } else {
            let form = self.forms.iter().find(|form| form.len() == given.len())?;
            form.iter().zip(given).for_each(|(&position, &value)| self.state[position] = value);
        }
        Some(self.estimator.as_mut().is_none_or(|estimator| estimator.estimate(&mut self.state, &self.action, 1)))
    }

    /// Takes a step in which no state has come.
    pub fn miss(&mut self) {
        self.remember_action();
        self.doubt();
    }

    /// Says that the estimates may be further off than their bounds.
    pub fn doubt(&mut self) {
        self.estimator.iter_mut().for_each(Estimator::doubt);
    }

    fn remember_action(&mut self) {
        for &(position, memory) in &self.remembered {
            self.state[position] = match memory {
                Memory::OfAction(input) => self.action[input],
                Memory::Earlier(_) => self.state[position - 1],
            };
        }
    }

    /// Takes the answer to it.
    pub fn follow(&mut self, action: Option<&[f64]>) {
        self.action.copy_from_slice(action.unwrap_or(&self.resting));
        if action.is_none() {
            self.doubt();
        }
    }

    /// A value of the last state, if it follows from the actions.
    pub fn recall(&self, position: usize) -> Option<f64> {
        // The positions fall along the list.
        self.remembered.binary_search_by(|(own, _)| position.cmp(own)).ok().map(|_| self.state[position])
    }

    /// The last one.
    pub fn state(&self) -> &[f64] {
        &self.state
    }

    /// Each with its position.
    pub fn estimates(&self) -> &[(usize, f64)] {
        self.estimator.as_ref().map_or(&[], Estimator::estimates)
    }

    /// As before the first state.
    pub fn reset(&mut self) {
        self.action.copy_from_slice(&self.resting);
        for &(position, Memory::OfAction(input) | Memory::Earlier(input)) in &self.remembered {
            self.state[position] = self.resting[input];
        }
        self.estimator.iter_mut().for_each(Estimator::reset);
    }
}
