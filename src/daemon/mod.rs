//! The daemon: states in over zenoh, actions out.
//!
//! ```text
//! zenoh's thread                             control thread
//! inlet -> payload -> freshness --newest--> machine -> outlet
//!                                              |
//!                           service, monitor <-+-> recording, history
//! ```
//! `payload` and `machine` are pure: they are given the time and do no I/O. `vehicle` adds a map, scans and a route
//! to each state of a `[vehicle]`.

mod actuation;
#[cfg(test)]
mod allocations;
mod condition;
pub mod config;
mod control_thread;
mod counters;
mod exchange;
mod explanations;
mod history;
pub mod idle;
mod log_queue;
pub mod logging;
mod machine;
mod mailbox;
mod monitor;
mod network;
mod payload;
pub mod policy;
mod realtime;
pub mod recording;
pub mod report;
mod ros_graph;
mod service;
mod setup;
mod systemd;
mod threads;
mod vehicle;
mod warnings;
mod wiring;

use std::backtrace::{Backtrace, BacktraceStatus};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;

pub use control_thread::CONTROL_STACK_BYTES;
pub use machine::Outlook;
pub use network::robot_link::RobotLink;
pub use network::settings::Settings;
pub use realtime::prepare_control_thread;
use service::{Requests, Service};
pub use setup::Setup;
use surefoot_proof::error::{Error, Result};
use tokio::runtime::Runtime;
use tokio::signal::unix::{SignalKind, signal};
#[cfg(feature = "synth")]
pub use wiring::Wiring;

fn runtime() -> Result<Runtime> {
    // zenoh refuses to run under the single-threaded flavour.
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_all().build();
    runtime.map_err(|cause| Error::Failed(format!("cannot start the runtime: {cause}")))
}

/// Runs the daemon of the config at `path` until SIGTERM or SIGINT. SIGHUP reloads its predictor.
pub fn run(path: &Path) -> Result<()> {
    let requests = Arc::new(Requests::default());
    stop_on_panic(requests.clone());
    runtime()?.block_on(async {
        // Unhandled, this signal would end the process when a recording meets a limit on file size.
        let _ignored = signal(SignalKind::from_raw(libc::SIGXFSZ));
        for kind in [SignalKind::terminate(), SignalKind::interrupt(), SignalKind::hangup()] {
            let mut signals = signal(kind).map_err(|cause| Error::Failed(format!("cannot handle signals: {cause}")))?;
            let requests = requests.clone();
            tokio::spawn(async move {
                while signals.recv().await.is_some() {
                    if kind == SignalKind::hangup() { &requests.reload } else { &requests.stop }.notify_one();
                }
            });
        }
        let setup = Setup::load(path)?;
        setup.warn_of_hazards();
        let waits = setup.settings.role() == config::SessionRole::Client;
        // A client waits for its router here, for as long as that takes.
        let service = tokio::select! {
            service = Service::start(setup) => service?,
            () = systemd::ask_for_time("waiting for the router"), if waits => return Ok(()),
            () = requests.stop.notified() => return Ok(()),
        };
        service.announce_ready();
        service.serve(path.into(), &requests).await
    })?;
    if requests.panicked.load(Ordering::Acquire) {
        return Err(Error::Failed("stopped because a thread panicked".into()));
    }
    Ok(())
}

/// A daemon that has lost a thread is restarted rather than left half alive. Only a reload and an
/// explanation in a status may fail alone, since those change nothing.
fn stop_on_panic(requests: Arc<Requests>) {
    let print = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        let thread = std::thread::current();
        let trace = Some(Backtrace::capture()).filter(|trace| trace.status() == BacktraceStatus::Captured);
        let trace = trace.map(|trace| trace.to_string()).unwrap_or_default();
        if !logging::print(format!("thread '{}' {panic}\n{trace}", thread.name().unwrap_or("unnamed"))) {
            print(panic);
        }
        if !matches!(thread.name(), Some("reload" | "status")) {
            requests.panicked.store(true, Ordering::Release);
            requests.stop.notify_one();
        }
    }));
}

/// Runs a daemon in this process for as long as `robot` runs.
pub fn run_beside<T>(setup: Setup, robot: impl FnOnce() -> Result<T>) -> Result<T> {
    let (runtime, requests) = (runtime()?, Arc::new(Requests::default()));
    let (service, heard) = (runtime.block_on(Service::start(setup))?, requests.clone());
    let serving = runtime.spawn(async move { service.serve(PathBuf::new(), &heard).await });
    let outcome = robot();
    requests.stop.notify_one();
    runtime.block_on(serving).map_err(|cause| Error::Failed(format!("the daemon failed: {cause}")))??;
    outcome
}
