"""The states on which Surefoot and its peers are timed."""

import csv
import itertools
import json
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from product import WORK, Array, Product, output

RUN_LENGTH = 40


def box(parameters: list[Any]) -> tuple[Array, Array]:
    return np.array([each["min"] for each in parameters]), np.array([each["max"] for each in parameters])


def unrelated(product: Product, tree: Path, count: int, *flags: object) -> tuple[Array, list[Any]]:
    """Uniform states that have a plan, with Surefoot's answers."""
    summary = product.inspect(tree)
    lower, upper = box(summary["parameters"])
    draws = int(1.1 * count / max(summary["proved_share"], 0.05))
    states = np.random.default_rng(1).uniform(lower, upper, (draws, len(lower)))
    answers = product.solve(tree, states, *flags)
    kept = [index for index, answer in enumerate(answers) if answer["values"]][:count]
    return states[kept], [answers[index] for index in kept]


def closed_loop(product: Product, tree: Path, starts: Array) -> list[Array]:
    """As many states as there are starts, in runs that follow their own plans.

    A parameter `x_0` moves on to the plan's `x_1`. One with no such successor, like a forecast,
    drifts. A run ends after a state with no plan, or after RUN_LENGTH steps.
    """
    parameters = product.inspect(tree)["parameters"]
    names = [each["name"] for each in parameters]
    successors = [name.removesuffix("_0") + "_1" for name in names]
    (lower, upper), random = box(parameters), np.random.default_rng(2)
    runs: list[Array] = []
    command = [str(product.surefoot), "solve", str(tree), "--json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdin and process.stdout
        for state in starts:
            run = []
            for _ in range(min(RUN_LENGTH, len(starts) - sum(map(len, runs)))):
                print(",".join(map(repr, state.tolist())), file=process.stdin, flush=True)
                run.append(state)
                if not (values := json.loads(process.stdout.readline())["values"]):
                    break
                planned = {name: value for name, value in values.items() if name not in names}
                drifted = state + 0.03 * (upper - lower) * random.standard_normal(len(state))
                state = np.clip([planned.get(*pair) for pair in zip(successors, drifted, strict=True)], lower, upper)
            runs += [np.array(run)] if run else []
    return runs


def simulated(product: Product, tree: Path, *flags: object) -> tuple[list[Array], Any]:
    """What the controller measures in the runs of `simulate`, and their summary."""
    table, names = WORK / "runs.csv", [each["name"] for each in product.inspect(tree)["parameters"]]
    summary = json.loads(output(product.surefoot, "simulate", tree, "--json", "--csv", table, *flags))
    with table.open() as file:
        steps = [row for row in csv.DictReader(file) if row["status"]]
    runs = [list(run) for _, run in itertools.groupby(steps, lambda row: row["run"])]
    return [
        np.array([[float(row.get(f"{n}_measured", row[n])) for n in names] for row in run]) for run in runs
    ], summary


def listed(product: Product, tree: Path, table: Path) -> Array:
    """The states in a CSV file, with their values in the predictor's order."""
    return np.array([column(table, each["name"]) for each in product.inspect(tree)["parameters"]], dtype=float).T


def column(path: Path, name: str) -> list[str]:
    with path.open() as file:
        return [row[name] for row in csv.DictReader(file)]
