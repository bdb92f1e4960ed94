//! All that a vehicle has heard, from which each state gets its [`Outlook`]. It does no I/O, and is given the time.

use std::f64::consts::PI;
use std::sync::Arc;
use std::time::Instant;

use surefoot_control::{Briefing, Map, Pose, Trouble};
use surefoot_proof::free_space::{Point, View};
use surefoot_proof::plant::{Command, Vehicle, wrapped};

use super::frames::Frames;
use super::lidar::{Lidar, ages_at};
use super::trail::Trail;
use crate::daemon::machine::{Outlook, Reading, Rules, STATE, Sighting};
use crate::daemon::payload::{Beams, Goal, NO_FRAME, Rejection, Transform};
use crate::daemon::wiring::{Subject, VehicleWiring};

/// The robot's frame, if neither the config nor the odometry names one.
const BASE_FRAME: &str = "base_link";
/// A state this much of a step early is still the next for the route.
const EARLINESS: f64 = 0.05;

pub enum News {
    /// With its frame, which is empty for a file.
    Map(Map, String),
    Scan(Beams),
    Wanted(Command),
    Goal(Option<Goal>),
    Transforms(Vec<Transform>),
}

/// The frame that a state is in, and the one that it is of. Each is empty if it does not say.
#[derive(Default)]
pub struct StateFrames {
    pub parent: String,
    pub child: String,
}

/// What the route is to be brought up to date with, once a step.
pub struct Errand {
    pub pose: Pose,
    pub goal: Option<Point>,
    pub goal_heading: Option<f64>,
    pub map: Option<Map>,
    pub sighting: Option<Arc<Sighting>>,
}

/// What has come of the last errand.
#[derive(Default)]
pub struct Guidance {
    /// Only its route counts.
    pub briefing: Briefing,
    pub trouble: Option<Trouble>,
    pub path: Vec<Point>,
}

pub struct Surroundings {
    pub wiring: VehicleWiring,
    /// Among the values of a state: x, y and the heading, and the goal if that comes with it.
    pose_places: [usize; 3],
    goal_places: Option<[usize; 2]>,
    has_simulated_time: bool,
    frames: Frames,
    trail: Trail,
    lidar: Lidar,
    pub map: Option<(Map, String)>,
    /// With its arrival.
    wanted: Option<(Command, Instant)>,
    /// As it came, until it can be put on the map. There it stays, though its own frame move.
    unplaced_goal: Option<Goal>,
    pub goal: Option<(Point, Option<f64>)>,
    /// Of the newest state: the frame that the model works in, and the pose there.
    pub frame: String,
    pub pose: Option<Pose>,
    /// Why the newest message of each listener, and the newest state, is of no use.
    pub faults: Vec<Option<String>>,
    pub state_fault: Option<String>,
    /// Each with its listener, for the caller to count.
    pub rejections: Vec<(usize, Rejection)>,
    pub errand: Option<Errand>,
    next_errand: f64,
    pub guidance: Guidance,
}

impl Surroundings {
    pub fn new(wiring: &VehicleWiring, rules: &Rules, map: Option<Map>) -> Self {
        let place = |position: usize| rules.feeds[STATE].parameters.iter().position(|&own| own == position);
        let is_told = wiring.hears(Subject::Wanted) || wiring.hears(Subject::Goal);
        Self {
            // The wiring has seen to it that each is there.
            pose_places: [0, 1, 2].map(|position| place(position).unwrap_or(position)),
            goal_places: place(3).zip(place(4)).filter(|_| !is_told).map(Into::into),
            has_simulated_time: rules.has_simulated_time,
            frames: Frames::new(wiring.transform_timeout),
            trail: Trail::new(wiring.time_step),
            lidar: Lidar::default(),
            map: map.map(|map| (map, String::new())),
            wanted: None,
            unplaced_goal: None,
            goal: None,
            frame: wiring.map_frame.clone().unwrap_or_default(),
            pose: None,
            faults: vec![None; wiring.listeners.len()],
            state_fault: None,
            rejections: Vec::new(),
            errand: None,
            next_errand: 0.0,
            guidance: Guidance::default(),
            wiring: wiring.clone(),
        }
    }

    pub fn hear(&mut self, subject: Subject, news: Result<News, Rejection>, now: Instant) {
        match news {
            Err(rejection) => self.reject(subject, rejection),
            Ok(News::Scan(beams)) => self.lidar.hear(beams, now),
            Ok(News::Map(map, frame)) => {
                self.map = Some((map, frame));
                self.note(subject, None);
            }
            Ok(News::Wanted(command)) => {
                self.wanted = Some((command, now));
                self.note(subject, None);
            }
            Ok(News::Goal(goal)) => {
                (self.unplaced_goal, self.goal) = (goal, None);
                self.note(subject, None);
            }
            Ok(News::Transforms(transforms)) => {
                for transform in transforms {
                    if let Err(rejection) = self.frames.take(transform, subject == Subject::StaticTransforms, now) {
                        self.reject(subject, rejection);
                    }
                }
            }
        }
    }

    /// What cannot be read may have been meant to stop the robot, so the message before it no longer stands.
    fn reject(&mut self, subject: Subject, rejection: Rejection) {
        match subject {
            Subject::Map => self.map = None,
            Subject::Scan => self.lidar = Lidar::default(),
            Subject::Wanted => self.wanted = None,
            Subject::Goal => (self.unplaced_goal, self.goal) = (None, None),
            Subject::Transforms | Subject::StaticTransforms => {}
        }
        // A frame that is missed says so itself.
        if !matches!(subject, Subject::Transforms | Subject::StaticTransforms) {
            self.note(subject, Some(rejection.cause.clone()));
        }
        self.rejections.extend(self.wiring.position(subject).map(|listener| (listener, rejection)));
    }

    fn note(&mut self, subject: Subject, fault: Option<String>) {
        if let Some(listener) = self.wiring.position(subject) {
            self.faults[listener] = fault;
        }
    }

    /// Puts a state on the map, and adds the goal to its values if that does not come with it.
    pub fn brief(&mut self, state: &mut Reading, frames: &StateFrames) -> Result<Outlook, Rejection> {
        let (now, is_simulated) = (state.arrival, self.has_simulated_time || state.is_simulated);
        self.frame.clone_from(self.wiring.map_frame.as_ref().unwrap_or(&frames.parent));
        let located = self.locate(state, frames);
        self.state_fault = located.as_ref().err().map(|rejection| rejection.cause.clone());
        let (by_odometry, correction) = located?;
        self.trail.extend(state, is_simulated, by_odometry);
        let pose = on_map(by_odometry, correction);
        self.pose_places.into_iter().zip([pose.x, pose.y, pose.heading]).for_each(|(at, own)| state.values[at] = own);
        self.pose = Some(pose);

        let own_base = Some(frames.child.as_str()).filter(|child| !child.is_empty()).unwrap_or(BASE_FRAME);
        let base = self.wiring.base_frame.as_deref().unwrap_or(own_base).to_owned();
        self.place_scan(state, is_simulated, &base);
        self.place_goal(&base, pose, now);
        match self.goal_places {
            Some(places) => {
                let goal = correction.outward()(places.map(|at| state.values[at]));
                places.into_iter().zip(goal).for_each(|(at, own)| state.values[at] = own);
                self.goal = Some((goal, None));
            }
            None => state.values.extend(self.goal.map_or([pose.x, pose.y], |(goal, _)| goal)),
        }

        let mut outlook = Outlook { goal: self.goal.map(|(goal, _)| goal), correction, ..Outlook::default() };
        let has_view = self.show_view(&mut outlook, now);
        let orders = &mut outlook.briefing.orders;
        match self.goal {
            Some((_, heading)) => {
                (orders.route, orders.goal_heading) = (self.guidance.briefing.orders.route.clone(), heading)
            }
            None => orders.wanted = Some(self.wanted(now).unwrap_or(Vehicle::REST)),
        }
        // A robot that sees nothing is not stuck, so the route's patience must not run meanwhile.
        if has_view && !self.wiring.hears(Subject::Wanted) && self.trail.now >= self.next_errand {
            self.next_errand = self.trail.now + (1.0 - EARLINESS) * self.wiring.time_step;
            let map = self.map.as_ref().map(|(map, _)| map.clone());
            let (goal_heading, sighting) = (outlook.briefing.orders.goal_heading, outlook.sighting.clone());
            self.errand = Some(Errand { pose, goal: outlook.goal, goal_heading, map, sighting });
        }
        Ok(outlook)
    }

    /// The axle's middle in the state's frame, and where that frame lies in the map's.
    fn locate(&self, state: &Reading, StateFrames { parent, child }: &StateFrames) -> Result<(Pose, Pose), Rejection> {
        let [x, y, heading] = self.pose_places.map(|place| state.values[place]);
        let axle = self.frames.pose_of(self.wiring.base_frame.as_ref().unwrap_or(child), child, state.arrival)?;
        Ok((axle.placed_at(Pose { x, y, heading }), self.frames.pose_of(parent, &self.frame, state.arrival)?))
    }

    fn place_scan(&mut self, state: &Reading, is_simulated: bool, base: &str) {
        let Some((beams, arrival)) = self.lidar.unplaced.take() else { return };
        // Without a name, the lidar would pass for one at the axle's middle.
        let frame = if beams.frame.is_empty() { NO_FRAME } else { &beams.frame };
        match self.wiring.mount.map_or_else(|| self.frames.mount_of(frame, base, state.arrival), Ok) {
            Ok(mount) => {
                self.lidar.place(&beams, mount, ages_at(state, is_simulated, &beams, arrival), &self.trail);
                self.note(Subject::Scan, None);
            }
            Err(rejection) => self.reject(Subject::Scan, rejection),
        }
    }

    fn place_goal(&mut self, base: &str, robot: Pose, now: Instant) {
        let Some(Goal { x, y, heading, frame }) = &self.unplaced_goal else { return };
        match if frame == base { Ok(robot) } else { self.frames.pose_of(frame, &self.frame, now) } {
            Ok(frame) => {
                let heading = heading.map(|heading| wrapped(heading + frame.heading, -PI));
                (self.goal, self.unplaced_goal) = (Some((frame.outward()([*x, *y]), heading)), None);
                self.note(Subject::Goal, None);
            }
            // Its transform may yet come.
            Err(rejection) => self.note(Subject::Goal, Some(rejection.cause)),
        }
    }

    /// Returns whether all is there that the robot needs in order to move.
    fn show_view(&mut self, outlook: &mut Outlook, now: Instant) -> bool {
        let map = self.usable_map(now).map(|map| map.grid.clone());
        if self.wiring.has_map && map.is_none() {
            // Scans alone would let it into what the map keeps it out of.
            outlook.briefing.view.needs_scan = true;
            return false;
        }
        let seen = self.lidar.on_map(outlook.correction, map.as_ref(), (&self.wiring.vehicle, self.wiring.time_step));
        let seen = seen.unwrap_or_else(|rejection| {
            self.reject(Subject::Scan, rejection);
            None
        });
        let ((sighting, scan), needs_scan) = (seen.unzip(), self.wiring.hears(Subject::Scan));
        (outlook.sighting, outlook.scan_ages) = (sighting, self.lidar.ages(&self.trail).unwrap_or_default());
        let has_view = !needs_scan || scan.is_some() && !self.is_scan_outdated();
        outlook.briefing.view = View { map, scan, needs_scan };
        has_view
    }

    fn usable_map(&mut self, now: Instant) -> Option<&Map> {
        let (_, frame) = self.map.as_ref()?;
        let fits = self.frames.pose_of(frame, &self.frame, now).is_ok_and(|pose| pose == Pose::default());
        let fault = (!fits)
            .then(|| format!("its frame is `{frame}`, but the daemon works in `{}`; set [tf] `map_frame`", self.frame));
        self.note(Subject::Map, fault);
        self.map.as_ref().map(|(map, _)| map).filter(|_| fits)
    }

    /// Unless it has timed out.
    pub fn wanted(&self, now: Instant) -> Option<Command> {
        self.wanted.filter(|(_, arrival)| now < *arrival + self.wiring.wanted_timeout).map(|(command, _)| command)
    }

    /// In seconds since its first beam, at the newest state.
    pub fn scan_age(&self) -> Option<f64> {
        self.lidar.ages(&self.trail).map(|ages| ages.first)
    }

    pub fn is_scan_outdated(&self) -> bool {
        self.scan_age().is_some_and(|age| !self.wiring.vehicle.trusts_scan(age))
    }
}

fn on_map(pose: Pose, correction: Pose) -> Pose {
    let pose = pose.placed_at(correction);
    Pose { heading: if pose.heading.abs() <= PI { pose.heading } else { wrapped(pose.heading, -PI) }, ..pose }
}
