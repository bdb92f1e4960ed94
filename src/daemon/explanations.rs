//! Says in a status why the last state without a plan had none, and what limits the latest plan. The control thread only leaves
//! them here. They are worked out when somebody asks.

use std::sync::Arc;
use std::time::{Duration, Instant};

use surefoot_proof::problem::validate::{MAX_PARAMETERS, MAX_VARIABLES};
use surefoot_report::explain::{Explainer, Explanation};

use super::machine::Machine;
use super::mailbox::Mailbox;
use super::report::{Cost, Report};

/// Well within the time that `surefoot status` waits.
const TIME: Duration = Duration::from_millis(600);
/// After an explanation, it stands for so many times as long as it took, so that queries cannot take a core.
const REST: u32 = 5;
const HASH_BYTES: usize = 64;

pub struct Answers {
    without_plan: Mailbox<Answer>,
    with_plan: Mailbox<Answer>,
    /// With the hash of its predictor.
    pub explainer: Mailbox<(String, Arc<Explainer>)>,
}

#[derive(Clone)]
struct Answer {
    predictor: String,
    state: Vec<f64>,
    values: Vec<f64>,
    objective: Option<f64>,
    /// `None` until there has been one.
    time: Option<Instant>,
}

impl Answers {
    pub fn new() -> Self {
        let room = |values: usize| {
            let (predictor, state) = (String::with_capacity(HASH_BYTES), Vec::with_capacity(MAX_PARAMETERS));
            let mailbox = Mailbox::empty();
            mailbox.replace(Some(Answer {
                predictor,
                state,
                values: Vec::with_capacity(values),
                objective: None,
                time: None,
            }));
            mailbox
        };
        Self { without_plan: room(0), with_plan: room(MAX_VARIABLES), explainer: Mailbox::empty() }
    }

    /// Of the command that was just sent. It does not allocate.
    pub fn leave(&self, machine: &Machine) {
        let (command, policy) = (machine.command(), &machine.pilot().policy);
        let Some((state, time)) = command.solved else { return };
        let values =
            policy.commander.plan_in_effect().filter(|_| command.cost.is_some()).map_or(&[][..], |plan| plan.0);
        (if command.cost.is_some() { &self.with_plan } else { &self.without_plan }).visit(|answer| {
            for answer in answer.iter_mut() {
                answer.predictor.clone_from(&policy.fingerprint);
                state.clone_into(&mut answer.state);
                values.clone_into(&mut answer.values);
                (answer.objective, answer.time) = (command.cost, Some(time));
            }
        });
    }
}

/// The latest of each kind.
#[derive(Default)]
pub struct Explanations([Option<Explained>; 2]);

struct Explained {
    explanation: Explanation,
    answered: Instant,
    stands_until: Instant,
}

impl Explanations {
    pub fn add_to(&mut self, report: &mut Report, answers: &Answers, wants_plan: bool) {
        let [without_plan, with_plan] = &mut self.0;
        if let Some(Explained { explanation, answered, .. }) = renewed(without_plan, &answers.without_plan, answers) {
            (report.why, report.no_plan_age_s) = (explanation.why.clone(), Some(answered.elapsed().as_secs_f64()));
        }
        if let Some(Explained { explanation, .. }) =
            wants_plan.then(|| renewed(with_plan, &answers.with_plan, answers)).flatten()
        {
            report.limits.clone_from(&explanation.limits);
            report.costs =
                explanation.costs.iter().map(|(term, cost)| Cost { term: term.clone(), cost: *cost }).collect();
        }
    }
}

fn renewed<'a>(known: &'a mut Option<Explained>, latest: &Mailbox<Answer>, answers: &Answers) -> Option<&'a Explained> {
    let (Answer { predictor, state, values, objective, time }, began) = (latest.copy()?, Instant::now());
    let (answered, (hash, explainer)) = (time?, answers.explainer.copy()?);
    if hash == predictor && known.as_ref().is_none_or(|known| known.answered != answered && began >= known.stands_until)
    {
        let explain = || explainer.explain(&state, objective.map(|objective| (&values[..], objective)), TIME);
        let explanation = std::panic::catch_unwind(explain).unwrap_or_default();
        *known = Some(Explained { explanation, answered, stands_until: Instant::now() + REST * began.elapsed() });
    }
    known.as_ref()
}
