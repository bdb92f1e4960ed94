//! The true plant: its values over time, and its path through a step.

use std::ops::{Index, IndexMut};

use rand::Rng;
use rand::seq::IndexedRandom;
use rand_chacha::ChaCha8Rng;

use crate::reading::{Mode, Quantity, Reading, Role};

/// How many steps back the inputs are remembered.
const HISTORY: isize = 4;
pub const SUBSTEPS: usize = 32;

/// A value for each quantity.
pub type Point = Vec<f64>;

/// The points from a few steps ago to one step past the horizon. Step 0 is now.
#[derive(Clone, Debug)]
pub struct Course(Vec<Point>);

impl Index<isize> for Course {
    type Output = Point;
    fn index(&self, step: isize) -> &Point {
        &self.0[(step + HISTORY) as usize]
    }
}

impl IndexMut<isize> for Course {
    fn index_mut(&mut self, step: isize) -> &mut Point {
        &mut self.0[(step + HISTORY) as usize]
    }
}

/// Often on the grid that thresholds and faces come from.
pub fn draw(quantity: &Quantity, [low, high]: [f64; 2], random: &mut ChaCha8Rng) -> f64 {
    let share = if random.random_bool(0.7) { f64::from(random.random_range(0..=8)) / 8.0 } else { random.random() };
    let value = quantity.clamp(low + share * (high - low));
    if quantity.is_discrete { value.round() } else { value }
}

impl Course {
    /// A state, with the inputs before it and the forecasts. Many are at rest, since those tend to have a plan.
    pub fn random_start(model: &Reading, random: &mut ChaCha8Rng) -> Self {
        let mut start = Self(vec![vec![0.0; model.quantities.len()]; (HISTORY + model.horizon + 2) as usize]);
        for (index, quantity) in model.quantities.iter().enumerate() {
            let [low, high] = quantity.measured;
            let rests = (quantity.role == Role::Input || low == -high) && random.random_bool(0.6);
            start.hold(index, -HISTORY, if rests { 0.0 } else { draw(quantity, quantity.measured, random) });
            for step in 1..quantity.values {
                let redrawn = draw(quantity, quantity.bounds, random);
                start.hold(index, step, *[start[step][index], redrawn].choose(random).unwrap());
            }
        }
        start
    }

    pub fn in_units(&self, units: &[f64]) -> Self {
        Self(self.0.iter().map(|point| point.iter().zip(units).map(|(value, unit)| value * unit).collect()).collect())
    }

    pub fn hold(&mut self, index: usize, from: isize, value: f64) {
        self.0[(from + HISTORY) as usize..].iter_mut().for_each(|point| point[index] = value);
    }

    pub fn advance(&mut self) {
        self.0.push(self.0[self.0.len() - 1].clone());
        self.0.remove(0);
    }

    pub fn at(&self, step: isize) -> impl Fn(usize, isize) -> f64 {
        move |index, later| self[step + later][index]
    }

    /// What the robot sends under these names.
    pub fn message(&self, model: &Reading, names: &[String]) -> Vec<f64> {
        let place = |name: &String| model.locate(name).unwrap_or_else(|| panic!("the docs name no parameter {name}"));
        names.iter().map(place).map(|(index, step)| self[step][index]).collect()
    }
}

impl Reading {
    /// The quantity and the step behind a name such as `x`, `x_3`, `u_previous` or `pump_2_back`.
    pub fn locate(&self, name: &str) -> Option<(usize, isize)> {
        let earlier = |rest: &str| Some(-rest.strip_suffix("_back")?.parse::<isize>().ok()?);
        let later = |(index, quantity): (usize, &Quantity)| {
            let rest = name.strip_prefix(&quantity.name)?.strip_prefix('_')?;
            Some((index, if rest == "previous" { -1 } else { earlier(rest).or(rest.parse().ok())? }))
        };
        self.index_of(name).map(|index| (index, 0)).or_else(|| self.quantities.iter().enumerate().find_map(later))
    }

    /// Points evenly spaced in time through an undisturbed step, both ends included.
    pub fn path(&self, mode: &Mode, course: &Course, step: isize) -> Vec<Point> {
        let slope = |point: &Point| {
            let mut slope = vec![0.0; point.len()];
            for equation in mode.equations.iter().filter(|equation| equation.is_derivative) {
                let values = |index, later| if later == 0 { point[index] } else { course[step + later][index] };
                slope[equation.state] = equation.formula.value(&values);
            }
            slope
        };
        let along = |point: &Point, slope: &Point, time: f64| -> Point {
            point.iter().zip(slope).map(|(value, slope)| value + time * slope).collect()
        };
        let (mut path, time) = (vec![course[step].clone()], self.time_step / SUBSTEPS as f64);
        for substep in 0..SUBSTEPS {
            let point = &path[substep];
            let first = slope(point);
            let second = slope(&along(point, &first, time / 2.0));
            let third = slope(&along(point, &second, time / 2.0));
            let fourth = slope(&along(point, &third, time));
            let mean = (0..point.len()).map(|at| (first[at] + 2.0 * (second[at] + third[at]) + fourth[at]) / 6.0);
            path.push(along(point, &mean.collect(), time));
        }
        // The derivatives saw these held, but an obstacle sees them move.
        for equation in mode.equations.iter().filter(|equation| !equation.is_derivative) {
            move_evenly(&mut path, equation.state, equation.formula.value(&course.at(step)));
        }
        for (index, parameter) in self.with_role(Role::Parameter) {
            if parameter.stride.is_some() || parameter.values > 1 {
                move_evenly(&mut path, index, course[step + 1][index]);
            }
        }
        path
    }
}

/// Makes a quantity end at `end`, by a share of the difference that grows evenly along the path.
pub fn move_evenly(path: &mut [Point], index: usize, end: f64) {
    let difference = end - path[SUBSTEPS][index];
    for (substep, point) in path.iter_mut().enumerate() {
        point[index] += difference * substep as f64 / SUBSTEPS as f64;
    }
    path[SUBSTEPS][index] = end;
}
