//! Keeps the map, the latest scan and the route up to date.

use alloc::sync::Arc;
use core::f64::consts::PI;

use surefoot_proof::free_space::{FARTHEST, Point, Readings, Scan, View};
use surefoot_proof::plant::{Vehicle, wrapped};
use surefoot_proof::prelude::*;
use surefoot_proof::{Error, Predictor};

use crate::briefing::{Briefing, Orders};
use crate::chart::Chart;
use crate::map::Map;
use crate::raster::gap;
use crate::route::Route;
use crate::sizes::{arrival, half_width};
use crate::trouble::Trouble;

/// A new obstacle within so many half widths of the path mends the route at once. Any other change does after so many seconds.
const NEAR_PATH: f64 = 2.0;
const REFRESH: f64 = 1.0;
/// A robot is stuck if it has not moved by its half width in so many seconds. The place ahead then counts as closed.
const PATIENCE: f64 = 4.0;
/// After so many seconds with no way, what was seen earlier is forgotten, since it may have gone.
const MEMORY: f64 = 10.0;

/// Takes a vehicle's map and scans, and makes its route. It allocates, and a route takes milliseconds, so a robot runs it on
/// another thread than the control step.
pub struct Navigator {
    vehicle: Vehicle,
    time_step: f64,
    view: View,
    orders: Orders,
    chart: Chart,
    /// The goal that the route or the trouble is for.
    goal: Option<Point>,
    trouble: Option<Trouble>,
    /// The route from where it was made, whether the chart has changed since, and whether that crowds the route.
    path: Vec<Point>,
    is_outdated: bool,
    is_crowded: bool,
    /// The places where the robot has found no way on, though the chart shows one.
    impasses: Vec<Point>,
    /// Where the robot has come to, and for how many seconds it has been about there.
    halt: (Point, f64),
    /// The least that it has still had to turn at the goal.
    turn_left: f64,
    /// The seconds since the route was made, since a scan came, and for which there has been no way.
    route_age: f64,
    scan_age: f64,
    waited: f64,
}

impl Navigator {
    /// With no map. Only what scans show is then known to be free.
    ///
    /// # Errors
    /// If the predictor's model is no `[vehicle]`.
    pub fn new(predictor: &Predictor) -> Result<Self, Error> {
        let both = predictor.contents().vehicle().zip(predictor.contents().plant.as_ref());
        let (vehicle, plant) =
            both.ok_or_else(|| Error::Input("maps and scans are for a model with a `[vehicle]`".into()))?;
        Ok(Self::of_vehicle(vehicle, plant.time_step))
    }

    fn of_vehicle(vehicle: &Vehicle, time_step: f64) -> Self {
        Self {
            vehicle: vehicle.clone(),
            time_step,
            view: View::default(),
            orders: Orders::default(),
            chart: Chart::blank(vehicle),
            goal: None,
            trouble: None,
            path: Vec::new(),
            is_outdated: false,
            is_crowded: false,
            impasses: Vec::new(),
            halt: ([f64::INFINITY; 2], 0.0),
            turn_left: PI,
            route_age: 0.0,
            scan_age: 0.0,
            waited: 0.0,
        }
    }

    /// The robot keeps to its free cells from now on.
    pub fn set_map(&mut self, map: &Map) {
        (self.chart, self.view.map, self.goal) =
            (Chart::of_map(&map.grid, &self.vehicle), Some(map.grid.clone()), None);
    }

    /// Forgets all but the map, as for a new run.
    pub fn reset(&mut self) {
        let mut fresh = Self::of_vehicle(&self.vehicle, self.time_step);
        if let Some(map) = self.view.map.take() {
            self.chart.hits.clear();
            core::mem::swap(&mut fresh.chart, &mut self.chart);
            fresh.view.map = Some(map);
        }
        *self = fresh;
    }

    /// Takes the latest scan. From the first on, the robot moves only within what a recent one shows to be free.
    ///
    /// # Errors
    /// If it is malformed. Nothing is then known to be free until the next.
    pub fn observe(&mut self, readings: &Readings) -> Result<(), Error> {
        self.lose_sight();
        let scan = Scan::new(readings, &self.vehicle, self.time_step, self.view.map.as_deref());
        self.view.scan = Some(scan.map_err(|cause| Error::Input(format!("the scan is malformed: {cause}")))?.into());
        self.note(readings);
        Ok(())
    }

    /// Drops the latest scan, so that the robot stops until it has another.
    pub fn lose_sight(&mut self) {
        (self.view.scan, self.view.needs_scan) = (None, true);
    }

    /// Takes a scan that is known to be well formed for the route alone.
    #[doc(hidden)]
    pub fn note(&mut self, readings: &Readings) {
        let robot = [readings.pose.x, readings.pose.y];
        self.make_room([robot, self.goal.unwrap_or(robot)]);
        let ((has_cleared, added), near) = (self.chart.note(readings), NEAR_PATH * half_width(&self.vehicle));
        self.is_outdated |= has_cleared || !added.is_empty();
        self.is_crowded |= added.iter().any(|&hit| self.path.iter().step_by(3).any(|&place| gap(place, hit) <= near));
        self.scan_age = 0.0;
    }

    /// With a speed and a turn rate, as from Nav2 or a joystick, the step passes those on unless that would leave no way to
    /// stop. With `None` it drives to the state's goal.
    pub fn want(&mut self, command: Option<[f64; 2]>) {
        self.orders.wanted = command;
    }

    /// The way to face at the goal. With `None`, any will do.
    pub fn face(&mut self, heading: Option<f64>) {
        self.orders.goal_heading = heading.filter(|heading| heading.is_finite());
    }

    /// Once for each step, with the state that it will get. This makes or mends the route if that is due.
    pub fn briefing(&mut self, state: &[f64]) -> Briefing {
        (self.route_age, self.scan_age) = (self.route_age + self.time_step, self.scan_age + self.time_step);
        match *state {
            [x, y, heading, goal_x, goal_y, ..]
                if self.orders.wanted.is_none() && [x, y, goal_x, goal_y].iter().all(|own| own.abs() <= FARTHEST) =>
            {
                self.head_for([x, y], heading, [goal_x, goal_y])
            }
            _ => (self.goal, self.trouble, self.orders.route) = (None, None, None),
        }
        Briefing { view: self.view.clone(), orders: self.orders.clone() }
    }

    /// Why the robot does not get to its goal, as of the last briefing.
    pub fn trouble(&self) -> Option<Trouble> {
        let needs_scan = self.view.needs_scan || self.view.map.is_none() || self.vehicle.intruder_speed.is_some();
        let has_scan = self.view.scan.is_some() && self.scan_age <= self.vehicle.scan_timeout + 1.5 * self.time_step;
        if needs_scan && !has_scan { Some(Trouble::NothingSeen) } else { self.route_trouble() }
    }

    /// The same, for a caller that keeps the scans itself.
    #[doc(hidden)]
    pub fn route_trouble(&self) -> Option<Trouble> {
        self.trouble.or((self.goal.is_some() && self.halt.1 >= PATIENCE).then_some(Trouble::Stuck(self.halt.0)))
    }

    /// The route from where it was last made to the goal.
    pub fn path(&self) -> &[[f64; 2]] {
        if self.orders.route.is_some() { &self.path } else { &[] }
    }

    fn make_room(&mut self, points: [Point; 2]) {
        self.is_outdated |= self.chart.make_room(points);
    }

    fn head_for(&mut self, robot: Point, heading: f64, goal: Point) {
        self.make_room([robot, goal]);
        let is_new = self.goal.replace(goal) != Some(goal);
        if is_new {
            (self.halt, self.waited, self.impasses) = ((robot, 0.0), 0.0, Vec::new());
        }
        let has_given_up = self.watch_progress(robot, heading);
        let is_due = match &self.orders.route {
            Some(route) => {
                route.at(robot).is_none() || self.is_crowded || self.is_outdated && self.route_age >= REFRESH
            }
            // The robot may have been moved.
            None => {
                self.route_age >= REFRESH / 4.0
                    && (self.is_outdated || gap(robot, self.halt.0) > half_width(&self.vehicle))
            }
        };
        if is_new || has_given_up || is_due {
            self.find_route(robot, goal);
        }
    }

    /// Returns whether it has changed the chart.
    fn watch_progress(&mut self, robot: Point, heading: f64) -> bool {
        let half_width = half_width(&self.vehicle);
        let Some(route) = &self.orders.route else {
            self.waited += self.time_step;
            let forgets = self.waited >= MEMORY || !self.impasses.is_empty();
            if self.waited >= MEMORY {
                self.chart.hits.clear();
                self.waited = 0.0;
            }
            self.impasses.clear();
            return forgets;
        };
        let (near, straight) = arrival(&self.vehicle);
        let is_there = gap(robot, route.target) <= 2.0 * near;
        let turn_left = self.orders.goal_heading.map_or(0.0, |aim| wrapped(aim - heading, -PI).abs());
        let faces_or_turns = is_there && (turn_left <= 2.0 * straight || turn_left < self.turn_left - straight);
        if faces_or_turns || !is_there || self.halt.1 == 0.0 {
            self.turn_left = turn_left;
        }
        let is_held = gap(robot, self.halt.0) < half_width && !faces_or_turns;
        let before = self.halt.1;
        (self.halt, self.waited) = (if is_held { (self.halt.0, before + self.time_step) } else { (robot, 0.0) }, 0.0);
        if (self.halt.1 / PATIENCE) as u64 <= (before / PATIENCE) as u64 {
            return false;
        }
        let ahead =
            route.path_from(robot).into_iter().find(|&place| gap(place, robot) > self.vehicle.reach() + half_width);
        self.impasses.extend(ahead.filter(|&place| gap(place, route.target) > 2.0 * half_width));
        true
    }

    fn find_route(&mut self, robot: Point, goal: Point) {
        let found = Route::find(&self.chart, &self.vehicle, self.time_step, [robot, goal], &self.impasses);
        self.path = found.as_ref().map_or(Vec::new(), |route| route.path_from(robot));
        (self.trouble, self.route_age) = (found.as_ref().err().copied(), 0.0);
        self.orders.route = found.ok().map(Arc::new);
        (self.is_outdated, self.is_crowded) = (false, false);
        if self.trouble.is_some() {
            self.halt = (robot, 0.0);
        }
    }
}
