//! A model.

use std::path::{Path, PathBuf};

use pyo3::prelude::*;

use crate::waiting::patiently;

#[pyclass(frozen, module = "surefoot._native")]
pub struct Model(pub surefoot_model::Model);

#[pymethods]
impl Model {
    #[staticmethod]
    fn load(py: Python, path: PathBuf) -> PyResult<Self> {
        patiently(py, move |_| Ok(Self(surefoot_model::Model::load(path)?)))
    }

    /// A `file` that it names is looked for in the current folder.
    #[staticmethod]
    fn parse(py: Python, text: String) -> PyResult<Self> {
        patiently(py, move |_| Ok(Self(surefoot_model::Model::parse_beside(&text, Some(Path::new("model.toml")))?)))
    }

    fn names(&self) -> (Vec<String>, Vec<String>) {
        (self.0.parameter_names(), self.0.action_names())
    }
}
