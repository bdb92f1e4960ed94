//! What a vehicle's step went by, as messages before that step. A map or a scan is written once in each file that uses it.

use std::fmt::Write;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use surefoot_control::{Pose, Readings};
use surefoot_proof::free_space::{Cell, Grid, MAX_CELLS, Point};
use surefoot_proof::plant::Command;

use super::segment::Channel;
use super::step::leave_out_blanks;
use crate::daemon::machine::{Outlook, Sighting};

const SYMBOLS: [(Cell, char); 3] = [(Cell::Free, '.'), (Cell::Wall, '#'), (Cell::Barred, '?')];
/// The ranges that JSON has no number for.
const NO_INFORMATION: f32 = -1.0;
const NO_RETURN: f32 = -2.0;
const TOO_NEAR: f32 = -3.0;

/// With the position of its channel.
#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Map = 1,
    Scan,
    Briefing,
}

impl Part {
    const ALL: [Self; 3] = [Self::Map, Self::Scan, Self::Briefing];

    pub fn name(self) -> &'static str {
        ["map", "scan", "briefing"][self as usize - 1]
    }

    fn schema_name(self) -> &'static str {
        ["surefoot.Map.v1", "surefoot.Scan.v1", "surefoot.Briefing.v1"][self as usize - 1]
    }

    pub fn of_schema(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|part| part.schema_name() == name)
    }

    fn schema(self) -> Value {
        let [number, integer, text, flag] =
            ["number", "integer", "string", "boolean"].map(|own| json!({ "type": own }));
        let numbers = json!({ "type": "array", "items": number });
        let properties = match self {
            Self::Map => json!({ "origin": numbers, "resolution": number, "width": integer, "cells": text }),
            Self::Scan => json!({
                "pose": numbers, "offset": numbers, "angle_min": number, "angle_increment": number,
                "range_min": number, "range_max": number, "ranges": numbers,
            }),
            Self::Briefing => json!({
                "has_map": flag, "needs_scan": flag, "scan_ages": numbers, "wanted": numbers, "goal": numbers,
                "goal_heading": number, "delays": numbers, "interrupted": flag,
            }),
        };
        json!({ "type": "object", "properties": properties })
    }
}

pub fn channels(daemon: &str) -> impl Iterator<Item = Channel> {
    Part::ALL.into_iter().map(move |part| Channel {
        topic: format!("/surefoot/{daemon}/{}", part.name()),
        schema_name: part.schema_name(),
        schema: part.schema().to_string(),
        metadata: Default::default(),
    })
}

#[derive(Serialize, Deserialize)]
struct MapMessage {
    origin: Point,
    resolution: f64,
    width: usize,
    /// Row by row, each run of like cells as its length and its symbol. A length of one is left out.
    cells: String,
}

#[derive(Serialize, Deserialize)]
struct ScanMessage {
    pose: [f64; 3],
    offset: Point,
    angle_min: f64,
    angle_increment: f64,
    range_min: f64,
    range_max: f64,
    /// They came in single precision, which takes half the digits.
    ranges: Vec<f32>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct BriefingMessage {
    pub has_map: bool,
    pub needs_scan: bool,
    /// Of its last beam and of its first. `None` without a scan.
    pub scan_ages: Option<[f64; 2]>,
    pub wanted: Option<Command>,
    goal: Option<Point>,
    goal_heading: Option<f64>,
    /// Of the pose, of a command and of a step.
    pub delays: [f64; 3],
    /// The step did not go on from the one before it.
    pub interrupted: bool,
}

/// The map and the scan that a file has last had.
#[derive(Default)]
pub struct Written {
    map: Option<Arc<Grid>>,
    sighting: Option<Arc<Sighting>>,
}

impl Written {
    /// The messages that the file still needs for a step, each with the position of its channel.
    pub fn news(&mut self, outlook: &Outlook) -> Vec<(usize, Vec<u8>)> {
        let (view, orders) = (&outlook.briefing.view, &outlook.briefing.orders);
        let ages = outlook.present_scan_ages();
        let mut briefing = json!(BriefingMessage {
            has_map: view.map.is_some(),
            needs_scan: view.needs_scan,
            scan_ages: outlook.sighting.as_ref().map(|_| [ages.last, ages.first]),
            wanted: orders.wanted,
            goal: outlook.goal,
            goal_heading: orders.goal_heading,
            delays: [outlook.delays.pose, outlook.delays.command, outlook.delays.step],
            interrupted: outlook.is_interrupted,
        });
        leave_out_blanks(&mut briefing);
        let map = if_new(&mut self.map, &view.map).map(|map| (Part::Map, serde_json::to_vec(&MapMessage::of(map))));
        let scan = if_new(&mut self.sighting, &outlook.sighting);
        let scan = scan.map(|sighting| (Part::Scan, serde_json::to_vec(&ScanMessage::of(sighting))));
        let all = map.into_iter().chain(scan).chain([(Part::Briefing, serde_json::to_vec(&briefing))]);
        all.map(|(part, message)| (part as usize, message.unwrap_or_default())).collect()
    }
}

fn if_new<'a, T>(last: &mut Option<Arc<T>>, own: &'a Option<Arc<T>>) -> Option<&'a T> {
    let own = own.as_ref()?;
    last.replace(own.clone()).is_none_or(|last| !Arc::ptr_eq(&last, own)).then_some(own)
}

/// Zero if there is no map among them.
pub fn map_bytes(messages: &[(usize, Vec<u8>)]) -> u64 {
    messages.iter().filter(|(channel, _)| *channel == Part::Map as usize).map(|(_, map)| map.len() as u64).sum()
}

/// The newest of each part that has been read.
#[derive(Clone, Default)]
pub struct Recalled {
    pub map: Option<Arc<Grid>>,
    pub sighting: Option<Arc<Sighting>>,
    pub briefing: BriefingMessage,
}

impl Recalled {
    /// After an error the part is missing, so that an older one does not pass for it.
    pub fn take(&mut self, part: Part, message: &[u8]) -> Result<(), String> {
        fn parse<T: serde::de::DeserializeOwned>(message: &[u8]) -> Result<T, String> {
            serde_json::from_slice(message).map_err(|cause| cause.to_string())
        }
        match part {
            Part::Map => {
                self.map = None;
                self.map = Some(parse::<MapMessage>(message)?.into_grid()?.into());
            }
            Part::Scan => {
                self.sighting = None;
                self.sighting = Some(parse::<ScanMessage>(message)?.into_sighting().into());
            }
            Part::Briefing => self.briefing = parse(message)?,
        }
        Ok(())
    }
}

impl MapMessage {
    fn of(grid: &Grid) -> Self {
        let mut cells = String::new();
        for run in grid.cells().chunk_by(|a, b| a == b) {
            if run.len() > 1 {
                _ = write!(cells, "{}", run.len());
            }
            cells.extend(SYMBOLS.iter().find(|(cell, _)| *cell == run[0]).map(|(_, symbol)| symbol));
        }
        Self { origin: grid.origin(), resolution: grid.resolution(), width: grid.size()[0], cells }
    }

    fn into_grid(self) -> Result<Grid, String> {
        let mut cells = Vec::new();
        for run in self.cells.split_inclusive(|character: char| !character.is_ascii_digit()) {
            let known = SYMBOLS.iter().find_map(|&(cell, symbol)| Some((cell, run.strip_suffix(symbol)?)));
            let (cell, length) = known.ok_or("its `cells` are not runs of `.`, `#` and `?`")?;
            let length = if length.is_empty() { Some(1) } else { length.parse().ok() };
            let length = length.filter(|&length| length <= MAX_CELLS - cells.len());
            cells.extend(std::iter::repeat_n(cell, length.ok_or_else(|| format!("it has over {MAX_CELLS} cells"))?));
        }
        Grid::new(self.origin, self.resolution, self.width, cells)
    }
}

impl ScanMessage {
    fn of(sighting: &Sighting) -> Self {
        let Readings { ranges, angle_min, angle_increment, range_min, range_max, offset, pose } = sighting.readings();
        let number = |&range: &f64| match range {
            f64::INFINITY => NO_RETURN,
            f64::NEG_INFINITY => TOO_NEAR,
            0.0.. => range as f32,
            _ => NO_INFORMATION,
        };
        let (pose, ranges) = ([pose.x, pose.y, pose.heading], ranges.iter().map(number).collect());
        Self { pose, offset, angle_min, angle_increment, range_min, range_max, ranges }
    }

    fn into_sighting(self) -> Sighting {
        let Self { pose: [x, y, heading], offset, angle_min, angle_increment, range_min, range_max, ranges } = self;
        let range = |number: f32| match number {
            NO_RETURN => f64::INFINITY,
            TOO_NEAR => f64::NEG_INFINITY,
            NO_INFORMATION => f64::NAN,
            _ => number.into(),
        };
        let pose = Pose { x, y, heading };
        let rest = Readings { ranges: &[], angle_min, angle_increment, range_min, range_max, offset, pose };
        Sighting::new(ranges.into_iter().map(range).collect(), rest)
    }
}
