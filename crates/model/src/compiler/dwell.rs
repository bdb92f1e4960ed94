//! The history of an input. `previous(u, 3)` reads it, and so do `min_on` and `min_off`: the least time for which a binary
//! input stays as it has been switched.

use std::ops::Range;

use surefoot_proof::plant::{Layout, Logic, Role};
use surefoot_proof::problem::Condition;
use surefoot_proof::problem::validate::MAX_OF_A_KIND;

use crate::document::Node;
use crate::fault::{Parsed, quoted};
use crate::formula::{Formula, Scope, Shape};

/// By the value that is kept.
pub const KEYS: [&str; 2] = ["min_off", "min_on"];
/// So that 0.3 s in steps of 0.1 s is three steps.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Debug)]
pub struct Dwell {
    pub input: usize,
    /// The least steps off, and on.
    steps: [usize; 2],
    /// The states that hold its last values, the latest first.
    pub history: Range<usize>,
}

impl Dwell {
    /// `None` if the input needs no history. That is to begin at `first_state`.
    pub fn read(
        root: Node,
        entry: Node,
        input: usize,
        first_state: usize,
        constants: &Scope,
        time_step: f64,
    ) -> Parsed<Option<Self>> {
        let mut steps = [0; 2];
        for (key, steps) in KEYS.into_iter().zip(&mut steps) {
            let (Some(node), Some(time)) = (entry.get(key), constants.size(entry, key)?) else { continue };
            if !entry.flag("binary")? {
                return Err(
                    node.key_fault(format!("`{key}` is for a binary input, and {} is not one", quoted(entry.key)))
                );
            }
            *steps = (time / time_step - ROUNDING).ceil() as usize;
            if first_state.saturating_add(*steps) > MAX_OF_A_KIND {
                return Err(node.fault(format!(
                    "`{key}` takes a state for each of its {steps} steps, and the limit is {MAX_OF_A_KIND} in all"
                )));
            }
        }
        let delay = longest_delay(root, entry.key);
        if first_state.saturating_add(delay) > MAX_OF_A_KIND {
            return Err(entry.fault(format!(
                "`previous({}, {delay})` takes a state for each of its steps, and the limit is {MAX_OF_A_KIND} in all",
                entry.key
            )));
        }
        let longest = steps[0].max(steps[1]).max(delay);
        Ok((longest > 1).then(|| Self { input, steps, history: first_state..first_state + longest }))
    }

    /// An input that is at `value` stays there if it was not so for the whole time. Any history can keep this.
    pub fn keeps(&self, value: bool, layout: Layout) -> Option<Logic> {
        let is = |variable: usize, value: bool| Logic::Literal(Condition { variable, value });
        let (now, last, steps) =
            (layout.index(Role::Input(self.input)), self.history.start, self.steps[usize::from(value)]);
        let stays = |back: usize| Logic::any([is(last, !value), is(last + back, value), is(now, value)]);
        (steps > 1).then(|| Logic::all((1..steps).map(stays)))
    }
}

/// The most steps by which a formula at or below `node` looks back at an input. A faulty one is refused when it is read.
fn longest_delay(node: Node, input: &str) -> usize {
    let delay = |(function, arguments): (&str, &[Formula])| match arguments {
        [Formula { shape: Shape::Name(name), .. }, Formula { shape: Shape::Number(steps), .. }]
            if function == "previous" && name == input =>
        {
            *steps as usize
        }
        _ => 0,
    };
    let parts = if node.is_array() { node.items() } else { node.entries().unwrap_or_default() };
    let formula = node.string().is_ok_and(|text| text.contains("previous")).then(|| node.formula().ok()).flatten();
    let own = formula.iter().flat_map(Formula::calls).map(delay);
    own.chain(parts.into_iter().map(|part| longest_delay(part, input))).max().unwrap_or(0)
}
