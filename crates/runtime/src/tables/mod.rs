//! What preparation leaves for a step to read, in the order in which it does: the trees, the laws, the modes, the witnesses.

mod flat_tree;
mod laws;
mod modes;
mod trees;
mod witnesses;

pub use flat_tree::{FlatTree, Place, excess};
pub use laws::{Laws, StoredLaw};
pub use modes::{Candidate, Mode};
pub use trees::{Cell, ProvedLeaf, Trees};
pub use witnesses::{StoredWitness, Witnesses};
