//! Which variable of a plan holds each parameter's value one step later. Only speed and the loop's
//! first guess depend on it, so a wrong one is no danger.

use surefoot_proof::problem::Problem;

use crate::declarations;
use crate::document::Node;
use crate::fault::Parsed;

/// The key by which a parameter names its successor.
pub const KEY: &str = "next";

/// Those that the model names, and the others [`by_name`].
pub fn read(problem: &Problem, root: Node) -> Parsed<Vec<Option<usize>>> {
    let mut successors = by_name(problem);
    for (successor, entry) in successors.iter_mut().zip(declarations::named(root, "parameters")?) {
        if let Some(name) = entry.get(KEY) {
            *successor = Some(declarations::find(&problem.variables, name.string()?, name)?);
        }
    }
    Ok(successors)
}

/// The follower of each parameter of the first step, unless that is measured too.
pub fn by_name(problem: &Problem) -> Vec<Option<usize>> {
    let stages = problem.stages();
    let successor = |&index: &usize| {
        stages.followers[index].filter(|follower| stages.steps[index] == 0 && !problem.parameters.contains(follower))
    };
    problem.parameters.iter().map(successor).collect()
}

#[cfg(test)]
mod tests {
    use surefoot_proof::problem::Problem;
    use surefoot_testing::Build;

    #[test]
    fn successors_are_found_under_the_usual_names() {
        let mut problem = Problem::default();
        let measured = ["px", "x1_0", "x[2,0]", "q(0)", "x10", "demand_0", "demand_1", "é0"];
        let planned = ["px_1", "x1_1", "x[2,1]", "q(1)", "x11", "é1"];
        for name in measured.into_iter().chain(planned) {
            let index = problem.add_variable(0.0, 1.0, false);
            problem.variables[index].name = name.into();
        }
        problem.parameters = (0..measured.len()).collect();
        assert_eq!(super::by_name(&problem), [Some(8), Some(9), Some(10), Some(11), None, None, None, Some(13)]);
    }

    #[test]
    fn a_named_successor_comes_before_the_usual_name() {
        let model = |next: &str| {
            crate::Model::parse(&format!(
                "actions = ['u']\nminimize = 'u^2'\nparameters.x = {{ min = 0, max = 1, next = '{next}' }}\n\
                 parameters.v = {{ min = 0, max = 1 }}\nvariables = {{ u = {{}}, x_1 = {{}}, v_1 = {{}}, after = {{}} }}"
            ))
        };
        assert_eq!(model("after").unwrap().successors, [Some(5), Some(4)]);
        assert!(model("aftre").unwrap_err().to_string().contains("line 3, column 43: unknown variable `aftre`"));
    }
}
