//! The true motion of a differential drive, whose heading the plan knows nothing of.

use surefoot_proof::plant::{Drive, Plant};

pub struct Unicycle {
    drive: Drive,
    time_step: f64,
    pub heading: f64,
    /// As the robot last measured it.
    believed_heading: f64,
}

impl Unicycle {
    pub fn of(plant: &Plant, heading: f64) -> Option<Self> {
        Some(Self { drive: plant.motion.drive?, time_step: plant.time_step, heading, believed_heading: heading })
    }

    /// Takes out of a plant's uncertainty what only stands in for the drive, since that is now simulated.
    pub fn remove_allowances(plant: &mut Plant) {
        let Some(drive) = plant.motion.drive else { return };
        for state in [drive.position.0, drive.position.1] {
            plant.noise[state] = (plant.noise[state] - drive.look_ahead * drive.heading_noise).max(0.0);
            plant.disturbance[state] = (plant.disturbance[state] - drive.hold_error).max(0.0);
        }
    }

    /// Misreads the heading by a `share` of its noise, which moves the `measured` point.
    pub fn measure(&mut self, share: f64, measured: &mut [f64]) {
        self.believed_heading = self.heading + share * self.drive.heading_noise;
        let (believed, real) = (self.drive.arm(self.believed_heading), self.drive.arm(self.heading));
        measured[self.drive.position.0] += believed[0] - real[0];
        measured[self.drive.position.1] += believed[1] - real[1];
    }

    fn command(&self, action: &[f64]) -> [f64; 2] {
        self.drive.command([action[self.drive.velocity.0], action[self.drive.velocity.1]], self.believed_heading)
    }

    /// How far a coordinate of the point has moved after a `share` of the step. `None` for any other state.
    pub fn travel(&self, action: &[f64], state: usize, share: f64) -> Option<f64> {
        let axis = [self.drive.position.0, self.drive.position.1].iter().position(|&own| own == state)?;
        Some(self.drive.travel(self.command(action), self.heading, share * self.time_step)[axis])
    }

    pub fn turn(&mut self, action: &[f64]) {
        self.heading += self.command(action)[1] * self.time_step;
    }
}
