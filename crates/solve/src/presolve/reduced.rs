//! The small dense problem that presolve leaves.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use surefoot_proof::plan::vector_level;
use surefoot_proof::prelude::*;
use surefoot_proof::problem::{Polynomial, Problem, Variable};

use super::eliminate::Substitution;
use super::merge::{self, Merged, Switch};
use super::role::Role;
use super::smooth::{Curved, Smooth};
use crate::active_set::ActiveSet;
use crate::dense::{LANES, Panels, add_outer, dot, padded, scale};
use crate::qp::Qp;
use crate::tolerance::row_tolerance;
use crate::working_set::Side;
use crate::{Deadline, Outcome};

/// A state counts as having no solution only this far beyond a refutation, against the size of its terms.
const CONDITION_MARGIN: f64 = 1e-7;

/// How many tangents a convex solve keeps: those that can be active, and a few more for each row.
pub fn most_tangents(curved_rows: usize, variables: usize) -> usize {
    if curved_rows == 0 { 0 } else { variables + 4 * curved_rows + 16 }
}

/// A problem with its fixed variables substituted and its equalities eliminated.
#[derive(Clone, Debug)]
pub struct Reduced {
    /// The linear rows, and the factorised Hessian unless the problem is `smooth`.
    pub qp: Qp,
    /// Each row is `lower ≤ qp.rows · z + offsets · lifted ≤ upper`.
    pub offsets: Panels,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// Rows whose bounds depend on integers, with the factor that gave the row unit length.
    pub(super) switches: Vec<(usize, f64, Switch)>,
    /// For each row, whether every mode has its lower and its upper side. `None` if the modes differ in
    /// their cost or their equalities too.
    common: Option<Vec<[bool; 2]>>,
    /// The linear cost is `slopes · lifted`.
    pub slopes: Panels,
    /// What makes this more than a convex QP.
    pub smooth: Option<Box<Smooth>>,
    /// The variable behind each entry of `z`, and its scale.
    pub free: Vec<(usize, f64)>,
    /// The eliminated variables are `from_state · lifted + from_free · z`.
    eliminated: Vec<usize>,
    from_state: Panels,
    from_free: Panels,
    parameters: Vec<usize>,
    /// The fixed values, in place among all variables.
    pub(crate) template: Vec<f64>,
    /// [`Problem::varying`].
    varying: usize,
}

impl Reduced {
    pub fn for_mode(problem: &Problem, scales: &[f64], mode: &[i32]) -> Self {
        Self::new(problem, scales, &Role::for_mode(problem, mode))
    }

    pub fn new(problem: &Problem, scales: &[f64], roles: &[Role]) -> Self {
        let mut merged = merge::merge(problem, scales, roles);
        let is_comparable = problem.cost.polynomial.variables().all(|index| !problem.is_choice(index))
            && merged.iter().all(|row| !row.is_equality() || row.common_sides()[0]);
        let substitution = Substitution::eliminate(problem, roles, scales, &mut merged);
        let (first, n) = (1 + problem.parameters.len(), substitution.free.len());
        let eliminated: Vec<usize> = (0..roles.len())
            .filter(|index| roles[*index] == Role::Free && substitution.free.binary_search(index).is_err())
            .collect();
        let mut reduced = Self {
            qp: Qp::projection(n),
            offsets: Panels::new(first),
            lower: Vec::new(),
            upper: Vec::new(),
            switches: Vec::new(),
            common: is_comparable.then(Vec::new),
            slopes: Panels::default(),
            smooth: None,
            free: substitution.free.iter().map(|&index| (index, scales[index])).collect(),
            from_state: Panels::from_rows(first, eliminated.iter().map(|&index| &substitution.rows[index][..first])),
            from_free: Panels::from_rows(n, eliminated.iter().map(|&index| &substitution.rows[index][first..])),
            eliminated,
            parameters: problem.parameters.clone(),
            template: roles.iter().map(|role| role.fixed().unwrap_or(0.0)).collect(),
            varying: problem.varying(),
        };
        let (curved, linear): (Vec<Merged>, Vec<Merged>) = merged.into_iter().partition(|row| row.body.degree() > 1);
        for row in linear {
            reduced.push_row(problem, &substitution, row);
        }
        [&mut reduced.qp.rows, &mut reduced.offsets].into_iter().for_each(Panels::shrink_to_fit);
        let (higher, convex) = reduced.set_cost(problem, roles, &substitution);
        if !(convex && curved.is_empty() && higher.terms.is_empty() && problem.cost.smooth.is_none()) {
            reduced.qp.damping.clear();
            let directions = substitution.rows.into_iter().map(|row| row.get(first..).unwrap_or(&[]).to_vec());
            let rows = curved.into_iter().map(|row| Curved::new(row, problem, scales, roles)).collect();
            reduced.smooth = Some(Box::new(Smooth::new(problem, roles, (higher, convex), rows, directions.collect())));
        }
        reduced
    }

    fn push_row(&mut self, problem: &Problem, substitution: &Substitution, row: Merged) {
        let first = 1 + self.parameters.len();
        let mut entries = substitution.apply(&row.body);
        let is_own_bound = matches!(&row.body.terms[..], [term] if substitution.free.contains(&term.factors[0]));
        let (mut least, mut most) = (entries[0], entries[0]);
        let mut spread = 0.0;
        let units = self.parameters.iter().map(|&index| (index, 1.0)).chain(self.free.iter().copied());
        for (&entry, (index, unit)) in entries[1..].iter().zip(units).filter(|(entry, _)| **entry != 0.0) {
            let variable = &problem.variables[index];
            let (a, b) = (entry * variable.lower / unit, entry * variable.upper / unit);
            (least, most, spread) = (least + a.min(b), most + a.max(b), spread + a.abs().max(b.abs()));
        }
        let lower = if !is_own_bound && least >= row.lower { f64::NEG_INFINITY } else { row.lower };
        let upper = if !is_own_bound && most <= row.upper { f64::INFINITY } else { row.upper };
        if lower.is_infinite() && upper.is_infinite() && row.switches.is_empty() {
            return;
        }
        let length = dot(&entries[first..], &entries[first..]).sqrt();
        let length = [length, spread].into_iter().find(|length| length.is_normal()).unwrap_or(1.0);
        scale(&mut entries, length.recip());
        self.common.iter_mut().for_each(|common| common.push(row.common_sides()));
        self.switches.extend(row.switches.into_iter().map(|switch| (self.lower.len(), length.recip(), switch)));
        self.qp.push_row(&entries[first..], row_tolerance(length * row.gain));
        self.offsets.push_row(&entries[..first]);
        self.lower.push(lower / length);
        self.upper.push(upper / length);
    }

    /// Takes the quadratic part of the cost. Returns the terms above it, and whether it is convex.
    fn set_cost(&mut self, problem: &Problem, roles: &[Role], substitution: &Substitution) -> (Polynomial, bool) {
        let (first, n) = (1 + self.parameters.len(), self.free.len());
        let (mut hessian, mut slopes, mut higher) = (vec![0.0; n * n], vec![0.0; n * first], Vec::new());
        for mut term in problem.cost.polynomial.substitute(|index| roles[index].fixed()).terms {
            term.coefficient *= problem.cost.sign();
            match term.factors[..] {
                _ if term.factors.iter().all(|&index| roles[index] != Role::Free) => {}
                [a] => {
                    for (slope, entry) in slopes.chunks_exact_mut(first).zip(&substitution.rows[a][first..]) {
                        slope[0] += term.coefficient * entry;
                    }
                }
                [a, b] => {
                    for (a, b) in [(a, b), (b, a)].map(|(a, b)| (&substitution.rows[a], &substitution.rows[b])) {
                        add_outer(&mut hessian, term.coefficient, &a[first..], &b[first..]);
                        add_outer(&mut slopes, term.coefficient, &a[first..], &b[..first]);
                    }
                }
                _ => higher.push(term),
            }
        }
        let extents = problem.parameter_variables().map(Variable::extent);
        let extents: Vec<f64> = [1.0].into_iter().chain(extents).collect();
        let steepest = |slope: &[f64]| slope.iter().zip(&extents).map(|(entry, extent)| entry.abs() * extent).sum();
        let steepest: Vec<f64> = slopes.chunks_exact(first).map(steepest).collect();
        self.slopes = Panels::from_rows(first, slopes.chunks_exact(first));
        self.qp.hessian = hessian;
        (Polynomial { terms: higher }, self.qp.factorise_convex(&steepest))
    }

    /// The most rows that a solve has: the linear ones, and the tangents of the curved ones.
    pub fn rows(&self) -> usize {
        let tangents = |smooth: &Smooth| {
            if smooth.is_convex { most_tangents(smooth.rows.len(), self.qp.variables) } else { smooth.rows.len() }
        };
        self.lower.len() + self.smooth.as_deref().map_or(0, tangents)
    }

    /// Whether a solve that finishes has the global optimum.
    pub fn is_convex(&self) -> bool {
        self.smooth.as_ref().is_none_or(|smooth| smooth.is_convex)
    }

    /// Whether an optimum with these sides active is that of the whole mixed-integer problem. It is
    /// when it would stay the optimum without any row that the integers have a part in.
    pub fn is_unbeatable(&self, active: &[Side]) -> bool {
        let holds_all = |common: &Vec<[bool; 2]>| active.iter().all(|side| common[side.row][usize::from(side.upper)]);
        self.smooth.is_none() && self.common.as_ref().is_some_and(holds_all)
    }

    /// Whether a plan keeps the linear rows.
    pub fn admits(&self, lifted: &[f64], values: &[f64]) -> bool {
        let mut z = vec![0.0; self.free.len()];
        self.contract(values, &mut z);
        let [mut own, mut offsets] = [0; 2].map(|_| vec![0.0; padded(self.lower.len())]);
        self.qp.rows.multiply(&z, &mut own);
        self.offsets.multiply(lifted, &mut offsets);
        own.iter().zip(offsets).zip(&self.qp.tolerance).enumerate().all(|(row, ((own, offset), tolerance))| {
            (own + offset - self.upper[row]).max(self.lower[row] - own - offset) <= *tolerance
        })
    }

    /// Writes the linear cost and the bounds of the linear rows at a state.
    pub fn load(&self, lifted: &[f64], solver: &mut ActiveSet) {
        self.slopes.multiply(lifted, &mut solver.linear);
        self.offsets.multiply(lifted, &mut solver.upper);
        let bounds = self.lower.iter().zip(&self.upper);
        for ((lower, offset), (own_lower, own_upper)) in solver.lower.iter_mut().zip(&mut solver.upper).zip(bounds) {
            (*lower, *offset) = (own_lower - *offset, own_upper - *offset);
        }
    }

    /// The row that branching narrows for a relaxed integer, and the factor that gave it unit length.
    pub fn row_of(&self, integer: usize) -> Option<(usize, f64)> {
        let is_range = |switch: &Switch| {
            switch.terms == [(integer, -1.0)]
                && (switch.lower, switch.upper) == (0.0, 0.0)
                && switch.condition.is_none()
        };
        self.switches.iter().find(|(.., switch)| is_range(switch)).map(|&(row, factor, _)| (row, factor))
    }

    /// From the conflict of an infeasible solve: coefficients on `lifted` whose product is positive at
    /// that state, and at no state that has a solution.
    pub fn refutation(&self, solver: &ActiveSet) -> Vec<f64> {
        let mut plane = vec![0.0; 1 + self.parameters.len()];
        for &(side, weight) in &solver.conflict {
            let weight = weight * side.sign();
            plane[0] -= weight * if side.upper { self.upper[side.row] } else { self.lower[side.row] };
            plane.iter_mut().zip(self.offsets.row(side.row)).for_each(|(entry, offset)| *entry += weight * offset);
        }
        plane
    }

    /// The same the other way round, and with a margin: negative only at states with no solution.
    pub fn condition(&self, lifted: &[f64], solver: &ActiveSet) -> Vec<f64> {
        let mut plane = self.refutation(solver);
        let margin = CONDITION_MARGIN * plane.iter().zip(lifted).map(|(a, b)| (a * b).abs()).sum::<f64>();
        scale(&mut plane, -1.0);
        plane[0] += margin;
        plane
    }

    /// Solves the convex QP from nothing, so that synthesis and loading find the same active set.
    pub fn solve_cold(&self, lifted: &[f64], solver: &mut ActiveSet) -> Outcome {
        self.load(lifted, solver);
        solver.restart(&self.qp, &[]);
        solver.solve(&self.qp, &mut Deadline::Never)
    }

    /// Writes every variable of the model, except the logical ones, for a state and a `z`.
    pub fn expand(&self, lifted: &[f64], z: &[f64], values: &mut [f64]) {
        values.copy_from_slice(&self.template);
        self.parameters.iter().zip(&lifted[1..]).for_each(|(&index, &value)| values[index] = value);
        for (&(index, unit), value) in self.free.iter().zip(z) {
            values[index] = unit * value;
        }
        dispatch!(vector_level(), simd => for (panel, variables) in self.eliminated.chunks(LANES).enumerate() {
            let sums = self.from_state.panel_times(simd, panel, lifted) + self.from_free.panel_times(simd, panel, z);
            variables.iter().zip(sums.to_array()).for_each(|(&index, sum)| values[index] = sum);
        });
    }

    /// From each entry of `z` as coefficients on `lifted`, the model's [varying](Problem::varying)
    /// variables as the same, with the others that share their last panel.
    pub fn expand_rule(&self, z: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let (width, mut values) = (1 + self.parameters.len(), self.template.clone());
        let mut rule = vec![Vec::with_capacity(width); padded(self.varying).min(values.len())];
        for column in 0..width {
            let unit: Vec<f64> = (0..width).map(|i| f64::from(i == column)).collect();
            self.expand(&unit, &z.iter().map(|row| row[column]).collect::<Vec<_>>(), &mut values);
            for (index, row) in rule.iter_mut().enumerate() {
                // The fixed values belong to the constant column alone.
                let is_fixed = column > 0 && self.template[index] != 0.0 && !self.parameters.contains(&index);
                row.push(if is_fixed { 0.0 } else { values[index] });
            }
        }
        rule
    }

    /// The `z` of a plan.
    pub fn contract(&self, values: &[f64], z: &mut [f64]) {
        for (entry, &(index, unit)) in z.iter_mut().zip(&self.free) {
            *entry = values[index] / unit;
        }
    }

    /// A solver that is large enough for this problem.
    pub fn workspace(&self) -> ActiveSet {
        let mut solver = ActiveSet::with_capacity(self.qp.variables, padded(self.rows()));
        solver.restart(&self.qp, &[]);
        solver
    }
}
