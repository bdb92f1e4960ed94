"""Plans for a whole day under a deadline, against the optima of HiGHS."""

import tomllib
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
SUBSTEPS = 5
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


def thermostat(hours: float, weather: surefoot.Runs, room: float, tank: float) -> tuple[Array, Array]:
    """The room's temperatures and the costs when a valve holds the room at `room`, and the tank is within 3 K of `tank`."""
    state, pump, rooms, costs = weather.state[0, 0, :3], 0.0, [], []
    for price, outside, sun in zip(*(weather[f"{name}_0"][0, :-1] for name in ("price", "tout", "sun")), strict=True):
        pump = 1.0 if state[2] < tank - 3 else 0.0 if state[2] > tank + 3 else pump
        rooms.append(state[0])
        costs.append(price * 2.5 * pump * hours)
        for _ in range(SUBSTEPS):
            air, wall, water = state
            heat = np.clip(20 * (room - air), 0, min(8, 0.4 * (water - air)))
            to_air = (heat + sun + 0.3 + (wall - air) + 0.08 * (outside - air)) / 3
            to_wall = (air - wall + 0.1 * (outside - wall)) / 15
            to_water = (pump * 2.5 * (3 + 0.07 * outside) - heat - 0.004 * (water - 15)) / 1.16
            state = state + np.array([to_air, to_wall, to_water]) * hours / SUBSTEPS
    return np.array(rooms), np.array(costs)


def week(model: Path, synthesis: Synthesis) -> None:
    """Beside the cheapest thermostat whose room is as warm on average, and as warm at its coldest."""
    hours = tomllib.loads(model.read_text())["time_step"]
    predictor = surefoot.Predictor.load(synthesis(model, BUDGET)[0])
    runs = surefoot.simulate(predictor, steps=7 * 96, deadline_us=100_000, extreme=True)
    ours = runs["room"][0, :-1], runs.cost[0]
    settings = [(room, tank) for room in np.arange(20, 22, 0.05) for tank in range(32, 55, 2)]
    others = (thermostat(hours, runs, room, tank) for room, tank in settings)
    as_warm = (one for one in others if one[0].mean() >= ours[0].mean() and one[0].min() >= ours[0].min())
    rows = [
        [name, f"{costs.sum():.2f}", *(f"{value:.2f}" for value in (rooms.mean(), rooms.min(), rooms.max())), faults]
        for name, (rooms, costs), faults in [
            ("Surefoot", ours, f"{runs.summary.runs_with_violation}, {np.isin(runs.status, ['safe', 'held']).sum()}"),
            ("thermostat", min(as_warm, key=lambda one: one[1].sum()), ""),
        ]
    ]
    table("A house for a week", "control,euros,mean room,coldest,warmest,violations and steps with no plan", rows)


def measure(plants: list[Path], synthesis: Synthesis) -> None:
    for model in plants:
        if model.stem == "battery_day":
            battery(model, synthesis)
        elif model.stem == "house":
            house(synthesis)
        elif model.stem == "house_day":
            week(model, synthesis)
