//! Formulas and conditions, parsed and evaluated as the docs describe them.

use std::collections::BTreeMap;

use Operation::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Min,
    Max,
    AtMost,
    Below,
    Equal,
    And,
    Or,
}

#[derive(Clone, Debug)]
pub enum Formula {
    Number(f64),
    /// Its index, and how many steps later it is read: -1 in `previous(u)` and 1 in `next(x)`.
    Quantity(usize, isize),
    Apply(Operation, Box<Formula>, Box<Formula>),
    Not(Box<Formula>),
    Smooth(Function, Box<Formula>),
}

type Function = fn(f64) -> f64;

const FUNCTIONS: [(&str, Function); 8] = [
    ("sin", f64::sin),
    ("cos", f64::cos),
    ("tan", f64::tan),
    ("atan", f64::atan),
    ("tanh", f64::tanh),
    ("exp", f64::exp),
    ("log", f64::ln),
    ("sqrt", f64::sqrt),
];

/// What each constant, definition and quantity stands for.
pub type Names = BTreeMap<String, Formula>;

/// Something known of each quantity, so many steps later.
pub type Lookup<'a, T = f64> = &'a dyn Fn(usize, isize) -> T;

impl Operation {
    pub fn of(self, left: Formula, right: Formula) -> Formula {
        Formula::Apply(self, Box::new(left), Box::new(right))
    }

    fn compute(self, left: f64, right: f64) -> f64 {
        match self {
            Add => left + right,
            Subtract => left - right,
            Multiply => left * right,
            Divide => left / right,
            Power => left.powf(right),
            Min => left.min(right),
            Max => left.max(right),
            _ => panic!("a condition has no value"),
        }
    }
}

impl Formula {
    pub fn parse(text: &str, names: &Names) -> Self {
        let mut parser = Parser { rest: text, names };
        let formula = parser.implication();
        assert_eq!(parser.rest.trim(), "", "in {text}");
        formula
    }

    pub fn negated(self) -> Self {
        Self::Not(Box::new(self))
    }

    pub fn value(&self, values: Lookup) -> f64 {
        match self {
            Self::Number(number) => *number,
            Self::Quantity(index, later) => values(*index, *later),
            Self::Apply(operation, left, right) => operation.compute(left.value(values), right.value(values)),
            Self::Smooth(function, argument) => function(argument.value(values)),
            Self::Not(_) => panic!("a condition has no value"),
        }
    }

    /// Encloses the values of a formula with no powers, and only constants as divisors. A smooth function is sampled.
    pub fn interval(&self, bounds: Lookup<[f64; 2]>) -> [f64; 2] {
        match self {
            Self::Quantity(index, later) => bounds(*index, *later),
            Self::Apply(operation, left, right) => {
                let (left, right) = (left.interval(bounds), right.interval(bounds));
                let corners = [0, 1, 2, 3].map(|corner| operation.compute(left[corner / 2], right[corner % 2]));
                [f64::min, f64::max].map(|extreme| corners.into_iter().reduce(extreme).unwrap())
            }
            Self::Smooth(function, argument) => {
                let [low, high] = argument.interval(bounds);
                let samples = || (0..=64).map(|part| function(low + (high - low) * f64::from(part) / 64.0));
                [f64::min, f64::max].map(|extreme| samples().reduce(extreme).unwrap())
            }
            constant => [constant.value(&|_, _| f64::NAN); 2],
        }
    }

    pub fn magnitude(&self, bounds: Lookup<[f64; 2]>) -> f64 {
        let [low, high] = self.interval(bounds);
        high.max(-low)
    }

    /// The most that it moves when each quantity moves by so much, by the triangle inequality.
    pub fn swing(&self, moves: Lookup, bounds: Lookup<[f64; 2]>) -> f64 {
        match self {
            Self::Quantity(index, later) => moves(*index, *later),
            Self::Apply(operation, left, right) => {
                let (of_left, of_right) = (left.swing(moves, bounds), right.swing(moves, bounds));
                match operation {
                    Multiply => of_left * right.magnitude(bounds) + of_right * left.magnitude(bounds),
                    Divide => of_left / right.magnitude(bounds),
                    Min | Max => of_left.max(of_right),
                    _ => of_left + of_right,
                }
            }
            Self::Smooth(_, argument) if argument.swing(moves, bounds) > 0.0 => 2.0 * self.magnitude(bounds),
            _ => 0.0,
        }
    }

    pub fn uses(&self, is_meant: Lookup<bool>) -> bool {
        match self {
            Self::Number(_) => false,
            Self::Quantity(index, later) => is_meant(*index, *later),
            Self::Apply(_, left, right) => left.uses(is_meant) || right.uses(is_meant),
            Self::Not(inner) | Self::Smooth(_, inner) => inner.uses(is_meant),
        }
    }

    /// The conditions that `and` joins at the top.
    pub fn parts(&self) -> Vec<&Self> {
        match self {
            Self::Apply(And, left, right) => [left.parts(), right.parts()].concat(),
            whole => vec![whole],
        }
    }
}

struct Parser<'a> {
    rest: &'a str,
    names: &'a Names,
}

impl<'a> Parser<'a> {
    fn peek(&self) -> &'a str {
        let text = self.rest.trim_start();
        let is_number = text.starts_with(|first: char| first.is_ascii_digit());
        let goes_on = |&(at, next): &(usize, char)| {
            next.is_alphanumeric() || "._".contains(next) || is_number && next == '-' && text[..at].ends_with('e')
        };
        let symbol = if ["<=", ">=", "==", "!="].iter().any(|pair| text.starts_with(pair)) { 2 } else { 1 };
        let word = text.char_indices().take_while(goes_on).count();
        &text[..if word > 0 { word } else { symbol.min(text.len()) }]
    }

    fn token(&mut self) -> &'a str {
        let token = self.peek();
        self.rest = &self.rest.trim_start()[token.len()..];
        token
    }

    fn takes(&mut self, token: &str) -> bool {
        self.peek() == token && self.token() == token
    }

    fn implication(&mut self) -> Formula {
        if !self.takes("if") {
            self.takes("either");
            return self.series(&[("or", Or)], |parser| parser.series(&[("and", And)], Self::comparison));
        }
        let premise = self.implication();
        assert_eq!(self.token(), "then");
        let consequence = self.implication();
        match self.takes("else") {
            true => Or.of(And.of(premise.clone(), consequence), And.of(premise.negated(), self.implication())),
            false => Or.of(premise.negated(), consequence),
        }
    }

    fn series(&mut self, joints: &[(&str, Operation)], operand: fn(&mut Self) -> Formula) -> Formula {
        let mut formula = operand(self);
        while let Some((_, operation)) = joints.iter().find(|(token, _)| self.takes(token)) {
            formula = operation.of(formula, operand(self));
        }
        formula
    }

    fn comparison(&mut self) -> Formula {
        if self.takes("not") {
            return self.comparison().negated();
        }
        let (mut left, mut links) = (self.sum(), Vec::new());
        while ["<=", "<", ">=", ">", "==", "!="].contains(&self.peek()) {
            let (sign, right) = (self.token(), self.sum());
            links.push(match sign {
                "<=" => AtMost.of(left, right.clone()),
                "<" => Below.of(left, right.clone()),
                ">=" => AtMost.of(right.clone(), left),
                ">" => Below.of(right.clone(), left),
                "==" => Equal.of(left, right.clone()),
                _ => Equal.of(left, right.clone()).negated(),
            });
            left = right;
        }
        links.into_iter().reduce(|chain, link| And.of(chain, link)).unwrap_or(left)
    }

    fn sum(&mut self) -> Formula {
        self.series(&[("+", Add), ("-", Subtract)], |parser| {
            parser.series(&[("*", Multiply), ("/", Divide)], |parser| parser.series(&[("^", Power)], Self::operand))
        })
    }

    fn operand(&mut self) -> Formula {
        let opposite = |formula| Subtract.of(Formula::Number(0.0), formula);
        let word = self.token();
        if word == "-" {
            return opposite(self.series(&[("^", Power)], Self::operand));
        }
        if word != "(" && !self.takes("(") {
            let named = || self.names.get(word).unwrap_or_else(|| panic!("unknown name {word}")).clone();
            return word.parse().map_or_else(|_| named(), Formula::Number);
        }
        let mut arguments = vec![self.implication()];
        while self.takes(",") {
            arguments.push(self.implication());
        }
        assert_eq!(self.token(), ")");
        match (word, &arguments[..]) {
            ("(", [inner]) => inner.clone(),
            ("abs", [inner]) => Max.of(inner.clone(), opposite(inner.clone())),
            ("min", _) => arguments.into_iter().reduce(|left, right| Min.of(left, right)).unwrap(),
            ("max", _) => arguments.into_iter().reduce(|left, right| Max.of(left, right)).unwrap(),
            ("next", [Formula::Quantity(index, 0)]) => Formula::Quantity(*index, 1),
            ("previous", [Formula::Quantity(index, 0)]) => Formula::Quantity(*index, -1),
            ("previous", [Formula::Quantity(index, 0), Formula::Number(back)]) => {
                Formula::Quantity(*index, -*back as isize)
            }
            (_, [inner]) => {
                let known = FUNCTIONS.iter().find(|(name, _)| *name == word);
                Formula::Smooth(known.unwrap_or_else(|| panic!("unknown function {word}")).1, Box::new(inner.clone()))
            }
            _ => panic!("unknown function {word}"),
        }
    }
}
