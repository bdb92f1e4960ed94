//! A vehicle among walls, posts and people, judged by a world that shares nothing with its check.

mod maps;
mod scans;
#[allow(dead_code, reason = "the benchmark uses the rest")]
mod trip;

use std::f64::consts::{FRAC_PI_2, PI};

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use surefoot_control::{Controller, Guarantee, Navigator, Options, Source, Status, Trouble};
use surefoot_testing::world::{Floor, World};
use trip::{MODEL, Trip, map_of, predictor, shy_model, small_model};

/// Posts at random in a walled room, clear of the start at (1, 3) and the goal at (9, 3).
fn forest(seed: u64) -> World {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut post =
        |_| ([random.random_range(2.2..7.8), random.random_range(0.0..6.0)], random.random_range(0.02..0.15));
    World { posts: (0..25).map(&mut post).collect(), floor: Some(Floor::room([10.0, 6.0], 0.05)) }
}

fn in_forest(model: &str, seed: u64) -> Trip {
    Trip::new(&predictor(model), forest(seed), [1.0, 3.0, 0.0], [9.0, 3.0], seed)
}

/// Two rooms, with a door of some width in the middle of the wall between them.
fn rooms(door: f64) -> World {
    let mut floor = Floor::room([6.0, 4.0], 0.05);
    floor.fill([2.9, 3.1], [0.0, 4.0], 100);
    floor.fill([2.9, 3.1], [2.0 - door / 2.0, 2.0 + door / 2.0], 0);
    World { posts: Vec::new(), floor: Some(floor) }
}

fn round_model() -> String {
    MODEL.replace("footprint =", "radius = 0.2 #")
}

#[test]
fn it_crosses_a_forest_from_scans_alone_even_with_no_time_at_half_of_the_steps() {
    for (seed, model) in
        (0..).zip([MODEL.into(), round_model(), MODEL.replace("[-0.3, 2.0]", "[0, 2.0]"), MODEL.into()])
    {
        let mut trip = in_forest(&model, seed);
        (trip.late, trip.offset) = if seed == 3 { (0.5, [0.2, -0.1]) } else { (0.0, [0.0; 2]) };
        assert!(trip.run(0.1, 30.0) && trip.unproved == 0, "{seed}: {:?}, {:?}", trip.pose, trip.navigator.trouble());
    }
}

#[test]
fn commands_at_random_touch_nothing() {
    let lopsided = MODEL.replace("footprint =", "footprint = [[0.5, 0.05], [-0.1, 0.3], [-0.15, -0.2]] #");
    let slippery =
        MODEL.replace("slip = 0.05", "slip = 0.3").replace("veer = 0.05", "veer = 0.4").replace("= 4.0", "= 1.0");
    let mut travelled = 0.0;
    for (seed, model) in (0..12).zip([MODEL.into(), round_model(), lopsided, slippery].iter().cycle()) {
        let mut trip = in_forest(model, seed);
        if seed >= 8 {
            trip.world = rooms(0.8);
            (trip.has_lidar, trip.pose) = (false, [1.0, 2.0, 0.0]);
            trip = trip.with_map();
        }
        trip.late = 0.2;
        for _ in 0..300 {
            trip.want_anything();
            trip.step();
            travelled += 0.1 * trip.action[0].abs();
        }
        assert_eq!((trip.contacts, trip.unproved), (0, 0), "{seed}");
    }
    assert!(travelled > 50.0, "{travelled}");
}

#[test]
fn a_wanted_command_passes_unchanged_up_to_a_wall_and_the_robot_gets_away_again() {
    for (seed, has_lidar, speed) in [(0, true, 0.35), (1, false, 0.35), (3, false, 0.05), (4, true, 0.05)] {
        let mut trip = Trip::new(&predictor(MODEL), rooms(0.0), [2.0, 1.0, 0.2], [0.0; 2], seed);
        trip = if has_lidar { trip } else { trip.with_map() };
        trip.has_lidar = has_lidar;
        trip.navigator.want(Some([speed, 0.0123]));
        for step in 0..200 {
            trip.step();
            assert!(step > 5 || trip.action == [speed, 0.0123]);
        }
        assert!(trip.pose[0] > 2.5, "{:?}", trip.pose);
        trip.navigator.want(Some([-0.2, 0.0]));
        (0..20).for_each(|_| trip.step());
        assert!(trip.pose[0] < 2.3 && trip.contacts + trip.unproved == 0, "{seed}: {:?}", trip.pose);
    }
}

#[test]
fn a_narrow_door_is_passed_and_the_goals_heading_reached() {
    for seed in 0..4 {
        let mut trip = Trip::new(&predictor(&small_model()), rooms(0.6), [1.0, 0.6, PI], [4.0, 0.7], seed);
        trip = if seed < 2 { trip } else { trip.with_map() };
        trip.has_lidar = seed < 3;
        trip.navigator.face(Some(FRAC_PI_2));
        (0..120).for_each(|_| trip.step());
        assert!(trip.distance_to_goal() < 0.12 && (trip.pose[2] - FRAC_PI_2).cos() > 0.998, "{seed}: {:?}", trip.pose);
        assert_eq!((trip.action, trip.contacts, trip.navigator.trouble()), ([0.0; 2], 0, None));
    }
}

#[test]
fn a_dead_end_is_left_and_a_blocked_door_given_up_for_another() {
    let mut world = rooms(0.9);
    world.floor.as_mut().unwrap().fill([2.9, 3.1], [3.0, 3.9], 0);
    world.posts.push(([3.0, 2.0], 0.3));
    assert!(Trip::new(&predictor(MODEL), world, [1.0, 2.0, 0.0], [5.0, 2.0], 0).with_map().run(0.1, 15.0));

    let mut floor = Floor::room([16.0, 10.0], 0.05);
    [([9.0, 9.2], [3.0, 7.0]), ([4.0, 9.2], [3.0, 3.2]), ([4.0, 9.2], [6.8, 7.0])]
        .iter()
        .for_each(|&(xs, ys)| floor.fill(xs, ys, 100));
    let world = World { posts: Vec::new(), floor: Some(floor) };
    assert!(Trip::new(&predictor(MODEL), world, [2.0, 5.0, 0.0], [12.0, 5.0], 0).run(0.1, 30.0));
}

#[test]
fn with_no_way_it_says_why_and_where() {
    let trouble = |world: World, goal: [f64; 2]| {
        let mut trip = Trip::new(&predictor(MODEL), world, [1.0, 2.0, 0.0], goal, 0).with_map();
        assert!(!trip.run(0.3, 3.0) && trip.contacts == 0 && trip.action == [0.0; 2]);
        trip.navigator.trouble().unwrap()
    };
    let is_at_door = |trouble: Trouble| matches!(trouble, Trouble::Closed([x, y]) if (x - 3.0).hypot(y - 2.0) < 0.5);
    assert!(is_at_door(trouble(rooms(0.4), [5.0, 2.0])));
    assert!(is_at_door(trouble(World { posts: vec![([3.0, 2.0], 0.2)], ..rooms(0.9) }, [5.0, 2.0])));
    assert_eq!(trouble(rooms(0.0), [5.0, 2.0]), Trouble::WalledOff([5.0, 2.0]));
    assert_eq!(trouble(rooms(0.9), [3.0, 0.5]), Trouble::NoRoomAtGoal([3.0, 0.5]));
    assert_eq!(
        trouble(rooms(0.9), [30.0, 2.0]).to_string(),
        "no way: there is no room for the robot at the goal (30.00, 2.00)"
    );
}

#[test]
fn it_is_at_rest_before_a_walker_touches_it() {
    for seed in 0..3 {
        let world = World { posts: Vec::new(), floor: Some(Floor::room([10.0, 5.0], 0.05)) };
        let mut trip = Trip::new(&predictor(&shy_model()), world, [1.0, 2.5, 0.0], [9.0, 2.5], seed).with_map();
        trip.add_walkers(6, [10.0, 5.0]);
        assert!(trip.run(0.15, 60.0), "{seed}: {} contacts", trip.contacts);
    }
}

/// Someone waits round a corner, and steps out at the worst moment.
#[test]
fn nobody_can_reach_it_from_behind_a_corner() {
    let is_bumped = |model: &str, trigger: f64| {
        let mut floor = Floor::room([8.0, 4.0], 0.05);
        floor.fill([0.0, 4.0], [1.1, 4.0], 100);
        let world = World { posts: Vec::new(), floor: Some(floor) };
        let mut trip = Trip::new(&predictor(model), world, [0.6, 0.65, 0.0], [7.0, 0.65], 2).with_map();
        while trip.time < 6.0 && trip.pose[0] < 5.5 {
            if trip.pose[0] < trigger {
                trip.walkers = vec![[[4.26, 1.5], [4.26, -100.0]]];
            }
            trip.step();
        }
        assert!(trip.pose[0] > 3.0);
        trip.contacts > 0
    };
    let triggers = || (0..8).map(|part| 2.6 + 0.15 * f64::from(part));
    assert!(triggers().any(|trigger| is_bumped(MODEL, trigger)));
    assert!(!triggers().any(|trigger| is_bumped(&shy_model(), trigger)));
}

#[test]
fn a_single_step_is_checked_too_and_nothing_switches_that_off() {
    let (predictor, map) = (predictor(MODEL), map_of(&rooms(0.0).floor.unwrap()));
    for without in ["shift", "witness"] {
        let mut options = Options::default();
        options.without = vec![without.into()];
        let (mut controller, mut navigator) =
            (Controller::new(&predictor, &options).unwrap(), Navigator::new(&predictor).unwrap());
        let (slow, fast) = ([1.0, 2.0, 0.0, 2.0, 2.0, 0.0, 0.0], [2.5, 2.0, 0.0, 2.0, 2.0, 2.0, 0.0]);
        assert_eq!(controller.step(&slow, None).plan.unwrap().action, [0.0; 2]);
        navigator.set_map(&map);
        controller.brief(&mut navigator.briefing(&slow));
        let step = controller.step(&slow, None);
        assert!(
            step.plan.unwrap().action[0] > 0.3
                && step.source == Some(Source::Helm)
                && step.proof != Some(Guarantee::Loop)
        );
        assert_eq!(controller.step(&fast, None).status, Status::Safe);
    }
}

#[test]
fn a_cost_of_its_own_slows_it_down() {
    let time = |model: &str| {
        let mut trip = Trip::new(&predictor(model), rooms(2.0), [1.0, 2.0, 0.0], [5.0, 2.0], 0).with_map();
        assert!(trip.run(0.2, 20.0));
        trip.time
    };
    assert!(time(&format!("{MODEL}\n[cost]\nstage = '20*max(speed - 0.5, 0)'")) > 2.0 * time(MODEL));
}
