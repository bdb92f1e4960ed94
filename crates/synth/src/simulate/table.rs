//! Every instant of every run, as CSV.

use surefoot_model::states::{Heading, distinct_header};
use surefoot_proof::error::{Error, Result};
use surefoot_proof::plant::Plant;
use surefoot_proof::problem::Problem;

use super::moment::Moment;

pub struct Table {
    writer: csv::Writer<Vec<u8>>,
    time_step: f64,
    /// The positions that have a second column.
    seen: Vec<usize>,
    actions: usize,
    failure: Option<csv::Error>,
}

impl Table {
    /// The states are measured with noise, so each has a second column. So has what is estimated.
    pub fn new(problem: &Problem, plant: &Plant) -> Self {
        let (estimated, time_step) = (plant.estimated(), plant.time_step);
        let seen: Vec<usize> =
            (0..plant.measurements.len()).filter(|at| *at < plant.layout.states || estimated.contains(at)).collect();
        let parameters = problem.names(&problem.parameters);
        let own = |name: &str| Heading::Own(name.into());
        let mut header: Vec<Heading> = ["run", "step", "time"].map(own).into();
        header.extend(parameters.iter().cloned().map(Heading::Variable));
        header.extend(seen.iter().map(|at| {
            own(&format!("{}_{}", parameters[*at], if estimated.contains(at) { "estimate" } else { "measured" }))
        }));
        header.extend(problem.names(&problem.actions).into_iter().map(Heading::Variable));
        header.extend(["status", "violation", "stage_cost"].map(own));
        header.extend(plant.motion.drive.map(|_| own("heading")));
        let mut writer = csv::Writer::from_writer(Vec::new());
        let failure = writer.write_record(distinct_header(header).iter().map(|name| as_text(name))).err();
        Self { writer, time_step, seen, actions: problem.actions.len(), failure }
    }

    pub fn observe(&mut self, moment: &Moment) {
        // Else the third step of 0.2 would read 0.6000000000000001.
        let time = format!("{:.12e}", moment.step as f64 * self.time_step).parse().unwrap_or(f64::NAN);
        let mut cells = vec![moment.run.to_string(), moment.step.to_string(), time.to_string()];
        let number = |value: &f64| format!("{value:?}");
        cells.extend(moment.situation.iter().map(number));
        match moment.decision {
            Some(decision) => {
                cells.extend(self.seen.iter().map(|&at| &decision.measured[at]).chain(decision.action).map(number));
                cells.push(decision.status.to_string());
            }
            None => cells.extend(std::iter::repeat_n(String::new(), self.seen.len() + self.actions + 1)),
        }
        cells.push(as_text(moment.violation.as_deref().unwrap_or("")));
        cells.push(moment.decision.map_or_else(String::new, |decision| number(&decision.cost)));
        cells.extend(moment.heading.as_ref().map(number));
        self.failure = self.failure.take().or(self.writer.write_record(cells).err());
    }

    pub fn into_bytes(self) -> Result<Vec<u8>> {
        let failed = |cause: String| Error::Failed(format!("cannot make the table: {cause}"));
        match self.failure {
            Some(cause) => Err(failed(cause.to_string())),
            None => self.writer.into_inner().map_err(|cause| failed(cause.to_string())),
        }
    }
}

/// A spreadsheet would run a name that starts like a formula.
fn as_text(name: &str) -> String {
    if name.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{name}") } else { name.into() }
}
