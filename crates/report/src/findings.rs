//! What `resynth`, `merge`, `verify` and `inspect` say of a predictor.

use serde_json::{Value, json};
use surefoot_proof::Verified;
use surefoot_proof::predictor::{Coverage, Domain, Quality};
use surefoot_proof::problem::Problem;
use surefoot_proof::wording::{count, number};
use surefoot_solve::ProblemClass;
use surefoot_solve::presolve::scales;
use surefoot_solve::search::{Search, needs_stages};

use crate::coverage;
use crate::promise::Promise;

/// `None` for a model that is too large to solve.
fn class(problem: &Problem) -> Option<ProblemClass> {
    Search::check_size(problem).ok().map(|()| Search::new(problem, &scales(problem)).class())
}

/// Whether its kind of problem can have proved leaves at all.
pub fn grows_trees(verified: &Verified) -> bool {
    verified.proved_leaves() > 0 || !needs_stages(&verified.predictor().contents().problem)
}

/// The promise, the tree, and which other states have a plan with no solver.
pub fn guarantees(verified: &Verified) -> String {
    let contents = verified.predictor().contents();
    if contents.vehicle().is_some() {
        return Promise::of(verified).to_string();
    }
    if !grows_trees(verified) {
        let starts = contents.advice.leaves().map(|(_, advice)| advice.hints().len()).sum();
        let advice = if starts == 0 {
            String::new()
        } else {
            format!(", from the last plan or the nearest of {}", count(starts, "stored plan", "stored plans"))
        };
        return format!(
            "{}\nplans        solved stage by stage{advice}; each is checked as it is made",
            Promise::of(verified)
        );
    }
    let mut lines = vec![Promise::of(verified).to_string(), verified.summary().to_string()];
    if Domain::of(&contents.problem).has_too_many_combinations() {
        lines.push("             the discrete parameters have too many combinations for a tree".into());
    }
    if !contents.recipes.list.is_empty() {
        lines.push(format!(
            "recipes      {}, for states outside the proved leaves; each plan is checked as it is made",
            contents.recipes.list.len()
        ));
    }
    let sampled = contents.coverage.and_then(|coverage| Some((coverage.share()?, coverage.feasible())));
    if let Some(((share, least), count)) = sampled.filter(|_| !coverage::is_whole(contents)) {
        let [share, least] = [share, least].map(|share| (1e3 * share).floor() / 10.0);
        lines.push(format!("coverage     {share}% of {count} sampled feasible states have a plan with no solver; at least {least}% of all, at 95% confidence"));
    }
    lines.join("\n")
}

/// That, and how good the plans are.
pub fn lines(verified: &Verified) -> String {
    let contents = verified.predictor().contents();
    if contents.vehicle().is_some() {
        return guarantees(verified);
    }
    let (class, mut lines) = (class(&contents.problem), vec![guarantees(verified)]);
    lines.extend(class.map(|class| format!("problem      {class}")));
    if let Some(Quality { samples, trusted_samples, unfinished_samples, gaps: [median, p99, worst], .. }) =
        &contents.quality
    {
        let [median, p99, worst] = [median, p99, worst].map(|&gap| percent(gap));
        lines.push(format!("cost gap     median {median}, 99th percentile {p99}, worst {worst} at {samples} fresh states, before any search"));
        let share = (1e3 * *trusted_samples as f64 / (*samples).max(1) as f64).floor() / 10.0;
        lines.push(format!(
            "             sampled, not proved; at {share}% of them a step answers at once, elsewhere it searches on"
        ));
        if *unfinished_samples > 0 || !class.is_some_and(ProblemClass::is_exact) {
            let count = if class.is_some_and(ProblemClass::is_exact) { unfinished_samples } else { samples };
            lines.push(format!("             at {count} of them the optimum is not known, so the gap may be larger"));
        }
    } else if verified.predictor().format_version() > 1 {
        lines.push("cost gap     not measured; every step searches for a better plan until its deadline".into());
    }
    lines.join("\n")
}

/// Rounded up to two digits, so that it is no better than it was measured.
fn percent(share: f64) -> String {
    let digit = 10f64.powf((100.0 * share).log10().floor() - 1.0);
    format!("{}%", number(if share > 0.0 { (100.0 * share / digit - 1e-9).ceil() * digit } else { 0.0 }))
}

/// All that `inspect --json` says.
pub fn report(verified: &Verified) -> Value {
    let (predictor, mut report) = (verified.predictor(), json!(verified.summary()));
    let (problem, origin) = (&predictor.contents().problem, &predictor.contents().provenance);
    let parameter = |&index: &usize| {
        let (variable, (lower, upper)) = (&problem.variables[index], problem.user_bounds(index));
        json!({"name": variable.name, "min": lower, "max": upper, "integer": variable.integer})
    };
    let about_file = [
        ("parameters", problem.parameters.iter().map(parameter).collect()),
        ("actions", json!(problem.names(&problem.actions))),
        ("variables", json!(problem.variables.len())),
        ("integers", json!(problem.integers().len())),
        ("rows", json!(problem.rows.len())),
        ("late_step_instructions", json!(crate::late_step::most_instructions(predictor.contents()))),
        ("method", json!(origin.method)),
        ("seed", json!(origin.seed)),
        ("gap", json!(origin.gap)),
        ("format", json!(predictor.format_version())),
        ("sha256", json!(predictor.fingerprint())),
    ];
    about_file
        .into_iter()
        .chain(Promise::of(verified).fields())
        .chain(fields(verified))
        .for_each(|(key, value)| report[key] = value);
    report
}

fn fields(verified: &Verified) -> [(&'static str, Value); 4] {
    let contents = verified.predictor().contents();
    let measured = |quality: &Quality| {
        json!({
            "median": quality.gaps[0],
            "p99": quality.gaps[1],
            "worst": quality.gaps[2],
            "samples": quality.samples,
            "trusted_samples": quality.trusted_samples,
            "unfinished_samples": quality.unfinished_samples,
        })
    };
    let sampled = |coverage: Coverage| {
        let (share, least) = coverage.share()?;
        Some(json!({ "share": share, "at_least": least, "feasible_samples": coverage.feasible() }))
    };
    [
        ("recipes", json!(contents.recipes.list.len())),
        ("coverage", json!(contents.coverage.and_then(sampled))),
        ("class", json!(class(&contents.problem))),
        ("measured_gap", json!(contents.quality.as_ref().map(measured))),
    ]
}
