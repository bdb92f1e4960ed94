//! A model.

use std::path::{Path, PathBuf};

use pyo3::prelude::*;

use crate::errors::{raised, refusal};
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

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        let text = self
            .0
            .text()
            .ok_or_else(|| refusal("a model that names an LP or MPS `file` is that file, and is not saved"))?;
        py.detach(|| surefoot_proof::files::write_atomically(&path, text.as_bytes())).map_err(raised)
    }

    fn names(&self) -> (Vec<String>, Vec<String>) {
        (self.0.parameter_names(), self.0.action_names())
    }
}
