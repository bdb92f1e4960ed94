//! What a user can require of a predictor.

use std::fmt;
use std::str::FromStr;

use surefoot_proof::Verified;

use crate::coverage;
use crate::promise::Promise;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Requirement {
    ClosedLoop,
    /// Of the feasible states, which have a plan with no solver.
    Share(f64),
}

pub fn share(text: &str) -> Result<f64, String> {
    let number = text
        .strip_suffix('%')
        .map_or_else(|| text.parse(), |percent| percent.parse().map(|percent: f64| percent / 100.0));
    number.ok().filter(|share| (0.0..=1.0).contains(share)).ok_or_else(|| "expected a share such as 0.95 or 95%".into())
}

impl FromStr for Requirement {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if ["closed-loop", "closed_loop", "loop"].contains(&text) {
            return Ok(Self::ClosedLoop);
        }
        share(text).map(Self::Share).map_err(|cause| format!("{cause}, or `closed-loop`"))
    }
}

impl fmt::Display for Requirement {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::ClosedLoop => out.write_str("closed-loop"),
            Self::Share(share) => write!(out, "{}%", surefoot_proof::wording::number(100.0 * share)),
        }
    }
}

impl Requirement {
    /// Says how a predictor falls short, if it does.
    pub fn check(self, verified: &Verified) -> Result<(), String> {
        match self {
            Self::ClosedLoop => Promise::of(verified)
                .closed_loop
                .map_err(|reason| format!("the closed loop is required, and is not proved: {}", reason.escape_debug())),
            Self::Share(wanted) => check_share(verified, wanted),
        }
    }
}

/// The file's own figure is not checked, so this samples anew.
fn check_share(verified: &Verified, wanted: f64) -> Result<(), String> {
    let contents = verified.predictor().contents();
    if coverage::is_whole(contents) {
        return Ok(());
    }
    let (share, least) = coverage::measure(contents, &std::sync::Arc::default()).share().unwrap_or_default();
    if least >= wanted {
        return Ok(());
    }
    let [wanted, share, least] = [wanted, share, least].map(|share| 100.0 * share);
    Err(format!(
        "{wanted}% of the feasible states are required; samples show {share:.2}%, and {least:.2}% at 95% confidence"
    ))
}
