//! `surefoot status`

mod prometheus;

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use surefoot_control::Count;
use surefoot_proof::error::{Error, Result};

use surefoot_proof::wording::number;

use super::output::tally;
use crate::daemon::Settings;
use crate::daemon::config::{Config, is_name_character};
use crate::daemon::policy::proof_in_words;
use crate::daemon::report::{self, Latency, Report};

#[derive(clap::Args)]
pub struct Args {
    /// Ask only the daemon of this name
    name: Option<String>,
    /// Take the name and the endpoints from the daemon's config
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// The daemon or its router [default: tcp/127.0.0.1:7447]
    #[arg(long, value_name = "ENDPOINT")]
    connect: Vec<String>,
    /// A zenoh config for this client, such as one with its certificate
    #[arg(long, value_name = "FILE")]
    zenoh_config: Option<PathBuf>,
    /// How long to wait for the connection, and then for the answers
    #[arg(long, value_name = "N", default_value_t = 2000, value_parser = clap::value_parser!(u32).range(1..))]
    timeout_ms: u32,
    /// Print one JSON object for each daemon
    #[arg(long)]
    json: bool,
    /// Print metrics in the text format that a node exporter collects
    #[arg(long, conflicts_with_all = ["json", "explain"])]
    prometheus: bool,
    /// Also say what limits the latest plan, and what that costs
    #[arg(long)]
    explain: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let (mut name, mut endpoints, mut file) = (args.name.clone(), args.connect.clone(), args.zenoh_config.clone());
    if name.as_ref().is_some_and(|name| name.is_empty() || !name.chars().all(is_name_character)) {
        return Err(Error::Input(
            "a daemon's name has only letters, digits, `-` and `_`; for a file use --config".into(),
        ));
    }
    if let Some(path) = &args.config {
        let config = Config::load(path)?;
        if endpoints.is_empty() {
            endpoints = Settings::for_daemon(&config.zenoh).map_err(|error| error.about(path))?.meeting_points();
        }
        (name, file) = (name.or(Some(config.name)), file.or(config.zenoh.config));
    }
    let timeout = Duration::from_millis(args.timeout_ms.into());
    let settings = Settings::for_client(&endpoints, file.as_deref(), timeout)?;
    let reports = report::fetch(settings, name.as_deref().unwrap_or("*"), args.explain, timeout)?;
    if args.prometheus {
        return say!("{}", prometheus::text(&reports));
    }
    for report in reports {
        say!("{}", if args.json { serde_json::json!(report).to_string() } else { describe(&report) })?;
    }
    Ok(())
}

fn describe(report: &Report) -> String {
    let counts = |counts: &BTreeMap<String, u64>| tally(counts.iter().map(|(name, &count)| (name.as_str(), count)));
    let with_error = |error: &Option<String>| error.as_ref().map(|error| format!("; {error}")).unwrap_or_default();
    let mut rows = vec![
        ("daemon", format!("{}, version {}, up for {:.0} s", report.name, report.version, report.uptime_s)),
        ("predictor", report.predictor.clone()),
        ("proof", proof_in_words(report.proof).into()),
    ];
    rows.extend((!report.require.is_empty()).then(|| ("requires", report.require.join(", "))));
    for input in &report.inputs {
        let condition = if input.silent { "SILENT" } else { "alive" };
        rows.push(("input", format!("{}: {condition}, {} received", input.key, input.received)));
    }
    if let Some(vehicle) = &report.vehicle {
        let place = vehicle.pose.map(|[x, y, heading]| format!("at ({x:.2}, {y:.2}), heading {heading:.2}; "));
        rows.push(("vehicle", place.unwrap_or_default() + &vehicle.activity));
    }
    rows.push(("actions", counts(&report.actions)));
    let sources = Count::in_words(report.sources.iter().map(|(name, &count)| (name.as_str(), count)));
    rows.extend(sources.map(|sources| ("sources", sources)));
    if report.loop_proofs > 0 {
        rows.push(("loop", format!("{} actions had its proof", report.loop_proofs)));
    }
    if let Some(period) = report.timing.period_ms {
        let fit = report
            .timing
            .step_ms
            .map(|step| format!(" for a time_step of {step} ms; {} off", report.timing.off_period));
        rows.push(("period", format!("{period:.1} ms{}", fit.unwrap_or_default())));
    }
    rows.push(("dropped", counts(&report.dropped)));
    rows.push(("deadline", format!("{} µs, missed {} times", report.deadline_us, report.deadline_misses)));
    if let Some(Latency { p50, p99, p999, max }) = report.latency_us {
        rows.push(("latency", format!("median {p50:.1} µs, 99% {p99:.1} µs, 99.9% {p999:.1} µs, worst {max:.1} µs")));
    }
    if report.send_failures > 0 {
        rows.push(("unsent", report.send_failures.to_string()));
    }
    let reloads = &report.reloads;
    let outcomes = tally([("accepted", reloads.accepted), ("refused", reloads.refused)]);
    rows.push(("reloads", outcomes + &with_error(&reloads.error)));
    if let Some(recording) = &report.recording {
        let steps = format!("{} steps written, {} lost", recording.written, recording.lost);
        rows.push(("recording", steps + &with_error(&recording.error)));
    }
    if let Some(age) = report.no_plan_age_s {
        rows.push(("no plan", format!("for the state of {age:.1} s ago")));
    }
    rows.extend(report.why.iter().map(|sentence| ("why", sentence.clone())));
    rows.extend(report.limits.iter().map(|limit| ("limit", limit.clone())));
    rows.extend(report.costs.iter().map(|cost| ("cost", format!("{:>10}  {}", number(cost.cost), cost.term))));
    rows.extend(report.disabled.then(|| ("DISABLED", "it sends nothing until it is enabled".into())));
    rows.extend(report.warnings.iter().map(|warning| ("WARNING", warning.clone())));
    // The text came over the network, so it must not steer the terminal.
    let line = |(label, text): &(&str, String)| format!("{label:<10} {}", text.replace(char::is_control, " "));
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}
