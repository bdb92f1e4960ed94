//! MCAP recording and `replay`.

use std::fs;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};

use crate::harness::*;

fn site() -> Site {
    Site::new(json!({ "recording": { "folder": "recording", "max_megabytes": 1 } }))
}

fn replay(predictor: &Path, site: &Site) -> Command {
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

#[test]
fn the_mcap_package_reads_what_was_sent_and_replay_agrees() {
    let mut daemon = site().start();
    let answers = drive(&daemon.robot(), 20);
    daemon.process.terminate();
    let script = "import json, sys, jsonschema, mcap.reader\n\
        reader = mcap.reader.make_reader(open(sys.argv[1], 'rb'), validate_crcs=True)\n\
        assert reader.get_summary().statistics.message_count == 21\n\
        for schema, _, message in reader.iter_messages(): \
            jsonschema.validate(json.loads(message.data), json.loads(schema.data)); print(message.data.decode())";
    let printed = output_of(python().args(["-c", script]).arg(daemon.site.path("recording/robot-00000001.mcap")));
    let steps: Vec<Value> = printed.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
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
    assert!(daemon.log().contains("recording is paused"));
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
    let script = "import sys, mcap.reader\nreader = mcap.reader.make_reader(open(sys.argv[1], 'rb'), validate_crcs=True)\n\
        print(reader.get_summary().statistics.message_count, len(list(reader.iter_messages())))";
    assert_eq!(output_of(python().args(["-c", script]).arg(file)), "19 19\n");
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
