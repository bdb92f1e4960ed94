//! Puts many queries to Z3 in parallel, shows how far that is, and gives up once it cannot confirm them all.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use rayon::prelude::*;

use super::race::{Limits, Z3};
use super::script::Script;
use super::worker::Answer;

const TICK: Duration = Duration::from_millis(250);

pub struct Inquiry<'a> {
    pub z3: &'a Z3,
    /// For one query. With none, the queries are written but not asked.
    pub timeout: Option<Duration>,
    /// Whether to go on after a query that gets no answer. Most often the others would get none either.
    pub asks_all: bool,
    /// Hears how many items are done, and of how many: at the start, and then a few times a second.
    pub progress: &'a (dyn Fn(usize, usize) + Sync),
}

/// Asks about a script with so many state symbols. `None` if the query was not asked, or was called off.
pub type Ask<'a> = &'a dyn Fn(&Script, usize) -> Option<Answer>;

impl Inquiry<'_> {
    /// `judge` gets no means to ask once the inquiry has given up, or if it has no timeout.
    pub(super) fn judge_each<T: Send, R: Send>(
        &self,
        items: Vec<T>,
        judge: impl Fn(T, Option<Ask>) -> R + Sync,
    ) -> Vec<R> {
        let (stop, done, total) = (&AtomicBool::new(false), &AtomicUsize::new(0), items.len());
        let ask = |script: &Script, dimensions: usize| {
            let timeout = self.timeout.filter(|_| !stop.load(Ordering::Relaxed))?;
            let answer = self.z3.race(script, dimensions, &[&[]], &Limits { timeout, effort: None, stop });
            let was_called_off = answer == Answer::Unknown && stop.fetch_or(!self.asks_all, Ordering::Relaxed);
            (!was_called_off).then_some(answer)
        };
        let judge = |item: T| {
            let may_ask = self.timeout.is_some() && !stop.load(Ordering::Relaxed);
            let judgement = judge(item, may_ask.then_some(&ask));
            done.fetch_add(usize::from(!stop.load(Ordering::Relaxed)), Ordering::Relaxed);
            judgement
        };
        if total > 0 {
            (self.progress)(0, total);
        }
        let (running, ended) = mpsc::channel::<()>();
        std::thread::scope(|scope| {
            scope.spawn(move || {
                while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                    (self.progress)(done.load(Ordering::Relaxed), total);
                }
            });
            let _running = running;
            items.into_par_iter().map(judge).collect()
        })
    }
}
