//! The command line: one file per command.

// These panic when the write fails. `say!` and `note!` do not.
#![warn(clippy::print_stdout, clippy::print_stderr)]

#[macro_use]
mod output;

#[cfg(feature = "synth")]
mod calibrate;
mod demo;
#[cfg(feature = "synth")]
mod evaluate;
#[cfg(feature = "synth")]
mod export;
mod flags;
mod inspect;
mod lists;
mod manual;
#[cfg(feature = "synth")]
mod merge;
mod replay;
mod require;
#[cfg(feature = "synth")]
mod resynth;
mod run;
#[cfg(feature = "synth")]
mod simulate;
mod solve;
mod status;
mod timing;
mod verify;
#[cfg(feature = "synth")]
mod z3_worker;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use surefoot_proof::error::{Error, Result};

/// Real-time mixed-integer control with a feasibility proof that the robot checks itself
#[derive(Parser)]
#[command(name = "surefoot", version)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    #[cfg(feature = "synth")]
    Resynth(resynth::Args),
    #[cfg(feature = "synth")]
    Merge(merge::Args),
    Verify(verify::Args),
    Inspect(inspect::Args),
    Solve(solve::Args),
    #[cfg(feature = "synth")]
    Evaluate(evaluate::Args),
    #[cfg(feature = "synth")]
    /// Run the controller in closed loop with the plant of its control model
    Simulate(Box<simulate::Args>),
    /// Write a model as an LP file
    #[cfg(feature = "synth")]
    Export(export::Args),
    /// Run the daemon: states in over zenoh, actions out
    Run(run::Args),
    /// Drive a simulated robot with the daemon, over zenoh on loopback
    Demo,
    /// Show the counts and latencies of a running daemon
    Status(status::Args),
    /// Run a recording against a predictor and show the differences
    Replay(replay::Args),
    #[cfg(feature = "synth")]
    Calibrate(calibrate::Args),
    /// Write the man pages and shell completions, for packaging
    #[command(hide = true)]
    Manual(manual::Args),
    /// Answer the Z3 queries of another process
    #[cfg(feature = "synth")]
    #[command(hide = true, name = surefoot_synth::smt::WORKER_COMMAND)]
    Z3Worker,
}

fn dispatch(command: Command) -> Result<()> {
    match command {
        #[cfg(feature = "synth")]
        Command::Resynth(args) => resynth::run(&args),
        #[cfg(feature = "synth")]
        Command::Merge(args) => merge::run(&args),
        Command::Verify(args) => verify::run(&args),
        Command::Inspect(args) => inspect::run(&args),
        Command::Solve(args) => solve::run(&args),
        #[cfg(feature = "synth")]
        Command::Evaluate(args) => evaluate::run(&args),
        #[cfg(feature = "synth")]
        Command::Simulate(args) => simulate::run(&args),
        #[cfg(feature = "synth")]
        Command::Export(args) => export::run(&args),
        Command::Run(args) => run::run(&args),
        Command::Demo => demo::run(),
        Command::Status(args) => status::run(&args),
        Command::Replay(args) => replay::run(&args),
        #[cfg(feature = "synth")]
        Command::Calibrate(args) => calibrate::run(&args),
        Command::Manual(args) => manual::run(&args),
        #[cfg(feature = "synth")]
        Command::Z3Worker => z3_worker::run(),
    }
}

/// Runs the command in the process's arguments.
pub fn main() -> ExitCode {
    match dispatch(CommandLine::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            note!("error: {error}");
            ExitCode::from(if matches!(error, Error::Input(_)) { 2 } else { 1 })
        }
    }
}
