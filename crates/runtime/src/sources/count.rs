//! What a source has done.

use surefoot_proof::prelude::*;

/// What a source has done.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Count {
    /// How often it was asked.
    pub calls: u64,
    /// How often its plan was the answer.
    pub wins: u64,
}

impl Count {
    /// Such as "law won 380 of 400 calls, search 20 of 35". `None` if no source has done anything.
    pub fn in_words<'a>(counts: impl Iterator<Item = (&'a str, Self)>) -> Option<String> {
        let mut active = counts.filter(|(_, count)| *count != Self::default());
        let first = active.next().map(|(name, Self { calls, wins })| format!("{name} won {wins} of {calls} calls"))?;
        Some(active.fold(first, |text, (name, Self { calls, wins })| format!("{text}, {name} {wins} of {calls}")))
    }
}
