//! Which sources a step asks, and in what order.

use surefoot_runtime::Source;

use crate::options::{Improve, Options};

/// What can be switched off beside the sources.
pub const DOUBTED_MODES: &str = "doubted-modes";
pub const USUAL_ROWS: &str = "usual-rows";
pub const TOTALS: &str = "totals";

/// All that [`Options::without`] may name.
pub fn switches() -> impl Iterator<Item = &'static str> {
    Source::ALL.iter().map(|source| source.as_str()).chain([DOUBTED_MODES, USUAL_ROWS, TOTALS])
}

/// `improves` says whether a plan in a proved leaf is ever searched on from.
pub fn of(options: &Options, improves: bool) -> Result<Vec<Source>, String> {
    let names: Vec<&str> = switches().collect();
    if let Some(unknown) = options.without.iter().find(|name| !names.contains(&name.as_str())) {
        return Err(format!("there is no `{}` to switch off, only {}", unknown.escape_debug(), names.join(", ")));
    }
    // A run's first plan may only come with the witness.
    let (early, late) = Source::ALL.split_at(Source::Witness as usize + 1);
    let mut order = [early, &[Source::Flip], late, &[Source::Search]].concat();
    let is_last_plan = |source: &Source| matches!(source, Source::Shift | Source::Repair | Source::Prepared);
    match (options.improve, improves) {
        (_, true) => {}
        // Advice that is trusted only by order must not end a step before the last plan has been compared with it.
        (Improve::Never, _) => order.sort_by_key(|source| !is_last_plan(source)),
        // A predictor in format 1 answers as it does alone wherever its advice or a search settles the step.
        _ => order.sort_by_key(is_last_plan),
    }
    order.retain(|source| {
        improves || !matches!(source, Source::Enumeration | Source::Flip | Source::Rounding | Source::Neighbourhood)
    });
    order.retain(|source| options.without.iter().all(|name| name != source.as_str()));
    Ok(order)
}
