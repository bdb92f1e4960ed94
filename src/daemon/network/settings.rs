//! The zenoh configuration: the user's choices, and ours wherever zenoh's own default is unsafe.

use std::net::SocketAddr;
use std::path::Path;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use surefoot_proof::error::{Error, Result};
use zenoh::{Session, Wait};

use super::without_source_places;
use crate::daemon::config::{Network, SessionRole};

pub const DEFAULT_ENDPOINT: &str = "tcp/127.0.0.1:7447";
pub const OPEN_TO_ALL: &str = "reaches beyond loopback without authentication: anyone on that network can send states and actions; use mutual TLS";
/// A router sleeps on opening. Routers take 100 ms to work out their routes, and without those nobody could reach
/// a daemon that has said it is ready.
const ROUTING_DELAY_MS: u32 = 150;
const LONGEST_RETRY: Duration = Duration::from_millis(500);
/// zenoh reassembles no message beyond this, whatever `max_payload_bytes` says.
const MAX_MESSAGE_BYTES: usize = 1 << 20;
const MESSAGE_SIZE: &str = "transport/link/rx/max_message_size";
const TLS_FILES: [&str; 5] =
    ["root_ca_certificate", "listen_private_key", "listen_certificate", "connect_private_key", "connect_certificate"];

#[derive(Clone)]
pub struct Settings(zenoh::Config);

impl Settings {
    pub fn for_daemon(network: &Network) -> Result<Self> {
        let mut settings = Self::from_file(network.config.as_deref())?;
        if let Some(mode) = network.mode {
            settings.set("mode", json!(mode))?;
        }
        for (key, endpoints) in [("listen", &network.listen), ("connect", &network.connect)] {
            if let Some(endpoints) = endpoints {
                settings.set_endpoints(key, endpoints)?;
            }
        }
        // A daemon that joins a router on this machine must not take the router's port.
        let joins = !settings.endpoints("connect").is_empty() || settings.get("mode") == json!(SessionRole::Client);
        settings.prefer("listen/endpoints", if joins { json!([]) } else { json!([DEFAULT_ENDPOINT]) })?;
        settings.reach_behind_router()?;
        if settings.role() == SessionRole::Router {
            settings.prefer("scouting/delay", json!(ROUTING_DELAY_MS))?;
        }
        settings.prefer("connect/timeout_ms", json!(-1))?;
        settings.prefer("connect/exit_on_failure", json!(false))?;
        // Each action is a batch of its own, so a burst needs many; a frozen peer is not waited for.
        settings.prefer("transport/link/tx/queue/size/real_time", json!(16))?;
        settings.prefer("transport/link/tx/batch_size", json!(8192))?;
        settings.prefer("transport/link/tx/queue/congestion_control/drop/wait_before_drop", json!(100))?;
        settings.refuse_hazards().map_err(|cause| Error::Input(format!("[zenoh]: {cause}")))?;
        settings.forward_without_waiting()?;
        Ok(settings)
    }

    /// The threads that take in states also pass on what clients send to each other, and must not wait for that.
    fn forward_without_waiting(&mut self) -> Result<()> {
        let mut rules = self.get("qos/network").as_array().cloned().unwrap_or_default();
        // Replies take the QoS of their query.
        let messages = ["put", "delete", "query"];
        rules
            .push(json!({ "messages": messages, "flows": ["ingress"], "overwrite": { "congestion_control": "drop" } }));
        self.set("qos/network", json!(rules))?;
        // Long queues make up for the short waits, which are in µs.
        for priority in
            ["control", "interactive_high", "interactive_low", "data_high", "data", "data_low", "background"]
        {
            self.prefer(&format!("transport/link/tx/queue/size/{priority}"), json!(16))?;
        }
        self.prefer("transport/link/tx/queue/congestion_control/drop/max_wait_before_drop_fragments", json!(5_000))?;
        // Declarations cannot be dropped, so a link that has no room for them is closed.
        self.prefer("transport/link/tx/queue/congestion_control/block/wait_before_close", json!(50_000))
    }

    /// A router passes nothing from one of its peers to another, which it expects to find each other by scouting.
    /// As a router itself the daemon hears them all, and need not wait as a client does. With further endpoints
    /// that would join their networks, so there it stays a peer.
    fn reach_behind_router(&mut self) -> Result<()> {
        let scouts =
            ["multicast", "gossip"].iter().any(|way| self.get(&format!("scouting/{way}/enabled")) == json!(true));
        let has_one_link = self.get("connect/endpoints").as_array().is_some_and(|endpoints| endpoints.len() == 1);
        if self.get("mode").is_null() && !scouts && has_one_link && self.get("listen/endpoints") == json!([]) {
            self.set("mode", json!(SessionRole::Router))?;
            self.prefer("timestamping/enabled", json!(false))?;
        }
        Ok(())
    }

    pub fn role(&self) -> SessionRole {
        serde_json::from_value(self.get("mode")).unwrap_or(SessionRole::Peer)
    }

    /// A client of `endpoints` or, if there are none, of those in `file`, or of the default.
    pub fn for_client(endpoints: &[String], file: Option<&Path>, patience: Duration) -> Result<Self> {
        let mut settings = Self::from_file(file)?;
        if !endpoints.is_empty() {
            settings.set_endpoints("connect", endpoints)?;
        } else if settings.get("scouting/multicast/enabled") != json!(true) {
            settings.prefer("connect/endpoints", json!([DEFAULT_ENDPOINT]))?;
        }
        settings.set("mode", json!(SessionRole::Client))?;
        settings.set("listen/endpoints", json!([]))?;
        settings.set("connect/timeout_ms", json!(patience.as_millis() as u64))?;
        settings.set("connect/exit_on_failure", json!(true))?;
        Ok(settings)
    }

    /// Where a client on the daemon's machine reaches it: at its own port, or else at its router.
    pub fn meeting_points(&self) -> Vec<String> {
        let local = |endpoint: &String| endpoint.replace("/0.0.0.0:", "/127.0.0.1:").replace("/[::]:", "/[::1]:");
        let listening: Vec<String> = self.endpoints("listen").iter().map(local).collect();
        if listening.is_empty() { self.endpoints("connect") } else { listening }
    }

    /// A warning for each way in which someone unknown could send states.
    pub fn exposures(&self) -> Vec<String> {
        let mutual = self.get("transport/link/tls/enable_mtls") == json!(true);
        let open = |key: &'static str| self.endpoints(key).into_iter().filter(|endpoint| !is_local(endpoint));
        let authenticated = |endpoint: &String| {
            let mutual = (mutual || endpoint.contains("enable_mtls=true")) && !endpoint.contains("enable_mtls=false");
            endpoint.starts_with("tls/") && mutual
        };
        let listening = open("listen").filter(|endpoint| !authenticated(endpoint));
        let connecting = self.endpoints("connect").into_iter().filter(|endpoint| is_plain_and_remote(endpoint));
        let scouting = (self.get("scouting/multicast/enabled") == json!(true)).then(|| "multicast scouting".into());
        let nameless = self.endpoints("connect").into_iter().filter(|endpoint| self.skips_name_check(endpoint));
        let nameless = nameless.map(|endpoint| {
            format!(
                "the name of {endpoint} is not verified, and zenoh also trusts the public authorities: anyone with \
                 a web site's certificate can pose as it; leave `verify_name_on_connect` on"
            )
        });
        listening.chain(connecting).chain(scouting).map(|way| format!("{way} {OPEN_TO_ALL}")).chain(nameless).collect()
    }

    fn skips_name_check(&self, endpoint: &str) -> bool {
        let is_off = self.get("transport/link/tls/verify_name_on_connect") == json!(false);
        let says = |value: bool| endpoint.contains(&format!("verify_name_on_connect={value}"));
        endpoint.starts_with("tls/") && (is_off || says(false)) && !says(true)
    }

    pub fn endpoints(&self, key: &str) -> Vec<String> {
        let endpoints = self.get(&format!("{key}/endpoints"));
        let mode = self.get("mode");
        let listed = endpoints.get(mode.as_str().unwrap_or("peer")).unwrap_or(&endpoints);
        let text = |endpoint: &Value| endpoint.as_str().map_or_else(|| endpoint.to_string(), String::from);
        listed.as_array().into_iter().flatten().map(text).collect()
    }

    /// With time to wait, zenoh's client spends all of it on its first endpoint. With none it tries each in turn,
    /// so the waiting is done here. Once open, it does try them all when its link breaks.
    pub fn open(mut self) -> zenoh::Result<Session> {
        if self.role() != SessionRole::Client || self.endpoints("connect").len() < 2 {
            return zenoh::open(self.0).wait();
        }
        let timeout = self.get("connect/timeout_ms");
        let milliseconds = timeout.get("client").unwrap_or(&timeout).as_i64().unwrap_or(0);
        let (start, patience) =
            (Instant::now(), u64::try_from(milliseconds).map_or(Duration::MAX, Duration::from_millis));
        self.0.insert_json5("connect/timeout_ms", "0")?;
        loop {
            match zenoh::open(self.0.clone()).wait() {
                Err(cause) if start.elapsed() < patience && cause.to_string().contains("Unable to connect") => {
                    std::thread::sleep(LONGEST_RETRY.min(patience.saturating_sub(start.elapsed())));
                }
                outcome => return outcome,
            }
        }
    }

    fn from_file(file: Option<&Path>) -> Result<Self> {
        let mut settings = Self(zenoh::Config::default());
        if let Some(file) = file {
            let unreadable = |cause: zenoh::Error| Error::in_file(file, without_source_places(&cause.to_string()));
            settings.0 = zenoh::Config::from_file(file).map_err(unreadable)?;
            for key in TLS_FILES.map(|name| format!("transport/link/tls/{name}")) {
                if let Value::String(path) = settings.get(&key) {
                    let path = file.with_file_name("").join(path);
                    if let Err(cause) = std::fs::File::open(&path) {
                        let cause = format!("cannot read {}: {cause}", path.display());
                        // A private key may be for the daemon's eyes only, and not for those of its check.
                        if path.try_exists().is_ok_and(|exists| !exists) {
                            return Err(Error::in_file(file, cause));
                        }
                        tracing::warn!("{cause}");
                    }
                    settings.set(&key, json!(path.to_string_lossy()))?;
                }
            }
        }
        settings.prefer("scouting/multicast/enabled", json!(false))?;
        settings.prefer("scouting/gossip/enabled", json!(false))?;
        settings.prefer(MESSAGE_SIZE, json!(MAX_MESSAGE_BYTES))?;
        settings.prefer(
            "connect/retry",
            json!({ "period_init_ms": 50, "period_max_ms": LONGEST_RETRY.as_millis() as u64, "period_increase_factor": 2 }),
        )?;
        Ok(settings)
    }

    /// Lets in messages of this size, unless the user's zenoh config has a limit of its own.
    pub fn make_room_for(&mut self, bytes: usize) -> Result<()> {
        let is_ours = self.get(MESSAGE_SIZE) == json!(MAX_MESSAGE_BYTES);
        if is_ours { self.set(MESSAGE_SIZE, json!(bytes)) } else { Ok(()) }
    }

    fn refuse_hazards(&self) -> Result<(), &'static str> {
        if self.get("transport/unicast/lowlatency") == json!(true) {
            return Err("with zenoh's `lowlatency` transport one frozen subscriber would stop control for good");
        }
        if self.get("qos").to_string().contains("\"block") {
            return Err("with a `qos` rule that blocks, one frozen subscriber would stall control");
        }
        // zenoh would accept these settings and silently let everyone in.
        if self.get("transport/auth") != Self(zenoh::Config::default()).get("transport/auth") {
            return Err("this build has no password or public-key authentication; use mutual TLS");
        }
        let scouts = self.get("scouting/multicast/enabled") == json!(true);
        let listens = !self.endpoints("listen").is_empty() && self.get("mode") != json!(SessionRole::Client);
        if !scouts && !listens && self.endpoints("connect").is_empty() {
            return Err(
                "nothing could reach the daemon: give it an endpoint to `connect` to or, as a peer, to `listen` on",
            );
        }
        Ok(())
    }

    fn get(&self, key: &str) -> Value {
        self.0.get_json(key).ok().and_then(|text| serde_json::from_str(&text).ok()).unwrap_or_default()
    }

    fn set(&mut self, key: &str, value: Value) -> Result<()> {
        self.0.insert_json5(key, &value.to_string()).map_err(|cause| {
            Error::Input(format!("zenoh refuses {value} for {key}: {}", without_source_places(&cause.to_string())))
        })
    }

    fn set_endpoints(&mut self, key: &str, endpoints: &[String]) -> Result<()> {
        for endpoint in endpoints {
            let sound = match protocol_and_address(endpoint) {
                Some(("tcp" | "tls", address)) => {
                    address.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u16>().is_ok())
                }
                Some(("unixsock-stream", path)) => !path.is_empty(),
                _ => false,
            };
            if !sound {
                let forms = "tcp/HOST:PORT, tls/HOST:PORT or unixsock-stream/PATH";
                return Err(Error::Input(format!("`{endpoint}` is no endpoint to {key} with: write {forms}")));
            }
        }
        self.set(&format!("{key}/endpoints"), json!(endpoints))
    }

    /// Sets `key` unless the user has moved it from zenoh's default.
    fn prefer(&mut self, key: &str, value: Value) -> Result<()> {
        if self.get(key) == Self(zenoh::Config::default()).get(key) { self.set(key, value) } else { Ok(()) }
    }
}

pub fn protocol_and_address(endpoint: &str) -> Option<(&str, &str)> {
    endpoint.split(['?', '#']).next()?.split_once('/')
}

pub fn is_plain_and_remote(endpoint: &str) -> bool {
    !is_local(endpoint) && !endpoint.starts_with("tls/") && !endpoint.starts_with("quic/")
}

fn is_local(endpoint: &str) -> bool {
    protocol_and_address(endpoint).is_some_and(|(protocol, address)| {
        protocol == "unixsock-stream"
            || address.starts_with("localhost:")
            || address.parse::<SocketAddr>().is_ok_and(|address| address.ip().is_loopback())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn by_default_the_daemon_stays_on_loopback_and_does_not_scout() {
        let settings = Settings::for_daemon(&Network::default()).unwrap();
        assert_eq!(settings.endpoints("listen"), ["tcp/127.0.0.1:7447"]);
        assert_eq!(settings.get("scouting/multicast/enabled"), false);
        assert_eq!(settings.get("scouting/gossip/enabled"), false);
        assert_eq!(settings.get("transport/link/rx/max_message_size"), 1 << 20);
    }

    #[test]
    fn as_a_router_the_daemon_sleeps_only_until_it_has_routes() {
        let network = Network { connect: Some(vec!["tcp/127.0.0.1:1".into()]), ..Network::default() };
        let settings = Settings::for_daemon(&network).unwrap();
        assert_eq!((settings.role(), settings.get("scouting/delay")), (SessionRole::Router, json!(150)));
    }

    #[test]
    fn no_wait_for_a_frozen_link_is_long_and_a_users_own_rules_stay() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("zenoh.json5");
        let rule = json!({ "id": "own", "messages": ["put"], "overwrite": { "priority": "data_low" } });
        std::fs::write(&file, json!({ "qos": { "network": [rule] } }).to_string()).unwrap();
        let settings = Settings::for_daemon(&Network { config: Some(file), ..Network::default() }).unwrap();
        let rules = settings.get("qos/network");
        assert_eq!([&rules[0]["id"], &rules[1]["overwrite"]["congestion_control"]], ["own", "drop"]);
        for wait in ["block/wait_before_close", "drop/max_wait_before_drop_fragments", "drop/wait_before_drop"] {
            let microseconds = settings.get(&format!("transport/link/tx/queue/congestion_control/{wait}"));
            assert!(microseconds.as_u64().unwrap() <= 50_000, "{wait}");
        }
    }

    #[test]
    fn a_zenoh_file_changes_only_what_it_names() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("zenoh.json5");
        std::fs::write(&file, "{ scouting: { gossip: { enabled: true } } }").unwrap();
        let settings = Settings::for_daemon(&Network { config: Some(file), ..Network::default() }).unwrap();
        assert_eq!(settings.get("scouting/gossip/enabled"), true);
        assert_eq!(settings.get("scouting/multicast/enabled"), false);
        assert_eq!(settings.endpoints("listen"), ["tcp/127.0.0.1:7447"]);
    }
}
