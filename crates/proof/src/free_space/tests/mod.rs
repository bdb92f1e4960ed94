//! The properties put an obstacle just where the true vehicle goes, with each error at its bound, and expect a refusal.
//! One margin can hide the lack of another there, so each part is also held to its own answer from both sides.

mod geometry;
mod guards;
mod maps;
mod motion;
mod properties;
mod reckoning;
mod runs;
mod scans;

use alloc::sync::Arc;
use core::f64::consts::{PI, TAU};

use super::pose::Estimate;
use super::sweep::Sweep;
use super::{Cell, Delays, Grid, Lookout, Pose, Readings, Scan, ScanAges, View};
use crate::plant::{Command, Vehicle};
use crate::prelude::*;

const STEP: f64 = 0.1;
const BEAMS: usize = 720;
const AHEAD: Command = [0.4, 0.0];

/// Without errors. It is 0.5 m long, and stops from `AHEAD` in one step.
fn cart() -> Vehicle {
    Vehicle {
        footprint: vec![[0.25, 0.2], [-0.25, 0.2], [-0.25, -0.2], [0.25, -0.2]],
        least: [-2.0, -3.0],
        most: [2.0, 3.0],
        changes: [0.4, 1.2],
        position_noise: 0.0,
        heading_noise: 0.0,
        range_noise: 0.0,
        slip: 0.0,
        veer: 0.0,
        intruder_speed: None,
        blind_room: 0.0,
        scan_timeout: 0.5,
        has_own_cost: false,
    }
}

fn scaled_cart(scale: f64) -> Vehicle {
    Vehicle { footprint: cart().footprint.iter().map(|corner| corner.map(|part| scale * part)).collect(), ..cart() }
}

fn at(x: f64) -> Pose {
    Pose { x, ..Pose::default() }
}

/// All round, from straight behind.
fn readings(ranges: &[f64]) -> Readings<'_> {
    let angle_increment = TAU / ranges.len() as f64;
    Readings {
        ranges,
        angle_min: -PI,
        angle_increment,
        range_min: 0.0,
        range_max: 20.0,
        offset: [0.0; 2],
        pose: at(0.0),
    }
}

/// Of a wall across the way.
fn wall_ahead(distance: f64) -> Vec<f64> {
    let range = |beam: usize| distance / (TAU * beam as f64 / BEAMS as f64 - PI).cos();
    (0..BEAMS).map(range).map(|range| if (0.0..20.0).contains(&range) { range } else { f64::INFINITY }).collect()
}

fn scanned(vehicle: &Vehicle, readings: &Readings) -> View {
    View { scan: Some(Arc::new(Scan::new(readings, vehicle, STEP, None).unwrap())), ..View::default() }
}

fn mapped(grid: Grid) -> View {
    View { map: Some(Arc::new(grid)), ..View::default() }
}

/// Free for 2 m each way from zero.
fn hall() -> View {
    mapped(Grid::new([-2.0; 2], 0.5, 8, vec![Cell::Free; 64]).unwrap())
}

fn lookout(vehicle: &Vehicle, mut view: View, pose: Pose, previous: Command) -> Lookout {
    let mut lookout = Lookout::new(vehicle, STEP);
    lookout.exchange(&mut view);
    lookout.begin(pose, previous);
    lookout
}

fn exactly_at(pose: Pose) -> Estimate {
    Estimate { pose, ..Estimate::default() }
}

#[track_caller]
fn assert_near<const N: usize>(found: [f64; N], expected: [f64; N], tolerance: f64) {
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance), "{found:?} is not {expected:?}");
}
