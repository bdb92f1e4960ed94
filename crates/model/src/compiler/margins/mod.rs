//! The bounds and constraints of each step, with their margins.
//!
//! `tightening` sizes the margins. `pins`, `opposites` and `branches` find the comparisons that must go without,
//! once for all steps, so that every margin grows along the horizon. `room` refuses what they make impossible.

mod branches;
mod opposites;
mod pins;
mod room;
mod tightening;

use std::cell::RefCell;
use std::collections::HashSet;

use pins::Pins;
use surefoot_proof::plant::{Logic, Plant};
use surefoot_proof::problem::{Expression, Operation, Polynomial, Term, algebra};
use surefoot_proof::wording::number;
pub use tightening::Sizing;
use tightening::Tightening;

use super::control_model::ControlModel;
use super::path::ControlPoint;
use super::rules::Holding;
use crate::edition::Edition;
use crate::fault::{Fault, Parsed, quoted};
use crate::feedback;
use crate::formula::{Form, is_discrete};
use crate::satisfy::{self, inequalities};

/// The share by which rounding may take a copy of an input beyond its bounds.
const COPY_ROUNDING: f64 = 1e-14;

pub struct Margins<'a> {
    model: &'a ControlModel,
    tightening: Tightening<'a>,
    pins: Pins,
    /// The comparisons that get no margin, each with its rule.
    exempt: HashSet<(usize, Fingerprint)>,
    /// The states that follow from the inputs and the parameters alone.
    copies: Vec<usize>,
    /// The work of one pass over the rules.
    size: usize,
    /// For each curved comparison so far, its steepest slope along each variable.
    steepest: RefCell<Vec<(Expression, Vec<f64>)>>,
}

type Fingerprint = Vec<(u64, Vec<usize>)>;

fn fingerprint(body: &Polynomial) -> Fingerprint {
    body.terms.iter().map(|term| (term.coefficient.to_bits(), term.factors.clone())).collect()
}

fn copies(model: &ControlModel) -> Vec<usize> {
    let (stage, regimes) = (&model.stage, &model.dynamics.regimes);
    let is_exact = |found: &[usize], index: usize| {
        index >= stage.layout.states || found.contains(&index) && stage.noise[index] == 0.0
    };
    let undisturbed: Vec<usize> = stage
        .layout
        .states()
        .filter(|&state| stage.disturbance[state] == 0.0 && stage.margins[state].is_none())
        .filter(|&state| regimes.iter().all(|regime| !regime.is_curved(state)))
        .collect();
    feedback::following(&undisturbed, regimes, |found, next| next.variables().all(|index| is_exact(found, index)))
}

impl<'a> Margins<'a> {
    pub fn new(model: &'a ControlModel, plant: &Plant, sizing: Sizing) -> Self {
        let rules = &model.rules.constraints;
        let mut margins = Self {
            model,
            tightening: Tightening::new(model, plant, sizing),
            pins: Pins::none(model),
            exempt: HashSet::new(),
            steepest: RefCell::default(),
            copies: if model.stage.scope.edition == Edition::First { Vec::new() } else { copies(model) },
            size: rules.iter().map(|rule| satisfy::size(&rule.constraint.logic)).sum(),
        };
        if margins.tightening.is_needed() {
            margins.pins = Pins::find(model);
            margins.exempt_pinned();
            margins.exempt_equalities();
            margins.close_bands();
            margins.exempt_forced();
        }
        margins
    }

    /// The bounds of a state or an input at `step`.
    pub fn bounds(&self, index: usize, step: usize) -> Parsed<(f64, f64)> {
        let stage = &self.model.stage;
        let (declared, [below, above]) = (&stage.scope.variables[index], self.of_sides(index, step));
        let (mut lower, mut upper, margin) = (declared.lower + below, declared.upper - above, below.max(above));
        for &pin in self.pins.of(index) {
            (lower, upper) = (lower.min(pin), upper.max(pin));
        }
        // An actuator with a dead zone must still be able to switch off.
        if self.model.rules.dead_zones.iter().any(|zone| zone.inputs.contains(&index)) {
            lower = lower.min(declared.lower.max(0.0));
            upper = upper.max(declared.upper.min(0.0));
        }
        if lower > upper || !margin.is_finite() {
            let cause = format!(
                "noise and disturbance need a margin of {} on {} at step {step}, which leaves it no room; \
                 widen its bounds, lower the noise or the disturbance, or set its `margin`",
                number(margin),
                quoted(&declared.name)
            );
            return Err(Fault::at(stage.offsets[index], cause));
        }
        Ok((lower, upper))
    }

    /// What a plan must meet of a rule at `step`, in the variables of the stage.
    pub fn logic(&self, rule: usize, step: usize) -> Logic {
        let written = &self.model.rules.constraints[rule];
        if !written.takes_margins() || !self.tightening.is_needed() {
            return written.constraint.enforced();
        }
        // Between a tightened condition and its tightened negation, both branches must hold.
        let form_at = |step: usize, condition: &Logic| {
            let margins = inequalities(condition).map(|body| (body, self.of_comparison(rule, body, step) > 0.0));
            let (tightened, bare): (Vec<_>, Vec<_>) = margins.partition(|(_, has_margin)| *has_margin);
            match bare.iter().all(|(body, _)| is_discrete(body, &self.model.stage.scope.variables)) {
                _ if tightened.is_empty() => Form::Cases,
                true => Form::Implications,
                false => Form::ImplicationsAndEither,
            }
        };
        // A plan that has kept both branches does not know on which side it will be when that step comes.
        let is_first = self.model.stage.scope.edition == Edition::First;
        let form = |condition: &Logic| match form_at(step, condition) {
            Form::Cases if !is_first && form_at(*written.steps.end(), condition) != Form::Cases => {
                Form::ImplicationsAndEither
            }
            form => form,
        };
        let sides = written.constraint.clause.equality_sides();
        written.constraint.clause.written(&form).map(&mut |leaf| match leaf {
            Logic::Curved(_) if sides.contains(&leaf) => leaf.clone(),
            Logic::AtMost(body) => Logic::AtMost(algebra::shift(body, self.of_comparison(rule, body, step))),
            Logic::Curved(body) => {
                let (mut operations, end) = (body.operations.clone(), body.operations.len());
                operations.extend([
                    Operation::Constant(self.of_curve(body, step, written.is_steerable)),
                    Operation::Add(end - 1, end),
                ]);
                Logic::Curved(Expression { operations })
            }
            _ => leaf.clone(),
        })
    }

    /// Each variable's margin, at the steepest slope that the probes show.
    fn of_curve(&self, body: &Expression, step: usize, is_steerable: bool) -> f64 {
        let mut known = self.steepest.borrow_mut();
        let position = known.iter().position(|(own, _)| own == body).unwrap_or_else(|| {
            let [mut results, mut adjoints] = [0; 2].map(|_| vec![0.0; body.operations.len()]);
            let mut steepest = vec![0.0f64; self.model.stage.scope.variables.len()];
            for probe in self.model.stage.probes() {
                let mut slopes = vec![0.0; probe.len()];
                body.value(&probe, &mut results);
                body.add_gradient(1.0, &results, &mut adjoints, &mut slopes);
                let finite = steepest.iter_mut().zip(slopes).filter(|(_, slope)| slope.is_finite());
                finite.for_each(|(steepest, slope)| *steepest = steepest.max(slope.abs()));
            }
            known.push((body.clone(), steepest));
            known.len() - 1
        });
        let slopes = known[position].1.iter().copied().enumerate().filter(|(_, slope)| *slope > 0.0);
        slopes.map(|slope| self.tightening.margin(&algebra::linear([slope], 0.0), step, is_steerable)).sum()
    }

    /// The range that a state's measurements lie in. No margin keeps a copy off its bounds, so unless it is exact,
    /// rounding may take it over them.
    pub fn measured(&self, state: usize) -> (f64, f64) {
        let (stage, regimes) = (&self.model.stage, &self.model.dynamics.regimes);
        let ((low, high), noise, declared) = (stage.measured[state], stage.noise[state], &stage.scope.variables[state]);
        let is_bare = |next: &Polynomial| matches!(&next.terms[..], [term] if term.coefficient.abs() == 1.0);
        let is_exact = declared.integer || noise == 0.0 && regimes.iter().all(|regime| is_bare(&regime.next[state]));
        let [below, above] = [-1.0, 1.0].map(|sign| match self.tightening.is_needed() && !is_exact {
            true if self.only_copies(state, sign) => noise + 2.0 * COPY_ROUNDING * low.abs().max(high.abs()),
            _ => noise,
        });
        (low - below, high + above)
    }

    /// The margins on the lower and the upper bound.
    fn of_sides(&self, index: usize, step: usize) -> [f64; 2] {
        let is_input = self.model.stage.layout.inputs().contains(&index);
        [-1.0, 1.0].map(|sign| match !is_input && self.only_copies(index, sign) {
            true => 0.0,
            false => self.tightening.margin(&algebra::linear([(index, sign)], 0.0), step, is_input),
        })
    }

    fn of_bounds(&self, index: usize, step: usize) -> f64 {
        let [below, above] = self.of_sides(index, step);
        below.max(above)
    }

    /// Whether a state only copies inputs, whose own bounds keep it within its bound on the side of `sign`.
    fn only_copies(&self, state: usize, sign: f64) -> bool {
        let variables = &self.model.stage.scope.variables;
        let limit = algebra::range(&algebra::linear([(state, sign)], 0.0), variables).1;
        let limit = limit + COPY_ROUNDING * variables[state].extent();
        let keeps = |next: &Polynomial| algebra::range(&algebra::scale(next, sign), variables).1 <= limit;
        self.copies.contains(&state) && self.model.dynamics.regimes.iter().all(|regime| keeps(&regime.next[state]))
    }

    /// The holding inputs are the next plan's last, and need the room of those.
    fn of_holding(&self, holding: &Holding, body: &Polynomial, step: usize) -> f64 {
        if self.model.stage.scope.edition == Edition::First {
            return self.of_bounds(holding.pivot, step);
        }
        let toward_top = if *body == holding.low_side { -1.0 } else { 1.0 };
        let room = |term: &Term| {
            term.coefficient.abs()
                * self.of_sides(term.factors[0], step)[usize::from(toward_top * term.coefficient > 0.0)]
        };
        holding.inputs.terms.iter().map(room).sum()
    }

    pub fn of_comparison(&self, rule: usize, body: &Polynomial, step: usize) -> f64 {
        let written = &self.model.rules.constraints[rule];
        if !written.takes_margins() {
            return 0.0;
        }
        if let Some(points) = written.faces.iter().find(|points| points.last().is_some_and(|end| end.body() == *body)) {
            return self.of_path_end(points, step);
        }
        let margin = self.tightening.margin(body, step, written.is_steerable);
        match &written.holding {
            // A measured state may still break the comparison by its noise.
            _ if self.exempt.contains(&(rule, fingerprint(body))) => margin.min(0.0),
            Some(holding) => margin.max(self.of_holding(holding, body, step)),
            None => margin,
        }
    }

    /// The end of one step's path is the start of the next. The plan's end is where a whole further path will lie.
    fn of_path_end(&self, points: &[ControlPoint], step: usize) -> f64 {
        let (end, earlier) = points.split_last().expect("a path has two ends");
        let later = if step + 1 == self.model.horizon { earlier } else { &earlier[..1] };
        let needed = later.iter().map(|point| self.tightening.margin(&point.depth, step + 1, true) + point.allowance);
        needed.fold(end.allowance, f64::max) - end.allowance
    }

    fn hard_rules(&self, step: usize) -> impl Iterator<Item = usize> {
        let rules = &self.model.rules.constraints;
        (0..rules.len()).filter(move |&at| rules[at].constraint.penalty.is_none() && rules[at].steps.contains(&step))
    }

    fn exempt(&mut self, rule: usize, body: &Polynomial) {
        self.exempt.insert((rule, fingerprint(body)));
    }

    fn exempt_pinned(&mut self) {
        for (position, rule) in self.model.rules.constraints.iter().enumerate().filter(|(_, r)| r.takes_margins()) {
            for body in inequalities(&rule.constraint.logic) {
                if self.pins.make_tight(body) {
                    self.exempt(position, body);
                }
            }
        }
    }
}
