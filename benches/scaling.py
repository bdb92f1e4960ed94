"""How synthesis and the step grow with the horizon, the obstacles and the parameters."""

import re
from pathlib import Path

import numpy as np
import states
from product import ROOT, WORK, Product
from tables import figure, table

BUDGET = 120
# With over 128 inputs in its horizon, a control model has no tree.
CASES = [*[(horizon, 1, 2) for horizon in (5, 20, 50, 64)], (5, 10, 2), *[(5, 1, count) for count in (8, 20)]]


def model(horizon: int, obstacles: int, parameters: int) -> str:
    """A point that is steered among boxes. Parameters past its position are winds that push it."""
    winds = [f"wind{index}" for index in range(parameters - 2)]
    lines = [f"horizon = {horizon}", "time_step = 1.0", "[states]"]
    lines += [f"{axis} = {{ min = 0, max = 1 }}" for axis in "xy"]
    lines += ["[inputs]", *(f"v{axis} = {{ min = -0.06, max = 0.06 }}" for axis in "xy")]
    lines += [
        "[parameters]",
        *(f"{wind} = {{ min = {-0.04 / len(winds)}, max = {0.04 / len(winds)} }}" for wind in winds),
    ]
    lines += ["[dynamics.next]"]
    lines += [f'{axis} = "{" + ".join([axis, f"v{axis}", *winds[index::2]])}"' for index, axis in enumerate("xy")]
    lines += ["[obstacles]"]
    for index in range(obstacles):
        x, y = 0.1 + 0.7 * ((0.4 + 0.618 * index) % 1), 0.1 + 0.7 * (index + 0.5) / obstacles
        lines += [f"box{index} = {{ x = [{x:.3f}, {x + 0.1:.3f}], y = [{y:.3f}, {y + 0.1:.3f}] }}"]
    lines += [
        "[cost]",
        'stage = "(x - 0.05)^2 + (y - 0.05)^2 + vx^2 + vy^2"',
        'terminal = "5*((x - 0.05)^2 + (y - 0.05)^2)"',
    ]
    return "\n".join(lines) + "\n"


def back_ends(product: Product) -> None:
    """The median step of each back end with no advice, so with no law to start from."""

    def row(horizon: int) -> list[str]:
        path, tree = WORK / "scaling.toml", WORK / "scaling.tree"
        path.write_text(model(horizon, 1, 2))
        product.resynth(path, tree, "--gap", 0, "--budget", 10)
        points, _ = states.unrelated(product, tree, 15, "--deadline-us", 0)
        flags = ["--alone", "--improve", "never", "--solver"]
        return [
            str(2 * horizon),
            *(figure(product.steps(tree, [points], *flags, way).at(0.5)) for way in ("active-set", "osqp")),
        ]

    table("Back ends without advice", "free variables,active set µs,OSQP µs", map(row, (25, 50, 64)))


def horizons(product: Product) -> None:
    def row(case: tuple[int, int, int]) -> list[str]:
        path, tree = WORK / "scaling.toml", WORK / f"scaling-{'-'.join(map(str, case))}.tree"
        path.write_text(model(*case))
        seconds = product.resynth(path, tree, "--budget", BUDGET)
        summary, points = product.inspect(tree), states.unrelated(product, tree, 1000, "--deadline-us", 0)[0]
        times = product.steps(tree, [points], "--alone", "--deadline-us", 1000)
        took = figure(seconds) + ("" if summary["finished"] else " (budget)")
        sizes = [tree.stat().st_size / 1e6, *product.load(tree), times.at(0.5), times.at(0.99)]
        return [*map(str, case), took, f"{summary['proved_share']:.1%}", *map(figure, sizes)]

    header = "horizon,obstacles,parameters,synthesis s,proved,file MB,load s,memory MB,median µs,p99"
    table("Scaling", header, map(row, CASES))


def forest(boxes: int) -> Path:
    """The rover among small boxes, in rows of 15."""
    random, rover = np.random.default_rng(0), (ROOT / "config" / "rover.toml").read_text()
    corners = 0.05 + 0.064 * np.array([divmod(box, 15) for box in range(boxes)]) + random.uniform(0, 0.02, (boxes, 2))
    lines = [
        f"box{box}a = {{ px = [{x:.3f}, {x + 0.02:.3f}], py = [{y:.3f}, {y + 0.02:.3f}] }}"
        for box, (x, y) in enumerate(corners)
    ]
    text = re.sub(r"^box = .*", "\n".join(lines), rover, flags=re.MULTILINE)
    model = WORK / f"forest_{boxes}.toml"
    model.write_text(text.replace("between_steps = true", "").replace("clearance = 0.02", "clearance = 0.005"))
    return model
