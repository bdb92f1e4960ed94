//! Origins for variables that lie far from zero, such as map coordinates. Counted from zero, their
//! squares would be too large for a double to hold the differences that matter.

mod exact;

use std::collections::HashMap;

pub use exact::{in_user_coordinates, shifted};
use surefoot_proof::problem::{Problem, Row, Term, Variable, units};

use crate::satisfy;

/// A range is far from zero when its middle is this many widths away,
const FAR: f64 = 1000.0;
/// or this many, if the middle is also [`LARGE`].
const FAR_IF_LARGE: f64 = 4.0;
const LARGE: f64 = 1e4;
/// The most that counting from zero may cost a row, for the two compilations to count as one model.
const HARMLESS_LOSS: f64 = 1e-7;
/// Each sweep carries bounds along a whole chain of rows, if they are in order or in reverse.
const MAX_SWEEPS: usize = 8;

/// How the variables of a model get their origins.
#[derive(Clone, Copy)]
pub enum Placement<'a> {
    AtZero,
    /// By their ranges, or by name where an equality ties them to others.
    Near(&'a HashMap<String, f64>),
}

impl Placement<'_> {
    pub fn origin(self, variable: &Variable) -> f64 {
        match self {
            Self::AtZero => 0.0,
            Self::Near(tied) => tied.get(&variable.name).copied().unwrap_or_else(|| by_range(variable)),
        }
    }
}

/// A multiple of a power of two near the middle of a far range, and otherwise zero. Every value of
/// the range is within a factor of two of it, so subtracting it is exact.
fn by_range(variable: &Variable) -> f64 {
    let (middle, width) = (variable.lower / 2.0 + variable.upper / 2.0, variable.upper - variable.lower);
    let is_far =
        middle.abs() > LARGE && middle.abs() > FAR_IF_LARGE * width || width > 0.0 && middle.abs() > FAR * width;
    let grid = if width.is_normal() { units::power_below(width) } else { 1.0 };
    if is_far && !variable.integer { (middle / grid).round() * grid } else { 0.0 }
}

/// `variable`, counted from `origin`.
pub fn counted_from(origin: f64, variable: Variable) -> Variable {
    Variable { lower: variable.lower - origin, upper: variable.upper - origin, ..variable }
}

/// The list as a problem or a plant stores it.
pub fn stored(origins: Vec<f64>) -> Vec<f64> {
    if origins.iter().all(|&origin| origin == 0.0) { Vec::new() } else { origins }
}

/// Origins, by name, for variables whose own bounds are missing or loose but which equalities tie to
/// variables with an origin.
pub fn tied(problem: &Problem) -> HashMap<String, f64> {
    if problem.origins.is_empty() { HashMap::new() } else { tied_to(problem, problem.origins.clone()) }
}

fn tied_to(problem: &Problem, mut origins: Vec<f64>) -> HashMap<String, f64> {
    let mut rows: Vec<&Row> = problem.rows.iter().filter(|row| row.condition.is_none()).collect();
    let (mut bounds, mut found) = (satisfy::nameless(&problem.variables), HashMap::new());
    for _ in 0..MAX_SWEEPS {
        let mut moved = false;
        for row in &rows {
            for (sign, limit) in [(1.0, row.upper), (-1.0, -row.lower)] {
                moved |=
                    limit.is_finite() && satisfy::narrow_side(&row.body, sign, limit, &mut bounds).unwrap_or(false);
            }
            if row.lower != row.upper || row.body.variables().all(|index| origins[index] == 0.0) {
                continue;
            }
            for index in row.body.variables() {
                let origin = by_range(&bounds[index]);
                if origins[index] == 0.0 && origin != 0.0 && !problem.parameters.contains(&index) {
                    (origins[index], moved) = (origin, true);
                    found.insert(problem.variables[index].name.clone(), origin);
                }
            }
        }
        if !moved {
            break;
        }
        rows.reverse();
    }
    found
}

/// The origins for a problem that is counted from zero; empty if it needs none.
pub fn of_problem(problem: &Problem) -> Vec<f64> {
    let own = stored(problem.variables.iter().map(by_range).collect());
    if own.is_empty() {
        return own;
    }
    let tied = tied_to(problem, own);
    problem.variables.iter().map(|variable| Placement::Near(&tied).origin(variable)).collect()
}

/// Whether every row of `unshifted` is as good as in `shifted`, which is the same model with origins.
pub fn loses_little(unshifted: &Problem, shifted: &Problem) -> bool {
    let named = shifted.variables.iter().zip(&shifted.origins);
    let origins: HashMap<&str, f64> = named.map(|(variable, origin)| (variable.name.as_str(), origin.abs())).collect();
    let origin = |index: usize| origins.get(unshifted.variables[index].name.as_str()).copied().unwrap_or(0.0);
    let magnitude = |&index: &usize| match unshifted.variables[index].extent() {
        _ if origin(index) > 0.0 => origin(index),
        extent if extent.is_finite() => extent,
        _ => 1.0,
    };
    let loss = |row: &Row| {
        let far = row.body.terms.iter().filter(|term| term.factors.iter().any(|&index| origin(index) > 0.0));
        let size = |term: &Term| term.coefficient.abs() * term.factors.iter().map(magnitude).product::<f64>();
        f64::EPSILON * far.map(size).sum::<f64>()
    };
    unshifted.rows.iter().chain(&unshifted.domain).all(|row| loss(row) < HARMLESS_LOSS)
}
