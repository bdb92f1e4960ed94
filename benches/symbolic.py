"""Reads a control model for the peers, without Surefoot. It takes only what the benchmark's plants use."""

import math
import tomllib
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
from formulas import excesses, exclusion, parse, value
from product import Array

TABLES = {"constants", "states", "inputs", "parameters", "dynamics", "constraints", "cost", "simulation"}
# `noise` only gives Surefoot its margins. The peers have none.
VARIABLE_KEYS = {"min", "max", "noise", "binary", "min_on", "min_off", "forecast", "signal"}


@dataclass(frozen=True)
class Rule:
    """A constraint, as a function of state, input and parameters that is at most zero where it holds."""

    excess: Any
    has_input: bool
    soft_price: float | None


def refuse_others(table: dict[str, Any], known: set[str]) -> None:
    if others := set(table) - known:
        raise ValueError(f"the benchmark cannot read the key `{min(others)}`")


class Plant:
    """Each of its CasADi functions takes the state, the input and the parameters of one step."""

    def __init__(self, text: str) -> None:
        model = tomllib.loads(text)
        refuse_others(model, TABLES | {"horizon", "time_step"})
        self.horizon: int = model["horizon"]
        self.time_step: float = model["time_step"]
        groups: list[dict[str, Any]] = [model.get(key, {}) for key in ("states", "inputs", "parameters")]
        self.states, self.inputs, self.parameters = groups
        self.symbols = [casadi.SX.sym(letter, len(group)) for letter, group in zip("xup", groups, strict=True)]
        self.scope: dict[str, Any] = {"dt": self.time_step}
        for name, formula in model.get("constants", {}).items():
            self.scope[name] = value(parse(formula), self.scope)
        for group, symbols in zip(groups, self.symbols, strict=True):
            for index, (name, entry) in enumerate(group.items()):
                refuse_others(entry, VARIABLE_KEYS)
                self.scope[name] = symbols[index]
        self.state_bounds, self.input_bounds = self.bounds(self.states), self.bounds(self.inputs)

        self.derivative = self.formulas(*(model["dynamics"]["derivative"][name] for name in self.states))
        refuse_others(model["cost"], {"stage", "terminal"})
        self.stage_cost = self.formulas(model["cost"]["stage"])
        self.terminal_cost = self.formulas(model["cost"].get("terminal", 0))
        self.rules: list[Rule] = []
        self.exclusions: list[tuple[str, str]] = []
        for entry in model.get("constraints", {}).values():
            self.add_constraint(entry if isinstance(entry, dict) else {"holds": entry})

        simulation = model["simulation"]
        self.steps: int = simulation["steps"]
        self.start: Array = np.array([simulation["start"][name] for name in self.states], dtype=float)
        self.goal = self.function(excesses(parse(simulation["goal"]), self.scope) if "goal" in simulation else [])

    def function(self, expressions: list[Any]) -> Any:
        return casadi.Function("of_step", self.symbols, [casadi.SX(casadi.vertcat(*expressions))])

    def formulas(self, *formulas: str | float) -> Any:
        return self.function([value(parse(formula), self.scope) for formula in formulas])

    def bounds(self, group: dict[str, Any]) -> Array:
        """A row of lower bounds, and one of upper bounds."""
        ends = ((0, 1) if entry.get("binary") else (entry["min"], entry["max"]) for entry in group.values())
        return np.array([[value(parse(end), self.scope) for end in pair] for pair in ends], dtype=float).T

    def add_constraint(self, entry: dict[str, Any]) -> None:
        refuse_others(entry, {"holds", "soft"})
        condition = parse(entry["holds"])
        if "soft" not in entry and (pair := exclusion(condition)):
            self.exclusions.append(pair)
            return
        rows = excesses(condition, self.scope)
        has_input = casadi.depends_on(casadi.vertcat(*rows), self.symbols[1])
        self.rules.append(Rule(self.function(rows), has_input, entry.get("soft")))

    def runge_kutta(self, pieces: int) -> Any:
        """The state one step later, by that many steps of the classical method."""
        (state, *held), length = self.symbols, self.time_step / pieces
        for _ in range(pieces):
            first = self.derivative(state, *held)
            second = self.derivative(state + length / 2 * first, *held)
            third = self.derivative(state + length / 2 * second, *held)
            fourth = self.derivative(state + length * third, *held)
            state = state + length / 6 * (first + 2 * second + 2 * third + fourth)
        return self.function([state])

    def forecast_names(self, parameter: str) -> list[str]:
        forecast = self.parameters[parameter]["forecast"]
        return [f"{parameter}_{step}" for step in range(self.horizon if forecast is True else forecast)]

    def signals(self, instants: int) -> Array:
        """The parameters in a simulation, with a row for each step."""
        scope = self.scope | {"t": casadi.DM(self.time_step * np.arange(instants))}
        courses = [value(parse(entry["signal"]), scope).full().ravel() for entry in self.parameters.values()]
        return np.array(courses, dtype=float).reshape(len(courses), instants).T

    def least_steps(self, name: str, key: str) -> int:
        """An input's `min_on` or `min_off`, rounded up to whole steps."""
        return math.ceil(float(self.inputs[name].get(key, 0)) / self.time_step - 1e-9)
