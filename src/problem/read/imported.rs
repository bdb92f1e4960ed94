//! The model form that names an LP or MPS file and says which of its variables are measured and published.

use std::path::{Path, PathBuf};

use super::document::Node;
use super::fault::{Parsed, quoted, unknown};
use super::{lp, text};
use crate::error::Result;
use crate::problem::Problem;

const MAX_FILE_BYTES: u64 = 64 << 20;

pub fn file_beside(model: &Path, root: Node) -> Parsed<PathBuf> {
    root.with_keys(&["file", "actions", "later_actions", "parameters", "domain"])?;
    Ok(model.with_file_name("").join(root.require("file")?.string()?))
}

pub fn read_file(path: &Path) -> Result<Problem> {
    let text = text::read(path, MAX_FILE_BYTES)?;
    lp::parse(&text).map_err(|error| error.about(path))
}

pub fn assign_roles(mut problem: Problem, root: Node) -> Parsed<Problem> {
    for parameter in root.require("parameters")?.items() {
        parameter.with_keys(&["name", "min", "max", "integer"])?;
        let index = variable_named(&problem, parameter.require("name")?)?;
        let variable = &mut problem.variables[index];
        (variable.lower, variable.upper) = (parameter.require("min")?.number()?, parameter.require("max")?.number()?);
        if variable.lower > variable.upper {
            return Err(parameter.fault(format!("the `min` of {} is above its `max`", quoted(&variable.name))));
        }
        if parameter.get("integer").is_some() {
            variable.integer = parameter.flag("integer")?;
        }
        problem.parameters.push(index);
    }
    assign_actions(&mut problem, root)?;
    Ok(problem)
}

pub fn assign_actions(problem: &mut Problem, root: Node) -> Parsed<()> {
    let named = |list: Node| list.items().into_iter().map(|name| variable_named(problem, name)).collect();
    let actions: Parsed<_> = named(root.require("actions")?);
    let later_actions: Parsed<_> = root.list("later_actions").into_iter().map(named).collect();
    (problem.actions, problem.later_actions) = (actions?, later_actions?);
    Ok(())
}

fn variable_named(problem: &Problem, node: Node) -> Parsed<usize> {
    let name = node.string()?;
    let names = || problem.variables.iter().map(|variable| variable.name.as_str());
    names().position(|known| known == name).ok_or_else(|| node.fault(unknown("variable", name, names())))
}
