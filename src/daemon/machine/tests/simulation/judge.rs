//! What must hold of every run, judged by what really happened and not by what the daemon believes.

use std::ops::Range;
use std::time::Duration;

use surefoot_control::{Guarantee, Status};

use super::faults::Fault;
use super::robots::{Kind, MINIMUM_TIMES};
use super::world::{Message, World};
use crate::daemon::machine::{Command, Rules, STATE};

/// The solves' microseconds.
const MOMENT: Duration = Duration::from_micros(20);

#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub actions: u64,
    pub claims: u64,
    /// Actions that were sent while a flag was up.
    pub interlocked: u64,
    /// Spells on or off: those that lasted their time, and those that each allowed cause cut short.
    pub spells: u64,
    pub cut_by_interlock: u64,
    pub cut_by_operator: u64,
    pub cut_by_expiry: u64,
    pub cut_while_blind: u64,
    pub cut_at_limit: u64,
    pub brought_to_rest: u64,
}

pub struct Judge<'a> {
    rules: Rules,
    step: Duration,
    pub tally: &'a mut Tally,
    /// The newest message that the daemon has taken on each key, and when.
    taken: [Option<(Message, Duration)>; 2],
    /// When the last command went out, with the time of its state if it was a new plan's, and whether it claimed the proof.
    last: Option<(Duration, Option<Duration>, bool)>,
    /// When each pump was last switched.
    switched: [Option<Duration>; 2],
    /// Whether the robot was under the proof, and all was well, when the daemon was told to stop.
    must_rest: bool,
    /// It has solved no state since it started.
    is_blind: bool,
}

/// Who changes what the actuator does.
#[derive(Clone, Copy, PartialEq)]
pub enum Cause {
    Daemon,
    /// The daemon, on being disabled or stopped.
    Operator,
    Expiry,
}

fn check(holds: bool, broken: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(broken.into()) }
}

impl<'a> Judge<'a> {
    pub fn new(rules: &Rules, tally: &'a mut Tally) -> Self {
        let step = rules.step.unwrap();
        Self {
            rules: rules.clone(),
            step,
            tally,
            taken: [None, None],
            last: None,
            switched: [None; 2],
            must_rest: false,
            is_blind: true,
        }
    }

    pub fn note_taken(&mut self, message: Message, world: &World) -> Result<(), String> {
        let (feed, measured) = (message.feed, message.measured);
        self.taken[feed] = Some((message, world.time));
        let is_old = world.time - measured > self.rules.feeds[feed].timeout + MOMENT;
        check(!is_old || !Self::is_sudden(measured, world), "a backlog passes for a sign of life")
    }

    /// Whether all that has held up a stamped message is one pause.
    fn is_sudden(measured: Duration, world: &World) -> bool {
        let holds_up = |(fault, when): &&(Fault, Range<Duration>)| {
            (fault.delays() || *fault == Fault::StallInSolve)
                && when.start <= world.time
                && measured <= when.end + Duration::from_secs(2)
        };
        let causes: Vec<Fault> = world.script.faults.iter().filter(holds_up).map(|(fault, _)| *fault).collect();
        world.script.has_stamps && causes == [Fault::Bunch]
    }

    pub fn note_restart(&mut self) {
        (self.taken, self.last, self.is_blind) = ([None, None], None, true);
    }

    pub fn note_stop(&mut self, world: &World) {
        let is_quiet = !world.script.has(world.time - self.step..world.script.end, |fault| fault != Fault::Stop);
        self.must_rest = is_quiet && self.last.is_some_and(|(_, _, has_claimed)| has_claimed);
    }

    /// At each moment.
    pub fn watch(&self, world: &World) -> Result<(), String> {
        let Some((time, Some(measured), true)) = self.last else { return Ok(()) };
        let was_moved = world.script.faults.iter().any(|(fault, when)| {
            matches!(fault, Fault::Push | Fault::Carry) && (measured..=world.time).contains(&when.start)
        });
        let is_at_step = world.time + MOMENT >= time + self.step;
        match world.body.broken_constraint(is_at_step).filter(|_| world.time <= time + self.step && !was_moved) {
            Some(constraint) => Err(format!("a step with the loop's proof has broken {constraint}")),
            None => Ok(()),
        }
    }

    /// Whenever the daemon has done all that is due.
    pub fn watch_interlocks(&self, world: &World) -> Result<(), String> {
        let is_heard_up = |pump: usize| self.flag(pump, world) == Some(true);
        let is_kept = |pump: usize| world.action[pump] == 0.0 || !is_heard_up(pump);
        let is_in_charge = self.last.is_some() && world.expiry.is_some();
        check(!world.kind.has_pumps() || !is_in_charge || (0..2).all(is_kept), "a pump runs on though it is locked out")
    }

    /// A pump's flag as it was heard. `None` if its key is silent.
    fn flag(&self, pump: usize, world: &World) -> Option<bool> {
        let (message, time) = self.taken[pump].as_ref()?;
        (world.time < *time + self.rules.feeds[pump].timeout).then(|| message.values.last() == Some(&1.0))
    }

    pub fn command(&mut self, command: &Command, world: &World) -> Result<(), String> {
        self.tally.actions += 1;
        self.is_blind &= command.solved.is_none();
        let has_plan = command.solved.is_some() && !matches!(command.status, Status::Held | Status::Safe);
        let (claims, measured) =
            (command.proof == Some(Guarantee::Loop), self.taken[STATE].as_ref().map(|taken| taken.0.measured));
        if let Some((measured, (state, _))) = measured.zip(command.solved) {
            self.judge_answer(command, state, measured, has_plan, world)?;
            if claims {
                self.tally.claims += 1;
                self.judge_claim(measured, world)?;
            }
        }
        self.judge_continuity(command, has_plan, claims, world)?;
        for pump in (0..2).filter(|_| world.kind.has_pumps()) {
            // What is not heard may be anything, so there the truth counts.
            let is_up = self.flag(pump, world).unwrap_or(world.body.given[pump] == 1.0);
            self.tally.interlocked += u64::from(is_up);
            check(!is_up || command.action[pump] == 0.0, "an action breaks an interlock")?;
        }
        self.last = Some((world.time, measured.filter(|_| has_plan), claims));
        Ok(())
    }

    fn judge_answer(
        &self,
        command: &Command,
        state: &[f64],
        measured: Duration,
        has_plan: bool,
        world: &World,
    ) -> Result<(), String> {
        let (script, age) = (&world.script, world.time - measured);
        let since = self.last.and_then(|last| last.1).unwrap_or(measured);
        let was_carried =
            script.faults.iter().any(|(fault, when)| *fault == Fault::Carry && (since..measured).contains(&when.start));
        let is_played_on = command.status == Status::Held && command.source.is_some();
        let first_carry =
            script.faults.iter().filter(|(fault, _)| *fault == Fault::Carry).map(|(_, when)| when.start).min();
        check(
            !(was_carried && is_played_on && first_carry >= Some(since)),
            "a plan is played on from inside an obstacle",
        )?;
        if is_played_on && world.kind == Kind::Tank {
            let rise = 0.5 * (0.8 * command.action[0] + 0.3 * command.action[1] - 0.45);
            check(rise <= 0.0 || state[0] + rise <= 21.501, "a plan is played on over the top of the tank")?;
        }
        if !has_plan {
            return Ok(());
        }
        let timeout = self.rules.feeds[STATE].timeout;
        let has_lasting_delay =
            script.has(measured..world.time, |fault| matches!(fault, Fault::Delay(_) | Fault::Reorder(_)));
        if script.has_stamps && script.is_strict {
            check(age <= self.step + MOMENT, "a required proof's plan is for a state that is over a step old")?;
        }
        if Self::is_sudden(measured, world)
            && self.last.is_some_and(|(_, planned, _)| planned.is_none())
            && self.rules.period.is_none()
        {
            check(age <= self.step + MOMENT, "a plan is for a state from before the last resort in force")?;
        }
        if script.has_stamps && !has_lasting_delay {
            check(age <= timeout + self.step + timeout, "a plan is for a state from long before the timeout")?;
        }
        let was_moved = script.has(measured..world.time, |fault| {
            matches!(
                fault,
                Fault::Push
                    | Fault::Carry
                    | Fault::Stall
                    | Fault::StallInSolve
                    | Fault::Crash
                    | Fault::Disable
                    | Fault::Loss
                    | Fault::Bunch
            )
        });
        if script.is_strict && !script.has_stamps && world.kind == Kind::Wheeled && !was_moved {
            let is_near = |axis: usize| (state[axis] - world.body.position()[axis]).abs() <= 0.4;
            check((0..2).all(is_near), "the robot drives on by a sensor that hangs")?;
        }
        Ok(())
    }

    fn judge_claim(&self, measured: Duration, world: &World) -> Result<(), String> {
        let slack = self.rules.slack() + MOMENT;
        let Some((last, Some(last_measured), _)) = self.last else {
            return Err("the proof is claimed after an action that was no plan's first".into());
        };
        check(
            (world.time - last).abs_diff(self.step) <= 2 * slack,
            "the proof is claimed after a step of another length",
        )?;
        // Without a stamp, a sensor that hangs looks like a robot that stands.
        let may_hang = !world.script.has_stamps
            && world.script.has(last_measured..world.time, |fault| matches!(fault, Fault::Hang { .. }));
        let is_fresh = world.time - measured <= slack && last - last_measured <= slack;
        check(may_hang || is_fresh, "the proof is claimed for an old state")?;
        let pushes = world
            .script
            .faults
            .iter()
            .filter(|(fault, when)| *fault == Fault::Push && (last_measured..measured).contains(&when.start));
        check(may_hang || pushes.count() == 0, "the proof is claimed though the robot was pushed")?;
        world.body.broken_constraint(true).map_or(Ok(()), |constraint| {
            match world.script.has(measured..world.time, |fault| matches!(fault, Fault::Push | Fault::Carry)) {
                true => Ok(()),
                false => Err(format!("the proof is claimed for a state that breaks {constraint}")),
            }
        })
    }

    /// While nothing goes wrong the proof goes on, and no reload takes the plan away.
    fn judge_continuity(&self, command: &Command, has_plan: bool, claims: bool, world: &World) -> Result<(), String> {
        let Some((_, Some(since), true)) = self.last else { return Ok(()) };
        let span = since.saturating_sub(3 * self.step)..world.time;
        if world.script.has(span, |fault| !matches!(fault, Fault::Reload { .. } | Fault::Duplicates)) {
            return Ok(());
        }
        let has_other = world.script.has(Duration::ZERO..world.time, |fault| fault == Fault::Reload { predictor: 1 });
        check(has_plan && (claims || has_other), &format!("the proof is lost for no reason, by {:?}", command.lapse))
    }

    /// Before the actuator takes another action.
    pub fn switch(&mut self, action: [f64; 2], cause: Cause, world: &World) -> Result<(), String> {
        for pump in (0..2).filter(|&pump| world.kind.has_pumps() && action[pump] != world.action[pump]) {
            let Some(since) = self.switched[pump].replace(world.time) else { continue };
            let least = Duration::from_secs_f64(MINIMUM_TIMES[pump][world.action[pump] as usize]);
            let has_lasted = world.time - since + self.rules.slack() + MOMENT >= least;
            let count = match cause {
                _ if has_lasted => &mut self.tally.spells,
                Cause::Expiry => &mut self.tally.cut_by_expiry,
                Cause::Operator => &mut self.tally.cut_by_operator,
                Cause::Daemon if action[pump] == 0.0 && self.flag(pump, world) != Some(false) => {
                    &mut self.tally.cut_by_interlock
                }
                Cause::Daemon if action[pump] == 0.0 && self.is_blind => &mut self.tally.cut_while_blind,
                Cause::Daemon if action[pump] == 0.0 && world.body.is_about_to_overflow() => {
                    &mut self.tally.cut_at_limit
                }
                Cause::Daemon => {
                    return Err(format!("a minimum time of pump {pump} is cut short, after {:?}", world.time - since));
                }
            };
            *count += 1;
            let is_absent = |fault: Fault| matches!(fault, Fault::Stall | Fault::StallInSolve | Fault::Crash);
            let was_absent = world.script.has(world.time.saturating_sub(self.rules.valid_for)..world.time, is_absent);
            check(cause != Cause::Expiry || was_absent || has_lasted, "a running daemon has let its action expire")?;
        }
        Ok(())
    }

    /// When the daemon has ended.
    pub fn finish(&mut self, stopped_for: Duration, world: &World) -> Result<(), String> {
        self.tally.brought_to_rest += u64::from(self.must_rest);
        check(!self.must_rest || stopped_for <= self.rules.stop_time, "stopping takes too long")?;
        check(!self.must_rest || world.body.speed() <= 0.02 * world.kind.top_speed(), "the robot is left coasting")
    }
}
