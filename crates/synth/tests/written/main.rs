//! Random control models against a direct reading of their TOML, so that "proved" is true of what was written.
//!
//! `SUREFOOT_MODELS` and `SUREFOOT_FIRST_SEED` choose the seeds. With one model, its text is printed.
//! A new word of the language needs a line in `generator` that writes it and one in `reading` that says what it means.

mod drive;
mod formula;
mod generator;
mod judge;
mod plans;
mod plant;
mod reading;
mod refusals;
mod runs;
mod smooth;
mod subject;
mod switches;
mod tally;

use std::panic::{AssertUnwindSafe, catch_unwind};

use generator::{Units, generate};
use plant::Course;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use reading::Reading;
use refusals::Sampler;
use runs::Pace;
use subject::{AMPLE_TIME, Answer, Subject};
use surefoot_model::Model;
use tally::{Finding, Tally, finding};

const STARTS: usize = 8;
const RUNS: usize = 3;
const PACE: Pace = Pace { steps: 24, first_iterations: AMPLE_TIME, late_share: 0.7 };
/// One model in so many goes through the whole synthesis.
const SYNTHESISED: u64 = 50;

/// What Surefoot said of a model that it accepted.
struct Outcome {
    text: String,
    verdict: Result<(), String>,
    is_cut_short: bool,
    answers: Vec<Option<Answer>>,
}

/// The action of a safe set, for want of a plan that the set admits.
fn is_bare(answer: &Option<Answer>) -> bool {
    answer.as_ref().is_some_and(|answer| answer.cost.is_nan())
}

struct Trial<'a> {
    seed: u64,
    /// Which form of the model is on trial.
    label: &'static str,
    tally: &'a mut Tally,
}

impl Trial<'_> {
    fn record(&mut self, result: Result<(), Finding>) {
        if let Err((kind, particulars)) = result {
            self.tally.note(self.seed, (kind, format!("({}) {particulars}", self.label)));
        }
    }

    fn check(
        &mut self,
        text: &str,
        starts: &[Course],
        build: fn(Model) -> Result<Subject, String>,
    ) -> Result<Outcome, String> {
        let (model, mut random) = (Reading::of(text), ChaCha8Rng::seed_from_u64(self.seed));
        let built = Model::parse(text).map_err(|error| error.to_string()).and_then(build);
        let mut subject = built.inspect_err(|message| {
            if !refusals::is_documented(&model, message) {
                self.record(finding("a model is refused with no documented cause", message.clone()));
            }
        })?;
        self.tally.add("safe sets", subject.has_safe_set.into());
        let answers: Vec<_> = starts.iter().map(|start| subject.first_answer(&model, start, AMPLE_TIME)).collect();
        let sampler = Sampler::new(&model, &subject.problem);
        for (start, answer) in starts.iter().zip(&answers).filter(|(_, answer)| !is_bare(answer)) {
            if let Some(answer) = answer {
                self.tally.count("plans judged");
                self.record(plans::judge(&model, answer));
            }
            // Of the states with a plan, only the first is sampled: it shows that the sampler can find one.
            let is_due = answer.is_none() || std::ptr::eq(start, &starts[0]);
            let Some(sampler) = sampler.as_ref().filter(|_| is_due) else { continue };
            match (answer, sampler.find(start, &mut random)) {
                (None, Some(plan)) => {
                    let steps: Vec<_> = (-1..=model.horizon).map(|step| &plan[step]).collect();
                    self.record(finding("a state with a plan is refused", format!("from step -1: {steps:?}")));
                }
                (None, None) => self.tally.count("refusals that sampling bears out"),
                (Some(_), Some(_)) => self.tally.count("plans that sampling finds too"),
                (Some(_), None) => self.tally.count("plans that sampling misses"),
            }
        }
        let planned = starts.iter().zip(&answers).filter(|(_, answer)| answer.is_some());
        for (start, _) in planned.take(if subject.verdict.is_ok() { RUNS } else { 0 }) {
            let result = runs::run(&model, &mut subject, start, &PACE, &mut random, self.tally);
            self.record(result);
        }
        Ok(Outcome { text: text.into(), verdict: subject.verdict, is_cut_short: subject.is_cut_short, answers })
    }

    fn check_every_form(&mut self, is_shown: bool) {
        let [plain, scaled] = [Units::Plain, Units::Scattered].map(|units| generate(self.seed, units));
        if is_shown {
            println!("{}\n# The same in other units\n{}", plain.text, scaled.text);
        }
        let (model, mut random) = (Reading::of(&plain.text), ChaCha8Rng::seed_from_u64(!self.seed));
        let starts: Vec<Course> = (0..STARTS).map(|_| Course::random_start(&model, &mut random)).collect();
        self.tally.count("models generated");
        let outcome = self.check(&plain.text, &starts, Subject::without_tree);
        if let Ok(Outcome { verdict, .. }) = &outcome {
            self.tally.count("models accepted");
            if verdict.is_ok() {
                self.tally.count("models proved");
            }
        }
        if self.seed.is_multiple_of(SYNTHESISED) && outcome.is_ok() {
            self.label = "synthesised";
            if self.check(&plain.text, &starts, |model| Subject::synthesised(&model)).is_ok() {
                self.tally.count("models synthesised");
            }
        }
        self.label = "other units";
        let units: Vec<f64> = model.quantities.iter().map(|quantity| scaled.units[&quantity.name]).collect();
        let scaled_starts: Vec<Course> = starts.iter().map(|start| start.in_units(&units)).collect();
        let scaled_outcome = self.check(&scaled.text, &scaled_starts, Subject::without_tree);
        match (outcome, scaled_outcome) {
            (Ok(plain), Ok(scaled)) if plain.is_cut_short || scaled.is_cut_short => self.tally.count("sets cut short"),
            (Ok(plain), Ok(scaled)) => self.compare(&plain, &scaled, &starts),
            (Err(_), Err(_)) => {}
            (Err(why), _) | (_, Err(why)) => self.record(finding("units decide what is accepted", why)),
        }
    }

    fn compare(&mut self, plain: &Outcome, scaled: &Outcome, starts: &[Course]) {
        let proved = if plain.verdict.is_ok() { plain } else { scaled };
        let differs = plain.verdict.is_ok() != scaled.verdict.is_ok();
        if differs && subject::rests_on_tolerance(&proved.text) {
            self.tally.count("proofs that only the absolute tolerance allows");
        } else if differs {
            self.record(finding(
                "units decide what is proved",
                format!("{:?}, then {:?}", plain.verdict, scaled.verdict),
            ));
        }
        for (at, start) in starts.iter().enumerate() {
            let costs = [plain, scaled].map(|outcome| outcome.answers[at].as_ref().map(|answer| answer.cost));
            let kind = match costs {
                _ if is_bare(&plain.answers[at]) || is_bare(&scaled.answers[at]) => continue,
                [Some(one), Some(other)] if !plans::costs_agree(one, other) => "units change the optimum",
                [Some(_), None] | [None, Some(_)] => "units decide which states have a plan",
                _ => continue,
            };
            self.record(finding(kind, format!("costs {costs:?} from {:?}", start[0])));
        }
    }
}

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().expect(name))
}

#[test]
fn generated_models_keep_their_promises_as_written_and_in_any_units() {
    let (first, models) = (setting("SUREFOOT_FIRST_SEED", 0), setting("SUREFOOT_MODELS", 150));
    let mut tally = Tally::default();
    for seed in first..first + models {
        let mut trial = Trial { seed, label: "plain units", tally: &mut tally };
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| trial.check_every_form(models == 1))) {
            let message = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
            trial.record(finding("something panics", message.unwrap_or_default().into()));
        }
    }
    println!("{tally}");
    assert!(tally.findings.is_empty(), "to see a model, set SUREFOOT_MODELS=1 and SUREFOOT_FIRST_SEED");
    // A few seeds may have little to judge by chance.
    if models >= 100 {
        assert!(tally.total("proofs that only the absolute tolerance allows") <= models / 500);
        for (what, least) in [
            ("models proved", models / 3),
            ("safe sets", models / 10),
            ("steps judged", 25 * models),
            ("plans judged", 5 * models),
            ("plans that sampling finds too", models / 3),
            ("models synthesised", models / SYNTHESISED / 2),
            ("first plans that start the proof", 9 * tally.total("first plans that do not")),
        ] {
            assert!(tally.total(what) >= least, "fewer than {least} {what}");
        }
    }
}
