"""What the command line refuses, and numbers that are masked."""

import tomllib

import cvxpy as cp
import numpy as np
import pytest

import surefoot

STATE = [0.5, 0.75, 0.0, 0.0]
MASKED = np.ma.array(STATE, mask=[False, True, False, False])


@pytest.mark.parametrize(
    "options",
    [
        *({name: [0.001] * count} for name in ("noise", "disturbance", "start") for count in (0, 2, 3, 5)),
        *({name: -1} for name in ("noise", "disturbance", "clearance", "gap", "late", "delay", "seed", "deadline_us")),
        *({name: np.inf} for name in ("noise", "start", "safe", "clearance", "deadline_us")),
        *({name: 2**16} for name in ("gap", "late", "delay", "hold_steps")),
        *({name: count} for name in ("runs", "steps") for count in (0, 1.5, 10**10)),
        *({"starts": [STATE], name: 1} for name in ("runs", "start", "clearance")),
        *({"starts": rows} for rows in (np.empty((0, 4)), [], [STATE[:3]], [[np.nan] * 4])),
        {"safe": [0, 0, 0]},
        {"safe": []},
        {"noise": {"ax": 0.1}},
        {"goal": ""},
    ],
    ids=str,
)
def test_simulate_refuses_what_the_command_does(rover, command, tmp_path, options):
    def flag(name, value):
        if name == "starts":
            (tmp_path / "starts.csv").write_text("\n".join(",".join(map(str, row)) for row in value))
            value = tmp_path / "starts.csv"
        items = [f"{key}={item}" for key, item in value.items()] if isinstance(value, dict) else np.ravel(value)
        return f"--{name.replace('_', '-')}={','.join(map(str, items))}"

    assert isinstance(
        command("simulate", "predictors/rover.tree", "--json", *map(flag, options, options.values())), str
    )
    with pytest.raises(surefoot.InputError):
        surefoot.simulate(rover, **options)


def test_a_list_of_one_is_not_for_the_first_state_alone(rover):
    with pytest.raises(surefoot.InputError, match="^noise: expected one number, or one for each of px, py, vx, vy"):
        surefoot.simulate(rover, noise=[0.001])


def test_a_list_may_cover_the_histories_and_a_start_every_parameter():
    model = surefoot.Model.from_dict({
        "horizon": 2,
        "states": {"level": {"min": -9, "max": 9}},
        "inputs": {"pump": {"binary": True, "min_on": 2}},
        "parameters": {"drain": {"min": 0, "max": 1}},
        "dynamics": {"next": {"level": "level + pump - drain"}},
        "cost": {"Q": [1]},
    })  # fmt: skip
    predictor = surefoot.synthesize(model, budget=0, progress=False)
    for start in ([2], [2, 1, 0], [2, 1, 0, 0.5]):
        runs = surefoot.simulate(predictor, start=start, noise=[0, 0, 0], steps=1)
        assert runs.measured[0, 0, : len(start)].tolist() == start


def from_cvxpy(high):
    x, p = cp.Variable(4), cp.Parameter(4)
    return surefoot.Model.from_cvxpy(cp.Problem(cp.Minimize(cp.sum(x)), [x >= p]), {p: (-1, high)}, x)


TAKERS = {
    "a state": lambda rover, row: surefoot.Controller(rover).step(row),
    "a list of its entries": lambda rover, row: surefoot.Loop(rover).step(list(row)),
    "a table": lambda rover, row: surefoot.Loop(rover).step(np.ma.vstack([STATE, row])),
    "a list of rows": lambda rover, row: surefoot.Loop(rover).step([STATE, row]),
    "a mapping": lambda rover, row: surefoot.Loop(rover).step(dict(zip(rover.parameter_names, row))),
    "columns": lambda rover, row: surefoot.Loop(rover).step(dict(zip(rover.parameter_names, row[:, None]))),
    "sensor_tolerance": lambda rover, row: surefoot.Loop(rover, sensor_tolerance=row),
    "evaluate": lambda rover, row: rover.evaluate([row], training=1),
    "starts": lambda rover, row: surefoot.simulate(rover, starts=[row], steps=1),
    "start": lambda rover, row: surefoot.simulate(rover, start=row, steps=1),
    "noise": lambda rover, row: surefoot.simulate(rover, noise=row / 1000, steps=1),
    "safe": lambda rover, row: surefoot.simulate(rover, safe=row[:2] / 1000, steps=1),
    "deadline_us": lambda rover, row: surefoot.simulate(rover, deadline_us=row[1], steps=1),
    "a plant": lambda rover, row: surefoot.simulate(rover, lambda *_: row, steps=1),
    "a range": lambda rover, row: from_cvxpy(row),
}


@pytest.mark.parametrize("name", TAKERS)
def test_a_masked_value_is_refused_and_an_empty_mask_is_not(rover, name):
    assert TAKERS[name](rover, np.ma.array(STATE, mask=False)) is not None
    with pytest.raises(surefoot.InputError, match="a value is masked"):
        TAKERS[name](rover, MASKED)


@pytest.mark.filterwarnings("ignore:.*masked element")
def test_a_masked_setting_is_refused(rover, root):
    model = tomllib.loads((root / "config/rover.toml").read_text())
    for call, named in [
        (lambda: surefoot.Model.from_dict({**model, "cost": {"Q": MASKED}}), "cost.Q: a value is masked"),
        (lambda: surefoot.synthesize(surefoot.Model.from_dict(model), np.ma.masked), "budget"),
        (lambda: surefoot.synthesize(surefoot.Model.from_dict(model), coverage=np.ma.masked), "coverage"),
        (lambda: surefoot.Loop(rover).step(STATE, np.ma.array(5.0, mask=True)), "deadline_us"),
        (lambda: surefoot.Loop(rover, gap=np.ma.array(0.1, mask=True)), "gap"),
    ]:
        with pytest.raises(surefoot.InputError, match=named):
            call()
