//! `surefoot verify`.

use std::path::PathBuf;

use super::values::non_negative;
use crate::error::{Error, Result};
use crate::predictor::{Predictor, Summary};
use crate::problem::{Problem, read};
use crate::proof;

/// Check every proof in a predictor
#[derive(clap::Args)]
pub struct Args {
    #[arg(value_name = "P.tree")]
    predictor: PathBuf,
    /// Also check that the predictor is for this model
    #[arg(long, value_name = "MODEL.toml")]
    model: Option<PathBuf>,
    /// The loosest row tolerance to accept; any above 1e-7 draws a warning
    #[arg(long, default_value_t = proof::PUBLISHED_TOLERANCE, value_parser = non_negative)]
    max_tolerance: f64,
    #[cfg(feature = "synth")]
    #[command(flatten)]
    smt: smt::Args,
}

pub fn run(args: &Args) -> Result<()> {
    let predictor = Predictor::load(&args.predictor)?;
    if let Some(path) = &args.model
        && let Some(part) = first_difference(&predictor.problem, &read::model(path)?)
    {
        return Err(
            Error::Failed(format!("it is not for {}: they differ in {part}", path.display())).about(&args.predictor)
        );
    }
    let checked = proof::check(&predictor, args.max_tolerance);
    // Z3 gives its opinion whatever the checker's was.
    #[cfg(feature = "synth")]
    let checked = match (checked, smt::run(&args.smt, &predictor)) {
        (Err(first), Err(second)) => Err(Error::Failed(format!("{first}; and {second}"))),
        (checked, opinion) => opinion.and(checked),
    };
    let proved = checked.map_err(|error| error.about(&args.predictor))?;
    if predictor.tolerance > proof::TOLERANCE {
        eprintln!(
            "warning: the proof holds only to a row tolerance of {0:e}; the daemon needs max_tolerance = {0:e}",
            predictor.tolerance
        );
    }
    say!("verified     the proofs of {proved} leaves hold\n{}", Summary::of(&predictor))
}

/// Names the first part in which two models differ. A control model's comments and layout do not count.
fn first_difference(stored: &Problem, given: &Problem) -> Option<String> {
    fn position<T: PartialEq>(a: &[T], b: &[T]) -> Option<usize> {
        (0..a.len().max(b.len())).find(|&i| a.get(i) != b.get(i))
    }
    let variable =
        position(&stored.variables, &given.variables).and_then(|i| given.variables.get(i).or(stored.variables.get(i)));
    let row = position(&stored.rows, &given.rows).and_then(|i| given.rows.get(i).or(stored.rows.get(i)));
    let others = [
        ("the parameters", stored.parameters != given.parameters),
        ("the actions", stored.actions != given.actions || stored.later_actions != given.later_actions),
        ("the domain", stored.domain != given.domain),
        ("the cost", stored.cost != given.cost),
    ];
    (variable.map(|variable| format!("variable `{}`", variable.name)))
        .or(row.map(|row| format!("row `{}`", row.name)))
        .or(others.into_iter().find(|(_, differs)| *differs).map(|(part, _)| part.into()))
}

#[cfg(feature = "synth")]
mod smt {
    use std::path::PathBuf;
    use std::time::Duration;

    use crate::error::{Error, Result};
    use crate::predictor::Predictor;
    use crate::synth::smt::{Answer, opinion};

    #[derive(clap::Args)]
    #[group(id = "second_opinion")]
    pub struct Args {
        /// Also ask Z3, as a second and independent opinion
        #[arg(long)]
        smt: bool,
        /// The time that Z3 gets for one query
        #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = crate::cli::values::seconds)]
        smt_timeout: Duration,
        /// Write the queries as SMT-LIB; each must come out `unsat`
        #[arg(long, value_name = "FILE")]
        smt_export: Option<PathBuf>,
    }

    pub fn run(args: &Args, predictor: &Predictor) -> Result<()> {
        if !args.smt && args.smt_export.is_none() {
            return Ok(());
        }
        let opinions = opinion::of(predictor, args.smt.then_some(args.smt_timeout));
        if let Some(path) = &args.smt_export {
            crate::files::write_atomically(
                path,
                opinions.iter().map(|opinion| &opinion.text[..]).collect::<String>().as_bytes(),
            )?;
        }
        let doubts: Vec<_> =
            opinions.iter().filter_map(|opinion| Some((opinion.node, opinion.doubt.as_ref()?))).collect();
        for (node, (question, answer)) in &doubts {
            if let Answer::Satisfiable(state) = answer {
                return Err(Error::Failed(format!("Z3 refutes node {node}: {question} Yes, at {state:?}")));
            }
        }
        match doubts.first() {
            Some((node, _)) => Err(Error::Failed(format!(
                "Z3 ran out of time on {} of {} leaves, first at node {node}, and refuted none; see --smt-timeout",
                doubts.len(),
                opinions.len()
            ))),
            None if args.smt => say!("Z3           confirms all {} proved leaves", opinions.len()),
            None => Ok(()),
        }
    }
}
