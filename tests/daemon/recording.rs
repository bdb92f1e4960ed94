//! MCAP recording and `replay`.

mod damage;
mod disk;

use std::fs;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use crate::harness::*;

fn site() -> Site {
    Site::new(json!({ "recording": { "folder": "recording", "max_megabytes": 1 } }))
}

pub fn replay(predictor: &Path, site: &Site) -> Command {
    let mut command = surefoot();
    command.arg("replay").arg(predictor).arg(site.path("recording"));
    command
}

fn replayed(predictor: &Path, site: &Site) -> Value {
    serde_json::from_str(&output_of(replay(predictor, site).arg("--json"))).unwrap()
}

fn drive(robot: &Robot, steps: u64) -> Vec<Value> {
    (1..=steps).map(|seq| robot.ask(seq, &[0.02 + 1e-5 * seq as f64, 0.03, 0.0, 0.0])).collect()
}

/// The schema and the steps of a closed file, by the Python package, which checks the one against the other.
fn read_by_python(file: &Path) -> (Value, Vec<Value>) {
    let script = "import json, sys, jsonschema, mcap.reader\n\
        reader = mcap.reader.make_reader(open(sys.argv[1], 'rb'), validate_crcs=True)\n\
        summary, steps = reader.get_summary(), [json.loads(message.data) for _, _, message in reader.iter_messages()]\n\
        assert summary.statistics.message_count == len(steps) and summary.schemas[1].name == 'surefoot.Step.v2'\n\
        schema = json.loads(summary.schemas[1].data)\n\
        jsonschema.validate(steps, {'items': schema})\n\
        print(json.dumps([schema, steps]))";
    serde_json::from_str(&output_of(python().args(["-c", script]).arg(file))).unwrap()
}

/// The rules of Lichtblick's `parseJsonSchema`, which refuses the whole topic for one field that breaks them.
pub fn assert_lichtblick_takes(schema: &Value) {
    assert!(schema["oneOf"].is_null() && schema["contentEncoding"].is_null(), "{schema}");
    match schema["type"].as_str() {
        Some("boolean" | "string" | "number" | "integer") => {}
        Some("object") => schema["properties"].as_object().unwrap().values().for_each(assert_lichtblick_takes),
        Some("array") if schema["items"]["type"] != "array" => assert_lichtblick_takes(&schema["items"]),
        _ => panic!("Lichtblick refuses {schema}"),
    }
}

/// Lichtblick does not offer a field that the schema lacks.
pub fn assert_declared(value: &Value, schema: &Value) {
    assert!(schema.is_object(), "{value} is not in the schema");
    value
        .as_object()
        .into_iter()
        .flatten()
        .for_each(|(name, field)| assert_declared(field, &schema["properties"][name]));
}

fn rover() -> Site {
    Site::with_predictor("rover", json!({ "recording": { "folder": "recording", "plans": true } }))
}

#[test]
fn a_step_holds_its_proof_source_cost_gap_and_plan_in_a_schema_that_lichtblick_takes() {
    let mut daemon = rover().start();
    let state = [0.8, 0.8, 0.0, 0.0];
    let answer = daemon.robot().ask(1, &state);
    daemon.process.terminate();
    let (schema, steps) = read_by_python(&daemon.site.path("recording/robot-00000001.mcap"));
    assert_lichtblick_takes(&schema);
    steps.iter().for_each(|step| assert_declared(step, &schema));
    let (step, last) = (&steps[0], steps.last().unwrap());
    for field in ["proof", "source", "gap"] {
        assert!(!step[field].is_null() && step[field] == answer[field], "{field} of {step} and {answer}");
    }
    let number = |value: &Value| value.as_f64().unwrap();
    assert!(
        (number(&step["cost"]) - number(&solved(&daemon.site.path("robot.tree"), &state)["objective"])).abs() < 1e-6
    );

    // Each planned speed follows from the action before it, so the two series are in step.
    let (actions, speeds) = (step["plan"]["action"]["ax"].as_array().unwrap(), &step["plan"]["state"]["vx"]);
    assert_eq!((actions.len(), speeds.as_array().unwrap().len()), (4, 5));
    let mut speed = 0.0;
    for (ahead, action) in [&step["action"]["ax"]].into_iter().chain(actions).enumerate() {
        speed += 0.2 * number(action);
        assert!((number(&speeds[ahead]) - speed).abs() < 1e-6 && (ahead > 0 || speed != 0.0), "{step}");
    }
    assert_eq!(last.as_object().unwrap().keys().collect::<Vec<_>>(), ["status", "predictor", "action"]);
    output_of(replay(&daemon.site.path("robot.tree"), &daemon.site).arg("--check"));
}

#[cfg(feature = "synth")]
#[test]
fn plans_follow_a_reload_to_a_longer_horizon() {
    let mut daemon = rover().start();
    let (robot, site) = (daemon.robot(), &daemon.site);
    robot.ask(1, &[0.8, 0.8, 0.0, 0.0]);
    let model = fs::read_to_string(repository("config/rover.toml")).unwrap().replace("horizon = 5", "horizon = 8");
    fs::write(site.path("longer.toml"), model).unwrap();
    output_of(surefoot().current_dir(site.path("")).args("resynth longer.toml --budget 0 -o robot.tree".split(' ')));
    daemon.process.signal(libc::SIGHUP);
    eventually("it is reloaded", || robot.status()["reloads"]["accepted"] == 1);
    robot.ask(2, &[0.8, 0.8, 0.0, 0.0]);
    daemon.process.terminate();
    let (_, steps) = read_by_python(&daemon.site.path("recording/robot-00000001.mcap"));
    let lengths: Vec<_> = steps[..2].iter().map(|step| step["plan"]["action"]["ay"].as_array().map(Vec::len)).collect();
    assert_eq!(lengths, [Some(4), Some(7)]);
}

#[test]
fn the_mcap_package_reads_what_was_sent_and_replay_agrees() {
    let mut daemon = site().start();
    let answers = drive(&daemon.robot(), 20);
    daemon.process.terminate();
    let (schema, steps) = read_by_python(&daemon.site.path("recording/robot-00000001.mcap"));
    assert_lichtblick_takes(&schema);
    assert!(steps.len() == 21 && steps.iter().all(|step| step["plan"].is_null()));
    for (step, answer) in steps.iter().zip(&answers) {
        assert_eq!((&step["seq"], &step["state"]["py_0"]), (&answer["seq"], &json!(0.03)));
        assert_eq!(json!([step["action"]["ax_0"], step["action"]["ay_0"]]), answer["action"]);
    }
    assert_eq!(steps[20]["status"], "safe");
    let printed = output_of(replay(&daemon.site.path("robot.tree"), &daemon.site).arg("--check"));
    assert!(printed.contains("0 of 20 steps differ"), "{printed}");
    let refusal = replay(&repository("predictors/rover.tree"), &daemon.site).output().unwrap();
    assert_eq!(refusal.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&refusal.stderr).contains("the recording has px_0"));
}

#[cfg(feature = "synth")]
#[test]
fn replay_shows_where_another_predictor_differs() {
    let mut daemon = site().start();
    let answers = drive(&daemon.robot(), 5);
    daemon.process.terminate();
    let other = crate::reload::another_predictor(&daemon.site);
    let comparison = replayed(&other, &daemon.site);
    assert_eq!(comparison["differing"], 5);
    assert_eq!(comparison["differences"][0]["recorded"]["action"], answers[0]["action"]);
    assert_close(&comparison["differences"][0]["replayed"]["action"], &json!([0.04 * 0.02001, 0.04 * 0.03]));
    assert_eq!(replay(&other, &daemon.site).arg("--check").output().unwrap().status.code(), Some(1));
}

#[test]
fn a_recording_survives_a_kill_and_stays_within_its_size() {
    let site = site();
    fs::create_dir(site.path("recording")).unwrap();
    fs::write(site.path("recording/notes.txt"), "mine").unwrap();
    let daemon = site.start();
    let robot = daemon.robot();
    drive(&robot, 8000);
    eventually("all is written", || {
        let recording = &robot.status()["recording"];
        recording["written"].as_u64().unwrap() + recording["lost"].as_u64().unwrap() == 8000
    });
    daemon.process.signal(libc::SIGKILL);
    let files = fs::read_dir(daemon.site.path("recording")).unwrap();
    let bytes: u64 = files.map(|file| file.unwrap().metadata().unwrap().len()).sum();
    assert!((700_000..=1_000_000).contains(&bytes), "{bytes}");
    assert!(daemon.site.path("recording/notes.txt").exists());
    let comparison = replayed(&daemon.site.path("robot.tree"), &daemon.site);
    assert!(comparison["steps"].as_u64() > Some(2000) && comparison["differing"] == 0, "{comparison}");
}

#[test]
fn a_disk_that_takes_no_more_does_not_stop_control() {
    // A limit on file size fails writes as a full disk does, and needs no right to mount one.
    let daemon = site().start_with(|command| {
        let limit = libc::rlimit { rlim_cur: 20_000, rlim_max: 20_000 };
        // SAFETY: setrlimit is safe between fork and exec, and only reads `limit`.
        unsafe { command.pre_exec(move || Ok(_ = libc::setrlimit(libc::RLIMIT_FSIZE, &limit))) };
    });
    let robot = daemon.robot();
    assert!(drive(&robot, 1000).iter().all(|answer| answer["status"] == "certified"));
    eventually("the loss is reported", || robot.status()["recording"]["lost"].as_u64() > Some(0));
    eventually("it is logged", || daemon.log().contains("recording is paused"));
    assert_eq!(robot.ask(1001, &STATE)["status"], "certified");
}

#[test]
fn recording_resumes_when_its_folder_becomes_usable() {
    let site = site();
    fs::write(site.path("recording"), "in the way").unwrap();
    let daemon = site.start();
    let (robot, mut seq) = (daemon.robot(), 0);
    let mut recording = || {
        seq += 1;
        robot.ask(seq, &STATE);
        robot.status()["recording"].take()
    };
    eventually("it fails", || recording()["error"].is_string());
    fs::remove_file(daemon.site.path("recording")).unwrap();
    eventually("it resumes", || recording()["written"].as_u64() > Some(0));
}

#[test]
fn a_file_that_is_no_recording_is_refused() {
    let site = site();
    fs::write(site.path("recording"), "px,py\n0.1,0.2\n").unwrap();
    let refusal = replay(&site.path("robot.tree"), &site).output().unwrap();
    assert_eq!(refusal.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&refusal.stderr).contains("recording: it is not a readable MCAP file"));
}

#[test]
fn the_file_of_a_killed_daemon_is_closed_at_the_next_start_and_an_empty_one_stops_nothing() {
    let mut daemon = site().start();
    let robot = daemon.robot();
    drive(&robot, 20);
    eventually("all is written", || robot.status()["recording"]["written"] == 20);
    daemon.process.signal(libc::SIGKILL);
    daemon.process.exit_status();
    let next = site();
    fs::rename(daemon.site.path("recording"), next.path("recording")).unwrap();
    let file = next.path("recording/robot-00000001.mcap");
    let bytes = fs::read(&file).unwrap();
    fs::write(&file, &bytes[..bytes.len() - 5]).unwrap();
    fs::write(next.path("recording/robot-00000002.mcap"), "").unwrap();
    assert_eq!(replayed(&next.path("robot.tree"), &next)["steps"], 19);
    let next = next.start();
    eventually("it is closed", || next.log().contains("left open"));
    assert_eq!(read_by_python(&file).1.len(), 19);
    assert_eq!(replayed(&next.site.path("robot.tree"), &next.site)["steps"], 19);
}

#[test]
fn late_steps_do_not_fail_the_check_of_their_own_predictor() {
    let mut daemon = Site::new(json!({ "deadline_us": 0, "recording": { "folder": "recording" } })).start();
    drive(&daemon.robot(), 5);
    daemon.process.terminate();
    let printed = output_of(replay(&daemon.site.path("robot.tree"), &daemon.site).arg("--check"));
    assert!(printed.contains("0 of 5 steps differ") && printed.contains("5 more differ because"), "{printed}");
}

#[test]
fn work_in_the_idle_time_is_recorded_and_replayed() {
    let changes =
        json!({ "deadline_us": 500_000, "control": { "idle_share": 0.5 }, "recording": { "folder": "recording" } });
    let mut daemon = Site::with_predictor("rover", changes).start();
    let (robot, mut state) = (daemon.robot(), [0.8, 0.8, 0.0, 0.0]);
    for seq in 1..=40 {
        state = moved_rover(state, &robot.ask(seq, &state));
        // A state that comes later than the last leaves time for the work, however busy the machine is.
        std::thread::sleep(std::time::Duration::from_millis(10 + 30 * (seq % 2)));
    }
    daemon.process.terminate();
    let file = fs::read_dir(daemon.site.path("recording")).unwrap().next().unwrap().unwrap().path();
    assert!(read_by_python(&file).1.iter().any(|step| step["prepared"].is_u64()));
    let report = output_of(replay(&daemon.site.path("robot.tree"), &daemon.site).arg("--check"));
    assert!(report.contains("0 of 40 steps differ"), "{report}");
}
