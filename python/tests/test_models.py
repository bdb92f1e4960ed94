"""Models from dicts and systems, and their synthesis."""

import os
import signal
import threading
import tomllib

import control
import numpy as np
import pytest

import surefoot

CART = {
    "horizon": 4,
    "states": {"x": {"min": -1, "max": 1}, "v": {"min": -1, "max": 1}},
    "inputs": {"u": {"min": -9, "max": 9}},
    "cost": {"Q": np.eye(2), "R": np.array([0.1]), "P": np.eye(2)},
}


def unproved(model):
    return surefoot.synthesize(surefoot.Model.from_dict(model), budget=0, progress=False)


@pytest.mark.parametrize("name", ["rover", "wheeled", "inertial", "dead_zone"])
def test_a_dict_is_the_model_of_its_file(root, monkeypatch, name):
    monkeypatch.chdir(root / "config")
    model = surefoot.Model.from_dict(tomllib.loads((root / f"config/{name}.toml").read_text()))
    assert surefoot.Predictor.load(root / f"predictors/{name}.tree").verify(model).proved_leaves > 0


def test_a_state_space_system_gives_the_riccati_optimum():
    system = control.ss([[0, 1], [-2, -0.3]], [[0], [1]], np.eye(2), 0)
    sampled, to_go, state = system.sample(0.2), np.eye(2), np.array([0.1, -0.2])
    for _ in range(4):
        gain = np.linalg.solve(0.1 + sampled.B.T @ to_go @ sampled.B, sampled.B.T @ to_go @ sampled.A)
        to_go = np.eye(2) + sampled.A.T @ to_go @ (sampled.A - sampled.B @ gain)
    for given in ({"dynamics": system, "time_step": 0.2}, {"dynamics": sampled}):
        step = surefoot.Controller(unproved({**CART, **given})).step(state)
        assert step.objective == pytest.approx(state @ to_go @ state) and step.action == pytest.approx(-gain @ state)
    for stated in (1, np.int64(1), np.float32(0.5)):
        with pytest.raises(surefoot.InputError, match="step is 0.2, but"):
            unproved({**CART, "dynamics": sampled, "time_step": stated})
    with pytest.raises(surefoot.InputError, match="inputs"):
        unproved({**CART, "dynamics": sampled, "inputs": 3})


def test_a_mistake_in_a_dict_is_named_by_its_keys():
    good, circle = {**CART, "dynamics": {"A": np.eye(2), "B": [0, 1]}}, {}
    circle["again"] = circle
    for change, message in [
        ({"inputs": {"u": {"min": 0, "mx": 1}}}, r"^inputs.u.mx: unknown key `mx`; did you mean `max`"),
        ({"dynamics": {"A": np.eye(3)}}, r"^dynamics.A: `A` must have 2 rows"),
        ({"dynamics": {"A": [[np.nan, 0], [0, 1]]}}, r"^dynamics.A: this is not a usable number"),
        ({"horizon": object()}, "^horizon: a object"),
        ({"cost": None}, "^the model needs the key `cost`"),
        ({"constants": circle}, "nested"),
        ({"constraints": {'a"\n\ud800': "(" * 100_000}}, "nest"),
    ]:
        with pytest.raises(surefoot.InputError, match=message):
            surefoot.Model.from_dict({**good, **change})


def test_other_threads_run_and_ctrl_c_keeps_what_is_proved(root):
    model, proving = surefoot.Model.load(root / "benches/plants/warehouse.toml"), threading.Event()
    interrupter = threading.Thread(target=lambda: proving.wait(300) and os.kill(os.getpid(), signal.SIGINT))
    # A shell starts its background jobs with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    interrupter.start()
    with pytest.warns(UserWarning, match="interrupted"):
        predictor = surefoot.synthesize(model, progress=lambda progress: progress.cells and proving.set())
    interrupter.join()
    summary = predictor.verify(model)
    assert not summary.finished and summary.closed_loop.proved
    assert surefoot.synthesize(model, budget=0, resume=predictor).summary().proved_leaves >= summary.proved_leaves


def test_the_file_is_the_one_that_resynth_writes(root, command, tmp_path):
    command("resynth", "config/inertial.toml", "-o", tmp_path / "p.tree", "--seed=3")
    predictor = surefoot.synthesize(surefoot.Model.load(root / "config/inertial.toml"), seed=3)
    assert bytes(predictor) == (tmp_path / "p.tree").read_bytes()
