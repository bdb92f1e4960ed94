//! What a predictor promises of a whole run, what that leaves out, and what its user should know.

use std::fmt;

use serde_json::{Value, json};
use surefoot_proof::Verified;
use surefoot_proof::plan::PLAN_TOLERANCE;
use surefoot_proof::plant::{Kind, Plant, Requirement};
use surefoot_proof::predictor::Contents;
use surefoot_proof::problem::{Variable, units};
use surefoot_proof::run_proof::Assumption;
use surefoot_proof::wording::number;

use crate::extent::Extent;
use crate::{coverage, first_plan};

/// Under this share of the feasible states, a warning says what becomes of the others.
const MOST: f64 = 0.9;

#[derive(Clone, Debug)]
pub struct Promise {
    /// Whether the loop is proved and can be entered, or else why not.
    pub closed_loop: Result<(), String>,
    /// Each constraint or obstacle that the true system is not proved to keep, with the reason if the loop is proved.
    not_promised: Vec<(String, String)>,
    /// If the loop is proved by a safe set.
    safe_set: Option<Extent>,
    /// Whether it is proved by a way to stop.
    can_stop: bool,
    is_vehicle: bool,
    /// The error of each estimate, and from which step of a run on that holds.
    estimates: Vec<(String, f64)>,
    settling: (usize, usize),
    assumptions: Vec<Assumption>,
    warnings: Vec<String>,
}

impl Promise {
    pub fn of(verified: &Verified) -> Self {
        let contents = verified.predictor().contents();
        let (mut closed_loop, mut warnings) = (verified.closed_loop().map_err(String::from), contents.warnings.clone());
        let can_stop = contents.brakes.is_some() || contents.vehicle().is_some();
        if closed_loop.is_ok() && verified.proved_leaves() == 0 && contents.safe_set.is_none() && !can_stop {
            match first_plan::exists(&contents.problem, &std::sync::Arc::default()) {
                Some(false) => closed_loop = Err(first_plan::NONE.into()),
                None if contents.coverage.is_none_or(|coverage| coverage.covered + coverage.missed == 0) => {
                    warnings.push("no state is known to have the first plan that the proof starts from".into());
                }
                _ => {}
            }
        }
        let is_all_in_set = contents.safe_set.as_ref().is_some_and(|set| set.rest.is_none());
        warnings.extend(few_plans(verified, closed_loop.is_ok()).filter(|_| !is_all_in_set && !can_stop));
        warnings.extend(coarser_tolerance(contents));
        let (plant, is_proved) = (contents.plant.as_ref(), closed_loop.is_ok());
        Self {
            not_promised: plant.map_or_else(Vec::new, |plant| left_out(plant, is_proved)),
            assumptions: verified
                .run_proof()
                .filter(|_| is_proved)
                .map_or_else(Vec::new, |proof| proof.assumptions().into()),
            safe_set: contents.safe_set.as_ref().zip(plant).map(|(set, plant)| Extent::of(set, plant)),
            estimates: plant.map_or_else(Vec::new, |plant| {
                plant.unsensed().map(|tracked| (plant.variable(tracked.role).name.clone(), tracked.error)).collect()
            }),
            settling: plant.and_then(|plant| plant.observer.as_ref()).map_or((0, 0), |observer| observer.settling),
            can_stop,
            is_vehicle: contents.vehicle().is_some(),
            closed_loop,
            warnings,
        }
    }

    /// As in JSON.
    pub fn fields(&self) -> [(&'static str, Value); 3] {
        let mut closed_loop = json!({ "proved": self.closed_loop.is_ok() });
        if let Err(reason) = &self.closed_loop {
            closed_loop["reason"] = json!(reason);
        }
        if let Some(extent) = &self.safe_set {
            closed_loop["safe_set"] = extent.json();
        }
        if self.can_stop {
            closed_loop["way_to_stop"] = json!(true);
        }
        if !self.estimates.is_empty() {
            let errors: serde_json::Map<_, _> =
                self.estimates.iter().map(|(name, error)| (name.clone(), json!(error))).collect();
            closed_loop["observer"] =
                json!({ "errors": errors, "settling": self.settling.0, "resettling": self.settling.1 });
        }
        closed_loop["not_promised"] = self.not_promised.iter().map(|(name, _)| json!(name)).collect();
        let assumptions = self.assumptions.iter().map(|each| json!(each.to_string())).collect();
        [("closed_loop", closed_loop), ("assumptions", assumptions), ("warnings", json!(self.warnings))]
    }
}

fn left_out(plant: &Plant, is_proved: bool) -> Vec<(String, String)> {
    let explained = |aim: &Requirement| match aim.penalty {
        Some(_) => (aim.label.clone(), "it is soft".into()),
        None => (aim.label.clone(), format!("it holds only from step {} of each plan", aim.steps.start())),
    };
    if is_proved {
        return plant.aims().into_iter().map(explained).collect();
    }
    let mut all: Vec<(String, String)> = Vec::new();
    for requirement in plant.requirements.iter().filter(|rule| matches!(rule.kind, Kind::General | Kind::Obstacle)) {
        if all.iter().all(|(known, _)| *known != requirement.label) {
            all.push((requirement.label.clone(), String::new()));
        }
    }
    all
}

fn few_plans(verified: &Verified, has_loop: bool) -> Option<String> {
    let contents = verified.predictor().contents();
    let share = contents.coverage.and_then(|coverage| coverage.share()).filter(|_| !coverage::is_whole(contents));
    let which = match share {
        _ if verified.proved_leaves() == 0 && contents.recipes.list.is_empty() => "no state is promised a plan",
        Some((share, _)) if share < MOST => "many feasible states are promised no plan",
        _ => return None,
    };
    let step = if has_loop { "a run's first step" } else { "a step there" };
    Some(format!("{which}: {step} searches until its deadline, and is `safe` if it finds none"))
}

fn coarser_tolerance(contents: &Contents) -> Option<String> {
    let (problem, tolerance) = (&contents.problem, contents.tolerance.max(PLAN_TOLERANCE));
    let variables = problem.variables.iter().map(Variable::extent).zip(&problem.units.variables);
    let rows = problem.rows.iter().map(|row| units::row_size(row, &problem.variables)).zip(&problem.units.rows);
    let smallest = variables.chain(rows).filter(|(_, unit)| **unit > 1.0).map(|(size, _)| size).reduce(f64::min)?;
    Some(format!(
        "doubles cannot hold the model's largest numbers to the usual tolerance, so those rows and bounds have a \
         relative one: {} of their size, and at most {} in your units",
        number(tolerance / smallest),
        number(tolerance * problem.units.coarsest())
    ))
}

impl fmt::Display for Promise {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let proved = match self.safe_set {
            Some(_) => "closed loop  proved: once in the safe set, there is always an action that stays in it",
            None if self.can_stop => "closed loop  proved: each action is sent with a checked way to stop",
            None => "closed loop  proved: from a first plan on, there is always a next one",
        };
        // Texts come from the file, and a terminal would obey their control characters.
        let plain = |text: &str| text.replace(char::is_control, " ");
        match &self.closed_loop {
            Ok(()) if self.is_vehicle => {
                write!(out, "{proved}, inside space that the map and the scan show to be free")?
            }
            Ok(()) if self.not_promised.is_empty() => write!(out, "{proved} and no constraint is broken")?,
            Ok(()) => write!(out, "{proved}, and the constraints hold but for these")?,
            Err(reason) => write!(out, "closed loop  not proved: {}", plain(reason))?,
        }
        if let Some(extent) = &self.safe_set {
            write!(out, "\nsafe set     {}", plain(&extent.to_string()))?;
        }
        if !self.estimates.is_empty() {
            let each = |(name, error): &(String, f64)| format!("`{}` to within {}", plain(name), number(*error));
            let (errors, (first, again)) =
                (self.estimates.iter().map(each).collect::<Vec<_>>().join(", "), self.settling);
            write!(out, "\nestimates    {errors}, from step {first} of a run on, and {again} steps after a lapse")?;
            if first > 0 && self.closed_loop.is_ok() {
                write!(out, "; the proof begins then, or at once if `first` says where each starts")?;
            }
        }
        for (name, reason) in self.not_promised.iter().filter(|_| self.closed_loop.is_ok()) {
            write!(out, "\nnot promised `{}`: {reason}", plain(name))?;
        }
        // The others are the model's own numbers, and only these surprise people.
        use Assumption::{BlindRoom, Drift, Intruders, Seen};
        let surprises = |each: &&Assumption| {
            matches!(each, Drift { bound: 0.0, .. } | Seen { .. } | Intruders { .. } | BlindRoom { .. })
        };
        for assumption in self.assumptions.iter().filter(surprises) {
            write!(out, "\nassumes      {}", plain(&assumption.to_string()))?;
        }
        self.warnings.iter().try_for_each(|warning| write!(out, "\nwarning      {}", plain(warning)))
    }
}
