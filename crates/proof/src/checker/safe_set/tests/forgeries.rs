//! Sets that are just right, and forgeries of them.

use rand::Rng;

use super::{Claim, leaf};
use crate::checker::safe_set::check;
use crate::checker::{Budget, Refusal};
use crate::fixtures::{FREE, at_most_zero, polynomial, requirement, seeded, tape};
use crate::plant::{DeadZone, Equations, Kind, Logic, Role};
use crate::predictor::safe_set::{Axis, Cell, MAX_DEPTH, MAX_PARTS, Part};
use crate::prelude::*;
use crate::problem::Operation;

#[track_caller]
fn assert_refused(sound: &Claim, reason: &str, forge: impl FnOnce(&mut Claim)) {
    let found = sound.changed(forge).verdict();
    assert!(found.as_ref().is_err_and(|cause| cause.contains(reason)), "{found:?}");
}

#[test]
fn a_cell_an_action_a_guard_or_an_error_cannot_be_changed() {
    let sound = &Claim::sound();
    assert_eq!(sound.verdict(), Ok(()));
    assert_refused(sound, "at cell 3 of its safe set, `rule` may be broken", |claim| {
        claim.part().cells[3] = leaf(true, 0)
    });
    assert_refused(sound, "no action", |claim| claim.part().cells[3] = Cell::Leaf { is_safe: false, action: None });
    assert_refused(sound, "outside the set", |claim| claim.part().actions[1][0] = -0.55);
    assert_refused(sound, "`v0` may go above", |claim| claim.part().cells[2] = leaf(true, 0));
    assert_refused(sound, "`v0` may go below", |claim| claim.part().cells[4] = leaf(true, 1));
    assert_refused(sound, "may be false", |claim| {
        claim.plant.regimes[0].guard = at_most_zero(&[(1.0, &[0]), (-0.9, &[])])
    });
    assert_refused(sound, "may go above", |claim| {
        claim.plant.regimes[0].guard = at_most_zero(&[(1.0, &[0]), (-0.9, &[])]);
        claim.plant.regimes[1].guard = at_most_zero(&[(-1.0, &[0]), (0.9, &[])]);
    });
    let errors = |noise: f64, disturbance: f64| {
        sound
            .changed(|claim| (claim.plant.noise[0], claim.plant.disturbance[0]) = (noise, disturbance))
            .verdict()
            .is_ok()
    };
    assert!(errors(0.374, 0.0625) && !errors(0.376, 0.0625) && errors(0.125, 0.187) && !errors(0.125, 0.188));
    assert_refused(sound, "may go above", |claim| {
        (claim.plant.variables[2].upper, claim.problem.variables[1].upper) = (3.1, 3.1)
    });
}

#[test]
fn nothing_may_be_left_out() {
    let sound = &Claim::sound();
    assert_refused(sound, "leaves out `rule`", |claim| claim.part().rules.clear());
    assert_eq!(
        sound
            .changed(|claim| (claim.part().rules, claim.plant.requirements[0].penalty) = (Vec::new(), Some([1.0; 2])))
            .verdict(),
        Ok(())
    );
    assert_refused(sound, "leaves out `v1`", |claim| {
        (claim.part().inputs, claim.part().actions) = (Vec::new(), vec![Vec::new(); 2])
    });
    let without_state = |lower: f64, upper: f64| {
        let forged = sound.changed(|claim| {
            *claim.part() = Part { axes: Vec::new(), rules: Vec::new(), cells: vec![leaf(true, 0)], ..super::part() };
            (claim.plant.requirements, claim.plant.variables[0].lower, claim.plant.variables[0].upper) =
                (Vec::new(), lower, upper);
        });
        forged.verdict().is_ok()
    };
    assert!(without_state(-FREE, FREE) && !without_state(-FREE, 1.0) && !without_state(-1.0, FREE));
    for (low, high, is_sound) in
        [(-1.0 - 0.9e-6, 1.0 + 0.9e-6, true), (-1.0 - 1.1e-6, 1.0, false), (-1.0, 1.0 + 1.1e-6, false)]
    {
        assert_eq!(
            sound.changed(|claim| claim.part().axes[0] = Axis { variable: 0, low, high }).verdict().is_ok(),
            is_sound
        );
    }
    assert_refused(sound, "differ", |claim| claim.problem.origins = vec![3.0, 0.0, 0.0, 0.0]);
}

#[test]
fn an_action_must_be_one_that_can_be_sent() {
    let sound = &Claim::sound();
    assert_refused(sound, "set twice", |claim| claim.set.parts.push(super::part()));
    assert_refused(sound, "out of bounds", |claim| claim.problem.variables[2].upper = 0.4);
    assert_refused(sound, "`v1` may go above", |claim| claim.plant.variables[1].upper = 0.5 - 1.1e-6);
    assert_refused(sound, "`v1` may go below", |claim| claim.plant.variables[1].lower = -0.25 + 1.1e-6);
    let riding = sound.changed(|claim| {
        (claim.plant.variables[1].lower, claim.plant.variables[1].upper) = (-0.25 + 0.9e-6, 0.5 - 0.9e-6)
    });
    assert_eq!(riding.verdict(), Ok(()));
    assert_refused(sound, "`v1` may go", |claim| {
        [1, 3].into_iter().for_each(|index| claim.plant.variables[index].integer = true);
        claim.problem.variables[2].integer = true;
    });
    assert_refused(sound, "in a dead zone", |claim| {
        claim.plant.dead_zones.push(DeadZone { inputs: vec![1], radius: 0.3 })
    });
    assert_refused(sound, "`rule` may be broken", |claim| {
        claim.plant.requirements[0].logic = at_most_zero(&[(1.0, &[1]), (-0.4, &[])])
    });
}

#[test]
fn a_flag_may_jump_and_a_previous_input_follows_the_action() {
    let with_flag = Claim::sound().changed(|claim| {
        for variable in [&mut claim.problem.variables[1], &mut claim.plant.variables[2]] {
            (variable.lower, variable.integer) = (0.0, true);
        }
        claim.plant.variables[5].integer = true;
        claim.part().axes.push(Axis { variable: 2, low: 0.0, high: 1.0 });
        claim.part().cells[2] = Cell::Split { axis: 1, at: 0.5, first: 5 };
        claim.part().cells.extend([leaf(true, 1), leaf(true, 2)]);
        claim.part().actions.push(vec![-0.375]);
        claim.plant.requirements.push(requirement(Logic::Any(vec![
            at_most_zero(&[(1.0, &[0])]),
            at_most_zero(&[(1.0, &[1, 2]), (0.3, &[2])]),
        ])));
        claim.part().rules.push(1);
        claim.plant.noise[0] = 0.0;
    });
    assert_eq!(with_flag.verdict(), Ok(()));
    assert_refused(&with_flag, "at cell 6", |claim| claim.part().cells[6] = leaf(true, 1));
    assert_refused(&with_flag, "outside the set", |claim| claim.part().cells[6] = leaf(false, 2));
    assert_refused(&with_flag, "`v2` may go above", |claim| claim.part().axes[1].high = 0.0);

    let with_rate = Claim::sound().changed(|claim| {
        claim.problem.parameters.push(3);
        claim.plant.measurements.push((Role::PreviousInput(0), 0));
        claim.plant.requirements.push(requirement(at_most_zero(&[(1.0, &[1]), (-1.0, &[3]), (-0.75, &[])])));
        claim.part().rules.push(1);
        claim.part().axes.push(Axis { variable: 3, low: -0.25, high: 0.5 });
    });
    assert_eq!(with_rate.verdict(), Ok(()));
    assert_refused(&with_rate, "`v3` may go below", |claim| claim.part().axes[1].low = -0.2);
    assert_refused(&with_rate, "`rule` may be broken", |claim| _ = claim.part().axes.pop());
}

#[test]
fn the_rest_must_be_proved_and_must_not_depend_on_the_parts() {
    let sound = &Claim::with_rest();
    assert_eq!(sound.verdict(), Ok(()));
    assert_refused(sound, "leaves out `v1`", |claim| claim.set.rest = None);
    assert_refused(sound, "it does not show", |claim| claim.plant.disturbance[1] = 0.6);
    assert_refused(sound, "may go above", |claim| claim.plant.disturbance[0] = 0.3);
    for rows in [vec![2], vec![1, 1]] {
        assert_refused(sound, "do not fit", |claim| claim.set.rest.as_mut().unwrap().rows = rows);
    }
    for read in [0, 2, 4] {
        assert_refused(sound, "`v1` depends", |claim| {
            claim.plant.regimes[0].next[1] = polynomial(&[(1.0, &[1]), (1.0, &[3]), (1e-9, &[read])])
        });
    }
    assert_refused(sound, "`v1` depends", |claim| {
        claim.plant.regimes.push(claim.plant.regimes[0].clone());
        claim.plant.regimes[1].next[1] = polynomial(&[(9.0, &[])]);
    });
    let with_rule =
        sound.changed(|claim| claim.plant.requirements.push(requirement(at_most_zero(&[(1.0, &[1]), (1.0, &[6])]))));
    assert_refused(&with_rule, "`rule` depends", |_| {});
    assert_eq!(with_rule.changed(|claim| claim.plant.requirements[1].kind = Kind::Terminal).verdict(), Ok(()));
    assert_refused(&with_rule, "does not fit", |claim| {
        claim.plant.requirements[1].logic = at_most_zero(&[(1.0, &[1])])
    });
    let with_zone = |inputs: Vec<usize>| {
        sound.changed(|claim| claim.plant.dead_zones.push(DeadZone { inputs, radius: 0.1 })).verdict().is_ok()
    };
    assert!(with_zone(vec![2]) && !with_zone(vec![3]) && !with_zone(vec![2, 3]));
}

#[test]
fn a_malformed_set_is_refused_before_it_is_walked() {
    let sound = &Claim::sound();
    let defects: [fn(&mut Part); 17] = [
        |part| part.cells.clear(),
        |part| part.cells.push(leaf(true, 0)),
        |part| _ = part.cells.pop(),
        |part| part.cells[2] = leaf(true, 2),
        |part| part.cells[2] = Cell::Split { axis: 0, at: 0.5, first: 3 },
        |part| part.cells[1] = Cell::Split { axis: 0, at: -0.75, first: 1 },
        |part| part.cells[1] = Cell::Split { axis: 1, at: -0.75, first: 3 },
        |part| part.cells[1] = Cell::Split { axis: 0, at: f64::NAN, first: 3 },
        |part| part.axes.push(part.axes[0]),
        |part| part.axes[0].variable = 1,
        |part| part.axes[0] = Axis { variable: 0, low: 2.0, high: 1.0 },
        |part| part.inputs[0] = 1,
        |part| (part.inputs, part.actions) = (vec![0, 0], vec![vec![0.0; 2]; 2]),
        |part| part.rules = vec![0, 0],
        |part| part.rules = vec![1],
        |part| part.actions[0].clear(),
        |part| part.actions[0][0] = f64::NAN,
    ];
    defects
        .into_iter()
        .for_each(|defect| assert_refused(sound, "does not fit the plant", |claim| defect(claim.part())));
    assert_refused(sound, "does not fit the plant", |claim| claim.set.share = 1.5);
    assert_refused(sound, "does not fit the plant", |claim| claim.set.parts = vec![super::part(); MAX_PARTS + 1]);
    let fits_depth = |depth: usize| {
        let splits =
            (0..depth).flat_map(|level| [Cell::Split { axis: 0, at: 0.0, first: 2 * level + 1 }, leaf(true, 0)]);
        sound
            .changed(|claim| claim.part().cells = splits.chain([leaf(true, 0)]).collect())
            .contents()
            .validate()
            .is_ok()
    };
    assert!(fits_depth(MAX_DEPTH) && !fits_depth(MAX_DEPTH + 1));
}

#[test]
fn the_check_counts_its_work() {
    let (Claim { problem, plant, set }, mut budget) = (Claim::sound(), Budget::for_file(0));
    while budget.spend(1 << 20).is_ok() {}
    while budget.clone().spend(300).is_ok() {
        budget.spend(100).unwrap();
    }
    assert!(matches!(check(&problem, &plant, &set, &mut budget), Err(Refusal::OverBudget)));
}

#[test]
fn random_sets_are_accepted_just_if_enumeration_finds_no_way_out() {
    // All borders are multiples of 1/16, and each action misses those, so that no verdict hangs on rounding.
    let (random, mut accepted) = (&mut seeded(0), 0);
    for case in 0..1500 {
        let mut claim = Claim::sound();
        claim.part().actions = [0.51, 0.26, -0.26, -0.51].map(|action| vec![action]).into();
        let split = |at: f64, first: usize| Cell::Split { axis: 0, at, first };
        let leaves = [0, 1, 2, 3]
            .map(|at: usize| (at > 0 && random.random_bool(0.8), (at + random.random_range(0..3)).clamp(1, 4) - 1));
        claim.part().cells = [split(0.0, 1), split(-0.75, 3), split(0.375, 5)]
            .into_iter()
            .chain(leaves.map(|(is_safe, action)| leaf(is_safe, action)))
            .collect();
        let leaf_at = |x: f64| leaves[[-0.75, 0.0, 0.375].iter().filter(|&&border| x > border).count()];
        let is_safe = |x: f64| x.abs() <= 1.0 && leaf_at(x).0;
        let (states, actions) = ((-128..=128).map(|at| f64::from(at) / 128.0), &claim.set.parts[0].actions);
        let stays = |x: f64| {
            [-0.125, 0.0, 0.125].iter().all(|noise| {
                (-2..=2).all(|push| is_safe(x + actions[leaf_at(x + noise).1][0] + f64::from(push) / 16.0))
            })
        };
        let (is_invariant, is_accepted) = (states.filter(|&x| is_safe(x)).all(stays), claim.verdict().is_ok());
        // The checker takes cells with their borders, so it may refuse a little more.
        assert!(is_invariant || !is_accepted, "case {case}");
        accepted += usize::from(is_accepted && leaves.iter().any(|leaf| leaf.0));
    }
    assert!(accepted > 50, "{accepted}");
}

#[test]
fn a_parameter_that_is_an_axis_drifts_by_its_rate_within_its_range() {
    let sound = Claim::sound().changed(|claim| {
        claim.part().axes.push(Axis { variable: 2, low: -1.0, high: 1.0 });
        claim.part().cells[2] = Cell::Split { axis: 1, at: 0.5, first: 5 };
        claim.part().cells.extend([leaf(true, 1), leaf(true, 1)]);
    });
    assert_eq!(sound.verdict(), Ok(()));
    // Here the set ends at p = 0.5, which only a p that stands still keeps to.
    let lower_half = sound.changed(|claim| claim.part().axes[1].high = 0.5);
    assert_refused(&lower_half, "`v2` may go above", |_| {});
    let standing = lower_half.changed(|claim| claim.plant.parameter_steps[0] = Some(0.0));
    assert_eq!(standing.verdict(), Ok(()));
    assert_refused(&standing, "`v2` may go above", |claim| {
        claim.problem.parameters.push(3);
        claim.plant.measurements.push((Role::Parameter(0), 1));
    });
}

#[test]
fn equations_that_would_hold_up_a_step_are_refused_even_outside_the_set() {
    let with_regimes = |count: usize| {
        let claim = Claim::sound().changed(|claim| {
            let tape = tape(&[Operation::Constant(0.0); 2048], &[0]);
            claim.plant.regimes[1].curved = Some(Equations { tape, states: vec![(0, true)], substeps: 256 });
            claim.plant.regimes.extend(vec![claim.plant.regimes[1].clone(); count - 1]);
        });
        claim.verdict()
    };
    assert_eq!(with_regimes(6), Ok(()));
    assert!(with_regimes(7).unwrap_err().contains("too long for a step"));
}
