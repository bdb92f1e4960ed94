//! Our runs beside the same runs under exact search.

use std::fmt;

use serde::Serialize;

use super::summary::SimulationSummary;

#[derive(Debug, Serialize)]
pub struct Comparison {
    #[serde(flatten)]
    exact: SimulationSummary,
    /// Steps at which that search did not end, or is not exact for this model.
    unfinished_steps: usize,
    /// Our cost over its cost, in all and in the runs where that is least and most. `None` unless its
    /// cost is positive.
    cost_ratio: Option<f64>,
    best_run_ratio: Option<f64>,
    worst_run_ratio: Option<f64>,
}

impl Comparison {
    pub fn new(ours: &SimulationSummary, exact: SimulationSummary, unfinished_steps: usize) -> Self {
        let ratio = |(ours, theirs): (&f64, &f64)| (*theirs > 0.0).then(|| ours / theirs);
        let ratios = || ours.run_costs.iter().zip(&exact.run_costs).filter_map(ratio);
        Self {
            cost_ratio: ratio((&ours.cost, &exact.cost)),
            best_run_ratio: ratios().reduce(f64::min),
            worst_run_ratio: ratios().reduce(f64::max),
            unfinished_steps,
            exact,
        }
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "\nThe same runs under exact search:\n{}", self.exact)?;
        if self.unfinished_steps > 0 {
            writeln!(
                out,
                "not exact    at {} steps, where the search was cut short, is local, or lost its gap to rounding near zero cost",
                self.unfinished_steps
            )?;
        }
        if let (Some(all), Some(best), Some(worst)) = (self.cost_ratio, self.best_run_ratio, self.worst_run_ratio) {
            writeln!(out, "our cost     {all:.4} times that; from {best:.4} to {worst:.4} in single runs")?;
        }
        Ok(())
    }
}
