//! `surefoot verify`.

use std::path::PathBuf;

use serde_json::json;
use surefoot_model::Model;
use surefoot_proof::error::{Error, Result};
use surefoot_proof::{Predictor, Verified, checker};
use surefoot_report::findings;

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
    /// Print one JSON object, whether the check passes or not
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    require: super::require::Args,
    #[cfg(feature = "synth")]
    #[command(flatten)]
    smt: smt::Args,
}

pub fn run(args: &Args) -> Result<()> {
    let verified = check(args);
    let meets = |verified: &Verified| args.require.check(verified).map_err(|error| error.about(&args.predictor));
    let outcome = verified.as_ref().map_err(Error::clone).and_then(meets);
    match &verified {
        _ if args.json => {
            let mut report = verified.as_ref().map_or(json!({}), findings::report);
            (report["verified"], report["error"]) =
                (json!(outcome.is_ok()), json!(outcome.as_ref().err().map(Error::to_string)));
            say!("{report}")?;
        }
        Ok(verified) => {
            match verified.proved_leaves() {
                0 if verified.closed_loop().is_ok() => {
                    say!("verified     the proof of its loop holds; no leaf of its tree is proved")?
                }
                0 => say!("verified     the file is intact, but no leaf of its tree is proved")?,
                1 => say!("verified     the proof of its one leaf holds")?,
                proved => say!("verified     the proofs of {proved} leaves hold")?,
            }
            say!("{}", findings::guarantees(verified))?;
        }
        Err(_) => {}
    }
    outcome
}

fn check(args: &Args) -> Result<Verified> {
    let predictor = Predictor::load(&args.predictor)?;
    if let Some(path) = &args.model
        && let Err(difference) = Model::load(path)?.compare(&predictor)
    {
        return Err(Error::Failed(format!("it is not for {}: {difference}", path.display())).about(&args.predictor));
    }
    #[cfg(feature = "synth")]
    if let Some(output) = &args.smt.smt_export {
        [&args.predictor]
            .into_iter()
            .chain(&args.model)
            .try_for_each(|input| super::output::check_output(output, input))?;
    }
    let checked = predictor.verify(args.max_tolerance).map_err(Error::from);
    // Z3 gives its opinion whatever the checker's was.
    #[cfg(feature = "synth")]
    let checked = match (checked, smt::run(&args.smt, &predictor, args.json)) {
        (Err(first), Err(second)) => Err(Error::Failed(format!("{first}; and {second}"))),
        (checked, opinion) => opinion.and(checked),
    };
    let verified = checked.map_err(|error| error.about(&args.predictor))?;
    let tolerance = predictor.contents().tolerance;
    if tolerance > checker::TOLERANCE {
        note!(
            "warning: the proof holds only to a row tolerance of {0:e}; the daemon needs max_tolerance = {0:e}",
            tolerance
        );
    }
    Ok(verified)
}

#[cfg(feature = "synth")]
mod smt {
    use std::path::PathBuf;
    use std::sync::atomic::{AtomicU64, Ordering};
    use std::time::{Duration, Instant};

    use surefoot_proof::Predictor;
    use surefoot_proof::error::{Error, Result};
    use surefoot_synth::smt::{Answer, Inquiry, Z3, opinion};

    #[derive(clap::Args)]
    #[group(id = "second_opinion")]
    pub struct Args {
        /// Also ask Z3, as a second and independent opinion
        #[arg(long)]
        smt: bool,
        /// The time that Z3 gets for one query; the first that it leaves open ends the asking
        #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = crate::cli::flags::seconds)]
        smt_timeout: Duration,
        /// Go on after a query that Z3 leaves open, though each of the others may take the whole timeout
        #[arg(long, requires = "smt")]
        smt_all: bool,
        /// Write the queries as SMT-LIB; each must come out `unsat`
        #[arg(long, value_name = "FILE")]
        pub smt_export: Option<PathBuf>,
    }

    pub fn run(args: &Args, predictor: &Predictor, is_json: bool) -> Result<()> {
        let tell = |words: &str| {
            let line = format!("Z3           {words}");
            is_json.then(|| note!("{line}")).map_or_else(|| say!("{line}"), Ok)
        };
        let (z3, contents) = (Z3::new(crate::cli::flags::z3_worker()), predictor.contents());
        let writing = Inquiry { z3: &z3, timeout: None, asks_all: args.smt_all, progress: &|_, _| {} };
        // First, so that the file is there for one who does not wait for Z3.
        if let Some(path) = &args.smt_export {
            let leaves = opinion::of_leaves(&writing, contents).into_iter().map(|opinion| opinion.text);
            let texts = leaves.chain(opinion::of_loop(&writing, contents).into_iter().map(|(_, text, _)| text));
            surefoot_proof::files::write_atomically(path, texts.collect::<String>().as_bytes())?;
        }
        if !args.smt {
            return Ok(());
        }
        let (timeout, began) = (Some(args.smt_timeout), Instant::now());
        let opinions =
            opinion::of_leaves(&Inquiry { timeout, progress: &reporter("leaves", began), ..writing }, contents);
        let progress = &reporter("queries on the closed loop", began);
        let on_loop = opinion::of_loop(&Inquiry { timeout, progress, ..writing }, contents);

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
        let mut open = Vec::new();
        match doubts.first() {
            None => tell(&format!("confirms all {} proved leaves", opinions.len()))?,
            Some((node, _)) => {
                let confirmed = opinions.iter().filter(|opinion| opinion.is_confirmed).count();
                let (count, all) = (doubts.len(), opinions.len());
                open.push(format!("{count} of {all} leaves, first at node {node} {}", tally(confirmed, count, all)));
            }
        }
        let with = |wanted: Answer| on_loop.iter().filter(move |(.., answer)| answer.as_ref() == Some(&wanted));
        match with(Answer::Unknown).next() {
            None if on_loop.is_empty()
                && (contents.brakes.is_some() || contents.safe_set.is_some() || contents.vehicle().is_some()) =>
            {
                tell("has no opinion on the closed loop of a plant that is not linear")?
            }
            None if on_loop.is_empty() => {}
            None => tell(&format!("confirms the closed loop, in {} queries", on_loop.len()))?,
            Some((question, ..)) => {
                let (count, all) = (with(Answer::Unknown).count(), on_loop.len());
                let tally = tally(with(Answer::Unsatisfiable).count(), count, all);
                open.push(format!("the closed loop, at {count} of {all} queries {tally}, first at \"{question}\""));
            }
        }
        if open.is_empty() {
            return Ok(());
        }
        let (open, seconds) = (open.join(", and on "), args.smt_timeout.as_secs_f64());
        let flags = if args.smt_all { "--smt-timeout" } else { "--smt-timeout and --smt-all" };
        Err(Error::Failed(format!(
            "Z3 ran out of time on {open}. It refuted nothing, in {seconds} s a query; see {flags}"
        )))
    }

    fn tally(confirmed: usize, open: usize, all: usize) -> String {
        format!("({confirmed} confirmed, {} skipped)", all - confirmed - open)
    }

    /// Its lines come further apart as the run goes on.
    fn reporter(items: &str, began: Instant) -> impl Fn(usize, usize) + Sync {
        let next_line = AtomicU64::new(0);
        move |done, total| {
            let seconds = began.elapsed().as_secs();
            if seconds >= next_line.load(Ordering::Relaxed) {
                next_line.store(seconds + (2 + seconds / 10).min(30), Ordering::Relaxed);
                progress!("{seconds} s, Z3: {done} of {total} {items} done");
            }
        }
    }
}
