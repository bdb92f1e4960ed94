//! `--require`, which makes a shortfall an error.

use surefoot_proof::Verified;
use surefoot_proof::error::{Error, Result};
use surefoot_report::coverage;
use surefoot_report::promise::Promise;

#[derive(clap::Args)]
#[group(id = "requirements")]
pub struct Args {
    /// Exit with 1 unless the `closed-loop` is proved, or this share of the feasible states has a plan with
    /// no solver, at 95% confidence; repeat for both
    #[arg(long, value_name = "SHARE|closed-loop", value_delimiter = ',', value_parser = parse)]
    require: Vec<Requirement>,
}

#[derive(Clone, Copy)]
enum Requirement {
    ClosedLoop,
    Share(f64),
}

fn parse(text: &str) -> Result<Requirement, String> {
    if ["closed-loop", "closed_loop", "loop"].contains(&text) {
        return Ok(Requirement::ClosedLoop);
    }
    share(text).map(Requirement::Share).map_err(|cause| format!("{cause}, or `closed-loop`"))
}

pub fn share(text: &str) -> Result<f64, String> {
    let number = text
        .strip_suffix('%')
        .map_or_else(|| text.parse(), |percent| percent.parse().map(|percent: f64| percent / 100.0));
    number.ok().filter(|share| (0.0..=1.0).contains(share)).ok_or_else(|| "expected a share such as 0.95 or 95%".into())
}

impl Args {
    pub fn check(&self, verified: &Verified) -> Result<()> {
        self.require.iter().try_for_each(|requirement| match *requirement {
            Requirement::ClosedLoop => Promise::of(verified).closed_loop.map_err(|reason| {
                Error::Failed(format!("the closed loop is required, and is not proved: {}", reason.escape_debug()))
            }),
            Requirement::Share(wanted) => check_share(verified, wanted),
        })
    }
}

/// The file's own figure is not checked, so this samples anew.
fn check_share(verified: &Verified, wanted: f64) -> Result<()> {
    let contents = verified.predictor().contents();
    if contents.proof.leaves().all(|(_, leaf)| leaf.proof().is_some()) {
        return Ok(());
    }
    let (share, least) = coverage::measure(contents, &std::sync::Arc::default()).share().unwrap_or_default();
    if least >= wanted {
        return Ok(());
    }
    let [wanted, share, least] = [wanted, share, least].map(|share| 100.0 * share);
    Err(Error::Failed(format!(
        "{wanted}% of the feasible states are required; samples show {share:.2}%, and {least:.2}% at 95% confidence"
    )))
}
