//! The one test of a safe set: whether an action leads a box of states back into it. The checker, the synthesis and
//! the control step all put it.

use crate::checker::closed_loop::TRUE_TOLERANCE;
use crate::enclosure::{Enclosure, Test, Truth};
use crate::interval::Interval;
use crate::plant::{DeadZone, Plant, Role};
use crate::predictor::safe_set::Part;
use crate::prelude::*;
use crate::problem::{Problem, Variable};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    /// This requirement may be broken, or surely is.
    Rule {
        rule: usize,
        is_sure: bool,
    },
    /// This variable of the stage may leave its range.
    Bound {
        variable: usize,
        is_above: bool,
    },
    /// The next state may be in range, but outside the set.
    Outside,
    NoMode,
    NoAction,
}

/// After `new`, only [`Self::with_noise`] allocates.
pub struct Judge {
    pub plant: Plant,
    pub enclosure: Enclosure,
    /// For each requirement, with whether it is of states and parameters alone.
    tests: Vec<(Test, bool)>,
    /// For each input, its origin, its unit and its bounds in the problem.
    conversions: Vec<(f64, f64, Interval)>,
    /// For each variable of the stage, how far from the truth the tree may get it: its noise, and rounding.
    errors: Vec<f64>,
    /// What is known of each with no measurement.
    unknown: Vec<Interval>,
    stage: Vec<Interval>,
    next: Vec<Interval>,
    /// That of the coarsest unit, which the summary states.
    most_tolerance: f64,
    work: u64,
}

impl Fault {
    pub fn in_words(self, plant: &Plant) -> String {
        match self {
            Self::Rule { rule, .. } => format!("`{}` may be broken", plant.requirements[rule].label),
            Self::Bound { variable, is_above } => {
                format!(
                    "`{}` may go {} its range",
                    plant.variables[variable].name,
                    if is_above { "above" } else { "below" }
                )
            }
            Self::Outside => "the next state may lie outside the set".into(),
            Self::NoMode => "the guards of all `[modes]` may be false".into(),
            Self::NoAction => "a measurement has no action".into(),
        }
    }
}

impl Judge {
    pub fn new(problem: &Problem, plant: &Plant) -> Result<Self, String> {
        plant.refuse_false_angles()?;
        let range = |variable: &Variable| Interval { low: variable.lower, high: variable.upper };
        let unknown = |(index, variable): (usize, &Variable)| match plant.layout.role(index) {
            Role::Parameter(parameter) | Role::NextParameter(parameter) => {
                range(plant.variable(Role::Parameter(parameter)))
            }
            // Whoever sets it keeps its bounds to a tolerance. Without them, guards on its values would seem to leave a gap.
            Role::Input(_) if variable.integer => Interval { low: variable.lower.floor(), high: variable.upper.ceil() },
            _ => Interval::ALL,
        };
        let mut errors = vec![0.0; plant.variables.len()];
        for (&(role, _), &index) in plant.measurements.iter().zip(&problem.parameters) {
            let own = plant.layout.index(role);
            let (lower, upper) = problem.user_bounds(index);
            // A measurement is taken into the problem's values and back, in under 16 roundings of numbers of this size.
            let size = lower.abs().max(upper.abs())
                + (problem.unit(index) * problem.origin(index)).abs()
                + plant.origin(own).abs();
            let is_plain = (problem.origin(index), problem.unit(index), plant.origin(own)) == (0.0, 1.0, 0.0);
            let (noise, rounding) =
                (plant.noise.get(own).copied().unwrap_or(0.0), if is_plain { 0.0 } else { 16.0 * f64::EPSILON * size });
            errors[own] = (Interval::exactly(noise) + Interval::exactly(rounding)).high.max(errors[own]);
        }
        let most_tolerance = TRUE_TOLERANCE * problem.units.coarsest();
        let tests = plant.requirements.iter().map(|rule| {
            (Test::within(&rule.logic, plant, most_tolerance), plant.layout.is_static(rule.logic.variables()))
        });
        let unknown: Vec<Interval> = plant.variables.iter().enumerate().map(unknown).collect();
        Ok(Self {
            enclosure: Enclosure::new(plant)?,
            tests: tests.collect(),
            conversions: problem
                .actions
                .iter()
                .map(|&index| (problem.origin(index), problem.unit(index), range(&problem.variables[index])))
                .collect(),
            stage: unknown.clone(),
            next: unknown.clone(),
            plant: plant.clone(),
            errors,
            unknown,
            most_tolerance,
            work: 0,
        })
    }

    /// The cells and the terms that it has gone through since this was last asked.
    pub fn take_work(&mut self) -> usize {
        core::mem::take(&mut self.work).try_into().unwrap_or(usize::MAX)
    }

    /// By how much a variable of the stage may break a bound.
    pub fn tolerance(&self, variable: usize) -> f64 {
        if self.plant.variables[variable].integer {
            0.0
        } else {
            self.plant.tolerance_among([variable]).min(self.most_tolerance)
        }
    }

    /// Its bounds, widened by that.
    pub fn bounds(&self, variable: usize) -> Interval {
        let (declared, tolerance) = (&self.plant.variables[variable], self.tolerance(variable));
        Interval { low: declared.lower - tolerance, high: declared.upper + tolerance }
    }

    /// The true values of a variable of the stage that give a measurement in a range.
    pub fn around(&self, variable: usize, measured: Interval) -> Interval {
        measured + Interval { low: -self.errors[variable], high: self.errors[variable] }
    }

    /// The true states within the root that give a measurement in a box.
    pub fn with_noise(&self, part: &Part, measured: &[Interval]) -> Vec<Interval> {
        let ranges = part.axes.iter().zip(measured).zip(part.root());
        ranges.map(|((axis, &measured), root)| self.around(axis.variable, measured).meet(root)).collect()
    }

    fn start_from(&mut self, part: &Part, states: &[Interval]) {
        self.forget();
        part.axes.iter().zip(states).for_each(|(axis, &range)| self.stage[axis.variable] = range);
    }

    /// Whether a box keeps the constraints on states and parameters.
    pub fn keeps_limits(&mut self, part: &Part, states: &[Interval]) -> Result<(), Fault> {
        self.start_from(part, states);
        self.keeps_rules(&part.rules, true)
    }

    /// The test for a box, and an action of the part.
    pub fn leads_back_from(&mut self, part: &Part, states: &[Interval], action: &[f64]) -> Result<(), Fault> {
        self.start_from(part, states);
        self.leads_back_by(part, action)
    }

    /// The same for the stage as it has been set.
    pub fn leads_back_by(&mut self, part: &Part, action: &[f64]) -> Result<(), Fault> {
        part.inputs.iter().zip(action).try_for_each(|(&input, &value)| self.set_input(input, value))?;
        self.step()?;
        self.leads_back(part)
    }

    /// Begins a test that is given more: each [`Self::set`] and [`Self::set_input`], then [`Self::step`].
    pub fn forget(&mut self) {
        self.stage.copy_from_slice(&self.unknown);
    }

    pub fn set(&mut self, variable: usize, range: Interval) {
        self.stage[variable] = range;
    }

    pub fn range(&self, variable: usize) -> Interval {
        self.stage[variable]
    }

    /// What is known of a variable with no measurement.
    pub fn unknown(&self, variable: usize) -> Interval {
        self.unknown[variable]
    }

    /// What the robot gets for an input's value in the problem, as the gate converts it.
    pub fn sent(&self, input: usize, value: f64) -> f64 {
        let (origin, unit, _) = self.conversions[input];
        unit * (origin + value)
    }

    /// Whether an action lies within the problem's bounds, and at zero or beyond each dead zone.
    pub fn is_sendable(&self, part: &Part, action: &[f64]) -> bool {
        let values = || part.inputs.iter().copied().zip(action.iter().copied());
        let is_swallowed = |zone: &DeadZone| {
            let own = values().filter(|&(input, _)| zone.inputs.contains(&self.plant.layout.index(Role::Input(input))));
            let squares: f64 = own.map(|(input, value)| self.sent(input, value).powi(2)).sum();
            0.0 < squares && squares < zone.radius.powi(2)
        };
        values().all(|(input, value)| Interval::exactly(value).is_within(self.conversions[input].2))
            && !self.plant.dead_zones.iter().any(is_swallowed)
    }

    /// `value` is in the problem's own values.
    pub fn set_input(&mut self, input: usize, value: f64) -> Result<(), Fault> {
        let variable = self.plant.layout.index(Role::Input(input));
        let sent = Interval::exactly(self.sent(input, value)) - Interval::exactly(self.plant.origin(variable));
        let (bounds, integer) = (self.bounds(variable), self.plant.variables[variable].integer);
        self.stage[variable] = sent;
        let is_allowed = sent.is_within(bounds) && (!integer || sent.whole() == sent);
        is_allowed.then_some(()).ok_or(Fault::Bound { variable, is_above: sent.high > bounds.high })
    }

    pub fn step(&mut self) -> Result<(), Fault> {
        self.enclosure.step(&mut self.stage, &mut self.work).then_some(()).ok_or(Fault::NoMode)
    }

    /// Whether the step keeps a part's constraints on inputs, and ends in its set.
    pub fn leads_back(&mut self, part: &Part) -> Result<(), Fault> {
        self.keeps_rules(&part.rules, false)?;
        self.is_in(part, Self::successor)
    }

    /// Where the step takes the variable of an axis.
    pub fn successor(&self, variable: usize) -> Interval {
        let layout = self.plant.layout;
        match layout.role(variable) {
            Role::State(state) => self.stage[layout.index(Role::NextState(state))],
            Role::PreviousInput(input) => self.stage[layout.index(Role::Input(input))],
            _ => {
                let drift = self.plant.drift_of(variable).map_or(Interval::ALL, |step| Interval::around(0.0, step));
                (self.stage[variable] + drift).meet(self.unknown[variable])
            }
        }
    }

    /// Whether the stage, as it has been set, lies in a part's set.
    pub fn starts_within(&mut self, part: &Part) -> bool {
        self.is_in(part, |judge, variable| judge.stage[variable]).is_ok()
    }

    /// Whether some of it does.
    pub fn may_start_within(&mut self, part: &Part) -> bool {
        for (range, axis) in self.next.iter_mut().zip(&part.axes) {
            *range = self.stage[axis.variable].meet(axis.range());
        }
        self.next[..part.axes.len()].iter().all(|range| range.low <= range.high)
            && part.touches(true, &self.next, &mut self.work)
    }

    fn is_in(&mut self, part: &Part, range_of: impl Fn(&Self, usize) -> Interval) -> Result<(), Fault> {
        for (position, axis) in part.axes.iter().enumerate() {
            let range = range_of(self, axis.variable);
            if !range.is_within(axis.range()) {
                return Err(Fault::Bound { variable: axis.variable, is_above: range.high > axis.high });
            }
            self.next[position] = range;
        }
        if part.touches(false, &self.next, &mut self.work) { Err(Fault::Outside) } else { Ok(()) }
    }

    /// Whether the stage keeps those of some requirements that are of states and parameters alone, or else the others.
    pub fn keeps_rules(&mut self, rules: &[usize], of_states: bool) -> Result<(), Fault> {
        self.work += (self.stage.len() + rules.len()) as u64;
        for &rule in rules {
            let (test, is_of_states) = &self.tests[rule];
            if *is_of_states == of_states && !test.holds(&self.stage, &mut self.work) {
                return Err(Fault::Rule { rule, is_sure: test.truth(&self.stage, &mut self.work) == Truth::No });
            }
        }
        Ok(())
    }
}
