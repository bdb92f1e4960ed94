//! Where a vehicle's map, scans, transforms and orders come from.

use std::f64::consts::PI;
use std::time::Duration;

use surefoot_model::Model;
use surefoot_proof::free_space::{MAX_BEAMS, MAX_CELLS};
use surefoot_proof::plant::{Vehicle, wrapped};

use super::{Address, address, outgoing};
use crate::daemon::config::{Config, Mount, SafeEntry};
use crate::daemon::payload::Format;

/// The cells, and ample room for the rest of the message.
pub const MAX_MAP_BYTES: usize = MAX_CELLS + (1 << 16);
const WANTED_TIMEOUT_MS: u32 = 500;
/// AMCL sends its transform again with each scan.
const TRANSFORM_TIMEOUT_MS: u32 = 2000;

/// What a vehicle listens to, beside its state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    Map,
    Scan,
    Wanted,
    Goal,
    Transforms,
    StaticTransforms,
}

#[derive(Clone, Debug)]
pub struct Listener {
    pub subject: Subject,
    pub address: Address,
    pub format: Format,
    pub max_payload_bytes: usize,
}

#[derive(Clone, Debug)]
pub struct VehicleWiring {
    pub vehicle: Vehicle,
    pub time_step: f64,
    pub listeners: Vec<Listener>,
    pub route: Option<Address>,
    pub has_map: bool,
    /// `None` if the transforms say where the lidar is.
    pub mount: Option<Mount>,
    /// The frame that the model works in. `None` for that of the states.
    pub map_frame: Option<String>,
    /// That of the axle's middle. `None` for the one that the odometry is of.
    pub base_frame: Option<String>,
    pub wanted_timeout: Duration,
    pub transform_timeout: Duration,
}

impl Subject {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Map => "the map",
            Self::Scan => "the scan",
            Self::Wanted => "the wanted command",
            Self::Goal => "the goal",
            Self::Transforms => "transforms",
            Self::StaticTransforms => "static transforms",
        }
    }
}

impl VehicleWiring {
    /// Its place among the listeners.
    pub fn position(&self, subject: Subject) -> Option<usize> {
        self.listeners.iter().position(|listener| listener.subject == subject)
    }

    pub fn hears(&self, subject: Subject) -> bool {
        self.position(subject).is_some()
    }

    /// What a scan is prepared for. That outlives a predictor, so a reload may not change it.
    pub fn shape(&self) -> impl PartialEq + use<> {
        let Vehicle { ref footprint, position_noise, heading_noise, range_noise, blind_room, intruder_speed, .. } =
            self.vehicle;
        (footprint.clone(), [position_noise, heading_noise, range_noise, blind_room, self.time_step], intruder_speed)
    }
}

pub fn vehicle_of(model: &Model) -> Option<&Vehicle> {
    model.plant.as_ref()?.vehicle.as_ref()
}

pub fn wire(config: &Config, model: &Model) -> Result<Option<VehicleWiring>, String> {
    let Some((vehicle, plant)) = vehicle_of(model).zip(model.plant.as_ref()) else {
        let tables = [
            ("map", config.map.is_some()),
            ("scan", config.scan.is_some()),
            ("wanted", config.wanted.is_some()),
            ("goal", config.goal.is_some()),
            ("tf", config.tf.is_some()),
            ("route", config.route.is_some()),
        ];
        let stray = tables.into_iter().find(|(_, is_given)| *is_given);
        return stray.map_or(Ok(None), |(table, _)| Err(format!("[{table}] is for a model with a `[vehicle]`")));
    };
    first_defect(config, vehicle, plant.time_step).map_or(Ok(()), |cause| Err(cause.to_owned()))?;
    let (tf, scan) = (config.tf.as_ref(), config.scan.as_ref());
    let listeners = listeners(config)?;
    let has_framed_scan = listeners.iter().any(|listener| listener.format == Format::LaserScan);
    let mount = match scan.and_then(|scan| scan.mount) {
        Some(mount) => Some(Mount { yaw: wrapped(mount.yaw, -PI), ..mount }),
        None if has_framed_scan && tf.is_none() => {
            return Err("[scan]: give the lidar's `mount`, or add a [tf] table to read it from /tf_static".into());
        }
        None => (!has_framed_scan).then(Mount::default),
    };
    if scan.is_some() && mount.is_some_and(|mount| !vehicle.contains([mount.x, mount.y]) || !mount.yaw.is_finite()) {
        return Err("[scan]: `mount` must lie within the footprint, and have a finite `yaw`".into());
    }
    let route = config.route.as_ref().map(|to| outgoing(config, to.key.as_deref(), to.topic.as_deref(), Format::Path));
    let frame = |name: &String| name.trim_start_matches('/').to_owned();
    let wanted_ms = config.wanted.as_ref().and_then(|wanted| wanted.timeout_ms).map_or(WANTED_TIMEOUT_MS, u32::from);
    let transform_ms = tf.and_then(|tf| tf.timeout_ms).map_or(TRANSFORM_TIMEOUT_MS, u32::from);
    Ok(Some(VehicleWiring {
        vehicle: vehicle.clone(),
        time_step: plant.time_step,
        listeners,
        route: route.transpose().map_err(|cause| format!("[route]: {cause}"))?,
        has_map: config.map.is_some(),
        mount,
        map_frame: tf.and_then(|tf| tf.map_frame.as_ref().map(frame).or(config.map.as_ref().map(|_| "map".into()))),
        base_frame: tf.and_then(|tf| tf.base_frame.as_ref().map(frame)),
        wanted_timeout: Duration::from_millis(wanted_ms.into()),
        transform_timeout: Duration::from_millis(transform_ms.into()),
    }))
}

fn first_defect(config: &Config, vehicle: &Vehicle, time_step: f64) -> Option<&'static str> {
    let Config { map, scan, wanted, goal, control, .. } = config;
    let rules = [
        (map.is_some() || scan.is_some(), "a `[vehicle]` needs a [map], a [scan] or both, to know what is free"),
        (scan.is_some() || vehicle.intruder_speed.is_none(), "a `[vehicle]` with `intruder_speed` needs a [scan]"),
        (wanted.is_none() || goal.is_none(), "give [wanted] or [goal], not both"),
        (wanted.is_none() || config.route.is_none(), "[route]: with [wanted] the daemon makes no route"),
        (config.further_inputs.is_empty(), "a `[vehicle]` takes no [[input]]; its goal comes by [goal] or in [state]"),
        (
            map.as_ref().is_none_or(|map| map.file.is_some() != (map.key.is_some() || map.topic.is_some())),
            "[map]: give either a `file`, or a `topic` or `key`",
        ),
        (
            config.action.safe.iter().all(|entry| *entry == SafeEntry::Number(0.0)),
            "[action]: `safe` must be [0, 0] for a `[vehicle]`, since any other motion is unchecked",
        ),
        (
            config.period_us.is_none_or(|period| (u64::from(period) as f64 - 1e6 * time_step).abs() <= 1.0),
            "`period_us` must be the `time_step` of a `[vehicle]`, since each command is checked for that long",
        ),
        (control.play_out != Some(false), "[control] `play_out` cannot be off for a `[vehicle]`, which brakes by it"),
        (control.step_ms.is_none(), "[control] `step_ms` is not for a `[vehicle]`, whose `time_step` is in seconds"),
        (
            config.plan.as_ref().is_none_or(|plan| plan.frame_id.is_none()),
            "[plan]: leave out `frame_id`; a vehicle's plan is in the frame that it works in",
        ),
    ];
    rules.into_iter().find(|(holds, _)| !holds).map(|(_, cause)| cause)
}

fn listeners(config: &Config) -> Result<Vec<Listener>, String> {
    let mut all = Vec::new();
    // The first of the `formats` is a topic's default.
    let mut add = |table: &str, subject, [key, topic]: [Option<&str>; 2], given: Option<Format>, formats: &[Format]| {
        let is_json = topic.is_none() && formats.contains(&Format::Json);
        let format = given.unwrap_or(if is_json { Format::Json } else { formats[0] });
        if !formats.contains(&format) {
            let names: Vec<String> = formats.iter().map(|format| format.name()).collect();
            return Err(format!("[{table}]: `format` must be {}", names.join(" or ")));
        }
        let address = address(config, key, topic, format).map_err(|cause| format!("[{table}]: {cause}"))?;
        let max_payload_bytes = if subject == Subject::Map { MAX_MAP_BYTES } else { config.payload_limit(MAX_BEAMS) };
        all.push(Listener { subject, address, format, max_payload_bytes });
        Ok(())
    };
    if let Some(map) = config.map.as_ref().filter(|map| map.file.is_none()) {
        add("map", Subject::Map, [map.key.as_deref(), map.topic.as_deref()], None, &[Format::OccupancyGrid])?;
    }
    if let Some(scan) = &config.scan {
        let formats = [Format::LaserScan, Format::Json];
        add("scan", Subject::Scan, [scan.key.as_deref(), scan.topic.as_deref()], scan.format, &formats)?;
    }
    if let Some(wanted) = &config.wanted {
        let formats = [Format::Twist, Format::TwistStamped, Format::Json];
        add("wanted", Subject::Wanted, [wanted.key.as_deref(), wanted.topic.as_deref()], wanted.format, &formats)?;
    }
    if let Some(goal) = &config.goal {
        let formats = [Format::PoseStamped, Format::Json];
        add("goal", Subject::Goal, [goal.key.as_deref(), goal.topic.as_deref()], goal.format, &formats)?;
    }
    if let Some(tf) = &config.tf {
        for (subject, key, topic, usual) in [
            (Subject::Transforms, &tf.key, &tf.topic, "/tf"),
            (Subject::StaticTransforms, &tf.static_key, &tf.static_topic, "/tf_static"),
        ] {
            let topic = topic.as_deref().or(key.is_none().then_some(usual));
            add("tf", subject, [key.as_deref(), topic], None, &[Format::Transforms])?;
        }
    }
    Ok(all)
}
