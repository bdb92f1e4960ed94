//! `surefoot merge`.

use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::predictor::{Predictor, Summary};
use crate::proof;
use crate::synth::shard;

/// Join the shards of one synthesis into a predictor
#[derive(clap::Args)]
pub struct Args {
    /// The files that `resynth --shard` wrote
    #[arg(required = true, value_name = "SHARD.tree")]
    shards: Vec<PathBuf>,
    /// Where to write the predictor
    #[arg(short, long, value_name = "P.tree")]
    output: PathBuf,
}

pub fn run(args: &Args) -> Result<()> {
    crate::files::ensure_writable(&args.output)?;
    let (mut joined, mut present) = (None, Vec::new());
    for path in &args.shards {
        let next = Predictor::load(path)?;
        proof::check(&next, proof::TOLERANCE).map_err(|error| error.about(path))?;
        present.extend(next.origin.shard);
        joined = Some(match joined {
            None => next,
            Some(joined) => shard::overlay(joined, next).map_err(|cause| Error::Failed(cause).about(path))?,
        });
    }
    let predictor = shard::finish(joined.ok_or_else(|| Error::Input("there is nothing to merge".into()))?);
    proof::check(&predictor, proof::TOLERANCE)?;
    predictor.save(&args.output)?;
    let summary = Summary::of(&predictor);
    if let Some(&(_, count)) = present.first().filter(|_| !summary.finished) {
        for index in (1..=count).filter(|&index| !present.contains(&(index, count))) {
            eprintln!("warning: shard {index}/{count} is missing, so its cells stay undecided");
        }
    }
    say!("{summary}")
}
