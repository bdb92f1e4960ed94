//! The tables that are only for a model with a `[vehicle]`.

use std::num::NonZeroU32;
use std::path::PathBuf;

use serde::Deserialize;

use crate::daemon::payload::Format;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MapSource {
    pub file: Option<PathBuf>,
    pub key: Option<String>,
    pub topic: Option<String>,
    pub keep_out: Option<PathBuf>,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ScanSource {
    pub key: Option<String>,
    pub topic: Option<String>,
    pub format: Option<Format>,
    pub mount: Option<Mount>,
}

/// Where a lidar is, from the axle's middle.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Mount {
    pub x: f64,
    pub y: f64,
    /// The way that its angle of zero points.
    pub yaw: f64,
    pub upside_down: bool,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct WantedSource {
    pub key: Option<String>,
    pub topic: Option<String>,
    pub format: Option<Format>,
    pub timeout_ms: Option<NonZeroU32>,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct GoalSource {
    pub key: Option<String>,
    pub topic: Option<String>,
    pub format: Option<Format>,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct TransformSource {
    pub key: Option<String>,
    pub topic: Option<String>,
    pub static_key: Option<String>,
    pub static_topic: Option<String>,
    pub map_frame: Option<String>,
    pub base_frame: Option<String>,
    pub timeout_ms: Option<NonZeroU32>,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RouteOutput {
    pub key: Option<String>,
    pub topic: Option<String>,
}
