//! A model in any of its forms, read and validated.

use std::collections::HashMap;
use std::path::Path;

use surefoot_proof::plant::Plant;
use surefoot_proof::predictor::Contents;
use surefoot_proof::problem::Problem;

use crate::document::{Document, Node};
use crate::error::ModelError;
use crate::fault::{Fault, Parsed};
use crate::origins::{self, Placement};
use crate::{algebraic, compiler, epigraph, finite_cost, imported, successors, text};

const MAX_TOML_BYTES: u64 = 4 << 20;

/// What is optimised, what is measured and what is published; for a control model, the plant too.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Model {
    #[doc(hidden)]
    pub problem: Problem,
    #[doc(hidden)]
    pub plant: Option<Plant>,
    /// For each parameter, the variable that holds its value one step later.
    #[doc(hidden)]
    pub successors: Vec<Option<usize>>,
    unshifted: Option<Box<Model>>,
}

impl Model {
    /// Reads a TOML file: a control model, a model of expressions, or one that names an LP or MPS file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, ModelError> {
        let path = path.as_ref();
        if path.extension().is_some_and(|extension| ["lp", "mps"].iter().any(|e| extension.eq_ignore_ascii_case(e))) {
            let cause = "give a TOML file that names this `file`, its `parameters` and its `actions`";
            return Err(ModelError::whole(cause).about(path));
        }
        Self::parse_beside(&text::read(path, MAX_TOML_BYTES)?, Some(path)).map_err(|error| error.about(path))
    }

    /// Reads the text of a control model or a model of expressions, which need no other file.
    pub fn parse(text: &str) -> Result<Self, ModelError> {
        Self::parse_beside(text, None)
    }

    /// A `file` that the text names is looked for beside `path`.
    #[doc(hidden)]
    pub fn parse_beside(text: &str, path: Option<&Path>) -> Result<Self, ModelError> {
        let located = |fault: Fault| fault.located(text);
        let document = Document::parse(text).map_err(located)?;
        let root = document.root();
        let model = match (root.get("file"), path) {
            (Some(_), Some(path)) => {
                let file = imported::file_beside(path, root).map_err(located)?;
                let problem = imported::assign_roles(imported::read_file(&file)?, root).map_err(located)?;
                Self::with_successors(epigraph::fold(problem), root).map(Self::with_origins)
            }
            (Some(file), None) => Err(file.key_fault("a model that names a `file` must be loaded from a file itself")),
            (None, _) => Self::compile_with_origins(root),
        };
        let mut model = model.map_err(located)?;
        finite_cost::add_rows(&mut model.problem);
        model.unshifted.iter_mut().for_each(|plain| finite_cost::add_rows(&mut plain.problem));
        model.problem.validate().map_err(ModelError::whole)?;
        Ok(model)
    }

    /// Formulas are expanded about the origins, so each choice of those is a compilation of its own.
    fn compile_with_origins(root: Node) -> Parsed<Self> {
        let mut model = Self::compile(root, Placement::Near(&HashMap::new()))?;
        let tied = origins::tied(&model.problem);
        if !tied.is_empty() {
            model = Self::compile(root, Placement::Near(&tied))?;
        }
        if model.problem.origins.is_empty() {
            return Ok(model);
        }
        Ok(model.beside(Self::compile(root, Placement::AtZero).ok()))
    }

    /// Moves a finished problem to its origins. One that is not valid stays, to be refused as it was written.
    fn with_origins(self) -> Self {
        let can_move = self.problem.validate().is_ok() && self.problem.cost.smooth.is_none();
        let origins = if can_move { origins::of_problem(&self.problem) } else { Vec::new() };
        if origins.is_empty() {
            return self;
        }
        Self { problem: origins::shifted(&self.problem, origins), ..self.clone() }.beside(Some(self))
    }

    fn beside(self, unshifted: Option<Self>) -> Self {
        let is_as_good = |other: &Self| origins::loses_little(&other.problem, &self.problem);
        Self { unshifted: unshifted.filter(is_as_good).map(Box::new), ..self }
    }

    /// This model with every variable counted from zero, as predictors in format 1 have it. `None` if it
    /// has no origins anyway, or if a row would lose 1e-7 or more without them.
    #[doc(hidden)]
    pub fn unshifted(&self) -> Option<&Self> {
        self.unshifted.as_deref()
    }

    fn compile(root: Node, placement: Placement) -> Parsed<Self> {
        let has_any = |keys: &[&str]| keys.iter().any(|key| root.get(key).is_some());
        if has_any(&["horizon", "states", "inputs", "dynamics"]) {
            let (problem, plant, successors) = compiler::compile(root, placement)?;
            return Ok(Self { problem, plant: Some(plant), successors, unshifted: None });
        }
        if has_any(&algebraic::KEYS[..5]) {
            return Self::with_successors(algebraic::compile(root, placement)?, root);
        }
        root.with_keys(&[&imported::KEYS[..], &algebraic::KEYS, &compiler::KEYS].concat())?;
        Err(root.fault("a model needs `file` (LP or MPS), `variables` (expressions) or `states` (a control model)"))
    }

    fn with_successors(problem: Problem, root: Node) -> Parsed<Self> {
        Ok(Self { successors: successors::read(&problem, root)?, problem, plant: None, unshifted: None })
    }

    /// With no plant, and successors by name.
    #[doc(hidden)]
    pub fn of_problem(problem: Problem) -> Self {
        Self { successors: successors::by_name(&problem), problem, plant: None, unshifted: None }
    }

    /// The model in a predictor. Format 1 has no plant, so there it is read from the stored text.
    #[doc(hidden)]
    pub fn of_predictor(contents: &Contents) -> Result<Self, ModelError> {
        let mut model = Self { plant: contents.plant.clone(), ..Self::of_problem(contents.problem.clone()) };
        if !contents.successors.is_empty() {
            model.successors.clone_from(&contents.successors);
        }
        if let Some(text) = &contents.control_source {
            let within = |cause: String| ModelError::whole(format!("its control model: {cause}"));
            let plant = Document::parse(text).and_then(|document| compiler::unshifted_plant(document.root()));
            let plant = plant.map_err(|fault| within(fault.located(text).to_string()))?;
            plant.validate(&model.problem).map_err(|cause| within(format!("it {cause}")))?;
            model.plant = Some(plant);
        }
        Ok(model)
    }

    /// The names of the measured variables, in state order.
    pub fn parameter_names(&self) -> Vec<String> {
        self.problem.names(&self.problem.parameters)
    }

    /// The names of the published variables, in action order.
    pub fn action_names(&self) -> Vec<String> {
        self.problem.names(&self.problem.actions)
    }
}
