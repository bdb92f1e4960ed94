//! Looks around the network for mistakes that no message shows. It has a thread of its own, since it may wait.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde::Deserialize;
use surefoot_proof::error::Result;
use zenoh::sample::SampleKind;
use zenoh::{Session, Wait};

use super::bridge::{self, NodeTopic};
use super::latched::Latched;
use super::outlet::Outlet;
use super::settings::{OPEN_TO_ALL, is_plain_and_remote};
use super::{ask_for_json, commanders_key, failed};
use crate::daemon::config::{Convention, SessionRole};
use crate::daemon::exchange::Exchange;
use crate::daemon::ros_graph::{Topic, bridge_reader};
use crate::daemon::threads::{locked, spawn};
use crate::daemon::wiring::Wiring;

const ROUND: Duration = Duration::from_secs(1);
/// Of each kind.
const MAX_TOKENS: usize = 256;

pub type Findings = Arc<Mutex<Vec<String>>>;
type Tokens = Arc<Mutex<BTreeSet<String>>>;

pub struct Patrol {
    session: Session,
    action_key: String,
    outlet: Arc<Outlet>,
    role: SessionRole,
    commanders: Tokens,
    topics: Vec<(Topic, Tokens)>,
    /// So many of the first `topics` are subscribed to.
    incoming: usize,
    /// The ROS 2 publishers that a bridge did not hear at the last round.
    unheard: BTreeSet<String>,
    /// The routers and peers that have said where they listen.
    inspected: BTreeSet<String>,
}

/// What a zenoh router or peer says of itself, if its admin space is on.
#[derive(Deserialize)]
struct Neighbour {
    locators: Vec<String>,
}

impl Patrol {
    pub async fn new(session: &Session, wiring: &Wiring, outlet: Arc<Outlet>, role: SessionRole) -> Result<Self> {
        let (action_key, mut topics) = (wiring.outlet.key.to_string(), Vec::new());
        for topic in wiring.incoming().chain(wiring.outgoing()).filter_map(|address| address.topic.clone()) {
            let users = follow(session, topic.users()).await?;
            topics.push((topic, users));
        }
        let commanders = follow(session, format!("{}/*/*", commanders_key(&action_key))).await?;
        Ok(Self {
            session: session.clone(),
            action_key,
            outlet,
            role,
            commanders,
            topics,
            incoming: wiring.incoming().filter(|address| address.topic.is_some()).count(),
            unheard: BTreeSet::new(),
            inspected: BTreeSet::new(),
        })
    }

    pub fn spawn(mut self, switch: Option<Arc<Latched>>, exchange: Arc<Exchange>) -> Result<Findings> {
        let findings = Findings::default();
        let shared = findings.clone();
        spawn("patrol", move || {
            loop {
                std::thread::sleep(ROUND);
                // zenoh logs an error if it is asked about a session that has closed.
                if exchange.has_ended.load(Ordering::Acquire) {
                    break;
                }
                let found =
                    [self.of_qos(switch.as_deref()), self.of_links(), self.of_rivals(), self.of_types()].concat();
                *locked(&shared) = found;
                self.warn_of_open_neighbours();
            }
        })?;
        Ok(findings)
    }

    /// Like the daemon's own open endpoints, these may be meant, so they are only logged, and once.
    fn warn_of_open_neighbours(&mut self) {
        let info = self.session.info();
        let routers = info.routers_zid().wait().map(|id| format!("@/{id}/router"));
        let mut keys: BTreeSet<String> =
            routers.chain(info.peers_zid().wait().map(|id| format!("@/{id}/peer"))).collect();
        keys.retain(|key| {
            self.inspected.contains(key) || {
                let Some(neighbour) = ask_for_json::<Neighbour>(&self.session, key).pop() else { return false };
                if let Some(open) = neighbour.locators.iter().find(|locator| is_plain_and_remote(locator)) {
                    tracing::warn!("the daemon's router or peer listens on {open}, which {OPEN_TO_ALL}");
                }
                true
            }
        });
        self.inspected = keys;
    }

    /// A bridge reads a topic with the QoS of the first publisher that it met, whatever the later ones have.
    fn of_qos(&mut self, switch: Option<&Latched>) -> Vec<String> {
        let (mut found, mut unheard) = (Vec::new(), BTreeSet::new());
        for (topic, users) in &self.topics[..self.incoming] {
            for (id, reader) in listed(users).iter().filter_map(|token| bridge_reader(token)) {
                for writer in bridge::writers(&self.session, id, topic) {
                    let fault = if !reader.hears(writer.qos) {
                        // What cannot be heard may be meant to stop the daemon, and does.
                        if let Some(switch) = switch.filter(|_| !self.unheard.contains(&writer.id)) {
                            switch.disable_if_on(&topic.key());
                        }
                        unheard.insert(writer.id);
                        "does not hear"
                    } else if writer.qos.is_latched && !reader.is_latched {
                        "latches nothing of"
                    } else {
                        continue;
                    };
                    found.push(format!(
                        "the bridge reads `{}` as {reader}, so it {fault} a {} publisher; give them all one QoS",
                        topic.ros_name(),
                        writer.qos
                    ));
                }
            }
        }
        self.unheard = unheard;
        found
    }

    fn of_links(&self) -> Vec<String> {
        let is_cut_off = self.role == SessionRole::Peer && self.session.info().routers_zid().wait().next().is_some();
        let cut_off =
            "as a zenoh peer, the daemon hears none of its router's other peers; set [zenoh] `mode = \"client\"`";
        let unheard =
            (!self.outlet.channel.has_subscriber()).then(|| format!("nobody subscribes to `{}`", self.action_key));
        is_cut_off.then(|| cut_off.into()).into_iter().chain(unheard).collect()
    }

    fn of_rivals(&self) -> Vec<String> {
        let own = self.session.zid().to_string();
        let rival = |token: String| {
            let mut parts = token.rsplit('/');
            let (name, session) = (parts.next()?, parts.next()?);
            (session != own).then(|| {
                format!("another daemon, `{}`, also sends actions to `{}`", name.escape_debug(), self.action_key)
            })
        };
        listed(&self.commanders).into_iter().filter_map(rival).collect()
    }

    fn of_types(&self) -> Vec<String> {
        let bridged = self.bridged_topics();
        let mut mismatches = Vec::new();
        for (topic, users) in &self.topics {
            let mut types: BTreeSet<String> = listed(users).iter().filter_map(|token| topic.type_in(token)).collect();
            types.extend(
                bridged.iter().filter(|found| found.name == topic.ros_name()).map(|found| found.type_name.clone()),
            );
            let (name, own) = (topic.ros_name(), topic.type_name());
            let others = types.into_iter().filter(|other| *other != own);
            mismatches.extend(others.map(|other| {
                format!("a ROS 2 node uses `{name}` as {}, but the config has {own}", other.escape_debug())
            }));
        }
        mismatches
    }

    /// A bridge announces only the type that it met first, which may be the daemon's own.
    fn bridged_topics(&self) -> Vec<NodeTopic> {
        if self.topics.iter().all(|(topic, _)| topic.convention() != Convention::Bridge) {
            return Vec::new();
        }
        bridge::topics(&self.session)
    }
}

fn listed(tokens: &Tokens) -> BTreeSet<String> {
    locked(tokens).clone()
}

/// The live tokens that match `key`, from now on.
async fn follow(session: &Session, key: String) -> Result<Tokens> {
    let tokens = Tokens::default();
    let shared = tokens.clone();
    let subscriber = session.liveliness().declare_subscriber(key).history(true).callback(move |sample| {
        let mut tokens = locked(&shared);
        match sample.kind() {
            SampleKind::Put if tokens.len() < MAX_TOKENS => _ = tokens.insert(sample.key_expr().to_string()),
            SampleKind::Put => {}
            SampleKind::Delete => _ = tokens.remove(sample.key_expr().as_str()),
        }
    });
    subscriber.background().await.map_err(failed("cannot watch the network"))?;
    Ok(tokens)
}
