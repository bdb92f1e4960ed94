//! Chooses the units that a problem is solved and proved in, so that the user's own do not matter.
//!
//! What is small gets a finer unit, which only tightens its tolerance. A coarser unit loosens it, so what is large gets
//! one only in a model that cannot be proved without.

use surefoot_proof::plan::PLAN_TOLERANCE;
use surefoot_proof::problem::units::{self, LARGE, restated};
use surefoot_proof::problem::{
    Definition, Expression, Operation, Problem, Row, Tape, Term, Units, Use, Variable, algebra,
};
use surefoot_solve::recorder::Recorder;

/// Each sweep carries sizes along a whole chain of equalities, if they are in order or in reverse.
const MAX_SWEEPS: usize = 8;
/// A range of which the actions cover less than this share in a whole plan stands in for infinity.
const LEAST_REACH: f64 = 1e-5;
/// Two sides that leave less than this share of their terms between them make an equality.
const MEET: f64 = 1e-9;

/// [`Fit::Even`] brings all up to this size, or to within [`UNEVENNESS`] of the largest.
const EVEN: f64 = 256.0;
const UNEVENNESS: f64 = 8.0;
/// A loop's plans use more of the tolerance than a solver's, so there larger sizes count as small.
const SMALL_IN_A_LOOP: f64 = 1.0 / 32.0;
/// Under this size, no unit is to be had.
const TINY: f64 = 1e-90;

/// Which sizes get a unit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fit {
    Nothing,
    Extremes,
    /// All are brought up to one size. A loop's proof carries each row's tolerance into other rows, so it can fail
    /// where their sizes differ widely.
    Even,
}

/// What a model asks of its units.
#[derive(Default)]
pub struct Needs {
    /// Groups of variables that are one quantity at different steps, and share a unit.
    pub alike: Vec<Vec<usize>>,
    pub has_loop: bool,
    /// Whether it has details that only [`Fit::Even`] keeps above the tolerance.
    pub is_fine: bool,
}

/// A valid problem in fitting units.
pub fn fitted(problem: &Problem, needs: &Needs, fit: Fit) -> Problem {
    if fit == Fit::Nothing {
        return problem.clone();
    }
    let is_huge = row_beyond_doubles(problem).is_some() || has_large_equality(problem);
    let sizes = problem.variables.iter().filter(|variable| !variable.integer).map(Variable::extent);
    let largest = sizes.filter(|size| *size < LARGE).fold(0.0, f64::max);
    let even = EVEN.max(units::power_below(largest) / UNEVENNESS);
    let unit_for = |size: f64| match units::of_size(size) {
        _ if (fit == Fit::Even || needs.is_fine) && (TINY..even).contains(&size) => units::power_below(size) / even,
        _ if needs.has_loop && (TINY..SMALL_IN_A_LOOP).contains(&size) => units::power_below(size),
        unit if is_huge => unit,
        unit => unit.min(1.0),
    };
    let own = |variable: &Variable| if variable.integer { 1.0 } else { unit_for(variable.extent()) };
    let mut variables: Vec<f64> = problem.variables.iter().map(own).collect();
    for group in &needs.alike {
        let first = group.first().map_or(1.0, |&first| variables[first]);
        group.iter().for_each(|&index| variables[index] = first);
    }
    for Definition { uses, .. } in &problem.definitions {
        for one in uses {
            one.results.iter().zip(&uses[0].results).for_each(|(&index, &first)| variables[index] = variables[first]);
        }
    }
    let of_row = |row: &Row| {
        let unit = unit_for(units::row_size(row, &problem.variables));
        let is_small = row.body.variables().any(|index| variables[index] < 1.0)
            && row.body.variables().all(|index| problem.variables[index].extent().is_finite());
        if unit < 1.0 && !is_small { 1.0 } else { unit }
    };
    let rows: Vec<f64> = problem.rows.iter().map(of_row).collect();
    converted(problem, &variables, &rows)
}

/// The same problem in the user's units.
pub fn undone(problem: &Problem) -> Problem {
    let variables: Vec<f64> = (0..problem.variables.len()).map(|index| problem.unit(index).recip()).collect();
    let rows: Vec<f64> =
        (0..problem.rows.len()).map(|row| problem.units.rows.get(row).map_or(1.0, |unit| unit.recip())).collect();
    Problem { units: Units::default(), ..converted(problem, &variables, &rows) }
}

fn converted(problem: &Problem, variables: &[f64], rows: &[f64]) -> Problem {
    let row = |(row, &unit): (&Row, &f64)| Row {
        body: restated(&row.body, variables, unit),
        lower: row.lower / unit,
        upper: row.upper / unit,
        ..row.clone()
    };
    let stored = |units: &[f64]| if units.iter().all(|&unit| unit == 1.0) { Vec::new() } else { units.to_vec() };
    let mut converted = Problem {
        variables: problem.variables.iter().zip(variables).map(|(variable, &unit)| variable.in_unit(unit)).collect(),
        origins: problem.origins.iter().zip(variables).map(|(origin, unit)| origin / unit).collect(),
        rows: problem.rows.iter().zip(rows).map(row).collect(),
        domain: problem.domain.iter().zip(std::iter::repeat(&1.0)).map(row).collect(),
        units: Units { variables: stored(variables), rows: stored(rows) },
        ..problem.clone()
    };
    converted.cost.polynomial = restated(&problem.cost.polynomial, variables, 1.0);
    converted.cost.smooth = problem.cost.smooth.as_ref().map(|smooth| with_units(smooth, variables));
    for Definition { tape, uses } in &mut converted.definitions {
        *tape = tape_with_units(tape, &uses[0], variables);
    }
    converted
}

/// The variables of every use have the units of this one's.
fn tape_with_units(tape: &Tape, Use { arguments, results }: &Use, units: &[f64]) -> Tape {
    let mut recorder = Recorder::default();
    let outputs = recorder.import(tape, |recorder, argument| {
        let own = recorder.variable(argument);
        recorder.scale(own, units[arguments[argument]])
    });
    let outputs: Vec<usize> =
        outputs.iter().zip(results).map(|(&term, &result)| recorder.scale(term, units[result].recip())).collect();
    recorder.tape(&outputs)
}

fn with_units(expression: &Expression, units: &[f64]) -> Expression {
    let (mut operations, mut places) = (Vec::new(), Vec::new());
    for &operation in &expression.operations {
        operations.push(operation.with_operands(|operand| places[operand]));
        if let Operation::Variable(index) = operation
            && units[index] != 1.0
        {
            let end = operations.len();
            operations.extend([Operation::Constant(units[index]), Operation::Multiply(end - 1, end)]);
        }
        places.push(operations.len() - 1);
    }
    Expression { operations }
}

/// Whether an equality is so large that rounding would spoil its proof. Bounds alone do not make it so, since they may
/// stand in for infinity: the measurements must, and the actions must matter beside them.
fn has_large_equality(problem: &Problem) -> bool {
    let (rows, variables) = (&problem.rows, &problem.variables);
    let meets = |first: usize| first + 1 < rows.len() && make_an_equality(&rows[first], &rows[first + 1], variables);
    let is_equality = |&row: &usize| rows[row].lower == rows[row].upper || meets(row) || row > 0 && meets(row - 1);
    let equalities = (0..rows.len()).filter(is_equality).map(|row| &rows[row]);
    let equalities: Vec<&Row> =
        equalities.filter(|row| row.body.terms.iter().any(|term| is_continuous(term, variables))).collect();
    let actions = problem.later_actions.iter().flatten().chain(&problem.actions);
    let sizes = spread(&equalities, problem.parameters.iter().chain(&problem.integers()), variables);
    let reaches = spread(&equalities, actions, variables);
    sizes.into_iter().zip(reaches).any(|(size, reach)| size >= LARGE && reach >= LEAST_REACH * size)
}

/// For each equality, how large some `sources` make its terms: at once, or through the other equalities.
fn spread<'a>(equalities: &[&Row], sources: impl Iterator<Item = &'a usize>, variables: &[Variable]) -> Vec<f64> {
    let (mut known, mut sizes) = (vec![None; variables.len()], vec![0.0; equalities.len()]);
    sources.for_each(|&index| known[index] = Some(variables[index].extent()));
    let mut order: Vec<usize> = (0..equalities.len()).collect();
    for _ in 0..MAX_SWEEPS {
        for &position in &order {
            let row = equalities[position];
            // The integers of a pair of sides are their big-M.
            let counts = |term: &&Term| row.lower == row.upper || is_continuous(term, variables);
            let size = |term: &Term| {
                term.factors.iter().try_fold(term.coefficient.abs(), |size, &index| Some(size * known[index]?))
            };
            sizes[position] = row.body.terms.iter().filter(counts).filter_map(size).fold(0.0, f64::max);
            for term in row.body.terms.iter().filter(|_| sizes[position] > 0.0) {
                if let [index] = term.factors[..] {
                    known[index].get_or_insert(variables[index].extent().min(sizes[position] / term.coefficient.abs()));
                }
            }
        }
        order.reverse();
    }
    sizes
}

fn is_continuous(term: &Term, variables: &[Variable]) -> bool {
    term.factors.iter().any(|&index| !variables[index].integer)
}

/// Whether two rows are the sides of an equality that is switched on and off.
fn make_an_equality(first: &Row, second: &Row, variables: &[Variable]) -> bool {
    let sum = algebra::add(&first.body, 1.0, &second.body);
    let room = first.upper + second.upper - algebra::range(&sum, variables).1;
    !sum.terms.iter().any(|term| is_continuous(term, variables))
        && room.abs() <= MEET * units::size(&first.body, variables)
}

/// Neighbouring doubles of a variable must not be further apart, in an equality, than its tolerance. An
/// inequality can be kept with room to spare, unless its terms are that large wherever they may be.
pub fn row_beyond_doubles(problem: &Problem) -> Option<&Row> {
    problem.rows.iter().find(|row| {
        let is_equality = row.lower == row.upper;
        let of_variable = |&index: &usize| {
            // A variable that is counted from an origin is still published with it.
            let origin = if is_equality { problem.origin(index) } else { 0.0 };
            let (lower, upper) = (origin + problem.variables[index].lower, origin + problem.variables[index].upper);
            if is_equality && problem.parameters.contains(&index) {
                lower.abs().max(upper.abs())
            } else {
                lower.max(-upper).max(0.0)
            }
        };
        let size = |term: &Term| term.coefficient.abs() * term.factors.iter().map(of_variable).product::<f64>();
        let mut continuous = row.body.terms.iter().filter(|term| is_continuous(term, &problem.variables));
        continuous.any(|term| size(term) * f64::EPSILON > PLAN_TOLERANCE)
    })
}
