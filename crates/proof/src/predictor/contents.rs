//! Everything in a predictor, as plain data.

use super::closed_loop::{Brakes, ClosedLoop, Rule};
use super::recipe::{Coverage, Recipes};
use super::safe_set::SafeSet;
use super::tree::Tree;
use crate::plant::{Plant, Quantity, Vehicle};
use crate::prelude::*;
use crate::problem::Problem;

/// `format` says how it is stored.
#[derive(Clone, Debug, PartialEq)]
pub struct Contents {
    pub problem: Problem,
    /// What a control model says of the true system.
    pub plant: Option<Plant>,
    /// Format 1 has the text of the control model in place of `plant`.
    pub control_source: Option<String>,
    /// For each parameter, the variable that holds its value one step later. Empty if that is not known.
    pub successors: Vec<Option<usize>>,
    /// The most by which a witness breaks a row or a bound.
    pub tolerance: f64,
    pub proof: Tree<Leaf>,
    /// For the states outside the proved leaves.
    pub recipes: Recipes,
    pub coverage: Option<Coverage>,
    /// Needs no trust: a plan that follows from it is checked like any other.
    pub advice: Tree<Advice>,
    /// How good the answers were on fresh states, before any search. It needs no trust either.
    pub quality: Option<Quality>,
    /// For each variable, how a loop gets it from the last plan. Empty for the usual names to decide.
    pub shift: Vec<Rule>,
    /// `None` if nobody has looked for a proof of the closed loop.
    pub closed_loop: Option<ClosedLoop>,
    /// Another proof of the closed loop, for plants with few states.
    pub safe_set: Option<SafeSet>,
    /// For the proof by a way to stop, which is checked at each step.
    pub brakes: Option<Brakes>,
    /// What the compiler had to say of the model. Nothing checks it.
    pub warnings: Vec<String>,
    /// The cost as its author wrote it, to explain a plan by. Empty if that is not known.
    pub cost_terms: Vec<CostTerm>,
    pub provenance: Provenance,
}

#[derive(Clone, Debug, PartialEq)]
pub struct CostTerm {
    pub text: String,
    /// In the variables of a plant's stage, or else in the problem's, each counted from its origin in the user's units.
    pub value: Quantity,
    /// Whether it counts at a plant's last step, and not at each of the others.
    pub is_terminal: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Leaf {
    Proved(Proof),
    /// A search found no plan here. Nothing checks that.
    Infeasible,
    /// Neither proved nor found infeasible, at the limits of the synthesis.
    Undecided,
    /// The synthesis stopped before it came here.
    Open,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Proof {
    /// A value for each of [`Problem::integers`].
    pub mode: Vec<i32>,
    pub witness: Witness,
}

/// A rule that gives feasible values to [`Problem::unknowns`] at every state of a leaf.
#[derive(Clone, Debug, PartialEq)]
pub enum Witness {
    /// Each unknown is its row of `rule` times `[1, state]`.
    Affine { rule: Vec<Vec<f64>>, multipliers: Vec<Multiplier> },
    /// A plan at every vertex of the leaf. Any convex blend of them is a plan.
    Vertices(Vec<Vertex>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Vertex {
    pub state: Vec<f64>,
    pub plan: Vec<f64>,
}

/// How much of one of the leaf's cuts it takes to bound one side of a constraint.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Multiplier {
    /// A row of the model or, counting on from the last row, the bounds of a variable.
    pub constraint: usize,
    pub upper: bool,
    /// Counts the cuts of the domain, then those on the path from the root.
    pub cut: usize,
    pub weight: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Advice {
    /// What gave the best plans at the states sampled in this cell, the commonest first.
    Hints(Vec<Hint>),
    /// The synthesis stopped before it had finished with this cell.
    Open(Vec<Hint>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Hint {
    pub mode: Vec<i32>,
    /// A typical state. The controller solves there as it loads, and keeps the active set.
    pub state: Vec<f64>,
    /// For a local solve, a value for every variable to start from. Otherwise empty.
    pub start: Vec<f64>,
}

/// What fresh samples have shown of the cost gap. It is sampled, not proved.
#[derive(Clone, Debug, PartialEq)]
pub struct Quality {
    /// The nodes of the advice at whose cells a step answers at once, in ascending order.
    pub trusted_cells: Vec<usize>,
    pub samples: usize,
    /// Those in trusted cells.
    pub trusted_samples: usize,
    /// Those at which the search did not finish, so that the gap may be larger.
    pub unfinished_samples: usize,
    /// The gap relative to the cost: its median, its 99th percentile and its worst.
    pub gaps: [f64; 3],
}

/// How a predictor was made. Nothing here is checked.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Provenance {
    pub method: String,
    pub seed: u64,
    /// The relative cost gap that was asked for; 0 for none.
    pub gap: f64,
    /// Which of how many shards this is, counted from 1.
    pub shard: Option<(u32, u32)>,
}

/// What the proof says of a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Proved,
    Infeasible,
    Undecided,
}

impl Contents {
    pub fn vehicle(&self) -> Option<&Vehicle> {
        self.plant.as_ref()?.vehicle.as_ref()
    }

    /// With nothing proved or advised yet.
    pub fn blank(problem: Problem, tolerance: f64) -> Self {
        Self {
            problem,
            plant: None,
            control_source: None,
            successors: Vec::new(),
            tolerance,
            proof: Tree::leaf(Leaf::Open),
            advice: Tree::leaf(Advice::Open(Vec::new())),
            recipes: Recipes::default(),
            coverage: None,
            quality: None,
            shift: Vec::new(),
            closed_loop: None,
            safe_set: None,
            brakes: None,
            warnings: Vec::new(),
            cost_terms: Vec::new(),
            provenance: Provenance::default(),
        }
    }
}

impl Quality {
    /// Advice that is trusted nowhere only gives the search a start, so a cell keeps only so many modes.
    pub const DOUBTED_MODES: usize = 3;
}

impl Leaf {
    pub fn verdict(&self) -> Verdict {
        match self {
            Self::Proved(_) => Verdict::Proved,
            Self::Infeasible => Verdict::Infeasible,
            Self::Undecided | Self::Open => Verdict::Undecided,
        }
    }

    pub fn proof(&self) -> Option<&Proof> {
        if let Self::Proved(proof) = self { Some(proof) } else { None }
    }
}

impl Advice {
    pub fn hints(&self) -> &[Hint] {
        let (Self::Hints(hints) | Self::Open(hints)) = self;
        hints
    }
}
