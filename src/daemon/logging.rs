//! Log lines for a terminal or for journald, with a limit on how often each can repeat.

use std::collections::HashMap;
use std::fmt;
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use tracing::callsite::Identifier;
use tracing::{Event, Level, Subscriber};
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};
use tracing_subscriber::fmt::{FmtContext, FormatEvent, FormatFields};
use tracing_subscriber::registry::LookupSpan;

use super::network::without_source_places;

const WINDOW: Duration = Duration::from_secs(10);
const LINES_PER_WINDOW: u64 = 10;

/// `RUST_LOG` overrides `default_filter`.
pub fn start(default_filter: &str) {
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new(default_filter));
    let lines = Lines { journald: stderr_is_the_journal(), allowances: Mutex::default() };
    let logger = tracing_subscriber::fmt().with_ansi(false).with_env_filter(filter).log_internal_errors(false);
    // A program that embeds the command line may have its own logger already.
    _ = logger.with_writer(std::io::stderr).event_format(lines).try_init();
}

/// The variable alone proves nothing: every child of a service inherits it.
fn stderr_is_the_journal() -> bool {
    let stderr = std::io::stderr().as_fd().try_clone_to_owned().and_then(|copy| std::fs::File::from(copy).metadata());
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
        let mut allowances = self.allowances.lock().unwrap_or_else(PoisonError::into_inner);
        let allowance = allowances.entry(metadata.callsite()).or_insert(Allowance { since: now, seen: 0 });
        let Some(held_back) = allowance.spend(now) else { return Ok(()) };
        drop(allowances);
        if self.journald {
            write!(line, "<{}>", syslog_priority(*metadata.level()))?;
        } else {
            SystemTime.format_time(&mut line)?;
            write!(line, " {:>5} ", metadata.level())?;
        }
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
