//! Plants with states that have no sensor, against their equations in closed form.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use surefoot_control::{Deadline, Guarantee, Loop, Options};
use surefoot_model::Model;
use surefoot_proof::Predictor;
use surefoot_proof::plant::Plant;
use surefoot_proof::predictor::Contents;
use surefoot_synth::synthesis::promise;
use surefoot_synth::{Simulation, SimulationOptions};

const CART: &str = include_str!("../../../benches/plants/encoder_cart.toml");

fn proved(text: &str) -> Contents {
    let contents = promise::best(&Model::parse(text).unwrap(), &Default::default()).0;
    Predictor::new(contents.clone()).unwrap().verify(1e-7).unwrap().closed_loop().unwrap();
    contents
}

/// 2 kg with a friction of 0.5, for 0.1 s.
fn moved([x, v]: [f64; 2], force: f64) -> [f64; 2] {
    let (last, decay) = (force / 0.5, (-0.025f64).exp());
    [x + 0.1 * last + (v - last) * (1.0 - decay) / 0.25, last + (v - last) * decay]
}

#[test]
fn estimates_keep_their_bounds_wherever_the_proof_is_claimed() {
    let contents = proved(CART);
    let observer = contents.plant.clone().unwrap().observer.unwrap();
    let mut control = Loop::new(&Predictor::new(contents).unwrap(), &Options::default()).unwrap();
    let (mut random, mut worst) = (ChaCha8Rng::seed_from_u64(0), [0.0f64; 2]);
    for _ in 0..200 {
        control.reset();
        let (mut state, mut load) =
            ([random.random_range(0.7..1.3), random.random_range(-0.9..0.9)], random.random_range(-1.5..1.5));
        // Errors that last for some steps do the most harm.
        let (mut error, mut drift, mut target) = (0.0005, 0.005, 1.0);
        for step in 0..150 {
            error *= if random.random_bool(0.3) { -1.0 } else { 1.0 };
            drift *= if random.random_bool(0.1) { -1.0 } else { 1.0 };
            target = if step > 30 && random.random_bool(0.03) { [0.1, 1.9][random.random_range(0..2)] } else { target };
            let is_settled = step > observer.settling.0;
            let deadline = if is_settled && random.random_bool(0.7) { Deadline::Passed } else { Deadline::Never };
            let answer = control.step_until(&[state[0] + error, target], deadline);
            assert_eq!(answer.proof == Some(Guarantee::Loop), is_settled, "step {step}");
            for (place, truth) in [state[1], load].into_iter().enumerate().filter(|_| is_settled) {
                worst[place] =
                    worst[place].max((answer.estimates[place].1 - truth).abs() / observer.tracked[place + 1].error);
            }
            state = moved(state, answer.plan.unwrap().action[0] - load);
            load = (load + drift).clamp(-1.5, 1.5);
            assert!(!is_settled || (0.0..=2.0).contains(&state[0]) && state[1].abs() <= 1.0, "{state:?}");
        }
    }
    assert!(worst.iter().all(|share| (0.6..=1.0).contains(share)), "{worst:?}");
}

#[test]
fn a_knock_or_a_lost_state_costs_the_proof_until_the_estimates_have_settled_again() {
    let contents = proved(CART);
    let again = contents.plant.as_ref().unwrap().observer.as_ref().unwrap().settling.1;
    let mut control = Loop::new(&Predictor::new(contents).unwrap(), &Options::default()).unwrap();
    let (mut state, mut unproved) = ([1.0, 0.0], Vec::new());
    for step in 0..200 {
        state[0] += if step == 50 { 0.01 } else { 0.0 };
        let answer = control.step(&[if step == 120 { f64::NAN } else { state[0] }, 1.0], None);
        unproved.extend((step >= 50 && answer.proof != Some(Guarantee::Loop)).then_some(step));
        state = moved(state, answer.plan.map_or(0.0, |plan| plan.action[0]) - 1.0);
    }
    assert_eq!(unproved, (50..=50 + again).chain(120..=121 + again).collect::<Vec<_>>());
    assert!((state[0] - 1.0).abs() < 1e-4);
}

#[test]
fn the_cart_and_the_tank_arrive_and_break_nothing_in_extreme_runs() {
    let tank = Model::parse(include_str!("../../../tests/cases/models/header_tank.toml")).unwrap();
    let tank = promise::with_safe_set(&tank, false, &Default::default()).unwrap();
    for (contents, runs, is_proved_at_once) in [(proved(CART), 1000, false), (tank, 50, true)] {
        let mut options = SimulationOptions::default();
        (options.runs, options.extreme) = (runs, true);
        let simulation = Simulation::new(&Predictor::new(contents).unwrap(), &options).unwrap();
        let mut has_proof_at_once = true;
        let summary = simulation.run(|moment| {
            has_proof_at_once &= moment.step != 1 || moment.decision.unwrap().proof == Some(Guarantee::Loop);
        });
        let summary = summary.unwrap();
        assert!(summary.is_clean() && has_proof_at_once == is_proved_at_once, "{summary}");
    }
}

#[test]
fn an_observer_that_claims_too_much_is_refused() {
    let contents = proved(CART);
    let forgeries: [fn(&mut Plant); 10] = [
        |plant| plant.noise[1] *= 0.99,
        |plant| plant.disturbance[0] *= 0.99,
        |plant| plant.parameter_steps[1] = Some(0.005),
        |plant| plant.observer.as_mut().unwrap().settling.0 -= 1,
        |plant| plant.observer.as_mut().unwrap().settling.1 -= 1,
        |plant| plant.observer.as_mut().unwrap().tracked[2].error *= 0.8,
        |plant| plant.observer.as_mut().unwrap().tracked[2].change = Some(0.01),
        |plant| plant.observer.as_mut().unwrap().tracked[2].change = None,
        |plant| plant.observer.as_mut().unwrap().gain[2][0] *= -1.0,
        |plant| plant.observer.as_mut().unwrap().gain[1][0] = 0.0,
    ];
    for (number, forge) in forgeries.into_iter().enumerate() {
        let mut forged = contents.clone();
        forge(forged.plant.as_mut().unwrap());
        let refusal = Predictor::new(forged).and_then(|predictor| predictor.verify(1e-7)).unwrap_err();
        assert!(refusal.to_string().contains("its observer"), "{number}: {refusal}");
    }
}
