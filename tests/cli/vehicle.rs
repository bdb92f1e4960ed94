//! A vehicle through the command line.

use serde_json::json;
use surefoot_testing::world::Floor;

use crate::support::Bench;

const MODEL: &str = include_str!("../../config/vehicle.toml");

/// With `open.yaml`, two rooms with a door between them, and `shut.yaml`, in which a box stands in the door.
pub fn with_maps(model: &str) -> Bench {
    let (bench, mut floor) = (Bench::with_model(model), Floor::room([8.0, 5.0], 0.05));
    floor.fill([3.9, 4.1], [0.0, 5.0], 100);
    floor.fill([3.9, 4.1], [1.7, 3.3], 0);
    for name in ["open", "shut"] {
        let greys =
            floor.values.chunks(floor.columns).rev().flatten().map(|&value| if value == 0 { "254 " } else { "0 " });
        bench.write(&format!("{name}.pgm"), &format!("P2 160 100 255 {}", greys.collect::<String>()));
        let rest = "resolution: 0.05\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196";
        bench.write(&format!("{name}.yaml"), &format!("image: {name}.pgm\n{rest}"));
        floor.fill([3.8, 4.2], [1.9, 3.1], 100);
    }
    bench
}

pub const ERRAND: &str = "--start x=1,y=1,heading=2,goal_x=7,goal_y=1";

#[test]
fn its_promise_names_what_it_assumes_and_its_model_is_compared() {
    let bench = Bench::with_model(MODEL);
    let report = bench.run("verify p.tree --model model.toml --require closed-loop");
    assert!(report.contains("checked way to stop") && report.contains("nothing but the robot moves"), "{report}");
    bench.write("model.toml", &MODEL.replace("0.216", "0.22"));
    assert!(bench.failure("verify p.tree --model model.toml").1.contains("the vehicle"));
}

#[test]
fn errands_arrive_with_a_map_with_scans_and_among_walkers() {
    let bench = with_maps(MODEL);
    for flags in ["--map open.yaml --beams 0", "--map open.yaml --late 0.5", "--world open.yaml"] {
        let runs = bench.json(&format!("simulate p.tree --runs 3 --extreme --check {flags}"));
        assert_eq!(runs["loop_proof_steps"], runs["steps"].as_u64().unwrap() - 3);
    }
    let crowded = format!("simulate p.tree --map open.yaml {ERRAND} --runs 4 --walkers 10 --steps 150 --extreme");
    assert!(bench.run(&crowded).contains("contact with a walker while moving"));
    assert_eq!(with_maps(&MODEL.replace("# intruder", "intruder")).json(&crowded)["runs_with_violation"], 0);
}

#[test]
fn what_the_map_lacks_is_seen_and_else_hit() {
    let bench = with_maps(MODEL);
    let blocked = format!("simulate p.tree --map open.yaml --world shut.yaml {ERRAND} --steps 60");
    let report = bench.run(&blocked);
    assert!(
        report.contains("STOPPED      1 of 1 runs: no way to the goal: it is blocked or too narrow at ("),
        "{report}"
    );
    assert_eq!(bench.json(&format!("{blocked} --beams 0"))["violations"], json!({ "contact with a wall": 1 }));
}

#[test]
fn solve_takes_a_map_and_a_mask_and_says_why_it_stands() {
    let (bench, states) = (with_maps(MODEL), "1,2.5,0,7,2.5,0,0");
    let speed = |flags: &str| bench.answers(states, flags)[0]["action"][0].as_f64().unwrap();
    assert!(speed("--map open.yaml") > 0.3);
    assert_eq!([speed(""), speed("--map open.yaml --keep-out shut.yaml")], [0.0; 2]);
    let said = bench.command("solve p.tree states.csv --map shut.yaml").output().unwrap().stderr;
    assert!(String::from_utf8(said).unwrap().contains("warning: state 1: no way to the goal"));
    assert!(bench.failure("solve p.tree states.csv --map open.pgm").1.contains("open.pgm"));
    std::fs::copy(crate::support::in_repository("predictors/rover.tree"), bench.path("rover.tree")).unwrap();
    assert!(
        bench.failure("simulate rover.tree --map open.yaml").1.contains("--map: it is for a model with a `[vehicle]`")
    );
}
