//! How ROS 2 topics are named and announced on zenoh.
//!
//! This follows `liveliness_utils.cpp` of rmw_zenoh, and `ros2_utils.rs` and `liveliness_mgt.rs` of
//! zenoh-plugin-ros2dds.

use crate::daemon::config::{Convention, Ros2};
use crate::daemon::payload::Format;

#[derive(Clone, Debug)]
pub struct Topic {
    ros2: Ros2,
    /// Without a trailing slash, so empty for the root.
    namespace: String,
    /// With the namespace, where that applies, and a leading slash.
    name: String,
    package: &'static str,
    message: &'static str,
    hash: &'static str,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Publisher,
    Subscriber,
}

/// What decides whether a DDS reader hears a writer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Qos {
    pub is_reliable: bool,
    /// Transient-local, as opposed to volatile.
    pub is_latched: bool,
}

impl Qos {
    pub fn hears(self, writer: Self) -> bool {
        (writer.is_reliable || !self.is_reliable) && (writer.is_latched || !self.is_latched)
    }
}

impl std::fmt::Display for Qos {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let reliability = if self.is_reliable { "reliable" } else { "best-effort" };
        write!(formatter, "{reliability}, {}", if self.is_latched { "transient-local" } else { "volatile" })
    }
}

/// If `token` is a bridge's for a topic that it reads from DDS: that bridge's id, and the QoS that it reads with.
pub fn bridge_reader(token: &str) -> Option<(&str, Qos)> {
    let ["@", bridge, "@ros2_lv", "MP", _, _, qos] = token.split('/').collect::<Vec<_>>()[..] else { return None };
    let [_, reliability, durability, ..] = qos.split(':').collect::<Vec<_>>()[..] else { return None };
    Some((bridge, Qos { is_reliable: reliability == "1", is_latched: !matches!(durability, "" | "0") }))
}

/// The package, the name and the RIHS01 hash of a message type.
fn message_type(format: Format) -> Option<(&'static str, &'static str, &'static str)> {
    Some(match format {
        Format::Json | Format::Packed | Format::Zenoh => return None,
        Format::MultiArray => {
            ("std_msgs", "Float64MultiArray", "1025ddc6b9552d191f89ef1a8d2f60f3d373e28b283d8891ddcc974e8c55397f")
        }
        Format::Odometry => {
            ("nav_msgs", "Odometry", "3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0")
        }
        Format::JointState => {
            ("sensor_msgs", "JointState", "a13ee3a330e346c9d87b5aa18d24e11690752bd33a0350f11c5882bc9179260e")
        }
        Format::Twist => ("geometry_msgs", "Twist", "9c45bf16fe0983d80e3cfe750d6835843d265a9a6c46bd2e609fcddde6fb8d2a"),
        Format::Accel => ("geometry_msgs", "Accel", "dc448243ded9b1fcbcca24aba0c22f013dae06c354ba2d849571c0a2a3f57ca0"),
        Format::AccelStamped => {
            ("geometry_msgs", "AccelStamped", "ef1df9eabae0a708cc049a061ebcddc4e2a5f745730100ba680e086a9698b165")
        }
        Format::Wrench => {
            ("geometry_msgs", "Wrench", "018e8519d57c16adbe97c9fe1460ef21fec7e31bc541de3d653a35895677ce52")
        }
        Format::WrenchStamped => {
            ("geometry_msgs", "WrenchStamped", "8dc3deaf06b2ab281f9f9a742a8961c328ca7cec16e3fd6586d3a5c83fa78f77")
        }
        Format::PoseStamped => {
            ("geometry_msgs", "PoseStamped", "10f3786d7d40fd2b54367835614bff85d4ad3b5dab62bf8bca0cc232d73b4cd8")
        }
        Format::Path => ("nav_msgs", "Path", "1957a5bb3cee5da65c4e52e52b65a93df227efce4c20f8458b36e73066ca334b"),
        Format::DiagnosticArray => {
            ("diagnostic_msgs", "DiagnosticArray", "5a8a36efb05fb25070fa0fb3810290c0e6cd4862b54a8fb975a1ee8dc55a333e")
        }
        Format::LaserScan => {
            ("sensor_msgs", "LaserScan", "64c191398013af96509d518dac71d5164f9382553fce5c1f8cca5be7924bd828")
        }
        Format::OccupancyGrid => {
            ("nav_msgs", "OccupancyGrid", "8d348150c12913a31ee0ec170fbf25089e4745d17035792a1ba94d6f0bc0cfc7")
        }
        Format::Transforms => {
            ("tf2_msgs", "TFMessage", "e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087")
        }
        Format::Bool => ("std_msgs", "Bool", "feb91e995ff9ebd09c0cb3d2aed18b11077585839fb5db80193b62d74528f6c9"),
        Format::TwistStamped => {
            ("geometry_msgs", "TwistStamped", "5f0fcd4f81d5d06ad9b4c4c63e3ea51b82d6ae4d0558f1d475229b1121db6f64")
        }
    })
}

fn is_ros_word(word: &str) -> bool {
    word.starts_with(|first: char| !first.is_ascii_digit())
        && word.chars().all(|character| character.is_ascii_alphanumeric() || character == '_')
}

/// The path with one leading slash.
fn ros_path(what: &str, path: &str) -> Result<String, String> {
    let relative = path.strip_prefix('/').unwrap_or(path);
    if relative.split('/').all(is_ros_word) {
        return Ok(format!("/{relative}"));
    }
    Err(format!("`{path}` is not a ROS 2 {what}: use letters, digits and `_` between slashes, and no digit first"))
}

impl Topic {
    pub fn new(ros2: &Ros2, name: &str, format: Format) -> Result<Self, String> {
        let (package, message, hash) = message_type(format).ok_or("a `topic` needs a ROS 2 message as its `format`")?;
        if let Some(node) = ros2.node.as_ref().filter(|node| !is_ros_word(node)) {
            return Err(format!("`{node}` is not a ROS 2 node name: use letters, digits and `_`, and no digit first"));
        }
        let namespace = match ros2.namespace.as_deref() {
            None | Some("" | "/") => String::new(),
            Some(namespace) => ros_path("namespace", namespace)?,
        };
        // A node puts its namespace before relative names only, and the bridge before every name.
        let prefix = if ros2.convention == Convention::Rmw && name.starts_with('/') { "" } else { &namespace };
        let name = format!("{prefix}{}", ros_path("topic", name)?);
        Ok(Self { ros2: ros2.clone(), namespace, name, package, message, hash })
    }

    pub fn convention(&self) -> Convention {
        self.ros2.convention
    }

    pub fn key(&self) -> String {
        match self.ros2.convention {
            Convention::Rmw => format!("{}{}/{}", self.ros2.domain_id, self.name, self.rmw_type()),
            Convention::Bridge => self.name[1..].into(),
        }
    }

    /// The token of the node that has this topic. The bridge has no notion of remote nodes.
    pub fn node_token(&self, session: &str) -> Option<String> {
        (self.ros2.convention == Convention::Rmw).then(|| self.rmw_entity(session, 0, "NN"))
    }

    /// `entity` is a number from 1 that no other topic of this session has.
    pub fn token(&self, session: &str, entity: usize, role: Role) -> Option<String> {
        let kind = if role == Role::Publisher { "MP" } else { "MS" };
        // A reliable publisher and a best-effort subscriber match every peer. Both keep the last message.
        match self.ros2.convention {
            Convention::Rmw => {
                let reliability = if role == Role::Publisher { "" } else { "2" };
                let (entity, topic) = (self.rmw_entity(session, entity, kind), self.name.replace('/', "%"));
                Some(format!("{entity}/{topic}/{}/{reliability}::,1:,:,:,,", self.rmw_type()))
            }
            // The bridge serves any zenoh subscriber. When a subscriber's token goes, it deletes its DDS reader,
            // and makes no new one for as long as somebody else subscribes.
            Convention::Bridge if role == Role::Subscriber => None,
            Convention::Bridge => {
                let user_data =
                    if self.ros2.type_hashes { format!(":typehash=RIHS01_{};", self.hash) } else { "".into() };
                let (key, Self { package, message, .. }) = (self.key().replace('/', "§"), self);
                Some(format!("@/{session}/@ros2_lv/{kind}/{key}/{package}§msg§{message}/:1::0,1{user_data}"))
            }
        }
    }

    /// As `ros2 topic` writes it.
    pub fn type_name(&self) -> String {
        format!("{}/msg/{}", self.package, self.message)
    }

    /// The topic as the nodes know it, which have none of the bridge's namespace.
    pub fn ros_name(&self) -> &str {
        if self.ros2.convention == Convention::Bridge { &self.name[self.namespace.len()..] } else { &self.name }
    }

    /// Matches the tokens of all who use this topic.
    pub fn users(&self) -> String {
        match self.ros2.convention {
            Convention::Rmw => {
                format!("@ros2_lv/{}/*/*/*/*/*/*/*/{}/*/*/*", self.ros2.domain_id, self.name.replace('/', "%"))
            }
            Convention::Bridge => format!("@/*/@ros2_lv/*/{}/*/*", self.key().replace('/', "§")),
        }
    }

    /// The type that one of those tokens names.
    pub fn type_in(&self, token: &str) -> Option<String> {
        match self.ros2.convention {
            Convention::Rmw => {
                Some(token.rsplit('/').nth(2)?.strip_suffix('_')?.replace("::dds_", "").replace("::", "/"))
            }
            Convention::Bridge => Some(token.rsplit('/').nth(1)?.replace('§', "/")),
        }
    }

    fn rmw_type(&self) -> String {
        let hash = if self.ros2.type_hashes { format!("RIHS01_{}", self.hash) } else { "TypeHashNotSupported".into() };
        format!("{}::msg::dds_::{}_/{hash}", self.package, self.message)
    }

    fn rmw_entity(&self, session: &str, entity: usize, kind: &str) -> String {
        let namespace = if self.namespace.is_empty() { "%".into() } else { self.namespace.replace('/', "%") };
        let node = self.ros2.node.as_deref().unwrap_or("surefoot");
        format!("@ros2_lv/{}/{session}/0/{entity}/{kind}/%/{namespace}/{node}", self.ros2.domain_id)
    }
}

/// rmw_zenoh knows a publisher by the hash of its token.
pub fn rmw_publisher_id(token: &str) -> [u8; 16] {
    twox_hash::XxHash3_128::oneshot(token.as_bytes()).to_le_bytes()
}
