"""Checks what the caller gives, before it reaches the native part."""

import difflib
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Array = NDArray[np.float64]


def numbers(given: Any, what: str) -> Array:
    """A copy of the caller's, in C order."""
    try:
        if np.iscomplexobj(given):
            raise TypeError("they are complex")
        return np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as cause:
        raise InputError(f"{what}: expected numbers: {cause}") from None


def checked(given: Any, names: Sequence[str]) -> Array:
    """One state, or a table with one in each row. Names that are no parameters are ignored."""
    if hasattr(given, "keys"):
        missing = [name for name in names if name not in given]
        if missing:
            raise InputError(f"the state lacks `{missing[0]}`")
        given = numbers([given[name] for name in names], "the state").T
    states = numbers(given, "the state")
    if states.shape == (len(names), 1) and len(names) > 1:
        states = states[:, 0]
    if states.ndim not in (1, 2) or states.shape[-1] != len(names):
        raise InputError(f"the state has the shape {states.shape}, but the model has {len(names)}: {', '.join(names)}")
    if not np.isfinite(states).all():
        *row, column = np.argwhere(~np.isfinite(states))[0]
        raise InputError(f"{f'row {row[0]}: ' if row else ''}`{names[column]}` is not a finite number")
    return states


def by_position(option: str, given: Any, names: Sequence[str]) -> list[tuple[int, Any]]:
    """From a mapping by name, a sequence in order, or one value for all."""
    if given is None:
        return []
    if isinstance(given, Mapping):
        for name in given.keys() - set(names):
            near = difflib.get_close_matches(str(name), names, 1)
            hint = f"did you mean `{near[0]}`?" if near else f"expected one of {', '.join(names)}"
            raise InputError(f"{option}: unknown name `{name}`; {hint}")
        return [(names.index(name), value) for name, value in given.items()]
    return list(enumerate(given if isinstance(given, list | tuple) or np.ndim(given) else [given] * len(names)))


def options(**settings: Any) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, np.generic | np.ndarray):
            return value.tolist()
        raise TypeError(f"a {type(value).__name__} is of no use here")

    for name, value in settings.items():
        try:
            json.dumps(value, default=plain, allow_nan=False)
        except (TypeError, ValueError) as cause:
            raise InputError(f"{name}: {cause}") from None
    return json.dumps(settings, default=plain)
