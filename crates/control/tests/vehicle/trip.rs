//! A vehicle in a world, with every error at its bound. The benchmark uses it too.

use std::f64::consts::{PI, TAU};
use std::time::{Duration, Instant};

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use surefoot_control::{Deadline, Guarantee, Loop, Map, Navigator, Options, Pose, Predictor, Readings};
use surefoot_model::Model;
use surefoot_proof::checker::TOLERANCE;
use surefoot_proof::plant::Vehicle;
use surefoot_proof::predictor::Contents;
use surefoot_testing::world::{Floor, Point, World, distance};

pub const MODEL: &str = include_str!("../../../../config/vehicle.toml");
pub const STEP: f64 = 0.1;
pub const BEAMS: usize = 720;
pub const RANGE: f64 = 10.0;
const PARTS: usize = 10;
const WALKER: (f64, f64) = (0.25, 1.3);

pub fn predictor(text: &str) -> Predictor {
    let Model { problem, plant, successors, .. } = Model::parse(text).unwrap();
    Predictor::new(Contents { plant, successors, ..Contents::blank(problem, TOLERANCE) }).unwrap()
}

/// 0.42 by 0.36 m.
pub fn small_model() -> String {
    MODEL.replace("0.254", "0.21").replace("0.216", "0.18")
}

pub fn shy_model() -> String {
    MODEL.replace("# intruder_speed", "intruder_speed")
}

pub fn map_of(floor: &Floor) -> Map {
    Map::from_occupancy(floor.origin, floor.cell, floor.columns, &floor.values).unwrap()
}

pub struct Trip {
    pub control: Loop,
    pub navigator: Navigator,
    pub vehicle: Vehicle,
    pub world: World,
    /// Each with where it is and where it is going.
    pub walkers: Vec<[Point; 2]>,
    pub pose: [f64; 3],
    pub goal: Point,
    pub action: [f64; 2],
    pub time: f64,
    pub has_lidar: bool,
    pub offset: Point,
    /// The share of the steps with no time, and the time of the others.
    pub late: f64,
    pub deadline: Option<Duration>,
    pub contacts: usize,
    /// The steps after the first that lack the proof of the loop.
    pub unproved: usize,
    pub step_times: Vec<Duration>,
    pub random: ChaCha8Rng,
    /// Of the errors of x, y, the heading, the speed, the turn and the veer; and how likely each is to flip in a step.
    signs: [f64; 6],
    flips: f64,
}

impl Trip {
    pub fn new(predictor: &Predictor, world: World, pose: [f64; 3], goal: Point, seed: u64) -> Self {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        Self {
            control: Loop::new(predictor, &Options::default()).unwrap(),
            navigator: Navigator::new(predictor).unwrap(),
            vehicle: predictor.contents().vehicle().unwrap().clone(),
            world,
            walkers: Vec::new(),
            pose,
            goal,
            action: [0.0; 2],
            time: 0.0,
            has_lidar: true,
            offset: [0.0; 2],
            late: 0.0,
            deadline: None,
            contacts: 0,
            unproved: 0,
            step_times: Vec::new(),
            signs: [0; 6].map(|_| if random.random() { 1.0 } else { -1.0 }),
            flips: [0.5, 0.05, 0.0][seed as usize % 3],
            random,
        }
    }

    pub fn with_map(mut self) -> Self {
        self.navigator.set_map(&map_of(self.world.floor.as_ref().unwrap()));
        self
    }

    /// At random places in a rectangle, away from the robot.
    pub fn add_walkers(&mut self, count: usize, size: Point) {
        while self.walkers.len() < count {
            let walker = [0; 2].map(|_| size.map(|length| self.random.random_range(0.5..length - 0.5)));
            self.walkers.extend((distance(&self.outline(), walker[0]) > 1.0).then_some(walker));
        }
    }

    pub fn distance_to_goal(&self) -> f64 {
        (self.pose[0] - self.goal[0]).hypot(self.pose[1] - self.goal[1])
    }

    /// Returns whether it came within a distance of the goal in time.
    pub fn run(&mut self, within: f64, seconds: f64) -> bool {
        while self.distance_to_goal() > within && self.time < seconds && self.contacts == 0 {
            self.step();
        }
        self.distance_to_goal() <= within && self.contacts == 0
    }

    pub fn step(&mut self) {
        self.step_with(|navigator, readings| navigator.observe(&readings).unwrap());
    }

    pub fn measure(&mut self) -> Pose {
        self.signs = self.signs.map(|sign| if self.random.random_bool(self.flips) { -sign } else { sign });
        let noises = [self.vehicle.position_noise, self.vehicle.position_noise, self.vehicle.heading_noise];
        let [x, y, heading] = [0, 1, 2].map(|axis| self.pose[axis] + self.signs[axis] * noises[axis] * (1.0 - 1e-9));
        Pose { x, y, heading }
    }

    /// `observe` decides what becomes of the scan.
    pub fn step_with(&mut self, observe: impl FnOnce(&mut Navigator, Readings)) {
        let pose = self.measure();
        if self.has_lidar {
            let (kept, from) = (self.world.posts.len(), self.place(self.offset));
            self.world.posts.extend(self.walkers.iter().map(|walker| (walker[0], WALKER.0)));
            let ranges = self.world.scan(from, self.pose[2], BEAMS, RANGE);
            self.world.posts.truncate(kept);
            let (angle_increment, offset) = (TAU / BEAMS as f64, self.offset);
            let readings = Readings {
                ranges: &ranges,
                angle_min: -PI,
                angle_increment,
                range_min: 0.0,
                range_max: RANGE,
                offset,
                pose,
            };
            observe(&mut self.navigator, readings);
        }
        let state = [pose.x, pose.y, pose.heading, self.goal[0], self.goal[1], self.action[0], self.action[1]];
        self.control.brief(&mut self.navigator.briefing(&state));
        let (is_late, began) = (self.random.random_bool(self.late), Instant::now());
        let end = self.deadline.map(|time| began + time);
        let step = self.control.step_until(&state, if is_late { Deadline::Passed } else { (&end).into() });
        self.step_times.push(began.elapsed());
        self.unproved += usize::from(self.time > 0.0 && step.proof != Some(Guarantee::Loop));
        let action = step.plan.map_or([0.0; 2], |plan| [plan.action[0], plan.action[1]]);
        assert!((0..2).all(|part| (action[part] - self.action[part]).abs() <= self.vehicle.changes[part] + 1e-6));
        self.action = action;
        (0..PARTS).for_each(|_| self.go_on(STEP / PARTS as f64));
    }

    fn go_on(&mut self, time: f64) {
        let [speed, turn] =
            [0, 1].map(|part| self.action[part] * (1.0 + self.signs[3 + part] * self.vehicle.slip * (1.0 - 1e-6)));
        let turned = (turn + self.signs[5] * self.vehicle.veer * speed.abs()) * time;
        let (sin, cos) = (self.pose[2] + turned / 2.0).sin_cos();
        let length = speed * time * (1.0 - turned * turned / 24.0);
        self.pose = [self.pose[0] + length * cos, self.pose[1] + length * sin, self.pose[2] + turned];
        for [at, to] in &mut self.walkers {
            let left = (to[0] - at[0]).hypot(to[1] - at[1]);
            match &self.world.floor {
                Some(floor) if left <= WALKER.1 * time => {
                    let size = floor.middle(floor.values.len() - 1);
                    *to = size.map(|length| self.random.random_range(0.5..length - 0.5));
                }
                _ => *at = [0, 1].map(|axis| at[axis] + (to[axis] - at[axis]) / left * WALKER.1 * time),
            }
        }
        let outline = self.outline();
        let is_bumped =
            self.action != [0.0; 2] && self.walkers.iter().any(|walker| distance(&outline, walker[0]) < WALKER.0);
        self.contacts += usize::from(is_bumped || self.world.touches(&outline));
        self.time += time;
    }

    fn place(&self, [x, y]: Point) -> Point {
        let (sin, cos) = self.pose[2].sin_cos();
        [self.pose[0] + cos * x - sin * y, self.pose[1] + sin * x + cos * y]
    }

    pub fn outline(&self) -> Vec<Point> {
        self.vehicle.footprint.iter().map(|&corner| self.place(corner)).collect()
    }

    /// In the place of the planner: a command at random, mostly fast and forward, that lasts a few steps.
    pub fn want_anything(&mut self) {
        if self.time == 0.0 || self.random.random_bool(0.2) {
            let speed = self.random.random_range(-1.0..3.0);
            self.navigator.want(Some([speed, self.random.random_range(-1.0f64..1.0).powi(3) * 3.0]));
        }
    }
}
