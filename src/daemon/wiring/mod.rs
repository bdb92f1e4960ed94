//! Joins a config to a model: which key supplies which parameter, and where the action goes.

mod action;
mod inputs;
mod remembered;
mod vehicle;

use std::time::Duration;

pub use inputs::Inlet;
use surefoot_model::Model;
use surefoot_model::names::{Names, listed};
use surefoot_report::requirement::Requirement;
use vehicle::vehicle_of;
pub use vehicle::{Listener, MAX_MAP_BYTES, Subject, VehicleWiring};
use zenoh::key_expr::OwnedKeyExpr;

use super::actuation::Actuation;
use super::config::{Config, PlanOutput};
use super::machine::{Rules, STATE};
use super::payload::{Encoder, Format};
use super::policy::{Tuning, histories_of, step_length};
use super::ros_graph::Topic;

const DIAGNOSTICS_TOPIC: &str = "/diagnostics";

#[derive(Clone, Debug)]
pub struct Wiring {
    pub rules: Rules,
    pub tuning: Tuning,
    /// One for each of `rules.feeds`.
    pub inlets: Vec<Inlet>,
    pub outlet: Address,
    pub actuation: Actuation,
    pub encoder: Encoder,
    pub enable: Option<Address>,
    pub diagnostics: Option<Address>,
    /// With the parameters that are its axes.
    pub plan: Option<(Address, Vec<usize>)>,
    pub vehicle: Option<VehicleWiring>,
    pub parameter_names: Vec<String>,
    /// Those that a reload may not change.
    pub lasting_names: Vec<String>,
    pub action_names: Vec<String>,
    /// Of what is sent, which `actuation` makes of the actions.
    pub output_names: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct Address {
    pub key: OwnedKeyExpr,
    pub topic: Option<Topic>,
}

impl Wiring {
    pub fn new(config: &Config, model: &Model) -> Result<Self, String> {
        let within = |table: &'static str| move |cause: String| format!("[{table}]: {cause}");
        let vehicle = vehicle::wire(config, model)?;
        let safe_action = action::stateless(&config.action.safe, &model.problem).map_err(within("action"))?;
        let outlet =
            outgoing(config, config.action.key.as_deref(), config.action.topic.as_deref(), config.action.format);
        let outlet = outlet.map_err(within("action"))?;
        let (inlets, feeds) = inputs::wire(config, model, &outlet)?;
        let parameter_names = model.parameter_names();
        let has_heading = feeds[STATE].parameters.contains(&parameter_names.len());
        let (actuation, output_names, encoder) = action::wire(config, model, has_heading).map_err(within("action"))?;
        let rules = Rules {
            deadline: Duration::from_micros(config.deadline_us.into()),
            period: config.period_us.map(|period| Duration::from_micros(period.into())),
            remembered: remembered::wire(config, model, &feeds)?,
            step: step_length(model, config.control.step_ms),
            feeds,
            safe_action,
            timing_tolerance: config.control.timing_tolerance,
            idle_share: if vehicle.is_some() { 0.0 } else { config.control.idle_share },
            stop_time: Duration::from_millis(config.control.stop_ms.into()),
            has_simulated_time: config.control.simulated_time,
            // A way to stop from where a vehicle no longer is would prove nothing.
            is_strict: config.control.require.contains(&Requirement::ClosedLoop) || vehicle.is_some(),
            is_vehicle: vehicle.is_some(),
            valid_for: Duration::from_millis(config.valid_for_ms().into()),
        };
        let enable = config
            .enable
            .as_ref()
            .map(|enable| address(config, enable.key.as_deref(), enable.topic.as_deref(), Format::Bool));
        let diagnostics = config.diagnostics.as_ref().map(|table| {
            let topic = table.topic.as_deref().or(table.key.is_none().then_some(DIAGNOSTICS_TOPIC));
            outgoing(config, table.key.as_deref(), topic, Format::DiagnosticArray)
        });
        let wiring = Self {
            enable: enable.transpose().map_err(within("enable"))?,
            diagnostics: diagnostics.transpose().map_err(within("diagnostics"))?,
            plan: config
                .plan
                .as_ref()
                .map(|plan| wire_plan(config, plan, model))
                .transpose()
                .map_err(within("plan"))?,
            tuning: config.control.tuning(&Names::new(parameter_names.clone()), vehicle.is_some())?,
            lasting_names: without_histories(model),
            action_names: model.action_names(),
            vehicle,
            rules,
            inlets,
            outlet,
            actuation,
            encoder,
            parameter_names,
            output_names,
        };
        for (position, own) in wiring.outgoing().enumerate() {
            if wiring.outgoing().take(position).chain(wiring.incoming()).any(|other| other.key.intersects(&own.key)) {
                return Err(format!("the daemon sends to `{}`, and another table uses that key too", own.key));
            }
        }
        Ok(wiring)
    }

    /// What the daemon listens to.
    pub fn incoming(&self) -> impl Iterator<Item = &Address> {
        let heard = self.inlets.iter().map(|inlet| &inlet.address);
        heard.chain(self.listeners().iter().map(|listener| &listener.address)).chain(&self.enable)
    }

    /// Empty but for a vehicle.
    pub fn listeners(&self) -> &[Listener] {
        self.vehicle.as_ref().map_or(&[], |vehicle| &vehicle.listeners)
    }

    /// What it publishes, the action first.
    pub fn outgoing(&self) -> impl Iterator<Item = &Address> {
        let route = self.vehicle.iter().flat_map(|vehicle| &vehicle.route);
        [&self.outlet].into_iter().chain(&self.diagnostics).chain(self.plan.iter().map(|(to, _)| to)).chain(route)
    }
}

/// The names of a model's parameters, but for the earlier values of inputs with a minimum time.
pub fn without_histories(model: &Model) -> Vec<String> {
    let mut names = model.parameter_names();
    names.drain(histories_of(model));
    names
}

fn wire_plan(config: &Config, plan: &PlanOutput, model: &Model) -> Result<(Address, Vec<usize>), String> {
    if plan.frame_id.is_none() && vehicle_of(model).is_none() {
        return Err("it needs a `frame_id`".into());
    }
    let axes = match (&plan.axes, position_of(model)) {
        (Some(names), _) if (2..=3).contains(&names.len()) => {
            names.iter().map(|name| planned_state(model, name)).collect::<Result<_, _>>()?
        }
        (None, Some(position)) => position.into(),
        _ => return Err("`axes` must name the states that are x, y and perhaps z".into()),
    };
    Ok((outgoing(config, plan.key.as_deref(), plan.topic.as_deref(), Format::Path)?, axes))
}

/// The states that are x and y, if the model is of a robot on wheels.
fn position_of(model: &Model) -> Option<[usize; 2]> {
    let drive = model.plant.as_ref()?.motion.drive;
    drive.map(|drive| drive.position.into()).or(vehicle_of(model).map(|_| [0, 1]))
}

/// The position of a parameter that a plan has later values of.
fn planned_state(model: &Model, name: &str) -> Result<usize, String> {
    let position = find(name, &model.parameter_names(), "parameter")?;
    if model.problem.courses(&model.successors)[position].len() < 2 {
        return Err(format!("the model plans no next value of `{name}`"));
    }
    Ok(position)
}

fn outgoing(config: &Config, key: Option<&str>, topic: Option<&str>, format: Format) -> Result<Address, String> {
    let address = address(config, key, topic, format)?;
    if address.key.contains('*') {
        return Err(format!("`{}` has a wildcard, so its messages would reach every key that it matches", address.key));
    }
    Ok(address)
}

fn find(name: &str, all: &[String], kind: &str) -> Result<usize, String> {
    let unknown = || format!("the model has no {kind} `{name}`; it has {}", listed(all));
    all.iter().position(|known| known == name).ok_or_else(unknown)
}

fn address(config: &Config, key: Option<&str>, topic: Option<&str>, format: Format) -> Result<Address, String> {
    let (key, topic) = match (key, topic, &config.ros2) {
        (Some(key), None, _) => (key.to_owned(), None),
        (None, Some(name), Some(ros2)) => {
            let topic = Topic::new(ros2, name, format)?;
            (topic.key(), Some(topic))
        }
        (None, Some(_), None) => return Err("`topic` needs a [ros2] table that names the `convention`".into()),
        _ => return Err("give either a zenoh `key` or a ROS 2 `topic`".into()),
    };
    let invalid = |_| format!("`{key}` is not a zenoh key: write it like robot/state, with no empty part, `#` or `?`");
    Ok(Address { key: OwnedKeyExpr::new(key.as_str()).map_err(invalid)?, topic })
}
