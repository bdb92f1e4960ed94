"""Forecasts as arrays, and recorded series."""

import numpy as np
import pytest

import surefoot

# The best action is the present price, and `x` adds up the loads.
MODEL = {
    "horizon": 3,
    "states": {"x": {"min": 0, "max": 100}},
    "inputs": {"u": {"min": 0, "max": 10}},
    "parameters": {"price": {"min": 0, "max": 10, "forecast": True}, "load": {"min": 0, "max": 5}},
    "dynamics": {"next": {"x": "x + load"}},
    "cost": {"stage": "(u - price)^2"},
}


@pytest.fixture(scope="module")
def predictor():
    return surefoot.synthesize(surefoot.Model.from_dict(MODEL), budget=0, progress=False)


@pytest.mark.parametrize("kind", [surefoot.Controller, surefoot.Loop])
@pytest.mark.parametrize(
    "prices",
    [
        {"price": [3, 1, 2]},
        {"price": np.array([3.0, 1, 2])},
        {"price": np.array([[3], [1], [2]])},
        {"price_0": 3, "price_1": 1, "price_2": 2, "price": "free"},
    ],
)
def test_a_step_takes_a_forecast_as_an_array(predictor, kind, prices):
    step = kind(predictor, sensor_tolerance={"price": 0.1}).step({"x": 0, "load": 1, **prices})
    assert [step.values[name] for name in ("u", "u_1", "u_2")] == pytest.approx([3, 1, 2])


def test_several_states_have_a_row_each(predictor):
    steps = surefoot.Controller(predictor).step({"x": [0, 0], "load": [1, 1], "price": [[3, 1, 2], [4, 5, 6]]})
    assert steps.action[:, 0] == pytest.approx([3, 4])


@pytest.mark.parametrize(
    ("prices", "cause"),
    [
        ({"price": [3, 1]}, "`price` has 2 values, but the model takes 3"),
        ({"price": 3}, "`price` is one number"),
        ({"price": [3, np.nan, 2]}, "`price_1` is not a finite number"),
        ({"price": np.ma.array([3, 1, 2], mask=[0, 1, 0])}, "masked"),
        ({"price": [3, 1, 2], "price_1": 5}, "twice"),
        ({"price_0": 3}, "lacks `price_1`"),
        ({}, "lacks `price`"),
    ],
)
def test_a_bad_forecast_is_named(predictor, prices, cause):
    with pytest.raises(surefoot.InputError, match=cause):
        surefoot.Controller(predictor).step({"x": 0, "load": 1, **prices})


def test_a_start_takes_an_array_or_a_level(predictor):
    for how, expected in [
        ({"start": {"x": 0, "price": np.array([3, 1, 2])}}, [3, 1, 2, 2]),
        ({"starts": {"x": 0, "load": 0, "price": [3, 1, 2]}}, [3, 1, 2, 2]),
        ({"start": {"x": 0, "price": 4}}, [4, 4, 4, 4]),
    ]:
        assert surefoot.simulate(predictor, steps=4, **how)["u"][0] == pytest.approx(expected)


def test_a_series_gives_a_forecast_its_next_values_and_the_last_holds(predictor):
    prices = np.array([4, 5.5, 6, 7])
    runs = surefoot.simulate(predictor, start={"x": 0}, series={"price": prices, "load": [1, 2]})
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(prices, (0, 3), mode="edge"), 3)
    assert (runs["price"][0] == windows).all()
    assert runs["u"][0] == pytest.approx(prices)
    assert runs["x"][0].tolist() == [0, 1, 3, 5, 7]
    assert runs.plot(["x", "price"]) is not None


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"series": {"prize": [1]}}, "did you mean `price`"),
        ({"series": {"price": []}}, "no values"),
        ({"series": {"price": [1, np.inf]}}, "inf at step 1"),
        ({"series": {"price": [[1, 2]]}}, "one value for each step"),
        ({"series": [1, 2]}, "expected a dict"),
        ({"signals": {"price": [1, 2]}}, "as `series`"),
        ({"start": {"price": [1, 2]}}, "start: `price` has 2 values"),
    ],
)
def test_a_bad_series_or_start_is_named(predictor, how, cause):
    with pytest.raises(surefoot.InputError, match=cause):
        surefoot.simulate(predictor, **how)
