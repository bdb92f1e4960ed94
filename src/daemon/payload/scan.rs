//! A lidar's scan, as a sensor_msgs/LaserScan or in JSON.

use serde::Deserialize;
use surefoot_proof::free_space::MAX_BEAMS;

use super::cdr::Reader;
use super::json::{self, Whole};
use super::ros::read_header;
use super::{Defect, Format, Rejection};

/// In seconds. A slower sweep has its times in another unit.
const LONGEST_SWEEP: f64 = 10.0;

/// In the lidar's own frame.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Beams {
    /// Of the first beam.
    pub stamp_ns: Option<u64>,
    pub frame: String,
    /// The seconds from the first beam to the last.
    pub duration: f64,
    pub angle_min: f64,
    pub angle_increment: f64,
    pub range_min: f32,
    pub range_max: f32,
    pub ranges: Vec<f32>,
}

#[derive(Deserialize)]
struct Message {
    stamp_ns: Option<Whole>,
    angle_min: f64,
    angle_increment: f64,
    #[serde(default)]
    time_increment: f64,
    #[serde(default)]
    scan_time: f64,
    #[serde(default)]
    range_min: f32,
    range_max: f32,
    ranges: Vec<Option<Range>>,
}

#[derive(Deserialize)]
#[serde(untagged, expecting = "a range is a number, \"inf\", \"-inf\" or null")]
enum Range {
    Number(f64),
    Word(Infinity),
}

#[derive(Deserialize)]
enum Infinity {
    #[serde(rename = "inf")]
    NoReturn,
    #[serde(rename = "-inf")]
    TooNear,
}

pub fn read_scan(format: Format, payload: &[u8]) -> Result<Beams, Rejection> {
    let (beams, [time_increment, scan_time]) =
        if format == Format::Json { from_json(payload) } else { from_cdr(payload) }?;
    let count = beams.ranges.len();
    if !(2..=MAX_BEAMS).contains(&count) {
        return Err(Defect::WrongLength.because(format!("it has {count} beams, and a scan has 2 to {MAX_BEAMS}")));
    }
    // A driver that does not time its beams may have taken the whole time between two scans.
    let duration = if time_increment == 0.0 { scan_time } else { time_increment.abs() * (count - 1) as f64 };
    if !(0.0..=LONGEST_SWEEP).contains(&duration) {
        let cause = format!("by `time_increment` or `scan_time` it took {duration} s; the limit is {LONGEST_SWEEP}");
        return Err(Defect::Malformed.because(cause));
    }
    Ok(Beams { duration, ..beams })
}

fn from_json(payload: &[u8]) -> Result<(Beams, [f64; 2]), Rejection> {
    let Message { stamp_ns, angle_min, angle_increment, time_increment, scan_time, range_min, range_max, ranges } =
        json::read(payload)?;
    let single = |range: Option<Range>| match range {
        // One that overflows must not pass for no return.
        Some(Range::Number(range)) if (range as f32).is_finite() => range as f32,
        Some(Range::Word(Infinity::NoReturn)) => f32::INFINITY,
        Some(Range::Word(Infinity::TooNear)) => f32::NEG_INFINITY,
        _ => f32::NAN,
    };
    let (stamp_ns, ranges) = (stamp_ns.map(u64::from).filter(|&stamp| stamp > 0), ranges.into_iter().map(single));
    let beams = Beams { stamp_ns, angle_min, angle_increment, range_min, range_max, ..Beams::default() };
    Ok((Beams { ranges: ranges.collect(), ..beams }, [time_increment, scan_time]))
}

fn from_cdr(payload: &[u8]) -> Result<(Beams, [f64; 2]), Rejection> {
    let mut reader = Reader::new(payload)?;
    let (stamp_ns, frame) = read_header(&mut reader)?;
    let (angle_min, _angle_max, angle_increment) = (reader.single()?.into(), reader.single()?, reader.single()?.into());
    let times = [reader.single()?.into(), reader.single()?.into()];
    let (range_min, range_max, ranges, _intensities) =
        (reader.single()?, reader.single()?, reader.singles()?, reader.singles()?);
    reader.finish()?;
    Ok((Beams { stamp_ns, frame, duration: 0.0, angle_min, angle_increment, range_min, range_max, ranges }, times))
}
