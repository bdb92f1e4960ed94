//! The figures of an evaluation, and their forms as text and as CSV.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;
use serde_json::Value;
use surefoot_control::Status;

use super::Run;

/// Two solvers agree on an optimum within this relative difference.
const AGREEMENT: f64 = 1e-5;
/// A gap is relative to at least this.
const SMALLEST_OPTIMUM: f64 = 1e-9;

#[derive(Serialize)]
pub struct Report {
    pub points: usize,
    pub feasible_points: usize,
    /// Mixed-integer solves that reached their iteration limit.
    pub unfinished_solves: usize,
    /// False for a model that is not known to be convex, whose "optimum" is the best of many local solves.
    pub optimum_is_global: bool,
    pub median_exact_us: f64,
    pub training_points: usize,
    pub statuses: BTreeMap<Status, usize>,
    pub methods: Vec<Method>,
    pub reference: Option<Agreement>,
}

/// One method's figures over the feasible points.
#[derive(Serialize)]
pub struct Method {
    method: &'static str,
    median_us: f64,
    time_saved_lower_quartile: f64,
    time_saved_median: f64,
    time_saved_upper_quartile: f64,
    feasible: usize,
    infeasible: usize,
    /// Plans at points where the mixed-integer solve found none.
    plans_elsewhere: usize,
    gap_under_1e_4: usize,
    gap_under_1_percent: usize,
    gap_under_5_percent: usize,
    gap_above: usize,
    worst_gap: f64,
}

/// How our mixed-integer solve compares with the optima that came with the points.
#[derive(Serialize)]
pub struct Agreement {
    compared: usize,
    matching: usize,
    feasibility_differs: usize,
    largest_gap_above: f64,
    largest_gap_below: f64,
}

/// Relative to the optimum, or to [`SMALLEST_OPTIMUM`] where that is all but zero.
fn gap(cost: f64, optimum: f64) -> f64 {
    (cost - optimum) / optimum.abs().max(SMALLEST_OPTIMUM)
}

/// NaN for no values.
pub fn quantile(mut values: Vec<f64>, share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values.get((share * values.len() as f64) as usize).copied().unwrap_or(f64::NAN)
}

impl Method {
    pub(super) fn new(method: &'static str, runs: &[Run], exact: &[Run]) -> Self {
        let feasible = || runs.iter().zip(exact).filter(|(_, exact)| exact.cost.is_some());
        let saved = |share| quantile(feasible().map(|(run, exact)| 1.0 - run.seconds / exact.seconds).collect(), share);
        let gaps: Vec<f64> = feasible().filter_map(|(run, exact)| Some(gap(run.cost?, exact.cost?))).collect();
        let between = |from: f64, to: f64| gaps.iter().filter(|gap| (from..to).contains(gap)).count();
        Self {
            method,
            median_us: 1e6 * quantile(feasible().map(|(run, _)| run.seconds).collect(), 0.5),
            time_saved_lower_quartile: saved(0.25),
            time_saved_median: saved(0.5),
            time_saved_upper_quartile: saved(0.75),
            feasible: gaps.len(),
            infeasible: feasible().count() - gaps.len(),
            plans_elsewhere: runs.iter().filter(|run| run.cost.is_some()).count() - gaps.len(),
            gap_under_1e_4: between(f64::NEG_INFINITY, 1e-4),
            gap_under_1_percent: between(1e-4, 0.01),
            gap_under_5_percent: between(0.01, 0.05),
            gap_above: gaps.len() - between(f64::NEG_INFINITY, 0.05),
            worst_gap: gaps.iter().copied().fold(0.0, f64::max),
        }
    }
}

impl Agreement {
    /// From pairs of our optimum and theirs. `None` for no pairs.
    pub(super) fn new(pairs: impl Iterator<Item = (Option<f64>, Option<f64>)>) -> Option<Self> {
        let mut all =
            Self { compared: 0, matching: 0, feasibility_differs: 0, largest_gap_above: 0.0, largest_gap_below: 0.0 };
        for (ours, theirs) in pairs {
            // Near zero, another solver's own tolerance is all that the difference shows.
            let gap = ours.zip(theirs).map_or(0.0, |(ours, theirs)| (ours - theirs) / theirs.abs().max(0.01));
            let alike = ours.is_some() == theirs.is_some();
            all.compared += 1;
            all.matching += usize::from(alike && gap.abs() <= AGREEMENT);
            all.feasibility_differs += usize::from(!alike);
            (all.largest_gap_above, all.largest_gap_below) =
                (all.largest_gap_above.max(gap), all.largest_gap_below.max(-gap));
        }
        (all.compared > 0).then_some(all)
    }
}

impl Report {
    /// A header, and a row for each method.
    pub fn csv(&self) -> String {
        let rows: Vec<Value> = self.methods.iter().map(|method| serde_json::json!(method)).collect();
        let rows: Vec<_> = rows.iter().filter_map(Value::as_object).collect();
        let cell = |value: &Value| {
            if value.is_null() { String::new() } else { value.as_str().map_or_else(|| value.to_string(), String::from) }
        };
        let header = rows.iter().take(1).map(|row| row.keys().cloned().collect::<Vec<_>>().join(","));
        header
            .chain(rows.iter().map(|row| row.values().map(cell).collect::<Vec<_>>().join(",")))
            .collect::<Vec<_>>()
            .join("\n")
    }

    fn table<const N: usize>(
        &self,
        out: &mut fmt::Formatter,
        title: &str,
        columns: [&str; N],
        row: impl Fn(&Method) -> [String; N],
    ) -> fmt::Result {
        write!(out, "\n\n{title:<14}")?;
        columns.iter().try_for_each(|column| write!(out, "{column:>16}"))?;
        self.methods.iter().try_for_each(|method| {
            write!(out, "\n{:<14}", method.method)?;
            row(method).iter().try_for_each(|cell| write!(out, "{cell:>16}"))
        })
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let statuses: Vec<String> = self.statuses.iter().map(|(status, count)| format!("{count} {status}")).collect();
        writeln!(out, "{} points, {} of them feasible: {}", self.points, self.feasible_points, statuses.join(", "))?;
        if self.feasible_points == 0 {
            let stopped = if self.unfinished_solves > 0 || !self.optimum_is_global {
                ", but it is not exact at all of them"
            } else {
                ""
            };
            return write!(
                out,
                "There is nothing to compare: the mixed-integer solve found no plan at any point{stopped}."
            );
        }
        write!(out, "The mixed-integer solve takes {:.1} µs at the median.", self.median_exact_us)?;
        if !self.optimum_is_global {
            write!(
                out,
                " It is not exact: the model is not known to be convex, so its optimum is the best of many local solves."
            )?;
        }
        if self.unfinished_solves > 0 {
            write!(
                out,
                " It is not exact at {} points, where it stopped early; the true gaps may be larger.",
                self.unfinished_solves
            )?;
        }
        if let Some(Agreement { compared, matching, feasibility_differs, largest_gap_above, largest_gap_below }) =
            &self.reference
        {
            write!(
                out,
                "\nIt matches {matching} of the {compared} given optima to {AGREEMENT:e}, and differs on feasibility at {feasibility_differs}"
            )?;
            write!(out, " (at most {largest_gap_above:.1e} worse, {largest_gap_below:.1e} better).")?;
        }
        let percent = |share: f64| format!("{:.2}%", 100.0 * share);
        self.table(out, "Time saved", ["lower quartile", "median", "upper quartile", "median µs"], |m| {
            let [a, b, c] =
                [m.time_saved_lower_quartile, m.time_saved_median, m.time_saved_upper_quartile].map(percent);
            [a, b, c, format!("{:.2}", m.median_us)]
        })?;
        self.table(out, "Feasibility", ["feasible", "infeasible", "plans elsewhere"], |m| {
            [m.feasible, m.infeasible, m.plans_elsewhere].map(|count| count.to_string())
        })?;
        self.table(out, "Cost gap", ["under 1e-4", "under 1%", "under 5%", "more", "worst"], |m| {
            let [a, b, c, d] = [m.gap_under_1e_4, m.gap_under_1_percent, m.gap_under_5_percent, m.gap_above]
                .map(|count| count.to_string());
            [a, b, c, d, format!("{:.1e}", m.worst_gap)]
        })
    }
}
