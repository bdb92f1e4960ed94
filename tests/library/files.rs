//! Predictor files: their sections, their hash, and their tie to a model.

use sha2::{Digest, Sha256};
use surefoot::{Error, Model, Predictor};
use surefoot_proof::format;
use surefoot_proof::plant::Plant;
use surefoot_testing::predictors::{sealed, shipped};

#[test]
fn the_shipped_predictors_verify_against_their_models() {
    for entry in std::fs::read_dir("predictors").unwrap() {
        let path = entry.unwrap().path();
        let model = Model::load(format!("config/{}.toml", path.file_stem().unwrap().display())).unwrap();
        let predictor = Predictor::load(&path).unwrap();
        assert_eq!(model.compare(&predictor), Ok(()), "run `make predictors`: {path:?} is stale");
        assert_eq!(predictor.format_version(), format::VERSION);
        let verified = predictor.verify(1e-7).unwrap();
        assert!(
            verified.proved_leaves() > 0 || predictor.contents().vehicle().is_some() && verified.run_proof().is_some()
        );
    }
}

#[test]
fn an_unknown_section_is_kept_if_it_is_optional_and_refused_if_not() {
    let original = sealed(&shipped("inertial"));
    let with = |tag: &[u8; 4]| {
        let payload = format::unframe(original.as_bytes()).unwrap().1;
        format::frame(2, &[payload, tag, &3u64.to_le_bytes(), b"new"].concat())
    };
    let later = Predictor::from_bytes(&with(b"soon")).unwrap();
    assert_eq!(later, original);
    assert_eq!(later.as_bytes(), with(b"soon"));
    assert_eq!(later.fingerprint(), format!("{:x}", Sha256::digest(with(b"soon"))));
    for (tag, reason) in [(b"Soon", "needs a later Surefoot"), (b"TREE", "twice")] {
        assert!(matches!(Predictor::from_bytes(&with(tag)), Err(Error::Input(message)) if message.contains(reason)));
    }
}

#[test]
fn a_predictor_with_the_same_rows_and_another_plant_is_not_for_the_model() {
    let (model, original) = (Model::load("config/rover.toml").unwrap(), shipped("rover"));
    let differs = |change: fn(&mut Plant)| {
        let mut forged = original.clone();
        change(forged.plant.as_mut().unwrap());
        model.compare(&sealed(&forged)).err().map(|difference| difference.part)
    };
    assert_eq!(differs(|plant| plant.noise[0] /= 2.0).unwrap(), "the noise");
    assert_eq!(differs(|plant| plant.disturbance[3] = 1.0).unwrap(), "the disturbance");
    assert_eq!(differs(|plant| plant.time_step = 0.25).unwrap(), "the time step");
    assert_eq!(differs(|plant| plant.regimes[0].next.swap(0, 1)).unwrap(), "the dynamics");
    assert_eq!(differs(|plant| _ = plant.requirements.remove(0)).unwrap(), "the constraint `box`");
    assert_eq!(differs(|plant| plant.scenario.steps = Some(7)), None);
}
