"""Ctrl-C, in the middle of work that would go on for minutes."""

import functools
import os
import signal
import threading
import time
import warnings

import numpy as np
import pytest

import surefoot

STATE = [0.1, 0.2, -0.1]
# A second is promised, but the machine may be busy.
HEARD_WITHIN = 5
# How long the process is watched afterwards.
QUIET = 0.5


@pytest.fixture(scope="module")
def model():
    """Switches whose effects must cancel. Every relaxation costs nothing, so a search tries them all."""
    gains = np.random.default_rng(0).uniform(-1, 1, (3, 24))
    return surefoot.Model.from_dict({
        "horizon": 3,
        "states": {name: {"min": -40, "max": 40, "measured": [-1, 1]} for name in "xyz"},
        "inputs": {f"u{number}": {"binary": True} for number in range(24)},
        "dynamics": {"A": 0.5 * np.eye(3), "B": gains, "offset": -gains.sum(axis=1) / 2},
        "cost": {"Q": np.eye(3), "P": np.eye(3)},
        "simulation": {"steps": 1000},
    })  # fmt: skip


@pytest.fixture(scope="module")
def hard(model):
    return surefoot.synthesize(model, budget=0, progress=False)


@pytest.fixture(autouse=True)
def handler():
    # A shell starts its background jobs with Ctrl-C ignored.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def with_ctrl_c(work):
    timer = threading.Timer(0.7, os.kill, (os.getpid(), signal.SIGINT))
    began = time.monotonic()
    timer.start()
    try:
        return work()
    finally:
        timer.cancel()
        assert time.monotonic() - began < timer.interval + HEARD_WITHIN
        used = time.process_time()
        time.sleep(QUIET)
        assert time.process_time() - used < 0.05, "a thread is still computing"


WORK = {
    "a step": lambda hard: surefoot.Controller(hard).step(STATE),
    "a step of a loop": lambda hard: surefoot.Loop(hard).step(STATE),
    "a long deadline": lambda hard: surefoot.Loop(hard).step(STATE, deadline_us=60e6),
    "an array": lambda hard: surefoot.Controller(hard).step([STATE] * 3),
    "an array with a deadline": lambda hard: surefoot.Loop(hard).step([STATE] * 10_000, deadline_us=10_000),
    "slow rows after quick ones": lambda hard: surefoot.Controller(hard).step([[9] * 3] * 5000 + [STATE] * 5000, 1e4),
    "simulate": surefoot.simulate,
    "simulate with a deadline": lambda hard: surefoot.simulate(hard, runs=10, deadline_us=10_000),
    "simulate with a long deadline": lambda hard: surefoot.simulate(hard, deadline_us=60e6),
    "a slow plant": lambda hard: surefoot.simulate(hard, lambda *_: time.sleep(60), deadline_us=0),
    "training": lambda hard: hard.evaluate(training=100_000),
    "evaluate": lambda hard: hard.evaluate(samples=100_000, training=1),
    "html": lambda hard: hard.html(),
}


@pytest.mark.parametrize("name", WORK)
def test_ctrl_c_ends_the_work(hard, name):
    with pytest.raises(KeyboardInterrupt):
        with_ctrl_c(lambda: WORK[name](hard))


def test_ctrl_c_ends_a_synthesis(model):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        predictor = with_ctrl_c(lambda: surefoot.synthesize(model, progress=False))
    assert "interrupted" in str(caught[0].message) and predictor.verify(model)


@pytest.mark.parametrize("load", [surefoot.Model.load, surefoot.Predictor.load])
def test_ctrl_c_ends_the_wait_for_a_file(tmp_path, load):
    os.mkfifo(tmp_path / "pipe")
    with open(tmp_path / "pipe", "r+b", buffering=0), pytest.raises(KeyboardInterrupt):
        with_ctrl_c(lambda: load(tmp_path / "pipe"))


def test_a_loop_goes_on_after_ctrl_c_as_a_new_one(hard):
    loop = surefoot.Loop(hard)
    with pytest.raises(KeyboardInterrupt):
        with_ctrl_c(lambda: loop.step(STATE))
    assert loop.step(STATE, 0).objective == surefoot.Loop(hard).step(STATE, 0).objective


@pytest.mark.parametrize("kind", [surefoot.Controller, surefoot.Loop])
def test_a_long_deadline_holds_for_each_row_and_a_quiet_handler_ends_nothing(hard, kind):
    heard, control = [], kind(hard)
    signal.signal(signal.SIGINT, lambda *_: heard.append(True))
    for states, deadline_us in ((STATE, 1.2e6), ([STATE] * 3, 0.4e6)):
        began = time.monotonic()
        answer = with_ctrl_c(functools.partial(control.step, states, deadline_us))
        assert time.monotonic() - began >= 1.2 + QUIET and np.isfinite(answer.objective).all()
    assert len(heard) == 2


def test_a_plant_runs_on_the_callers_thread(rover):
    threads = set()
    surefoot.simulate(rover, lambda state, _: threads.add(threading.get_ident()) or state, steps=3)
    assert threads == {threading.get_ident()}
