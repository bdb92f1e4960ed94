//! Scans that are late, blind, mirrored or malformed.

use std::f64::consts::{PI, TAU};

use surefoot_control::{Navigator, Pose, Readings, Trouble};
use surefoot_testing::world::{Floor, World};

use crate::trip::{BEAMS, MODEL, RANGE, Trip, predictor};

/// At full speed toward a wall 10 m off, with the map too.
fn under_way(model: &str) -> Trip {
    let world = World { posts: Vec::new(), floor: Some(Floor::room([11.0, 4.0], 0.05)) };
    let mut trip = Trip::new(&predictor(model), world, [1.0, 2.0, 0.0], [10.0, 2.0], 0).with_map();
    (0..8).for_each(|_| trip.step());
    assert!(trip.action[0] > 1.9);
    trip
}

fn with_ranges(change: fn(usize, f64) -> f64) -> impl Fn(&mut Navigator, Readings) {
    move |navigator, readings| {
        let ranges: Vec<f64> = readings.ranges.iter().enumerate().map(|(beam, &range)| change(beam, range)).collect();
        navigator.observe(&Readings { ranges: &ranges, ..readings }).unwrap();
    }
}

#[track_caller]
fn assert_stops_within(steps: usize, observe: impl Fn(&mut Navigator, Readings)) -> Trip {
    let mut trip = under_way(MODEL);
    for step in 0..15 {
        trip.step_with(&observe);
        assert!(step + 1 < steps || trip.action == [0.0; 2], "{:?} at step {step}", trip.action);
    }
    assert_eq!((trip.contacts, trip.unproved), (0, 0));
    trip
}

#[test]
fn a_scan_that_is_missing_empty_or_blind_stops_the_robot() {
    assert_eq!(assert_stops_within(10, |_, _| {}).navigator.trouble(), Some(Trouble::NothingSeen));
    assert_stops_within(5, |navigator, readings| navigator.observe(&Readings { ranges: &[], ..readings }).unwrap());
    assert_stops_within(5, with_ranges(|beam, range| if beam < BEAMS / 2 { f64::NAN } else { range }));
    for nothing in [|_, _| 0.0, |_, _| -1.0, |_, _| 2.0 * RANGE, |_, _| f64::NEG_INFINITY] {
        assert_stops_within(5, with_ranges(nothing));
    }
}

#[test]
fn a_malformed_scan_is_an_error_and_stops_the_robot() {
    type Spoil = for<'a> fn(Readings<'a>) -> Readings<'a>;
    let cases: [(Spoil, &str); 7] = [
        (|own| Readings { angle_increment: 0.5, ..own }, "`angle_increment` must be in radians"),
        (|own| Readings { angle_increment: 0.02, ..own }, "more than once"),
        (|own| Readings { angle_min: -180.0, ..own }, "`angle_min`"),
        (|own| Readings { range_max: f64::NAN, ..own }, "`range_max`"),
        (|own| Readings { pose: Pose { x: f64::INFINITY, ..own.pose }, ..own }, "its pose"),
        (|own| Readings { offset: [0.3, 0.0], ..own }, "within the footprint"),
        (|own| Readings { ranges: &[1.0; 20_000], ..own }, "20000 beams"),
    ];
    for (spoil, words) in cases {
        assert_stops_within(5, |navigator, readings| {
            let message = navigator.observe(&spoil(readings)).unwrap_err().to_string();
            assert!(message.contains(words), "{message}");
        });
    }
}

#[test]
fn old_scans_are_placed_by_their_poses() {
    // A scan that is taken between two states has a pose of its own.
    for (seed, is_between) in (0..6).zip([false, true].into_iter().cycle()) {
        let (mut trip, mut queue) = (crate::in_forest(MODEL, seed), Vec::new());
        while trip.time < 25.0 && trip.distance_to_goal() > 0.2 {
            (seed >= 2).then(|| trip.want_anything());
            let own_pose = trip.measure();
            trip.step_with(|navigator, readings| {
                let pose = if is_between { Pose { x: own_pose.x * (1.0 - 1e-12), ..own_pose } } else { readings.pose };
                queue.push((readings.ranges.to_vec(), pose));
                if let Some((ranges, pose)) = queue.iter().rev().nth(2) {
                    navigator.observe(&Readings { ranges, pose: *pose, ..readings }).unwrap();
                }
            });
        }
        assert!(trip.contacts == 0 && (seed >= 2 || trip.distance_to_goal() <= 0.2), "{seed}: {:?}", trip.pose);
    }
}

#[test]
fn beams_may_go_clockwise_and_begin_anywhere() {
    let mut trip = crate::in_forest(MODEL, 0);
    while trip.time < 15.0 && trip.distance_to_goal() > 0.1 {
        trip.step_with(|navigator, readings| {
            let ranges: Vec<f64> = (0..BEAMS).map(|beam| readings.ranges[(BEAMS + BEAMS / 4 - beam) % BEAMS]).collect();
            let angle_increment = f64::from(-(TAU / BEAMS as f64) as f32);
            navigator.observe(&Readings { ranges: &ranges, angle_min: 1.5 * PI, angle_increment, ..readings }).unwrap();
        });
    }
    assert!(trip.contacts == 0 && trip.distance_to_goal() <= 0.1);
}

#[test]
fn a_lidar_that_is_blind_behind_needs_room_to_be_stated() {
    let travel = |model: &str| {
        let mut trip = crate::in_forest(&model.replace("[-0.3, 2.0]", "[0, 2.0]"), 1);
        while trip.time < 20.0 && trip.distance_to_goal() > 0.1 {
            trip.step_with(|navigator, readings| {
                let ranges = &readings.ranges[BEAMS / 8..=7 * BEAMS / 8];
                navigator.observe(&Readings { ranges, angle_min: -0.75 * PI, ..readings }).unwrap();
            });
        }
        assert_eq!(trip.contacts, 0);
        (8.0 - trip.distance_to_goal(), trip.navigator.trouble())
    };
    assert!(matches!(travel(MODEL), (..0.01, Some(_))));
    assert!(matches!(travel(&format!("{MODEL}\nblind_room = 0.15")), (7.9.., None)));
}

/// Without a map, the cells of the route are then wider than the robot.
#[test]
fn the_robot_sets_out_for_a_goal_that_is_kilometres_away() {
    for goal in [[900.0, 900.0], [9000.0, -9000.0]] {
        let mut trip = Trip::new(&predictor(MODEL), World { posts: Vec::new(), floor: None }, [0.0; 3], goal, 0);
        let before = trip.distance_to_goal();
        (0..30).for_each(|_| trip.step());
        assert!(trip.distance_to_goal() < before - 3.0, "{goal:?}: {:?}", trip.pose);
        assert_eq!((trip.navigator.trouble(), trip.unproved), (None, 0));
    }
}
