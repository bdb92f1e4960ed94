//! Writes a problem in the part of the LP format that every solver reads.

use std::collections::HashSet;

use surefoot_proof::problem::{Polynomial, Problem, Term, algebra};

use super::sections::is_heading_word;
use crate::fault::quoted;
use crate::{origins, units};

/// The text, or what the format cannot hold. It is in the user's coordinates, and the domain's rows are
/// ordinary rows.
pub fn write(problem: &Problem) -> Result<String, String> {
    if problem.cost.smooth.is_some() || problem.cost.polynomial.degree() > 2 {
        return Err("an LP file cannot hold its cost, which is not quadratic".into());
    }
    if !problem.definitions.is_empty() {
        return Err("the dynamics or a constraint are no polynomials, and an LP file holds only those".into());
    }
    if let Some(row) = problem.rows.iter().find(|row| row.body.degree() > 2) {
        return Err(format!("an LP file cannot hold {}, which has degree {}", quoted(&row.name), row.body.degree()));
    }
    let problem = &origins::in_user_coordinates(&units::undone(problem));
    let names = variable_names(problem);
    let listed =
        |indices: &[usize]| indices.iter().map(|&index| format!("\\   {}\n", names[index])).collect::<String>();
    let mut text = format!("\\ Parameters:\n{}\\ Actions:\n{}", listed(&problem.parameters), listed(&problem.actions));
    text += if problem.cost.maximise { "Maximize\n cost:" } else { "Minimize\n cost:" };
    text += &sum(&problem.cost.polynomial, &names, true);
    let constant = algebra::coefficient(&problem.cost.polynomial, &[]);
    if constant != 0.0 {
        text += &format!(" {}", signed(constant));
    }
    text += "\nSubject To\n";
    let mut labels = Names(HashSet::from(["cost".to_owned()]));
    for row in problem.rows.iter().chain(&problem.domain) {
        let gate = row.condition.map(|on| format!(" {} = {} ->", names[on.variable], u8::from(on.value)));
        let sides =
            if row.lower == row.upper { vec![("=", row.upper)] } else { vec![(">=", row.lower), ("<=", row.upper)] };
        for (sense, limit) in sides.into_iter().filter(|(_, limit)| limit.is_finite()) {
            let (label, limit) = (labels.claim(&row.name), signed(limit - algebra::coefficient(&row.body, &[])));
            text += &format!(
                " {label}:{}{} {sense} {limit}\n",
                gate.as_deref().unwrap_or(""),
                sum(&row.body, &names, false)
            );
        }
    }
    text += "Bounds\n";
    for (variable, name) in problem.variables.iter().zip(&names) {
        text += &format!(" {} <= {name} <= {}\n", signed(variable.lower), signed(variable.upper));
    }
    for (heading, binary) in [("Binaries", true), ("Generals", false)] {
        let members = problem.variables.iter().zip(&names).filter(|(v, _)| v.integer && v.is_binary() == binary);
        let lines: String = members.map(|(_, name)| format!(" {name}\n")).collect();
        if !lines.is_empty() {
            text += &format!("{heading}\n{lines}");
        }
    }
    Ok(text + "End\n")
}

fn variable_names(problem: &Problem) -> Vec<String> {
    // A name that is fine as it stands is never taken by another's replacement.
    let own = || problem.variables.iter().map(|variable| &variable.name);
    let mut names = Names(own().filter(|name| portable(name) == **name).cloned().collect());
    own().map(|name| if portable(name) == *name { name.clone() } else { names.claim(name) }).collect()
}

struct Names(HashSet<String>);

impl Names {
    fn claim(&mut self, wanted: &str) -> String {
        let stem = portable(wanted);
        let mut name = stem.clone();
        let mut suffix = self.0.len();
        while !self.0.insert(name.clone()) {
            name = format!("{stem}_{suffix}");
            suffix += 1;
        }
        name
    }
}

fn portable(name: &str) -> String {
    let replaced = name.chars().map(|character| match character {
        '[' => '(',
        ']' => ')',
        _ if character.is_ascii_alphanumeric() || "(),.#".contains(character) => character,
        _ => '_',
    });
    let name: String = replaced.collect();
    let lower = name.to_ascii_lowercase();
    // HiGHS reads the start of `inflow` as a number.
    let reserved = is_heading_word(&lower) || lower == "free" || lower.starts_with("inf") || lower.starts_with("nan");
    if reserved || !name.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_') {
        format!("_{name}")
    } else {
        name
    }
}

/// The linear and quadratic terms. An objective's bracket is halved by the format.
fn sum(polynomial: &Polynomial, names: &[String], halved: bool) -> String {
    const TERMS_PER_LINE: usize = 6;
    let written = |term: &Term| match term.factors[..] {
        [only] => format!(" {} {}", signed(term.coefficient), names[only]),
        _ => {
            let coefficient = signed(term.coefficient * if halved { 2.0 } else { 1.0 });
            let (first, second) = (&names[term.factors[0]], &names[term.factors[1]]);
            if first == second {
                format!(" {coefficient} {first} ^2")
            } else {
                format!(" {coefficient} {first} * {second}")
            }
        }
    };
    let of_degree = |degree: usize| {
        let terms: Vec<String> = polynomial.terms.iter().filter(|t| t.factors.len() == degree).map(written).collect();
        terms.chunks(TERMS_PER_LINE).map(<[String]>::concat).collect::<Vec<_>>().join("\n  ")
    };
    match polynomial.degree() {
        0 => format!(" +0 {}", names[0]),
        1 => of_degree(1),
        _ => format!("{} + [{} ]{}", of_degree(1), of_degree(2), if halved { " / 2" } else { "" }),
    }
}

/// The shortest text that reads back as the same number.
fn signed(number: f64) -> String {
    let number = number + 0.0;
    if number == 0.0 || (1e-5..1e15).contains(&number.abs()) { format!("{number:+}") } else { format!("{number:+e}") }
}
