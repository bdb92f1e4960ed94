//! Soft constraints: one slack relaxes every comparison, and whichever binaries must give as well.

use surefoot_proof::plant::Logic;
use surefoot_proof::problem::{Polynomial, Term, algebra};

use super::{Builder, Source, falsity};
use crate::fault::Parsed;
use crate::satisfy;

/// Parts of a condition that may be visited to see whether it can always be met.
const MAX_VISITS: usize = 100_000;

impl Builder {
    /// Lets `logic` be broken by an amount that costs `linear` per unit plus `quadratic` per unit squared.
    pub fn enforce_softly(&mut self, logic: &Logic, [linear, quadratic]: [f64; 2], source: Source) -> Parsed<()> {
        let logic = &self.without_curves(logic, source);
        let relaxable = relaxable(logic);
        let leaves = logic.leaves().into_iter().chain(relaxable.leaves());
        let slack = self.add_excess(&leaves.flat_map(breaches).collect::<Vec<_>>(), "slack", source);
        let relaxed = |side: Polynomial| Logic::AtMost(algebra::add(&side, -1.0, &algebra::variable(slack)));
        let softened = relaxable.map(&mut |leaf| match leaf {
            Logic::Literal(_) => leaf.clone(),
            _ => Logic::all(breaches(leaf).into_iter().map(relaxed)),
        });
        let sign = self.problem.cost.sign();
        self.cost_terms.push(Term { coefficient: sign * linear, factors: vec![slack] });
        self.cost_terms.push(Term { coefficient: sign * quadratic, factors: vec![slack, slack] });
        self.enforce(&softened, source)
    }
}

/// The amounts by which a comparison or a literal may be broken.
fn breaches(leaf: &Logic) -> Vec<Polynomial> {
    if let Logic::Literal(literal) = leaf { vec![falsity(&[*literal])] } else { satisfy::sides(leaf) }
}

/// The same condition, with the literals that must give written as comparisons. In `if on then …` the
/// binary stays a switch; only where nothing else could give is it priced.
fn relaxable(logic: &Logic) -> Logic {
    match logic {
        Logic::Literal(literal) => Logic::AtMost(falsity(&[*literal])),
        Logic::All(parts) if has_only_literals(logic) => Logic::all(parts.iter().map(relaxable)),
        // What can never hold is broken by one, as a false binary is.
        Logic::Any(parts) if parts.is_empty() => Logic::AtMost(algebra::constant(1.0)),
        Logic::Any(parts) if has_only_literals(logic) => Logic::any(parts.iter().map(relaxable)),
        _ if comparisons_suffice(logic) => logic.clone(),
        Logic::All(parts) => Logic::all(parts.iter().map(relaxable)),
        Logic::Any(parts) => {
            Logic::any(parts.iter().map(|part| if has_only_literals(part) { part.clone() } else { relaxable(part) }))
        }
        _ => logic.clone(),
    }
}

pub fn has_only_literals(logic: &Logic) -> bool {
    logic.leaves().iter().all(|leaf| matches!(leaf, Logic::Literal(_)))
}

/// Whether `logic` holds for every value of its binaries, once all its comparisons do.
pub fn comparisons_suffice(logic: &Logic) -> bool {
    let mut pending = vec![Vec::new()];
    let (mut visits, size) = (0, satisfy::size(logic));
    while let Some(setting) = pending.pop() {
        visits += size * (1 + setting.len());
        match truth(logic, &setting) {
            Ok(true) => {}
            Err(open) if visits <= MAX_VISITS => {
                pending.extend([false, true].map(|value| [&setting[..], &[(open, value)]].concat()));
            }
            _ => return false,
        }
    }
    true
}

/// With every comparison taken as true: the truth of `logic`, or a binary that it still depends on.
fn truth(logic: &Logic, setting: &[(usize, bool)]) -> Result<bool, usize> {
    match logic {
        Logic::AtMost(_) | Logic::Equal(_) | Logic::Curved(_) => Ok(true),
        Logic::Literal(literal) => {
            let set = setting.iter().find(|(variable, _)| *variable == literal.variable);
            set.map(|(_, value)| *value == literal.value).ok_or(literal.variable)
        }
        Logic::All(parts) | Logic::Any(parts) => {
            let decisive = matches!(logic, Logic::Any(_));
            let truths: Vec<_> = parts.iter().map(|part| truth(part, setting)).collect();
            if truths.contains(&Ok(decisive)) {
                return Ok(decisive);
            }
            truths.into_iter().find(Result::is_err).unwrap_or(Ok(!decisive))
        }
    }
}
