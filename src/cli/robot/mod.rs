//! The commands that run a daemon or talk to one.

mod demo;
mod manual;
mod replay;
mod run;
mod status;

use crate::error::Result;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Run the daemon: states in over zenoh, actions out
    Run(run::Args),
    /// Drive a simulated robot with the daemon, over zenoh on loopback
    Demo,
    /// Show the counts and latencies of a running daemon
    Status(status::Args),
    /// Run a recording against a predictor and show the differences
    Replay(replay::Args),
    /// Write the man pages and shell completions, for packaging
    #[command(hide = true)]
    Manual(manual::Args),
}

pub fn run(command: Command) -> Result<()> {
    match command {
        Command::Run(args) => run::run(&args),
        Command::Demo => demo::run(),
        Command::Status(args) => status::run(&args),
        Command::Replay(args) => replay::run(&args),
        Command::Manual(args) => manual::run(&args),
    }
}

/// Such as "3 certified, 1 safe". Counts of zero are left out.
fn tally<'a>(counts: impl IntoIterator<Item = (&'a str, u64)>) -> String {
    let mut counts: Vec<_> = counts.into_iter().filter(|&(_, count)| count > 0).collect();
    counts.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    let parts: Vec<String> = counts.iter().map(|(name, count)| format!("{count} {name}")).collect();
    if parts.is_empty() { "none".into() } else { parts.join(", ") }
}
