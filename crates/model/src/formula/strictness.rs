//! Strict comparisons. A row includes its boundary, which is wrong where values really lie on it: for integers,
//! at a bound, and for what is measured exactly.

use surefoot_proof::problem::{Polynomial, Term, Variable, algebra, units};

use super::scope::Scope;
use super::value::Value;
use crate::edition::Edition;

/// A row that is broken by this much passes no tolerance.
pub const CLEAR_GAP: f64 = 4e-6;
/// A threshold within this share of a quantity's range from its end lies on that end.
pub const TOUCH: f64 = 1e-9;
/// The finest fraction of the least coefficient that the others may be multiples of.
const MAX_DENOMINATOR: f64 = 1e6;
/// A number within this share of a whole one is that number, rounded.
const ROUNDING: f64 = 1e-13;
/// Where the coefficients have no common measure, the boundary moves by this share of the least.
const GAP: f64 = 1e-5;

/// A threshold of a continuous quantity that values may lie on exactly. It is moved by a hair, so that those
/// values are clearly on the side that the user wrote.
#[derive(Clone, Copy)]
pub struct Threshold {
    /// The power of two that makes a hair as large as [`CLEAR_GAP`].
    magnification: f64,
    /// Whether the closed side gets the hair that the open side gives up: in a test, and elsewhere.
    yields: [bool; 2],
}

impl Threshold {
    /// `None` where the plan may take either side of the zero of `difference`.
    pub fn of(difference: &Value, scope: &Scope) -> Option<Self> {
        let used: Vec<usize> = difference.variables().filter(|&index| !scope.variables[index].integer).collect();
        let (low, high) = difference.range(&scope.variables);
        let ends = [low, high, high - low].map(f64::abs);
        let size = ends.into_iter().filter(|size| size.is_finite()).fold(0.0, f64::max);
        let size = if size > 0.0 { size } else { 1.0 };
        used.first()?;
        // Against a range of 4 to 8, a hair is under a millionth, and thick enough for a leaf of its own.
        let relative = units::power_below(8.0 / size);
        let is_current = scope.edition != Edition::First;
        if ends[0].min(ends[1]) <= TOUCH * size {
            // The plan can keep out of a gap in what it chooses.
            let is_chosen = used.iter().any(|index| scope.chosen.contains(index));
            return Some(Self { magnification: relative, yields: [is_current && !is_chosen, false] });
        }
        let is_given = is_current && used.iter().all(|index| scope.given.contains(index));
        // Here a hair is within the tolerance of a plan, too.
        is_given.then(|| Self { magnification: relative.max(8.0 / units::of_size(8.0 * size)), yields: [true; 2] })
    }

    /// What is at most zero where `value` is below zero, or if not `strict` at most zero. `None` if `value` serves.
    pub fn moved(self, value: &Value, strict: bool, is_test: bool) -> Option<Value> {
        let gap = if strict { CLEAR_GAP } else { -CLEAR_GAP };
        (strict || self.yields[usize::from(!is_test)])
            .then(|| Value::sum([value.clone().scaled(self.magnification), algebra::constant(gap).into()]))
    }
}

/// A bound of an integer, without what rounding has added to a whole number.
pub fn snapped(bound: f64) -> f64 {
    if is_whole(bound) { bound.round() } else { bound }
}

impl Scope {
    /// A polynomial that is at most zero where `body` is below zero, as nearly as a row can say that.
    pub fn strictly(&self, body: &Polynomial) -> Polynomial {
        let value = Value::from(body.clone());
        let moved = Threshold::of(&value, self).and_then(|threshold| threshold.moved(&value, true, false));
        moved.map(|moved| moved.polynomial).or_else(|| below_zero(body, &self.variables)).unwrap_or(value.polynomial)
    }
}

pub fn is_discrete(body: &Polynomial, variables: &[Variable]) -> bool {
    body.variables().all(|index| variables[index].integer)
}

/// A polynomial that is at most zero just where `body` is below zero. `None` if `body` itself serves:
/// it is continuous, or never zero.
pub fn below_zero(body: &Polynomial, variables: &[Variable]) -> Option<Polynomial> {
    if algebra::is_whole(body, variables) {
        return Some(algebra::shift(body, 1.0));
    }
    let slopes = || body.terms.iter().filter(|term| !term.factors.is_empty()).map(|term| term.coefficient.abs());
    let least = slopes().reduce(f64::min).filter(|_| is_discrete(body, variables))?;
    let Some(multiple) = slopes().try_fold(1.0, |so_far, slope| {
        Some(so_far * denominator(so_far * slope / least)?).filter(|&multiple| multiple <= MAX_DENOMINATOR)
    }) else {
        return Some(algebra::shift(&algebra::scale(body, 1.0 / least), GAP));
    };
    let in_steps = |coefficient: f64| coefficient / least * multiple;
    let whole = |term: &Term| Term { coefficient: in_steps(term.coefficient).round(), ..term.clone() };
    is_whole(in_steps(algebra::coefficient(body, &[])))
        .then(|| algebra::shift(&Polynomial::from_terms(body.terms.iter().map(whole)), 1.0))
}

fn is_whole(number: f64) -> bool {
    (number - number.round()).abs() <= ROUNDING * number.abs().max(1.0)
}

/// The least whole number that makes `ratio` whole, by its continued fraction.
fn denominator(ratio: f64) -> Option<f64> {
    let (mut earlier, mut denominator, mut rest) = (0.0, 1.0, ratio);
    while denominator <= MAX_DENOMINATOR {
        if is_whole(denominator * ratio) {
            return Some(denominator);
        }
        rest = rest.fract().recip();
        (earlier, denominator) = (denominator, rest.floor() * denominator + earlier);
    }
    None
}
