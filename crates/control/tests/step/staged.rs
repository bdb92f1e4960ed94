//! Models whose matrices are measured, or whose horizons are long, against Clarabel and enumeration.

use surefoot_control::{Controller, Options, Predictor};
use surefoot_model::Model;
use surefoot_proof::checker::TOLERANCE;
use surefoot_proof::predictor::Contents;
use surefoot_solve::search::is_staged;
use surefoot_testing::{generated, reference};

fn controller(model: &Model) -> Controller {
    let contents = Contents { plant: model.plant.clone(), ..Contents::blank(model.problem.clone(), TOLERANCE) };
    Controller::new(&Predictor::new(contents).unwrap(), &Options::default()).unwrap()
}

/// Returns how many of the states have no plan.
#[track_caller]
fn assert_optimal(text: &str, is_by_stages: bool, states: usize) -> usize {
    let model = Model::parse(text).unwrap();
    assert_eq!(is_staged(&model.problem), is_by_stages);
    let (mut controller, mut refused) = (controller(&model), 0);
    for state in generated::states(&model.problem, states, 0) {
        let (step, expected) = (controller.step(&state, None), reference::optimum(&model.problem, &state));
        let found = step.plan.map(|plan| plan.objective);
        let error = found.zip(expected).map_or(0.0, |(found, expected)| (found - expected) / expected.abs().max(1.0));
        assert!(
            found.is_some() == expected.is_some() && error.abs() < 2e-6,
            "{found:?}, not {expected:?}, at {state:?}"
        );
        assert!(found.is_none() || step.gap.is_some_and(|gap| gap <= 1e-5), "a gap of {:?} at {state:?}", step.gap);
        refused += usize::from(found.is_none());
    }
    assert!(refused < states / 2);
    refused
}

const CART: &str = "horizon = 8\ntime_step = 0.5
    [states]\nx = { min = -5, max = 5 }\nv = { min = -2, max = 2 }\n[inputs]\nu = { min = -1, max = 1 }
    [parameters]\ngain = { min = 0.5, max = 2 }
    [dynamics.next]\nx = 'x + dt*v'\nv = 'v + dt*gain*u'\n[cost]\nstage = '(x - 4.5)^2 + 0.1*u^2'";

#[test]
fn a_measured_gain_leaves_a_qp() {
    assert!(assert_optimal(CART, true, 80) > 0, "a fast cart near the end cannot stop");
    assert_optimal(&CART.replace("(x - 4.5)^2 + 0.1*u^2", "abs(x - 4.5) + 0.1*abs(u)"), true, 40);
}

#[test]
fn a_measured_gain_goes_with_integers_and_logic() {
    let short = CART.replace("horizon = 8", "horizon = 4");
    assert_optimal(&short.replace("max = 1 }", "max = 1, integer = true }"), true, 20);
    assert_optimal(&format!("{short}\n[constraints]\nresonance = 'u <= 0.2 or u >= 0.8'"), true, 20);
}

#[test]
fn a_long_horizon_has_the_same_optimum_stage_by_stage() {
    let fixed = CART.replace("gain*u", "u + 0.1*gain");
    assert_optimal(&fixed.replace("horizon = 8", "horizon = 150"), true, 6);
    assert_optimal(&fixed, false, 6);
}

#[test]
fn a_measured_weight_leaves_a_convex_qp() {
    let weighted = CART.replace("gain*u", "u").replace("0.1*u^2", "gain*u^2");
    assert_optimal(&weighted, false, 30);
    assert_optimal(&weighted.replace("min = 0.5, max = 2", "min = 0.5, max = 2, forecast = true"), true, 30);
}

fn optimum(text: &str, named: &[(&str, f64)]) -> f64 {
    let mut controller = controller(&Model::parse(text).unwrap());
    let value = |name: &String| named.iter().find(|(own, _)| own == name).expect(name).1;
    let state: Vec<f64> = controller.parameter_names().iter().map(value).collect();
    controller.step(&state, None).plan.unwrap().objective
}

#[test]
fn a_long_delay_is_a_line_of_states() {
    let short = "horizon = 6\n[states]\nx = { min = -5, max = 5 }\n[inputs]\nu = { min = -1, max = 1 }
        [dynamics.next]\nx = '0.9*x + previous(u, 3)'\n[cost]\nstage = 'x^2 + u^2'";
    let line = "horizon = 6\n[states]\nx = { min = -5, max = 5 }\na = { min = -1, max = 1 }\nb = { min = -1, max = 1 }
        c = { min = -1, max = 1 }\n[inputs]\nu = { min = -1, max = 1 }
        [dynamics.next]\nx = '0.9*x + c'\na = 'u'\nb = 'a'\nc = 'b'\n[cost]\nstage = 'x^2 + u^2'";
    let expected = reference::optimum(&Model::parse(line).unwrap().problem, &[2.0, 0.3, -0.6, 0.9]).unwrap();
    let found = optimum(short, &[("x", 2.0), ("u_1_back", 0.3), ("u_2_back", -0.6), ("u_3_back", 0.9)]);
    assert!((found - expected).abs() < 1e-6, "{found} is not {expected}");
}

#[test]
fn a_price_times_a_max_is_charged_on_imports_alone() {
    let tariff = "horizon = 2\n[states]\nsoc = { min = 1, max = 10 }\n[inputs]\np = { min = -4, max = 4 }
        [parameters]\nbuy = { min = 0.1, max = 0.5, forecast = true }\nload = { min = -3, max = 3, forecast = true }
        [dynamics.next]\nsoc = 'soc + p'\n[cost]\nstage = 'buy*max(load + p, 0) + 0.05*min(load + p, 0)'";
    // An empty battery stores the surplus of 1 and buys 2 more while that is cheap.
    let found = optimum(tariff, &[("soc", 1.0), ("buy_0", 0.2), ("buy_1", 0.5), ("load_0", -1.0), ("load_1", 3.0)]);
    assert!((found - 0.4).abs() < 1e-5, "{found}");
}

#[test]
fn a_local_optimum_has_no_gap_and_follows_the_formulas() {
    let model = Model::parse(&CART.replace("gain*u", "(gain*tanh(2*u) - sin(x))")).unwrap();
    let mut controller = controller(&model);
    let step = controller.step(&[0.5, 0.0, 1.5], None);
    assert_eq!(step.gap, None);
    let (plan, (mut x, mut v)) = (step.plan.unwrap(), (0.5f64, 0.0));
    let value = |name: String| plan.values[model.problem.variables.iter().position(|own| own.name == name).unwrap()];
    for step in 0..8 {
        (x, v) = (
            x + 0.5 * v,
            v + 0.5 * (1.5 * (2.0 * value(if step == 0 { "u".into() } else { format!("u_{step}") })).tanh() - x.sin()),
        );
        assert!((value(format!("x_{}", step + 1)) - x).abs() < 1e-9 && v.abs() <= 2.0 + 1e-6);
    }
    assert!(x > 3.0);
}

#[test]
fn a_huge_weight_hides_neither_a_small_term_nor_a_concave_one() {
    let answer = |term: &str| {
        let text = format!(
            "horizon = 100\n[states]\nx = {{ min = -9, max = 9 }}\n[inputs]\nu = {{ min = -1, max = 1 }}\nv = {{ min = -1, max = 1 }}
            [dynamics.next]\nx = '0.5*x + u + v'\n[cost]\nstage = '1e9*u^2 {term}'"
        );
        let mut controller = controller(&Model::parse(&text).unwrap());
        let step = controller.step(&[0.0], None);
        (step.plan.unwrap().action[1], step.gap)
    };
    assert!((answer("+ (v - 0.5)^2").0 - 0.5).abs() < 1e-4);
    assert_eq!(answer("- 0.5*v^2").1, None);
}
