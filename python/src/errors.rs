//! The library's errors as exceptions, by the command line's exit status.

use pyo3::prelude::*;
use surefoot_proof::Error;

pyo3::import_exception!(surefoot.errors, InputError);
pyo3::import_exception!(surefoot.errors, CheckError);

pub fn raised(error: impl Into<Error>) -> PyErr {
    match error.into() {
        Error::Input(message) => InputError::new_err(message),
        other => CheckError::new_err(other.to_string()),
    }
}

pub fn refusal(message: impl ToString) -> PyErr {
    InputError::new_err(message.to_string())
}

/// Settings come as JSON, so that serde names what is wrong with them.
pub fn settings<T: serde::de::DeserializeOwned>(json: &str) -> PyResult<T> {
    serde_json::from_str(json).map_err(|cause| {
        let message = cause.to_string();
        refusal(format!("an option is wrong: {}", message.split(" at line ").next().unwrap_or_default()))
    })
}
