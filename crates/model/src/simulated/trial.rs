//! What a simulation asks of a [`SimulatedPlant`] beyond stepping it: starts, goals, clearances and shapes.

use std::collections::HashSet;
use std::ops::Range;

use surefoot_proof::plant::{Kind, Logic, Role};
use surefoot_proof::problem::algebra;

use super::SimulatedPlant;
use crate::compiler::{self, is_state_or_parameter};
use crate::fault::{quoted, unknown};
use crate::laws::{constants, with_formula};

/// Inside it, `normal · situation ≤ offset` for every face.
#[derive(Clone, Debug, serde::Serialize)]
pub struct Obstacle {
    pub name: String,
    pub faces: Vec<Face>,
}

#[derive(Clone, Debug, serde::Serialize)]
pub struct Face {
    pub normal: Vec<f64>,
    pub offset: f64,
}

impl SimulatedPlant {
    fn is_past_input(&self, role: Role) -> bool {
        matches!(role, Role::PreviousInput(_))
            || matches!(role, Role::State(state) if self.model.histories().contains(&state))
    }

    pub fn set_goal(&mut self, text: &str) -> Result<(), String> {
        let mut scope = constants(&self.model);
        scope.takes_curves = true;
        for (index, variable) in self.model.variables.iter().enumerate() {
            scope.add_variable(variable.clone(), self.model.origin(index));
        }
        for (name, definition) in &self.model.scenario.definitions {
            scope.define(name, with_formula(definition, |formula| Ok(formula.clone()))?);
        }
        let goal = with_formula(text, |formula| scope.logic(formula))?;
        if !goal.variables().into_iter().all(|index| is_state_or_parameter(self.model.layout.role(index))) {
            return Err("the goal uses states and parameters only".into());
        }
        self.model.scenario.goal = Some(goal);
        Ok(())
    }

    pub fn set_signal(&mut self, name: &str, text: &str) -> Result<(), String> {
        let (model, constants) = (&self.model, constants(&self.model));
        let names = || model.variables[model.layout.parameters()].iter().map(|parameter| parameter.name.as_str());
        let parameter = names().position(|known| known == name).ok_or_else(|| unknown("parameter", name, names()))?;
        self.model.scenario.signals[parameter] =
            Some(with_formula(text, |formula| compiler::signal(&constants, formula))?);
        Ok(())
    }

    /// Says that the caller gives a parameter its values at each step, and returns their positions in a situation.
    pub fn set_recorded(&mut self, name: &str) -> Result<Range<usize>, String> {
        // As a signal, it is neither drawn nor asked of a start.
        self.set_signal(name, "0")?;
        let is_own =
            |&(role, _): &(Role, usize)| matches!(role, Role::Parameter(_)) && self.model.variable(role).name == name;
        let first = self.model.measurements.iter().position(is_own);
        let first = first.ok_or_else(|| format!("the predictor does not measure {}", quoted(name)))?;
        Ok(first..first + self.model.measurements[first..].iter().take_while(|entry| is_own(entry)).count())
    }

    /// Whether the entry of a situation at `position` follows a signal, and so cannot be set.
    pub fn follows_signal(&self, position: usize) -> bool {
        let role = self.model.measurements[position].0;
        matches!(role, Role::Parameter(parameter) if self.model.scenario.signals[parameter].is_some())
    }

    /// `None` if there is no goal.
    pub fn is_at_goal(&self, situation: &[f64]) -> Option<bool> {
        Some(self.goal_excess(situation)? <= 0.0)
    }

    /// Positive short of the goal, and the less the nearer.
    pub fn goal_excess(&self, situation: &[f64]) -> Option<f64> {
        Some(self.model.scenario.goal.as_ref()?.excess(&self.stage_values(situation, &[])))
    }

    /// The situation in which each state has reached the parameter that the goal compares it with, as in
    /// `abs(px - gx) <= 0.1`. `None` if the goal has no such pair.
    pub fn at_target(&self, situation: &[f64]) -> Option<Vec<f64>> {
        let (leaves, mut moved) = (self.model.scenario.goal.as_ref()?.leaves(), None);
        let are_compared = |state: usize, target: usize| {
            leaves.iter().any(|leaf| {
                let (Logic::AtMost(body) | Logic::Equal(body)) = leaf else { return false };
                let of = |factors: &[usize]| algebra::coefficient(body, factors);
                let (square, slope) = (of(&[state, state]), of(&[state]));
                if square == 0.0 {
                    slope != 0.0 && of(&[target]) == -slope
                } else {
                    of(&[state, target]) == -2.0 * square
                }
            })
        };
        for (position, &(role, ahead)) in self.model.measurements.iter().enumerate() {
            let is_target = matches!(role, Role::Parameter(_)) && ahead == 0 && !self.follows_signal(position);
            for state in self
                .model
                .layout
                .states()
                .filter(|&state| is_target && are_compared(state, self.model.layout.index(role)))
            {
                moved.get_or_insert_with(|| situation.to_vec())[state] = situation[position];
            }
        }
        moved
    }

    /// The stage cost of the step from `situation` to `next`.
    pub fn step_cost(&self, situation: &[f64], action: &[f64], next: &[f64]) -> f64 {
        self.model.stage_cost.at(&self.step_values(situation, action, next))
    }

    fn step_values(&self, situation: &[f64], action: &[f64], next: &[f64]) -> Vec<f64> {
        let mut values = self.stage_values(situation, action);
        for state in self.model.layout.states() {
            values[self.model.layout.index(Role::NextState(state))] = next[state] - self.model.origin(state);
        }
        values
    }

    /// For each entry of a situation, what it starts with if a table of starts leaves it out: signals and
    /// previous inputs need no column.
    pub fn optional_entries(&self) -> Vec<Option<f64>> {
        let is_optional =
            |position: usize| self.follows_signal(position) || self.is_past_input(self.model.measurements[position].0);
        self.situation_at(0.0, || 0.5)
            .into_iter()
            .enumerate()
            .map(|(position, value)| is_optional(position).then_some(value))
            .collect()
    }

    /// A situation from `shares` of each range, which lie in `[0, 1)`. A forecast starts level, and
    /// previous inputs start as near to zero as they may.
    pub fn situation_at(&self, clearance: f64, mut shares: impl FnMut() -> f64) -> Vec<f64> {
        let mut situation: Vec<f64> = Vec::new();
        for &(role, ahead) in &self.model.measurements {
            let (variable, origin) = (self.model.variable(role), self.model.origin_of(role));
            let (low, high) = self.model.range(role);
            situation.push(match role {
                _ if self.is_past_input(role) => 0.0f64.clamp(origin + low, origin + high),
                _ if ahead > 0 => situation[situation.len() - 1],
                _ if variable.integer => low.ceil() + (shares() * (high.floor() - low.ceil() + 1.0)).floor(),
                Role::State(_) => {
                    let middle = (low + high) / 2.0;
                    let low = low.max(variable.lower + clearance).min(middle);
                    origin + (low + shares() * (high.min(variable.upper - clearance).max(middle) - low))
                }
                _ => origin + (low + shares() * (high - low)),
            });
        }
        situation
    }

    /// The distance to each obstacle, as that to the plane of the face that `situation` is farthest beyond.
    pub fn obstacle_clearance(&self, situation: &[f64]) -> f64 {
        let values = self.stage_values(situation, &[]);
        self.obstacle_logic().map(|(_, logic)| -logic.excess(&values)).fold(f64::INFINITY, f64::min)
    }

    /// The least room that any continuous state has to its bounds.
    pub fn bound_clearance(&self, situation: &[f64]) -> f64 {
        let states = self.model.variables[self.model.layout.states()].iter().zip(self.stage_values(situation, &[]));
        let room =
            states.filter(|(state, _)| !state.integer).map(|(state, at)| (at - state.lower).min(state.upper - at));
        room.fold(f64::INFINITY, f64::min)
    }

    /// The first hard constraint with an input in it that the step from `situation` to `next` breaks.
    pub fn step_violation(&self, situation: &[f64], action: &[f64], next: &[f64]) -> Option<String> {
        self.first_broken(&self.step_values(situation, action, next), false)
    }

    /// The constraints that are not promised, and that this step breaks.
    pub fn aims_missed(&self, situation: &[f64], action: &[f64], next: &[f64]) -> Vec<String> {
        let aims = self.model.aims().into_iter().filter(|aim| aim.kind == Kind::General);
        let values = std::cell::LazyCell::new(|| self.step_values(situation, action, next));
        aims.filter(|aim| self.breaks(&aim.logic, &values)).map(|aim| aim.label.clone()).collect()
    }

    pub fn nearest_obstacle(&self, situation: &[f64]) -> Option<&str> {
        let values = self.stage_values(situation, &[]);
        Some(self.obstacle_logic().max_by(|a, b| a.1.excess(&values).total_cmp(&b.1.excess(&values)))?.0)
    }

    pub fn obstacles(&self) -> Vec<Obstacle> {
        let face = |leaf: &Logic| {
            let Logic::AtMost(beyond) = leaf else { return None };
            let slope = |&(role, ahead): &(Role, usize)| match ahead {
                0 => -algebra::coefficient(beyond, &[self.model.layout.index(role)]),
                _ => 0.0,
            };
            let normal: Vec<f64> = self.model.measurements.iter().map(slope).collect();
            let at_origins =
                normal.iter().zip(&self.model.measurements).map(|(slope, entry)| slope * self.model.origin_of(entry.0));
            Some(Face { offset: algebra::coefficient(beyond, &[]) + at_origins.sum::<f64>(), normal })
        };
        let shape = |(name, logic): (&str, &Logic)| Obstacle {
            name: name.into(),
            faces: logic.leaves().into_iter().filter_map(face).collect(),
        };
        self.obstacle_logic().map(shape).collect()
    }

    fn obstacle_logic(&self) -> impl Iterator<Item = (&str, &Logic)> {
        let obstacles = self.model.requirements.iter().filter(|rule| rule.kind == Kind::Obstacle);
        let mut seen = HashSet::new();
        let shapes = obstacles.filter(move |rule| !rule.is_path(self.model.layout) && seen.insert(&rule.label));
        shapes.map(|rule| (rule.label.as_str(), &rule.logic))
    }
}
