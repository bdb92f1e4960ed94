//! Runs Z3 on a script, with several tactics racing and a timeout.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{OnceLock, mpsc};
use std::time::{Duration, Instant};

use z3::ast::Real;
use z3::{SatResult, Solver, Tactic};

use super::script::{Script, state_symbol};

const POLL: Duration = Duration::from_millis(2);

#[derive(Clone, Debug, PartialEq)]
pub enum Answer {
    Unsatisfiable,
    /// With the state in Z3's model.
    Satisfiable(Vec<f64>),
    /// Out of time or effort, which decides nothing.
    Unknown,
}

pub struct Limits<'a> {
    pub timeout: Duration,
    /// Z3's own count of work, which unlike time repeats from run to run.
    pub effort: Option<u32>,
    pub stop: &'a AtomicBool,
}

/// The first definite answer. Each entry of `tactics` is a sequence; an empty one is Z3's default.
pub fn race(script: &Script, dimensions: usize, tactics: &[&[&str]], limits: &Limits) -> Answer {
    let (first, began) = (OnceLock::new(), Instant::now());
    let is_over = || first.get().is_some() || began.elapsed() >= limits.timeout || limits.stop.load(Ordering::Relaxed);
    // Each thread has a Z3 context of its own, which ends with it.
    std::thread::scope(|scope| {
        for sequence in tactics {
            scope.spawn(|| {
                let answer = run(script, dimensions, sequence, limits.effort, &is_over);
                if answer != Answer::Unknown {
                    first.get_or_init(|| answer);
                }
            });
        }
    });
    first.into_inner().unwrap_or(Answer::Unknown)
}

fn run(
    script: &Script,
    dimensions: usize,
    sequence: &[&str],
    effort: Option<u32>,
    is_over: &(impl Fn() -> bool + Sync),
) -> Answer {
    let tactic = sequence.iter().map(|name| Tactic::new(name)).reduce(|first, then| first.and_then(&then));
    let solver = tactic.map_or_else(Solver::new, |tactic| tactic.solver());
    if let Some(effort) = effort {
        let mut parameters = z3::Params::new();
        parameters.set_u32("rlimit", effort);
        solver.set_params(&parameters);
    }
    solver.from_string(script.text.as_str());
    // Z3 swallows a parse error, and would then answer for whatever it had read.
    if solver.get_assertions().len() != script.assertions {
        return Answer::Unknown;
    }
    let handle = solver.get_context().handle();
    let (running, ended) = mpsc::channel::<()>();
    let result = std::thread::scope(|scope| {
        let watcher = scope.spawn(move || {
            let mut interrupted = false;
            while ended.recv_timeout(POLL) == Err(mpsc::RecvTimeoutError::Timeout) {
                if is_over() {
                    handle.interrupt();
                    interrupted = true;
                }
            }
            interrupted
        });
        let result = solver.check();
        drop(running);
        // An interrupted context cannot be relied on to evaluate its model.
        if watcher.join().unwrap_or(true) { SatResult::Unknown } else { result }
    });
    match result {
        SatResult::Unsat => Answer::Unsatisfiable,
        SatResult::Unknown => Answer::Unknown,
        SatResult::Sat => state_of(&solver, dimensions).map_or(Answer::Unknown, Answer::Satisfiable),
    }
}

fn state_of(solver: &Solver, dimensions: usize) -> Option<Vec<f64>> {
    let model = solver.get_model()?;
    (0..dimensions)
        .map(|axis| model.eval(&Real::new_const(state_symbol(axis)), true)?.approx(40).parse().ok())
        .collect()
}
