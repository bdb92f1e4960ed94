//! Bounds an observer's errors, and shows that the plant's `noise`, `disturbance` and rates allow for them. The other
//! proofs then need to know nothing of it. All rounding is outward.
//!
//! With the dynamics `A`, the gain `L`, and `C` picking what has a sensor, the errors follow
//! `e⁺ = (I − LC)(A·e + w) − L·v`, where `w` is the world's disturbance and `v` the sensors' noise.

use crate::interval::Interval;
use crate::plant::{Kind, Observer, Plant, Regime, Role, Tracked};
use crate::prelude::*;
use crate::problem::Term;

/// The observer starts anew when a value is this many times as far from its origin as its range is.
pub const TAME: f64 = 1e3;
/// Over what a sum of some hundred products loses, as a share of their sizes.
pub const ROUNDING: f64 = 1e-13;
/// The most steps that errors are followed for, and the most products of numbers that this may take.
const MAX_STEPS: usize = 50_000;
const MAX_PRODUCTS: usize = 30_000_000;

type Matrix = Vec<Vec<Interval>>;

/// The errors of an observer that suits its plant.
pub struct Errors<'a> {
    plant: &'a Plant,
    observer: &'a Observer,
}

/// Returns the first fault, in words that follow "its observer".
pub fn check(plant: &Plant, observer: &Observer) -> Result<(), String> {
    let errors = Errors::new(plant, observer)?;
    let covers_state = |state: usize| plant.disturbance[state] >= errors.disturbance(state);
    let covers = |(place, tracked): (usize, &Tracked)| match tracked.role {
        Role::State(state) => tracked.has_sensor() || plant.noise[state] >= tracked.error,
        Role::Parameter(parameter) => plant.parameter_steps[parameter].is_none_or(|step| step >= errors.drift(place)),
        _ => false,
    };
    if !(plant.layout.states().all(covers_state) && observer.tracked.iter().enumerate().all(covers)) {
        return Err("has errors that the plant's noise, disturbance and rates do not allow for".into());
    }
    match errors.settling() {
        Some((first, again)) if first <= observer.settling.0 && again <= observer.settling.1 => Ok(()),
        _ => Err("is not shown to settle within its bounds, in the steps that it states".into()),
    }
}

impl<'a> Errors<'a> {
    /// The plant must have been validated with this observer.
    pub fn new(plant: &'a Plant, observer: &'a Observer) -> Result<Self, String> {
        let is_tracked = |index: usize| observer.tracked.iter().any(|one| plant.layout.index(one.role) == index);
        if plant.has_curved_dynamics() || !plant.angles.is_empty() {
            return Err("is for linear dynamics only".into());
        }
        if plant.regimes.iter().any(|regime| regime.guard.reads(&is_tracked)) {
            return Err(
                "cannot tell which of the `[modes]` holds, since a guard uses what is known only roughly".into()
            );
        }
        if plant.layout.states().any(|state| plant.noise[state] > 0.0 && !is_tracked(state)) {
            return Err("leaves out a state that has noise".into());
        }
        let is_given =
            |index: usize| plant.layout.inputs().contains(&index) || plant.position(plant.layout.role(index)).is_some();
        let are_given: Vec<bool> = (0..plant.variables.len()).map(is_given).collect();
        // The prediction would take it for zero.
        let is_unknown = |index: usize| !are_given[index];
        let reads_unknown = |regime: &Regime| {
            regime.guard.reads(&is_unknown) || regime.next.iter().any(|law| law.variables().any(is_unknown))
        };
        if plant.regimes.iter().any(reads_unknown) {
            return Err("has dynamics or a guard that use what is neither measured nor estimated".into());
        }
        // All of such a state's `disturbance` is the world's, so none is left for the estimate's error.
        let is_estimate = |index: usize| index >= plant.layout.states && is_tracked(index);
        let is_moved =
            |state: usize| plant.regimes.iter().any(|regime| regime.next[state].variables().any(is_estimate));
        if plant.layout.states().any(|state| !is_tracked(state) && is_moved(state)) {
            return Err("leaves out a state that an estimated parameter moves".into());
        }
        for (tracked, gains) in observer.tracked.iter().zip(&observer.gain) {
            let (name, Role::Parameter(parameter)) = (&plant.variable(tracked.role).name, tracked.role) else {
                continue;
            };
            // The plan has its estimate, so the true constraint would not be the one that is proved.
            let own = [Role::Parameter, Role::NextParameter].map(|role| plant.layout.index(role(parameter)));
            let mut hard =
                plant.requirements.iter().filter(|rule| rule.penalty.is_none() && rule.kind != Kind::Terminal);
            if let Some(rule) = hard.find(|rule| rule.logic.reads(&|index| own.contains(&index))) {
                return Err(format!("gives only an estimate of `{name}`, so `{}` cannot be promised", rule.label));
            }
            if tracked.change.is_none() && gains.iter().any(|&gain| gain != 0.0) {
                return Err(format!("cannot follow `{name}`, which may jump"));
            }
        }
        Ok(Self { plant, observer })
    }

    /// The most by which a state differs from where the dynamics take it with the estimated parameters.
    pub fn disturbance(&self, state: usize) -> f64 {
        let part = |tracked: &Tracked| match tracked.role {
            Role::State(own) => Interval::exactly(tracked.change.filter(|_| own == state).unwrap_or(0.0)),
            role => Interval::exactly(self.slope(state, role).magnitude()) * tracked.error,
        };
        self.observer.tracked.iter().map(part).sum::<Interval>().high
    }

    /// The most by which a sensor differs from its prediction, once the errors have settled.
    pub fn surprise(&self, place: usize) -> f64 {
        let errors: Vec<f64> = self.observer.tracked.iter().map(|tracked| tracked.error).collect();
        (weighed(&self.dynamics(place), &errors) + Interval::exactly(self.push(place)) + self.noise(place)).high
    }

    /// The most that the estimate of a parameter then changes in a step.
    pub fn drift(&self, place: usize) -> f64 {
        let moved = |sensor: usize| Interval::exactly(self.observer.gain[place][sensor].abs()) * self.surprise(sensor);
        (self.sensors().map(moved).sum::<Interval>() + self.correction_rounding(place)).high
    }

    /// From which step on each error is within its bound: from the first estimate, and from any other. Then the sensors are
    /// within the bounds of their estimates, and the rest is within its range.
    pub fn settling(&self) -> Option<(usize, usize)> {
        let (tracked, count) = (&self.observer.tracked, self.observer.tracked.len());
        let bounds: Vec<f64> = tracked.iter().map(|one| one.error).collect();
        let starts =
            [false, true].map(|again| (0..count).map(|place| self.first_error(place, again)).collect::<Vec<_>>());
        let (step, sources) = self.error_step();
        // Each power is a product of two halves, since intervals would grow along a chain.
        let mut powers = vec![identity(count), step];
        let mut forced = vec![Interval::ZERO; count];
        let (mut cycle, mut kept_since) = (None, [0; 2]);
        for age in 0..MAX_STEPS.min(MAX_PRODUCTS / (1 + 4 * count.pow(3))) {
            if age == powers.len() {
                powers.push(product(&powers[age / 2], &powers[age - age / 2]));
            }
            let keeps = |start: &[f64]| {
                (0..count).all(|place| (weighed(&powers[age][place], start) + forced[place]).high <= bounds[place])
            };
            // Errors within their bounds are so again after this many steps. So that many in a row are so for ever.
            cycle = cycle.or((age > 0 && keeps(&bounds)).then_some(age));
            for (since, start) in kept_since.iter_mut().zip(&starts) {
                *since = if keeps(start) { *since } else { age + 1 };
            }
            if cycle.is_some_and(|cycle| kept_since.iter().all(|since| age + 1 - since >= cycle)) {
                return Some(kept_since.into());
            }
            for (forced, row) in forced.iter_mut().zip(product(&powers[age], &sources)) {
                *forced = *forced + row.iter().map(|entry| Interval::exactly(entry.magnitude())).sum();
            }
        }
        None
    }

    /// `(I − LC)·A`, and a column for each thing that adds to the errors, at its bound.
    fn error_step(&self) -> (Matrix, Matrix) {
        let count = self.observer.tracked.len();
        let mut kept = identity(count);
        let mut sources = vec![vec![Interval::ZERO; 3 * count]; count];
        for (place, (kept, sources)) in kept.iter_mut().zip(&mut sources).enumerate() {
            for sensor in self.sensors() {
                let gain = Interval::exactly(self.observer.gain[place][sensor]);
                (kept[sensor], sources[count + sensor]) = (kept[sensor] - gain, gain * self.noise(sensor));
            }
            (0..count).for_each(|other| sources[other] = kept[other] * self.push(other));
            sources[2 * count + place] = self.correction_rounding(place);
        }
        (product(&kept, &(0..count).map(|place| self.dynamics(place)).collect()), sources)
    }

    fn first_error(&self, place: usize, is_restart: bool) -> f64 {
        let Tracked { role, first, change, error } = self.observer.tracked[place];
        let width = |(low, high): (f64, f64)| Interval::exactly(high) - Interval::exactly(low);
        let bound = match (first, is_restart) {
            (None, false) => self.noise(place),
            (None, true) => self.noise(place) + Interval::exactly(error),
            _ if change.is_none() => width(self.plant.range(role)) * 0.5,
            (Some(first), false) => width(first) * 0.5,
            (Some(_), true) => width(self.plant.range(role)),
        };
        (bound + self.size(role) * ROUNDING).high
    }

    fn sensors(&self) -> impl Iterator<Item = usize> {
        (0..self.observer.tracked.len()).filter(|&place| self.observer.tracked[place].has_sensor())
    }

    fn noise(&self, place: usize) -> Interval {
        Interval::exactly(self.plant.noise[self.plant.layout.index(self.observer.tracked[place].role)])
    }

    /// A row of `A`. A parameter is expected to stay, or to be at the middle of its range if it may jump.
    fn dynamics(&self, place: usize) -> Vec<Interval> {
        let own = &self.observer.tracked[place];
        let entry = |other: &Tracked| match own.role {
            Role::State(state) => self.slope(state, other.role),
            role => Interval::exactly(f64::from(role == other.role && own.change.is_some())),
        };
        self.observer.tracked.iter().map(entry).collect()
    }

    /// It holds that of each regime.
    fn slope(&self, state: usize, along: Role) -> Interval {
        let index = self.plant.layout.index(along);
        let in_regime = |terms: &[Term]| -> Interval {
            terms.iter().filter(|term| term.factors == [index]).map(|term| Interval::exactly(term.coefficient)).sum()
        };
        let slopes = self.plant.regimes.iter().map(|regime| in_regime(&regime.next[state].terms));
        slopes.reduce(Interval::hull).unwrap_or(Interval::ZERO)
    }

    /// An entry of `w`, with the rounding of the prediction.
    fn push(&self, place: usize) -> f64 {
        let Tracked { role, change, .. } = self.observer.tracked[place];
        let of_term = |term: &Term| {
            let size = term.factors.first().map(|&index| self.size(self.plant.layout.role(index)));
            size.unwrap_or(Interval::exactly(1.0)) * term.coefficient.abs()
        };
        let laws = self.plant.regimes.iter().filter_map(|regime| regime.next.get(self.plant.layout.index(role)));
        let terms = laws.map(|law| law.terms.iter().map(of_term).sum()).fold(Interval::ZERO, Interval::hull);
        let change = change.unwrap_or_else(|| self.first_error(place, false));
        (Interval::exactly(change) + (terms + self.size(role)) * ROUNDING).high
    }

    /// What may jump is never corrected.
    fn correction_rounding(&self, place: usize) -> Interval {
        let (tracked, gains) = (&self.observer.tracked, &self.observer.gain[place]);
        let terms: Interval = self.sensors().map(|sensor| self.size(tracked[sensor].role) * gains[sensor].abs()).sum();
        tracked[place].change.map_or(Interval::ZERO, |_| (terms + self.size(tracked[place].role)) * ROUNDING)
    }

    /// The largest that a tame value can be.
    fn size(&self, role: Role) -> Interval {
        Interval::exactly(self.plant.origin_of(role).abs()) + Interval::exactly(extent(self.plant, role)) * TAME
    }
}

/// How far from its origin the range of a variable reaches.
pub fn extent(plant: &Plant, role: Role) -> f64 {
    let (low, high) = plant.range(role);
    low.abs().max(high.abs())
}

fn identity(count: usize) -> Matrix {
    (0..count).map(|row| (0..count).map(|column| Interval::exactly(f64::from(row == column))).collect()).collect()
}

fn product(left: &Matrix, right: &Matrix) -> Matrix {
    let entry = |row: &[Interval], column: usize| row.iter().zip(right).map(|(&own, other)| own * other[column]).sum();
    left.iter().map(|row| (0..right[0].len()).map(|column| entry(row, column)).collect()).collect()
}

/// The most that a row makes of errors of these sizes.
fn weighed(row: &[Interval], sizes: &[f64]) -> Interval {
    row.iter().zip(sizes).map(|(entry, &size)| Interval::exactly(entry.magnitude()) * size).sum()
}
