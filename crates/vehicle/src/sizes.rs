//! The sizes that the route and the steering both take from a vehicle.

use surefoot_proof::plant::Vehicle;

/// The robot has arrived within this share of its half width and this angle, or within its noise. It stays so up to twice that.
const ARRIVAL: (f64, f64) = (0.2, 0.02);

/// How far the footprint reaches to either side.
pub fn half_width(vehicle: &Vehicle) -> f64 {
    vehicle.footprint.iter().map(|corner| corner[1].abs()).fold(0.0, f64::max)
}

/// The distance and the angle within which a vehicle has arrived. It then stays so within twice each.
pub fn arrival(vehicle: &Vehicle) -> (f64, f64) {
    ((ARRIVAL.0 * half_width(vehicle)).max(3.0 * vehicle.position_noise), ARRIVAL.1.max(2.0 * vehicle.heading_noise))
}
