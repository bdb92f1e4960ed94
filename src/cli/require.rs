//! `--require`, which makes a shortfall an error.

use surefoot_proof::Verified;
use surefoot_proof::error::{Error, Result};
use surefoot_report::requirement::Requirement;

#[derive(clap::Args)]
#[group(id = "requirements")]
pub struct Args {
    /// Exit with 1 unless the `closed-loop` is proved, or this share of the feasible states has a plan with
    /// no solver, at 95% confidence; repeat for both
    #[arg(long, value_name = "SHARE|closed-loop", value_delimiter = ',')]
    require: Vec<Requirement>,
}

impl Args {
    pub fn check(&self, verified: &Verified) -> Result<()> {
        self.require.iter().try_for_each(|requirement| requirement.check(verified)).map_err(Error::Failed)
    }
}
