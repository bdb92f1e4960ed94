//! Where two guards hold, the plan could count on one mode while the plant takes the other.

use std::cell::{LazyCell, OnceCell};

use surefoot_proof::plant::Logic;
use surefoot_proof::problem::{Polynomial, Variable, algebra};

use super::control_model::ControlModel;
use super::dynamics;
use crate::document::Node;
use crate::fault::{Parsed, quoted};
use crate::formula::{Purpose, is_discrete};
use crate::satisfy::{Search, Verdict};

/// Guards that overlap by less than this distance share a boundary,
const BOUNDARY: f64 = 1e-9;
/// or by less than this share of their threshold.
const ROUNDING: f64 = 1e-12;

pub fn refuse(root: Node, model: &ControlModel) -> Parsed<()> {
    let entries = root.table("modes")?;
    let (bounds, search) = (model.stage.extent(), Search::default());
    // As written, since a threshold that has been moved makes a shared boundary a thin overlap.
    let written = |position| dynamics::guard(&entries, position, &model.stage.scope, Purpose::Measure);
    let guards = (0..entries.len()).map(written).collect::<Parsed<Vec<_>>>()?;
    let guards: Vec<(Guard, &Node)> = guards.iter().map(|guard| Guard::of(guard, &bounds)).zip(&entries).collect();
    // For where the search runs out of its budget, as it may on curved guards. A corner or the middle may lie on a border.
    let points = LazyCell::new(|| model.stage.probes().into_iter().skip(2).step_by(3).collect::<Vec<_>>());
    for (position, (second, place)) in guards.iter().enumerate() {
        for (first, other) in &guards[..position] {
            let ways = [[&first.inner, &second.inner], [&first.whole, &second.open], [&first.open, &second.whole]];
            let overlaps = |[a, b]: [&Region; 2]| match search.verdict([&a.logic, &b.logic], &bounds) {
                Verdict::Unknown => a.holds_at(&points).iter().zip(b.holds_at(&points)).any(|(a, b)| *a && *b),
                verdict => verdict == Verdict::Possible,
            };
            if ways.into_iter().any(overlaps) {
                let names = format!("{} and {}", quoted(other.key), quoted(place.key));
                let rule = "they may share a boundary of continuous quantities, but no value of a discrete one";
                return Err(place.fault(format!("the guards of {names} overlap; {rule}")));
            }
        }
    }
    Ok(())
}

struct Region {
    logic: Logic,
    probed: OnceCell<Vec<bool>>,
}

impl Region {
    fn holds_at(&self, points: &[Vec<f64>]) -> &[bool] {
        self.probed.get_or_init(|| points.iter().map(|point| self.logic.excess(point) <= 0.0).collect())
    }
}

struct Guard {
    whole: Region,
    /// Without the boundaries of its continuous inequalities.
    inner: Region,
    /// Without its continuous equalities too, which are all boundary.
    open: Region,
}

impl Guard {
    fn of(whole: &Logic, variables: &[Variable]) -> Self {
        let inner = whole.map(&mut |leaf| match leaf {
            Logic::AtMost(body) if !is_discrete(body, variables) => Logic::AtMost(algebra::shift(body, rim(body))),
            _ => leaf.clone(),
        });
        let open = inner.map(&mut |leaf| match leaf {
            Logic::Equal(body) if !is_discrete(body, variables) => Logic::any([]),
            _ => leaf.clone(),
        });
        let [whole, inner, open] = [whole.clone(), inner, open].map(|logic| Region { logic, probed: OnceCell::new() });
        Self { whole, inner, open }
    }
}

fn rim(body: &Polynomial) -> f64 {
    let slopes = body.terms.iter().filter(|term| !term.factors.is_empty()).map(|term| term.coefficient.abs());
    BOUNDARY * slopes.fold(0.0, f64::max) + ROUNDING * algebra::coefficient(body, &[]).abs()
}
