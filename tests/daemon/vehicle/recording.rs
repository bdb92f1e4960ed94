//! A vehicle's recordings, as the mcap package reads them and as `replay` judges them.

use std::fs;

use serde_json::{Value, json};

use super::{Trip, on_its_own, rooms, site};
use crate::harness::*;
use crate::recording::{assert_declared, assert_lichtblick_takes, replay};

const FILE: &str = "recording/robot-00000001.mcap";

fn recorded(mut changes: Value, megabytes: u32) -> Trip {
    changes["recording"] = json!({ "folder": "recording", "max_megabytes": megabytes });
    Trip::new(site(changes))
}

/// Whether the check passes, and what it prints.
fn checked(site: &Site) -> (bool, Value) {
    let output = replay(&site.path("robot.tree"), site).args(["--check", "--json"]).output().unwrap();
    (output.status.success(), serde_json::from_slice(&output.stdout).unwrap())
}

/// Copies the file through the mcap package. `change` is a Python statement about each `topic` and its `message`.
fn rewrite(site: &Site, change: &str) {
    let script = format!(
        "import io, json, sys, mcap.reader, mcap.writer
reader, ids = mcap.reader.make_reader(io.BytesIO(open(sys.argv[1], 'rb').read())), {{}}
writer = mcap.writer.Writer(sys.argv[1])
writer.start()
for schema, channel, record in reader.iter_messages(log_time_order=False):
    if channel.id not in ids:
        own = writer.register_schema(schema.name, schema.encoding, schema.data)
        ids[channel.id] = writer.register_channel(channel.topic, 'json', own, channel.metadata)
    topic, message = channel.topic.split('/')[-1], json.loads(record.data)
    {change}
    writer.add_message(ids[channel.id], record.log_time, json.dumps(message).encode(), 0, record.sequence)
writer.finish()"
    );
    output_of(python().args(["-c", &script]).arg(site.path(FILE)));
}

#[test]
fn the_map_the_scans_and_the_orders_are_in_schemas_that_lichtblick_takes() {
    let mut trip = recorded(json!({}), 64);
    trip.tell("wanted", json!([2.0, 0.1]));
    trip.steps(30);
    trip.daemon.process.terminate();
    let script = "import json, sys, jsonschema, mcap.reader\n\
        found = {}\n\
        for schema, _, message in mcap.reader.make_reader(open(sys.argv[1], 'rb'), validate_crcs=True).iter_messages():\n\
        \tfound.setdefault(schema.name, [json.loads(schema.data), []])[1].append(json.loads(message.data))\n\
        for schema, messages in found.values(): jsonschema.validate(messages, {'items': schema})\n\
        print(json.dumps(found))";
    let found = output_of(python().args(["-c", script]).arg(trip.daemon.site.path(FILE)));
    let found: Value = serde_json::from_str(&found).unwrap();
    let [maps, scans, briefings] = ["Map", "Scan", "Briefing"].map(|name| {
        let (schema, messages) = (&found[format!("surefoot.{name}.v1")][0], &found[format!("surefoot.{name}.v1")][1]);
        assert_lichtblick_takes(schema);
        messages.as_array().unwrap().iter().inspect(|message| assert_declared(message, schema)).collect::<Vec<_>>()
    });
    assert_eq!([maps.len(), scans.len(), briefings.len()], [1, 30, 30]);
    assert!(maps[0]["cells"].as_str().unwrap().starts_with("322#77.2#77.4#") && maps[0]["width"] == rooms().columns);
    assert_eq!([&scans[0]["ranges"][0], &briefings[0]["wanted"]], [&json!(0.9), &json!([2.0, 0.1])]);
    let (passes, said) = checked(&trip.daemon.site);
    assert!(passes && said["steps"] == 30, "{said}");
}

#[test]
fn the_check_fails_if_an_action_had_no_room_in_the_recorded_view() {
    let mut trip = recorded(on_its_own(), 64);
    trip.arrives([7.0, 1.0, 0.0]);
    trip.daemon.process.terminate();
    let (site, original) = (&trip.daemon.site, fs::read(trip.daemon.site.path(FILE)).unwrap());
    for (change, has_room) in [
        ("pass", true),
        ("if topic == 'scan': message['ranges'] = [0.36] * 360", false),
        ("if topic == 'map': message['origin'][1] += 0.5", false),
        ("if topic == 'briefing': message['scan_ages'] = [9, 9]", false),
    ] {
        fs::write(site.path(FILE), &original).unwrap();
        rewrite(site, change);
        let (passes, said) = checked(site);
        assert!(passes == has_room && (said["differing"] == 0) == has_room, "{change}: {said}");
    }
}

#[test]
fn each_file_has_the_map_so_that_the_oldest_may_go() {
    let mut trip = recorded(json!({}), 1);
    trip.tell("wanted", json!([0.3, 0.8]));
    trip.steps(400);
    trip.daemon.process.terminate();
    let (passes, said) = checked(&trip.daemon.site);
    assert!(!trip.daemon.site.path(FILE).exists() && passes && said["steps"].as_u64() > Some(100), "{said}");
}
