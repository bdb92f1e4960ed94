//! A simulation's summary, for a person to read.

use std::fmt;

use surefoot_control::Count;
use surefoot_proof::wording::{count, number};

use super::summary::{SimulationSummary, Trouble};
use super::times::Quantiles;

struct Runs<'a>(&'a SimulationSummary);

impl fmt::Display for Runs<'_> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.0.write_runs(out)
    }
}

impl fmt::Display for SimulationSummary {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.promise.iter().try_for_each(|promise| writeln!(out, "{promise}"))?;
        self.write_runs(out)
    }
}

impl SimulationSummary {
    /// Its text, without the promise.
    pub(crate) fn of_runs(&self) -> impl fmt::Display {
        Runs(self)
    }

    fn write_runs(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let runs = self.runs;
        writeln!(out, "runs         {runs}, with {} steps in all", self.steps)?;
        if let Some(arrived) = self.arrived {
            let slowest = self.slowest_arrival.map(|step| format!(", the slowest at step {step}"));
            writeln!(out, "arrived      {arrived} of {runs}{}", slowest.unwrap_or_default())?;
        }
        for (obstacle, stuck) in &self.stuck {
            write!(out, "STUCK        {stuck} of {runs} runs came to rest short of the goal")?;
            if !obstacle.is_empty() {
                let (obstacle, horizon) = (obstacle.escape_debug(), self.horizon);
                write!(
                    out,
                    ", nearest to `{obstacle}`. If that is in the way, going round it does not pay within {horizon} steps; a longer `horizon` cures that"
                )?;
            }
            writeln!(out)?;
        }
        for (trouble, ended) in &self.no_way {
            writeln!(out, "STOPPED      {ended} of {runs} runs: {trouble}")?;
        }
        writeln!(out, "violations   in {} of {runs} runs", self.runs_with_violation)?;
        for (broken, steps) in &self.violations {
            writeln!(out, "             {}: {}", broken.escape_debug(), count(*steps, "step", "steps"))?;
        }
        for (aim, steps) in &self.aims_missed {
            writeln!(
                out,
                "broken       `{}`, which is not promised, at {}",
                aim.escape_debug(),
                count(*steps, "step", "steps")
            )?;
        }
        writeln!(out, "no plan      in {} of {runs} runs", self.runs_without_plan)?;
        for (status, &steps) in self.statuses.iter().filter(|(_, steps)| **steps > 0) {
            // Rounded down, so that 100% means all.
            let share = (1e5 * steps as f64 / self.steps as f64).floor() / 1e3;
            writeln!(out, "{status:<12} {} ({share}%)", count(steps, "step", "steps"))?;
        }
        if self.loop_proof_steps > 0 {
            writeln!(out, "loop's proof {} steps", self.loop_proof_steps)?;
        }
        if let Some(sources) = Count::in_words(self.sources.iter().map(|(source, count)| (source.as_str(), *count))) {
            writeln!(out, "sources      {sources}")?;
        }
        writeln!(out, "cost         {} in all, {} a run", number(self.cost), number(self.cost / runs.max(1) as f64))?;
        if let Some(Quantiles { median, p99, worst }) = self.step_us.quantiles() {
            writeln!(out, "step time    median {median} µs, 99% {p99} µs, worst {worst} µs")?;
        }
        for (from, least) in [("bounds", self.least_bound_clearance), ("obstacles", self.least_obstacle_clearance)] {
            if let Some(least) = least {
                writeln!(out, "clearance    at least {} from the {from}", number(least))?;
            }
        }
        match (self.least_clearance_between_steps, self.runs_in_obstacle_between_steps) {
            (None, _) => {}
            (Some(least), 0) => {
                writeln!(out, "clearance    at least {} from the obstacles between the steps", number(least))?
            }
            (Some(least), cutting) => writeln!(
                out,
                "CUTS CORNERS in {cutting} of {runs} runs, up to {} deep between the steps; see `between_steps`",
                number(-least)
            )?,
        }
        if let Some(Trouble { run, step, what, state }) = &self.first_trouble {
            const MOST_VALUES: usize = 64;
            let more = (state.len() > MOST_VALUES).then(|| "…".into());
            let state: Vec<String> = state.iter().take(MOST_VALUES).map(|&value| number(value)).chain(more).collect();
            writeln!(out, "first fault  run {run}, step {step}: {} at {}", what.escape_debug(), state.join(", "))?;
        }
        self.compare.as_ref().map_or(Ok(()), |comparison| write!(out, "{comparison}"))
    }
}
