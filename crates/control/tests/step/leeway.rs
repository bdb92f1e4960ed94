//! States that are a little outside what has a plan.

use surefoot_control::{Controller, Guarantee, Loop, Options, Predictor, Status};
use surefoot_model::Model;
use surefoot_proof::checker::TOLERANCE;
use surefoot_proof::predictor::Contents;
use surefoot_testing::predictors::{sealed, shipped};

const STORE: &str = "horizon = 3\n[states]\ncharge = { min = 0, max = 10 }\n[inputs]\nbuy = { min = 0, max = 3 }
    [parameters]\nprice = { min = 0, max = 0.8, forecast = true }\nload = { min = 0, max = 2 }\naim = { min = 0, max = 10 }
    [dynamics.next]\ncharge = 'charge + buy - load'\n[cost]\nstage = 'price*buy + buy^2 + abs(charge - aim)'";

#[test]
fn only_what_the_cost_alone_uses_is_clipped_and_only_by_a_tenth_of_its_range() {
    let Model { problem, plant, .. } = Model::parse(STORE).unwrap();
    let predictor = Predictor::new(Contents { plant, ..Contents::blank(problem, TOLERANCE) }).unwrap();
    let mut controller = Controller::new(&predictor, &Options::default()).unwrap();
    let mut answer = |state: [f64; 6]| {
        let step = controller.step(&state, None);
        (step.plan.map(|plan| plan.values.to_vec()), step.clipped.to_vec())
    };
    let (at_limits, none) = answer([5.0, 0.8, 0.0, 0.5, 1.0, 10.0]);
    assert!(at_limits.is_some() && none.is_empty());
    assert_eq!(answer([5.0, 0.81, -0.08, 0.5, 1.0, 10.9]), (at_limits, vec![1, 2, 5]));
    for beyond in
        [[5.0, 0.89, 0.0, 0.5, 1.0, 10.0], [5.0, 0.81, 0.0, 0.5, 2.01, 10.0], [10.1, 0.5, 0.0, 0.5, 1.0, 10.0]]
    {
        assert_eq!(answer(beyond), (None, Vec::new()));
    }
}

#[test]
fn a_clipped_goal_keeps_the_proof_of_the_loop() {
    let mut control = Loop::new(&sealed(&shipped("wheeled")), &Options::default()).unwrap();
    let action = control.step(&[1.0, 1.0, 5.0, 1.0], None).plan.unwrap().action.to_vec();
    let step = control.step(&[1.0 + 0.25 * action[0], 1.0 + 0.25 * action[1], 6.0, 1.0], None);
    assert_eq!((step.proof, step.clipped), (Some(Guarantee::Loop), &[2][..]));
}

#[test]
fn the_sensor_tolerance_reaches_states_that_no_leaf_proves() {
    let rover = shipped("rover");
    let blank = Contents { plant: rover.plant.clone(), ..Contents::blank(rover.problem.clone(), TOLERANCE) };
    let mut options = Options::default();
    options.sensor_tolerance = vec![0.01, 0.01, 0.0, 0.0];
    let mut tolerant = Controller::new(&sealed(&blank), &options).unwrap();
    let mut plain = Controller::new(&sealed(&blank), &Options::default()).unwrap();
    // The box's lower face is at 0.4, and the map ends at 1.
    for (state, is_near) in [([0.4, 0.405], true), ([0.4, 0.415], false), ([1.005, 0.8], true), ([1.02, 0.8], false)] {
        let state = [state[0], state[1], 0.0, 0.0];
        assert_eq!(plain.step(&state, None).status, Status::Safe);
        let step = tolerant.step(&state, None);
        assert_eq!((step.status, step.proof), (if is_near { Status::Projected } else { Status::Safe }, None));
        let Some(plan) = step.plan else { continue };
        assert!((0..4).all(|axis| (plan.values[axis] - state[axis]).abs() <= options.sensor_tolerance[axis]));
        let best = plain.step(&plan.values[..4], None).plan.unwrap().objective;
        assert!((plan.objective - best).abs() < 1e-6 * best, "{} is not {best}", plan.objective);
    }
}
