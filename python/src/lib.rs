//! `surefoot._native`. The package around it has the documented interface, and `_native.pyi` the types.

#![forbid(unsafe_code)]

mod errors;
mod leash;
mod model;
mod predictor;
mod simulation;
mod step;
mod stepper;
mod synthesis;
mod vehicle;
mod waiting;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        model::Model,
        predictor::Predictor,
        simulation::simulate,
        step::{Controller, Loop, Step},
        synthesis::synthesize,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// The names that stand for several of `names`, each with its first position and its length.
    #[pyo3::pyfunction]
    fn arrays(names: Vec<String>) -> Vec<(String, usize, usize)> {
        let names = surefoot_model::names::Names::new(names);
        names.arrays().iter().map(|array| (array.name.clone(), array.positions.start, array.positions.len())).collect()
    }

    /// Names for a message.
    #[pyo3::pyfunction]
    fn listed(names: Vec<String>) -> String {
        surefoot_model::names::listed(&names)
    }

    /// In the order of their codes.
    #[pyo3::pyfunction]
    fn sources() -> Vec<&'static str> {
        surefoot_control::Source::ALL.iter().map(|source| source.as_str()).collect()
    }
}
