//! The plant as plain data.

use core::ops::{Range, RangeInclusive};

use super::equations::Equations;
use super::layout::{Layout, Role};
use super::logic::Logic;
use super::motion::Motion;
use super::observer::{Observer, Tracked};
use super::vehicle::Vehicle;
use crate::prelude::*;
use crate::problem::{Condition, Expression, Polynomial, Problem, Variable, algebra};

#[derive(Clone, Debug, PartialEq)]
pub struct Plant {
    pub horizon: usize,
    /// In the model's unit of time.
    pub time_step: f64,
    pub layout: Layout,
    /// The variables of the stage, with their bounds as declared.
    pub variables: Vec<Variable>,
    /// What each variable of the stage is counted from, in the user's units. Only the scenario's `start` and
    /// `signals` are counted from zero.
    pub origins: Vec<f64>,
    /// For each state, the range that the predictor covers, before noise.
    pub measured: Vec<(f64, f64)>,
    /// For each state, the bound on its measurement error.
    pub noise: Vec<f64>,
    /// For each state, the bound on what is added to it in one step.
    pub disturbance: Vec<f64>,
    /// For each parameter of the stage, the most that it changes in one step. `None` if it may jump.
    pub parameter_steps: Vec<Option<f64>>,
    /// For each parameter of the problem: a variable of the stage, and how many steps ahead it lies.
    pub measurements: Vec<(Role, usize)>,
    pub regimes: Vec<Regime>,
    pub dead_zones: Vec<DeadZone>,
    pub requirements: Vec<Requirement>,
    /// The positions of the requirements that hold of every action that is sent, with a plan or without.
    pub interlocks: Vec<usize>,
    pub stage_cost: Quantity,
    pub scenario: Scenario,
    pub motion: Motion,
    /// The states that mean the same a whole turn on. They have no bounds, and are measured within one turn.
    pub angles: Vec<usize>,
    /// If it is one. Its proof then rests on this alone.
    pub vehicle: Option<Vehicle>,
    /// If some states or parameters have no sensor.
    pub observer: Option<Observer>,
}

/// The dynamics while a guard holds: one of a model's `[modes]`.
#[derive(Clone, Debug, PartialEq)]
pub struct Regime {
    pub guard: Logic,
    /// Each state one step later, as an affine function of the stage. For a state that is `curved` it is only a tangent,
    /// which sizes margins and proves nothing.
    pub next: Vec<Polynomial>,
    pub curved: Option<Equations>,
}

/// The plant ignores these inputs while their Euclidean norm is below the radius.
#[derive(Clone, Debug, PartialEq)]
pub struct DeadZone {
    pub inputs: Vec<usize>,
    pub radius: f64,
}

/// A constraint other than a bound.
#[derive(Clone, Debug, PartialEq)]
pub struct Requirement {
    pub label: String,
    pub kind: Kind,
    pub logic: Logic,
    /// The linear and quadratic price of breaking it, if it is soft.
    pub penalty: Option<[f64; 2]>,
    pub steps: RangeInclusive<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    General,
    Obstacle,
    /// Shapes the commands; the plant enforces it by itself, so it needs no margin.
    DeadZone,
    Terminal,
}

/// The sum of a polynomial, weighted absolute values of others, and a smooth expression.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Quantity {
    pub polynomial: Polynomial,
    pub magnitudes: Vec<(f64, Polynomial)>,
    pub smooth: Expression,
}

/// What a model says about its simulation. No proof depends on it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Scenario {
    pub steps: Option<usize>,
    /// Entries of the measurement that every run starts with. The others are drawn at random.
    pub start: Vec<(usize, f64)>,
    /// How far a random start keeps from bounds and obstacles.
    pub clearance: f64,
    pub goal: Option<Logic>,
    /// For each parameter of the stage, its course over the time, which is variable 0.
    pub signals: Vec<Option<Quantity>>,
    /// The model's own names, for formulas that are given later.
    pub constants: Vec<(String, f64)>,
    pub definitions: Vec<(String, String)>,
}

impl Regime {
    pub fn is_curved(&self, state: usize) -> bool {
        self.curved.as_ref().is_some_and(|equations| equations.moves(state))
    }

    /// The variables of the stage that a state's next value may depend on, with repeats.
    pub fn causes(&self, state: usize) -> Vec<usize> {
        match self.curved.as_ref().filter(|equations| equations.moves(state)) {
            Some(equations) => {
                equations.tape.expression.variables().chain(equations.states.iter().map(|own| own.0)).collect()
            }
            None => self.next[state].variables().collect(),
        }
    }
}

impl Plant {
    pub fn has_curved_dynamics(&self) -> bool {
        self.regimes.iter().any(|regime| regime.curved.is_some())
    }

    /// Whether it has any formula beyond linear dynamics and polynomial conditions.
    pub fn is_curved(&self) -> bool {
        self.has_curved_dynamics()
            || self.regimes.iter().any(|regime| regime.guard.is_curved())
            || self.requirements.iter().any(|rule| rule.logic.is_curved())
            || !self.angles.is_empty()
    }

    pub fn variable(&self, role: Role) -> &Variable {
        &self.variables[self.layout.index(role)]
    }

    /// Where the present value of a variable lies among the measurements.
    pub fn position(&self, role: Role) -> Option<usize> {
        self.measurements.iter().position(|&entry| entry == (role, 0))
    }

    /// What a variable of the stage is expected to lie in: a state's measured range, or else its bounds.
    pub fn range(&self, role: Role) -> (f64, f64) {
        match role {
            Role::State(state) => self.measured[state],
            _ => (self.variable(role).lower, self.variable(role).upper),
        }
    }

    /// What has no sensor.
    pub fn unsensed(&self) -> impl Iterator<Item = &Tracked> {
        self.observer.iter().flat_map(|observer| &observer.tracked).filter(|tracked| !tracked.has_sensor())
    }

    /// The positions of those among the measurements.
    pub fn estimated(&self) -> Vec<usize> {
        self.unsensed().filter_map(|tracked| self.position(tracked.role)).collect()
    }

    /// With the world's own noise, disturbance and rates, in place of those that come of the observer's errors.
    pub fn as_written(&self) -> Self {
        let mut plant = self.clone();
        for tracked in self.observer.iter().flat_map(|observer| &observer.tracked) {
            match tracked.role {
                Role::State(state) => {
                    plant.disturbance[state] = tracked.change.unwrap_or(0.0);
                    plant.noise[state] = if tracked.has_sensor() { self.noise[state] } else { 0.0 };
                }
                Role::Parameter(parameter) => plant.parameter_steps[parameter] = tracked.change,
                _ => {}
            }
        }
        plant
    }

    /// The value that a variable of the stage is counted from.
    pub fn origin(&self, index: usize) -> f64 {
        self.origins.get(index).copied().unwrap_or(0.0)
    }

    pub fn origin_of(&self, role: Role) -> f64 {
        self.origin(self.layout.index(role))
    }

    /// The hard constraints that the true system must keep at every step. One that starts later in the
    /// horizon is an aim of the plan, which the loop need never meet.
    pub fn standing_requirements(&self) -> impl Iterator<Item = &Requirement> {
        self.requirements.iter().filter(|requirement| self.is_standing(requirement))
    }

    pub fn is_standing(&self, requirement: &Requirement) -> bool {
        let is_static = self.layout.is_static(requirement.logic.variables());
        matches!(requirement.kind, Kind::General | Kind::Obstacle)
            && requirement.penalty.is_none()
            && *requirement.steps.start() <= usize::from(is_static)
    }

    /// The constraints and obstacles that are only aims, with one part of each.
    pub fn aims(&self) -> Vec<&Requirement> {
        let mut aims: Vec<&Requirement> = Vec::new();
        for requirement in self.requirements.iter().filter(|rule| matches!(rule.kind, Kind::General | Kind::Obstacle)) {
            if !self.is_standing(requirement) && aims.iter().all(|known| known.label != requirement.label) {
                aims.push(requirement);
            }
        }
        aims
    }

    /// The positions of the measurements that are one value under two names: an input's latest history, and its
    /// previous value.
    pub fn twins(&self) -> Vec<[usize; 2]> {
        let twins = |history: usize| {
            let input = self.remembered_input(history)?;
            Some([history, self.measurements.iter().position(|entry| entry.0 == Role::PreviousInput(input))?])
        };
        self.histories().filter_map(twins).collect()
    }

    /// The input that a state takes the value of. Where that input is a factor, each regime has its value instead.
    pub fn remembered_input(&self, state: usize) -> Option<usize> {
        let copies = |input: &usize| {
            let variable = self.layout.index(Role::Input(*input));
            let is_set_to = |guard: &Logic, next: &Polynomial, value: bool| {
                *next == algebra::constant(value.into())
                    && guard.conjuncts().contains(&Logic::Literal(Condition { variable, value }))
            };
            self.regimes.iter().all(|Regime { guard, next, .. }| {
                next[state] == algebra::variable(variable)
                    || [false, true].iter().any(|&value| is_set_to(guard, &next[state], value))
            })
        };
        (0..self.layout.inputs).find(copies).filter(|_| self.regimes.iter().all(|regime| !regime.is_curved(state)))
    }

    /// The states that are earlier values of inputs with a least time on or off.
    pub fn histories(&self) -> Range<usize> {
        self.layout.states - self.motion.histories..self.layout.states
    }

    /// Whether the dynamics or their guards read a variable of the stage.
    fn is_moved_by(&self, index: usize) -> bool {
        let moves = |regime: &Regime| self.layout.states().any(|state| regime.causes(state).contains(&index));
        self.regimes.iter().any(|regime| regime.guard.reads(&|other| other == index) || moves(regime))
    }

    /// Whether a measurement is a parameter that nothing reads but the cost, with the prices of soft constraints.
    pub fn is_only_priced(&self, position: usize) -> bool {
        let Role::Parameter(parameter) = self.measurements[position].0 else { return false };
        let own = [Role::Parameter, Role::NextParameter].map(|role| self.layout.index(role(parameter)));
        let mut limits = self.requirements.iter().filter(|rule| rule.penalty.is_none() || rule.kind == Kind::Obstacle);
        !self.is_moved_by(own[0]) && !limits.any(|rule| rule.logic.reads(&|index| own.contains(&index)))
    }

    /// The most that a continuous parameter of the stage differs from its last value. `None` if it may jump or is forecast.
    pub fn drift_of(&self, variable: usize) -> Option<f64> {
        let role @ Role::Parameter(parameter) = self.layout.role(variable) else { return None };
        self.parameter_steps[parameter]
            .filter(|_| !self.variables[variable].integer && !self.measurements.contains(&(role, 1)))
    }

    /// Whether an interlock reads a measurement.
    pub fn is_interlocking(&self, position: usize) -> bool {
        let own = self.layout.index(self.measurements[position].0);
        self.interlocks.iter().any(|&rule| self.requirements[rule].logic.reads(&|index| index == own))
    }
}

impl Requirement {
    /// Whether it keeps the path of a step out of an obstacle. The obstacle itself is a requirement too.
    pub fn is_path(&self, layout: Layout) -> bool {
        self.kind == Kind::Obstacle && !layout.is_static(self.logic.variables())
    }
}

impl Quantity {
    pub fn at(&self, values: &[f64]) -> f64 {
        self.at_with(values, &mut vec![0.0; self.smooth.operations.len()])
    }

    /// Without allocation: `scratch` is as long as the smooth part.
    pub fn at_with(&self, values: &[f64], scratch: &mut [f64]) -> f64 {
        let magnitudes = self.magnitudes.iter().map(|(weight, of)| weight * of.value(values).abs());
        self.polynomial.value(values) + magnitudes.sum::<f64>() + self.smooth.value(values, scratch)
    }
}

/// Whether nothing but the cost reads the parameter at this position of the state.
pub fn is_only_priced(problem: &Problem, plant: Option<&Plant>, position: usize) -> bool {
    let is_in_rows = || problem.rows.iter().any(|row| row.reads(problem.parameters[position]));
    plant.map_or_else(|| !is_in_rows(), |plant| plant.is_only_priced(position))
}
