//! What reaches the disk, and what is said when it does not.

use std::fs::{self, File};
use std::os::unix::process::CommandExt;
use std::process::Command;

use serde_json::json;

use super::{drive, read_by_python, replayed, site};
use crate::harness::*;

#[test]
fn the_last_step_and_the_names_that_lead_to_it_are_synced_without_another_step() {
    let site = Site::new(json!({ "recording": { "folder": "new/recording" } }));
    let (trace, log) = (site.path("trace"), site.path("log"));
    let daemon = site.start_with(|command| {
        // With -D the daemon stays our own child.
        let mut traced = Command::new("strace");
        traced.args(["-Dfy", "--trace=write,fsync,fdatasync", "-o"]).arg(&trace);
        traced.arg(command.get_program()).args(command.get_args()).env_remove("RUST_LOG");
        traced.stderr(File::create(&log).unwrap());
        *command = traced;
    });
    let (robot, calls) = (daemon.robot(), || fs::read_to_string(&trace).unwrap());
    for seq in 1..=2 {
        robot.ask(seq, &STATE);
        eventually("it is written", || robot.status()["recording"]["written"] == seq);
        eventually("it is synced", || {
            calls().lines().rfind(|call| call.contains(".mcap>")).is_some_and(|call| call.contains("sync("))
        });
    }
    for folder in ["new/recording", "new", ""] {
        let named = format!("<{}>", daemon.site.path(folder).canonicalize().unwrap().display());
        assert!(calls().lines().any(|call| call.contains("fsync(") && call.contains(&named)), "{named}");
    }
}

#[test]
fn a_removed_folder_counts_as_lost_and_a_moved_one_does_not() {
    let mut daemon = site().start();
    let (robot, folder) = (daemon.robot(), daemon.site.path("recording"));
    let counts = |written: u64, lost: u64| {
        eventually(&format!("{written} are written and {lost} lost"), || {
            let recording = &robot.status()["recording"];
            recording["written"] == written && recording["lost"] == lost
        });
    };
    drive(&robot, 5);
    counts(5, 0);
    fs::remove_dir_all(&folder).unwrap();
    counts(0, 5);
    eventually("it is logged", || daemon.log().contains("robot-00000001.mcap was deleted, and its 5 steps are lost"));

    (6..=8).for_each(|seq| _ = robot.ask(seq, &STATE));
    counts(3, 5);
    fs::rename(&folder, daemon.site.path("kept")).unwrap();
    let kept = daemon.site.path("kept/robot-00000001.mcap");
    eventually("the moved file is closed", || fs::read(&kept).unwrap().ends_with(mcap::MAGIC));
    robot.ask(9, &STATE);
    counts(4, 5);
    daemon.process.terminate();
    assert_eq!(read_by_python(&kept).1.len(), 3);
    assert_eq!(replayed(&daemon.site.path("robot.tree"), &daemon.site)["steps"], 1);
}

#[test]
fn a_file_that_a_full_disk_cut_is_closed_when_there_is_room_again() {
    let limit = |bytes| libc::rlimit { rlim_cur: bytes, rlim_max: libc::RLIM_INFINITY };
    let mut daemon = site().start_with(|command| {
        // SAFETY: setrlimit is safe between fork and exec, and only reads its argument.
        unsafe { command.pre_exec(move || Ok(_ = libc::setrlimit(libc::RLIMIT_FSIZE, &limit(20_000)))) };
    });
    let (robot, mut seq) = (daemon.robot(), 0);
    let mut recording = || {
        seq += 1;
        robot.ask(seq, &STATE);
        robot.status()["recording"].take()
    };
    recording();
    eventually("a step is written", || robot.status()["recording"]["written"] == 1);
    eventually("the disk is full", || recording()["error"].is_string());
    let (id, none) = (daemon.process.0.id() as i32, std::ptr::null_mut());
    // SAFETY: the id is that of our own child, and prlimit only reads the new limit.
    assert_eq!(unsafe { libc::prlimit(id, libc::RLIMIT_FSIZE, &limit(libc::RLIM_INFINITY), none) }, 0);
    eventually("it resumes", || recording()["error"].is_null());
    let file = daemon.site.path("recording/robot-00000001.mcap");
    eventually("it is closed", || !recording().is_null() && fs::read(&file).unwrap().ends_with(mcap::MAGIC));
    daemon.process.terminate();
    assert!(read_by_python(&file).1.len() > 30);
    assert_eq!(replayed(&daemon.site.path("robot.tree"), &daemon.site)["damaged"], json!([]));
}
