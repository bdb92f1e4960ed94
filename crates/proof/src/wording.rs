//! Numbers as people write them.

use crate::prelude::*;

/// To four digits, and with an exponent only where zeros would have to be counted.
pub fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.3e}").parse().unwrap_or(value);
    match value.abs() {
        0.0 => "0".into(),
        1e4..1e12 => format!("{value:.0}"),
        1e-5..1e4 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}

/// Such as "1 leaf" or "3 leaves".
pub fn count(number: usize, one: &str, many: &str) -> String {
    format!("{number} {}", if number == 1 { one } else { many })
}

#[cfg(test)]
mod tests {
    #[test]
    fn numbers_read_as_people_write_them() {
        let written = [14568.28, 0.0, -0.0, 0.012_500_000_1, -6.5461, 0.000_44, 2.5e-9, 7.2e13].map(super::number);
        assert_eq!(written, ["14568", "0", "0", "0.0125", "-6.546", "0.00044", "2.5e-9", "7.2e13"]);
    }
}
