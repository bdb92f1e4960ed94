//! The stages that the compiler states, and the stepper of its plant.

use surefoot_model::Model;
use surefoot_proof::problem::{Problem, Stages};

const CART: &str = "horizon = 3\nstates.x2 = { min = -9, max = 9 }\ninputs.u = { min = -2, max = 2, dead_zone = 0.5 }\n\
                    parameters.wind = { min = -1, max = 1, forecast = 2 }\ncost.stage = 'x2^2 + u^2'\n\
                    [modes.left]\nguard = 'x2 <= -1'\nnext.x2 = 'x2 + 2*u + wind'\n\
                    [modes.right]\nguard = 'x2 >= 1'\nnext.x2 = 'x2 + u + wind'\n";

fn chain_from<'a>(problem: &'a Problem, stages: &Stages, first: &str) -> Vec<(&'a str, usize)> {
    let first = problem.variables.iter().position(|variable| variable.name == first).unwrap();
    stages.chain(first).map(|index| (problem.variables[index].name.as_str(), stages.steps[index])).collect()
}

#[test]
fn the_compiler_states_the_stages_and_the_names_of_an_old_predictor_give_the_same() {
    let stated = Model::parse(CART).unwrap().problem;
    assert!(stated.stated_stages.0.is_some());
    let mut old = stated.clone();
    old.stated_stages.0 = None;
    for problem in [&stated, &old] {
        let stages = problem.stages();
        assert_eq!(chain_from(problem, &stages, "x2"), [("x2", 0), ("x2_1", 1), ("x2_2", 2), ("x2_3", 3)]);
        assert_eq!(chain_from(problem, &stages, "u"), [("u", 0), ("u_1", 1), ("u_2", 2)]);
    }
}

#[test]
fn the_names_of_other_tools_count_steps_in_any_place() {
    let names = ["x[0,2]", "x[1,2]", "x[2,2]", "y(3,0)", "y(3,1)", "slack", "z_7", "z_8", "w99999999999"];
    let stages = Stages::from_names(&names, &[0, 3]);
    assert_eq!(stages.steps, [0, 1, 2, 0, 1, 0, 7, 8, 0]);
    assert_eq!(stages.followers, [Some(1), Some(2), None, Some(4), None, None, Some(7), None, None]);
}

#[test]
fn the_stepper_follows_the_modes_the_dead_zone_and_the_forecast() {
    let plant = Model::parse(CART).unwrap().plant.unwrap();
    let after = |mut situation: [f64; 3], input: f64| {
        plant.advance(&mut situation, &[input], &mut vec![0.0; plant.variables.len()]);
        situation
    };
    assert_eq!(after([-3.0, 0.25, 0.5], 1.0), [-0.75, 0.5, 0.5]);
    assert_eq!(after([3.0, 0.25, 0.5], 1.0), [4.25, 0.5, 0.5]);
    assert_eq!(after([3.0, 0.25, 0.5], 0.4), [3.25, 0.5, 0.5]);
    // Between the guards the nearest mode goes on.
    assert_eq!(after([-0.5, 0.0, 0.0], 1.0)[0], 1.5);
    assert!(after([f64::NAN, 0.0, 0.0], 1.0)[0].is_nan());
}
