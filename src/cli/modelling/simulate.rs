//! `simulate`: the controller in closed loop with the plant of its model.

use std::path::PathBuf;
use std::time::Duration;

use super::check_output;
use super::remote::RemotePilot;
use super::values::{finite, position, refusal, values};
use crate::cli::values::non_negative;
use crate::control::{Backend, Controller, Options};
use crate::error::{Error, Result};
use crate::files;
use crate::predictor::Predictor;
use crate::problem::Problem;
use crate::problem::read::states::StateReader;
use crate::study::simulate::{LocalPilot, Pilot, Simulation, Summary, Table, Traces, plot};

const MAX_RUNS: u32 = 1_000_000;
const MAX_TOTAL_STEPS: usize = 1_000_000_000;
/// The table is built in memory, so that it can be written atomically.
const MAX_TABLE_CELLS: usize = 50_000_000;
const PLOTTED_RUNS: usize = 50;

#[derive(clap::Args)]
#[command(
    after_help = "VALUES is one number for all, a list such as 0.5,0.8,0,0, or a list by name such as px=0.5,py=0.8."
)]
pub struct Arguments {
    /// A predictor made from a control model
    predictor: PathBuf,
    /// How many runs
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_RUNS)))]
    runs: u32,
    /// The steps of each run [default: the model's, or 200]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    steps: Option<u32>,
    /// Where to start; what neither this nor the model gives is drawn at random
    #[arg(long, value_name = "VALUES", allow_hyphen_values = true)]
    start: Option<String>,
    /// One run from each state of a CSV file
    #[arg(long, value_name = "FILE", conflicts_with_all = ["runs", "start", "clearance"])]
    starts: Option<PathBuf>,
    /// How far random starts keep from bounds and obstacles [default: the model's, or 0]
    #[arg(long, value_name = "DISTANCE", value_parser = non_negative)]
    clearance: Option<f64>,
    /// What must hold at the end of a run, such as "abs(x) <= 0.1" [default: the model's]
    #[arg(long, value_name = "CONDITION", allow_hyphen_values = true)]
    goal: Option<String>,
    /// The course of a parameter over the time t, such as "target=sin(t)"
    #[arg(long, value_name = "NAME=FORMULA")]
    signal: Vec<String>,
    /// Bounds on the error of each measured state [default: the model's]
    #[arg(long, value_name = "VALUES")]
    noise: Option<String>,
    /// Bounds on what is added to each state in one step [default: the model's]
    #[arg(long, value_name = "VALUES")]
    disturbance: Option<String>,
    /// Draw noise and disturbance at their bounds, not uniformly between them
    #[arg(long)]
    extreme: bool,
    /// The steps that an action takes to reach the plant
    #[arg(long, value_name = "STEPS", default_value_t = 0)]
    delay: u16,
    /// Seeds the starts, the noise and the disturbance
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    #[command(flatten)]
    control: Control,
    /// Play the robot over zenoh, against the running daemon that has this config
    #[arg(long, value_name = "CONFIG", conflicts_with = "Control")]
    daemon: Option<PathBuf>,
    /// Take `time_step` seconds for each step, not as little as possible
    #[arg(long, requires = "daemon")]
    real_time: bool,
    /// Write every step to a CSV file
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Draw the first 50 runs
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// The two parameters of the plot's plane [default: the first two]
    #[arg(long, value_name = "X,Y", value_delimiter = ',', requires = "plot")]
    axes: Vec<String>,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
    /// Exit with 1 unless every run arrives, breaks nothing and always has a plan
    #[arg(long)]
    check: bool,
}

/// What a daemon takes from its config.
#[derive(clap::Args)]
struct Control {
    /// Without a new plan, follow the last one for this many steps
    #[arg(long, value_name = "N", default_value_t = 0)]
    hold_steps: u16,
    /// How far a state without a plan may be moved to a proved one
    #[arg(long, value_name = "VALUES")]
    sensor_tolerance: Option<String>,
    /// The action when there is no plan [default: nearest to zero]
    #[arg(long, value_name = "VALUES", allow_hyphen_values = true)]
    safe: Option<String>,
    /// The time allowed for each step [default: no limit]
    #[arg(long, value_name = "N")]
    deadline_us: Option<u32>,
    /// The QP solver
    #[arg(long, value_enum, default_value_t = Backend::Auto)]
    solver: Backend,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    for output in arguments.csv.iter().chain(&arguments.plot) {
        [Some(&arguments.predictor), arguments.starts.as_ref()]
            .iter()
            .flatten()
            .try_for_each(|i| check_output(output, i))?;
    }
    if let Some(path) = arguments.plot.as_ref().filter(|path| path.extension().is_some_and(|found| found != "svg")) {
        return Err(Error::in_file(path, "the plot is an SVG picture, so name it `.svg`"));
    }
    let predictor = Predictor::load(&arguments.predictor)?;
    let problem = &predictor.problem;
    let simulation = configure(arguments, problem)?;
    let starts = starts(arguments, &simulation, problem)?;
    let axes = axes(&arguments.axes, problem)?;
    check_size(arguments, problem, starts.len().saturating_mul(simulation.steps))?;
    let mut pilot = pilot(arguments, &predictor, &simulation)?;

    let plant = &simulation.plant;
    let (mut summary, mut traces) = (Summary::new(), Traces::new(PLOTTED_RUNS, simulation.steps));
    let mut table = arguments.csv.as_ref().map(|_| Table::new(problem, plant.noise().len(), plant.time_step()));
    let outcome = starts.iter().enumerate().try_for_each(|(run, start)| {
        simulation.run(run, start, pilot.as_mut(), &mut |moment| {
            summary.observe(plant, moment);
            traces.observe(moment);
            table.iter_mut().for_each(|table| table.observe(moment));
        })
    });
    // If a daemon stops answering, the steps before are what shows why.
    if let Some((path, table)) = arguments.csv.as_ref().zip(table).filter(|_| !traces.runs.is_empty()) {
        files::write_atomically(path, &table.into_bytes()?)?;
    }
    outcome?;
    if let Some(path) = &arguments.plot {
        files::write_atomically(path, plot::render(problem, plant, &traces, axes)?.as_bytes())?;
    }
    let report = if arguments.json { serde_json::json!(summary).to_string() } else { summary.to_string() };
    say!("{}", report.trim_end())?;
    if arguments.check && !summary.is_clean() {
        return Err(Error::Failed("a run missed its goal, broke a constraint or had no plan".into()));
    }
    Ok(())
}

fn check_size(arguments: &Arguments, problem: &Problem, total_steps: usize) -> Result<()> {
    let columns = 2 * problem.parameters.len() + problem.actions.len() + 5;
    let limit = if arguments.csv.is_some() { MAX_TABLE_CELLS / columns } else { MAX_TOTAL_STEPS };
    if total_steps > limit {
        let with = if arguments.csv.is_some() { " with --csv" } else { "" };
        return Err(Error::Input(format!("that is {total_steps} steps in all; the limit{with} is {limit}")));
    }
    Ok(())
}

fn configure(arguments: &Arguments, problem: &Problem) -> Result<Simulation> {
    let mut simulation = Simulation::of(problem).map_err(|error| error.about(&arguments.predictor))?;
    let parameters = problem.names(&problem.parameters);
    let states = &parameters[..simulation.noise.len()];
    simulation.steps = arguments.steps.map_or(simulation.steps, |steps| steps as usize);
    simulation.clearance = arguments.clearance.unwrap_or(simulation.clearance);
    (simulation.extreme, simulation.delay, simulation.seed) =
        (arguments.extreme, arguments.delay.into(), arguments.seed);
    for (flag, text, bounds) in [
        ("--noise", &arguments.noise, &mut simulation.noise),
        ("--disturbance", &arguments.disturbance, &mut simulation.disturbance),
    ] {
        for (state, bound) in values(flag, text.as_deref(), states, non_negative)? {
            // A discrete state is read exactly.
            bounds[state] = if problem.variables[problem.parameters[state]].integer { 0.0 } else { bound };
        }
    }
    for (position, value) in
        values("--safe", arguments.control.safe.as_deref(), &problem.names(&problem.actions), finite)?
    {
        simulation.idle_action[position] = value;
    }
    if let Some(goal) = &arguments.goal {
        simulation.plant.set_goal(goal).map_err(refusal("--goal"))?;
    }
    for signal in &arguments.signal {
        let parts = signal.split_once('=').ok_or_else(|| "expected NAME=FORMULA".to_owned());
        parts.and_then(|(name, text)| simulation.plant.set_signal(name.trim(), text)).map_err(refusal("--signal"))?;
    }
    let is_by_name = arguments.start.as_ref().is_some_and(|text| text.contains('='));
    let start = values("--start", arguments.start.as_deref(), if is_by_name { &parameters } else { states }, finite)?;
    if let Some(&(position, _)) = start.iter().find(|(position, _)| simulation.plant.follows_signal(*position)) {
        return Err(refusal("--start")(format!("`{}` follows a signal; set it with --signal", parameters[position])));
    }
    simulation.start.extend(start);
    Ok(simulation)
}

fn starts(arguments: &Arguments, simulation: &Simulation, problem: &Problem) -> Result<Vec<Vec<f64>>> {
    let Some(path) = &arguments.starts else {
        return (0..arguments.runs as usize).map(|run| simulation.draw_start(run)).collect();
    };
    let rows = StateReader::open(path, &problem.names(&problem.parameters))?.take(MAX_RUNS as usize + 1);
    let starts: Vec<Vec<f64>> = rows.map(|row| Ok(row?.state)).collect::<Result<_>>()?;
    if starts.is_empty() || starts.len() > MAX_RUNS as usize {
        return Err(Error::in_file(path, format!("it must hold 1 to {MAX_RUNS} states")));
    }
    Ok(starts)
}

fn axes(names: &[String], problem: &Problem) -> Result<Option<[usize; 2]>> {
    let parameters = problem.names(&problem.parameters);
    match names {
        [] => Ok((parameters.len() > 1).then_some([0, 1])),
        [x, y] if x != y => Ok(Some([position("--axes", x, &parameters)?, position("--axes", y, &parameters)?])),
        _ => Err(refusal("--axes")("expected two different names".into())),
    }
}

fn pilot(arguments: &Arguments, predictor: &Predictor, simulation: &Simulation) -> Result<Box<dyn Pilot>> {
    let (problem, control) = (&predictor.problem, &arguments.control);
    if let Some(config) = &arguments.daemon {
        return Ok(Box::new(RemotePilot::connect(
            config,
            problem,
            arguments.real_time.then(|| simulation.plant.time_step()),
        )?));
    }
    let mut options = Options { backend: control.solver, ..Options::for_study() };
    let (flag, parameters) = ("--sensor-tolerance", problem.names(&problem.parameters));
    for (position, tolerance) in values(flag, control.sensor_tolerance.as_deref(), &parameters, non_negative)? {
        options.sensor_tolerance.resize(parameters.len(), 0.0);
        options.sensor_tolerance[position] = tolerance;
    }
    let controller = Controller::new(predictor, &options).map_err(|error| error.about(&arguments.predictor))?;
    let deadline = control.deadline_us.map(|micros| Duration::from_micros(micros.into()));
    Ok(Box::new(LocalPilot::new(controller, control.hold_steps.into(), simulation.idle_action.clone(), deadline)))
}
