//! Reads and writes states, actions and a vehicle's messages, in each wire format. Nothing here knows of zenoh.

mod action;
mod cdr;
mod destination;
mod json;
mod map;
mod orders;
pub mod packed;
mod ros;
pub mod ros_reports;
mod scan;
mod transforms;

pub use action::{ActionMessage, ByName, Encoder, SomeNames};
use destination::Destination;
pub use map::read_map;
pub use orders::{Goal, read_goal, read_wanted};
use ros::{JointField, OdometryField};
pub use ros::{NO_FRAME, array_element, read_frame, read_state_frames, rmw_attachment};
pub use scan::{Beams, read_scan};
use serde::{Deserialize, Serialize};
use surefoot_model::names::{Array, Names};
pub use transforms::{Transform, read_transforms};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
pub enum Format {
    #[default]
    #[serde(rename = "json")]
    Json,
    #[serde(rename = "f64")]
    Packed,
    #[serde(rename = "zenoh")]
    Zenoh,
    #[serde(rename = "std_msgs/msg/Float64MultiArray")]
    MultiArray,
    #[serde(rename = "nav_msgs/msg/Odometry")]
    Odometry,
    #[serde(rename = "sensor_msgs/msg/JointState")]
    JointState,
    #[serde(rename = "geometry_msgs/msg/Twist")]
    Twist,
    #[serde(rename = "geometry_msgs/msg/TwistStamped")]
    TwistStamped,
    #[serde(rename = "geometry_msgs/msg/Accel")]
    Accel,
    #[serde(rename = "geometry_msgs/msg/AccelStamped")]
    AccelStamped,
    #[serde(rename = "geometry_msgs/msg/Wrench")]
    Wrench,
    #[serde(rename = "geometry_msgs/msg/WrenchStamped")]
    WrenchStamped,
    #[serde(rename = "geometry_msgs/msg/PoseStamped")]
    PoseStamped,
    #[serde(rename = "sensor_msgs/msg/LaserScan")]
    LaserScan,
    #[serde(skip)]
    OccupancyGrid,
    #[serde(skip)]
    Transforms,
    #[serde(skip)]
    Bool,
    #[serde(skip)]
    Path,
    #[serde(skip)]
    DiagnosticArray,
}

impl Format {
    /// As a config has it, in quotes.
    pub fn name(self) -> String {
        serde_json::to_string(&self).unwrap_or_default()
    }

    /// The names of its numbers, if it is a pair of vectors.
    fn vector_fields(self) -> Option<&'static [&'static str; 6]> {
        match self {
            Self::Twist | Self::TwistStamped | Self::Accel | Self::AccelStamped => Some(&ros::TWIST_FIELDS),
            Self::Wrench | Self::WrenchStamped => Some(&ros::WRENCH_FIELDS),
            _ => None,
        }
    }

    pub fn has_header(self) -> bool {
        use Format::{AccelStamped, JointState, Odometry, PoseStamped, TwistStamped, WrenchStamped};
        matches!(self, Odometry | JointState | PoseStamped | TwistStamped | AccelStamped | WrenchStamped)
    }

    /// The fields of its x and y, if it is a pose.
    pub fn position_fields(self) -> Option<[&'static str; 2]> {
        match self {
            Self::Odometry => Some(["pose.pose.position.x", "pose.pose.position.y"]),
            Self::PoseStamped => Some(["pose.position.x", "pose.position.y"]),
            _ => None,
        }
    }
}

/// What a message says about itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Header {
    pub seq: Option<u64>,
    /// When it was measured, since the Unix epoch.
    pub stamp_ns: Option<u64>,
    pub publisher: Option<[u8; 16]>,
    /// The stamps are a simulator's, whatever the config says.
    pub is_simulated: bool,
}

/// Why a message was dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Defect {
    Oversize,
    Malformed,
    WrongLength,
    NonFinite,
    OutOfOrder,
    Stale,
    WrongFrame,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Rejection {
    pub defect: Defect,
    pub cause: String,
}

impl Defect {
    pub const ALL: [Self; 7] = [
        Self::Oversize,
        Self::Malformed,
        Self::WrongLength,
        Self::NonFinite,
        Self::OutOfOrder,
        Self::Stale,
        Self::WrongFrame,
    ];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Oversize => "oversize",
            Self::Malformed => "malformed",
            Self::WrongLength => "wrong_length",
            Self::NonFinite => "non_finite",
            Self::OutOfOrder => "out_of_order",
            Self::Stale => "stale",
            Self::WrongFrame => "wrong_frame",
        }
    }

    pub fn because(self, cause: impl Into<String>) -> Rejection {
        Rejection { defect: self, cause: cause.into() }
    }
}

/// Reads the parameters that one key supplies.
#[derive(Clone, Debug)]
pub struct Decoder {
    names: Names,
    layout: StateLayout,
    /// The forecasts that may have another length than the model's, in order, and their most values.
    whole: Vec<Array>,
    longest: usize,
}

#[derive(Clone, Debug)]
enum StateLayout {
    Json,
    Packed,
    Zenoh,
    /// The element of each parameter, unless the array holds just the parameters.
    MultiArray(Option<Vec<usize>>),
    Odometry(Vec<OdometryField>),
    Pose(Vec<OdometryField>),
    JointState(Vec<JointField>),
}

impl Decoder {
    /// `fields` is empty, or names the field of the message for each of `names`.
    pub fn new(format: Format, names: Vec<String>, fields: &[String]) -> Result<Self, String> {
        let layout = match (format, fields.is_empty()) {
            (Format::Json, true) => StateLayout::Json,
            (Format::Packed, true) => StateLayout::Packed,
            (Format::Zenoh, true) => StateLayout::Zenoh,
            (Format::MultiArray, true) => StateLayout::MultiArray(None),
            (Format::MultiArray, false) => StateLayout::MultiArray(Some(parse_each(fields, ros::array_element)?)),
            (Format::Odometry, false) => StateLayout::Odometry(parse_each(fields, OdometryField::parse)?),
            (Format::JointState, false) => StateLayout::JointState(parse_each(fields, JointField::parse)?),
            (Format::PoseStamped, false) => StateLayout::Pose(parse_each(fields, OdometryField::parse_of_pose)?),
            (Format::Odometry | Format::JointState | Format::PoseStamped, true) => {
                return Err("this format needs `fields`, a table from each parameter to its field".into());
            }
            (Format::Json | Format::Packed | Format::Zenoh, false) => {
                return Err("`fields` is for ROS 2 messages; use `parameters` to choose and order".into());
            }
            (Format::LaserScan, _) => return Err("this is a format for [scan] only".into()),
            _ => return Err("this is a format for actions only".into()),
        };
        Ok(Self { names: Names::new(names), layout, whole: Vec::new(), longest: 0 })
    }

    /// Says which forecasts `decode_whole` reads in full.
    pub fn with_whole(self, whole: Vec<Array>, longest: usize) -> Self {
        Self { whole, longest, ..self }
    }

    pub fn whole(&self) -> &[Array] {
        &self.whole
    }

    pub fn names(&self) -> &[String] {
        self.names.all()
    }

    /// Fills `values`, which has a place for each name. After an error its content means nothing.
    pub fn decode(&self, payload: &[u8], attachment: Option<&[u8]>, values: &mut [f64]) -> Result<Header, Rejection> {
        self.read(payload, attachment, &mut Destination::new(&self.names, values, &[]))
    }

    /// The same, and all the values of each forecast that is read in full. Its places in `values` mean nothing.
    pub fn decode_whole(
        &self,
        payload: &[u8],
        attachment: Option<&[u8]>,
        values: &mut [f64],
    ) -> Result<(Header, Vec<Vec<f64>>), Rejection> {
        let mut destination = Destination::new(&self.names, values, &self.whole);
        let header = self.read(payload, attachment, &mut destination)?;
        let forecasts = destination.into_forecasts();
        for (Array { name, positions }, count) in self.whole.iter().zip(forecasts.iter().map(Vec::len)) {
            let (wanted, longest) = (positions.len(), self.longest);
            let cause = match count {
                _ if count > longest => format!("`{name}` has {count} values; the limit is {longest}"),
                // Only a stamp shows that a short one is meant to be.
                _ if count < wanted && header.stamp_ns.is_none() => {
                    format!("`{name}` has {count} values, but without a stamp it needs the model's {wanted}")
                }
                _ => continue,
            };
            return Err(Defect::WrongLength.because(cause));
        }
        Ok((header, forecasts))
    }

    fn read(&self, payload: &[u8], attachment: Option<&[u8]>, into: &mut Destination) -> Result<Header, Rejection> {
        let stamped = |stamp_ns| Header { stamp_ns, ..Header::default() };
        let plain = |()| Header::default();
        // A count before the numbers is shorter than one of them.
        let packed_count = payload.len() / size_of::<f64>();
        let inner = match &self.layout {
            StateLayout::Json => json::read_state(payload, into)?,
            StateLayout::Packed => into.read_flat(packed_count, |values| packed::read(payload, values)).map(plain)?,
            StateLayout::Zenoh => {
                into.read_flat(packed_count, |values| packed::read_counted(payload, values)).map(plain)?
            }
            StateLayout::MultiArray(None) => into
                .read_flat(ros::array_length(payload)?, |values| ros::read_array(payload, None, values))
                .map(plain)?,
            StateLayout::MultiArray(Some(elements)) => {
                ros::read_array(payload, Some(elements), into.values).map(plain)?
            }
            StateLayout::Odometry(fields) => stamped(ros::read_odometry(payload, fields, into.values)?),
            StateLayout::Pose(fields) => stamped(ros::read_pose(payload, fields, into.values)?),
            StateLayout::JointState(fields) => stamped(ros::read_joints(payload, fields, into.values)?),
        };
        into.check_finite()?;
        // Other software may attach what it likes, so an unknown attachment is no defect.
        let outer = attachment
            .and_then(|bytes| ros::read_rmw_attachment(bytes).or_else(|| json::read_attachment(bytes)))
            .unwrap_or_default();
        // Zero is what a stamp is when nobody has set it.
        let stamp_ns = inner.stamp_ns.into_iter().chain(outer.stamp_ns).find(|&stamp| stamp > 0);
        Ok(Header {
            seq: inner.seq.or(outer.seq),
            stamp_ns,
            is_simulated: inner.is_simulated || outer.is_simulated,
            ..outer
        })
    }
}

/// Whether a message says to run: JSON's `true` or `false`, or a std_msgs/Bool.
pub fn read_flag(payload: &[u8]) -> Result<bool, Rejection> {
    match payload {
        [0, 0 | 1, _, _, flag @ (0 | 1), padding @ ..] if padding.len() < 4 => Ok(*flag == 1),
        _ => serde_json::from_slice(payload)
            .map_err(|_| Defect::Malformed.because("it is not `true`, `false` or a Bool")),
    }
}

fn parse_each<T>(fields: &[String], parse: fn(&str) -> Result<T, String>) -> Result<Vec<T>, String> {
    fields.iter().map(|field| parse(field)).collect()
}

fn expect_count(found: usize, wanted: usize) -> Result<(), Rejection> {
    if found == wanted {
        return Ok(());
    }
    Err(Defect::WrongLength.because(format!("it holds {found} numbers, not {wanted}")))
}

#[cfg(test)]
mod tests;
