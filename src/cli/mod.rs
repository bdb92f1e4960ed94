//! The command line: one file per command.

mod robot;
#[cfg(feature = "synth")]
mod modelling;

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
    #[command(flatten)]
    Modelling(modelling::Command),
    #[command(flatten)]
    Robot(robot::Command),
}

fn dispatch(command: Command) -> Result<()> {
    match command {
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
