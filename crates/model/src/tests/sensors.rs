use super::{Model, assert_refused};

const CART: &str = include_str!("../../../../benches/plants/encoder_cart.toml");

#[test]
fn what_cannot_be_estimated_is_refused_by_name() {
    let encoder = "x = { min = 0, max = 2, noise = 0.0005 }";
    let speed = "v = { min = -1, max = 1, sensor = false }";
    let load = "rate = 0.05, sensor = false }";
    for (changes, fragments) in [
        (
            &[(encoder, "x = { min = 0, max = 2, sensor = false }"), (speed, "v = { min = -1, max = 1 }")][..],
            &["line 7", "`x` cannot be observed"][..],
        ),
        (
            &[
                (load, "rate = 0.05, sensor = false }\nbias = { min = -1, max = 1, rate = 0, sensor = false }"),
                ("- load)/2", "- load - bias)/2"),
            ],
            &["`load` cannot be observed"],
        ),
        (&[("- load)/2", ")/2")], &["`load` cannot be observed"]),
        (&[("0.5*v", "0.5*v^3")], &["linear dynamics only"]),
        (
            &[("[cost]", "[constraints]\nmotor = 'F + load <= 9'\n[cost]")],
            &["estimate of `load`", "`motor` cannot be promised"],
        ),
        (
            &[(speed, "v = { min = -1, max = 1, sensor = false, noise = 0.1 }")],
            &["`v` has no sensor, so it takes no `noise`"],
        ),
        (&[(speed, "v = { min = -1, max = 1, sensor = false, integer = true }")], &["`v` is discrete"]),
        (&[(speed, "v = { min = -1, max = 1, sensor = false, first = [0, 2] }")], &["within the range of `v`"]),
        (&[(speed, "v = { min = -1, max = 1, first = [0, 0] }")], &["`first` goes with `sensor = false`"]),
        (&[(speed, "v = { min = -1, max = 1, sensor = 'no' }")], &["line 8"]),
        (&[(load, "sensor = false, first = [0, 1] }")], &["`load` has no `rate`"]),
        (&[(load, "sensor = false, forecast = true }")], &["takes no `forecast`"]),
    ] {
        let text = changes.iter().fold(CART.to_owned(), |text, (old, new)| text.replace(old, new));
        assert_refused(Model::parse(&text), fragments);
    }
}

#[test]
fn a_parameter_that_may_jump_is_a_disturbance() {
    let text =
        CART.replace("max = 1, sensor = false", "max = 1").replace("-1.5, max = 1.5, rate = 0.05", "0.1, max = 0.3");
    let plant = Model::parse(&text.replace("- 0.5*v ", "")).unwrap().plant.unwrap();
    // Half its range pushes 2 kg for 0.1 s.
    for (found, expected) in plant.disturbance.iter().zip([0.05 * 0.1 * 0.1 / 2.0, 0.05 * 0.1]) {
        assert!((1.0..1.001).contains(&(found / expected)), "{found}");
    }
    assert_eq!((plant.parameter_steps[1], plant.observer.unwrap().settling.0), (Some(0.0), 0));
}
