//! Gives back its cost to a model from a tool that allows only linear objectives.
//!
//! SCIP writes `minimise f` as `minimise t` with `f ≤ t`. Read as written, a QP would be proved and
//! solved as a problem with polynomial rows, which is far slower.

use surefoot_proof::problem::{Polynomial, Problem, algebra};

/// Moves such rows into the cost, and drops the variables that stood for them.
pub fn fold(mut problem: Problem) -> Problem {
    while let Some((row, variable, value)) = (0..problem.rows.len()).find_map(|row| epigraph(&problem, row)) {
        let terms = std::mem::take(&mut problem.cost.polynomial.terms).into_iter();
        problem.cost.polynomial = Polynomial::from_terms(terms.flat_map(|term| match term.factors[..] {
            [only] if only == variable => algebra::scale(&value, term.coefficient).terms,
            _ => vec![term],
        }));
        problem.rows.remove(row);
        remove_unused(&mut problem, variable);
    }
    problem
}

/// If a row only sets the value of a variable of the cost: the row, the variable and that value.
fn epigraph(problem: &Problem, position: usize) -> Option<(usize, usize, Polynomial)> {
    let row = Some(&problem.rows[position]).filter(|row| row.body.degree() > 1 && row.condition.is_none())?;
    row.body.terms.iter().find_map(|term| {
        let [index] = term.factors[..] else { return None };
        let variable = &problem.variables[index];
        (variable.lower.is_infinite() && variable.upper.is_infinite() && !variable.integer).then_some(())?;
        let price = problem.cost.polynomial.terms.iter().find(|term| term.factors == [index])?.coefficient;
        let in_rows = problem.rows.iter().flat_map(|row| row.body.variables());
        let published = problem.actions.iter().chain(problem.later_actions.iter().flatten()).copied();
        let uses = in_rows.chain(problem.cost.polynomial.variables()).chain(published).filter(|&other| other == index);
        // The cost pushes the variable against one side of the row.
        let bound = if problem.cost.sign() * price * term.coefficient > 0.0 { row.lower } else { row.upper };
        (uses.count() == 2 && bound.is_finite()).then_some(())?;
        let mut rest = algebra::scale(&row.body, -term.coefficient.recip());
        rest.terms.retain(|other| other.factors != [index]);
        Some((position, index, algebra::shift(&rest, bound / term.coefficient)))
    })
}

fn remove_unused(problem: &mut Problem, variable: usize) {
    problem.variables.remove(variable);
    let shift = |index: &mut usize| *index -= usize::from(*index > variable);
    let listed = problem.later_actions.iter_mut().chain([&mut problem.parameters, &mut problem.actions]);
    listed.flatten().for_each(shift);
    problem.cost.polynomial.terms.iter_mut().flat_map(|term| &mut term.factors).for_each(shift);
    for row in problem.rows.iter_mut().chain(&mut problem.domain) {
        row.body.terms.iter_mut().flat_map(|term| &mut term.factors).for_each(shift);
        row.condition.iter_mut().for_each(|condition| shift(&mut condition.variable));
    }
}

#[cfg(test)]
mod tests {
    use super::fold;
    use crate::lp;

    fn model(cost: &str, rows: &str, bounds: &str) -> surefoot_proof::problem::Problem {
        lp::parse(&format!("Minimize\n {cost}\nSubject To\n{rows}\n keep: x + y >= 1\nBounds\n{bounds}\nEnd\n"))
            .unwrap()
    }

    #[test]
    fn a_row_that_stands_for_the_cost_becomes_the_cost() {
        let folded = fold(model("3 t + x", " q: -2 t + y + [ x^2 ] <= 4", " t free"));
        assert_eq!((folded.names(&[0, 1]), folded.rows.len()), (vec!["x".into(), "y".into()], 1));
        assert_eq!(folded.cost.polynomial.value(&[2.0, 5.0]), 3.0 * (5.0 + 4.0 - 4.0) / 2.0 + 2.0);
        assert_eq!(folded.rows[0].body.value(&[2.0, 5.0]), 7.0);
    }

    #[test]
    fn a_row_that_also_constrains_is_kept() {
        for (rows, bounds) in [
            (" q: -t + [ x^2 ] <= 0", " -inf <= t <= 9"),
            (" q: -t + [ x^2 ] >= 0", " t free"),
            (" q: -t + [ x^2 ] <= 0\n other: t - y <= 2", " t free"),
        ] {
            let problem = model("t + x", rows, bounds);
            assert_eq!(fold(problem.clone()), problem);
        }
    }
}
