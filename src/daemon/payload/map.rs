//! A map as a nav_msgs/OccupancyGrid.

use surefoot_control::Map;

use super::cdr::Reader;
use super::ros::{read_header, read_placement};
use super::{Defect, Rejection};

/// With its frame.
pub fn read_map(payload: &[u8]) -> Result<(Map, String), Rejection> {
    let mut reader = Reader::new(payload)?;
    let (_stamp, frame) = read_header(&mut reader)?;
    let _load_time = (reader.integer()?, reader.integer()?);
    let (resolution, width, height) = (reader.single()?, reader.integer()?, reader.integer()?);
    let ([x, y, _, turn @ ..], cells) = (read_placement(&mut reader)?, reader.bytes()?);
    reader.finish()?;
    if cells.len() as u64 != u64::from(width) * u64::from(height) {
        return Err(Defect::WrongLength.because(format!("it has {} cells, not {width} by {height}", cells.len())));
    }
    let values: Vec<i8> = cells.iter().map(|&cell| cell as i8).collect();
    let mut map = Map::from_occupancy([x, y], resolution.into(), width as usize, &values)
        .map_err(|cause| Defect::Malformed.because(cause))?;
    if turn[..3].iter().any(|part| part.abs() > 1e-6) {
        map.warnings.push("the orientation of its `origin` is ignored, as in Nav2".into());
    }
    if !values.contains(&0) {
        map.warnings.push("it has no free cell; only an occupancy of 0 is free".into());
    }
    Ok((map, frame))
}
