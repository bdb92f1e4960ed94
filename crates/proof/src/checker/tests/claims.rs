//! What a leaf has to show, against figures that are worked out by hand.

use crate::checker::claim::Claim;
use crate::fixtures::{FREE, polynomial, problem_of};
use crate::interval::Interval;
use crate::predictor::{Cut, Domain};
use crate::prelude::*;
use crate::problem::Problem;

/// A state, an unknown and an action, with a row whose sides are ±100.
fn problem() -> Problem {
    let mut problem = problem_of(&[(-4.0, 4.0), (-FREE, FREE), (-1.0, 2.0)]);
    (problem.parameters, problem.actions) = (vec![0], vec![2]);
    problem.add_row(-100.0, &[(-3.0, &[0, 1]), (5.0, &[2])], 100.0);
    problem
}

/// How far each side of the row moves in, if the witness has these ranges and errors.
fn tightening(problem: &Problem, unknown: f64, action: (f64, f64), errors: [f64; 3]) -> Option<f64> {
    let mut claim = Claim::new(problem, &Domain::of(problem), &[], &[], 0.0).unwrap();
    let ranges = [(-4.0, 4.0), (0.0, unknown), action].map(|(low, high)| Interval { low, high });
    claim.allow_for_rounding(&ranges, errors.into()).ok()?;
    let [row, free, clamped] = &claim.constraints[..] else { panic!("a row and two bounds") };
    assert_eq!((row.lower, free.lower, free.upper, clamped.lower, clamped.upper), (-row.upper, -FREE, FREE, -1.0, 2.0));
    Some(100.0 - row.upper)
}

#[test]
fn a_row_is_tightened_by_what_rounding_and_clamping_can_move_it_beyond_the_leeway() {
    let mut moved = problem();
    moved.origins = vec![0.0, -(2f64.powi(40)), 0.0];
    for (problem, unknown, action, errors, movement) in [
        (&problem(), 7.0, (0.0, 1.0), [0.5, 0.25, 0.0], 3.0 * (0.5 * 7.25 + 4.5 * 0.25)),
        (&problem(), 7.0, (0.0, 1.0), [0.0, 0.0, 0.75], 5.0 * 1.5),
        (&problem(), 7.0, (-1.5, 1.0), [0.0, 0.0, 0.75], 5.0 * 2.0),
        (&problem(), 7.0, (0.0, 2.25), [0.0; 3], 5.0 * 0.25),
        (&problem(), 7.0, (0.0, 1.0), [0.0, 0.0, 2e-7], 2e-6),
        (&problem(), 7.0, (0.0, 1.0), [0.0, 0.0, 7.9e-8], 8e-7),
        (&moved, 2f64.powi(41), (0.0, 1.0), [0.0; 3], 12.0 * 3.0 / 4096.0),
    ] {
        let (found, needed) = (tightening(problem, unknown, action, errors).unwrap(), movement - 8e-7);
        assert!((1.0015 * needed..=1.003 * needed).contains(&found), "{found} for {needed}");
    }
}

#[test]
fn a_witness_or_a_cost_that_is_too_large_to_compute_is_refused() {
    let mut problem = problem();
    let is_accepted = |problem: &Problem, size| tightening(problem, size, (0.0, 1.0), [0.0; 3]).is_some();
    assert_eq!([1e100, 1e100f64.next_up()].map(|size| is_accepted(&problem, size)), [true, false]);
    let mut claim = Claim::new(&problem, &Domain::of(&problem), &[], &[], 0.0).unwrap();
    assert!(claim.allow_for_rounding(&[Interval::exactly(f64::NAN); 3], vec![0.0; 3]).is_err());
    problem.cost.polynomial = polynomial(&[(1e300, &[1])]);
    assert_eq!([8e7, 1e8].map(|size| is_accepted(&problem, size)), [true, false]);
}

#[test]
fn a_row_whose_movement_cannot_be_computed_admits_nothing() {
    let mut problem = problem();
    problem.rows[0].body = polynomial(&[(1e300, &[1, 1])]);
    let mut claim = Claim::new(&problem, &Domain::of(&problem), &[], &[], 0.0).unwrap();
    claim.allow_for_rounding(&[1.0, 1e50, 1.0].map(Interval::exactly), vec![0.0; 3]).unwrap();
    assert!(!claim.constraints[0].admits(Interval::ZERO));
}

#[test]
fn only_a_cut_on_one_parameter_narrows_the_box() {
    let mut problem = problem_of(&[(-4.0, 4.0); 2]);
    problem.parameters = vec![0, 1];
    let cuts = [([0.0, 2.0], 6.0), ([-4.0, 0.0], 4.0), ([1.0, 1.0], 0.0)]
        .map(|(normal, offset)| Cut { normal: normal.into(), offset });
    let claim = Claim::new(&problem, &Domain::of(&problem), &cuts, &[], 0.0).unwrap();
    assert_eq!(
        claim.bounds,
        [Interval { low: -1f64.next_up(), high: 4.0 }, Interval { low: -4.0, high: 3f64.next_up() }]
    );
}

#[test]
fn a_leaf_must_hold_only_the_discrete_value_of_its_mode() {
    for (lower, upper, is_pinned) in
        [(3.0, 3.0, true), (2.0, 3.0, false), (3.0, 4.0, false), (5.0, 5.0, false), (1.0, 1.0, false)]
    {
        let mut problem = problem_of(&[]);
        problem.parameters = vec![problem.add_variable(lower, upper, true)];
        let pinned = Claim::new(&problem, &Domain::of(&problem), &[], &[3], 0.0).ok().map(|claim| claim.pinned);
        assert_eq!(pinned, is_pinned.then(|| vec![(0, 3.0)]));
    }
}
