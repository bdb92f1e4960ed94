//! The test of one box, and the ways through a tree.

use super::{Claim, leaf, part};
use crate::checker::safe_set::{Fault, Judge, each_piece};
use crate::fixtures::{at_most_zero, requirement};
use crate::interval::Interval;
use crate::prelude::*;

fn range(low: f64, high: f64) -> [Interval; 1] {
    [Interval { low, high }]
}

fn judge_of(claim: &Claim) -> Judge {
    Judge::new(&claim.problem, &claim.plant).unwrap()
}

#[test]
fn a_border_belongs_to_the_lower_cell() {
    let (plant, mut part) = (Claim::sound().plant, part());
    part.cells[2] = leaf(false, 0);
    let (mut visits, mut cells) = (0, Vec::new());
    assert!(!part.touches(false, &range(-0.5, 0.0), &mut visits) && visits == 3);
    let visited = each_piece::<()>(&super::part(), &plant, &range(-0.5, 0.0), &mut |piece| {
        cells.push(piece.cell);
        Ok(())
    });
    assert_eq!((visited, cells), (Ok(3), vec![4]));
}

#[test]
fn a_rule_is_surely_broken_only_if_it_is_all_over_the_box() {
    let mut judge = judge_of(&Claim::sound());
    let faults = [-0.9, 0.0].map(|high| judge.keeps_limits(&part(), &range(-1.0, high)));
    assert_eq!(faults, [true, false].map(|is_sure| Err(Fault::Rule { rule: 0, is_sure })));
    judge.take_work();
    judge.keeps_limits(&part(), &range(0.0, 1.0)).unwrap();
    let (stage, rules, comparison) = (6, 1, 1 + 2 + 1);
    assert_eq!(judge.take_work(), stage + rules + comparison);
}

#[test]
fn of_another_parts_input_only_the_bounds_of_an_integer_are_known() {
    let passes = |is_integer: bool| {
        let claim = Claim::with_rest().changed(|claim| {
            claim.plant.variables[3].integer = is_integer;
            claim.plant.requirements[0] = requirement(at_most_zero(&[(1.0, &[3]), (-1.0, &[])]));
        });
        let mut judge = judge_of(&claim);
        judge.set(3, Interval::ZERO);
        judge.leads_back_from(&part(), &range(0.0, 0.0), &[0.5]).is_ok()
    };
    assert!(passes(true) && !passes(false));
}

#[test]
fn the_tolerance_and_the_rounding_go_with_the_units() {
    let judge = judge_of(&Claim::sound().changed(|claim| {
        (claim.problem.units.variables, claim.problem.origins) = (vec![8.0; 4], vec![1024.0, 0.0, 0.0, 0.0]);
        (claim.plant.noise[0], claim.plant.variables[1].upper) = (0.0, 1e12);
        claim.problem.variables[0].upper = 0.0;
    }));
    assert_eq!(judge.tolerance(1), 8e-6);
    let rounding = judge.around(0, Interval::ZERO).high / f64::EPSILON;
    assert_eq!(rounding, 16.0 * 2.0 * 8.0 * 1024.0);
}

#[test]
fn the_rows_of_a_rest_rise() {
    let Claim { problem, plant, set } = Claim::with_rest();
    let fits = |rows: &[usize]| crate::checker::safe_set::rest::of(&problem, &plant, &set, rows, &[]).is_ok();
    assert!(fits(&[0, 1]) && !fits(&[1, 0]));
}

#[test]
fn an_action_may_be_zero_or_on_the_edge_of_a_dead_zone() {
    let judge = judge_of(
        &Claim::sound()
            .changed(|claim| claim.plant.dead_zones.push(crate::plant::DeadZone { inputs: vec![1], radius: 0.5 })),
    );
    assert_eq!([0.0, 0.25, -0.5].map(|action| judge.is_sendable(&part(), &[action])), [true, false, true]);
}
