//! Least times on and off, and binaries that multiply, against enumeration and hand-written modes.

use super::*;

const BOILER: &str = "horizon = 7\ntime_step = 0.1\n[states]\nheat = { min = -10, max = 10 }\n[inputs]\n\
    on = { binary = true, min_on = 0.3, min_off = 0.15 }\n[dynamics.next]\nheat = '0.5*heat + on'\n[cost]\nstage = '(heat - 1.1)^2'\n";

#[test]
fn least_times_allow_just_the_schedules_whose_runs_are_long_enough() {
    let problem = model_from_text(BOILER).unwrap();
    assert_eq!(problem.names(&problem.parameters), ["heat", "on_1_back", "on_2_back", "on_3_back"]);
    let pasts = [[0, 0, 0], [0, 0, 1], [0, 1, 1], [1, 1, 1], [1, 1, 0]];
    for (past, bits) in pasts.into_iter().flat_map(|past| (0..1 << 7).map(move |bits| (past, bits))) {
        let schedule: Vec<u32> = past.into_iter().chain((0..7).map(|step| bits >> step & 1)).collect();
        let runs: Vec<&[u32]> = schedule.chunk_by(|a, b| a == b).collect();
        // The first run began long ago, and the last may go on.
        let are_long = runs.iter().rev().skip(1).rev().skip(1).all(|run| run.len() >= 2 + run[0] as usize);
        let (mut given, mut heat) = (Vec::new(), 0.0);
        for step in 0..=7 {
            let name = |stem: &str| if step == 0 { stem.to_owned() } else { format!("{stem}_{step}") };
            given.extend((1..=3).map(|back| (name(&format!("on_{back}_back")), f64::from(schedule[3 + step - back]))));
            given.push((name("heat"), heat));
            if let Some(&on) = schedule.get(3 + step) {
                given.push((name("on"), on.into()));
                heat = 0.5 * heat + f64::from(on);
            }
        }
        let given: Vec<(&str, f64)> = given.iter().map(|(name, value)| (&name[..], *value)).collect();
        assert_eq!(allows(&problem, &given), are_long, "{schedule:?}");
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
    assert_refused(changed("0.5*heat", "max(heat, 0)"), &["switch the dynamics", "[modes.NAME]"]);
}
