//! Intervals against rationals.

use rand::Rng;

use crate::fixtures::{exactly, seeded};
use crate::interval::Interval;

#[test]
fn intervals_hold_the_exact_result() {
    let mut random = seeded(1);
    for _ in 0..200 {
        let [a, b, c] = [0; 3].map(|_| random.random_range(-1.0..1.0) * 10f64.powi(random.random_range(-100..60)));
        let [x, y, z] = [a, b, c].map(Interval::exactly);
        let enclosure = ((x - y).power(2) * z + x).divided_by(c);
        let truth = ((exactly(a) - exactly(b)).pow(2) * exactly(c) + exactly(a)) / exactly(c);
        assert!(exactly(enclosure.low) <= truth && truth <= exactly(enclosure.high), "{a} {b} {c}");
    }
}

#[test]
fn wide_intervals_give_the_range_of_their_results_and_little_more() {
    let ends = [-3i32, -2, 0, 1, 5];
    let ranges = ends.into_iter().flat_map(|low| ends.map(|high| low..=high)).filter(|range| !range.is_empty());
    let interval =
        |range: &core::ops::RangeInclusive<i32>| Interval { low: (*range.start()).into(), high: (*range.end()).into() };
    let assert_spans = |found: Interval, values: &mut dyn Iterator<Item = i32>| {
        let (low, high) = values.map(f64::from).fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)));
        assert!((low - 1e-12..=low).contains(&found.low) && (high..high + 1e-12).contains(&found.high), "{found:?}");
    };
    for first in ranges.clone() {
        let a = interval(&first);
        assert_spans(a.power(2), &mut first.clone().map(|x| x * x));
        assert_spans(a.divided_by(-0.5), &mut first.clone().map(|x| -2 * x));
        assert!(a.power(3).low <= a.low.powi(3) && a.power(3).high >= a.high.powi(3));
        assert_eq!(a.magnitude(), f64::from(first.clone().map(i32::abs).max().unwrap()));
        for second in ranges.clone() {
            let (b, pairs) = (interval(&second), first.clone().flat_map(|x| second.clone().map(move |y| (x, y))));
            assert_spans(a + b, &mut pairs.clone().map(|(x, y)| x + y));
            assert_spans(a - b, &mut pairs.clone().map(|(x, y)| x - y));
            assert_spans(a * b, &mut pairs.map(|(x, y)| x * y));
            assert_spans(a.hull(b), &mut first.clone().chain(second));
        }
    }
    assert_spans(Interval::around(5.0, 2.0), &mut (3..=7));
}

#[test]
fn what_is_not_defined_stays_so_and_zero_stays_exact() {
    let [unknown, one] = [f64::NAN, 1.0].map(Interval::exactly);
    for result in [unknown.hull(one), one.hull(unknown), unknown + one, one * unknown, unknown.power(2)] {
        assert!(result.low.is_nan() && result.high.is_nan() && result.magnitude().is_nan());
    }
    assert_eq!(
        [one * Interval::ZERO, Interval::ZERO * one, Interval::ZERO + one],
        [Interval::ZERO, Interval::ZERO, one]
    );
}
