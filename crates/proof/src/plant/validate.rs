//! What a plant must satisfy before anything indexes into it.

use super::{Drive, Equations, Layout, Logic, Motion, Observer, Plant, Quantity, Requirement, Role, Vehicle};
use super::{MAX_CURVE_OPERATIONS, MAX_EQUATION_OPERATIONS, MAX_SUBSTEPS, MAX_TRACKED, Tracked};
use crate::prelude::*;
use crate::problem::validate::{MAX_OF_A_KIND, MAX_WITH_HISTORIES, validate_origins, validate_variable};
use crate::problem::{Polynomial, Problem};

impl Plant {
    /// Returns the first defect, in words that follow "the plant".
    pub fn validate(&self, problem: &Problem) -> Result<(), String> {
        self.has_shape_of(problem).then_some(()).ok_or("does not match its parameters and actions")?;
        self.variables
            .iter()
            .try_for_each(validate_variable)
            .map_err(|cause| format!("has a variable that {cause}"))?;
        validate_origins(&self.origins, &self.variables)?;
        let radii = self.dead_zones.iter().map(|zone| &zone.radius);
        let prices = self.requirements.iter().flat_map(|requirement| requirement.penalty.iter().flatten());
        let changes = self.parameter_steps.iter().flatten();
        let sizes = self.noise.iter().chain(&self.disturbance).chain(changes).chain(radii).chain(prices);
        let is_range = |&(low, high): &(f64, f64)| is_size(high - low);
        if !(sizes.copied().all(is_size) && self.measured.iter().all(is_range) && is_size(self.scenario.clearance)) {
            return Err("has a bound that is negative or not finite".into());
        }
        if !self.time_step.is_finite() || self.time_step <= 0.0 {
            return Err("has a time step that is not above zero".into());
        }
        self.regimes.iter().flat_map(|regime| &regime.next).try_for_each(|next| self.validate_law(next))?;
        let guards = self.regimes.iter().map(|regime| &regime.guard);
        let conditions = guards.chain(self.requirements.iter().map(|requirement| &requirement.logic));
        conditions.chain(&self.scenario.goal).try_for_each(|logic| self.validate_logic(logic))?;
        self.scenario.signals.iter().flatten().try_for_each(|signal| signal.validate(1))?;
        let is_interlock = |rule: &Requirement| {
            self.is_standing(rule) && !rule.logic.reads(&|index| !self.layout.is_input_or_parameter(index))
        };
        if !self.interlocks.iter().all(|&rule| self.requirements.get(rule).is_some_and(is_interlock)) {
            return Err("has an interlock that is no hard constraint of inputs and parameters".into());
        }
        self.validate_motion()?;
        self.regimes.iter().flat_map(|regime| &regime.curved).try_for_each(|curved| self.validate_equations(curved))?;
        let is_angle = |&state: &usize| {
            let variable = self.variables[self.layout.states()].get(state);
            variable.is_some_and(|own| !own.integer && (own.lower, own.upper) == (f64::NEG_INFINITY, f64::INFINITY))
        };
        let are_angles = self.angles.len() <= self.layout.states && self.angles.iter().all(is_angle);
        are_angles.then_some(()).ok_or("has an angle that is no free state")?;
        self.vehicle.iter().try_for_each(|vehicle| self.validate_vehicle(vehicle, problem))?;
        let is_sound = self.observer.iter().all(|observer| self.is_sound_observer(observer));
        is_sound.then_some(()).ok_or("has an observer that does not suit it")?;
        self.stage_cost.validate(self.variables.len())
    }

    fn is_sound_observer(&self, Observer { tracked, gain, .. }: &Observer) -> bool {
        let is_sound = |one: &Tracked| {
            let suits_role = match one.role {
                Role::State(_) => one.change.is_some(),
                Role::Parameter(_) => !one.has_sensor() && !self.measurements.contains(&(one.role, 1)),
                _ => false,
            };
            suits_role
                && self.position(one.role).is_some()
                && !self.variable(one.role).integer
                && one.change.is_none_or(is_size)
                && one.first.is_none_or(|(low, high)| is_size(high - low))
                && is_size(one.error)
        };
        tracked.len() <= MAX_TRACKED
            && tracked.iter().all(is_sound)
            && tracked.is_sorted_by(|a, b| self.layout.index(a.role) < self.layout.index(b.role))
            && gain.len() == tracked.len()
            && gain.iter().all(|row| row.len() == tracked.len() && row.iter().all(|entry| entry.is_finite()))
    }

    fn validate_vehicle(&self, vehicle: &Vehicle, problem: &Problem) -> Result<(), String> {
        vehicle.validate(self.time_step).map_err(|cause| format!("is a vehicle that {cause}"))?;
        let fits = problem.names(&problem.parameters) == Vehicle::STATE
            && problem.names(&problem.actions) == ["speed", "turn"]
            && problem.origins.is_empty()
            // Anything else could be wrapped or clipped before the check sees it.
            && self.layout.states == 3
            && self.angles.iter().all(|&state| state == 2)
            && self.measurements[5..] == [0, 1].map(|input| (Role::PreviousInput(input), 0))
            && self.observer.is_none()
            && self.standing_requirements().all(|rule| !rule.logic.reads(&|index| index < self.layout.states));
        fits.then_some(()).ok_or("is a vehicle with other states, inputs or constraints".into())
    }

    fn validate_equations(&self, Equations { tape, states, substeps }: &Equations) -> Result<(), String> {
        tape.validate(self.layout.index(Role::NextState(0)))?;
        let fits = states.len() == tape.outputs.len()
            && states.is_sorted_by(|a, b| a.0 < b.0)
            && states
                .iter()
                .all(|&(state, _)| state < self.layout.states.min(MAX_OF_A_KIND) && !self.variables[state].integer)
            && tape.expression.operations.len() <= MAX_EQUATION_OPERATIONS
            && (1..=MAX_SUBSTEPS).contains(substeps);
        fits.then_some(()).ok_or("has equations that do not suit it".into())
    }

    fn validate_law(&self, law: &Polynomial) -> Result<(), String> {
        law.validate(self.layout.index(Role::NextState(0)))?;
        (law.degree() <= 1).then_some(()).ok_or("has dynamics that are not linear".into())
    }

    fn validate_motion(&self) -> Result<(), String> {
        let (Motion { derivatives, histories, drive }, Layout { states, inputs, .. }) = (&self.motion, self.layout);
        derivatives.iter().flatten().flatten().try_for_each(|derivative| self.validate_law(derivative))?;
        let is_sound = |drive: &Drive| {
            let is_pair = |(x, y): (usize, usize), count: usize| x != y && x.max(y) < count;
            is_pair(drive.position, states)
                && is_pair(drive.velocity, inputs)
                && drive.look_ahead > 0.0
                && [drive.look_ahead, drive.heading_noise, drive.hold_error].into_iter().all(is_size)
        };
        let fits = [0, self.regimes.len()].contains(&derivatives.len())
            && derivatives.iter().all(|each| each.len() == states)
            && *histories < states
            && drive.iter().all(is_sound);
        fits.then_some(()).ok_or("describes a motion that does not suit it".into())
    }

    fn has_shape_of(&self, problem: &Problem) -> bool {
        let Layout { states, inputs, parameters } = self.layout;
        let is_measurement = |(position, &(role, ahead)): (usize, &(Role, usize))| match role {
            _ if position < states => (role, ahead) == (Role::State(position), 0),
            Role::Parameter(_) if ahead > 0 => self.measurements[position - 1] == (role, ahead - 1),
            _ if self.measurements[..position].iter().any(|earlier| earlier.0 == role) => false,
            Role::Parameter(parameter) => parameter < parameters,
            Role::PreviousInput(input) => input < inputs && ahead == 0,
            _ => false,
        };
        let mut zone_inputs = self.dead_zones.iter().flat_map(|zone| &zone.inputs);
        [states.saturating_sub(self.motion.histories), inputs, parameters].iter().all(|&count| count <= MAX_OF_A_KIND)
            && states <= MAX_WITH_HISTORIES
            && (1..=self.measurements.len()).contains(&states)
            && [0, parameters].map(|next| self.layout.count() + next).contains(&self.variables.len())
            && [self.measured.len(), self.noise.len(), self.disturbance.len()] == [states; 3]
            && (self.measurements.len(), inputs) == (problem.parameters.len(), problem.actions.len())
            && self.horizon == problem.later_actions.len() + 1
            && self.measurements.iter().enumerate().all(is_measurement)
            && !self.regimes.is_empty()
            && self.regimes.iter().all(|regime| regime.next.len() == states)
            && zone_inputs.all(|input| self.layout.inputs().contains(input))
            && [self.parameter_steps.len(), self.scenario.signals.len()] == [parameters; 2]
            && self.scenario.start.iter().all(|(position, _)| *position < self.measurements.len())
    }

    fn validate_logic(&self, logic: &Logic) -> Result<(), String> {
        logic.leaves().into_iter().try_for_each(|leaf| match leaf {
            Logic::AtMost(body) | Logic::Equal(body) => body.validate(self.variables.len()),
            Logic::Curved(body) if body.operations.len() > MAX_CURVE_OPERATIONS => Err("has too long a formula".into()),
            Logic::Curved(body) => body.validate(self.variables.len()),
            Logic::Literal(literal) if self.variables.get(literal.variable).is_some_and(|v| v.is_binary()) => Ok(()),
            _ => Err("tests a variable that is not binary".into()),
        })
    }
}

fn is_size(size: f64) -> bool {
    size.is_finite() && size >= 0.0
}

impl Quantity {
    pub(crate) fn validate(&self, variables: usize) -> Result<(), String> {
        self.magnitudes.iter().try_for_each(|(_, of)| of.validate(variables))?;
        self.polynomial.validate(variables).and(self.smooth.validate(variables))
    }
}
