//! The daemon's traffic over zenoh.

pub mod announcements;
mod bridge;
pub mod bulletins;
mod heard;
pub mod inlet;
mod latched;
mod listeners;
pub mod outlet;
pub mod patrol;
pub mod robot_clock;
pub mod robot_link;
pub mod settings;
pub mod subscriptions;

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde::de::DeserializeOwned;
use surefoot_proof::error::Error;
use zenoh::qos::CongestionControl;
use zenoh::query::{ConsolidationMode, QueryTarget, ReplyKeyExpr};
use zenoh::sample::Sample;
use zenoh::{Session, Wait};

const QUERY_PATIENCE: Duration = Duration::from_secs(1);

pub fn status_key(name: &str) -> String {
    format!("surefoot/{name}/status")
}

pub fn alive_key(name: &str) -> String {
    format!("surefoot/{name}/alive")
}

/// Each daemon that sends to a key holds a token below this.
pub fn commanders_key(action_key: &str) -> String {
    format!("@surefoot/commands/{action_key}/@by")
}

pub fn wall_clock_ns() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_nanos() as u64)
}

/// Every answer that comes in time.
fn ask(session: &Session, selector: &str) -> Vec<Sample> {
    ask_within(session, selector, QUERY_PATIENCE)
}

fn ask_within(session: &Session, selector: &str, patience: Duration) -> Vec<Sample> {
    let query = session.get(selector).accept_replies(ReplyKeyExpr::Any);
    let query = query.target(QueryTarget::All).consolidation(ConsolidationMode::None);
    let replies = query.congestion_control(CongestionControl::Drop).timeout(patience).wait();
    replies.into_iter().flatten().filter_map(|reply| reply.into_result().ok()).collect()
}

fn ask_for_json<T: DeserializeOwned>(session: &Session, selector: &str) -> Vec<T> {
    ask(session, selector)
        .iter()
        .filter_map(|sample| serde_json::from_slice(&sample.payload().to_bytes()).ok())
        .collect()
}

/// Turns an error of zenoh into ours, after saying what was being done.
pub fn failed(doing: &str) -> impl Fn(zenoh::Error) -> Error {
    move |cause| Error::Failed(format!("{doing}: {}", without_source_places(&cause.to_string())))
}

/// zenoh ends each error with " at FILE.rs:LINE.", which is a place on the machine that built it.
pub fn without_source_places(message: &str) -> String {
    let mut kept = String::new();
    let mut rest = message;
    while let Some((before, after)) = rest.split_once(".rs:") {
        kept += before.rsplit_once(" at ").map_or(before, |(cause, _)| cause);
        rest = after.trim_start_matches(|character: char| character.is_ascii_digit() || character == '.');
    }
    kept + rest
}
