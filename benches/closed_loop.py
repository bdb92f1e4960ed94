"""Runs any controller on a finely integrated plant without noise, from the model's `[simulation] start`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from product import Array
from symbolic import Plant

RUNGE_KUTTA_STEPS = 20
# Takes what is measured, by name. Returns the action, or None without a plan.
Control = Callable[[dict[str, float]], Array | None]


@dataclass(frozen=True)
class Outcome:
    cost: float
    has_arrived: bool
    violation: float
    """The most by which a bound or a constraint was broken at a step, in the units of its formula."""


def run(plant: Plant, control: Control) -> Outcome:
    """Without a plan, each input is as near to zero as it may be."""
    advance, signals = plant.runge_kutta(RUNGE_KUTTA_STEPS), plant.signals(plant.steps + plant.horizon + 1)
    state, cost, idle = plant.start, 0.0, np.clip(0, *plant.input_bounds)
    breaches = [np.zeros(1)]
    for step in range(plant.steps):
        measured = dict(zip(plant.states, state.tolist(), strict=True))
        for name, course in zip(plant.parameters, signals[step:].T.tolist(), strict=True):
            measured.update(zip(plant.forecast_names(name), course, strict=False))
        action = control(measured)
        now = state, idle if action is None else action, signals[step]
        cost += float(plant.stage_cost(*now))
        state = advance(*now).full().ravel()
        then = state, now[1], signals[step + 1]
        breaches += [rule.excess(*(now if rule.has_input else then)).full().ravel() for rule in plant.rules]
        for values, (lower, upper) in ((state, plant.state_bounds), (now[1], plant.input_bounds)):
            breaches += [lower - values, values - upper]
    has_arrived = (plant.goal(state, idle, signals[plant.steps]).full() <= 0).all()
    return Outcome(cost, bool(has_arrived), float(np.concatenate(breaches).max()))
