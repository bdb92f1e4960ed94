"""Plans for a whole day under a deadline, against the optima of HiGHS."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import variants
import weather
from optima import Program, idle_cost
from product import Array
from stopwatch import STEPS_HEADER, Stopwatch, Synthesis, step_cells
from symbolic import Plant
from tables import figure, table

import surefoot

BUDGET = 20
HEADER = f"deadline ms,days,worst,median,{STEPS_HEADER},HiGHS: median µs,worst,synthesis s"


@dataclass(frozen=True)
class Days:
    plant: Plant
    states: list[dict[str, float]]
    optima: Array
    peer_microseconds: Array

    @staticmethod
    def draw(model: Path, day: Callable[[Plant, int], dict[str, float]], count: int) -> "Days":
        plant = Plant(model.read_text())
        states = [day(plant, seed) for seed in range(count)]
        optima = [Program(plant, state).solve() for state in states]
        costs, seconds = np.array([(optimum.cost, optimum.seconds) for optimum in optima]).T
        return Days(plant, states, costs, 1e6 * seconds)

    def row(self, synthesised: tuple[Path, float], deadline_us: int, score: Callable[[Array], list[str]]) -> list[str]:
        """`score` gives the worst and the median from Surefoot's costs, which are NaN without a plan."""
        tree, seconds = synthesised
        control = Stopwatch(tree, surefoot.Controller, deadline_us)
        for state in self.states:
            control(state)
        timings, peer = control.timings(), np.quantile(self.peer_microseconds, [0.5, 1], method="higher")
        cells = [f"{deadline_us / 1e3:g}", str(len(self.states)), *score(timings.costs), *step_cells(timings)]
        return [*cells, *map(figure, [*peer, seconds])]


def battery(model: Path, synthesis: Synthesis) -> None:
    days = Days.draw(model, weather.battery_day, 100)
    idle = np.array([idle_cost(days.plant, state) for state in days.states])

    def score(costs: Array) -> list[str]:
        """A day without a plan saves nothing."""
        shares = np.nan_to_num((idle - costs) / (idle - days.optima))
        return [f"{share:.2%}" for share in (shares.min(), np.median(shares))]

    table("A battery's share of the optimal saving", HEADER, [days.row(synthesis(model, BUDGET), 20_000, score)])


def house(synthesis: Synthesis) -> None:
    model = variants.saved("quiet_house", variants.quiet_house())
    days = Days.draw(model, weather.house, 30)

    def score(costs: Array) -> list[str]:
        ratios = np.where(np.isnan(costs), np.inf, costs / days.optima)
        return [f"{ratio:.4f}" for ratio in (ratios.max(), np.median(ratios))]

    table("A house's cost over the optimum", HEADER, [days.row(synthesis(model, BUDGET), 100_000, score)])


def measure(plants: list[Path], synthesis: Synthesis) -> None:
    for model in plants:
        if model.stem == "battery_day":
            battery(model, synthesis)
        elif model.stem == "house":
            house(synthesis)
