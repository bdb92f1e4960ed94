//! `surefoot verify`.

use std::path::PathBuf;

use surefoot_control::findings;
use surefoot_model::Model;
use surefoot_proof::error::{Error, Result};
use surefoot_proof::{Predictor, checker};

use super::flags::non_negative;

/// Check every proof in a predictor
#[derive(clap::Args)]
pub struct Args {
    #[arg(value_name = "P.tree")]
    predictor: PathBuf,
    /// Also check that the predictor is for this model
    #[arg(long, value_name = "MODEL.toml")]
    model: Option<PathBuf>,
    /// The loosest row tolerance to accept; any above 1e-7 draws a warning
    #[arg(long, default_value_t = checker::PUBLISHED_TOLERANCE, value_parser = non_negative)]
    max_tolerance: f64,
    #[command(flatten)]
    require: super::require::Args,
    #[cfg(feature = "synth")]
    #[command(flatten)]
    smt: smt::Args,
}

pub fn run(args: &Args) -> Result<()> {
    let predictor = Predictor::load(&args.predictor)?;
    if let Some(path) = &args.model
        && let Err(difference) = Model::load(path)?.compare(&predictor)
    {
        return Err(Error::Failed(format!("it is not for {}: {difference}", path.display())).about(&args.predictor));
    }
    let checked = predictor.verify(args.max_tolerance).map_err(Error::from);
    // Z3 gives its opinion whatever the checker's was.
    #[cfg(feature = "synth")]
    let checked = match (checked, smt::run(&args.smt, &predictor)) {
        (Err(first), Err(second)) => Err(Error::Failed(format!("{first}; and {second}"))),
        (checked, opinion) => opinion.and(checked),
    };
    let verified = checked.map_err(|error| error.about(&args.predictor))?;
    let (proved, tolerance) = (verified.proved_leaves(), predictor.contents().tolerance);
    if tolerance > checker::TOLERANCE {
        eprintln!(
            "warning: the proof holds only to a row tolerance of {0:e}; the daemon needs max_tolerance = {0:e}",
            tolerance
        );
    }
    match proved {
        0 => say!("verified     the file is intact, but no leaf of its tree is proved")?,
        _ => say!("verified     the proofs of {proved} leaves hold")?,
    }
    say!("{}\n{}", verified.summary(), findings::guarantees(&verified))?;
    args.require.check(&verified).map_err(|error| error.about(&args.predictor))
}

#[cfg(feature = "synth")]
mod smt {
    use std::path::PathBuf;
    use std::time::Duration;

    use surefoot_proof::Predictor;
    use surefoot_proof::error::{Error, Result};
    use surefoot_synth::smt::{Answer, Z3, opinion};

    #[derive(clap::Args)]
    #[group(id = "second_opinion")]
    pub struct Args {
        /// Also ask Z3, as a second and independent opinion
        #[arg(long)]
        smt: bool,
        /// The time that Z3 gets for one query
        #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = crate::cli::flags::seconds)]
        smt_timeout: Duration,
        /// Write the queries as SMT-LIB; each must come out `unsat`
        #[arg(long, value_name = "FILE")]
        smt_export: Option<PathBuf>,
    }

    pub fn run(args: &Args, predictor: &Predictor) -> Result<()> {
        if !args.smt && args.smt_export.is_none() {
            return Ok(());
        }
        let (z3, timeout) = (Z3::new(crate::cli::flags::z3_worker()), args.smt.then_some(args.smt_timeout));
        let opinions = opinion::of(&z3, predictor.contents(), timeout);
        let on_loop = opinion::of_loop(&z3, predictor.contents(), timeout);
        if let Some(path) = &args.smt_export {
            let texts =
                opinions.iter().map(|opinion| &opinion.text[..]).chain(on_loop.iter().map(|(_, text, _)| &text[..]));
            surefoot_proof::files::write_atomically(path, texts.collect::<String>().as_bytes())?;
        }
        if let Some((question, ..)) = on_loop.iter().find(|(.., answer)| matches!(answer, Some(Answer::Satisfiable(_))))
        {
            return Err(Error::Failed(format!("Z3 refutes the closed loop: {question} Yes")));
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
            None => return Ok(()),
        }?;
        match on_loop.iter().find(|(.., answer)| !matches!(answer, Some(Answer::Unsatisfiable))) {
            Some((question, ..)) => Err(Error::Failed(format!(
                "Z3 ran out of time on the closed loop, first at: {question} See --smt-timeout"
            ))),
            None if on_loop.is_empty() => Ok(()),
            None => say!("Z3           confirms the closed loop, in {} queries", on_loop.len()),
        }
    }
}
