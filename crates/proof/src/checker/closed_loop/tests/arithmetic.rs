//! Dyadic numbers and forms against rationals.

use dashu::rational::RBig;
use rand::Rng;

use crate::checker::closed_loop::{Dyadic, Form};
use crate::fixtures::{FREE, exactly, seeded};

#[test]
fn sums_and_products_lose_nothing() {
    let mut random = seeded(0);
    for case in 0..100 {
        let [a, b] = [0; 2].map(|_| random.random_range(-1.0..1.0) * 2f64.powi(random.random_range(-300..300)));
        let (c, d) = (-a * b, [0.0, 5e-324, -3.0, 1e300][case % 4]);
        let [x, y, z, w] = [a, b, c, d].map(|number| Dyadic::of(number).unwrap());
        let (found, truth) = (&(&(&x * &y) + &z) + &-&w, exactly(a) * exactly(b) + exactly(c) - exactly(d));
        assert_eq!(found.sign(), truth.cmp(&RBig::ZERO), "case {case}");
        assert!((found.roughly() / truth.to_f64().value() - 1.0).abs() < 1e-15, "case {case}");
    }
    assert!(Dyadic::of(FREE).is_none() && Dyadic::of(f64::NAN).is_none());
}

#[test]
fn a_form_is_highest_at_the_end_that_each_slope_points_to() {
    let mut inner = Form::symbol(0);
    inner.add_symbol(2.0, -3.0, 1).and(inner.add_constant(5.0, 7.0)).unwrap();
    let mut form = Form::symbol(1);
    form.add_constant(3.0, 1.0).and(form.add_symbol(1.0, 4.0, 0)).and(form.add(3.0, &inner)).unwrap();
    // 108 + 7a − 17b
    assert_eq!(form.highest(|symbol| [(-1.0, 2.0), (-3.0, 5.0)][symbol]).unwrap().roughly(), 173.0);
    assert!(form.highest(|_| (0.0, FREE)).is_none());
    assert_eq!([form.add(FREE, &inner), form.add_symbol(1.0, FREE, 0), form.add_constant(FREE, 0.0)], [None; 3]);
}
