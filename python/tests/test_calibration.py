"""Bounds from recordings of the daemon."""

import contextlib
import runpy
import socket
import subprocess
import time

import numpy as np
import pytest

import surefoot


@pytest.fixture(scope="module")
def example(root):
    return runpy.run_path(str(root / "docs/examples/mujoco_robot.py"))


@contextlib.contextmanager
def recorded(root, folder, model):
    """Gives the function that asks the daemon for an action."""
    model.save(folder / "m.toml")
    surefoot.synthesize(model, budget=2, gap=0).save(folder / "p.tree")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        endpoint = f"tcp/127.0.0.1:{probe.getsockname()[1]}"
    (folder / "d.toml").write_text(
        "predictor = 'p.tree'\ndeadline_us = 30000000\ncontrol.simulated_time = true\nrecording.folder = 'steps'\n"
        f"state = {{ key = 'robot/state', timeout_ms = 60000 }}\nzenoh.listen = ['{endpoint}']\n"
        f"action = {{ key = 'robot/action', safe = {[0] * len(model.action_names)} }}\n"
    )
    client = runpy.run_path(str(root / "docs/examples/client.py"))
    words = [root / "target/release/surefoot", "run", "--config", folder / "d.toml"]
    with subprocess.Popen(words, stderr=(log := (folder / "log").open("w"))) as daemon, log:
        try:
            while "ready: " not in (folder / "log").read_text():
                assert daemon.poll() is None
                time.sleep(0.02)
            with client["connect"](endpoint) as session:
                robot = client["Robot"](session)
                yield lambda state: np.array(robot.ask([float(value) for value in state]).action)
        finally:
            daemon.terminate()


def test_known_errors_are_found_and_told_apart(root, command, tmp_path):
    state = {"min": -5, "max": 5, "noise": 0.012, "disturbance": 0.005}
    model = {
        "horizon": 3,
        "states": {"a": state, "b": {**state, "noise": 0, "disturbance": 0.021}},
        "inputs": {"u": {"min": -1, "max": 1}},
        "dynamics": {"next": {"a": "a + 0.1*u", "b": "0.9*b + 0.2*u"}},
        "cost": {"stage": "(a - 1)^2 + b^2 + u^2"},
    }
    random, a, b = np.random.default_rng(0), 0.0, 0.0
    with recorded(root, tmp_path, surefoot.Model.from_dict(model)) as ask:
        for step in range(1, 801):
            (u,) = ask([a + random.uniform(-0.01, 0.01), b])
            a, b = a + 0.1 * u, 0.9 * b + 0.2 * u + (0.022 if step == 299 else random.uniform(-0.02, 0.02))
    ((first, second),) = (
        report["states"] for report in command("calibrate", tmp_path / "m.toml", tmp_path / "steps", "--json")
    )
    assert first["needed"] == pytest.approx({"noise": 0.01, "disturbance": 0}, abs=1e-3) and first["exceeded"] == []
    # The errors of two readings can also account for a part of the largest push.
    noise, disturbance = second["needed"]["noise"], second["needed"]["disturbance"]
    assert 1.9 * noise + disturbance == pytest.approx(0.022, abs=1e-4) and noise < 0.004
    assert second["suggested"]["disturbance"] >= 0.02 and second["exceeded"] == [300]


def test_the_bounds_from_a_recording_of_the_mujoco_robot_hold_in_fresh_runs(root, example, command, tmp_path):
    described, random = example["describe"](np.zeros(4)), np.random.default_rng(0)
    robot, state = example["Robot"](""), np.array([3.0, 1.0, 0.0, 0.0])
    robot.reset(state)
    with recorded(root, tmp_path, surefoot.Model.from_dict({**described, "obstacles": None})) as ask:
        for goal in random.uniform(0.5, 5.5, (150, 2)):
            for _ in range(random.integers(2, 12)):
                state = robot(state, ask([*(state + random.uniform(-0.002, 0.002, 4)), *goal]))
    (report,) = command("calibrate", tmp_path / "p.tree", tmp_path / "steps", "--json")
    assert all(errors["exceeded"] for errors in report["states"] if errors["name"].startswith("v"))
    for errors in report["states"]:
        described["states"][errors["name"]].update(errors["suggested"])
    predictor = surefoot.synthesize(surefoot.Model.from_dict(described), budget=5, gap=0)
    assert predictor.summary().closed_loop.proved, report
    robot = example["Robot"](example["BOXES"])
    runs = surefoot.simulate(predictor, robot, reset=robot.reset, runs=50, noise=0.002, seed=1)
    assert (runs.proof[:, 1:] == "loop").all() and runs.summary.runs_with_violation == robot.contacts == 0, report
