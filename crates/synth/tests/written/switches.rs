//! Plants with switches under their safe sets, with no tree and hardly any time to solve. `SUREFOOT_RUNS` sets the runs
//! for each share of late steps.

use std::sync::Arc;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use surefoot_model::Model;
use surefoot_testing::in_repository;

use crate::plant::Course;
use crate::reading::Reading;
use crate::runs::{self, Pace};
use crate::setting;
use crate::subject::Subject;
use crate::tally::Tally;

const STEPS: usize = 100;
const FIRST_ITERATIONS: u64 = 2_000;

pub fn text_of(path: &str) -> String {
    std::fs::read_to_string(in_repository(&format!("{path}.toml"))).unwrap()
}

fn assert_set_is_kept(path: &str) {
    let text = text_of(path);
    let subject = Subject::until(&Model::parse(&text).unwrap(), &Arc::default()).unwrap();
    assert!(subject.has_safe_set, "{:?}", subject.verdict);
    assert_kept(path, &text, subject);
}

pub fn assert_kept(label: &str, text: &str, mut subject: Subject) {
    assert_eq!(subject.verdict, Ok(()));
    let mut model = Reading::of(text);
    let started =
        if subject.has_safe_set { "runs that start in a safe set" } else { "first plans that start the proof" };
    // These have moderate numbers, for which the promise is to 1e-6 however small a range is.
    model.least_range = 1.0;
    let (runs, mut random) = (setting("SUREFOOT_RUNS", 10), ChaCha8Rng::seed_from_u64(0));
    for late_share in [0.7, 0.95, 1.0] {
        let (pace, mut tally) =
            (Pace { steps: STEPS, first_iterations: FIRST_ITERATIONS, late_share }, Tally::default());
        let mut starts = 0;
        while tally.total(started) < runs {
            let start = Course::random_start(&model, &mut random);
            runs::run(&model, &mut subject, &start, &pace, &mut random, &mut tally).unwrap();
            starts += 1;
            assert!(starts < 20 * runs, "few starts begin the proof");
        }
        assert!(tally.total("steps judged") >= runs * (STEPS as u64 - 1));
        println!(
            "{label}, {late_share} late: {runs} of {starts} starts begin the proof, {} steps",
            tally.total("steps judged")
        );
    }
}

macro_rules! plants {
    ($($name:ident in $folder:literal,)*) => {$(
        #[test]
        fn $name() {
            assert_set_is_kept(concat!($folder, "/", stringify!($name)));
        }
    )*};
}

plants! {
    thermostat in "config",
    valve_tanks in "benches/plants",
    stiction in "benches/plants",
    wall_pendulum in "benches/plants",
    buck in "benches/plants",
    gearbox in "benches/plants",
    heatpump in "benches/plants",
    relay in "tests/cases/models",
    noisy_dead_zone in "tests/cases/models",
    pendulum_filter in "tests/cases/models",
    to_the_stop in "tests/cases/models",
    moving_band in "tests/cases/models",
    compressors in "tests/cases/models",
    gantry_and_pot in "tests/cases/models",
}
