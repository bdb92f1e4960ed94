//! What zenoh-bridge-ros2dds tells of the ROS 2 system behind it, in its admin space.

use serde::Deserialize;
use serde_json::Value;
use zenoh::Session;

use super::{ask, ask_for_json};
use crate::daemon::ros_graph::{Qos, Topic};

#[derive(Deserialize)]
struct Node {
    publishers: Vec<NodeTopic>,
    subscribers: Vec<NodeTopic>,
}

#[derive(Deserialize)]
pub struct NodeTopic {
    pub name: String,
    #[serde(rename = "type")]
    pub type_name: String,
}

/// A live ROS 2 publisher.
pub struct Writer {
    /// Its key in the admin space, which no other has.
    pub id: String,
    pub qos: Qos,
}

/// The topics of every node that any bridge has found.
pub fn topics(session: &Session) -> Vec<NodeTopic> {
    let nodes = ask_for_json::<Node>(session, "@/*/ros2/node/**");
    nodes.into_iter().flat_map(|node| node.publishers.into_iter().chain(node.subscribers)).collect()
}

/// `bridge` is its zenoh id, or `*` for all.
pub fn writers(session: &Session, bridge: &str, topic: &Topic) -> Vec<Writer> {
    let samples = ask(session, &format!("@/{bridge}/ros2/dds/*/writer/*/rt{}", topic.ros_name()));
    let writers = samples.iter().filter_map(|sample| {
        let qos = &serde_json::from_slice::<Value>(&sample.payload().to_bytes()).ok()?["qos"];
        let qos = Qos {
            is_reliable: qos["reliability"]["kind"] != "BEST_EFFORT",
            is_latched: qos["durability"]["kind"].as_str().is_some_and(|kind| kind != "VOLATILE"),
        };
        Some(Writer { id: sample.key_expr().to_string(), qos })
    });
    writers.collect()
}
