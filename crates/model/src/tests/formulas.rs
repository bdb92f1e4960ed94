//! The model form of expressions.

use proptest::prelude::*;
use surefoot_proof::problem::Problem;

use super::{allows, assert_refused, cost_at, damaged, model_from_text, point, seeded};
use crate::ModelError;

const X: f64 = 0.7;
const Y: f64 = -1.3;

fn model(cost: &str, constraint: &str) -> Result<Problem, ModelError> {
    model_from_text(&format!(
        "minimize = '{cost}'\nconstraints.rule = '{constraint}'\nactions = ['y']\n\
         parameters.x = {{ min = -2, max = 2 }}\n\
         [variables]\ny = {{ min = -2, max = 2 }}\non = {{ binary = true }}\nn = {{ min = 0, max = 3, integer = true }}"
    ))
}

/// A formula with its value at (X, Y).
fn arithmetic() -> impl Strategy<Value = (String, f64)> {
    let number = (1..40).prop_map(|tenths| (format!("{tenths}e-1"), f64::from(tenths) / 10.0));
    prop_oneof![Just(("x".into(), X)), Just(("y".into(), Y)), number].prop_recursive(3, 12, 2, |inner| {
        (inner.clone(), inner, 0..10).prop_map(|((a, u), (b, v), operator)| match operator {
            0 => (format!("{a} + {b}"), u + v),
            1 => (format!("{a} - ({b})"), u - v),
            2 => (format!("({a}) * ({b})"), u * v),
            3 => (format!("({a}) / (1 + ({b})**2)"), u / (1.0 + v * v)),
            4 => (format!("-({a})^2"), -(u * u)),
            5 => (format!("sin({a})*3 - cos({b})/2"), u.sin() * 3.0 - v.cos() / 2.0),
            6 => (format!("sqrt(({a})^2 + 1)"), (u * u + 1.0).sqrt()),
            7 => (format!("log(2 + cos({a}))"), (2.0 + u.cos()).ln()),
            8 => (format!("exp(sin({a})) + tan(cos({b}))"), u.sin().exp() + v.cos().tan()),
            _ => (format!("(2 + sin({a}))^cos({b})"), (2.0 + u.sin()).powf(v.cos())),
        })
    })
}

/// A condition with its truth at (X, Y), on = 1 and n = 2.
fn condition() -> impl Strategy<Value = (String, bool)> {
    let leaf = (-15..15, 0..7).prop_map(|(tenths, kind): (i32, i32)| {
        let (limit, whole) = (f64::from(tenths) / 10.0 + 0.003, tenths.rem_euclid(4));
        match kind {
            0 => (format!("x + y <= {limit}"), X + Y <= limit),
            1 => (format!("x*y^2 > {limit}"), X * Y * Y > limit),
            2 => (format!("abs(x - {limit}) <= 0.5"), (X - limit).abs() <= 0.5),
            3 => (format!("{limit} <= max(x, y) <= 1"), limit <= X),
            4 => (format!("n == {whole}"), whole == 2),
            5 => (format!("n < {whole}"), 2 < whole),
            _ => (format!("on == {}", whole % 2), whole % 2 == 1),
        }
    });
    leaf.prop_recursive(2, 5, 3, |inner| {
        (inner.clone(), inner.clone(), inner, 0..5).prop_map(|((a, p), (b, q), (c, r), operator)| match operator {
            0 => (format!("({a}) and ({b})"), p && q),
            1 => (format!("either ({a}) or ({b}) or ({c})"), p || q || r),
            2 => (format!("not ({a})"), !p),
            3 => (format!("if ({a}) then ({b})"), !p || q),
            _ => (format!("if ({a}) then ({b}) else ({c})"), if p { q } else { r }),
        })
    })
}

const SPLINTERS: &[&str] =
    &["", "(", ")", "^9", "/0", "é", "\"", "[", " or ", "not ", "-", "1e308*", "\n", "inf", "abs("];

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn a_cost_has_the_value_of_its_formula((text, expected) in arithmetic()) {
        let problem = model(&text, "y <= 1").unwrap();
        let found = cost_at(&problem, &point(&problem, &[("x", X), ("y", Y)]));
        prop_assert!((found - expected).abs() <= 1e-9 * (1.0 + expected.abs()), "{text}: {found}, not {expected}");
    }

    #[test]
    fn rows_allow_a_point_exactly_when_the_condition_holds((text, holds) in condition()) {
        match model("y", &text) {
            Ok(problem) => {
                prop_assume!(problem.integers().len() <= 14);
                prop_assert_eq!(allows(&problem, &[("x", X), ("y", Y), ("on", 1.0), ("n", 2.0)]), holds, "{}", text);
            }
            Err(error) => prop_assert!(!holds && error.to_string().contains("can never hold"), "{text}: {error}"),
        }
    }

    #[test]
    fn a_damaged_model_is_valid_or_refused(text in damaged(include_str!("../../../../config/quartic.toml"), SPLINTERS)) {
        match model_from_text(&text) {
            Ok(problem) => prop_assert_eq!(problem.validate(), Ok(())),
            Err(error) => prop_assert!(error.to_string().contains("line ") || error.to_string().contains('`'), "{error}"),
        }
    }
}

#[test]
fn operators_bind_as_in_mathematics() {
    for (text, expected) in [("-2^2", -4.0), ("2^3^2", 512.0), ("2^-1", 0.5), ("8/4/2", 1.0), ("1-2-3*2", -7.0)] {
        assert_eq!(model(text, "y <= 1").unwrap().cost.polynomial.value(&[]), expected, "{text}");
    }
}

#[test]
fn only_what_is_not_polynomial_goes_into_the_smooth_cost() {
    let cost = model("2*(y^3 + exp(x)) + cos(pi)*x", "y <= 1").unwrap().cost;
    assert_eq!(cost.polynomial.value(&[1.0, 2.0]), 15.0);
    assert_eq!(cost.smooth.unwrap().variables().collect::<Vec<_>>(), [0]);
    assert_eq!(model("sqrt(4)*y", "y <= 1").unwrap().cost.smooth, None);
}

#[test]
fn a_magnitude_in_the_cost_is_held_to_its_argument() {
    let at = |size: f64| [("x", X), ("y", Y), ("cost_abs0", size)];
    let (charged, rewarded) = (model("3*abs(y)", "y <= 1").unwrap(), model("-abs(y)", "y <= 1").unwrap());
    assert_eq!([1.2, 1.3, 1.4].map(|size| allows(&charged, &at(size))), [false, true, true]);
    assert_eq!([1.2, 1.3, 1.4].map(|size| allows(&rewarded, &at(size))), [false, true, false]);
    assert_eq!(cost_at(&charged, &point(&charged, &at(2.0))), 6.0);
}

#[test]
fn mistakes_are_refused_with_their_place_and_reason() {
    for (constraint, fragments) in [
        ("y + sin(x) <= 1", &["line 2, column 25", "`sin` of a variable is not polynomial", "control model"][..]),
        ("1/y <= 1", &["column 23", "division by a variable"]),
        ("y^0.5 <= 1", &["the power 0.5"]),
        ("y + onn <= 1", &["column 25", "did you mean `on`"]),
        ("2 y <= 1", &["column 23", "`*`"]),
        ("sqr(y) <= 1", &["did you mean `sqrt`"]),
        ("y + 1", &["expected a comparison"]),
        ("if y == 0 then on", &["cannot be negated"]),
        ("y >= 3", &["`rule` can never hold"]),
        ("y/0 <= 1", &["divides by zero"]),
        ("y^33 <= 1", &["limit of 32"]),
        ("(x + y + on + n + 1)^16 * (x + y + on + n + 1)^16 <= 1", &["limit of 2000000 terms"]),
        (&format!("{}y{} <= 1", "(".repeat(5000), ")".repeat(5000)), &["nested over 64"]),
    ] {
        assert_refused(model("y", constraint), fragments);
    }
}

#[test]
fn definitions_cannot_multiply_the_work_without_limit() {
    let doubling: String = (1..60).map(|level| format!("d{level} = 'd{0} + d{0}'\n", level - 1)).collect();
    let chain: String = (1..2000).map(|level| format!("d{level} = 'd{}'\n", level - 1)).collect();
    let head = "minimize = 'y'\nactions = ['y']\nparameters.x = { min = 0, max = 1 }\nvariables.y = {}\n[definitions]\nd0 = 'y'\n";
    assert_refused(model_from_text(&format!("{head}{doubling}")), &["over the limit"]);
    assert_refused(model_from_text(&format!("{head}{chain}")), &["nested too deep"]);
}

/// Sums of `abs`, `min` and `max` within each other, with the value at (X, Y).
fn nested_peaks() -> impl Strategy<Value = (String, f64)> {
    let leaf = (-9..9).prop_map(|tenths| (format!("(y + {tenths}e-1)"), Y + f64::from(tenths) / 10.0));
    prop_oneof![Just(("x".into(), X)), leaf].prop_recursive(3, 4, 2, |inner| {
        (inner.clone(), inner, 0..5).prop_map(|((a, u), (b, v), operator)| match operator {
            0 => (format!("abs({a})"), u.abs()),
            1 => (format!("min({a}, {b})"), u.min(v)),
            2 => (format!("max({a}, {b}, -0.5)"), u.max(v).max(-0.5)),
            3 => (format!("({a} - 2*{b})"), u - 2.0 * v),
            _ => (format!("(-{a})"), -u),
        })
    })
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn nested_peaks_have_their_values_in_a_comparison((formula, value) in nested_peaks()) {
        for (limit, holds) in [(value + 0.01, true), (value - 0.01, false)] {
            match model("y", &format!("{formula} <= {limit}")) {
                Ok(problem) if problem.integers().len() > 14 => {}
                Ok(problem) => prop_assert_eq!(allows(&problem, &[("x", X), ("y", Y), ("on", 0.0), ("n", 0.0)]), holds),
                Err(error) => prop_assert!(!holds && error.to_string().contains("never hold"), "{error}"),
            }
        }
    }
}
