//! The thread that reads maps and makes the route. Either can take long, and nothing waits for it.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use surefoot_control::{Map, Navigator};
use surefoot_proof::error::Result;
use surefoot_proof::free_space::Grid;

use super::Scene;
use super::surroundings::{Errand, Guidance, News};
use crate::daemon::exchange::Exchange;
use crate::daemon::machine::Sighting;
use crate::daemon::payload::{Defect, Rejection, read_map};
use crate::daemon::threads::spawn;
use crate::daemon::wiring::Subject;

/// It looks this often whether the daemon has ended.
const ROUND: Duration = Duration::from_millis(100);

pub struct Guide {
    navigator: Navigator,
    /// The map and the scan that the navigator has had.
    charted: Option<Arc<Grid>>,
    noted: Option<Arc<Sighting>>,
}

impl Guide {
    pub fn new(navigator: Navigator) -> Self {
        Self { navigator, charted: None, noted: None }
    }

    /// The `mask` is for the maps that come on a key.
    pub fn spawn(mut self, mask: Option<Map>, exchange: Arc<Exchange>) -> Result<()> {
        let work = move || {
            while let Some(scene) = exchange.scene.as_ref().filter(|_| !exchange.has_ended.load(Ordering::Acquire)) {
                _ = scene.calls.1.recv_timeout(ROUND);
                if let Some(navigator) = scene.next_navigator.replace(None) {
                    self = Self::new(navigator);
                }
                if let Some(payload) = scene.unread_map.replace(None) {
                    let news = payload.and_then(|payload| masked_map(&payload.to_bytes(), mask.as_ref(), scene));
                    scene.hear(Subject::Map, news, Instant::now(), &exchange.counters);
                }
                let Some(errand) = scene.surroundings().errand.take() else { continue };
                // A robot that is left to others is not stuck.
                let goal = errand.goal.filter(|_| exchange.enabled.load(Ordering::Relaxed));
                let guidance = self.run(Errand { goal, ..errand });
                let _freed_unlocked = std::mem::replace(&mut scene.surroundings().guidance, guidance);
            }
        };
        spawn("route", work).map(drop)
    }

    pub fn run(&mut self, Errand { pose, goal, goal_heading, map, sighting }: Errand) -> Guidance {
        self.navigator.face(goal_heading);
        if let Some(map) = map.filter(|map| !self.charted.as_ref().is_some_and(|old| Arc::ptr_eq(old, &map.grid))) {
            self.navigator.set_map(&map);
            self.charted = Some(map.grid);
        }
        if let Some(sighting) = sighting.filter(|new| !self.noted.as_ref().is_some_and(|old| Arc::ptr_eq(old, new))) {
            self.navigator.note(&sighting.readings());
            self.noted = Some(sighting);
        }
        let state = goal.map(|[x, y]| [pose.x, pose.y, pose.heading, x, y, 0.0, 0.0]);
        let briefing = self.navigator.briefing(state.as_ref().map_or(&[], |state| state));
        Guidance { briefing, trouble: self.navigator.route_trouble(), path: self.navigator.path().into() }
    }
}

fn masked_map(payload: &[u8], mask: Option<&Map>, scene: &Scene) -> Result<News, Rejection> {
    let (map, frame) = read_map(payload)?;
    let map = mask.map_or(Ok(map.clone()), |mask| map.keeping_out(mask));
    let map = map.map_err(|cause| Defect::Malformed.because(cause))?;
    let known = scene.surroundings().map.clone();
    // SLAM sends its map again and again, and a new one costs the route all that scans have shown.
    if let Some((known, _)) = known.filter(|(known, _)| *known == map) {
        return Ok(News::Map(known, frame));
    }
    let [columns, rows] = map.grid.size();
    tracing::info!("took a map of {columns} by {rows} cells");
    map.warnings.iter().for_each(|warning| tracing::warn!("the map: {warning}"));
    Ok(News::Map(map, frame))
}
