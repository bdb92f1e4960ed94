//! From a command to zenoh's send queue, without ever waiting for a subscriber.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use surefoot_control::{Guarantee, Source};
use surefoot_proof::error::Result;
use zenoh::bytes::Encoding;
use zenoh::pubsub::Publisher;
use zenoh::qos::{CongestionControl, Priority};
use zenoh::{Session, Wait};

use super::robot_clock::RobotClock;
use super::{failed, wall_clock_ns};
use crate::daemon::machine::Command;
use crate::daemon::payload::{ActionMessage, ByName, Encoder, SomeNames, rmw_attachment};
use crate::daemon::wiring::{Address, Wiring};

/// A publisher that drops what a subscriber has no room for.
pub struct Channel {
    publisher: Publisher<'static>,
    /// With one, the attachment is the one that rmw_zenoh requires.
    rmw_id: Option<[u8; 16]>,
    next_rmw_seq: AtomicU64,
}

pub struct Outlet {
    pub channel: Channel,
    pub clock: Arc<RobotClock>,
    encoder: Encoder,
    valid_for_ms: u32,
}

impl Channel {
    pub async fn declare(
        session: &Session,
        address: &Address,
        encoding: Encoding,
        priority: Priority,
        rmw_id: Option<[u8; 16]>,
    ) -> Result<Self> {
        let publisher = session
            .declare_publisher(address.key.clone())
            .encoding(encoding)
            .congestion_control(CongestionControl::Drop)
            .priority(priority)
            .express(true)
            .await
            .map_err(failed(&format!("cannot publish on `{}`", address.key)))?;
        Ok(Self { publisher, rmw_id, next_rmw_seq: AtomicU64::new(1) })
    }

    /// Whether zenoh took it. It does not tell when it drops one for a subscriber that lags.
    pub fn put(&self, payload: Vec<u8>, now_ns: u64, attachment: impl FnOnce() -> Option<Vec<u8>>) -> bool {
        let for_rmw =
            self.rmw_id.map(|id| rmw_attachment(self.next_rmw_seq.fetch_add(1, Ordering::Relaxed), now_ns, id));
        self.publisher.put(payload).attachment(for_rmw.or_else(attachment)).wait().is_ok()
    }

    pub fn has_subscriber(&self) -> bool {
        self.publisher.matching_status().wait().is_ok_and(|status| status.matching())
    }
}

impl Outlet {
    pub async fn declare(session: &Session, wiring: &Wiring, rmw_id: Option<[u8; 16]>) -> Result<Self> {
        let encoding = match wiring.encoder {
            Encoder::Json => Encoding::APPLICATION_JSON,
            Encoder::Packed => Encoding::APPLICATION_OCTET_STREAM,
            Encoder::Zenoh => Encoding::ZENOH_SERIALIZED,
            Encoder::MultiArray | Encoder::Vectors { .. } => Encoding::APPLICATION_CDR,
        };
        let channel = Channel::declare(session, &wiring.outlet, encoding, Priority::RealTime, rmw_id).await?;
        let clock = Arc::new(RobotClock::new(Instant::now()));
        Ok(Self {
            channel,
            clock,
            encoder: wiring.encoder.clone(),
            valid_for_ms: wiring.rules.valid_for.as_millis() as u32,
        })
    }

    /// Whether zenoh took it.
    pub fn send(&self, command: &Command<'_>) -> bool {
        let Command { seq, status, action, proof, gap, source, clipped, estimates, parameter_names, .. } = *command;
        let message = ActionMessage {
            seq,
            status: status.as_str(),
            action,
            valid_for_ms: self.valid_for_ms,
            proof: proof.map(Guarantee::as_str),
            gap,
            source: source.map(Source::as_str),
            clipped: SomeNames(clipped, parameter_names),
            estimates: ByName(estimates, parameter_names),
        };
        let now_ns = wall_clock_ns();
        self.channel.put(self.encoder.encode(&message, self.clock.stamp(Instant::now(), now_ns)), now_ns, || {
            (!matches!(self.encoder, Encoder::Json)).then(|| message.attachment())
        })
    }
}
