//! Comparisons that face each other across one boundary. Margins on both would take the boundary from
//! an equality, or open a band between a condition and its negation in which there is no plan.

use std::collections::BTreeMap;

use surefoot_proof::plant::{Kind, Logic};
use surefoot_proof::problem::{Polynomial, Term, Variable, algebra};

use super::{Margins, fingerprint};
use crate::formula::{CLEAR_GAP, Form, is_discrete};
use crate::satisfy::{Search, Verdict, sum_without_dust};

/// Coefficients and thresholds that differ by less than this share are the same.
const SAME: f64 = 1e-12;
/// How far to either side of a boundary a point is sought, as a share of the comparison's margin.
const BESIDE: f64 = 1e-3;
/// A larger share of a comparison's range was written by the user.
const WIDEST_HAIR: f64 = 1e-4;
/// Pairs of comparisons that may be compared.
const MAX_PAIRS: usize = 4_000_000;

/// A rule, and a condition within it.
type Part<'a> = (usize, &'a Logic);

/// A comparison of a rule, scaled so that its first continuous term has the size one.
#[derive(Clone)]
struct Side<'a> {
    rule: usize,
    body: &'a Polynomial,
    continuous: Vec<Term>,
    discrete: Polynomial,
    /// How far its threshold may have been moved, for a value that lies on it.
    hair: f64,
}

impl<'a> Side<'a> {
    fn of(rule: usize, leaf: &'a Logic, variables: &[Variable]) -> Option<Self> {
        let Logic::AtMost(body) = leaf else { return None };
        let is_continuous = |term: &Term| term.factors.iter().any(|&index| !variables[index].integer);
        let unit = body.terms.iter().find(|term| is_continuous(term))?.coefficient.abs();
        let (continuous, terms) = algebra::scale(body, 1.0 / unit).terms.into_iter().partition(is_continuous);
        let (low, high) = algebra::range(body, variables);
        let hair = if CLEAR_GAP <= WIDEST_HAIR * (high - low) { CLEAR_GAP / unit } else { 0.0 };
        Some(Self { rule, body, continuous, discrete: Polynomial { terms }, hair })
    }

    /// If the two bound one quantity from either side: minus the room between them.
    fn overlap(&self, other: &Self) -> Option<Polynomial> {
        let cancel = |(a, b): (&Term, &Term)| {
            a.factors == b.factors && (a.coefficient + b.coefficient).abs() <= SAME * a.coefficient.abs()
        };
        (self.continuous.len() == other.continuous.len() && self.continuous.iter().zip(&other.continuous).all(cancel))
            .then(|| sum_without_dust(&self.discrete, &other.discrete))
    }

    fn is_opposite(&self, other: &Self) -> bool {
        let is_hair = |offset: f64| {
            [self.hair, other.hair, self.hair + other.hair]
                .iter()
                .any(|hair| (offset.abs() - hair).abs() <= 1e-3 * hair)
        };
        self.overlap(other)
            .is_some_and(|overlap| overlap.terms.is_empty() || overlap.degree() == 0 && is_hair(overlap.value(&[])))
    }

    /// Whether they leave just one value where they are tightest, as a hand-written big-M pair does.
    fn meets(&self, other: &Self, variables: &[Variable]) -> bool {
        self.overlap(other).is_some_and(|overlap| {
            let size: f64 = overlap.terms.iter().map(|term| term.coefficient.abs()).sum();
            algebra::range(&overlap, variables).1.abs() <= SAME * size
        })
    }
}

/// Finds the inequalities that together make an equality.
struct Equalities<'a> {
    variables: &'a [Variable],
    found: Vec<Side<'a>>,
    pairs: usize,
}

impl<'a> Equalities<'a> {
    /// The `parts` hold together and with the `outer` comparisons.
    fn within(&mut self, parts: &[Part<'a>], outer: &[Side<'a>]) {
        let mut sides = outer.to_vec();
        for side in parts.iter().filter_map(|&(rule, part)| Side::of(rule, part, self.variables)) {
            if let Some(other) = self.met_by(&side, &sides[outer.len()..]) {
                self.found.extend([side.clone(), other]);
            }
            sides.push(side);
        }
        let mut switched: Vec<(Vec<&Logic>, Vec<Part>)> = Vec::new();
        for &(rule, part) in parts {
            let Logic::Any(branches) = part else { continue };
            // One branch that touches a wall is merely closed by the margins. All of them make an equality.
            let variables = self.variables;
            let touching = branches.iter().map(|branch| {
                let mut own = branch.conjuncts().iter().filter_map(|leaf| Side::of(rule, leaf, variables));
                own.find_map(|side| Some([self.met_by(&side, &sides)?, side]))
            });
            let touching: Option<Vec<_>> = touching.collect();
            self.found.extend(touching.into_iter().flatten().flatten());

            let conjuncts = |branch: &'a Logic| branch.conjuncts().iter().map(move |leaf| (rule, leaf));
            let is_switch = |branch: &&Logic| branch.variables().iter().all(|&index| variables[index].integer);
            let (switches, others): (Vec<&Logic>, Vec<&Logic>) = branches.iter().partition(is_switch);
            // What the same switches call for holds together, even if it is written apart.
            match (&others[..], switched.iter_mut().find(|(known, _)| *known == switches)) {
                ([only], Some((_, together))) => together.extend(conjuncts(only)),
                ([only], None) => switched.push((switches, conjuncts(only).collect())),
                _ => others.iter().for_each(|other| self.within(&conjuncts(other).collect::<Vec<_>>(), &sides)),
            }
        }
        switched.iter().for_each(|(_, together)| self.within(together, &sides));
    }

    fn met_by(&mut self, side: &Side, others: &[Side<'a>]) -> Option<Side<'a>> {
        self.pairs += others.len();
        (self.pairs <= MAX_PAIRS).then(|| others.iter().find(|other| side.meets(other, self.variables)).cloned())?
    }
}

impl Margins<'_> {
    pub(super) fn exempt_equalities(&mut self) {
        let model = self.model;
        let mut by_steps: BTreeMap<_, Vec<Part>> = BTreeMap::new();
        for (position, rule) in model.rules.constraints.iter().enumerate().filter(|(_, rule)| rule.takes_margins()) {
            for leaf in rule.constraint.clause.equality_sides() {
                if let Logic::AtMost(body) = leaf {
                    self.exempt(position, body);
                }
            }
            let parts = rule.constraint.logic.conjuncts().iter().map(|part| (position, part));
            by_steps.entry((rule.steps.start(), rule.steps.end())).or_default().extend(parts);
        }
        let mut equalities = Equalities { variables: &model.stage.scope.variables, found: Vec::new(), pairs: 0 };
        by_steps.values().for_each(|parts| equalities.within(parts, &[]));
        equalities.found.iter().for_each(|side| self.exempt(side.rule, side.body));
    }

    /// Takes the margins off opposite comparisons where no plan could lie between them.
    pub(super) fn close_bands(&mut self) {
        let (stage, rules) = (&self.model.stage, &self.model.rules.constraints);
        let mut sides: Vec<Side> = Vec::new();
        for (position, rule) in rules.iter().enumerate().filter(|(_, rule)| rule.takes_margins()) {
            let choices = rule.constraint.logic.conjuncts().iter().filter(|part| matches!(part, Logic::Any(_)));
            let leaves = choices.flat_map(Logic::leaves);
            sides.extend(leaves.filter_map(|leaf| Side::of(position, leaf, &stage.scope.variables)));
        }
        let all =
            sides.iter().enumerate().flat_map(|(at, second)| sides[..at].iter().map(move |first| [first, second]));
        let mut pairs: Vec<[&Side; 2]> = all.take(MAX_PAIRS).filter(|[a, b]| a.is_opposite(b)).collect();
        // Obstacles are there to be kept clear of, however thin they are or however they touch.
        pairs.retain(|pair| pair.iter().any(|side| rules[side.rule].kind != Kind::Obstacle));
        // A margin on a state covers the true state, so one on inputs gives way first.
        pairs.sort_by_key(|[side, _]| side.body.variables().any(|index| stage.layout.states().contains(&index)));

        let (search, mut kept) = (Search::default(), BTreeMap::<_, Vec<&Side>>::new());
        for pair in pairs {
            if pair.iter().all(|side| self.exempt.contains(&(side.rule, fingerprint(side.body)))) {
                continue;
            }
            if self.is_band(&pair, &search) {
                pair.iter().for_each(|side| self.exempt(side.rule, side.body));
            } else if pair.iter().all(|side| rules[side.rule].kind != Kind::Obstacle) {
                kept.entry(pair.map(|side| side.rule)).or_default().extend(pair);
            }
        }
        // A condition of several comparisons has a band along each, though none is a band everywhere.
        for group in kept.values().filter(|group| group.len() > 2) {
            if self.is_band(group, &search) {
                group.iter().for_each(|side| self.exempt(side.rule, side.body));
            }
        }
    }

    /// Whether margins on the `sides` would cut through the plans: the hard constraints cannot be met
    /// while all of them are false.
    fn is_band(&self, sides: &[&Side], search: &Search) -> bool {
        let rules = &self.model.rules.constraints;
        let steps = || sides.iter().map(|side| &rules[side.rule].steps);
        // Margins are largest at the last step.
        let step = steps().map(|steps| *steps.end()).min().unwrap_or(0);
        let margin = sides.iter().map(|side| self.of_comparison(side.rule, side.body, step)).fold(0.0, f64::max);
        if !steps().all(|steps| steps.contains(&step)) || !search.affords(self.size * (1 + step)) {
            return false;
        }
        let mut order: Vec<usize> = self.hard_rules(step).collect();
        order.sort_by_key(|rule| sides.iter().all(|side| side.rule != *rule));
        let variables = &self.model.stage.scope.variables;
        // The hard constraints, with each of the `sides` taken as true or false by its place among them.
        let given = |truth: &dyn Fn(usize) -> bool| -> Vec<Logic> {
            let replaced = |rule: usize| {
                rules[rule].constraint.clause.written(&|_| Form::Implications).map(&mut |leaf| match leaf {
                    Logic::AtMost(body) if !is_discrete(body, variables) => {
                        match sides.iter().position(|side| side.rule == rule && side.body == body) {
                            Some(place) if truth(place) => Logic::all([]),
                            Some(_) => Logic::any([]),
                            None => Logic::AtMost(algebra::shift(body, self.of_comparison(rule, body, step))),
                        }
                    }
                    _ => leaf.clone(),
                })
            };
            order.iter().map(|&rule| replaced(rule)).collect()
        };
        let (bounds, between) = (self.model.stage.extent(), given(&|_| false));
        let [first, _] = sides else { return search.rules_out(&between, &bounds) };
        let at = |offset: f64| Logic::Equal(algebra::shift(first.body, offset));
        let nowhere = search.rules_out(&between, &bounds);
        // Far from the boundary other branches may serve, which is no help on it.
        if !nowhere && !search.rules_out(between.iter().chain([&at(0.0)]), &bounds) {
            return false;
        }
        let has_plan = |place: usize, offset: f64| match search
            .verdict(given(&|side| side == place).iter().chain([&at(offset)]), &bounds)
        {
            Verdict::Unknown => nowhere,
            verdict => verdict == Verdict::Possible,
        };
        // The seam between two keep-out zones has no plans beside it, and stays shut unless it is all there is.
        has_plan(0, BESIDE * margin) && has_plan(1, -BESIDE * margin)
            || search.rules_out(&order.iter().map(|&rule| self.logic(rule, step)).collect::<Vec<_>>(), &bounds)
    }
}
