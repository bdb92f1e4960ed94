//! Plants that are not linear, against their formulas as written. `SUREFOOT_RUNS` is as for the plants with switches.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use surefoot_model::Model;
use surefoot_proof::enclosure::Enclosure;
use surefoot_proof::interval::Interval;
use surefoot_proof::plant;

use crate::judge::Standard;
use crate::plant::{Course, SUBSTEPS, draw};
use crate::reading::{Reading, Role};
use crate::subject::{AMPLE_TIME, Subject};
use crate::switches::{assert_kept, text_of};

const PLANTS: [&str; 7] = [
    "benches/plants/swing_up",
    "benches/plants/slalom",
    "benches/plants/unicycle",
    "benches/plants/parking",
    "benches/plants/rope_crane",
    "tests/cases/models/forklift",
    "tests/cases/models/reactor",
];

fn assert_proved_and_kept(label: &str, text: &str) {
    assert_kept(label, text, Subject::synthesised(&Model::parse(text).unwrap()).unwrap());
}

#[test]
fn a_unicycle_touches_nothing() {
    assert_proved_and_kept("unicycle", &text_of("benches/plants/unicycle"));
}

#[test]
fn a_forklift_that_brakes_slowly_touches_nothing_on_its_path() {
    assert_proved_and_kept("forklift", &text_of("tests/cases/models/forklift"));
}

#[test]
fn a_reactor_that_never_rests_keeps_to_its_set() {
    let text = text_of("tests/cases/models/reactor");
    assert_kept("reactor", &text, Subject::until(&Model::parse(&text).unwrap(), &Default::default()).unwrap());
}

#[test]
fn no_true_path_leaves_its_enclosure() {
    for path in PLANTS {
        let (text, mut random) = (text_of(path), ChaCha8Rng::seed_from_u64(0));
        let (model, compiled) = (Reading::of(&text), Model::parse(&text).unwrap().plant.unwrap());
        let (mut enclosure, mut bounded) = (Enclosure::new(&compiled).unwrap(), 0);
        for _ in 0..300 {
            let mut course = Course::random_start(&model, &mut random);
            for (index, input) in model.with_role(Role::Input) {
                course[0][index] = draw(input, input.bounds, &mut random);
            }
            let mut stage = vec![Interval::ZERO; compiled.variables.len()];
            for (index, quantity) in model.quantities.iter().enumerate() {
                let own = compiled.variables.iter().position(|variable| variable.name == quantity.name).unwrap();
                let [below, above] = [0; 2].map(|_| f64::from(random.random_range(0..3)) * 0.002 * quantity.range());
                let room =
                    if quantity.role == Role::State { Interval { low: -below, high: above } } else { Interval::ZERO };
                stage[own] = Interval::exactly(course[0][index] - compiled.origin(own)) + room;
            }
            assert!(enclosure.step(&mut stage, &mut 0));
            let truth = model.path(&model.modes[0], &course, 0);
            for (state, quantity) in model.with_role(Role::State) {
                let holds = |range: Interval, value: f64| {
                    let (value, rounding) = (value - compiled.origin(state), 1e-9 * quantity.range());
                    range.low - rounding <= value && value <= range.high + rounding
                };
                let end = stage[compiled.layout.index(plant::Role::NextState(state))];
                assert!(holds(end, truth[SUBSTEPS][state]), "{path}: {end:?} from {:?}", course[0]);
                assert!(truth.iter().all(|point| holds(enclosure.during()[state], point[state])), "{path}");
                bounded += usize::from(end.high - end.low < 0.1 * quantity.range());
            }
        }
        assert!(bounded >= 280 * compiled.layout.states, "{path}: only {bounded} are narrow");
    }
}

/// A plan's own integration is coarser than the true plant's, and its margins allow for that.
#[test]
fn each_step_of_a_plan_leads_where_it_says_and_keeps_the_constraints() {
    for path in PLANTS.into_iter().chain(["benches/plants/arm"]) {
        let (text, mut random) = (text_of(path), ChaCha8Rng::seed_from_u64(0));
        let (model, mut subject) = (Reading::of(&text), Subject::without_tree(Model::parse(&text).unwrap()).unwrap());
        let starts = (0..30).map(|_| Course::random_start(&model, &mut random));
        let answers = starts.filter_map(|start| subject.first_answer(&model, &start, AMPLE_TIME / 200));
        let plans: Vec<Course> =
            answers.filter(|answer| answer.cost.is_finite()).map(|answer| answer.plan).take(6).collect();
        assert_eq!(plans.len(), 6, "{path}");
        for (plan, step) in plans.iter().flat_map(|plan| (0..model.horizon).map(move |step| (plan, step))) {
            let mut truth = plan.clone();
            let end = model.path(&model.modes[0], plan, step).remove(SUBSTEPS);
            for (index, state) in model.with_role(Role::State) {
                assert!((end[index] - plan[step + 1][index]).abs() <= 5e-4 * state.range(), "{path}: {}", state.name);
                truth[step + 1][index] = end[index];
            }
            assert_eq!(model.broken_bound(Role::State, &truth[step + 1]), None, "{path} at step {step}");
            assert_eq!(model.collision(&truth[step + 1], [step + 1; 2]), None, "{path} at step {step}");
            for rule in model.constraints.iter().filter(|rule| !rule.is_obstacle) {
                let at = step + isize::from(rule.is_on_state);
                assert!(model.keeps(rule, &truth.at(at), Standard::Lenient), "{path}: {} at step {at}", rule.name);
            }
        }
    }
}
