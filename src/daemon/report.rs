//! What the status queryable answers, and how a client asks for it.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};
use surefoot_control::{Count, Guarantee};
use surefoot_proof::error::{Error, Result};
use zenoh::Wait;
use zenoh::query::{ConsolidationMode, QueryTarget};

use super::network::settings::Settings;
use super::network::{failed, status_key};

/// Counts run from the start of the daemon.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Report {
    pub name: String,
    pub version: String,
    pub uptime_s: f64,
    /// The SHA-256 of the predictor file in use.
    pub predictor: String,
    /// The strongest that it has: `loop` or `leaf`.
    #[serde(default)]
    pub proof: Option<Guarantee>,
    /// As in the config.
    #[serde(default)]
    pub require: Vec<String>,
    pub reloads: Reloads,
    pub inputs: Vec<InputReport>,
    /// By status.
    pub actions: BTreeMap<String, u64>,
    /// By cause.
    pub dropped: BTreeMap<String, u64>,
    pub deadline_us: u64,
    pub deadline_misses: u64,
    pub send_failures: u64,
    pub latency_us: Option<Latency>,
    pub recording: Option<RecordingReport>,
    /// By source of plans.
    #[serde(default)]
    pub sources: BTreeMap<String, Count>,
    /// The actions that had the proof of the loop.
    #[serde(default)]
    pub loop_proofs: u64,
    #[serde(default)]
    pub timing: TimingReport,
    #[serde(default)]
    pub disabled: bool,
    /// What is wrong at present.
    #[serde(default)]
    pub warnings: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub vehicle: Option<VehicleReport>,
    /// Of the last state that had no plan: why, and how long ago that was.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub why: Vec<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub no_plan_age_s: Option<f64>,
    /// Of the latest plan, if the query has the parameter [`EXPLAIN`].
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub limits: Vec<String>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub costs: Vec<Cost>,
}

pub const EXPLAIN: &str = "explain";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cost {
    pub term: String,
    pub cost: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct VehicleReport {
    /// What it is to do, in words.
    pub activity: String,
    /// Of the pose and the goal. Empty if the states name none.
    pub frame: String,
    pub pose: Option<[f64; 3]>,
    pub goal: Option<[f64; 2]>,
    pub scan_age_ms: Option<f64>,
    /// Why it does not get to its goal.
    pub trouble: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct TimingReport {
    /// The model's.
    pub step_ms: Option<f64>,
    /// As measured lately.
    pub period_ms: Option<f64>,
    /// The states that did not come one step after the last.
    pub off_period: u64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Reloads {
    pub accepted: u64,
    pub refused: u64,
    /// Why the last reload was refused, if it was.
    pub error: Option<String>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct InputReport {
    pub key: String,
    pub received: u64,
    pub silent: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Latency {
    pub p50: f64,
    pub p99: f64,
    pub p999: f64,
    pub max: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct RecordingReport {
    pub written: u64,
    pub lost: u64,
    pub error: Option<String>,
}

/// The reports of the daemons whose name matches `name`, in order of name.
pub fn fetch(settings: Settings, name: &str, explains_plan: bool, timeout: Duration) -> Result<Vec<Report>> {
    let place = settings.endpoints("connect").join(", ");
    let session = settings.open().map_err(failed(&format!("cannot connect to {place}")))?;
    let key = status_key(name);
    let selector = if explains_plan { format!("{key}?{EXPLAIN}") } else { key.clone() };
    let query = session.get(&selector).target(QueryTarget::All).consolidation(ConsolidationMode::None).timeout(timeout);
    let mut reports = Vec::new();
    for sample in query.wait().map_err(failed("cannot ask"))?.iter().filter_map(|reply| reply.into_result().ok()) {
        let report: Report = serde_json::from_slice(&sample.payload().to_bytes()).map_err(|cause| {
            Error::Failed(format!("the reply from `{}` is not a status: {cause}", sample.key_expr()))
        })?;
        reports.push(report);
    }
    if reports.is_empty() {
        return Err(Error::Failed(format!("no daemon answers `{key}` at {place}")));
    }
    reports.sort_by(|first, second| first.name.cmp(&second.name));
    Ok(reports)
}
