//! The grid, against a look at each of its cells.

use rand::Rng;

use super::geometry::{Point, Shape, toward};
use super::*;
use crate::fixtures::seeded;

const ORIGIN: Point = [3.0, -7.0];
const SIDE: f64 = 0.25;
const SIZE: [isize; 2] = [12, 9];

/// With each cell that is not free, those just off the map too.
fn random_grid(random: &mut impl Rng) -> (Grid, Vec<(Cell, Shape)>) {
    let (mut cells, mut blocked) = (Vec::new(), Vec::new());
    for (row, column) in (-1..=SIZE[1]).flat_map(|row| (-1..=SIZE[0]).map(move |column| (row, column))) {
        let is_on_map = (0..SIZE[0]).contains(&column) && (0..SIZE[1]).contains(&row);
        let cell = match random.random_range(0..30) {
            0 if is_on_map => Cell::Wall,
            2.. if is_on_map => Cell::Free,
            _ => Cell::Barred,
        };
        cells.extend(is_on_map.then_some(cell));
        let corner = [ORIGIN[0] + SIDE * column as f64, ORIGIN[1] + SIDE * row as f64];
        blocked.extend((cell != Cell::Free).then(|| (cell, Shape::square(corner, SIDE))));
    }
    (Grid::new(ORIGIN, SIDE, SIZE[0] as usize, cells).unwrap(), blocked)
}

fn random_point(random: &mut impl Rng) -> Point {
    [0, 1].map(|axis| ORIGIN[axis] + SIDE * SIZE[axis] as f64 * random.random::<f64>())
}

#[test]
fn a_map_holds_a_polygon_just_if_that_touches_only_free_cells() {
    let mut held = 0;
    for seed in 0..600 {
        let random = &mut seeded(seed);
        let ((grid, blocked), middle) = (random_grid(random), random_point(random));
        let (mut angles, radius) = ([(); 4].map(|()| random.random_range(0.0..TAU)), random.random_range(0.05..1.0));
        angles.sort_by(f64::total_cmp);
        let corners = angles.map(|angle| toward(middle, angle, radius));
        let polygon = Shape::Polygon(corners.to_vec());
        let is_on_map = corners.iter().all(|corner| (corner[0] - 4.5).abs() < 1.5 && (corner[1] + 5.875).abs() < 1.125);
        let is_clear = is_on_map && blocked.iter().all(|(_, cell)| cell.gap_to(&polygon) > 0.0);
        assert_eq!(grid.holds(&corners), is_clear, "{seed}");
        held += usize::from(is_clear);
    }
    assert!((100..500).contains(&held), "{held}");
}

#[test]
fn what_is_within_rounding_of_a_cell_touches_it() {
    let mut cells = vec![Cell::Free; 25];
    cells[12] = Cell::Wall;
    let grid = Grid::new([-2.5; 2], 1.0, 5, cells).unwrap();
    for angle in [0.0, PI / 2.0, PI, -PI / 2.0] {
        let holds = |gap: f64| {
            let tip = toward([0.0; 2], angle, 0.5 + gap);
            grid.holds(&[tip, toward(tip, angle - 0.7, 1.5), toward(tip, angle + 0.7, 1.5)])
        };
        assert_eq!([0.0, 5e-10, 1e-8].map(holds), [false, false, true], "{angle}");
    }
    // A side that is all but level enters the cell's row a metre before it.
    for side in [1.0, -1.0] {
        assert!(!grid.holds(&[[-1.5, 0.5 - 3e-9], [0.4, 0.5], [0.0, 2.0]].map(|[x, y]| [side * x, side * y])));
    }
}

#[test]
fn a_wall_is_within_just_its_distance() {
    for seed in 0..200 {
        let random = &mut seeded(seed);
        let ((grid, blocked), point) = (random_grid(random), random_point(random));
        let walls = blocked.iter().filter(|(cell, _)| *cell == Cell::Wall);
        if let Some(distance) = walls.map(|(_, wall)| wall.distance(point)).reduce(f64::min) {
            assert_eq!([-1e-9, 1e-9].map(|more| grid.has_wall_within(point, distance + more)), [false, true], "{seed}");
        }
    }
}

#[test]
fn a_map_gives_its_cells_back_and_bars_all_beyond() {
    let cells = [Cell::Free, Cell::Free, Cell::Wall, Cell::Free, Cell::Free, Cell::Free];
    let grid = Grid::new(ORIGIN, SIDE, 3, cells.into()).unwrap();
    assert_eq!((grid.origin(), grid.resolution(), grid.size(), grid.cells()), (ORIGIN, SIDE, [3, 2], &cells[..]));
    assert_eq!((grid.middle_of([2, 1]), grid.at([2, 0])), ([3.625, -6.625], Cell::Wall));
    assert_eq!([[3, 0], [0, 2], [-1, 1], [0, -1]].map(|place| grid.at(place)), [Cell::Barred; 4]);
}

#[test]
fn a_map_has_whole_rows_and_lies_near_zero() {
    let is_taken = |origin: Point, side: f64, count: usize| Grid::new(origin, side, 3, vec![Cell::Free; count]).is_ok();
    assert!(is_taken([9988.0, 9980.0], 4.0, 15) && is_taken([-1e4; 2], 4.0, 15));
    for origin in [[9988.5, 0.0], [0.0, 9980.5], [-10_000.5, 0.0], [f64::NAN, 0.0]] {
        assert!(!is_taken(origin, 4.0, 15), "{origin:?}");
    }
    assert!(![(1.0, 0), (1.0, 4), (0.004, 3), (11.0, 3)].iter().any(|&(side, count)| is_taken([0.0; 2], side, count)));
}
