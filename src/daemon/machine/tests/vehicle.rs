//! A vehicle on the test's clock, with odometry at 100 Hz and a lidar that sweeps and comes late. The world judges contact.

use std::f64::consts::{PI, TAU};
use std::time::Duration;

use nalgebra::{Isometry3, Vector3};
use surefoot_control::{Guarantee, Map, Status};
use surefoot_testing::world::{Floor, World};

use super::{TestClock, predictor_of, setup, text_of};
use crate::daemon::allocations;
use crate::daemon::machine::freshness::Freshness;
use crate::daemon::machine::{Lapse, Machine, Outcome, STATE};
use crate::daemon::payload::{Beams, Header, Transform};
use crate::daemon::vehicle::{News, StateFrames, Surroundings};
use crate::daemon::wiring::Subject;

const CONFIG: &str = "period_us = 100000\ndeadline_us = 20000
    state = { key = 'x', timeout_ms = 300 }\naction = { key = 'u', safe = [0, 0] }\nwanted = { key = 'w' }
    map = { key = 'm' }\nscan = { key = 's' }\ntf = { key = 'tf', static_key = 'tf_static' }";
const TICK_MS: u64 = 10;
const BEAMS: usize = 360;
/// A sweep begins with each step, and arrives this long after.
const SWEEP_MS: u64 = 50;
const ARRIVAL_MS: u64 = 80;
/// From config/vehicle.toml.
const HALF_SIZE: [f64; 2] = [0.254, 0.216];
const CHANGES: [f64; 2] = [0.4, 1.2];

struct Ride {
    machine: Machine,
    surroundings: Surroundings,
    door: Freshness,
    clock: TestClock,
    ms: u64,
    world: World,
    pose: [f64; 3],
    /// The error of the localisation along x.
    error: f64,
    wanted: [f64; 2],
    has_odometry: bool,
    has_lidar: bool,
    ranges: Vec<f32>,
    action: [f64; 2],
    sent: Vec<(Status, Option<Guarantee>, Option<Lapse>)>,
}

impl Ride {
    /// Down a hall, toward a post that the map lacks.
    fn new() -> Self {
        let (setup, clock) = (setup(&predictor_of(&text_of("config/vehicle.toml")), CONFIG), TestClock::new());
        let floor = Floor::room([12.0, 4.0], 0.05);
        let map = Map::from_occupancy(floor.origin, floor.cell, floor.columns, &floor.values).unwrap();
        Self {
            surroundings: Surroundings::new(setup.wiring.vehicle.as_ref().unwrap(), &setup.wiring.rules, Some(map)),
            door: Freshness::new(setup.wiring.rules.feeds[STATE].timeout, None),
            machine: Machine::new(setup.pilot, true, clock.epoch),
            clock,
            ms: 0,
            world: World { posts: vec![([9.0, 2.0], 0.2)], floor: Some(floor) },
            pose: [1.0, 2.0, 0.0],
            error: 0.0,
            wanted: [2.0, 0.0],
            has_odometry: true,
            has_lidar: true,
            ranges: Vec::new(),
            action: [0.0; 2],
            sent: Vec::new(),
        }
    }

    /// Each action must be within reach of the last, and the machine must neither allocate nor free.
    fn run(&mut self, ms: u64) {
        for _ in 0..ms / TICK_MS {
            self.clock.time.set(Duration::from_millis(self.ms));
            self.sense();
            let before = allocations::count();
            let outcome = self.machine.poll(&self.clock);
            assert_eq!(allocations::count(), before);
            if outcome == Outcome::Send {
                let command = self.machine.command();
                let is_smooth =
                    (0..2).all(|part| (command.action[part] - self.action[part]).abs() < CHANGES[part] + 1e-6);
                assert!(is_smooth, "at {} ms, {:?} is followed by {command:?}", self.ms, self.action);
                self.action = command.action.try_into().unwrap();
                self.sent.push((command.status, command.proof, command.lapse));
            }
            self.drive();
            self.ms += TICK_MS;
        }
    }

    fn sense(&mut self) {
        let (now, stamp) = (self.clock.at(Duration::from_millis(self.ms)), |ms: u64| Some((5000 + ms) * 1_000_000));
        let [x, y, heading] = self.pose;
        let (phase, share) = (self.ms % 100, BEAMS / (SWEEP_MS / TICK_MS + 1) as usize);
        if phase <= SWEEP_MS {
            let ranges = self.world.scan([x, y], heading, BEAMS, 20.0);
            self.ranges.truncate((phase / TICK_MS) as usize * share);
            self.ranges.extend(ranges[self.ranges.len()..][..share].iter().map(|&range| range as f32));
        }
        if phase == ARRIVAL_MS && self.has_lidar {
            let beams = Beams {
                stamp_ns: stamp(self.ms - ARRIVAL_MS),
                duration: SWEEP_MS as f64 / 1e3,
                angle_min: -PI,
                angle_increment: TAU / BEAMS as f64,
                range_max: 20.0,
                ranges: self.ranges.clone(),
                ..Beams::default()
            };
            self.surroundings.hear(Subject::Scan, Ok(News::Scan(beams)), now);
        }
        let placement = Ok(Isometry3::new(Vector3::new(self.error + 30.0, 0.0, 0.0), Vector3::zeros()));
        let ahead =
            Transform { stamp_ns: stamp(self.ms + 1000), parent: "map".into(), child: "odom".into(), placement };
        self.surroundings.hear(Subject::Transforms, Ok(News::Transforms(vec![ahead])), now);
        self.surroundings.hear(Subject::Wanted, Ok(News::Wanted(self.wanted)), now);
        if self.has_odometry {
            let header = Header { stamp_ns: stamp(self.ms), ..Header::default() };
            let mut state = self.door.admit(header, vec![x - 30.0, y, heading], now, 0).unwrap();
            let frames = StateFrames { parent: "odom".into(), child: "base_link".into() };
            let mut outlook = self.surroundings.brief(&mut state, &frames).unwrap();
            self.machine.accept(STATE, &state, now);
            self.machine.brief(&mut outlook);
        }
    }

    fn drive(&mut self) {
        let ([speed, turn], time) = (self.action, TICK_MS as f64 / 1e3);
        let (sin, cos) = (self.pose[2] + turn * time / 2.0).sin_cos();
        self.pose = [self.pose[0] + speed * time * cos, self.pose[1] + speed * time * sin, self.pose[2] + turn * time];
        let (sin, cos) = self.pose[2].sin_cos();
        let outline = [[1.0, 1.0], [-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0]].map(|[along, across]| {
            let [x, y] = [along * HALF_SIZE[0], across * HALF_SIZE[1]];
            [self.pose[0] + cos * x - sin * y, self.pose[1] + sin * x + cos * y]
        });
        assert!(!self.world.touches(&outline), "contact at {:?}, after {} ms", self.pose, self.ms);
    }
}

#[test]
fn full_speed_ends_just_short_of_a_post_with_the_proof_at_each_step() {
    let mut ride = Ride::new();
    ride.run(2000);
    assert_eq!(ride.action, [2.0, 0.0]);
    ride.run(5000);
    assert!(ride.pose[0] > 8.3 && ride.action[0] < 0.05, "{:?}", ride.pose);
    assert!(ride.sent[1..].iter().all(|sent| sent.1 == Some(Guarantee::Loop)), "{:?}", ride.sent);
}

#[test]
fn a_jump_costs_the_proof_of_one_step_and_no_speed() {
    let mut ride = Ride::new();
    ride.run(1490);
    ride.sent.clear();
    ride.error = -0.5;
    ride.run(300);
    assert_eq!(ride.action, [2.0, 0.0]);
    let proved = (Status::Certified, Some(Guarantee::Loop), None);
    assert_eq!(ride.sent, [(Status::Searched, None, Some(Lapse::Jump)), proved, proved]);
}

#[test]
fn no_jump_leads_to_contact_or_a_hard_stop() {
    for (at, error) in (0..12).flat_map(|step| [-0.7, 0.7, 4.0].map(|error| (3600 + 70 * step, error))) {
        let mut ride = Ride::new();
        ride.run(at);
        ride.error = error;
        // One is lost, so that the scan in force is from before the jump for longer.
        ride.has_lidar = false;
        ride.run(100);
        ride.has_lidar = true;
        ride.run(1500);
    }
}

#[test]
fn without_states_or_scans_it_brakes_along_its_way_to_stop() {
    for loses_odometry in [true, false] {
        let mut ride = Ride::new();
        ride.run(3700);
        assert_eq!(ride.action, [2.0, 0.0]);
        (ride.has_odometry, ride.has_lidar) = (!loses_odometry, loses_odometry);
        ride.run(2500);
        assert_eq!(ride.action, [0.0; 2]);
        assert!(!loses_odometry || ride.sent.iter().any(|sent| sent.0 == Status::Held));
    }
}

#[test]
fn a_reload_at_full_speed_is_not_felt() {
    let model = text_of("config/vehicle.toml");
    for text in [model.clone(), model.replace("turn = 3.0", "turn = 2.5")] {
        let mut ride = Ride::new();
        ride.run(1550);
        ride.machine.reload(setup(&predictor_of(&text), CONFIG).pilot);
        for _ in 0..5 {
            ride.run(100);
            assert_eq!(ride.action, [2.0, 0.0]);
        }
        assert!(ride.machine.successor().is_none() && ride.machine.take_retired().is_some());
        ride.run(5000);
    }
}

#[test]
fn wild_commands_touch_nothing() {
    let mut ride = Ride::new();
    ride.world.posts.extend([([3.0, 1.0], 0.2), ([4.0, 2.6], 0.3), ([6.0, 1.7], 0.15)]);
    let mut travelled = 0.0;
    for spell in 0..120 {
        let wave = |rate: f64| (rate * f64::from(spell)).sin();
        ride.wanted = [1.0 + 1.5 * wave(1.3), 3.0 * wave(2.1).powi(3)];
        ride.run(400);
        travelled += 0.4 * ride.action[0].abs();
    }
    assert!(travelled > 5.0, "{travelled}");
}
