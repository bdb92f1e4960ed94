//! `[vehicle]`: a differential drive with its footprint, as a short way to write a model that is not linear.
//!
//! The tables that it stands for are added to the text. They have no obstacles and no margins: the proof is the check of a
//! way to stop against a map and scans, at each step.

use std::f64::consts::{PI, SQRT_2, TAU};

use surefoot_proof::free_space::FARTHEST;
use surefoot_proof::plant::{MAX_CORNERS, Vehicle};

use crate::document::Node;
use crate::fault::Parsed;
use crate::formula::Scope;

pub const KEY: &str = "vehicle";
const BESIDE: [&str; 7] = [KEY, "horizon", "time_step", "constants", "definitions", "cost", "simulation"];
const KEYS: [&str; 15] = [
    "kind",
    "footprint",
    "radius",
    "speed",
    "turn",
    "acceleration",
    "turn_acceleration",
    "position_noise",
    "heading_noise",
    "range_noise",
    "slip",
    "veer",
    "intruder_speed",
    "blind_room",
    "scan_timeout",
];
/// A round robot's footprint is a polygon of so many corners around it.
const ROUND_CORNERS: usize = 24;
const SCAN_TIMEOUT: f64 = 0.5;

/// With the tables that it stands for.
pub fn read(root: Node, table: Node) -> Parsed<(Vehicle, String)> {
    if let Some(stray) =
        root.entries()?.into_iter().find(|entry| super::KEYS.contains(&entry.key) && !BESIDE.contains(&entry.key))
    {
        let cause = "brings its own states, inputs and dynamics, and takes its obstacles from a map and scans";
        return Err(stray.key_fault(format!("`{}` does not go with `[vehicle]`, which {cause}", stray.key)));
    }
    root.with_keys(&BESIDE)?;
    table.with_keys(&KEYS)?;
    let kind = table.require("kind")?;
    if kind.string()? != "differential" {
        return Err(kind.fault("the only `kind` of vehicle is \"differential\""));
    }
    let mut constants = Scope::default();
    let time_step = positive(&constants, root, "time_step")?;
    constants.set_constant("dt", time_step);
    constants.read_constants(root)?;
    let (speeds, turn) = (speeds(&constants, table)?, positive(&constants, table, "turn")?);
    let size = |key: &str| constants.size(table, key).map(|size| size.unwrap_or(0.0));
    let vehicle = Vehicle {
        footprint: footprint(&constants, table)?,
        least: [speeds.0, -turn],
        most: [speeds.1, turn],
        changes: [
            time_step * positive(&constants, table, "acceleration")?,
            time_step * positive(&constants, table, "turn_acceleration")?,
        ],
        position_noise: size("position_noise")?,
        heading_noise: size("heading_noise")?,
        range_noise: size("range_noise")?,
        slip: size("slip")?,
        veer: size("veer")?,
        intruder_speed: constants.size(table, "intruder_speed")?,
        blind_room: size("blind_room")?,
        scan_timeout: constants
            .size(table, "scan_timeout")?
            .unwrap_or(SCAN_TIMEOUT.clamp(2.0 * time_step, 50.0 * time_step)),
        has_own_cost: root.get("cost").is_some(),
    };
    if let Some(slip) = table.get("slip").filter(|_| vehicle.slip >= 1.0) {
        return Err(slip.fault("`slip` is a share, under 1"));
    }
    vehicle.validate(time_step).map_err(|cause| table.key_fault(format!("the vehicle {cause}")))?;
    let tables = tables(&vehicle, time_step);
    Ok((vehicle, tables))
}

fn positive(constants: &Scope, table: Node, key: &str) -> Parsed<f64> {
    let node = table.require(key)?;
    Some(constants.finite(node)?)
        .filter(|size| *size > 0.0)
        .ok_or_else(|| node.fault(format!("`{key}` must be above zero")))
}

/// One number is the same both ways.
fn speeds(constants: &Scope, table: Node) -> Parsed<(f64, f64)> {
    let node = table.require("speed")?;
    if !node.is_array() {
        return positive(constants, table, "speed").map(|speed| (-speed, speed));
    }
    let speeds = Some(constants.interval(node)?).filter(|(least, most)| *least <= 0.0 && *most > 0.0);
    speeds.ok_or_else(|| node.fault("`speed` must go from zero or less to above zero"))
}

/// Counter-clockwise, with no corner on a straight side.
fn footprint(constants: &Scope, table: Node) -> Parsed<Vec<[f64; 2]>> {
    let node = match (table.get("footprint"), table.get("radius")) {
        (Some(node), None) => node,
        (None, Some(_)) => {
            let reach = positive(constants, table, "radius")? / (PI / ROUND_CORNERS as f64).cos();
            let angles = (0..ROUND_CORNERS).map(|corner| TAU * (corner as f64 + 0.5) / ROUND_CORNERS as f64);
            return Ok(angles.map(|angle| [reach * angle.cos(), reach * angle.sin()]).collect());
        }
        _ => return Err(table.key_fault("a vehicle needs either a `footprint` or a `radius`")),
    };
    let corner = |item: Node| match item.items()[..] {
        [x, y] => Ok([constants.finite(x)?, constants.finite(y)?]),
        _ => Err(item.fault("a corner is a list of two numbers")),
    };
    if node.items().len() > MAX_CORNERS + 1 {
        return Err(node.fault(format!("a footprint has up to {MAX_CORNERS} corners")));
    }
    let mut given: Vec<[f64; 2]> = node.items().into_iter().map(corner).collect::<Parsed<_>>()?;
    given.dedup();
    if given.len() > 1 && given.first() == given.last() {
        given.pop();
    }
    let bend = |at: usize| {
        let [a, b, c] = [given.len() - 1, 0, 1].map(|on| given[(at + on) % given.len()]);
        (b[0] - a[0]) * (c[1] - b[1]) - (b[1] - a[1]) * (c[0] - b[0])
    };
    let bends: Vec<(f64, [f64; 2])> =
        (0..given.len()).map(|at| (bend(at), given[at])).filter(|(bend, _)| bend.abs() > 1e-12).collect();
    let mut corners: Vec<[f64; 2]> = bends.iter().map(|(_, corner)| *corner).collect();
    match bends.iter().filter(|(bend, _)| *bend < 0.0).count() {
        0 if corners.len() >= 3 => {}
        all if all >= 3 && all == corners.len() => corners.reverse(),
        _ => return Err(node.fault("the footprint must be a convex polygon; leave out the corners that point inward")),
    }
    Ok(corners)
}

/// The disturbance is what slip and veer can come to in a step, which the daemon holds each state to.
fn tables(vehicle: &Vehicle, time_step: f64) -> String {
    let Vehicle { least, most, changes, position_noise, heading_noise, slip, veer, .. } = vehicle;
    let [travel, turn] = vehicle.fastest().map(|part| part * time_step);
    let twist = slip * turn + veer * (1.0 + slip) * travel;
    let (drift, far) = (travel * (slip + twist / 2.0), FARTHEST - SQRT_2 * position_noise - travel);
    let position = format!(
        "{{ measured = [{:e}, {far:e}], noise = {position_noise:e}, disturbance = {drift:e}, margin = 0 }}",
        -far
    );
    let input = |part: usize| {
        format!(
            "{{ min = {:e}, max = {:e}, rate = {:e}, margin = 0 }}",
            least[part],
            most[part],
            changes[part] / time_step
        )
    };
    let goal = format!("{{ min = {:e}, max = {FARTHEST:e} }}", -FARTHEST);
    let cost = "[cost]\nstage = 'sqrt(1e-4 + (x - goal_x)^2 + (y - goal_y)^2)'";
    format!(
        "
        [states]
        x = {position}
        y = {position}
        heading = {{ min = {:e}, max = {PI:e}, noise = {heading_noise:e}, disturbance = {twist:e}, margin = 0 }}
        [inputs]
        speed = {}
        turn = {}
        [parameters]
        goal_x = {goal}
        goal_y = {goal}
        [dynamics.derivative]
        x = 'speed*cos(heading)'
        y = 'speed*sin(heading)'
        heading = 'turn'
        {}",
        -PI,
        input(0),
        input(1),
        if vehicle.has_own_cost { "" } else { cost }
    )
}
