//! The robot's side of a daemon, for simulated robots: send a state, wait for its action.

use std::time::{Duration, Instant};

use crossbeam::channel;
use serde::Deserialize;
use serde_json::json;
use surefoot_control::Status;
use surefoot_model::Model;
use surefoot_proof::error::{Error, Result};
use zenoh::bytes::ZBytes;
use zenoh::pubsub::Publisher;
use zenoh::qos::Priority;
use zenoh::sample::Sample;
use zenoh::{Session, Wait};

use super::settings::Settings;
use super::{failed, wall_clock_ns};
use crate::daemon::config::Config;
use crate::daemon::payload::{Encoder, Format, packed};
use crate::daemon::wiring::Wiring;

const PATIENCE: Duration = Duration::from_secs(10);
/// Actions that nobody waits for, such as a daemon's periodic ones, are dropped beyond this.
const MAX_UNREAD_ACTIONS: usize = 4096;

pub struct RobotLink {
    wiring: Wiring,
    publishers: Vec<Publisher<'static>>,
    actions: channel::Receiver<(Instant, Sample)>,
    seq: u64,
    /// The simulated time, which moves on by a step with each state.
    clock_ns: u64,
    /// Whether the states come by the clock. If not, each tells the daemon that time is simulated.
    pub is_real_time: bool,
    _session: Session,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Answer {
    seq: Option<u64>,
    pub status: Status,
    #[serde(default)]
    pub action: Vec<f64>,
    #[cfg(feature = "synth")]
    pub proof: Option<surefoot_control::Guarantee>,
    #[cfg(feature = "synth")]
    pub gap: Option<f64>,
    #[cfg(feature = "synth")]
    pub source: Option<surefoot_control::Source>,
    #[cfg(feature = "synth")]
    #[serde(default)]
    pub estimates: std::collections::BTreeMap<String, f64>,
    #[serde(skip)]
    pub round_trip: Duration,
}

impl RobotLink {
    /// Takes keys, formats and endpoints from the daemon's own config, and waits for the daemon.
    #[cfg(feature = "synth")]
    pub fn connect(daemon_config: &std::path::Path, model: &Model) -> Result<Self> {
        Self::join(&Config::load(daemon_config)?, model).map_err(|error| error.about(daemon_config))
    }

    pub fn join(config: &Config, model: &Model) -> Result<Self> {
        let wiring = Wiring::new(config, model).map_err(Error::Input)?;
        let mut formats = wiring.inlets.iter().map(|inlet| inlet.format).chain([config.action.format]);
        if !formats.all(|format| matches!(format, Format::Json | Format::Packed | Format::Zenoh)) {
            return Err(Error::Input("a simulated robot speaks json, f64 and zenoh, but no ROS 2 messages".into()));
        }
        if wiring.actuation.drive.is_some() {
            return Err(Error::Input("a simulated drive sends the point that is planned for, and no `heading`".into()));
        }
        let endpoints = Settings::for_daemon(&config.zenoh)?.meeting_points();
        let settings = Settings::for_client(&endpoints, config.zenoh.config.as_deref(), PATIENCE)?;
        let unreachable = format!("cannot reach a daemon at {}", endpoints.join(", "));
        let session = settings.open().map_err(failed(&unreachable))?;
        let (sender, actions) = channel::bounded(MAX_UNREAD_ACTIONS);
        let subscriber = session.declare_subscriber(wiring.outlet.key.clone());
        let subscriber = subscriber.callback(move |sample| _ = sender.try_send((Instant::now(), sample)));
        subscriber.background().wait().map_err(failed("cannot subscribe to actions"))?;
        let mut publishers = Vec::new();
        for inlet in &wiring.inlets {
            let publisher = session.declare_publisher(inlet.address.key.clone());
            let publisher = publisher.priority(Priority::RealTime).wait().map_err(failed("cannot publish states"))?;
            await_subscriber(&publisher)?;
            publishers.push(publisher);
        }
        // Counting from the time keeps each run's numbers above those of the run before.
        Ok(Self {
            wiring,
            publishers,
            actions,
            seq: wall_clock_ns() / 1000,
            clock_ns: wall_clock_ns(),
            is_real_time: false,
            _session: session,
        })
    }

    pub fn exchange(&mut self, state: &[f64], timeout: Duration) -> Result<Answer> {
        self.seq += 1;
        self.clock_ns = self
            .wiring
            .rules
            .step
            .map_or_else(wall_clock_ns, |step| self.clock_ns.wrapping_add(step.as_nanos() as u64));
        while self.actions.try_recv().is_ok() {}
        let sent = Instant::now();
        // The state goes last, so that it is solved with the other inputs of the same step.
        for feed in (0..self.publishers.len()).rev() {
            self.publish(feed, state)?;
        }
        loop {
            let (arrival, sample) = self
                .actions
                .recv_timeout(timeout.saturating_sub(sent.elapsed()))
                .map_err(|_| Error::Failed(format!("the daemon did not answer within {timeout:?}")))?;
            let unreadable = || Error::Failed(format!("a message on `{}` is not an action", sample.key_expr()));
            let answer = self.read(&sample).ok_or_else(unreadable)?;
            if answer.seq == Some(self.seq) {
                return Ok(Answer { round_trip: arrival - sent, ..answer });
            }
        }
    }

    fn publish(&self, feed: usize, state: &[f64]) -> Result<()> {
        let sent = &self.wiring.rules.feeds[feed].parameters[..self.wiring.inlets[feed].decoder.names().len()];
        let values: Vec<f64> = sent.iter().map(|&index| state[index]).collect();
        let stamp_ns = if self.is_real_time { wall_clock_ns() } else { self.clock_ns };
        let mut header = json!({ "seq": self.seq, "stamp_ns": stamp_ns, "simulated_time": !self.is_real_time });
        let (payload, attachment) = match self.wiring.inlets[feed].format {
            Format::Packed => (packed::write(&values), Some(header.to_string())),
            Format::Zenoh => (packed::write_counted(&values), Some(header.to_string())),
            _ => {
                header["state"] = json!(values);
                (header.to_string().into(), None)
            }
        };
        self.publishers[feed].put(payload).attachment(attachment).wait().map_err(failed("cannot send a state"))
    }

    fn read(&self, sample: &Sample) -> Option<Answer> {
        let parse = |bytes: &ZBytes| serde_json::from_slice::<Answer>(&bytes.to_bytes()).ok();
        let count = self.wiring.action_names.len();
        let unpack = match self.wiring.encoder {
            Encoder::Packed => packed::read,
            Encoder::Zenoh => packed::read_counted,
            _ => return parse(sample.payload()).filter(|answer| answer.action.len() == count),
        };
        let mut answer = Answer { action: vec![0.0; count], ..parse(sample.attachment()?)? };
        unpack(&sample.payload().to_bytes(), &mut answer.action).ok()?;
        Some(answer)
    }
}

fn await_subscriber(publisher: &Publisher<'_>) -> Result<()> {
    let start = Instant::now();
    while !publisher.matching_status().wait().is_ok_and(|status| status.matching()) {
        if start.elapsed() > PATIENCE {
            return Err(Error::Failed(format!("no daemon subscribes to `{}`", publisher.key_expr())));
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    Ok(())
}
