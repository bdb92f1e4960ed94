//! Whatever answers the simulated robot's measurements.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use surefoot_control::solver::Deadline;
use surefoot_control::{Commander, Guarantee, Status};
use surefoot_proof::error::Result;

use super::Simulation;

type Deadlines = dyn Fn(Option<Duration>) -> Result<Deadline>;

thread_local! {
    static DEADLINES: RefCell<Option<Box<Deadlines>>> = const { RefCell::new(None) };
}

impl Simulation {
    /// For every later simulation on this thread, a page's too, `deadlines` turns the time that a step is allowed
    /// into its deadline, which another thread may then cut short. An error ends the simulation.
    #[doc(hidden)]
    pub fn set_deadlines_of_thread(deadlines: impl Fn(Option<Duration>) -> Result<Deadline> + 'static) {
        DEADLINES.set(Some(Box::new(deadlines)));
    }
}

pub struct Reply {
    pub status: Status,
    pub action: Vec<f64>,
    pub proof: Option<Guarantee>,
    pub gap: Option<f64>,
    /// From the state to the action.
    pub time: Duration,
}

pub trait Pilot {
    /// Forgets the run before.
    fn begin_run(&mut self) {}

    /// A step that `is_late` gives the solver no time.
    fn act(&mut self, measured: &[f64], is_late: bool) -> Result<Reply>;
}

#[derive(Clone, Copy)]
pub enum Allowed {
    /// `None` for no limit.
    Time(Option<Duration>),
    Iterations(u64),
}

/// The controller in this process, with the daemon's last resorts.
pub struct LocalPilot {
    pub commander: Commander,
    pub allowed: Allowed,
    /// Without it, each state is answered on its own.
    pub is_loop: bool,
}

impl Pilot for LocalPilot {
    fn begin_run(&mut self) {
        self.commander.reset();
    }

    fn act(&mut self, measured: &[f64], is_late: bool) -> Result<Reply> {
        if !self.is_loop {
            self.commander.forget_shift();
        }
        let began = Instant::now();
        let deadline = match self.allowed {
            Allowed::Iterations(count) => Deadline::After(count, std::sync::Arc::default()),
            Allowed::Time(_) if is_late => Deadline::At(began),
            Allowed::Time(time) => DEADLINES.with_borrow(|deadlines| match deadlines {
                Some(deadlines) => deadlines(time),
                None => Ok(time.and_then(|time| began.checked_add(time)).map_or(Deadline::Never, Deadline::At)),
            })?,
        };
        let order = self.commander.command(measured, began, deadline);
        let time = began.elapsed();
        Ok(Reply { status: order.status, action: order.action.to_vec(), proof: order.proof, gap: order.gap, time })
    }
}

pub struct Supervised<'a> {
    pub pilot: LocalPilot,
    pub go_on: &'a mut dyn FnMut() -> Result<()>,
}

impl Pilot for Supervised<'_> {
    fn begin_run(&mut self) {
        self.pilot.begin_run();
    }

    fn act(&mut self, measured: &[f64], is_late: bool) -> Result<Reply> {
        (self.go_on)()?;
        self.pilot.act(measured, is_late)
    }
}
