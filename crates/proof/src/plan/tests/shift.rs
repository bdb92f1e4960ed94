//! The shift against plans that are worked out by hand.

use crate::fixtures::{problem_of, when};
use crate::plan::Shift;
use crate::predictor::Rule;
use crate::prelude::*;

#[test]
fn each_rule_gives_its_value_within_the_bounds() {
    let mut problem = problem_of(&[(-1.0, 1.0), (-99.0, 99.0), (0.0, 4.0), (0.0, 1.0), (0.0, 1.0)]);
    problem.parameters = vec![0];
    let rules = [
        Rule::Measured,
        Rule::Affine { constant: 1.0, last: vec![(2, 3.0)], measured: vec![(0, 5.0)] },
        Rule::copy(1),
        Rule::AnyOf(vec![vec![when(3, true), when(4, true)], vec![when(3, false), when(4, false)]]),
        Rule::copy(0),
    ];
    let shifted = |last: [f64; 5], state: f64| {
        let mut next = [f64::NAN; 5];
        Shift::new(&problem, &rules).apply(&last, &[state], &mut next);
        next
    };
    assert_eq!(shifted([-1.0, 7.0, 2.0, 1.0, 1.0], 3.0), [3.0, 22.0, 4.0, 1.0, 0.0]);
    assert_eq!(shifted([1e-200, 3.0, 4.0, 1.0, 0.0], 1e-200), [0.0, 13.0, 3.0, 0.0, 0.0]);
}

#[test]
fn an_action_with_an_origin_is_rounded_as_the_robot_gets_it() {
    let mut problem = problem_of(&[(0.0, 1.0); 2]);
    // Doubles near this origin are a quarter apart.
    (problem.actions, problem.origins) = (vec![0], vec![2f64.powi(50); 2]);
    let mut next = [0.0; 2];
    Shift::new(&problem, &[Rule::copy(0), Rule::copy(1)]).apply(&[0.3, 0.3], &[], &mut next);
    assert_eq!(next, [0.25, 0.3]);
}
