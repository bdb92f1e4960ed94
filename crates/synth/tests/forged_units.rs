//! Forgeries of a predictor's units, and of what its plant says of the next step.

use std::sync::Arc;

use surefoot_control::{Controller, Loop, Options};
use surefoot_model::Model;
use surefoot_proof::Predictor;
use surefoot_proof::checker::TOLERANCE;
use surefoot_proof::plant::{Kind, Logic, Requirement, Role};
use surefoot_proof::predictor::{ClosedLoop, Contents, Move};
use surefoot_proof::problem::{Condition, Polynomial, Term, Variable};
use surefoot_synth::synthesis::promise;

const TANK: &str = "horizon = 4\nend_at_rest = true\n[states]\nlevel = { min = 2, max = 4, disturbance = 0.01 }\n\
    [inputs]\nflow = { min = -0.5, max = 0.5, rate = 0.4 }\n[parameters]\ngoal = { min = 2, max = 4, forecast = 2 }\n\
    [dynamics.next]\nlevel = '0.8*level + flow + 0.6'\n[cost]\nstage = '(level - goal)^2'\n";
const FINE: f64 = 1.0 / 1024.0;

fn is_proved(contents: &Contents) -> bool {
    let verified = Predictor::new(contents.clone()).and_then(|predictor| predictor.verify(TOLERANCE));
    verified.is_ok_and(|verified| verified.closed_loop().is_ok())
}

/// An honest predictor for a tank whose numbers are all `unit` times as large.
fn tank(unit: f64) -> Contents {
    let mut tank = promise::best(&Model::parse(TANK).unwrap(), &Arc::default()).0;
    assert!(tank.problem.is_plain());
    tank.problem.units.variables = vec![unit.recip(); tank.problem.variables.len()];
    tank.plant = tank.plant.map(|plant| plant.in_units_of(&tank.problem));
    tank.problem.units.variables.fill(unit);
    assert!(is_proved(&tank));
    tank
}

fn arguments(contents: &mut Contents) -> &mut Vec<Vec<Move>> {
    let Some(ClosedLoop::Certificate(certificate)) = &mut contents.closed_loop else { unreachable!() };
    &mut certificate.arguments
}

/// Whether a further hard constraint is proved from the bounds alone.
fn is_proved_with(mut contents: Contents, logic: Logic) -> bool {
    let added = Requirement { label: "added".into(), kind: Kind::General, logic, penalty: None, steps: 0..=3 };
    contents.plant.as_mut().unwrap().requirements.push(added);
    arguments(&mut contents).push(vec![Move::Bound(Vec::new())]);
    is_proved(&contents)
}

fn at_most(index: usize, limit: f64) -> Logic {
    let terms = [(-limit, Vec::new()), (1.0, vec![index])].map(|(coefficient, factors)| Term { coefficient, factors });
    Logic::AtMost(Polynomial::from_terms(terms))
}

#[test]
fn units_that_differ_or_do_not_fit_are_refused() {
    let (honest, model) = (tank(1.0), Model::parse(TANK).unwrap());
    for (&index, unit) in honest.problem.parameters.iter().chain(&honest.problem.actions).zip([0.5, 2.0].repeat(3)) {
        let mut forged = honest.clone();
        forged.problem.units.variables[index] = unit;
        assert!(!is_proved(&forged), "{}", forged.problem.variables[index].name);
    }
    let (variables, rows) = (honest.problem.variables.len(), honest.problem.rows.len());
    let wrong = [0.0, -2.0, 3.0, f64::NAN, f64::INFINITY, 2f64.powi(400)].map(|unit| (unit, 0));
    for (unit, extra) in wrong.into_iter().chain([(1.0, 1)]) {
        let [mut first, mut second] = [honest.clone(), honest.clone()];
        first.problem.units.variables = vec![unit; variables + extra];
        second.problem.units.rows = vec![unit; rows + extra];
        assert!(Predictor::new(first).is_err() && Predictor::new(second).is_err(), "{unit}");
    }
    let mut misstated = promise::best(&model, &Arc::default()).0;
    misstated.problem.units.rows = vec![FINE; rows];
    assert!(model.compare(&Predictor::new(misstated).unwrap()).is_err());
}

#[test]
fn a_next_parameter_with_no_rate_may_be_anywhere_in_its_range() {
    let mut contents = tank(2.0);
    let plant = contents.plant.as_mut().unwrap();
    let next = plant.layout.index(Role::NextParameter(0));
    plant.variables.push(Variable { lower: 0.0, upper: 0.0, ..plant.variable(Role::Parameter(0)).clone() });
    assert!(is_proved_with(contents.clone(), at_most(next, 8.0)) && !is_proved_with(contents, at_most(next, 7.99)));
}

#[test]
fn a_wide_range_does_not_loosen_a_constraint_beyond_the_stated_tolerance() {
    // The level is 4 to 8, and the stated tolerance is 2e-6.
    let mut forged = tank(2.0);
    let plant = forged.plant.as_mut().unwrap();
    let next = plant.layout.index(Role::NextState(0));
    plant.variables[next].upper = 1e30;
    assert!(!is_proved_with(forged, at_most(next, 0.0)));
}

#[test]
fn a_true_bound_that_overflows_in_its_unit_is_not_dropped() {
    let mut forged = tank(FINE);
    let level = &mut forged.plant.as_mut().unwrap().variables[0];
    (level.lower, level.upper) = (1e306, 1e307);
    let goal = forged.problem.variables.len() + forged.problem.rows.len();
    arguments(&mut forged)[goal] = vec![Move::Each];
    assert!(!is_proved(&forged));
}

#[test]
fn a_next_state_with_a_unit_does_not_pass_for_a_binary() {
    // The level is under 0.004, and only in its unit is it over 1.
    let mut forged = tank(FINE);
    let plant = forged.plant.as_mut().unwrap();
    let variable = plant.layout.index(Role::NextState(0));
    plant.variables[variable] = Variable { lower: 0.0, upper: 1.0, integer: true, ..plant.variables[variable].clone() };
    assert!(!is_proved_with(forged, Logic::Literal(Condition { variable, value: true })));
}

#[test]
fn states_that_overflow_or_vanish_in_their_units_do_not_stop_a_loop() {
    for unit in [2f64.powi(-300), 2f64.powi(300)] {
        let mut control = Loop::new(&Predictor::new(tank(unit)).unwrap(), &Options::default()).unwrap();
        for extreme in [f64::MAX, f64::MIN, f64::MIN_POSITIVE] {
            for position in 0..4 {
                let mut state = [3.0, 3.0, 3.0, 0.0].map(|value| value * unit);
                assert!(control.step(&state, None).plan.is_some());
                state[position] = extreme;
                let plan = control.step(&state, None).plan;
                assert!(plan.is_none_or(|plan| plan.action[0].abs() <= 0.5 * unit));
            }
        }
    }
}

#[test]
fn an_action_that_overflows_in_the_users_units_is_not_published() {
    let mut problem = tank(1.0).problem;
    (problem.actions, problem.later_actions) = (vec![problem.variables.len()], Vec::new());
    problem.variables.push(Variable { name: "far".into(), lower: 1e250, upper: 1e250, integer: false });
    problem.units.variables.push(2f64.powi(300));
    let Ok(predictor) = Predictor::new(Contents::blank(problem, TOLERANCE)) else { return };
    let mut controller = Controller::new(&predictor, &Options::default()).unwrap();
    let step = controller.step(&[3.0, 3.0, 3.0, 0.0], None);
    assert!(step.plan.as_ref().is_none_or(|plan| plan.action[0].is_finite()), "{step:?}");
}
