//! `surefoot inspect`.

use std::path::PathBuf;

use surefoot_model::names::{Names, listed};
use surefoot_proof::error::Result;
use surefoot_proof::{Error, Predictor};
use surefoot_report::{findings, late_step};

/// Show what a predictor holds
#[derive(clap::Args)]
pub struct Args {
    #[arg(value_name = "P.tree")]
    predictor: PathBuf,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    /// Also write a page that draws the partition
    #[cfg(feature = "synth")]
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<()> {
    let predictor = Predictor::load(&args.predictor)?;
    // The report calls leaves proved, so it does not take the file's word for that.
    let contents = predictor.contents();
    let verified = predictor.verify(contents.tolerance).map_err(|error| Error::from(error).about(&args.predictor))?;
    #[cfg(feature = "synth")]
    if let Some(path) = &args.html {
        super::output::check_output(path, &args.predictor)?;
        let title = args.predictor.file_name().unwrap_or_default().to_string_lossy();
        let page = surefoot_synth::page::render(&verified, &title).map_err(|error| error.about(&args.predictor))?;
        surefoot_proof::files::write_atomically(path, page.as_bytes())?;
    }
    let (problem, origin) = (&contents.problem, &contents.provenance);
    let (actions, integers) = (problem.names(&problem.actions), problem.integers().len());
    if args.json {
        return say!("{}", findings::report(&verified));
    }
    say!("{}", findings::lines(&verified))?;
    say!("model        {} variables ({integers} integer), {} rows", problem.variables.len(), problem.rows.len())?;
    if let Some(most) = late_step::most_instructions(contents) {
        say!("late step    at most {most} instructions, if the solvers get no time")?;
    }
    let names = Names::new(problem.names(&problem.parameters));
    let bounds = |position: usize| problem.user_bounds(problem.parameters[position]);
    let positions: Vec<usize> = (0..problem.parameters.len()).collect();
    let is_alike = |&a: &usize, &b: &usize| {
        names.long_array_at(a).is_some_and(|array| array.positions.contains(&b)) && bounds(a) == bounds(b)
    };
    for alike in positions.chunk_by(is_alike) {
        let (lower, upper) = bounds(alike[0]);
        // Sums such as a bound and its noise are rounded in their last digits.
        let [lower, upper] = [lower, upper].map(|bound| format!("{bound:.13e}").parse().unwrap_or(bound));
        let name = listed(&names.all()[alike[0]..][..alike.len()]);
        say!("parameter    {} from {lower} to {upper}", name.escape_debug())?;
    }
    say!("actions      {}", actions.join(", ").escape_debug())?;
    say!("made with    --method {} --seed {} --gap {:?}", origin.method.escape_debug(), origin.seed, origin.gap)?;
    say!("format       {}\nsha256       {}", predictor.format_version(), predictor.fingerprint())
}
