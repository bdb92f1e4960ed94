//! The checker's arithmetic against rationals and brute force.

use crate::prelude::*;
use dashu::rational::RBig;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::budget::Budget;
use super::interval::Interval;
use super::polytope::Polytope;
use crate::predictor::Cut;
use crate::prelude::*;

#[test]
fn intervals_hold_the_exact_result() {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let exact = |value: f64| RBig::try_from(value).unwrap();
    for _ in 0..3000 {
        let [a, b, c] = [0; 3].map(|_| random.random_range(-1.0..1.0) * 10f64.powi(random.random_range(-100..60)));
        let [x, y, z] = [a, b, c].map(Interval::exactly);
        let enclosure = ((x - y).power(2) * z + x).divided_by(c);
        let truth = ((exact(a) - exact(b)).pow(2) * exact(c) + exact(a)) / exact(c);
        assert!(exact(enclosure.low) <= truth && truth <= exact(enclosure.high), "{a} {b} {c}");
    }
}

/// Small integer cuts pass through each other's vertices and edges all the time.
#[test]
fn clipping_finds_the_vertices_that_brute_force_does() {
    let mut random = ChaCha8Rng::seed_from_u64(2);
    let determinant = |m: [[f64; 3]; 3]| {
        (0..3)
            .map(|i| m[0][i] * (m[1][(i + 1) % 3] * m[2][(i + 2) % 3] - m[1][(i + 2) % 3] * m[2][(i + 1) % 3]))
            .sum::<f64>()
    };
    for _ in 0..300 {
        let upper = [2.0, 2.0, if random.random_ratio(1, 6) { -2.0 } else { 2.0 }];
        let mut planes: Vec<Cut> =
            (0..3).flat_map(|axis| [Cut::axis(3, axis, upper[axis]), Cut::axis(3, axis, -2.0).flipped()]).collect();
        let mut polytope = Polytope::of_box(&[-2.0; 3], &upper).unwrap();
        for _ in 0..6 {
            let normal = (0..3).map(|_| f64::from(random.random_range(-2..=2))).collect();
            planes.push(Cut { normal, offset: random.random_range(-1..=4).into() });
            polytope = polytope.clip(planes.last().unwrap(), &mut Budget::for_file(0)).unwrap();
        }
        let mut expected = Vec::new();
        for choice in (0..12 * 12 * 12).map(|n| [n / 144, n / 12 % 12, n % 12]).filter(|c| c[0] < c[1] && c[1] < c[2]) {
            let with_offsets_in = |column| {
                choice.map(|p| [0, 1, 2].map(|i| if i == column { planes[p].offset } else { planes[p].normal[i] }))
            };
            let divisor = determinant(with_offsets_in(3));
            let point: Vec<f64> = (0..3).map(|column| determinant(with_offsets_in(column)) / divisor).collect();
            if divisor != 0.0 && planes.iter().all(|plane| plane.excess(&point) < 1e-9) && !expected.contains(&point) {
                expected.push(point);
            }
        }
        assert!(
            polytope.vertices().count() == expected.len()
                && polytope.vertices().all(|v| expected.contains(&v.to_vec())),
            "{planes:?}"
        );
    }
}
