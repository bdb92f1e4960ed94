//! A vehicle's steps, with the map and the scan that each had.
//!
//! A wanted command is passed on anew. A route depends on the timing of its thread, so on the way to a goal the recorded
//! action is what is wanted, and it comes out the same only if it has room.

use surefoot_control::{Commander, Source, Status};
use surefoot_proof::Predictor;
use surefoot_proof::free_space::{Delays, Scan, ScanAges, View};
use surefoot_proof::plant::{Command, MAX_STOP_STEPS, Vehicle};

use crate::daemon::Outlook;
use crate::daemon::recording::{Recalled, Step};

const ROUNDING: f64 = 1e-9;

pub struct Retrace {
    vehicle: Vehicle,
    time_step: f64,
    last_action: Option<Command>,
}

impl Retrace {
    pub fn new(predictor: &Predictor) -> Option<Self> {
        let plant = predictor.contents().plant.as_ref()?;
        Some(Self { vehicle: plant.vehicle.clone()?, time_step: plant.time_step, last_action: None })
    }

    /// A held action has room if it goes on along the way to stop, or is sent again. If not, this is the one that was due.
    pub fn braking_missed(&mut self, step: &Step, recorded: &[f64], follows: bool) -> Option<Command> {
        let action: Command = recorded.try_into().ok()?;
        let last = self.last_action.replace(action).filter(|_| follows && step.status == Status::Held)?;
        let is_near = |own: Command| (0..2).all(|part| (own[part] - action[part]).abs() <= ROUNDING);
        // A damaged action may be too fast to brake from.
        let is_on_way = self.vehicle.braking_from(last).take(MAX_STOP_STEPS + 2).any(is_near);
        (!is_on_way).then(|| self.vehicle.braked(last))
    }

    pub fn brief(
        &self,
        commander: &mut Commander,
        step: &Step,
        recorded: &[f64],
        recalled: Option<&Recalled>,
    ) -> Result<(), String> {
        let Recalled { map, sighting, briefing } =
            recalled.ok_or("it has no briefing, which a vehicle's step needs")?;
        let map = briefing.has_map.then(|| map.clone().ok_or("its map is missing")).transpose()?;
        let sighting = briefing.scan_ages.map(|_| sighting.as_ref().ok_or("its scan is missing")).transpose()?;
        let scan = sighting.map(|seen| Scan::new(&seen.readings(), &self.vehicle, self.time_step, map.as_deref()));
        let scan = scan.transpose().map_err(|cause| format!("its scan is malformed: {cause}"))?.map(Into::into);

        let delays = Delays { pose: briefing.delays[0], command: briefing.delays[1], step: briefing.delays[2] };
        let [last, first] = briefing.scan_ages.unwrap_or_default();
        let mut outlook = Outlook { scan_ages: ScanAges { first, last }, delays, ..Outlook::default() };
        outlook.briefing.view = View { map, scan, needs_scan: briefing.needs_scan };
        // With nothing wanted, it brakes along its last way, as it did if the helm had nothing.
        let was_steered = step.status != Status::Held && step.source.as_deref() == Some(Source::Helm.as_str());
        let own = recorded.try_into().ok().filter(|_| was_steered);
        outlook.briefing.orders.wanted = briefing.wanted.filter(|_| !step.cut_short).or(own);
        outlook.lend(commander);
        if briefing.interrupted {
            commander.doubt_loop();
        }
        Ok(())
    }
}
