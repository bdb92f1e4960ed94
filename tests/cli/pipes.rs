//! The commands when nobody takes their output, and what a long one shows meanwhile.

use std::io::{BufRead, BufReader, PipeWriter, Write};
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::process::Stdio;

use crate::support::{Bench, in_repository};

const MODEL: &str = r#"
horizon = 2
states.x = { min = 0, max = 10 }
inputs.u = { min = -2, max = 2 }
dynamics.next.x = "x + u"
cost.stage = "x^2 + u^2"
"#;

fn closed() -> PipeWriter {
    std::io::pipe().unwrap().1
}

fn full() -> std::fs::File {
    std::fs::File::options().write(true).open("/dev/full").unwrap()
}

fn status(bench: &Bench, words: &str, stdout: impl Into<Stdio>, stderr: impl Into<Stdio>) -> Option<i32> {
    bench.command(words).stdout(stdout).stderr(stderr).status().unwrap().code()
}

#[test]
fn resynth_writes_its_predictor_whatever_becomes_of_its_output() {
    let bench = Bench::new();
    bench.write("model.toml", MODEL);
    // A reader that is there, but has stopped reading.
    let (mut stalled, _reader) = UnixStream::pair().unwrap();
    stalled.set_nonblocking(true).unwrap();
    while stalled.write(&[b'.'; 4096]).is_ok() {}
    stalled.set_nonblocking(false).unwrap();
    let streams: [(Stdio, Stdio, i32); 4] = [
        (closed().into(), closed().into(), 0),
        (Stdio::null(), full().into(), 0),
        (Stdio::null(), OwnedFd::from(stalled).into(), 0),
        (full().into(), full().into(), 1),
    ];
    for (index, (stdout, stderr, expected)) in streams.into_iter().enumerate() {
        // With nothing to resume, it has a line for standard error before any work.
        assert_eq!(
            status(&bench, &format!("resynth model.toml -o {index}.tree --resume"), stdout, stderr),
            Some(expected)
        );
        assert!(bench.run(&format!("verify {index}.tree")).starts_with("verified"));
    }
}

#[test]
fn ctrl_c_under_tee_still_saves_the_predictor() {
    let bench = Bench::new();
    let (tee, pipe) = std::io::pipe().unwrap();
    let mut command = bench.command("resynth -o p.tree");
    command.arg(in_repository("config/dead_zone.toml")).stdout(pipe.try_clone().unwrap()).stderr(pipe);
    let mut child = command.spawn().unwrap();
    drop(command);
    // The first line shows that the work has begun. Then the reader dies of the same Ctrl-C.
    BufReader::new(tee).read_line(&mut String::new()).unwrap();
    // SAFETY: a plain signal to our own child, which has not been waited for.
    assert_eq!(unsafe { libc::kill(child.id() as libc::pid_t, libc::SIGINT) }, 0);
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert_eq!(status(&bench, "verify p.tree", Stdio::null(), Stdio::null()), Some(0));
}

#[test]
fn the_exit_status_does_not_depend_on_a_reader() {
    let (bench, rover) = (Bench::with_predictor("inertial"), Bench::with_predictor("rover"));
    bench.write("model.toml", MODEL);
    bench.write("total.csv", "name,px_0,py_0,vx_0,vy_0\nTotal,0.9,0.3,0,0\n");
    for (bench, words, expected) in [
        (&bench, "inspect p.tree", 0),
        (&bench, "solve p.tree total.csv", 0),
        (&bench, "inspect none.tree", 2),
        (&bench, "verify p.tree --require closed-loop", 1),
        (&bench, "resynth model.toml -o q.tree --budget 0 --require 1", 1),
        (&rover, "simulate p.tree --steps 1 --start px=0.6,py=0.8 --check", 1),
    ] {
        assert_eq!(status(bench, words, closed(), closed()), Some(expected), "{words}");
        assert_eq!(status(bench, words, Stdio::null(), full()), Some(expected), "{words}");
    }
}

#[test]
fn solve_leaves_an_endless_input_when_its_reader_has_left() {
    let bench = Bench::with_predictor("inertial");
    let mut child = bench.command("solve p.tree --json").stdin(Stdio::piped()).stdout(closed()).spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    assert!((0..1_000_000).any(|_| writeln!(input, "0.9,0.3,0,0").is_err()));
    assert!(child.wait().unwrap().success());
}

#[test]
fn z3_shows_progress_and_stops_at_the_first_query_that_it_leaves_open() {
    let bench = Bench::with_predictor("rover");
    let (status, message) = bench.failure("verify p.tree --smt --smt-timeout 0 --smt-export q.smt2");
    assert!(status == 1 && message.contains(" s, Z3: 0 of ") && message.contains("refuted nothing"), "{message}");
    assert!(message.contains("ran out of time on 1 of ") && message.contains("the closed loop, at 1 of "), "{message}");

    let queries = bench.read("q.smt2").matches("; the closed loop").count();
    assert!(message.contains(&format!("queries (0 confirmed, {} skipped)", queries - 1)), "{message}");
    let (_, message) = bench.failure("verify p.tree --smt --smt-timeout 0 --smt-all");
    assert!(message.contains(&format!("at {queries} of {queries} queries (0 confirmed, 0 skipped)")), "{message}");
}
