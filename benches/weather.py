"""Seeded random days for `battery_day` and `house`. Each is what the model measures, by name."""

import numpy as np
from product import Array
from symbolic import Plant

Random = np.random.Generator


def wave(random: Random, hours: Array, amplitude: float) -> Array:
    """A smooth course: three harmonics of the day, each smaller than the last."""
    turns = np.arange(1, 4)
    sizes, phases = amplitude * random.uniform(0.3, 1, 3) / turns, random.uniform(0, 2 * np.pi, 3)
    return np.array(np.sin(np.outer(2 * np.pi * hours / 24, turns) + phases) @ sizes)


def by_name(plant: Plant, **courses: Array) -> dict[str, float]:
    """Each forecast is cut to its length, and kept within its range."""
    measured: dict[str, float] = {}
    for name, (lower, upper) in zip(plant.parameters, plant.bounds(plant.parameters).T, strict=True):
        measured.update(zip(plant.forecast_names(name), courses[name].clip(lower, upper).tolist(), strict=False))
    return measured


def battery_day(plant: Plant, seed: int) -> dict[str, float]:
    """About half of the days have negative prices, at which it would pay to charge and discharge at once."""
    random, hours = np.random.default_rng(seed), plant.time_step * np.arange(plant.horizon, dtype=np.float64)
    price = random.uniform(0.05, 0.35) + wave(random, hours, 0.2) + random.normal(0, 0.02, len(hours))
    load = random.uniform(-1, 2) + wave(random, hours, 3) + random.normal(0, 0.4, len(hours))
    return {"soc": random.uniform(*plant.state_bounds[:, 0])} | by_name(plant, price=price, load=load)


def house(plant: Plant, seed: int) -> dict[str, float]:
    """A day of the heating season, from any hour. Its optimum is well above zero, so that a ratio means something."""
    random = np.random.default_rng(seed)
    hours = random.uniform(0, 24) + plant.time_step * np.arange(plant.horizon)
    measured = {"room": random.uniform(19.5, 22.5), "wall": random.uniform(17, 21), "tank": random.uniform(32, 54)}
    measured |= {f"hp_{back}_back": float(random.integers(2)) for back in (1, 2)}
    price = random.uniform(0.15, 0.45) + wave(random, hours, 0.12) + random.normal(0, 0.02, len(hours))
    tout = random.uniform(-8, 6) + random.uniform(1, 5) * np.sin(2 * np.pi * (hours - 9) / 24)
    sun = random.uniform(0, 2) * ((1 + np.sin(2 * np.pi * (hours - 6) / 24)) / 2) ** 4
    return measured | by_name(plant, price=price, tout=tout + random.normal(0, 0.3, len(hours)), sun=sun)
