//! Writes conditions and costs into a problem as rows, with the smallest big-M that the bounds allow.

mod cost;
mod curves;
mod soft;
mod starts;
mod switched;

use std::collections::{BTreeMap, HashMap, HashSet};

pub use soft::{comparisons_suffice, has_only_literals};
use surefoot_proof::plant::Logic;
use surefoot_proof::problem::validate::{MAX_ROWS, MAX_VARIABLES};
use surefoot_proof::problem::{Condition, Polynomial, Problem, Row, Stages, Term, Variable, algebra};

use super::fault::{Fault, Parsed, quoted};
use super::origins;

/// A horizon multiplies the terms of every formula.
const MAX_TERMS: usize = 2_000_000;
/// A comparison that the bounds miss by less than this may be missed by rounding alone.
const ROUNDING: f64 = 1e-12;

/// The user's constraint or cost that rows and variables are made for.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub label: &'a str,
    pub offset: usize,
    pub step: Option<usize>,
    /// Steps with the same value share their binaries.
    pub choice_step: Option<usize>,
}

#[derive(Default)]
pub struct Builder {
    pub problem: Problem,
    taken: HashSet<String>,
    /// By the constraint's offset, the place in it and the step.
    choices: HashMap<(usize, String), usize>,
    /// The variables of a plan with steps, by what they stand for and their step.
    stages: BTreeMap<(String, usize), Vec<usize>>,
    /// For each definition, where its formula is written.
    definers: Vec<usize>,
    /// What stands for some products of two binaries, by their factors.
    products: HashMap<Vec<usize>, Polynomial>,
    /// Variables that follow each other from before the first step on.
    followers: Vec<(usize, usize)>,
    cost_terms: Vec<Term>,
    term_count: usize,
}

impl<'a> Source<'a> {
    pub fn timeless(label: &'a str, offset: usize) -> Self {
        Self { label, offset, step: None, choice_step: None }
    }

    fn fault(self, cause: &str) -> Fault {
        let when = self.step.map_or_else(String::new, |step| format!(" at step {step}"));
        Fault::at(self.offset, format!("{}{when} {cause}", quoted(self.label)))
    }

    fn variable_name(self, role: &str) -> String {
        let stem = self.label.replace(|character: char| !character.is_alphanumeric(), "_");
        format!("{stem}_{role}{}", self.step.map_or_else(String::new, |step| format!("_{step}")))
    }
}

impl Builder {
    /// Keeps generated names clear of the user's own.
    pub fn reserving(names: impl IntoIterator<Item = String>) -> Self {
        Self { taken: names.into_iter().collect(), ..Self::default() }
    }

    pub fn set_origin(&mut self, index: usize, origin: f64) {
        self.problem.origins.resize(self.problem.variables.len(), 0.0);
        self.problem.origins[index] = origin;
    }

    pub fn add_reserved(&mut self, variable: Variable) -> usize {
        self.problem.variables.push(variable);
        self.problem.variables.len() - 1
    }

    pub fn add_generated(&mut self, mut variable: Variable) -> usize {
        let wanted = variable.name.clone();
        if self.taken.contains(&wanted) {
            variable.name = format!("{wanted}_v{}", self.problem.variables.len());
        }
        while !self.taken.insert(variable.name.clone()) {
            variable.name.push('_');
        }
        self.add_reserved(variable)
    }

    /// Says that a variable stands for a `quantity` at a `step`.
    pub fn set_stage(&mut self, index: usize, quantity: String, step: usize) {
        self.stages.entry((quantity, step)).or_default().push(index);
    }

    /// A variable that plays a `role` in the constraint or cost of `source`.
    pub fn add_helper(&mut self, role: &str, (lower, upper): (f64, f64), integer: bool, source: Source) -> usize {
        let index = self.add_generated(Variable { name: source.variable_name(role), lower, upper, integer });
        source.step.into_iter().for_each(|step| self.set_stage(index, format!("{} {role}", source.label), step));
        index
    }

    /// Several that stand for the same at one step follow each other in their order.
    fn stated_stages(&self) -> Option<Stages> {
        let count = self.problem.variables.len();
        let mut stages = Stages { steps: vec![0; count], followers: vec![None; count] };
        for ((quantity, step), variables) in &self.stages {
            let later = self.stages.get(&(quantity.clone(), step + 1));
            for (nth, &index) in variables.iter().enumerate() {
                (stages.steps[index], stages.followers[index]) = (*step, later.and_then(|all| all.get(nth).copied()));
            }
        }
        self.followers.iter().for_each(|&(index, follower)| stages.followers[index] = Some(follower));
        (!self.stages.is_empty()).then_some(stages)
    }

    pub fn finish(mut self) -> Problem {
        self.problem.stated_stages.0 = self.stated_stages();
        self.problem.cost.polynomial = Polynomial::from_terms(self.cost_terms);
        self.problem.origins.resize(self.problem.variables.len(), 0.0);
        Problem { origins: origins::stored(self.problem.origins), ..self.problem }
    }

    /// A variable from zero to the most that any of `sides` can reach.
    fn add_excess(&mut self, sides: &[Polynomial], role: &str, source: Source) -> usize {
        let upper = sides.iter().map(|side| algebra::range(side, &self.problem.variables).1).fold(0.0, f64::max);
        self.add_helper(role, (0.0, upper), false, source)
    }

    pub fn enforce(&mut self, logic: &Logic, source: Source) -> Parsed<()> {
        let logic = self.without_curves(logic, source);
        self.enforce_if(&self.without_products(logic), &[], "choice", source)
    }

    /// Makes `logic` hold whenever all the `switches` do. `path` names the place within the constraint.
    fn enforce_if(&mut self, logic: &Logic, switches: &[Condition], path: &str, source: Source) -> Parsed<()> {
        match logic {
            _ if self.settled(logic) == Some(false) => self.forbid(switches, source),
            Logic::AtMost(body) => self.add_inequality(body, switches, source),
            Logic::Curved(_) => unreachable!("each curve has been given a variable"),
            Logic::Equal(body) if switches.is_empty() => self.add_row(body, true, None, source),
            Logic::Equal(body) => {
                self.add_inequality(body, switches, source)?;
                self.add_inequality(&algebra::scale(body, -1.0), switches, source)
            }
            Logic::Literal(literal) if switches.contains(literal) => Ok(()),
            Logic::Literal(literal) => self.forbid(&[switches, &[literal.negated()]].concat(), source),
            Logic::All(parts) => parts.iter().enumerate().try_for_each(|(position, part)| {
                self.enforce_if(part, switches, &format!("{path}{position}_"), source)
            }),
            Logic::Any(_) if self.settled(logic) == Some(true) => Ok(()),
            Logic::Any(parts) => self.enforce_one_of(parts, switches.to_vec(), path, source),
        }
    }

    fn enforce_one_of(
        &mut self,
        parts: &[Logic],
        mut switches: Vec<Condition>,
        path: &str,
        source: Source,
    ) -> Parsed<()> {
        let mut open = Vec::new();
        for (position, part) in parts.iter().enumerate() {
            match part {
                Logic::Literal(literal) => switches.push(literal.negated()),
                _ if self.settled(part) == Some(false) => {}
                _ => open.push((format!("{path}{position}"), part)),
            }
        }
        let selectors = match &open[..] {
            [(path, only)] => return self.enforce_if(only, &switches, &format!("{path}_"), source),
            [(_, first), (_, second)] => {
                let selector = deciding_literal(first, second).unwrap_or_else(|| self.choice(path, source));
                vec![selector, selector.negated()]
            }
            _ => {
                let selectors: Vec<Condition> = open.iter().map(|(path, _)| self.choice(path, source)).collect();
                let none: Vec<Condition> =
                    switches.drain(..).chain(selectors.iter().copied().map(Condition::negated)).collect();
                self.forbid(&none, source)?;
                selectors
            }
        };
        open.iter().zip(selectors).try_for_each(|((path, part), selector)| {
            self.enforce_if(part, &[&switches[..], &[selector]].concat(), &format!("{path}_"), source)
        })
    }

    fn choice(&mut self, path: &str, source: Source) -> Condition {
        let (role, source) = (path.trim_end_matches('_'), Source { step: source.choice_step, ..source });
        let key = (source.offset, format!("{path} {}", source.variable_name(role)));
        let variable = match self.choices.get(&key) {
            Some(&shared) => shared,
            None => self.add_helper(role, (0.0, 1.0), true, source),
        };
        self.choices.insert(key, variable);
        Condition { variable, value: true }
    }

    /// Whether the bounds alone make `logic` true or false.
    pub fn settled(&self, logic: &Logic) -> Option<bool> {
        let range = |body: &Polynomial| algebra::range(body, &self.problem.variables);
        match logic {
            Logic::AtMost(body) | Logic::Equal(body) if range(body).0 > ROUNDING => Some(false),
            Logic::Equal(body) if range(body).1 < -ROUNDING => Some(false),
            Logic::AtMost(body) if range(body).1 <= 0.0 => Some(true),
            Logic::All(parts) | Logic::Any(parts) => {
                let decisive = matches!(logic, Logic::Any(_));
                let verdicts: Vec<Option<bool>> = parts.iter().map(|part| self.settled(part)).collect();
                if verdicts.contains(&Some(decisive)) {
                    return Some(decisive);
                }
                (!verdicts.contains(&None)).then_some(!decisive)
            }
            _ => None,
        }
    }

    /// Rules out that all the `switches` hold.
    fn forbid(&mut self, switches: &[Condition], source: Source) -> Parsed<()> {
        if switches.is_empty() {
            return Err(source.fault("can never hold within the bounds of its variables"));
        }
        self.add_row(&algebra::add(&algebra::constant(1.0), -1.0, &falsity(switches)), false, None, source)
    }

    fn add_row(
        &mut self,
        body: &Polynomial,
        equality: bool,
        condition: Option<Condition>,
        source: Source,
    ) -> Parsed<()> {
        self.count_terms(body.terms.len(), source)?;
        let name = source.step.map_or_else(|| source.label.into(), |step| format!("{}[{step}]", source.label));
        self.problem.rows.push(Row { condition, ..row(name, body, equality) });
        Ok(())
    }

    fn count_terms(&mut self, added: usize, source: Source) -> Parsed<()> {
        self.term_count += added;
        let sizes = [
            (self.term_count, MAX_TERMS, "terms"),
            (self.problem.rows.len(), MAX_ROWS, "rows"),
            (self.problem.variables.len(), MAX_VARIABLES, "variables"),
        ];
        match sizes.into_iter().find(|(size, limit, _)| size > limit) {
            Some((_, limit, what)) => Err(source.fault(&format!("takes the model over the limit of {limit} {what}"))),
            None => Ok(()),
        }
    }
}

/// That `body` is zero, or else at most zero. Its constant becomes the limit.
pub fn row(name: String, body: &Polynomial, equality: bool) -> Row {
    let upper = 0.0 - algebra::coefficient(body, &[]);
    let lower = if equality { upper } else { f64::NEG_INFINITY };
    Row { name, body: algebra::shift(body, upper), lower, upper, condition: None }
}

/// The number of `literals` that are false.
pub fn falsity(literals: &[Condition]) -> Polynomial {
    let terms = literals.iter().map(|literal| (literal.variable, if literal.value { -1.0 } else { 1.0 }));
    algebra::linear(terms, literals.iter().filter(|literal| literal.value).count() as f64)
}

/// A binary of the user's that is true in `first` and false in `second`, so that no new one is needed.
fn deciding_literal(first: &Logic, second: &Logic) -> Option<Condition> {
    first.conjuncts().iter().find_map(|part| match part {
        Logic::Literal(literal) if second.conjuncts().contains(&Logic::Literal(literal.negated())) => Some(*literal),
        _ => None,
    })
}
