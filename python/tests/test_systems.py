"""State-space systems as `dynamics`, against the plant that they describe."""

import control
import numpy as np
import pytest
import scipy.signal

import surefoot

RANGE = {"min": -9, "max": 9}
MODEL = {
    "horizon": 2,
    "time_step": 0.5,
    "states": {"x": RANGE, "v": RANGE, "heat": RANGE},
    "inputs": {"push": RANGE, "fan": RANGE},
    "parameters": {"target": RANGE, "wind": RANGE},
    "cost": {"Q": np.diag([1, 2, 3]), "R": [0.1, 0.2]},
}
A, B = np.random.default_rng(0).uniform(-1, 1, (3, 3)), np.random.default_rng(1).uniform(-1, 1, (3, 4))
STATES, INPUTS = ["x", "v", "heat"], ["push", "fan", "target", "wind"]


def system(rows=(0, 1, 2), columns=(0, 1, 2, 3), dt=0.5, **names):
    return control.ss(A[np.ix_(rows, rows)], B[np.ix_(rows, columns)], np.eye(3), 0, dt, **names)


def assert_moves_by(b, dynamics, **changes):
    model = surefoot.Model.from_dict({**MODEL, **changes, "dynamics": dynamics})
    start = np.array([0.3, -0.2, 0.5, 0.7, -0.4])
    runs = surefoot.simulate(surefoot.synthesize(model, budget=0, progress=False), starts=start, steps=1)
    assert np.all(runs.action != 0)
    np.testing.assert_allclose(runs.state[0, 1, :3], A @ start[:3] + b @ [*runs.action[0, 0], *start[3:]])


SAME = {
    "no names": system(),
    "names in order": system(states=STATES, inputs=INPUTS),
    "states in another order": system([2, 0, 1], states=["heat", "x", "v"]),
    "inputs in another order": system(columns=[3, 1, 2, 0], inputs=["wind", "fan", "target", "push"]),
    "some names": system([1, 2, 0], [1, 0, 2, 3], states=["x[0]", "x[1]", "x"], inputs=["fan", "u[1]", "u[2]", "u[3]"]),
    "numbered signals": system(states=["q[0]", "q[1]", "q[2]"]),
    "a series": control.series(control.ss([], [], [], np.eye(4), 0.5), system()),
    "a named subsystem": control.interconnect(
        [system([2, 0, 1], states=["heat", "x", "v"], inputs=INPUTS, name="cart")],
        inputs=INPUTS,
        outputs=["y[0]", "y[1]", "y[2]"],
    ),
    "an unstated step": system(dt=True),
    "SciPy": scipy.signal.StateSpace(A, B, np.eye(3), np.zeros((3, 4)), dt=0.5),
}


@pytest.mark.parametrize("name", SAME)
def test_signals_go_by_name_or_else_by_order(name):
    assert_moves_by(B, SAME[name])


def test_a_parameter_that_the_system_lacks_does_not_move_it():
    assert_moves_by(B * [1, 1, 0, 1], system(columns=[3, 1, 0], inputs=["wind", "fan", "push"]))
    assert_moves_by(B * [1, 1, 0, 0], system(columns=[1, 0], inputs=["fan", "push"]))


def test_names_may_be_listed_or_indexed():
    listed = [{"name": name, **RANGE} for name in ("q_2", "q_0", "q_1")]
    assert_moves_by(B, system([1, 2, 0], states=["q[0]", "q[1]", "q[2]"]), states=listed)


def test_continuous_time_is_zero_in_python_control_and_none_in_scipy():
    def predictor(dynamics):
        model = surefoot.Model.from_dict({**MODEL, "dynamics": dynamics})
        return bytes(surefoot.synthesize(model, budget=0, progress=False))

    written = predictor({"A": A, "B": B[:, :2], "E": B[:, 2:], "continuous": True})
    assert predictor(system(dt=0)) == written
    assert predictor(scipy.signal.StateSpace(A, B, np.eye(3), np.zeros((3, 4)))) == written


@pytest.mark.parametrize(
    "dynamics, message",
    [
        (system(dt=None), "no time base"),
        (system(states=["x", "v", "heet"]), "state `heet` is not in the model; did you mean `heat`"),
        (system(states=["wheel_x", "v", "heat"]), "state `wheel_x` is not in the model"),
        (system(inputs=["push", "fan", "target", "gust"]), "input `gust` is not in the model"),
        (system(columns=[0, 3], inputs=["push", "wind"]), "has no input `fan`"),
        (system(states=["x", "x", "v"]), "same name"),
        (system(columns=[0] * 5, inputs=["push", "u[1]", "u[2]", "u[3]", "u[4]"]), "5 inputs"),
    ],
)
def test_a_mismatch_is_named(dynamics, message):
    with pytest.raises(surefoot.InputError, match=f"^dynamics: .*{message}"):
        surefoot.Model.from_dict({**MODEL, "dynamics": dynamics})
