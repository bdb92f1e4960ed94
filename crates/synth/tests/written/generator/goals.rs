//! The constraints, the obstacles and the cost.

use super::{Signal, Writer};

impl Writer {
    pub fn write_goals(&mut self) {
        if self.chance(0.3) {
            let door = self.continuous("parameters", "door", [0.0, 1.0]);
            let keys =
                if self.chance(0.3) { self.maybe_key(0.5, "rate", &[0.0625], door) } else { self.course_keys(door) };
            self.declare(door, &keys);
        }
        if self.chance(0.2) {
            let (high, keys) = (self.pick(&[1.0, 3.0]), self.pick(&["", ", rate = 0", ", rate = 0", ", forecast = 2"]));
            self.discrete("parameters", "gear", high, keys);
        }
        for name in &["first", "second"][..self.pick(&[0, 1, 1, 1, 2])] {
            self.constraint(name);
        }
        if self.chance(0.6) || self.draft.is_drive {
            let shapes = [Self::boxes, Self::boxes, Self::polygon, Self::region, Self::cart];
            self.pick(&shapes[..if self.draft.is_drive { 3 } else { 5 }])(self);
        }
        self.cost();
    }

    /// Compares a signal with a value on its grid, in `unit` or else in its own.
    pub fn threshold(&mut self, signal: Signal, unit: Option<f64>) -> String {
        let (name, value) = (signal.name, self.grid_value(signal));
        let sign = self.pick(&["<=", ">=", "<=", ">=", "<", ">"]);
        let unit = unit.unwrap_or(signal.unit);
        match (signal.is_discrete, self.pick(&[0, 1, 2, 3])) {
            (true, 0) if signal.high == 1.0 => name.into(),
            (true, 1) => format!("{name} {} {value}", self.pick(&["==", "!="])),
            (true, 2) => format!("0.1*{name} {sign} {}", value / 10.0),
            (true, _) => format!("{name} {sign} {value}"),
            (false, _) => format!("{} {sign} {:?}", signal.in_unit(unit), value * unit),
        }
    }

    /// A condition that may well be false at rest.
    fn situation(&mut self, unit: Option<f64>) -> String {
        let (any, position) = (self.pick_from(|draft| &draft.signals), self.pick_from(|draft| &draft.positions));
        let (own, middle) = (unit.unwrap_or(position.unit), self.grid_value(position));
        let (at, middle) = (position.in_unit(own), middle * own);
        match self.pick(&[0, 0, 0, 0, 0, 1, 1, 2, 3, 4, 5]) {
            0 => self.threshold(any, unit),
            1 => self.threshold(position, unit),
            2 => format!("abs({at} - {middle:?}) {} {:?}", self.pick(&["<=", ">="]), 2.0 * own),
            3 => format!("{:?} <= {at} <= {middle:?}", middle - 2.0 * own),
            4 => format!("({} and {})", self.threshold(position, unit), self.threshold(any, unit)),
            _ => format!("(not {})", self.threshold(any, unit)),
        }
    }

    /// A condition that holds at rest, if the plant can rest.
    fn limit(&mut self, unit: Option<f64>) -> String {
        if self.draft.efforts.is_empty() {
            return self.situation(unit);
        }
        let [effort, other] = [(); 2].map(|()| self.pick_from(|draft| &draft.efforts));
        let (position, own) = (self.pick_from(|draft| &draft.positions), unit.unwrap_or(effort.unit));
        let [one, other, at] = [effort, other, position].map(|signal| signal.in_unit(own));
        let (most, end) = (self.pick(&[0.25, 0.5, 0.5]) * effort.high * own, position.high * own);
        match self.pick(&[0, 0, 0, 0, 1, 1, 1, 2, 2, 3, 4, 5, 6, 7, 8, 9]) {
            0 => format!("abs({one}) <= {most:?}"),
            1 => format!("{one} {} {most:?}", self.pick(&["<=", "<"])),
            2 => format!("{:?} <= {one} <= {most:?}", -most),
            3 => format!("{at} + 0.5*{one} <= {end:?}"),
            4 => format!("{} - {at} <= {most:?}", position.wrapped("next", own)),
            5 => format!("max({one}, -{other}, {at} - {end:?}) <= {most:?}"),
            6 => format!("min({one}, {end:?} - {at}) <= {most:?}"),
            7 => format!("max(abs({one}), abs({other})) <= {most:?}"),
            8 if effort.table == "inputs" => format!("{one} + {} <= {most:?}", effort.wrapped("previous", own)),
            _ => format!("abs(min({one}, {most:?}) - max({other}, 0)) <= {most:?}"),
        }
    }

    fn constraint(&mut self, name: &str) {
        // The price of a soft constraint is per unit, so all of its comparisons are in plain units.
        let is_soft = self.chance(0.15);
        let unit = is_soft.then_some(1.0);
        let holds = match self.pick(&[0, 0, 0, 1, 1, 1, 1, 1, 2, 2, 3, 4, 5]) {
            0 => self.limit(unit),
            1 => format!("if {} then {}", self.situation(unit), self.limit(unit)),
            2 => format!("if {} then {} else {}", self.situation(unit), self.limit(unit), self.limit(unit)),
            3 => format!("either {} or {}", self.situation(unit), self.limit(unit)),
            4 => format!("{} or {}", self.situation(unit), self.situation(unit)),
            _ => format!("not ({} and {})", self.situation(unit), self.situation(unit)),
        };
        let keys = self.steps_key() + if is_soft { self.soft_key() } else { "" };
        let value = if keys.is_empty() { format!("'{holds}'") } else { format!("{{ holds = '{holds}'{keys} }}") };
        self.line("constraints", format!("{name} = {value}"));
    }

    fn soft_key(&mut self) -> &'static str {
        self.pick(&[", soft = 5", ", soft = 2, soft_quadratic = 1"])
    }

    fn steps_key(&mut self) -> String {
        let (first, last) = (self.pick(&[0, 1, 2]), self.draft.horizon - 1);
        if self.chance(0.08) { format!(", steps = [{first}, {last}]") } else { String::new() }
    }

    fn obstacle(&mut self, name: &str, shape: String) {
        let steps = self.steps_key();
        self.line("obstacles", format!("{name} = {{ {shape}{steps} }}"));
    }

    /// A stretch that starts on the grid. It may end on a bound or beyond it.
    fn stretch(&mut self, axis: Signal) -> [f64; 2] {
        let low = self.grid_value(axis).min(axis.high - f64::from(!axis.is_discrete) * 2.0);
        [low, low + self.pick(if axis.is_discrete { &[0.0, 0.0, 1.0] } else { &[0.5, 2.0, 2.0, 4.0] })]
    }

    /// One box, or two that touch.
    fn boxes(&mut self) {
        let (first, lane) = (self.draft.positions[0], self.draft.signals.iter().find(|it| it.name == "lane").copied());
        let side = |axis: Signal, ends: [f64; 2]| format!("{} = {:?}", axis.name, ends.map(|end| end * axis.unit));
        let mut across = String::new();
        for axis in self.draft.positions.get(1).copied().into_iter().chain(lane) {
            across += &format!(", {}", side(axis, self.stretch(axis)));
        }
        let [low, high] = self.stretch(first);
        self.obstacle("shelf", side(first, [low, high]) + &across);
        if self.chance(0.35) {
            self.obstacle("crate", side(first, [high, high + 2.0]) + &across);
        }
    }

    fn polygon(&mut self) {
        let [first, second] = self.draft.positions[..] else { return self.boxes() };
        let ([left, right], [bottom, top]) = (self.stretch(first), self.stretch(second));
        let mut corners = vec![[left, bottom], [right, bottom], [right + 1.0, top], [left, top]];
        corners.truncate(self.pick(&[3, 4]));
        if self.chance(0.5) {
            corners.reverse();
        }
        let corners: Vec<[f64; 2]> = corners.iter().map(|at| [at[0] * first.unit, at[1] * second.unit]).collect();
        self.obstacle("rock", format!("axes = ['{}', '{}'], corners = {corners:?}", first.name, second.name));
    }

    /// An obstacle that is there only in some situations, or is soft.
    fn region(&mut self) {
        let (position, is_soft) = (self.pick_from(|draft| &draft.positions), self.chance(0.3));
        let unit = if is_soft { 1.0 } else { position.unit };
        let (at, [low, high]) = (position.in_unit(unit), self.stretch(position).map(|end| end * unit));
        let mut faces = vec![format!("{at} >= {low:?}"), format!("{at} <= {high:?}")];
        let other = self.pick_from(|draft| &draft.signals);
        if other.table != "inputs" {
            let (sign, unit) = (self.pick(&["<=", ">="]), if is_soft { 1.0 } else { other.unit });
            faces.push(format!("{} {sign} {:?}", other.in_unit(unit), self.grid_value(other) * unit));
        }
        let soft = if is_soft { self.soft_key() } else { "" };
        self.obstacle("zone", format!("inside = {faces:?}{soft}"));
    }

    /// An obstacle that moves with a parameter.
    fn cart(&mut self) {
        let position = self.draft.positions[0];
        let cart = self.continuous("parameters", "cart", [position.low, position.high]);
        let keys = self.course_keys(cart);
        self.declare(cart, &keys);
        self.line("definitions", format!("clearance = '{} - {}'", position.name, cart.in_unit(position.unit)));
        self.obstacle("trolley", format!("inside = ['abs(clearance) <= {:?}']", 0.5 * position.unit));
    }

    /// Goals range beyond the bounds, so they pull the plant against those and into the obstacles.
    fn cost(&mut self) {
        let (mut errors, mut stage) = (Vec::new(), Vec::new());
        for (position, name) in self.draft.positions.clone().into_iter().zip(["gx", "gy"]) {
            let goal = self.continuous("parameters", name, [position.low - 2.0, position.high + 2.0]);
            let keys = if self.chance(0.2) { self.forecast_key() } else { "" };
            errors.push(format!("({} - {})", position.in_unit(1.0), self.declare(goal, keys).in_unit(1.0)));
        }
        stage.extend(errors.iter().map(|error| format!("{error}^2")));
        for input in self.draft.signals.clone().into_iter().filter(|signal| signal.table == "inputs") {
            let value = input.in_unit(1.0);
            stage.push(match self.pick(&[0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 2, 2, 3]) {
                _ if input.is_discrete => format!("0.25*({value} - 1)^2"),
                0 => format!("0.1*({value})^2"),
                1 => format!("0.1*abs({value})"),
                2 => format!("0.1*({value} - {})^2", input.wrapped("previous", 1.0)),
                _ => format!("0.2*max(abs({value}), 0.5*{value} + 0.25, 0.5)"),
            });
        }
        self.line("cost", format!("stage = '{}'", stage.join(" + ")));
        if self.chance(0.4) {
            self.line("cost", format!("terminal = '3*{}^2'", errors[0]));
        }
        let states = self.draft.signals.iter().filter(|signal| signal.table == "states");
        let weights: Vec<f64> = states.map(|state| 0.01 / state.unit.powi(2)).collect();
        if self.chance(0.15) {
            let key = self.pick(&["Q", "P"]);
            self.line("cost", format!("{key} = {weights:?}"));
        }
    }
}
