use super::{Model, allows, assert_refused, model_from_text};

fn pump(keys: &str, more: &str) -> String {
    format!(
        "horizon = 4\ntime_step = 2\nstates.on = {{ binary = true }}\ninputs.p = {{ binary = true, {keys} }}\n\
         dynamics.next.on = 'p'\ncost.stage = 'p'\n{more}"
    )
}

#[test]
fn a_plan_is_allowed_just_if_no_start_is_one_too_many() {
    let problem = model_from_text(&pump("max_starts = { count = 2, within = 9 }", "")).unwrap();
    let names = ["p_5_back", "p_4_back", "p_3_back", "p_2_back", "p_1_back", "p", "p_1", "p_2", "p_3"];
    for bits in 0..1u32 << names.len() {
        let values: Vec<f64> = (0..names.len()).map(|at| f64::from(bits >> at & 1)).collect();
        let starts = |at: usize| values[at] > values[at - 1];
        let is_kept = (5..9).all(|at| !starts(at) || (at - 4..=at).filter(|&other| starts(other)).count() <= 2);
        let states = ["on_1", "on_2", "on_3", "on_4"].into_iter().zip(values[5..].iter().copied());
        let given: Vec<_> = names.into_iter().zip(values.iter().copied()).chain(states).chain([("on", 0.0)]).collect();
        assert_eq!(allows(&problem, &given), is_kept, "{values:?}");
    }
}

#[test]
fn an_interlock_outranks_the_limit_on_starts() {
    let flood =
        "parameters.flood = { binary = true }\nconstraints.c = { holds = 'if flood then p == 1', interlock = true }";
    let problem =
        model_from_text(&pump("max_starts = { count = 1, within = 6 }", flood).replace("horizon = 4", "horizon = 1"))
            .unwrap();
    let past = [("p_3_back", 0.0), ("p_2_back", 1.0), ("p_1_back", 0.0), ("p", 1.0)];
    assert_eq!([0.0, 1.0].map(|flood| allows(&problem, &[&past[..], &[("flood", flood)]].concat())), [false, true]);
}

#[test]
fn a_limit_on_starts_must_make_sense() {
    for (keys, fragment) in [
        ("max_starts = 3", "a table"),
        ("max_starts = { count = 0, within = 9 }", "whole number"),
        ("max_starts = { count = 1 }", "`within`"),
        ("max_starts = { count = 1, within = 0 }", "above zero"),
        ("max_starts = { count = 1, within = 1e9 }", "the limit is 256"),
    ] {
        assert_refused(Model::parse(&pump(keys, "")), &[fragment]);
    }
    let analogue =
        pump("max_starts = { count = 1, within = 9 }", "").replace("p = { binary = true", "p = { min = 0, max = 1");
    assert_refused(Model::parse(&analogue), &["is for a binary input"]);
    assert_eq!(Model::parse(&pump("max_starts = { count = 2, within = 8 }", "")).unwrap().parameter_names(), ["on"]);
}
