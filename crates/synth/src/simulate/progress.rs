//! Tells a run that is stuck short of its goal from one that is still on its way.

/// A run is judged by this share of its steps, at its end.
const JUDGED: f64 = 0.25;
/// It is stuck if those took it nearer or further by less than this share of what is left.
const STILL: f64 = 0.02;
/// Fewer steps say nothing.
const FEWEST: usize = 5;

#[derive(Debug)]
pub struct Progress {
    first_judged: Option<usize>,
    /// The least and the most by which the judged steps miss the goal.
    missed_by: (f64, f64),
}

impl Progress {
    pub fn of_run(steps: usize) -> Self {
        let judged = (JUDGED * steps as f64) as usize;
        Self { first_judged: (judged >= FEWEST).then(|| steps - judged), missed_by: (f64::INFINITY, f64::NEG_INFINITY) }
    }

    pub fn observe(&mut self, step: usize, missed_by: f64) {
        if self.first_judged.is_some_and(|first| step >= first) {
            self.missed_by = (self.missed_by.0.min(missed_by), self.missed_by.1.max(missed_by));
        }
    }

    pub fn is_stuck(&self) -> bool {
        let (least, most) = self.missed_by;
        least > 0.0 && (0.0..=STILL * least).contains(&(most - least))
    }
}
