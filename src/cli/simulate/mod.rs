//! `surefoot simulate`: the controller in closed loop with the plant of its model.

mod remote;

use std::path::{Path, PathBuf};
use std::time::Duration;

use remote::RemotePilot;
use surefoot_control::{Backend, Improve, Map};
use surefoot_model::Model;
use surefoot_model::simulated::SimulatedPlant;
use surefoot_model::states::{StateReader, read_series};
use surefoot_proof::error::{Error, Result};
use surefoot_proof::problem::{Problem, Variable};
use surefoot_proof::{Predictor, files};
use surefoot_synth::simulate::{Film, MAX_RUNS, Table, Traces, plot, stretches};
use surefoot_synth::{Moment, Simulation, SimulationError, SimulationOptions};

use super::flags::{Maps, non_negative};
use super::lists::{finite, position, refusal, tolerances, values};
use super::output::{check_output, warn};
use crate::daemon::config::{Config, SafeEntry};
use crate::daemon::{Wiring, policy};

const MAX_TOTAL_STEPS: usize = 1_000_000_000;
/// The table is built in memory, so that it can be written atomically.
const MAX_TABLE_CELLS: usize = 50_000_000;
const PLOTTED_RUNS: usize = 50;

#[derive(clap::Args)]
#[command(
    after_help = "VALUES is one number for all, a list such as 0.5,0.8,0,0, or a list by name such as px=0.5,py=0.8. \
                  A forecast takes one number for all its values, or an array such as price=[0.2,0.3]."
)]
pub struct Args {
    /// A predictor made from a control model
    predictor: PathBuf,
    /// How many runs
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=MAX_RUNS as i64))]
    runs: u32,
    /// The steps of each run [default: the rows of --series, the model's, or 200]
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
    /// Recorded values of parameters: a CSV file with a column for each, and a row for each step
    #[arg(long, value_name = "FILE")]
    series: Option<PathBuf>,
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
    maps: Maps,
    /// What is really around a vehicle, if that is not its map; without --map it has only its scans
    #[arg(long, value_name = "FILE.yaml")]
    world: Option<PathBuf>,
    /// The beams of its lidar, which sees 10 m all round; 0 for none
    #[arg(long, value_name = "N", default_value_t = SimulationOptions::default().beams)]
    beams: usize,
    /// How many people walk about and ignore it
    #[arg(long, value_name = "N", default_value_t = 0)]
    walkers: usize,
    #[command(flatten)]
    control: Control,
    /// Play the robot over zenoh, against the running daemon that has this config
    #[arg(long, value_name = "CONFIG", conflicts_with = "Control")]
    daemon: Option<PathBuf>,
    /// Take `time_step` seconds for each step, not as little as possible
    #[arg(long, requires = "daemon")]
    real_time: bool,
    /// Also make the same runs under exact search
    #[arg(long)]
    compare: bool,
    /// Write every step to a CSV file
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// Draw the first 50 runs
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Write a page that plays a vehicle's first run on its map
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// The two parameters of the plot's plane [default: the first two]
    #[arg(long, value_name = "X,Y", value_delimiter = ',', requires = "plot")]
    axes: Vec<String>,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
    /// Exit with 1 unless every run arrives, breaks nothing, enters no obstacle and always has a plan
    #[arg(long)]
    check: bool,
}

/// What a daemon takes from its config.
#[derive(clap::Args)]
struct Control {
    /// Take the deadline, the last resorts and the solver's settings from a daemon's config
    #[arg(long, value_name = "CONFIG",
        conflicts_with_all = ["hold_steps", "sensor_tolerance", "safe", "safe_law", "improve", "gap", "without", "solver"])]
    config: Option<PathBuf>,
    /// Without a new plan, follow the last one for this many steps
    #[arg(long, value_name = "N", default_value_t = 0)]
    hold_steps: u16,
    /// How far a state without a plan may be moved to a proved one
    #[arg(long, value_name = "VALUES")]
    sensor_tolerance: Option<String>,
    /// The action when there is no plan [default: nearest to zero]
    #[arg(long, value_name = "VALUES", allow_hyphen_values = true)]
    safe: Option<String>,
    /// An entry of that action as a formula of the state, such as "ax=-vx/dt"
    #[arg(long, value_name = "NAME=FORMULA")]
    safe_law: Vec<String>,
    /// Give the solver no time on this share of the steps, after the first of each run
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = non_negative)]
    late: f64,
    /// When to search on for a better plan
    #[arg(long, value_enum, default_value_t = Improve::Auto)]
    improve: Improve,
    /// End a search once its plan is known to be within this share of the optimum
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = non_negative)]
    gap: f64,
    /// Switch off these sources of plans, to see what they are worth
    #[arg(long, value_name = "NAME,…", value_delimiter = ',')]
    without: Vec<String>,
    /// The time allowed for each step [default: no limit]
    #[arg(long, value_name = "N")]
    deadline_us: Option<u32>,
    /// The idle time before each step, in which to plan for the expected state
    #[arg(long, value_name = "N", default_value_t = 0)]
    prepare_us: u32,
    /// The QP solver
    #[arg(long, value_enum, default_value_t = Backend::Auto)]
    solver: Backend,
}

pub fn run(args: &Args) -> Result<()> {
    for output in args.csv.iter().chain(&args.plot).chain(&args.html) {
        let optional = [
            &args.starts,
            &args.series,
            &args.world,
            &args.maps.map,
            &args.maps.keep_out,
            &args.control.config,
            &args.daemon,
        ];
        let mut inputs = optional.into_iter().flatten().chain([&args.predictor]);
        inputs.try_for_each(|input| check_output(output, input))?;
    }
    if let Some(path) = args.plot.as_ref().filter(|path| path.extension().is_some_and(|found| found != "svg")) {
        return Err(Error::in_file(path, "the plot is an SVG picture, so name it `.svg`"));
    }
    let predictor = Predictor::load(&args.predictor)?;
    let problem = &predictor.contents().problem;
    let explained = |error: SimulationError| match error {
        SimulationError::Option { name, cause } => Error::Input(format!("--{name}: {cause}")),
        SimulationError::NoStart => error.into(),
        SimulationError::Controller(error) if args.daemon.is_some() => error,
        _ => Error::from(error).about(&args.predictor),
    };
    let model = Model::of_predictor(predictor.contents()).map_err(|error| Error::in_file(&args.predictor, error))?;
    let simulation = Simulation::new(&predictor, &options(args, &model)?).map_err(explained)?;
    args.control.config.iter().for_each(|config| remote::warn_of_another_predictor(config, &predictor));
    let axes = axes(&args.axes, problem)?;
    check_size(args, &simulation)?;
    if args.html.is_some() && predictor.contents().vehicle().is_none() {
        return Err(refusal("--html")("it is for a model with a `[vehicle]`; `inspect --html` draws any other".into()));
    }

    let traced_runs = if args.plot.is_some() { PLOTTED_RUNS } else { 1 };
    let (plant, mut traces) = (simulation.plant(), Traces::new(traced_runs, simulation.steps()));
    let mut table = args.csv.as_ref().map(|_| Table::new(problem, &plant.model));
    let mut film = args.html.as_ref().map(|_| Film::default());
    let observe = |moment: &Moment| {
        film.iter_mut().for_each(|film| film.observe(&simulation, moment));
        traces.observe(moment);
        table.iter_mut().for_each(|table| table.observe(moment));
    };
    let outcome = match &args.daemon {
        Some(config) => {
            let verified = predictor
                .verify(predictor.contents().tolerance)
                .map_err(|error| Error::from(error).about(&args.predictor))?;
            remote::warn_of_another_predictor(config, &predictor);
            let period = args.real_time.then_some(plant.model.time_step);
            simulation.run_with(&verified, &mut RemotePilot::connect(config, &model, period)?, observe)
        }
        None => simulation.run(observe),
    };
    // If a daemon stops answering, the steps before are what shows why.
    if let Some((path, table)) = args.csv.as_ref().zip(table).filter(|_| !traces.runs.is_empty()) {
        files::write_atomically(path, &table.into_bytes()?)?;
    }
    let summary = outcome.map_err(explained)?;
    if let Some((path, film)) = args.html.as_ref().zip(film) {
        let title = args.predictor.file_name().unwrap_or_default().to_string_lossy();
        files::write_atomically(path, film.page(&simulation, &title, &summary.to_string()).as_bytes())?;
    }
    if let Some(path) = &args.plot {
        traces.cells = simulation.world().map.map_or_else(Vec::new, stretches);
        files::write_atomically(path, plot::render(problem, plant, &traces, axes)?.as_bytes())?;
    }
    let report = if args.json { serde_json::json!(summary).to_string() } else { summary.to_string() };
    say!("{}", report.trim_end())?;
    if args.check && !summary.is_clean() {
        return Err(Error::Failed(summary.shortfall()));
    }
    Ok(())
}

fn check_size(args: &Args, simulation: &Simulation) -> Result<()> {
    let (plant, total_steps) =
        (&simulation.plant().model, simulation.starts().len().saturating_mul(simulation.steps()));
    let columns = plant.measurements.len() + plant.layout.states + plant.layout.inputs + 6;
    let limit = if args.csv.is_some() { MAX_TABLE_CELLS / columns } else { MAX_TOTAL_STEPS };
    if total_steps > limit {
        let with = if args.csv.is_some() { " with --csv" } else { "" };
        return Err(Error::Input(format!("that is {total_steps} steps in all; the limit{with} is {limit}")));
    }
    Ok(())
}

fn options(args: &Args, model: &Model) -> Result<SimulationOptions> {
    let (parameters, control) = (model.parameter_names(), &args.control);
    let states = &parameters[..model.plant.as_ref().map_or(parameters.len(), |plant| plant.layout.states)];
    let mut options = SimulationOptions::default();
    (options.runs, options.steps) = (args.runs as usize, args.steps.map(|steps| steps as usize));
    (options.clearance, options.goal) = (args.clearance, args.goal.clone());
    (options.extreme, options.delay, options.seed) = (args.extreme, args.delay, args.seed);
    (options.map, options.world) = (args.maps.load()?, args.world.as_ref().map(Map::load).transpose()?);
    (options.beams, options.walkers) = (args.beams, args.walkers);
    options.noise = values("--noise", args.noise.as_deref(), states, non_negative)?;
    options.disturbance = values("--disturbance", args.disturbance.as_deref(), states, non_negative)?;
    for signal in &args.signal {
        let (name, text) = signal.split_once('=').ok_or_else(|| refusal("--signal")("expected NAME=FORMULA".into()))?;
        options.signals.push((name.trim().into(), text.into()));
    }
    if let Some((path, plant)) = args.series.as_ref().zip(model.plant.as_ref()) {
        options.series = series(path, &plant.variables[plant.layout.parameters()])?;
    }
    let is_by_name = args.start.as_ref().is_some_and(|text| text.contains('='));
    options.start = values("--start", args.start.as_deref(), if is_by_name { &parameters } else { states }, finite)?;
    options.starts = args.starts.as_ref().map_or(Ok(Vec::new()), |path| starts(path, model, &options))?;

    options.safe_action = values("--safe", control.safe.as_deref(), &model.action_names(), finite)?;
    for law in &control.safe_law {
        let (name, text) = law.split_once('=').ok_or_else(|| refusal("--safe-law")("expected NAME=FORMULA".into()))?;
        options.safe_laws.push((position("--safe-law", name, &model.action_names())?, text.into()));
    }
    (options.late, options.compare, options.controller.improve) = (control.late, args.compare, control.improve);
    (options.controller.gap, options.controller.without) = (control.gap, control.without.clone());
    options.deadline = control.deadline_us.map(|micros| Duration::from_micros(micros.into()));
    options.idle = Duration::from_micros(control.prepare_us.into());
    (options.hold_steps, options.controller.backend) = (control.hold_steps.into(), control.solver);
    options.controller.sensor_tolerance =
        tolerances("--sensor-tolerance", control.sensor_tolerance.as_deref(), &parameters)?;
    control.config.iter().try_for_each(|path| follow_config(path, model, &mut options))?;
    Ok(options)
}

fn follow_config(path: &Path, model: &Model, options: &mut SimulationOptions) -> Result<()> {
    let config = Config::load(path)?;
    let Wiring { rules, tuning, .. } = Wiring::new(&config, model).map_err(|cause| Error::in_file(path, cause))?;
    policy::last_resorts(model, &tuning, false, &config.action.safe).map_err(|cause| Error::in_file(path, cause))?;
    (options.controller, options.hold_steps) = (policy::options(&tuning, model), tuning.hold_steps);
    options.controller.max_tolerance = config.control.max_tolerance;
    options.deadline.get_or_insert(rules.step_deadline());
    for (position, entry) in config.action.safe.into_iter().enumerate() {
        match entry {
            SafeEntry::Number(value) => options.safe_action.push((position, value)),
            SafeEntry::Formula(text) => options.safe_laws.push((position, text)),
        }
    }
    Ok(())
}

fn series(path: &Path, parameters: &[Variable]) -> Result<Vec<(String, Vec<f64>)>> {
    if parameters.is_empty() {
        return Err(refusal("--series")("the model has no `[parameters]`".into()));
    }
    let series = read_series(path, parameters, warn)?;
    // A column under another name would otherwise go unnoticed.
    let names = parameters.iter().map(|parameter| &parameter.name[..]);
    let absent: Vec<&str> = names.filter(|name| series.iter().all(|(found, _)| found != name)).collect();
    if !absent.is_empty() {
        note!("note: {} has no column for {}", path.display(), absent.join(", ").escape_debug());
    }
    Ok(series)
}

fn starts(path: &Path, model: &Model, options: &SimulationOptions) -> Result<Vec<Vec<f64>>> {
    let mut plant = model.plant.clone().map(|model| SimulatedPlant { model });
    for (name, text) in &options.signals {
        plant.iter_mut().try_for_each(|plant| plant.set_signal(name, text)).map_err(refusal("--signal"))?;
    }
    for (name, _) in &options.series {
        plant.iter_mut().try_for_each(|plant| plant.set_recorded(name).map(drop)).map_err(refusal("--series"))?;
    }
    let is_vehicle = plant.as_ref().is_some_and(|plant| plant.model.vehicle.is_some());
    let mut defaults = plant.map_or_else(Vec::new, |plant| plant.optional_entries());
    // A vehicle whose heading is left out faces along x.
    if is_vehicle {
        defaults[2] = Some(0.0);
    }
    let rows = StateReader::open(path, &model.parameter_names())?.with_defaults(defaults);
    let rows = rows.with_twins(model.plant.as_ref().map_or_else(Vec::new, |plant| plant.twins()));
    let rows = rows.with_warnings(&model.action_names(), warn).take(MAX_RUNS + 1);
    let starts: Vec<Vec<f64>> = rows.map(|row| Ok(row?.state)).collect::<Result<_>>()?;
    if starts.is_empty() || starts.len() > MAX_RUNS {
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
