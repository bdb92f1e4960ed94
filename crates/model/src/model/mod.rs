//! A model in any of its forms, read and validated.

mod editions;

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use surefoot_proof::plant::Plant;
use surefoot_proof::predictor::{Contents, CostTerm};
use surefoot_proof::problem::Problem;

use crate::compiler::Compiled;
use crate::document::{Document, Node};
use crate::edition::Edition;
use crate::error::ModelError;
use crate::fault::{Fault, Parsed};
use crate::origins::{self, Placement};
use crate::units::{Fit, Needs};
use crate::{algebraic, compiler, epigraph, finite_cost, imported, successors, text, units};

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
    /// What its author should know, though it is no error.
    #[doc(hidden)]
    pub warnings: Vec<String>,
    #[doc(hidden)]
    pub cost_terms: CostTerms,
    source: Source,
}

/// The cost as it was written. Another wording of it does not make another model.
#[derive(Clone, Debug, Default)]
pub struct CostTerms(pub Vec<CostTerm>);

impl PartialEq for CostTerms {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

/// What the other editions of a model are made from.
#[derive(Clone, Debug, Default)]
enum Source {
    #[default]
    Unknown,
    Text(Arc<str>),
    /// A problem from another tool, as it was written.
    Imported(Arc<Model>),
}

/// Comments and layout do not make another model.
impl PartialEq for Source {
    fn eq(&self, _: &Self) -> bool {
        true
    }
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
                let written = Self::with_successors(epigraph::fold(problem), root).map_err(located)?;
                let model = written.clone().with_origins().in_units(&Needs::default(), Fit::Extremes);
                Self { source: Source::Imported(written.into()), ..model }
            }
            (Some(file), None) => {
                return Err(located(file.key_fault("a model that names a `file` must be loaded from a file itself")));
            }
            (None, _) => Self {
                source: Source::Text(text.into()),
                ..Self::compile_with_origins(root, Edition::Usual, Fit::Extremes).map_err(located)?
            },
        };
        model.problem.validate().map_err(ModelError::whole)?;
        Ok(model)
    }

    /// Formulas are expanded about the origins, so each choice of those is a compilation of its own.
    fn compile_with_origins(root: Node, edition: Edition, fit: Fit) -> Parsed<Self> {
        let mut compiled = Self::compile(root, Placement::Near(&HashMap::new()), edition)?;
        let tied = origins::tied(&compiled.0.problem);
        if !tied.is_empty() {
            compiled = Self::compile(root, Placement::Near(&tied), edition)?;
        }
        let (model, needs) = compiled;
        Ok(model.in_units(&needs, fit))
    }

    /// Moves a finished problem to its origins. One that is not valid stays, to be refused as it was written.
    fn with_origins(self) -> Self {
        let can_move = self.problem.validate().is_ok() && self.problem.cost.smooth.is_none();
        let origins = if can_move { origins::of_problem(&self.problem) } else { Vec::new() };
        if origins.is_empty() { self } else { Self { problem: origins::shifted(&self.problem, origins), ..self } }
    }

    /// The same for its units.
    fn in_units(self, needs: &Needs, fit: Fit) -> Self {
        if self.problem.validate().is_ok() {
            Self { problem: units::fitted(&self.problem, needs, fit), ..self }
        } else {
            self
        }
    }

    fn compile(root: Node, placement: Placement, edition: Edition) -> Parsed<(Self, Needs)> {
        let has_any = |keys: &[&str]| keys.iter().any(|key| root.get(key).is_some());
        let (mut model, needs) = if has_any(&["horizon", "states", "inputs", "dynamics", "vehicle"]) {
            let Compiled { unrolled, plant, warnings, cost_terms, needs_fine_units } =
                compiler::compile(root, placement, edition)?;
            let (problem, successors, cost_terms) = (unrolled.problem, unrolled.successors, CostTerms(cost_terms));
            (
                Self { problem, plant: Some(plant), successors, warnings, cost_terms, source: Source::Unknown },
                Needs { alike: unrolled.copies, has_loop: true, is_fine: needs_fine_units },
            )
        } else if has_any(&algebraic::KEYS[..5]) {
            let (problem, terms) = algebraic::compile(root, placement, edition)?;
            (Self { cost_terms: CostTerms(terms), ..Self::with_successors(problem, root)? }, Needs::default())
        } else {
            root.with_keys(&[&imported::KEYS[..], &algebraic::KEYS, &compiler::KEYS].concat())?;
            return Err(
                root.fault("a model needs `file` (LP or MPS), `variables` (expressions) or `states` (a control model)")
            );
        };
        finite_cost::add_rows(&mut model.problem);
        Ok((model, needs))
    }

    fn with_successors(problem: Problem, root: Node) -> Parsed<Self> {
        Ok(Self { successors: successors::read(&problem, root)?, ..Self::of_problem(problem) })
    }

    /// The TOML that it was read from, unless that names another file.
    #[doc(hidden)]
    pub fn text(&self) -> Option<&str> {
        if let Source::Text(text) = &self.source { Some(text) } else { None }
    }

    /// With no plant, and successors by name.
    #[doc(hidden)]
    pub fn of_problem(problem: Problem) -> Self {
        Self {
            successors: successors::by_name(&problem),
            problem,
            plant: None,
            warnings: Vec::new(),
            cost_terms: CostTerms::default(),
            source: Source::Unknown,
        }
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
            let plant = Document::parse(text).and_then(|document| compiler::first_plant(document.root()));
            let plant = plant.map_err(|fault| within(fault.located(text).to_string()))?;
            plant.validate(&model.problem).map_err(|cause| within(format!("it {cause}")))?;
            model.plant = Some(plant);
        }
        Ok(model)
    }

    /// The same. A plant that this release cannot read is no reason to stop controlling, so there is then none.
    #[doc(hidden)]
    pub fn or_problem_of(contents: &Contents) -> Self {
        Self::of_predictor(contents).unwrap_or_else(|_| Self::of_problem(contents.problem.clone()))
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
