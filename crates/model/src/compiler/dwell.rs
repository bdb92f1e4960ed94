//! The history of an input. `previous(u, 3)` reads it, and so do `min_on` and `min_off`: the least time for which a binary
//! input stays as it has been switched. `max_starts` counts how often it was switched on.

use std::ops::Range;

use surefoot_proof::plant::{Layout, Logic, Role};
use surefoot_proof::problem::validate::MAX_WITH_HISTORIES;
use surefoot_proof::problem::{Condition, Polynomial, Term, algebra};

use crate::document::Node;
use crate::fault::{Parsed, quoted};
use crate::formula::{Formula, Scope, Shape};

/// By the value that is kept.
pub const KEYS: [&str; 2] = ["min_off", "min_on"];
pub const STARTS: &str = "max_starts";
/// So that 0.3 s in steps of 0.1 s is three steps.
const ROUNDING: f64 = 1e-9;

#[derive(Clone, Debug)]
pub struct Dwell {
    pub input: usize,
    /// The least steps off, and on.
    steps: [usize; 2],
    /// The most starts within any so many steps.
    pub starts: Option<(usize, usize)>,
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
            require_binary(entry, node)?;
            *steps = steps_in(time, time_step);
            require_room(node, key, first_state, *steps)?;
        }
        let delay = longest_delay(root, entry.key);
        if first_state.saturating_add(delay) > MAX_WITH_HISTORIES {
            return Err(entry.fault(format!(
                "`previous({}, {delay})` takes a state for each of its steps, and the limit is {MAX_WITH_HISTORIES} in all",
                entry.key
            )));
        }
        let starts = read_starts(entry, first_state, constants, time_step)?;
        let longest = steps[0].max(steps[1]).max(delay).max(starts.map_or(0, |(_, window)| window));
        Ok((longest > 1).then(|| Self { input, steps, starts, history: first_state..first_state + longest }))
    }

    /// An input that is off stays off while it has had all its starts. Any history can keep this too.
    pub fn limits_starts(&self, layout: Layout) -> Option<Logic> {
        let ((count, window), last) = (self.starts?, self.history.start);
        let started = |now: usize| {
            [(1.0, vec![now]), (-1.0, vec![now, now + 1])].map(|(coefficient, factors)| Term { coefficient, factors })
        };
        let earlier = Polynomial::from_terms((last..last + window - 1).flat_map(started));
        let is = |variable: usize, value: bool| Logic::Literal(Condition { variable, value });
        let has_one_left = Logic::AtMost(algebra::shift(&earlier, 1.0 - count as f64));
        Some(Logic::any([is(layout.index(Role::Input(self.input)), false), is(last, true), has_one_left]))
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

/// The count and the steps of `max_starts`. `None` if no input could start more often than that.
fn read_starts(entry: Node, first_state: usize, constants: &Scope, time_step: f64) -> Parsed<Option<(usize, usize)>> {
    let Some(table) = entry.get(STARTS) else { return Ok(None) };
    require_binary(entry, table)?;
    let count = table.with_keys(&["count", "within"])?.require("count")?.whole_number(1..=1_000_000)?;
    let (node, time) = (table.require("within")?, constants.size(table, "within")?.unwrap_or(0.0));
    if time == 0.0 {
        return Err(node.fault("`within` must be above zero"));
    }
    let steps = steps_in(time, time_step);
    if steps.div_ceil(2) <= count {
        return Ok(None);
    }
    require_room(node, STARTS, first_state, steps)?;
    Ok(Some((count, steps)))
}

fn steps_in(time: f64, time_step: f64) -> usize {
    (time / time_step - ROUNDING).ceil() as usize
}

fn require_binary(input: Node, setting: Node) -> Parsed<()> {
    if input.flag("binary")? {
        return Ok(());
    }
    Err(setting.key_fault(format!("`{}` is for a binary input, and {} is not one", setting.key, quoted(input.key))))
}

fn require_room(place: Node, key: &str, first_state: usize, steps: usize) -> Parsed<()> {
    if first_state.saturating_add(steps) <= MAX_WITH_HISTORIES {
        return Ok(());
    }
    Err(place.fault(format!(
        "`{key}` takes a state for each of its {steps} steps, and the limit is {MAX_WITH_HISTORIES} in all"
    )))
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
