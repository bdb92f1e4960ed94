//! `interlock = true`: a constraint that outranks minimum times and rates.
//!
//! Those give way only where no action would keep both them and the interlocks, so the cost gains nothing by it.

use std::cell::Cell;

use surefoot_proof::plant::{Kind, Logic, Role};
use surefoot_proof::problem::{Condition, Polynomial, Term, algebra};

use super::rules::{Rule, Rules};
use super::stage::Stage;
use crate::declarations::Constraint;
use crate::document::Node;
use crate::fault::{Parsed, quoted};
use crate::formula::{Clause, TOUCH, below_zero, is_discrete};
use crate::satisfy::{Search, Verdict, sides};

pub const KEY: &str = "interlock";
/// The most cases into which the other inputs may split one conflict.
const MAX_CASES: usize = 128;
/// An integer with more values than this is taken for continuous.
const MAX_VALUES: f64 = 8.0;
const TRUE: Logic = Logic::All(Vec::new());
const FALSE: Logic = Logic::Any(Vec::new());

/// A minimum time or a rate: a constraint that ties an input to its past.
#[derive(Clone, Debug)]
pub struct Restraint {
    /// Its position among the constraints.
    pub rule: usize,
    /// In the stage.
    pub input: usize,
    /// Each part of it, with the value at which that part stops the input.
    pub limits: Vec<(Logic, Polynomial)>,
}

pub fn is_declared(entry: Node, constraint: &Constraint, stage: &Stage) -> Parsed<bool> {
    if !entry.is_table() || !entry.flag(KEY)? {
        return Ok(false);
    }
    if let Some(key) = ["soft", "soft_quadratic", "steps"].into_iter().find_map(|key| entry.get(key)) {
        return Err(key.key_fault(format!("an interlock holds of every action, so it takes no `{}`", key.key)));
    }
    let is_allowed = |role: Role| matches!(role, Role::Input(_) | Role::Parameter(_));
    let rule = "an interlock must hold when no state is known, so it uses inputs and parameters only";
    stage.restrict(constraint.logic.variables(), is_allowed, entry, rule)?;
    if constraint.logic.is_curved() {
        return Err(entry.fault("an interlock is enforced with no solver, so it must be polynomial"));
    }
    if inputs_of(&constraint.logic, stage).is_empty() {
        return Err(entry.fault(format!("the interlock {} limits no input", quoted(&constraint.label))));
    }
    Ok(true)
}

/// Lets each restraint give way where the interlocks leave it no action.
pub fn outrank_restraints(root: Node, stage: &Stage, rules: &mut Rules) -> Parsed<()> {
    let parts_of = |rule: &Rule| rule.constraint.logic.conjuncts().to_vec();
    let interlocks: Vec<Logic> = rules.interlocks.iter().flat_map(|&rule| parts_of(&rules.constraints[rule])).collect();
    // An ordinary constraint can pass an interlock's demand on to another input.
    let commands: Vec<Logic> =
        rules.constraints.iter().filter(|rule| is_of_commands(rule, stage)).flat_map(parts_of).collect();
    for restraint in &rules.restraints {
        let conflict = Conflict::new(stage, &rules.restraints, restraint.input, &commands);
        if !conflict.interlocks.conjuncts().iter().any(|part| interlocks.contains(part)) {
            continue;
        }
        let Rule { constraint, is_exact, .. } = &mut rules.constraints[restraint.rule];
        let Some(logic) = conflict.outranked(restraint) else {
            return Err(root.get("constraints").unwrap_or(root).fault(format!(
                "the interlocks tie {} to so many other inputs that it takes over {MAX_CASES} cases to say when it \
                 gives way; write one interlock for each input",
                quoted(&constraint.label)
            )));
        };
        *is_exact = logic != constraint.logic;
        (constraint.clause, constraint.logic) = (Clause::Plain(logic.clone()), logic);
    }
    for &rule in &rules.interlocks {
        let Rule { constraint, is_exact, .. } = &mut rules.constraints[rule];
        *is_exact = constraint.logic.reads(&|index| stage.layout.parameters().contains(&index));
    }
    Ok(())
}

/// A hard constraint of inputs and parameters alone, from the first step on.
fn is_of_commands(rule: &Rule, stage: &Stage) -> bool {
    let is_standing = rule.kind == Kind::General && rule.constraint.penalty.is_none() && *rule.steps.start() == 0;
    is_standing
        && !rule.constraint.logic.is_curved()
        && !rule.constraint.logic.reads(&|index| !stage.layout.is_input_or_parameter(index))
}

/// The constraints that could be interlocks, and that a parameter's jump can set against these restraints.
pub fn open_conflicts(stage: &Stage, rules: &Rules) -> Vec<(usize, Vec<usize>)> {
    let may_jump = |index: usize| match stage.layout.role(index) {
        Role::Parameter(parameter) => stage.rates[parameter].is_none() && stage.forecasts[parameter].is_none(),
        _ => false,
    };
    let (search, mut conflicts) = (Search::default(), Vec::new());
    for (position, rule) in rules.constraints.iter().enumerate() {
        let logic = &rule.constraint.logic;
        if !is_of_commands(rule, stage) || !logic.reads(&may_jump) || rules.interlocks.contains(&position) {
            continue;
        }
        let collides = |restraint: &&Restraint| {
            let conflict = Conflict::new(stage, &rules.restraints, restraint.input, logic.conjuncts());
            let kept = Logic::all(restraint.limits.iter().map(|(logic, _)| logic.clone()));
            conflict.arises(restraint).is_some_and(|arises| {
                search.verdict([&arises, logic, &conflict.negated(&kept)], &stage.scope.variables) == Verdict::Possible
            })
        };
        conflicts.push((position, rules.restraints.iter().filter(collides).map(|restraint| restraint.rule).collect()));
    }
    conflicts
}

/// The interlocks that bear on one input, against the restraints of all the inputs that they read.
struct Conflict<'a> {
    stage: &'a Stage,
    restraints: &'a [Restraint],
    interlocks: Logic,
    cases: Cell<usize>,
}

impl<'a> Conflict<'a> {
    fn new(stage: &'a Stage, restraints: &'a [Restraint], input: usize, all: &[Logic]) -> Self {
        let (mut inputs, mut others, mut tied) = (vec![input], all.to_vec(), Vec::new());
        while let Some(next) = others.iter().position(|logic| logic.reads(&|index| inputs.contains(&index))) {
            inputs.extend(inputs_of(&others[next], stage));
            tied.push(others.remove(next));
        }
        Self { stage, restraints, interlocks: Logic::all(tied), cases: Cell::new(0) }
    }

    /// The restraint as it binds under the interlocks. `None` if that takes too many cases.
    fn outranked(&self, restraint: &Restraint) -> Option<Logic> {
        let arises = self.arises(restraint)?;
        let has_rival = self
            .restraints
            .iter()
            .any(|other| other.input != restraint.input && self.interlocks.reads(&|index| index == other.input));
        if !has_rival || arises == FALSE {
            let parts = restraint.limits.iter().flat_map(|(logic, _)| logic.conjuncts());
            return Some(all(parts.map(|part| any([part.clone(), arises.clone()]))));
        }
        // Of several restraints, no more give way than must.
        let part = |(logic, limit): &(Logic, Polynomial)| {
            let is_in_the_way = self.negated(&self.with(&self.interlocks, restraint.input, limit));
            any([logic.clone(), all([arises.clone(), is_in_the_way])])
        };
        Some(all(restraint.limits.iter().map(part)))
    }

    /// When no action keeps the interlocks and all their restraints, given that this one binds.
    fn arises(&self, restraint: &Restraint) -> Option<Logic> {
        // Without a parameter, the last action still keeps both.
        if !self.interlocks.reads(&|index| self.stage.layout.parameters().contains(&index)) {
            return Some(FALSE);
        }
        let interlocks = match &restraint.limits[..] {
            [(_, kept)] => self.with(&self.interlocks, restraint.input, kept),
            _ => self.interlocks.clone(),
        };
        Some(self.negated(&self.can_hold(&interlocks)?))
    }

    /// When some values of the inputs keep `logic` and their restraints. If in doubt, it says that they do.
    fn can_hold(&self, logic: &Logic) -> Option<Logic> {
        let variables = &self.stage.scope.variables;
        let has_few_values =
            |&input: &usize| variables[input].integer && variables[input].upper - variables[input].lower < MAX_VALUES;
        let Some(input) = inputs_of(logic, self.stage).into_iter().find(has_few_values) else {
            let relaxed = replaced(logic, &|leaf| match leaf {
                Logic::AtMost(_) | Logic::Equal(_) if !inputs_of(leaf, self.stage).is_empty() => {
                    all(sides(leaf).iter().map(|side| self.at_best(side)))
                }
                _ => leaf.clone(),
            });
            return self.count_case().then_some(relaxed);
        };
        let case = |value: i64| {
            let value = algebra::constant(value as f64);
            let allowed = all(self.limits_of(input).map(|(logic, _)| self.with(logic, input, &value)));
            Some(all([allowed, self.can_hold(&self.with(logic, input, &value))?]))
        };
        let values = variables[input].lower.ceil() as i64..=variables[input].upper.floor() as i64;
        values.map(case).collect::<Option<Vec<_>>>().map(any)
    }

    /// That `body` is at most zero with each input as far its way as its bounds and its rate let it go.
    fn at_best(&self, body: &Polynomial) -> Logic {
        let comparison = Logic::AtMost(body.clone());
        let Some(&input) = inputs_of(&comparison, self.stage).first() else { return self.settled(comparison) };
        let slope = algebra::derivative(body, input);
        if slope.degree() > 0 {
            return TRUE;
        }
        let (variable, falls) = (&self.stage.scope.variables[input], slope.value(&[]) > 0.0);
        let bound = algebra::constant(if falls { variable.lower } else { variable.upper });
        let is_that_way = |limit: &&Polynomial| falls == (algebra::coefficient(limit, &[]) <= 0.0);
        let ends = self.limits_of(input).map(|(_, limit)| limit).filter(is_that_way).chain([&bound]);
        all(ends.take_while(|_| self.count_case()).map(|end| self.at_best(&substituted(body, input, end))))
    }

    fn count_case(&self) -> bool {
        self.cases.replace(self.cases.get() + 1) < MAX_CASES
    }

    fn limits_of(&self, input: usize) -> impl Iterator<Item = &'a (Logic, Polynomial)> + use<'a> {
        self.restraints.iter().filter(move |restraint| restraint.input == input).flat_map(|restraint| &restraint.limits)
    }

    /// `logic` with `value` in the place of an input.
    fn with(&self, logic: &Logic, input: usize, value: &Polynomial) -> Logic {
        replaced(logic, &|leaf| match leaf {
            _ if !leaf.reads(&|index| index == input) => leaf.clone(),
            Logic::AtMost(body) => self.settled(Logic::AtMost(substituted(body, input, value))),
            Logic::Equal(body) => self.settled(Logic::Equal(substituted(body, input, value))),
            Logic::Literal(Condition { value: true, .. }) => {
                self.settled(Logic::AtMost(algebra::add(&algebra::constant(1.0), -1.0, value)))
            }
            _ => self.settled(Logic::AtMost(value.clone())),
        })
    }

    /// True or false, if the bounds decide a comparison.
    fn settled(&self, comparison: Logic) -> Logic {
        let simplest = self.stage.scope.simplest(comparison, false);
        let range = |body: &Polynomial| algebra::range(body, &self.stage.scope.variables);
        match &simplest {
            Logic::AtMost(body) | Logic::Equal(body) if range(body).0 > 0.0 => FALSE,
            Logic::Equal(body) if range(body).1 < 0.0 => FALSE,
            Logic::AtMost(body) if range(body).1 <= 0.0 => TRUE,
            _ => simplest,
        }
    }

    fn negated(&self, logic: &Logic) -> Logic {
        let scope = &self.stage.scope;
        let above_zero = |body: Polynomial| {
            let (opposite, (low, high)) = (algebra::scale(&body, -1.0), algebra::range(&body, &scope.variables));
            // A threshold that the user wrote has been moved to where no value lies, unless it is at an end.
            let is_moved = low < -TOUCH * (high - low) && self.interlocks.leaves().contains(&&Logic::AtMost(body));
            self.settled(Logic::AtMost(match is_discrete(&opposite, &scope.variables) {
                true => below_zero(&opposite, &scope.variables).unwrap_or(opposite),
                false if is_moved => opposite,
                false => scope.strictly(&opposite),
            }))
        };
        match logic {
            Logic::All(parts) => any(parts.iter().map(|part| self.negated(part))),
            Logic::Any(parts) => all(parts.iter().map(|part| self.negated(part))),
            Logic::Literal(literal) => Logic::Literal(literal.negated()),
            comparison => any(sides(comparison).into_iter().map(above_zero)),
        }
    }
}

fn inputs_of(logic: &Logic, stage: &Stage) -> Vec<usize> {
    logic.variables().into_iter().filter(|index| stage.layout.inputs().contains(index)).collect()
}

fn substituted(body: &Polynomial, input: usize, value: &Polynomial) -> Polynomial {
    let of_term = |term: &Term| {
        let factor = |&index: &usize| if index == input { value.clone() } else { algebra::variable(index) };
        let factors = term.factors.iter().map(factor);
        factors.fold(algebra::constant(term.coefficient), |product, factor| algebra::multiply(&product, &factor)).terms
    };
    Polynomial::from_terms(body.terms.iter().flat_map(of_term))
}

/// As [`Logic::map`], with what is plainly true or false folded away.
fn replaced(logic: &Logic, replace: &impl Fn(&Logic) -> Logic) -> Logic {
    match logic {
        Logic::All(parts) => all(parts.iter().map(|part| replaced(part, replace))),
        Logic::Any(parts) => any(parts.iter().map(|part| replaced(part, replace))),
        leaf => replace(leaf),
    }
}

fn all(parts: impl IntoIterator<Item = Logic>) -> Logic {
    let logic = Logic::all(parts);
    if logic.conjuncts().contains(&FALSE) { FALSE } else { logic }
}

fn any(parts: impl IntoIterator<Item = Logic>) -> Logic {
    let logic = Logic::any(parts);
    if matches!(&logic, Logic::Any(parts) if parts.contains(&TRUE)) { TRUE } else { logic }
}
