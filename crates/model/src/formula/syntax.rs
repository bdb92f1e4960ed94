//! The grammar of formulas, by recursive descent from the loosest operator to the tightest.

use crate::fault::{Fault, Parsed, quoted};
use crate::text::number_length;

pub const MAX_NESTING: usize = 64;
pub const KEYWORDS: [&str; 7] = ["and", "or", "not", "if", "then", "else", "either"];
const SIGNS: [&str; 18] =
    ["<=", ">=", "==", "!=", "**", "≤", "≥", "<", ">", "=", "+", "-", "*", "/", "^", "(", ")", ","];

#[derive(Clone, Debug)]
pub struct Formula {
    /// In the text of the whole model.
    pub offset: usize,
    pub shape: Shape,
}

/// Chains are lists, so that only nesting deepens the tree.
#[derive(Clone, Debug)]
pub enum Shape {
    Number(f64),
    Name(String),
    Call(String, Vec<Formula>),
    /// Each term with its sign.
    Sum(Vec<(f64, Formula)>),
    /// Each factor, and whether it divides.
    Product(Vec<(bool, Formula)>),
    Power(Box<Formula>, Box<Formula>),
    Comparison(Box<Formula>, Vec<(Relation, Formula)>),
    Not(Box<Formula>),
    And(Vec<Formula>),
    Or(Vec<Formula>),
    If {
        condition: Box<Formula>,
        then: Box<Formula>,
        otherwise: Option<Box<Formula>>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Relation {
    Below,
    AtMost,
    Equal,
    Unequal,
    AtLeast,
    Above,
}

impl Formula {
    /// `start` is where `text` begins in the model.
    pub fn parse(text: &str, start: usize) -> Parsed<Self> {
        let mut parser = Parser { rest: text.trim_start(), end: start + text.len(), depth: 0 };
        let formula = parser.statement()?;
        if parser.rest.is_empty() { Ok(formula) } else { parser.unexpected("an operator such as `*` or `+`") }
    }

    /// Each call in it, with its arguments.
    pub fn calls(&self) -> Vec<(&str, &[Formula])> {
        let parts: Vec<&Formula> = match &self.shape {
            Shape::Number(_) | Shape::Name(_) => Vec::new(),
            Shape::Call(_, parts) | Shape::And(parts) | Shape::Or(parts) => parts.iter().collect(),
            Shape::Sum(terms) => terms.iter().map(|term| &term.1).collect(),
            Shape::Product(factors) => factors.iter().map(|factor| &factor.1).collect(),
            Shape::Power(base, exponent) => vec![base, exponent],
            Shape::Comparison(first, others) => others.iter().map(|other| &other.1).chain([&**first]).collect(),
            Shape::Not(inner) => vec![inner],
            Shape::If { condition, then, otherwise } => {
                [condition, then].into_iter().chain(otherwise).map(|part| &**part).collect()
            }
        };
        let own = if let Shape::Call(name, arguments) = &self.shape { Some((&name[..], &arguments[..])) } else { None };
        own.into_iter().chain(parts.into_iter().flat_map(Self::calls)).collect()
    }

    pub fn fault(&self, cause: impl std::fmt::Display) -> Fault {
        Fault::at(self.offset, cause)
    }
}

pub fn name_length(text: &str) -> usize {
    if !text.starts_with(|first: char| first.is_alphabetic() || first == '_') {
        return 0;
    }
    text.find(|c: char| !(c.is_alphabetic() || c.is_ascii_digit() || c == '_')).unwrap_or(text.len())
}

struct Parser<'a> {
    rest: &'a str,
    end: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn offset(&self) -> usize {
        self.end - self.rest.len()
    }

    fn peek(&self) -> &'a str {
        let sign = SIGNS.iter().find(|sign| self.rest.starts_with(**sign)).map(|sign| sign.len());
        let length = match self.rest.chars().next() {
            None => 0,
            Some('0'..='9' | '.') => number_length(self.rest),
            Some('`') => self.rest[1..].find('`').map_or(1, |end| end + 2),
            Some(first) => sign.unwrap_or_else(|| name_length(self.rest).max(first.len_utf8())),
        };
        &self.rest[..length]
    }

    fn take(&mut self) -> &'a str {
        let token = self.peek();
        self.rest = self.rest[token.len()..].trim_start();
        token
    }

    fn take_if(&mut self, token: &str) -> bool {
        self.peek() == token && !self.take().is_empty()
    }

    fn expect(&mut self, token: &str) -> Parsed<()> {
        if self.take_if(token) { Ok(()) } else { self.unexpected(&quoted(token)) }
    }

    fn unexpected<T>(&self, expected: &str) -> Parsed<T> {
        let found = if self.rest.is_empty() { "the end of the formula".into() } else { quoted(self.peek()) };
        Err(Fault::at(self.offset(), format!("expected {expected}, found {found}")))
    }

    fn nested(&mut self, rule: fn(&mut Self) -> Parsed<Formula>) -> Parsed<Formula> {
        if self.depth >= MAX_NESTING {
            return Err(Fault::at(self.offset(), format!("the formula is nested over {MAX_NESTING} levels deep")));
        }
        self.depth += 1;
        let formula = rule(self);
        self.depth -= 1;
        formula
    }

    fn statement(&mut self) -> Parsed<Formula> {
        let offset = self.offset();
        if !self.take_if("if") {
            self.take_if("either");
            return self.joined("or", |parser| parser.joined("and", Self::negation, Shape::And), Shape::Or);
        }
        let condition = Box::new(self.nested(Self::statement)?);
        self.expect("then")?;
        let then = Box::new(self.nested(Self::statement)?);
        let otherwise = if self.take_if("else") { Some(Box::new(self.nested(Self::statement)?)) } else { None };
        Ok(Formula { offset, shape: Shape::If { condition, then, otherwise } })
    }

    fn joined(
        &mut self,
        word: &str,
        part: fn(&mut Self) -> Parsed<Formula>,
        shape: fn(Vec<Formula>) -> Shape,
    ) -> Parsed<Formula> {
        let mut parts = vec![part(self)?];
        while self.take_if(word) {
            parts.push(part(self)?);
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { Formula { offset: parts[0].offset, shape: shape(parts) } })
    }

    fn negation(&mut self) -> Parsed<Formula> {
        let offset = self.offset();
        if self.take_if("not") {
            return Ok(Formula { offset, shape: Shape::Not(Box::new(self.nested(Self::negation)?)) });
        }
        let first = self.sum()?;
        let mut others = Vec::new();
        loop {
            let relation = match self.peek() {
                "<" => Relation::Below,
                "<=" | "≤" => Relation::AtMost,
                "=" | "==" => Relation::Equal,
                "!=" => Relation::Unequal,
                ">=" | "≥" => Relation::AtLeast,
                ">" => Relation::Above,
                _ if others.is_empty() => return Ok(first),
                _ => return Ok(Formula { offset, shape: Shape::Comparison(Box::new(first), others) }),
            };
            self.take();
            others.push((relation, self.sum()?));
        }
    }

    fn sum(&mut self) -> Parsed<Formula> {
        let offset = self.offset();
        let mut terms = vec![(1.0, self.product()?)];
        while matches!(self.peek(), "+" | "-") {
            terms.push((if self.take() == "-" { -1.0 } else { 1.0 }, self.product()?));
        }
        Ok(if terms.len() == 1 { terms.remove(0).1 } else { Formula { offset, shape: Shape::Sum(terms) } })
    }

    fn product(&mut self) -> Parsed<Formula> {
        let offset = self.offset();
        let mut factors = vec![(false, self.signed_power()?)];
        while matches!(self.peek(), "*" | "/") {
            factors.push((self.take() == "/", self.signed_power()?));
        }
        Ok(if factors.len() == 1 { factors.remove(0).1 } else { Formula { offset, shape: Shape::Product(factors) } })
    }

    /// `-x^2` is `-(x^2)`, and `2^3^2` is `2^(3^2)`.
    fn signed_power(&mut self) -> Parsed<Formula> {
        let offset = self.offset();
        if matches!(self.peek(), "+" | "-") {
            let sign = if self.take() == "-" { -1.0 } else { 1.0 };
            return Ok(Formula { offset, shape: Shape::Sum(vec![(sign, self.nested(Self::signed_power)?)]) });
        }
        let base = self.atom()?;
        if !self.take_if("^") && !self.take_if("**") {
            return Ok(base);
        }
        Ok(Formula { offset, shape: Shape::Power(Box::new(base), Box::new(self.nested(Self::signed_power)?)) })
    }

    fn atom(&mut self) -> Parsed<Formula> {
        let (offset, token) = (self.offset(), self.peek());
        if self.take_if("(") {
            let inner = self.nested(Self::statement)?;
            return self.expect(")").map(|()| inner);
        }
        if token.starts_with(|first: char| first.is_ascii_digit() || first == '.') {
            let number = token.parse().ok().filter(|number: &f64| number.is_finite());
            let Some(number) = number else { return self.unexpected("a finite number") };
            self.take();
            return Ok(Formula { offset, shape: Shape::Number(number) });
        }
        // For the names of other tools, such as `x[0]`.
        if let Some(name) = token.strip_prefix('`').and_then(|rest| rest.strip_suffix('`')) {
            self.take();
            return Ok(Formula { offset, shape: Shape::Name(name.into()) });
        }
        if name_length(token) == 0 || KEYWORDS.contains(&token) {
            return self.unexpected("a number, a name or `(`");
        }
        let name = self.take().to_owned();
        if !self.take_if("(") {
            return Ok(Formula { offset, shape: Shape::Name(name) });
        }
        let mut arguments = vec![self.nested(Self::sum)?];
        while self.take_if(",") {
            arguments.push(self.nested(Self::sum)?);
        }
        self.expect(")").map(|()| Formula { offset, shape: Shape::Call(name, arguments) })
    }
}
