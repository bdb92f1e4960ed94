//! The plant's equations in each mode, brought to discrete time.

use std::collections::BTreeSet;

use surefoot_proof::plant::{Equations, Logic, MAX_EQUATION_OPERATIONS, Regime, Role};
use surefoot_proof::problem::{Condition, Polynomial, Term, algebra};
use surefoot_solve::recorder::Recorder;

use super::curved::{self, Integrated};
use super::stage::Stage;
use crate::document::Node;
use crate::edition::Edition;
use crate::fault::{Fault, Parsed, quoted, unknown};
use crate::formula::{Purpose, Scope, Value};

const KEYS: [&str; 7] = ["next", "derivative", "A", "B", "E", "offset", "continuous"];
const MAX_MODES: usize = 64;
/// Each one doubles the regimes.
const MAX_SWITCHES: usize = 8;

/// Its right side is the user's value, in variables that are counted from their origins.
#[derive(Clone)]
struct Equation {
    right_side: Value,
    continuous: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Dynamics {
    pub regimes: Vec<Regime>,
    /// For each regime and state, its rate of change if its equation is continuous.
    pub derivatives: Vec<Vec<Option<Polynomial>>>,
    /// The binaries that multiply another variable. Their values are the bits of a regime's number.
    pub switches: Vec<usize>,
    /// Whether they multiply nothing but forecasts, which are constants of the step.
    pub switches_forecasts: bool,
    /// For each regime, the step of its curved equations.
    pub integrated: Vec<Option<Integrated>>,
}

impl Equation {
    fn is_linear(&self) -> bool {
        self.right_side.is_polynomial() && self.right_side.polynomial.degree() <= 1
    }
}

/// A model without `[modes]` has one regime for each setting of its switches.
pub fn read(root: Node, stage: &Stage, time_step: Option<f64>) -> Parsed<Dynamics> {
    let (mut shared, mut dynamics) = (generated_equations(stage), Dynamics::default());
    let entries = root.table("modes")?;
    let is_needed = entries.is_empty() && shared.iter().any(Option::is_none);
    let table = if is_needed { Some(root.require("dynamics")?) } else { root.get("dynamics") };
    if let Some(table) = table {
        read_equations(table.with_keys(&KEYS)?, stage, &mut shared)?;
    }
    if entries.is_empty() {
        let place = table.unwrap_or(root);
        dynamics.switches = switches(&shared, stage, place)?;
        dynamics.switches_forecasts = !dynamics.switches.is_empty() && switches_only_forecasts(&shared, stage);
        for number in 0..1 << dynamics.switches.len() {
            let setting = dynamics.setting(number, usize::MAX);
            let set = |equation: &Equation| Equation {
                right_side: Value {
                    polynomial: with_setting(&equation.right_side.polynomial, &setting),
                    ..equation.right_side.clone()
                },
                ..*equation
            };
            let equations = shared.iter().map(|equation| equation.as_ref().map(set)).collect();
            dynamics.add(Logic::all(setting.into_iter().map(Logic::Literal)), equations, stage, time_step, place)?;
        }
    }
    if let Some(surplus) = entries.get(MAX_MODES) {
        return Err(surplus.fault(format!("the model is over the limit of {MAX_MODES} modes")));
    }
    for (position, &entry) in entries.iter().enumerate() {
        let mut equations = shared.clone();
        read_equations(entry.with_keys(&[&KEYS[..], &["guard"]].concat())?, stage, &mut equations)?;
        let guard = guard(&entries, position, &stage.scope, Purpose::Test)?;
        stage.restrict(guard.variables(), is_present, entry, "a guard uses this step's values")?;
        dynamics.add(guard, equations, stage, time_step, entry)?;
    }
    Ok(dynamics)
}

/// That of the mode at `position`. The last one may have none of its own, and then holds otherwise.
pub fn guard(modes: &[Node], position: usize, scope: &Scope, purpose: Purpose) -> Parsed<Logic> {
    let read = |mode: &Node, holds: bool| scope.logic_of(mode.require("guard")?, holds, purpose);
    if modes[position].get("guard").is_some() || position + 1 < modes.len() {
        return read(&modes[position], true);
    }
    Ok(Logic::all(modes[..position].iter().map(|other| read(other, false)).collect::<Parsed<Vec<_>>>()?))
}

impl Dynamics {
    /// The values in regime `number` of the switches whose bits are in `mask`.
    pub fn setting(&self, number: usize, mask: usize) -> Vec<Condition> {
        let chosen = self.switches.iter().enumerate().filter(|(bit, _)| mask >> bit & 1 == 1);
        chosen.map(|(bit, &variable)| Condition { variable, value: number >> bit & 1 == 1 }).collect()
    }

    /// Whether a state has a `derivative` in a regime.
    pub fn flows(&self, regime: usize, state: usize) -> bool {
        self.derivatives[regime][state].is_some()
            || self.regimes[regime].curved.as_ref().is_some_and(|own| own.states.contains(&(state, true)))
    }

    /// Integrates the continuous equations, exactly if they are linear, with everything else held for the step.
    fn add(
        &mut self,
        guard: Logic,
        equations: Vec<Option<Equation>>,
        stage: &Stage,
        time_step: Option<f64>,
        place: Node,
    ) -> Parsed<()> {
        if let Some(state) = equations.iter().position(Option::is_none) {
            let name = quoted(&stage.scope.variables[state].name);
            return Err(place.fault(format!("the state {name} has no equation under `next` or `derivative`")));
        }
        let equations: Vec<Equation> = equations.into_iter().flatten().collect();
        if time_step.is_none() && equations.iter().any(|equation| equation.continuous) {
            return Err(place.fault("continuous dynamics need a `time_step`"));
        }
        let (time_step, mut curved) = (time_step.unwrap_or(1.0), curved_among(&equations, stage, place)?);
        let is_curved = |state: usize| curved.as_ref().is_some_and(|own| own.moves(state));
        let derivative = |(state, own): (usize, &Equation)| {
            (own.continuous && !is_curved(state)).then(|| own.right_side.polynomial.clone())
        };
        let derivatives: Vec<_> = equations.iter().enumerate().map(derivative).collect();
        let mut stepped = vec![None; equations.len()];
        if derivatives.iter().any(Option::is_some) {
            let after = stage.flow(&derivatives, time_step).after(1.0);
            stepped = after.ok_or_else(|| place.fault("these dynamics overflow within one `time_step`"))?;
        }
        let integrated = curved.as_mut().map(|own| curved::integrate(own, stage, time_step));
        if let Some((own, integrated)) = curved.as_ref().zip(integrated.as_ref()) {
            let tangents = curved::tangents(&integrated.step, stage);
            let tangents =
                tangents.ok_or_else(|| place.fault("these dynamics have no finite value within the bounds"))?;
            own.states.iter().zip(tangents).for_each(|(&(state, _), tangent)| stepped[state] = Some(tangent));
        }
        let next = |((stepped, equation), origin): ((Option<Polynomial>, Equation), &f64)| {
            stepped.unwrap_or_else(|| algebra::shift(&equation.right_side.polynomial, -origin))
        };
        let next = stepped.into_iter().zip(equations).zip(&stage.scope.origins).map(next).collect();
        self.regimes.push(Regime { guard, next, curved });
        self.derivatives.push(derivatives);
        self.integrated.push(integrated);
        Ok(())
    }
}

/// The equations that are not linear. The continuous ones are integrated together, so one of them takes all along.
fn curved_among(equations: &[Equation], stage: &Stage, place: Node) -> Parsed<Option<Equations>> {
    let has_curved_flow = equations.iter().any(|own| own.continuous && !own.is_linear());
    let (mut recorder, mut states, mut outputs) = (Recorder::default(), Vec::new(), Vec::new());
    for (state, own) in
        equations.iter().enumerate().filter(|(_, own)| !own.is_linear() || own.continuous && has_curved_flow)
    {
        if stage.scope.variables[state].integer {
            let name = quoted(&stage.scope.variables[state].name);
            return Err(
                place.fault(format!("{name} is discrete, so its equation must be linear; `[modes]` can switch it"))
            );
        }
        let origin = if own.continuous { 0.0 } else { stage.scope.origins[state] };
        let value = Value::sum([own.right_side.clone(), algebra::constant(-origin).into()]);
        outputs.push(recorder.expression(&value.expression()));
        states.push((state, own.continuous));
    }
    let tape = recorder.tape(&outputs);
    if tape.expression.operations.len() > MAX_EQUATION_OPERATIONS {
        return Err(place.fault(format!("the dynamics are over the limit of {MAX_EQUATION_OPERATIONS} operations")));
    }
    Ok((!states.is_empty()).then_some(Equations { tape, states, substeps: 1 }))
}

/// Those of a drive's point, and of the states that remember inputs.
fn generated_equations(stage: &Stage) -> Vec<Option<Equation>> {
    let mut equations = vec![None; stage.layout.states];
    let mut follow = |state: usize, source: usize, continuous: bool| {
        equations[state] = Some(Equation { right_side: stage.scope.user_value(source).into(), continuous });
    };
    if let Some(drive) = stage.drive.as_ref().map(|declared| declared.drive) {
        follow(drive.position.0, stage.layout.index(Role::Input(drive.velocity.0)), true);
        follow(drive.position.1, stage.layout.index(Role::Input(drive.velocity.1)), true);
    }
    for dwell in &stage.dwells {
        let sources = [stage.layout.index(Role::Input(dwell.input))].into_iter().chain(dwell.history.clone());
        dwell.history.clone().zip(sources).for_each(|(state, source)| follow(state, source, false));
    }
    equations
}

fn products(equations: &[Option<Equation>]) -> impl Iterator<Item = &[usize]> {
    let terms = equations.iter().flatten().flat_map(|equation| &equation.right_side.polynomial.terms);
    terms.map(|term| &term.factors[..]).filter(|factors| factors.len() > 1)
}

fn switches_only_forecasts(equations: &[Option<Equation>], stage: &Stage) -> bool {
    let variables = &stage.scope.variables;
    let suits = |factors: &[usize]| matches!(*factors, [input, other] if stage.layout.inputs().contains(&input) && stage.is_forecast(other) && !variables[other].integer);
    stage.scope.edition != Edition::First && products(equations).all(suits)
}

/// There are none unless each setting of them leaves linear equations. Otherwise they are variables of the formulas.
fn switches(equations: &[Option<Equation>], stage: &Stage, place: Node) -> Parsed<Vec<usize>> {
    let is_binary = |index: &usize| stage.scope.variables[*index].is_binary();
    if !equations.iter().flatten().all(|equation| equation.right_side.is_polynomial())
        || products(equations).any(|factors| factors.iter().filter(|index| !is_binary(index)).count() > 1)
    {
        return Ok(Vec::new());
    }
    let switches: BTreeSet<usize> = products(equations).flatten().copied().filter(is_binary).collect();
    if switches.len() > MAX_SWITCHES {
        return Err(
            place.fault(format!("{} binaries multiply other variables; the limit is {MAX_SWITCHES}", switches.len()))
        );
    }
    Ok(switches.into_iter().collect())
}

fn with_setting(right_side: &Polynomial, setting: &[Condition]) -> Polynomial {
    let value = |index: usize| setting.iter().find(|switch| switch.variable == index).map(|switch| switch.value);
    let remaining =
        right_side.terms.iter().filter(|term| term.factors.iter().all(|&index| value(index) != Some(false)));
    let reduced = |term: &Term| Term {
        factors: term.factors.iter().copied().filter(|&index| value(index).is_none()).collect(),
        ..*term
    };
    Polynomial::from_terms(remaining.map(reduced))
}

fn is_present(role: Role) -> bool {
    !matches!(role, Role::NextState(_) | Role::NextParameter(_))
}

fn read_equations(table: Node, stage: &Stage, equations: &mut [Option<Equation>]) -> Parsed<()> {
    let mut given: Vec<bool> = generated_equations(stage).iter().map(Option::is_some).collect();
    if KEYS[2..].iter().any(|key| table.get(key).is_some()) {
        if stage.drive.is_some() {
            return Err(table.fault("`[differential_drive]` gives two equations, so write the others as formulas"));
        }
        let continuous = table.flag("continuous")?;
        for (equation, right_side) in equations.iter_mut().zip(from_matrices(table, stage)?) {
            *equation = Some(Equation { right_side: right_side.into(), continuous });
        }
        given.fill(true);
    }
    for (key, continuous) in [("next", false), ("derivative", true)] {
        for entry in table.table(key)? {
            let names = || stage.scope.variables[stage.layout.states()].iter().map(|state| state.name.as_str());
            let state = names().position(|name| name == entry.key);
            let state = state.ok_or_else(|| entry.key_fault(unknown("state", entry.key, names())))?;
            if std::mem::replace(&mut given[state], true) {
                return Err(entry.key_fault(format!("{} already has an equation", quoted(entry.key))));
            }
            let right_side = right_side(entry, &stage.scope)?;
            stage.restrict(right_side.variables(), is_present, entry, "the dynamics use this step's values")?;
            equations[state] = Some(Equation { right_side, continuous });
        }
    }
    Ok(())
}

/// Within a product a kink is mostly smooth, as in `v*abs(v)`. On its own it is a switch, which a local solve would miss.
fn right_side(entry: Node, scope: &Scope) -> Parsed<Value> {
    let mut scope = scope.clone();
    scope.takes_kinks = true;
    let value = scope.value(&entry.formula()?)?;
    match value.peaks.first() {
        Some(peak) => Err(Fault::at(
            peak.offset,
            "`abs`, `min` and `max` switch the dynamics, so give each regime a `[modes.NAME]`",
        )),
        None => Ok(value),
    }
}

/// `A·states + B·inputs + E·parameters + offset`.
fn from_matrices(table: Node, stage: &Stage) -> Parsed<Vec<Polynomial>> {
    let count = stage.written_states().len();
    table.require("A")?;
    let mut sides = vec![Polynomial::default(); count];
    let blocks = [
        ("A", Some(stage.written_states())),
        ("B", Some(stage.layout.inputs())),
        ("E", Some(stage.layout.parameters())),
    ];
    for (key, columns) in blocks.into_iter().chain([("offset", None)]) {
        let Some(node) = table.get(key) else { continue };
        let rows = matrix(&stage.scope, node, count, columns.as_ref().map_or(1, ExactSizeIterator::len))?;
        for (side, row) in sides.iter_mut().zip(rows) {
            let part = match columns.clone() {
                Some(columns) => {
                    let at_origins =
                        columns.clone().zip(&row).map(|(column, slope)| slope * stage.scope.origins[column]);
                    let offset = at_origins.sum();
                    algebra::linear(columns.zip(row), offset)
                }
                None => algebra::constant(row[0]),
            };
            *side = algebra::add(side, 1.0, &part);
        }
    }
    Ok(sides)
}

/// A list of rows. A matrix of one column may be a plain list.
pub fn matrix(scope: &Scope, node: Node, rows: usize, columns: usize) -> Parsed<Vec<Vec<f64>>> {
    let misshapen = |place: Node| place.fault(format!("{} must have {rows} rows of {columns}", quoted(node.key)));
    if node.items().len() != rows {
        return Err(misshapen(node));
    }
    let read_row = |row: Node| match row.items() {
        cells if cells.len() == columns => cells.into_iter().map(|cell| scope.finite(cell)).collect(),
        _ => Err(misshapen(row)),
    };
    node.items().into_iter().map(read_row).collect()
}
