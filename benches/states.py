"""The states on which Surefoot and its peers are timed."""

import json
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
from product import Array, Product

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


def closed_loop(product: Product, tree: Path, starts: Array) -> tuple[Array, list[Any]]:
    """As many states as there are starts, in runs that follow their own plans.

    A parameter `x_0` moves on to the plan's `x_1`. One with no such successor, like a forecast,
    drifts. A run ends when it has no plan, or after RUN_LENGTH steps.
    """
    parameters = product.inspect(tree)["parameters"]
    names = [each["name"] for each in parameters]
    successors = [name.removesuffix("_0") + "_1" for name in names]
    (lower, upper), random = box(parameters), np.random.default_rng(2)
    states: list[Array] = []
    answers = []
    command = [str(product.surefoot), "solve", str(tree), "--json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdin and process.stdout
        for state in starts:
            for _ in range(min(RUN_LENGTH, len(starts) - len(states))):
                print(",".join(map(repr, state.tolist())), file=process.stdin, flush=True)
                answer = json.loads(process.stdout.readline())
                if not answer["values"]:
                    break
                states.append(state)
                answers.append(answer)
                planned = {name: value for name, value in answer["values"].items() if name not in names}
                drifted = state + 0.03 * (upper - lower) * random.standard_normal(len(state))
                state = np.clip([planned.get(*pair) for pair in zip(successors, drifted, strict=True)], lower, upper)
    return np.array(states), answers
