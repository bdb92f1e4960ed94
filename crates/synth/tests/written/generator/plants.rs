//! The states, the inputs and the dynamics.

use super::{Signal, Writer};

/// The names of an axis: its position, speed, force, two opposing inputs and a discrete one.
type Axis = [&'static str; 6];
const AXES: [Axis; 2] = [["x", "v", "u", "heat", "cool", "pump"], ["y", "w", "f", "fill", "drain", "fan"]];

/// In plain units.
#[derive(Clone)]
pub struct Equation {
    state: Signal,
    /// Whether the terms give the next value, and not the rate of change.
    is_next: bool,
    /// A gain, a signal, and `previous` if that acts a step late.
    terms: Vec<(f64, Signal, &'static str)>,
    offset: f64,
}

impl Equation {
    fn formula(&self) -> String {
        let unit = self.state.unit;
        let terms = self.terms.iter().filter(|term| term.0 != 0.0);
        let terms = terms.map(|(gain, signal, delay)| format!("{gain}*{}", signal.wrapped(delay, unit)));
        terms.chain((self.offset != 0.0).then(|| format!("{:?}", self.offset * unit))).collect::<Vec<_>>().join(" + ")
    }

    fn line(&self, as_derivative: bool, factor: &str) -> String {
        let (name, formula) = (self.state.name, self.formula());
        match self.is_next {
            true => format!("next.{name} = '{formula}'"),
            false if as_derivative => format!("derivative.{name} = '{factor}({formula})'"),
            false => format!("next.{name} = '{name} + dt*{factor}({formula})'"),
        }
    }
}

impl Writer {
    pub fn write_plant(&mut self) {
        let (horizon, time_step) = (self.pick(&[3, 4, 4, 5]), self.pick(&[0.5, 0.5, 1.0]));
        (self.draft.horizon, self.draft.time_step, self.draft.is_noisy) = (horizon, time_step, self.chance(0.75));
        self.draft.is_cautious = self.chance(0.7);
        self.line("", format!("horizon = {horizon}\ntime_step = {time_step:?}"));
        if self.chance(0.05) {
            return self.differential_drive();
        }
        let usual = self.pick(&[Self::integrator, Self::integrator, Self::mass, Self::mass, Self::room]);
        let plant = if self.chance(0.07 + self.risk(0.15)) { Self::tank } else { usual };
        plant(self, AXES[0]);
        if self.chance(0.4) {
            let plant = if self.chance(0.1 + self.risk(0.2)) { Self::room } else { Self::integrator };
            plant(self, AXES[1]);
            self.maybe_round_dead_zone();
        }
        for add in [Self::lane, Self::copy_of_input, Self::switch, Self::load] {
            if self.chance(0.14) {
                add(self);
            }
        }
        if self.chance(0.45) {
            self.line("", "between_steps = true".into());
        }
        if self.chance(0.06) {
            self.line("", "binary_horizon = 2".into());
        }
    }

    fn state(&mut self, state: Signal) -> Signal {
        let noisy = f64::from(self.draft.is_noisy);
        let mut keys = self.maybe_key(0.8 * noisy, "noise", &[0.002, 0.01, 0.02], state)
            + &self.maybe_key(0.6 * noisy, "disturbance", &[0.002, 0.01, 0.03], state)
            + &self.maybe_key(self.risk(0.1), "margin", &[0.01, 0.1], state);
        if self.chance(self.risk(0.12)) {
            let high = state.high - self.pick(&[0.0, 1.0]);
            keys += &format!(", measured = [{:?}, {:?}]", state.low * state.unit, high * state.unit);
        }
        self.declare(state, &keys)
    }

    fn position(&mut self, name: &'static str) -> Signal {
        let low = self.pick(&[0.0, 0.0, -2.0, 40.0]);
        let position = self.continuous("states", name, [low, low + 8.0]);
        self.draft.positions.push(position);
        self.state(position)
    }

    fn actuator(&mut self, name: &'static str, bounds: [f64; 2]) -> Signal {
        let (input, dead_zone) = (self.continuous("inputs", name, bounds), self.pick(&["dead_zone", "min_impulse"]));
        let keys = self.maybe_key(0.2, "rate", &[2.0, 4.0], input)
            + &self.maybe_key(self.risk(0.12), dead_zone, &[0.25, 0.5], input)
            + &self.maybe_key(self.risk(0.1), "margin", &[0.01, 0.1], input);
        self.draft.efforts.push(input);
        self.declare(input, &keys)
    }

    /// Its inputs must share a unit, so it brings two of its own.
    fn maybe_round_dead_zone(&mut self) {
        if !self.chance(self.risk(0.1)) {
            return;
        }
        let first = self.continuous("inputs", "jx", [-1.0, 1.0]);
        for (jet, axis) in [first, Signal { name: "jy", ..first }].into_iter().zip(self.draft.positions.clone()) {
            self.declare(jet, "");
            self.draft.equations.iter_mut().find(|it| it.state.name == axis.name).unwrap().terms.push((1.0, jet, ""));
        }
        self.line("dead_zones", format!("jets = {{ inputs = ['jx', 'jy'], radius = {:?} }}", 0.25 * first.unit));
    }

    fn rate_of_change(&mut self, state: Signal, terms: &[(f64, Signal, &'static str)], offset: f64) {
        self.draft.equations.push(Equation { state, is_next: false, terms: terms.into(), offset });
    }

    fn next_value(&mut self, state: Signal, terms: &[(f64, Signal, &'static str)]) {
        self.draft.equations.push(Equation { state, is_next: true, terms: terms.into(), offset: 0.0 });
    }

    fn delay(&mut self) -> &'static str {
        if self.chance(0.12) { "previous" } else { "" }
    }

    fn integrator(&mut self, [position, _, speed, ..]: Axis) {
        let (position, speed, delay) = (self.position(position), self.actuator(speed, [-2.0, 2.0]), self.delay());
        self.rate_of_change(position, &[(1.0, speed, delay)], 0.0);
    }

    fn mass(&mut self, [position, speed, force, ..]: Axis) {
        let (position, speed) = (self.position(position), self.continuous("states", speed, [-2.0, 2.0]));
        let (speed, force, delay) = (self.state(speed), self.actuator(force, [-2.0, 2.0]), self.delay());
        let (drag, spring) = (self.pick(&[0.0, 0.0, 0.25]), self.pick(&[0.0, 0.0, 0.0, 0.125]));
        let offset = spring * (position.low + 4.0) + self.pick(&[0.0, 0.0, 0.0, -0.25]);
        self.draft.efforts.push(speed);
        self.rate_of_change(position, &[(1.0, speed, "")], 0.0);
        self.rate_of_change(speed, &[(1.0, force, delay), (-drag, speed, ""), (-spring, position, "")], offset);
    }

    /// Two opposing inputs, each of which rests at its bound.
    fn room(&mut self, [temperature, _, _, heat, cool, _]: Axis) {
        let (temperature, loss) = (self.position(temperature), self.pick(&[0.0, 0.125, 0.25]));
        let [heat, cool] = [heat, cool].map(|name| self.actuator(name, [0.0, 2.0]));
        let terms = [(-loss, temperature, ""), (1.0, heat, ""), (-1.0, cool, "")];
        self.rate_of_change(temperature, &terms, loss * (temperature.low + 2.0));
        if self.chance(0.3) {
            self.line("constraints", format!("only_{} = '{0} == 0 or {} == 0'", heat.name, cool.name));
        }
    }

    /// A stable plant with a discrete input.
    fn tank(&mut self, [level, .., pump]: Axis) {
        let (level, stages) = (self.position(level), self.pick(&[1.0, 1.0, 3.0]));
        let pump = if stages == 1.0 { self.relay(pump) } else { self.discrete("inputs", pump, stages, "") };
        let inflow = self.pick(&[1.0, 2.0]) / stages;
        self.rate_of_change(level, &[(-0.25, level, ""), (inflow, pump, "")], 0.25 * (level.low + 1.0));
    }

    fn relay(&mut self, name: &'static str) -> Signal {
        let keys = self.pick(&["", "", ", min_on = 1.5", ", min_off = 1", ", min_on = 1, min_off = 1.2"]);
        self.discrete("inputs", name, 1.0, keys)
    }

    /// A discrete state that is given, chosen, or counted up.
    fn lane(&mut self) {
        let high = self.pick(&[1.0, 2.0, 3.0]);
        let lane = self.discrete("states", "lane", high, "");
        let terms = match self.pick(&["given", "chosen", "chosen", "counted"]) {
            "given" => vec![(1.0, lane, "")],
            "chosen" => {
                let rate = self.pick(&["", "", ", rate = 2"]);
                vec![(1.0, self.discrete("inputs", "pick", high, rate), "")]
            }
            _ => vec![(1.0, lane, ""), (1.0, self.discrete("inputs", "up", 1.0, ""), "")],
        };
        self.next_value(lane, &terms);
    }

    fn copy_of_input(&mut self) {
        let input = *self.draft.signals.iter().rfind(|signal| signal.table == "inputs").unwrap();
        let copy = self.continuous("states", "was", [input.low, input.high]);
        self.declare(copy, "");
        self.next_value(copy, &[(1.0, input, "")]);
    }

    /// A binary that moves no state, but lets an input act.
    fn switch(&mut self) {
        let Some(&input) = self.draft.efforts.iter().find(|signal| signal.table == "inputs") else { return };
        let (on, name) = (self.relay("on").name, input.name);
        let [least, most] = [0.5, 2.0].map(|share| share * input.unit);
        let holds = match input.low == 0.0 {
            true => format!("{least:?}*{on} <= {name} <= {most:?}*{on}"),
            false => format!("if not {on} then abs({name}) <= {least:?}"),
        };
        self.line("constraints", format!("enabled = '{holds}'"));
    }

    /// A parameter in the dynamics.
    fn load(&mut self) {
        let load = self.continuous("parameters", "load", [-0.25, 0.25]);
        let keys = self.course_keys(load);
        self.declare(load, &keys);
        self.draft.equations.iter_mut().rfind(|it| !it.is_next).unwrap().terms.push((1.0, load, ""));
    }

    /// How a parameter changes: not at all, at a rate, or by jumps.
    pub fn course_keys(&mut self, parameter: Signal) -> String {
        let drift = if self.chance(self.risk(0.6)) { (parameter.high - parameter.low) / 64.0 } else { 0.0 };
        self.maybe_key(1.0 - self.risk(0.3), "rate", &[drift], parameter) + self.forecast_key()
    }

    pub fn forecast_key(&mut self) -> &'static str {
        self.pick(&["", "", "", ", forecast = true", ", forecast = 2"])
    }

    fn differential_drive(&mut self) {
        let (unit, heading_noise) = (self.new_unit(), self.pick(&[0.0, 0.01]));
        let signal = |name, table, low, high| Signal { name, table, low, high, unit, is_discrete: false };
        self.draft.positions = ["x", "y"].map(|name| self.state(signal(name, "states", 0.0, 8.0))).into();
        self.draft.efforts = ["vx", "vy"].map(|name| signal(name, "inputs", -0.5, 0.5)).into();
        self.draft.signals.extend(&self.draft.efforts);
        self.draft.is_drive = true;
        let [speed, radius] = [0.5 * unit, 0.25 * unit];
        let keys =
            format!("max_speed = {speed:?}\nmax_turn = 0.5\nradius = {radius:?}\nheading_noise = {heading_noise}");
        self.line("differential_drive", keys);
        for (key, value) in [("look_ahead", 0.75), ("max_acceleration", 1.0)] {
            if self.chance(0.3) {
                self.line("differential_drive", format!("{key} = {:?}", value * unit));
            }
        }
    }

    /// Comes last, since a matrix needs a column for every parameter.
    pub fn write_dynamics(&mut self) {
        let equations = self.draft.equations.clone();
        let Some(switched) = equations.iter().rposition(|equation| !equation.is_next) else { return };
        let is_plain = equations.iter().all(|it| !it.is_next && it.terms.iter().all(|term| term.2.is_empty()));
        let (as_derivative, mut switches) = (self.chance(0.65), false);
        let mut lines: Vec<String> = equations.iter().map(|equation| equation.line(as_derivative, "")).collect();
        if self.chance(self.risk(0.18)) {
            let (guarded, slow) =
                (self.pick_from(|draft| &draft.signals), equations[switched].line(as_derivative, "0.5*"));
            let guard = self.threshold(guarded, Some(guarded.unit));
            self.line("modes.slow", format!("guard = '{guard}'\n{slow}"));
            self.line("modes.usual", lines.remove(switched));
            switches = true;
        } else if self.chance(self.risk(0.15)) {
            let table = self.pick(&["inputs", "parameters"]);
            let factor = format!("(1 - 0.5*{})*", self.discrete(table, "brake", 1.0, "").name);
            (lines[switched], switches) = (equations[switched].line(as_derivative, &factor), true);
        } else if is_plain && self.chance(0.3) {
            lines = self.matrices(as_derivative);
        }
        self.line("dynamics", lines.join("\n"));
        let is_discrete_input = |signal: Signal| signal.is_discrete && signal.table == "inputs";
        self.ending(switches || equations.iter().flat_map(|it| &it.terms).any(|term| is_discrete_input(term.1)));
    }

    fn matrices(&self, as_derivative: bool) -> Vec<String> {
        let (equations, time) = (&self.draft.equations, if as_derivative { 1.0 } else { self.draft.time_step });
        let entry = |equation: &Equation, column: &Signal| {
            let gain: f64 = equation.terms.iter().filter(|term| term.1.name == column.name).map(|term| term.0).sum();
            let kept = f64::from(!as_derivative && equation.state.name == column.name);
            (kept + time * gain) * (equation.state.unit / column.unit)
        };
        let offset: Vec<f64> = equations.iter().map(|it| time * it.offset * it.state.unit).collect();
        let mut lines = vec![format!("continuous = {as_derivative}\noffset = {offset:?}")];
        for (key, table) in [("A", "states"), ("B", "inputs"), ("E", "parameters")] {
            let columns = self.draft.signals.iter().filter(|signal| signal.table == table);
            let rows: Vec<Vec<f64>> =
                equations.iter().map(|row| columns.clone().map(|it| entry(row, it)).collect()).collect();
            lines.push(format!("{key} = {rows:?}"));
        }
        lines
    }

    fn ending(&mut self, switches: bool) {
        if self.chance(if switches { self.risk(0.1) } else { 0.9 - self.risk(0.4) }) {
            self.line("", "end_at_rest = true".into());
        } else if !self.chance(self.risk(0.3)) {
            for effort in self.draft.efforts.clone() {
                let value = effort.wrapped(if effort.table == "inputs" { "previous" } else { "" }, effort.unit);
                self.line("terminal_constraints", format!("still_{} = '{value} == 0'", effort.name));
            }
        }
        if self.chance(self.risk(0.15)) {
            let position = self.pick_from(|draft| &draft.positions);
            let zone = self.threshold(position, Some(position.unit));
            self.line("terminal_constraints", format!("arrive = '{zone}'"));
        }
    }
}
