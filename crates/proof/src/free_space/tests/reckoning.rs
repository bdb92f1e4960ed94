//! Where the lookout takes the vehicle to be, against the commands and times that each case is known to involve.

use super::*;

const FAST: Command = [0.8, 0.5];
/// The commands before that, the newest first.
const EARLIER: [Command; 4] = [[0.7, 0.6], [0.9, 0.1], [0.5, 0.3], [1.9, 2.0]];

fn noisy() -> Vehicle {
    Vehicle { position_noise: 0.01, heading_noise: 0.02, slip: 0.1, ..cart() }
}

/// It has had so many of the earlier commands, each at a pose of its own, and its next step is yet to begin.
fn after_steps(count: usize, delays: Delays) -> Lookout {
    let mut lookout = Lookout::new(&noisy(), STEP);
    lookout.state_delays(delays);
    (0..count).rev().for_each(|back| _ = lookout.begin(at(-1.0 - back as f64), EARLIER[back]));
    lookout
}

fn open_space(pose: Pose) -> View {
    scanned(&noisy(), &Readings { pose, ..readings(&[5.0; 70]) })
}

#[track_caller]
fn assert_same(found: Estimate, expected: Estimate) {
    let numbers = |Estimate { pose, distance, angle }| [pose.x, pose.y, pose.heading, distance, angle];
    assert_near(numbers(found), numbers(expected), 1e-12);
}

#[test]
fn an_old_pose_is_moved_on_and_allows_for_the_commands_that_may_have_been_in_force() {
    for (known, [pose, command, step], change, time) in [
        // It was measured after the previous command had come into force.
        (4, [0.05, 0.02, 0.01], [0.0, 0.0], 0.0),
        // Three steps of 80 ms reach back to it, and the previous command may have come 80 ms after it.
        (4, [0.15, 0.01, 0.02], [0.3, 0.4], 0.08),
        (4, [0.13, 0.01, 0.01], [0.1, 0.4], 0.05),
        // No step counts as shorter than half.
        (4, [0.03, 0.0, 0.08], [0.3, 0.4], 0.01),
        (4, [0.01, 0.12, 0.0], [0.1, 0.4], 0.01),
        // Commands that are not known have changed as fast as they may.
        (1, [0.15, 0.01, 0.02], [3.0 * 0.4, 3.0 * 1.2], 0.15),
    ] {
        let mut lookout = after_steps(known, Delays { pose, command, step });
        lookout.begin(at(1.0), FAST);
        let expected =
            Estimate::measured(at(1.0), &noisy()).blurred(change, time, &noisy()).after(FAST, pose, &noisy());
        assert_same(lookout.present().unwrap(), expected);
        assert_eq!(lookout.pose(), Some(expected.pose));
    }
}

#[test]
fn a_scan_of_known_age_is_placed_by_the_commands_since_its_middle() {
    let (vehicle, delays) = (noisy(), Delays { pose: 0.0, command: 0.01, step: 0.005 });
    // Each step of the scan's time adds the change of its command for 10 ms, and the command itself for 5 ms.
    let step = |estimate: Estimate, change: Command, command: Command, time: f64| {
        estimate.blurred(change, 0.01, &vehicle).blurred(command, 0.005, &vehicle).after(command, time, &vehicle)
    };
    let placed = |known: usize, first: f64, last: f64| {
        let mut lookout = after_steps(known, delays);
        lookout.exchange(&mut open_space(at(7.0)));
        lookout.state_scan_ages(ScanAges { first, last });
        lookout.begin(at(1.0), FAST);
        lookout
    };
    let during = Estimate::default().blurred([0.9, 0.6], 0.11, &vehicle);
    let since = |oldest_change: Command| {
        let earlier = step(step(during, oldest_change, EARLIER[1], 0.0), [0.2, 0.5], EARLIER[0], 0.06);
        step(earlier, [0.1, 0.1], FAST, STEP)
    };
    let mut lookout = placed(4, 0.27, 0.05);
    assert_same(lookout.in_scan.unwrap().0, since([0.4, 0.2]));
    assert_same(placed(2, 0.27, 0.05).in_scan.unwrap().0, since(vehicle.changes));
    assert_eq!(lookout.scan_in_use().unwrap().1, lookout.in_scan.unwrap().0.pose);
    assert_same(placed(4, 0.1 + 1e-12, 0.1).in_scan.unwrap().0, {
        step(Estimate::default().blurred(FAST, 5e-13, &vehicle), [0.1, 0.1], FAST, STEP)
    });

    lookout.begin(at(1.1), FAST);
    assert_same(lookout.in_scan.unwrap().0, step(since([0.4, 0.2]), [0.0; 2], FAST, STEP));
    assert_near([lookout.in_scan.unwrap().1], [0.37], 1e-12);
}

#[test]
fn without_those_commands_it_is_placed_by_two_poses_with_the_errors_of_both() {
    let taken_at = Pose { x: 1.0, y: 2.0, heading: PI / 2.0 };
    let mut lookout = after_steps(0, Delays::default());
    lookout.exchange(&mut open_space(taken_at));
    lookout.state_scan_ages(ScanAges { first: 0.25, last: 0.2 });
    lookout.begin(Pose { x: 0.7, y: 2.4, heading: 2.0 }, FAST);
    // At full speed and with slip, the scan's 50 ms are 0.11 m and 0.165 rad. The two poses are 0.5 m apart.
    let (pose, angle) = (Pose { x: 0.4, y: 0.3, heading: 2.0 - PI / 2.0 }, 2.0 * 0.02 + 0.165);
    let distance = 2.0 * 0.01f64.hypot(0.01) + 0.11 + 0.5 * angle;
    assert_same(lookout.in_scan.unwrap().0, Estimate { pose, distance, angle });
}

#[test]
fn a_scan_is_as_old_as_the_state_with_its_very_pose_or_else_a_step() {
    let ages = |taken_at: Pose, poses: [f64; 4]| {
        let mut lookout = after_steps(0, Delays::default());
        poses[..3].iter().for_each(|&x| _ = lookout.begin(at(x), AHEAD));
        lookout.exchange(&mut open_space(taken_at));
        [poses[3], 9.0].map(|x| {
            lookout.begin(at(x), AHEAD);
            lookout.in_scan.unwrap().1
        })
    };
    let apart = [1.0, 2.0, 3.0, 4.0];
    assert_near(ages(at(2.0), apart), [0.2, 0.3], 1e-12);
    assert_near(ages(Pose { heading: TAU, ..at(1.0) }, apart), [0.3, 0.4], 1e-12);
    assert_near(ages(Pose { heading: 1e-6, ..at(1.0) }, apart), [0.1, 0.2], 1e-12);
    assert_near(ages(at(2.5), apart), [0.1, 0.2], 1e-12);
    assert_near(ages(at(2.0), [2.0, 2.0, 3.0, 4.0]), [0.3, 0.4], 1e-12);
}

#[test]
fn the_longest_trusted_age_is_still_placed_by_commands() {
    let vehicle = Vehicle { scan_timeout: 6.4, ..cart() };
    let mut lookout = lookout(&vehicle, open_space(at(0.0)), at(0.0), Vehicle::REST);
    (0..64).for_each(|_| _ = lookout.begin(at(1.0), Vehicle::REST));
    assert_eq!(lookout.scan_in_use().unwrap().1, at(0.0));
    assert!(lookout.view().scan.is_some());
}

/// The wall is at 2 m, so with noise of 20 mm on each axis a pose has room up to 1.7217 m.
#[test]
fn the_last_ways_estimate_is_kept_so_that_noise_cannot_trap_the_vehicle() {
    let (vehicle, back) = (Vehicle { position_noise: 0.02, ..cart() }, [-0.1, 0.0]);
    let kept_after = |measured: f64, command: Command| {
        let mut lookout = lookout(&vehicle, hall(), at(1.68), AHEAD);
        lookout.follow(AHEAD, true);
        assert!(lookout.begin(at(measured), AHEAD));
        lookout.begin(at(measured), Vehicle::REST);
        lookout.follow(command, true);
        lookout.kept.unwrap().pose.x
    };
    assert_near(
        [kept_after(1.75, back), kept_after(1.7, back), kept_after(1.7, Vehicle::REST)],
        [1.71, 1.69, 1.72],
        1e-12,
    );
}

/// The cart's front ends 0.29 m ahead, and the delays add 32 mm. A walker has the scan's 0.2 s and the way's 0.18 s.
#[test]
fn a_walker_has_the_age_of_the_scan_and_the_time_of_the_way() {
    let vehicle = Vehicle { intruder_speed: Some(2.0), ..cart() };
    let goes = |distance: f64| {
        let mut ranges = [5.0; BEAMS];
        ranges[BEAMS / 2] = distance / (1.0 - TAU / BEAMS as f64);
        let mut lookout = lookout(&vehicle, scanned(&vehicle, &readings(&ranges)), at(0.0), Vehicle::REST);
        lookout.begin(at(0.0), Vehicle::REST);
        lookout.state_delays(Delays { pose: 0.0, command: 0.05, step: 0.03 });
        lookout.begin(at(0.0), Vehicle::REST);
        lookout.has_room(AHEAD, 0.0)
    };
    // Starting from rest adds another 20 mm, and so does the spacing of the points that are tried.
    let needed = 0.29 + 0.032 + 0.04 + 2.0 * 0.38;
    assert_eq!([needed + 0.002, needed - 0.002].map(goes), [true, false]);
}
