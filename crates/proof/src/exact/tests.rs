//! Sums and their signs against rationals.

use dashu::base::Abs;
use dashu::rational::RBig;
use rand::Rng;
use rand::seq::SliceRandom;

use super::{NEGLIGIBLE, PreciseSum, flushed, is_exactly_positive, is_positive, two_product, two_sum};
use crate::fixtures::{exactly, seeded};
use crate::prelude::*;

#[test]
fn only_what_is_under_the_negligible_is_flushed() {
    assert_eq!(
        [NEGLIGIBLE, -NEGLIGIBLE, NEGLIGIBLE.next_down(), -1e-200].map(flushed),
        [NEGLIGIBLE, -NEGLIGIBLE, 0.0, 0.0]
    );
}

#[test]
fn a_sum_or_a_product_and_its_rest_lose_nothing() {
    let mut random = seeded(0);
    for _ in 0..50 {
        let [a, b] = [0; 2].map(|_| random.random_range(-1.0..1.0) * 1.7f64.powi(random.random_range(-30..30)));
        let whole = |(high, low)| exactly(high) + exactly(low);
        assert_eq!(whole(two_sum(a, b)), exactly(a) + exactly(b));
        assert_eq!(whole(two_product(a, b)), exactly(a) * exactly(b));
    }
}

#[test]
fn the_sign_of_hundreds_of_terms_that_all_but_cancel_is_exact() {
    let (mut random, mut verdicts) = (seeded(1), [0; 2]);
    for case in 0..90 {
        let exponents = [0..2046, 0..3, 1000..1090, 2040..2046, 60..68][case % 5].clone();
        let mut terms = Vec::new();
        for _ in 0..if case < 5 { 200 } else { case % 7 } {
            let [a, b] = [0; 2]
                .map(|_| f64::from_bits(random.random_range(exponents.clone()) << 52 | random.random::<u64>() >> 12));
            let (sum, rest) = two_sum(a, -b);
            terms.extend([a, -b, -sum, -rest]);
        }
        terms.push([0.0, 5e-324, -5e-324][case % 3]);
        terms.shuffle(&mut random);
        let truth = terms.iter().fold(RBig::ZERO, |sum, &term| sum + exactly(term)) > RBig::ZERO;
        assert_eq!(is_positive([], terms.iter().map(|&term| (term, 1.0))), truth, "case {case}");
        verdicts[usize::from(truth)] += 1;
    }
    assert_eq!(verdicts, [60, 30]);
}

#[test]
fn the_sign_of_products_less_their_rounded_sum_is_exact() {
    let mut random = seeded(2);
    for case in 0..150 {
        let scale = [1e-60, 1.0, 1e60][case % 3];
        let mut draw = || scale * random.random_range(-1.0..1.0);
        let pairs: Vec<(f64, f64)> = (0..1 + case % 8).map(|_| (draw(), draw())).collect();
        let constant = -pairs.iter().map(|(a, b)| a * b).sum::<f64>() * [1.0, 1.0, 1.0, 0.5][case % 4];
        let truth = pairs.iter().fold(exactly(constant), |sum, &(a, b)| sum + exactly(a) * exactly(b));
        assert_eq!(is_positive([constant], pairs.iter().copied()), truth > RBig::ZERO, "case {case}");
    }
}

/// Each small term is lost in the rounded sum, so that its error grows with their number.
#[test]
fn many_terms_that_rounding_drops_still_count() {
    for scale in [2f64.powi(-60), 1.0, 2f64.powi(60)] {
        let small = core::iter::repeat_n((scale, f64::EPSILON / 2.0), 400);
        let last = [(-scale, 1.0 + 199.0 * f64::EPSILON)];
        assert!(is_positive([scale], small.chain(last)));
    }
}

#[test]
fn the_fixed_point_sum_is_right_across_the_range_of_doubles() {
    let edges = [0.0, 5e-324, f64::MIN_POSITIVE.next_down(), f64::MIN_POSITIVE, 1.0, 1.5, 2.0, f64::MAX];
    for (a, b) in edges.into_iter().flat_map(|a| edges.map(|b| (a, b))) {
        assert_eq!(is_exactly_positive([a, -b].into_iter()), a > b, "{a:e} {b:e}");
    }
    // So many of the largest double carry out of the last digit.
    let power = 2f64.powi(1023);
    assert!(is_exactly_positive(core::iter::repeat_n(power, 1 << 14)));
    assert!(!is_exactly_positive(core::iter::repeat_n(-power, 1 << 14)));
}

#[test]
fn a_term_that_is_not_finite_counts_as_positive() {
    for pair in [(f64::NAN, 1.0), (f64::NEG_INFINITY, 1.0), (-1e200, 1e200)] {
        assert!(is_positive([-1.0], [pair].into_iter()));
    }
}

#[test]
fn a_precise_sum_is_within_its_error_which_is_small() {
    let (mut random, mut inexact) = (seeded(3), 0);
    for case in 0..60 {
        let (mut sum, mut truth, mut size) = (PreciseSum::default(), RBig::ZERO, 0.0);
        let scale = [1e-20, 1.0, 1e20][case % 3];
        for _ in 0..1 + case % 4 {
            let factors: Vec<f64> = (0..case % 5).map(|_| random.random_range(0.5..2.0)).collect();
            let first = scale * random.random_range(-1.0..1.0);
            let product = factors.iter().fold(exactly(first), |product, &factor| product * exactly(factor));
            size += product.to_f64().value().abs();
            truth += product;
            sum.add_product(first, factors);
        }
        // What is left after this is the error alone, so the last rounding hides nothing.
        for _ in 0..2 {
            let rounded = truth.to_f64().value();
            sum.add_product(-rounded, []);
            truth -= exactly(rounded);
        }
        let error = (exactly(sum.value()) - truth).abs();
        assert!(error <= exactly(sum.error() + f64::EPSILON * sum.value().abs()), "case {case}");
        // The classical bound for a compensated sum of n operations is (n ε)² of the size.
        let operations = ((1 + case % 4) * (1 + case % 5) + 2) as f64;
        let classical = (operations * f64::EPSILON).powi(2) * size;
        assert!((3.9 * classical..8.1 * classical).contains(&sum.error()), "case {case}");
        inexact += usize::from(error > RBig::ZERO);
    }
    assert!(inexact > 10, "{inexact}");
}
