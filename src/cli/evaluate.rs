//! `surefoot evaluate`.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use clap::builder::RangedU64ValueParser;
use surefoot_control::{Controller, Improve};
use surefoot_model::states::StateReader;
use surefoot_proof::Predictor;
use surefoot_proof::error::{Error, Result};
use surefoot_synth::evaluate::{self, Point};

use super::flags::Leniency;
use super::output::warn;

const MAX_POINTS: usize = 1_000_000;
const USUAL_REFERENCE: &str = "optimum";

/// Measure time saved, feasibility and cost gap against the mixed-integer solve
#[derive(clap::Args)]
pub struct Args {
    #[arg(value_name = "P.tree")]
    predictor: PathBuf,
    /// The states to use [default: uniform samples]
    #[arg(value_name = "STATES.csv")]
    states: Option<PathBuf>,
    /// How many states to sample
    #[arg(long, value_name = "N", default_value_t = 1000, conflicts_with = "states", value_parser = count())]
    samples: usize,
    /// How many states the plain tree and the random forest learn from
    #[arg(long, value_name = "N", default_value_t = 500, value_parser = count())]
    training: usize,
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// A column with another solver's optimum or `infeasible`, to check our own solve against
    #[arg(long, value_name = "COLUMN", default_value = USUAL_REFERENCE)]
    reference: String,
    /// When the predictor's step searches on for a better plan
    #[arg(long, value_enum, default_value_t = Improve::Auto)]
    improve: Improve,
    #[command(flatten)]
    leniency: Leniency,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Print CSV with a row for each method
    #[arg(long, conflicts_with = "json")]
    csv: bool,
}

fn count() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=MAX_POINTS as u64)
}

pub fn run(args: &Args) -> Result<()> {
    let predictor = Predictor::load(&args.predictor)?;
    let mut options = args.leniency.options();
    options.improve = args.improve;
    let mut controller = Controller::new(&predictor, &options).map_err(|error| error.about(&args.predictor))?;
    let (problem, never) = (&predictor.contents().problem, Arc::<AtomicBool>::default());
    let points = match &args.states {
        Some(path) => read_points(path, &controller, &args.reference)?,
        None => evaluate::sample(problem, args.samples, args.seed, &never),
    };
    if args.reference != USUAL_REFERENCE && points.iter().all(|point| point.reference.is_none()) {
        warn(&format!("no state has a value for `{}`, so our solve is checked against nothing", args.reference));
    }
    let report = evaluate::evaluate(problem, &mut controller, &points, args.training, args.seed, &never)
        .expect("nothing else has the flag");
    if report.feasible_points == 0 && (args.json || args.csv) {
        note!("warning: no point has a plan, so there is nothing to compare");
    }
    match (args.json, args.csv) {
        (true, _) => say!("{}", serde_json::json!(report)),
        (_, true) => say!("{}", report.csv()),
        _ => say!("{report}"),
    }
}

fn read_points(path: &Path, controller: &Controller, column: &str) -> Result<Vec<Point>> {
    let mut points = Vec::new();
    let rows = StateReader::open(path, &controller.parameter_names())?.with_column(column);
    for row in rows.with_warnings(&controller.action_names(), warn) {
        let row = row?;
        let reference = match row.extras[0].as_deref().map(str::trim) {
            None | Some("") => None,
            Some(text) if text.eq_ignore_ascii_case("infeasible") => Some(None),
            Some(text) => Some(Some(text.replace(',', ".").parse().map_err(|_| {
                let place = format!("line {}, state {}", row.line, points.len() + 1);
                Error::in_file(path, format!("{place}: `{column}` is `{text}`, not a number or `infeasible`"))
            })?)),
        };
        points.push(Point { state: row.state, reference });
        if points.len() > MAX_POINTS {
            return Err(Error::in_file(path, format!("it has more than {MAX_POINTS} states")));
        }
    }
    if points.is_empty() { Err(Error::in_file(path, "it has no states")) } else { Ok(points) }
}
