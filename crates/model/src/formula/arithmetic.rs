//! Expands an arithmetic formula into a [`Value`].

use surefoot_proof::problem::validate::MAX_DEGREE;
use surefoot_proof::problem::{Polynomial, algebra};

use super::scope::{Meaning, Scope};
use super::syntax::{Formula, Shape};
use super::value::{Peak, Smooth, Value};
use crate::fault::{Parsed, quoted, unknown};

type Function = fn(f64) -> f64;
/// Sums of few terms are too cheap to count in full against the limit on work.
const TERMS_PER_WORK: usize = 8;
const FUNCTIONS: [(&str, Function); 8] = [
    ("sqrt", f64::sqrt),
    ("exp", f64::exp),
    ("log", f64::ln),
    ("sin", f64::sin),
    ("cos", f64::cos),
    ("tan", f64::tan),
    ("tanh", f64::tanh),
    ("atan", f64::atan),
];

impl Scope {
    pub fn value(&self, formula: &Formula) -> Parsed<Value> {
        let value = self.descend(formula, || self.expand(formula))?;
        self.spend(value.polynomial.terms.len() / TERMS_PER_WORK, formula)?;
        if value.polynomial.terms.iter().any(|term| !term.coefficient.is_finite()) {
            return Err(formula.fault("this does not come to a finite number"));
        }
        Ok(value)
    }

    fn expand(&self, formula: &Formula) -> Parsed<Value> {
        match &formula.shape {
            Shape::Number(number) => Ok(algebra::constant(*number).into()),
            Shape::Name(name) => self.named(name, formula),
            Shape::Call(name, arguments) => self.call(name, arguments, formula),
            Shape::Sum(terms) => {
                let terms = terms.iter().map(|(sign, term)| Ok(self.value(term)?.scaled(*sign)));
                Ok(Value::sum(terms.collect::<Parsed<Vec<_>>>()?))
            }
            Shape::Product(factors) => self.product(factors, formula),
            Shape::Power(base, exponent) => self.power(base, exponent, formula),
            _ => Err(formula.fault("expected a quantity here, not a condition")),
        }
    }

    fn named(&self, name: &str, place: &Formula) -> Parsed<Value> {
        match self.meaning(name, place)? {
            Meaning::Constant(number) => Ok(algebra::constant(*number).into()),
            Meaning::Variable(index) => Ok(self.user_value(*index).into()),
            Meaning::Definition(formula) => self.value(formula),
        }
    }

    fn product(&self, factors: &[(bool, Formula)], whole: &Formula) -> Parsed<Value> {
        let mut product = Value::from(algebra::constant(1.0));
        for (divides, factor) in factors {
            let value = self.value(factor)?;
            self.spend(product.polynomial.terms.len() + product.peaks.len() + product.smooth.len(), whole)?;
            product = match (product.as_constant(), value.as_constant()) {
                (_, Some(divisor)) if *divides && divisor == 0.0 => return Err(factor.fault("this divides by zero")),
                (Some(left), Some(right)) if *divides => algebra::constant(left / right).into(),
                (_, Some(number)) => product.scaled(if *divides { 1.0 / number } else { number }),
                _ if *divides => return self.smooth_value(whole, (factor.offset, "division by a variable".into())),
                (Some(number), _) => value.scaled(number),
                _ if product.is_polynomial() && value.is_polynomial() => {
                    self.multiply(&product.polynomial, &value.polynomial, whole)?.into()
                }
                _ if self.is_price(&product) && !value.has_smooth() => value.priced(&product.polynomial),
                _ if self.is_price(&value) && !product.has_smooth() => product.priced(&value.polynomial),
                _ => return self.smooth_value(whole, culprit(&Value::sum([product, value]), whole)),
            };
        }
        Ok(product)
    }

    /// Whether it is a polynomial of what is measured exactly, and so a constant of the step.
    fn is_price(&self, value: &Value) -> bool {
        value.is_polynomial() && value.variables().all(|index| self.given.contains(&index))
    }

    fn multiply(&self, left: &Polynomial, right: &Polynomial, place: &Formula) -> Parsed<Polynomial> {
        if left.degree() + right.degree() > MAX_DEGREE {
            return Err(place.fault(format!("the degree is over the limit of {MAX_DEGREE}")));
        }
        self.spend(left.terms.len().saturating_mul(right.terms.len()), place)?;
        Ok(algebra::multiply(left, right))
    }

    fn power(&self, base: &Formula, exponent: &Formula, whole: &Formula) -> Parsed<Value> {
        let value = self.value(base)?;
        match (value.as_constant(), self.value(exponent)?.as_constant()) {
            (Some(base), Some(exponent)) => Ok(algebra::constant(base.powf(exponent)).into()),
            (_, None) => self.smooth_value(whole, (exponent.offset, "a variable exponent".into())),
            (_, Some(power)) if power < 0.0 || power.fract() != 0.0 => {
                self.smooth_value(whole, (exponent.offset, format!("the power {power}")))
            }
            _ if !value.is_polynomial() => self.smooth_value(whole, culprit(&value, whole)),
            (_, Some(power)) => (0..power as usize)
                .try_fold(algebra::constant(1.0), |so_far, _| self.multiply(&so_far, &value.polynomial, whole))
                .map(Value::from),
        }
    }

    fn call(&self, name: &str, arguments: &[Formula], whole: &Formula) -> Parsed<Value> {
        let function = FUNCTIONS.iter().find(|(known, _)| *known == name);
        match (name, arguments, function) {
            (_, [argument], Some((_, function))) => match self.value(argument)?.as_constant() {
                Some(number) => Ok(algebra::constant(function(number)).into()),
                None => self.smooth_value(whole, (whole.offset, format!("`{name}` of a variable"))),
            },
            ("abs", [argument], _) => {
                let value = self.value(argument)?;
                self.largest(vec![value.clone(), value.scaled(-1.0)], whole)
            }
            ("min" | "max", [_, _, ..], _) => {
                let sign = if name == "max" { 1.0 } else { -1.0 };
                let sides = arguments.iter().map(|argument| Ok(self.value(argument)?.scaled(sign)));
                Ok(self.largest(sides.collect::<Parsed<_>>()?, whole)?.scaled(sign))
            }
            ("previous" | "next", [Formula { shape: Shape::Name(inner), .. }], _) => {
                self.named(&format!("{name}({inner})"), whole)
            }
            (
                "previous",
                [Formula { shape: Shape::Name(input), .. }, Formula { shape: Shape::Number(steps), .. }],
                _,
            ) if *steps >= 1.0 && steps.fract() == 0.0 => {
                let (name, last) = (format!("previous({input}, {steps})"), format!("previous({input})"));
                match self.has(&name) {
                    true => self.named(&name, whole),
                    false if *steps == 1.0 || !self.has(&last) => self.named(&last, whole),
                    false => Err(whole.fault(format!(
                        "{} goes back one step only, since it is not among the `[inputs]`",
                        quoted(input)
                    ))),
                }
            }
            ("previous" | "next", ..) => Err(whole.fault(
                "`previous` takes one input's name and perhaps a whole number of steps, and `next` one state's",
            )),
            ("min" | "max", ..) => Err(whole.fault(format!("`{name}` takes two or more arguments"))),
            ("abs", ..) | (_, _, Some(_)) => Err(whole.fault(format!("`{name}` takes one argument"))),
            _ if self.has(name) => Err(whole.fault(format!("{} is no function; write `*` to multiply", quoted(name)))),
            _ => {
                let known = FUNCTIONS.iter().map(|(known, _)| *known).chain(["abs", "min", "max", "previous", "next"]);
                Err(whole.fault(unknown("function", name, known)))
            }
        }
    }

    fn largest(&self, sides: Vec<Value>, whole: &Formula) -> Parsed<Value> {
        if let Some(numbers) = sides.iter().map(Value::as_constant).collect::<Option<Vec<f64>>>() {
            return Ok(algebra::constant(numbers.into_iter().fold(f64::NEG_INFINITY, f64::max)).into());
        }
        for side in sides.iter().filter(|_| !self.takes_kinks && !self.takes_curves) {
            side.refuse_smooth("in a cost or a constraint, `abs`, `min` and `max` take polynomials and each other")?;
        }
        self.spend(sides.iter().map(Value::size).sum(), whole)?;
        let sides: Vec<Value> = sides.into_iter().map(|side| side.unpriced(&self.variables)).collect();
        let peak = |sides| Value {
            peaks: vec![Peak { weight: 1.0, price: None, sides, offset: whole.offset }],
            ..Value::default()
        };
        let [a, b] = &sides[..] else { return Ok(peak(sides)) };
        let difference = Value::sum([a.clone(), b.clone().scaled(-1.0)]);
        Ok(match difference.as_constant() {
            Some(lead) => if lead > 0.0 { a } else { b }.clone(),
            // A plant stores the larger of two polynomials as their mean and half their distance.
            None if difference.is_polynomial() && b.polynomial != algebra::scale(&a.polynomial, -1.0) => {
                let distance = peak(vec![difference.clone(), difference.scaled(-1.0)]);
                Value::sum([a.clone(), b.clone(), distance]).scaled(0.5)
            }
            None => peak(sides),
        })
    }

    fn smooth_value(&self, formula: &Formula, culprit: (usize, String)) -> Parsed<Value> {
        let smooth = Smooth { weight: 1.0, expression: self.expression(formula)?, culprit };
        Ok(Value { smooth: vec![smooth], ..Value::default() })
    }
}

fn culprit(value: &Value, whole: &Formula) -> (usize, String) {
    value.smooth.first().map_or_else(|| (whole.offset, "this".into()), |part| part.culprit.clone())
}
