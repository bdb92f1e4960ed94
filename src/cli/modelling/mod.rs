//! The modelling commands.

mod export;
mod remote;
mod simulate;
mod values;

use std::path::Path;

use crate::error::{Error, Result};
use crate::files;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Run the controller in closed loop with the plant of its control model
    Simulate(Box<simulate::Arguments>),
    /// Write a model as an LP file
    Export(export::Arguments),
}

pub fn run(command: Command) -> Result<()> {
    match command {
        Command::Simulate(arguments) => simulate::run(&arguments),
        Command::Export(arguments) => export::run(&arguments),
    }
}

/// Refuses an output that cannot be written, or that would replace `input`.
pub fn check_output(output: &Path, input: &Path) -> Result<()> {
    if output.canonicalize().is_ok_and(|found| input.canonicalize().is_ok_and(|input| input == found)) {
        return Err(Error::in_file(output, "it is the input too; choose another name for the output"));
    }
    let is_device = output.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir());
    if is_device { Ok(()) } else { files::ensure_writable(output) }
}
