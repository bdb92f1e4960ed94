//! `surefoot inspect`.

use std::path::PathBuf;

use serde_json::json;

use crate::error::Result;
use crate::predictor::{Predictor, Summary};
use crate::proof;

/// Show what a predictor holds
#[derive(clap::Args)]
pub struct Args {
    #[arg(value_name = "P.tree")]
    predictor: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let predictor = Predictor::load(&args.predictor)?;
    // The report calls leaves proved, so it does not take the file's word for that.
    proof::check(&predictor, predictor.tolerance).map_err(|error| error.about(&args.predictor))?;
    let (problem, origin, summary) = (&predictor.problem, &predictor.origin, Summary::of(&predictor));
    let (actions, integers) = (problem.names(&problem.actions), problem.integers().len());
    if args.json {
        let parameters = problem.parameter_variables();
        let mut report = json!(summary);
        report["parameters"] =
            parameters.map(|v| json!({"name": v.name, "min": v.lower, "max": v.upper, "integer": v.integer})).collect();
        for (key, value) in [
            ("actions", json!(actions)),
            ("variables", json!(problem.variables.len())),
            ("integers", json!(integers)),
            ("rows", json!(problem.rows.len())),
            ("method", json!(origin.method)),
            ("seed", json!(origin.seed)),
            ("gap", json!(origin.gap)),
            ("sha256", json!(predictor.fingerprint())),
        ] {
            report[key] = value;
        }
        return say!("{report}");
    }
    say!("model        {} variables ({integers} integer), {} rows", problem.variables.len(), problem.rows.len())?;
    for variable in problem.parameter_variables() {
        say!("parameter    {} from {} to {}", variable.name.escape_debug(), variable.lower, variable.upper)?;
    }
    say!("actions      {}", actions.join(", ").escape_debug())?;
    say!("made with    --method {} --seed {} --gap {:e}", origin.method.escape_debug(), origin.seed, origin.gap)?;
    say!("{summary}\nsha256       {}", predictor.fingerprint())
}
