//! What gives way to an interlock, against an enumeration of all actions.

use surefoot_proof::problem::Problem;
use surefoot_testing::reference::optimum;

use super::{assert_refused, case_text};
use crate::Model;

fn model(inputs: &str, parameters: &str, interlocks: &[&str]) -> String {
    let interlocks: Vec<String> =
        interlocks.iter().map(|holds| format!("{{ holds = '{holds}', interlock = true }}")).collect();
    format!(
        "horizon = 1\ntime_step = 1\nconstraints = [{}]\n[states]\nx = {{ min = 0, max = 1 }}\n[inputs]\n{inputs}\n\
         [parameters]\n{parameters}\n[dynamics.next]\nx = 'x'\n[cost]\nstage = 'x'",
        interlocks.join(", ")
    )
}

fn allows(problem: &Problem, state: &[f64], action: &[f64]) -> bool {
    let mut fixed = problem.clone();
    for (&index, &value) in problem.actions.iter().zip(action) {
        (fixed.variables[index].lower, fixed.variables[index].upper) = (value, value);
    }
    optimum(&fixed, state).is_some()
}

#[test]
fn no_more_minimum_times_give_way_than_must() {
    type Holds = fn([bool; 3], [bool; 2]) -> bool;
    let cases: [(&[&str], Holds); 5] = [
        (&["if f then a == 0", "if g then b == 1"], |[a, b, _], [f, g]| !(f && a || g && !b)),
        (&["if f then a + b <= 1"], |[a, b, _], [f, _]| !(f && a && b)),
        (&["a <= c", "if f then c == 0"], |[a, _, c], [f, _]| (c || !a) && !(f && c)),
        (&["a + b <= 1", "if f and not g then a + c >= 2"], |[a, b, c], [f, g]| !(a && b) && (!f || g || a && c)),
        (&["a + b + c + 2*f + g <= 3"], |inputs, [f, g]| {
            inputs.iter().filter(|&&on| on).count() + 2 * f as usize + g as usize <= 3
        }),
    ];
    let inputs = "a = { binary = true, min_on = 2, min_off = 2 }\nb = { binary = true, min_on = 2, min_off = 2 }\nc = { binary = true }";
    let bit = |bits: u32, place: u32| bits >> place & 1 == 1;
    let actions = || (0..8).map(|bits| [0, 1, 2].map(|place| bit(bits, place)));
    for (interlocks, holds) in cases {
        let problem =
            Model::parse(&model(inputs, "f = { binary = true }\ng = { binary = true }", interlocks)).unwrap().problem;
        for bits in 0..64 {
            let (last, flags) = ([bit(bits, 0), bit(bits, 2)], [bit(bits, 4), bit(bits, 5)]);
            let cuts = |action: [bool; 3], input: usize| {
                last[input] != bit(bits, 2 * input as u32 + 1) && action[input] != last[input]
            };
            let has_conflict = !actions().any(|action| holds(action, flags) && !cuts(action, 0) && !cuts(action, 1));
            let state: Vec<f64> = [0.5].into_iter().chain((0..6).map(|place| bit(bits, place).into())).collect();
            for action in actions() {
                let is_forced = |input: usize| {
                    let mut kept = action;
                    kept[input] = last[input];
                    has_conflict && !holds(kept, flags)
                };
                let expected = holds(action, flags) && (0..2).all(|input| !cuts(action, input) || is_forced(input));
                assert_eq!(
                    allows(&problem, &state, &action.map(f64::from)),
                    expected,
                    "{interlocks:?} {state:?} {action:?}"
                );
            }
        }
    }
}

#[test]
fn a_rate_gives_way_only_while_it_cannot_reach_the_interlock() {
    let text =
        model("u = { min = 0, max = 1, rate = 0.1 }", "heat = { min = 0, max = 100 }", &["if heat > 80 then u <= 0.3"]);
    let problem = Model::parse(&text).unwrap().problem;
    for (heat, previous, action, expected) in [
        (81.0, 0.9, 0.3, true),
        (81.0, 0.9, 0.8, false),
        (80.0, 0.9, 0.3, false),
        (80.0, 0.9, 0.8, true),
        (81.0, 0.35, 0.3, true),
        (81.0, 0.35, 0.1, false),
        (81.0, 0.0, 0.3, false),
    ] {
        assert_eq!(allows(&problem, &[0.5, heat, previous], &[action]), expected, "{heat} {previous} {action}");
    }
}

#[test]
fn a_parameter_that_rests_on_its_threshold_excuses_nothing() {
    for (holds, resting, tripped) in
        [("p <= 0 or u == 0", 0.0, 0.01), ("if p > 2 then u == 0", 2.0, 2.01), ("3*u <= p", 3.0, 2.99)]
    {
        let text = model("u = { binary = true, min_on = 2 }", "p = { min = 0, max = 5 }", &[holds]);
        let problem = Model::parse(&text).unwrap().problem;
        let allowed = |p: f64| [0.0, 1.0].map(|u| allows(&problem, &[0.5, 1.0, 0.0, p], &[u]));
        assert_eq!([allowed(resting), allowed(tripped)], [[false, true], [true, false]], "{holds}");
    }
}

#[test]
fn a_conflict_is_warned_of_until_the_constraint_is_an_interlock() {
    let text = case_text("lockout");
    let [warning] = &Model::parse(&text).unwrap().warnings[..] else { panic!() };
    assert!(["`lockout`", "`p1_min_on`", "interlock = true"].iter().all(|word| warning.contains(word)), "{warning}");
    for (old, new) in [
        ("\"if out1 then p1 == 0\"", "{ holds = 'if out1 then p1 == 0', interlock = true }"),
        ("p1 == 0", "p2 == 0"),
        ("min_on", "min_off"),
    ] {
        assert_eq!(Model::parse(&text.replace(old, new)).unwrap().warnings, [""; 0]);
    }
}

#[test]
fn what_cannot_hold_of_every_action_is_no_interlock() {
    let with = |holds: &str| model("u = { binary = true }", "f = { binary = true }", &[holds]);
    assert_refused(Model::parse(&with("if x > 0.5 then u == 0")), &["inputs and parameters only", "`x`"]);
    assert_refused(Model::parse(&with("u <= previous(u)")), &["inputs and parameters only"]);
    assert_refused(Model::parse(&with("f == 0")), &["limits no input"]);
    assert_refused(Model::parse(&with("u <= f").replace("true }]", "true, soft = 1 }]")), &["takes no `soft`"]);
}

#[test]
fn one_stop_for_many_pumps_stays_small_and_a_tangle_is_refused() {
    let names: Vec<String> = (0..12).map(|number| format!("p{number}")).collect();
    let inputs: Vec<String> = names.iter().map(|name| format!("{name} = {{ binary = true, min_on = 2 }}")).collect();
    let with = |most: usize| {
        model(&inputs.join("\n"), "f = { binary = true }", &[&format!("if f then {} <= {most}", names.join(" + "))])
    };
    assert!(Model::parse(&with(0)).unwrap().problem.variables.len() < 200);
    assert_refused(Model::parse(&with(6)), &["`p0_min_on`", "over 128 cases"]);
}

#[test]
fn a_trip_leaves_a_plan_however_its_parameter_drifts_and_whatever_ties_the_inputs() {
    let longer = |text: String| Model::parse(&text.replace("horizon = 1", "horizon = 3")).unwrap().problem;
    let drifting = longer(model(
        "u = { min = 0, max = 1, rate = 0.1 }",
        "heat = { min = 0, max = 100, rate = 2 }",
        &["if heat >= 80 then u == 0"],
    ));
    assert!([70.0, 77.0, 79.9, 80.0, 81.0].iter().all(|&heat| optimum(&drifting, &[0.5, heat, 1.0]).is_some()));

    let tied = model(
        "u = { binary = true }\nv = { binary = true, min_on = 2 }",
        "f = { binary = true }",
        &["if f then u == 0"],
    );
    let tied = Model::parse(&tied.replace("constraints = [", "constraints = ['v <= u', ")).unwrap().problem;
    assert_eq!([0.0, 1.0].map(|f| allows(&tied, &[0.5, 1.0, 0.0, f], &[0.0, 0.0])), [false, true]);

    let whole =
        model("u = { integer = true, min = 0, max = 20, rate = 1.5 }", "cap = { min = 0, max = 20 }", &["u <= cap"]);
    let whole = Model::parse(&whole).unwrap().problem;
    assert_eq!([8.7, 9.0].map(|cap| allows(&whole, &[0.5, cap, 10.0], &[8.0])), [true, false]);
}
