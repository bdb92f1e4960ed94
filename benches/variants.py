"""The text of a benchmark plant, and changes to it."""

import re
from pathlib import Path

from loops import PLANTS
from product import WORK


def plant_text(name: str) -> str:
    return (PLANTS / f"{name}.toml").read_text()


def saved(name: str, text: str) -> Path:
    model = WORK / f"{name}.toml"
    model.write_text(text)
    return model


def changed(text: str, pattern: str, replacement: str) -> str:
    result, count = re.subn(pattern, replacement, text, flags=re.MULTILINE)
    if not count:
        raise ValueError(f"the model has nothing like `{pattern}` to change")
    return result


def with_horizon(text: str, horizon: int) -> str:
    return changed(text, r"^horizon = \d+", f"horizon = {horizon}")


def quiet_house() -> str:
    """Without noise it gets no margins, so its optimum is the peer's."""
    return changed(plant_text("house"), r", noise = [\d.]+", "")


def linear_battery() -> str:
    return changed(plant_text("battery_day"), r"^one_way = .*\n", "")


def long_slalom() -> str:
    """The road is longer than the car can drive in the run's 80 steps and a horizon of 250."""
    return changed(plant_text("slalom"), r"^(x = \{ min = -5, max =) 100", r"\1 400")
