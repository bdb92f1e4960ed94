//! The same model in other units gives the same answers.

use crate::support::{Bench, case};

#[test]
fn a_battery_in_watts_is_solved_exactly() {
    let (bench, states) = (Bench::with_small_tree(&case("battery_watts.toml")), case("battery_watts.csv"));
    for (answer, row) in bench.answers(&states, "").iter().zip(states.lines().skip(1)) {
        let optimum: f64 = row.rsplit(',').next().unwrap().parse().unwrap();
        assert!((answer["objective"].as_f64().unwrap() - optimum).abs() < 1e-6, "{answer}");
    }
}

#[test]
fn a_store_in_joules_has_the_proof_and_the_optimum_of_one_in_kilowatt_hours() {
    let found = [1.0, 3.6e6, 3.6e9].map(|unit: f64| {
        let bench = Bench::new();
        let model = format!(
            "horizon = 4\nconstants.k = {unit}\nstates.stored = {{ min = 0, max = '20*k' }}\n\
             inputs.charge = {{ min = '-3*k', max = '3*k', dead_zone = 'k' }}\n\
             parameters.price = {{ min = 0, max = '1/k', forecast = true }}\n\
             dynamics.next.stored = '0.99*stored + charge'\ncost.stage = 'price*charge'"
        );
        bench.write("model.toml", &model);
        bench.run("resynth model.toml -o p.tree --gap 0");
        let report = bench.run("inspect p.tree");
        assert!(report.contains("100% of the domain") && report.contains("relative") == (unit > 1.0), "{report}");
        let prices = [0.1, 0.2, 0.9, 0.5].map(|price| (price / unit).to_string()).join(",");
        let answer = &bench.answers(&format!("{},{prices}", 2.0 * unit), "")[0];
        (answer["objective"].as_f64().unwrap(), answer["action"][0].as_f64().unwrap() / unit)
    });
    assert!(
        found.iter().all(|(cost, first)| (cost - found[0].0).abs() + (first - found[0].1).abs() < 1e-6),
        "{found:?}"
    );
    let store = Bench::new();
    store.write("model.toml", &case("store_joules.toml"));
    assert!(store.run("resynth model.toml -o p.tree --gap 0").contains("100% of the domain"));
}

#[test]
fn a_row_too_large_for_doubles_keeps_the_tolerance_that_the_summary_states() {
    let bench = Bench::with_model(&case("large_terms.toml"));
    let report = bench.run("inspect p.tree");
    let stated: f64 = report.split("at most ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    let most = bench.answers("1.5e11,0.5", "")[0]["action"][0].as_f64().unwrap();
    assert!(stated < 1e-9 * 3e11 && (most - 1.5e11 - 0.5).abs() <= stated, "{most}: {report}");
}

#[test]
fn serde_keeps_a_predictor_that_has_units_or_an_interlock() {
    let locked = "horizon = 2\ntime_step = 1\nstates.x = { min = -1, max = 1 }\ninputs.u = { min = -1, max = 1 }
parameters.door = { binary = true }\ndynamics.next.x = '0.5*x + 0.5*u'\ncost.stage = 'x^2 + u^2'
constraints.shut = { holds = 'if door then u == 0', interlock = true }";
    for bench in [Bench::with_model(&case("large_terms.toml")), Bench::with_small_tree(locked)] {
        let predictor = surefoot::Predictor::load(bench.path("p.tree")).unwrap();
        let copy: surefoot::Predictor = serde_json::from_str(&serde_json::to_string(&predictor).unwrap()).unwrap();
        assert_eq!(copy.as_bytes(), predictor.as_bytes());
    }
}
