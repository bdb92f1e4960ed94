//! The models that no certificate covers, each beside one that is just within reach.

use super::Model;
use crate::checker::closed_loop::refuse_unsupported;
use crate::fixtures::{FREE, polynomial};
use crate::plant::{DeadZone, Logic};
use crate::prelude::*;
use crate::problem::{Expression, Operation};

#[track_caller]
fn assert_edge(reason: &str, within: f64, beyond: f64, change: impl Fn(&mut Model, f64)) {
    let [within, beyond] = [within, beyond].map(|value| {
        let mut model = Model::full();
        (model.problem.origins, model.plant.origins, model.problem.units.variables) =
            (vec![0.0; 10], vec![0.0; 10], vec![1.0; 10]);
        change(&mut model, value);
        refuse_unsupported(&model.problem, &model.plant)
    });
    assert_eq!(within, Ok(()));
    assert!(beyond.as_ref().is_err_and(|cause| cause.contains(reason)), "{beyond:?}");
}

#[test]
fn switching_dead_zones_and_curves_are_refused() {
    assert_edge("switches", 1.0, 2.0, |model, count| {
        model.plant.regimes = vec![model.plant.regimes[0].clone(); count as usize]
    });
    assert_edge("switches", 0.0, 1.0, |model, count| {
        model.plant.regimes[0].guard = Logic::All(vec![Logic::Any(Vec::new()); count as usize])
    });
    assert_edge("dead zone", 0.0, 1.0, |model, count| {
        model.plant.dead_zones = vec![DeadZone { inputs: vec![2], radius: 0.1 }; count as usize]
    });
    assert_edge("for linear dynamics", 0.0, 1.0, |model, count| model.plant.angles = vec![0; count as usize]);
    assert_edge("not linear", 1.0, 2.0, |model, degree| {
        _ = model.problem.add_row(0.0, &[(1.0, &vec![7; degree as usize])], 1.0)
    });
}

#[test]
fn numbers_that_doubles_cannot_follow_are_refused() {
    assert_edge("not linear", 1e-100, 1e-101, |model, slope| _ = model.problem.add_row(0.0, &[(slope, &[7])], 1.0));
    assert_edge("the dynamics", 1e100, 1e101, |model, slope| {
        model.plant.regimes[0].next[1].terms[0].coefficient = slope
    });
    assert_edge("in its unit", 1.0, FREE, |model, lower| model.plant.variables[0].lower = lower);
    assert_edge("precisely", 1e16, 1.1e16, |model, upper| model.problem.variables[7].upper = upper);
    assert_edge("precisely", 1e-150, 1e-151, |model, lower| model.problem.variables[7].lower = lower);
    assert_edge("precisely", 2.2e8, 2.3e8, |model, origin| model.problem.origins[7] = origin);
    assert_edge("precisely", 0.25, 0.3, |model, upper| {
        [5, 6, 7].into_iter().for_each(|index| model.problem.origins[index] = 1024.0);
        (model.plant.origins[2], model.plant.origins[5]) = (1024.0, 1024.0);
        (model.problem.variables[6].upper, model.problem.variables[7].upper) = (upper, 0.3);
    });
    assert_edge("too large to check", 2.5e15, 2.6e15, |model, slope| {
        _ = model.problem.add_row(0.0, &[(-slope, &[7])], 1.0)
    });
}

#[test]
fn a_cost_that_may_not_be_finite_is_refused() {
    assert_edge("the cost", 2.4e299, 2.5e299, |model, slope| {
        model.problem.cost.polynomial = polynomial(&[(slope, &[7])])
    });
    for sign in [1.0, -1.0] {
        for beyond in [1e300, 2e300] {
            assert_edge("the cost", 9e299, beyond, |model, size| {
                model.problem.cost.smooth = Some(Expression { operations: vec![Operation::Constant(sign * size)] })
            });
        }
    }
}

#[test]
fn a_plant_that_differs_from_the_problem_is_refused() {
    assert_edge("differ", 1.0, 1.5, |model, upper| {
        (model.plant.variables[0].upper, model.plant.variables[3].upper) = (9.0, upper)
    });
    assert_edge("differ", -1.0, -1.5, |model, lower| model.plant.variables[4].lower = lower);
    for index in [0, 3, 5, 6] {
        assert_edge("differ", 0.0, 1.0, |model, origin| model.problem.origins[index] = origin);
        assert_edge("differ", 0.0, 1.0, |model, flag| model.problem.variables[index].integer = flag > 0.0);
    }
    for index in [3, 5] {
        assert_edge("differ", 1.0, 2.0, |model, unit| model.problem.units.variables[index] = unit);
    }
    for index in [7, 9] {
        assert_edge("differ", 0.0, 1.0, |model, origin| model.plant.origins[index] = origin);
        assert_edge("differ", 0.0, 1.0, |model, flag| model.plant.variables[index].integer = flag > 0.0);
    }
    assert_edge("differ", 0.0, 1.0, |model, origin| {
        (model.problem.origins[5], model.plant.origins[5]) = (origin, origin)
    });
}

#[test]
fn a_discrete_state_must_stay_whole() {
    let changes: [fn(&mut Model, f64); 5] = [
        |model, size| model.plant.noise[0] = size,
        |model, size| model.plant.disturbance[0] = size,
        |model, size| (model.plant.noise[0], model.plant.disturbance[0]) = (size, size),
        |model, size| model.plant.regimes[0].next[0] = polynomial(&[(1.0 + size, &[0])]),
        |model, size| model.plant.regimes[0].next[0] = polynomial(&[(2.0 * size, &[1])]),
    ];
    for change in changes {
        assert_edge("whole number", 0.0, 0.5, |model, size| {
            (model.problem.variables[0].integer, model.plant.variables[0].integer, model.plant.variables[6].integer) =
                (true, true, true);
            model.plant.regimes[0].next[0] = polynomial(&[(2.0, &[0]), (1.0, &[])]);
            change(model, size);
        });
    }
}
