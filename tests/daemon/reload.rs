//! Live updates.

use std::fs;

use serde_json::json;
use sha2::{Digest, Sha256};

use crate::harness::*;

#[test]
fn a_bad_or_incompatible_predictor_is_refused_and_the_old_one_runs_on() {
    let daemon = Site::new(json!({})).start();
    let (robot, path, expected) = (daemon.robot(), daemon.site.path("robot.tree"), daemon.action_for(&STATE));
    let good = fs::read(&path).unwrap();
    let rover = fs::read(repository("predictors/rover.tree")).unwrap();
    for (count, (content, cause)) in
        (1..).zip([(&good[..good.len() / 2], "robot.tree"), (&rover[..], "its parameters are px")])
    {
        fs::write(&path, content).unwrap();
        daemon.process.signal(libc::SIGHUP);
        eventually("it is refused", || robot.status()["reloads"]["refused"] == count);
        let status = robot.status();
        assert!(status["reloads"]["error"].as_str().unwrap().contains(cause), "{status}");
        assert_eq!(status["predictor"], format!("{:x}", Sha256::digest(&good)));
        assert_close(&robot.ask(count, &STATE)["action"], &expected);
    }
}

#[test]
fn a_reload_follows_the_config_to_another_file_and_says_what_it_leaves() {
    let mut daemon = Site::new(json!({})).start();
    let robot = daemon.robot();
    fs::rename(daemon.site.path("robot.tree"), daemon.site.path("next.tree")).unwrap();
    daemon.site.config["predictor"] = json!("next.tree");
    daemon.site.config["deadline_us"] = json!(0);
    daemon.site.command(daemon.port);
    daemon.process.signal(libc::SIGHUP);
    eventually("it is accepted", || robot.status()["reloads"]["accepted"] == 1);
    eventually("it is logged", || daemon.log().contains("need a restart"));
    assert_eq!(robot.ask(1, &STATE)["status"], "certified");
}

/// A predictor with the names of the inertial one, whose action is 0.04 times the position.
#[cfg(feature = "synth")]
pub fn another_predictor(site: &Site) -> std::path::PathBuf {
    let model = "file = 'other.lp'\nactions = ['ax_0', 'ay_0']\nparameters = [\n\
        { name = 'px_0', min = 0, max = 1 }, { name = 'py_0', min = 0, max = 1 },\n\
        { name = 'vx_0', min = -1, max = 1 }, { name = 'vy_0', min = -1, max = 1 }]";
    let problem = "Minimize\n cost: [ 2 ax_0 ^ 2 + 2 ay_0 ^ 2 ] / 2\nSubject To\n\
        x: ax_0 - 0.04 px_0 + 0 vx_0 = 0\n y: ay_0 - 0.04 py_0 + 0 vy_0 = 0\n\
        Bounds\n -0.05 <= ax_0 <= 0.05\n -0.05 <= ay_0 <= 0.05\n vx_0 free\n vy_0 free\nEnd\n";
    fs::write(site.path("other.toml"), model).unwrap();
    fs::write(site.path("other.lp"), problem).unwrap();
    output_of(surefoot().arg("resynth").arg(site.path("other.toml")).arg("-o").arg(site.path("other.tree")));
    site.path("other.tree")
}

#[cfg(feature = "synth")]
#[test]
fn a_hundred_reloads_under_load_leave_no_state_unanswered() {
    let daemon = Site::new(json!({})).start();
    let (robot, operator, path) = (daemon.robot(), daemon.robot(), daemon.site.path("robot.tree"));
    let contents = [fs::read(&path).unwrap(), fs::read(another_predictor(&daemon.site)).unwrap()];
    let actions = [daemon.action_for(&STATE), json!([0.04 * STATE[0], 0.04 * STATE[1]])];
    let mut seq = 0;
    let mut step = || {
        seq += 1;
        robot.send(seq, &STATE);
        let answer = robot.next();
        assert!(answer["seq"] == seq && answer["status"] == "certified", "{answer}");
        answer
    };
    for reload in 1..=100 {
        fs::write(&path, &contents[reload % 2]).unwrap();
        daemon.process.signal(libc::SIGHUP);
        eventually("the reload is done", || {
            (0..10).for_each(|_| _ = step());
            operator.status()["reloads"]["accepted"] == reload
        });
        assert_close(&step()["action"], &actions[reload % 2]);
    }
    let status = operator.status();
    assert_eq!(status["actions"]["certified"], status["inputs"][0]["received"]);
}
