//! Looks around the network for mistakes that no message shows. It has a thread of its own, since it may wait.

use std::collections::BTreeSet;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use serde::Deserialize;
use surefoot_proof::error::Result;
use zenoh::qos::CongestionControl;
use zenoh::sample::SampleKind;
use zenoh::{Session, Wait};

use super::outlet::Outlet;
use super::subscriptions::Latched;
use super::{commanders_key, failed};
use crate::daemon::config::{Convention, SessionRole};
use crate::daemon::exchange::Exchange;
use crate::daemon::ros_graph::Topic;
use crate::daemon::threads::spawn;
use crate::daemon::wiring::Wiring;

const ROUND: Duration = Duration::from_secs(1);
/// Of each kind.
const MAX_TOKENS: usize = 256;
/// Where a bridge lists the ROS 2 nodes that it has found.
const BRIDGED_NODES: &str = "@/*/ros2/node/**";

pub type Findings = Arc<Mutex<Vec<String>>>;
type Tokens = Arc<Mutex<BTreeSet<String>>>;

pub struct Lookout {
    session: Session,
    action_key: String,
    outlet: Arc<Outlet>,
    role: SessionRole,
    commanders: Tokens,
    topics: Vec<(Topic, Tokens)>,
}

#[derive(Deserialize)]
struct BridgedNode {
    publishers: Vec<BridgedTopic>,
    subscribers: Vec<BridgedTopic>,
}

#[derive(Deserialize)]
struct BridgedTopic {
    name: String,
    #[serde(rename = "type")]
    type_name: String,
}

impl Lookout {
    pub async fn new(session: &Session, wiring: &Wiring, outlet: Arc<Outlet>, role: SessionRole) -> Result<Self> {
        let (action_key, mut topics) = (wiring.outlet.key.to_string(), Vec::new());
        for topic in wiring.incoming().chain(wiring.outgoing()).filter_map(|address| address.topic.clone()) {
            let users = follow(session, topic.users()).await?;
            topics.push((topic, users));
        }
        let commanders = follow(session, format!("{}/*/*", commanders_key(&action_key))).await?;
        Ok(Self { session: session.clone(), action_key, outlet, role, commanders, topics })
    }

    pub fn spawn(self, latched: Vec<Latched>, exchange: Arc<Exchange>) -> Result<Findings> {
        let findings = Findings::default();
        let shared = findings.clone();
        spawn("lookout", move || {
            loop {
                latched.iter().for_each(|input| input.fetch(&self.session));
                std::thread::sleep(ROUND);
                // zenoh logs an error if it is asked about a session that has closed.
                if exchange.stop.load(Ordering::Acquire) {
                    break;
                }
                let found = [self.of_links(), self.of_rivals(), self.of_types()].concat();
                *shared.lock().unwrap_or_else(PoisonError::into_inner) = found;
            }
        })?;
        Ok(findings)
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
    fn bridged_topics(&self) -> Vec<BridgedTopic> {
        if self.topics.iter().all(|(topic, _)| topic.convention() != Convention::Bridge) {
            return Vec::new();
        }
        let replies = self.session.get(BRIDGED_NODES).congestion_control(CongestionControl::Drop).timeout(ROUND).wait();
        let samples = replies.into_iter().flatten().filter_map(|reply| reply.into_result().ok());
        let nodes =
            samples.filter_map(|sample| serde_json::from_slice::<BridgedNode>(&sample.payload().to_bytes()).ok());
        nodes.flat_map(|node| node.publishers.into_iter().chain(node.subscribers)).collect()
    }
}

fn listed(tokens: &Tokens) -> BTreeSet<String> {
    tokens.lock().unwrap_or_else(PoisonError::into_inner).clone()
}

/// The live tokens that match `key`, from now on.
async fn follow(session: &Session, key: String) -> Result<Tokens> {
    let tokens = Tokens::default();
    let shared = tokens.clone();
    let subscriber = session.liveliness().declare_subscriber(key).history(true).callback(move |sample| {
        let mut tokens = shared.lock().unwrap_or_else(PoisonError::into_inner);
        match sample.kind() {
            SampleKind::Put if tokens.len() < MAX_TOKENS => _ = tokens.insert(sample.key_expr().to_string()),
            SampleKind::Put => {}
            SampleKind::Delete => _ = tokens.remove(sample.key_expr().as_str()),
        }
    });
    subscriber.background().await.map_err(failed("cannot watch the network"))?;
    Ok(tokens)
}
