//! The daemon's config file, as written. `wiring` joins it to a model.

mod vehicle;

use std::collections::BTreeMap;
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};

use serde::Deserialize;
use surefoot_control::{Backend, Improve, Options};
use surefoot_model::names::{Given, Names};
use surefoot_model::text;
use surefoot_proof::error::{Error, Result};
use surefoot_report::requirement::Requirement;
use vehicle::{GoalSource, RouteOutput, ScanSource, TransformSource, WantedSource};
pub use vehicle::{MapSource, Mount};

use super::payload::Format;
use super::policy::Tuning;

const MAX_FILE_BYTES: u64 = 1 << 20;
const MAX_PAYLOAD_BYTES: usize = 1 << 19;
const USUAL_PAYLOAD_BYTES: usize = 1 << 16;
/// Ample for a number in JSON, with its name.
const BYTES_PER_VALUE: usize = 64;
const MAX_SPIN_US: u32 = 100_000;
const MAX_STOP_MS: u32 = 600_000;
const HOLD_STEPS: u16 = 3;
const MIN_PERIOD_US: u32 = 50;
/// From a microsecond to a day.
const STEP_MS: std::ops::RangeInclusive<f64> = 1e-3..=8.64e7;

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Config {
    /// Filled in from the file's name when left out.
    #[serde(default)]
    pub name: String,
    pub predictor: PathBuf,
    #[serde(default = "default_deadline_us")]
    pub deadline_us: u32,
    pub period_us: Option<u32>,
    pub max_payload_bytes: Option<usize>,
    #[serde(default)]
    pub control: Control,
    pub state: Input,
    #[serde(default, rename = "input")]
    pub further_inputs: Vec<Input>,
    pub action: Action,
    pub enable: Option<Enable>,
    pub diagnostics: Option<Diagnostics>,
    pub plan: Option<PlanOutput>,
    pub map: Option<MapSource>,
    pub scan: Option<ScanSource>,
    pub wanted: Option<WantedSource>,
    pub goal: Option<GoalSource>,
    pub tf: Option<TransformSource>,
    pub route: Option<RouteOutput>,
    #[serde(default)]
    pub zenoh: Network,
    pub ros2: Option<Ros2>,
    #[serde(default)]
    pub realtime: Realtime,
    pub recording: Option<Recording>,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Control {
    pub solver: Backend,
    pub improve: Improve,
    pub gap: f64,
    pub without: Vec<String>,
    /// This and `play_out` have other defaults for a vehicle, whose plan is its way to stop.
    pub hold_steps: Option<u16>,
    pub step_ms: Option<f64>,
    pub play_out: Option<bool>,
    pub sensor_tolerance: Distances,
    pub max_tolerance: f64,
    pub timing_tolerance: f64,
    pub idle_share: f64,
    /// The first values of the parameters that the daemon fills in.
    pub start: BTreeMap<String, f64>,
    /// Where those are kept over a restart.
    pub history: Option<PathBuf>,
    #[serde(deserialize_with = "requirements")]
    pub require: Vec<Requirement>,
    pub simulated_time: bool,
    pub stop_ms: u32,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(untagged, expecting = "expected a number for each parameter, or a table of numbers or arrays by name")]
pub enum Distances {
    InOrder(Vec<f64>),
    /// The others are zero.
    ByName(BTreeMap<String, Given>),
}

impl Distances {
    fn in_order(&self, names: &Names) -> Result<Vec<f64>, String> {
        let table = match self {
            Self::InOrder(all) => return Ok(all.clone()),
            Self::ByName(table) => table,
        };
        let mut all = vec![0.0; if table.is_empty() { 0 } else { names.all().len() }];
        // `price_3` sorts after `price`, and so outranks it.
        for (name, given) in table {
            names.assign(name, given)?.into_iter().for_each(|(position, value)| all[position] = value);
        }
        Ok(all)
    }
}

/// As `verify --require` takes them, or a list of such.
fn requirements<'de, D: serde::Deserializer<'de>>(given: D) -> Result<Vec<Requirement>, D::Error> {
    let given = toml::Value::deserialize(given)?;
    let items = given.as_array().map_or(std::slice::from_ref(&given), Vec::as_slice);
    let texts: Vec<String> =
        items.iter().map(|item| item.as_str().map_or_else(|| item.to_string(), String::from)).collect();
    let each = texts.iter().flat_map(|text| text.split(',')).map(|word| word.trim().parse());
    each.collect::<Result<_, String>>().map_err(serde::de::Error::custom)
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Input {
    pub key: Option<String>,
    pub topic: Option<String>,
    #[serde(default)]
    pub format: Format,
    pub timeout_ms: Option<NonZeroU32>,
    #[serde(default)]
    pub hold: bool,
    pub frame_id: Option<String>,
    pub max_age_ms: Option<NonZeroU32>,
    pub parameters: Option<Vec<String>>,
    #[serde(default)]
    pub fields: BTreeMap<String, String>,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Action {
    pub key: Option<String>,
    pub topic: Option<String>,
    #[serde(default)]
    pub format: Format,
    pub safe: Vec<SafeEntry>,
    pub valid_for_ms: Option<NonZeroU32>,
    #[serde(default)]
    pub fields: BTreeMap<String, String>,
    pub frame_id: Option<String>,
    #[serde(default)]
    pub frame: Frame,
}

/// The axes that an action's planar vector is sent in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Frame {
    /// Those of the model.
    #[default]
    World,
    Body,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Enable {
    pub key: Option<String>,
    pub topic: Option<String>,
    #[serde(default)]
    pub at_start: bool,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Diagnostics {
    pub key: Option<String>,
    pub topic: Option<String>,
    pub period_ms: Option<NonZeroU32>,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PlanOutput {
    pub key: Option<String>,
    pub topic: Option<String>,
    pub frame_id: Option<String>,
    /// The states that are x, y and perhaps z.
    pub axes: Option<Vec<String>>,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(untagged, expecting = "expected a number, or a formula of the state in quotes")]
pub enum SafeEntry {
    Number(f64),
    Formula(String),
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Network {
    pub mode: Option<SessionRole>,
    pub listen: Option<Vec<String>>,
    pub connect: Option<Vec<String>>,
    pub config: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum SessionRole {
    Peer,
    Client,
    Router,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Ros2 {
    pub convention: Convention,
    #[serde(default)]
    pub domain_id: u32,
    /// The node's namespace for rmw_zenoh, and the bridge's own `namespace` setting for the bridge.
    pub namespace: Option<String>,
    pub node: Option<String>,
    /// Off for Humble, whose types have no hash.
    #[serde(default = "yes")]
    pub type_hashes: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
pub enum Convention {
    #[serde(rename = "rmw_zenoh")]
    Rmw,
    #[serde(rename = "zenoh-bridge-ros2dds")]
    Bridge,
}

#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Realtime {
    pub priority: Option<u8>,
    pub network_priority: Option<u8>,
    pub cpus: Vec<u16>,
    pub lock_memory: bool,
    /// Follows `lock_memory` when left out.
    pub prefault: Option<bool>,
    pub spin_us: u32,
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Recording {
    pub folder: PathBuf,
    #[serde(default = "default_max_megabytes")]
    pub max_megabytes: u32,
    /// Whether each step holds the rest of its plan.
    #[serde(default)]
    pub plans: bool,
}

fn default_deadline_us() -> u32 {
    1000
}

fn default_max_megabytes() -> u32 {
    256
}

fn yes() -> bool {
    true
}

impl Default for Control {
    fn default() -> Self {
        let options = Options::default();
        Self {
            solver: options.backend,
            improve: options.improve,
            gap: options.gap,
            without: options.without,
            hold_steps: None,
            step_ms: None,
            play_out: None,
            sensor_tolerance: Distances::InOrder(Vec::new()),
            max_tolerance: options.max_tolerance,
            timing_tolerance: 0.1,
            idle_share: 0.2,
            start: BTreeMap::new(),
            history: None,
            require: Vec::new(),
            simulated_time: false,
            stop_ms: 3000,
        }
    }
}

impl Control {
    /// For a model with these parameters.
    pub fn tuning(&self, names: &Names, is_vehicle: bool) -> Result<Tuning, String> {
        let sensor_tolerance =
            self.sensor_tolerance.in_order(names).map_err(|cause| format!("[control] `sensor_tolerance`: {cause}"))?;
        if !sensor_tolerance.iter().all(is_tolerance) {
            return Err("[control] `sensor_tolerance` must be finite and not negative".into());
        }
        Ok(Tuning {
            solver: self.solver,
            hold_steps: self.hold_steps.unwrap_or(if is_vehicle { u16::MAX } else { HOLD_STEPS }).into(),
            sensor_tolerance,
            improve: self.improve,
            gap: self.gap,
            step_ms: self.step_ms,
            without: self.without.clone(),
            is_loop: true,
        })
    }
}

impl Config {
    pub fn load(path: &Path) -> Result<Self> {
        Self::parse(&text::read(path, MAX_FILE_BYTES)?, path)
    }

    /// Paths in `text` count from the folder of `path`.
    pub fn parse(text: &str, path: &Path) -> Result<Self> {
        let mut config: Self =
            toml::from_str(text).map_err(|cause| Error::in_file(path, cause.to_string().trim_end()))?;
        if config.name.is_empty() {
            let file_name = path.file_name().unwrap_or_default().to_string_lossy();
            let stem = file_name.split('.').find(|part| !part.is_empty()).unwrap_or("surefoot");
            config.name = stem.replace(|character| !is_name_character(character), "_");
        }
        if config.control.history.as_ref().is_some_and(|history| history.file_name().is_none()) {
            return Err(Error::in_file(path, "[control] `history` must name a file"));
        }
        let recording = config.recording.as_mut().map(|recording| &mut recording.folder);
        let maps = config.map.iter_mut().flat_map(|map| [map.file.as_mut(), map.keep_out.as_mut()]);
        let others =
            [Some(&mut config.predictor), config.zenoh.config.as_mut(), config.control.history.as_mut(), recording];
        for relative in maps.chain(others).flatten() {
            *relative = path.with_file_name("").join(&relative);
        }
        match config.first_defect() {
            Some(cause) => Err(Error::in_file(path, cause)),
            None => Ok(config),
        }
    }

    pub fn valid_for_ms(&self) -> u32 {
        self.action.valid_for_ms.or(self.state.timeout_ms).map_or(u32::MAX, NonZeroU32::get)
    }

    /// For a key whose messages may hold so many values.
    pub fn payload_limit(&self, values: usize) -> usize {
        self.max_payload_bytes.unwrap_or((BYTES_PER_VALUE * values).clamp(USUAL_PAYLOAD_BYTES, MAX_PAYLOAD_BYTES))
    }

    fn first_defect(&self) -> Option<String> {
        let Self { control, realtime, .. } = self;
        let is_priority = |priority: Option<u8>| priority.is_none_or(|priority| (1..=99).contains(&priority));
        // The other two give the plans that the proofs promise.
        let switches: Vec<&str> =
            surefoot_control::switches().filter(|name| !["shift", "witness"].contains(name)).collect();
        let rules: [(bool, &str); 18] = [
            (control.stop_ms <= MAX_STOP_MS, &format!("[control] `stop_ms` must be at most {MAX_STOP_MS}")),
            (
                control.without.iter().all(|name| switches.contains(&name.as_str())),
                &format!("[control] `without` may name only {}", switches.join(", ")),
            ),
            ((0.0..=1.0).contains(&control.gap), "[control] `gap` must be from 0 to 1"),
            (self.state.timeout_ms.is_some() && !self.state.hold, "[state] needs `timeout_ms`, and cannot `hold`"),
            ((0.0..=0.5).contains(&control.idle_share), "[control] `idle_share` must be from 0 to 0.5"),
            ((0.0..=0.5).contains(&control.timing_tolerance), "[control] `timing_tolerance` must be from 0 to 0.5"),
            (self.name.chars().all(is_name_character), "`name` may hold only letters, digits, `-` and `_`"),
            (
                self.max_payload_bytes.is_none_or(|bytes| (1..=MAX_PAYLOAD_BYTES).contains(&bytes)),
                &format!("`max_payload_bytes` must be from 1 to {MAX_PAYLOAD_BYTES}"),
            ),
            (
                self.period_us.is_none_or(|period| period >= MIN_PERIOD_US),
                &format!("`period_us` must be at least {MIN_PERIOD_US}"),
            ),
            (
                self.period_us.is_none_or(|period| self.deadline_us <= period),
                "`deadline_us` must not be longer than `period_us`",
            ),
            (
                self.period_us.is_none_or(|period| period / 1000 < self.valid_for_ms()),
                "each action would expire before the next: shorten `period_us` or raise [action] `valid_for_ms`",
            ),
            (is_tolerance(&control.max_tolerance), "[control] `max_tolerance` must be finite and not negative"),
            (
                control.step_ms.is_none_or(|step| STEP_MS.contains(&step)),
                &format!("[control] `step_ms` must be from {} to {}", STEP_MS.start(), STEP_MS.end()),
            ),
            (is_priority(realtime.priority), "[realtime] `priority` must be from 1 to 99"),
            (is_priority(realtime.network_priority), "[realtime] `network_priority` must be from 1 to 99"),
            (
                realtime.cpus.iter().all(|&cpu| i32::from(cpu) < libc::CPU_SETSIZE),
                &format!("[realtime] `cpus` must be below {}", libc::CPU_SETSIZE),
            ),
            (realtime.spin_us <= MAX_SPIN_US, &format!("[realtime] `spin_us` must be at most {MAX_SPIN_US}")),
            (
                self.recording.as_ref().is_none_or(|recording| recording.max_megabytes > 0),
                "[recording] `max_megabytes` must be at least 1",
            ),
        ];
        rules.iter().find(|(holds, _)| !holds).map(|(_, cause)| cause.to_string())
    }
}

fn is_tolerance(value: &f64) -> bool {
    value.is_finite() && *value >= 0.0
}

pub fn is_name_character(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '-' | '_')
}

#[cfg(test)]
mod tests {
    use super::Config;

    #[test]
    fn a_config_loads_in_the_encodings_that_models_do() {
        let text = "predictor = 'é.tree'\n[state]\nkey = 'x'\ntimeout_ms = 50\n[action]\nkey = 'u'\nsafe = [0.0]\n";
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("robot.toml");
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let encoded: [Vec<u8>; 4] = [
            windows.clone().into_bytes(),
            windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.replace('\n', "\r").into_bytes(),
        ];
        for bytes in encoded {
            std::fs::write(&path, bytes).unwrap();
            assert_eq!(Config::load(&path).unwrap(), Config::parse(text, &path).unwrap());
        }
    }
}
