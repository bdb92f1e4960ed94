//! A page that plays a vehicle's first run on its map.

use serde_json::{Value, json};
use surefoot_proof::free_space::Point;
use surefoot_proof::plant::Vehicle;

use super::world::{WALKER_RADIUS, stretches};
use super::{Moment, Simulation, pose_of};

/// They keep the page to a few megabytes.
const MAX_FRAMES: usize = 1500;
const MAX_POINTS: usize = 120;

#[derive(Default)]
pub struct Film {
    frames: Vec<Value>,
}

/// To the millimetre.
fn short(point: Point) -> Point {
    point.map(|coordinate| (1e3 * coordinate).round() / 1e3)
}

fn thinned(points: &[Point]) -> Vec<Point> {
    points
        .iter()
        .step_by(points.len().div_ceil(MAX_POINTS).max(1))
        .chain(points.last())
        .map(|&point| short(point))
        .collect()
}

impl Film {
    pub fn observe(&mut self, simulation: &Simulation, moment: &Moment) {
        let (plant, is_shown) = (&simulation.plant().model, moment.run == 0 && self.frames.len() < MAX_FRAMES);
        let Some((scene, vehicle)) = moment.scene.as_ref().zip(plant.vehicle.as_ref()).filter(|_| is_shown) else {
            return;
        };
        let first = moment.decision.map_or(Vehicle::REST, |decision| [decision.action[0], decision.action[1]]);
        let mut poses = vec![pose_of(moment.situation)];
        for command in vehicle.braking_from(first).take_while(|&command| command != Vehicle::REST) {
            poses.push(poses[poses.len() - 1].after(command, plant.time_step));
        }
        let outlines = poses
            .iter()
            .map(|pose| vehicle.footprint.iter().copied().map(pose.outward()).map(short).collect::<Vec<_>>());
        self.frames.push(json!({
            "at": short([poses[0].x, poses[0].y]),
            "outlines": outlines.collect::<Vec<_>>(),
            "goal": short([moment.situation[3], moment.situation[4]]),
            "command": short(first),
            "status": moment.decision.map(|decision| decision.status),
            "fault": moment.violation.clone().or(scene.trouble.map(|trouble| trouble.to_string())),
            "returns": thinned(&scene.returns),
            "route": thinned(scene.route),
            "walkers": scene.walkers.iter().map(|&at| short(at)).collect::<Vec<_>>(),
        }));
    }

    pub fn page(self, simulation: &Simulation, title: &str, summary: &str) -> String {
        let world = simulation.world();
        let cell = |([low, high], is_wall): ([Point; 2], bool)| json!([short(low), short(high), is_wall]);
        let data = json!({
            "title": title,
            "summary": summary,
            "cells": world.map.into_iter().flat_map(stretches).map(cell).collect::<Value>(),
            "timeStep": simulation.plant().model.time_step,
            "walkerRadius": WALKER_RADIUS,
            "frames": self.frames,
        });
        // With no `<` in it, no name can end the element that holds the data.
        let page = include_str!("film.html").replace("/* script */", include_str!("film.js"));
        page.replacen("/* data */", &data.to_string().replace('<', "\\u003c"), 1)
    }
}
