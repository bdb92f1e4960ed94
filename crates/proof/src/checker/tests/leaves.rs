//! Proofs of leaves in pairs: one that is just right, and one that is just wrong.

use crate::checker::{Budget, Effort, LeafCheck, Refusal, TOLERANCE, VerifyError, check};
use crate::error::Error;
use crate::fixtures::{FREE, problem_of, when};
use crate::predictor::{Contents, Cut, Domain, Leaf, Multiplier, Proof, Tree, Vertex, Witness};
use crate::prelude::*;
use crate::problem::Problem;

/// The parameters have these bounds, and one free unknown follows them.
fn problem_over(bounds: &[(f64, f64)]) -> Problem {
    let mut problem = problem_of(bounds);
    problem.parameters = (0..bounds.len()).collect();
    problem.add_variable(-FREE, FREE, false);
    problem
}

fn affine(rule: &[f64], multipliers: &[Multiplier]) -> Witness {
    Witness::Affine { rule: vec![rule.to_vec()], multipliers: multipliers.to_vec() }
}

fn vertices(plans: &[(&[f64], f64)]) -> Witness {
    Witness::Vertices(plans.iter().map(|&(state, plan)| Vertex { state: state.to_vec(), plan: vec![plan] }).collect())
}

fn verdict(problem: &Problem, path: &[Cut], mode: &[i32], witness: &Witness) -> Result<(), Refusal> {
    let proof = Proof { mode: mode.to_vec(), witness: witness.clone() };
    LeafCheck::new(problem, &Domain::of(problem), path).check(&proof, TOLERANCE, Effort::QUICK)
}

#[test]
fn each_kind_of_row_has_the_tolerance_and_no_more() {
    // x = 3θ + 1 runs from 4 to 7, and the integers are 2 and 1.
    let witnesses = [affine(&[1.0, 3.0], &[]), vertices(&[(&[1.0], 4.0), (&[2.0], 7.0)])];
    let limits: [fn(&mut Problem, f64, f64); 6] = [
        |problem, low, high| (problem.variables[1].lower, problem.variables[1].upper) = (4.0 + low, 7.0 - high),
        |problem, low, high| _ = problem.add_row(3.0 + low, &[(2.0, &[1]), (-5.0, &[0])], 4.0 - high),
        |problem, low, high| _ = problem.add_row(33.0 + low, &[(3.0, &[1, 2]), (9.0, &[])], 51.0 - high),
        |problem, low, high| _ = problem.add_row(8.0 + low, &[(1.0, &[0, 1]), (1.0, &[1])], 21.0 - high),
        |problem, low, high| _ = problem.add_row(32.0 + low, &[(2.0, &[1, 1])], 98.0 - high),
        |problem, low, high| problem.add_row(4.0 + low, &[(1.0, &[1])], 7.0 - high).condition = Some(when(3, true)),
    ];
    for (kind, limit) in limits.into_iter().enumerate() {
        for (low, high, holds) in [(0.9e-7, 0.9e-7, true), (1.1e-7, 0.0, false), (0.0, 1.1e-7, false)] {
            let mut problem = problem_over(&[(1.0, 2.0)]);
            [2.0, 1.0].into_iter().for_each(|upper| _ = problem.add_variable(0.0, upper, true));
            problem.add_row(0.0, &[(1.0, &[1])], 0.0).condition = Some(when(3, false));
            limit(&mut problem, low, high);
            for witness in &witnesses {
                assert_eq!(verdict(&problem, &[], &[2, 1], witness).is_ok(), holds, "kind {kind}, {low} {high}");
            }
        }
    }
}

#[test]
fn a_multiplier_counts_only_for_its_own_side_and_with_its_own_weight() {
    // Within the cut, 3θ₀ + 6θ₁ is at most 15, and over the box it reaches 24.
    let path = [Cut { normal: vec![1.0, 2.0], offset: 5.0 }];
    for (sign, constraint) in [(1.0, 0), (-1.0, 0), (1.0, 4), (-1.0, 4)] {
        let is_proved = |limit: f64, multiplier: Multiplier| {
            let mut problem = problem_over(&[(1.0, 4.0), (1.0, 2.0)]);
            let (lower, upper) = if sign > 0.0 { (-FREE, limit) } else { (-limit, FREE) };
            (0..2).for_each(|_| _ = problem.add_row(-FREE, &[(1.0, &[2])], FREE));
            if constraint == 0 {
                (problem.rows[0].lower, problem.rows[0].upper) = (lower, upper);
            } else {
                // Within a product, the unknown enters by the range that its own multipliers give.
                problem.add_variable(1.0, 1.0, true);
                problem.rows[1].body.terms[0].factors = vec![2, 2, 2];
                (problem.rows[1].lower, problem.rows[1].upper) = (lower.powi(3), upper.powi(3));
            }
            verdict(&problem, &path, &[1], &affine(&[0.0, 3.0 * sign, 6.0 * sign], &[multiplier])).is_ok()
        };
        let right = Multiplier { constraint, upper: sign > 0.0, cut: 0, weight: 3.0 };
        assert!(is_proved(15.0, right) && !is_proved(15.0 - 2e-7, right));
        for wrong in [
            Multiplier { weight: 2.9, ..right },
            Multiplier { upper: !right.upper, ..right },
            Multiplier { constraint: 2, ..right },
        ] {
            assert!(!is_proved(15.0, wrong), "{wrong:?}");
        }
        assert!(
            !is_proved(1e3, Multiplier { weight: -1e-9, ..right }) && !is_proved(1e3, Multiplier { cut: 1, ..right })
        );
    }
}

#[test]
fn a_product_counts_beside_linear_terms_that_cancel() {
    for (upper, holds) in [(8.0, true), (8.0 - 2e-7, false)] {
        let mut problem = problem_over(&[(1.0, 2.0)]);
        problem.add_row(-FREE, &[(3.0, &[]), (-3.0, &[0]), (1.0, &[0, 0]), (1.0, &[1])], upper);
        assert_eq!(verdict(&problem, &[], &[], &affine(&[1.0, 3.0], &[])).is_ok(), holds);
    }
}

/// A sum of 63 terms can be off by 32 ε of their size, which is far more than the tolerance here.
#[test]
fn a_large_affine_witness_must_leave_room_for_its_rounding() {
    let (size, mut rule) = (2f64.powi(41), [0.0; 63]);
    (rule[0], rule[1]) = (size / 2.0, 4.0);
    for (room, holds) in [(32.0, false), (40.0, true)] {
        let mut problem = problem_over(&[(0.0, size / 8.0); 62]);
        problem.variables[62].upper = size + room * f64::EPSILON * size;
        assert_eq!(verdict(&problem, &[], &[], &affine(&rule, &[])).is_ok(), holds, "{room}");
    }
}

/// With three parameters a blend can be off by 22 ε, and a stored state from its vertex by 5 ε more.
#[test]
fn a_large_vertex_witness_must_leave_room_for_its_rounding() {
    let size = 2f64.powi(40);
    let witness = vertices(&[(&[0.0; 3], 0.0), (&[size, 0.0, 0.0], size)]);
    for (index, room, holds) in [(3, 22.0, false), (3, 24.0, true), (0, 28.0, false), (0, 30.0, true)] {
        let mut problem = problem_over(&[(0.0, size), (0.0, 0.0), (0.0, 0.0)]);
        problem.add_row(-FREE, &[(1.0, &[index])], size + room * f64::EPSILON * size);
        assert_eq!(verdict(&problem, &[], &[], &witness).is_ok(), holds, "{index} {room}");
    }
}

#[test]
fn the_stored_states_must_be_the_vertices_and_no_others() {
    let (problem, path) = (problem_over(&[(0.0, 8.0)]), [Cut::axis(1, 0, 4.0)]);
    assert_eq!(LeafCheck::new(&problem, &Domain::of(&problem), &path).vertices().unwrap(), [[0.0], [4.0]]);
    let is_proved = |states: &[f64]| {
        let plans: Vec<(&[f64], f64)> = states.chunks(1).map(|state| (state, 0.0)).collect();
        verdict(&problem, &path, &[], &vertices(&plans)).is_ok()
    };
    assert!(is_proved(&[0.0, 4.0]) && is_proved(&[4.0 - 16.0 * f64::EPSILON, 0.0]));
    for states in [&[0.0, 4.0 - 20.0 * f64::EPSILON][..], &[0.0], &[], &[0.0, 8.0], &[0.0, 2.0, 4.0]] {
        assert!(!is_proved(states), "{states:?}");
    }
    let too_many = [vec![0.0; 4096], vec![4.0]].concat();
    assert!(!is_proved(&too_many));
}

#[test]
fn a_stored_state_must_have_the_discrete_value_of_the_mode() {
    let mut problem = problem_over(&[(0.0, 1.0)]);
    problem.variables[0].integer = true;
    for (offset, states, holds) in [(0.0, [0.0, 0.0], true), (1.0, [0.0, 0.5], false)] {
        let witness = vertices(&[(&states[..1], 0.0), (&states[1..], 0.0)]);
        assert_eq!(verdict(&problem, &[Cut { normal: vec![2.0], offset }], &[0], &witness).is_ok(), holds);
    }
}

#[test]
fn a_curved_row_must_hold_between_the_vertices_too() {
    let mut problem = problem_over(&[(-1.0, 1.0)]);
    problem.add_row(0.25, &[(1.0, &[1, 1])], FREE);
    let from = |plan: f64| verdict(&problem, &[], &[], &vertices(&[(&[-1.0], plan), (&[1.0], 1.0)]));
    assert_eq!(from(0.5), Ok(()));
    assert_eq!(
        from(-1.0).unwrap_err().to_string(),
        "the witness does not satisfy row `r0` between the vertices of the leaf"
    );
}

/// x = θ must be at most 1 on the left of a cut at `border`, and x = θ − 2 on its right.
fn two_leaves(border: f64) -> Contents {
    let mut problem = problem_over(&[(0.0, 4.0)]);
    (problem.actions, problem.variables[1].lower, problem.variables[1].upper) = (vec![1], -1.0, 1.0);
    problem.domain = vec![problem_of(&[]).add_row(-FREE, &[(1.0, &[0])], 3.0).clone()];
    let leaf = |witness| Tree::leaf(Leaf::Proved(Proof { mode: Vec::new(), witness }));
    let right = Tree::split(
        Cut::axis(1, 0, 9.0),
        leaf(vertices(&[(&[border], border - 2.0), (&[3.0], 1.0)])),
        Tree::leaf(Leaf::Infeasible),
    );
    let proof = Tree::split(Cut::axis(1, 0, border), leaf(affine(&[0.0, 1.0], &[])), right);
    Contents { proof, ..Contents::blank(problem, TOLERANCE) }
}

#[test]
fn each_leaf_of_a_tree_is_checked_over_its_own_region() {
    let failing_node = |border: f64| match check(&two_leaves(border), TOLERANCE, Budget::for_file(0)) {
        Err(VerifyError::Leaf { node, .. }) => Some(node),
        other => {
            assert_eq!(other, Ok(2));
            None
        }
    };
    assert_eq!([1.0, 1.0 + 2e-7, 1.0 - 2e-7].map(failing_node), [None, Some(1), Some(3)]);
}

#[test]
fn a_predictor_that_is_loose_malformed_or_over_its_budget_is_refused() {
    let sound = two_leaves(1.0);
    let loose = check(&sound, TOLERANCE.next_down(), Budget::UNLIMITED).unwrap_err();
    assert!(matches!(loose, VerifyError::TooLoose { .. }) && matches!(Error::from(loose), Error::Failed(_)));
    let malformed = Contents { tolerance: -1.0, ..sound.clone() };
    assert!(matches!(check(&malformed, TOLERANCE, Budget::UNLIMITED), Err(VerifyError::Malformed(_))));
    let mut spent = Budget::for_file(1);
    spent.spend(2_000_002_000).unwrap();
    assert_eq!(check(&sound, TOLERANCE, spent), Err(VerifyError::OverBudget));
}
