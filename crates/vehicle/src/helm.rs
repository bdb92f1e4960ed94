//! Picks a vehicle's command in the control step. It does not allocate.

use core::f64::consts::PI;

use surefoot_proof::free_space::{Lookout, Pose};
use surefoot_proof::plant::{Command, Plant, Vehicle, wrapped};
use surefoot_solve::Deadline;

use crate::briefing::Orders;
use crate::planner::{Planner, Task, settling, within_limits};
use crate::raster::gap;
use crate::sizes::{arrival, half_width};

/// A command that takes the place of a wanted one leaves this share of the robot's half width to spare, so that it can get away.
const STANDOFF: f64 = 0.1;
const HALVINGS: usize = 5;

pub struct Helm {
    vehicle: Vehicle,
    time_step: f64,
    planner: Planner,
    is_at_goal: bool,
    is_facing: bool,
}

pub struct Steering {
    /// It has a way to stop.
    pub command: Command,
    /// Whether more time would have changed nothing.
    pub is_finished: bool,
}

impl Helm {
    pub fn new(plant: &Plant, vehicle: &Vehicle) -> Self {
        let planner = Planner::new(plant, vehicle);
        Self { vehicle: vehicle.clone(), time_step: plant.time_step, planner, is_at_goal: false, is_facing: false }
    }

    /// As for a new run.
    pub fn forget(&mut self) {
        self.planner.forget();
        (self.is_at_goal, self.is_facing) = (false, false);
    }

    /// For a state of the user's. `None` if it has nothing better than to brake.
    pub fn steer(
        &mut self,
        orders: &Orders,
        state: [f64; 7],
        lookout: &mut Lookout,
        deadline: &mut Deadline,
    ) -> Option<Steering> {
        let [.., goal_x, goal_y, speed, turn] = state;
        let (robot @ Pose { x, y, heading }, previous) = (lookout.pose()?, [speed, turn]);
        if let Some(wanted) = orders.wanted {
            return self.pass_on(wanted, previous, lookout, deadline);
        }
        let route =
            orders.route.as_deref().filter(|route| gap(route.goal, [goal_x, goal_y]) <= half_width(&self.vehicle))?;
        let (near, _) = arrival(&self.vehicle);
        self.is_at_goal = gap([x, y], route.target) <= if self.is_at_goal { 2.0 * near } else { near };
        if self.is_at_goal {
            self.planner.forget();
            let turn = orders.goal_heading.map_or(0.0, |aim| self.turn_by(wrapped(aim - heading, -PI)));
            return self.pass_on([0.0, turn], previous, lookout, deadline);
        }
        self.is_facing = false;
        (!deadline.expired()).then_some(())?;
        let (command, is_finished) = self.planner.command(&Task { route, robot, previous }, lookout, deadline)?;
        Some(Steering { command, is_finished })
    }

    fn turn_by(&mut self, angle: f64) -> f64 {
        let (_, near) = arrival(&self.vehicle);
        self.is_facing = angle.abs() <= if self.is_facing { 2.0 * near } else { near };
        if self.is_facing { 0.0 } else { settling(angle, self.vehicle.changes[1], self.time_step) }
    }

    /// The wanted command as far as the limits allow, whatever the deadline. If that has no way to stop, then the one that is
    /// nearest to it, on the line from braking.
    fn pass_on(
        &self,
        wanted: Command,
        previous: Command,
        lookout: &mut Lookout,
        deadline: &mut Deadline,
    ) -> Option<Steering> {
        wanted.iter().all(|part| part.is_finite()).then_some(())?;
        let command = if lookout.allows(wanted) { wanted } else { within_limits(&self.vehicle, wanted, previous) };
        if lookout.has_room(command, 0.0) {
            return Some(Steering { command, is_finished: true });
        }
        let (braked, spare) = (self.vehicle.braked(previous), STANDOFF * half_width(&self.vehicle));
        let (mut passed, mut refused) = (braked, command);
        let is_finished = (0..HALVINGS).all(|_| {
            let middle = [0, 1].map(|part| (passed[part] + refused[part]) / 2.0);
            *if lookout.has_room(middle, spare) { &mut passed } else { &mut refused } = middle;
            !deadline.expired()
        });
        (passed != braked).then_some(Steering { command: passed, is_finished })
    }
}
