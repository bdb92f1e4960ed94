//! Reads the variables of one step, and what the model says of each.

use std::ops::Range;

use surefoot_proof::plant::{Layout, Plant, Role};
use surefoot_proof::problem::validate::MAX_OF_A_KIND;
use surefoot_proof::problem::{Polynomial, Variable};

use super::drive::{self, DeclaredDrive};
use super::dwell::{self, Dwell};
use crate::declarations::{self, Constraint};
use crate::document::Node;
use crate::edition::Edition;
use crate::fault::{Parsed, quoted};
use crate::flow::Flow;
use crate::formula::{Formula, Scope, Shape, snapped};
use crate::observer::Unsensed;
use crate::origins::{Placement, counted_from};

const STATE_KEYS: [&str; 6] = ["measured", "noise", "disturbance", "margin", "sensor", "first"];
const INPUT_KEYS: [&str; 7] =
    ["rate", "dead_zone", "min_impulse", "margin", dwell::KEYS[1], dwell::KEYS[0], dwell::STARTS];
const PARAMETER_KEYS: [&str; 5] = ["forecast", "signal", "rate", "sensor", "first"];

#[derive(Clone, Debug)]
pub struct Stage {
    /// The constants alone.
    pub constants: Scope,
    pub layout: Layout,
    /// Its variables are numbered by `layout`.
    pub scope: Scope,
    /// For each state, the range that the predictor covers, before noise.
    pub measured: Vec<(f64, f64)>,
    pub noise: Vec<f64>,
    pub disturbance: Vec<f64>,
    /// For each state and input, the user's own tightening per step.
    pub margins: Vec<Option<f64>>,
    /// For each state and input, where it is declared.
    pub offsets: Vec<usize>,
    /// For each parameter, the number of steps that it is given for, if it is a forecast.
    pub forecasts: Vec<Option<usize>>,
    /// For each parameter, the most that it changes per unit of time, if the model says.
    pub rates: Vec<Option<f64>>,
    pub drive: Option<DeclaredDrive>,
    pub dwells: Vec<Dwell>,
    /// Each with where it is declared.
    pub unsensed: Vec<(Unsensed, usize)>,
}

impl Stage {
    pub fn read(
        root: Node,
        constants: Scope,
        horizon: usize,
        time_step: Option<f64>,
        placement: Placement,
    ) -> Parsed<Self> {
        let mut stage = Self {
            scope: constants.clone(),
            constants,
            layout: Layout::default(),
            measured: Vec::new(),
            noise: Vec::new(),
            disturbance: Vec::new(),
            margins: Vec::new(),
            offsets: Vec::new(),
            forecasts: Vec::new(),
            rates: Vec::new(),
            drive: None,
            dwells: Vec::new(),
            unsensed: Vec::new(),
        };
        for entry in entries(root, "states")? {
            stage.read_state(entry, placement)?;
        }
        let drive = root.get(drive::KEY);
        let inputs = if drive.is_some() { declarations::named(root, "inputs")? } else { entries(root, "inputs")? };
        if let Some(table) = drive {
            stage.read_drive(table, inputs.len(), time_step)?;
        }
        for (input, &entry) in inputs.iter().enumerate() {
            stage.add_history(root, (input, entry), time_step.unwrap_or(1.0), placement)?;
        }
        for entry in inputs {
            let input = stage.declare_with_margin(entry, &INPUT_KEYS)?;
            stage.place_last(input_origin(root, entry, &input, placement)?);
        }
        if let Some((table, DeclaredDrive { velocity_names, apothem, .. })) = drive.zip(stage.drive.clone()) {
            for name in velocity_names {
                stage.generate(Variable { name, lower: -apothem, upper: apothem, integer: false }, table)?;
            }
        }
        for entry in declarations::named(root, "parameters")? {
            if stage.forecasts.len() == MAX_OF_A_KIND {
                return Err(entry.key_fault(format!(
                    "a control model has up to {MAX_OF_A_KIND} parameters; a forecast counts as one"
                )));
            }
            let parameter = stage.declare(entry, &PARAMETER_KEYS)?;
            declarations::require_finite(&parameter, entry, "the proof covers a bounded domain")?;
            stage.place_last(placement.origin(&parameter));
            let rate = stage.scope.size(entry, "rate")?;
            stage.read_sensor(entry, Role::Parameter(stage.rates.len()), (parameter.lower, parameter.upper))?;
            stage.rates.push(rate);
            stage.forecasts.push(match entry.get("forecast") {
                Some(steps) if !steps.is_flag() => Some(steps.whole_number(1..=horizon + 1)?),
                _ => entry.flag("forecast")?.then_some(horizon),
            });
        }
        let states = stage.measured.len();
        stage.layout = Layout { states, inputs: stage.margins.len() - states, parameters: stage.forecasts.len() };
        for (function, originals) in [("previous", stage.layout.inputs()), ("next", stage.layout.states())] {
            for index in originals {
                let original = stage.scope.variables[index].clone();
                let copy = Variable { name: format!("{function}({})", original.name), ..original };
                stage.scope.add_variable(copy, stage.scope.origins[index]);
            }
        }
        for index in stage.layout.parameters() {
            let original = stage.scope.variables[index].clone();
            // No formula can have this name.
            stage.scope.add_variable(
                Variable { name: format!("`{}` next", original.name), ..original },
                stage.scope.origins[index],
            );
        }
        (stage.scope.given, stage.scope.chosen) = (stage.layout.parameters(), stage.layout.inputs());
        stage.scope.takes_curves = true;
        stage.scope.read_definitions(root)?;
        Ok(stage)
    }

    fn read_drive(&mut self, table: Node, inputs: usize, time_step: Option<f64>) -> Parsed<()> {
        let declared = DeclaredDrive::read(table, &self.constants, &self.scope.variables, inputs, time_step)?;
        let drive = declared.drive;
        for state in [drive.position.0, drive.position.1] {
            self.noise[state] += drive.look_ahead * drive.heading_noise;
            self.disturbance[state] += drive.hold_error;
        }
        self.drive = Some(declared);
        Ok(())
    }

    /// Adds the states that hold an input's earlier values, if it needs any.
    fn add_history(
        &mut self,
        root: Node,
        (input, entry): (usize, Node),
        time_step: f64,
        placement: Placement,
    ) -> Parsed<()> {
        let Some(dwell) = Dwell::read(root, entry, input, self.measured.len(), &self.constants, time_step)? else {
            return Ok(());
        };
        let declared = declarations::variable(&self.constants, entry, &INPUT_KEYS)?;
        let origin = input_origin(root, entry, &declared, placement)?;
        // A binary's history may take both values, whatever the input's own bounds.
        let (lower, upper) = if entry.flag("binary")? { (0.0, 1.0) } else { (declared.lower, declared.upper) };
        for back in 1..=dwell.history.len() {
            let name = format!("{}_{back}_back", entry.key);
            self.generate(Variable { name: name.clone(), lower, upper, integer: declared.integer }, entry)?;
            self.place_last(origin);
            self.scope.define(
                &format!("previous({}, {back})", entry.key),
                Formula { offset: entry.offset(), shape: Shape::Name(name) },
            );
            self.measured.push((lower - origin, upper - origin));
            self.noise.push(0.0);
            self.disturbance.push(0.0);
        }
        self.dwells.push(dwell);
        Ok(())
    }

    /// Adds a state or an input that the entry at `place` implies.
    fn generate(&mut self, variable: Variable, place: Node) -> Parsed<()> {
        self.scope.check_name(&variable.name, place)?;
        self.scope.add_variable(variable, 0.0);
        self.margins.push(None);
        self.offsets.push(place.offset());
        Ok(())
    }

    /// The states that the model itself declares.
    pub fn written_states(&self) -> Range<usize> {
        0..self.dwells.first().map_or(self.layout.states, |dwell| dwell.history.start)
    }

    fn declare(&mut self, entry: Node, keys: &[&str]) -> Parsed<Variable> {
        self.scope.check_name(entry.key, entry)?;
        let variable = declarations::variable(&self.scope, entry, keys)?;
        self.scope.add_variable(variable.clone(), 0.0);
        Ok(variable)
    }

    /// Counts the variable that was declared last from `origin`.
    fn place_last(&mut self, origin: f64) {
        let last = self.scope.variables.len() - 1;
        self.scope.variables[last] = counted_from(origin, self.scope.variables[last].clone());
        self.scope.origins[last] = origin;
    }

    fn declare_with_margin(&mut self, entry: Node, keys: &[&str]) -> Parsed<Variable> {
        let variable = self.declare(entry, keys)?;
        let continuous_only = ["noise", "disturbance", "margin"].iter().find_map(|key| entry.get(key));
        if let Some(node) = continuous_only.filter(|_| variable.integer) {
            return Err(node.key_fault(format!("{} is discrete, so it takes no `{}`", quoted(entry.key), node.key)));
        }
        self.margins.push(self.scope.size(entry, "margin")?);
        self.offsets.push(entry.offset());
        Ok(variable)
    }

    fn read_state(&mut self, entry: Node, placement: Placement) -> Parsed<()> {
        let mut state = self.declare_with_margin(entry, &STATE_KEYS)?;
        if let Some(measured) = entry.get("measured") {
            let (low, high) = self.scope.interval(measured)?;
            (state.lower, state.upper) = if state.integer { (snapped(low), snapped(high)) } else { (low, high) };
        }
        declarations::require_finite(&state, entry, "the proof covers a bounded domain (or give `measured`)")?;
        let origin = placement.origin(&state);
        self.place_last(origin);
        self.read_sensor(entry, Role::State(self.measured.len()), (state.lower, state.upper))?;
        self.measured.push((state.lower - origin, state.upper - origin));
        self.noise.push(self.scope.size(entry, "noise")?.unwrap_or(0.0));
        self.disturbance.push(self.scope.size(entry, "disturbance")?.unwrap_or(0.0));
        Ok(())
    }

    /// Of the variable that was placed last, whose `range` is the user's.
    fn read_sensor(&mut self, entry: Node, role: Role, range: (f64, f64)) -> Parsed<()> {
        let (name, last) = (quoted(entry.key), self.scope.variables.len() - 1);
        let Some(key) = entry.get("sensor").filter(|_| entry.flag("sensor").is_ok_and(|has_sensor| !has_sensor)) else {
            entry.flag("sensor")?;
            return entry.get("first").map_or(Ok(()), |key| Err(key.key_fault("`first` goes with `sensor = false`")));
        };
        if self.scope.variables[last].integer {
            return Err(key.key_fault(format!("{name} is discrete, so no observer can estimate it")));
        }
        let is_jumping = matches!(role, Role::Parameter(_)) && entry.get("rate").is_none();
        let unsuited = if is_jumping { &["noise", "forecast", "first"][..] } else { &["noise", "forecast"] };
        if let Some(other) = unsuited.iter().find_map(|key| entry.get(key)) {
            let lack = if other.key == "first" { "no `rate`" } else { "no sensor" };
            return Err(other.key_fault(format!("{name} has {lack}, so it takes no `{}`", other.key)));
        }
        let mut first = None;
        if let Some(node) = entry.get("first") {
            let ((low, high), origin) = (self.scope.interval(node)?, self.scope.origins[last]);
            if low < range.0 || high > range.1 {
                return Err(node.fault(format!("`first` must lie within the range of {name}")));
            }
            first = Some((low - origin, high - origin));
        }
        self.unsensed.push((Unsensed { role, first }, entry.offset()));
        Ok(())
    }

    /// Takes the noise, the disturbance and the rates of the plant as the controller sees it.
    pub fn allow_for_observer(&mut self, seen: &Plant) {
        (self.noise, self.disturbance) = (seen.noise.clone(), seen.disturbance.clone());
        for tracked in seen.unsensed() {
            if let Role::Parameter(parameter) = tracked.role {
                self.rates[parameter] = seen.parameter_steps[parameter].map(|step| step / seen.time_step);
            }
        }
    }

    pub fn variable(&self, role: Role) -> &Variable {
        &self.scope.variables[self.layout.index(role)]
    }

    /// The scale of a variable: its range, or for a state the measured one.
    pub fn width(&self, index: usize) -> f64 {
        let variable = &self.scope.variables[index];
        let (low, high) = self.measured.get(index).copied().unwrap_or((variable.lower, variable.upper));
        if high > low { high - low } else { 1.0 }
    }

    pub fn flow(&self, derivatives: &[Option<Polynomial>], time_step: f64) -> Flow {
        let scaled = if self.scope.edition == Edition::First { 0 } else { self.layout.index(Role::NextState(0)) };
        Flow::new(self.layout, derivatives, time_step, &(0..scaled).map(|index| self.width(index)).collect::<Vec<_>>())
    }

    /// A fixed, evenly spread set of points of the stage. The first is the middle, and every third is a corner.
    pub fn probes(&self) -> Vec<Vec<f64>> {
        const COUNT: usize = 384;
        let primes = (2u32..).filter(|number| (2..*number).all(|divisor| number % divisor != 0));
        let strides: Vec<f64> = primes.take(self.scope.variables.len()).map(|prime| f64::from(prime).sqrt()).collect();
        let point = |probe: usize| {
            let coordinate = |(index, stride): (usize, &f64)| {
                let (variable, share) = (&self.scope.variables[index], (0.5 + probe as f64 * stride).fract());
                let share = if probe % 3 == 1 { share.round() } else { share };
                let (low, high) = match self.layout.role(index) {
                    Role::State(state) | Role::NextState(state) => self.measured[state],
                    _ => (variable.lower, variable.upper),
                };
                if variable.integer {
                    (low + share * (high - low + 1.0)).floor().min(high)
                } else {
                    low + share * (high - low)
                }
            };
            strides.iter().enumerate().map(coordinate).collect()
        };
        (0..COUNT).map(point).collect()
    }

    /// Whether the plant's own state is in doubt.
    pub fn is_noisy(&self) -> bool {
        self.noise.iter().chain(&self.disturbance).any(|&size| size > 0.0)
    }

    /// Whether a variable is a parameter with a value of its own for the next step.
    pub fn is_forecast(&self, index: usize) -> bool {
        matches!(self.layout.role(index), Role::Parameter(parameter) if self.forecasts[parameter].is_some_and(|steps| steps > 1))
    }

    /// The variables, with bounds that take in every step: a state may be measured beyond its own.
    pub fn extent(&self) -> Vec<Variable> {
        let mut variables = self.scope.variables.clone();
        for (state, &(low, high)) in variables.iter_mut().zip(&self.measured) {
            (state.lower, state.upper) = (state.lower.min(low), state.upper.max(high));
        }
        variables
    }

    /// Refuses a formula that uses a variable of a role that is not `allowed`. `rule` says which are.
    pub fn restrict(
        &self,
        variables: impl IntoIterator<Item = usize>,
        allowed: fn(Role) -> bool,
        place: Node,
        rule: &str,
    ) -> Parsed<()> {
        match variables.into_iter().find(|&index| !allowed(self.layout.role(index))) {
            Some(index) => Err(place.fault(format!("{rule}, not {}", quoted(&self.scope.variables[index].name)))),
            None => Ok(()),
        }
    }
}

/// Refuses an input without bounds.
fn input_origin(root: Node, entry: Node, input: &Variable, placement: Placement) -> Parsed<f64> {
    declarations::require_finite(input, entry, "no actuator is unlimited")?;
    // A dead zone lies around zero.
    Ok(if has_dead_zone(root, entry)? { 0.0 } else { placement.origin(input) })
}

fn has_dead_zone(root: Node, input: Node) -> Parsed<bool> {
    let zones = Constraint::entries(root, "dead_zones")?;
    let mut listed = zones.iter().flat_map(|(_, zone)| zone.list("inputs"));
    Ok(["dead_zone", "min_impulse"].iter().any(|key| input.get(key).is_some())
        || listed.any(|name| name.string().is_ok_and(|name| name == input.key)))
}

fn entries<'a>(root: Node<'a>, key: &str) -> Parsed<Vec<Node<'a>>> {
    let (table, entries) = (root.require(key)?, declarations::named(root, key)?);
    if !(1..=MAX_OF_A_KIND).contains(&entries.len()) {
        return Err(table.fault(format!("a control model has 1 to {MAX_OF_A_KIND} {key}")));
    }
    Ok(entries)
}
