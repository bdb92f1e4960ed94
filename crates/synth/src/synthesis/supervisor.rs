//! Watches over each stage of a synthesis: its budget, cancellation, progress and checkpoints.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use surefoot_proof::predictor::Contents;

use super::context::Context;

const TICK: Duration = Duration::from_millis(20);
const NEARLY_ALL: f64 = 0.9;
const CHECKPOINT_EVERY: Duration = Duration::from_secs(5);

pub trait Observer: Sync {
    fn progress(&self, stage: &str, leaves: usize, open_share: f64);
    /// `snapshot` gives a valid predictor of the work so far.
    fn checkpoint(&self, snapshot: &dyn Fn() -> Contents);
}

pub struct Unobserved;

impl Observer for Unobserved {
    fn progress(&self, _stage: &str, _leaves: usize, _open_share: f64) {}
    fn checkpoint(&self, _snapshot: &dyn Fn() -> Contents) {}
}

pub struct Supervisor<'a> {
    context: &'a Context,
    cancel: &'a AtomicBool,
    observer: &'a dyn Observer,
    began: Instant,
}

impl<'a> Supervisor<'a> {
    pub fn new(context: &'a Context, cancel: &'a AtomicBool, observer: &'a dyn Observer) -> Self {
        Self { context, cancel, observer, began: Instant::now() }
    }

    /// For the same synthesis, once it goes on with another problem.
    pub fn watching(&self, context: &'a Context) -> Self {
        Self { context, ..*self }
    }

    /// The flag that ends the present stage.
    pub fn stop(&self) -> &Arc<AtomicBool> {
        &self.context.stop
    }

    pub fn age(&self) -> Duration {
        self.began.elapsed()
    }

    pub fn is_cancelled(&self) -> bool {
        self.cancel.load(Ordering::Relaxed)
    }

    /// How old the synthesis will be after a share of what is left of `budget`.
    pub fn age_after_share(&self, share: f64, budget: Duration) -> Duration {
        let age = self.began.elapsed().min(budget);
        age + (budget - age).mul_f64(share)
    }

    /// Runs `work`, and raises the context's stop flag once the synthesis is `until` old.
    pub fn stage<R>(&self, name: &str, until: Duration, work: impl FnOnce() -> R) -> R {
        self.stage_of_tree(name, until, &|| (0, 1.0), None, work)
    }

    /// The same for work on a tree. Its `progress` is its leaves and its open share, and a `snapshot` is for checkpoints.
    pub fn stage_of_tree<R>(
        &self,
        name: &str,
        until: Duration,
        progress: &(dyn Fn() -> (usize, f64) + Sync),
        snapshot: Option<&(dyn Fn() -> Contents + Sync)>,
        work: impl FnOnce() -> R,
    ) -> R {
        self.stage_on_trial(name, [until, Duration::MAX], progress, snapshot, work)
    }

    /// The same, but it also stops at the age of `trial_end` if nearly all is still open then.
    pub fn stage_on_trial<R>(
        &self,
        name: &str,
        [until, trial_end]: [Duration; 2],
        progress: &(dyn Fn() -> (usize, f64) + Sync),
        snapshot: Option<&(dyn Fn() -> Contents + Sync)>,
        work: impl FnOnce() -> R,
    ) -> R {
        let update_stop = || {
            let age = self.began.elapsed();
            let is_over = self.is_cancelled() || age >= until || age >= trial_end && progress().1 > NEARLY_ALL;
            self.context.stop.fetch_or(is_over, Ordering::Relaxed);
        };
        self.context.stop.store(false, Ordering::Relaxed);
        update_stop();
        self.context.hurry.store(false, Ordering::Relaxed);
        let (half_time, at_first) = (self.age_after_share(0.5, until), progress());
        let (running, ended) = mpsc::channel::<()>();
        std::thread::scope(|scope| {
            scope.spawn(move || {
                let mut next_checkpoint = CHECKPOINT_EVERY;
                while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                    update_stop();
                    let (leaves, open_share) = progress();
                    self.context.hurry.store(
                        (leaves, open_share) == at_first && self.began.elapsed() >= half_time,
                        Ordering::Relaxed,
                    );
                    self.observer.progress(name, leaves, open_share);
                    let before = self.began.elapsed();
                    if let Some(snapshot) = snapshot.filter(|_| before >= next_checkpoint) {
                        self.observer.checkpoint(snapshot);
                        // A large predictor is saved less often, so that saving stays a small part.
                        let after = self.began.elapsed();
                        next_checkpoint = after + CHECKPOINT_EVERY.max(20 * (after - before));
                    }
                }
            });
            let _running = running;
            work()
        })
    }
}

/// Runs `work` with a flag that is raised after `time`.
pub fn with_time_limit<R>(time: Duration, work: impl FnOnce(&Arc<AtomicBool>) -> R) -> R {
    let (stop, (running, ended)) = (Arc::new(AtomicBool::new(time.is_zero())), mpsc::channel::<()>());
    std::thread::scope(|scope| {
        let flag = &stop;
        scope.spawn(move || {
            flag.fetch_or(ended.recv_timeout(time) == Err(RecvTimeoutError::Timeout), Ordering::Relaxed)
        });
        let _running = running;
        work(&stop)
    })
}
