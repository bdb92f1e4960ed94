//! `between_steps`: the whole path of a step lies beyond one face of an obstacle.
//!
//! The depth behind a face at the start, the middle and the end of a step fixes a parabola, which is no deeper
//! than the deepest of its three Bézier points. Under constant acceleration that is the path itself. Any other
//! path gets an allowance for the most that it can bulge beyond the parabola. Where the plant or the face is not linear,
//! the two ends get an allowance that is sampled, and no proof rests on that.

use surefoot_proof::plant::{Logic, Regime, Role};
use surefoot_proof::problem::{Polynomial, Term, Variable, algebra};

use super::dynamics::Dynamics;
use super::stage::Stage;
use crate::document::Node;
use crate::fault::Parsed;
use crate::flow::{Course, Flow, substituted};
use crate::satisfy::inequalities;

pub const KEY: &str = "between_steps";
/// The bulge is found exactly at the ends of so many parts of a step, and bounded within each.
const PARTS: usize = 32;
/// The most terms of the series that bounds the curvature within a part.
const MAX_ORDER: usize = 80;
/// A bulge that is only sampled is taken so many times.
const SAFETY: f64 = 1.25;
/// What is below this share of the terms that it came from is what rounding left of zero.
const DUST: f64 = 1e-12;

/// A depth behind a face which, with its allowance added, must not be positive.
#[derive(Clone, Debug, PartialEq)]
pub struct ControlPoint {
    pub depth: Polynomial,
    pub allowance: f64,
}

impl ControlPoint {
    pub fn body(&self) -> Polynomial {
        algebra::shift(&self.depth, self.allowance)
    }
}

pub struct Paths<'a> {
    stage: &'a Stage,
    flows: Vec<(Flow, Course)>,
    regimes: Vec<Regime>,
    bounds: Vec<Variable>,
    time_step: f64,
}

impl<'a> Paths<'a> {
    pub fn new(stage: &'a Stage, dynamics: &Dynamics, time_step: f64) -> Self {
        let with_course = |derivatives: &Vec<Option<Polynomial>>| {
            let flow = stage.flow(derivatives, time_step);
            let course = flow.course(PARTS);
            (flow, course)
        };
        let mut bounds = stage.extent();
        // The first state may be measured beyond its range, and truly lie beyond that.
        for (state, noise) in bounds.iter_mut().zip(&stage.noise) {
            (state.lower, state.upper) = (state.lower - 2.0 * noise, state.upper + 2.0 * noise);
        }
        Self {
            stage,
            regimes: dynamics.regimes.clone(),
            flows: dynamics.derivatives.iter().map(with_course).collect(),
            bounds,
            time_step,
        }
    }

    /// For each face of an obstacle, its control points. The first is the step's start and the last its end.
    pub fn control_points(&self, outside: &Logic, place: Node) -> Parsed<Vec<Vec<ControlPoint>>> {
        let refusal = || {
            place.fault(format!("`{KEY}` cannot bound the path past this obstacle; give every state a `min` and a `max`, or shorten `time_step`"))
        };
        inequalities(outside).map(|depth| self.of_face(depth).ok_or_else(refusal)).collect()
    }

    fn of_face(&self, depth: &Polynomial) -> Option<Vec<ControlPoint>> {
        let (stage, layout) = (self.stage, self.stage.layout);
        let at_end = |index: usize| match layout.role(index) {
            Role::State(state) => layout.index(Role::NextState(state)),
            Role::Parameter(parameter) if stage.is_forecast(index) => layout.index(Role::NextParameter(parameter)),
            _ => index,
        };
        let slope = |index: usize| algebra::coefficient(depth, &[index]).abs();
        let pushed: f64 = layout.states().map(|state| slope(state) * stage.disturbance[state]).sum();
        let rates = layout.parameters().zip(&stage.rates).filter(|(index, _)| !stage.is_forecast(*index));
        let moved: f64 = rates.map(|(index, rate)| slope(index) * rate.unwrap_or(0.0) * self.time_step).sum();
        if depth.degree() > 1 || self.regimes.iter().any(|regime| regime.curved.is_some()) {
            let bulge = self.sampled_bulge(depth);
            let points = [(depth.clone(), bulge), (algebra::renumber(depth, &at_end), bulge + moved)];
            return Some(points.map(|(depth, allowance)| ControlPoint { depth, allowance }).into());
        }
        let mut points = vec![ControlPoint { depth: depth.clone(), allowance: 0.0 }];
        for (flow, course) in &self.flows {
            let curvature = flow.rate_of(&flow.rate_of(depth));
            if curvature.terms.is_empty() {
                continue;
            }
            (course.len() > PARTS).then_some(())?;
            let is_parabola = flow.rate_of(&curvature).terms.is_empty();
            let (middle, bulge) = if is_parabola {
                (algebra::add(depth, 0.5, &flow.rate_of(depth)), 0.0)
            } else {
                self.fitted(depth, flow, course)?
            };
            // A forecast and a state with a `next` equation go straight, so half of their change belongs here.
            let goes_straight = |&index: &usize| stage.is_forecast(index) || course[0].get(index) == Some(&None);
            let is_stepped = |term: &&Term| term.factors.first().is_some_and(goes_straight);
            let stepped = Polynomial::from_terms(depth.terms.iter().filter(is_stepped).cloned());
            let middle =
                algebra::add(&middle, 0.5, &algebra::add(&algebra::renumber(&stepped, &at_end), -1.0, &stepped));
            let point = ControlPoint { depth: middle, allowance: bulge + (pushed + moved) / 2.0 };
            if !points.contains(&point) {
                points.push(point);
            }
        }
        // The next state includes the disturbance.
        points.push(ControlPoint { depth: algebra::renumber(depth, &at_end), allowance: moved });
        Some(points)
    }

    /// How much deeper than its chord the path of a step goes, at the probes.
    fn sampled_bulge(&self, depth: &Polynomial) -> f64 {
        let mut bulge = 0.0f64;
        for (probe, (regime, (_, course))) in self
            .stage
            .probes()
            .iter()
            .flat_map(|probe| self.regimes.iter().zip(&self.flows).map(move |own| (probe, own)))
        {
            let at = |part: usize| {
                let mut stage = probe.clone();
                let linear = course.get(part).into_iter().flatten().enumerate();
                linear.for_each(|(state, moved)| {
                    stage[state] = moved.as_ref().map_or(probe[state], |moved| moved.value(probe))
                });
                if let Some(equations) = &regime.curved {
                    equations.advance(
                        probe,
                        self.time_step * part as f64 / PARTS as f64,
                        equations.substeps,
                        &mut stage,
                    );
                    equations.states.iter().filter(|own| !own.1).for_each(|&(state, _)| stage[state] = probe[state]);
                }
                depth.value(&stage)
            };
            let (start, end) = (at(0), at(PARTS));
            let beyond = |part: usize| at(part) - start - (end - start) * part as f64 / PARTS as f64;
            bulge = [1, 2, 3].map(|quarter| beyond(quarter * PARTS / 4)).into_iter().fold(bulge, f64::max);
        }
        SAFETY * bulge
    }

    /// The middle Bézier point, and how much it must be raised for the parabola to cover the path.
    ///
    /// The gap is zero at both ends, so it is at most `2·s·(1 − s)` times something at the share `s` of the
    /// step, which is the weight of that point.
    fn fitted(&self, depth: &Polynomial, flow: &Flow, course: &Course) -> Option<(Polynomial, f64)> {
        let at = |part: usize| substituted(depth, &course[part]);
        let (start, end) = (at(0), at(PARTS));
        let middle = sum(&[(2.0, &at(PARTS / 2)), (-0.5, &start), (-0.5, &end)]);
        let width = 1.0 / PARTS as f64;
        let mut raise = 0.0f64;
        for part in 1..PARTS {
            let (share, rest) = (part as f64 * width, 1.0 - part as f64 * width);
            let weight = 2.0 * share * rest;
            let gap = sum(&[(1.0, &at(part)), (-rest * rest, &start), (-weight, &middle), (-share * share, &end)]);
            raise = raise.max(algebra::range(&gap, &self.bounds).1 / weight);
        }
        // Within a part the gap leaves its chord by no more than its curvature allows.
        let bend = sum(&[(2.0, &start), (-4.0, &middle), (2.0, &end)]);
        let mut curvature = 0.0f64;
        for states in &course[..PARTS] {
            let mut term = substituted(&flow.rate_of(&flow.rate_of(depth)), states);
            let mut total = self.size(&sum(&[(1.0, &term), (-1.0, &bend)]));
            for order in 1..=MAX_ORDER {
                term = algebra::scale(&flow.rate_of(&term), width / order as f64);
                total += self.size(&term);
            }
            (self.size(&term) <= DUST * total).then_some(())?;
            curvature = curvature.max(total);
        }
        // At a distance `d` from the nearest end of a part that is at most `curvature·d·width/2`, and the weight is at least `d`.
        Some((middle, raise + curvature * width / 2.0)).filter(|(_, bulge)| bulge.is_finite())
    }

    fn size(&self, function: &Polynomial) -> f64 {
        let (low, high) = algebra::range(function, &self.bounds);
        low.abs().max(high.abs())
    }
}

/// A weighted sum, without the terms that cancel.
fn sum(parts: &[(f64, &Polynomial)]) -> Polynomial {
    let mut total =
        parts.iter().fold(Polynomial::default(), |total, (weight, part)| algebra::add(&total, *weight, part));
    let size = |term: &Term| {
        parts.iter().map(|(weight, part)| (weight * algebra::coefficient(part, &term.factors)).abs()).sum::<f64>()
    };
    total.terms.retain(|term| term.coefficient.abs() > DUST * size(term));
    total
}

pub fn logic(faces: &[Vec<ControlPoint>]) -> Logic {
    Logic::any(faces.iter().map(|points| Logic::all(points.iter().map(|point| Logic::AtMost(point.body())))))
}
