//! The offline commands, through the command line.
#![cfg(feature = "synth")]

mod cases;
mod closed_loop;
mod coverage;
mod explain;
mod forecasts;
mod page;
mod paths;
mod peers;
mod pipes;
mod promise;
mod quartic;
mod safe_set;
mod simulate;
mod slurm;
mod solve;
mod support;
mod synthesis;
mod tables;
mod tutorial;
mod units;
mod vehicle;
