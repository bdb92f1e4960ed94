//! The settings of a loop, and its clock.

use std::ffi::c_void;
use std::ptr::{null, null_mut};
use std::time::{Duration, Instant};

use surefoot_control::{Clock, Deadline, Options, Unstoppable};

/// Start from `surefoot_options_default()`.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct SurefootOptions {
    /// A search ends once no plan can be cheaper than its own by more than this share. The default is 0.
    pub gap: f64,
    /// The loosest row tolerance that the proof may state. The default is 1e-7.
    pub max_tolerance: f64,
    /// Optional. For each value of a state, how far it may be moved to a state that has a plan.
    pub sensor_tolerance: *const f64,
    pub sensor_tolerance_length: usize,
    /// Optional. The action for when there is no plan. By default each value is as near to zero as it may be.
    pub safe: *const f64,
    pub safe_length: usize,
    /// A state without a plan is answered from the last plan, up to this step of it. The default is 0.
    pub hold_steps: usize,
    /// Whether a step without a state follows the last plan, to its end. A vehicle always holds and plays out its way to stop.
    pub play_out: bool,
    /// Optional. The time in nanoseconds, which never goes back. Solvers call it often, with the context. It must not throw.
    pub clock: Option<unsafe extern "C" fn(context: *mut c_void) -> i64>,
    pub clock_context: *mut c_void,
}

/// The settings that `surefoot_loop_open` has.
#[unsafe(no_mangle)]
pub extern "C" fn surefoot_options_default() -> SurefootOptions {
    let Options { gap, max_tolerance, .. } = Options::default();
    SurefootOptions {
        gap,
        max_tolerance,
        sensor_tolerance: null(),
        sensor_tolerance_length: 0,
        safe: null(),
        safe_length: 0,
        hold_steps: 0,
        play_out: false,
        clock: None,
        clock_context: null_mut(),
    }
}

/// How long the solvers get.
#[derive(Clone, Copy)]
pub enum Allowance {
    Microseconds(i64),
    Iterations(u64),
}

#[derive(Clone, Copy)]
pub struct CallersClock {
    read: unsafe extern "C" fn(*mut c_void) -> i64,
    context: *mut c_void,
}

struct Until(CallersClock, i64);

impl CallersClock {
    pub fn of(options: &SurefootOptions) -> Option<Self> {
        Some(Self { read: options.clock?, context: options.clock_context })
    }

    fn now(self) -> i64 {
        // SAFETY: the caller gave this function for this context, and keeps both for as long as the loop.
        unsafe { (self.read)(self.context) }
    }
}

impl Clock for Until {
    fn is_up(&self) -> bool {
        self.0.now() >= self.1
    }

    fn time_left(&self) -> Option<Duration> {
        Some(Duration::from_nanos(self.1.saturating_sub(self.0.now()).max(0) as u64))
    }
}

impl Allowance {
    /// The time counts from this call.
    #[inline(always)]
    pub fn spend<T>(
        self,
        clock: Option<CallersClock>,
        unstoppable: Unstoppable,
        work: impl FnOnce(Deadline) -> T,
    ) -> T {
        let (callers, systems);
        work(match (self, clock) {
            (Self::Iterations(count), _) => Deadline::After(count),
            (Self::Microseconds(..0), _) => Deadline::Never,
            (Self::Microseconds(time), Some(clock)) => {
                callers = Until(clock, clock.now().saturating_add(time.saturating_mul(1000)));
                Deadline::On(&callers)
            }
            (Self::Microseconds(time), None) => {
                systems = Instant::now().checked_add(unstoppable.solver_time(Duration::from_micros(time as u64)));
                (&systems).into()
            }
        })
    }
}
