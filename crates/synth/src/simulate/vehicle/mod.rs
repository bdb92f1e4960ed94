//! A vehicle's runs: wheels that slip, a lidar, a map and people who walk. A run ends at rest at its goal, or at a contact.

pub mod film;
pub mod world;

use std::collections::VecDeque;
use std::f64::consts::{PI, TAU};

use rand::Rng;
use rand_chacha::ChaCha8Rng;
use surefoot_control::{Navigator, Pose, Readings};
use surefoot_proof::free_space::MAX_BEAMS;
use surefoot_proof::plant::{Command, Vehicle, wrapped};
use world::{LIDAR_RANGE, WALKER_RADIUS, World};

use super::moment::Scene;
use super::run::OtherPlant;
use super::{Decision, MAX_RUNS, Moment, Pilot, Simulation, SimulationError, SimulationOptions};

pub const GOAL: &str = "(x - goal_x)^2 + (y - goal_y)^2 <= 0.2^2";
pub const STEPS: usize = 1200;
const MAX_WALKERS: usize = 1000;
/// In m/s, unless the model has an `intruder_speed`.
const WALKING_SPEED: f64 = 1.3;
/// Contact is looked for at so many instants of a step.
const INSTANTS: usize = 8;
/// A drawn start or goal has this much room beyond the robot's reach, unless a clearance is given.
const CLEARANCE: f64 = 0.1;
const MAX_ERRANDS: usize = 50;

/// The options that suit only a vehicle, or only another plant.
pub fn refuse_unsuitable(options: &SimulationOptions, is_vehicle: bool) -> Result<(), SimulationError> {
    let (only, never) = ("it is for a model with a `[vehicle]`", "it is not for a `[vehicle]`");
    let faults = [
        ("map", !is_vehicle && options.map.is_some(), only.into()),
        ("world", !is_vehicle && options.world.is_some(), only.into()),
        ("walkers", !is_vehicle && options.walkers > 0, only.into()),
        ("walkers", options.walkers > MAX_WALKERS, format!("the limit is {MAX_WALKERS}")),
        (
            "beams",
            options.beams != 0 && !(64..=MAX_BEAMS).contains(&options.beams),
            format!("give 0, or 64 to {MAX_BEAMS}"),
        ),
        ("compare", is_vehicle && options.compare, format!("{never}, whose search knows no obstacles")),
        ("disturbance", is_vehicle && !options.disturbance.is_empty(), format!("{never}, which has `slip` and `veer`")),
    ];
    let fault = faults.into_iter().find(|(_, is_fault, _)| *is_fault);
    fault.map_or(Ok(()), |(name, _, cause)| Err(SimulationError::Option { name, cause }))
}

impl Simulation {
    #[doc(hidden)]
    pub fn world(&self) -> World<'_> {
        World { map: self.options.world.as_ref().or(self.options.map.as_ref()), walkers: Vec::new() }
    }

    fn navigator(&self) -> Result<Navigator, SimulationError> {
        let mut navigator = Navigator::new(&self.predictor).map_err(SimulationError::Controller)?;
        self.options.map.iter().for_each(|map| navigator.set_map(map));
        Ok(navigator)
    }

    /// Starts and goals with room for the robot, and with a way between them unless both are given.
    pub(super) fn draw_errands(&self, vehicle: &Vehicle) -> Result<Vec<Vec<f64>>, SimulationError> {
        let (world, scenario, mut scout) = (self.world(), &self.plant.model.scenario, self.navigator()?);
        world.map.iter().for_each(|map| scout.set_map(map));
        let room = vehicle.reach() + if scenario.clearance > 0.0 { scenario.clearance } else { CLEARANCE };
        let is_given = [0, 1, 3, 4].iter().all(|place| scenario.start.iter().any(|(position, _)| position == place));
        let errand = |run: usize| {
            let mut random = self.random(run, 0);
            for _ in 0..MAX_ERRANDS {
                let mut place = || if is_given { Some([0.0; 2]) } else { world.draw_place(room, &mut random) };
                let ([x, y], [goal_x, goal_y]) = place().zip(place()).ok_or(SimulationError::NoStart)?;
                let mut situation = vec![x, y, random.random_range(-PI..PI), goal_x, goal_y, 0.0, 0.0];
                scenario.start.iter().for_each(|&(position, value)| situation[position] = value);
                scout.reset();
                if is_given || (scout.briefing(&situation), scout.route_trouble()).1.is_none() {
                    return Ok(situation);
                }
            }
            Err(SimulationError::NoStart)
        };
        (0..self.options.runs).map(errand).collect()
    }

    pub(super) fn drive_one(
        &self,
        (run, vehicle): (usize, &Vehicle),
        pilot: &mut dyn Pilot,
        mut other: Option<&mut OtherPlant>,
        observe: &mut dyn FnMut(&Moment),
    ) -> Result<(), SimulationError> {
        let (mut random, mut delays, mut crowd) =
            (self.random(run, 1), self.random(MAX_RUNS + run, 0), self.random(MAX_RUNS + run, 1));
        let (mut situation, mut navigator, mut world) = (self.starts[run].clone(), self.navigator()?, self.world());
        let is_apart =
            |at: &[f64; 2]| (at[0] - situation[0]).hypot(at[1] - situation[1]) > vehicle.reach() + 2.0 * WALKER_RADIUS;
        let places = (0..10 * self.options.walkers).filter_map(|_| world.draw_place(WALKER_RADIUS, &mut crowd));
        world.walkers = places.filter(is_apart).take(self.options.walkers).map(|at| [at; 2]).collect();
        let mut on_their_way = VecDeque::from(vec![self.safe_action.clone(); self.options.delay.into()]);
        pilot.begin_run();
        let (mut step, mut is_over) = (0, false);
        while step < self.steps() && !is_over {
            let mut measured = situation.clone();
            self.perturb(&mut measured, &self.plant.model.noise, &mut random);
            let returns = self.look(&world, [&situation, &measured], vehicle, &mut navigator, &mut random)?;
            pilot.brief(&mut navigator.briefing(&measured)).map_err(SimulationError::Controller)?;
            let is_late = delays.random_bool(self.options.late) && step > 0;
            let reply = pilot.act(&measured, is_late).map_err(SimulationError::Controller)?;
            on_their_way.push_back(reply.action.clone());
            let applied = on_their_way.pop_front().unwrap_or_default();

            let (mut next, walkers) = (situation.clone(), world.walkers.iter().map(|walker| walker[0]).collect());
            let mut truth = self.slipped([applied[0], applied[1]], vehicle, &mut random);
            if let Some(other) = &mut other {
                other(step, &situation, &applied, &mut next).map_err(SimulationError::Controller)?;
                let moved = pose_of(&next).seen_from(pose_of(&situation));
                truth = [moved.x.hypot(moved.y).copysign(moved.x), moved.heading]
                    .map(|part| part / self.plant.model.time_step);
            }
            let (end, contact) = self.roll(pose_of(&situation), truth, vehicle, &mut world, &mut crowd);
            if other.is_none() {
                next[..3].copy_from_slice(&[end.x, end.y, wrapped(end.heading, -PI)]);
            }
            next[5..].copy_from_slice(&reply.action);
            self.plant.set_signals(&mut next, step + 1);
            self.follow_series(&mut next, step + 1);

            let (in_domain, cost) = (self.is_in_domain(&measured), self.plant.step_cost(&situation, &applied, &next));
            let decision = Some(Decision::of(&reply, &measured, in_domain, cost));
            let scene = Scene { walkers, returns, route: navigator.path(), trouble: navigator.trouble() };
            observe(&Moment {
                decision,
                violation: contact.map(String::from),
                scene: Some(scene),
                ..Moment::bare(run, step, &situation)
            });
            let has_arrived =
                reply.action == Vehicle::REST && self.plant.is_at_goal(&next) == Some(true) && self.series.is_empty();
            is_over = contact.is_some() || has_arrived || !pose_of(&next).is_valid();
            (situation, step) = (next, step + 1);
        }
        let walkers = world.walkers.iter().map(|walker| walker[0]).collect();
        let scene = Scene { walkers, returns: Vec::new(), route: &[], trouble: navigator.trouble() };
        let violation = (!pose_of(&situation).is_valid()).then(|| "diverged".into());
        observe(&Moment { violation, scene: Some(scene), ..Moment::bare(run, step, &situation) });
        Ok(())
    }

    /// Gives the navigator a scan from the true pose. Returns where its beams have ended.
    fn look(
        &self,
        world: &World,
        [truth, measured]: [&[f64]; 2],
        vehicle: &Vehicle,
        navigator: &mut Navigator,
        random: &mut ChaCha8Rng,
    ) -> Result<Vec<[f64; 2]>, SimulationError> {
        let mut ranges = world.scan(pose_of(truth), self.options.beams);
        ranges.iter_mut().for_each(|range| *range += vehicle.range_noise * self.share(random));
        let readings = Readings {
            ranges: &ranges,
            angle_min: -PI,
            angle_increment: TAU / ranges.len() as f64,
            range_min: 0.0,
            range_max: LIDAR_RANGE + vehicle.range_noise,
            offset: [0.0; 2],
            pose: pose_of(measured),
        };
        if !ranges.is_empty() {
            navigator.observe(&readings).map_err(SimulationError::Controller)?;
        }
        let (hits, place) = ((0..ranges.len()).filter(|&beam| ranges[beam].is_finite()), pose_of(truth).outward());
        Ok(hits.map(|beam| place(readings.direction(beam).map(|part| part * ranges[beam]))).collect())
    }

    fn slipped(&self, command: Command, vehicle: &Vehicle, random: &mut ChaCha8Rng) -> Command {
        let [speed, turn] = command.map(|part| part * (1.0 + vehicle.slip * self.share(random)));
        [speed, turn + vehicle.veer * speed.abs() * self.share(random)]
    }

    /// Moves the robot and the walkers on by a step. Returns where it ends, and its first contact.
    fn roll(
        &self,
        from: Pose,
        truth: Command,
        vehicle: &Vehicle,
        world: &mut World,
        crowd: &mut ChaCha8Rng,
    ) -> (Pose, Option<&'static str>) {
        let (part, mut contact) = (self.plant.model.time_step / INSTANTS as f64, None);
        for instant in 1..=INSTANTS {
            world.walk(part * vehicle.intruder_speed.unwrap_or(WALKING_SPEED), crowd);
            let pose = Some(from.after(truth, part * instant as f64)).filter(|pose| pose.is_valid());
            contact = contact.or_else(|| world.contact(&vehicle.footprint, pose?, truth != Vehicle::REST));
        }
        (from.after(truth, self.plant.model.time_step), contact)
    }
}

pub fn pose_of(situation: &[f64]) -> Pose {
    Pose { x: situation[0], y: situation[1], heading: situation[2] }
}
