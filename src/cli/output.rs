//! What the commands print and write.

use std::io::{ErrorKind, Write};
use std::sync::atomic::{AtomicBool, Ordering};

use surefoot_proof::error::{Error, Result};

/// Prints a line of results and flushes it. Unlike `println!` it does not panic on a closed pipe.
macro_rules! say {
    ($($argument:tt)*) => {
        $crate::cli::output::write_line(format_args!($($argument)*))
    };
}

/// Prints a line on standard error. Unlike `eprintln!` it does not panic if that fails.
macro_rules! note {
    ($($argument:tt)*) => {
        $crate::cli::output::write_note(format_args!($($argument)*))
    };
}

/// The same for a line about work under way. It is dropped if the work would have to wait for a reader.
#[cfg(feature = "synth")]
macro_rules! progress {
    ($($argument:tt)*) => {
        if $crate::daemon::logging::stderr_has_room(std::time::Duration::ZERO) {
            note!($($argument)*)
        }
    };
}

static READER_HAS_LEFT: AtomicBool = AtomicBool::new(false);

/// A reader that has all it wants, as `| head` has, is no error. The command goes on to its own exit status.
pub fn write_line(line: std::fmt::Arguments) -> Result<()> {
    match writeln!(std::io::stdout(), "{line}") {
        Err(cause) if cause.kind() == ErrorKind::BrokenPipe => {
            READER_HAS_LEFT.store(true, Ordering::Relaxed);
            Ok(())
        }
        result => result.map_err(|cause| Error::Failed(format!("cannot write to standard output: {cause}"))),
    }
}

/// A command that answers an endless input must ask this.
pub fn reader_has_left() -> bool {
    READER_HAS_LEFT.load(Ordering::Relaxed)
}

/// There is nowhere to report a failure.
pub fn write_note(line: std::fmt::Arguments) {
    _ = std::io::stderr().write_all(format!("{line}\n").as_bytes());
}

pub fn warn(warning: &str) {
    note!("warning: {warning}");
}

/// A CSV field that a spreadsheet shows as this text, and never takes for a formula.
pub fn csv_text(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    if text.contains([',', ';', '"', '\n', '\r']) {
        format!("\"{guard}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{guard}{text}")
    }
}

/// Such as "3 certified, 1 safe". Counts of zero are left out.
pub fn tally<'a>(counts: impl IntoIterator<Item = (&'a str, u64)>) -> String {
    let mut counts: Vec<_> = counts.into_iter().filter(|&(_, count)| count > 0).collect();
    counts.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
    let parts: Vec<String> = counts.iter().map(|(name, count)| format!("{count} {name}")).collect();
    if parts.is_empty() { "none".into() } else { parts.join(", ") }
}

/// Refuses an output that cannot be written, or that would replace `input`.
#[cfg(feature = "synth")]
pub fn check_output(output: &std::path::Path, input: &std::path::Path) -> Result<()> {
    if output.canonicalize().is_ok_and(|found| input.canonicalize().is_ok_and(|input| input == found)) {
        return Err(Error::in_file(output, "it is the input too; choose another name for the output"));
    }
    let is_device = output.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir());
    if is_device { Ok(()) } else { Ok(surefoot_proof::files::ensure_writable(output)?) }
}
