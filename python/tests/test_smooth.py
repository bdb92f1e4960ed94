"""Smooth models from dicts, against IPOPT."""

import casadi
import numpy as np
import pytest

import surefoot

HORIZON = 10
# Each is a stage cost and a constraint that is at most zero. All are convex.
CASES = [
    ("exp(x) + exp(-2*x) + v**2 + 0.1*u**2", "x**2 + 4*v**2 - 9"),
    ("sqrt(0.1 + (x - 2)**2) + 0.1*u**4 + 0.01*u**2", "exp(v) + 0.2*u - 2.5"),
    ("log(exp(x - 1) + exp(1 - x)) + gain*u**2", "sqrt(1 + v**2 + u**2) - 1.4"),
]


def cart(cost, limit, speed="v + 0.4*gain*u"):
    return {
        "horizon": HORIZON,
        "states": {"x": {"min": -4, "max": 4}, "v": {"min": -2, "max": 2}},
        "inputs": {"u": {"min": -1, "max": 1}},
        "parameters": {"gain": {"min": 0.5, "max": 2}},
        "dynamics": {"next": {"x": "x + 0.4*v", "v": speed}},
        "constraints": {"limit": {"holds": f"{limit} <= 0", "steps": [0, HORIZON - 1]}},
        "cost": {"stage": cost},
    }


def ipopt(model, x, v, gain):
    """Its optimum by single shooting, and the first input."""
    opti = casadi.Opti()
    inputs, total = opti.variable(HORIZON), 0
    for step in range(HORIZON):
        names = {**vars(casadi), "x": casadi.MX(x), "v": casadi.MX(v), "u": inputs[step], "gain": gain}
        total += eval(model["cost"]["stage"], names)
        if not (limit := eval(model["constraints"]["limit"]["holds"], names)).is_constant():
            opti.subject_to(limit)
        x, v = (eval(formula, names) for formula in model["dynamics"]["next"].values())
        opti.subject_to([inputs[step] ** 2 <= 1, v**2 <= 4, *([x**2 <= 16] if step else [])])
    opti.minimize(total)
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-10})
    solution = opti.solve()
    return solution.value(total), solution.value(inputs[0])


def unproved(model):
    return surefoot.synthesize(surefoot.Model.from_dict(model), budget=0, progress=False)


@pytest.mark.parametrize(("cost", "limit"), CASES)
@pytest.mark.parametrize("speed", ["v + 0.4*gain*u", "v + 0.4*gain*u - 0.05*sin(x)"])
def test_optima_agree_with_ipopts(cost, limit, speed):
    model = cart(cost, limit, speed)
    controller = surefoot.Controller(unproved(model))
    for state in np.random.default_rng(0).uniform([-2, -0.5, 0.5], [2, 0.5, 2], (5, 3)):
        step, (optimum, action) = controller.step(state), ipopt(model, *state)
        assert step.objective == pytest.approx(optimum, rel=1e-4) and step.action[0] == pytest.approx(action, abs=0.02)


def test_a_smooth_predictor_is_saved_whole_and_says_what_is_not_proved(tmp_path, command):
    model = cart(*CASES[0], speed="v + 0.4*tanh(gain*u) - 0.1*atan(x)")
    predictor, state = unproved(model), [1.0, 0.2, 1.5]
    predictor.save(tmp_path / "p.tree")
    [answer] = command("solve", tmp_path / "p.tree", "--json", "--deadline-us", "1000000", text="1,0.2,1.5")
    assert answer["objective"] == surefoot.Controller(predictor).step(state).objective and answer.get("gap") is None
    # Four coupled states are too many for a safe set, and these two never rest.
    model["states"] |= {name: {"min": -1, "max": 1} for name in "ab"}
    model["dynamics"]["next"] |= {"x": "x + 0.4*v + 0.1*a", "a": "0.5*b + 0.1*sin(x)", "b": "0.1*v - 0.5*a"}
    assert unproved(model).summary().closed_loop.reason.startswith("only each step is checked")
