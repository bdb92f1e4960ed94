//! LP and MPS files, loaded as a user loads them and solved by the independent reference.

mod bounds;
mod cases;
mod constructs;
mod names;
mod packed;

use surefoot_model::Model;
use surefoot_proof::problem::Problem;
use surefoot_testing::reference;

/// The reference solves to about 1e-8, and the expected optima are printed with fewer digits.
const TOLERANCE: f64 = 1e-5;

/// With the parameter `d` from −2 to 2, and the action `x`.
fn load(file: &str, content: impl AsRef<[u8]>) -> Result<Problem, String> {
    let folder = tempfile::tempdir().unwrap();
    let roles = format!("file = '{file}'\nactions = ['x']\nparameters = [{{ name = 'd', min = -2, max = 2 }}]");
    std::fs::write(folder.path().join(file), content).unwrap();
    std::fs::write(folder.path().join("m.toml"), roles).unwrap();
    Model::load(folder.path().join("m.toml")).map(|model| model.problem).map_err(|error| error.to_string())
}

fn is_close(found: Option<f64>, expected: Option<f64>) -> bool {
    match (found, expected) {
        (Some(found), Some(expected)) => (found - expected).abs() <= TOLERANCE * expected.abs().max(1.0),
        _ => found == expected,
    }
}

/// Compares the optima over the range of `d`, and returns the problem.
#[track_caller]
fn assert_optima(file: &str, text: &str, expected: impl Fn(f64) -> Option<f64>) -> Problem {
    let problem = load(file, text).unwrap();
    for d in [-2.0, -1.25, -0.5, 0.0, 0.25, 1.0, 1.75, 2.0] {
        let found = reference::optimum(&problem, &[d]);
        assert!(is_close(found, expected(d)), "at {d}: {found:?}, not {:?}, for\n{text}", expected(d));
    }
    problem
}

#[track_caller]
fn assert_refused(result: Result<Problem, String>, fragments: &[&str]) {
    let message = result.expect_err(fragments[0]);
    assert!(fragments.iter().all(|fragment| message.contains(fragment)), "{message:?} lacks one of {fragments:?}");
}

fn bounds_of(problem: &Problem, name: &str) -> (f64, f64) {
    let variable = problem.variables.iter().find(|variable| variable.name == name).expect(name);
    (variable.lower, variable.upper)
}
mod stages;
