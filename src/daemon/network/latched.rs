//! Keys whose last message stands, so that it matters even if it was sent before the daemon or during an outage.
//!
//! ROS 2 keeps a transient-local message in a cache of zenoh's, which the daemon asks for as long as it runs.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use surefoot_proof::error::Result;
use zenoh::pubsub::Publisher;
use zenoh::sample::{Locality, Sample};
use zenoh::{Session, Wait};

use super::heard::{Heard, Meaning};
use super::inlet::{Receiver, receive_switch, set_switch};
use super::{ask, bridge, failed};
use crate::daemon::config::Convention;
use crate::daemon::exchange::Exchange;
use crate::daemon::payload::read_flag;
use crate::daemon::ros_graph::Topic;
use crate::daemon::threads::spawn;
use crate::daemon::wiring::Address;

const ROUND: Duration = Duration::from_millis(250);
/// On a new link, a bridge's cache can be known before the rest of it is.
const BRIDGE_PAUSES: [Duration; 2] = [Duration::ZERO, Duration::from_millis(250)];

pub enum Target {
    Input(Arc<Receiver>),
    /// With the control thread.
    Switch(Arc<Exchange>, thread::Thread),
}

pub struct Latched {
    key: String,
    target: Target,
    /// Held while a message is passed on, so that one from a cache cannot overtake a live one.
    heard: Mutex<Heard>,
    /// With a publisher that sends nothing, but knows whether others subscribe.
    bridged: Option<(Topic, Publisher<'static>)>,
}

impl Latched {
    /// Subscribes, and asks the caches from a thread of its own until the daemon stops.
    pub async fn follow(
        session: &Session,
        address: &Address,
        target: Target,
        exchange: &Arc<Exchange>,
    ) -> Result<Arc<Self>> {
        let mut bridged = None;
        if let Some(topic) = address.topic.clone().filter(|topic| topic.convention() == Convention::Bridge) {
            let probe = session.declare_publisher(address.key.clone()).allowed_destination(Locality::Remote);
            bridged = Some((topic, probe.await.map_err(failed("cannot watch the network"))?));
        }
        let latched = Arc::new(Self { key: address.key.to_string(), target, heard: Mutex::default(), bridged });
        let (live, cached, asker, exchange) = (latched.clone(), latched.clone(), session.clone(), exchange.clone());
        let subscriber = session.declare_subscriber(address.key.clone());
        let subscriber = subscriber.callback(move |sample| live.take(&mut live.heard(), &sample));
        subscriber.background().await.map_err(failed("cannot subscribe"))?;
        let (wake, woken) = crossbeam::channel::bounded(1);
        spawn("latched", move || {
            while !exchange.has_ended.load(Ordering::Acquire) {
                cached.fetch(&asker);
                if woken.recv_timeout(ROUND).is_err_and(|error| error.is_disconnected()) {
                    break;
                }
            }
        })?;
        // States flow again as soon as a link is back, so a missed `false` cannot wait for the next round.
        let caches = session.liveliness().declare_subscriber(format!("{}/@adv/pub/**", address.key)).history(true);
        let caches = caches.callback(move |_| _ = wake.try_send(()));
        caches.background().await.map_err(failed("cannot watch the network"))?;
        Ok(latched)
    }

    /// Disables the daemon, if this is its switch and has that `key`.
    pub fn disable_if_on(&self, key: &str) {
        if let Target::Switch(exchange, control) = &self.target
            && key == self.key
        {
            let mut heard = self.heard();
            heard.take(None);
            set_switch(false, exchange, control);
        }
    }

    fn heard(&self) -> MutexGuard<'_, Heard> {
        self.heard.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn take(&self, heard: &mut Heard, sample: &Sample) {
        heard.take(sample.timestamp().copied());
        match &self.target {
            Target::Input(receiver) => receiver.receive(sample),
            Target::Switch(exchange, control) => receive_switch(sample, exchange, control),
        }
    }

    fn meaning(&self, sample: &Sample) -> Meaning {
        match self.target {
            Target::Input(_) => Meaning::Value,
            Target::Switch(..) if read_flag(&sample.payload().to_bytes()) == Ok(true) => Meaning::Enable,
            Target::Switch(..) => Meaning::Disable,
        }
    }

    fn fetch(&self, session: &Session) {
        let count = self.heard().count;
        let samples = ask(session, &format!("{}/@adv/**?_max=1", self.key));
        let cached: Vec<_> = samples.iter().map(|sample| (self.meaning(sample), sample.timestamp().copied())).collect();
        let news = self.heard().news(&cached);
        // Whoever disabled the daemon need not stay around for that to stand.
        let trusted = news.filter(|&index| cached[index].0 == Meaning::Disable || self.publisher_lives(session));
        let mut heard = self.heard();
        // A live message has come meanwhile, and may be later than these.
        if heard.count != count {
            return;
        }
        cached.iter().for_each(|&(_, stamp)| heard.pass_over(stamp));
        if let Some(index) = trusted {
            self.take(&mut heard, &samples[index]);
        } else if news.is_some() {
            tracing::info!("not taking the bridge's cached message on `{}`: its publisher may have gone", self.key);
        }
    }

    /// A cache ends with its publisher, but for a bridge's. For its first subscriber a bridge asks the live
    /// publishers again, so its cache is needed only if somebody else subscribes.
    fn publisher_lives(&self, session: &Session) -> bool {
        let Some((topic, probe)) = &self.bridged else { return true };
        BRIDGE_PAUSES.into_iter().any(|pause| {
            thread::sleep(pause);
            probe.matching_status().wait().is_ok_and(|others| others.matching())
                && bridge::writers(session, "*", topic).iter().any(|writer| writer.qos.is_latched)
        })
    }
}
