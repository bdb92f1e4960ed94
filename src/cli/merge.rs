//! `surefoot merge`.

use std::path::{Path, PathBuf};

use surefoot_proof::error::{Error, Result};
use surefoot_proof::{Predictor, Verified, files};
use surefoot_report::findings;
use surefoot_synth::{SynthesisError, merge};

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
    files::ensure_writable(&args.output)?;
    let shards = args.shards.iter().map(Predictor::load).collect::<Result<Vec<_>>>()?;
    let present: Vec<(u32, u32)> = shards.iter().filter_map(|shard| shard.contents().provenance.shard).collect();
    let verified = join(shards, &args.shards, &args.output)?;
    let summary = verified.summary();
    if let Some(&(_, count)) = present.first().filter(|_| !summary.finished) {
        for index in (1..=count).filter(|&index| !present.contains(&(index, count))) {
            note!("warning: shard {index}/{count} is missing, so its cells stay undecided");
        }
    }
    say!("{}", findings::lines(&verified))
}

/// Merges, checks and saves the `shards`, which were loaded from these `paths`.
pub fn join(shards: Vec<Predictor>, paths: &[PathBuf], output: &Path) -> Result<Verified> {
    let verified = merge(shards).map_err(|error| match error {
        SynthesisError::Shard { position, cause } => Error::Failed(cause).about(&paths[position]),
        other => other.into(),
    })?;
    verified.predictor().save(output)?;
    Ok(verified)
}
