"""The optimum of a control model that is linear once its parameters are known, from HiGHS and with no margins."""

import time
from dataclasses import dataclass
from typing import Any

import casadi
import highspy
import numpy as np
import scipy.linalg
from product import Array
from symbolic import Plant

GAP = 1e-6


@dataclass(frozen=True)
class Optimum:
    cost: float
    seconds: float
    """Without building the problem."""


def forecasts(plant: Plant, measured: dict[str, float]) -> Array:
    """The parameters at each of the steps 0 to `horizon`. A forecast's last value holds to the end."""
    courses = ([measured[name] for name in plant.forecast_names(parameter)] for parameter in plant.parameters)
    return np.array([np.pad(course, (0, plant.horizon + 1 - len(course)), "edge") for course in courses]).T


def idle_cost(plant: Plant, measured: dict[str, float]) -> float:
    """With every input at zero, for a cost that does not depend on the state."""
    return sum(float(plant.stage_cost(0, 0, parameters)) for parameters in forecasts(plant, measured)[:-1])


def affine(plant: Plant, function: Any) -> Any:
    """From the parameters to the matrix that multiplies the state, the input and 1."""
    values, unknowns = function(*plant.symbols), casadi.vertcat(*plant.symbols[:2])
    slopes = casadi.jacobian(values, unknowns)
    if casadi.depends_on(slopes, unknowns):
        raise ValueError("HiGHS needs a model that is linear in its states and inputs")
    return casadi.Function("affine", plant.symbols[2:], [casadi.horzcat(slopes, function(0, 0, plant.symbols[2]))])


def held_for_step(plant: Plant, derivative: Array) -> Array:
    """The exact zero-order hold, in the form of `affine`."""
    rows, columns = derivative.shape
    return np.array(scipy.linalg.expm(plant.time_step * np.pad(derivative, ((0, columns - rows), (0, 0))))[:rows])


class Program:
    def __init__(self, plant: Plant, measured: dict[str, float]) -> None:
        untyped: Any = highspy
        self.plant, self.solver = plant, untyped.Highs()
        for name, value in {"output_flag": False, "mip_rel_gap": GAP, "threads": 1}.items():
            self.solver.setOptionValue(name, value)
        self.parameters = forecasts(plant, measured)
        self.states = [[self.solver.addVariable(measured[name], measured[name]) for name in plant.states]]
        self.states += [[self.solver.addVariable(*ends) for ends in plant.state_bounds.T] for _ in range(plant.horizon)]
        self.inputs = {
            name: self.input(name, *ends) for name, ends in zip(plant.inputs, plant.input_bounds.T, strict=True)
        }
        self.costs: list[Any] = []
        self.add_dynamics_and_cost()
        self.add_rules()
        for names in plant.exclusions:
            self.add_exclusion(*names)
        for name in plant.inputs:
            self.add_least_times(name, measured)

    def input(self, name: str, lower: float, upper: float) -> list[Any]:
        add = self.solver.addIntegral if self.plant.inputs[name].get("binary") else self.solver.addVariable
        return [add(lower, upper) for _ in range(self.plant.horizon)]

    def rows(self, matrix: Any, step: int) -> list[Any]:
        """The last step has no input."""
        unknowns = self.states[step] + [course[step] for course in self.inputs.values() if step < len(course)]
        return [
            self.solver.qsum(slope * unknown for slope, unknown in zip(row, unknowns, strict=False)) + row[-1]
            for row in np.array(matrix).tolist()
        ]

    def add_dynamics_and_cost(self) -> None:
        plant = self.plant
        derivative, stage, terminal = (
            affine(plant, f) for f in (plant.derivative, plant.stage_cost, plant.terminal_cost)
        )
        for step, parameters in enumerate(self.parameters[:-1]):
            later = self.rows(held_for_step(plant, derivative(parameters).full()), step)
            self.solver.addConstrs(state == row for state, row in zip(self.states[step + 1], later, strict=True))
            self.costs += self.rows(stage(parameters), step)
        self.costs += self.rows(terminal(self.parameters[-1]), plant.horizon)

    def add_rules(self) -> None:
        for rule in self.plant.rules:
            excess = affine(self.plant, rule.excess)
            for step, parameters in enumerate(self.parameters[:-1] if rule.has_input else self.parameters):
                slack = 0.0
                if rule.soft_price is not None:
                    slack = self.solver.addVariable()
                    self.costs.append(rule.soft_price * slack)
                self.solver.addConstrs(row <= slack for row in self.rows(excess(parameters), step))

    def add_exclusion(self, first: str, second: str) -> None:
        bounds = dict(zip(self.plant.inputs, self.plant.input_bounds.T.tolist(), strict=True))
        for step in range(self.plant.horizon):
            choice = self.solver.addBinary()
            for name, is_free in ((first, choice), (second, 1 - choice)):
                action, (lower, upper) = self.inputs[name][step], bounds[name]
                self.solver.addConstrs([action <= upper * is_free, action >= lower * is_free])

    def add_least_times(self, name: str, measured: dict[str, float]) -> None:
        """An input keeps its last value, unless it has had it for the whole time."""
        on, off = (self.plant.least_steps(name, key) for key in ("min_on", "min_off"))
        if (past := max(on, off)) <= 1:
            return
        course = [measured[f"{name}_{back}_back"] for back in range(past, 0, -1)] + self.inputs[name]
        for now in range(past, len(course)):
            for least, sign, room in ((on, 1, 0), (off, -1, 1)):
                for earlier in course[now - least : now - 1] if least else []:
                    self.solver.addConstr(sign * (course[now - 1] - earlier - course[now]) <= room)

    def solve(self) -> Optimum:
        self.solver.setObjective(self.solver.qsum(self.costs))
        began = time.perf_counter()
        self.solver.run()
        seconds, status = time.perf_counter() - began, self.solver.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            raise RuntimeError(f"HiGHS found no optimum: {status.name}")
        return Optimum(self.solver.getObjectiveValue(), seconds)
