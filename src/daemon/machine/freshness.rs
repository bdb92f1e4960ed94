//! Keeps out messages that are late, repeated or out of order, and lets a restarted publisher back in.

use std::time::{Duration, Instant};

use super::Reading;
use super::forecasts::Forecasts;
use super::lag::{Lag, Lateness};
use crate::daemon::payload::{Defect, Header, Rejection};

/// A message at most this far behind was overtaken on the way; it is no sign of a restart.
const REORDERING_WINDOW: u64 = 8;
/// This many rising messages in a row, all far behind, come from a publisher that counts anew.
const RESTART_RUN: u32 = 3;
/// A stamp that goes back by more than this is from a clock that was set, and not of a message that was overtaken.
const LONGEST_DETOUR: Duration = Duration::from_secs(10);

/// A shorter gap between two pulses is ordinary scheduling.
pub const SHORTEST_STALL: Duration = Duration::from_millis(20);
/// What queued up during a stall comes in a burst, which begins within this time of its first message
const BURST_START: Duration = Duration::from_millis(50);
/// and has no pause as long as this.
const BURST_PAUSE: Duration = Duration::from_millis(2);
/// A message that comes later than this after a stall did not wait through it.
const LONGEST_WAKE: Duration = Duration::from_secs(1);

pub struct Freshness {
    timeout: Duration,
    max_age: Option<Duration>,
    /// A goal or a price may be sent again as it is, and does not age on the way.
    is_measured: bool,
    /// The stamp of a forecast says when it begins, so a correction may have an earlier one.
    is_ordered_by_stamps: bool,
    /// With when it came, or last came again.
    newest: Option<(Header, Instant)>,
    values: Vec<f64>,
    lateness: Duration,
    lag: Lag,
    /// The last position and the length of the current run of messages that are far behind.
    run: (u64, u32),
    /// When the process was last seen to run.
    awake: Option<Instant>,
    stall: Option<Stall>,
}

/// A time for which the process stood still. Messages from then look new when they are read.
struct Stall {
    length: Duration,
    end: Instant,
    /// When the first and the latest message came since.
    burst: Option<(Instant, Instant)>,
}

impl Freshness {
    pub fn new(timeout: Duration, max_age: Option<Duration>) -> Self {
        Self {
            timeout,
            max_age,
            is_measured: !timeout.is_zero(),
            is_ordered_by_stamps: true,
            newest: None,
            values: Vec::new(),
            lateness: Duration::ZERO,
            lag: Lag::default(),
            run: (0, 0),
            awake: None,
            stall: None,
        }
    }

    /// For a key that carries no measurement.
    pub fn for_reference(self) -> Self {
        Self { is_measured: false, ..self }
    }

    /// For a key whose forecasts are moved along.
    pub fn for_forecasts(self) -> Self {
        Self { is_ordered_by_stamps: false, ..self.for_reference() }
    }

    /// Notes that the process runs. Once begun, this must be called several times in each timeout.
    pub fn pulse(&mut self, now: Instant) {
        let length = self.awake.map_or(Duration::ZERO, |awake| now.saturating_duration_since(awake));
        if length >= self.timeout.max(SHORTEST_STALL) {
            self.stall = Some(Stall { length, end: now, burst: None });
        }
        self.awake = self.awake.max(Some(now));
    }

    fn check_backlog(&mut self, now: Instant) -> Result<(), Rejection> {
        if self.awake.is_some() {
            self.pulse(now);
        }
        let Some(Stall { length, end, burst }) = &mut self.stall else { return Ok(()) };
        let (first, latest) = burst.unwrap_or((now, now));
        // A stream that never pauses is let in again after a quarter of the stall, ample time to drop its backlog.
        let goes_on = now < first + BURST_START || now < (latest + BURST_PAUSE).min(first + *length / 4);
        if goes_on && first < *end + LONGEST_WAKE {
            *burst = Some((first, now));
            return Err(
                Defect::Stale.because(format!("it may have waited while the daemon stood still for {length:.1?}"))
            );
        }
        self.stall = None;
        Ok(())
    }

    /// `wall_ns` is `now` on the clock that stamps are taken from.
    pub fn admit(
        &mut self,
        header: Header,
        values: Vec<f64>,
        now: Instant,
        wall_ns: u64,
    ) -> Result<Reading, Rejection> {
        self.check_backlog(now)?;
        if let Some(max_age) = self.max_age.filter(|_| !header.is_simulated) {
            let stamp =
                header.stamp_ns.ok_or_else(|| Defect::Stale.because("it has no stamp to check max_age_ms by"))?;
            // A stamp from the future means that the clocks disagree, so the age is unknown.
            let distance = Duration::from_nanos(stamp.abs_diff(wall_ns));
            if distance > max_age {
                return Err(Defect::Stale.because(format!("its stamp is {distance:.1?} from this clock")));
            }
        }
        let Header { seq, stamp_ns, is_simulated, .. } = header;
        let reading = |is_repeat: bool, lateness: Lateness, values: Vec<f64>| {
            let forecasts = Forecasts::default();
            Reading { seq, stamp_ns, is_simulated, is_repeat, arrival: now, wall_ns, lateness, values, forecasts }
        };
        if let Some(age) = self.check_repeat(header, &values, now)? {
            let lateness = Lateness { time: self.lateness + age, is_sudden: false };
            return Ok(reading(true, lateness, values));
        }
        if let Some((newest, arrival)) = self.newest
            && now < arrival + self.timeout
        {
            self.check_order(header, newest).inspect_err(|_| self.lag.doubt_last())?;
        }
        if self.newest.is_some_and(|(newest, _)| is_clock_set_back(header, newest)) {
            self.lag.forget_clock();
        }
        let stamp = header.stamp_ns.filter(|_| self.is_measured);
        let lateness = stamp.map_or_else(Lateness::default, |stamp| self.lag.lateness(stamp, now, self.timeout));
        (self.newest, self.run, self.lateness) = (Some((header, now)), (0, 0), lateness.time);
        self.values.clone_from(&values);
        Ok(reading(false, lateness, values))
    }

    /// A driver that hangs sends its last message again and again. One that is stamped, and not numbered as before, may be
    /// answered as the old measurement that it is, and this returns its age. Without a stamp, the same number may be that
    /// of a client that is run anew, so it is taken after a real silence.
    fn check_repeat(&mut self, header: Header, values: &[f64], now: Instant) -> Result<Option<Duration>, Rejection> {
        let is_same =
            |(newest, _): &&mut (Header, Instant)| header.stamp_ns == newest.stamp_ns && values == self.values;
        let Some((newest, heard)) = self.newest.as_mut().filter(is_same).filter(|_| self.is_measured) else {
            return Ok(None);
        };
        let is_renumbered = header.seq.is_none() || (header.seq, header.publisher) != (newest.seq, newest.publisher);
        let age = Some(now.saturating_duration_since(*heard)).filter(|age| *age < self.timeout);
        match header.stamp_ns {
            Some(_) if is_renumbered && age.is_some() => {
                newest.seq = header.seq;
                return Ok(age);
            }
            Some(_) => {}
            None if is_renumbered || age.is_none() => return Ok(None),
            None => *heard = now,
        }
        Err(Defect::OutOfOrder.because("it repeats the last message"))
    }

    fn check_order(&mut self, header: Header, newest: Header) -> Result<(), Rejection> {
        let stamps = header.stamp_ns.zip(newest.stamp_ns);
        // Numbers from two publishers cannot be compared.
        let numbers = header.seq.zip(newest.seq).filter(|_| header.publisher == newest.publisher);
        let goes_by_stamps = self.is_ordered_by_stamps && (numbers.is_none() || header.publisher.is_some());
        let (position, latest) = match (numbers, stamps) {
            (_, Some((stamp, latest))) if stamp > latest => return Ok(()),
            (Some((seq, latest)), _) if seq <= latest => (seq, latest),
            // rmw_zenoh numbers every message, so its numbers say nothing of when they were measured.
            (_, Some((stamp, latest))) if stamp < latest && goes_by_stamps => {
                return Err(Defect::OutOfOrder.because(format!("stamp {stamp} came after {latest}")));
            }
            _ => return Ok(()),
        };
        if latest - position > REORDERING_WINDOW {
            self.run = (position, if position > self.run.0 { self.run.1 + 1 } else { 1 });
            if position <= 1 || self.run.1 >= RESTART_RUN {
                return Ok(());
            }
        }
        Err(Defect::OutOfOrder.because(format!("seq {position} came after {latest}")))
    }
}

fn is_clock_set_back(header: Header, newest: Header) -> bool {
    let back = newest.stamp_ns.zip(header.stamp_ns).and_then(|(latest, stamp)| latest.checked_sub(stamp));
    let is_newer = header.seq.zip(newest.seq).is_some_and(|(seq, latest)| seq > latest || seq <= 1);
    back.is_some_and(|back| back > 0 && is_newer || Duration::from_nanos(back) > LONGEST_DETOUR)
}

#[cfg(test)]
mod tests {
    use super::*;

    const TIMEOUT: Duration = Duration::from_millis(100);

    /// Which of these messages, given as (arrival in ms, header), get through.
    fn admitted(messages: impl IntoIterator<Item = (u64, Header)>) -> Vec<bool> {
        let (mut freshness, start) = (Freshness::new(TIMEOUT, None), Instant::now());
        messages
            .into_iter()
            .map(|(at, header)| freshness.admit(header, vec![at as f64], start + Duration::from_millis(at), 0).is_ok())
            .collect()
    }

    fn numbered(seq: u64) -> Header {
        Header { seq: Some(seq), ..Header::default() }
    }

    fn admitted_at_once(numbers: &[u64]) -> Vec<u64> {
        let verdicts = admitted(numbers.iter().map(|&seq| (0, numbered(seq))));
        numbers.iter().zip(verdicts).filter(|(_, admitted)| *admitted).map(|(&seq, _)| seq).collect()
    }

    #[test]
    fn repeated_and_overtaken_messages_are_dropped() {
        assert_eq!(
            admitted_at_once(&[1, 2, 2, 6, 3, 4, 5, 1, 7, 100, 50, 101, 51, 102, 52]),
            [1, 2, 6, 7, 100, 101, 102]
        );
    }

    #[test]
    fn a_publisher_that_counts_from_the_start_is_accepted_at_once() {
        assert_eq!(admitted_at_once(&[500, 0, 1, 2]), [500, 0, 1, 2]);
    }

    #[test]
    fn one_wild_number_does_not_shut_the_publisher_out() {
        assert_eq!(admitted_at_once(&[20, u64::MAX, 21, 22, 23, 24]), [20, u64::MAX, 23, 24]);
    }

    #[test]
    fn any_number_is_accepted_after_a_silence() {
        assert_eq!(admitted([(0, numbered(5)), (99, numbered(4)), (100, numbered(3))]), [true, false, true]);
    }

    #[test]
    fn a_new_identity_or_a_later_stamp_shows_a_restart() {
        let other = Header { publisher: Some([1; 16]), ..numbered(3) };
        assert_eq!(admitted([(0, numbered(5)), (0, other)]), [true, true]);
        let stamped = |seq, stamp| (0, Header { stamp_ns: Some(stamp), ..numbered(seq) });
        assert_eq!(admitted([stamped(5, 50), stamped(4, 40), stamped(3, 60)]), [true, false, true]);
    }

    #[test]
    fn stamps_order_messages_that_have_no_number() {
        let stamped = |stamp| (0, Header { stamp_ns: Some(stamp), ..Header::default() });
        assert_eq!(admitted([stamped(5000), stamped(4000), stamped(5001)]), [true, false, true]);
    }

    #[test]
    fn stamps_that_went_back_stay_out_until_the_timeout_however_they_rise() {
        for publisher in [None, Some([1; 16])] {
            let message = |(at, stamp)| {
                (at, Header { stamp_ns: Some(stamp), seq: publisher.map(|_| at), publisher, is_simulated: false })
            };
            let messages = [(0, 9000), (1, 1000), (2, 2000), (3, 3000), (4, 4000), (100, 5000)];
            assert_eq!(admitted(messages.map(message)), [true, false, false, false, false, true]);
        }
    }

    #[test]
    fn the_burst_after_a_stall_is_dropped_whoever_wakes_first() {
        for pulse_is_first in [false, true] {
            let (mut freshness, start) = (Freshness::new(TIMEOUT, None), Instant::now());
            let at = |ms: u64| start + Duration::from_millis(ms);
            freshness.pulse(start);
            if pulse_is_first {
                freshness.pulse(at(3000));
            }
            let mut admit = |ms: u64| freshness.admit(Header::default(), Vec::new(), at(ms), 0).is_ok();
            assert!((3001..3200).all(|ms| !admit(ms)));
            assert!(admit(3210) && admit(3211));
        }
    }

    #[test]
    fn a_repeat_is_no_sign_of_life_however_long_it_goes_on() {
        let taken = |header: &dyn Fn(u64) -> Header, times: &[u64]| {
            let (mut freshness, start) = (Freshness::new(TIMEOUT, None), Instant::now());
            let mut admit = |ms: u64| freshness.admit(header(ms), vec![0.5], start + Duration::from_millis(ms), 0);
            times.iter().copied().filter(|&ms| admit(ms).is_ok()).collect::<Vec<_>>()
        };
        let times = [0, 60, 120, 180, 240, 900];
        assert_eq!(taken(&|ms| Header { stamp_ns: Some(7), ..numbered(ms) }, &times), [0, 60]);
        assert_eq!(taken(&|_| Header { stamp_ns: Some(7), ..numbered(7) }, &times), [0]);
        assert_eq!(taken(&|_| numbered(7), &times), [0, 900]);
        assert_eq!(taken(&numbered, &times), times);
        assert_eq!(taken(&|_| Header::default(), &times), times);
    }

    #[test]
    fn an_age_limit_needs_a_stamp_near_this_clock() {
        let verdict = |stamp_ns| {
            let mut freshness = Freshness::new(TIMEOUT, Some(Duration::from_nanos(10)));
            freshness
                .admit(Header { stamp_ns, ..Header::default() }, Vec::new(), Instant::now(), 100)
                .map(drop)
                .map_err(|dropped| dropped.defect)
        };
        assert_eq!(verdict(Some(90)), Ok(()));
        for stamp in [None, Some(89), Some(111)] {
            assert_eq!(verdict(stamp), Err(Defect::Stale));
        }
    }
}
