//! The example in docs/examples/tls, as shipped, with certificates made for the test.

use std::fs;
use std::process::Command;
use std::time::Duration;

use serde_json::{Value, json};

use crate::harness::*;

fn client_of(daemon: &Daemon, protocol: &str, identity: Option<&str>) -> zenoh::Result<Robot> {
    let mut tls = json!({ "root_ca_certificate": daemon.site.path("certificates/authority.pem") });
    if let Some(identity) = identity {
        tls["enable_mtls"] = json!(true);
        tls["connect_certificate"] = json!(daemon.site.path(&format!("{identity}.pem")));
        tls["connect_private_key"] = json!(daemon.site.path(&format!("{identity}.key")));
    }
    let connect = json!({ "endpoints": [format!("{protocol}/127.0.0.1:{}", daemon.port)] });
    open(json!({ "mode": "client", "connect": connect, "transport": { "link": { "tls": tls } } })).map(Robot::on)
}

#[test]
fn only_the_sensor_can_send_states_and_only_the_daemon_actions() {
    let example = |name: &str| repository("docs/examples/tls").join(name);
    let shipped: Value =
        toml::from_str(&fs::read_to_string(example("rover.toml")).unwrap().replace("7447", "PORT")).unwrap();
    let site = Site::new(json!({ "zenoh": shipped["zenoh"] }));
    for name in ["daemon.json5", "operator.json5"] {
        fs::copy(example(name), site.path(name)).unwrap();
    }
    for authority in ["certificates", "strangers"] {
        output_of(Command::new(example("make-certificates")).arg(site.path(authority)));
    }
    let daemon = site.start();

    for (protocol, identity) in [("tcp", None), ("tls", None), ("tls", Some("strangers/sensor"))] {
        assert!(client_of(&daemon, protocol, identity).is_err(), "{protocol} with {identity:?} got in");
    }

    let [sensor, actuator, operator] = ["sensor", "actuator", "operator"]
        .map(|name| client_of(&daemon, "tls", Some(&format!("certificates/{name}"))).unwrap());
    // A reply proves that what was sent before it on the same link has been handled.
    operator.send(1, &STATE);
    assert_eq!(operator.status()["inputs"][0]["received"], 0);
    let mut seq = 10;
    eventually("the actuator is served", || {
        seq += 1;
        sensor.send(seq, &STATE);
        actuator.actions.recv_timeout(Duration::from_millis(50)).is_ok_and(|answer| answer["status"] == "certified")
    });
    sensor.put("robot/action", json!({ "action": [9.0, 9.0] }).to_string());
    sensor.send(seq + 1, &STATE);
    actuator.answer_to(seq + 1);
    assert!(operator.actions.try_recv().is_err());

    let mut status = surefoot();
    status.args(["status", "--timeout-ms", "60000", "--connect", &format!("tls/127.0.0.1:{}", daemon.port)]);
    assert!(output_of(status.arg("--zenoh-config").arg(daemon.site.path("operator.json5"))).contains("certified"));
}

#[test]
fn connecting_without_verifying_the_name_is_warned_of() {
    for (suffix, verifies, warns) in [
        ("", true, false),
        ("", false, true),
        ("#verify_name_on_connect=false", true, true),
        ("#verify_name_on_connect=true", false, false),
    ] {
        let endpoint = format!("tls/127.0.0.1:PORT{suffix}");
        let site = Site::new(json!({ "zenoh": { "listen": null, "connect": [endpoint], "config": "zenoh.json5" } }));
        let settings = json!({ "transport": { "link": { "tls": { "verify_name_on_connect": verifies } } } });
        fs::write(site.path("zenoh.json5"), settings.to_string()).unwrap();
        let output = site.command(free_port()).arg("--check").output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!((output.status.success(), message.contains("public authorities")), (true, warns), "{endpoint}");
    }
}
