//! A scan's free space, against the rule for two beams that it is built on.

use rand::Rng;

use super::geometry::{Point, Shape, sign, toward};
use super::*;
use crate::fixtures::seeded;
use crate::free_space::MAX_BEAMS;

const EYE: Point = [0.1, -0.05];
/// A scan keeps one range for each sector of this angle.
const SECTOR: f64 = TAU / 1024.0;
const GAP: f64 = TAU / BEAMS as f64;

fn scan_of(vehicle: &Vehicle, ranges: &[f64], map: Option<&Grid>) -> Scan {
    Scan::new(&Readings { offset: EYE, ..readings(ranges) }, vehicle, STEP, map).unwrap()
}

fn holds(scan: &Scan, corners: &[Point]) -> bool {
    scan.holds(corners, &mut 600)
}

#[test]
fn readings_with_a_defect_are_refused() {
    static MANY: [f64; MAX_BEAMS + 1] = [1.0; MAX_BEAMS + 1];
    let is_taken = |change: fn(&mut Readings)| {
        let mut own = readings(&MANY[..BEAMS]);
        change(&mut own);
        Scan::new(&own, &cart(), STEP, None).is_ok()
    };
    let spoilers: [fn(&mut Readings); 12] = [
        |own| *own = readings(&MANY),
        |own| own.angle_min = -12.6,
        |own| own.angle_min = f64::NAN,
        |own| own.angle_increment = 0.0,
        |own| *own = readings(&MANY[..60]),
        |own| own.angle_increment *= -1.11,
        |own| own.range_min = -0.1,
        |own| own.range_min = 20.0,
        |own| own.range_max = 1001.0,
        |own| own.range_max = f64::NAN,
        |own| own.pose.y = f64::NAN,
        |own| own.offset = [0.26, 0.0],
    ];
    assert_eq!(spoilers.map(is_taken), [false; 12]);
    let at_limits: [fn(&mut Readings); 3] =
        [|own| own.angle_min = 12.5, |own| own.angle_increment *= 1.09, |own| own.range_max = 1000.0];
    assert_eq!(at_limits.map(is_taken), [true; 3]);
}

#[test]
fn a_beam_is_a_hit_a_miss_or_nothing() {
    let ranges = [2.0, f64::INFINITY, f64::NEG_INFINITY, 0.0, 21.0, f64::NAN, 3.0];
    let own = Readings { angle_min: 0.5, angle_increment: -0.03, offset: EYE, ..readings(&ranges) };
    let beams = [Some((2.0, true)), Some((20.0, false)), Some((0.0, true)), None, None, None];
    assert_eq!([0, 1, 2, 3, 4, 5].map(|beam| own.beam(beam)), beams);
    assert_eq!(Readings { range_min: 2.1, ..own }.beam(0), None);
    let returns = Scan::new(&own, &cart(), STEP, None).unwrap().returns;
    assert_eq!(returns.len(), 3);
    for (found, expected) in returns.into_iter().zip([toward(EYE, 0.5, 2.0), EYE, toward(EYE, 0.32, 3.0)]) {
        assert_near(found, expected, 1e-12);
    }
}

/// The last beam is a `seam` of increments from the first. A limit between sectors may be that of a neighbour.
#[test]
fn a_point_is_free_up_to_the_nearer_return_less_the_gap_and_the_noise() {
    for seed in 0..60 {
        let random = &mut seeded(seed);
        let (seam, is_blind) = ([0.3, 1.0, 1.45, 1.55, 9.0][seed as usize % 5], seed % 2 == 1);
        let (gap, way, angle_min) = (TAU / (69.0 + seam), sign(random), random.random_range(-TAU..TAU));
        let range = |_| if random.random_bool(0.1) { f64::NAN } else { random.random_range(0.4..1.0) };
        let ranges: Vec<f64> = (0..70).map(range).collect();
        let vehicle = Vehicle { range_noise: 0.03, blind_room: if is_blind { 2.0 } else { 0.0 }, ..cart() };
        let own = Readings { angle_min, angle_increment: way * gap, offset: EYE, ..readings(&ranges) };
        let scan = Scan::new(&own, &vehicle, STEP, None).unwrap();
        // Angles count from the first beam, in the beams' direction.
        let between_beams = |angle: f64| {
            let beam = ((angle.rem_euclid(TAU) / gap) as usize).min(69);
            let (width, [a, b]) =
                (if beam == 69 { seam.max(1.0) } else { 1.0 }, [ranges[beam], ranges[(beam + 1) % 70]]);
            if width > 1.5 || (a + b).is_nan() { 0.0 } else { a.min(b) * (1.0 - width * gap) - 0.03 }
        };
        let short_of_hits = |angle: f64| {
            let is_near = |&beam: &usize| ((angle - beam as f64 * gap + PI).rem_euclid(TAU) - PI).abs() <= 1.5 * gap;
            (0..70).filter(is_near).map(|beam| ranges[beam] * (1.0 - 1.5 * gap) - 0.03).fold(1.5, f64::min)
        };
        for angle in (0..500).map(|part| (f64::from(part) + 0.5) * TAU / 500.0) {
            let limit = |angle: f64| between_beams(angle).max(if is_blind { short_of_hits(angle) } else { 0.0 });
            let is_free = |range: f64| holds(&scan, &[toward(EYE, angle_min + way * angle, range)]);
            // The footprint itself is free, and reaches 0.44 m from the lidar.
            let past = if is_blind { limit(angle) } else { limit(angle).max(0.44) };
            assert!(past == 1.5 || !is_free(past), "{seed} {angle}");
            let least = |limit: &dyn Fn(f64) -> f64| {
                [-SECTOR, 0.0, SECTOR].map(|by| limit(angle + by)).into_iter().fold(9.0, f64::min)
            };
            let within = least(&between_beams).max(if is_blind { least(&short_of_hits) } else { 0.0 });
            assert!(within == 0.0 || is_free(within - 1e-6), "{seed} {angle}");
        }
    }
}

/// A post 1 m from the lidar, in a room that is otherwise free for 5 m. It is between these angles, with its gaps.
fn with_post(beam: usize) -> ([f64; BEAMS], [f64; 2]) {
    let mut ranges = [5.0; BEAMS];
    ranges[beam] = 1.0;
    (ranges, [-1.0, 1.0].map(|side| (beam as f64 + side) * GAP - PI))
}

#[test]
fn a_side_is_halved_to_get_past_a_post_while_there_is_work_left() {
    for beam in [0, 1, 130, 360, 600, 719] {
        let (ranges, [from, _]) = with_post(beam);
        let (scan, angle) = (scan_of(&cart(), &ranges, None), from + GAP);
        for slant in [1.1, PI / 2.0, -2.0] {
            let side = |range: f64| [-1.3, 0.9].map(|along| toward(toward(EYE, angle, range), angle + slant, along));
            assert_eq!(
                [0.98, 0.995, 2.0].map(|range| holds(&scan, &side(range))),
                [true, false, false],
                "{beam} {slant}"
            );
            let mut left = 600;
            scan.holds(&side(0.98), &mut left);
            assert!((560..600).contains(&left), "{left}");
            assert!(scan.holds(&side(0.98), &mut (600 - left)) && !scan.holds(&side(0.98), &mut (599 - left)));
        }
    }
}

#[test]
fn what_is_within_rounding_of_a_shadow_lies_in_it() {
    let (ranges, [from, to]) = with_post(130);
    let scan = scan_of(&cart(), &ranges, None);
    for (border, way) in [((from / SECTOR).floor(), -1.0), ((to / SECTOR).ceil(), 1.0)] {
        let is_free = |gap: f64| holds(&scan, &[toward(EYE, border * SECTOR + way * gap, 2.0)]);
        assert_eq!([5e-10, 1e-8].map(is_free), [false, true]);
    }
}

/// The cart stands still at a pose.
fn standing(pose: Pose) -> Sweep {
    let mut sweep = Sweep::new(&cart());
    sweep.cover([exactly_at(pose); 2], Vehicle::REST, STEP, 0.0);
    sweep
}

fn among_walkers() -> Vehicle {
    Vehicle { intruder_speed: Some(1.0), ..cart() }
}

#[test]
fn a_walker_may_come_from_anywhere_along_the_edge_of_a_shadow() {
    for seed in 0..80 {
        let random = &mut seeded(seed);
        let (ranges, edges) = with_post(random.random_range(0..BEAMS));
        let scan = scan_of(&among_walkers(), &ranges, None);
        // The cart has its side to the edge of the shadow.
        let ((edge, way), gap) =
            ([(edges[0], -1.0), (edges[1], 1.0)][seed as usize % 2], random.random_range(0.1..0.3));
        let [x, y] = toward(toward(EYE, edge, random.random_range(0.8..2.0)), edge + way * PI / 2.0, 0.2 + gap);
        let sweep = standing(Pose { x, y, heading: edge });
        assert_eq!([gap - 0.05, gap - 0.015].map(|walk| scan.is_out_of_reach(&sweep, walk)), [true, false], "{seed}");
    }
}

#[test]
fn a_walker_may_come_from_anywhere_along_the_rim_of_what_is_seen() {
    let speck = scaled_cart(1e-3);
    // At 15 m a sector is 9 cm wide, and only a part of the rim can be listed.
    for (radius, beams) in [(0.7, BEAMS), (3.0, BEAMS), (15.0, 20)] {
        let mut ranges = [f64::INFINITY; BEAMS];
        ranges[..beams].fill(radius / (1.0 - GAP));
        let scan = scan_of(&Vehicle { intruder_speed: Some(12.0), ..cart() }, &ranges, None);
        for angle in (0..400).map(|part| f64::from(part) / 400.0 * beams as f64 * GAP - PI) {
            let ([x, y], mut sweep) = (toward(EYE, angle, radius - 0.025), Sweep::new(&speck));
            sweep.cover([exactly_at(Pose { x, y, heading: angle }); 2], Vehicle::REST, STEP, 0.0);
            assert_eq!([0.0, 0.012].map(|walk| scan.is_out_of_reach(&sweep, walk)), [true, false], "{radius} {angle}");
        }
    }
}

#[test]
fn a_ragged_scan_keeps_the_nearest_of_its_shadows_and_vouches_for_no_more() {
    let ranges: Vec<f64> = (0..BEAMS).map(|beam| if beam % 6 == 0 { 1.5 } else { 9.0 }).collect();
    let scan = scan_of(&among_walkers(), &ranges, None);
    for angle in [0.0, 1.0, 3.0, 5.0] {
        let is_safe = |range: f64| {
            let [x, y] = toward(EYE, angle, range);
            scan.is_out_of_reach(&standing(Pose { x, y, heading: angle }), 0.1)
        };
        assert_eq!([1.0, 1.2, 2.0, 3.0, 8.0].map(is_safe), [true, false, false, false, false], "{angle}");
    }
}

/// The lidar sees a face 1.1 m ahead, and the map has its wall some way behind that.
#[test]
fn no_walker_fits_between_a_return_and_a_wall_just_behind_it() {
    let vehicle = Vehicle { position_noise: 0.01, heading_noise: 0.02, ..among_walkers() };
    let mut ranges = [5.0; BEAMS];
    let cells: Vec<Cell> = (0..9).map(|cell| if cell % 3 == 0 { Cell::Wall } else { Cell::Free }).collect();
    for (beam, range) in ranges.iter_mut().enumerate().skip(BEAMS / 2 - 100).take(200) {
        *range = Shape::square([1.1, -5.0], 10.0).range(EYE, beam as f64 * GAP - PI) / (1.0 - GAP);
    }
    let is_safe = |behind: f64| {
        let map = Grid::new([1.1 + behind, -6.0], 4.0, 3, cells.clone()).unwrap();
        scan_of(&vehicle, &ranges, Some(&map)).is_out_of_reach(&standing(at(0.8)), 0.1)
    };
    // Half of a walker's width, less the error of the pose 1.1 m ahead and the spacing of the points that are tried.
    let room = 0.125 - 0.01f64.hypot(0.01) - 1.1 * 0.02 - 0.02;
    assert_eq!([room - 0.006, room + 0.001].map(is_safe), [true, false]);
}
