//! The daemon as its users meet it: a process of its own, over real zenoh on loopback.

mod answers;
mod config;
mod faults;
mod forecasts;
mod harness;
mod network;
mod peers;
#[cfg(feature = "synth")]
mod promises;
mod recording;
mod reload;
mod ros;
mod security;
mod service;
mod timing;
mod vehicle;
mod warnings;
