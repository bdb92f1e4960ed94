//! Looks for the commands over the horizon that follow the route fastest and keep clear of the obstacles.
//!
//! It starts from the last step's commands and from a few simple ways to steer, and then changes the best at random.

use core::f64::consts::PI;

use surefoot_proof::free_space::{Lookout, Point, Pose};
use surefoot_proof::plant::{Command, Plant, Vehicle, wrapped};
use surefoot_proof::prelude::*;
use surefoot_solve::Deadline;
use surefoot_solve::noise::{SEED, uniform};

use crate::nearby::Nearby;
use crate::raster::gap;
use crate::route::Route;
use crate::sizes::half_width;

/// The random changes of one step.
const TRIES: usize = 250;
/// The room that a way to stop takes, as a share of the way; and beyond that, the room that is comfortable, in half widths.
const TUBE: f64 = 0.09;
const COMFORT: f64 = 0.4;
/// Costs, in seconds: of a step with no comfort left, of one after a contact, and of a full change of the command.
const CRAMPED: f64 = 0.5;
const CONTACT: f64 = 20.0;
const JERK: f64 = 0.01;
/// A refused command is shrunk by these shares. It and the others that are tried then count as held for so many steps.
const SHARES: [f64; 4] = [0.7, 0.4, 0.2, 0.08];
const HELD: usize = 3;

pub struct Planner {
    vehicle: Vehicle,
    time_step: f64,
    half_width: f64,
    /// The plant, and room for its stage, if its cost counts.
    priced: Option<(Plant, Vec<f64>, Vec<f64>)>,
    nearby: Nearby,
    best: Vec<Command>,
    trial: Vec<Command>,
    least_cost: f64,
    noise: u64,
}

/// What a search is for.
pub struct Task<'a> {
    pub route: &'a Route,
    pub robot: Pose,
    pub previous: Command,
}

/// From which step on a trial steers along the route, and at what share of the full speed.
type Pursuit = (usize, f64);
const NO_PURSUIT: Pursuit = (usize::MAX, 0.0);

impl Planner {
    pub fn new(plant: &Plant, vehicle: &Vehicle) -> Self {
        let scratch = (vec![0.0; plant.variables.len()], vec![0.0; plant.stage_cost.smooth.operations.len()]);
        Self {
            vehicle: vehicle.clone(),
            time_step: plant.time_step,
            half_width: half_width(vehicle),
            priced: vehicle.has_own_cost.then(|| (plant.clone(), scratch.0, scratch.1)),
            nearby: Nearby::new(vehicle),
            best: vec![Vehicle::REST; plant.horizon],
            trial: vec![Vehicle::REST; plant.horizon],
            least_cost: f64::INFINITY,
            noise: SEED,
        }
    }

    pub fn forget(&mut self) {
        self.best.fill(Vehicle::REST);
        self.noise = SEED;
    }

    /// The best command that has a way to stop, and whether the search has finished.
    pub fn command(&mut self, task: &Task, lookout: &mut Lookout, deadline: &mut Deadline) -> Option<(Command, bool)> {
        self.nearby.gather(lookout, task.robot, deadline).then_some(())?;
        self.least_cost = f64::INFINITY;
        let horizon = self.best.len();
        (0..horizon).for_each(|step| self.trial[step] = self.best[(step + 1).min(horizon - 1)]);
        self.try_out(task, NO_PURSUIT);
        let is_finished = self.try_simple_ways(task, deadline) && (0..TRIES).all(|_| self.try_change(task, deadline));
        let first = self.best[0];
        if lookout.has_room(first, 0.0) {
            return Some((first, is_finished));
        }
        self.choose_among_admitted(task, lookout, deadline)
    }

    /// Each holds one command for a while, and then steers along the route.
    fn try_simple_ways(&mut self, task: &Task, deadline: &mut Deadline) -> bool {
        let (least, most, horizon) = (self.vehicle.least, self.vehicle.most, self.best.len());
        let commands = [least[0], 0.0, 0.25 * most[0], most[0]]
            .into_iter()
            .flat_map(|speed| [-0.6, -0.2, 0.0, 0.2, 0.6].map(|share| [speed, share * most[1]]));
        let held = commands.flat_map(|command| [(command, (2, 0.6)), (command, (horizon / 3, 0.3))]);
        let at_once = [1.0, 0.7, 0.4, 0.2, 0.1, 0.0].map(|share| (Vehicle::REST, (0, share)));
        at_once.into_iter().chain(held).all(|(command, pursuit)| {
            self.trial.fill(command);
            self.try_out(task, pursuit);
            !deadline.expired()
        })
    }

    /// Adds something to a stretch of the best commands, mostly an early one.
    fn try_change(&mut self, task: &Task, deadline: &mut Deadline) -> bool {
        let (mut draw, horizon) = (|| uniform(&mut self.noise), self.best.len() as f64);
        let (first, length) = ((draw().powi(2) * horizon) as usize, 1 + (draw().powi(2) * horizon) as usize);
        let size = draw().powi(2);
        let shift =
            [0.4 * self.vehicle.most[0], 0.6 * self.vehicle.most[1]].map(|most| size * most * (2.0 * draw() - 1.0));
        let (kind, share) = (draw(), draw());
        self.trial.copy_from_slice(&self.best);
        for (step, command) in self.trial.iter_mut().enumerate().skip(first) {
            // A turn that is taken back moves the path sideways.
            let sign = if step < first + length {
                1.0
            } else if kind < 0.3 && step < first + 2 * length {
                -1.0
            } else {
                break;
            };
            *command = [command[0] + sign.max(0.0) * shift[0], command[1] + sign * shift[1]];
        }
        self.try_out(task, if kind > 0.7 { (first + length, share) } else { NO_PURSUIT });
        !deadline.expired()
    }

    /// The best first command has no way to stop, so this tries smaller ones and others. To wait is one of them.
    fn choose_among_admitted(
        &mut self,
        task: &Task,
        lookout: &mut Lookout,
        deadline: &mut Deadline,
    ) -> Option<(Command, bool)> {
        let (wished, braked, changes) = (self.best[0], self.vehicle.braked(task.previous), self.vehicle.changes);
        let smaller = SHARES.map(|share| [0, 1].map(|part| braked[part] + share * (wished[part] - braked[part])));
        if let Some(command) = smaller.into_iter().find(|&command| lookout.has_room(command, 0.0)) {
            return Some((command, true));
        }
        self.least_cost = f64::INFINITY;
        let shares = [-1.0, -0.25, 0.0, 0.25, 1.0];
        let others = shares
            .into_iter()
            .flat_map(|a| shares.map(|b| [task.previous[0] + a * changes[0], task.previous[1] + b * changes[1]]));
        let is_finished = [braked].into_iter().chain(others).all(|command| {
            let command = within_limits(&self.vehicle, command, task.previous);
            if lookout.has_room(command, 0.0) {
                self.trial.fill(command);
                self.try_out(task, (HELD, 0.3));
            }
            !deadline.expired()
        });
        self.least_cost.is_finite().then_some((self.best[0], is_finished))
    }

    /// Rolls the trial out within the limits, and keeps it if it is the best.
    fn try_out(&mut self, task: &Task, (pursuit_from, share): Pursuit) {
        let (mut pose, mut command, mut cost) = (Pose::default(), task.previous, 0.0);
        let (on_map, steps) = (task.robot.outward(), self.trial.len());
        let Some(mut lie) = self.lie_of(task, [task.robot.x, task.robot.y], 0.0) else { return };
        for step in 0..steps {
            let wanted = if step >= pursuit_from { self.pursue(lie, share) } else { self.trial[step] };
            let last = command;
            command = within_limits(&self.vehicle, wanted, last);
            (self.trial[step], pose) = (command, pose.after(command, self.time_step));
            let (place, cramped) = (on_map([pose.x, pose.y]), self.cramp(pose, command));
            match self.lie_of(task, place, pose.heading).zip(cramped) {
                Some((there, cramped)) => (lie, cost) = (there, cost + cramped),
                None => {
                    cost += (steps - step) as f64 * (lie.seconds + CONTACT);
                    self.trial[step + 1..].fill(Vehicle::REST);
                    break;
                }
            }
            let jerk: f64 =
                [0, 1].map(|part| ((command[part] - last[part]) / self.vehicle.changes[part]).powi(2)).iter().sum();
            // Near the target its bearing says little.
            let turning = lie.bearing.abs() / self.vehicle.most[1] * (lie.distance / self.half_width).min(1.0);
            cost += lie.seconds + turning + JERK * jerk + self.price(task, place, pose.heading, [command, last]);
            if cost >= self.least_cost && self.priced.is_none() {
                return;
            }
        }
        if cost < self.least_cost {
            self.least_cost = cost;
            self.best.copy_from_slice(&self.trial);
        }
    }

    fn lie_of(&self, task: &Task, place: Point, turned: f64) -> Option<Lie> {
        let (seconds, direction) = task.route.at(place)?;
        let bearing = wrapped(direction - task.robot.heading - turned, -PI);
        Some(Lie { seconds, bearing, distance: gap(place, task.route.target) })
    }

    fn pursue(&self, Lie { bearing, distance, .. }: Lie, share: f64) -> Command {
        let speed = (share * self.vehicle.most[0]).min(settling(distance, self.vehicle.changes[0], self.time_step));
        [speed * (1.0 - bearing.abs()).max(0.0), settling(bearing, self.vehicle.changes[1], self.time_step)]
    }

    /// What it costs to be so near to the obstacles. `None` in one.
    fn cramp(&self, pose: Pose, [speed, _]: Command) -> Option<f64> {
        let Vehicle { changes, position_noise, intruder_speed, .. } = &self.vehicle;
        let braking = self.time_step * (1.0 + speed.abs() / changes[0]);
        let needed = 1.5 * position_noise
            + braking * (TUBE * speed.abs() + 0.5 * intruder_speed.unwrap_or(0.0) * speed.abs().min(1.0));
        let comfort = COMFORT * self.half_width;
        let clearance = self.nearby.clearance(pose, needed + comfort);
        (clearance > 0.0).then(|| CRAMPED * ((needed + comfort - clearance) / comfort).powi(2))
    }

    /// The model's own stage cost, as seconds.
    fn price(&mut self, task: &Task, [x, y]: Point, turned: f64, [command, last]: [Command; 2]) -> f64 {
        let Some((plant, stage, scratch)) = &mut self.priced else { return 0.0 };
        let [goal_x, goal_y] = task.route.goal;
        plant.write_stage(&[x, y, task.robot.heading + turned, goal_x, goal_y, last[0], last[1]], &command, stage);
        plant.stage_cost.at_with(stage, scratch)
    }
}

/// How the robot lies to its route.
#[derive(Clone, Copy)]
struct Lie {
    seconds: f64,
    /// By how much the route goes to its left.
    bearing: f64,
    /// To the target, in a straight line.
    distance: f64,
}

/// The nearest command that may follow another.
pub fn within_limits(vehicle: &Vehicle, command: Command, previous: Command) -> Command {
    [0, 1].map(|part| {
        let reachable =
            command[part].max(previous[part] - vehicle.changes[part]).min(previous[part] + vehicle.changes[part]);
        // What rounding leaves of a stop would still count as motion.
        if reachable.abs() < 1e-10 { 0.0 } else { reachable.max(vehicle.least[part]).min(vehicle.most[part]) }
    })
}

/// The rate that closes a gap soon and with no overshoot, if it may `change` by so much in a step.
pub fn settling(gap: f64, change: f64, time_step: f64) -> f64 {
    (0.5 * gap.abs() / time_step).min((gap.abs() * change / time_step).sqrt()).copysign(gap)
}
