//! Uses what commit bdb0adb added to the public API.

use std::num::NonZeroUsize;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use surefoot::{
    Controller, Decision, Difference, Error, Event, FileError, Guarantee, Improve, Loop, Model, ModelError, Moment,
    Options, Place, Predictor, Simulation, SimulationError, SimulationOptions, SimulationSummary, Start, Status, Step,
    Summary, SynthesisError, SynthesisOptions, Verified, VerifyError, merge, synthesise,
};

const TANK: &str = "horizon = 2\nstates.level = { min = 0, max = 9 }\ninputs.flow = { min = -1, max = 1 }\n\
                    dynamics.next.level = 'level + flow'\ncost.stage = '(level - 5)^2'\n";

fn is_shared<T: Clone + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static>() {}
fn is_error<T: std::error::Error + Into<Error> + Send + Sync>() {}
fn moves<T: Send + Unpin + UnwindSafe + 'static>() {}

pub fn run(stored: &Path, folder: &Path) -> Result<(), Error> {
    (is_shared::<Verified>(), is_shared::<Summary>(), is_shared::<Guarantee>(), is_shared::<Improve>());
    (is_shared::<Model>(), is_shared::<SynthesisOptions>(), is_shared::<SimulationOptions>());
    (is_error::<ModelError>(), is_error::<FileError>(), is_error::<VerifyError>());
    (is_error::<SynthesisError>(), is_error::<SimulationError>(), moves::<Controller>(), moves::<Loop>());
    follow_a_stored_loop(stored)?;
    let verified = design(folder)?;
    try_out(verified.predictor())
}

fn follow_a_stored_loop(stored: &Path) -> Result<(), Error> {
    let predictor = Predictor::load(stored.join("late_steps.tree"))?;
    assert!(matches!(predictor.verify(0.0), Err(VerifyError::TooLoose { .. })));
    let verified = predictor.verify(1e-7)?;
    assert!(verified.closed_loop().is_ok() && predictor.format_version() == 2);
    assert_eq!(predictor.as_bytes(), std::fs::read(stored.join("late_steps.tree")).unwrap());

    let mut options = Options::default();
    (options.improve, options.gap) = (Improve::Always, 0.01);
    for mut control in [Loop::new(&predictor, &options)?, Loop::from_verified(&verified, &options)?] {
        assert_eq!(control.controller().parameter_names(), ["x", "v", "g"]);
        let Step { status, plan, gap, .. } = control.step(&[1.0, 0.0, 4.0], None);
        let push = plan.unwrap().action[0];
        assert!(status == Status::Certified && gap.unwrap() <= 0.01 && push > 0.0);
        let next = [1.0 + push / 32.0, push / 4.0, 4.0];
        let late = control.step(&next, Some(Instant::now()));
        assert_eq!((late.status, late.proof.map(Guarantee::as_str)), (Status::Witness, Some("loop")));
        control.reset();
        assert_eq!(control.step(&next, None).proof, Some(Guarantee::Leaf));
    }
    Ok(())
}

fn design(folder: &Path) -> Result<Verified, Error> {
    let typo = Model::parse(&TANK.replace("+ flow", "+ flwo"));
    assert!(matches!(typo, Err(ModelError::Invalid { place: Some(Place { line: 4, column: 32 }), .. })));
    assert!(matches!(Model::load("absent.toml"), Err(ModelError::File(FileError::Unreadable { .. }))));

    let (model, cancel, mut options) = (Model::parse(TANK)?, AtomicBool::new(false), SynthesisOptions::default());
    (options.budget, options.seed, options.jobs, options.gap) = (Duration::from_secs(60), 1, NonZeroUsize::new(1), 1e-4);
    (options.coverage, options.max_bytes, options.resolution, options.z3_worker) = (None, Some(1 << 20), None, None);
    (options.output, options.start) = (Some(folder.join("tank.tree")), Start::ResumeOutput);
    let had_nothing = AtomicBool::new(false);
    let verified = synthesise(&model, &options, &cancel, |event| match event {
        Event::Progress { stage, open_share, .. } => assert!(!stage.is_empty() && open_share <= 1.0),
        Event::NothingToResume => had_nothing.store(true, Ordering::Relaxed),
        _ => {}
    })?;
    let Summary { whole_domain_proved, finished, leaves, proved_leaves, proved_share, .. } = verified.summary().clone();
    assert!(had_nothing.into_inner());
    assert!(whole_domain_proved && finished && leaves == proved_leaves && proved_share == 1.0);
    verified.predictor().save(folder.join("copy.tree"))?;
    assert!(model.compare(&Predictor::load(folder.join("copy.tree"))?).is_ok());
    let _: Difference = Model::parse(&TANK.replace('5', "6"))?.compare(verified.predictor()).unwrap_err();

    let mut shards = Vec::new();
    for shard in 1..=2 {
        (options.output, options.start, options.shard) = (None, Start::Afresh, Some((shard, 2)));
        options.max_bytes = None;
        shards.push(synthesise(&model, &options, &cancel, |_| {})?.predictor().clone());
    }
    assert!(merge(shards)?.summary().whole_domain_proved);
    let mut controller = Controller::from_verified(&verified, &Options::default())?;
    assert_eq!(controller.step(&[8.0], None).plan.unwrap().action, [-1.0]);
    Ok(verified)
}

fn try_out(predictor: &Predictor) -> Result<(), Error> {
    let (mut options, mut levels) = (SimulationOptions::default(), Vec::new());
    (options.starts, options.steps, options.goal) = (vec![vec![1.5]], Some(5), Some("level >= 4.99".into()));
    (options.seed, options.extreme, options.delay, options.late, options.deadline) = (3, false, 0, 0.0, None);
    (options.controller, options.hold_steps, options.safe_action) = (Options::default(), 1, vec![(0, 0.0)]);
    let summary: SimulationSummary = Simulation::new(predictor, &options)?.run(|moment| {
        let Moment { situation, decision, violation, .. } = moment;
        assert!(violation.is_none());
        levels.push(situation[0]);
        if let Some(Decision { status, in_domain, measured, .. }) = decision {
            assert!(status.as_str() == "certified" && in_domain.to_owned() && measured[0] == situation[0]);
        }
    })?;
    assert!(levels.iter().zip([1.5, 2.5, 3.5, 4.5, 5.0, 5.0]).all(|(found, level)| (found - level).abs() < 1e-6));
    assert_eq!((summary.runs, summary.steps, summary.arrived), (1, 5, Some(1)));
    assert_eq!((summary.runs_with_violation, summary.runs_without_plan), (0, 0));
    assert_eq!(summary.statuses[&Status::Certified], 5);
    options.noise = vec![(1, 0.1)];
    assert!(matches!(Simulation::new(predictor, &options), Err(SimulationError::Option { name: "noise", .. })));
    Ok(())
}
