//! Statuses in Prometheus's text format.

use crate::daemon::report::Report;

/// Each with its labels beside the daemon's name.
type Samples = Vec<(Vec<(&'static str, String)>, f64)>;
/// Its name, its help, and its samples. It is a counter if the name says so.
type Metric = (&'static str, &'static str, fn(&Report) -> Samples);

const METRICS: [Metric; 19] = [
    ("info", "The version, the predictor's hash and its proof", |report| {
        let proof = report.proof.map_or("none", |proof| proof.as_str()).into();
        vec![(
            vec![("version", report.version.clone()), ("predictor", report.predictor.clone()), ("proof", proof)],
            1.0,
        )]
    }),
    ("uptime_seconds", "Time since the daemon started", |report| alone(report.uptime_s)),
    ("enabled", "Whether it sends actions", |report| alone((!report.disabled).into())),
    ("warnings", "Troubles that last", |report| alone(report.warnings.len() as f64)),
    ("actions_total", "Actions sent", |report| {
        by("status", report.actions.iter().map(|(name, &count)| (name, count as f64)))
    }),
    ("loop_proofs_total", "Actions that had the proof of the loop", |report| alone(report.loop_proofs as f64)),
    ("dropped_total", "Messages dropped", |report| {
        by("cause", report.dropped.iter().map(|(name, &count)| (name, count as f64)))
    }),
    ("received_total", "Messages received", |report| {
        by("key", report.inputs.iter().map(|input| (&input.key, input.received as f64)))
    }),
    ("input_silent", "Whether an input is past its timeout", |report| {
        by("key", report.inputs.iter().map(|input| (&input.key, input.silent.into())))
    }),
    ("source_calls_total", "Times that a source of plans was asked", |report| {
        by("source", report.sources.iter().map(|(name, count)| (name, count.calls as f64)))
    }),
    ("source_wins_total", "Times that its plan was sent", |report| {
        by("source", report.sources.iter().map(|(name, count)| (name, count.wins as f64)))
    }),
    ("deadline_seconds", "The time allowed from a state to its action", |report| {
        alone(report.deadline_us as f64 / 1e6)
    }),
    ("deadline_misses_total", "Actions later than that", |report| alone(report.deadline_misses as f64)),
    ("latency_seconds", "The time that this took, since the start", |report| {
        let each = report
            .latency_us
            .iter()
            .flat_map(|own| [("median", own.p50), ("p99", own.p99), ("p999", own.p999), ("worst", own.max)]);
        by("statistic", each.map(|(name, micros)| (name, micros / 1e6)))
    }),
    ("off_period_total", "States that did not come one step after the last", |report| {
        alone(report.timing.off_period as f64)
    }),
    ("send_failures_total", "Actions that zenoh did not take", |report| alone(report.send_failures as f64)),
    ("reloads_total", "Reloads of the predictor", |report| {
        by("outcome", [("accepted", report.reloads.accepted as f64), ("refused", report.reloads.refused as f64)])
    }),
    ("recorded_steps_total", "Steps written to the recording", |report| {
        report.recording.iter().flat_map(|own| alone(own.written as f64)).collect()
    }),
    ("lost_steps_total", "Steps that the recording lacks", |report| {
        report.recording.iter().flat_map(|own| alone(own.lost as f64)).collect()
    }),
];

fn alone(value: f64) -> Samples {
    vec![(Vec::new(), value)]
}

fn by(label: &'static str, values: impl IntoIterator<Item = (impl ToString, f64)>) -> Samples {
    values.into_iter().map(|(name, value)| (vec![(label, name.to_string())], value)).collect()
}

pub fn text(reports: &[Report]) -> String {
    let quoted = |text: &str| text.replace('\\', "\\\\").replace('"', "\\\"").replace(char::is_control, " ");
    let mut lines = Vec::new();
    for (name, help, samples) in METRICS {
        lines.push(format!("# HELP surefoot_{name} {help}."));
        lines.push(format!("# TYPE surefoot_{name} {}", if name.ends_with("_total") { "counter" } else { "gauge" }));
        // The exporter refuses a file that has a series twice, as two daemons of one name would give.
        for report in reports.chunk_by(|a, b| a.name == b.name).map(|namesakes| &namesakes[0]) {
            for (labels, value) in samples(report) {
                let labels: String =
                    labels.iter().map(|(label, text)| format!(",{label}=\"{}\"", quoted(text))).collect();
                lines.push(format!("surefoot_{name}{{daemon=\"{}\"{labels}}} {value}", quoted(&report.name)));
            }
        }
    }
    lines.join("\n")
}
