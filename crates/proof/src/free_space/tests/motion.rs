//! Poses, their errors and the swept polygon, against an integration of the motion.

use rand::Rng;

use super::geometry::{Place, Shape, carried, driven, toward};
use super::*;
use crate::fixtures::seeded;

fn place(Pose { x, y, heading }: Pose) -> Place {
    [x, y, heading]
}

const START: Pose = Pose { x: 2.0, y: -3.0, heading: 0.7 };

#[test]
fn a_pose_follows_its_arc_and_goes_from_frame_to_frame() {
    for command in [[1.5, 0.0], [1.5, 2.0], [-0.7, -1.1], [0.0, 3.0]] {
        assert_near(place(START.after(command, 0.3)), driven(place(START), command, 0.3, &cart(), [0.0; 3]), 1e-6);
    }
    let own = Pose { x: 0.4, y: -1.3, heading: 2.9 };
    let ([x, y], placed) = (carried(place(START), [own.x, own.y]), own.placed_at(START));
    assert_near(place(placed), [x, y, 3.6], 1e-12);
    assert_near(place(Pose { heading: 3.6 - TAU, ..placed }.seen_from(START)), place(own), 1e-12);
    assert_near(place(START.seen_from(Pose { heading: 1.2, ..START })), [0.0, 0.0, -0.5], 1e-12);
}

#[test]
fn a_pose_is_valid_only_near_zero() {
    assert!(Pose { x: 1e4, y: -1e4, heading: 1e6 }.is_valid());
    for far in [2e6, -2e6, f64::NAN] {
        let spoilt = [Pose { x: far, ..START }, Pose { y: far, ..START }, Pose { heading: far, ..START }];
        assert!(!spoilt.into_iter().any(Pose::is_valid), "{far}");
    }
}

/// One cause of a wrong position at a time, so that the bound can be reached.
#[test]
fn an_error_grows_by_what_the_worst_motion_adds_and_little_more() {
    for (slip, veer, angle, command) in [
        (0.2, 0.0, 0.0, [1.5, 0.0]),
        (0.0, 0.1, 0.0, [-1.5, 0.0]),
        (0.0, 0.0, 0.05, [1.5, 0.0]),
        (0.0, 0.1, 0.05, [1.5, 0.0]),
        (0.2, 0.0, 0.05, [0.0, 2.0]),
    ] {
        let vehicle = Vehicle { slip, veer, ..cart() };
        let after = Estimate { pose: START, distance: 0.01, angle }.after(command, 0.3, &vehicle);
        let [x, y, heading] = driven([START.x, START.y, START.heading + angle], command, 0.3, &vehicle, [1.0; 3]);
        let missed = [0.01 + (x - after.pose.x).hypot(y - after.pose.y), heading - after.pose.heading];
        assert!(missed[0] <= after.distance + 1e-12, "{missed:?} {after:?}");
        assert_near([after.distance, after.angle], missed, 1e-5);
    }
    let vehicle = Vehicle { slip: 0.2, veer: 0.1, ..cart() };
    let turned = driven([0.0; 3], [1.5, 2.0], 0.3, &vehicle, [1.0; 3])[2];
    assert_near([exactly_at(START).after([1.5, 2.0], 0.3, &vehicle).angle], [turned - 0.6], 1e-12);
    let blurred = Estimate { pose: START, distance: 0.01, angle: 0.02 }.blurred([-1.5, 2.0], 0.3, &vehicle);
    assert_near([blurred.distance, blurred.angle], [0.01 + 1.8 * 0.3, 0.02 + turned], 1e-12);
}

#[test]
fn two_estimates_agree_just_if_their_errors_cover_the_difference() {
    let vehicle = Vehicle { position_noise: 0.03, heading_noise: 0.02, ..cart() };
    let agrees = |[x, y, heading]: Place| {
        let other = Estimate { pose: Pose { x, y, heading }, distance: 0.02f64.hypot(0.02), angle: 0.05 };
        Estimate::measured(at(0.0), &vehicle).agrees_with(other)
    };
    assert!(agrees([0.05, -0.05 - 1e-10, 0.07 + 1e-10]));
    assert!(!agrees([0.05, -0.050_001, 0.0]) && !agrees([0.0, 0.0, -0.070_001]));
}

fn swept(vehicle: &Vehicle, from: Estimate, command: Command, spare: f64) -> Sweep {
    let mut sweep = Sweep::new(vehicle);
    sweep.cover([from, from.after(command, STEP, vehicle)], command, STEP, spare);
    sweep
}

#[test]
fn the_polygon_holds_each_corner_all_the_way_with_its_error() {
    for seed in 0..150 {
        let random = &mut seeded(seed);
        let (count, turned) = ([3, 4, 7, 32][seed as usize % 4], random.random_range(0.0..TAU));
        let corner = |corner| {
            toward([0.0; 2], turned + TAU * (f64::from(corner) + random.random_range(0.0..0.3)) / f64::from(count), 0.5)
        };
        let vehicle = Vehicle { footprint: (0..count).map(corner).collect(), ..cart() };
        let command = [2.0, 3.0].map(|most| random.random_range(-most..most));
        let mut sweep = swept(&vehicle, Estimate { pose: START, distance: 0.02, angle: 0.0 }, command, 0.01);
        let (polygon, to_own) = (Shape::Polygon(sweep.corners().to_vec()), sweep.frame.inward());
        for part in [0.0, 0.5, 1.0] {
            let now = driven(place(START), command, part * STEP, &vehicle, [0.0; 3]);
            for corner in vehicle.footprint.iter().map(|&corner| carried(now, corner)) {
                let out = (corner[1] - now[1]).atan2(corner[0] - now[0]) + random.random_range(-0.5..0.5);
                assert_eq!(polygon.distance(toward(corner, out, 0.029_99)), 0.0, "{seed}");
                assert!(!sweep.is_beyond(to_own(toward(corner, out, 0.329_99)), 0.3), "{seed}");
            }
        }
    }
}

#[test]
fn going_straight_the_polygon_is_the_footprints_way_with_its_error() {
    let dart = Vehicle { footprint: vec![[0.5, 0.0], [-0.25, 0.2], [-0.25, -0.2]], ..cart() };
    let from = Estimate { pose: at(0.0), distance: 0.02, angle: 0.0 };
    assert_near([swept(&dart, from, [2.0, 0.0], 0.01).radius], [0.73], 1e-12);
    let mut sweep = swept(&cart(), from, [2.0, 0.0], 0.01);
    for (side, gap) in [([0.78, 0.0], 0.3), ([-0.68, 0.1], 0.4), ([0.1, 0.28], 0.05)] {
        assert_eq!([gap - 1e-6, gap + 1e-6].map(|distance| sweep.is_beyond(side, distance)), [true, false]);
    }
    // Sides that are 30° apart cut a rounded corner no more than this.
    let way = Shape::Polygon(vec![[0.45, 0.2], [-0.25, 0.2], [-0.25, -0.2], [0.45, -0.2]]);
    assert_eq!(sweep.corners().len(), 12);
    sweep.corners().iter().for_each(|&corner| assert_near([way.distance(corner)], [0.03 / (PI / 12.0).cos()], 1e-9));
}

#[test]
fn the_polygon_is_as_wide_as_an_arc_bulges() {
    let speck = scaled_cart(1e-6);
    let (command, mut sweep) =
        ([1.5, 0.8], swept(&speck, exactly_at(Pose { heading: -0.04, ..at(0.0) }), [1.5, 0.8], 0.0));
    let lowest = driven([0.0, 0.0, -0.04], command, STEP / 2.0, &speck, [0.0; 3])[1];
    assert_near([sweep.corners().iter().map(|corner| corner[1]).fold(0.0, f64::min)], [lowest], 1e-6);
}

#[test]
fn sides_that_are_all_but_in_line_count_as_one() {
    let bent = [[0.25, 0.2], [-0.25, 0.2], [-0.25, -0.2], [0.0, -0.2001], [0.25, -0.2]];
    for first in 0..bent.len() {
        let footprint = bent.iter().cycle().skip(first).take(bent.len()).copied().collect();
        let mut sweep = swept(&Vehicle { footprint, ..cart() }, exactly_at(at(0.0)), Vehicle::REST, 0.01);
        let corners = sweep.corners();
        let direction = |at: usize| {
            let [from, to] = [at, at + 1].map(|at| corners[at % corners.len()]);
            (to[1] - from[1]).atan2(to[0] - from[0])
        };
        let mut turns = (0..corners.len()).map(|at| (direction(at + 1) - direction(at)).rem_euclid(TAU));
        assert!(turns.all(|turn| (0.02..PI / 6.0 + 0.001).contains(&turn)), "{first}");
    }
}
