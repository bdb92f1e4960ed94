use core::f64::consts::FRAC_PI_2;

use rand::Rng;

use super::geometry::{Place, Point, Shape, carried, driven, on_the_way, sign, toward};
use super::*;
use crate::fixtures::seeded;

/// How far an obstacle reaches into the true footprint.
const DEPTH: f64 = 1e-5;

struct Case {
    vehicle: Vehicle,
    start: Place,
    command: Command,
    signs: [f64; 3],
}

impl Case {
    /// Each error is often zero, so that it cannot make up for another.
    fn draw(random: &mut impl Rng) -> Self {
        let count = [3, 4, 5, 8, 32][random.random_range(0..5)];
        let [long, wide, shift] = [0.15..0.6, 0.15..0.4, -0.03..0.03].map(|range| random.random_range(range));
        let corner = |corner: u32| {
            let angle = TAU * (f64::from(corner) + random.random_range(0.3..0.7)) / f64::from(count);
            [shift + long * angle.cos(), wide * angle.sin()]
        };
        let footprint = (0..count).map(corner).collect();
        let [position_noise, heading_noise, range_noise, slip, veer] =
            [0.05, 0.1, 0.05, 0.2, 0.3].map(|most| random.random_range(-1.0..1.0f64).max(0.0) * most);
        let vehicle = Vehicle { footprint, position_noise, heading_noise, range_noise, slip, veer, ..cart() };
        vehicle.validate(STEP).unwrap();
        let command = match [2.0, 3.0].map(|most| random.random_range(-most..most)) {
            [speed, _] if random.random_bool(0.2) => [speed, 0.0],
            [_, turn] if random.random_bool(0.2) => [0.0, turn],
            both => both,
        };
        let start = [9000.0, 10.0, 20.0].map(|most| random.random_range(-most..most));
        Self { vehicle, start, command, signs: [(); 3].map(|()| sign(random)) }
    }

    fn measure(&self, random: &mut impl Rng, [x, y, heading]: Place) -> Pose {
        let Vehicle { position_noise, heading_noise, .. } = self.vehicle;
        let errors = [position_noise, position_noise, heading_noise].map(|noise| noise * sign(random));
        Pose { x: x + errors[0], y: y + errors[1], heading: heading + errors[2] }
    }

    /// Where the vehicle is after it has held its command for a time from the start.
    fn after(&self, time: f64) -> Place {
        driven(self.start, self.command, time, &self.vehicle, self.signs)
    }

    /// A time of the way to stop, a corner then, and a direction out from it.
    fn contact(&self, random: &mut impl Rng, from: Place) -> (f64, Point, f64) {
        let (time, place) = on_the_way(random, from, self.command, &self.vehicle, self.signs);
        let corner = self.vehicle.footprint[random.random_range(0..self.vehicle.footprint.len())];
        (time, carried(place, corner), place[2] + corner[1].atan2(corner[0]) + random.random_range(-0.8..0.8))
    }

    /// Takes some steps after a scan of the shapes, and asks for one more. `None` if the lidar is within a shape.
    fn has_room(&self, random: &mut impl Rng, sight: &Sight, shapes: &[Shape], map: Option<Grid>) -> Option<bool> {
        let (corner, share) = (self.vehicle.footprint[0], random.random_range(0.0..0.9));
        let offset = corner.map(|part| part * share);
        let eye = carried(self.start, offset);
        shapes.iter().all(|shape| shape.distance(eye) > 0.0).then_some(())?;
        let (angle_min, angle_increment) = (random.random_range(-TAU..TAU), sight.gap * sign(random));
        let range = |beam: usize| {
            let angle = self.start[2] + angle_min + beam as f64 * angle_increment;
            shapes.iter().map(|shape| shape.range(eye, angle)).fold(f64::INFINITY, f64::min) + self.vehicle.range_noise
        };
        let turns = if random.random() { 1.0 } else { 1.05 };
        let ranges: Vec<f64> = (0..(turns * TAU / sight.gap).ceil() as usize).map(range).collect();
        let first = self.measure(random, self.start);
        let pose = if random.random() { first } else { self.measure(random, self.start) };
        let readings = Readings { angle_min, angle_increment, offset, pose, ..readings(&ranges) };
        let scan = Scan::new(&readings, &self.vehicle, STEP, map.as_ref()).ok()?;
        let view = View { scan: Some(scan.into()), map: map.map(Arc::new), needs_scan: true };
        let mut lookout = lookout(&self.vehicle, view, first, self.command);
        for step in 1..=sight.steps {
            lookout.begin(self.measure(random, self.after(f64::from(step) * STEP)), self.command);
        }
        Some(lookout.has_room(self.command, 0.0))
    }
}

struct Sight {
    gap: f64,
    /// Since the scan.
    steps: u32,
}

impl Sight {
    fn draw(random: &mut impl Rng) -> Self {
        Self {
            gap: [0.01, 0.03, 0.1][random.random_range(0..3)],
            steps: random.random_range(0..6u32).saturating_sub(3),
        }
    }
}

/// Square, with one wall cell in its middle, of which a corner is at a point. That cell is given too.
fn one_cell(random: &mut impl Rng, point: Point, size: f64, half: usize) -> (Grid, Shape) {
    let [x, y] = point.map(|part| if random.random() { part - DEPTH } else { part + DEPTH - size });
    let mut cells = vec![Cell::Free; (2 * half + 1).pow(2)];
    cells[2 * half * (half + 1)] = Cell::Wall;
    let grid = Grid::new([x, y].map(|part| part - half as f64 * size), size, 2 * half + 1, cells).unwrap();
    (grid, Shape::square([x, y], size))
}

#[test]
fn a_cell_that_the_vehicle_may_touch_refuses_it_and_one_far_off_does_not() {
    for seed in 0..4000 {
        let random = &mut seeded(seed);
        let case = Case::draw(random);
        let (pose, (_, point, _)) = (case.measure(random, case.start), case.contact(random, case.start));
        let mut has_room = |point: Point, size: f64| {
            let view = mapped(one_cell(random, point, size, 15).0);
            lookout(&case.vehicle, view, pose, case.command).has_room(case.command, 0.0)
        };
        assert!(!has_room(point, 0.2), "{seed}");
        assert!(has_room([pose.x + 3.0, pose.y], 0.5), "{seed}");
    }
}

fn assert_scans_refuse(blind_room: f64) {
    for seed in 0..4000 {
        let random = &mut seeded(seed);
        let (mut case, sight) = (Case::draw(random), Sight::draw(random));
        case.vehicle.blind_room = blind_room;
        let (_, point, out) = case.contact(random, case.after(f64::from(sight.steps) * STEP));
        let body = Shape::Polygon(case.vehicle.footprint.iter().map(|&corner| carried(case.start, corner)).collect());
        // Nothing stands where the vehicle was.
        if body.distance(point) < 2.0 * DEPTH {
            continue;
        }
        // As wide as the gap, wherever the lidar is.
        let radius = 0.6 * sight.gap * ((point[0] - case.start[0]).hypot(point[1] - case.start[1]) + 0.6);
        let shape = match seed % 3 {
            0 => Shape::wedge(toward(point, out, -DEPTH), out, 1.0),
            1 => Shape::Disc(toward(point, out, radius - DEPTH), radius),
            _ => Shape::Disc(toward(point, out, 2.0 - DEPTH), 2.0),
        };
        assert_ne!(case.has_room(random, &sight, &[shape], None), Some(true), "{seed}");
        if seed % 10 == 0 {
            let far = Shape::Disc(toward(point, out, 7.0), 1.0);
            assert_ne!(case.has_room(random, &sight, &[far], None), Some(false), "{seed}");
        }
    }
}

#[test]
fn a_post_a_corner_or_a_wall_that_the_vehicle_may_touch_refuses_it() {
    assert_scans_refuse(0.0);
}

#[test]
fn blind_room_does_not_free_what_the_lidar_sees() {
    assert_scans_refuse(1.0);
}

#[test]
fn a_walker_who_can_reach_the_vehicle_refuses_it_though_by_a_wall_or_behind_one() {
    let mut admitted = 0;
    for seed in 0..1500 {
        let random = &mut seeded(seed);
        let (mut case, sight, speed) = (Case::draw(random), Sight::draw(random), random.random_range(0.1..2.0));
        case.vehicle.intruder_speed = Some(speed);
        let age = f64::from(sight.steps) * STEP;
        let (time, point, out) = case.contact(random, case.after(age));
        let (radius, walk) = (0.125, speed * (age + time));
        let middle = |share: f64| toward(point, out, radius - DEPTH + share * walk);
        let beside = toward(middle(random.random_range(0.5..1.0)), out + FRAC_PI_2 * sign(random), radius + 0.001);
        let (grid, wall) = one_cell(random, beside, 0.4, 15);
        if (0..=100).any(|part| wall.distance(middle(f64::from(part) / 100.0)) < radius) {
            continue;
        }
        let shapes = [wall, Shape::Disc(middle(1.0), radius)];
        let (twin, map) = (Grid::new(grid.origin(), 0.4, 31, grid.cells().to_vec()).ok(), Some(grid));
        assert_ne!(case.has_room(random, &sight, &shapes, map.filter(|_| seed % 4 > 0)), Some(true), "{seed}");
        admitted += usize::from(case.has_room(random, &sight, &shapes[..1], twin) == Some(true));
    }
    assert!(admitted >= 10, "{admitted}");
}
