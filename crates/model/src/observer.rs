//! Designs the observer of a plant, and puts its errors into the plant's noise, disturbance and rates.
//!
//! The gain is a steady Kalman filter's. Errors here are bounded, not random, so the filter's weights are only knobs: they are
//! turned until the worst error is least, some steps after a start that knew nothing. None of this is trusted.

use nalgebra::{DMatrix, DVector, RowDVector};
use surefoot_proof::checker::observer::Errors;
use surefoot_proof::plant::{MAX_TRACKED, Observer, Plant, Role, Tracked};
use surefoot_proof::problem::algebra;

use crate::fault::quoted;
use crate::feedback::width;

/// As shares of a range: the least noise and disturbance that are designed for, and the weight that the search starts from.
const LEAST_NOISE: f64 = 1e-6;
const LEAST_CHANGE: f64 = 1e-8;
const FIRST_WEIGHT: f64 = 1e-4;
/// The errors should be small after the horizon or so many steps, or else after a multiple of that.
const PATIENCE: usize = 20;
const MORE_PATIENCE: [usize; 4] = [1, 4, 16, 64];
/// A share of the range.
const SMALL: f64 = 0.05;
/// The search's factors, and how often it goes through the weights with each.
const FACTORS: [f64; 3] = [16.0, 4.0, 2.0];
const ROUNDS: usize = 3;
/// Errors only tend to their steady size, so their bounds are this much wider.
const SLACK: f64 = 1.1;
/// Covers the rounding of a bound that is worked out again.
const SPARE: f64 = 1.0 + 1e-6;
const LONGEST_RESPONSE: usize = 20_000;

/// A state or a parameter that has no sensor, and where it lies at first if the model says.
#[derive(Clone, Copy, Debug)]
pub struct Unsensed {
    pub role: Role,
    pub first: Option<(f64, f64)>,
}

/// The plant as the controller sees it. An error comes with the variable that it is about.
pub fn add(written: &Plant, unsensed: &[Unsensed]) -> Result<Plant, (Role, String)> {
    let refusal = |cause: String| (unsensed[0].role, format!("with `sensor = false`, the observer {cause}"));
    let tracked = tracked(written, unsensed);
    if tracked.len() > MAX_TRACKED {
        return Err(refusal(format!("would follow {} values, and the limit is {MAX_TRACKED}", tracked.len())));
    }
    let mut observer = Observer { gain: vec![vec![0.0; tracked.len()]; tracked.len()], tracked, settling: (0, 0) };
    Errors::new(written, &observer).map_err(refusal)?;
    let system = System::new(written, &observer.tracked, unsensed);
    if let Some(place) = system.first_unobservable() {
        let role = observer.tracked[place].role;
        let name = quoted(&written.variable(role).name);
        return Err((role, format!("{name} cannot be observed: the states that have a sensor do not tell its value")));
    }
    let unsettled = || refusal("does not settle; the sensors say too little, or the `[modes]` differ too much".into());
    let gain = system.best_gain(PATIENCE.max(written.horizon)).ok_or_else(unsettled)?;
    let peaks = system.response(&gain, &system.stated, 0).ok_or_else(unsettled)?;
    for (place, (tracked, gains)) in observer.tracked.iter_mut().zip(&mut observer.gain).enumerate() {
        tracked.error = system.widths[place] * peaks[place] * if tracked.change.is_some() { SLACK } else { SPARE };
        for (&sensor, gain) in system.sensors.iter().zip(gain.row(place).iter()).filter(|_| tracked.change.is_some()) {
            gains[sensor] = gain * system.widths[place] / system.widths[sensor];
        }
    }
    let (errors, mut seen) = (Errors::new(written, &observer).map_err(refusal)?, written.clone());
    for (place, tracked) in observer.tracked.iter().enumerate() {
        match tracked.role {
            Role::State(state) if !tracked.has_sensor() => seen.noise[state] = tracked.error,
            Role::Parameter(parameter) => seen.parameter_steps[parameter] = Some(SPARE * errors.drift(place)),
            _ => {}
        }
    }
    written.layout.states().for_each(|state| seen.disturbance[state] = errors.disturbance(state));
    observer.settling = errors.settling().ok_or_else(unsettled)?;
    Ok(Plant { observer: Some(observer), ..seen })
}

/// All continuous states but the histories, and the parameters that have no sensor.
fn tracked(plant: &Plant, unsensed: &[Unsensed]) -> Vec<Tracked> {
    let states = (0..plant.histories().start).filter(|&state| !plant.variables[state].integer).map(Role::State);
    let parameters = unsensed.iter().map(|one| one.role).filter(|role| matches!(role, Role::Parameter(_)));
    let follow = |role: Role| Tracked {
        role,
        first: unsensed.iter().find(|one| one.role == role).map(|one| one.first.unwrap_or(plant.range(role))),
        change: match role {
            Role::Parameter(parameter) => plant.parameter_steps[parameter],
            _ => Some(plant.disturbance[plant.layout.index(role)]),
        },
        error: 0.0,
    };
    states.chain(parameters).map(follow).collect()
}

/// The dynamics of the errors, with each variable in units of its width.
struct System {
    widths: Vec<f64>,
    a: DMatrix<f64>,
    /// Picks the variables at the places of the `sensors`.
    c: DMatrix<f64>,
    sensors: Vec<usize>,
    /// The places of what is to be estimated. What may jump is only a disturbance.
    wanted: Vec<usize>,
    noise: DVector<f64>,
    changes: DVector<f64>,
    /// The first errors, as far as the model states them, and when nothing is known.
    stated: DVector<f64>,
    cold: DVector<f64>,
}

impl System {
    fn new(plant: &Plant, tracked: &[Tracked], unsensed: &[Unsensed]) -> Self {
        let (count, index) = (tracked.len(), |place: usize| plant.layout.index(tracked[place].role));
        let widths: Vec<f64> = (0..count).map(|place| width(plant, index(place))).collect();
        let places =
            |is_in: fn(&Tracked) -> bool| (0..count).filter(|&place| is_in(&tracked[place])).collect::<Vec<_>>();
        let sensors = places(Tracked::has_sensor);
        let slope = |row: usize, column: usize| match plant.regimes[0].next.get(index(row)) {
            Some(next) => algebra::coefficient(next, &[index(column)]) * widths[column] / widths[row],
            None => f64::from(row == column && tracked[row].change.is_some()),
        };
        let noise = |place: usize| (plant.noise[index(place)] / widths[place]).max(LEAST_NOISE);
        let half = |place: usize, (low, high): (f64, f64)| (high - low) / 2.0 / widths[place];
        let whole = |place: usize| half(place, plant.range(tracked[place].role));
        let each = |size: &dyn Fn(usize) -> f64| DVector::from_fn(count, |place, _| size(place));
        let first = |place: usize, unstated: f64| match unsensed.iter().find(|one| one.role == tracked[place].role) {
            None => noise(place),
            Some(_) if tracked[place].change.is_none() => whole(place),
            Some(one) => one.first.map_or(unstated, |first| half(place, first)),
        };
        Self {
            a: DMatrix::from_fn(count, count, slope),
            c: DMatrix::from_fn(sensors.len(), count, |row, column| f64::from(sensors[row] == column)),
            wanted: places(|one| !one.has_sensor() && one.change.is_some()),
            noise: DVector::from_iterator(sensors.len(), sensors.iter().map(|&place| noise(place))),
            changes: each(&|place| {
                tracked[place].change.map_or(whole(place), |own| own / widths[place]) + LEAST_CHANGE
            }),
            stated: each(&|place| first(place, 0.0)),
            cold: each(&|place| if tracked[place].has_sensor() { noise(place) } else { whole(place) }),
            widths,
            sensors,
        }
    }

    /// The sensors tell just those combinations that their rows span, moved on by any number of steps.
    fn first_unobservable(&self) -> Option<usize> {
        let count = self.widths.len();
        let is_followed = |place: usize| self.sensors.contains(&place) || self.wanted.contains(&place);
        let change = (&self.a - DMatrix::identity(count, count))
            .map_with_location(|_, column, entry| if is_followed(column) { entry } else { 0.0 });
        let beyond = |basis: &[RowDVector<f64>], row: RowDVector<f64>| {
            let without = |row: RowDVector<f64>, known: &RowDVector<f64>| &row - known * known.dot(&row);
            basis.iter().chain(basis).fold(row, without)
        };
        let mut pending: Vec<RowDVector<f64>> = self.c.row_iter().map(|row| row.into_owned()).collect();
        let mut basis = Vec::new();
        while let Some(row) = pending.pop() {
            if let Some(new) = row.try_normalize(1e-14).and_then(|row| beyond(&basis, row).try_normalize(1e-8)) {
                pending.push(&new * &change);
                basis.push(new);
            }
        }
        let alone = |place: usize| RowDVector::from_fn(count, |_, column| f64::from(column == place));
        self.wanted.iter().copied().find(|&place| beyond(&basis, alone(place)).norm() > 1e-4)
    }

    fn best_gain(&self, patience: usize) -> Option<DMatrix<f64>> {
        let mut best: Option<(f64, DMatrix<f64>)> = None;
        for factor in MORE_PATIENCE {
            if best.as_ref().is_none_or(|(error, _)| *error > SMALL * self.wanted.len() as f64) {
                best = best.into_iter().chain(self.search(factor * patience)).min_by(|a, b| a.0.total_cmp(&b.0));
            }
        }
        best.map(|(_, gain)| gain)
    }

    /// One weight at a time. Returns the sum of the errors that are left after so many `steps`, and the gain.
    fn search(&self, steps: usize) -> Option<(f64, DMatrix<f64>)> {
        let judge = |weights: &DVector<f64>| {
            let gain = self.kalman_gain(weights)?;
            let errors = self.response(&gain, &self.cold, steps)?;
            Some((self.wanted.iter().map(|&place| errors[place]).sum::<f64>(), gain))
        };
        let mut weights = self.changes.map(|change| change.max(FIRST_WEIGHT));
        let mut best = judge(&weights);
        for factor in FACTORS.into_iter().flat_map(|factor| [factor, factor.recip()].repeat(ROUNDS)) {
            for place in 0..weights.len() {
                let mut trial = weights.clone();
                trial[place] *= factor;
                // Rounding must not decide, or the same model would give another observer on another computer.
                if let Some(better) = judge(&trial).filter(|new| best.as_ref().is_none_or(|old| new.0 < 0.99 * old.0)) {
                    (weights, best) = (trial, Some(better));
                }
            }
        }
        best
    }

    /// By doubling the steps of the Riccati equation.
    fn kalman_gain(&self, weights: &DVector<f64>) -> Option<DMatrix<f64>> {
        let (count, variances) = (self.widths.len(), self.noise.map(|noise| noise * noise));
        let mut a = self.a.transpose();
        let mut information = self.c.transpose() * DMatrix::from_diagonal(&variances.map(f64::recip)) * &self.c;
        let mut covariance = DMatrix::from_diagonal(&weights.map(|weight| weight * weight));
        for _ in 0..LONGEST_RESPONSE.ilog2() {
            let inverse = (DMatrix::identity(count, count) + &information * &covariance).try_inverse()?;
            covariance += a.transpose() * &covariance * &inverse * &a;
            information += &a * &inverse * &information * a.transpose();
            a = &a * inverse * &a;
        }
        let spread = &self.c * &covariance * self.c.transpose() + DMatrix::from_diagonal(&variances);
        Some(covariance * self.c.transpose() * spread.try_inverse()?)
    }

    /// The worst of each error from step `since` on, if the errors are within `first` at step 0. `None` unless they settle.
    fn response(&self, gain: &DMatrix<f64>, first: &DVector<f64>, since: usize) -> Option<DVector<f64>> {
        let (count, sensors) = gain.shape();
        let kept = DMatrix::identity(count, count) - gain * &self.c;
        let step = &kept * &self.a;
        // What is left of each first error, of each disturbance and of each sensor's noise.
        let mut traces = DMatrix::from_fn(count, 2 * count + sensors, |row, column| match column.checked_sub(count) {
            None => f64::from(row == column) * first[row],
            Some(other) if other < count => kept[(row, other)] * self.changes[other],
            Some(other) => gain[(row, other - count)] * self.noise[other - count],
        });
        let (mut next, mut forced, mut worst) = (traces.clone(), vec![0.0; count], DVector::<f64>::zeros(count));
        let mut quiet_steps = 0;
        for age in 0..if since == 0 { LONGEST_RESPONSE } else { LONGEST_RESPONSE.min(20 * since) } {
            quiet_steps += 1;
            for (place, row) in traces.row_iter().enumerate() {
                let size = |from: usize, to: usize| (from..to).map(|column| row[column].abs()).sum::<f64>();
                let (left, added) = (size(0, count), size(count, row.len()));
                (left + added).is_finite().then_some(())?;
                worst[place] = worst[place].max(forced[place] + if age >= since { left } else { 0.0 });
                forced[place] += added;
                quiet_steps = if left + added > 1e-5 * forced[place] { 0 } else { quiet_steps };
            }
            if quiet_steps > count {
                return Some(worst);
            }
            step.mul_to(&traces, &mut next);
            std::mem::swap(&mut traces, &mut next);
        }
        None
    }
}
