"""What each source and heuristic of the step is worth: the same states at fixed budgets of work, with it and without."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import states
from product import ROOT, WORK, Array, Product, output, write_runs
from tables import table

# Without the other sources a step would lose a proof, or its only way to the optimum.
# `prepared` has a table of its own.
SWITCHES = ["enumeration", "law", "repair", "recipe", "flip", "warm", "advice", "relaxation", "rounding"]
SWITCHES += ["neighbourhood", "doubted-modes", "usual-rows", "totals"]
BUDGETS = [0, 30, 100, 1000, 10_000]
PLANTS = [f"benches/plants/{name}.toml" for name in ("buck", "gearbox", "heatpump", "microgrid", "two_robots")]
PLANTS += ["benches/plants/warehouse.toml", "benches/plants/valve_tanks.toml", "config/wheeled.toml"]
PLANTS += ["benches/plants/converter.toml", "tests/cases/models/house.toml"]
UNRELATED = ["benches/searches/fuel_cell.toml", "benches/problems/cart_pole.toml"]
UNRELATED_STATES = 120


def course(product: Product, model: Path, is_loop: bool) -> list[object]:
    """The arguments that make the step's benchmark go through some states of a model."""
    tree = WORK / "scratch.tree"
    product.resynth(model, tree, "--budget", 0 if "searches" in model.parts else 5)
    if is_loop:
        runs = states.simulated(product, tree, "--runs", 4, "--steps", 50, "--deadline-us", 20_000)[0]
        return [tree, write_runs(runs)]
    points = states.listed(product, tree, model.with_suffix(".csv"))
    return [tree, write_runs([points[:UNRELATED_STATES]]), "--alone"]


def scores(product: Product, arguments: list[object]) -> dict[tuple[str, int], Array]:
    """By what is off and the budget: the mean excess over the best plan known, and the share of proved optima."""

    def answers(key: tuple[str, int]) -> Array:
        flags = ["--without", key[0]] if key[0] else []
        lines = output(product.step, *arguments, "--work", key[1], *flags).splitlines()
        return np.array([line.split()[2:] for line in lines], dtype=float).T

    keys = [(off, budget) for off in ["", *SWITCHES] for budget in BUDGETS]
    with ThreadPoolExecutor(2) as pool:
        found = dict(zip(keys, pool.map(answers, keys), strict=True))
    best = np.fmin.reduce([costs for costs, _ in found.values()])
    is_feasible = ~np.isnan(best)
    size = np.maximum(abs(best), 1e-3 * abs(best[is_feasible]).mean())
    # A missing plan counts as an excess of 100%, and none as more.
    return {
        key: np.array([np.fmin((costs - best) / size, 1)[is_feasible].mean(), (gaps[is_feasible] < 1e-6).mean()])
        for key, (costs, gaps) in found.items()
    }


def rows(measured: dict[str, dict[tuple[str, int], Array]]) -> Iterator[list[str]]:
    for off in SWITCHES:
        cases = [
            (f"{name}, {budget:,}", score["", budget], score[off, budget])
            for name, score in measured.items()
            for budget in BUDGETS
        ]
        cells = [f"`{off}`"]
        for measure, sign in ((0, 1), (1, -1), (0, -1)):
            where, on, without = cases[np.argmax([sign * (b[measure] - a[measure]) for _, a, b in cases])]
            matters = sign * (without[measure] - on[measure]) >= 0.001
            cells.append(f"{on[measure]:.1%} → {without[measure]:.1%} ({where})" if matters else "")
        yield cells


def measure(product: Product) -> None:
    measured = {
        Path(model).stem: scores(product, course(product, ROOT / model, model in PLANTS))
        for model in PLANTS + UNRELATED
    }
    header = "switched off,excess cost: most gained,proved optima: most gained,excess cost: most lost"
    table("What each source is worth", header, rows(measured))
