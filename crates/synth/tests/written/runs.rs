//! A proved loop against the true plant, in a world that does its worst.

use std::f64::consts::TAU;

use rand::Rng;
use rand_chacha::ChaCha8Rng;

use crate::judge::Standard;
use crate::plant::{Course, Point, SUBSTEPS, draw, move_evenly};
use crate::reading::{Constraint, Reading, Role};
use crate::subject::Subject;
use crate::tally::{Finding, Tally, finding};

pub struct Pace {
    pub steps: usize,
    pub first_iterations: u64,
    /// Of the later steps, the share that has no time to solve.
    pub late_share: f64,
}

struct World<'a> {
    model: &'a Reading,
    random: &'a mut ChaCha8Rng,
    truth: Course,
    heading: f64,
    heading_error: f64,
    /// Where each parameter is going.
    aims: Point,
    /// The sign of each state's last error. Errors that keep their sign carry furthest, and ones that flip surprise most.
    signs: Point,
    flip_chance: f64,
    /// Whether the disturbance goes with the sensor's error or against it.
    push_sign: f64,
    is_extreme: bool,
}

/// Runs from a measured state that has a plan.
pub fn run(
    model: &Reading,
    subject: &mut Subject,
    start: &Course,
    pace: &Pace,
    random: &mut ChaCha8Rng,
    tally: &mut Tally,
) -> Result<(), Finding> {
    let (mut world, mut is_promised) = (World::new(model, start, random), false);
    let mut answer = subject.first_answer(model, start, pace.first_iterations);
    for step in 0..pace.steps {
        let at_step = |(kind, what): Finding| (kind, format!("{what}, at step {step} from {:?}", start[0]));
        let has_loop_proof = answer.as_ref().is_some_and(|answer| answer.has_loop_proof);
        if step == 1 && subject.has_safe_set {
            tally.count(if has_loop_proof { "runs that start in a safe set" } else { "runs that start outside it" });
        } else if step == 1 {
            tally.count(if has_loop_proof { "first plans that start the proof" } else { "first plans that do not" });
        }
        if is_promised && !has_loop_proof {
            let kind = if answer.is_some() { "a run loses its proof" } else { "a run loses its plan" };
            return finding(kind, format!("at {:?}", world.truth[0])).map_err(at_step);
        }
        is_promised = has_loop_proof;
        let Some(plan) = answer.map(|answer| answer.plan) else { break };
        let swept = world.apply(&plan[0]);
        if is_promised {
            tally.count("steps judged");
            world.judge(&swept).map_err(at_step)?;
        }
        world.truth.advance();
        let iterations =
            if world.random.random_bool(pace.late_share) { 0 } else { 1 << world.random.random_range(2..12) };
        answer = subject.next_answer(model, &world.measure(), iterations);
    }
    Ok(())
}

impl<'a> World<'a> {
    fn new(model: &'a Reading, measured: &Course, random: &'a mut ChaCha8Rng) -> Self {
        let mut world = Self {
            model,
            truth: measured.clone(),
            heading: random.random_range(0.0..TAU),
            heading_error: 0.0,
            aims: measured[0].clone(),
            signs: measured[0].iter().map(|_| if random.random() { 1.0 } else { -1.0 }).collect(),
            flip_chance: [0.05, 0.5, 0.9][random.random_range(0..3)],
            push_sign: if random.random() { 1.0 } else { -1.0 },
            is_extreme: random.random_bool(0.8),
            random,
        };
        // The truth is as far from the first measurement as a measurement may be from it.
        world.truth = world.measure();
        (world.heading, world.heading_error) = (world.heading + world.heading_error, -world.heading_error);
        world
    }

    fn error(&mut self, index: usize, bound: f64) -> f64 {
        // A little inside the bound, which includes the rounding of the measurement.
        self.signs[index] * bound * if self.is_extreme { 1.0 - 1e-8 } else { self.random.random_range(-1.0..1.0) }
    }

    fn measure(&mut self) -> Course {
        let mut measured = self.truth.clone();
        for (index, state) in self.model.with_role(Role::State) {
            self.signs[index] *= if self.random.random_bool(self.flip_chance) { -1.0 } else { 1.0 };
            measured[0][index] += self.error(index, state.noise);
        }
        if let Some(drive) = &self.model.drive {
            self.heading_error = self.error(0, drive.heading_noise);
            drive.displace(&mut measured[0], -drive.look_ahead, self.heading);
            drive.displace(&mut measured[0], drive.look_ahead, self.heading + self.heading_error);
        }
        measured
    }

    fn move_parameters(&mut self) {
        for (index, parameter) in self.model.with_role(Role::Parameter) {
            if self.random.random_bool(0.15) {
                self.aims[index] = draw(parameter, parameter.bounds, self.random);
            }
            let stride = parameter.stride.map_or(f64::INFINITY, |stride| stride * (1.0 - 1e-8));
            let foreseen = self.truth.clone();
            for step in 1..=parameter.values {
                let value = foreseen[step][index];
                self.truth.hold(index, step, self.aims[index].clamp(value - stride, value + stride));
            }
        }
    }

    /// Fills in the action and the next point. Returns the points that must be clear of the obstacles.
    fn apply(&mut self, action: &Point) -> Vec<Point> {
        let model = self.model;
        model.with_role(Role::Input).for_each(|(index, _)| self.truth[0][index] = action[index]);
        self.move_parameters();
        let mut felt = self.truth.clone();
        for (inputs, radius) in &model.dead_zones {
            if inputs.iter().map(|&input| action[input].powi(2)).sum::<f64>().sqrt() < *radius {
                inputs.iter().for_each(|&input| felt[0][input] = 0.0);
            }
        }
        let mode = model.modes.iter().find(|mode| model.holds(&mode.guard, &felt.at(0), Standard::Exact));
        let (mut path, mut headings) = (model.path(mode.unwrap(), &felt, 0), Vec::new());
        if let Some(drive) = &model.drive {
            let command = drive.command(action, self.heading + self.heading_error);
            (path, headings) = drive.arc(&self.truth[0], self.heading, command, model.time_step);
            self.heading = headings[SUBSTEPS];
        }
        for (index, state) in model.with_role(Role::State) {
            let push = self.error(index, state.disturbance) * self.push_sign;
            self.truth[1][index] = path[SUBSTEPS][index] + push;
            move_evenly(&mut path, index, self.truth[1][index]);
        }
        match &model.drive {
            Some(drive) => path.iter().zip(headings).flat_map(|(at, heading)| drive.outline(at, heading)).collect(),
            None if model.between_steps => path,
            None => Vec::new(),
        }
    }

    /// Whether it is a minimum time whose input would break an interlock by staying as it was.
    fn is_outranked(&self, constraint: &Constraint) -> bool {
        let input = ["min_on of ", "min_off of "].iter().find_map(|key| constraint.name.strip_prefix(key));
        let Some(input) = input.and_then(|name| self.model.index_of(name)) else { return false };
        let stayed = |index: usize, later: isize| self.truth[later - isize::from(index == input)][index];
        self.model.constraints.iter().any(|it| it.is_interlock && !self.model.keeps(it, &stayed, Standard::Exact))
    }

    fn judge(&self, swept: &[Point]) -> Result<(), Finding> {
        let (model, truth) = (self.model, &self.truth);
        if let Some(bound) = model.broken_bound(Role::Input, &truth[0]).or(model.broken_bound(Role::State, &truth[1])) {
            return finding("a run breaks a bound", bound);
        }
        if let Some(drive) = &model.drive
            && truth[0][drive.columns[2]].hypot(truth[0][drive.columns[3]])
                > drive.max_speed.min(drive.max_turn * drive.look_ahead) * (1.0 + 1e-5)
        {
            return finding("a run breaks a bound", format!("the drive's limits at {:?}", truth[0]));
        }
        for constraint in model.constraints.iter().filter(|it| it.steps.contains(&0) && !it.is_obstacle) {
            let step = isize::from(constraint.is_on_state);
            if !model.keeps(constraint, &truth.at(step), Standard::Lenient) && !self.is_outranked(constraint) {
                return finding("a run breaks a constraint", format!("`{}` at {:?}", constraint.name, truth[step]));
            }
        }
        if let Some(name) = model.collision(&truth[1], [0, 1]) {
            return finding("a run enters an obstacle", format!("`{name}` at {:?}", truth[1]));
        }
        match swept.iter().find_map(|point| Some((model.collision(point, [0, 1])?, point))) {
            Some((name, point)) => finding("a run enters an obstacle between steps", format!("`{name}` at {point:?}")),
            None => Ok(()),
        }
    }
}
