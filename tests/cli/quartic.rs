//! The shipped model of expressions, against a search over a grid of moves.

use serde_json::Value;

use crate::support::Bench;

/// The cost of a move, if it is allowed.
fn cost([px, py]: [f64; 2], [ux, uy, boost]: [f64; 3]) -> Option<f64> {
    let (qx, qy) = (px + ux, py + uy);
    let is_outside = (qx - 1.0).powi(4) + (qy - 1.0).powi(4) >= 0.3f64.powi(4) - 1e-6;
    let is_in_reach = ux.abs().max(uy.abs()) <= 0.25 + 0.35 * boost + 1e-6;
    let total = (0.01 + qx * qx + qy * qy).sqrt() + 0.1 * (ux * ux + uy * uy).exp() + 0.15 * boost;
    (is_outside && is_in_reach).then_some(total)
}

#[test]
fn a_quartic_constraint_with_a_smooth_cost_is_proved_and_solved() {
    let bench = Bench::new();
    bench.write("m.toml", include_str!("../../config/quartic.toml"));
    bench.run("resynth m.toml -o p.tree --gap 0");
    bench.run("verify p.tree --model m.toml");
    let states: Vec<[f64; 2]> = (0..100).map(|n| [n % 10, n / 10].map(|cell| 0.07 + 0.2 * f64::from(cell))).collect();
    bench.write("states.csv", &states.iter().map(|[px, py]| format!("{px},{py}\n")).collect::<String>());
    let grid = || (-60..=60).map(|step| f64::from(step) / 100.0);
    let mut near_optimal = 0;
    for (&state, line) in states.iter().zip(bench.run("solve p.tree states.csv --json").lines()) {
        let answer: Value = serde_json::from_str(line).unwrap();
        assert_eq!(answer["status"], "certified", "{state:?}");
        let action: [f64; 3] = serde_json::from_value(answer["action"].clone()).unwrap();
        let reached = cost(state, action).expect(line);
        assert!((reached - answer["objective"].as_f64().unwrap()).abs() < 1e-6, "{line}");
        let moves = grid().flat_map(|ux| grid().map(move |uy| [ux, uy, action[2]]));
        let best = moves.filter_map(|action| cost(state, action)).fold(f64::INFINITY, f64::min);
        near_optimal += usize::from(reached <= 1.01 * best);
    }
    // With `--gap 0` the boost is not optimised, and the local solve may pass the keep-out on the wrong side.
    assert!(near_optimal >= 90, "{near_optimal}");
}
