//! Changes to a control model that may get its loop proved. The synthesis tries each, and advises only one that works.

use toml::{Table, Value};

use crate::fault::quoted;
use crate::model::Model;

/// A change in words, and the text that it leads to.
type Remedy = (String, Table);

impl Model {
    /// Each change in words with the changed model, the mildest first. The proof fails at the constraint `culprit`.
    #[doc(hidden)]
    pub fn remedies(&self, culprit: Option<&str>) -> impl Iterator<Item = (String, Self)> + use<> {
        let written: Option<Table> = self.text().and_then(|text| text.parse().ok());
        let mut remedies = written.iter().flat_map(|written| alone(written, culprit)).collect::<Vec<_>>();
        if let Some((first, resting)) = written.as_ref().and_then(end_at_rest) {
            let further =
                alone(&resting, culprit).into_iter().map(|(words, both)| (format!("{first}, and {words}"), both));
            remedies.extend(further.collect::<Vec<_>>());
            remedies.insert(0, (first, resting));
        }
        remedies.into_iter().filter_map(|(words, changed)| Some((words, Self::parse(&changed.to_string()).ok()?)))
    }
}

fn alone(written: &Table, culprit: Option<&str>) -> Vec<Remedy> {
    let softened = culprit.and_then(|label| soft(written, label));
    let changes = [without_margins, without_binary_horizon, measured_throughout, longer];
    changes.into_iter().filter_map(|change| change(written)).chain(softened).collect()
}

fn changed(written: &Table, words: &str, change: impl FnOnce(&mut Table)) -> Option<Remedy> {
    let mut changed = written.clone();
    change(&mut changed);
    (changed != *written).then(|| (words.into(), changed))
}

/// The variables under a key, which are a table or a list.
fn declared<'a>(model: &'a mut Table, key: &str) -> Vec<&'a mut Table> {
    match model.get_mut(key) {
        Some(Value::Table(table)) => table.iter_mut().filter_map(|(_, entry)| entry.as_table_mut()).collect(),
        Some(Value::Array(list)) => list.iter_mut().filter_map(Value::as_table_mut).collect(),
        _ => Vec::new(),
    }
}

fn end_at_rest(written: &Table) -> Option<Remedy> {
    let is_on = written
        .get("end_at_rest")
        .map_or(written.contains_key("differential_drive"), |flag| flag.as_bool() == Some(true));
    changed(written, "set `end_at_rest = true`", |model| drop(model.insert("end_at_rest".into(), true.into())))
        .filter(|_| !is_on)
}

fn without_margins(written: &Table) -> Option<Remedy> {
    changed(written, "remove each `margin` that is set by hand", |model| {
        for key in ["states", "inputs"] {
            declared(model, key).into_iter().for_each(|entry| drop(entry.remove("margin")));
        }
    })
}

fn without_binary_horizon(written: &Table) -> Option<Remedy> {
    changed(written, "remove `binary_horizon`", |model| drop(model.remove("binary_horizon")))
}

fn measured_throughout(written: &Table) -> Option<Remedy> {
    changed(written, "remove `measured`, and take its ends for each `min` or `max` that is missing", |model| {
        for state in declared(model, "states") {
            let Some(Value::Array(ends)) = state.remove("measured") else { continue };
            for (key, end) in ["min", "max"].into_iter().zip(ends) {
                state.entry(key).or_insert(end);
            }
        }
    })
}

fn longer(written: &Table) -> Option<Remedy> {
    let horizon = 2 * written.get("horizon")?.as_integer()?;
    changed(written, &format!("set `horizon = {horizon}`"), |model| {
        drop(model.insert("horizon".into(), horizon.into()))
    })
}

fn soft(written: &Table, label: &str) -> Option<Remedy> {
    changed(written, &format!("make {} `soft`, which leaves it out of the promise", quoted(label)), |model| {
        for (key, formula) in [("obstacles", "inside"), ("constraints", "holds")] {
            let Some(entry) = model.get_mut(key).and_then(|table| table.get_mut(label)) else { continue };
            if !entry.is_table() {
                *entry = Table::from_iter([(formula.to_owned(), entry.clone())]).into();
            }
            if let Some(entry) = entry.as_table_mut() {
                entry.entry("soft").or_insert(1.0.into());
            }
        }
    })
}
