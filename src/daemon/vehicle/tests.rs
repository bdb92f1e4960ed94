//! Frames and times, against figures that were worked out by hand.

use std::f64::consts::{FRAC_PI_2, PI};
use std::time::{Duration, Instant};

use nalgebra::{Isometry3, UnitQuaternion};
use surefoot_control::Pose;

use super::frames::Frames;
use super::lidar::{Lidar, ages_at};
use super::trail::Trail;
use crate::daemon::machine::Reading;
use crate::daemon::machine::freshness::Freshness;
use crate::daemon::payload::{Beams, Defect, Format, Header, Transform, read_goal, read_scan, read_wanted};

const SECOND: Duration = Duration::from_secs(1);

fn link(parent: &str, child: &str, stamp: u64, [x, y]: [f64; 2], [roll, pitch, yaw]: [f64; 3]) -> Transform {
    let placement = Isometry3::from_parts([x, y, 0.3].into(), UnitQuaternion::from_euler_angles(roll, pitch, yaw));
    Transform { stamp_ns: Some(stamp), parent: parent.into(), child: child.into(), placement: Ok(placement) }
}

fn state_at(arrival: Instant, stamp_ms: Option<u64>) -> Reading {
    let header = Header { stamp_ns: stamp_ms.map(|stamp| stamp * 1_000_000), ..Header::default() };
    Freshness::new(SECOND, None).admit(header, Vec::new(), arrival, 0).unwrap()
}

#[track_caller]
fn assert_near<const N: usize>(found: [f64; N], expected: [f64; N]) {
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9), "{found:?} is not {expected:?}");
}

#[test]
fn a_mount_has_the_whole_rotation_of_its_chain() {
    let (mut frames, now) = (Frames::new(SECOND), Instant::now());
    for transform in [
        link("chassis", "axle", 0, [-0.1, 0.0], [0.0; 3]),
        link("chassis", "bracket", 0, [0.1, 0.0], [PI, 0.0, FRAC_PI_2]),
        link("bracket", "lidar", 0, [0.05, 0.02], [0.0, 0.0, 0.25]),
        link("chassis", "camera", 0, [0.0; 2], [0.0, 0.1, 0.0]),
    ] {
        frames.take(transform, true, now).unwrap();
    }
    let mount = frames.mount_of("lidar", "axle", now + 99 * SECOND).unwrap();
    assert_near([mount.x, mount.y, mount.yaw], [0.22, 0.05, FRAC_PI_2 - 0.25]);
    assert!(mount.upside_down);
    assert!(frames.pose_of("lidar", "axle", now).unwrap_err().cause.contains("upside down"));
    assert!(frames.mount_of("camera", "axle", now).unwrap_err().cause.contains("tilted by 5.7°"));
}

#[test]
fn each_frame_is_ordered_by_itself_and_expires() {
    let (mut frames, now) = (Frames::new(SECOND), Instant::now());
    let mut take = |transform, at| {
        frames.take(transform, false, at).unwrap();
        frames.pose_of("base", "map", at).map(|pose| pose.x).map_err(|rejection| rejection.cause)
    };
    assert!(take(link("map", "odom", 900, [1.0, 0.0], [0.0; 3]), now).unwrap_err().contains("no transform"));
    assert_eq!(take(link("odom", "base", 10, [2.0, 0.0], [0.0; 3]), now), Ok(3.0));
    assert_eq!(take(link("map", "odom", 800, [5.0, 0.0], [0.0; 3]), now), Ok(3.0));
    let late = take(link("odom", "base", 20, [2.0, 0.0], [0.0; 3]), now + SECOND);
    assert!(late.unwrap_err().contains("from `map` to `odom` is older"));
    assert_eq!(take(link("map", "odom", 1, [5.0, 0.0], [0.0; 3]), now + SECOND), Ok(7.0));
    assert!(take(link("base", "odom", 30, [0.0; 2], [0.0; 3]), now + SECOND).is_err());
}

#[test]
fn a_stamp_can_make_a_scan_older_but_not_newer() {
    let arrival = Instant::now();
    let state = state_at(arrival + Duration::from_millis(30), Some(5000));
    for (stamp_ms, expected) in [
        (None, [0.03, 0.13]),
        (Some(4800), [0.1, 0.2]),
        // Stamped as it was sent, and by a clock that is ahead.
        (Some(4970), [0.03, 0.13]),
        (Some(9000), [0.03, 0.13]),
    ] {
        let beams = Beams { stamp_ns: stamp_ms.map(|stamp: u64| stamp * 1_000_000), duration: 0.1, ..Beams::default() };
        let ages = ages_at(&state, false, &beams, arrival);
        assert_near([ages.last, ages.first], expected);
    }
}

#[test]
fn the_trail_follows_an_arc_and_knows_nothing_of_a_pause() {
    let (mut trail, start) = (Trail::new(0.1), Instant::now());
    let on_circle = |angle: f64| Pose { x: angle.sin(), y: 1.0 - angle.cos(), heading: angle };
    for (ms, angle) in [(0, 0.0), (100, 0.4)] {
        trail.extend(&state_at(start + Duration::from_millis(ms), None), false, on_circle(angle));
    }
    let (found, expected) = (trail.during(0.0, 0.05).unwrap(), on_circle(0.1));
    assert_near([found.x, found.y, found.heading], [expected.x, expected.y, expected.heading]);
    trail.extend(&state_at(start + SECOND, None), false, on_circle(1.0));
    assert_eq!(trail.during(0.5, 0.6), None);
}

#[test]
fn only_the_word_for_it_is_no_return_in_json() {
    let scan = |ranges: &str| {
        let text = format!(r#"{{"angle_min": 0, "angle_increment": 0.01, "range_max": 9, "ranges": {ranges}}}"#);
        read_scan(Format::Json, text.as_bytes()).map(|beams| format!("{:?}", beams.ranges)).map_err(|own| own.defect)
    };
    assert_eq!(scan(r#"[1.5, "inf", "-inf", null, 1e300]"#).unwrap(), "[1.5, inf, -inf, NaN, NaN]");
    assert_eq!([scan("[]"), scan(r#"[1, "far"]"#)], [Err(Defect::WrongLength), Err(Defect::Malformed)]);
    for text in ["[0.5, 0.1]", r#"{"turn": 0.1, "speed": 0.5}"#] {
        assert_eq!(read_wanted(Format::Json, text.as_bytes()), Ok([0.5, 0.1]));
    }
    assert!(read_goal(Format::Json, br#"{"x": 1e9, "y": 0}"#).is_err());
    assert_eq!(read_goal(Format::Json, b"null"), Ok(None));
}

#[test]
fn a_repeated_transform_or_scan_is_no_newer() {
    let (mut frames, mut lidar, now) = (Frames::new(SECOND), Lidar::default(), Instant::now());
    for (stamp, after_ms, is_new, stands) in
        [(5, 0, true, true), (5, 900, false, true), (5, 1100, false, false), (6, 1200, true, true)]
    {
        let at = now + Duration::from_millis(after_ms);
        frames.take(link("map", "odom", stamp, [1.0, 0.0], [0.0; 3]), false, at).unwrap();
        lidar.hear(Beams { stamp_ns: Some(stamp), ..Beams::default() }, at);
        assert_eq!((lidar.unplaced.take().is_some(), frames.pose_of("odom", "map", at).is_ok()), (is_new, stands));
    }
}
