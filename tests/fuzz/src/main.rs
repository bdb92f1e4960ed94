//! One binary for all targets; FUZZ_TARGET chooses. Any input must give a result or an error.

#![no_main]

// Compiled from the daemon's own files, so that fuzzing does not link zenoh. Only the decoders are called.
#[expect(dead_code, unused_imports)]
#[path = "../../../src/daemon/payload/mod.rs"]
mod payload;

use std::sync::LazyLock;

use sha2::{Digest, Sha256};
use surefoot_model::simulated::SimulatedPlant;
use surefoot_model::{Model, lp, mps};
use surefoot_proof::Predictor;
use surefoot_proof::checker::TOLERANCE;

use payload::{Decoder, Format};

static TARGET: LazyLock<fn(&[u8])> = LazyLock::new(|| match std::env::var("FUZZ_TARGET").as_deref() {
    Ok("predictor") => predictor,
    Ok("lp") => |bytes| _ = lp::parse(&String::from_utf8_lossy(bytes)).map(|problem| problem.validate()),
    Ok("mps") => |bytes| _ = mps::parse(&String::from_utf8_lossy(bytes)).map(|problem| problem.validate()),
    Ok("expressions") => expressions,
    Ok("payloads") => payloads,
    other => panic!("FUZZ_TARGET is {other:?}"),
});

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| TARGET(bytes));

/// The length and the checksum are put right, or no mutation would get past them.
fn predictor(bytes: &[u8]) {
    const MAGIC_AND_VERSION: usize = 12;
    const HEADER: usize = MAGIC_AND_VERSION + 8;
    _ = Predictor::from_bytes(bytes);
    let Some(payload) = bytes.get(HEADER..bytes.len().saturating_sub(32)) else { return };
    let mut file = [&bytes[..MAGIC_AND_VERSION], &(payload.len() as u64).to_le_bytes(), payload].concat();
    file.extend(Sha256::digest(&file));
    if let Ok(predictor) = Predictor::from_bytes(&file) {
        _ = predictor.verify(TOLERANCE);
    }
}

/// Models of expressions and control models.
fn expressions(bytes: &[u8]) {
    let Ok(Model { problem, plant, .. }) = Model::parse(&String::from_utf8_lossy(bytes)) else { return };
    if let Some(model) = plant {
        model.validate(&problem).expect("a control model that compiles has a valid plant");
        let plant = SimulatedPlant { model };
        let state: Vec<f64> = problem.parameter_variables().map(|variable| variable.lower).collect();
        plant.violation(&plant.advance(&state, &vec![0.0; problem.actions.len()], 0));
    }
}

/// Each input is tried in every format, with its end as the attachment.
fn payloads(bytes: &[u8]) {
    static DECODERS: LazyLock<Vec<Decoder>> = LazyLock::new(|| {
        let decoder = |(format, fields): (Format, &[&str])| {
            let fields: Vec<String> = fields.iter().map(|&field| field.into()).collect();
            Decoder::new(format, vec!["p".into(), "v".into()], &fields).unwrap()
        };
        let layouts: [(Format, &[&str]); 8] = [
            (Format::Json, &[]),
            (Format::Packed, &[]),
            (Format::Zenoh, &[]),
            (Format::MultiArray, &[]),
            (Format::MultiArray, &["data.3", "data.0"]),
            (Format::Odometry, &["yaw", "world_velocity.x"]),
            (Format::PoseStamped, &["yaw", "pose.position.x"]),
            (Format::JointState, &["position.a", "effort.b"]),
        ];
        layouts.map(decoder).into()
    });
    let attachment = &bytes[bytes.len().saturating_sub(33)..];
    for decoder in DECODERS.iter() {
        let mut values = [f64::NAN; 2];
        if decoder.decode(bytes, Some(attachment), &mut values).is_ok() {
            assert!(values.iter().all(|value| value.is_finite()));
        }
    }
}
