//! `resynth --slurm` against scripts that stand in for Slurm. tests/system/slurm has the real one.

use std::process::{Command, Output};

use crate::support::*;

/// Runs the first task at once, with the program replaced by `echo`, and leaves the jobs pending for ever.
const SBATCH: &str = r#"
while [ "${1%shard.sh}" = "$1" ]; do shift; done
SLURM_ARRAY_TASK_ID=1 SLURM_CPUS_ON_NODE=6 sh "$1" "$2" "$3" echo
touch submitted
"#;
/// Lists the jobs of a hidden partition, and interrupts the run at its second look at them.
const SQUEUE: &str = r#"
[ -e submitted ] || exit 0
case " $* " in *" --all "*) [ -n "$SQUEUE_STATES" ] || printf '1 PENDING\n2 PENDING\n' ;; esac
if [ -e seen ] && [ ! -e interrupted ]; then touch interrupted; kill -TERM $PPID; fi
touch seen
"#;

fn run(bench: &Bench, config: &str, shards: u32) -> (Option<i32>, String) {
    std::fs::create_dir_all(bench.path("bin")).unwrap();
    let (scontrol, scancel) = (format!("echo '{config}'"), r#"[ -z "$SCANCEL_STATE" ]"#);
    for (name, script) in [("sbatch", SBATCH), ("squeue", SQUEUE), ("scontrol", &scontrol), ("scancel", scancel)] {
        bench.write("script", &format!("#!/bin/sh\n{script}\n"));
        // A file that this process writes can stay open in another test's fork, and then cannot be run.
        succeed(Command::new("install").args([bench.path("script"), bench.path("bin").join(name)]));
    }
    let mut command = bench.command(&format!("resynth -o p.tree --slurm {shards}"));
    command.arg(in_repository("config/rover.toml"));
    command.env("PATH", format!("{}:/usr/bin:/bin", bench.path("bin").display()));
    command.envs([("SQUEUE_STATES", "RUNNING"), ("SCANCEL_STATE", "RUNNING"), ("SLURM_CPUS_PER_TASK", "99")]);
    let Output { status, stderr, .. } = command.output().unwrap();
    (status.code(), String::from_utf8(stderr).unwrap())
}

#[test]
fn hidden_shards_are_submitted_once_and_use_their_own_cpus_whatever_the_environment() {
    let bench = Bench::new();
    let (_, said) = run(&bench, "MaxArraySize            = 3", 2);
    assert!(said.contains("the jobs are cancelled") && !said.contains("ended early"), "{said}");
    let submitted = std::fs::read_to_string(bench.path("shard-1.log")).unwrap();
    assert_eq!(submitted.matches("--shard 1/2 --jobs 6 ").count(), 1, "{submitted}");
}

#[test]
fn more_shards_than_an_array_may_have_are_refused_and_leave_nothing_behind() {
    for (config, cause) in [
        ("MaxArraySize            = 1001", "MaxArraySize is 1001, which allows at most 1000 shards"),
        ("MaxArraySize = 0", "MaxArraySize is 0, which allows at most 0 shards"),
        ("MaxArraySize = 5000\nSchedulerParameters = defer,max_array_tasks=50,bf_continue", "max_array_tasks is 50"),
    ] {
        let bench = Bench::new();
        let (code, said) = run(&bench, config, 1001);
        assert!(code == Some(2) && said.contains(cause), "{said}");
        assert!(!bench.path("p.tree.shards").exists() && !bench.path("submitted").exists());
    }
}
