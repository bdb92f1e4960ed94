//! A problem as the stage-wise solver holds it, and how that is set up.

use alloc::collections::BTreeMap;

use surefoot_proof::prelude::*;
use surefoot_proof::problem::{Condition, Polynomial, Problem, Term, algebra};

use super::factor::Factor;
use super::function::Function;
use super::polynomials::Polynomials;
use super::qp::{Qp, Side};
use super::timeline::{Origin, Timeline};
use crate::presolve::Role;

#[derive(Clone, Debug)]
pub struct Model {
    /// In the order of time.
    pub unknowns: Vec<Unknown>,
    /// What follows from the parameters alone, in its order.
    pub constants: Vec<(usize, Rule)>,
    pub parameters: Vec<usize>,
    pub functions: Vec<Function>,
    pub polynomials: Polynomials,
    /// The polynomial of the cost, signed to be minimised.
    pub cost: usize,
    /// Those with an unknown in them, and the others.
    pub rows: Vec<Row>,
    pub constant_rows: Vec<Row>,
    /// Of variables, with those of the cost's smooth terms.
    pub count: usize,
    /// Whether the cost's curvature is the same at each point, and whether no integer or state changes any limit.
    pub has_quadratic_cost: bool,
    pub has_fixed_limits: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Unknown {
    pub variable: usize,
    pub rule: Rule,
    pub is_integer: bool,
    /// Whether it is an integer that equals an earlier one, whose range the search keeps the same.
    pub is_copy: bool,
    /// As declared, and at the node in hand.
    pub declared: (f64, f64),
    pub bounds: (f64, f64),
    pub step: usize,
    /// The first of the variables that are the same at other steps.
    pub family: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    Free,
    /// By this polynomial.
    Linear(usize),
    /// By this function in this use, which writes its other results too.
    Function(usize, usize),
    Written,
}

#[derive(Clone, Debug)]
pub struct Row {
    /// Without the integers that only switch it, which are `switches`.
    pub polynomial: usize,
    pub switches: Vec<(usize, f64)>,
    pub condition: Option<Condition>,
    pub bounds: (f64, f64),
    /// What the polynomial can come to within the declared bounds.
    pub reach: (f64, f64),
    /// Its terms, if they have only integers.
    pub integer_terms: Option<Vec<Term>>,
    /// If it is only a bound on an unknown, the place of that.
    pub bounded: Option<usize>,
    pub is_curved: bool,
    /// The same for all the rows of one constraint.
    pub label: usize,
}

impl Model {
    pub fn new(problem: &Problem, roles: &[Role], scales: &[f64]) -> Result<(Self, Qp), String> {
        let timeline = Timeline::new(problem, roles);
        let (count, mut places, mut moving) = (timeline.origins.len(), vec![None; timeline.origins.len()], Vec::new());
        for &index in &timeline.order {
            if timeline.causes(index).is_none_or(|causes| causes.iter().any(|&cause| places[cause].is_some())) {
                places[index] = Some(moving.len());
                moving.push(index);
            }
        }
        let function =
            |(number, own)| Function::new(own, number >= problem.definitions.len(), |index| places[index].is_some());
        let mut functions: Vec<Function> = timeline.definitions.iter().enumerate().map(function).collect();
        let places_of = |variables: &mut dyn Iterator<Item = usize>| {
            let mut own: Vec<usize> = variables.filter_map(|index| places[index]).collect();
            own.sort_unstable();
            own.dedup();
            own
        };
        let causes_of = |&index: &usize| match timeline.origins[index] {
            Origin::Defined(function, number) => {
                let (sloped, one) = (&functions[function].sloped, &functions[function].uses[number]);
                Some(places_of(
                    &mut sloped.iter().filter(|own| one.results[own.0] == index).map(|own| one.arguments[own.1]),
                ))
            }
            _ => timeline.causes(index).map(|causes| places_of(&mut causes.into_iter())),
        };
        let causes: Vec<_> = moving.iter().map(causes_of).collect();
        let smooth_terms =
            (problem.variables.len()..count).map(|index| Term { coefficient: 1.0, factors: vec![index] });
        let cost = Polynomial { terms: problem.cost.polynomial.terms.iter().cloned().chain(smooth_terms).collect() };
        let cost = algebra::scale(&cost, problem.cost.sign());
        let open_rows =
            || problem.rows.iter().zip(&timeline.is_solved).filter(|(_, is_solved)| !**is_solved).map(|(row, _)| row);
        let in_functions = functions.iter().flat_map(|own| {
            own.uses.iter().flat_map(|one| own.curved.iter().map(|&(a, b)| vec![one.arguments[a], one.arguments[b]]))
        });
        let cliques = open_rows()
            .map(|row| row.body.variables().collect())
            .chain(cost.terms.iter().map(|term| term.factors.clone()));
        let factor = Factor::new(
            &causes,
            cliques.chain(in_functions).map(|clique: Vec<usize>| places_of(&mut clique.into_iter())),
        )?;
        functions.iter_mut().for_each(|function| function.find_entries(&places, &factor));

        let mut polynomials = Polynomials::default();
        let cost = polynomials.add(&cost.terms, &places, &factor, |place| place as u32);
        let (mut unknowns, mut constants, families) = (Vec::new(), Vec::new(), families(problem));
        for &variable in &timeline.order {
            let rule = match &timeline.origins[variable] {
                Origin::Given | Origin::Free => Rule::Free,
                Origin::Linear(terms) => Rule::Linear(
                    polynomials
                        .add(terms, &places, &factor, |cause| factor.entry(places[variable].unwrap_or(0), cause)),
                ),
                &Origin::Defined(function, number)
                    if functions[function].uses[number].results.iter().min() == Some(&variable) =>
                {
                    Rule::Function(function, number)
                }
                Origin::Defined(..) => Rule::Written,
            };
            let own = problem.variables.get(variable);
            let bounds = own.map_or((f64::NEG_INFINITY, f64::INFINITY), |own| (own.lower, own.upper));
            let (is_integer, step) = (own.is_some_and(|own| own.integer), timeline.steps[variable]);
            let family = families.get(variable).copied().unwrap_or(variable);
            let is_copy = is_integer
                && matches!(&timeline.origins[variable], Origin::Linear(terms) if is_one_integer(terms, problem));
            match places[variable] {
                Some(_) => unknowns.push(Unknown {
                    variable,
                    rule,
                    is_integer,
                    is_copy,
                    declared: bounds,
                    bounds,
                    step,
                    family,
                }),
                None => constants.push((variable, rule)),
            }
        }
        let scales = moving.iter().map(|&index| scales.get(index).copied().unwrap_or(1.0)).collect();
        let (mut qp, mut labels) = (blank_qp(factor, scales), BTreeMap::new());
        let (mut rows, mut constant_rows) = (Vec::new(), Vec::new());
        for row in open_rows() {
            let is_switch = |term: &Term| term.factors.iter().any(|&index| roles[index] == Role::Logical);
            let (switches, terms): (Vec<Term>, Vec<Term>) = row.body.terms.iter().cloned().partition(is_switch);
            let (own, first) = (places_of(&mut row.body.variables()), qp.slopes.len());
            let slope_at = |place: usize| (first + own.partition_point(|&other| other < place)) as u32;
            let (polynomial, known) = (polynomials.add(&terms, &places, &qp.factor, slope_at), labels.len());
            let is_curved = polynomials.degree(polynomial) > 1;
            let entry = Row {
                polynomial,
                switches: switches.iter().map(|term| (term.factors[0], term.coefficient)).collect(),
                condition: row.condition,
                bounds: (row.lower, row.upper),
                integer_terms: row
                    .body
                    .variables()
                    .all(|index| problem.variables[index].integer)
                    .then(|| terms.clone()),
                reach: algebra::range(&Polynomial { terms }, &problem.variables),
                bounded: own.first().copied().filter(|&place| own.len() == 1 && !is_curved && causes[place].is_none()),
                is_curved,
                label: *labels.entry(row.name.split('[').next()).or_insert(known),
            };
            if own.is_empty() {
                constant_rows.push(entry);
            } else {
                rows.push(entry);
                add_row(&mut qp, &own);
            }
        }
        let all_rows = moving.len() + rows.len();
        [qp.changes, qp.weights, qp.pulls] = [0; 3].map(|_| vec![0.0; all_rows]);
        qp.sides = vec![Side::default(); 2 * all_rows];
        let parameters = problem.parameters.clone();
        let has_quadratic_cost =
            polynomials.degree(cost) <= 2 && functions.iter().all(|own| !own.is_cost || own.curved.is_empty());
        let has_fixed_limits = problem.integers().is_empty() && rows.iter().all(|row| row.bounded.is_none());
        Ok((
            Self {
                has_quadratic_cost,
                has_fixed_limits,
                unknowns,
                constants,
                parameters,
                functions,
                polynomials,
                cost,
                rows,
                constant_rows,
                count,
            },
            qp,
        ))
    }

    /// Whether all but the cost is linear in the unknowns, and that quadratic.
    pub fn is_quadratic(&self) -> bool {
        self.functions.iter().all(|function| function.curved.is_empty())
            && self.rows.iter().all(|row| !row.is_curved)
            && self.polynomials.degree(self.cost) <= 2
    }

    /// Gives a constant its value. It is one whose polynomial is all in the parameters and earlier constants.
    pub fn settle(&mut self, variable: usize, rule: Rule, values: &mut [f64]) {
        if let Rule::Linear(polynomial) = rule {
            self.polynomials.measure_one(polynomial, values);
        }
        self.follow(variable, rule, values);
    }

    /// Gives a variable the value that its rule does.
    #[inline(always)]
    pub fn follow(&mut self, variable: usize, rule: Rule, values: &mut [f64]) {
        match rule {
            Rule::Linear(polynomial) => values[variable] = self.polynomials.value(polynomial, values),
            Rule::Function(function, number) => self.functions[function].evaluate(number, values),
            Rule::Free | Rule::Written => {}
        }
    }
}

fn is_one_integer(terms: &[Term], problem: &Problem) -> bool {
    matches!(terms, [Term { coefficient: 1.0, factors }] if matches!(factors[..], [index] if problem.variables[index].integer))
}

fn families(problem: &Problem) -> Vec<usize> {
    let stages = problem.stages();
    let (mut families, are_followers): (Vec<usize>, _) =
        ((0..problem.variables.len()).collect(), stages.are_followers());
    for first in (0..families.len()).filter(|&index| !are_followers[index]) {
        stages.chain(first).for_each(|index| families[index] = first);
    }
    families
}

/// With no rows.
fn blank_qp(factor: Factor, scales: Vec<f64>) -> Qp {
    let [hessian, matrix] = [0; 2].map(|_| vec![0.0; factor.entries()]);
    let [gradient, step, direction] = [0; 3].map(|_| vec![0.0; scales.len()]);
    Qp {
        factor,
        hessian,
        gradient,
        scales,
        unit_cost: 1.0,
        fine_cost: 1.0,
        rows: Vec::new(),
        slopes: Vec::new(),
        slope_places: Vec::new(),
        row_entries: Vec::new(),
        sides: Vec::new(),
        step,
        changes: Vec::new(),
        weights: Vec::new(),
        pulls: Vec::new(),
        direction,
        matrix,
    }
}

fn add_row(qp: &mut Qp, places: &[usize]) {
    qp.rows.push((qp.slopes.len()..qp.slopes.len() + places.len(), qp.row_entries.len()));
    for (position, &place) in places.iter().enumerate() {
        qp.slopes.push(0.0);
        qp.slope_places.push(place as u32);
        qp.row_entries.extend(places[..=position].iter().map(|&other| qp.factor.entry(place, other)));
    }
}
