//! From a zenoh sample to a vehicle's surroundings.

use std::sync::Arc;
use std::time::Instant;

use surefoot_proof::error::Result;
use zenoh::Session;
use zenoh::sample::{Sample, SampleKind};

use super::failed;
use super::latched::{Latched, Target};
use crate::daemon::exchange::Exchange;
use crate::daemon::payload::{Defect, read_goal, read_scan, read_transforms, read_wanted};
use crate::daemon::vehicle::News;
use crate::daemon::wiring::{Listener, Subject};

pub async fn listen(session: &Session, listener: &Listener, exchange: &Arc<Exchange>) -> Result<()> {
    let (own, shared) = (listener.clone(), exchange.clone());
    let take = Box::new(move |sample: &Sample| receive(&own, sample, &shared));
    let target = match listener.subject {
        Subject::Goal => Target::Input(take),
        Subject::Map => Target::Bulk(take),
        Subject::StaticTransforms => Target::Merged(take),
        Subject::Scan | Subject::Wanted | Subject::Transforms => {
            let subscriber = session.declare_subscriber(listener.address.key.clone());
            return subscriber
                .callback(move |sample| take(&sample))
                .background()
                .await
                .map_err(failed("cannot subscribe"));
        }
    };
    Latched::follow(session, &listener.address, target, exchange).await.map(drop)
}

fn receive(&Listener { subject, format, max_payload_bytes, .. }: &Listener, sample: &Sample, exchange: &Exchange) {
    let Some(scene) = exchange.scene.as_ref().filter(|_| sample.kind() == SampleKind::Put) else { return };
    let (arrival, payload) = (Instant::now(), sample.payload());
    let oversize = (payload.len() > max_payload_bytes).then(|| {
        Defect::Oversize.because(format!("it has {} bytes, and the limit is {max_payload_bytes}", payload.len()))
    });
    let news = match (subject, oversize) {
        (Subject::Map, oversize) => return scene.leave_map(oversize.map_or_else(|| Ok(payload.clone()), Err)),
        (_, Some(rejection)) => Err(rejection),
        (Subject::Scan, _) => read_scan(format, &payload.to_bytes()).map(News::Scan),
        (Subject::Wanted, _) => read_wanted(format, &payload.to_bytes()).map(News::Wanted),
        (Subject::Goal, _) => read_goal(format, &payload.to_bytes()).map(News::Goal),
        (Subject::Transforms | Subject::StaticTransforms, _) => {
            read_transforms(&payload.to_bytes()).map(News::Transforms)
        }
    };
    scene.hear(subject, news, arrival, &exchange.counters);
}
