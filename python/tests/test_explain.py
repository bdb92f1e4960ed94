"""The conflicts that are named, against HiGHS on the model's equations."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import surefoot

HORIZON, BIG = 5, 1e3
MODEL = {
    "horizon": HORIZON,
    "time_step": 0.5,
    "states": {"x": {"min": 0, "max": 10}, "v": {"min": -3, "max": 3}},
    "inputs": {"u": {"min": -2, "max": 1.5, "rate": 3}},
    "parameters": {"limit": {"min": 1, "max": 3}},
    "dynamics": {"derivative": {"x": "v", "v": "u"}},
    "constraints": {"speed": {"holds": "v <= limit", "steps": [2, 5]}, "zone": "x <= 6 or x >= 8 or v <= 1"},
    "terminal_constraints": {"home": "x >= 2"},
    "cost": {"stage": "(x - 9)^2 + u^2"},
}


def has_plan(state, demands):
    """The variables are the inputs, and then three binaries for each step."""
    count = HORIZON + 3 * (HORIZON + 1)
    unit = lambda index: np.eye(count + 1)[index]
    one, inputs = unit(count), [unit(step) for step in range(HORIZON)]
    values = {"x": [state["x"] * one], "v": [state["v"] * one], "u": inputs}
    for u in inputs:
        values["x"].append(values["x"][-1] + 0.5 * values["v"][-1] + 0.125 * u)
        values["v"].append(values["v"][-1] + 0.5 * u)
    rows = [0 * one]
    for name, kind, step in demands:
        x, v = values["x"][step], values["v"][step]
        if kind != "constraint":
            bound = {**MODEL["states"], **MODEL["inputs"]}[name][kind]
            rows.append((values[name][step] - bound * one) * (1 if kind == "max" else -1))
        elif name == "u_rate":
            change = inputs[step] - (inputs[step - 1] if step else state["u_previous"] * one)
            rows += [change - 1.5 * one, -change - 1.5 * one]
        elif name == "zone":
            picks = [unit(HORIZON + 3 * step + side) for side in range(3)]
            sides = [x - 6 * one, 8 * one - x, v - one]
            rows += [one - sum(picks), *(side - BIG * (one - pick) for side, pick in zip(sides, picks, strict=True))]
        else:
            rows.append({"speed": v - state["limit"] * one, "home": 2 * one - x}[name])
    is_binary, rows = np.arange(count) >= HORIZON, np.array(rows)
    bounds = Bounds(np.where(is_binary, 0, -np.inf), np.where(is_binary, 1, np.inf))
    limits = LinearConstraint(rows[:, :-1], ub=-rows[:, -1])
    return milp(np.zeros(count), integrality=is_binary, bounds=bounds, constraints=limits).success


@pytest.fixture(scope="module")
def predictor():
    return surefoot.synthesize(surefoot.Model.from_dict(MODEL), budget=0)


def test_the_named_constraints_conflict_and_each_is_needed(predictor):
    random, controller, kinds = np.random.default_rng(0), surefoot.Controller(predictor), set()
    for row in random.uniform([0, -3, 1, -2], [10, 3, 3, 1.5], (400, 4)):
        state = dict(zip(predictor.parameter_names, row, strict=True))
        if (step := controller.step(state)).action is None:
            conflict = predictor.explain(state, step).conflict
            named = [(one["name"], one["kind"], at) for one in conflict for at in one["steps"]]
            assert not has_plan(state, named), (state, named)
            assert all(has_plan(state, [one for one in named if one != left_out]) for left_out in named), (state, named)
            kinds.add(frozenset(name for name, _, _ in named))
    assert len(kinds) >= 6 and {"zone", "speed", "home", "u_rate", "x", "u"} <= set().union(*kinds)


def test_the_terms_add_up_to_the_cost(predictor):
    state = {"x": 3, "v": 0, "limit": 1, "u_previous": 0}
    report, step = predictor.explain(state), surefoot.Controller(predictor).step(state)
    assert [term["term"] for term in report.costs] == ["(x - 9)^2", "u^2"] and "`speed`" in str(report)
    assert sum(term["cost"] for term in report.costs) == pytest.approx(step.objective)
