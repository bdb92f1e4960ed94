//! The command line: one file per command.

/// Prints a line of results and flushes it. Unlike `println!` it does not panic on a closed pipe.
macro_rules! say {
    ($($argument:tt)*) => {
        $crate::cli::write_line(format_args!($($argument)*))
    };
}

#[cfg(feature = "synth")]
mod evaluate;
mod inspect;
#[cfg(feature = "synth")]
mod merge;
#[cfg(feature = "synth")]
mod modelling;
#[cfg(feature = "synth")]
mod resynth;
mod robot;
mod solve;
mod values;
mod verify;

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::error::{Error, Result};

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
    #[command(flatten)]
    Modelling(modelling::Command),
    #[command(flatten)]
    Robot(robot::Command),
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
        Command::Modelling(command) => modelling::run(command),
        Command::Robot(command) => robot::run(command),
    }
}

/// Runs the command in the process's arguments.
pub fn main() -> ExitCode {
    match dispatch(CommandLine::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(if matches!(error, Error::Input(_)) { 2 } else { 1 })
        }
    }
}

fn write_line(line: std::fmt::Arguments) -> Result<()> {
    match writeln!(std::io::stdout(), "{line}") {
        // The reader has all that it wants, as with `| head`.
        Err(cause) if cause.kind() == ErrorKind::BrokenPipe => std::process::exit(0),
        result => result.map_err(|cause| Error::Failed(format!("cannot write to standard output: {cause}"))),
    }
}

/// A CSV field that a spreadsheet shows as this text, and never takes for a formula.
fn csv_text(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    if text.contains([',', ';', '"', '\n', '\r']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}
