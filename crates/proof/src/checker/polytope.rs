//! The exact vertices of a box that is clipped by one cut after another (the double description
//! method, in integers).

use alloc::sync::Arc;
use core::cmp::Ordering;

use dashu::base::{Abs, BitTest, FloatEncoding, Gcd, UnsignedAbs};
use dashu::integer::{IBig, UBig};
use dashu::rational::Relaxed;

use super::budget::{Budget, INTERVAL_WORK};
use super::refusal::Refusal;
use crate::interval::Interval;
use crate::predictor::Cut;
use crate::prelude::*;

pub const MAX_VERTICES: usize = 4096;
/// Bounds the relative error of a vertex's nearest floating-point coordinates, with room to spare.
pub const ROUNDING: f64 = 2.0 * f64::EPSILON;

/// Covers a coordinate that is too small for a double.
const SMALLEST_RADIUS: f64 = 1e-200;
/// The work of an allocation.
const VERTEX_WORK: usize = 40;

#[derive(Clone)]
pub struct Polytope {
    /// The fewest planes that an edge lies on: one less than there are axes, with a flat axis counted twice.
    edge_planes: usize,
    planes: usize,
    vertices: Vec<Vertex>,
}

#[derive(Clone)]
struct Vertex {
    point: Arc<Point>,
    /// One bit for each plane, set if the vertex lies on it.
    on: Vec<u64>,
}

struct Point {
    /// The numerators of the coordinates, then their positive common denominator.
    exact: Vec<IBig>,
    nearest: Vec<f64>,
}

impl Polytope {
    pub fn of_box(lower: &[f64], upper: &[f64]) -> Result<Self, Refusal> {
        let mut corners = vec![Vec::new()];
        for (&lower, &upper) in lower.iter().zip(upper) {
            let ends = if lower == upper { vec![lower] } else { vec![lower, upper] };
            corners =
                corners.iter().flat_map(|start| ends.iter().map(move |&end| [start, &[end][..]].concat())).collect();
            if corners.len() > MAX_VERTICES {
                return Err(too_many_vertices());
            }
        }
        let vertex = |corner: Vec<f64>| {
            let mut vertex =
                Vertex { point: Point::new(integers(corner.iter().copied().chain([1.0]))), on: Vec::new() };
            let ends = lower.iter().zip(upper).zip(&corner).flat_map(|((lower, upper), at)| [at == lower, at == upper]);
            ends.enumerate().for_each(|(plane, on)| vertex.mark(plane, on));
            vertex
        };
        Ok(Self {
            edge_planes: lower.len() + lower.iter().zip(upper).filter(|(a, b)| a == b).count() - 1,
            planes: 2 * lower.len(),
            vertices: corners.into_iter().map(vertex).collect(),
        })
    }

    /// Each vertex, to within [`ROUNDING`].
    pub fn vertices(&self) -> impl Iterator<Item = &[f64]> {
        self.vertices.iter().map(|vertex| &vertex.point.nearest[..])
    }

    /// The work of copying it, or of going through its vertices.
    pub fn size(&self) -> usize {
        self.vertices.len() * (VERTEX_WORK + self.planes / 8)
    }

    pub fn clip(mut self, cut: &Cut, budget: &mut Budget) -> Result<Self, Refusal> {
        budget.spend(self.size() + INTERVAL_WORK * self.vertices.len() * cut.normal.len())?;
        let plane = integers(cut.normal.iter().copied().chain([-cut.offset]));
        let sides = self.vertices.iter().map(|vertex| vertex.point.side(cut, &plane, budget));
        let sides: Vec<Ordering> = sides.collect::<Result<_, _>>()?;
        if !sides.contains(&Ordering::Greater) {
            return Ok(self);
        }
        let at = |side| self.vertices.iter().zip(&sides).filter(move |(_, found)| **found == side).map(|(v, _)| v);
        let mut crossings = Vec::new();
        for outer in at(Ordering::Greater) {
            budget.spend(self.vertices.len() * 2 * outer.on.len())?;
            for inner in at(Ordering::Less).filter(|inner| self.may_be_edge(inner, outer)) {
                budget.spend(self.vertices.len() * outer.on.len())?;
                if !self.is_edge(inner, outer) {
                    continue;
                }
                // A greatest common divisor costs as much as many products.
                budget.spend(16 * (inner.point.work(&plane) + outer.point.work(&plane)))?;
                let point = Point::crossing(&inner.point, &outer.point, &plane);
                crossings.push(Vertex { point, on: inner.on.iter().zip(&outer.on).map(|(a, b)| a & b).collect() });
                if crossings.len() > MAX_VERTICES {
                    return Err(too_many_vertices());
                }
            }
        }
        let old = self.vertices.into_iter().zip(sides);
        let all = old.chain(crossings.into_iter().map(|vertex| (vertex, Ordering::Equal)));
        let kept = all.filter(|(_, side)| side.is_le()).map(|(mut vertex, side)| {
            vertex.mark(self.planes, side.is_eq());
            vertex
        });
        self.vertices = kept.collect();
        self.planes += 1;
        if self.vertices.len() > MAX_VERTICES { Err(too_many_vertices()) } else { Ok(self) }
    }

    fn may_be_edge(&self, a: &Vertex, b: &Vertex) -> bool {
        a.on.iter().zip(&b.on).map(|(a, b)| (a & b).count_ones()).sum::<u32>() as usize >= self.edge_planes
    }

    /// Two vertices span an edge exactly when no third lies on all the planes that they share.
    fn is_edge(&self, a: &Vertex, b: &Vertex) -> bool {
        let shared = || a.on.iter().zip(&b.on).map(|(a, b)| a & b);
        let lies_on_all = |vertex: &&Vertex| shared().zip(&vertex.on).all(|(shared, on)| shared & !on == 0);
        self.vertices.iter().filter(lies_on_all).nth(2).is_none()
    }
}

impl Vertex {
    fn mark(&mut self, plane: usize, on: bool) {
        self.on.resize(plane / 64 + 1, 0);
        self.on[plane / 64] |= u64::from(on) << (plane % 64);
    }
}

impl Point {
    #[expect(clippy::expect_used, reason = "no step runs the checker")]
    fn new(exact: Vec<IBig>) -> Arc<Self> {
        let (denominator, numerators) = exact.split_last().expect("a point has a denominator");
        let ratio =
            |numerator: &IBig| Relaxed::from_parts(numerator.clone(), denominator.unsigned_abs()).to_f64().value();
        Arc::new(Self { nearest: numerators.iter().map(ratio).collect(), exact })
    }

    /// The work of its product with a plane.
    fn work(&self, plane: &[IBig]) -> usize {
        let words = |numbers: &[IBig]| 1 + numbers.iter().map(|number| number.bit_len()).max().unwrap_or(0) / 64;
        plane.len() * (VERTEX_WORK + (words(&self.exact) + words(plane)).pow(2))
    }

    fn excess(&self, plane: &[IBig]) -> IBig {
        plane.iter().zip(&self.exact).map(|(a, b)| a * b).sum()
    }

    /// `Greater` outside the cut. Intervals settle all but the close cases.
    fn side(&self, cut: &Cut, plane: &[IBig], budget: &mut Budget) -> Result<Ordering, Refusal> {
        let enclosed = self.nearest.iter().map(|&x| Interval::around(x, (ROUNDING * x.abs()).max(SMALLEST_RADIUS)));
        let excess = enclosed.zip(&cut.normal).map(|(x, &a)| x * a).sum::<Interval>() - Interval::exactly(cut.offset);
        Ok(if excess.low > 0.0 {
            Ordering::Greater
        } else if excess.high < 0.0 {
            Ordering::Less
        } else {
            budget.spend(self.work(plane))?;
            self.excess(plane).cmp(&IBig::ZERO)
        })
    }

    /// Where the segment between two points on opposite sides meets the plane.
    fn crossing(inner: &Self, outer: &Self, plane: &[IBig]) -> Arc<Self> {
        let (inner_weight, outer_weight) = (outer.excess(plane), inner.excess(plane).abs());
        let sum: Vec<IBig> =
            inner.exact.iter().zip(&outer.exact).map(|(a, b)| a * &inner_weight + b * &outer_weight).collect();
        // Starting from the denominator, the divisor is never zero.
        let divisor = sum.iter().rev().fold(UBig::ZERO, |divisor, entry| divisor.gcd(entry.unsigned_abs()));
        Self::new(sum.into_iter().map(|entry| entry / &divisor).collect())
    }
}

/// Finite numbers, all multiplied by one power of two that makes them integers.
#[expect(clippy::expect_used, reason = "no step runs the checker")]
fn integers(numbers: impl Iterator<Item = f64>) -> Vec<IBig> {
    let parts: Vec<(i64, i32)> = numbers
        .map(|number| match number.decode().expect("the predictor was validated") {
            (0, _) => (0, i32::from(i16::MAX)),
            (mantissa, exponent) => {
                (mantissa >> mantissa.trailing_zeros(), i32::from(exponent) + mantissa.trailing_zeros() as i32)
            }
        })
        .collect();
    let lowest = parts.iter().map(|&(_, exponent)| exponent).min().unwrap_or(0);
    parts.into_iter().map(|(mantissa, exponent)| IBig::from(mantissa) << (exponent - lowest) as usize).collect()
}

fn too_many_vertices() -> Refusal {
    Refusal::Invalid(format!("the region has more than {MAX_VERTICES} vertices"))
}
