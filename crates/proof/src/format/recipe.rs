//! The sections of format 2 for recipes and for the sampled coverage. Frozen.

use super::mirror::Mirror;
use crate::predictor;
use crate::prelude::*;

stored_struct! { Recipes = predictor::Recipes { order: Vec<usize>, list: Vec<Vec<Wish>> } }
stored_struct! { Wish = predictor::Wish { constant: f64, terms: Vec<(usize, f64)> } }
stored_struct! { Coverage = predictor::Coverage { covered: usize, missed: usize, unknown: usize } }
