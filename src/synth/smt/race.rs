//! Runs Z3 on a script, with several tactics racing and a timeout.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use z3::ast::Real;
use z3::{SatResult, Solver, Tactic};

use super::child::Child;
use super::script::{Script, state_symbol};

const POLL: Duration = Duration::from_millis(1);

#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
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
    let began = Instant::now();
    let start = |sequence: &&[&str]| {
        Child::start(|| serde_json::to_vec(&run(script, dimensions, sequence, limits.effort)).unwrap_or_default()).ok()
    };
    let mut racers: Vec<Child> = tactics.iter().filter_map(start).collect();
    while racers.iter().any(Child::is_running)
        && began.elapsed() < limits.timeout
        && !limits.stop.load(Ordering::Relaxed)
    {
        std::thread::sleep(POLL);
        let mut answers = racers.iter_mut().filter_map(|racer| serde_json::from_slice(&racer.poll()?).ok());
        if let Some(answer) = answers.find(|answer| *answer != Answer::Unknown) {
            return answer;
        }
    }
    Answer::Unknown
}

/// Z3 is only ever called in a child, so none of its locks can be held when one starts.
fn run(script: &Script, dimensions: usize, sequence: &[&str], effort: Option<u32>) -> Answer {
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
    match solver.check() {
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
