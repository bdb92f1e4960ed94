//! Which plan is published, and as what numbers.

use super::{conclude, costing, gate, gate_of, offer_law, problem};
use crate::checker::TOLERANCE;
use crate::fixtures::{FREE, exact_value, polynomial, problem_of};
use crate::gate::{Claim, Status};
use crate::prelude::*;
use crate::problem::{Expression, Operation};

const CLAIMS: [Claim; 6] =
    [Claim::Guess, Claim::Recipe, Claim::Witness, Claim::Iterate, Claim::Solved, Claim::Unbeatable];

#[test]
fn no_claim_gets_a_wrong_plan_published_or_leaves_a_label_behind() {
    let mut gate = gate();
    for claim in CLAIMS {
        for wrong in [costing(-5.0 - 1e-6), costing(8.0 + 1e-6), costing(f64::NAN), costing(FREE), [-5.0, 0.0, 0.5]] {
            assert!(!gate.offer_copy(&wrong, claim) && gate.is_empty() && !gate.has_plan());
            assert_eq!(conclude(&mut gate), (Status::Safe, None, None, None));
            assert!(gate.offer_copy(&costing(7.0), Claim::Iterate) && !gate.offer_copy(&wrong, claim));
            assert_eq!(conclude(&mut gate), (Status::Searched, None, None, Some(7.0)));
        }
    }
}

#[test]
fn only_a_witness_gets_the_looser_tolerance_of_its_proof() {
    for (tolerance, leeway) in [(0.0, 0.0), (TOLERANCE, 0.0), (1e-4, 1e-4 - 1e-7)] {
        let mut gate = gate_of(&problem(), tolerance, None);
        for claim in CLAIMS {
            let edge = -5.0 - 9e-7 - if claim == Claim::Witness { leeway } else { 0.0 };
            assert!(gate.offer_copy(&costing(edge + 1e-9), claim) && !gate.offer_copy(&costing(edge - 1e-9), claim));
        }
    }
}

#[test]
fn the_cheapest_plan_is_published_with_its_source_whatever_the_trial_holds_then() {
    for (maximise, best, source) in [(false, 1.0, 1), (true, 3.0, 2)] {
        let mut problem = problem();
        problem.cost.maximise = maximise;
        let mut gate = gate_of(&problem, TOLERANCE, None);
        for (source, action) in [2.0, 1.0, 3.0, 1.0, 3.0].into_iter().enumerate() {
            gate.source = source;
            assert!(gate.offer_copy(&costing(action), Claim::Iterate));
        }
        gate.trial.get_mut().fill(f64::NAN);
        assert!(gate.has_plan() && !gate.is_empty());
        assert_eq!((gate.best(), gate.to_beat()), (&costing(best)[..], problem.cost.sign() * best));
        let mut remembered = Vec::<f64>::new();
        let answer = gate.conclude(|plan| remembered.extend(plan.unwrap()));
        let plan = answer.plan.unwrap();
        assert_eq!((answer.source, plan.values, plan.objective), (Some(source), &costing(best)[..], best));
        assert_eq!(remembered, costing(best));
    }
}

#[test]
fn a_guess_wins_no_tie() {
    for cost in [4.0f64, -4.0] {
        for (share, guess_wins) in [(0.0, false), (0.9e-7, false), (1.1e-7, true)] {
            let mut gate = gate();
            gate.offer_copy(&costing(cost), Claim::Guess);
            gate.offer_copy(&costing(cost + share * cost.abs()), Claim::Iterate);
            assert_eq!(gate.is_best_a_guess(), guess_wins);
        }
    }
}

#[test]
fn a_law_is_checked_in_its_own_mode() {
    let (mut problem, scales) = (problem(), [1.0; 3]);
    problem.add_row(-FREE, &[(1.0, &[1]), (5.0, &[2])], 6.0);
    let mut gate = gate_of(&problem, 1e-3, None);
    [0, 1].into_iter().for_each(|value| gate.add_mode(&problem, &scales, &[value]));
    let plans = [[-5.0, 2.0, 0.0], [-5.0, 2.0, 1.0], [-5.0, 1.0, 1.0], [-5.0, -5.0 - 1e-7, 0.0]];
    assert_eq!(plans.map(|plan| offer_law(&mut gate, &plan, 0, false).passed), [true, false, false, false]);
    assert_eq!(plans.map(|plan| offer_law(&mut gate, &plan, 1, false).passed), [false, false, true, false]);
    assert_eq!(offer_law(&mut gate, &plans[1], 1, false).cost, 2.0);
}

#[test]
fn an_action_is_put_within_its_bounds_and_checked_again() {
    let mut problem = problem();
    problem.add_row(0.0, &[(100.0, &[1]), (-100.0, &[0])], 0.0);
    for bound in [-8.0f64, 8.0] {
        let (mut gate, over) = (gate_of(&problem, TOLERANCE, None), bound + bound.signum() * 5e-7);
        gate.expect_state(&[over]);
        assert!(!gate.offer_copy(&[over, over, 0.0], Claim::Solved));
        gate.expect_state(&[bound]);
        assert!(gate.offer_copy(&[bound, bound + bound.signum() * 5e-9, 0.0], Claim::Solved));
        assert_eq!(conclude(&mut gate).3, Some(bound));
    }
}

#[test]
fn an_action_next_to_its_bound_reads_as_the_bound_if_that_passes() {
    let near = 8.0 - 2f64.powi(-44);
    let mut gate = gate();
    for (action, claim, published) in
        [(near, Claim::Solved, 8.0), (near, Claim::Guess, near), (8.0 - 1e-12, Claim::Solved, 8.0 - 1e-12)]
    {
        gate.offer_copy(&costing(action), claim);
        assert_eq!(conclude(&mut gate).3, Some(published));
    }
    let mut steep = problem();
    steep.add_row(-FREE, &[(2f64.powi(30), &[1])], near * 2f64.powi(30));
    let mut gate = gate_of(&steep, TOLERANCE, None);
    assert!(gate.offer_copy(&costing(near), Claim::Solved));
    assert_eq!(conclude(&mut gate).3, Some(near));
}

#[test]
fn what_is_checked_is_what_the_user_gets_in_their_coordinates() {
    let mut problem = problem();
    // Doubles near this origin are a quarter apart.
    let origin = 2f64.powi(50);
    (problem.origins, problem.units.variables) = (vec![0.0, origin, 0.0], vec![0.5, 4.0, 1.0]);
    let mut gate = gate_of(&problem, TOLERANCE, None);
    for (state, passes) in [(0.3, false), (0.4, true)] {
        gate.expect_state(&[state]);
        assert_eq!(gate.offer_copy(&[state, state, 1.0], Claim::Solved), passes);
    }
    let plan = gate.conclude(|own| assert_eq!(own.unwrap(), [0.4, 0.5, 1.0])).plan.unwrap();
    assert_eq!(
        (plan.values, plan.action[0], plan.objective),
        (&[0.2, 4.0 * origin + 2.0, 1.0][..], 4.0 * origin + 2.0, 0.5)
    );
}

#[test]
fn the_objective_is_the_models_and_must_be_finite() {
    let values: Vec<f64> = (0..19).map(|index| f64::from(index) + 3.0).collect();
    let mut dense = polynomial(&[(3.0, &[0]), (5.0, &[0, 0]), (7.0, &[10]), (-2.0, &[18, 18])]);
    dense.terms.extend(crate::problem::algebra::linear((1..9).map(|index| (index, 0.5)), 0.0).terms);
    let root = Expression { operations: vec![Operation::Variable(1), Operation::Sqrt(0)] };
    for (has_rest, has_root) in [(false, false), (true, false), (false, true), (true, true)] {
        let mut problem = problem_of(&[(-99.0, 99.0); 19]);
        problem.cost.polynomial = dense.clone();
        if has_rest {
            problem.cost.polynomial.terms.extend(polynomial(&[(11.0, &[]), (2.0, &[1, 9]), (1.0, &[2, 2, 2])]).terms);
        }
        problem.cost.smooth = has_root.then(|| root.clone());
        let mut gate = gate_of(&problem, TOLERANCE, None);
        assert!(gate.offer_copy(&values, Claim::Iterate));
        assert_eq!(
            gate.to_beat(),
            exact_value(&problem.cost.polynomial, &values).to_f64().value() + 2.0 * f64::from(has_root)
        );
        assert_eq!(gate.offer_copy(&[-1.0; 19], Claim::Iterate), !has_root);
    }
}

#[test]
fn a_value_that_would_overflow_in_the_users_unit_is_not_published() {
    let mut problem = problem_of(&[(-FREE, FREE)]);
    (problem.actions, problem.units.variables) = (vec![0], vec![1024.0]);
    let mut gate = gate_of(&problem, TOLERANCE, None);
    assert_eq!(
        [1e304, -1e304, 2e305, -2e305].map(|x| gate.offer_copy(&[x], Claim::Solved)),
        [true, true, false, false]
    );
}

#[test]
fn a_mode_that_does_not_fit_the_integers_has_no_law() {
    for (mode, value, passes) in [(&[1][..], 1.0, true), (&[2], 2.0, false), (&[-1], -1.0, false), (&[], 0.5, false)] {
        let mut gate = gate();
        gate.add_mode(&problem(), &[1.0; 3], mode);
        assert_eq!(offer_law(&mut gate, &[-5.0, 0.0, value], 0, true).passed, passes, "{mode:?}");
    }
}

#[test]
fn a_plan_for_another_state_does_not_pass() {
    let mut gate = gate();
    for (state, passes) in [(-5.0, true), (-5.0f64.next_up(), false), (f64::NAN, false)] {
        gate.expect_state(&[state]);
        assert_eq!(gate.offer_copy(&costing(0.0), Claim::Solved), passes);
    }
}

#[test]
fn a_cost_may_leave_out_the_first_variables() {
    let mut problem = problem_of(&[(-9.0, 9.0); 9]);
    problem.cost.polynomial = polynomial(&[(3.0, &[8])]);
    let mut gate = gate_of(&problem, TOLERANCE, None);
    assert!(gate.offer_copy(&[2.0; 9], Claim::Iterate));
    assert_eq!(gate.to_beat(), 6.0);
}
