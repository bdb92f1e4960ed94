"""Times Surefoot's steps as a Python caller sees them."""

import collections
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from product import Array, Timings
from tables import figure

import surefoot

# From a model and a budget in seconds to the predictor's file, and the seconds that it took.
Synthesis = Callable[[Path, float], tuple[Path, float]]


class Stopwatch:
    def __init__(self, tree: Path, kind: type[surefoot.Loop | surefoot.Controller], deadline_us: float) -> None:
        predictor = surefoot.Predictor.load(tree)
        self.names, self.control, self.deadline_us = predictor.parameter_names, kind(predictor), deadline_us
        self.states: list[list[float]] = []
        self.answers: list[tuple[float, float, str]] = []

    def __call__(self, measured: dict[str, float]) -> Array | None:
        state = [float(measured[name]) for name in self.names]
        began = time.perf_counter()
        step = self.control.step(state, deadline_us=self.deadline_us)
        microseconds = 1e6 * (time.perf_counter() - began)
        self.states.append(state)
        self.answers.append((microseconds, np.nan if step.objective is None else step.objective, step.status))
        action: Array | None = step.action
        return action

    def timings(self) -> Timings:
        times, costs, statuses = zip(*self.answers, strict=True)
        return Timings(np.array(times), np.array(costs), list(statuses))


STEPS_HEADER = "steps,median µs,p99,worst"


def statuses(timings: Timings) -> str:
    return ", ".join(f"{count:,} `{status}`" for status, count in collections.Counter(timings.statuses).most_common())


def step_cells(timings: Timings) -> list[str]:
    return [statuses(timings), *(figure(timings.at(rank)) for rank in (0.5, 0.99, 1))]
