//! Keys whose last message stands, so that it matters even if it was sent before the daemon or during an outage.
//!
//! ROS 2 keeps a transient-local message in a cache of zenoh's, which the daemon asks for as long as it runs.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread;
use std::time::Duration;

use surefoot_proof::error::Result;
use zenoh::pubsub::Publisher;
use zenoh::sample::{Locality, Sample};
use zenoh::{Session, Wait};

use super::heard::{Heard, Meaning};
use super::inlet::{receive_switch, set_switch};
use super::{ask, ask_within, bridge, failed};
use crate::daemon::config::Convention;
use crate::daemon::exchange::Exchange;
use crate::daemon::payload::read_flag;
use crate::daemon::ros_graph::Topic;
use crate::daemon::threads::{locked, spawn};
use crate::daemon::wiring::Address;

const ROUND: Duration = Duration::from_millis(250);
/// On a new link, a bridge's cache can be known before the rest of it is.
const BRIDGE_PAUSES: [Duration; 2] = [Duration::ZERO, Duration::from_millis(250)];
/// For tens of megabytes on a slow link.
const BULK_PATIENCE: Duration = Duration::from_secs(30);

type Take = Box<dyn Fn(&Sample) + Send + Sync>;

pub enum Target {
    Input(Take),
    /// Too large to ask for again and again, and as good after its publisher has gone: a map.
    Bulk(Take),
    /// The last message of each publisher stands: static transforms.
    Merged(Take),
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
            let mut is_settled = false;
            while !exchange.has_ended.load(Ordering::Acquire) {
                is_settled = is_settled || cached.fetch(&asker);
                match woken.recv_timeout(ROUND) {
                    Ok(()) => is_settled = false,
                    Err(error) if error.is_disconnected() => break,
                    Err(_) => {}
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
        locked(&self.heard)
    }

    fn take(&self, heard: &mut Heard, sample: &Sample) {
        heard.take(sample.timestamp().copied());
        match &self.target {
            Target::Input(take) | Target::Bulk(take) | Target::Merged(take) => take(sample),
            Target::Switch(exchange, control) => receive_switch(sample, exchange, control),
        }
    }

    fn meaning(&self, sample: &Sample) -> Meaning {
        match self.target {
            Target::Input(_) | Target::Bulk(_) | Target::Merged(_) => Meaning::Value,
            Target::Switch(..) if read_flag(&sample.payload().to_bytes()) == Ok(true) => Meaning::Enable,
            Target::Switch(..) => Meaning::Disable,
        }
    }

    /// Returns whether there is no need to ask again until a cache comes or goes.
    fn fetch(&self, session: &Session) -> bool {
        let (count, newest) = (self.heard().count, format!("{}/@adv/**?_max=1", self.key));
        let (samples, is_bulk) = match self.target {
            Target::Merged(_) => return self.fetch_all(session),
            Target::Bulk(_) => (ask_within(session, &newest, BULK_PATIENCE), true),
            Target::Input(_) | Target::Switch(..) => (ask(session, &newest), false),
        };
        let cached: Vec<_> = samples.iter().map(|sample| (self.meaning(sample), sample.timestamp().copied())).collect();
        let news = self.heard().news(&cached);
        // Whoever disabled the daemon need not stay around for that to stand.
        let trusted =
            news.filter(|&index| is_bulk || cached[index].0 == Meaning::Disable || self.publisher_lives(session));
        let mut heard = self.heard();
        // A live message has come meanwhile, and may be later than these.
        if heard.count != count {
            return false;
        }
        cached.iter().for_each(|&(_, stamp)| heard.pass_over(stamp));
        if let Some(index) = trusted {
            self.take(&mut heard, &samples[index]);
        } else if news.is_some() {
            tracing::info!("not taking the bridge's cached message on `{}`: its publisher may have gone", self.key);
        }
        is_bulk && !samples.is_empty()
    }

    /// A bridge keeps the messages of all its publishers in one cache.
    fn fetch_all(&self, session: &Session) -> bool {
        let count = self.heard().count;
        let mut samples = ask(session, &format!("{}/@adv/**", self.key));
        samples.sort_by_key(|sample| sample.timestamp().copied());
        let mut heard = self.heard();
        let is_current = heard.count == count;
        samples.iter().filter(|_| is_current).for_each(|sample| self.take(&mut heard, sample));
        is_current && !samples.is_empty()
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
