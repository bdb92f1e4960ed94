//! The control step allocates nothing, whichever way it answers.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use rand::{Rng, SeedableRng};
use surefoot::{Backend, Controller, Options, Predictor, Status};

#[path = "../src/daemon/allocations.rs"]
mod allocations;

/// Steps through states in and a little around a box, and returns the statuses that came up.
fn statuses_without_allocation(path: &std::path::Path, backend: Backend, ranges: &[(f64, f64)]) -> HashSet<Status> {
    let mut options = Options::default();
    options.backend = backend;
    options.sensor_tolerance = ranges.iter().map(|(least, most)| 0.01 * (most - least)).collect();
    let before = allocations::count();
    let mut controller = Controller::new(&Predictor::load(path).unwrap(), &options).unwrap();
    assert!(allocations::count() > before, "the counter counts");
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(0);
    let mut states: Vec<Vec<f64>> = (0..600)
        .map(|_| ranges.iter().map(|(least, most)| least + (most - least) * random.random_range(-0.02..1.02)).collect())
        .collect();
    states.extend([Vec::new(), vec![f64::NAN; ranges.len()], vec![f64::MAX; ranges.len()]]);
    let mut statuses = HashSet::new();
    for (state, limit) in states.iter().zip([None, Some(0), Some(3)].into_iter().cycle()) {
        let before = allocations::count();
        let status = controller.step(state, limit.map(|micros| Instant::now() + Duration::from_micros(micros))).status;
        assert_eq!(allocations::count(), before, "{path:?} allocated for {status} at {state:?}");
        statuses.insert(status);
    }
    statuses
}

const MOVING: [(f64, f64); 4] = [(0.0, 1.0), (0.0, 1.0), (-0.05, 0.05), (-0.05, 0.05)];

#[test]
fn proved_and_projected_steps_allocate_nothing() {
    let expected = HashSet::from([Status::Certified, Status::Witness, Status::Projected, Status::Safe]);
    for (name, backend, ranges) in [
        ("rover", Backend::ActiveSet, &MOVING[..]),
        ("rover", Backend::Osqp, &MOVING),
        ("dead_zone", Backend::Auto, &MOVING[..2]),
    ] {
        let path = format!("{}/predictors/{name}.tree", env!("CARGO_MANIFEST_DIR"));
        assert!(statuses_without_allocation(path.as_ref(), backend, ranges).is_superset(&expected), "{name}");
    }
}

#[cfg(feature = "synth")]
#[test]
fn searches_allocate_nothing() {
    let folder = tempfile::tempdir().unwrap();
    for (name, ranges) in [("rover", &MOVING[..]), ("dead_zone", &MOVING[..2]), ("quartic", &[(0.0, 2.0); 2])] {
        let (model, path) = (format!("{}/config/{name}.toml", env!("CARGO_MANIFEST_DIR")), folder.path().join(name));
        let mut unproved = std::process::Command::new(env!("CARGO_BIN_EXE_surefoot"));
        assert!(
            unproved.args(["resynth", &model, "--budget", "0", "-o"]).arg(&path).output().unwrap().status.success()
        );
        assert!(statuses_without_allocation(&path, Backend::Auto, ranges).contains(&Status::Searched), "{name}");
    }
}

#[cfg(feature = "synth")]
#[test]
fn recipes_allocate_nothing() {
    let model = surefoot::Model::load(concat!(env!("CARGO_MANIFEST_DIR"), "/config/rover.toml")).unwrap();
    let (folder, mut options) = (tempfile::tempdir().unwrap(), surefoot::SynthesisOptions::default());
    (options.gap, options.max_bytes, options.output) = (0.0, Some(30_000), Some(folder.path().join("p.tree")));
    let verified = surefoot::synthesise(&model, &options, &false.into(), |_| {}).unwrap();
    assert!(!verified.predictor().contents().recipes.list.is_empty());
    assert!(
        statuses_without_allocation(&folder.path().join("p.tree"), Backend::Auto, &MOVING).contains(&Status::Witness)
    );
}

#[cfg(feature = "synth")]
#[test]
fn estimating_and_filling_in_allocate_nothing() {
    let text = include_str!("../benches/plants/encoder_cart.toml").replace("max = 10 }", "max = 10, rate = 100 }");
    let contents =
        surefoot_synth::synthesis::promise::best(&surefoot::Model::parse(&text).unwrap(), &Default::default()).0;
    let mut control = surefoot::Loop::new(&Predictor::new(contents).unwrap(), &Options::default()).unwrap();
    let before = allocations::count();
    let statuses = [1.0, 1.0, f64::NAN, 1.0, 1e9, 1.0].map(|x| {
        control.prepare(None);
        control.step(&[x, 1.0], None).status == Status::Safe
    });
    assert_eq!((allocations::count(), statuses), (before, [false, false, true, false, true, false]));
}

#[test]
fn a_vehicle_allocates_nothing() {
    use surefoot::{Loop, Map, Navigator, Pose, Readings};

    let predictor = Predictor::load(concat!(env!("CARGO_MANIFEST_DIR"), "/predictors/vehicle.tree")).unwrap();
    let (mut control, mut navigator) =
        (Loop::new(&predictor, &Options::default()).unwrap(), Navigator::new(&predictor).unwrap());
    navigator.set_map(&Map::from_occupancy([0.0; 2], 0.05, 200, &[0; 200 * 200]).unwrap());
    let (mut pose, mut command) = (Pose { x: 2.0, y: 5.0, heading: 1.0 }, [0.0; 2]);
    for step in 0..40 {
        let (angle_min, angle_increment) = (-std::f64::consts::PI, std::f64::consts::TAU / 720.0);
        let ranges = &[8.5; 720];
        navigator
            .observe(&Readings {
                ranges,
                angle_min,
                angle_increment,
                range_min: 0.0,
                range_max: 9.0,
                offset: [0.0; 2],
                pose,
            })
            .unwrap();
        navigator.want((step > 30).then_some([2.0, 1.0]));
        let state = [pose.x, pose.y, pose.heading, 8.0, 5.0];
        let (mut briefing, before) = (navigator.briefing(&state), allocations::count());
        control.brief(&mut briefing);
        command.copy_from_slice(control.step(&state, (step % 5 == 4).then(Instant::now)).plan.unwrap().action);
        assert_eq!(allocations::count(), before, "step {step}");
        pose = pose.after(command, 0.1);
    }
    assert!(pose.x > 3.0, "{pose:?}");
}

#[cfg(feature = "synth")]
#[test]
fn a_loop_and_its_last_resorts_allocate_nothing() {
    use surefoot::{Loop, Model, Simulation, SimulationOptions};
    use surefoot_control::Deadline;
    use surefoot_control::{Knowledge, LastResorts, SafeValue};
    use surefoot_proof::predictor::Contents;
    use surefoot_synth::synthesis::promise;

    let mut statuses = HashSet::new();
    for name in [
        "config/shield",
        "benches/plants/quadrotor_delay",
        "benches/plants/microgrid",
        "benches/plants/gearbox",
        "benches/plants/buck",
        "tests/cases/models/gantry_and_pot",
        "tests/cases/models/forklift",
        "benches/plants/slalom",
        "benches/plants/battery_day",
    ] {
        let model = Model::load(format!("{}/{name}.toml", env!("CARGO_MANIFEST_DIR"))).unwrap();
        let with_set =
            promise::switches(&model).then(|| promise::with_safe_set(&model, false, &Default::default()).ok());
        let mut contents = with_set.flatten().unwrap_or_else(|| promise::best(&model, &Default::default()).0);
        if model.plant.as_ref().is_some_and(|plant| plant.is_curved()) {
            let mut options = surefoot::SynthesisOptions::default();
            options.budget = Duration::from_millis(500);
            contents =
                surefoot::synthesise(&model, &options, &false.into(), |_| {}).unwrap().predictor().contents().clone();
        }
        let Contents { problem, plant, successors, .. } = contents.clone();
        let law =
            surefoot_model::laws::of_state(&problem, plant.as_ref(), &format!("-sin({})", problem.variables[0].name));
        let safe = vec![SafeValue::Formula(law.unwrap()); problem.actions.len()];
        let (predictor, mut options, mut states) =
            (Predictor::new(contents).unwrap(), SimulationOptions::default(), Vec::new());
        options.steps = Some(15);
        let record =
            |moment: &surefoot::Moment| states.extend(moment.decision.map(|decision| decision.measured.to_vec()));
        Simulation::new(&predictor, &options).unwrap().run(record).unwrap();
        // One that is near the last plan and has none of its own, and one that is just outside the domain.
        *states[14].last_mut().unwrap() = 1e9;
        let outside = predictor.contents().problem.user_bounds(0).0 - 0.005;
        states.push([&[outside], &states[0][1..]].concat());
        states.extend([vec![1e9; states[0].len()], vec![f64::NAN; states[0].len()], Vec::new()]);

        let (step, start) = (Duration::from_secs(1), Instant::now());
        let resorts = LastResorts { hold_steps: 1, step: Some(step), plays_out: true, safe };
        let mut options = Options::default();
        options.sensor_tolerance = vec![0.02; states[0].len()];
        let mut commander =
            Loop::new(&predictor, &options).unwrap().with_last_resorts(plant.as_ref(), &successors, resorts);
        for (count, state) in (0..).zip(&states) {
            let before = allocations::count();
            let deadline = if count % 4 == 1 { Deadline::On(&start) } else { Deadline::Never };
            let status = commander.command(state, start + count * step, deadline).status;
            if count % 5 == 2 {
                commander.without_state(start + (count + 1) * step, |_| Knowledge::Reckoned);
            }
            assert_eq!(allocations::count(), before, "{name} allocated for {status} at step {count}");
            statuses.insert(status);
        }
    }
    assert_eq!(statuses, Status::ALL.into());
}
