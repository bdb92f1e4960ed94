//! The robot's side of a run: its plant, its sensor, its actuator and the link.

use std::time::Duration;

use rand::Rng;
use rand_chacha::ChaCha8Rng;

use super::faults::{Fault, Script};
use super::robots::{Body, Kind};
use crate::daemon::machine::STATE;
use crate::daemon::payload::Header;

#[derive(Clone, Debug)]
pub struct Message {
    pub feed: usize,
    pub header: Header,
    pub values: Vec<f64>,
    /// When it was really measured, and when it reaches the daemon's machine.
    pub measured: Duration,
    pub arrival: Duration,
}

pub struct World {
    pub kind: Kind,
    pub script: Script,
    pub body: Body,
    pub time: Duration,
    pub random: ChaCha8Rng,
    /// What the actuator does, and when it stops by itself.
    pub action: [f64; 2],
    pub expiry: Option<Duration>,
    /// In the order of arrival.
    link: Vec<Message>,
    last: Option<Message>,
    next_measurement: Duration,
    seq: u64,
    /// The sensor's clock less the true one, in seconds.
    offset: f64,
}

impl World {
    pub fn new(kind: Kind, mut random: ChaCha8Rng) -> Self {
        let (script, body) = (Script::draw(kind, &mut random), Body::new(kind, &mut random));
        let (time, next_measurement, link) = (Duration::ZERO, script.phase, Vec::new());
        Self {
            kind,
            script,
            body,
            time,
            random,
            action: [0.0; 2],
            expiry: None,
            link,
            last: None,
            next_measurement,
            seq: 100,
            offset: 1e5,
        }
    }

    pub fn next_event(&self) -> Duration {
        let others =
            self.link.iter().map(|message| message.arrival).chain(self.expiry).filter(|&time| time > self.time);
        others.fold(self.next_measurement.min(self.script.next_edge(self.time)), Duration::min)
    }

    /// To a time that is not after the next event.
    pub fn advance(&mut self, time: Duration) {
        self.body.advance(self.action, (time - self.time).as_secs_f64());
        self.time = time;
        for (fault, when) in self.script.faults.clone() {
            match fault {
                Fault::Flag(flag) if [when.start, when.end].contains(&time) => {
                    self.body.given[flag] = self.script.at(time).any(|(other, _)| other == fault).into();
                    self.send_held_input();
                }
                _ if when.start != time => {}
                Fault::ClockJump(jump) => self.offset += jump,
                Fault::Push => self.body.push(),
                Fault::Carry => self.body.carry_into_obstacle(),
                _ => {}
            }
        }
        if time == self.next_measurement {
            self.next_measurement += Duration::from_secs_f64(self.kind.times().1);
            self.measure();
        }
    }

    /// It is latched, so a daemon that starts gets it too.
    pub fn send_held_input(&mut self) {
        if let Some(values) = self.body.held_input() {
            self.post(Message { feed: 1, header: Header::default(), values, measured: self.time, arrival: self.time });
        }
    }

    pub fn take_arrived(&mut self) -> Option<Message> {
        self.link.first().is_some_and(|message| message.arrival <= self.time).then(|| self.link.remove(0))
    }

    fn measure(&mut self) {
        self.seq += 1;
        let stamp_ns = self.script.has_stamps.then(|| (self.offset * 1e9) as u64 + self.time.as_nanos() as u64);
        let header = Header { seq: Some(self.seq), stamp_ns, ..Header::default() };
        let values = self.body.measure(&mut self.random);
        let mut message = Message { feed: STATE, header, values, measured: self.time, arrival: self.time };
        let faults: Vec<(Fault, Duration)> = self.script.at(self.time).collect();
        for (fault, last) in faults.iter().map(|(fault, _)| *fault).zip(self.last.iter().cycle()) {
            if let Fault::Hang { counts_on } = fault {
                let seq = if counts_on { header.seq } else { last.header.seq };
                message = Message { header: Header { seq, ..last.header }, arrival: self.time, ..last.clone() };
            }
        }
        self.last = Some(message.clone());
        let mut copies = 1;
        for (fault, end) in faults {
            match fault {
                Fault::Loss => return,
                Fault::Duplicates => copies = 2,
                Fault::Delay(delay) => message.arrival += delay,
                Fault::Reorder(most) => message.arrival += most.mul_f64(self.random.random()),
                Fault::Bunch => message.arrival = message.arrival.max(end),
                _ => {}
            }
        }
        (0..copies).for_each(|_| self.post(message.clone()));
    }

    fn post(&mut self, message: Message) {
        self.link.insert(self.link.partition_point(|other| other.arrival <= message.arrival), message);
    }
}
