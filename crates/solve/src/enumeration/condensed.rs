//! A problem in its integers alone, where the equalities give every other variable.
//!
//! A continuous input takes the value that is best for the integers, as if it had no limits, and its rows are left out. That
//! is a relaxation, so its optimum is the problem's wherever it keeps them.

use alloc::collections::BTreeSet;

use nalgebra::DMatrix;
use surefoot_proof::prelude::*;
use surefoot_proof::problem::{Polynomial, Problem};

use crate::dense::{add_outer, add_scaled, dot, scale};

/// The least share of its curvature that an input must have of its own, apart from those before it.
const DEFINITE: f64 = 1e-7;

/// Each form has coefficients on `[1, state, integers]`.
pub struct Condensed {
    pub integers: Vec<usize>,
    /// Of each variable.
    pub forms: Vec<Vec<f64>>,
    /// With its lower and its upper bound. Those that the bounds of the state and of the integers imply are left out.
    pub rows: Vec<(Vec<f64>, f64, f64)>,
    /// Of the cost to minimise, on all the columns of a form.
    pub hessian: DMatrix<f64>,
}

impl Condensed {
    /// `None` unless the rows are linear, the cost is quadratic and has a best value for the continuous inputs, and each
    /// equality gives at most one more variable.
    pub fn new(problem: &Problem, integers: Vec<usize>) -> Option<Self> {
        let is_plain = problem.rows.iter().all(|row| row.condition.is_none() && row.body.degree() <= 1)
            && problem.definitions.is_empty()
            && problem.cost.smooth.is_none()
            && problem.cost.polynomial.degree() <= 2;
        is_plain.then_some(())?;
        let (stages, kept) = (problem.stages(), 1 + problem.parameters.len() + integers.len());
        let inputs: BTreeSet<usize> = problem.actions.iter().flat_map(|&action| stages.chain(action)).collect();
        let continuous = problem.unknowns().into_iter().filter(|index| inputs.contains(index));
        let given: Vec<usize> = problem.parameters.iter().chain(&integers).copied().chain(continuous).collect();
        let width = 1 + given.len();
        let unit = |column: usize| (0..width).map(|own| f64::from(own == column)).collect::<Vec<_>>();
        let mut forms = vec![None; problem.variables.len()];
        given.iter().zip(1..).for_each(|(&index, column)| forms[index] = Some(unit(column)));

        let mut limits = Vec::new();
        for row in &problem.rows {
            let mut unknown = row.body.terms.iter().filter(|term| term.factors.iter().any(|&own| forms[own].is_none()));
            match (unknown.next(), unknown.next()) {
                (Some(term), None) if row.lower == row.upper && term.coefficient != 0.0 => {
                    forms[term.factors[0]] = Some(vec![0.0; width]);
                    let mut form = form_of(&row.body, &forms, width)?;
                    form[0] -= row.lower;
                    scale(&mut form, -term.coefficient.recip());
                    forms[term.factors[0]] = Some(form);
                }
                _ => limits.push(row),
            }
        }
        let rows = limits.iter().map(|row| Some((form_of(&row.body, &forms, width)?, row.lower, row.upper)));
        let mut rows: Vec<_> = rows.collect::<Option<_>>()?;
        let forms: Vec<Vec<f64>> = forms.into_iter().collect::<Option<_>>()?;
        rows.extend(forms.iter().zip(&problem.variables).map(|(form, own)| (form.clone(), own.lower, own.upper)));
        rows.retain(|(form, lower, upper)| {
            let ends = given.iter().zip(&form[1..]).filter(|(_, slope)| **slope != 0.0).map(|(&index, slope)| {
                [slope * problem.variables[index].lower, slope * problem.variables[index].upper]
            });
            let (least, most) =
                ends.fold((form[0], form[0]), |(least, most), [a, b]| (least + a.min(b), most + a.max(b)));
            !(least >= *lower && most <= *upper) && form[kept..].iter().all(|slope| *slope == 0.0)
        });

        let (mut hessian, one) = (vec![0.0; width * width], unit(0));
        for term in &problem.cost.polynomial.terms {
            let [a, b] = [0, 1].map(|place| term.factors.get(place).map_or(&one, |&index| &forms[index]));
            add_outer(&mut hessian, problem.cost.sign() * term.coefficient, a, b);
            add_outer(&mut hessian, problem.cost.sign() * term.coefficient, b, a);
        }
        let hessian = DMatrix::from_row_slice(width, width, &hessian);
        let rule = with_best_inputs(&hessian, kept)?;
        let settled = |form: &[f64]| rule.column_iter().map(|column| dot(column.as_slice(), form)).collect();
        Some(Self {
            integers,
            forms: forms.iter().map(|form| settled(form)).collect(),
            rows: rows.into_iter().map(|(form, lower, upper)| (settled(&form), lower, upper)).collect(),
            hessian: rule.tr_mul(&hessian) * &rule,
        })
    }
}

/// From the first `kept` columns of a form to all of them, with the rest where the cost is least.
fn with_best_inputs(hessian: &DMatrix<f64>, kept: usize) -> Option<DMatrix<f64>> {
    let (mut rule, inputs) = (DMatrix::identity(hessian.nrows(), kept), hessian.nrows() - kept);
    let own = hessian.view((kept, kept), (inputs, inputs));
    let factor = own.cholesky()?;
    (0..inputs).all(|at| factor.l_dirty()[(at, at)].powi(2) > DEFINITE * own[(at, at)]).then_some(())?;
    rule.rows_mut(kept, inputs).copy_from(&-factor.solve(&hessian.view((kept, 0), (inputs, kept))));
    Some(rule)
}

fn form_of(linear: &Polynomial, forms: &[Option<Vec<f64>>], width: usize) -> Option<Vec<f64>> {
    let mut sum = vec![0.0; width];
    for term in &linear.terms {
        match term.factors.first() {
            Some(&index) => add_scaled(&mut sum, term.coefficient, forms[index].as_ref()?),
            None => sum[0] += term.coefficient,
        }
    }
    Some(sum)
}
