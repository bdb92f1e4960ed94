//! Bounds on polynomials over a hull, against their known and their sampled extremes.

use rand::Rng;

use crate::checker::bernstein::{Effort, Finding, bound};
use crate::checker::claim::Constraint;
use crate::fixtures::{FREE, Terms, polynomial, seeded};
use crate::interval::Interval;
use crate::prelude::*;

/// Whether `terms ≤ most`, as an upper bound and with the other sign as a lower one. `None` if it is left open.
fn is_at_most(terms: Terms, most: f64, points: &[[f64; 2]]) -> Option<bool> {
    let points: Vec<Vec<Interval>> = points.iter().map(|point| point.map(Interval::exactly).into()).collect();
    let [above, below] = [(1.0, -FREE, most), (-1.0, -most, FREE)].map(|(sign, lower, upper)| {
        let terms =
            terms.iter().map(|(coefficient, factors)| (Interval::exactly(sign * coefficient), factors.to_vec()));
        match bound(&Constraint { index: 0, terms: terms.collect(), lower, upper }, &points, &mut { Effort::QUICK }) {
            Finding::Holds => Some(true),
            Finding::Fails => Some(false),
            Finding::Unknown => None,
        }
    });
    assert_eq!(above, below);
    above
}

#[test]
fn a_peak_anywhere_between_two_points_is_found_and_bounded() {
    for peak in [2.1, 2.5, 2.8] {
        let hill: Terms = &[(-1.0, &[1, 1]), (2.0 * peak, &[1]), (7.0 - peak * peak, &[])];
        let points = [[0.0, 2.0], [5.0, 2.0], [0.0, 3.0]];
        assert_eq!([-1e-4, 1e-4].map(|room| is_at_most(hill, 7.0 + room, &points)), [Some(false), Some(true)]);
    }
}

#[test]
fn a_peak_within_a_triangle_is_found_and_bounded() {
    // xy(3 − x − y) is 0 on the sides and 1 at the centre.
    let (hill, points): (Terms, _) =
        (&[(3.0, &[0, 1]), (-1.0, &[0, 0, 1]), (-1.0, &[0, 1, 1])], [[0.0, 0.0], [3.0, 0.0], [0.0, 3.0]]);
    assert_eq!([0.95, 1.2].map(|most| is_at_most(hill, most, &points)), [Some(false), Some(true)]);
}

#[test]
fn no_bound_under_a_value_in_the_hull_is_proved() {
    let mut random = seeded(0);
    for case in 0..12 {
        let points = [0; 3].map(|_| [0; 2].map(|_| random.random_range(-2.0..2.0)));
        let terms = [&[0, 0][..], &[0, 1], &[1, 1], &[0], &[]].map(|factors| (random.random_range(-1.0..0.5), factors));
        let centre = [0, 1].map(|axis| points.iter().map(|point| point[axis] / 3.0).sum::<f64>());
        assert_ne!(is_at_most(&terms, polynomial(&terms).value(&centre) - 1e-2, &points), Some(true), "case {case}");
    }
}

#[test]
fn a_point_that_breaks_the_bound_is_never_passed_over() {
    assert_ne!(is_at_most(&[(1.0, &[0, 0])], 3.0, &[[2.0, 0.0]]), Some(true));
}

#[test]
fn running_out_of_effort_proves_nothing() {
    let points: Vec<[f64; 2]> = (0..=210).map(|step| [f64::from(step), 0.0]).collect();
    assert_eq!(is_at_most(&[(1.0, &[0, 0]), (-210.0, &[0])], 1.0, &points), None);
}
