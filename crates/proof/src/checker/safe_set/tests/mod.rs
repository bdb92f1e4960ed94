//! Safe sets that are written by hand.

mod forgeries;
mod judging;
mod runs;
mod subtleties;

use crate::checker::{Budget, TOLERANCE, check};
use crate::fixtures::{at_most_zero, plant_of, polynomial, problem_of, requirement};
use crate::plant::{Layout, Plant, Regime, Role};
use crate::predictor::Move::{Bound, Choose, Each};
use crate::predictor::safe_set::{Axis, Cell, Part, Rest, SafeSet};
use crate::predictor::{Certificate, Contents, Rule, Weight};
use crate::prelude::*;
use crate::problem::Problem;

#[derive(Clone)]
struct Claim {
    problem: Problem,
    plant: Plant,
    set: SafeSet,
}

fn leaf(is_safe: bool, action: usize) -> Cell {
    Cell::Leaf { is_safe, action: Some(action) }
}

/// The set is from −0.75 to 1. Up to 0 it adds 0.5, and above that it takes 0.25 away.
fn part() -> Part {
    Part {
        axes: vec![Axis { variable: 0, low: -1.0, high: 1.0 }],
        inputs: vec![0],
        rules: vec![0],
        actions: vec![vec![0.5], vec![-0.25]],
        cells: vec![
            Cell::Split { axis: 0, at: 0.0, first: 1 },
            Cell::Split { axis: 0, at: -0.75, first: 3 },
            leaf(true, 1),
            leaf(false, 0),
            leaf(true, 0),
        ],
    }
}

impl Claim {
    /// x moves to x + u + p/16, or jumps from beyond 1.5. The noise is 0.125 and the disturbance 0.0625, and x must stay above −0.8.
    /// The stage is x, u, p, the previous u and the next x. A plan is x, p, u and the next x.
    fn sound() -> Self {
        let mut problem = problem_of(&[(-1.125, 1.125), (-1.0, 1.0), (-1.0, 1.0), (-1.0, 1.0)]);
        (problem.parameters, problem.actions) = (vec![0, 1], vec![2]);
        let layout = Layout { states: 1, inputs: 1, parameters: 1 };
        let mut plant = plant_of(
            layout,
            &[(Role::State(0), 0), (Role::Parameter(0), 0)],
            &[&[(1.0, &[0]), (1.0, &[1]), (0.0625, &[2])]],
        );
        (plant.noise[0], plant.disturbance[0], plant.parameter_steps[0]) = (0.125, 0.0625, Some(0.1));
        plant.regimes[0].guard = at_most_zero(&[(1.0, &[0]), (-1.5, &[])]);
        plant.regimes.push(Regime {
            guard: at_most_zero(&[(-1.0, &[0]), (1.5, &[])]),
            next: vec![polynomial(&[(9.0, &[])])],
            curved: None,
        });
        plant.requirements.push(requirement(at_most_zero(&[(-1.0, &[0]), (-0.8, &[])])));
        Self { problem, plant, set: SafeSet { parts: vec![part()], share: 0.9, rest: None } }
    }

    /// x is in the set as above. y moves to y + w, which the plan keeps within ±0.5, and is pushed by up to 0.25.
    /// The stage begins with x, y, u and w, and so does a plan.
    fn with_rest() -> Self {
        let mut problem = problem_of(&[(-1.125, 1.125), (-1.0, 1.0), (-1.0, 1.0), (-1.0, 1.0)]);
        (problem.parameters, problem.actions) = (vec![0, 1], vec![2, 3]);
        problem.add_row(-1.0, &[(1.0, &[0]), (1.0, &[2])], 1.0);
        problem.add_row(-0.5, &[(1.0, &[1]), (1.0, &[3])], 0.5);
        let (layout, measurements) =
            (Layout { states: 2, inputs: 2, parameters: 0 }, [0, 1].map(|state| (Role::State(state), 0)));
        let mut plant = plant_of(layout, &measurements, &[&[(1.0, &[0]), (1.0, &[2])], &[(1.0, &[1]), (1.0, &[3])]]);
        (plant.noise[0], plant.disturbance) = (0.125, vec![0.125, 0.25]);
        plant.requirements.push(requirement(at_most_zero(&[(-1.0, &[0]), (-0.8, &[])])));
        let shift = vec![
            Rule::Measured,
            Rule::Measured,
            Rule::copy(2),
            Rule::Affine { constant: 0.0, last: Vec::new(), measured: vec![(1, -1.0)] },
        ];
        let by_row = |upper: bool| Bound(vec![Weight { row: 0, upper, weight: 1.0 }]);
        let plain = || Bound(Vec::new());
        let (state, bounded) = (vec![Each, by_row(true), by_row(false)], vec![Each, plain(), plain()]);
        let arguments = vec![
            bounded.clone(),
            state.clone(),
            bounded.clone(),
            vec![Each, by_row(false), by_row(true)],
            vec![Each, Choose(1), plain(), Choose(1), plain()],
            vec![Each],
            state,
            bounded.clone(),
            bounded,
        ];
        let rest = Rest {
            rows: vec![1],
            shift,
            certificate: Certificate { allowances: vec![0.0, 0.0, 0.0, 1e-9, 0.0], arguments },
        };
        Self { problem, plant, set: SafeSet { parts: vec![part()], share: 0.9, rest: Some(rest) } }
    }

    fn part(&mut self) -> &mut Part {
        &mut self.set.parts[0]
    }

    fn contents(&self) -> Contents {
        Contents {
            plant: Some(self.plant.clone()),
            safe_set: Some(self.set.clone()),
            ..Contents::blank(self.problem.clone(), TOLERANCE)
        }
    }

    fn verdict(&self) -> Result<(), String> {
        let contents = self.contents();
        contents.validate()?;
        check(&contents, TOLERANCE, Budget::for_file(0)).map(drop).map_err(|error| error.to_string())
    }

    fn changed(&self, change: impl FnOnce(&mut Self)) -> Self {
        let mut changed = self.clone();
        change(&mut changed);
        changed
    }
}
