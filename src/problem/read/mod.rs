//! Readers for model files and for tables of states.

mod algebra;
mod algebraic;
mod builder;
pub mod control;
mod declarations;
mod document;
mod draft;
mod epigraph;
mod fault;
mod formula;
mod imported;
pub mod lp;
pub mod mps;
pub mod states;
#[cfg(test)]
mod tests;
mod text;

use std::path::Path;

use super::Problem;
use crate::error::{Error, Result};
use document::{Document, Node};
#[cfg(feature = "synth")]
pub use fault::unknown;
use fault::{Fault, Parsed};

const MAX_TOML_BYTES: u64 = 4 << 20;

/// Reads and validates a model in any of its TOML forms.
pub fn model(path: &Path) -> Result<Problem> {
    if path.extension().is_some_and(|extension| ["lp", "mps"].iter().any(|e| extension.eq_ignore_ascii_case(e))) {
        return Err(Error::in_file(
            path,
            "give a TOML file that names this `file`, its `parameters` and its `actions`",
        ));
    }
    let text = text::read(path, MAX_TOML_BYTES)?;
    let located = |fault: Fault| Error::in_file(path, fault.describe(&text));
    let document = Document::parse(&text).map_err(located)?;
    let root = document.root();
    if root.get("file").is_none() {
        return model_from_text(&text).map_err(|error| error.about(path));
    }
    let file = imported::file_beside(path, root).map_err(located)?;
    let problem = imported::assign_roles(imported::read_file(&file)?, root).map_err(located)?;
    let problem = epigraph::fold(problem);
    problem.validate().map_err(|cause| Error::in_file(path, cause))?;
    Ok(problem)
}

/// Reads and validates a model of expressions or a control model, which need no other file.
pub fn model_from_text(text: &str) -> Result<Problem> {
    let compiled = Document::parse(text).and_then(|document| compile(document.root(), text));
    let problem = compiled.map_err(|fault| Error::Input(fault.describe(text)))?;
    problem.validate().map_err(Error::Input)?;
    Ok(problem)
}

fn compile(root: Node, text: &str) -> Parsed<Problem> {
    let has_any = |keys: &[&str]| keys.iter().any(|key| root.get(key).is_some());
    if has_any(&["horizon", "states", "inputs", "dynamics"]) {
        return control::compile(root, text);
    }
    if has_any(&algebraic::KEYS[..5]) {
        return algebraic::compile(root);
    }
    root.with_keys(&[&imported::KEYS[..], &algebraic::KEYS, &control::KEYS].concat())?;
    Err(root.fault("a model needs `file` (LP or MPS), `variables` (expressions) or `states` (a control model)"))
}
