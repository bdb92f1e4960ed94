"""Uses the Python package as commit bdb0adb had it. Its argument is a folder to write in."""

import pickle
import sys
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import surefoot

HERE, SCRATCH = Path(__file__).parent, Path(sys.argv[1])
TANK = {
    "horizon": 2,
    "states": {"level": {"min": 0, "max": 9}},
    "inputs": {"flow": {"min": -1, "max": 1}},
    "dynamics": {"next": {"level": "level + flow"}},
    "cost": {"stage": "(level - 5)^2"},
}


def follow_a_stored_loop():
    predictor = surefoot.Predictor.load(HERE / "late_steps.tree")
    assert predictor.summary().closed_loop.proved and predictor.summary()["format"] == 2
    assert surefoot.verify(predictor, surefoot.Model.load(HERE / "late_steps.toml")).closed_loop.proved
    assert bytes(pickle.loads(pickle.dumps(predictor))) == (HERE / "late_steps.tree").read_bytes()
    assert surefoot.Predictor.from_bytes(bytes(predictor)).action_names == ["u"]

    loop = surefoot.Loop(predictor, improve="always", gap=0.01)
    step = loop.step({"x": 1, "v": 0, "g": 4})
    assert isinstance(step, surefoot.Step) and step.status == "certified" and step.gap <= 0.01 and step.objective > 0
    later = [1 + step.action[0] / 32, step.action[0] / 4, 4]
    late = loop.step(later, deadline_us=0)
    assert (late.status, late.proof) == ("witness", "loop")
    loop.reset()
    assert loop.step(later).proof == "leaf"

    steps = surefoot.Controller(predictor).step(np.array([[1, 0, 4], [50, 0, 4]]))
    assert isinstance(steps, surefoot.Steps) and len(steps) == 2
    assert list(steps.status) == ["certified", "safe"] and list(steps.proof) == ["leaf", ""]
    assert np.isclose(steps.action[0, 0], step.action[0]) and np.isnan(steps.objective[1])
    with pytest.raises(surefoot.InputError):
        loop.step([1, 0])


def design_and_try():
    model, seen = surefoot.Model.from_dict(TANK), []
    assert (model.parameter_names, model.action_names) == (["level"], ["flow"])
    predictor = surefoot.synthesize(model, 60, seed=1, jobs=1, gap=1e-4, max_megabytes=1, progress=seen.append)
    assert all(isinstance(progress, surefoot.Progress) for progress in seen)
    predictor = surefoot.synthesize(model, budget=60, resume=predictor, progress=False)
    predictor.save(SCRATCH / "tank.tree")
    assert isinstance(predictor.verify(model), surefoot.Report) and predictor.summary().whole_domain_proved
    assert "<html" in predictor.html(SCRATCH / "tank.html")
    assert surefoot.evaluate(predictor, [[8], [1]], improve="never").statuses["certified"] == 2
    with pytest.raises(surefoot.CheckError):
        predictor.verify(surefoot.Model.from_dict(TANK | {"horizon": 3}))

    for plant in (None, lambda state, action: state + action):
        runs = surefoot.simulate(predictor, plant, starts=[[1.5]], steps=5, goal="level >= 4.99", safe={"flow": 0})
        assert isinstance(runs, surefoot.Runs) and runs.summary.arrived == 1
        assert np.allclose(runs["level"][0], [1.5, 2.5, 3.5, 4.5, 5, 5]) and np.allclose(runs.action[0, :3], 1)
        assert set(runs.status[0]) == {"certified"}


def take_a_problem_of_cvxpy():
    wish, whole = cp.Parameter(name="wish"), cp.Variable(name="whole", integer=True)
    problem = cp.Problem(cp.Minimize(cp.square(whole - wish)), [whole >= 0, whole <= 3])
    predictor = surefoot.synthesize(surefoot.Model.from_cvxpy(problem, {wish: (0, 3)}, whole), progress=False)
    assert surefoot.Controller(predictor).step([1.7]).action[0] == 2


follow_a_stored_loop()
design_and_try()
take_a_problem_of_cvxpy()
