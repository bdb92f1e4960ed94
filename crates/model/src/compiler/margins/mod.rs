//! The bounds and constraints of each step, with their margins.
//!
//! `tightening` sizes the margins. `pins` and `opposites` find the comparisons that must go without,
//! once for all steps, so that every margin grows along the horizon. `room` refuses what they make impossible.

mod opposites;
mod pins;
mod room;
mod tightening;

use std::collections::HashSet;

use pins::Pins;
use surefoot_proof::plant::{Logic, Plant};
use surefoot_proof::problem::{Polynomial, algebra};
use tightening::Tightening;

use super::control_model::ControlModel;
use super::path::ControlPoint;
use crate::fault::{Fault, Parsed, quoted};
use crate::formula::{Form, is_discrete};
use crate::satisfy;

pub struct Margins<'a> {
    model: &'a ControlModel,
    tightening: Tightening<'a>,
    pins: Pins,
    /// The comparisons that get no margin, each with its rule.
    exempt: HashSet<(usize, Fingerprint)>,
    /// The work of one pass over the rules.
    size: usize,
}

type Fingerprint = Vec<(u64, Vec<usize>)>;

fn fingerprint(body: &Polynomial) -> Fingerprint {
    body.terms.iter().map(|term| (term.coefficient.to_bits(), term.factors.clone())).collect()
}

impl<'a> Margins<'a> {
    pub fn new(model: &'a ControlModel, plant: &Plant) -> Self {
        let rules = &model.rules.constraints;
        let mut margins = Self {
            model,
            tightening: Tightening::new(model, plant),
            pins: Pins::none(model),
            exempt: HashSet::new(),
            size: rules.iter().map(|rule| satisfy::size(&rule.constraint.logic)).sum(),
        };
        if margins.tightening.is_needed() {
            margins.pins = Pins::find(model);
            margins.exempt_pinned();
            margins.exempt_equalities();
            margins.close_bands();
        }
        margins
    }

    /// The bounds of a state or an input at `step`.
    pub fn bounds(&self, index: usize, step: usize) -> Parsed<(f64, f64)> {
        let stage = &self.model.stage;
        let (declared, margin) = (&stage.scope.variables[index], self.of_bounds(index, step));
        let (mut lower, mut upper) = (declared.lower + margin, declared.upper - margin);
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
                "noise and disturbance need a margin of {margin:.3e} on {} at step {step}, which leaves it no room; \
                 widen its bounds, change the horizon or set its `margin`",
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
        let form = |condition: &Logic| {
            let margins = condition.leaves().into_iter().filter_map(|leaf| match leaf {
                Logic::AtMost(body) => Some((body, self.of_comparison(rule, body, step) > 0.0)),
                _ => None,
            });
            let (tightened, bare): (Vec<_>, Vec<_>) = margins.partition(|(_, has_margin)| *has_margin);
            match bare.iter().all(|(body, _)| is_discrete(body, &self.model.stage.scope.variables)) {
                _ if tightened.is_empty() => Form::Cases,
                true => Form::Implications,
                false => Form::ImplicationsAndEither,
            }
        };
        written.constraint.clause.written(&form).map(&mut |leaf| match leaf {
            Logic::AtMost(body) => Logic::AtMost(algebra::shift(body, self.of_comparison(rule, body, step))),
            _ => leaf.clone(),
        })
    }

    fn of_bounds(&self, index: usize, step: usize) -> f64 {
        let is_input = self.model.stage.layout.inputs().contains(&index);
        self.tightening.margin(&algebra::variable(index), step, is_input)
    }

    fn of_comparison(&self, rule: usize, body: &Polynomial, step: usize) -> f64 {
        let written = &self.model.rules.constraints[rule];
        if !written.takes_margins() {
            return 0.0;
        }
        if let Some(points) = written.faces.iter().find(|points| points.last().is_some_and(|end| end.body() == *body)) {
            return self.of_path_end(points, step);
        }
        let margin = self.tightening.margin(body, step, written.is_steerable);
        match written.holding_input {
            // A measured state may still break the comparison by its noise.
            _ if self.exempt.contains(&(rule, fingerprint(body))) => margin.min(0.0),
            // The holding input is the next plan's last, and needs the room of one.
            Some(input) => margin.max(self.of_bounds(input, step)),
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
            for leaf in rule.constraint.logic.leaves() {
                if let Logic::AtMost(body) = leaf
                    && self.pins.make_tight(body)
                {
                    self.exempt(position, body);
                }
            }
        }
    }
}
