//! Readers for model files and for tables of states.

mod document;
mod draft;
mod fault;
mod imported;
pub mod lp;
pub mod states;
mod text;

use std::path::Path;

use super::Problem;
use crate::error::{Error, Result};
use document::Document;

const MAX_TOML_BYTES: u64 = 4 << 20;

/// Reads and validates a model in any of its TOML forms.
pub fn model(path: &Path) -> Result<Problem> {
    let text = text::read(path, MAX_TOML_BYTES)?;
    let located = |fault: fault::Fault| Error::in_file(path, fault.describe(&text));
    let document = Document::parse(&text).map_err(located)?;
    let root = document.root();
    let file = imported::file_beside(path, root).map_err(located)?;
    let problem = imported::assign_roles(imported::read_file(&file)?, root).map_err(located)?;
    problem.validate().map_err(|cause| Error::in_file(path, cause))?;
    Ok(problem)
}
