//! Which parameters the rows of `surefoot solve` give.

use surefoot_control::short_forms;
use surefoot_proof::Predictor;
use surefoot_proof::error::Result;

use crate::cli::lists;

/// The parameters that a table gives. A loop needs none that it estimates, and can do without those that it remembers.
pub struct Columns {
    pub names: Vec<String>,
    pub twins: Vec<[usize; 2]>,
    /// NaN for those that it remembers.
    pub defaults: Vec<Option<f64>>,
    /// The columns of each shorter state that it takes.
    shorter: Vec<Vec<usize>>,
}

impl Columns {
    pub fn new(predictor: &Predictor, is_loop: bool) -> Self {
        let (problem, plant) = (&predictor.contents().problem, predictor.contents().plant.as_ref());
        let all: Vec<usize> = (0..problem.parameters.len()).collect();
        let [given, shorter @ ..] = plant.filter(|_| is_loop).map_or_else(|| [0; 3].map(|_| all.clone()), short_forms);
        let column = |position: usize| given.partition_point(|&other| other < position);
        Self {
            names: given.iter().map(|&position| problem.variables[problem.parameters[position]].name.clone()).collect(),
            twins: plant.iter().flat_map(|plant| plant.twins()).map(|twins| twins.map(column)).collect(),
            defaults: given
                .iter()
                .map(|position| shorter[1].binary_search(position).is_err().then_some(f64::NAN))
                .collect(),
            shorter: shorter.iter().map(|form| form.iter().copied().map(column).collect()).collect(),
        }
    }

    /// The state of `--state`, as a table of one row.
    pub fn row(&self, text: &str) -> Result<String> {
        let mut state = vec![None; self.names.len()];
        for (position, value) in lists::values("--state", Some(text), &self.names, lists::finite)? {
            state[position] = Some(value);
        }
        for &[first, second] in &self.twins {
            (state[first], state[second]) = (state[first].or(state[second]), state[second].or(state[first]));
        }
        let is_lacking = |column: &usize| state[*column].is_none() && self.defaults[*column].is_none();
        if let Some(column) = (0..state.len()).find(is_lacking) {
            return Err(lists::refusal("--state")(format!("it lacks `{}`", self.names[column])));
        }
        let given =
            self.names.iter().zip(&state).filter_map(|(name, value)| Some((&name[..], format!("{:e}", (*value)?))));
        let (header, cells): (Vec<&str>, Vec<String>) = given.unzip();
        // The names of a model from another tool may not suit a header, but such a model leaves nothing out.
        Ok(if cells.len() < state.len() {
            format!("{}\n{}", header.join(","), cells.join(","))
        } else {
            cells.join(",")
        })
    }

    /// The longest state that a row has all the values of.
    pub fn without_blanks(&self, row: Vec<f64>) -> Vec<f64> {
        let forms = self.shorter.iter().filter(|_| row.iter().any(|value| value.is_nan()));
        let mut states = forms.map(|form| form.iter().map(|&column| row[column]).collect::<Vec<_>>());
        states.find(|state| !state.iter().any(|value| value.is_nan())).unwrap_or(row.clone())
    }
}
