//! Times whole control steps in one pass. `make bench` runs it.
//!
//! The states are bare rows of numbers, and an empty line begins a new run. For each state it prints the
//! nanoseconds, the status, the objective and the gap.

use std::error::Error;
use std::hint::black_box;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Parser;
use surefoot::{Backend, Controller, Deadline, Improve, Loop, Options, Predictor, Step};

/// More than the caches of the processors that this is run on.
const FLUSHED_BYTES: usize = 64 << 20;
/// For how long before a state the daemon is awake at 10 Hz.
const AWAKE: Duration = Duration::from_millis(1);

#[derive(Parser)]
struct Args {
    predictor: Option<PathBuf>,
    states: Option<PathBuf>,
    /// Answer each state on its own, not as the daemon does
    #[arg(long)]
    alone: bool,
    /// Flush the caches before each step
    #[arg(long)]
    cold: bool,
    /// Count the thread's CPU time, which leaves out the machine's stalls
    #[arg(long)]
    cpu_time: bool,
    #[arg(long)]
    deadline_us: Option<f64>,
    /// The time between two states
    #[arg(long)]
    period_ms: Option<u64>,
    /// The idle time that a loop gets before each step
    #[arg(long)]
    prepare_us: Option<u64>,
    /// Print the time that this took, in place of the step's
    #[arg(long)]
    time_prepare: bool,
    /// A budget of iterations for each step, in place of a deadline
    #[arg(long)]
    work: Option<u64>,
    #[arg(long, value_delimiter = ',')]
    without: Vec<String>,
    #[arg(long, default_value_t = 0.0)]
    gap: f64,
    #[arg(long, value_enum, default_value_t = Backend::Auto)]
    solver: Backend,
    #[arg(long, value_enum, default_value_t = Improve::Auto)]
    improve: Improve,
    /// Print only the mean nanoseconds of a bare loop over the states, the least of so many passes
    #[arg(long)]
    mean: Option<usize>,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

enum Control {
    Alone(Box<Controller>),
    Loop(Box<Loop>),
}

/// Not inlined, so that callgrind can count this function alone.
#[inline(never)]
fn measured_step<'a>(control: &'a mut Control, state: &[f64], deadline: Deadline) -> Step<'a> {
    match control {
        Control::Alone(controller) => controller.step_until(state, deadline),
        Control::Loop(control) => control.step_until(state, deadline),
    }
}

fn cpu_time() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call only writes to `time`.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

struct Stopwatch {
    cpu: Option<Duration>,
    began: Instant,
}

impl Stopwatch {
    fn start(counts_cpu: bool) -> Self {
        Self { cpu: counts_cpu.then(cpu_time), began: Instant::now() }
    }

    fn elapsed(&self) -> Duration {
        self.cpu.map_or_else(|| self.began.elapsed(), |began| cpu_time() - began)
    }
}

fn sleep_until(end: Instant) {
    std::thread::sleep(end.saturating_duration_since(Instant::now()));
}

/// As the daemon does: it sleeps, prepares, and stays awake until the state is due. Returns how long it prepared.
fn spend_idle_time(control: &mut Loop, idle: Duration, due: Option<Instant>, counts_cpu: bool) -> Duration {
    due.into_iter().for_each(|due| sleep_until(due - idle - AWAKE));
    let stopwatch = Stopwatch::start(counts_cpu);
    control.prepare(Some(stopwatch.began + idle));
    let prepared = stopwatch.elapsed();
    while due.is_some_and(|due| Instant::now() < due) {
        std::thread::yield_now();
        control.keep_warm();
    }
    prepared
}

fn main() -> Result<(), Box<dyn Error>> {
    let args = Args::parse();
    let Some((predictor, states)) = args.predictor.zip(args.states) else { return Ok(()) };
    let (predictor, mut options) = (Predictor::load(predictor)?, Options::default());
    (options.backend, options.gap, options.improve) = (args.solver, args.gap, args.improve);
    options.without = args.without;
    let mut control = match args.alone {
        true => Control::Alone(Controller::new(&predictor, &options)?.into()),
        false => Control::Loop(Loop::new(&predictor, &options)?.into()),
    };
    let parse = |line: &str| line.split_terminator(',').map(str::parse).collect::<Result<Vec<f64>, _>>();
    let states = std::fs::read_to_string(states)?.lines().map(parse).collect::<Result<Vec<_>, _>>()?;
    let unstoppable = if let Control::Loop(control) = &control { control.unstoppable() } else { Default::default() };
    let allowed = args.deadline_us.map(|time| unstoppable.solver_time(Duration::from_secs_f64(time / 1e6)));
    if let Some(passes) = args.mean {
        let pass = |_| {
            let began = Instant::now();
            states.iter().for_each(|state| _ = black_box(measured_step(&mut control, state, Deadline::Never)));
            began.elapsed().as_nanos() as f64 / states.len() as f64
        };
        println!("{}", (0..passes).map(pass).fold(f64::INFINITY, f64::min));
        return Ok(());
    }
    let mut ballast = vec![1u8; if args.cold { FLUSHED_BYTES } else { 0 }];
    // Written once now, so that no step is followed by a page fault.
    let mut results = vec![(Duration::MAX, None, [f64::NAN; 2]); states.len()];
    for (state, result) in states.iter().zip(&mut results) {
        if state.is_empty() {
            if let Control::Loop(control) = &mut control {
                control.reset();
            }
            continue;
        }
        black_box(&mut ballast).iter_mut().step_by(64).for_each(|byte| *byte = byte.wrapping_add(1));
        let due = args.period_ms.map(|period| Instant::now() + Duration::from_millis(period));
        let mut prepared = Duration::ZERO;
        match (&mut control, args.prepare_us.map(Duration::from_micros)) {
            (Control::Loop(control), Some(idle)) => prepared = spend_idle_time(control, idle, due, args.cpu_time),
            _ => due.into_iter().for_each(sleep_until),
        }
        // A state has just been decoded, and the clock read, when the daemon begins its step.
        black_box((state.iter().sum::<f64>(), Instant::now()));
        let stopwatch = Stopwatch::start(args.cpu_time);
        let end = allowed.map(|time| stopwatch.began + time);
        let step = measured_step(&mut control, state, args.work.map_or((&end).into(), Deadline::After));
        let time = if args.time_prepare { prepared } else { stopwatch.elapsed() };
        *result = (
            time,
            Some(step.status),
            [step.plan.map(|plan| plan.objective), step.gap].map(|number| number.unwrap_or(f64::NAN)),
        );
    }
    for (time, status, [objective, gap]) in results {
        status.into_iter().for_each(|status| println!("{} {status} {objective} {gap}", time.as_nanos()));
    }
    Ok(())
}
