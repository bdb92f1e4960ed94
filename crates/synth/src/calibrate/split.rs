//! Splits the misses of one state into errors of its sensor, which do not add up, and disturbances, which do.
//!
//! With sensor errors `v`, a `miss` leaves the disturbance `miss − v⁺ + slope·v`. Whether some `v` keeps two given bounds is
//! settled by carrying an interval along the run.

use surefoot_proof::interval::Interval;

/// What a bound on the disturbance costs in margins, beside one on the noise. Each step has two sensor errors.
const DISTURBANCE_PRICE: f64 = 1.25;
const NARROWINGS: usize = 18;

/// For each run, an error for each of its states, which are one more than its misses.
pub fn sensor_errors(misses: &[Vec<f64>], slope: f64) -> Vec<Vec<f64>> {
    let largest = misses.iter().flatten().fold(0.0f64, |largest, miss| largest.max(miss.abs()));
    let least_disturbance = |noise: f64| {
        let halve = |(low, high): (f64, f64), _| {
            let middle = low.midpoint(high);
            let is_enough = misses.iter().all(|run| ranges(run, slope, noise, middle).count() > run.len());
            if is_enough { (low, middle) } else { (middle, high) }
        };
        (0..NARROWINGS).fold((0.0, largest * (1.0 + 1e-9)), halve).1
    };
    // The price is convex in the noise.
    let price = |noise: f64| noise + DISTURBANCE_PRICE * least_disturbance(noise);
    let narrow = |(low, high): (f64, f64), _| {
        let [left, right] = [0.45, 0.55].map(|share| low + share * (high - low));
        if price(left) <= price(right) { (low, right) } else { (left, high) }
    };
    let noise = (0..NARROWINGS).fold((0.0, DISTURBANCE_PRICE * largest), narrow).0;
    let disturbance = least_disturbance(noise);
    misses.iter().map(|run| errors_within(run, slope, noise, disturbance)).collect()
}

/// What the error may be at each state, given those before it. It ends early if there is none.
fn ranges(misses: &[f64], slope: f64, noise: f64, disturbance: f64) -> impl Iterator<Item = Interval> {
    let (within, mut misses) = (Interval { low: -noise, high: noise }, misses.iter());
    std::iter::successors(Some(within), move |last| {
        let (miss, ends) = (misses.next()?, [slope * last.low, slope * last.high]);
        let next = Interval {
            low: miss + ends[0].min(ends[1]) - disturbance,
            high: miss + ends[0].max(ends[1]) + disturbance,
        };
        Some(next.meet(within)).filter(|next| next.low <= next.high)
    })
}

/// From the last back, each in the middle of what is left to it.
fn errors_within(misses: &[f64], slope: f64, noise: f64, disturbance: f64) -> Vec<f64> {
    let mut errors = vec![0.0; misses.len() + 1];
    for (step, range) in ranges(misses, slope, noise, disturbance).collect::<Vec<_>>().into_iter().enumerate().rev() {
        let leads_on = misses.get(step).filter(|_| slope != 0.0);
        let range = leads_on
            .map_or(range, |miss| range.meet(Interval::around(errors[step + 1] - miss, disturbance).divided_by(slope)));
        errors[step] = range.low.midpoint(range.high);
    }
    errors
}
