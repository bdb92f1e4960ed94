//! Parsers for the values of flags.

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
