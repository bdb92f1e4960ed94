//! What ROS 2's tools show of the daemon: its plan and its route as paths, and its health as diagnostics.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use surefoot_proof::error::Result;
use zenoh::Session;
use zenoh::bytes::Encoding;
use zenoh::qos::Priority;

use super::announcements::Announcements;
use super::outlet::Channel;
use super::robot_clock::RobotClock;
use super::wall_clock_ns;
use crate::daemon::config::Config;
use crate::daemon::exchange::{Exchange, Path};
use crate::daemon::payload::ros_reports::{self, Level};
use crate::daemon::report::Report;
use crate::daemon::wiring::{Address, Wiring};

const MAX_PATH_POINTS: usize = 501;
const DIAGNOSTICS_MS: u32 = 1000;
/// A route is sent again so often, for an RViz that starts late.
const ROUTE_PERIOD: Duration = Duration::from_secs(1);
/// For a vehicle whose states name no frame.
const MAP_FRAME: &str = "map";

pub struct Bulletins {
    /// With its frame, unless that is a vehicle's.
    plan: Option<(Channel, Option<String>)>,
    /// With the route that was sent last, and when it is due again.
    route: Option<(Channel, Vec<[f64; 2]>, Instant)>,
    diagnostics: Option<Channel>,
    period: Duration,
    due: Instant,
}

impl Bulletins {
    pub async fn declare(
        session: &Session,
        config: &Config,
        wiring: &Wiring,
        announcements: &Announcements,
        exchange: &Exchange,
    ) -> Result<Self> {
        let declare = async |address: &Address| {
            Channel::declare(session, address, Encoding::APPLICATION_CDR, Priority::Data, announcements.rmw_id(address))
                .await
        };
        let period_ms = config.diagnostics.as_ref().and_then(|table| table.period_ms).map_or(DIAGNOSTICS_MS, u32::from);
        let mut bulletins = Self {
            plan: None,
            route: None,
            diagnostics: None,
            period: Duration::from_millis(period_ms.into()),
            due: Instant::now(),
        };
        if let Some(((address, _), table)) = wiring.plan.as_ref().zip(config.plan.as_ref()) {
            exchange.path.replace(Some(Path { points: Vec::with_capacity(MAX_PATH_POINTS), is_new: false }));
            bulletins.plan = Some((declare(address).await?, table.frame_id.clone()));
        }
        if let Some(address) = wiring.vehicle.as_ref().and_then(|vehicle| vehicle.route.as_ref()) {
            bulletins.route = Some((declare(address).await?, Vec::new(), Instant::now()));
        }
        if let Some(address) = &wiring.diagnostics {
            bulletins.diagnostics = Some(declare(address).await?);
        }
        Ok(bulletins)
    }

    pub fn publish(&mut self, exchange: &Exchange, clock: &RobotClock, now: Instant, report: impl FnOnce() -> Report) {
        let now_ns = wall_clock_ns();
        let own_frame = || {
            let frame = exchange.scene.as_ref().map(|scene| scene.surroundings().frame.clone());
            frame.filter(|frame| !frame.is_empty()).unwrap_or_else(|| MAP_FRAME.into())
        };
        if let Some(((channel, sent, due), scene)) = self.route.as_mut().zip(exchange.scene.as_ref()) {
            let route = thinned(&scene.surroundings().guidance.path);
            if route != *sent || now >= *due {
                let points: Vec<[f64; 3]> = route.iter().map(|&[x, y]| [x, y, 0.0]).collect();
                channel.put(ros_reports::path(clock.stamp(now, now_ns), 0, &own_frame(), &points), now_ns, || None);
                (*sent, *due) = (route, now + ROUTE_PERIOD);
            }
        }
        if let Some((channel, frame_id)) = &self.plan {
            let news = |path: &mut Option<Path>| {
                path.as_mut().and_then(|path| std::mem::take(&mut path.is_new).then(|| path.points.clone()))
            };
            if let Some(points) = exchange.path.visit(news).flatten() {
                let step_ns = exchange.counters.step_ns.load(Ordering::Relaxed);
                let frame_id = frame_id.clone().unwrap_or_else(own_frame);
                channel.put(ros_reports::path(clock.stamp(now, now_ns), step_ns, &frame_id, &points), now_ns, || None);
            }
        }
        if let Some(channel) = self.diagnostics.as_ref().filter(|_| now >= self.due) {
            self.due = now + self.period;
            channel.put(diagnostics(&report(), now_ns), now_ns, || None);
        }
    }
}

/// With both its ends.
fn thinned(path: &[[f64; 2]]) -> Vec<[f64; 2]> {
    let Some((last, others)) = path.split_last() else { return Vec::new() };
    others.iter().step_by(others.len().div_ceil(MAX_PATH_POINTS - 1).max(1)).chain([last]).copied().collect()
}

fn diagnostics(report: &Report, now_ns: u64) -> Vec<u8> {
    let level = match report.warnings.is_empty() {
        true => Level::Ok,
        false if report.inputs[0].silent && !report.disabled => Level::Error,
        false => Level::Warn,
    };
    let activity = if report.disabled { Some("disabled") } else { report.warnings.is_empty().then_some("running") };
    let message = activity.into_iter().chain(report.warnings.iter().map(String::as_str)).collect::<Vec<_>>().join("; ");
    let mut values = vec![("predictor".to_owned(), report.predictor.clone())];
    values.extend(report.vehicle.as_ref().map(|vehicle| ("vehicle".into(), vehicle.activity.clone())));
    let counts = [
        ("loop proofs", report.loop_proofs),
        ("off period", report.timing.off_period),
        ("deadline misses", report.deadline_misses),
    ];
    values.extend(counts.map(|(name, count)| (name.to_owned(), count.to_string())));
    values.extend(report.actions.iter().map(|(status, count)| (status.clone(), count.to_string())));
    values.extend(report.dropped.iter().map(|(cause, count)| (format!("dropped {cause}"), count.to_string())));
    values.extend(report.timing.period_ms.map(|period| ("period ms".into(), format!("{period:.1}"))));
    values.extend(report.latency_us.map(|latency| ("worst latency us".into(), format!("{:.0}", latency.max))));
    ros_reports::diagnostics(now_ns, &report.name, level, &message, &values)
}
