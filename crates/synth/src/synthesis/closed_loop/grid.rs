//! Where the compiler has put each step's variables and rows.

use std::collections::HashMap;

use surefoot_model::names::label_and_step;
use surefoot_proof::checker::closed_loop::About;
use surefoot_proof::plant::Plant;
use surefoot_proof::problem::Problem;

pub struct Grid {
    /// The problem's variables by step: one more step of states than of inputs.
    pub states: Vec<Vec<usize>>,
    pub inputs: Vec<Vec<usize>>,
    /// For each state, the row that predicts it from the measurement.
    pub predictions: Vec<Option<usize>>,
    /// The equalities that the plan ends on.
    pub terminal_equalities: Vec<usize>,
    /// From here on the variables are the compiler's own: slacks, and binaries for logic.
    pub first_helper: usize,
    /// For each row, its constraint and its step.
    places: Vec<(String, usize)>,
    groups: HashMap<(String, usize), Vec<usize>>,
    variable_steps: Vec<usize>,
}

impl Grid {
    pub fn new(problem: &Problem, plant: &Plant) -> Self {
        let inputs: Vec<Vec<usize>> = [&problem.actions].into_iter().chain(&problem.later_actions).cloned().collect();
        let (mut states, mut next) =
            (vec![problem.parameters[plant.layout.states()].to_vec()], problem.parameters.len());
        for step in &inputs {
            next = step.iter().map(|index| index + 1).fold(next, usize::max);
            states.push((next..next + plant.layout.states).collect());
            next += plant.layout.states;
        }
        let places: Vec<(String, usize)> =
            problem.rows.iter().map(label_and_step).map(|(label, step)| (label.into(), step.unwrap_or(0))).collect();
        let (mut groups, mut variable_steps) = (HashMap::<_, Vec<usize>>::new(), vec![0; problem.variables.len()]);
        for (row, place) in places.iter().enumerate() {
            groups.entry(place.clone()).or_default().push(row);
            problem.rows[row].body.variables().for_each(|index| variable_steps[index] = place.1);
        }
        for (step, copies) in states.iter().enumerate().chain(inputs.iter().enumerate()) {
            copies.iter().for_each(|&index| variable_steps[index] = step);
        }
        problem.parameters.iter().for_each(|&index| variable_steps[index] = 0);
        let is_equality = |row: &usize| {
            problem.rows[*row].lower == problem.rows[*row].upper && problem.rows[*row].condition.is_none()
        };
        let equalities = || (0..problem.rows.len()).filter(is_equality);
        let prediction = |&predicted: &usize| {
            let gives_it = |row: usize| {
                problem.rows[row].body.terms.iter().any(|term| term.factors == [predicted] && term.coefficient == 1.0)
            };
            equalities().rfind(|&row| places[row] == ("dynamics".into(), 0) && gives_it(row))
        };
        Self {
            predictions: states[1].iter().map(prediction).collect(),
            terminal_equalities: equalities().filter(|&row| places[row].1 == plant.horizon).collect(),
            first_helper: next,
            states,
            inputs,
            places,
            groups,
            variable_steps,
        }
    }

    pub fn place(&self, row: usize) -> (&str, usize) {
        (&self.places[row].0, self.places[row].1)
    }

    /// The rows of one constraint at one step.
    pub fn group(&self, label: &str, step: usize) -> &[usize] {
        self.groups.get(&(label.into(), step)).map_or(&[], Vec::as_slice)
    }

    pub fn group_of(&self, row: usize) -> &[usize] {
        &self.groups[&self.places[row]]
    }

    pub fn step_of(&self, about: About) -> usize {
        match about {
            About::Variable(index) => self.variable_steps[index],
            About::Row(row) => self.places[row].1,
            About::TrueBounds(_) | About::Requirement(_) => 0,
        }
    }

    /// The rows of the last plan that say of its next step what a goal says of the next plan.
    pub fn counterparts(&self, plant: &Plant, about: About) -> Vec<usize> {
        let (label, steps) = match about {
            About::Row(row)
                if self.places[row].1 + 1 < plant.horizon
                    && !self.group(&self.places[row].0, self.places[row].1 + 1).is_empty() =>
            {
                (self.place(row).0, vec![self.places[row].1 + 1])
            }
            About::Row(row) => (self.place(row).0, vec![self.places[row].1 + 1, self.places[row].1]),
            About::Requirement(position) => match plant.standing_requirements().nth(position) {
                Some(rule) => {
                    let is_next =
                        plant.layout.is_static(rule.logic.variables()) && !self.group(&rule.label, 1).is_empty();
                    (&rule.label[..], vec![usize::from(is_next)])
                }
                None => return Vec::new(),
            },
            About::Variable(_) | About::TrueBounds(_) => return Vec::new(),
        };
        steps.into_iter().flat_map(|step| self.group(label, step)).copied().collect()
    }
}

/// The binaries of some rows, in the order of the problem.
pub fn binaries_of(problem: &Problem, rows: &[usize]) -> Vec<usize> {
    let of_row =
        |&row: &usize| problem.rows[row].body.variables().chain(problem.rows[row].condition.map(|one| one.variable));
    let mut binaries: Vec<usize> =
        rows.iter().flat_map(of_row).filter(|&index| problem.variables[index].is_binary()).collect();
    binaries.sort_unstable();
    binaries.dedup();
    binaries
}
