//! What an answer may say of itself.

use super::{conclude, costing, gate, gate_of, offer_law, problem};
use crate::checker::TOLERANCE;
use crate::gate::{Claim, Guarantee, SearchReport, Status};
use crate::prelude::*;

const FINISHED: SearchReport = SearchReport { is_exact: true, bound: 4.0, is_complete: true, allowed_gap: 0.0 };

#[test]
fn certified_takes_a_promise_and_a_finished_solve() {
    for (claim, status, gap) in [
        (Claim::Guess, Status::Witness, None),
        (Claim::Recipe, Status::Witness, None),
        (Claim::Witness, Status::Witness, None),
        (Claim::Iterate, Status::Witness, None),
        (Claim::Solved, Status::Certified, None),
        (Claim::Unbeatable, Status::Certified, Some(0.0)),
    ] {
        let mut gate = gate();
        gate.note_proved_leaf();
        gate.offer_copy(&costing(4.0), claim);
        assert_eq!((gate.is_solved(), gate.is_optimal()), (status == Status::Certified, gap.is_some()));
        assert_eq!(gate.promise(), Some(Guarantee::Leaf));
        assert_eq!(conclude(&mut gate), (status, Some(Guarantee::Leaf), gap, Some(4.0)));
        gate.offer_copy(&costing(4.0), claim);
        let (status, proof) =
            if claim == Claim::Recipe { (status, Some(Guarantee::Recipe)) } else { (Status::Searched, None) };
        assert_eq!(conclude(&mut gate), (status, proof, gap, Some(4.0)));
    }
}

#[test]
fn a_law_has_no_gap_unless_it_is_unbeatable() {
    let mut gate = gate();
    gate.add_mode(&problem(), &[1.0; 3], &[0]);
    for is_unbeatable in [true, false] {
        offer_law(&mut gate, &costing(4.0), 0, is_unbeatable);
        assert_eq!(conclude(&mut gate).2, is_unbeatable.then_some(0.0));
    }
}

#[test]
fn no_label_outlives_its_step() {
    let mut gate = gate();
    gate.note_proved_leaf();
    gate.note_projection();
    gate.report_search(FINISHED);
    gate.offer_copy(&costing(1.0), Claim::Unbeatable);
    conclude(&mut gate);
    gate.offer_copy(&costing(4.0), Claim::Iterate);
    assert_eq!(conclude(&mut gate), (Status::Searched, None, None, Some(4.0)));
    gate.note_proved_leaf();
    gate.report_search(FINISHED);
    assert_eq!(conclude(&mut gate), (Status::Safe, None, None, None));
}

#[test]
fn a_projected_state_has_no_proof() {
    let mut gate = gate();
    gate.note_proved_leaf();
    gate.note_projection();
    gate.offer_copy(&costing(4.0), Claim::Solved);
    assert_eq!(conclude(&mut gate), (Status::Projected, None, None, Some(4.0)));
}

#[test]
fn a_search_certifies_only_a_cost_that_its_bound_meets() {
    let close = 4.0 / 2f64.powi(20);
    for (cost, search, is_certified, gap) in [
        (4.0, FINISHED, true, Some(0.0)),
        (3.0, FINISHED, true, Some(0.0)),
        (5.0, FINISHED, false, Some(0.2)),
        (4.0, SearchReport { bound: 4.0 - close, ..FINISHED }, true, Some(close / 4.0)),
        (4.0, SearchReport { bound: 4.0 - 2.0 * close, ..FINISHED }, false, Some(close / 2.0)),
        (8.0, SearchReport { allowed_gap: 0.5, ..FINISHED }, true, Some(0.5)),
        (8.0, SearchReport { allowed_gap: 0.49, ..FINISHED }, false, Some(0.5)),
        (-4.0, SearchReport { bound: -5.0, ..FINISHED }, false, Some(0.25)),
        (0.0, SearchReport { bound: 0.0, ..FINISHED }, true, Some(0.0)),
        (0.0, SearchReport { bound: -1.0, ..FINISHED }, false, None),
        (4.0, SearchReport { bound: f64::NAN, ..FINISHED }, false, None),
        (4.0, SearchReport { is_complete: false, ..FINISHED }, false, Some(0.0)),
        (4.0, SearchReport { is_exact: false, ..FINISHED }, false, None),
    ] {
        for sign in [1.0, -1.0] {
            let mut problem = problem();
            problem.cost.maximise = sign < 0.0;
            let mut gate = gate_of(&problem, TOLERANCE, None);
            gate.note_proved_leaf();
            gate.expect_state(&[-9.0]);
            gate.offer_copy(&[-9.0, sign * cost, 0.0], Claim::Witness);
            gate.report_search(search);
            let status = if is_certified { Status::Certified } else { Status::Witness };
            assert_eq!(conclude(&mut gate), (status, Some(Guarantee::Leaf), gap, Some(sign * cost)), "{search:?}");
        }
    }
}

#[test]
fn labels_are_written_as_their_own_names() {
    for status in Status::ALL {
        assert_eq!(status.to_string(), format!("{status:?}").to_lowercase());
    }
    for proof in [Guarantee::Leaf, Guarantee::Loop, Guarantee::Recipe] {
        assert_eq!(proof.as_str(), format!("{proof:?}").to_lowercase());
    }
}
