//! Decides whether a message from a publisher's cache is news, after all that has been heard on its key.

use std::collections::VecDeque;

use zenoh::time::Timestamp;

const MAX_CLOCKS: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Meaning {
    /// Of an input that holds.
    Value,
    Enable,
    Disable,
}

/// With zenoh's own timestamp, which names the clock of the session that published it.
pub type Message = (Meaning, Option<Timestamp>);

#[derive(Default)]
pub struct Heard {
    /// How many messages were taken.
    pub count: u64,
    in_force: Option<Timestamp>,
    /// The latest timestamp of each clock, with the clock that was last seen at the back.
    latest: VecDeque<Timestamp>,
}

impl Heard {
    pub fn take(&mut self, stamp: Option<Timestamp>) {
        (self.count, self.in_force) = (self.count + 1, stamp);
        self.pass_over(stamp);
    }

    /// From now on this message is no news.
    pub fn pass_over(&mut self, stamp: Option<Timestamp>) {
        let Some(stamp) = stamp else { return };
        let known = self.latest.iter().position(|known| known.get_id() == stamp.get_id());
        let known = known.and_then(|position| self.latest.remove(position));
        self.latest.push_back(known.map_or(stamp, |known| known.max(stamp)));
        if self.latest.len() > MAX_CLOCKS {
            self.latest.pop_front();
        }
    }

    /// Which of the `cached` messages to take. Two clocks may disagree, so between them disabling wins.
    pub fn news(&self, cached: &[Message]) -> Option<usize> {
        let is_outdated = |stamp: &Timestamp| {
            let same_clock = |other: &&Timestamp| other.get_id() == stamp.get_id();
            self.latest.iter().filter(same_clock).any(|known| known >= stamp)
                || cached.iter().flat_map(|(_, other)| other).filter(same_clock).any(|other| other > stamp)
        };
        let replaces = |(meaning, stamp): &Message| match (meaning, stamp.zip(self.in_force)) {
            (Meaning::Disable, _) => true,
            (Meaning::Enable, Some((stamp, in_force))) => stamp.get_id() == in_force.get_id(),
            (Meaning::Value, Some((stamp, in_force))) => stamp > in_force,
            (_, None) => self.count == 0,
        };
        let news = (0..cached.len())
            .filter(|&index| !cached[index].1.as_ref().is_some_and(is_outdated) && replaces(&cached[index]));
        news.max_by_key(|&index| (cached[index].0 == Meaning::Disable, cached[index].1))
    }
}

#[cfg(test)]
mod tests {
    use zenoh::time::{NTP64, TimestampId};

    use super::Meaning::{Disable, Enable, Value};
    use super::*;

    fn at(clock: u16, time: u64) -> Option<Timestamp> {
        Some(Timestamp::new(NTP64(time), TimestampId::try_from(clock).unwrap()))
    }

    fn after(taken: &[Option<Timestamp>]) -> Heard {
        let mut heard = Heard::default();
        taken.iter().for_each(|&stamp| heard.take(stamp));
        heard
    }

    #[test]
    fn the_newest_value_is_taken_once_and_never_over_a_later_one() {
        let cached = [(Value, at(1, 20)), (Value, at(2, 10))];
        assert_eq!(after(&[]).news(&cached), Some(0));
        assert_eq!(after(&[at(3, 15)]).news(&cached), Some(0));
        for taken in [at(1, 20), at(3, 30), None] {
            assert_eq!(after(&[taken]).news(&cached), None);
        }
    }

    #[test]
    fn a_missed_disable_is_taken_whatever_other_clocks_say_but_only_once() {
        assert_eq!(after(&[at(1, 50)]).news(&[(Enable, at(1, 60)), (Disable, at(2, 10))]), Some(1));
        assert_eq!(after(&[at(1, 50)]).news(&[(Disable, None)]), Some(0));
        assert_eq!(after(&[at(2, 10), at(1, 50)]).news(&[(Disable, at(2, 10))]), None);
        assert_eq!(after(&[]).news(&[(Enable, at(1, 60)), (Disable, at(1, 10))]), Some(0));
    }

    #[test]
    fn only_who_spoke_last_can_enable_from_a_cache() {
        assert_eq!(after(&[at(1, 50)]).news(&[(Enable, at(1, 60))]), Some(0));
        assert_eq!(after(&[at(1, 50)]).news(&[(Enable, at(2, 60)), (Enable, None)]), None);
    }

    #[test]
    fn a_cache_that_keeps_answering_is_remembered_however_many_publishers_come_and_go() {
        let mut heard = after(&[at(1, 10)]);
        for clock in 2..1000 {
            heard.take(at(clock, 20));
            assert_eq!(heard.news(&[(Disable, at(1, 10))]), None);
            heard.pass_over(at(1, 10));
        }
        assert_eq!(heard.latest.len(), MAX_CLOCKS);
    }
}
