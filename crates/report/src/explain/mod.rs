//! Why a state has no plan, or what limits its plan and what that costs. It solves anew, so it is not for a control thread.

mod conflict;
mod costs;
mod demands;
mod limits;
mod no_plan;

use std::fmt;
use std::time::{Duration, Instant};

use demands::Demand;
use serde_json::{Value, json};
use surefoot_model::Model;
use surefoot_proof::Predictor;
use surefoot_proof::predictor::CostTerm;
use surefoot_proof::wording::number;

/// What the commands allow for one explanation.
pub const TIME: Duration = Duration::from_secs(10);
const NO_ROOM: &str = "even braking does not stay in space that is known to be free";
const BARE_ACTION: &str = "the proof of the loop admitted no plan in time, so this is its own action";

#[derive(Clone, Debug, Default)]
pub struct Explanation {
    /// For a state with no plan.
    pub why: Vec<String>,
    /// The constraints and bounds that those sentences name.
    conflict: Vec<Demand>,
    /// For a plan.
    pub limits: Vec<String>,
    pub costs: Vec<(String, f64)>,
}

/// What it needs of a predictor, which is far less than the whole.
pub struct Explainer {
    model: Model,
    cost_terms: Vec<CostTerm>,
}

impl Explainer {
    pub fn new(predictor: &Predictor) -> Self {
        Self { model: Model::or_problem_of(predictor.contents()), cost_terms: predictor.contents().cost_terms.clone() }
    }

    /// The `state` is whole, and the `plan` has the values and the objective of its answer. What is not settled within `time` is
    /// said to be so.
    pub fn explain(&self, state: &[f64], plan: Option<(&[f64], f64)>, time: Duration) -> Explanation {
        let (model, end, nothing) = (&self.model, Instant::now() + time, Explanation::default());
        let is_vehicle = model.plant.as_ref().is_some_and(|plant| plant.vehicle.is_some());
        match plan {
            None if is_vehicle => Explanation { why: vec![NO_ROOM.into()], ..nothing },
            None => no_plan::explain(model, state, end),
            Some(_) if is_vehicle => nothing,
            Some((_, objective)) if objective.is_nan() => Explanation { limits: vec![BARE_ACTION.into()], ..nothing },
            Some((values, objective)) => Explanation {
                limits: limits::of(model, values, objective, end),
                costs: costs::of(model, &self.cost_terms, values, objective),
                ..nothing
            },
        }
    }
}

impl Explanation {
    /// As in JSON: those for a state with no plan, or those for a plan.
    pub fn fields(&self) -> [(&'static str, Value); 2] {
        match self.why.is_empty() {
            false => [("why", json!(self.why)), ("conflict", demands::to_json(&self.conflict))],
            true => {
                let costs = self.costs.iter().map(|(term, cost)| json!({ "term": term, "cost": cost }));
                [("limits", json!(self.limits)), ("costs", costs.collect())]
            }
        }
    }

    /// Each with a label. Names come from a file, and a terminal would obey their control characters.
    fn lines(&self) -> Vec<(&'static str, String)> {
        let why = self.why.iter().map(|text| ("why", text.clone()));
        let limits = self.limits.iter().map(|text| ("limit", text.clone()));
        let costs = self.costs.iter().map(|(term, cost)| ("cost", format!("{:>10}  {term}", number(*cost))));
        why.chain(limits).chain(costs).map(|(label, text)| (label, text.replace(char::is_control, " "))).collect()
    }
}

impl serde::Serialize for Explanation {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.fields())
    }
}

impl fmt::Display for Explanation {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let lines: Vec<String> = self.lines().iter().map(|(label, text)| format!("{label:<6} {text}")).collect();
        out.write_str(&lines.join("\n"))
    }
}
