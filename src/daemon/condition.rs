//! What the control thread shows the others of the machine. Filling it in does not allocate.

use surefoot_control::{Guarantee, Status};
use surefoot_proof::plant::Vehicle;

use super::machine::forecasts::Reach;
use super::machine::{Lapse, Machine};

/// Longer names are cut.
const NAME_BYTES: usize = 128;

#[derive(Clone)]
pub struct Condition {
    /// The hash of the predictor in force, and its proof.
    pub predictor: String,
    pub proof: Option<Guarantee>,
    /// How many reloaded predictors have been taken in.
    pub reloads: u64,
    /// The last of them has had no plan yet, so the one before it still answers.
    pub is_changing_over: bool,
    pub breaks_interlock: bool,
    /// A vehicle is wanted to move, and cannot.
    pub is_held_back: bool,
    /// The feeds whose forecasts have not begun, and those of which one has run out, as bits.
    pub not_begun: u64,
    pub run_out: u64,
    /// The latest, with the name of its parameter.
    pub lapse: (Option<Lapse>, String),
    /// Of the last state without a plan: the value of the first parameter that was out of its range, and its name.
    pub stray: (Option<f64>, String),
}

impl Condition {
    pub fn of(machine: &Machine) -> Self {
        let room = || String::with_capacity(NAME_BYTES);
        let mut condition = Self {
            predictor: room(),
            proof: None,
            reloads: 0,
            is_changing_over: false,
            breaks_interlock: false,
            is_held_back: false,
            not_begun: 0,
            run_out: 0,
            lapse: (None, room()),
            stray: (None, room()),
        };
        condition.follow(machine);
        condition
    }

    /// A reloaded predictor counts as in force until a state shows that it cannot be.
    pub fn follow(&mut self, machine: &Machine) {
        let successor = machine.successor();
        self.is_changing_over = successor.is_some_and(|(_, has_failed)| has_failed);
        let policy = &successor.filter(|_| !self.is_changing_over).map_or(machine.pilot(), |(pilot, _)| pilot).policy;
        self.proof = policy.proof();
        write(&mut self.predictor, &policy.fingerprint);
        (self.not_begun, self.run_out) = (machine.feeds_with(Reach::NotBegun), machine.feeds_with(Reach::RunOut));

        let command = machine.command();
        let wanted = machine.outlook().and_then(|outlook| outlook.briefing.orders.wanted);
        self.is_held_back = wanted.is_some_and(|wanted| wanted != Vehicle::REST) && command.action == Vehicle::REST;
        let name = |position: Option<usize>| position.and_then(|position| command.parameter_names.get(position));
        if let Some(lapse) = command.lapse {
            self.lapse.0 = Some(lapse);
            write(&mut self.lapse.1, name(lapse.parameter()).map_or("", String::as_str));
        }
        if let Some((state, _)) = command.solved.filter(|_| command.status == Status::Safe) {
            let problem = machine.pilot().policy.commander.problem();
            let is_stray = |(value, &index): (&f64, &usize)| {
                let (lower, upper) = problem.user_bounds(index);
                !(lower..=upper).contains(value)
            };
            let stray = state.iter().zip(&problem.parameters).position(is_stray);
            self.stray.0 = stray.map(|position| state[position]);
            write(&mut self.stray.1, name(stray).map_or("", String::as_str));
        }
    }
}

fn write(room: &mut String, text: &str) {
    let end = (0..=text.len().min(NAME_BYTES)).rfind(|&end| text.is_char_boundary(end)).unwrap_or(0);
    text[..end].clone_into(room);
}
