//! Seeded runs of the machine against true plants, while messages, clocks and the daemon itself fail.
//!
//! `SUREFOOT_RUNS` and `SUREFOOT_FIRST_SEED` choose the runs of each robot. A single run prints its commands.

mod faults;
mod judge;
mod robots;
mod world;

use std::time::Duration;

use faults::Fault;
use judge::{Cause, Judge, Tally};
use rand::{Rng, SeedableRng};
use robots::Kind;
use surefoot_proof::Predictor;
use world::World;

use super::{TestClock, setup};
use crate::daemon::actuation::Actuator;
use crate::daemon::allocations;
use crate::daemon::machine::freshness::Freshness;
use crate::daemon::machine::{Intake, Machine, Outcome, Past, Phase, Pilot, Rules};
use crate::daemon::policy::Policy;
use crate::daemon::wiring::Wiring;

/// Runs that show what few others do: a stall during which the stamps jump.
const RARE_SEEDS: [u64; 1] = [7314];
const PULSE: Duration = Duration::from_millis(50);

/// Checking a proof takes longer than many runs, so policies are used again.
struct Depot {
    kind: Kind,
    predictors: [Predictor; 2],
    wirings: [Wiring; 2],
    spare: Vec<Policy>,
}

impl Depot {
    fn new(kind: Kind) -> Self {
        let predictors = kind.predictors();
        let setups = predictors.each_ref().map(|predictor| setup(predictor, kind.config()));
        assert!(kind == Kind::Pumps || setups.iter().all(|setup| setup.pilot.expectation.is_some()));
        Self { kind, predictors, wirings: setups.map(|setup| setup.wiring), spare: Vec::new() }
    }

    fn pilot(&mut self, number: usize, is_strict: bool) -> Box<Pilot> {
        let (predictor, fingerprint) = (&self.predictors[number], self.predictors[number].fingerprint());
        let mut policy = match self.spare.iter().position(|policy| policy.fingerprint == fingerprint) {
            Some(position) => self.spare.swap_remove(position),
            None => setup(predictor, self.kind.config()).pilot.policy,
        };
        policy.commander.reset();
        Box::new(Pilot::new(
            policy,
            &surefoot_model::Model::or_problem_of(predictor.contents()),
            Rules { is_strict, ..self.wirings[number].rules.clone() },
        ))
    }

    fn take_back(&mut self, machine: Machine) {
        let pilots =
            machine.retired.into_iter().chain([machine.pilot]).chain(machine.successor.map(|(pilot, _)| pilot));
        self.spare.extend(pilots.map(|pilot| pilot.policy));
    }
}

/// The daemon's process, as `control_thread` and `inlet` put it together.
struct Process {
    machine: Machine,
    doors: Vec<Freshness>,
    actuator: Actuator,
    next_pulse: Duration,
}

struct Run<'a> {
    depot: &'a mut Depot,
    world: World,
    judge: Judge<'a>,
    clock: TestClock,
    process: Option<Process>,
    /// The history file, with when its action was sent.
    kept: Option<(Past, Duration)>,
    /// The predictor that is on the disk.
    installed: usize,
    /// Up to when the daemon has been told of reloads and stops.
    told_until: Duration,
    stopped_at: Option<Duration>,
    is_printed: bool,
}

impl Run<'_> {
    fn play(&mut self) -> Result<(), String> {
        while self.world.time < self.world.script.end {
            let is = |fault: Fault| self.world.script.at(self.world.time).any(|(other, _)| other == fault);
            let (is_down, is_stalled) = (is(Fault::Crash), is(Fault::Stall));
            let mut next = self.world.script.end;
            if is_down {
                self.process.take().into_iter().for_each(|process| self.depot.take_back(process.machine));
                while self.world.take_arrived().is_some() {}
            } else if !is_stalled {
                let mut process = self.process.take().unwrap_or_else(|| self.start());
                let outcome = self.serve(&mut process);
                let (now, has_stopped) = (self.world.time, process.machine.phase() == Phase::Stopped);
                let due = process.machine.next_due(self.clock.at(now)).map(|due| due - self.clock.epoch);
                next = due
                    .map_or(process.next_pulse, |due| due.min(process.next_pulse))
                    .max(now + Duration::from_nanos(1));
                self.process = Some(process);
                outcome?;
                if has_stopped {
                    return self.judge.finish(now - self.stopped_at.unwrap(), &self.world);
                }
            }
            self.advance(next.min(self.world.next_event()))?;
        }
        Err("the daemon does not stop".into())
    }

    fn start(&mut self) -> Process {
        let (pilot, time) = (self.depot.pilot(self.installed, self.world.script.is_strict), self.world.time);
        let wiring = &self.depot.wirings[0];
        let timeouts =
            wiring.inlets.iter().zip(&wiring.rules.feeds).map(|(inlet, feed)| (!inlet.holds).then_some(feed.timeout));
        let doors = timeouts.map(|timeout| Freshness::new(timeout.unwrap_or_default(), None)).collect();
        let mut machine = Machine::new(pilot, true, self.clock.at(time));
        if let Some((past, sent)) = self.kept.as_ref().filter(|_| self.world.kind.has_pumps()) {
            machine.resume(past, Duration::ZERO, time - *sent);
        }
        self.judge.note_restart();
        self.world.send_held_input();
        Process { machine, doors, actuator: Actuator::new(&wiring.actuation, 2), next_pulse: time }
    }

    fn advance(&mut self, time: Duration) -> Result<(), String> {
        while self.world.time < time {
            self.world.advance(time.min(self.world.next_event()));
            self.judge.watch(&self.world)?;
            if self.world.expiry.take_if(|expiry| *expiry <= self.world.time).is_some() {
                let safe = &self.depot.wirings[0].rules.safe_action;
                self.actuate([safe[0], safe[1]], Cause::Expiry)?;
            }
        }
        Ok(())
    }

    fn actuate(&mut self, action: [f64; 2], cause: Cause) -> Result<(), String> {
        self.judge.switch(action, cause, &self.world)?;
        self.world.action = action;
        self.world.body.begin_step();
        Ok(())
    }

    /// All that the process does at this moment.
    fn serve(&mut self, process: &mut Process) -> Result<(), String> {
        let time = self.world.time;
        if time >= process.next_pulse {
            process.doors[0].pulse(self.clock.at(time));
            process.next_pulse = time + PULSE;
        }
        let told = std::mem::replace(&mut self.told_until, time);
        for (fault, _) in
            self.world.script.faults.clone().into_iter().filter(|(_, when)| told < when.start && when.start <= time)
        {
            match fault {
                Fault::Reload { predictor } => {
                    self.depot
                        .spare
                        .extend(std::iter::from_fn(|| process.machine.take_retired()).map(|pilot| pilot.policy));
                    let pilot = self.depot.pilot(predictor, self.world.script.is_strict);
                    self.installed = predictor;
                    without_allocation(|| process.machine.reload(pilot))?;
                }
                Fault::Stop => {
                    self.judge.note_stop(&self.world);
                    self.stopped_at = Some(time);
                    process.machine.stop(self.clock.at(time));
                }
                Fault::StallInSolve => self
                    .clock
                    .stall
                    .set(self.world.script.at(time).map(|(_, end)| end - time).min().unwrap_or_default()),
                _ => {}
            }
        }
        process
            .machine
            .switch(!self.world.script.at(time).any(|(fault, _)| fault == Fault::Disable), self.clock.at(time));
        // Of a burst, the control thread may see each message or only the last.
        let sees_each = self.world.script.has_stamps && self.world.random.random();
        while let Some(mut message) = self.world.take_arrived() {
            let (feed, now) = (message.feed, self.clock.at(self.world.time));
            self.depot.wirings[0].inlets[feed].look_ahead(&mut message.values);
            let Ok(reading) = process.doors[feed].admit(message.header, message.values.clone(), now, 0) else {
                continue;
            };
            if without_allocation(|| process.machine.accept(feed, &reading, now))? != Intake::Stale {
                self.judge.note_taken(message, &self.world)?;
            }
            if sees_each {
                self.poll(process)?;
            }
        }
        self.poll(process)?;
        if process.machine.phase() == Phase::Disabled { Ok(()) } else { self.judge.watch_interlocks(&self.world) }
    }

    fn poll(&mut self, Process { machine, actuator, .. }: &mut Process) -> Result<(), String> {
        // Under the proof a step needs next to no time. A first plan may need all of it.
        let has_proof =
            machine.phase() == Phase::Following && machine.pilot.expectation.is_some() && machine.successor.is_none();
        self.clock.tick.set(Duration::from_nanos(if has_proof { self.world.random.random_range(10..400) } else { 2 }));
        self.clock.time.set(self.world.time);
        let stall = self.clock.stall.get();
        let outcome = without_allocation(|| machine.poll(&self.clock))?;
        if outcome == Outcome::Withdrawn || outcome == Outcome::Send && machine.command().solved.is_some() {
            if !stall.is_zero() {
                self.world.script.faults.push((Fault::Stall, self.world.time..self.world.time + stall));
            }
            self.advance(self.clock.time.get())?;
        } else {
            self.clock.stall.set(stall);
        }
        if outcome != Outcome::Send {
            return Ok(());
        }
        let (command, time) = (machine.command(), self.world.time);
        if self.is_printed {
            let (state, Past { ages, .. }) = (self.world.body.state, machine.pilot.memory.past_or_start());
            println!(
                "{time:.4?} {state:.4?} {} {:?} {:.3?} {:?} {:?} {ages:.2?}",
                command.status, command.proof, command.action, command.seq, command.lapse
            );
        }
        self.judge.command(&command, &self.world)?;
        let outputs = actuator.outputs(&command, |_| None, self.clock.at(time));
        let is_released = matches!(machine.phase(), Phase::Disabled | Phase::Stopped);
        self.actuate([outputs[0], outputs[1]], if is_released { Cause::Operator } else { Cause::Daemon })?;
        let rules = &machine.pilot.rules;
        self.world.expiry = (!is_released).then(|| time + rules.valid_for + rules.slack());
        self.kept = machine.pilot.memory.past().map(|past| (past.clone(), time));
        Ok(())
    }
}

fn without_allocation<T>(work: impl FnOnce() -> T) -> Result<T, String> {
    let (before, result) = (allocations::count(), work());
    if allocations::count() == before { Ok(result) } else { Err("the machine allocates".into()) }
}

fn simulate(kind: Kind) -> Tally {
    let setting = |name: &str, usual: u64| std::env::var(name).map_or(usual, |text| text.parse().unwrap());
    let (first, runs) = (setting("SUREFOOT_FIRST_SEED", 0), setting("SUREFOOT_RUNS", 200));
    let (mut depot, mut tally, mut failures) = (Depot::new(kind), Tally::default(), 0);
    for seed in (first..first + runs).chain(RARE_SEEDS.into_iter().filter(|_| runs > 1)) {
        let rules = &depot.wirings[0].rules;
        let world = World::new(kind, SeedableRng::seed_from_u64(seed));
        let mut run = Run {
            judge: Judge::new(rules, &mut tally),
            depot: &mut depot,
            world,
            clock: TestClock::new(),
            process: None,
            kept: None,
            installed: 0,
            told_until: Duration::ZERO,
            stopped_at: None,
            is_printed: runs == 1,
        };
        if let Err(failure) = run.play() {
            eprintln!("seed {seed}, at {:.3?}: {failure}\n  {:.3?}", run.world.time, run.world.script);
            failures += 1;
        }
        run.process.into_iter().for_each(|process| run.depot.take_back(process.machine));
    }
    println!("{kind:?}, {runs} runs: {tally:?}");
    assert!(failures == 0, "{failures} runs fail");
    tally
}

fn simulate_proved(kind: Kind) {
    let Tally { actions, claims, brought_to_rest, .. } = simulate(kind);
    assert!(3 * claims > actions && brought_to_rest > 0, "the runs show too little");
}

#[test]
fn the_rover_is_as_safe_as_its_answers_say() {
    simulate_proved(Kind::Rover);
}

#[test]
fn the_wheeled_robot_is_as_safe_as_its_answers_say() {
    simulate_proved(Kind::Wheeled);
}

#[test]
fn the_shield_is_as_safe_as_its_answers_say() {
    simulate_proved(Kind::Shield);
}

#[test]
fn pumps_keep_their_interlocks_and_minimum_times() {
    let Tally { interlocked, spells, cut_by_interlock, .. } = simulate(Kind::Pumps);
    assert!(interlocked > 0 && cut_by_interlock > 0 && spells > 5 * cut_by_interlock, "the runs show too little");
}

#[test]
fn a_tank_stays_in_its_safe_set_while_its_answers_say_so() {
    let Tally { actions, claims, interlocked, spells, .. } = simulate(Kind::Tank);
    assert!(3 * claims > actions && interlocked > 0 && spells > 0, "the runs show too little");
}
