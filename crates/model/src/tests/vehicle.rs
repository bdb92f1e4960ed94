//! `[vehicle]`.

use surefoot_proof::plant::Vehicle;

use super::assert_refused;
use crate::Model;

const MODEL: &str = include_str!("../../../../config/vehicle.toml");

fn with_footprint(corners: &str) -> String {
    MODEL.replace("footprint =", &format!("{corners} #"))
}

fn footprint(text: &str) -> Vec<[f64; 2]> {
    Model::parse(text).unwrap().plant.unwrap().vehicle.unwrap().footprint
}

#[test]
fn it_brings_its_own_states_inputs_and_cost() {
    let model = Model::parse(MODEL).unwrap();
    assert_eq!(
        (model.parameter_names(), model.action_names()),
        (Vehicle::STATE.map(String::from).into(), vec!["speed".into(), "turn".into()])
    );
    let (plant, mut situation) = (model.plant.unwrap(), [0.0; 7]);
    plant.advance(&mut situation, &[1.0, 2.0], &mut vec![0.0; plant.variables.len()]);
    assert!((situation[0] - 0.5 * 0.2f64.sin()).abs() + (situation[1] - 0.5 * (1.0 - 0.2f64.cos())).abs() < 1e-8);
}

#[test]
fn a_footprint_may_go_either_way_round_and_a_radius_gets_a_polygon_around_it() {
    let clockwise = with_footprint("footprint = [[1, 1], [1, 0], [1, -1], [-1, -1], [-1, 1], [1, 1]]");
    assert_eq!(footprint(&clockwise), [[-1.0, 1.0], [-1.0, -1.0], [1.0, -1.0], [1.0, 1.0]]);
    let round = footprint(&with_footprint("radius = 0.2"));
    let middles = round.windows(2).map(|pair| (pair[0][0] + pair[1][0]).hypot(pair[0][1] + pair[1][1]) / 2.0);
    assert!(middles.into_iter().all(|distance| (distance - 0.2).abs() < 1e-12));
}

#[test]
fn mistakes_are_refused_with_their_place() {
    for (text, words) in [
        (with_footprint("footprint = [[1, 1], [-1, 1], [0, 0], [-1, -1], [1, -1]]"), &["line 7", "convex"][..]),
        (with_footprint("footprint = [[1, 0], [-0.8, 0.6], [0.3, -1], [0.3, 1], [-0.8, -0.6]]"), &["convex"]),
        (with_footprint("footprint = [[1, 1], [2]]"), &["line 7", "two numbers"]),
        (with_footprint("footprint = []"), &["line 7", "convex"]),
        (with_footprint(""), &["either a `footprint` or a `radius`"]),
        (MODEL.replace("differential", "ackermann"), &["line 6", "`kind`"]),
        (MODEL.replace("[-0.3, 2.0]", "[0.1, 2.0]"), &["line 8", "zero or less"]),
        (MODEL.replace("slip = 0.05", "slip = 5"), &["line 14", "a share"]),
        (MODEL.replace("veer =", "vear ="), &["did you mean `veer`"]),
        (MODEL.replace("= 4.0", "= 0.1"), &["within 64 steps"]),
        (MODEL.replace("time_step = 0.1", ""), &["`time_step`"]),
        (
            format!("{MODEL}[obstacles]\nbox = {{ x = [0, 1] }}"),
            &["line 17", "`obstacles` does not go with `[vehicle]`"],
        ),
        (format!("{MODEL}[cost]\nstage = 'heading^2'"), &["line 17", "a whole turn"]),
        (format!("{MODEL}[cost]\nstage = 'sped^2'"), &["line 18", "did you mean `speed`"]),
        (format!("{MODEL}[constants]\nspeed = 1"), &["`speed` is already defined"]),
    ] {
        assert_refused(Model::parse(&text), words);
    }
}
