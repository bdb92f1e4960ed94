//! Seeded mixed-integer QPs with the features that users' models have.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use surefoot_proof::predictor::Domain;
use surefoot_proof::problem::{Condition, Polynomial, Problem, Row, Term};

use super::{Build, FREE, linear, polynomial};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Feature {
    Plain,
    SemidefiniteCost,
    LinearCost,
    Maximise,
    GeneralInteger,
    Indicators,
    DiscreteParameter,
    DomainRow,
    FixedParameter,
    BinaryProduct,
    ManyParameters,
    /// The switch pushes the plant itself, and its square has a cost.
    Thruster,
    /// Two forces with no cost push back beyond the either-or constraint.
    Contact,
}

pub const FEATURES: [Feature; 13] = {
    use Feature::*;
    [
        Plain,
        SemidefiniteCost,
        LinearCost,
        Maximise,
        GeneralInteger,
        Indicators,
        DiscreteParameter,
        DomainRow,
        FixedParameter,
        BinaryProduct,
        ManyParameters,
        Thruster,
        Contact,
    ]
};

/// A plant with a free and a switched input, an either-or constraint, and a reference in the cost.
pub fn problem(feature: Feature, seed: u64) -> Problem {
    let (mut random, mut problem) = (ChaCha8Rng::seed_from_u64(seed), Problem::default());
    let mut between = |lower: f64, upper: f64| random.random_range(lower..upper);
    let mut state = [0, 1].map(|_| problem.add_parameter(-1.0, 1.0, false));
    let reference = if feature == Feature::FixedParameter { (0.3, 0.3) } else { (-0.5, 0.5) };
    let reference = problem.add_parameter(reference.0, reference.1, false);
    let mut was_on = (feature == Feature::DiscreteParameter).then(|| problem.add_parameter(0.0, 1.0, true));
    let mut cost = Vec::new();
    let mut charge = |coefficient: f64, factors: &[usize]| cost.push(Term { coefficient, factors: factors.to_vec() });
    for _ in 0..2 {
        let (steer, thrust) = (problem.add_variable(-0.3, 0.3, false), problem.add_variable(0.0, 0.8, false));
        let on = problem.add_variable(0.0, if feature == Feature::GeneralInteger { 3.0 } else { 1.0 }, true);
        let level = if feature == Feature::GeneralInteger { 0.25 } else { 0.8 };
        problem.add_row(-FREE, linear([(1.0, thrust), (-level, on)]), 0.0);
        problem.add_row(0.0, linear([(1.0, thrust), (-0.2, on)]), FREE);
        problem.actions.extend([steer, on].iter().filter(|_| problem.later_actions.is_empty()));
        problem.later_actions = vec![vec![steer, on]];
        charge(between(0.02, 0.1), &[on]);
        if let Some(before) = was_on.replace(on).filter(|_| feature == Feature::DiscreteParameter) {
            let start = problem.add_variable(0.0, FREE, false);
            problem.add_row(0.0, linear([(1.0, start), (-1.0, on), (1.0, before)]), FREE);
            charge(0.15, &[start]);
        }

        let forces: Vec<usize> = (0..if feature == Feature::Contact { 2 } else { 0 })
            .map(|_| problem.add_variable(0.0, 50.0, false))
            .collect();
        let next = [0, 1].map(|_| problem.add_variable(-0.8, 0.8, false));
        for (axis, &after) in next.iter().enumerate() {
            let drift = [(-between(0.8, 1.1), state[axis]), (between(-0.4, 0.4), state[1 - axis])];
            let mut terms =
                [&drift[..], &[(1.0, after), (between(-1.0, 1.0), steer), (between(-1.0, 1.0), thrust)]].concat();
            for _ in 0..if feature == Feature::ManyParameters { 3 } else { 0 } {
                terms.push((1.0, problem.add_parameter(-0.004, 0.004, false)));
            }
            if feature == Feature::Thruster {
                terms.push((between(-0.3, 0.3), on));
                charge(between(0.01, 0.2), &[on; 2]);
            }
            terms.extend(forces.iter().zip([0.01, -0.01]).map(|(&force, gain)| (gain, force)).filter(|_| axis == 1));
            problem.add_row(0.0, linear(terms), 0.0);
        }
        let side = problem.add_variable(0.0, 1.0, true);
        let (slope, edge) = (between(-0.5, 0.5), between(-0.4, 0.2));
        let across = [(1.0, next[0]), (slope, next[1])];
        for &force in &forces {
            problem.add_row(-FREE, linear([(1.0, force), (-50.0, side)]), 0.0);
        }
        if feature == Feature::Indicators {
            problem.add_row(-FREE, linear(across), edge).condition = Some(Condition { variable: side, value: false });
            problem.add_row(edge + 0.1, linear(across), FREE).condition =
                Some(Condition { variable: side, value: true });
        } else {
            problem.add_row(-FREE, linear(across.into_iter().chain([(-5.0, side)])), edge);
            problem.add_row(edge + 0.1 - 5.0, linear(across.into_iter().chain([(-5.0, side)])), FREE);
        }

        if feature == Feature::LinearCost {
            next.iter().chain(&[steer, thrust]).for_each(|&index| charge(between(-1.0, 1.0), &[index]));
        } else {
            [(1.0, [next[0]; 2]), (-2.0, [next[0], reference]), (1.0, [reference; 2])]
                .iter()
                .for_each(|(c, f)| charge(*c, f));
        }
        if !matches!(feature, Feature::LinearCost | Feature::SemidefiniteCost) {
            [next[1], steer, thrust].iter().for_each(|&index| charge(between(0.1, 1.0), &[index; 2]));
        }
        if feature == Feature::BinaryProduct {
            charge(between(-0.3, 0.3), &[on, side]);
            charge(between(-0.3, 0.3), &[on, steer]);
        }
        state = next;
    }
    charge(3.0, &[]);
    problem.cost.maximise = feature == Feature::Maximise || feature == Feature::Thruster && seed % 2 == 1;
    cost.iter_mut().for_each(|term| term.coefficient *= problem.cost.sign());
    problem.cost.polynomial = Polynomial::from_terms(cost);
    if feature == Feature::DomainRow {
        let body = linear([(1.0, 0), (0.7, 1)]);
        problem.domain.push(Row { name: "domain".into(), body, lower: -0.9, upper: 0.8, condition: None });
    }
    problem.validate().unwrap();
    problem
}

/// The same problem with each continuous variable in a unit between 1e-4 and 1e4, and those units.
pub fn in_other_units(problem: &Problem, seed: u64) -> (Problem, Vec<f64>) {
    let (mut random, mut scaled) = (ChaCha8Rng::seed_from_u64(seed), problem.clone());
    let unit = |variable: &surefoot_proof::problem::Variable| {
        if variable.integer { 1.0 } else { 10f64.powi(random.random_range(-4..=4)) }
    };
    let units: Vec<f64> = problem.variables.iter().map(unit).collect();
    for (variable, unit) in scaled.variables.iter_mut().zip(&units) {
        (variable.lower, variable.upper) = (variable.lower * unit, variable.upper * unit);
    }
    let convert = |body: &mut Polynomial, factor: f64| {
        body.terms
            .iter_mut()
            .for_each(|t| t.coefficient *= factor / t.factors.iter().map(|&i| units[i]).product::<f64>());
    };
    for row in scaled.rows.iter_mut().chain(&mut scaled.domain) {
        // A row is in the unit of its last continuous variable, as a line of dynamics would be.
        let factor = row.body.variables().filter(|&i| !problem.variables[i].integer).last().map_or(1.0, |i| units[i]);
        convert(&mut row.body, factor);
        (row.lower, row.upper) = (row.lower * factor, row.upper * factor);
    }
    convert(&mut scaled.cost.polynomial, 1.0);
    (scaled, units)
}

/// Uniform states of a problem's domain.
pub fn states(problem: &Problem, count: usize, seed: u64) -> Vec<Vec<f64>> {
    let (domain, mut random) = (Domain::of(problem), ChaCha8Rng::seed_from_u64(seed));
    let drawn = std::iter::repeat_with(|| domain.at_shares(std::iter::repeat_with(|| random.random())));
    drawn.filter(|state| domain.contains(state)).take(count).collect()
}

/// Move from the state by a thrust of limited norm, to outside the unit circle, and near the origin.
pub fn ring(extra_parameters: usize) -> Problem {
    let mut problem = Problem::default();
    let state = [0, 1].map(|_| problem.add_parameter(0.0, 2.0, false));
    let [u, v, x, y] = [0.5, 0.5, 3.0, 3.0].map(|bound| problem.add_variable(-bound, bound, false));
    (0..extra_parameters).for_each(|_| _ = problem.add_parameter(0.0, 1.0, false));
    problem.add_row(0.0, linear([(1.0, state[0]), (1.0, u), (-1.0, x)]), 0.0);
    problem.add_row(0.0, linear([(1.0, state[1]), (1.0, v), (-1.0, y)]), 0.0);
    problem.add_row(-FREE, polynomial(&[(1.0, &[u, u]), (1.0, &[v, v])]), 0.25);
    problem.add_row(1.0, polynomial(&[(1.0, &[x, x]), (1.0, &[y, y])]), FREE);
    problem.cost.polynomial = polynomial(&[(1.0, &[x, x]), (1.0, &[y, y])]);
    problem.actions = vec![u, v];
    problem
}

pub fn ring_optimum(state: &[f64]) -> Option<f64> {
    let distance = state[0].hypot(state[1]);
    (distance >= 0.5).then(|| (distance - 0.5).max(1.0).powi(2))
}
