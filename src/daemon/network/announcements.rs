//! The liveliness tokens by which ROS 2, other daemons and monitors know of this daemon.

use super::{alive_key, commanders_key};
use crate::daemon::config::Convention;
use crate::daemon::ros_graph::{Role, rmw_publisher_id};
use crate::daemon::wiring::{Address, Wiring};

#[derive(Default)]
pub struct Announcements {
    /// The daemon's own is the last.
    pub tokens: Vec<String>,
    /// By key, the ids to publish under for rmw_zenoh.
    rmw_ids: Vec<(String, [u8; 16])>,
}

impl Announcements {
    pub fn new(name: &str, wiring: &Wiring, session: &str) -> Self {
        let incoming = wiring.incoming().map(|address| (address, Role::Subscriber));
        let ends = incoming.chain(wiring.outgoing().map(|address| (address, Role::Publisher)));
        let mut all = Self::default();
        for (index, (topic, role)) in
            ends.filter_map(|(address, role)| Some((address.topic.as_ref()?, role))).enumerate()
        {
            all.tokens.extend(topic.node_token(session).filter(|_| index == 0));
            let Some(token) = topic.token(session, index + 1, role) else { continue };
            if role == Role::Publisher && topic.convention() == Convention::Rmw {
                all.rmw_ids.push((topic.key(), rmw_publisher_id(&token)));
            }
            all.tokens.push(token);
        }
        all.tokens.extend([format!("{}/{session}/{name}", commanders_key(&wiring.outlet.key)), alive_key(name)]);
        all
    }

    pub fn rmw_id(&self, address: &Address) -> Option<[u8; 16]> {
        self.rmw_ids.iter().find(|(key, _)| key == address.key.as_str()).map(|(_, id)| *id)
    }
}
