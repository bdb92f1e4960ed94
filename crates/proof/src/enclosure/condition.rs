//! Whether a condition holds all over a box.

use crate::interval::Interval;
use crate::plant::{Logic, MAX_CURVE_OPERATIONS, Plant};
use crate::prelude::*;
use crate::problem::{Expression, Polynomial, Term, algebra};

/// The most comparisons that a box may lie on both sides of at once,
const MAX_SPLITS: usize = 6;
/// and the most of a condition that are told from their opposites.
const MAX_PAIRS: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Truth {
    Yes,
    No,
    /// With the number of a comparison that would help to decide it, if its opposite occurs too.
    Open(Option<usize>),
}

pub enum Test {
    AtMost(Comparison),
    /// With how far it may exceed zero.
    Curved(Expression, f64),
    All(Vec<Test>),
    Any(Vec<Test>),
}

pub struct Comparison {
    body: Polynomial,
    /// Its terms and their factors.
    size: u64,
    is_whole: bool,
    /// By how much the body may exceed zero.
    slack: f64,
    /// It and its opposite, of which one holds at every point, have numbers that differ in their last bit.
    number: Option<usize>,
}

impl Test {
    pub fn exact(logic: &Logic, plant: &Plant) -> Self {
        Self::within(logic, plant, 0.0)
    }

    /// To the tolerance of the plant's variables, but at `most` so much.
    pub fn within(logic: &Logic, plant: &Plant, most: f64) -> Self {
        let mut test = Self::of(logic, plant, most);
        let mut all = Vec::new();
        test.collect(&mut all);
        all.truncate(4 * MAX_PAIRS);
        let mut pairs = 0;
        for first in 0..all.len() {
            let (body, opposite) = (all[first].body.clone(), all[first].opposite());
            if all[first].number.is_none() && pairs < MAX_PAIRS && all.iter().any(|other| other.body == opposite) {
                for other in all.iter_mut().filter(|other| other.body == body || other.body == opposite) {
                    other.number = Some(2 * pairs + usize::from(other.body != body));
                }
                pairs += 1;
            }
        }
        test
    }

    fn of(logic: &Logic, plant: &Plant, most: f64) -> Self {
        let at_most = |body: Polynomial| {
            // Only what a solver computes needs a tolerance. It holds of the body, and of the distance to its border too.
            let is_loose =
                |index: usize| !plant.variables[index].integer && !plant.layout.parameters().contains(&index);
            let loose = body.terms.iter().filter(|term| term.factors.iter().any(|&index| is_loose(index)));
            let slope = loose.map(|term| term.coefficient.abs().min(1.0)).fold(0.0, f64::max);
            let is_whole = algebra::is_whole(&body, &plant.variables)
                && body.terms.iter().all(|term| term.coefficient.abs() < 1e15);
            Self::AtMost(Comparison {
                slack: slope * plant.tolerance_among(body.variables()).min(most),
                size: (body.terms.len() + body.variables().count()) as u64,
                is_whole,
                body,
                number: None,
            })
        };
        let each = |parts: &[Logic]| parts.iter().map(|part| Self::of(part, plant, most)).collect();
        match logic {
            Logic::AtMost(body) => at_most(body.clone()),
            Logic::Equal(body) => Self::All(vec![at_most(body.clone()), at_most(algebra::scale(body, -1.0))]),
            Logic::Curved(body) => Self::Curved(body.clone(), plant.tolerance_among(body.variables()).min(most)),
            Logic::Literal(literal) if literal.value => at_most(algebra::linear([(literal.variable, -1.0)], 1.0)),
            Logic::Literal(literal) => at_most(algebra::variable(literal.variable)),
            Logic::All(parts) => Self::All(each(parts)),
            Logic::Any(parts) => Self::Any(each(parts)),
        }
    }

    fn collect<'a>(&'a mut self, all: &mut Vec<&'a mut Comparison>) {
        match self {
            Self::AtMost(comparison) => all.push(comparison),
            Self::Curved(..) => {}
            Self::All(parts) | Self::Any(parts) => parts.iter_mut().for_each(|part| part.collect(all)),
        }
    }

    /// It adds the conditions and the factors that it goes through to `work`.
    pub fn truth(&self, stage: &[Interval], work: &mut u64) -> Truth {
        self.truth_given(stage, 0, work)
    }

    /// Also where the box lies on both sides of a comparison, and the condition holds on each.
    pub fn holds(&self, stage: &[Interval], work: &mut u64) -> bool {
        self.holds_given(stage, 0, MAX_SPLITS, work)
    }

    /// `given` has a bit for each comparison that is taken to hold.
    fn holds_given(&self, stage: &[Interval], given: u64, splits: usize, work: &mut u64) -> bool {
        match self.truth_given(stage, given, work) {
            Truth::Open(Some(number)) if splits > 0 => [number, number ^ 1]
                .into_iter()
                .all(|side| self.holds_given(stage, given | 1 << side, splits - 1, work)),
            truth => truth == Truth::Yes,
        }
    }

    fn truth_given(&self, stage: &[Interval], given: u64, work: &mut u64) -> Truth {
        *work += 1;
        let (parts, decisive, mut truth) = match self {
            Self::AtMost(comparison) => {
                *work += comparison.size;
                return comparison.truth(stage, given);
            }
            Self::Curved(body, slack) => {
                *work += body.operations.len() as u64;
                return curved_truth(body, *slack, stage);
            }
            Self::All(parts) => (parts, Truth::No, Truth::Yes),
            Self::Any(parts) => (parts, Truth::Yes, Truth::No),
        };
        for part in parts {
            let (own, has_split) = (part.truth_given(stage, given, work), matches!(truth, Truth::Open(Some(_))));
            if own == decisive {
                return own;
            }
            if matches!(own, Truth::Open(_)) && !has_split {
                truth = own;
            }
        }
        truth
    }
}

#[inline(never)]
fn curved_truth(body: &Expression, slack: f64, stage: &[Interval]) -> Truth {
    match body.enclose(|index| stage[index], &mut [Interval::ZERO; MAX_CURVE_OPERATIONS]) {
        value if value.high <= slack => Truth::Yes,
        value if value.low > slack => Truth::No,
        _ => Truth::Open(None),
    }
}

impl Comparison {
    /// What is at most zero wherever this body is above zero.
    fn opposite(&self) -> Polynomial {
        algebra::shift(&algebra::scale(&self.body, -1.0), self.is_whole.into())
    }

    fn truth(&self, stage: &[Interval], given: u64) -> Truth {
        let product = |term: &Term| {
            term.factors.iter().fold(Interval::exactly(term.coefficient), |so_far, &index| so_far * stage[index])
        };
        let value: Interval = self.body.terms.iter().map(product).sum();
        let value = if self.is_whole { value.whole() } else { value };
        match self.number {
            _ if value.high <= self.slack => Truth::Yes,
            _ if value.low > self.slack => Truth::No,
            Some(number) if given >> number & 1 == 1 => Truth::Yes,
            Some(number) if given >> (number ^ 1) & 1 == 1 => Truth::Open(None),
            number => Truth::Open(number),
        }
    }
}
