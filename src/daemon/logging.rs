//! Log lines for a terminal or for journald, with a limit on how often each can repeat.

use std::collections::HashMap;
use std::fmt;
use std::fs::File;
use std::io::{self, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::MetadataExt;
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use tracing::callsite::Identifier;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

use super::log_queue::LogQueue;
use super::network::without_source_places;
use super::threads::{locked, spawn};

const WINDOW: Duration = Duration::from_secs(10);
const LINES_PER_WINDOW: u64 = 10;
/// How long the end of the process waits for a reader of the log.
const LAST_WAIT: Duration = Duration::from_secs(1);

static QUEUE: OnceLock<LogQueue> = OnceLock::new();

/// Dropping it writes out the last lines.
pub struct Log;

/// `RUST_LOG` overrides `default_filter`.
pub fn start(default_filter: &str) -> Log {
    let journald = stderr_is_the_journal();
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new(default_filter));
    let lines = Lines { journald, allowances: Mutex::default() };
    let logger = tracing_subscriber::fmt().with_ansi(false).with_env_filter(filter).log_internal_errors(false);
    // A program that embeds the command line may have its own logger already.
    if logger.with_writer(|| Queued).event_format(lines).try_init().is_ok()
        && let Ok(mut stderr) = copy_of_stderr()
    {
        let queue = QUEUE.get_or_init(LogQueue::default);
        let notice = move |lost| {
            let mut line = String::new();
            _ = write_prefix(&mut Writer::new(&mut line), Level::WARN, journald);
            format!("{line}{lost} lines of the log were lost, because standard error did not take them\n")
        };
        let writer = spawn("log", move || {
            loop {
                queue.write_next(&mut stderr, notice);
            }
        });
        if let Err(error) = writer {
            _ = writeln!(io::stderr(), "there will be no log: {error}");
        }
    }
    Log
}

/// Queues `text` as it is. Returns whether there is a queue.
pub fn print(text: impl Into<Vec<u8>>) -> bool {
    QUEUE.get().map(|queue| queue.push(text.into())).is_some()
}

/// Each event is one call of `write`.
struct Queued;

impl Write for Queued {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        print(line);
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Log {
    /// A fatal error is printed after this, and a stuck reader must not keep the process alive for that.
    fn drop(&mut self) {
        let start = Instant::now();
        if QUEUE
            .get()
            .is_some_and(|queue| !queue.flush(LAST_WAIT) || !stderr_has_room(LAST_WAIT.saturating_sub(start.elapsed())))
            && let Ok(nowhere) = File::options().write(true).open("/dev/null")
        {
            // SAFETY: both descriptors are open, and standard error stays so.
            unsafe { libc::dup2(nowhere.as_raw_fd(), libc::STDERR_FILENO) };
        }
    }
}

pub fn stderr_has_room(patience: Duration) -> bool {
    let mut stderr = libc::pollfd { fd: libc::STDERR_FILENO, events: libc::POLLOUT, revents: 0 };
    // SAFETY: the call reads and writes the one struct that it is given.
    unsafe { libc::poll(&mut stderr, 1, patience.as_millis() as libc::c_int) > 0 }
}

/// Writing to it does not take the lock of `io::stderr`, which a stuck write would keep from everyone else.
fn copy_of_stderr() -> io::Result<File> {
    io::stderr().as_fd().try_clone_to_owned().map(File::from)
}

/// The variable alone proves nothing: every child of a service inherits it.
fn stderr_is_the_journal() -> bool {
    let stderr = copy_of_stderr().and_then(|copy| copy.metadata());
    stderr.is_ok_and(|file| std::env::var("JOURNAL_STREAM") == Ok(format!("{}:{}", file.dev(), file.ino())))
}

struct Lines {
    journald: bool,
    allowances: Mutex<HashMap<Identifier, Allowance>>,
}

struct Allowance {
    since: Instant,
    seen: u64,
}

impl Allowance {
    /// If a line may be written now, how many were held back before it.
    fn spend(&mut self, now: Instant) -> Option<u64> {
        let mut held_back = 0;
        if now >= self.since + WINDOW {
            held_back = self.seen.saturating_sub(LINES_PER_WINDOW);
            *self = Self { since: now, seen: 0 };
        }
        self.seen += 1;
        (self.seen <= LINES_PER_WINDOW).then_some(held_back)
    }
}

impl<S, N> FormatEvent<S, N> for Lines
where
    S: Subscriber + for<'a> LookupSpan<'a>,
    N: for<'a> FormatFields<'a> + 'static,
{
    fn format_event(&self, context: &FmtContext<'_, S, N>, mut line: Writer<'_>, event: &Event<'_>) -> fmt::Result {
        let (metadata, now) = (event.metadata(), Instant::now());
        let mut allowances = locked(&self.allowances);
        let allowance = allowances.entry(metadata.callsite()).or_insert(Allowance { since: now, seen: 0 });
        let Some(held_back) = allowance.spend(now) else { return Ok(()) };
        drop(allowances);
        write_prefix(&mut line, *metadata.level(), self.journald)?;
        if metadata.target().starts_with("zenoh") {
            line.write_str("zenoh: ")?;
        }
        let mut message = String::new();
        context.format_fields(Writer::new(&mut message), event)?;
        // One event is one line, whatever a peer or a file put into it.
        line.write_str(&without_source_places(&message).replace(char::is_control, " "))?;
        if held_back > 0 {
            write!(line, " ({held_back} like this were not logged)")?;
        }
        writeln!(line)
    }
}

fn write_prefix(line: &mut Writer<'_>, level: Level, journald: bool) -> fmt::Result {
    if journald {
        return write!(line, "<{}>", syslog_priority(level));
    }
    SystemTime.format_time(line)?;
    write!(line, " {level:>5} ")
}

fn syslog_priority(level: Level) -> u8 {
    match level {
        Level::ERROR => 3,
        Level::WARN => 4,
        Level::INFO => 6,
        _ => 7,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeating_line_is_held_back_and_then_accounted_for() {
        let start = Instant::now();
        let mut allowance = Allowance { since: start, seen: 0 };
        assert_eq!((0..1000).filter_map(|_| allowance.spend(start)).count(), 10);
        assert_eq!([allowance.spend(start + WINDOW), allowance.spend(start + WINDOW)], [Some(990), Some(0)]);
    }
}
