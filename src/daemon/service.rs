//! The life of the daemon: start, supervise, reload, stop. None of it is on the path of a state.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use sd_notify::NotifyState;
use surefoot_control::{Knowledge, Status};
use surefoot_proof::error::{Error, Result};
use surefoot_report::explain::Explainer;
use tokio::sync::{Notify, mpsc, oneshot};
use zenoh::bytes::Encoding;
use zenoh::liveliness::LivelinessToken;
use zenoh::query::Query;
use zenoh::{Session, Wait};

use super::actuation::Actuator;
use super::condition::Condition;
use super::config::{Config, Realtime};
use super::control_thread::ControlThread;
use super::exchange::Exchange;
use super::explanations::Explanations;
use super::history::{self, Resumed};
use super::machine::{Command, Machine, Pilot};
use super::monitor::Monitor;
use super::network::announcements::Announcements;
use super::network::bulletins::Bulletins;
use super::network::outlet::Outlet;
use super::network::patrol::Patrol;
use super::network::settings::Settings;
use super::network::subscriptions::subscribe;
use super::network::{failed, status_key};
use super::realtime;
use super::recording::Recorder;
use super::report::{EXPLAIN, Report};
use super::setup::{self, Setup};
use super::systemd::{notify, share_sockets};
use super::threads::spawn;
use super::vehicle::{Guide, Scene, Surroundings};
use super::wiring::Wiring;

const ROUND: Duration = Duration::from_millis(25);
/// How long each part gets to finish at shutdown, so that a frozen peer or disk cannot hold it up.
const GRACE: Duration = Duration::from_secs(1);
/// The latencies that can wait for the next round.
const LATENCY_BACKLOG: usize = 8192;
const MAX_WAITING_QUERIES: usize = 16;

/// What the service needs to know of a predictor.
struct Loaded {
    fingerprint: String,
    unproved_loop: Option<String>,
    explainer: Arc<Explainer>,
    /// What is sent last if the control thread cannot: the safe action, with every interlock taken to apply.
    blind_action: Vec<f64>,
}

impl Loaded {
    fn of(Pilot { policy, .. }: &mut Pilot) -> Self {
        let blind_action = policy.commander.release(|_| Knowledge::Outdated).action.to_vec();
        Self {
            fingerprint: policy.fingerprint.clone(),
            unproved_loop: policy.unproved_loop.clone(),
            explainer: policy.explainer.clone(),
            blind_action,
        }
    }
}

/// Requests that come faster than they are served merge into one.
#[derive(Default)]
pub struct Requests {
    pub stop: Notify,
    pub reload: Notify,
    pub panicked: AtomicBool,
}

pub struct Service {
    config: Config,
    wiring: Wiring,
    exchange: Arc<Exchange>,
    outlet: Arc<Outlet>,
    blind_action: Vec<f64>,
    control: JoinHandle<()>,
    historian: Option<JoinHandle<()>>,
    monitor: Monitor,
    bulletins: Bulletins,
    recorder: Option<Recorder>,
    queries: mpsc::Receiver<Query>,
    tokens: Vec<LivelinessToken>,
    session: Session,
}

impl Service {
    /// When this returns, states are being answered.
    pub async fn start(Setup { config, wiring, settings, mut pilot, history, maps, navigator }: Setup) -> Result<Self> {
        let is_enabled = config.enable.as_ref().is_none_or(|enable| enable.at_start);
        let scene = wiring.vehicle.as_ref().map(|own| Scene::new(Surroundings::new(own, &wiring.rules, maps.map)));
        let exchange = Arc::new(Exchange::new(wiring.inlets.len(), is_enabled, scene));
        navigator.map(|navigator| Guide::new(navigator).spawn(maps.mask, exchange.clone())).transpose()?;
        let (latencies_ns, backlog) = rtrb::RingBuffer::new(LATENCY_BACKLOG);

        settle_memory(&config.realtime);
        let (role, listening) = (settings.role(), settings.endpoints("listen"));
        let session = open(settings, config.realtime.network_priority).await?;
        share_sockets(&listening);
        let mut monitor = Monitor::new(&config.name, &wiring, &config.control.require, exchange.clone(), backlog);
        let Loaded { fingerprint, unproved_loop, explainer, blind_action } = Loaded::of(&mut pilot);
        exchange.answers.explainer.replace(Some((fingerprint, explainer)));
        monitor.warnings.note_proof(unproved_loop);
        let recording = config.recording.as_ref().map(|settings| Recorder::start(settings, &config, &wiring));
        let (recorder, recording) = recording.transpose()?.unzip();
        let announcements = Announcements::new(&config.name, &wiring, &session.zid().to_string());
        let outlet = Arc::new(Outlet::declare(&session, &wiring, announcements.rmw_id(&wiring.outlet)).await?);
        let bulletins = Bulletins::declare(&session, &config, &wiring, &announcements, &exchange).await?;
        let machine = start_machine(pilot, history.as_ref(), &exchange);
        let historian = history.map(|file| file.keep(exchange.clone())).transpose()?;
        let control = ControlThread {
            machine,
            historian: historian.as_ref().map(|historian| historian.thread().clone()),
            exchange: exchange.clone(),
            outlet: outlet.clone(),
            actuator: Actuator::new(&wiring.actuation, wiring.action_names.len()),
            plan_axes: wiring.plan.as_ref().map_or_else(Vec::new, |(_, axes)| axes.clone()),
            latencies_ns,
            recording,
        };
        let control = control.spawn(&config.realtime)?;

        let switch = subscribe(&session, &wiring, &exchange, control.thread(), &outlet.clock).await?;
        monitor.warnings.network =
            Patrol::new(&session, &wiring, outlet.clone(), role).await?.spawn(switch, exchange.clone())?;
        let (asked, queries) = mpsc::channel(MAX_WAITING_QUERIES);
        let queryable =
            session.declare_queryable(status_key(&config.name)).callback(move |query| _ = asked.try_send(query));
        queryable.background().await.map_err(failed("cannot offer the status"))?;
        let mut tokens = Vec::new();
        for key in announcements.tokens {
            tokens.push(session.liveliness().declare_token(key).await.map_err(failed("cannot declare a token"))?);
        }
        Ok(Self {
            config,
            wiring,
            exchange,
            outlet,
            blind_action,
            control,
            historian,
            monitor,
            bulletins,
            recorder,
            queries,
            tokens,
            session,
        })
    }

    pub fn announce_ready(&self) {
        let (state, action) = (&self.wiring.inlets[0].address.key, &self.wiring.outlet.key);
        let status = format!("ready: `{state}` to `{action}` with predictor {:.12}", self.monitor.predictor());
        tracing::info!("{status}");
        notify(&[NotifyState::Ready, NotifyState::Status(&status)]);
    }

    /// Runs until it is asked to stop. A reload reads the config at `path` again.
    pub async fn serve(mut self, path: PathBuf, requests: &Requests) -> Result<()> {
        let mut rounds = tokio::time::interval(ROUND);
        rounds.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
        let (finished, mut reloaded) = mpsc::channel(1);
        let mut reloading = false;
        // A reply can block on the peer that asked, so it gets a thread that nothing else needs.
        let (replies, unsent) = crossbeam::channel::bounded::<(Query, Report)>(MAX_WAITING_QUERIES);
        let (key, exchange, mut explanations) =
            (status_key(&self.config.name), self.exchange.clone(), Explanations::default());
        spawn("status", move || {
            for (query, mut report) in unsent {
                explanations.add_to(&mut report, &exchange.answers, query.parameters().contains_key(EXPLAIN));
                let report = serde_json::to_vec(&report).unwrap_or_default();
                _ = query.reply(&key, report).encoding(Encoding::APPLICATION_JSON).wait();
            }
        })?;
        while !self.control.is_finished() {
            tokio::select! {
                () = requests.stop.notified() => return self.stop().await,
                () = requests.reload.notified(), if !reloading => {
                    reloading = true;
                    self.begin_reload(path.clone(), finished.clone());
                }
                Some(outcome) = reloaded.recv() => {
                    reloading = false;
                    self.end_reload(outcome);
                }
                Some(query) = self.queries.recv() => {
                    let report = self.monitor.report(self.recorder.as_ref().map(Recorder::report));
                    _ = replies.try_send((query, report));
                }
                _ = rounds.tick() => self.round(Instant::now()),
            }
        }
        self.stop().await.and(Err(Error::Failed("the control thread died".into())))
    }

    fn round(&mut self, now: Instant) {
        self.exchange.retired_pilot.replace(None);
        self.monitor.round(now);
        self.bulletins.publish(&self.exchange, &self.outlet.clock, now, || {
            self.monitor.report(self.recorder.as_ref().map(Recorder::report))
        });
    }

    /// Checks the new predictor on a thread of its own, and hands it to the control thread.
    fn begin_reload(&self, path: PathBuf, finished: mpsc::Sender<Result<Loaded>>) {
        notify(&[NotifyState::Reloading]);
        let (config, wiring, realtime) = (self.config.clone(), self.wiring.clone(), self.config.realtime.clone());
        let (exchange, control, on_failure) = (self.exchange.clone(), self.control.thread().clone(), finished.clone());
        let swap = move || {
            let (mut pilot, predictor) = setup::replacement(&path, &config, &wiring)?;
            exchange.scene.iter().for_each(|scene| scene.refit(&predictor));
            drop(predictor);
            let reloaded = Loaded::of(&mut pilot);
            let taken = || exchange.condition.copy().map(|condition| condition.reloads);
            let before = taken();
            exchange.next_pilot.replace(Some(pilot));
            while taken() == before && !exchange.stop.load(Ordering::Acquire) {
                control.unpark();
                thread::sleep(Duration::from_millis(1));
                exchange.retired_pilot.replace(None);
            }
            control.unpark();
            thread::sleep(Duration::from_millis(1));
            exchange.retired_pilot.replace(None);
            Ok(reloaded)
        };
        let reload = spawn("reload", move || {
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(swap));
            settle_memory(&realtime);
            _ = finished.try_send(outcome.unwrap_or_else(|_| Err(Error::Failed("checking it panicked".into()))));
        });
        if let Err(error) = reload {
            _ = on_failure.try_send(Err(error));
        }
    }

    fn end_reload(&mut self, outcome: Result<Loaded>) {
        let predictor = self.monitor.predictor();
        let Monitor { reloads, warnings, .. } = &mut self.monitor;
        reloads.error = outcome.as_ref().err().map(Error::to_string);
        let status = match outcome {
            Ok(Loaded { fingerprint: predictor, unproved_loop, explainer, blind_action }) => {
                self.exchange.answers.explainer.replace(Some((predictor.clone(), explainer)));
                self.blind_action = blind_action;
                reloads.accepted += 1;
                warnings.note_proof(unproved_loop);
                tracing::info!("reloaded: now running predictor {predictor:.12}");
                format!("reloaded predictor {predictor:.12}")
            }
            Err(error) => {
                reloads.refused += 1;
                tracing::error!("reload refused, still running predictor {predictor:.12}: {error}");
                format!("reload refused; still running predictor {predictor:.12}")
            }
        };
        notify(&[NotifyState::Ready, NotifyState::Status(&status)]);
    }

    async fn stop(self) -> Result<()> {
        let patience = self.wiring.rules.stop_time + GRACE;
        notify(&[NotifyState::Stopping, NotifyState::ExtendTimeoutUsec((patience + 3 * GRACE).as_micros() as u32)]);
        self.exchange.stop.store(true, Ordering::Release);
        self.control.thread().unpark();
        // The control thread brings the robot to rest and sends the safe action itself, so that no plan can follow it.
        let has_finished = finishes_within(&self.control, patience).await;
        if !has_finished || self.control.join().is_err() {
            let command = Command::unplanned(Status::Safe, &self.blind_action);
            let mut actuator = Actuator::new(&self.wiring.actuation, self.wiring.action_names.len());
            self.outlet.send(&Command { action: actuator.outputs(&command, |_| None, Instant::now()), ..command });
        }
        self.exchange.has_ended.store(true, Ordering::Release);
        if let Some(historian) = &self.historian {
            historian.thread().unpark();
            finishes(historian).await;
        }
        let (session, tokens) = (self.session, self.tokens);
        let closing = spawn("close", move || {
            _ = session.close().wait();
            drop(tokens);
        })?;
        if let Some(recorder) = self.recorder {
            finishes(&recorder.finish()).await;
        }
        finishes(&closing).await;
        tracing::info!("stopped after sending the safe action");
        Ok(())
    }
}

fn settle_memory(settings: &Realtime) {
    if let Err(denial) = realtime::settle_memory(settings) {
        tracing::warn!("{denial}");
    }
}

/// It goes on from the history of an earlier run, if there is one.
fn start_machine(pilot: Box<Pilot>, history: Option<&history::File>, exchange: &Exchange) -> Machine {
    let start = pilot.memory.past_or_start().clone();
    let mut machine = Machine::new(pilot, exchange.enabled.load(Ordering::Acquire), Instant::now());
    match history.map_or(Ok(None), |file| file.read(&start)) {
        Ok(Some(Resumed { past, renewed_for, renewed })) => machine.resume(&past, renewed_for, renewed.elapsed()),
        Ok(None) => {}
        Err(error) => tracing::warn!("the minimum times start anew: {error}"),
    }
    exchange.past.replace(history.map(|_| (start, None)));
    exchange.condition.replace(Some(Condition::of(&machine)));
    machine
}

async fn finishes(thread: &JoinHandle<()>) -> bool {
    finishes_within(thread, GRACE).await
}

async fn finishes_within(thread: &JoinHandle<()>, patience: Duration) -> bool {
    let start = Instant::now();
    while !thread.is_finished() && start.elapsed() < patience {
        tokio::time::sleep(Duration::from_millis(1)).await;
    }
    thread.is_finished()
}

/// zenoh's threads inherit their scheduling from the thread that opens the session.
async fn open(settings: Settings, priority: Option<u8>) -> Result<Session> {
    for (key, doing) in [("listen", "listening on"), ("connect", "connecting to")] {
        settings.endpoints(key).iter().for_each(|endpoint| tracing::info!("{doing} {endpoint}"));
    }
    let (opened, session) = oneshot::channel();
    spawn("open", move || {
        if let Err(denial) = realtime::prepare_network_thread(priority) {
            tracing::warn!("{denial}");
        }
        _ = opened.send(settings.open().map_err(failed("cannot open the zenoh session")));
    })?;
    session.await.unwrap_or_else(|_| Err(Error::Failed("zenoh panicked while opening its session".into())))
}
