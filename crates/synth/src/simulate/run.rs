//! One run, step by step.

use std::collections::VecDeque;
use std::f64::consts::PI;

use rand::Rng;
use rand_chacha::ChaCha8Rng;
use surefoot_proof::error::Error;

use super::unicycle::Unicycle;
use super::{Decision, MAX_RUNS, Moment, Pilot, Simulation, SimulationError};

/// Given the step, the situation and the action, it writes the next value of the states that the model declares, and
/// of any parameters that it moves. It is given the next situation by the model.
pub type OtherPlant<'a> = dyn FnMut(usize, &[f64], &[f64], &mut [f64]) -> Result<(), Error> + 'a;

impl Simulation {
    /// A share of a bound, from −1 to 1.
    pub(super) fn share(&self, random: &mut ChaCha8Rng) -> f64 {
        let share: f64 = random.random_range(-1.0..=1.0);
        if self.options.extreme { share.signum() } else { share }
    }

    pub(super) fn perturb(&self, values: &mut [f64], bounds: &[f64], random: &mut ChaCha8Rng) {
        values.iter_mut().zip(bounds).for_each(|(value, bound)| *value += bound * self.share(random));
    }

    pub(super) fn run_one(
        &self,
        run: usize,
        pilot: &mut dyn Pilot,
        mut other: Option<&mut OtherPlant>,
        observe: &mut dyn FnMut(&Moment),
    ) -> Result<(), SimulationError> {
        let (plant, model) = (&self.plant, &self.plant.model);
        let (mut random, mut delays, mut compass) =
            (self.random(run, 1), self.random(MAX_RUNS + run, 0), self.random(MAX_RUNS + run, 1));
        let mut unicycle = Unicycle::of(model, compass.random_range(-PI..PI)).filter(|_| other.is_none());
        let mut on_their_way = VecDeque::from(vec![self.safe_action.clone(); self.options.delay.into()]);
        let mut situation = self.starts[run].clone();
        plant.set_signals(&mut situation, 0);
        self.follow_series(&mut situation, 0);
        pilot.begin_run();
        let is_finite = |situation: &[f64]| situation.iter().all(|value| value.is_finite());
        let mut step = 0;
        while step < self.steps() && is_finite(&situation) {
            let mut measured = situation.clone();
            self.perturb(&mut measured, &model.noise, &mut random);
            unicycle.iter_mut().for_each(|unicycle| unicycle.measure(self.share(&mut compass), &mut measured));
            let is_late = delays.random_bool(self.options.late) && step > 0;
            let reply = pilot.act(&measured, is_late).map_err(SimulationError::Controller)?;
            reply.estimates.iter().for_each(|&(position, value)| measured[position] = value);
            on_their_way.push_back(reply.action.clone());
            let applied = on_their_way.pop_front().unwrap_or_default();

            let arc = |state: usize, share: f64| unicycle.as_ref()?.travel(&applied, state, share);
            let mut next = plant.advance(&situation, &applied, step);
            self.follow_series(&mut next, step + 1);
            for state in model.layout.states() {
                next[state] = arc(state, 1.0).map_or(next[state], |travel| situation[state] + travel);
            }
            match &mut other {
                Some(other) => other(step, &situation, &applied, &mut next).map_err(SimulationError::Controller)?,
                None => self.perturb(&mut next, &model.disturbance, &mut random),
            }
            let passage = self.gauge.passage(plant, [&situation, &applied, &next], arc);
            let path_clearance = passage.as_ref().map(|passage| passage.clearance);
            let violation = plant.violation(&situation).or_else(|| plant.step_violation(&situation, &applied, &next));
            let cuts_corner = passage.as_ref().is_some_and(|passage| passage.cuts_corner);
            let violation = violation.or_else(|| passage?.violation);
            let aims_missed = plant.aims_missed(&situation, &applied, &next);
            let (in_domain, cost) = (self.is_in_domain(&measured), plant.step_cost(&situation, &applied, &next));
            let decision = Some(Decision::of(&reply, &measured, in_domain, cost));
            let heading = unicycle.as_ref().map(|unicycle| unicycle.heading);
            observe(&Moment {
                run,
                step,
                situation: &situation,
                decision,
                violation,
                path_clearance,
                heading,
                cuts_corner,
                aims_missed,
                scene: None,
            });
            unicycle.iter_mut().for_each(|unicycle| unicycle.turn(&applied));
            (situation, step) = (next, step + 1);
        }
        let violation = if is_finite(&situation) { plant.violation(&situation) } else { Some("diverged".into()) };
        let heading = unicycle.map(|unicycle| unicycle.heading);
        observe(&Moment { violation, heading, ..Moment::bare(run, step, &situation) });
        Ok(())
    }
}
