//! Vertices against brute force, and against shapes whose vertices are known.

use rand::Rng;

use crate::checker::budget::Budget;
use crate::checker::polytope::Polytope;
use crate::fixtures::seeded;
use crate::predictor::Cut;
use crate::prelude::*;

#[track_caller]
fn assert_vertices(lower: &[f64], upper: &[f64], cuts: &[Cut], mut expected: Vec<Vec<f64>>) {
    let clip = |polytope: Polytope, cut| polytope.clip(cut, &mut Budget::for_file(0)).unwrap();
    let polytope = cuts.iter().fold(Polytope::of_box(lower, upper).unwrap(), clip);
    let mut found: Vec<Vec<f64>> = polytope.vertices().map(<[f64]>::to_vec).collect();
    [&mut found, &mut expected].into_iter().for_each(|list| list.sort_by(|a, b| a.partial_cmp(b).unwrap()));
    assert_eq!(found, expected);
}

/// Small integer cuts pass through each other's vertices and edges all the time.
#[test]
fn clipping_finds_the_vertices_that_brute_force_does() {
    let mut random = seeded(2);
    let determinant = |m: [[f64; 3]; 3]| {
        (0..3)
            .map(|i| m[0][i] * (m[1][(i + 1) % 3] * m[2][(i + 2) % 3] - m[1][(i + 2) % 3] * m[2][(i + 1) % 3]))
            .sum::<f64>()
    };
    for _ in 0..25 {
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
        for choice in (0..12).flat_map(|a| (0..a).flat_map(move |b| (0..b).map(move |c| [a, b, c]))) {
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

/// The chords of y = x² take more than one word of planes.
#[test]
fn a_polygon_of_many_sides_has_each_corner() {
    let chord = |k: i32| Cut { normal: vec![f64::from(2 * k + 1), -1.0], offset: f64::from(k * (k + 1)) };
    let cuts: Vec<Cut> = (0..71).map(|turn| chord(turn * 30 % 71)).collect();
    let corners = (0..=71).map(|k| vec![f64::from(k), f64::from(k * k)]).chain([vec![0.0, 5041.0]]);
    assert_vertices(&[0.0; 2], &[71.0, 5041.0], &cuts, corners.collect());
}

/// Two opposite cuts leave a square whose corners all share those planes, though its diagonals are no edges.
#[test]
fn a_diagonal_of_a_flat_region_is_no_edge() {
    let flat = Cut::axis(3, 2, 1.0);
    let cuts = [flat.clone(), flat.flipped(), Cut { normal: vec![1.0, 1.0, 0.0], offset: 3.0 }];
    let corners = [[0.0, 0.0], [2.0, 0.0], [0.0, 2.0], [2.0, 1.0], [1.0, 2.0]].map(|[x, y]| vec![x, y, 1.0]);
    assert_vertices(&[0.0; 3], &[2.0; 3], &cuts, corners.into());
}

/// The double that is nearest to a third lies under it, and the one nearest to a tenth lies over it.
#[test]
fn a_cut_that_misses_a_vertex_by_less_than_rounding_is_on_its_true_side() {
    for scale in [2f64.powi(-80), 1.0, 2f64.powi(80)] {
        for (divisor, is_empty) in [(3.0, true), (10.0, false)] {
            let cuts = [Cut { normal: vec![-divisor], offset: -scale }, Cut::axis(1, 0, scale / divisor)];
            assert_vertices(&[0.0], &[scale], &cuts, vec![vec![scale / divisor]; if is_empty { 0 } else { 2 }]);
        }
    }
}

#[test]
fn a_box_of_one_point_is_kept_or_lost_whole() {
    assert_vertices(&[2.0], &[2.0], &[Cut::axis(1, 0, 2.0)], vec![vec![2.0]]);
    assert_vertices(&[2.0], &[2.0], &[Cut::axis(1, 0, 2f64.next_down())], Vec::new());
}

#[test]
fn a_cut_without_a_slope_keeps_everything_or_nothing() {
    let flat = |offset: f64| [Cut { normal: vec![0.0], offset }];
    assert_vertices(&[0.0], &[1.0], &flat(0.0), vec![vec![0.0], vec![1.0]]);
    assert_vertices(&[0.0], &[1.0], &flat(-5e-324), Vec::new());
}
