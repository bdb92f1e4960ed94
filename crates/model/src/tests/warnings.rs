//! Each warning, and what comes of following its advice.

use super::{case_text, model_from_text};
use crate::Model;

fn warnings(text: &str) -> Vec<String> {
    Model::parse(text).unwrap().warnings
}

/// The model has a warning with all the `words`, and none once each old text has become the new one.
#[track_caller]
fn assert_cured(text: &str, words: &[&str], changes: &[(&str, &str)]) -> String {
    let found = warnings(text);
    assert!(found.iter().any(|warning| words.iter().all(|word| warning.contains(word))), "{found:?}");
    let cured = changes.iter().fold(text.to_owned(), |text, (old, new)| text.replace(old, new));
    assert_eq!(warnings(&cured), [""; 0]);
    cured
}

#[test]
fn a_push_on_the_speed_moves_the_position_too() {
    // A steady push that adds 0.05 to the speed in half a second adds half of 0.05 * 0.5 to the position.
    let cure = ("max = 10, noise = 0.001", "max = 10, noise = 0.001, disturbance = 0.0125");
    assert_cured(&case_text("gust"), &["`v`", "`x`", "`disturbance = 0.0125`"], &[cure]);
}

#[test]
fn paths_that_are_not_covered_are_named() {
    let matrices = case_text("matrices_between_steps");
    let continuous =
        [("A = [[1, 0.5], [0, 1]]", "continuous = true\nA = [[0, 1], [0, 0]]"), ("[[0.125], [0.5]]", "[[0], [1]]")];
    let cart = assert_cured(&matrices, &["`x`", "straight line", "`continuous = true`"], &continuous);
    assert_cured(
        &cart.replace("between_steps = true", "#"),
        &["`wall`", "`between_steps = true`"],
        &[("#", "between_steps = true")],
    );
    let moving = cart.replace("x = [8, 12]", "inside = ['abs(x - g) <= 1']");
    assert_cured(&moving, &["`g`", "stand still", "`rate`"], &[("max = 11", "max = 11, rate = 0.1")]);
    let (keep_out, obstacle) = ("[constraints]\nhole = 'x <= 3 or x >= 4'", "[obstacles.hole]\nx = [3, 4]");
    assert_cured(&format!("{cart}\n{keep_out}"), &["`hole`", "`[obstacles]`"], &[(keep_out, obstacle)]);
}

#[test]
fn an_input_that_can_never_move_gets_the_rate_that_frees_it() {
    let optimum =
        |text: &str| surefoot_testing::reference::optimum(&model_from_text(text).unwrap(), &[0.0, 0.0]).unwrap();
    let heater = case_text("never_starts").replace("horizon = 6", "horizon = 2");
    let integer = heater.replace("max = 100, rate = 20, dead_zone = 30", "max = 2, rate = 0.5, integer = true");
    for (text, words, cure) in [
        (heater, ["`p`", "`dead_zone`", "`rate` of 30"], ("rate = 20", "rate = 30")),
        (integer, ["`p`", "`integer`", "`rate` of 1"], ("rate = 0.5", "rate = 1")),
    ] {
        assert!(optimum(&assert_cured(&text, &words, &[cure])) < optimum(&text) - 900.0);
    }
}

#[test]
fn a_door_that_the_margins_close_is_named_and_opens_as_advised() {
    let shorter = [
        ("time_step = 0.25", "time_step = 0.1"),
        ("look_ahead = 0.25", "look_ahead = 0.15"),
        ("0.005, disturbance = 0.013", "0.002, disturbance = 0.003"),
    ];
    assert_cured(&case_text("doorway"), &["`south` and `north`", "`time_step` and `look_ahead`"], &shorter);
    let slot = "horizon = 4\ntime_step = 1\nbetween_steps = true\nstates.x = { min = 0, max = 9, disturbance = 0.1 }\n\
                inputs.u = { min = -1, max = 1 }\ndynamics.derivative.x = 'u'\n\
                cost.stage = 'u^2'\nobstacles = { a = { x = [2, 4] }, b = { x = [4.1, 6] } }";
    assert_cured(slot, &["`a` and `b`", "less noise and disturbance"], &[("0.1 }", "0.001 }")]);
}

#[test]
fn a_short_forecast_is_named_with_its_cure() {
    assert_cured(&case_text("last_forecast"), &["`floor`", "`ready`", "`forecast = 7`"], &[("true", "7")]);
}

#[test]
fn each_cure_for_a_margin_that_leaves_no_room_gives_it_room() {
    let text = "horizon = 3\nstates.x = { min = 0, max = 1, disturbance = 0.4 }\ninputs.u = { min = -9, max = 9 }\n\
                dynamics.next.x = 'x'\ncost.stage = 'u^2'\n";
    let narrow = format!("{}constraints.band = '0.45 <= x <= 0.55'", text.replace("0.4", "0.04"));
    for (text, cures) in [
        (text, [("max = 1,", "max = 3,"), ("0.4", "0.1"), ("0.4", "0.4, margin = 0.1")]),
        (&narrow, [("0.55", "0.9"), ("0.04", "0.01"), ("0.04", "0.04, margin = 0.01")]),
    ] {
        super::assert_refused(model_from_text(text), &["no room", "widen", "lower the noise", "`margin`"]);
        cures.iter().for_each(|(old, new)| drop(model_from_text(&text.replace(old, new)).unwrap()));
    }
}
