//! Turns a checked predictor and the options into what the run time reads. All that a format or an option changes is
//! settled here.

mod list;
mod modes;

pub use list::switches;
use list::{DOUBTED_MODES, TOTALS, USUAL_ROWS};
use modes::ModeTable;
use surefoot_proof::error::{Error, Result};
use surefoot_proof::gate::Gate;
use surefoot_proof::predictor::{Domain, Quality};
use surefoot_proof::{Verified, checker};
use surefoot_runtime::tables::{Cell, FlatTree, ProvedLeaf, Trees, Witnesses};
use surefoot_runtime::{Runtime, Setup, Source};
use surefoot_solve::search::{self, Aids, Search};

use crate::options::{Backend, Improve, Options};

pub fn prepare(verified: &Verified, options: &Options, is_loop: bool) -> Result<Runtime> {
    let (predictor, format) = (verified.predictor().contents(), verified.predictor().format_version());
    let (problem, domain) = (&predictor.problem, Domain::of(&predictor.problem));
    checker::check_tolerance(predictor, options.max_tolerance)?;
    Search::check_size(problem).map_err(Error::Input)?;
    if !(0.0..=1.0).contains(&options.gap) {
        return Err(Error::Input("the gap must be from 0 to 1".into()));
    }
    let improves = options.improve == Improve::Always || options.improve == Improve::Auto && format > 1;
    let is_vehicle = predictor.vehicle().is_some();
    if is_vehicle && !options.sensor_tolerance.is_empty() {
        return Err(Error::Input("a vehicle takes no sensor tolerance; state its `position_noise`".into()));
    }
    let mut order = list::of(options, improves).map_err(Error::Input)?;
    // Only the helm knows where a vehicle should go, and only the proof where it may.
    order.retain(|&source| is_vehicle == (source == Source::Helm));
    let has = |part: &str| options.without.iter().all(|name| name != part);

    let run_proof = (is_vehicle || is_loop && order.contains(&Source::Shift)).then(|| verified.run_proof()).flatten();
    let gate = Gate::new(problem, if options.strict_witness { 0.0 } else { predictor.tolerance }, run_proof);
    let (mut modes, mut witnesses) = (ModeTable::new(problem, options.backend, gate), Witnesses::default());

    let quality = predictor.quality.as_ref().filter(|_| options.improve == Improve::Auto);
    let is_doubted = has(DOUBTED_MODES) && quality.is_some_and(|quality| quality.trusted_cells.is_empty());
    let (is_staged, has_modes) = (search::is_staged(problem) && format > 1, search::has_modes(problem) || format == 1);
    let most_modes = if !has_modes {
        0
    } else if is_doubted {
        Quality::DOUBTED_MODES
    } else {
        usize::MAX
    };
    let advice = FlatTree::new(&predictor.advice, &domain, |node, advice| Cell {
        candidates: modes.candidates(advice.hints(), most_modes),
        is_trusted: !improves
            || has_modes && quality.is_some_and(|quality| quality.trusted_cells.binary_search(&node).is_ok()),
    });
    let proof = FlatTree::new(&predictor.proof, &domain, |_, leaf| {
        let proof = leaf.proof().filter(|_| order.contains(&Source::Witness))?;
        Some(ProvedLeaf {
            candidate: has_modes.then(|| modes.bare(&proof.mode)).flatten(),
            witness: witnesses.store(proof),
        })
    });
    if is_staged && options.backend == Backend::Osqp && !problem.definitions.is_empty() {
        return Err(Error::Input("OSQP solves QPs with fixed matrices only, and this model is not one".into()));
    }
    let ModeTable { modes, laws, scales, gate, .. } = modes.finish().map_err(Error::Input)?;
    let setup = Setup {
        predictor,
        scales,
        trees: Trees { domain, proof: proof.marking(Option::is_some), advice },
        laws,
        modes,
        witnesses,
        gate,
        is_staged,
        is_loop,
        improves,
        gap: options.gap,
        aids: Aids { usual_rows: has(USUAL_ROWS), totals: has(TOTALS) },
        sensor_tolerance: &options.sensor_tolerance,
    };
    Runtime::new(setup, &order).map_err(Error::Input)
}
