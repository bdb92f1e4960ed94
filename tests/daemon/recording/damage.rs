//! Recordings that were cut, damaged or compressed.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use mcap::records::op;
use serde_json::{Value, json};

use super::{drive, read_by_python, replay, site};
use crate::harness::*;

const FIRST: &str = "recording/robot-00000001.mcap";

/// A closed file with 20 solved steps, and then the safe action.
fn recorded() -> Vec<u8> {
    let mut daemon = site().start();
    drive(&daemon.robot(), 20);
    daemon.process.terminate();
    fs::read(daemon.site.path(FIRST)).unwrap()
}

/// Where each record of a kind begins in a closed file.
fn places(file: &[u8], opcode: u8) -> Vec<usize> {
    let next = |&at: &usize| Some(at + 9 + u64::from_le_bytes(*file[at + 1..].first_chunk()?) as usize);
    std::iter::successors(Some(8), next).filter(|&at| file[at] == opcode).collect()
}

fn site_with(files: &[&[u8]]) -> Site {
    let site = site();
    fs::create_dir(site.path("recording")).unwrap();
    (1..).zip(files).for_each(|(n, file)| fs::write(site.path(&format!("recording/robot-{n:08}.mcap")), file).unwrap());
    site
}

/// The exit status of `--check`, the comparison, and the standard error.
fn checked(site: &Site) -> (i32, Value, String) {
    let output = replay(&site.path("robot.tree"), site).args(["--check", "--json"]).output().unwrap();
    let comparison = serde_json::from_slice(&output.stdout).unwrap_or_default();
    (output.status.code().unwrap(), comparison, String::from_utf8(output.stderr).unwrap())
}

fn changed(file: &[u8], at: usize, bytes: &[u8]) -> Vec<u8> {
    [&file[..at], bytes, &file[at + bytes.len()..]].concat()
}

/// As another tool writes it, in several chunks.
fn compressed(file: &[u8], compression: &str) -> Vec<u8> {
    let script = "import sys\nfrom mcap import reader, writer\n\
        messages = list(reader.make_reader(open(sys.argv[1], 'rb')).iter_messages())\n\
        (schema, channel, _), kind = messages[0], writer.CompressionType[sys.argv[3]]\n\
        out = open(sys.argv[2], 'wb'); copy = writer.Writer(out, 2000, kind); copy.start()\n\
        number = copy.register_schema(schema.name, schema.encoding, schema.data)\n\
        number = copy.register_channel(channel.topic, 'json', number, channel.metadata)\n\
        for _, _, m in messages: copy.add_message(number, m.log_time, m.data, m.publish_time, m.sequence)\n\
        copy.finish(); out.close()";
    let site = site_with(&[file]);
    output_of(python().args(["-c", script]).args([site.path(FIRST), site.path("copy")]).arg(compression));
    fs::read(site.path("copy")).unwrap()
}

#[test]
fn zeros_or_garbage_after_a_power_cut_cost_no_step_before_them() {
    let file = recorded();
    let tenth = places(&file, op::MESSAGE)[10];
    let garbage: Vec<u8> = (0..5000u32).map(|n| (n.wrapping_mul(2_654_435_761) >> 13) as u8).collect();
    let mut files = vec![vec![0; 4096]];
    // Between two records, and in one's length, header and JSON.
    for cut in [0, 2, 12, 60] {
        files.extend([&[0; 5000][..], &garbage].map(|tail| [&file[..tenth + cut], tail].concat()));
    }
    let site = site_with(&files.iter().map(Vec::as_slice).collect::<Vec<_>>());
    let (code, comparison, said) = checked(&site);
    assert_eq!((code, &comparison["steps"]), (0, &json!(80)), "{said}");
    assert_eq!(said.matches(&format!("was not closed; it is read as far as it goes, to byte {tenth}")).count(), 8);

    let daemon = site.start();
    eventually("all are closed", || daemon.log().matches("which was left open").count() == 9);
    assert_eq!(read_by_python(&daemon.site.path("recording/robot-00000009.mcap")).1.len(), 10);
    assert_eq!(checked(&daemon.site), (0, comparison, String::new()));
}

#[test]
fn replay_goes_on_past_damage_and_the_check_fails() {
    let file = recorded();
    let (tenth, end) = (places(&file, op::MESSAGE)[10], places(&file, op::DATA_END)[0]);
    let after_tenth = |text: &[u8]| tenth + file[tenth..].windows(text.len()).position(|at| at == text).unwrap();
    let place = format!("it is damaged at byte {tenth}");
    for (damaged, steps, cause) in [
        (changed(&file, tenth, &[0; 50]), 19, place.as_str()),
        (changed(&file, tenth + 2, &[0xff]), 19, &place),
        (changed(&file, tenth + 40, b"\0"), 19, "message 11 is no step"),
        (changed(&file[..end], tenth, &[0; 50]), 19, &place),
        (changed(&file[..end], after_tenth(b"px_0"), b"q"), 19, "message 11: the predictor has the parameter `px_0`"),
        (changed(&file, after_tenth(b"latency_us"), b"L"), 20, "the checksum of all before it is wrong"),
        (b"px,py\n0.1,0.2\n".to_vec(), 0, "it is not a readable MCAP file"),
    ] {
        let site = site_with(&[&damaged, &file]);
        let (code, comparison, said) = checked(&site);
        assert_eq!(
            (code, &comparison["steps"], &comparison["differing"]),
            (1, &json!(20 + steps), &json!(0)),
            "{said}"
        );
        let damage = comparison["damaged"][0].as_str().unwrap();
        assert!(damage.contains(FIRST) && damage.contains(cause) && said.contains(damage), "{cause}: {said}");
        assert!(output_of(&mut replay(&site.path("robot.tree"), &site)).contains("could not be read in full: 1"));
    }
}

#[test]
fn a_repair_never_drops_the_steps_after_damage() {
    let file = recorded();
    let damaged = changed(&file[..places(&file, op::DATA_END)[0]], places(&file, op::MESSAGE)[10], &[0; 50]);
    let daemon = site_with(&[&damaged]).start();
    eventually("it is left alone", || daemon.log().contains("so it stays as it is: it is damaged at byte"));
    assert_eq!(fs::read(daemon.site.path(FIRST)).unwrap(), damaged);
}

#[test]
fn compressed_copies_are_read_within_limits() {
    let file = recorded();
    let copies = ["ZSTD", "LZ4", "NONE"].map(|compression| compressed(&file, compression));
    let (code, comparison, said) = checked(&site_with(&copies.each_ref().map(Vec::as_slice)));
    assert_eq!((code, &comparison["steps"], said.as_str()), (0, &json!(60), ""));

    for copy in &copies[..2] {
        let chunk = places(copy, op::CHUNK)[1];
        let (size, crc, name) = (chunk + 25, chunk + 33, chunk + 41);
        let packed_size = name + usize::from(copy[name - 4]);
        for (at, bytes, cause) in [
            (size, &(1u64 << 40).to_le_bytes()[..], "over the limit"),
            (size, &100u64.to_le_bytes(), "does not unpack to the 100 bytes"),
            (packed_size, &40u64.to_le_bytes(), "in a compressed chunk"),
            (crc, b"four", "its checksum is wrong"),
            (name, b"bz2", "only zstd and lz4"),
        ] {
            let (code, comparison, said) = checked(&site_with(&[&changed(copy, at, bytes)]));
            assert!(code == 1 && said.contains(cause) && said.contains(&format!("byte {chunk}")), "{cause}: {said}");
            assert!((10..20).contains(&comparison["steps"].as_u64().unwrap()), "{comparison}");
        }
    }
    // A zstd frame that asks for a window of 2 GiB.
    let frame = places(&copies[0], op::CHUNK)[1] + 53;
    let (code, _, said) = checked(&site_with(&[&changed(&copies[0], frame + 4, &[0, 21 << 3])]));
    assert!(code == 1 && said.contains("window"), "{said}");
}

#[test]
fn a_folder_that_only_root_may_read_says_how_to_get_at_it() {
    let site = site_with(&[]);
    let mode = |name, mode| fs::set_permissions(site.path(name), fs::Permissions::from_mode(mode)).unwrap();
    // Root may read anything, and another user may not reach the build's folder. A child makes the copy, since a
    // file that this process writes can stay open in another test's fork, and then cannot be run.
    output_of(Command::new("install").arg(surefoot().get_program()).arg(site.path("surefoot")));
    let mut command = Command::new(site.path("surefoot"));
    // SAFETY: geteuid has no arguments and cannot fail.
    if unsafe { libc::geteuid() } == 0 {
        command.uid(65534);
    }
    [("", 0o755), ("robot.tree", 0o644), ("recording", 0)].into_iter().for_each(|(name, bits)| mode(name, bits));
    let refusal = command.args(replay(&site.path("robot.tree"), &site).get_args()).output().unwrap();
    mode("recording", 0o700);
    let said = String::from_utf8_lossy(&refusal.stderr);
    assert!(refusal.status.code() == Some(2) && said.contains("recording: cannot read it"), "{said}");
    assert!(said.contains("sudo tar"), "{said}");
}
