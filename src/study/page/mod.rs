//! One self-contained HTML page that shows a predictor. The script cuts the slices from the tree itself.

use std::time::Duration;

use serde_json::{Value, json};

use super::simulate::{self, LocalPilot, Simulation, Traces, resting_action};
use crate::control::{Controller, Options};
use crate::error::Result;
use crate::predictor::{Cut, Domain, Leaf, Node, Predictor, Summary, Tree};
use crate::problem::Problem;

const RUNS: usize = 12;
const MAX_STEPS: usize = 1000;
/// Bounds the time spent where a run leaves the proved leaves and has to search.
const STEP_DEADLINE: Duration = Duration::from_millis(20);

/// The caller has checked the proof: the page calls leaves proved.
pub fn render(predictor: &Predictor, title: &str) -> Result<String> {
    let problem = &predictor.problem;
    let domain = Domain::of(problem);
    let parameter = |(axis, name): (usize, &String)| json!({ "name": name, "min": domain.lower[axis], "max": domain.upper[axis], "discrete": domain.discrete[axis] });
    let mut modes = Modes::default();
    let mut data = json!({
        "title": title,
        "summary": Summary::of(predictor).to_string(),
        "parameters": problem.names(&problem.parameters).iter().enumerate().map(parameter).collect::<Value>(),
        "actions": problem.names(&problem.actions),
        "integers": problem.names(&problem.integers()),
        "domain": cuts(&domain.cuts),
        "proof": tree(&predictor.proof, |leaf| match leaf {
            Leaf::Proved(proof) => json!({ "kind": "proved", "mode": modes.number(&proof.mode) }),
            Leaf::Infeasible => json!({ "kind": "infeasible" }),
            Leaf::Undecided | Leaf::Open => json!({ "kind": "undecided" }),
        }),
        "advice": tree(&predictor.advice, |advice| match advice.hints().first() {
            Some(hint) => json!({ "kind": "advised", "mode": modes.number(&hint.mode) }),
            None => json!({ "kind": "unadvised" }),
        }),
        "obstacles": [],
        "paths": [],
    });
    data["modes"] = json!(modes.list);
    if problem.control_source.is_some() {
        add_simulation(&mut data, problem, Controller::new(predictor, &Options::for_study())?)?;
    }
    // With no `<` in it, no name can end the element that holds the data.
    let data = data.to_string().replace('<', "\\u003c");
    let page = include_str!("page.html").replace("/* style */", include_str!("style.css"));
    Ok(page.replace("/* script */", include_str!("script.js")).replacen("/* data */", &data, 1))
}

fn add_simulation(data: &mut Value, problem: &Problem, controller: Controller) -> Result<()> {
    let mut simulation = Simulation::of(problem)?;
    simulation.steps = simulation.steps.min(MAX_STEPS);
    let mut pilot = LocalPilot::new(controller, 0, resting_action(problem), Some(STEP_DEADLINE));
    let (mut summary, mut traces) = (simulate::Summary::new(), Traces::new(RUNS, simulation.steps));
    // A model in which no start can be drawn still has a partition worth seeing.
    for (run, start) in (0..RUNS).map_while(|run| simulation.draw_start(run).ok()).enumerate() {
        simulation.run(run, &start, &mut pilot, &mut |moment| {
            summary.observe(&simulation.plant, moment);
            traces.observe(moment);
        })?;
    }
    let path = |points: &Vec<simulate::Point>| {
        let states = points.iter().map(|point| point.situation.iter().map(|&value| short(value)).collect::<Value>());
        json!({ "states": states.collect::<Value>(), "fault": points.iter().position(|point| point.troubled) })
    };
    data["paths"] = traces.runs.iter().map(path).collect();
    data["obstacles"] = json!(simulation.plant.obstacles());
    data["simulation"] = summary.to_string().into();
    data["slice"] = json!(simulation.start);
    Ok(())
}

/// Each distinct mode once, since many leaves share one.
#[derive(Default)]
struct Modes {
    list: Vec<Vec<i32>>,
    numbers: std::collections::HashMap<Vec<i32>, usize>,
}

impl Modes {
    fn number(&mut self, mode: &[i32]) -> usize {
        *self.numbers.entry(mode.to_vec()).or_insert_with(|| {
            self.list.push(mode.to_vec());
            self.list.len() - 1
        })
    }
}

fn tree<L>(tree: &Tree<L>, mut leaf: impl FnMut(&L) -> Value) -> Value {
    let node = |node: &Node<L>| match node {
        Node::Split { cuts: split, outside } => json!({ "cuts": cuts(split), "outside": outside }),
        Node::Leaf(content) => leaf(content),
    };
    tree.nodes.iter().map(node).collect()
}

fn cuts(cuts: &[Cut]) -> Value {
    cuts.iter().map(|cut| json!({ "normal": cut.normal, "offset": cut.offset })).collect()
}

/// Seven digits are more than a screen shows.
fn short(value: f64) -> f64 {
    format!("{value:.6e}").parse().unwrap_or(value)
}
