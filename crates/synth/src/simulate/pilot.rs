//! Whatever answers the simulated robot's measurements.

use std::cell::RefCell;
use std::time::{Duration, Instant};

use surefoot_control::{Briefing, Clock, Commander, Count, Deadline, Guarantee, Order, Source, Status};
use surefoot_proof::error::{Error, Result};
use surefoot_proof::run_proof::Estimator;

use super::Simulation;

type Clocks = dyn Fn(Option<Duration>) -> Result<Box<dyn Clock>>;

thread_local! {
    static CLOCKS: RefCell<Option<Box<Clocks>>> = const { RefCell::new(None) };
}

impl Simulation {
    /// For every later simulation on this thread, a page's too, `clocks` turns the time that a step is allowed
    /// into its clock, which another thread may then cut short. An error ends the simulation.
    #[doc(hidden)]
    pub fn set_clocks_of_thread(clocks: impl Fn(Option<Duration>) -> Result<Box<dyn Clock>> + 'static) {
        CLOCKS.set(Some(Box::new(clocks)));
    }
}

pub struct Reply {
    pub status: Status,
    pub action: Vec<f64>,
    pub proof: Option<Guarantee>,
    pub gap: Option<f64>,
    pub source: Option<Source>,
    /// Of what has no sensor, each with its position.
    pub estimates: Vec<(usize, f64)>,
    /// From the state to the action.
    pub time: Duration,
}

pub trait Pilot {
    /// Forgets the run before.
    fn begin_run(&mut self) {}

    /// Tells a vehicle what is around it.
    fn brief(&mut self, _: &mut Briefing) -> Result<()> {
        Err(Error::Input("a vehicle cannot be simulated against a daemon, which would need its scans".into()))
    }

    /// A step that `is_late` gives the solver no time.
    fn act(&mut self, measured: &[f64], is_late: bool) -> Result<Reply>;

    /// What each source has done since this was last asked. Empty if that is not known.
    fn take_counts(&mut self) -> Vec<(Source, Count)> {
        Vec::new()
    }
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
    /// Without one, it is told the true values of what has no sensor.
    pub estimator: Option<Estimator>,
    /// The last that it gave.
    pub action: Vec<f64>,
    pub allowed: Allowed,
    /// The time before each step in which it prepares.
    pub idle: Duration,
    /// Without it, each state is answered on its own.
    pub is_loop: bool,
}

impl Pilot for LocalPilot {
    fn begin_run(&mut self) {
        self.commander.reset();
        self.estimator.iter_mut().for_each(Estimator::reset);
    }

    fn brief(&mut self, briefing: &mut Briefing) -> Result<()> {
        self.commander.runtime().brief(briefing);
        Ok(())
    }

    fn act(&mut self, measured: &[f64], is_late: bool) -> Result<Reply> {
        if !self.is_loop {
            self.commander.forget_shift();
        }
        if !self.idle.is_zero() {
            self.commander.runtime().prepare((&Instant::now().checked_add(self.idle)).into());
        }
        let (mut state, began) = (measured.to_vec(), Instant::now());
        if self.estimator.as_mut().is_some_and(|estimator| !estimator.estimate(&mut state, &self.action, 1)) {
            self.commander.doubt_loop();
        }
        let (mut watched, mut end) = (None, None);
        if let Allowed::Time(time) = self.allowed {
            watched = CLOCKS.with_borrow(|clocks| clocks.as_ref().map(|clocks| clocks(time))).transpose()?;
            end = time.and_then(|time| began.checked_add(time));
        }
        let deadline = match (self.allowed, &watched) {
            (Allowed::Iterations(count), _) => Deadline::After(count),
            _ if is_late => Deadline::Passed,
            (_, Some(clock)) => Deadline::On(&**clock),
            (_, None) => (&end).into(),
        };
        let Order { status, action, proof, gap, source, .. } = self.commander.command(&state, began, deadline);
        let time = began.elapsed();
        self.action = action.to_vec();
        let estimates = self.estimator.as_ref().map_or_else(Vec::new, |estimator| estimator.estimates().into());
        Ok(Reply { status, action: self.action.clone(), proof, gap, source, estimates, time })
    }

    fn take_counts(&mut self) -> Vec<(Source, Count)> {
        self.commander.take_counts().collect()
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

    fn brief(&mut self, briefing: &mut Briefing) -> Result<()> {
        self.pilot.brief(briefing)
    }

    fn act(&mut self, measured: &[f64], is_late: bool) -> Result<Reply> {
        (self.go_on)()?;
        self.pilot.act(measured, is_late)
    }

    fn take_counts(&mut self) -> Vec<(Source, Count)> {
        self.pilot.take_counts()
    }
}
