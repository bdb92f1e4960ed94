//! A model far from zero against the same model near zero, and against predictors without origins.

use surefoot_proof::Predictor;
use surefoot_proof::predictor::Contents;
use surefoot_testing::in_repository;
use surefoot_testing::reference::optimum;

use super::{allows, assert_optimum, case, cost_at, model_from_text, point};
use crate::simulated::SimulatedPlant;
use crate::{Model, lp};

const NORTH: f64 = 5_400_000.0;

/// A robot among obstacles, with every coordinate moved by `far`.
fn robot(far: f64, dynamics: &str) -> Model {
    let text = format!(
        "horizon = 2\ntime_step = 1\ndomain = ['x <= far + 9']\nconstants.far = {far}\n\
         states.x = {{ min = 'far', max = 'far + 10', noise = 0.01 }}\nstates.y = {{ measured = ['far', 'far + 10'] }}\n\
         inputs.u = {{ min = -2, max = 2, dead_zone = 0.25 }}\ninputs.aim = {{ min = 'far', max = 'far + 10', rate = 3 }}\n\
         parameters.goal = {{ min = 'far', max = 'far + 10' }}\n{dynamics}\n\
         obstacles.wall = {{ x = ['far + 7', inf] }}\nobstacles.rock = {{ axes = ['x', 'y'], steps = [2, 2], corners = \
         [['far + 4', 'far + 4'], ['far + 6', 'far + 4'], ['far + 5', 'far + 6']] }}\n\
         cost.terminal = '(x - goal)^2 + (y - far - 4.7)^2'\ncost.R = [0.1, 0]\nsimulation.goal = 'x >= far + 5'"
    );
    Model::parse(&text).unwrap()
}

#[test]
fn a_control_model_means_the_same_anywhere() {
    for dynamics in [
        "dynamics.next = { x = 'x + u', y = '0.5*y + 0.5*aim' }",
        "dynamics.derivative = { x = 'u', y = 'aim - y' }",
        "dynamics = { A = [[1, 0], [0, 0.5]], B = [[1, 0], [0, 0.5]] }",
    ] {
        let (near, far) = (robot(0.0, dynamics), robot(NORTH, dynamics));
        assert!(near.problem.origins.is_empty() && far.problem.variables.iter().all(|v| v.extent() < 100.0));
        let moved = |state: &[f64]| state.iter().map(|value| value + NORTH).collect::<Vec<_>>();
        let state = [3.0, 4.5, 5.25, 4.0];
        assert_optimum(&far.problem, &far.problem.own_state(&moved(&state)), optimum(&near.problem, &state).unwrap());
        assert_eq!(far.problem.domain[0].upper + far.problem.origin(0), NORTH + 9.0);
        assert_eq!(far.plant.as_ref().unwrap().validate(&far.problem), Ok(()));

        let [near, mut far] = [near, far].map(|model| SimulatedPlant { model: model.plant.unwrap() });
        let is_moved = |far: &[f64], near: &[f64]| far.iter().zip(moved(near)).all(|(a, b)| (a - b).abs() < 1e-8);
        assert!(is_moved(&far.advance(&moved(&state), &[1.0, NORTH + 6.0], 0), &near.advance(&state, &[1.0, 6.0], 0)));
        assert!(is_moved(&far.situation_at(0.5, || 0.25), &near.situation_at(0.5, || 0.25)));
        for x in [-1.0, 3.0, 6.0, 8.0] {
            let here = [x, 4.5, 5.25, 4.0];
            let judged = |plant: &SimulatedPlant, at: &[f64]| {
                let inside = |face: &crate::simulated::Face| face.normal[0] * at[0] <= face.offset;
                let in_wall = plant.obstacles()[0].faces.iter().all(inside);
                (plant.violation(at), plant.is_at_goal(at), plant.bound_clearance(at), in_wall)
            };
            assert_eq!(judged(&far, &moved(&here)), judged(&near, &here));
        }
        far.set_goal("x <= far + 3.5").unwrap();
        assert_eq!(far.is_at_goal(&moved(&state)), Some(true));
    }
}

#[test]
fn squares_of_map_coordinates_lose_nothing() {
    let problem = case("map_coordinates");
    let y = problem.own_state(&[5_400_001.0])[0];
    assert_eq!([0.7 - 1e-8, 0.7 + 1e-8].map(|u| allows(&problem, &[("y", y), ("u", u)])), [false, true]);
}

#[test]
fn a_variable_without_bounds_takes_its_origin_from_an_equality() {
    let text = "actions = ['u']\nminimize = '(r - 5400000.7)^2 + sqrt(1 + (r - 5400000.7)^2)'\n\
                parameters.y = { min = 5400000, max = 5400003 }\nconstraints = ['r == q + u', 'q == y + u']\n\
                variables = { u = { min = -1, max = 1 }, q = {}, r = { min = 0, max = 1e9 } }";
    let problem = model_from_text(text).unwrap();
    assert_eq!(problem.origins.iter().map(|origin| (origin / NORTH).round()).collect::<Vec<_>>(), [1.0, 0.0, 1.0, 1.0]);
    let cost = cost_at(&problem, &point(&problem, &[("r", 5_400_001.0 - problem.origin(3))]));
    assert!((cost - (0.09 + 1.09f64.sqrt())).abs() < 1e-8, "{cost}");
}

#[test]
fn a_file_from_another_tool_is_shifted_exactly_and_written_back() {
    let folder = tempfile::tempdir().unwrap();
    // The cost is (q - 5400001)².
    let file = "Minimize\n -10800002 q + [ 2 q^2 ] / 2 + 29160010800001\nSubject To\n move: q - y - u = 0\n\
                Bounds\n -1 <= u <= 1\nEnd\n";
    std::fs::write(folder.path().join("far.lp"), file).unwrap();
    let roles = "file = 'far.lp'\nactions = ['u']\nparameters.y = { min = 5400000, max = 5400004 }";
    std::fs::write(folder.path().join("far.toml"), roles).unwrap();
    let model = Model::load(folder.path().join("far.toml")).unwrap();
    assert_optimum(&model.problem, &model.problem.own_state(&[5_400_002.5]), 0.25);
    assert_eq!(lp::write(&model.problem), lp::write(&unshifted(&model).unwrap().problem));
}

fn unshifted(model: &Model) -> Option<Model> {
    model.editions().find(|edition| (0..edition.problem.variables.len()).all(|at| edition.problem.origin(at) == 0.0))
}

#[test]
fn a_predictor_without_origins_matches_where_it_lost_nothing() {
    let text = |rule: &str| super::case_text("map_coordinates").replace("(y + u - 5400000.7)^2 >= 1", rule);
    let linear = Model::parse(&text("y + u >= 5400001.7")).unwrap();
    for problem in [&linear.problem, &unshifted(&linear).unwrap().problem] {
        assert_eq!(linear.compare(&Predictor::new(Contents::blank(problem.clone(), 1e-6)).unwrap()), Ok(()));
    }
    assert_eq!(unshifted(&Model::parse(&super::case_text("map_coordinates")).unwrap()), None);
}

#[test]
fn released_predictors_still_match_their_models() {
    let folder = in_repository("tests/golden/fdca853");
    for name in ["cart", "curved", "discrete", "discrete.1", "discrete.2", "fence", "loose"] {
        let model = Model::load(folder.join(name).with_extension("toml")).unwrap();
        assert_eq!(model.compare(&Predictor::load(folder.join(format!("{name}.tree"))).unwrap()), Ok(()), "{name}");
    }
}
