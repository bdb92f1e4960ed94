//! Knows where the vehicle is on the map and in the latest scan, and tests ways to stop from there.

use alloc::sync::Arc;

use super::delays::Delays;
use super::grid::Grid;
use super::pose::{Estimate, FARTHEST, Pose};
use super::scan::{Scan, ScanAges};
use super::sweep::Sweep;
use crate::plant::{Command, MAX_STOP_STEPS, Vehicle};
use crate::prelude::*;

/// A step is cut into pieces that turn by this much at most.
const SHARPEST_PIECE: f64 = 0.1;
/// How often the sides of one way may be halved against a scan. That bounds the time of a test.
const HALVINGS: usize = 600;
/// A command may change by this much more than its limit, for rounding.
const CHANGE_TOLERANCE: f64 = 1e-9;

/// What is known of the space around. A way must lie in what the map and the scan both show to be free.
#[derive(Clone, Debug, Default)]
pub struct View {
    pub map: Option<Arc<Grid>>,
    pub scan: Option<Arc<Scan>>,
    /// Whether the map will not do without a scan.
    pub needs_scan: bool,
}

pub struct Lookout {
    vehicle: Vehicle,
    time_step: f64,
    sweep: Sweep,
    view: View,
    /// The measured pose of each recent step and the command that led to it, the newest first.
    recent: Vec<(Pose, Command)>,
    /// Where the last command has led by the estimate that its way was tested from. Noise may put a new measurement nearer
    /// to a wall than any way can start.
    pub(super) kept: Option<Estimate>,
    age: Age,
    delays: Delays,
    /// The vehicle in the frame of the scan, and how long ago that began. `None` if it shows nothing.
    pub(super) in_scan: Option<(Estimate, f64)>,
}

/// What is known of when the scan was taken.
#[derive(Clone, Copy)]
enum Age {
    New,
    /// For the step to come.
    Stated(ScanAges),
    /// At the step in hand.
    Known(ScanAges),
    /// It was taken at one instant, at most so long ago.
    Within(f64),
    Unknown,
}

impl Lookout {
    /// The vehicle must have been validated.
    pub fn new(vehicle: &Vehicle, time_step: f64) -> Self {
        Self {
            vehicle: vehicle.clone(),
            time_step,
            sweep: Sweep::new(vehicle),
            view: View::default(),
            recent: Vec::with_capacity(MAX_STOP_STEPS + 2),
            kept: None,
            age: Age::New,
            delays: Delays::default(),
            in_scan: None,
        }
    }

    pub fn vehicle(&self) -> &Vehicle {
        &self.vehicle
    }

    pub fn view(&self) -> &View {
        &self.view
    }

    /// Takes a view and leaves the old one in its place, so that nothing is freed here.
    pub fn exchange(&mut self, view: &mut View) {
        if view.scan.as_ref().map(Arc::as_ptr) != self.view.scan.as_ref().map(Arc::as_ptr) {
            self.age = Age::New;
        }
        core::mem::swap(&mut self.view, view);
    }

    /// Says how old the scan is at the next step.
    pub fn state_scan_ages(&mut self, ages: ScanAges) {
        self.age = Age::Stated(ages);
    }

    /// They hold from the next step on.
    pub fn state_delays(&mut self, delays: Delays) {
        self.delays = delays;
    }

    /// Where the vehicle is at the start of the step in hand.
    pub fn pose(&self) -> Option<Pose> {
        Some(self.present()?.pose)
    }

    /// The measured pose, moved on for its age by the previous command. An older one may have been in force for a part of that.
    pub(super) fn present(&self) -> Option<Estimate> {
        let (&(pose, previous), Delays { pose: age, command, step }) = (self.recent.first()?, self.delays);
        self.delays.are_valid().then_some(())?;
        let reach_back = age + command + step;
        let older = (reach_back / (self.time_step - step).max(self.time_step / 2.0)).ceil() as usize;
        let difference = |part: usize, known: &[(Pose, Command)]| {
            known.iter().map(|(_, other)| (other[part] - previous[part]).abs()).fold(0.0, f64::max)
        };
        let (change, time) = match self.recent.get(1..=older) {
            Some(known) => ([0, 1].map(|part| difference(part, known)), (reach_back - self.time_step).clamp(0.0, age)),
            None => (self.vehicle.changes.map(|change| change * older as f64), age),
        };
        let measured = Estimate::measured(pose, &self.vehicle).blurred(change, time, &self.vehicle);
        Some(if age > 0.0 { measured.after(previous, age, &self.vehicle) } else { measured })
    }

    /// The scan with the vehicle's pose in it, if it shows anything.
    pub fn scan_in_use(&self) -> Option<(&Scan, Pose)> {
        Some((self.view.scan.as_deref()?, self.in_scan?.0.pose))
    }

    /// Says that the next step does not follow from the last.
    pub(crate) fn forget(&mut self) {
        self.recent.clear();
        self.kept = None;
    }

    /// Says that time may have passed which no step has counted.
    pub(crate) fn lose_time(&mut self) {
        if matches!(self.age, Age::Known(_) | Age::Within(_)) {
            self.age = Age::Unknown;
        }
    }

    /// Begins a step. Returns whether the vehicle is where the last way to stop has led.
    pub(crate) fn begin(&mut self, pose: Pose, previous: Command) -> bool {
        self.recent.truncate(MAX_STOP_STEPS + 1);
        self.recent.insert(0, (pose, previous));
        self.kept = self.kept.filter(|kept| self.present().is_some_and(|present| kept.agrees_with(present)));
        let (step, taken_at) = (self.time_step, self.view.scan.as_ref().map(|scan| scan.pose));
        self.age = match self.age {
            Age::New => taken_at.map_or(Age::Unknown, |taken_at| self.age_by_pose(taken_at)),
            Age::Stated(ages) => Age::Known(ages),
            Age::Known(ages) => Age::Known(ages.after(step)),
            Age::Within(age) => Age::Within(age + step),
            Age::Unknown => Age::Unknown,
        };
        let in_scan = taken_at.and_then(|taken_at| match self.age {
            Age::Known(ages @ ScanAges { first, last }) if 0.0 <= last && last <= first => {
                Some((self.by_commands(ages).or_else(|| self.by_poses(taken_at, first - last))?, first))
            }
            Age::Within(age) => Some((self.by_poses(taken_at, 0.0)?, age)),
            _ => None,
        });
        self.in_scan = in_scan.filter(|&(_, age)| self.vehicle.trusts_scan(age));
        self.kept.is_some()
    }

    /// A scan with the very pose of a state was taken with that state.
    fn age_by_pose(&self, taken_at: Pose) -> Age {
        let mut states = (0..self.recent.len()).filter(|&back| is_same(taken_at, self.recent[back].0));
        let Some(newest) = states.next() else { return Age::Within(self.time_step) };
        let (oldest, age) = (states.next_back().unwrap_or(newest), newest as f64 * self.time_step);
        // A pose may repeat while the vehicle moves within its noise. The commands since the scan are then not known.
        let has_moved = self.recent[newest..oldest].iter().any(|&(_, command)| command != Vehicle::REST);
        if has_moved { Age::Within(age + self.time_step) } else { Age::Known(ScanAges { first: age, last: age }) }
    }

    /// By the commands since the middle of the scan, so that localisation plays no part. `None` if some are not known.
    fn by_commands(&self, ScanAges { first, last }: ScanAges) -> Option<Estimate> {
        let since = self.recent.get(..(first / self.time_step - 1e-9).ceil() as usize)?;
        let fastest = [0, 1].map(|part| since.iter().map(|(_, command)| command[part].abs()).fold(0.0, f64::max));
        let middle = (first + last) / 2.0;
        let follow = |estimate: Estimate, (back, &(_, command)): (usize, &(Pose, Command))| {
            let time = (middle - back as f64 * self.time_step).max(0.0).min(self.time_step);
            let before = self.recent.get(back + 1).map(|&(_, before)| before);
            self.delays.at_change(estimate, before, command, &self.vehicle).after(command, time, &self.vehicle)
        };
        let during_scan = Estimate::default().blurred(fastest, (first - last) / 2.0, &self.vehicle);
        Some(since.iter().enumerate().rev().fold(during_scan, follow))
    }

    /// By two measured poses, of which the scan's may be from any time of its `duration`.
    fn by_poses(&self, taken_at: Pose, duration: f64) -> Option<Estimate> {
        let then = Estimate::measured(taken_at, &self.vehicle).blurred(self.vehicle.fastest(), duration, &self.vehicle);
        let now = self.present()?;
        let (pose, angle) = (now.pose.seen_from(taken_at), then.angle + now.angle);
        Some(Estimate { pose, distance: then.distance + now.distance + angle * pose.x.hypot(pose.y), angle })
    }

    /// Whether a command may follow the last one.
    pub fn allows(&self, command: Command) -> bool {
        let Vehicle { least, most, changes, .. } = &self.vehicle;
        let keeps = |part: usize, previous: Command| {
            (least[part]..=most[part]).contains(&command[part])
                && (command[part] - previous[part]).abs() <= changes[part] + CHANGE_TOLERANCE
        };
        self.recent.first().is_some_and(|&(_, previous)| keeps(0, previous) && keeps(1, previous))
    }

    /// Whether a command is allowed, and it and the braking after it keep to the free space with some room to `spare`.
    pub fn has_room(&mut self, command: Command, spare: f64) -> bool {
        // An endless sweep has no corners to test.
        spare <= FARTHEST && self.start_with_room(command, spare.max(0.0)).is_some()
    }

    /// Says which command is sent. It must have room, or be the next on the last way that had.
    pub(crate) fn follow(&mut self, command: Command, is_new_way: bool) {
        let start = if is_new_way { self.start_with_room(command, 0.0) } else { self.kept };
        let previous = self.recent.first().map(|&(_, previous)| previous);
        let start = start.map(|start| self.delays.at_change(start, previous, command, &self.vehicle));
        self.kept = start.map(|start| start.after(command, self.time_step, &self.vehicle));
    }

    /// The estimate on the map from which a command and the braking after it have room, if there is one.
    fn start_with_room(&mut self, command: Command, spare: f64) -> Option<Estimate> {
        self.allows(command).then_some(())?;
        let (measured, previous) = (self.present()?, self.recent.first()?.1);
        let Self { vehicle, time_step, delays, sweep, view: View { map, scan, needs_scan }, in_scan, kept, .. } = self;
        let mut way = |start: Estimate, is_free: &mut dyn FnMut(&mut Sweep, f64) -> bool| {
            pieces(vehicle, (*time_step, *delays), start, [previous, command]).all(
                |Piece { ends, command, time, until }| {
                    sweep.cover(ends, command, time, spare);
                    is_free(sweep, until)
                },
            )
        };
        if *needs_scan || scan.is_some() || map.is_none() || vehicle.intruder_speed.is_some() {
            let (seen, mut work) = (scan.as_ref().zip(*in_scan), HALVINGS);
            let mut is_free = |sweep: &mut Sweep, until: f64| {
                seen.is_some_and(|(scan, (_, age))| {
                    scan.holds(sweep.corners(), &mut work)
                        && vehicle.intruder_speed.is_none_or(|speed| scan.is_out_of_reach(sweep, speed * (age + until)))
                })
            };
            way(seen.map_or(measured, |(_, (start, _))| start), &mut is_free).then_some(())?;
        }
        let Some(map) = map else { return Some(measured) };
        // At rest, the estimate that is known to have room is the one to keep.
        let starts = if command == Vehicle::REST { [*kept, Some(measured)] } else { [Some(measured), *kept] };
        starts.into_iter().flatten().find(|&start| way(start, &mut |sweep, _| map.holds(sweep.corners())))
    }
}

/// The state's heading has been wrapped.
fn is_same(a: Pose, b: Pose) -> bool {
    (a.x, a.y) == (b.x, b.y) && a.seen_from(b).heading.abs() <= 1e-12
}

struct Piece {
    ends: [Estimate; 2],
    command: Command,
    time: f64,
    /// The time from the start of the way to its end.
    until: f64,
}

/// Of the `first` command and the braking after it, up to rest.
fn pieces(
    vehicle: &Vehicle,
    (time_step, delays): (f64, Delays),
    start: Estimate,
    [previous, first]: [Command; 2],
) -> impl Iterator<Item = Piece> {
    let commands = vehicle.braking_from(first).take_while(|&command| command != Vehicle::REST);
    let cut = move |command: Command| {
        let count = (command[1].abs() * time_step / SHARPEST_PIECE).ceil().max(1.0);
        (0..count as usize).map(move |piece| (command, time_step / count, piece == 0))
    };
    commands.flat_map(cut).scan(
        (start, previous, delays.command),
        move |(estimate, before, until), (command, time, begins_step)| {
            if begins_step {
                *estimate = delays.at_change(*estimate, Some(core::mem::replace(before, command)), command, vehicle);
                *until += delays.step;
                // Rest has no piece of its own, and it too may come late.
                if vehicle.braked(command) == Vehicle::REST {
                    *estimate = delays.at_change(*estimate, Some(command), Vehicle::REST, vehicle);
                }
            }
            let from = core::mem::replace(estimate, estimate.after(command, time, vehicle));
            *until += time;
            Some(Piece { ends: [from, *estimate], command, time, until: *until })
        },
    )
}
