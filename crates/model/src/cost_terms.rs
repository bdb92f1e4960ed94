//! A cost as the sum of the terms that its author wrote.

use surefoot_proof::predictor::CostTerm;

use crate::document::Node;
use crate::formula::{Formula, Scope, Shape};

/// A longer sum is one term, since nobody would read it.
const MAX_TERMS: usize = 32;

/// Of a formula that has been read without a fault.
pub fn of(node: Node, scope: &Scope, is_terminal: bool) -> Vec<CostTerm> {
    let Ok(text) = node.string() else { return Vec::new() };
    let term = |text: &str| {
        let value = scope.value(&Formula::parse(text, 0).ok()?).ok()?.quantity();
        Some(CostTerm { text: text.trim().trim_start_matches(['+', ' ']).into(), value, is_terminal })
    };
    let count = match node.formula().map(|formula| formula.shape) {
        Ok(Shape::Sum(terms)) if terms.len() <= MAX_TERMS => terms.len(),
        _ => 1,
    };
    let pieces = Some(count).filter(|count| *count > 1).map(|_| split(text)).filter(|pieces| pieces.len() == count);
    pieces.unwrap_or(vec![text]).into_iter().filter_map(term).collect()
}

/// Before each sign outside brackets that follows a whole formula, and so is no part of a number or a factor.
fn split(text: &str) -> Vec<&str> {
    let (mut pieces, mut start, mut depth) = (Vec::new(), 0, 0);
    for (place, character) in text.char_indices() {
        depth += i32::from(character == '(') - i32::from(character == ')');
        if depth == 0 && matches!(character, '+' | '-') && Formula::parse(&text[start..place], 0).is_ok() {
            pieces.push(&text[std::mem::replace(&mut start, place)..place]);
        }
    }
    pieces.push(&text[start..]);
    pieces
}
