//! Against other tools: the files that they write, and SCIP's optimum of the files that we write.

use std::process::Command;

use crate::support::{Bench, SUREFOOT, in_repository, succeed};

fn python(script: &str) -> Command {
    let mut command = Command::new(std::env::var("SUREFOOT_PYTHON").unwrap_or_else(|_| "python3".into()));
    command.arg(in_repository("tests/cli").join(script));
    command
}

#[test]
fn files_from_highs_scip_and_pyomo_keep_their_optimum() {
    let bench = Bench::new();
    let report = succeed(python("dialects.py").arg(SUREFOOT).arg(bench.path("")));
    assert!(report.ends_with("24 files agree\n"), "{report}");
}

#[test]
fn control_models_have_the_optima_of_their_hand_written_forms() {
    let bench = Bench::new();
    for (model, points) in
        [("inertial_control", "inertial_whole"), ("dead_zone_control", "dead_zone"), ("rotation", "rotation")]
    {
        succeed(bench.command("export -o m.lp").arg(in_repository(&format!("config/{model}.toml"))));
        let points = in_repository(&format!("tests/cli/reference/{points}.csv"));
        let report = succeed(python("optima.py").arg(bench.path("m.lp")).arg(points));
        assert_eq!(report, "40 points agree\n", "{model}");
    }
}

#[test]
fn export_refuses_what_lp_cannot_hold_and_spares_its_input() {
    let bench = Bench::new();
    let quartic = include_str!("../../config/quartic.toml");
    bench.write("smooth.toml", quartic);
    bench.write("quartic.toml", &quartic.replace("sqrt", "").replace("exp", ""));
    assert!(bench.failure("export smooth.toml").1.contains("cost, which is not quadratic"));
    assert!(bench.failure("export quartic.toml").1.contains("`keep_out`, which has degree 4"));
    bench.write("rover.toml", include_str!("../../config/rover.toml"));
    assert_eq!(bench.failure("export rover.toml -o rover.toml").0, 2);
    assert_eq!(bench.read("rover.toml"), include_str!("../../config/rover.toml"));
}
