//! Inputs that rest at zero and work against each other, such as a heater and a cooler. Neither can correct by going
//! below zero. But raising both alike does nothing to the plant, so each correction comes with such a *lift*, and
//! then needs no margin at zero.

use surefoot_proof::plant::Plant;
use surefoot_proof::problem::algebra;

use crate::feedback;

/// Effects that differ by less than this share are the same.
const SAME: f64 = 1e-10;

/// Two inputs of the stage, each with a change away from zero. The two changes cancel.
pub type Pair = [(usize, f64); 2];

pub fn pairs(plant: &Plant) -> Vec<Pair> {
    let (layout, [regime]) = (plant.layout, &plant.regimes[..]) else { return Vec::new() };
    let away = |input: usize| {
        let variable = &plant.variables[input];
        let is_free =
            !variable.integer && !feedback::is_tied(plant, input - layout.states) && plant.origin(input) == 0.0;
        let way = f64::from(variable.lower == 0.0) - f64::from(variable.upper == 0.0);
        let effect: Vec<f64> = regime.next.iter().map(|next| way * algebra::coefficient(next, &[input])).collect();
        (is_free && effect.iter().any(|entry| *entry != 0.0)).then_some((input, way, effect))
    };
    let (mut open, mut pairs): (Vec<_>, _) = (layout.inputs().filter_map(away).collect(), Vec::new());
    while let Some((second, second_way, against)) = open.pop() {
        let cancelling = |(place, (_, _, effect)): (usize, &(usize, f64, Vec<f64>))| {
            let ratio = effect.iter().zip(&against).find(|(_, b)| **b != 0.0).map(|(a, b)| -a / b)?;
            let cancels = |(a, b): (&f64, &f64)| (a + ratio * b).abs() <= SAME * a.abs();
            (ratio > 0.0 && effect.iter().zip(&against).all(cancels)).then_some((place, ratio))
        };
        if let Some((place, ratio)) = open.iter().enumerate().find_map(cancelling) {
            let (first, first_way, _) = open.remove(place);
            pairs.push([(first, first_way), (second, ratio * second_way)]);
        }
    }
    pairs
}

/// By age, what is added to each state and input so that no correction takes one of the `pairs` toward zero.
pub fn lifts(plant: &Plant, pairs: &[Pair]) -> Vec<Vec<f64>> {
    let lift = |response: &nalgebra::DMatrix<f64>| {
        let mut lift = vec![0.0; response.nrows()];
        for pair in pairs {
            let needed = pair.map(|(input, change)| response.row(input).abs().sum() / change.abs());
            pair.iter().for_each(|&(input, change)| lift[input] = (1.0 + SAME) * needed[0].max(needed[1]) * change);
        }
        lift
    };
    feedback::responses(plant, &plant.regimes[0], &[]).iter().map(lift).collect()
}
