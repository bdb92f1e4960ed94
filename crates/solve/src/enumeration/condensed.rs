//! A problem in its integers alone, where the equalities give every other variable.

use surefoot_proof::prelude::*;
use surefoot_proof::problem::{Polynomial, Problem};

use crate::dense::{add_outer, add_scaled, scale};

/// Each form has coefficients on `[1, state, integers]`.
pub struct Condensed {
    pub integers: Vec<usize>,
    /// Of each variable.
    pub forms: Vec<Vec<f64>>,
    /// With its lower and its upper bound. Those that the bounds of the state and of the integers imply are left out.
    pub rows: Vec<(Vec<f64>, f64, f64)>,
    /// Of the cost to minimise, row by row, on all the columns of a form.
    pub hessian: Vec<f64>,
}

impl Condensed {
    /// `None` unless the rows are linear, the cost is quadratic, and each equality gives at most one more variable.
    pub fn new(problem: &Problem, integers: Vec<usize>) -> Option<Self> {
        let is_plain = problem.rows.iter().all(|row| row.condition.is_none() && row.body.degree() <= 1)
            && problem.definitions.is_empty()
            && problem.cost.smooth.is_none()
            && problem.cost.polynomial.degree() <= 2;
        is_plain.then_some(())?;
        let given: Vec<usize> = problem.parameters.iter().chain(&integers).copied().collect();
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
            !(least >= *lower && most <= *upper)
        });

        let (mut hessian, one) = (vec![0.0; width * width], unit(0));
        for term in &problem.cost.polynomial.terms {
            let [a, b] = [0, 1].map(|place| term.factors.get(place).map_or(&one, |&index| &forms[index]));
            add_outer(&mut hessian, problem.cost.sign() * term.coefficient, a, b);
            add_outer(&mut hessian, problem.cost.sign() * term.coefficient, b, a);
        }
        Some(Self { integers, forms, rows, hessian })
    }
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
