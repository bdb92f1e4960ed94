//! The first few runs, thinned out for drawing.

use super::moment::{Decision, Moment};

pub struct Traces {
    pub runs: Vec<Vec<Point>>,
    /// The corners of what a vehicle's map does not show to be free, and whether that is a wall.
    pub cells: Vec<([[f64; 2]; 2], bool)>,
    most_runs: usize,
    steps: usize,
}

pub struct Point {
    pub step: usize,
    pub situation: Vec<f64>,
    /// Empty at the end of a run.
    pub action: Vec<f64>,
    /// A violation, or a step without a new plan.
    pub troubled: bool,
}

impl Traces {
    pub fn new(most_runs: usize, steps: usize) -> Self {
        Self { runs: Vec::new(), cells: Vec::new(), most_runs, steps }
    }

    /// With long forecasts, the runs after the first keep fewer points.
    fn stride(&self, moment: &Moment) -> usize {
        const POINTS: usize = 500;
        const NUMBERS: usize = 10_000_000;
        let affordable =
            if moment.run == 0 { POINTS } else { NUMBERS / self.most_runs / moment.situation.len().max(1) };
        self.steps.div_ceil(affordable.clamp(1, POINTS)).max(1)
    }

    pub fn observe(&mut self, moment: &Moment) {
        if moment.run >= self.most_runs || !moment.situation.iter().all(|value| value.is_finite()) {
            return;
        }
        self.runs.resize_with(moment.run + 1, Vec::new);
        let stride = self.stride(moment);
        let points = &mut self.runs[moment.run];
        let troubled = moment.violation.is_some() || moment.decision.is_some_and(Decision::lacks_plan);
        if moment.step.is_multiple_of(stride) || moment.decision.is_none() {
            let action = moment.decision.map_or_else(Vec::new, |decision| decision.action.to_vec());
            points.push(Point { step: moment.step, situation: moment.situation.to_vec(), action, troubled });
        } else if let Some(last) = points.last_mut() {
            last.troubled |= troubled;
        }
    }
}
