use std::time::Instant;

use surefoot_control::{Controller, Deadline, LastResorts, Loop, Options, Predictor, SafeValue, Status};
use surefoot_model::Model;
use surefoot_proof::checker::TOLERANCE;
use surefoot_proof::predictor::Contents;

fn contents(text: &str) -> Contents {
    let Model { problem, plant, .. } = Model::parse(text).unwrap();
    Contents { plant, ..Contents::blank(problem, TOLERANCE) }
}

fn boiler(interlocks: &[&str]) -> String {
    let interlocks: Vec<String> =
        interlocks.iter().map(|holds| format!("{{ holds = '{holds}', interlock = true }}")).collect();
    format!(
        "horizon = 1\nconstraints = [{}]\n[states]\nx = {{ min = 0, max = 1 }}
        [inputs]\nburner = {{ binary = true }}\nfan = {{ integer = true, min = 0, max = 3 }}\nfuel = {{ min = 0, max = 10 }}
        [parameters]\ntrip = {{ binary = true }}\nheat = {{ min = 0, max = 100 }}
        [dynamics.next]\nx = 'x'\n[cost]\nstage = '-burner - fan - fuel'",
        interlocks.join(", ")
    )
}

/// What is sent for a state that has no plan.
fn safe_action(contents: &Contents, safe: [f64; 3], trip: f64, heat: f64) -> Vec<f64> {
    let resorts = LastResorts { hold_steps: 0, step: None, plays_out: false, safe: safe.map(SafeValue::Number).into() };
    let control = Loop::new(&Predictor::new(contents.clone()).unwrap(), &Options::default()).unwrap();
    let mut commander = control.with_last_resorts(contents.plant.as_ref(), &[], resorts);
    let order = commander.command(&[7.0, trip, heat], Instant::now(), Deadline::Never);
    assert_eq!(order.status, Status::Safe);
    order.action.into()
}

#[test]
fn the_safe_action_moves_no_further_than_the_interlocks_ask() {
    let boiler = contents(&boiler(&[
        "if trip then fan == 0",
        "burner <= fan",
        "fuel <= 10*burner",
        "if heat >= 80 then fuel <= 4 and fan >= 2 - 2*trip",
        "fuel <= 11 - 0.08*heat",
    ]));
    for (trip, heat, expected) in [
        (0.0, 25.0, [1.0, 1.0, 8.0]),
        (0.0, 50.0, [1.0, 1.0, 7.0]),
        (0.0, 80.0, [1.0, 2.0, 4.0]),
        (1.0, 25.0, [0.0, 0.0, 0.0]),
        (f64::NAN, 25.0, [0.0, 0.0, 0.0]),
        (-1.0, 25.0, [0.0, 0.0, 0.0]),
        (0.4, 25.0, [0.0, 0.0, 0.0]),
        (0.0, f64::NAN, [1.0, 2.0, 3.0]),
    ] {
        let action = safe_action(&boiler, [1.0, 1.0, 8.0], trip, heat);
        assert!(
            action.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-9),
            "{trip} {heat} {action:?}"
        );
    }
}

#[test]
fn an_input_that_an_interlock_raises_goes_through_products_and_past_its_dead_zone() {
    let product = boiler(&["heat*fuel >= 100*trip"]);
    assert_eq!(safe_action(&contents(&product), [0.0; 3], 1.0, 50.0), [0.0, 0.0, 2.0]);
    let sticky = product.replace("max = 10 }", "max = 10, dead_zone = 3 }");
    assert_eq!(safe_action(&contents(&sticky), [0.0; 3], 1.0, 50.0), [0.0, 0.0, 3.0]);
}

#[test]
fn a_plan_whose_rows_lack_an_interlock_is_not_sent() {
    let with = contents(&boiler(&["if trip then burner == 0"]));
    let forged = Contents { plant: with.plant.clone(), ..contents(&boiler(&[])) };
    let resorts = LastResorts { hold_steps: 3, step: None, plays_out: false, safe: vec![SafeValue::Number(0.0); 3] };
    let control = Loop::new(&Predictor::new(forged).unwrap(), &Options::default()).unwrap();
    let mut commander = control.with_last_resorts(with.plant.as_ref(), &[], resorts);
    let burners =
        [0.0, 1.0].map(|trip| commander.command(&[0.5, trip, 0.0], Instant::now(), Deadline::Never).action[0]);
    assert_eq!(burners, [1.0, 0.0]);
}

#[test]
fn the_sensor_tolerance_moves_nothing_that_an_interlock_reads() {
    let mut options = Options::default();
    options.sensor_tolerance = vec![0.1, 1.0, 5.0];
    let predictor = Predictor::new(contents(&boiler(&["if heat > 80 then fuel == 0"]))).unwrap();
    let mut controller = Controller::new(&predictor, &options).unwrap();
    let step = controller.step(&[1.05, 0.0, 81.0], None);
    assert_eq!((step.status, step.plan.unwrap().action), (Status::Projected, &[1.0, 3.0, 0.0][..]));
    assert_eq!(controller.step(&[0.5, 0.0, 101.0], None).status, Status::Safe);
}

#[test]
fn interlocks_are_stored_and_compared() {
    let text = boiler(&["if trip then burner == 0"]);
    let folder = tempfile::tempdir().unwrap();
    Predictor::new(contents(&text)).unwrap().save(folder.path().join("p.tree")).unwrap();
    let stored = Predictor::load(folder.path().join("p.tree")).unwrap();
    assert_eq!(Model::parse(&text).unwrap().compare(&stored), Ok(()));
    let difference = Model::parse(&text.replace("interlock = true", "interlock = false")).unwrap().compare(&stored);
    assert_eq!(difference.unwrap_err().part, "the interlocks");
}

#[test]
fn a_minimum_time_runs_out_under_the_last_action_where_the_safe_values_of_the_others_would_do_harm() {
    // The pump must run for three steps, and overfills the tank unless the drain stays open.
    let tank = contents(
        "horizon = 3\ntime_step = 1\n[states]\nlevel = { min = 0, max = 10 }
        [inputs]\npump = { binary = true, min_on = 3 }\ndrain = { min = 0, max = 1 }
        [dynamics.next]\nlevel = 'level + pump - drain'\n[cost]\nstage = '-pump'",
    );
    let resorts = LastResorts { hold_steps: 0, step: None, plays_out: false, safe: vec![SafeValue::Number(0.0); 2] };
    let control = Loop::new(&Predictor::new(tank.clone()).unwrap(), &Options::default()).unwrap();
    let mut commander = control.with_last_resorts(tank.plant.as_ref(), &[], resorts);
    let mut action_at = |state: &[f64], deadline| {
        let order = commander.command(state, Instant::now(), deadline);
        (order.status, order.action.iter().map(|value| value.round()).collect::<Vec<_>>())
    };
    assert_eq!(action_at(&[10.0, 0.0, 0.0, 0.0], Deadline::Never), (Status::Searched, vec![1.0, 1.0]));
    // No plan brings this level back within one step.
    assert_eq!(action_at(&[10.5, 1.0, 0.0, 0.0], Deadline::Never), (Status::Held, vec![1.0, 1.0]));
}
