//! A control model as read: everything is in the variables of one stage.

use surefoot_proof::plant::{Motion, Observer, Plant, Requirement, Role, Scenario};
use surefoot_proof::problem::validate::MAX_PARAMETERS;

use super::cost::Costs;
use super::dynamics::{self, Dynamics};
use super::path::Paths;
use super::rules::{Rule, Rules};
use super::stage::Stage;
use super::{angles, path, rest, scenario};
use crate::document::Node;
use crate::edition::Edition;
use crate::fault::{Fault, Parsed};
use crate::formula::Scope;
use crate::observer;
use crate::origins::{self, Placement};

const MAX_HORIZON: usize = 1000;

#[derive(Clone, Debug)]
pub struct ControlModel {
    pub horizon: usize,
    /// Discrete choices are free for this many steps, and then held.
    pub binary_horizon: usize,
    pub time_step: f64,
    pub ends_at_rest: bool,
    /// Whether obstacles are avoided between the steps too.
    pub has_paths: bool,
    pub stage: Stage,
    pub dynamics: Dynamics,
    /// Where the dynamics are written.
    pub dynamics_offset: usize,
    pub rules: Rules,
    pub costs: Costs,
    pub scenario: Scenario,
    /// What the controller is given, in order: a stage variable, and how many steps ahead it lies.
    pub measurements: Vec<(Role, usize)>,
    pub angles: Vec<usize>,
    pub observer: Option<Observer>,
    pub warnings: Vec<String>,
}

impl ControlModel {
    pub fn read(root: Node, placement: Placement, edition: Edition) -> Parsed<Self> {
        let written = Self::read_as(root, placement, edition, None)?;
        let (unsensed, offsets): (Vec<_>, Vec<_>) = written.stage.unsensed.iter().copied().unzip();
        if unsensed.is_empty() {
            return Ok(written);
        }
        let seen = observer::add(&written.plant(), &unsensed).map_err(|(role, cause)| {
            Fault::at(offsets[unsensed.iter().position(|one| one.role == role).unwrap_or(0)], cause)
        })?;
        Self::read_as(root, placement, edition, Some(&seen))
    }

    /// As it is written, or with the errors of the plant that is `seen` through an observer.
    fn read_as(root: Node, placement: Placement, edition: Edition, seen: Option<&Plant>) -> Parsed<Self> {
        root.with_keys(&super::KEYS)?;
        let horizon = root.require("horizon")?.whole_number(1..=MAX_HORIZON)?;
        let binary_horizon = root.get("binary_horizon").map_or(Ok(horizon), |node| node.whole_number(1..=horizon))?;
        let mut constants = Scope::default();
        constants.edition = edition;
        let time_step = match root.get("time_step") {
            Some(node) => {
                let seconds = constants.finite(node)?;
                if seconds <= 0.0 {
                    return Err(node.fault("`time_step` must be above zero"));
                }
                constants.set_constant("dt", seconds);
                Some(seconds)
            }
            None => None,
        };
        constants.read_constants(root)?;
        let mut stage = Stage::read(root, constants, horizon, time_step, placement)?;
        seen.into_iter().for_each(|seen| stage.allow_for_observer(seen));
        let dynamics = dynamics::read(root, &stage, time_step)?;
        // A wheeled robot wants both, and can always stop.
        let is_on = |key: &str| root.flag(key).map(|flag| flag || stage.drive.is_some() && root.get(key).is_none());
        let paths = is_on(path::KEY)?.then(|| Paths::new(&stage, &dynamics, time_step.unwrap_or(1.0)));
        let ends_at_rest = is_on(rest::KEY)?;
        let has_margins = ends_at_rest || stage.is_noisy();
        let mut model = Self {
            horizon,
            binary_horizon,
            time_step: time_step.unwrap_or(1.0),
            ends_at_rest,
            has_paths: paths.is_some(),
            dynamics,
            dynamics_offset: root.table("modes")?.first().copied().or(root.get("dynamics")).unwrap_or(root).offset(),
            rules: Rules::read(root, &stage, paths.as_ref(), horizon, time_step.unwrap_or(1.0), has_margins)?,
            costs: Costs::read(root, &stage)?,
            scenario: scenario::read(root, &stage)?,
            stage,
            measurements: Vec::new(),
            angles: Vec::new(),
            observer: seen.and_then(|seen| seen.observer.clone()),
            warnings: Vec::new(),
        };
        model.warnings = angles::free(&mut model);
        if let Some(key) = root.get(rest::KEY).or(root.get(super::drive::KEY)).filter(|_| model.ends_at_rest) {
            let at_rest = rest::rules(key, &model.stage, &model.dynamics.regimes, &model.rules, horizon)?;
            model.rules.constraints.extend(at_rest);
        }
        model.measurements = model.list_measurements();
        if model.measurements.len() > MAX_PARAMETERS {
            let count = model.measurements.len();
            return Err(root.fault(format!("the model measures {count} values; the limit is {MAX_PARAMETERS}")));
        }
        Ok(model)
    }

    pub fn plant(&self) -> Plant {
        let requirement = |Rule { kind, constraint, steps, .. }: &Rule| Requirement {
            label: constraint.label.clone(),
            kind: *kind,
            logic: if self.stage.scope.edition == Edition::First {
                constraint.logic.clone()
            } else {
                constraint.provable(&self.stage.scope.variables)
            },
            penalty: constraint.penalty,
            steps: steps.clone(),
        };
        let has_flow = self.dynamics.derivatives.iter().flatten().any(Option::is_some);
        let layout = self.stage.layout;
        let used = self.rules.constraints.iter().flat_map(|rule| rule.constraint.logic.variables());
        let count = layout.count() + if used.max() >= Some(layout.count()) { layout.parameters } else { 0 };
        Plant {
            horizon: self.horizon,
            time_step: self.time_step,
            layout,
            variables: self.stage.scope.variables[..count].to_vec(),
            origins: origins::stored(self.stage.scope.origins[..count].to_vec()),
            measured: self.stage.measured.clone(),
            noise: self.stage.noise.clone(),
            disturbance: self.stage.disturbance.clone(),
            parameter_steps: self.stage.rates.iter().map(|rate| rate.map(|rate| rate * self.time_step)).collect(),
            measurements: self.measurements.clone(),
            regimes: self.dynamics.regimes.clone(),
            dead_zones: self.rules.dead_zones.clone(),
            requirements: self.rules.implied.iter().chain(&self.rules.constraints).map(requirement).collect(),
            interlocks: self.rules.interlocks.iter().map(|rule| self.rules.implied.len() + rule).collect(),
            stage_cost: self.costs.stage.quantity(),
            scenario: self.scenario.clone(),
            angles: self.angles.clone(),
            vehicle: None,
            observer: self.observer.clone(),
            motion: Motion {
                derivatives: if has_flow { self.dynamics.derivatives.clone() } else { Vec::new() },
                histories: self.stage.layout.states - self.stage.written_states().len(),
                drive: self.stage.drive.as_ref().map(|declared| declared.drive),
            },
        }
    }

    fn list_measurements(&self) -> Vec<(Role, usize)> {
        let mut used: Vec<usize> = self.costs.stage.variables().collect();
        used.extend(self.rules.constraints.iter().flat_map(|rule| rule.constraint.logic.variables()));
        for regime in &self.dynamics.regimes {
            used.extend(
                regime
                    .guard
                    .variables()
                    .into_iter()
                    .chain(self.stage.layout.states().flat_map(|state| regime.causes(state))),
            );
        }
        let states = self.stage.layout.states().map(|state| (Role::State(state), 0));
        let parameters = self.stage.forecasts.iter().enumerate().flat_map(|(parameter, steps)| {
            (0..steps.unwrap_or(1)).map(move |ahead| (Role::Parameter(parameter), ahead))
        });
        let previous = (0..self.stage.layout.inputs().len()).map(Role::PreviousInput);
        let previous = previous.filter(|&role| used.contains(&self.stage.layout.index(role)));
        states.chain(parameters).chain(previous.map(|role| (role, 0))).collect()
    }

    pub fn measurement_name(&self, (role, ahead): (Role, usize)) -> String {
        let name = &self.stage.variable(role).name;
        match role {
            Role::Parameter(parameter) if self.stage.forecasts[parameter].is_some() => format!("{name}_{ahead}"),
            Role::PreviousInput(input) => format!("{}_previous", self.stage.variable(Role::Input(input)).name),
            _ => name.clone(),
        }
    }
}
