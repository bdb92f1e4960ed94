//! The parametric problem: variables, rows and a cost.

pub mod algebra;
mod expression;
mod polynomial;
mod ranges;
pub mod units;
pub mod validate;

pub use expression::{Expression, OVERSTEP, Operation};
pub use polynomial::{Polynomial, Term};
pub use units::Units;

/// Optimise `cost` over the variables that are not parameters, subject to `rows` and the bounds.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Problem {
    pub variables: Vec<Variable>,
    /// The measured variables, in state order. Their bounds are the box of the domain.
    pub parameters: Vec<usize>,
    /// The published variables, in action order.
    pub actions: Vec<usize>,
    /// The same actions at each later step of a plan, where the model names them.
    pub later_actions: Vec<Vec<usize>>,
    pub rows: Vec<Row>,
    /// Linear rows on the parameters alone. States that break one are outside the domain.
    pub domain: Vec<Row>,
    pub cost: Cost,
    /// For each variable, the value that it is counted from. Bounds, rows and cost are all in what is
    /// left. Empty if every variable is counted from zero, as integers always are.
    pub origins: Vec<f64>,
    pub units: Units,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    pub name: String,
    pub lower: f64,
    pub upper: f64,
    pub integer: bool,
}

/// `lower ≤ body ≤ upper`. Either side may be infinite.
#[derive(Clone, Debug, PartialEq)]
pub struct Row {
    /// Rows that come from one constraint of the user's share the part before any `[`.
    pub name: String,
    pub body: Polynomial,
    pub lower: f64,
    pub upper: f64,
    /// An indicator row binds only while its condition holds.
    pub condition: Option<Condition>,
}

/// Holds when the binary `variable` equals `value`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Condition {
    pub variable: usize,
    pub value: bool,
}

/// The sum of `polynomial` and `smooth`, in the user's own sign.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Cost {
    pub maximise: bool,
    pub polynomial: Polynomial,
    pub smooth: Option<Expression>,
}

impl Problem {
    /// The integer variables, discrete parameters included. A mode gives each a value, in this order.
    pub fn integers(&self) -> Vec<usize> {
        (0..self.variables.len()).filter(|&index| self.variables[index].integer).collect()
    }

    /// The continuous variables that are not measured. A witness gives each a value, in this order.
    pub fn unknowns(&self) -> Vec<usize> {
        let is_unknown = |index: &usize| !self.variables[*index].integer && !self.parameters.contains(index);
        (0..self.variables.len()).filter(is_unknown).collect()
    }

    /// Whether a variable is an integer that is not measured.
    pub fn is_choice(&self, index: usize) -> bool {
        self.variables[index].integer && !self.parameters.contains(&index)
    }

    /// How many variables there are up to the last that a mode does not fix. Models tend to list their
    /// integers last, and the control step then has less to compute.
    pub fn varying(&self) -> usize {
        (0..self.variables.len()).rfind(|&index| !self.is_choice(index)).map_or(0, |last| last + 1)
    }

    /// Whether a row is linear once the integers are fixed.
    pub fn is_linear(&self, row: &Row) -> bool {
        let degree = |term: &Term| term.factors.iter().filter(|&&index| !self.variables[index].integer).count();
        row.body.terms.iter().all(|term| degree(term) <= 1)
    }

    /// The count of its variables, rows, terms, factors and operations.
    pub fn size(&self) -> usize {
        let terms = self.rows.iter().flat_map(|row| &row.body.terms).chain(&self.cost.polynomial.terms);
        let operations = self.cost.smooth.as_ref().map_or(0, |smooth| smooth.operations.len());
        self.variables.len() + self.rows.len() + terms.map(|term| 1 + term.factors.len()).sum::<usize>() + operations
    }

    pub fn origin(&self, index: usize) -> f64 {
        self.origins.get(index).copied().unwrap_or(0.0)
    }

    pub fn unit(&self, index: usize) -> f64 {
        self.units.variables.get(index).copied().unwrap_or(1.0)
    }

    /// Whether our values are the user's.
    pub fn is_plain(&self) -> bool {
        self.origins.is_empty() && self.units.variables.is_empty()
    }

    pub fn user_value(&self, index: usize, value: f64) -> f64 {
        self.unit(index) * (self.origin(index) + value)
    }

    pub fn own_value(&self, index: usize, value: f64) -> f64 {
        value / self.unit(index) - self.origin(index)
    }

    /// The nearest value within the variable's bounds that the user's coordinates hold exactly, as far as
    /// the bounds themselves are such values.
    pub fn as_published(&self, index: usize, value: f64) -> f64 {
        let (origin, variable) = (self.origin(index), &self.variables[index]);
        ((origin + value) - origin).max(variable.lower).min(variable.upper)
    }

    /// A variable's bounds in the user's coordinates.
    pub fn user_bounds(&self, index: usize) -> (f64, f64) {
        (self.user_value(index, self.variables[index].lower), self.user_value(index, self.variables[index].upper))
    }

    /// A state of the user's, in our values.
    pub fn own_state(&self, state: &[f64]) -> Vec<f64> {
        state.iter().zip(&self.parameters).map(|(&value, &index)| self.own_value(index, value)).collect()
    }

    /// The other way.
    pub fn user_state(&self, state: &[f64]) -> Vec<f64> {
        state.iter().zip(&self.parameters).map(|(&value, &index)| self.user_value(index, value)).collect()
    }

    pub fn names(&self, variables: &[usize]) -> Vec<String> {
        variables.iter().map(|&index| self.variables[index].name.clone()).collect()
    }

    pub fn parameter_variables(&self) -> impl ExactSizeIterator<Item = &Variable> {
        self.parameters.iter().map(|&index| &self.variables[index])
    }
}

impl Variable {
    pub fn is_binary(&self) -> bool {
        self.integer && self.lower >= 0.0 && self.upper <= 1.0
    }

    /// The largest magnitude within its bounds.
    pub fn extent(&self) -> f64 {
        self.lower.abs().max(self.upper.abs())
    }
}

impl Condition {
    pub fn holds(self, values: &[f64]) -> bool {
        (values[self.variable] > 0.5) == self.value
    }
}

impl Row {
    /// How far `values` break this row: 0 if it holds, infinite if it cannot be evaluated.
    pub fn violation(&self, values: &[f64]) -> f64 {
        if self.condition.is_some_and(|condition| !condition.holds(values)) {
            return 0.0;
        }
        let value = self.body.value(values);
        if value.is_finite() { (self.lower - value).max(value - self.upper).max(0.0) } else { f64::INFINITY }
    }
}

impl Cost {
    /// The factor that turns the user's objective into one to minimise, and back.
    pub fn sign(&self) -> f64 {
        if self.maximise { -1.0 } else { 1.0 }
    }
}
