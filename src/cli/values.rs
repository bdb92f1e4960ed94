//! Flags and parsers that several commands share.

use crate::control::Options;

#[derive(clap::Args)]
pub struct Leniency {
    /// Accept a proof, and witnesses, that hold only to this row tolerance
    #[arg(long, value_parser = non_negative)]
    max_tolerance: Option<f64>,
}

impl Leniency {
    pub fn options(&self) -> Options {
        self.max_tolerance
            .map_or_else(Options::for_study, |max_tolerance| Options { max_tolerance, ..Options::default() })
    }
}

/// A finite number that is not negative.
pub fn non_negative(text: &str) -> Result<f64, String> {
    let number = text.parse().ok().filter(|number: &f64| number.is_finite() && *number >= 0.0);
    number.ok_or_else(|| "expected a number that is not negative".into())
}

#[cfg(feature = "synth")]
pub fn seconds(text: &str) -> Result<std::time::Duration, String> {
    // A century stands in for anything longer, which the clock could not add.
    non_negative(text).map(|seconds| std::time::Duration::from_secs_f64(seconds.min(3e9)))
}
