//! The transforms of a tf2_msgs/TFMessage.

use nalgebra::Isometry3;

use super::Rejection;
use super::cdr::Reader;
use super::ros::{read_header, read_name, read_placement, rigid_motion};

pub struct Transform {
    pub stamp_ns: Option<u64>,
    pub parent: String,
    pub child: String,
    /// Where the child is in its parent. One that is unusable does not spoil the rest of its message.
    pub placement: Result<Isometry3<f64>, Rejection>,
}

pub fn read_transforms(payload: &[u8]) -> Result<Vec<Transform>, Rejection> {
    let (mut reader, mut transforms) = (Reader::new(payload)?, Vec::new());
    for _transform in 0..reader.integer()? {
        let ((stamp_ns, parent), child) = (read_header(&mut reader)?, read_name(&mut reader)?);
        transforms.push(Transform { stamp_ns, parent, child, placement: rigid_motion(read_placement(&mut reader)?) });
    }
    reader.finish().map(|()| transforms)
}
