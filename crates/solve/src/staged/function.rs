//! A definition with its exact derivatives, which are worked out for many steps at once.

use fearless_simd::dispatch;
use surefoot_proof::plan::vector_level;
use surefoot_proof::prelude::*;
use surefoot_proof::problem::{Definition, Use};

use super::factor::Factor;
use super::machine::Machine;
use crate::recorder::Recorder;

const STEPS_AT_ONCE: usize = 16;
const NOWHERE: u32 = u32::MAX;

#[derive(Clone, Debug)]
pub struct Function {
    pub uses: Vec<Use>,
    /// Whether its results are terms of the cost, so that their prices are known.
    pub is_cost: bool,
    value: Machine<1>,
    /// The results, and then their slopes.
    slopes: Machine<STEPS_AT_ONCE>,
    /// Of the results, each times its price. The prices follow the arguments.
    curvatures: Machine<STEPS_AT_ONCE>,
    /// Which are not always zero: by result and argument, and by two arguments.
    pub sloped: Vec<(usize, usize)>,
    pub curved: Vec<(usize, usize)>,
    /// For each use, the entries that those go to.
    gain_entries: Vec<u32>,
    hessian_entries: Vec<u32>,
}

impl Function {
    pub fn new(Definition { tape, uses }: &Definition, is_cost: bool, is_unknown: impl Fn(usize) -> bool) -> Self {
        let count = uses.first().map_or(0, |first| first.arguments.len());
        let unknown: Vec<usize> =
            (0..count).filter(|&at| uses.iter().any(|one| is_unknown(one.arguments[at]))).collect();
        let mut recorder = Recorder::default();
        let results = recorder.import(tape, Recorder::variable);
        let prices: Vec<usize> = (0..results.len()).map(|result| recorder.variable(count + result)).collect();
        let gradient = recorder.gradient(&results, &prices, &unknown);
        let (mut slopes, mut curvatures) = (Vec::new(), Vec::new());
        for (position, &argument) in unknown.iter().enumerate() {
            slopes.extend(
                recorder
                    .derivatives(&results, argument)
                    .into_iter()
                    .zip(0..)
                    .map(|(term, result)| (term, (result, argument))),
            );
            let second = recorder.derivatives(&gradient[..=position], argument);
            curvatures.extend(second.into_iter().zip(&unknown).map(|(term, &other)| (term, (other, argument))));
        }
        let [(slopes, sloped), (curvatures, curved)] = [slopes, curvatures].map(|all| {
            all.into_iter().filter(|&(term, _)| recorder.number(term) != Some(0.0)).unzip::<_, _, Vec<_>, Vec<_>>()
        });
        Self {
            uses: uses.clone(),
            is_cost,
            value: Machine::new(&recorder.tape(&results), count),
            slopes: Machine::new(&recorder.tape(&[&results[..], &slopes].concat()), count),
            curvatures: Machine::new(&recorder.tape(&curvatures), count + results.len()),
            sloped,
            curved,
            gain_entries: Vec::new(),
            hessian_entries: Vec::new(),
        }
    }

    pub fn find_entries(&mut self, places: &[Option<usize>], factor: &Factor) {
        let entry = |a: usize, b: usize| places[a].zip(places[b]).map_or(NOWHERE, |(a, b)| factor.entry(a, b));
        for Use { arguments, results } in &self.uses {
            self.gain_entries
                .extend(self.sloped.iter().map(|&(result, argument)| entry(results[result], arguments[argument])));
            self.hessian_entries.extend(self.curved.iter().map(|&(a, b)| entry(arguments[a], arguments[b])));
        }
    }

    /// Writes the results of one use.
    #[inline(always)]
    pub fn evaluate(&mut self, number: usize, values: &mut [f64]) {
        let Use { arguments, results } = &self.uses[number];
        self.value.run_at(arguments, values);
        results.iter().enumerate().for_each(|(output, &index)| values[index] = self.value.output(output)[0]);
    }

    /// Writes the slopes as the gains of the results, and for each result what it should be.
    pub fn linearise(&mut self, values: &[f64], gains: &mut [f64], due: &mut [f64]) {
        let mut entries = self.gain_entries.iter();
        for uses in self.uses.chunks(STEPS_AT_ONCE) {
            load(&mut self.slopes.slots, uses, values, &[]);
            dispatch!(vector_level(), _simd => self.slopes.run());
            for (lane, Use { results, .. }) in uses.iter().enumerate() {
                results.iter().enumerate().for_each(|(output, &index)| due[index] = self.slopes.output(output)[lane]);
                for (slope, &entry) in (0..self.sloped.len()).zip(&mut entries).filter(|(_, entry)| **entry != NOWHERE)
                {
                    gains[entry as usize] = self.slopes.output(results.len() + slope)[lane];
                }
            }
        }
    }

    /// `prices` are by variable, as the values are.
    pub fn add_curvature(&mut self, values: &[f64], prices: &[f64], hessian: &mut [f64]) {
        let mut entries = self.hessian_entries.iter();
        for uses in self.uses.chunks(STEPS_AT_ONCE).filter(|_| !self.curved.is_empty()) {
            load(&mut self.curvatures.slots, uses, values, prices);
            dispatch!(vector_level(), _simd => self.curvatures.run());
            for lane in 0..uses.len() {
                for (output, &entry) in (0..self.curved.len()).zip(&mut entries).filter(|(_, entry)| **entry != NOWHERE)
                {
                    hessian[entry as usize] += self.curvatures.output(output)[lane];
                }
            }
        }
    }
}

/// The arguments, and then the prices of the results if there are any. Lanes that are left over keep what they had.
fn load(slots: &mut [[f64; STEPS_AT_ONCE]], uses: &[Use], values: &[f64], prices: &[f64]) {
    for (lane, Use { arguments, results }) in uses.iter().enumerate() {
        let given = arguments
            .iter()
            .map(|&index| values[index])
            .chain(results.iter().filter_map(|&index| prices.get(index).copied()));
        given.zip(&mut *slots).for_each(|(value, slot)| slot[lane] = value);
    }
}
