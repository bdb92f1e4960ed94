"""Non-linear plants in closed loop: Fatrop and IPOPT, and then Surefoot with a share of Fatrop's time."""

from collections.abc import Iterator
from pathlib import Path

import closed_loop
import numpy as np
from shooting import SOLVERS, Shooting
from stopwatch import STEPS_HEADER, Stopwatch, Synthesis, step_cells
from symbolic import Plant
from tables import figure, table

import surefoot

# The least cost of a run that these solvers have found. For `arm` that took restarts.
BEST_COSTS = {"swing_up": 1072.8, "slalom": 55.1, "arm": 25.9}
BUDGET = 20
AMPLE_DEADLINE_US = 20_000
OUTCOME_HEADER = "arrived,worst violation,cost,over the best"


def outcome_cells(model: Path, outcome: closed_loop.Outcome) -> list[str]:
    ratio = outcome.cost / BEST_COSTS[model.stem]
    return ["yes" if outcome.has_arrived else "no", f"{outcome.violation:.1e}", f"{outcome.cost:.1f}", f"{ratio:.3f}"]


def peer_row(model: Path, solver: str) -> tuple[list[str], float]:
    """Also returns the median microseconds without model evaluation, which compiled code could not beat."""
    plant = Plant(model.read_text())
    control = Shooting(plant, solver)
    outcome = closed_loop.run(plant, control)
    whole = np.array([solve.microseconds for solve in control.solves])
    bare = whole - [solve.evaluation_microseconds for solve in control.solves]
    ranks = np.quantile([whole, bare], [0.5, 0.99, 1], axis=1, method="higher").T
    failures = f"{sum(solve.has_failed for solve in control.solves)} of {plant.steps}"
    return [model.stem, solver, *outcome_cells(model, outcome), failures, *map(figure, ranks.flat)], float(ranks[1, 0])


def own_rows(model: Path, synthesis: Synthesis, fatrop_us: float) -> Iterator[list[str]]:
    plant, tree = Plant(model.read_text()), synthesis(model, BUDGET)[0]
    for name, deadline_us in [("a third", fatrop_us / 3), ("a tenth", fatrop_us / 10), ("ample", AMPLE_DEADLINE_US)]:
        control = Stopwatch(tree, surefoot.Loop, deadline_us)
        outcome = closed_loop.run(plant, control)
        yield [model.stem, name, figure(deadline_us), *outcome_cells(model, outcome), *step_cells(control.timings())]


def measure(plants: list[Path], synthesis: Synthesis) -> None:
    models = [model for model in plants if model.stem in BEST_COSTS]
    peers = {(model, solver): peer_row(model, solver) for model in models for solver in SOLVERS}
    header = f"plant,solver,{OUTCOME_HEADER},failed,median µs,p99,worst,without evaluation: median µs,p99,worst"
    table("Smooth plants under the peers", header, (row for row, _ in peers.values()))
    rows = (row for model in models for row in own_rows(model, synthesis, peers[model, "Fatrop"][1]))
    table("Smooth plants with a share of Fatrop's time", f"plant,deadline,µs,{OUTCOME_HEADER},{STEPS_HEADER}", rows)
