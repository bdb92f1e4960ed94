use super::*;

fn goes_ahead(vehicle: &Vehicle, view: View) -> bool {
    lookout(vehicle, view, at(0.0), AHEAD).has_room(AHEAD, 0.0)
}

#[test]
fn a_vehicle_with_a_defect_is_refused() {
    let spoilers: [fn(&mut Vehicle); 16] = [
        |own| own.footprint.clear(),
        |own| own.footprint.truncate(2),
        |own| own.footprint.reverse(),
        |own| own.footprint.push([0.1, 0.0]),
        |own| own.footprint.push([0.25, 0.0]),
        |own| own.footprint.push([0.25, 0.2]),
        |own| own.footprint = own.footprint.repeat(2),
        |own| own.footprint = (0..5).map(|at| geometry::toward([0.0; 2], 0.4 * TAU * f64::from(at), 1.0)).collect(),
        |own| own.footprint[0][0] = f64::NAN,
        |own| own.least[0] = 0.1,
        |own| own.most[1] = 16.0,
        |own| own.changes[0] = 2.0 / 65.0,
        |own| own.changes[1] = f64::NAN,
        |own| own.slip = -0.1,
        |own| own.intruder_speed = Some(f64::INFINITY),
        |own| own.scan_timeout = 6.5,
    ];
    assert_eq!(cart().validate(STEP), Ok(()));
    for (case, spoil) in spoilers.into_iter().enumerate() {
        let mut vehicle = cart();
        spoil(&mut vehicle);
        assert!(vehicle.validate(STEP).is_err(), "{case}");
    }
}

#[test]
fn braking_ends_in_time_at_any_scale() {
    for change in [5e-324, 1e-300, 1e-9, 0.1, 1.0 / 7.0] {
        let vehicle = Vehicle { least: [0.0; 2], most: [64.0 * change; 2], changes: [change; 2], ..cart() };
        vehicle.validate(STEP).unwrap();
        assert_eq!((0..64).fold(vehicle.most, |command, _| vehicle.braked(command)), Vehicle::REST, "{change}");
    }
}

#[test]
fn a_command_keeps_its_limits_and_is_a_number() {
    let mut lookout = lookout(&cart(), hall(), at(0.0), [1.8, 0.0]);
    assert!(lookout.has_room([2.0, 1.2], 0.0) && lookout.has_room([1.4, -1.2], 0.0));
    for command in [[2.001, 0.0], [1.399, 0.0], [1.8, 1.201], [f64::NAN, 0.0], [1.8, f64::INFINITY]] {
        assert!(!lookout.has_room(command, 0.0), "{command:?}");
    }
}

#[test]
fn the_map_ends_at_its_border() {
    for heading in [0.0, PI / 2.0, PI, -PI / 2.0] {
        let has_room = |distance: f64| {
            let [x, y] = geometry::toward([0.0; 2], heading, distance);
            lookout(&cart(), hall(), Pose { x, y, heading }, AHEAD).has_room(AHEAD, 0.0)
        };
        assert_eq!([1.709, 1.711, 3.0, 9000.0].map(has_room), [true, false, false, false]);
    }
}

#[test]
fn no_way_has_endless_room_to_spare() {
    let mut lookout = lookout(&cart(), hall(), at(0.0), AHEAD);
    assert_eq!(
        [1.0, 2.0, f64::MAX, f64::INFINITY].map(|spare| lookout.has_room(AHEAD, spare)),
        [true, false, false, false]
    );
}

#[test]
fn a_scan_is_needed_without_a_map_or_with_intruders() {
    assert!(goes_ahead(&cart(), hall()));
    assert!(!goes_ahead(&cart(), View::default()));
    assert!(!goes_ahead(&cart(), View { needs_scan: true, ..hall() }));
    assert!(!goes_ahead(&Vehicle { intruder_speed: Some(0.1), ..cart() }, hall()));
}

#[test]
fn one_beam_that_says_nothing_bars_its_direction() {
    for range in [f64::NAN, 0.0, -1.0, 21.0, f64::NEG_INFINITY, 1e-300, f64::INFINITY, 20.0] {
        let mut ranges = [5.0; BEAMS];
        ranges[BEAMS / 2] = range;
        let is_free = range == f64::INFINITY || range == 20.0;
        assert_eq!(goes_ahead(&cart(), scanned(&cart(), &readings(&ranges))), is_free, "{range}");
    }
}

#[test]
fn what_a_scan_leaves_out_is_not_free() {
    for (count, is_free) in [(0, false), (1, false), (2, false), (BEAMS - 1, false), (BEAMS, true)] {
        for angle_increment in [TAU / BEAMS as f64, -TAU / BEAMS as f64] {
            let readings = Readings { angle_min: 0.0, angle_increment, ..readings(&[5.0; BEAMS][..count]) };
            assert_eq!(goes_ahead(&cart(), scanned(&cart(), &readings)), is_free, "{count}");
        }
    }
}

#[test]
fn blind_room_frees_only_so_much_and_no_wall_that_is_seen() {
    let goes = |blind_room: f64, ranges: &[f64]| {
        let vehicle = Vehicle { blind_room, range_noise: 0.03, ..cart() };
        goes_ahead(&vehicle, scanned(&vehicle, &readings(ranges)))
    };
    assert!(goes(0.05, &[f64::NAN; BEAMS]) && !goes(0.03, &[f64::NAN; BEAMS]));
    // The way ends 0.29 m ahead, and the wall may be 0.03 m nearer than it reads.
    assert!(goes(0.15, &wall_ahead(0.33)));
    let mut ranges = [f64::NAN; BEAMS];
    ranges[BEAMS / 2 - 10..BEAMS / 2 + 10].fill(0.31);
    assert!(!goes(0.15, &ranges));
}

#[test]
fn a_scan_counts_up_to_its_timeout() {
    let open = || lookout(&cart(), scanned(&cart(), &readings(&[5.0; BEAMS])), at(0.0), AHEAD);
    let mut lookout = open();
    for step in 1..8 {
        lookout.begin(at(0.04 * f64::from(step)), AHEAD);
        assert_eq!(lookout.has_room(AHEAD, 0.0), step <= 5);
    }
    for ages in [[0.1, 0.2], [0.2, 0.1], [-0.1, 0.1], [0.0, 0.6], [0.0, f64::INFINITY], [f64::NAN, 0.1]] {
        let mut lookout = open();
        lookout.state_scan_ages(ScanAges { last: ages[0], first: ages[1] });
        lookout.begin(at(0.04), AHEAD);
        assert_eq!(lookout.has_room(AHEAD, 0.0), ages == [0.1, 0.2], "{ages:?}");
    }
}

/// A localiser may give the same pose twice while the vehicle moves within its noise.
#[test]
fn a_pose_that_two_states_share_does_not_date_a_scan() {
    let vehicle = Vehicle { position_noise: 0.02, ..cart() };
    let goes = |between: Command, wall: f64| {
        let mut lookout = lookout(&vehicle, View::default(), at(0.0), AHEAD);
        lookout.exchange(&mut scanned(&vehicle, &readings(&wall_ahead(wall))));
        lookout.begin(at(0.0), between);
        lookout.has_room(AHEAD, 0.0)
    };
    assert!(!goes(AHEAD, 0.32));
    assert!(goes(AHEAD, 0.4) && goes(Vehicle::REST, 0.32));
}

#[test]
fn a_corner_swings_out_between_the_ends_of_a_step() {
    let footprint = (0..8).map(|corner| geometry::toward([0.0; 2], TAU * f64::from(corner) / 8.0, 0.5)).collect();
    let (vehicle, spin) = (Vehicle { footprint, ..cart() }, [0.0, 0.9]);
    let has_room = |x: f64| lookout(&vehicle, hall(), Pose { x, y: 0.0, heading: -0.045 }, spin).has_room(spin, 0.0);
    assert!(has_room(1.499) && !has_room(1.50001));
}

/// The hall's wall is at 2 m, and the cart's front is 0.25 m ahead. From 0.8 m/s it goes 0.08 m and then 0.04 m.
#[test]
fn a_way_is_as_much_longer_as_the_delays_make_it() {
    let fast = [0.8, 0.0];
    let goes = |gap: f64, delays: Delays| {
        let mut lookout = lookout(&cart(), hall(), at(1.75 - gap - 0.08), fast);
        lookout.state_delays(delays);
        lookout.begin(at(1.75 - gap), fast);
        lookout.has_room(fast, 0.0)
    };
    for (delays, way) in [
        (Delays::default(), 0.12),
        (Delays { pose: 0.05, ..Delays::default() }, 0.12 + 0.8 * 0.05),
        (Delays { command: 0.02, ..Delays::default() }, 0.12 + 0.8 * 0.02),
        (Delays { step: 0.01, ..Delays::default() }, 0.12 + (0.8 + 0.4) * 0.01),
    ] {
        assert!(goes(way + 0.001, delays) && !goes(way - 0.001, delays), "{delays:?}");
    }
    for pose in [f64::NAN, -0.01, 1e9] {
        assert!(!goes(1.0, Delays { pose, ..Delays::default() }));
    }
}

/// It turns by 0.3, 0.18 and 0.06 rad, which brings its nose up to the hall's wall.
#[test]
fn a_sharp_turn_is_followed_closely() {
    let (dart, spin) = (Vehicle { footprint: vec![[0.5, 0.0], [-0.1, 0.1], [-0.1, -0.1]], ..cart() }, [0.0, 3.0]);
    let has_room = |gap: f64| {
        let pose = Pose { x: 2.0 - 0.5 * 0.46f64.cos() - gap, y: 0.0, heading: -1.0 };
        lookout(&dart, hall(), pose, spin).has_room(spin, 0.0)
    };
    assert_eq!([0.005, -1e-6].map(has_room), [true, false]);
}
