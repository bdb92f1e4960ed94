//! Subscribes to the daemon's inputs, and watches for stalls on their behalf.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{self, Thread};
use std::time::Duration;

use surefoot_proof::error::Result;
use zenoh::qos::CongestionControl;
use zenoh::query::{ConsolidationMode, QueryTarget, ReplyKeyExpr};
use zenoh::sample::Sample;
use zenoh::{Session, Wait};

use super::failed;
use super::inlet::{Receiver, receive_switch};
use crate::daemon::config::Config;
use crate::daemon::exchange::Exchange;
use crate::daemon::freshness::{Freshness, SHORTEST_STALL};
use crate::daemon::threads::spawn;
use crate::daemon::wiring::{Address, Wiring};

const LONGEST_PULSE: Duration = Duration::from_millis(100);
const QUERY_PATIENCE: Duration = Duration::from_secs(1);

/// A key whose last message may be older than the daemon.
pub struct Latched {
    key: String,
    is_heard: Arc<AtomicBool>,
    receive: Arc<dyn Fn(&Sample) + Send + Sync>,
}

/// Returns the inputs that hold their value.
pub async fn subscribe(
    session: &Session,
    config: &Config,
    wiring: &Wiring,
    exchange: &Arc<Exchange>,
    control: &Thread,
) -> Result<Vec<Latched>> {
    let (mut latched, mut timed) = (Vec::new(), Vec::new());
    for (source, inlet) in wiring.inlets.iter().enumerate() {
        // Any later message replaces one that holds, whatever its stamp.
        let timeout = if inlet.holds { Duration::ZERO } else { wiring.rules.sources[source].timeout };
        let receiver = Arc::new(Receiver {
            source,
            inlet: inlet.clone(),
            max_payload_bytes: config.max_payload_bytes,
            freshness: Mutex::new(Freshness::new(timeout, inlet.max_age)),
            exchange: exchange.clone(),
            control_thread: control.clone(),
        });
        timed.extend((!inlet.holds).then(|| (receiver.clone(), timeout)));
        let subscription = Latched::subscribe(session, &inlet.address, move |sample| receiver.receive(sample)).await?;
        latched.extend(inlet.holds.then_some(subscription));
    }
    if let Some(address) = &wiring.enable {
        let (exchange, control) = (exchange.clone(), control.clone());
        latched.push(
            Latched::subscribe(session, address, move |sample| receive_switch(sample, &exchange, &control)).await?,
        );
    }
    let pause = timed.iter().map(|(_, timeout)| SHORTEST_STALL.max(*timeout) / 4).fold(LONGEST_PULSE, Duration::min);
    let exchange = exchange.clone();
    spawn("pulse", move || {
        while !exchange.stop.load(Ordering::Acquire) {
            timed.iter().for_each(|(receiver, _)| receiver.pulse());
            thread::sleep(pause);
        }
    })?;
    Ok(latched)
}

impl Latched {
    async fn subscribe(
        session: &Session,
        address: &Address,
        receive: impl Fn(&Sample) + Send + Sync + 'static,
    ) -> Result<Self> {
        let latched = Self { key: address.key.to_string(), is_heard: Arc::default(), receive: Arc::new(receive) };
        let (is_heard, receive) = (latched.is_heard.clone(), latched.receive.clone());
        let subscriber = session.declare_subscriber(address.key.clone()).callback(move |sample| {
            is_heard.store(true, Ordering::Release);
            receive(&sample);
        });
        subscriber.background().await.map_err(failed("cannot subscribe"))?;
        Ok(latched)
    }

    /// Asks the publisher's cache, where ROS 2 keeps a transient-local message, unless one has come already.
    pub fn fetch(&self, session: &Session) {
        if self.is_heard.load(Ordering::Acquire) {
            return;
        }
        let query = session.get(format!("{}/@adv/**?_max=1", self.key)).accept_replies(ReplyKeyExpr::Any);
        let query = query.target(QueryTarget::All).consolidation(ConsolidationMode::None);
        let replies = query.congestion_control(CongestionControl::Drop).timeout(QUERY_PATIENCE).wait();
        let samples = replies.into_iter().flatten().filter_map(|reply| reply.into_result().ok());
        if let Some(newest) = samples.max_by_key(|sample| sample.timestamp().copied())
            && !self.is_heard.swap(true, Ordering::AcqRel)
        {
            (self.receive)(&newest);
        }
    }
}
