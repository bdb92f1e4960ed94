//! Least times on and off, and binaries that multiply, against enumeration and hand-written modes.

use super::*;

const BOILER: &str = "horizon = 7\ntime_step = 0.1\n[states]\nheat = { min = -10, max = 10 }\n[inputs]\n\
    on = { binary = true, min_on = 0.3, min_off = 0.15 }\n[dynamics.next]\nheat = '0.5*heat + on'\n[cost]\nstage = '(heat - 1.1)^2'\n";

#[test]
fn the_optimum_with_least_times_is_the_best_schedule_whose_runs_are_long_enough() {
    let problem = model_from_text(BOILER).unwrap();
    assert_eq!(problem.names(&problem.parameters), ["heat", "on_1_back", "on_2_back", "on_3_back"]);
    for past in [[0, 0, 0], [0, 0, 1], [0, 1, 1], [1, 1, 1], [1, 1, 0]] {
        let cost = |bits: u32| {
            let schedule: Vec<u32> = past.into_iter().chain((0..7).map(|step| bits >> step & 1)).collect();
            let runs: Vec<&[u32]> = schedule.chunk_by(|a, b| a == b).collect();
            // The first run began long ago, and the last may go on.
            let are_long = runs.iter().rev().skip(1).rev().skip(1).all(|run| run.len() >= 2 + run[0] as usize);
            let step = |(heat, sum): (f64, f64), &on: &u32| (0.5 * heat + f64::from(on), sum + (heat - 1.1).powi(2));
            are_long.then(|| schedule[3..].iter().fold((0.4, 0.0), step).1)
        };
        let state: Vec<f64> = [0.4].into_iter().chain(past.into_iter().rev().map(f64::from)).collect();
        assert_optimum(&problem, &state, (0..1 << 7).filter_map(cost).fold(f64::INFINITY, f64::min));
    }
}

#[test]
fn a_binary_factor_gives_the_optimum_of_the_modes_that_it_stands_for() {
    let head = "horizon = 3\ntime_step = 0.5\n[states]\nv = { min = -3, max = 3 }\n[inputs]\npush = { min = -1, max = 1 }\n\
        brake = { binary = true }\n[cost]\nstage = '0.3*brake + push^2 + v^2'\nterminal = '9*v^2'\n";
    let product = model_from_text(&format!("{head}[dynamics.derivative]\nv = '(1 - brake)*push - 2*brake*v'")).unwrap();
    let modes = format!("{head}[modes.a]\nguard = 'brake'\nderivative.v = '-2*v'\n[modes.b]\nderivative.v = 'push'");
    let modes = model_from_text(&modes).unwrap();
    assert_eq!(product.integers().len(), 3);
    for speed in [-2.5, -0.3, 0.1, 0.6, 1.0] {
        assert_optimum(&product, &[speed], surefoot_testing::reference::optimum(&modes, &[speed]).unwrap());
    }
}

#[test]
fn what_cannot_switch_is_refused_with_a_way_out() {
    let changed = |from: &str, to: &str| model_from_text(&BOILER.replace(from, to));
    assert_refused(changed("binary = true", "min = 0, max = 1"), &["line 6", "for a binary input"]);
    assert_refused(changed("0.3", "1e300"), &["`min_on` takes a state", "limit"]);
    assert_refused(changed("0.5*heat", "on*heat*heat"), &["not linear", "[modes.NAME]"]);
    assert_refused(changed("0.5*heat", "cos(heat)"), &["`cos`", "[differential_drive]"]);
}
