//! Subscribes to the daemon's inputs, and watches for stalls on their behalf.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::thread::{self, Thread};
use std::time::Duration;

use surefoot_proof::error::Result;
use zenoh::Session;

use super::failed;
use super::inlet::Receiver;
use super::latched::{Latched, Target};
use super::listeners::listen;
use super::robot_clock::RobotClock;
use crate::daemon::exchange::Exchange;
use crate::daemon::machine::forecasts::Timeline;
use crate::daemon::machine::freshness::{Freshness, SHORTEST_STALL};
use crate::daemon::threads::spawn;
use crate::daemon::wiring::Wiring;

const LONGEST_PULSE: Duration = Duration::from_millis(100);

/// Returns the switch, if there is one.
pub async fn subscribe(
    session: &Session,
    wiring: &Wiring,
    exchange: &Arc<Exchange>,
    control: &Thread,
    clock: &Arc<RobotClock>,
) -> Result<Option<Arc<Latched>>> {
    let (mut switch, mut timed) = (None, Vec::new());
    // It comes first, so that a latched `false` is on its way before any state is.
    if let Some(address) = &wiring.enable {
        let target = Target::Switch(exchange.clone(), control.clone());
        switch = Some(Latched::follow(session, address, target, exchange).await?);
    }
    for listener in wiring.listeners() {
        listen(session, listener, exchange).await?;
    }
    for (feed, inlet) in wiring.inlets.iter().enumerate() {
        // Any later message replaces one that holds, whatever its stamp.
        let timeout = if inlet.holds { Duration::ZERO } else { wiring.rules.feeds[feed].timeout };
        let freshness = Freshness::new(timeout, inlet.max_age);
        let pace = wiring.rules.pace().filter(|_| !wiring.rules.feeds[feed].forecasts.is_empty());
        let freshness = match pace {
            Some(_) => freshness.for_forecasts(),
            None if inlet.is_reference => freshness.for_reference(),
            None => freshness,
        };
        let receiver = Arc::new(Receiver {
            feed,
            inlet: inlet.clone(),
            freshness: Mutex::new(freshness),
            timeline: pace.map(|pace| Timeline::new(pace, wiring.rules.feeds[feed].timeout).into()),
            exchange: exchange.clone(),
            control_thread: control.clone(),
            has_simulated_time: wiring.rules.has_simulated_time,
            clock: clock.clone(),
        });
        if inlet.holds {
            let target = Target::Input(Box::new(move |sample| receiver.receive(sample)));
            Latched::follow(session, &inlet.address, target, exchange).await?;
            continue;
        }
        timed.push((receiver.clone(), timeout));
        let subscriber = session.declare_subscriber(inlet.address.key.clone());
        let subscriber = subscriber.callback(move |sample| receiver.receive(&sample));
        subscriber.background().await.map_err(failed("cannot subscribe"))?;
    }
    let pause = timed.iter().map(|(_, timeout)| SHORTEST_STALL.max(*timeout) / 4).fold(LONGEST_PULSE, Duration::min);
    let exchange = exchange.clone();
    spawn("pulse", move || {
        while !exchange.has_ended.load(Ordering::Acquire) {
            timed.iter().for_each(|(receiver, _)| receiver.pulse());
            thread::sleep(pause);
        }
    })?;
    Ok(switch)
}
