"""Writes a dict as a model's TOML, with a line for each value, so that an error's line tells its key."""

import json
import os
from collections.abc import Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from .errors import InputError

MAX_DEPTH = 16
Path = tuple[str, ...]


def lines(table: Mapping[str, Any], path: Path = ()) -> Iterator[tuple[Path, str]]:
    for key, value in table.items():
        place = (*path, str(key))
        if isinstance(value, Mapping) and value and len(place) < MAX_DEPTH:
            yield from lines(value, place)
        elif value is not None:
            yield place, f"{'.'.join(map(quoted, place))} = {inline(value, place, len(place))}"


def quoted(text: str) -> str:
    escaped = json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")
    return escaped.encode(errors="replace").decode()


def inline(value: Any, place: Path, depth: int) -> str:
    if depth >= MAX_DEPTH:
        raise InputError(f"{'.'.join(place)}: it is nested over {MAX_DEPTH} deep")
    if hasattr(value, "toarray"):
        value = value.toarray()
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value)
    if isinstance(value, str | os.PathLike):
        return quoted(os.fspath(value))
    if isinstance(value, Mapping):
        pairs = (
            f"{quoted(str(key))} = {inline(item, place, depth + 1)}" for key, item in value.items() if item is not None
        )
        return f"{{ {', '.join(pairs)} }}"
    if isinstance(value, list | tuple | range):
        return f"[{', '.join(inline(item, place, depth + 1) for item in value)}]"
    raise InputError(f"{'.'.join(place)}: a {type(value).__name__} cannot be part of a model")


def with_matrices(model: Mapping[str, Any]) -> dict[str, Any]:
    """The model with a state-space system under `dynamics` written out."""
    system = model.get("dynamics")
    if system is None or isinstance(system, Mapping):
        return dict(model)
    if not all(hasattr(system, name) for name in ("A", "B", "dt")):
        raise InputError(f"dynamics: expected a dict or a state-space system, not a {type(system).__name__}")
    # python-control and SciPy mark continuous time with 0 and None, and an unstated step with True.
    step, stated = system.dt, model.get("time_step")
    if step and step is not True:
        if stated is not None and not (isinstance(stated, Real) and np.isclose(float(stated), step, rtol=1e-7, atol=0)):
            raise InputError(f"dynamics: the system's step is {step}, but `time_step` is {stated!r}")
        stated = step
    named, columns = model.get("inputs"), np.atleast_2d(system.B)
    # Inputs that are no table get the model's own error.
    inputs = len(named) if isinstance(named, Mapping | list | tuple) else 0
    # Its further inputs are the parameters.
    measured = columns[:, inputs:] if columns.shape[1] > inputs else None
    dynamics = {"A": system.A, "B": columns[:, :inputs], "E": measured, "continuous": not step}
    return {**model, "time_step": stated, "dynamics": dynamics}
