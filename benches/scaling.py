"""How synthesis and the step grow with the horizon, the obstacles and the parameters."""

import numpy as np
import states
from product import WORK, Product

BUDGET = 120
CASES = [
    *[(horizon, 1, 2) for horizon in (5, 10, 20, 50, 100)],
    *[(5, obstacles, 2) for obstacles in (3, 10)],
    *[(5, 1, parameters) for parameters in (4, 8, 12, 20)],
]
HEADER = (
    "horizon,obstacles,parameters,synthesis s,proved,undecided,leaves,file MB,load s,memory MB,step µs,p99 µs,OSQP µs"
)
COLD_HORIZONS = [25, 50, 75, 100, 200]
COLD_HEADER = "free variables,active set µs,OSQP µs"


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


def measure_cold(product: Product, horizon: int) -> list[str]:
    """The median step of each back end with no advice, so with no law to start from."""
    path, tree = WORK / "scaling.toml", WORK / "scaling.tree"
    path.write_text(model(horizon, 1, 2))
    product.resynth(path, tree, "--gap", 0)
    points, _ = states.unrelated(product, tree, 15, "--deadline-us", 0)
    medians = [np.median(product.step_microseconds(tree, points, way)) for way in ("active-set", "osqp")]
    return [f"{value:,.0f}" for value in (2 * horizon, *medians)]


def measure(product: Product, case: tuple[int, int, int]) -> list[str]:
    path, tree = WORK / "scaling.toml", WORK / "scaling.tree"
    path.write_text(model(*case))
    seconds = product.resynth(path, tree, "--budget", BUDGET)
    summary, (load, memory) = product.inspect(tree), product.load(tree)
    points, _ = states.unrelated(product, tree, 1000, "--deadline-us", 0)
    times, sparse = product.step_microseconds(tree, points), product.step_microseconds(tree, points[:20], "osqp")
    return [
        *map(str, case),
        f"{seconds:.1f}" + ("" if summary["finished"] else " (budget)"),
        f"{summary['proved_share']:.1%}",
        f"{summary['undecided_share']:.1%}",
        str(summary["leaves"]),
        f"{tree.stat().st_size / 1e6:.2f}",
        f"{load:.2f}",
        f"{memory:.0f}",
        *(f"{value:.2f}" for value in (np.median(times), np.quantile(times, 0.99))),
        f"{np.median(sparse):,.0f}",
    ]
