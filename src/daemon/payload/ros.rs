//! The ROS 2 messages that carry states and actions, and the names of their fields.

use nalgebra::{Isometry3, Quaternion, UnitQuaternion, Vector3};

use super::cdr::{Numbers, Reader, Writer};
use super::{Defect, Format, Header, Rejection, expect_count};

const NANOSECONDS: u64 = 1_000_000_000;
const MAX_FRAME_BYTES: usize = 256;
/// Stands for an empty `frame_id`, which would pass for any frame.
pub const NO_FRAME: &str = "(no frame_id)";
const COVARIANCE: usize = 36;
/// A quaternion further than this from unit length was never set, or is not a rotation.
const QUATERNION_TOLERANCE: f64 = 0.01;

pub const WRENCH_FIELDS: [&str; 6] = ["force.x", "force.y", "force.z", "torque.x", "torque.y", "torque.z"];
pub const TWIST_FIELDS: [&str; 6] = ["linear.x", "linear.y", "linear.z", "angular.x", "angular.y", "angular.z"];
const JOINT_QUANTITIES: [&str; 3] = ["position", "velocity", "effort"];
/// Those of the pose, those of the twist, then those derived from the orientation.
const ODOMETRY_FIELDS: [&str; 19] = [
    "pose.pose.position.x",
    "pose.pose.position.y",
    "pose.pose.position.z",
    "pose.pose.orientation.x",
    "pose.pose.orientation.y",
    "pose.pose.orientation.z",
    "pose.pose.orientation.w",
    "twist.twist.linear.x",
    "twist.twist.linear.y",
    "twist.twist.linear.z",
    "twist.twist.angular.x",
    "twist.twist.angular.y",
    "twist.twist.angular.z",
    "roll",
    "pitch",
    "yaw",
    "world_velocity.x",
    "world_velocity.y",
    "world_velocity.z",
];
const POSE: usize = 7;
const FIRST_DERIVED: usize = POSE + TWIST_FIELDS.len();

#[derive(Clone, Copy, Debug)]
pub struct OdometryField(usize);

#[derive(Clone, Debug)]
pub struct JointField {
    quantity: usize,
    joint: String,
}

pub fn position_among(known: &[&str], field: &str) -> Result<usize, String> {
    let unknown = || format!("there is no field `{field}`; choose from {}", known.join(", "));
    known.iter().position(|&name| name == field).ok_or_else(unknown)
}

pub fn array_element(field: &str) -> Result<usize, String> {
    let index = field.strip_prefix("data.").and_then(|index| index.parse().ok());
    index.ok_or_else(|| format!("there is no field `{field}`; write data.0 for the first element"))
}

impl OdometryField {
    pub fn parse(field: &str) -> Result<Self, String> {
        position_among(&ODOMETRY_FIELDS, field).map(Self)
    }

    /// A PoseStamped has the fields of the pose, one level up, and its angles.
    pub fn parse_of_pose(field: &str) -> Result<Self, String> {
        let places: Vec<usize> = (0..POSE).chain(FIRST_DERIVED..FIRST_DERIVED + 3).collect();
        let name = |&place: &usize| ODOMETRY_FIELDS[place].strip_prefix("pose.").unwrap_or(ODOMETRY_FIELDS[place]);
        position_among(&places.iter().map(name).collect::<Vec<_>>(), field).map(|found| Self(places[found]))
    }
}

impl JointField {
    pub fn parse(field: &str) -> Result<Self, String> {
        let parsed = field.split_once('.').filter(|(_, joint)| !joint.is_empty()).and_then(|(quantity, joint)| {
            Some(Self { quantity: position_among(&JOINT_QUANTITIES, quantity).ok()?, joint: joint.into() })
        });
        parsed
            .ok_or_else(|| format!("there is no field `{field}`; write position.JOINT, velocity.JOINT or effort.JOINT"))
    }
}

/// Reads a std_msgs/Header and returns its stamp, unless that was left at zero.
fn read_stamp(reader: &mut Reader<'_>) -> Result<Option<u64>, Rejection> {
    let stamp = read_time(reader)?;
    reader.text().map(|_frame| stamp)
}

/// The same with its frame.
pub fn read_header(reader: &mut Reader<'_>) -> Result<(Option<u64>, String), Rejection> {
    Ok((read_time(reader)?, read_name(reader)?))
}

fn read_time(reader: &mut Reader<'_>) -> Result<Option<u64>, Rejection> {
    let (seconds, nanoseconds) = (reader.integer()?, reader.integer()?);
    Ok(Some(u64::from(seconds) * NANOSECONDS + u64::from(nanoseconds)).filter(|&stamp| stamp > 0))
}

/// The name of a frame, fit for the log.
pub fn read_name(reader: &mut Reader<'_>) -> Result<String, Rejection> {
    let name = reader.text()?;
    if name.len() > MAX_FRAME_BYTES {
        return Err(Defect::Malformed.because(format!("the name of a frame has over {MAX_FRAME_BYTES} bytes")));
    }
    Ok(String::from_utf8_lossy(name.strip_prefix(b"/").unwrap_or(name)).replace(char::is_control, " "))
}

/// The frame that a state is in, and the one that an Odometry is of. Each is empty if the format has none.
pub fn read_state_frames(format: Format, payload: &[u8]) -> Result<[String; 2], Rejection> {
    if format.position_fields().is_none() {
        return Ok(Default::default());
    }
    let mut reader = Reader::new(payload)?;
    let (_stamp, parent) = read_header(&mut reader)?;
    // Without a name, the odometry's frame would pass for the map's.
    let parent = if parent.is_empty() { NO_FRAME.into() } else { parent };
    Ok([parent, if format == Format::Odometry { read_name(&mut reader)? } else { String::new() }])
}

/// The position and the quaternion of a Pose or a Transform.
pub fn read_placement(reader: &mut Reader<'_>) -> Result<[f64; POSE], Rejection> {
    let mut placement = [0.0; POSE];
    copy(reader.array(POSE)?, &mut placement);
    Ok(placement)
}

pub fn rigid_motion([x, y, z, quaternion @ ..]: [f64; POSE]) -> Result<Isometry3<f64>, Rejection> {
    if ![x, y, z].iter().all(|part| part.is_finite()) {
        return Err(Defect::NonFinite.because("its position is not finite"));
    }
    Ok(Isometry3::from_parts([x, y, z].into(), rotation(quaternion)?))
}

fn rotation([x, y, z, w]: [f64; 4]) -> Result<UnitQuaternion<f64>, Rejection> {
    let orientation = Quaternion::new(w, x, y, z);
    if !(1.0 - QUATERNION_TOLERANCE..=1.0 + QUATERNION_TOLERANCE).contains(&orientation.norm()) {
        return Err(Defect::Malformed.because("its orientation is not a unit quaternion"));
    }
    Ok(UnitQuaternion::from_quaternion(orientation))
}

/// The `frame_id` of a message that begins with a header. tf2 ignores a leading slash.
pub fn read_frame(payload: &[u8]) -> Result<&[u8], Rejection> {
    let mut reader = Reader::new(payload)?;
    let (_stamp, frame) = (read_time(&mut reader)?, reader.text()?);
    Ok(frame.strip_prefix(b"/").unwrap_or(frame))
}

/// The numbers of a Float64MultiArray, and the offset of the first that counts.
fn array_data(payload: &[u8]) -> Result<(Numbers<'_>, usize), Rejection> {
    let mut reader = Reader::new(payload)?;
    for _dimension in 0..reader.integer()? {
        let (_label, _size, _stride) = (reader.text()?, reader.integer()?, reader.integer()?);
    }
    let offset = reader.integer()? as usize;
    let data = reader.sequence()?;
    reader.finish()?;
    Ok((data, offset))
}

pub fn array_length(payload: &[u8]) -> Result<usize, Rejection> {
    array_data(payload).map(|(data, offset)| data.count().saturating_sub(offset))
}

pub fn read_array(payload: &[u8], elements: Option<&[usize]>, values: &mut [f64]) -> Result<(), Rejection> {
    let (data, offset) = array_data(payload)?;
    if elements.is_none() {
        expect_count(data.count().saturating_sub(offset), values.len())?;
    }
    for (position, value) in values.iter_mut().enumerate() {
        let index = elements.map_or(position, |elements| elements[position]);
        let missing = || Defect::WrongLength.because(format!("it has no data.{index}"));
        *value = data.get(offset.saturating_add(index)).ok_or_else(missing)?;
    }
    Ok(())
}

pub fn read_odometry(payload: &[u8], fields: &[OdometryField], values: &mut [f64]) -> Result<Option<u64>, Rejection> {
    let mut reader = Reader::new(payload)?;
    let stamp = read_stamp(&mut reader)?;
    let _child_frame = reader.text()?;
    let (pose, twist) = (reader.array(POSE + COVARIANCE)?, reader.array(TWIST_FIELDS.len() + COVARIANCE)?);
    reader.finish()?;
    let mut all = [0.0; ODOMETRY_FIELDS.len()];
    copy(pose, &mut all[..POSE]);
    copy(twist, &mut all[POSE..FIRST_DERIVED]);
    pick(all, fields, values).map(|()| stamp)
}

pub fn read_pose(payload: &[u8], fields: &[OdometryField], values: &mut [f64]) -> Result<Option<u64>, Rejection> {
    let mut reader = Reader::new(payload)?;
    let (stamp, mut all) = (read_stamp(&mut reader)?, [0.0; ODOMETRY_FIELDS.len()]);
    copy(reader.array(POSE)?, &mut all[..POSE]);
    reader.finish()?;
    pick(all, fields, values).map(|()| stamp)
}

fn pick(mut all: [f64; ODOMETRY_FIELDS.len()], fields: &[OdometryField], values: &mut [f64]) -> Result<(), Rejection> {
    if fields.iter().any(|field| field.0 >= FIRST_DERIVED) {
        let rotation = rotation([all[3], all[4], all[5], all[6]])?;
        let (roll, pitch, yaw) = rotation.euler_angles();
        // Odometry gives the twist in the robot's own frame.
        let world = rotation * Vector3::from_column_slice(&all[POSE..POSE + 3]);
        all[FIRST_DERIVED..].copy_from_slice(&[roll, pitch, yaw, world.x, world.y, world.z]);
    }
    for (value, field) in values.iter_mut().zip(fields) {
        *value = all[field.0];
    }
    Ok(())
}

fn copy(numbers: Numbers<'_>, places: &mut [f64]) {
    for (index, place) in places.iter_mut().enumerate() {
        *place = numbers.get(index).unwrap_or(f64::NAN);
    }
}

pub fn read_joints(payload: &[u8], fields: &[JointField], values: &mut [f64]) -> Result<Option<u64>, Rejection> {
    let mut reader = Reader::new(payload)?;
    let stamp = read_stamp(&mut reader)?;
    let joints = reader.integer()? as usize;
    let first_name = reader;
    for _joint in 0..joints {
        reader.text()?;
    }
    let quantities = [reader.sequence()?, reader.sequence()?, reader.sequence()?];
    reader.finish()?;
    for (value, JointField { quantity, joint }) in values.iter_mut().zip(fields) {
        let (mut names, numbers) = (first_name, quantities[*quantity]);
        let index = (0..joints).find(|_| names.text().is_ok_and(|name| name == joint.as_bytes()));
        let missing = || Defect::WrongLength.because(format!("it has no {} of `{joint}`", JOINT_QUANTITIES[*quantity]));
        *value =
            index.filter(|_| numbers.count() == joints).and_then(|index| numbers.get(index)).ok_or_else(missing)?;
    }
    Ok(stamp)
}

pub fn write_array(action: &[f64]) -> Vec<u8> {
    let mut writer = Writer::start();
    let (dimensions, offset) = (0, 0);
    for integer in [dimensions, offset, action.len() as u32] {
        writer.integer(integer);
    }
    writer.finish_with(action)
}

pub fn write_header(writer: &mut Writer, stamp_ns: u64, frame_id: &str) {
    writer.integer((stamp_ns / NANOSECONDS) as u32);
    writer.integer((stamp_ns % NANOSECONDS) as u32);
    writer.text(frame_id);
}

pub fn write_vectors(header: Option<(u64, &str)>, components: &[usize], action: &[f64]) -> Vec<u8> {
    let mut writer = Writer::start();
    if let Some((stamp_ns, frame_id)) = header {
        write_header(&mut writer, stamp_ns, frame_id);
    }
    let mut twist = [0.0; TWIST_FIELDS.len()];
    for (&component, &value) in components.iter().zip(action) {
        twist[component] = value;
    }
    writer.finish_with(&twist)
}

/// rmw_zenoh drops a message without this: sequence number, time, and the publisher's id after its length.
pub fn rmw_attachment(seq: u64, stamp_ns: u64, publisher: [u8; 16]) -> Vec<u8> {
    [&seq.to_le_bytes()[..], &stamp_ns.to_le_bytes(), &[16], &publisher].concat()
}

pub fn read_rmw_attachment(bytes: &[u8]) -> Option<Header> {
    let (seq, rest) = bytes.split_first_chunk()?;
    let (stamp_ns, rest) = rest.split_first_chunk()?;
    Some(Header {
        is_simulated: false,
        seq: Some(u64::from_le_bytes(*seq)),
        stamp_ns: Some(u64::from_le_bytes(*stamp_ns)),
        publisher: Some(*rest.strip_prefix(&[16])?.first_chunk()?),
    })
}
