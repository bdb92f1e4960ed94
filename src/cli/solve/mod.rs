//! `surefoot solve`.

mod columns;

use std::io::Cursor;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use serde_json::{Map, Value, json};
use surefoot_control::{Backend, Controller, Improve, Loop, Navigator, Step};
use surefoot_model::states::{Heading, StateReader, StateRow, distinct_header};
use surefoot_proof::Predictor;
use surefoot_proof::error::{Error, Result};
use surefoot_report::explain::{self, Explainer, Explanation};

use self::columns::Columns;
use super::flags::{Leniency, Maps, non_negative};
use super::{lists, output};

/// Run the daemon's control step on each row of a CSV file
#[derive(clap::Args)]
pub struct Args {
    #[arg(value_name = "P.tree")]
    predictor: PathBuf,
    /// One state a row [default: standard input]
    #[arg(value_name = "STATES.csv")]
    states: Option<PathBuf>,
    /// Answer this one state: a list in order, or by name such as "x=1,price=[0.2,0.3]"
    #[arg(long, value_name = "VALUES", allow_hyphen_values = true, conflicts_with = "states")]
    state: Option<String>,
    /// Print a JSON object a row, with every variable, in place of CSV
    #[arg(long)]
    json: bool,
    /// Say why a state has no plan, or what limits its plan and what that costs; beside CSV, on standard error
    #[arg(long)]
    explain: bool,
    /// Stop the solver this long after each step begins [default: never]
    #[arg(long, value_name = "N")]
    deadline_us: Option<u64>,
    #[arg(long, value_enum, default_value_t = Backend::Auto)]
    solver: Backend,
    /// Take the rows as consecutive steps of one run; columns `deadline_us` and `prepare_us` set each row's deadline, and the idle time before it
    #[arg(long = "loop")]
    is_loop: bool,
    /// When to search on for a better plan
    #[arg(long, value_enum, default_value_t = Improve::Auto)]
    improve: Improve,
    /// End a search once its plan is known to be within this share of the optimum
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = super::flags::non_negative)]
    gap: f64,
    /// Switch off these sources of plans, to see what they are worth
    #[arg(long, value_name = "NAME,…", value_delimiter = ',')]
    without: Vec<String>,
    /// Answer `projected` when a state with a plan is this near: one number, one per parameter, or some by name
    #[arg(long, value_name = "T,…")]
    sensor_tolerance: Vec<String>,
    #[command(flatten)]
    maps: Maps,
    #[command(flatten)]
    leniency: Leniency,
}

const TIME_COLUMNS: [&str; 2] = ["deadline_us", "prepare_us"];

enum Stepper {
    Alone(Box<Controller>),
    Loop(Box<Loop>),
}

pub fn run(args: &Args) -> Result<()> {
    let predictor = Predictor::load(&args.predictor)?;
    let mut options = args.leniency.options();
    (options.backend, options.improve, options.gap) = (args.solver, args.improve, args.gap);
    options.without.clone_from(&args.without);
    let (problem, tolerance) = (&predictor.contents().problem, args.sensor_tolerance.join(","));
    let tolerance = Some(&tolerance[..]).filter(|_| !args.sensor_tolerance.is_empty());
    options.sensor_tolerance = lists::tolerances("--sensor-tolerance", tolerance, &problem.names(&problem.parameters))?;
    let stepper = match args.is_loop {
        true => Loop::new(&predictor, &options).map(|control| Stepper::Loop(control.into())),
        false => Controller::new(&predictor, &options).map(|controller| Stepper::Alone(controller.into())),
    };
    let mut stepper = stepper.map_err(|error| error.about(&args.predictor))?;
    let (columns, explainer) =
        (Columns::new(&predictor, args.is_loop), args.explain.then(|| Explainer::new(&predictor)));
    let (mut navigator, mut last_trouble) = (navigator(args, &predictor)?, None);
    drop(predictor);
    let controller = match &stepper {
        Stepper::Loop(control) => control.controller(),
        Stepper::Alone(controller) => controller,
    };
    let (parameters, variables, actions) =
        (controller.parameter_names(), controller.variable_names(), controller.action_names());
    let path = args.states.as_deref().filter(|path| *path != "-");
    let source = path.map_or("standard input".into(), |path| path.display().to_string());
    let states = match (path, &args.state) {
        (Some(path), _) => StateReader::open(path, &columns.names)?,
        (_, Some(text)) => StateReader::new(Box::new(Cursor::new(columns.row(text)?)), "--state", &columns.names),
        _ => StateReader::new(Box::new(std::io::stdin().lock()), &source, &columns.names),
    };
    let states = states.with_twins(columns.twins.clone()).with_defaults(columns.defaults.clone());
    let mut states = states.with_warnings(&actions, output::warn);
    if args.is_loop {
        states = TIME_COLUMNS.iter().fold(states, |states, name| states.with_column(name)).past_bad_rows();
    }
    if !args.json {
        say!("{}", csv_header(&actions))?;
    }
    let (mut count, mut bad_rows) = (0, 0);
    while !output::reader_has_left()
        && let Some(row) = states.next()
    {
        count += 1;
        let (state, [own_limit, idle]) = match row.and_then(|row| with_times(row, &source, count)) {
            Ok(row) => row,
            Err(error) if states.has_ended() => return Err(error),
            Err(error) => {
                note!("error: {error}");
                bad_rows += 1;
                // The loop answers `safe` to what is no state, and forgets its plan and with it the proof.
                (Vec::new(), [None; 2])
            }
        };
        if let Some(navigator) = &mut navigator {
            match &mut stepper {
                Stepper::Loop(control) => control.brief(&mut navigator.briefing(&state)),
                Stepper::Alone(controller) => {
                    navigator.reset();
                    controller.brief(&mut navigator.briefing(&state));
                }
            }
            let trouble = navigator.trouble();
            if let Some(news) = trouble.filter(|_| trouble != last_trouble) {
                note!("warning: state {count}: {news}");
            }
            last_trouble = trouble;
        }
        let state = columns.without_blanks(state);
        if let (Stepper::Loop(control), Some(idle @ 1..)) = (&mut stepper, idle) {
            control.prepare(Instant::now().checked_add(Duration::from_micros(idle)));
        }
        let limit = own_limit.or(args.deadline_us).map(Duration::from_micros);
        let began = Instant::now();
        let deadline = limit.and_then(|limit| began.checked_add(limit));
        let step = match &mut stepper {
            Stepper::Loop(control) => control.step(&state, deadline),
            Stepper::Alone(controller) => controller.step(&state, deadline),
        };
        let nanoseconds = began.elapsed().as_nanos() as u64;
        let line = match args.json {
            true => as_json(step, &parameters, &variables, nanoseconds),
            false => as_csv(step, actions.len(), nanoseconds).into(),
        };
        let plan = step.plan.filter(|_| args.explain).map(|plan| (plan.values.to_vec(), plan.objective));
        let completed = if let Stepper::Loop(control) = &stepper { control.completed_state() } else { None };
        let explain = |explainer: &Explainer| {
            let plan = plan.as_ref().map(|(values, objective)| (&values[..], *objective));
            explainer.explain(completed.filter(|_| !state.is_empty()).unwrap_or(&state), plan, explain::TIME)
        };
        print(line, explainer.as_ref().map(explain))?;
    }
    if bad_rows > 0 {
        Err(Error::Input(format!("{source}: {bad_rows} of {count} rows could not be read, and got the answer `safe`")))
    } else if count == 0 && !output::reader_has_left() {
        Err(Error::Input(format!("{source}: it has no states")))
    } else {
        Ok(())
    }
}

/// `None` unless the model is a vehicle.
fn navigator(args: &Args, predictor: &Predictor) -> Result<Option<Navigator>> {
    let map = args.maps.load()?;
    if map.is_none() && predictor.contents().vehicle().is_none() {
        return Ok(None);
    }
    let mut navigator = Navigator::new(predictor).map_err(|error| error.about(&args.predictor))?;
    map.iter().for_each(|map| navigator.set_map(map));
    Ok(Some(navigator))
}

/// A `line` of CSV is a string.
fn print(line: Value, explanation: Option<Explanation>) -> Result<()> {
    let Value::Object(mut fields) = line else {
        say!("{}", line.as_str().unwrap_or_default())?;
        explanation.into_iter().for_each(|explanation| note!("{explanation}"));
        return Ok(());
    };
    fields.extend(explanation.iter().flat_map(Explanation::fields).map(|(key, value)| (key.into(), value)));
    say!("{}", Value::from(fields))
}

/// The state of a row, and its [`TIME_COLUMNS`].
fn with_times(row: StateRow, source: &str, count: usize) -> Result<(Vec<f64>, [Option<u64>; 2])> {
    let mut times = [None; 2];
    for ((time, cell), name) in times.iter_mut().zip(&row.extras).zip(TIME_COLUMNS) {
        let micros = cell.as_deref().filter(|cell| !cell.is_empty()).map(non_negative).transpose();
        let refusal =
            |cause| Error::Input(format!("{source}: line {}, state {count}: column `{name}`: {cause}", row.line));
        *time = micros.map_err(refusal)?.map(|micros| micros as u64);
    }
    Ok((row.state, times))
}

fn csv_header(actions: &[String]) -> String {
    let own = |name: &str| Heading::Own(name.into());
    let headings = [own("status")].into_iter().chain(actions.iter().cloned().map(Heading::Variable));
    let names = distinct_header(headings.chain(["objective", "solve_ns"].map(own)));
    names.iter().map(|name| output::csv_text(name)).collect::<Vec<_>>().join(",")
}

fn as_json(step: Step, parameters: &[String], variables: &[String], nanoseconds: u64) -> Value {
    let named = |values: &[f64]| {
        variables.iter().cloned().zip(values.iter().map(|&value| Value::from(value))).collect::<Map<_, _>>()
    };
    let mut line = json!({
        "status": step.status,
        "action": step.plan.map(|plan| plan.action),
        "objective": step.plan.map(|plan| plan.objective),
        "values": step.plan.map(|plan| named(plan.values)),
        "proof": step.proof,
        "gap": step.gap,
        "source": step.source,
        "clipped": step.clipped.iter().map(|&position| &parameters[position]).collect::<Vec<_>>(),
        "solve_ns": nanoseconds,
    });
    if !step.estimates.is_empty() {
        line["estimates"] = step.estimates.iter().map(|&(position, value)| (&parameters[position], value)).collect();
    }
    line
}

fn as_csv(step: Step, actions: usize, nanoseconds: u64) -> String {
    let numbers = match step.plan {
        Some(plan) => plan.action.iter().chain([&plan.objective]).map(|number| format!("{number:?}")).collect(),
        None => vec![String::new(); actions + 1],
    };
    format!("{},{},{nanoseconds}", step.status, numbers.join(","))
}
