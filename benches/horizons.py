"""How the load, the memory and a loop's step grow with ten times the horizon."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

import closed_loop
import numpy as np
import variants
from product import ROOT, Array, output
from stopwatch import Stopwatch, Synthesis, statuses
from symbolic import Plant
from tables import figure, table

import surefoot

CASES = {"battery_day": (variants.linear_battery, (60, 600)), "slalom": (variants.long_slalom, (25, 250))}
BUDGET = 20
# Only an end to a search that would not stop. A deadline that the median step met would hide its growth.
DEADLINE_US = 1_000_000
LOADS = 3
STEPS_AFTER_LOAD = 3


def sizes(model: Path, synthesis: Synthesis) -> tuple[Array, str]:
    """The load's seconds, the megabytes and the median step's microseconds, and then the run's statuses."""
    tree = synthesis(model, BUDGET)[0]
    control = Stopwatch(tree, surefoot.Loop, DEADLINE_US)
    closed_loop.run(Plant(model.read_text()), control)
    script, states = ROOT / "benches" / "footprint.py", json.dumps(control.states[:STEPS_AFTER_LOAD])
    loads = [output(sys.executable, script, tree, DEADLINE_US, text=states).split() for _ in range(LOADS)]
    timings = control.timings()
    return np.r_[np.median(np.array(loads, dtype=float), axis=0), timings.at(0.5)], statuses(timings)


def rows(name: str, synthesis: Synthesis) -> Iterator[list[str]]:
    text, horizons = CASES[name]
    measured = []
    for horizon in horizons:
        own, steps = sizes(variants.saved(f"{name}-{horizon}", variants.with_horizon(text(), horizon)), synthesis)
        measured.append(own)
        pairs = zip(own, own / measured[0], strict=True)
        yield [name, str(horizon), *(figure(value) for pair in pairs for value in pair), steps]


def measure(plants: list[Path], synthesis: Synthesis) -> None:
    header = "plant,horizon,load s,ratio,memory MB,ratio,median µs,ratio,steps"
    table(
        "Long horizons", header, (row for model in plants if model.stem in CASES for row in rows(model.stem, synthesis))
    )
