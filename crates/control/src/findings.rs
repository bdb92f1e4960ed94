//! What `resynth`, `merge`, `verify` and `inspect` say of a predictor beyond its coverage.

use crate::solver::ProblemClass;
use crate::solver::presolve::scales;
use crate::solver::search::Search;
use serde_json::{Value, json};
use surefoot_proof::Verified;
use surefoot_proof::predictor::{Coverage, Quality};
use surefoot_proof::problem::Problem;

/// `None` for a model that is too large to solve.
fn class(problem: &Problem) -> Option<ProblemClass> {
    Search::check_size(problem).ok().map(|()| Search::new(problem, &scales(problem)).class())
}

/// Under this share of the feasible states, the summary says what becomes of the others.
const MOST: f64 = 0.9;

/// Which states have a plan with no solver, and whether the loop is proved.
pub fn guarantees(verified: &Verified) -> String {
    let (contents, mut lines) = (verified.predictor().contents(), Vec::new());
    if !contents.recipes.list.is_empty() {
        lines.push(format!(
            "recipes      {}, for states outside the proved leaves; each plan is checked as it is made",
            contents.recipes.list.len()
        ));
    }
    let sampled = contents.coverage.and_then(|coverage| Some((coverage.share()?, coverage.feasible())));
    let is_whole = contents.proof.leaves().all(|(_, leaf)| leaf.proof().is_some());
    if let Some(((share, least), count)) = sampled.filter(|_| !is_whole) {
        let [share, least] = [share, least].map(|share| (1e3 * share).floor() / 10.0);
        lines.push(format!("coverage     {share}% of {count} sampled feasible states have a plan with no solver; at least {least}% of all, at 95% confidence"));
    }
    let has_nothing = verified.proved_leaves() == 0 && contents.recipes.list.is_empty();
    if has_nothing || sampled.is_some_and(|((share, _), _)| share < MOST) && !is_whole {
        let which =
            if has_nothing { "no state is promised a plan" } else { "many feasible states are promised no plan" };
        let then = if verified.closed_loop().is_ok() { "a run's first step" } else { "a step there" };
        lines.push(format!("warning      {which}: {then} searches until its deadline, and is `safe` if it finds none"));
    }
    lines.push(closed_loop(verified));
    lines.join("\n")
}

fn closed_loop(verified: &Verified) -> String {
    match verified.closed_loop() {
        Ok(()) => {
            "closed loop  proved: from a first plan on, there is always a next one and no constraint is broken".into()
        }
        Err(reason) => format!("closed loop  not proved: {}", reason.replace(char::is_control, " ")),
    }
}

pub fn lines(verified: &Verified) -> String {
    let contents = verified.predictor().contents();
    let (class, mut lines) = (class(&contents.problem), vec![guarantees(verified)]);
    lines.extend(class.map(|class| format!("problem      {class}")));
    if let Some(Quality { samples, trusted_samples, unfinished_samples, gaps: [median, p99, worst], .. }) =
        &contents.quality
    {
        lines.push(format!("cost gap     median {median:.1e}, 99% {p99:.1e}, worst {worst:.1e} at {samples} fresh states, before any search"));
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
        ("method", json!(origin.method)),
        ("seed", json!(origin.seed)),
        ("gap", json!(origin.gap)),
        ("format", json!(predictor.format_version())),
        ("sha256", json!(predictor.fingerprint())),
    ];
    about_file.into_iter().chain(fields(verified)).for_each(|(key, value)| report[key] = value);
    report
}

fn fields(verified: &Verified) -> [(&'static str, Value); 5] {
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
    let unproved = |reason: &str| json!({ "proved": false, "reason": reason });
    [
        ("closed_loop", verified.closed_loop().map_or_else(unproved, |()| json!({ "proved": true }))),
        ("recipes", json!(contents.recipes.list.len())),
        ("coverage", json!(contents.coverage.and_then(sampled))),
        ("class", json!(class(&contents.problem))),
        ("measured_gap", json!(contents.quality.as_ref().map(measured))),
    ]
}
