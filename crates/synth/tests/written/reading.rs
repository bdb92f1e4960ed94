//! A control model as its TOML says it. This follows the docs and shares nothing with the compiler.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

use toml::{Table, Value};

use crate::drive::Drive;
use crate::formula::Operation::{Add, And, Multiply, Or};
use crate::formula::{Formula, Names};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    State,
    Input,
    Parameter,
}

pub struct Quantity {
    pub name: String,
    pub role: Role,
    pub is_discrete: bool,
    pub bounds: [f64; 2],
    pub measured: [f64; 2],
    pub noise: f64,
    pub disturbance: f64,
    /// The most that it changes in a step, if it has a `rate`.
    pub stride: Option<f64>,
    pub dead_zone: f64,
    /// How many values the robot sends: more than one for a forecast.
    pub values: isize,
}

#[derive(Clone)]
pub struct Equation {
    pub state: usize,
    pub is_derivative: bool,
    pub formula: Formula,
}

pub struct Mode {
    pub guard: Formula,
    pub equations: Vec<Equation>,
}

pub struct Constraint {
    pub name: String,
    /// For an obstacle, the condition for being inside.
    pub condition: Formula,
    pub is_obstacle: bool,
    pub is_interlock: bool,
    /// Whether it is on states and parameters alone.
    pub is_on_state: bool,
    pub steps: RangeInclusive<isize>,
}

#[derive(Default)]
pub struct Reading {
    pub horizon: isize,
    pub time_step: f64,
    pub between_steps: bool,
    pub end_at_rest: bool,
    /// Whether a plan may be refused that keeps all of `constraints`, as under a `binary_horizon`.
    pub has_hidden_limits: bool,
    pub has_soft_constraints: bool,
    /// A tolerance is a share of a formula's range, or of this if it is more.
    pub least_range: f64,
    pub drive: Option<Drive>,
    /// The states come first.
    pub quantities: Vec<Quantity>,
    pub modes: Vec<Mode>,
    /// The inputs that the plant ignores while their norm is under a radius.
    pub dead_zones: Vec<(Vec<usize>, f64)>,
    /// The hard ones, with those that keys such as `rate` and `min_on` stand for.
    pub constraints: Vec<Constraint>,
    pub stage_cost: Vec<Formula>,
    pub terminal_cost: Vec<Formula>,
    names: Names,
}

fn entries<'a>(parent: &'a Value, key: &str) -> impl Iterator<Item = (&'a String, &'a Value)> + use<'a> {
    parent.get(key).and_then(Value::as_table).into_iter().flatten()
}

fn items<'a>(parent: &'a Value, key: &str) -> &'a [Value] {
    parent.get(key).and_then(Value::as_array).map_or(&[], Vec::as_slice)
}

fn flag(parent: &Value, key: &str) -> Option<bool> {
    parent.get(key).and_then(Value::as_bool)
}

impl Quantity {
    pub fn range(&self) -> f64 {
        self.bounds[1] - self.bounds[0]
    }

    /// None of the models here limits an angle to just one turn.
    pub fn wraps(&self) -> bool {
        self.bounds == [-PI, PI]
    }

    pub fn clamp(&self, value: f64) -> f64 {
        value.clamp(self.bounds[0], self.bounds[1])
    }
}

impl Reading {
    pub fn of(text: &str) -> Self {
        let file = Value::Table(text.parse::<Table>().unwrap());
        let mut model = Self { horizon: file["horizon"].as_integer().unwrap() as isize, ..Self::default() };
        model.time_step = model.key(&file, "time_step").unwrap_or(1.0);
        model.names.insert("dt".into(), Formula::Number(model.time_step));
        model.names.insert("pi".into(), Formula::Number(PI));
        model.define(&file, "constants");
        for (table, role) in [("states", Role::State), ("inputs", Role::Input), ("parameters", Role::Parameter)] {
            entries(&file, table).for_each(|(name, keys)| model.add_quantity(name, role, keys));
        }
        file.get("differential_drive").into_iter().for_each(|keys| model.add_drive(keys));
        model.between_steps = flag(&file, "between_steps").unwrap_or(model.drive.is_some());
        model.end_at_rest = flag(&file, "end_at_rest").unwrap_or(model.drive.is_some());
        model.has_hidden_limits = file.get("binary_horizon").is_some() || model.drive.is_some();
        model.define(&file, "definitions");
        model.add_modes(&file);
        model.add_constraints(&file);
        file.get("cost").into_iter().for_each(|cost| model.add_cost(cost));
        model
    }

    pub fn with_role(&self, role: Role) -> impl Iterator<Item = (usize, &Quantity)> {
        self.quantities.iter().enumerate().filter(move |(_, quantity)| quantity.role == role)
    }

    pub fn index_of(&self, name: &str) -> Option<usize> {
        self.quantities.iter().position(|quantity| quantity.name == name)
    }

    fn parse(&self, text: &str) -> Formula {
        Formula::parse(text, &self.names)
    }

    fn formula(&self, value: &Value) -> Formula {
        value.as_str().map_or_else(|| self.parse(&value.to_string()), |text| self.parse(text))
    }

    fn number(&self, value: &Value) -> f64 {
        self.formula(value).value(&|_, _| panic!("{value} is not constant"))
    }

    fn key(&self, parent: &Value, key: &str) -> Option<f64> {
        parent.get(key).map(|value| self.number(value))
    }

    fn pair(&self, value: &Value) -> [f64; 2] {
        [0, 1].map(|end| self.number(&value[end]))
    }

    fn define(&mut self, file: &Value, table: &str) {
        for (name, value) in entries(file, table) {
            self.names.insert(name.clone(), self.formula(value));
        }
    }

    fn add_quantity(&mut self, name: &str, role: Role, keys: &Value) {
        let is_discrete = flag(keys, "binary").or(flag(keys, "integer")) == Some(true);
        let open = if is_discrete { [0.0, 1.0] } else { [f64::NEG_INFINITY, f64::INFINITY] };
        let [low, high] = [self.key(keys, "min").unwrap_or(open[0]), self.key(keys, "max").unwrap_or(open[1])];
        let bounds = if is_discrete { [(low - 1e-9).ceil(), (high + 1e-9).floor()] } else { [low, high] };
        let impulse = self.key(keys, "min_impulse").map(|impulse| impulse / self.time_step);
        let stride = self.key(keys, "rate").map(|rate| rate * self.time_step);
        let dead_zone = self.key(keys, "dead_zone").or(impulse).unwrap_or(0.0);
        self.names.insert(name.into(), Formula::Quantity(self.quantities.len(), 0));
        self.quantities.push(Quantity {
            name: name.into(),
            role,
            is_discrete,
            bounds,
            measured: keys.get("measured").map_or(bounds, |range| self.pair(range)),
            noise: self.key(keys, "noise").unwrap_or(0.0),
            disturbance: self.key(keys, "disturbance").unwrap_or(0.0),
            stride,
            dead_zone,
            values: match keys.get("forecast") {
                Some(Value::Boolean(true)) => self.horizon,
                count => count.and_then(Value::as_integer).unwrap_or(1) as isize,
            },
        });
        if let Some(stride) = stride.filter(|_| role == Role::Input) {
            self.require(&format!("rate of {name}"), &format!("abs({name} - previous({name})) <= {stride}"));
        }
        if dead_zone > 0.0 {
            self.dead_zones.push((vec![self.quantities.len() - 1], dead_zone));
            self.require(&format!("dead zone of {name}"), &format!("{name} == 0 or abs({name}) >= {dead_zone}"));
        }
        for (key, held) in [("min_on", 1), ("min_off", 0)] {
            for back in 2..=(self.key(keys, key).unwrap_or(0.0) / self.time_step).ceil() as usize {
                let ends = format!("previous({name}) == {held} and {name} != {held}");
                self.require(
                    &format!("{key} of {name}"),
                    &format!("if {ends} then previous({name}, {back}) == {held}"),
                );
            }
        }
    }

    fn add_drive(&mut self, keys: &Value) {
        let [max_speed, max_turn, radius, heading_noise] =
            ["max_speed", "max_turn", "radius", "heading_noise"].map(|key| self.key(keys, key).unwrap_or(0.0));
        let look_ahead = self.key(keys, "look_ahead").unwrap_or(max_speed / max_turn);
        let mut limits = toml::toml! { min = (-max_speed) max = max_speed };
        limits.extend(keys.get("max_acceleration").map(|rate| ("rate".into(), rate.clone())));
        ["vx", "vy"].iter().for_each(|name| self.add_quantity(name, Role::Input, &limits.clone().into()));
        let columns = ["x", "y", "vx", "vy"].map(|name| self.index_of(name).unwrap());
        self.drive = Some(Drive { max_speed, max_turn, radius, heading_noise, look_ahead, columns });
    }

    fn equations(&self, table: &Value) -> Vec<Equation> {
        let mut equations = Vec::new();
        for (key, is_derivative) in [("next", false), ("derivative", true)] {
            for (name, text) in entries(table, key) {
                let state = self.index_of(name).unwrap();
                equations.push(Equation { state, is_derivative, formula: self.formula(text) });
            }
        }
        for state in 0..items(table, "A").len() {
            let mut formula = items(table, "offset").get(state).map_or(Formula::Number(0.0), |it| self.formula(it));
            for (key, role) in [("A", Role::State), ("B", Role::Input), ("E", Role::Parameter)] {
                let row = items(table, key).get(state).and_then(Value::as_array);
                let gains = row.into_iter().flatten().map(|gain| self.number(gain));
                for (gain, (index, _)) in gains.zip(self.with_role(role)).filter(|(gain, _)| *gain != 0.0) {
                    formula = Add.of(formula, Multiply.of(Formula::Number(gain), Formula::Quantity(index, 0)));
                }
            }
            equations.push(Equation { state, is_derivative: flag(table, "continuous") == Some(true), formula });
        }
        equations
    }

    fn add_modes(&mut self, file: &Value) {
        let of_drive = toml::toml! { derivative = { x = "vx", y = "vy" } }.into();
        let table = file.get("dynamics").or(self.drive.as_ref().map(|_| &of_drive));
        let shared = table.map_or_else(Vec::new, |table| self.equations(table));
        let mut any_guard = self.parse("1 <= 0");
        for (_, keys) in entries(file, "modes") {
            let guard = keys.get("guard").map_or(any_guard.clone().negated(), |guard| self.formula(guard));
            let own = self.equations(keys);
            let inherited = shared.iter().filter(|shared| own.iter().all(|own| own.state != shared.state));
            any_guard = Or.of(any_guard, guard.clone());
            self.modes.push(Mode { guard, equations: inherited.chain(&own).cloned().collect() });
        }
        if self.modes.is_empty() {
            self.modes.push(Mode { guard: any_guard.negated(), equations: shared });
        }
    }

    fn require(&mut self, name: &str, text: &str) {
        self.add_constraint(name, self.parse(text), false, &Value::from(text));
    }

    fn add_constraint(&mut self, name: &str, condition: Formula, is_obstacle: bool, keys: &Value) {
        if keys.get("soft").or(keys.get("soft_quadratic")).is_some() {
            self.has_soft_constraints = true;
            return;
        }
        let is_on_state = !condition.uses(&|index, later| later != 0 || self.quantities[index].role == Role::Input);
        let whole = [0, self.horizon - isize::from(!is_on_state)];
        let [first, last] = keys.get("steps").map_or(whole, |steps| self.pair(steps).map(|step| step as isize));
        self.constraints.push(Constraint {
            name: name.into(),
            condition,
            is_obstacle,
            is_interlock: flag(keys, "interlock") == Some(true),
            is_on_state,
            steps: first..=last,
        });
    }

    fn add_constraints(&mut self, file: &Value) {
        for (name, keys) in entries(file, "constraints") {
            self.add_constraint(name, self.formula(keys.get("holds").unwrap_or(keys)), false, keys);
        }
        for (name, keys) in entries(file, "dead_zones") {
            let [first, second] = [0, 1].map(|at| keys["inputs"][at].as_str().unwrap());
            let (radius, at_rest) = (self.number(&keys["radius"]), format!("{first} == 0 and {second} == 0"));
            self.require(name, &format!("{at_rest} or {first}*{first} + {second}*{second} >= {radius}^2"));
            self.dead_zones.push(([first, second].map(|input| self.index_of(input).unwrap()).into(), radius));
            self.has_hidden_limits = true;
        }
        for (name, keys) in entries(file, "obstacles") {
            let inside = self.faces(keys).iter().map(|face| self.parse(face)).reduce(|all, face| And.of(all, face));
            self.add_constraint(name, inside.unwrap(), true, keys);
        }
        let last = self.horizon as i64;
        for (name, text) in entries(file, "terminal_constraints") {
            self.add_constraint(name, self.formula(text), false, &toml::toml! { steps = [last, last] }.into());
        }
    }

    fn faces(&self, obstacle: &Value) -> Vec<String> {
        let texts = |key| items(obstacle, key).iter().map(|text| text.as_str().unwrap().to_string());
        let mut faces: Vec<String> = texts("inside").collect();
        for Quantity { name, .. } in &self.quantities {
            let extent = obstacle.get(name).map(|extent| self.pair(extent));
            faces.extend(extent.map(|[low, high]| format!("{low} <= {name} <= {high}")));
        }
        let corners: Vec<[f64; 2]> = items(obstacle, "corners").iter().map(|corner| self.pair(corner)).collect();
        let axes: Vec<String> = texts("axes").collect();
        for first in 0..corners.len() {
            let [from, to, beyond] = [0, 1, 2].map(|further| corners[(first + further) % corners.len()]);
            let normal = [to[1] - from[1], from[0] - to[0]];
            let outward = -(normal[0] * (beyond[0] - from[0]) + normal[1] * (beyond[1] - from[1])).signum();
            let [across, along] = [0, 1].map(|at| format!("{}*({} - {})", outward * normal[at], axes[at], from[at]));
            faces.push(format!("{across} + {along} <= 0"));
        }
        faces
    }

    fn add_cost(&mut self, cost: &Value) {
        let terms = |formula: &str, diagonals: &[(&str, Role)]| {
            let weights = diagonals.iter().flat_map(|&(key, role)| items(cost, key).iter().zip(self.with_role(role)));
            let squares = weights.map(|(weight, (_, quantity))| self.parse(&format!("{weight}*{}^2", quantity.name)));
            squares.chain(cost.get(formula).map(|text| self.formula(text))).collect()
        };
        (self.stage_cost, self.terminal_cost) =
            (terms("stage", &[("Q", Role::State), ("R", Role::Input)]), terms("terminal", &[("P", Role::State)]));
    }
}
