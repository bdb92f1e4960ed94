//! `surefoot run --check --time`: whether the daemon would keep time on this computer.

use std::time::{Duration, Instant};

use surefoot_proof::Predictor;
use surefoot_proof::error::{Error, Result};
use surefoot_report::timing::{Pass, Trial};

use crate::daemon::policy::options;
use crate::daemon::{CONTROL_STACK_BYTES, Setup, prepare_control_thread};

/// Reading this much leaves nothing of a step in the caches of a small computer, or of a large one.
const EVICTED_BYTES: usize = 64 << 20;
const CACHE_LINE: usize = 64;
/// Before a cold step the thread sleeps for the period, or for this long if that is less.
const LONGEST_SLEEP: Duration = Duration::from_millis(10);

/// The lines to print. It takes about `time`.
pub fn measure(setup: &Setup, time: Duration) -> Result<Vec<String>> {
    let predictor = Predictor::load(&setup.config.predictor)?;
    let verified = predictor.verify(setup.config.control.max_tolerance)?;
    let (rules, model) = (&setup.wiring.rules, surefoot_model::Model::or_problem_of(predictor.contents()));
    let period = rules.period.or(rules.step);
    let mut trial = Trial::new(&verified, &options(&setup.wiring.tuning, &model), time / 2, period)?;
    let recommendation = trial.recommendation();
    // Only now does it get the daemon's priority, since the search above would starve other programs.
    let in_real_time = || {
        prepare_control_thread(&setup.config.realtime).iter().for_each(|denial| note!("warning: {denial}"));
        let until = Instant::now() + time / 4;
        let warm = trial.pass(rules.step_deadline(), |pass| pass.times.is_empty() || Instant::now() < until);
        (
            warm,
            cold_pass(&mut trial, rules.step_deadline(), period.unwrap_or(LONGEST_SLEEP).min(LONGEST_SLEEP), time / 4),
        )
    };
    let (warm, (cold, latest_waking)) = std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(CONTROL_STACK_BYTES).spawn_scoped(scope, in_real_time);
        thread.ok().and_then(|thread| thread.join().ok()).ok_or_else(|| Error::Failed("the timing has failed".into()))
    })?;
    let mut lines = Vec::new();
    if !warm.times.is_empty() {
        lines.extend([format!("warm       {}", describe(&warm)), format!("cold       {}", describe(&cold))]);
        lines.push(format!("deadline   {}", judge_deadline([&warm, &cold], rules.deadline)));
        let needed = latest_waking + warm.quantile(1.0).max(cold.quantile(1.0));
        lines.extend(period.map(|period| {
            let verdict = if needed <= period { "holds" } else { "DOES NOT HOLD" };
            format!(
                "period     {period:?} {verdict}: the latest waking and the slowest step took {needed:.1?} together"
            )
        }));
    }
    lines.push(format!("advice     {recommendation}"));
    Ok(lines)
}

/// With how late the thread woke at worst.
fn cold_pass(trial: &mut Trial, allowed: Duration, sleep: Duration, time: Duration) -> (Pass, Duration) {
    let (ballast, until, mut latest) = (vec![1u8; EVICTED_BYTES], Instant::now() + time, Duration::ZERO);
    let pass = trial.pass(allowed, |pass| {
        std::hint::black_box(std::hint::black_box(&ballast).iter().step_by(CACHE_LINE).fold(0, |all, byte| all ^ byte));
        let due = Instant::now() + sleep;
        std::thread::sleep(sleep);
        latest = latest.max(due.elapsed());
        pass.times.is_empty() || Instant::now() < until
    });
    (pass, latest)
}

fn describe(pass: &Pass) -> String {
    let ([median, p99, worst], steps) = ([0.5, 0.99, 1.0].map(|share| pass.quantile(share)), pass.times.len());
    format!(
        "{steps} steps: median {median:.1?}, 99% {p99:.1?}, worst {worst:.1?}; {} within 1% of the best plan",
        pass.near_best
    )
}

fn judge_deadline(passes: [&Pass; 2], deadline: Duration) -> String {
    let times = || passes.iter().flat_map(|pass| &pass.times);
    let (late, lacking) =
        (times().filter(|&&time| time > deadline).count(), passes[0].without_plan + passes[1].without_plan);
    match (late, lacking) {
        (0, 0) => format!("{deadline:?} holds: no step was late, and each had a plan"),
        _ => format!(
            "{deadline:?} DOES NOT HOLD: of {} steps, {late} were late and {lacking} had no plan",
            times().count()
        ),
    }
}
