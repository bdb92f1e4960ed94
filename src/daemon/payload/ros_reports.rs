//! The ROS 2 messages that show a plan and the daemon's health.

use super::cdr::Writer;
use super::ros::write_header;

/// The levels of a diagnostic_msgs/DiagnosticStatus.
#[derive(Clone, Copy)]
pub enum Level {
    Ok = 0,
    Warn = 1,
    Error = 2,
}

/// A nav_msgs/Path, whose poses are `step_ns` apart and not turned.
pub fn path(stamp_ns: u64, step_ns: u64, frame_id: &str, points: &[[f64; 3]]) -> Vec<u8> {
    let mut writer = Writer::start();
    write_header(&mut writer, stamp_ns, frame_id);
    writer.integer(points.len() as u32);
    for (step, &[x, y, z]) in (0u64..).zip(points) {
        write_header(&mut writer, stamp_ns.saturating_add(step.saturating_mul(step_ns)), frame_id);
        writer.numbers(&[x, y, z, 0.0, 0.0, 0.0, 1.0]);
    }
    writer.finish_with(&[])
}

/// A diagnostic_msgs/DiagnosticArray with one status.
pub fn diagnostics(stamp_ns: u64, name: &str, level: Level, message: &str, values: &[(String, String)]) -> Vec<u8> {
    let mut writer = Writer::start();
    write_header(&mut writer, stamp_ns, "");
    writer.integer(1);
    writer.byte(level as u8);
    let hardware_id = name;
    [&format!("surefoot: {name}"), message, hardware_id].into_iter().for_each(|text| writer.text(text));
    writer.integer(values.len() as u32);
    values.iter().flat_map(|(key, value)| [key, value]).for_each(|text| writer.text(text));
    writer.finish_with(&[])
}
