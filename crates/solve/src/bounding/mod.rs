//! A quick solver for the nodes of a search, which gives bounds and no plans.
//!
//! It is the dual active-set method on the products of the rows' normals, so an iteration never touches the
//! variables. That squares the condition number, so nothing rests on its factors: each bound, and each claim
//! that a node has no plan, is worked out afresh from the multipliers, and holds whatever those are. Plans, and
//! whatever stays in doubt, are left to [`ActiveSet`](super::active_set::ActiveSet).

mod certificate;
mod factor;
mod geometry;
mod workspace;

use alloc::sync::Arc;
use surefoot_proof::plan::vector_level;

use factor::{Factor, entry};
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8};
use geometry::{Geometry, accumulate, product};
pub use workspace::{Bounding, Limits};
use workspace::{Member, Members, Scratch};

use super::Deadline;
use super::dense::{LANES, Lanes, padded};
use super::qp::Qp;
use super::working_set::Side;
use surefoot_proof::prelude::*;

/// A row that is broken by less than this holds, as far as bounds are concerned.
const ROUGH: f64 = 1e-7;
/// A normal with less than this share of its square outside the members' span depends on them.
const DEPENDENT: f64 = 1e-11;
/// The same for the rows that states start from, whose factor should be a good one.
const CLEARLY_INDEPENDENT: f64 = 1e-7;
/// A state starts from them if its optimum without rows breaks one in so many.
const BROKEN_ONE_IN: usize = 4;
/// A multiplier's rate under this share of the largest is rounding.
const RATE_NOISE: f64 = 1e-10;
/// The holes are closed when there are more.
const MAX_HOLES: usize = 16;
const MAX_REFINEMENTS: usize = 2;
/// For the working sets that a search goes back to.
const SAVED_BYTES: usize = 2 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Estimate {
    /// No point of the node costs less than the cutoff, or it has none.
    Beaten,
    /// The solve has ended, and no point costs less than this.
    AtLeast(f64),
    Unknown,
    Late,
}

impl Bounding {
    /// For a search of up to `depth` levels. See [`Geometry::new`].
    pub fn new(qp: &Qp, extents: &[f64], depth: usize) -> Option<Self> {
        let geometry = Arc::new(Geometry::new(qp, extents)?);
        let capacity = padded(geometry.variables.min(geometry.rows) + MAX_HOLES + 2);
        let zeros = |count: usize| vec![Lanes::default(); count.div_ceil(LANES)];
        let members = Members { list: Vec::with_capacity(capacity), holes: 0, factor: Factor::with_capacity(capacity) };
        Some(Self {
            saved: vec![members.clone(); depth.min(SAVED_BYTES / (size_of::<f64>() * capacity * capacity))],
            members,
            first: None,
            slope: zeros(geometry.variables),
            constant: 0.0,
            free_cost: 0.0,
            free_activities: zeros(geometry.rows),
            activities: zeros(geometry.rows),
            residual: zeros(geometry.variables),
            value: 0.0,
            row: zeros(capacity),
            rates: zeros(capacity),
            terms: Scratch(Vec::with_capacity(capacity)),
            positions: Scratch(Vec::with_capacity(capacity)),
            geometry,
        })
    }

    /// See [`Geometry::reshape`]. It must have no rows that it always starts from.
    pub fn reshape(&mut self, qp: &Qp, scratch: &mut [f64]) -> bool {
        Arc::make_mut(&mut self.geometry).reshape(qp, scratch)
    }

    /// Starts on a new state. `slope` is the linear cost, and is used up.
    pub fn begin(&mut self, slope: &mut [f64], constant: f64, limits: Limits, keeps_members: bool) {
        self.geometry.curvature.whiten(slope);
        self.slope.iter_mut().zip(slope.as_chunks().0).for_each(|(own, given)| own.0 = *given);
        self.constant = constant;
        dispatch!(vector_level(), simd => {
            self.free_cost = constant - 0.5 * product(simd, &self.slope, &self.slope);
            for row in 0..self.geometry.rows {
                *entry(&mut self.free_activities, row) = -product(simd, self.geometry.normal(row), &self.slope);
            }
        });
        if keeps_members {
            return;
        }
        let is_broken = |member: &&Member| {
            let activity = self.free_activities[member.row / LANES].0[member.row % LANES];
            member.sign * (activity - limits.at(member.row, member.sign)) > 0.0
        };
        // A plant at rest on its goal has none of the rows active that random states have.
        let fits = |first: &&Members| first.live().filter(is_broken).count() * BROKEN_ONE_IN >= first.list.len();
        match self.first.as_deref().filter(fits) {
            Some(first) => self.members.copy_from(first),
            None => self.clear(),
        }
    }

    /// Makes these rows, with their multipliers, the members now and at the start of each state that they suit.
    pub fn start_always_from(&mut self, pulls: impl Iterator<Item = (usize, f64)>) {
        self.clear();
        for (row, multiplier) in pulls {
            let (whole, outside) = dispatch!(vector_level(), simd => self.project(simd, row));
            if outside > CLEARLY_INDEPENDENT * whole {
                self.members.factor.push(&self.rates, outside);
                self.members.list.push(Member { row, sign: multiplier.signum(), multiplier });
            }
        }
        self.first = Some(Arc::new(self.members.clone()));
    }

    /// Also for when the factors have led it astray.
    pub fn clear(&mut self) {
        self.members.list.clear();
        self.members.holes = 0;
        self.members.factor.clear();
    }

    pub fn take_members(&mut self, other: &Self) {
        self.members.copy_from(&other.members);
    }

    pub fn save(&mut self, depth: usize) {
        self.saved.get_mut(depth).into_iter().for_each(|saved| saved.copy_from(&self.members));
    }

    /// Goes back to what was saved there, which is nearer to a sibling than the last node is.
    pub fn restore(&mut self, depth: usize) {
        self.saved.get_mut(depth).into_iter().for_each(|saved| core::mem::swap(saved, &mut self.members));
    }

    pub fn sides(&self) -> impl Iterator<Item = Side> {
        self.members.live().map(|member| Side { row: member.row, upper: member.sign > 0.0 })
    }

    /// Each member's row, and how much the cost falls as its bound rises.
    pub fn pulls(&self) -> impl Iterator<Item = (usize, f64)> {
        self.members.live().map(|member| (member.row, member.multiplier))
    }

    /// After [`Estimate::AtLeast`], as are the next two.
    #[inline]
    pub fn activity(&self, row: usize) -> f64 {
        self.activities[row / LANES].0[row % LANES]
    }

    /// The cost of the solution, with the damping's. It is no bound.
    pub fn rough_cost(&self) -> f64 {
        self.value
    }

    /// Writes the solution to `point`. `scratch` is as long.
    pub fn write_point(&self, point: &mut [f64], scratch: &mut [f64]) {
        scratch.as_chunks_mut().0.iter_mut().zip(&self.residual).for_each(|(entries, own)| *entries = own.0);
        point.fill(0.0);
        self.geometry.curvature.advance(point, -1.0, scratch);
    }

    pub fn solve(&mut self, limits: Limits, cutoff: f64, deadline: &mut Deadline) -> Estimate {
        let (Ok(estimate) | Err(estimate)) =
            dispatch!(vector_level(), simd => self.iterate(simd, limits, cutoff, deadline));
        estimate
    }

    #[inline(always)]
    fn iterate<S: Simd>(
        &mut self,
        simd: S,
        limits: Limits,
        cutoff: f64,
        deadline: &mut Deadline,
    ) -> Result<Estimate, Estimate> {
        self.settle(simd, limits, deadline)?;
        let mut refinements = 0;
        for _ in 0..20 + 3 * (self.geometry.variables + self.geometry.rows) {
            if self.value - self.geometry.damping_cost >= cutoff && self.bound(simd, limits) >= cutoff {
                return Ok(Estimate::Beaten);
            }
            let Some((entering, violation)) = self.most_violated(simd, limits) else {
                let bound = self.bound(simd, limits);
                return Ok(if bound >= cutoff {
                    Estimate::Beaten
                } else if bound.is_finite() {
                    Estimate::AtLeast(bound)
                } else {
                    Estimate::Unknown
                });
            };
            let is_same = |member: &Member| {
                member.row == entering.row && (member.sign == entering.sign || limits.is_equality(member.row))
            };
            if !self.members.live().any(is_same) {
                self.enforce(simd, limits, entering, violation, deadline)?;
            } else if refinements < MAX_REFINEMENTS {
                refinements += 1;
                self.refine(simd, limits);
            } else {
                break;
            }
        }
        Err(Estimate::Unknown)
    }

    /// Goes from the last node's multipliers to those that hold the members at their new bounds.
    #[inline(always)]
    fn settle<S: Simd>(&mut self, simd: S, limits: Limits, deadline: &mut Deadline) -> Result<(), Estimate> {
        for position in (0..self.members.list.len()).rev() {
            let Some(member) = self.members.list.get_mut(position).filter(|member| member.sign != 0.0) else {
                continue;
            };
            // It was an equality, whose multiplier may have either sign.
            if member.sign * member.multiplier < 0.0 {
                member.sign = -member.sign;
            }
            if limits.at(member.row, member.sign).is_infinite() {
                self.remove(simd, position, deadline)?;
            }
        }
        loop {
            let excess = |own: &Self, member: &Member| {
                own.free_activities[member.row / LANES].0[member.row % LANES] - limits.at(member.row, member.sign)
            };
            self.gather(excess);
            self.value = self.free_cost + 0.5 * self.members.factor.forward(simd, &mut self.rates);
            self.members.factor.backward(simd, &mut self.rates);
            let mut blocking = (None, 1.0);
            for (position, member) in self.members.list.iter().enumerate() {
                let target = *entry(&mut self.rates, position);
                if member.sign * target < 0.0 && !limits.is_equality(member.row) {
                    let share = member.multiplier / (member.multiplier - target);
                    blocking = if share < blocking.1 { (Some(position), share) } else { blocking };
                }
            }
            for (position, member) in self.members.list.iter_mut().enumerate() {
                member.multiplier += blocking.1 * (*entry(&mut self.rates, position) - member.multiplier);
            }
            let Some(position) = blocking.0 else { return Ok(()) };
            self.remove(simd, position, deadline)?;
        }
    }

    /// Takes back what rounding has moved the members by.
    #[inline(always)]
    fn refine<S: Simd>(&mut self, simd: S, limits: Limits) {
        self.gather(|own, member| own.activity(member.row) - limits.at(member.row, member.sign));
        self.members.factor.forward(simd, &mut self.rates);
        self.members.factor.backward(simd, &mut self.rates);
        for (position, member) in self.members.list.iter_mut().enumerate() {
            member.multiplier += *entry(&mut self.rates, position);
        }
    }

    /// Fills `rates` with a number for each member.
    #[inline(always)]
    fn gather(&mut self, value: impl Fn(&Self, &Member) -> f64) {
        for panel in 0..self.members.factor.panels() {
            let mut lanes = Lanes::default();
            for (lane, member) in lanes.0.iter_mut().zip(&self.members.list[panel * LANES..]) {
                *lane = if member.sign == 0.0 { 0.0 } else { value(self, member) };
            }
            self.rates[panel] = lanes;
        }
    }

    #[inline(always)]
    fn most_violated<S: Simd>(&mut self, simd: S, limits: Limits) -> Option<(Member, f64)> {
        self.terms.0.clear();
        self.terms.0.extend(self.members.live().map(|member| (member.row, -member.multiplier)));
        self.activities.copy_from_slice(&self.free_activities);
        let geometry = &*self.geometry;
        accumulate(simd, &mut self.activities, &self.terms.0, |row| geometry.products(row));
        let (mut worst, mut violation) = (None, ROUGH);
        let bounds = limits.lower.as_chunks::<LANES>().0.iter().zip(limits.upper.as_chunks::<LANES>().0);
        for (panel, (activities, (lower, upper))) in self.activities.iter().zip(bounds).enumerate() {
            let above = activities.load(simd) - f64x8::load_array_ref(simd, upper);
            let below = f64x8::load_array_ref(simd, lower) - activities.load(simd);
            let mut lanes = (above.simd_gt(violation) | below.simd_gt(violation)).to_bitmask();
            while lanes != 0 {
                let lane = lanes.trailing_zeros() as usize;
                let (above, below, row) = (above.as_array()[lane], below.as_array()[lane], panel * LANES + lane);
                let (excess, sign) = if above > below { (above, 1.0) } else { (below, -1.0) };
                if excess > violation && row < geometry.rows {
                    (worst, violation) = (Some(Member { row, sign, multiplier: 0.0 }), excess);
                }
                lanes &= lanes - 1;
            }
        }
        worst.map(|entering| (entering, violation))
    }

    /// The square of a row's normal, and the part of it outside the members' span. Leaves the factor's next row in `rates`.
    #[inline(always)]
    fn project<S: Simd>(&mut self, simd: S, row: usize) -> (f64, f64) {
        let with = |own: &Self, other: usize| own.geometry.products(row)[other / LANES].0[other % LANES];
        self.gather(|own, member| with(own, member.row));
        let (whole, within) = (with(self, row), self.members.factor.forward(simd, &mut self.rates));
        let has_room = self.members.list.len() - self.members.holes < self.geometry.variables.min(self.geometry.rows);
        (whole, if has_room { whole - within } else { 0.0 })
    }

    /// Raises the multiplier of a broken row until it holds, dropping members on the way.
    #[inline(always)]
    fn enforce<S: Simd>(
        &mut self,
        simd: S,
        limits: Limits,
        mut entering: Member,
        mut violation: f64,
        deadline: &mut Deadline,
    ) -> Result<(), Estimate> {
        loop {
            let (whole, outside) = self.project(simd, entering.row);
            let panels = self.members.factor.panels();
            self.row[..panels].copy_from_slice(&self.rates[..panels]);
            self.members.factor.backward(simd, &mut self.rates);
            let outside = if outside > DEPENDENT * whole { outside } else { 0.0 };
            let (blocking, length) = self.first_to_vanish(simd, limits, entering.sign, violation / outside);
            if !length.is_finite() {
                return Err(if self.refutes(simd, limits, entering) { Estimate::Beaten } else { Estimate::Unknown });
            }
            for (position, member) in self.members.list.iter_mut().enumerate() {
                member.multiplier -= entering.sign * length * *entry(&mut self.rates, position);
            }
            entering.multiplier += entering.sign * length;
            self.value += length * (violation - 0.5 * length * outside);
            violation -= length * outside;
            let Some(position) = blocking else {
                self.members.factor.push(&self.row, outside);
                self.members.list.push(entering);
                return if deadline.expired() { Err(Estimate::Late) } else { Ok(()) };
            };
            self.remove(simd, position, deadline)?;
        }
    }

    /// The member whose multiplier reaches zero before a step of `length` ends, and the step up to there.
    #[inline(always)]
    fn first_to_vanish<S: Simd>(&self, simd: S, limits: Limits, sign: f64, mut length: f64) -> (Option<usize>, f64) {
        let (rates, mut largest) = (&self.rates[..self.members.factor.panels()], f64x8::splat(simd, 0.0));
        for rates in rates {
            largest = largest.max(rates.load(simd).abs());
        }
        let (noise, mut blocking) = (RATE_NOISE * largest.to_array().into_iter().fold(0.0, f64::max), None);
        for (position, member) in self.members.list.iter().enumerate() {
            let (rate, left) =
                (sign * member.sign * rates[position / LANES].0[position % LANES], member.sign * member.multiplier);
            if (rate > noise) & (left < length * rate) && !limits.is_equality(member.row) {
                (blocking, length) = (Some(position), left.max(0.0) / rate);
            }
        }
        (blocking, length)
    }

    #[inline(always)]
    fn remove<S: Simd>(&mut self, simd: S, position: usize, deadline: &mut Deadline) -> Result<(), Estimate> {
        let Members { list, holes, factor } = &mut self.members;
        factor.remove(simd, position, &mut self.row);
        (list[position].sign, list[position].multiplier, *holes) = (0.0, 0.0, *holes + 1);
        while list.pop_if(|member| member.sign == 0.0).is_some() {
            *holes -= 1;
        }
        factor.truncate(list.len());
        if *holes > MAX_HOLES {
            self.positions.0.clear();
            self.positions.0.extend((0..list.len()).filter(|&position| list[position].sign != 0.0));
            factor.keep(&self.positions.0);
            list.retain(|member| member.sign != 0.0);
            *holes = 0;
        }
        if deadline.expired() { Err(Estimate::Late) } else { Ok(()) }
    }
}
