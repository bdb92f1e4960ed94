//! Dense vector and matrix kernels.

/// Rows per panel: four NEON or SSE2 registers, or two of AVX2.
pub const LANES: usize = 8;

pub fn padded(rows: usize) -> usize {
    rows.next_multiple_of(LANES)
}

#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let length = a.len().min(b.len());
    let ((a_blocks, a_rest), (b_blocks, b_rest)) = (a[..length].as_chunks::<4>(), b[..length].as_chunks::<4>());
    // Separate sums let the compiler vectorise without reordering additions.
    let mut sums = [0.0; 4];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for lane in 0..4 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    a_rest.iter().zip(b_rest).fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, (a, b)| sum + a * b)
}

/// `target += factor * source`, over the shorter of the two.
#[inline]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    for (target, source) in target.iter_mut().zip(source) {
        *target += factor * source;
    }
}

pub fn scale(target: &mut [f64], factor: f64) {
    target.iter_mut().for_each(|entry| *entry *= factor);
}

pub fn largest_magnitude(entries: &[f64]) -> f64 {
    entries.iter().fold(0.0, |largest, entry| entry.abs().max(largest))
}

/// `matrix += factor * a * bᵀ` for a row-major matrix with rows as long as `b`.
pub fn add_outer(matrix: &mut [f64], factor: f64, a: &[f64], b: &[f64]) {
    for (row, &entry) in matrix.chunks_exact_mut(b.len().max(1)).zip(a) {
        if entry != 0.0 {
            add_scaled(row, factor * entry, b);
        }
    }
}

/// A matrix stored in panels of [`LANES`] rows, column by column, so that a product with a vector
/// streams through memory once and needs no horizontal sums.
#[derive(Clone, Debug, Default)]
pub struct Panels {
    rows: usize,
    columns: usize,
    data: Vec<[f64; LANES]>,
}

impl Panels {
    pub fn new(columns: usize) -> Self {
        Self { rows: 0, columns, data: Vec::new() }
    }

    pub fn with_capacity(rows: usize, columns: usize) -> Self {
        Self { rows: 0, columns, data: Vec::with_capacity(rows.div_ceil(LANES) * columns) }
    }

    pub fn from_rows<R: AsRef<[f64]>>(columns: usize, rows: impl ExactSizeIterator<Item = R>) -> Self {
        let mut matrix = Self::with_capacity(rows.len(), columns);
        rows.for_each(|row| matrix.push_row(row.as_ref()));
        matrix
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    /// Becomes a copy of `other` within the capacity that it has.
    pub fn copy_from(&mut self, other: &Self) {
        (self.rows, self.columns) = (other.rows, other.columns);
        self.data.clone_from(&other.data);
    }

    /// Drops the rows from `rows` on, and keeps their memory.
    pub fn truncate(&mut self, rows: usize) {
        self.rows = rows.min(self.rows);
    }

    pub fn push_row(&mut self, entries: &[f64]) {
        let start = self.rows / LANES * self.columns;
        if self.data.len() < start + self.columns {
            self.data.resize(start + self.columns, [0.0; LANES]);
        }
        for (column, &entry) in self.data[start..start + self.columns].iter_mut().zip(entries) {
            column[self.rows % LANES] = entry;
        }
        self.rows += 1;
    }

    #[inline]
    pub fn row(&self, row: usize) -> impl Iterator<Item = f64> {
        self.data[row / LANES * self.columns..][..self.columns].iter().map(move |column| column[row % LANES])
    }

    pub fn row_times(&self, row: usize, vector: &[f64]) -> f64 {
        self.row(row).zip(vector).map(|(entry, factor)| entry * factor).sum()
    }

    /// The rows of one panel times `vector`. Lanes past the last row hold no meaning.
    #[inline(always)]
    pub fn panel_times(&self, panel: usize, vector: &[f64]) -> [f64; LANES] {
        let mut sums = [0.0; LANES];
        for (column, factor) in self.data[panel * self.columns..][..self.columns].iter().zip(vector) {
            for lane in 0..LANES {
                sums[lane] += column[lane] * factor;
            }
        }
        sums
    }

    /// Whether no entry of the product is negative. The matrix must never have been truncated.
    #[inline(always)]
    pub fn keeps_positive(&self, vector: &[f64]) -> bool {
        for panel in 0..self.rows.div_ceil(LANES) {
            // Lanes past the last row are zero, so they pass.
            if !self.panel_times(panel, vector).iter().fold(true, |all, &entry| all & (entry >= 0.0)) {
                return false;
            }
        }
        true
    }

    /// Writes the product to `product`, which must hold [`padded`] rows.
    #[inline(always)]
    pub fn multiply(&self, vector: &[f64], product: &mut [f64]) {
        for (panel, sums) in product[..padded(self.rows)].as_chunks_mut::<LANES>().0.iter_mut().enumerate() {
            *sums = self.panel_times(panel, vector);
        }
    }
}
