//! Format 1: one [`Predictor`] in bincode's standard encoding, which goes by position. Frozen.

use serde::{Deserialize, Serialize};

use super::mirror::Mirror;
use crate::predictor::{self, Border, Contents};
use crate::prelude::*;
use crate::problem;

#[derive(Serialize, Deserialize)]
pub struct Predictor {
    problem: Problem,
    tolerance: f64,
    proof: Tree<Leaf>,
    advice: Tree<Advice>,
    provenance: Provenance,
}

#[derive(Serialize, Deserialize)]
pub struct Problem {
    variables: Vec<Variable>,
    parameters: Vec<usize>,
    actions: Vec<usize>,
    later_actions: Vec<Vec<usize>>,
    rows: Vec<Row>,
    domain: Vec<Row>,
    cost: Cost,
    pub control_source: Option<String>,
}

#[derive(Serialize, Deserialize)]
pub struct Tree<L> {
    nodes: Vec<Node<L>>,
}

#[derive(Serialize, Deserialize)]
enum Node<L> {
    /// More than one cut makes a fence.
    Split {
        cuts: Vec<Cut>,
        outside: usize,
    },
    Leaf(L),
}

stored_struct! { Variable = problem::Variable { name: String, lower: f64, upper: f64, integer: bool } }
stored_struct! {
    Row = problem::Row { name: String, body: Polynomial, lower: f64, upper: f64, condition: Option<Condition> }
}
stored_struct! { Condition = problem::Condition { variable: usize, value: bool } }
stored_struct! { Cost = problem::Cost { maximise: bool, polynomial: Polynomial, smooth: Option<Expression> } }
stored_struct! { Polynomial = problem::Polynomial { terms: Vec<Term> } }
stored_struct! { Term = problem::Term { coefficient: f64, factors: Vec<usize> } }
stored_struct! { Expression = problem::Expression { operations: Vec<Operation> } }
stored_enum! {
    Operation = problem::Operation {
        Constant(value: f64),
        Variable(index: usize),
        Add(a: usize, b: usize),
        Subtract(a: usize, b: usize),
        Multiply(a: usize, b: usize),
        Divide(a: usize, b: usize),
        Power(a: usize, exponent: f64),
        Sqrt(a: usize),
        Exp(a: usize),
        Log(a: usize),
        Sin(a: usize),
        Cos(a: usize),
        // Only a file with formulas that format 1 never had holds these.
        Tanh(a: usize),
        Atan(a: usize),
    }
}
stored_struct! { Cut = predictor::Cut { normal: Vec<f64>, offset: f64 } }
stored_enum! { Leaf = predictor::Leaf { Proved(proof: Proof), Infeasible, Undecided, Open } }
stored_struct! { Proof = predictor::Proof { mode: Vec<i32>, witness: Witness } }
stored_enum! {
    Witness = predictor::Witness {
        Affine { rule: Vec<Vec<f64>>, multipliers: Vec<Multiplier> },
        Vertices(vertices: Vec<Vertex>),
    }
}
stored_struct! { Vertex = predictor::Vertex { state: Vec<f64>, plan: Vec<f64> } }
stored_struct! { Multiplier = predictor::Multiplier { constraint: usize, upper: bool, cut: usize, weight: f64 } }
stored_enum! { Advice = predictor::Advice { Hints(hints: Vec<Hint>), Open(hints: Vec<Hint>) } }
stored_struct! { Hint = predictor::Hint { mode: Vec<i32>, state: Vec<f64>, start: Vec<f64> } }
stored_struct! { Provenance = predictor::Provenance { method: String, seed: u64, gap: f64, shard: Option<(u32, u32)> } }

impl Predictor {
    pub fn migrate(mut self) -> Contents {
        Contents {
            control_source: self.problem.control_source.take(),
            proof: self.proof.to_live(),
            advice: self.advice.to_live(),
            provenance: self.provenance.to_live(),
            ..Contents::blank(self.problem.to_live(), self.tolerance)
        }
    }

    /// The form with no variables, which no file has, and a later file as its text in hexadecimal. Only serde uses it.
    pub fn wrapping(file: &[u8]) -> Self {
        let control_source = Some(file.iter().map(|byte| format!("{byte:02x}")).collect());
        Self::of(&Contents { control_source, ..Contents::blank(problem::Problem::default(), 0.0) })
    }

    pub fn wrapped(&self) -> Option<Vec<u8>> {
        let text = self.problem.control_source.as_ref().filter(|_| self.problem.variables.is_empty())?;
        (0..text.len()).step_by(2).map(|at| u8::from_str_radix(text.get(at..at + 2)?, 16).ok()).collect()
    }

    /// As much of `contents` as format 1 has room for.
    pub fn of(contents: &Contents) -> Self {
        Self {
            problem: Problem { control_source: contents.control_source.clone(), ..Problem::of(&contents.problem) },
            tolerance: contents.tolerance,
            proof: Tree::of(&contents.proof),
            advice: Tree::of(&contents.advice),
            provenance: Provenance::of(&contents.provenance),
        }
    }
}

impl Mirror for Problem {
    type Live = problem::Problem;

    fn to_live(self) -> Self::Live {
        problem::Problem {
            variables: self.variables.to_live(),
            parameters: self.parameters,
            actions: self.actions,
            later_actions: self.later_actions,
            rows: self.rows.to_live(),
            definitions: Vec::new(),
            domain: self.domain.to_live(),
            cost: self.cost.to_live(),
            origins: Vec::new(),
            units: problem::Units::default(),
            stated_stages: problem::StatedStages::default(),
        }
    }

    fn of(live: &Self::Live) -> Self {
        Self {
            variables: Mirror::of(&live.variables),
            parameters: live.parameters.clone(),
            actions: live.actions.clone(),
            later_actions: live.later_actions.clone(),
            rows: Mirror::of(&live.rows),
            domain: Mirror::of(&live.domain),
            cost: Cost::of(&live.cost),
            control_source: None,
        }
    }
}

impl<L: Mirror> Mirror for Tree<L> {
    type Live = predictor::Tree<L::Live>;

    fn to_live(self) -> Self::Live {
        let node = |node: Node<L>| match node {
            Node::Split { cuts, outside } => {
                let border = match <[predictor::Cut; 1]>::try_from(cuts.to_live()) {
                    Ok([cut]) => Border::Cut(cut),
                    Err(cuts) => Border::Fence(cuts),
                };
                predictor::Node::Split { border, outside }
            }
            Node::Leaf(leaf) => predictor::Node::Leaf(leaf.to_live()),
        };
        predictor::Tree { nodes: self.nodes.into_iter().map(node).collect() }
    }

    fn of(live: &Self::Live) -> Self {
        let node = |node: &predictor::Node<L::Live>| match node {
            predictor::Node::Split { border, outside } => {
                Node::Split { cuts: border.cuts().iter().map(Cut::of).collect(), outside: *outside }
            }
            predictor::Node::Leaf(leaf) => Node::Leaf(L::of(leaf)),
        };
        Self { nodes: live.nodes.iter().map(node).collect() }
    }
}
