//! Takes lines to a reader that may be slow or stuck, so that whoever logs never waits for it.

use std::collections::VecDeque;
use std::io::Write;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::threads::locked;

const MAX_LINES: usize = 1024;
/// What a slow reader still gets at the end.
const LAST_LINES: usize = 8;

#[derive(Default)]
pub struct LogQueue {
    /// Never held during a write.
    backlog: Mutex<Backlog>,
    changed: Condvar,
}

#[derive(Default)]
struct Backlog {
    lines: VecDeque<Vec<u8>>,
    lost: usize,
    is_writing: bool,
}

impl Backlog {
    /// The oldest go, since the newest say why the daemon stopped.
    fn keep_last(&mut self, count: usize) {
        let excess = self.lines.len().saturating_sub(count);
        self.lines.drain(..excess);
        self.lost += excess;
    }

    fn has_work(&self) -> bool {
        self.is_writing || !self.lines.is_empty()
    }
}

impl LogQueue {
    fn backlog(&self) -> MutexGuard<'_, Backlog> {
        locked(&self.backlog)
    }

    pub fn push(&self, line: Vec<u8>) {
        let mut backlog = self.backlog();
        backlog.lines.push_back(line);
        backlog.keep_last(MAX_LINES);
        self.changed.notify_all();
    }

    /// Waits for a line and writes it, after a `notice` of how many were lost before it.
    pub fn write_next(&self, reader: &mut impl Write, notice: impl Fn(usize) -> String) {
        let waited = self.changed.wait_while(self.backlog(), |backlog| backlog.lines.is_empty());
        let mut backlog = waited.unwrap_or_else(PoisonError::into_inner);
        let (line, lost) = (backlog.lines.pop_front().unwrap_or_default(), std::mem::take(&mut backlog.lost));
        backlog.is_writing = true;
        drop(backlog);
        let text = if lost > 0 { [notice(lost).into_bytes(), line].concat() } else { line };
        let failed = reader.write_all(&text).is_err();
        let mut backlog = self.backlog();
        backlog.lost += if failed { lost + 1 } else { 0 };
        backlog.is_writing = false;
        self.changed.notify_all();
    }

    /// Whether the last line was written within `patience`. Halfway, it skips to the last few.
    pub fn flush(&self, patience: Duration) -> bool {
        let wait = |backlog| {
            let waited =
                self.changed.wait_timeout_while(backlog, patience / 2, |backlog: &mut Backlog| backlog.has_work());
            waited.unwrap_or_else(PoisonError::into_inner).0
        };
        let mut backlog = wait(self.backlog());
        backlog.keep_last(LAST_LINES);
        !wait(backlog).has_work()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filled(lines: usize) -> LogQueue {
        let queue = LogQueue::default();
        (0..lines).for_each(|line| queue.push(format!("{line} ").into()));
        queue
    }

    fn read(queue: &LogQueue, lines: usize) -> String {
        let mut text = Vec::new();
        (0..lines).for_each(|_| queue.write_next(&mut text, |lost| format!("({lost} lost) ")));
        String::from_utf8(text).unwrap()
    }

    #[test]
    fn the_oldest_lines_give_way_and_are_counted() {
        assert_eq!(read(&filled(MAX_LINES + 5), 2), "(5 lost) 5 6 ");
    }

    #[test]
    fn a_line_that_cannot_be_written_is_counted() {
        let queue = filled(2);
        queue.write_next(&mut &mut [0u8; 0][..], |_| String::new());
        assert_eq!(read(&queue, 1), "(1 lost) 1 ");
    }

    #[test]
    fn a_flush_that_runs_out_of_time_skips_to_the_last_lines() {
        let queue = filled(100);
        assert!(!queue.flush(Duration::ZERO));
        assert_eq!(read(&queue, LAST_LINES), "(92 lost) 92 93 94 95 96 97 98 99 ");
        assert!(queue.flush(Duration::ZERO));
    }
}
