//! What a problem demands of a plan, in its author's words, and the problem with only some of that.

use std::collections::BTreeMap;
use std::time::Instant;

use serde_json::{Value, json};
use surefoot_model::Model;
use surefoot_model::names::{label_and_step, with_and};
use surefoot_proof::plant::Plant;
use surefoot_proof::problem::{Cost, Problem, Variable};
use surefoot_solve::presolve::scales;
use surefoot_solve::search::{Aids, Goal, Search};
use surefoot_solve::{Deadline, Outcome};

use crate::first_plan::pull_to_middle;

/// An integer needs bounds, so one that has lost its own has these beyond them.
const INTEGER_ROOM: f64 = 1000.0;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Subject {
    Constraint(String),
    Min(String),
    Max(String),
}

/// One constraint or bound, at one step if the model has steps.
#[derive(Clone, Debug)]
pub struct Demand {
    pub subject: Subject,
    pub step: Option<usize>,
    pub rows: Vec<usize>,
    /// A variable, and the value of its bound.
    pub bound: Option<(usize, f64)>,
}

/// A problem at one state.
pub struct Demands {
    /// By subject, and then by step.
    pub all: Vec<Demand>,
    /// With none of their bounds.
    loose: Problem,
    /// The rows that always hold, such as the dynamics, and those that only make up the cost.
    given: Vec<usize>,
    priced: Vec<usize>,
    scales: Vec<f64>,
    any_plan: Cost,
    lifted: Vec<f64>,
}

/// What a search has come to.
pub struct Finding {
    pub plan: Option<(Vec<f64>, f64)>,
    /// It has looked everywhere, though only with a local solver unless it `is_exact`.
    pub is_complete: bool,
    pub is_exact: bool,
}

impl Demands {
    /// As they are compiled, at a state in the problem's own values.
    pub fn compiled(model: &Model, state: &[f64]) -> Self {
        let problem = &model.problem;
        let bounded: Vec<(usize, &str, Option<usize>)> = match &model.plant {
            None => {
                (0..problem.variables.len()).map(|index| (index, &problem.variables[index].name[..], None)).collect()
            }
            Some(plant) => {
                let courses = problem.courses(&model.successors);
                let inputs = |input: usize| {
                    [&problem.actions].into_iter().chain(&problem.later_actions).map(move |step| step[input])
                };
                let inputs =
                    (0..plant.layout.inputs).map(|input| (plant.layout.states + input, inputs(input).collect()));
                let all = courses.into_iter().enumerate().take(plant.histories().start).chain(inputs);
                let each = |(index, course): (usize, Vec<usize>)| {
                    course
                        .into_iter()
                        .zip(0..)
                        .map(move |(own, step)| (own, &plant.variables[index].name[..], Some(step)))
                };
                all.flat_map(each).collect()
            }
        };
        let mut demands = Self::of_rows(problem.clone(), model.plant.as_ref(), state);
        let is_measured = problem.are_measured();
        // The most that a penalty can come to follows from the bounds that are to be lifted.
        for index in demands.priced.iter().flat_map(|&row| problem.rows[row].body.variables()) {
            if model.plant.is_some() && !is_measured[index] && !problem.variables[index].integer {
                demands.loose.variables[index].upper = f64::INFINITY;
            }
        }
        for (index, name, step) in bounded.into_iter().filter(|(index, ..)| !is_measured[*index]) {
            let own = &problem.variables[index];
            let room = if own.integer { INTEGER_ROOM } else { f64::INFINITY };
            if !own.is_binary() {
                (demands.loose.variables[index].lower, demands.loose.variables[index].upper) =
                    (own.lower - room, own.upper + room);
            }
            // The compiler gives a state bounds beyond its reach where it has none.
            let declared = model.plant.iter().flat_map(|plant| &plant.variables).find(|variable| variable.name == name);
            let keep = |declared: f64, own: f64| if declared.is_finite() { own } else { declared };
            let (lower, upper) =
                declared.map_or((own.lower, own.upper), |it| (keep(it.lower, own.lower), keep(it.upper, own.upper)));
            demands.add_bounds(index, step, &Variable { name: name.into(), lower, upper, ..*own });
        }
        demands.sorted(problem)
    }

    /// As the plant has them, at a state of the user's.
    pub fn as_written(plant: &Plant, state: &[f64]) -> Option<Self> {
        let (problem, steps) = surefoot_model::as_written::problem(plant, state)?;
        let own = |(&(role, _), value): (&(_, usize), &f64)| value - plant.origin_of(role);
        let state: Vec<f64> = plant.measurements.iter().zip(state).map(own).collect();
        let mut demands = Self::of_rows(problem, Some(plant), &state);
        for (step, variables) in steps.iter().enumerate() {
            let is_chosen = |&(index, _): &(usize, &usize)| {
                index >= plant.layout.states || step > 0 && index < plant.histories().start
            };
            for (index, &own) in variables.iter().enumerate().filter(is_chosen) {
                demands.add_bounds(own, Some(step), &plant.variables[index]);
            }
        }
        let whole = demands.with(&demands.all.iter().collect::<Vec<_>>(), false);
        Some(demands.sorted(&whole))
    }

    fn of_rows(loose: Problem, plant: Option<&Plant>, state: &[f64]) -> Self {
        let (mut given, mut priced, mut groups) = (Vec::new(), Vec::new(), BTreeMap::<_, Vec<usize>>::new());
        for (index, row) in loose.rows.iter().enumerate() {
            let (label, step) = if plant.is_some() { label_and_step(row) } else { (&row.name[..], None) };
            let rule = plant.map(|plant| plant.requirements.iter().find(|rule| rule.label == label));
            match rule {
                Some(Some(rule)) if rule.penalty.is_some() => priced.push(index),
                None | Some(None) if label == "cost" => priced.push(index),
                Some(None) => given.push(index),
                _ => groups.entry((label.to_owned(), step)).or_default().push(index),
            }
        }
        let demand = |((label, step), rows)| Demand { subject: Subject::Constraint(label), step, rows, bound: None };
        let (all, lifted) = (groups.into_iter().map(demand).collect(), [&[1.0], state].concat());
        Self { all, loose, given, priced, scales: Vec::new(), any_plan: Cost::default(), lifted }
    }

    fn add_bounds(&mut self, index: usize, step: Option<usize>, declared: &Variable) {
        let sides = [
            (Subject::Min(declared.name.clone()), declared.lower),
            (Subject::Max(declared.name.clone()), declared.upper),
        ];
        let sides = sides.into_iter().filter(|(_, bound)| bound.is_finite() && !declared.is_binary());
        self.all.extend(sides.map(|(subject, bound)| Demand {
            subject,
            step,
            rows: Vec::new(),
            bound: Some((index, bound)),
        }));
    }

    /// The `whole` problem has them all.
    fn sorted(mut self, whole: &Problem) -> Self {
        self.all.sort_by(|a, b| (&a.subject, a.step).cmp(&(&b.subject, b.step)));
        self.scales = scales(whole);
        self.any_plan = pull_to_middle(whole, &self.scales);
        self
    }

    pub fn by_subject(&self) -> Vec<Vec<&Demand>> {
        self.all.chunk_by(|a, b| a.subject == b.subject).map(|group| group.iter().collect()).collect()
    }

    /// Without its cost, any plan will do.
    pub fn with(&self, kept: &[&Demand], has_cost: bool) -> Problem {
        let priced = self.priced.iter().filter(|_| has_cost);
        let mut rows: Vec<usize> =
            kept.iter().flat_map(|demand| &demand.rows).chain(&self.given).chain(priced).copied().collect();
        rows.sort_unstable();
        let mut problem =
            Problem { rows: rows.iter().map(|&row| self.loose.rows[row].clone()).collect(), ..self.loose.clone() };
        for (demand, (index, bound)) in kept.iter().filter_map(|demand| Some((demand, demand.bound?))) {
            let variable = &mut problem.variables[index];
            *if matches!(demand.subject, Subject::Min(_)) { &mut variable.lower } else { &mut variable.upper } = bound;
        }
        problem.units.rows.clear();
        if has_cost { problem } else { Problem { cost: self.any_plan.clone(), ..problem } }
    }

    pub fn search(&self, problem: &Problem, goal: Goal, end: Instant) -> Finding {
        search(problem, &self.scales, &self.lifted, goal, end)
    }
}

pub fn search(problem: &Problem, scales: &[f64], lifted: &[f64], goal: Goal, end: Instant) -> Finding {
    if Instant::now() >= end || Search::check_size(problem).is_err() {
        return Finding { plan: None, is_complete: false, is_exact: false };
    }
    let mut search = Search::with(problem, scales, Aids::NONE);
    let outcome = search.solve(lifted, goal, &mut Deadline::On(&end));
    Finding {
        is_complete: matches!(outcome, Outcome::Solved | Outcome::Infeasible),
        is_exact: search.class().is_exact(),
        plan: search.found.then_some((search.best, search.best_cost)),
    }
}

/// Each subject with its steps, such as "`dock` at steps 1 and 3 to 5".
pub fn in_words(demands: &[Demand]) -> Vec<String> {
    let words = |group: &[Demand]| {
        let steps: Vec<usize> = group.iter().filter_map(|demand| demand.step).collect();
        let run = |run: &[usize]| match *run {
            [first, _, .., last] => vec![format!("{first} to {last}")],
            _ => run.iter().map(usize::to_string).collect(),
        };
        let runs = with_and(&steps.chunk_by(|a, b| a + 1 == *b).flat_map(run).collect::<Vec<_>>());
        let when = match steps.len() {
            0 => String::new(),
            1 => format!(" at step {runs}"),
            _ => format!(" at steps {runs}"),
        };
        match &group[0].subject {
            Subject::Constraint(name) => format!("`{name}`{when}"),
            Subject::Min(name) => format!("the lower bound of `{name}`{when}"),
            Subject::Max(name) => format!("the upper bound of `{name}`{when}"),
        }
    };
    demands.chunk_by(|a, b| a.subject == b.subject).map(words).collect()
}

pub fn to_json(demands: &[Demand]) -> Value {
    let entry = |group: &[Demand]| {
        let (name, kind) = match &group[0].subject {
            Subject::Constraint(name) => (name, "constraint"),
            Subject::Min(name) => (name, "min"),
            Subject::Max(name) => (name, "max"),
        };
        json!({ "name": name, "kind": kind, "steps": group.iter().filter_map(|demand| demand.step).collect::<Vec<_>>() })
    };
    demands.chunk_by(|a, b| a.subject == b.subject).map(entry).collect()
}
