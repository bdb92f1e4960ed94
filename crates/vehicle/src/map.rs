//! A map, from whatever source.

use alloc::sync::Arc;

use surefoot_proof::free_space::{Cell, Grid};
use surefoot_proof::prelude::*;

/// Which cells of a building are free. Cloning is cheap.
#[derive(Clone, Debug, PartialEq)]
pub struct Map {
    #[doc(hidden)]
    pub grid: Arc<Grid>,
    /// What its owner should know, though it is no error.
    pub warnings: Vec<String>,
}

fn cell_of(occupancy: i8) -> Cell {
    match occupancy {
        0 => Cell::Free,
        100 => Cell::Wall,
        _ => Cell::Barred,
    }
}

impl Map {
    /// From the values of an occupancy grid, row by row from the `origin`, which is the corner with the least coordinates.
    /// Only 0 is free, and 100 is a wall.
    pub fn from_occupancy(origin: [f64; 2], resolution: f64, width: usize, values: &[i8]) -> Result<Self, String> {
        let grid = Grid::new(origin, resolution, width, values.iter().map(|&value| cell_of(value)).collect())?;
        Ok(Self { grid: grid.into(), warnings: Vec::new() })
    }

    /// Without what a `mask` does not show to be free. Beyond the mask, nothing changes.
    pub fn keeping_out(&self, mask: &Self) -> Result<Self, String> {
        let (grid, [width, _]) = (&self.grid, self.grid.size());
        let [columns, rows] = mask.grid.size().map(|count| count as isize);
        // Cells that only touch do not overlap.
        let half = 0.499 * grid.resolution();
        let is_masked = |index: usize| {
            let middle = grid.middle_of([(index % width) as isize, (index / width) as isize]);
            let [low, high] = [-half, half].map(|shift| mask.grid.place_of(middle.map(|own| own + shift)));
            (low[1].max(0)..=high[1].min(rows - 1)).any(|row| {
                (low[0].max(0)..=high[0].min(columns - 1)).any(|column| mask.grid.at([column, row]) != Cell::Free)
            })
        };
        let cell =
            |(index, &cell): (usize, &Cell)| if cell == Cell::Free && is_masked(index) { Cell::Barred } else { cell };
        let cells = grid.cells().iter().enumerate().map(cell).collect();
        Ok(Self {
            grid: Grid::new(grid.origin(), grid.resolution(), width, cells)?.into(),
            warnings: self.warnings.clone(),
        })
    }
}
