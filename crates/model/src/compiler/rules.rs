//! Everything that a plan must respect besides bounds and dynamics, as conditions on one stage.

use std::ops::RangeInclusive;

use surefoot_proof::plant::{DeadZone, Kind, Logic, Role};
use surefoot_proof::problem::{Polynomial, Term, algebra};

use super::interlocks::{self, Restraint};
use super::path::{self, ControlPoint, Paths};
use super::stage::Stage;
use super::{drive, dwell, obstacle};
use crate::declarations::{self, Constraint};
use crate::document::Node;
use crate::fault::{Parsed, quoted};
use crate::formula::snapped;

#[derive(Clone, Debug)]
pub struct Rule {
    pub kind: Kind,
    pub constraint: Constraint,
    pub steps: RangeInclusive<usize>,
    /// Whether it involves an input, and not just states and parameters.
    pub is_steerable: bool,
    /// Whether it is an interlock, or gives way to one. A margin on either would open a gap between the two.
    pub is_exact: bool,
    pub holding: Option<Holding>,
    /// If it keeps the path of a step out of an obstacle: the control points of each face.
    pub faces: Vec<Vec<ControlPoint>>,
}

/// What a rule keeps within bounds: the inputs that hold the plant at rest.
#[derive(Clone, Debug)]
pub struct Holding {
    /// The one that the rule is in units of.
    pub pivot: usize,
    /// Their weighted sum.
    pub inputs: Polynomial,
    /// The rule's comparison with the least of that sum.
    pub low_side: Polynomial,
}

impl Rule {
    pub fn new(kind: Kind, constraint: Constraint, steps: RangeInclusive<usize>, stage: &Stage) -> Self {
        let is_steerable = !stage.layout.is_static(constraint.logic.variables());
        Self { kind, constraint, steps, is_steerable, is_exact: false, holding: None, faces: Vec::new() }
    }

    pub fn takes_margins(&self) -> bool {
        self.constraint.penalty.is_none() && self.kind != Kind::DeadZone && !self.is_exact
    }
}

#[derive(Clone, Debug, Default)]
pub struct Rules {
    pub constraints: Vec<Rule>,
    /// Obstacles that need no rows, since the paths keep out of them.
    pub implied: Vec<Rule>,
    pub dead_zones: Vec<DeadZone>,
    /// Positions among the constraints.
    pub interlocks: Vec<usize>,
    pub restraints: Vec<Restraint>,
    /// As for [`obstacle::Obstacles`].
    pub has_fine_seal: bool,
}

impl Rules {
    pub fn read(
        root: Node,
        stage: &Stage,
        paths: Option<&Paths>,
        horizon: usize,
        time_step: f64,
        has_margins: bool,
    ) -> Parsed<Self> {
        let mut reader = Reader { stage, horizon, rules: Self::default() };
        for (input, entry) in declarations::named(root, "inputs")?.into_iter().enumerate() {
            reader.actuator(input, entry, time_step)?;
        }
        if let Some((table, declared)) = root.get(drive::KEY).zip(stage.drive.as_ref()) {
            reader.add(
                Kind::General,
                Constraint::hard("drive_speed".into(), table, declared.speed_limit(stage.layout)),
                table,
            )?;
            for input in [declared.drive.velocity.0, declared.drive.velocity.1] {
                declared.max_acceleration.map_or(Ok(()), |rate| reader.limit_change(input, rate * time_step, table))?;
            }
        }
        for (label, entry) in Constraint::entries(root, "dead_zones")? {
            entry.with_keys(&["inputs", "radius"])?.require("radius")?;
            let inputs = positions(stage, entry.require("inputs")?, stage.layout.inputs())?;
            let radius = stage.scope.size(entry, "radius")?.unwrap_or(0.0);
            reader.dead_zone(label, entry, DeadZone { inputs, radius })?;
        }
        let obstacles = Constraint::entries(root, "obstacles")?;
        let shapes =
            obstacle::read(stage, &obstacles.iter().map(|(_, entry)| *entry).collect::<Vec<_>>(), has_margins)?;
        reader.rules.has_fine_seal = shapes.has_fine_seal;
        for ((label, entry), written) in obstacles.into_iter().zip(shapes.outsides) {
            let logic = stage.drive.as_ref().map_or_else(|| written.clone(), |drive| drive.grown(&written));
            reader.add(Kind::Obstacle, Constraint::hard(label, entry, logic).priced(&stage.scope, entry)?, entry)?;
            paths.map_or(Ok(()), |paths| reader.extend_to_path(paths, entry))?;
        }
        for (label, entry) in Constraint::entries(root, "constraints")? {
            let constraint = Constraint::read(&stage.scope, label, entry, &["steps", interlocks::KEY])?;
            if interlocks::is_declared(entry, &constraint, stage)? {
                reader.rules.interlocks.push(reader.rules.constraints.len());
            }
            reader.add(Kind::General, constraint, entry)?;
        }
        interlocks::outrank_restraints(root, stage, &mut reader.rules)?;
        for (label, entry) in Constraint::entries(root, "terminal_constraints")? {
            let constraint = Constraint::read(&stage.scope, label, entry, &[])?;
            let rule = "a terminal constraint uses states, parameters and `previous` inputs";
            let is_known = |role| is_state_or_parameter(role) || matches!(role, Role::PreviousInput(_));
            stage.restrict(constraint.logic.variables(), is_known, entry, rule)?;
            reader.rules.constraints.push(Rule::new(Kind::Terminal, constraint, horizon..=horizon, stage));
        }
        Ok(reader.rules)
    }
}

pub fn is_state_or_parameter(role: Role) -> bool {
    matches!(role, Role::State(_) | Role::Parameter(_))
}

struct Reader<'a> {
    stage: &'a Stage,
    horizon: usize,
    rules: Rules,
}

impl Reader<'_> {
    fn add(&mut self, kind: Kind, constraint: Constraint, entry: Node) -> Parsed<()> {
        let last = self.horizon - usize::from(!self.stage.layout.is_static(constraint.logic.variables()));
        let steps = match entry.get("steps").map(|steps| (steps, steps.items())) {
            None => 0..=last,
            Some((_, ends)) if ends.len() == 2 => {
                let first = ends[0].whole_number(0..=last)?;
                first..=ends[1].whole_number(first..=last)?
            }
            Some((steps, _)) => return Err(steps.fault("`steps` must be `[first, last]`")),
        };
        self.rules.constraints.push(Rule::new(kind, constraint, steps, self.stage));
        Ok(())
    }

    /// Puts a rule for the path of each step in the place of the obstacle that was added last.
    fn extend_to_path(&mut self, paths: &Paths, entry: Node) -> Parsed<()> {
        // What holds from step 1 on is a promise about the robot, whose path begins at step 0.
        let first = |rule: &Rule| if *rule.steps.start() == 1 { 0 } else { *rule.steps.start() };
        let Some(obstacle) = self.rules.constraints.pop_if(|rule| first(rule) < *rule.steps.end()) else {
            return Ok(());
        };
        let (Constraint { label, logic, penalty, .. }, last) = (&obstacle.constraint, *obstacle.steps.end());
        let faces = paths.control_points(logic, entry)?;
        let constraint =
            Constraint { penalty: *penalty, ..Constraint::hard(label.clone(), entry, path::logic(&faces)) };
        let steps = first(&obstacle)..=last - 1;
        self.rules.constraints.push(Rule { faces, ..Rule::new(Kind::Obstacle, constraint, steps, self.stage) });
        self.rules.implied.push(obstacle);
        Ok(())
    }

    fn limit_change(&mut self, input: usize, most: f64, entry: Node) -> Parsed<()> {
        let [now, previous] =
            [Role::Input(input), Role::PreviousInput(input)].map(|role| self.stage.layout.index(role));
        let side = |sign: f64| Logic::AtMost(algebra::linear([(now, sign), (previous, -sign)], -most));
        let label = format!("{}_rate", self.stage.variable(Role::Input(input)).name);
        let reach = if self.stage.scope.variables[now].integer { snapped(most).floor() } else { most };
        let limits = [1.0, -1.0].map(|sign| (side(sign), algebra::linear([(previous, 1.0)], sign * reach)));
        self.restrain(now, label, entry, limits.into())
    }

    fn restrain(&mut self, input: usize, label: String, entry: Node, limits: Vec<(Logic, Polynomial)>) -> Parsed<()> {
        let logic = Logic::all(limits.iter().map(|(logic, _)| logic.clone()));
        self.rules.restraints.push(Restraint { rule: self.rules.constraints.len(), input, limits });
        self.add(Kind::General, Constraint::hard(label, entry, logic), entry)
    }

    fn actuator(&mut self, input: usize, entry: Node, time_step: f64) -> Parsed<()> {
        let (scope, index) = (&self.stage.scope, self.stage.layout.index(Role::Input(input)));
        if let Some(rate) = scope.size(entry, "rate")? {
            self.limit_change(input, rate * time_step, entry)?;
        }
        let dwell = self.stage.dwells.iter().find(|dwell| dwell.input == input);
        for (key, value) in dwell::KEYS.into_iter().zip([false, true]) {
            if let Some(logic) = dwell.and_then(|dwell| dwell.keeps(value, self.stage.layout)) {
                let limit = (logic, algebra::constant(value.into()));
                self.restrain(index, format!("{}_{key}", entry.key), entry, vec![limit])?;
            }
        }
        if let Some(logic) = dwell.and_then(|dwell| dwell.limits_starts(self.stage.layout)) {
            let limit = (logic, algebra::constant(0.0));
            self.restrain(index, format!("{}_{}", entry.key, dwell::STARTS), entry, vec![limit])?;
        }
        for (key, per_unit) in [("dead_zone", 1.0), ("min_impulse", time_step)] {
            if let Some(size) = scope.size(entry, key)? {
                let zone = DeadZone { inputs: vec![index], radius: size / per_unit };
                self.dead_zone(format!("{}_{key}", entry.key), entry, zone)?;
            }
        }
        Ok(())
    }

    /// A command within the dead zone does what zero does, so the plan uses zero or leaves the zone.
    fn dead_zone(&mut self, label: String, entry: Node, zone: DeadZone) -> Parsed<()> {
        let off = Logic::all(zone.inputs.iter().map(|&input| Logic::Equal(algebra::variable(input))));
        let on = match zone.inputs[..] {
            [input] => Logic::any([1.0, -1.0].map(|sign| Logic::AtMost(algebra::linear([(input, sign)], zone.radius)))),
            _ => {
                let squares = zone.inputs.iter().map(|&input| Term { coefficient: -1.0, factors: vec![input, input] });
                Logic::AtMost(algebra::shift(&Polynomial::from_terms(squares), zone.radius * zone.radius))
            }
        };
        self.rules.dead_zones.push(zone);
        self.add(Kind::DeadZone, Constraint::hard(label, entry, Logic::any([off, on])), entry)
    }
}

/// The stage variables that a list names, which must lie in `among`.
pub fn positions(stage: &Stage, list: Node, among: std::ops::Range<usize>) -> Parsed<Vec<usize>> {
    let variables = &stage.scope.variables[among.clone()];
    let mut found = Vec::new();
    for item in list.items() {
        let index = among.start + declarations::find(variables, item.string()?, item)?;
        if found.contains(&index) {
            return Err(item.fault("this is listed twice"));
        }
        found.push(index);
    }
    if found.is_empty() { Err(list.fault(format!("{} names nothing", quoted(list.key)))) } else { Ok(found) }
}
