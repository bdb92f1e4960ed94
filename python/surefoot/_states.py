"""Checks what the caller gives, before it reaches the native part."""

import difflib
import itertools
import json
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .errors import InputError

Array = NDArray[np.float64]
# More than any table of numbers has, and an end for a list that holds itself.
MAX_AXES = 4


def refuse_masked(given: Any, what: str) -> None:
    """NumPy would take whatever number lies under the mask, even from an array in a list."""
    level = [given]
    for _ in range(MAX_AXES):
        kinds = set(map(type, level))
        if any(issubclass(kind, np.ma.MaskedArray) for kind in kinds) and any(map(np.ma.is_masked, level)):
            raise InputError(f"{what}: a value is masked")
        nested = {kind for kind in kinds if issubclass(kind, list | tuple | deque)}
        if not nested:
            return
        level = list(itertools.chain.from_iterable(item for item in level if type(item) in nested))


def numbers(given: Any, what: str) -> Array:
    """A copy of the caller's, in C order."""
    refuse_masked(given, what)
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


def unknown(name: Any, names: Sequence[str]) -> str:
    near = difflib.get_close_matches(str(name), names, 1)
    return f"did you mean `{near[0]}`?" if near else f"expected one of {', '.join(names)}"


def is_by_name(given: Any) -> bool:
    """A mapping, or a labelled row such as a pandas Series."""
    return isinstance(given, Mapping) or hasattr(given, "keys") and all(isinstance(key, str) for key in given.keys())  # noqa: SIM118


def by_position(option: str, given: Any, names: Sequence[str], *longer: Sequence[str]) -> list[tuple[int, Any]]:
    """From a mapping by name, one value for all, or a sequence with one for each of `names` or of a `longer` list."""
    if given is None:
        return []
    if is_by_name(given):
        known = max([names, *longer], key=len)
        for name in set(given.keys()) - set(known):
            raise InputError(f"{option}: unknown name `{name}`; {unknown(name, known)}")
        return [(known.index(name), value) for name, value in given.items()]
    if not isinstance(given, list | tuple) and not np.ndim(given):
        return list(enumerate([given] * len(names)))
    if all(len(given) != len(each) for each in (names, *longer)):
        raise InputError(f"{option}: expected one number, or one for each of {', '.join(names)}")
    return list(enumerate(given))


def options(**settings: Any) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, np.generic | np.ndarray):
            return value.tolist()
        raise TypeError(f"a {type(value).__name__} is of no use here")

    for name, value in settings.items():
        refuse_masked(value, name)
        try:
            json.dumps(value, default=plain, allow_nan=False)
        except (TypeError, ValueError) as cause:
            raise InputError(f"{name}: {cause}") from None
    return json.dumps(settings, default=plain)
