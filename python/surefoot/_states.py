"""Checks what the caller gives, before it reaches the native part."""

import difflib
import functools
import itertools
import json
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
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


@functools.lru_cache(maxsize=16)
def arrays(names: tuple[str, ...]) -> Mapping[str, range]:
    """The positions that each forecast's name stands for."""
    return {name: range(first, first + count) for name, first, count in _native.arrays(names)}


def forecast(given: Any, name: str, count: int) -> Array:
    """Its values, or a table with them in each row."""
    # A column of a pandas table may hold an array in each cell.
    values = numbers(list(given) if getattr(given, "dtype", None) == np.dtype(object) else given, f"`{name}`")
    if values.shape == (count, 1) and count > 1:
        return values[:, 0]
    if values.ndim not in (1, 2) or values.shape[-1] != count:
        found = f"{len(values)} values" if values.ndim == 1 else f"the shape {values.shape}"
        raise InputError(f"`{name}` {f'has {found}' if values.ndim else 'is one number'}, but the model takes {count}")
    return values


def in_order(given: Any, names: Sequence[str]) -> Array:
    """The values of a mapping. Beside all of `price_0`, `price_1`, …, the name `price` is free for another use."""
    whole = {places.start: (name, places) for name, places in arrays(tuple(names)).items()}
    columns: list[Any] = []
    while len(columns) < len(names):
        name, places = whole.get(len(columns), (names[len(columns)], range(len(columns), len(columns) + 1)))
        absent = [names[place] for place in places if names[place] not in given]
        if not absent:
            columns.extend(given[names[place]] for place in places)
        elif name not in given:
            raise InputError(f"the state lacks `{name if len(absent) == len(places) > 1 else absent[0]}`")
        elif len(absent) < len(places):
            raise InputError(f"the state gives `{name}` twice: as an array, and in part value by value")
        else:
            columns.extend(forecast(given[name], name, len(places)).T)
    return numbers(columns, "the state").T


def checked(given: Any, names: Sequence[str]) -> Array:
    """One state, or a table with one in each row. Names that are no parameters are ignored."""
    if hasattr(given, "keys"):
        given = in_order(given, names)
    states = numbers(given, "the state")
    if states.shape == (len(names), 1) and len(names) > 1:
        states = states[:, 0]
    if states.ndim not in (1, 2) or states.shape[-1] != len(names):
        wanted = f"{len(names)}: {_native.listed(names)}"
        raise InputError(f"the state has the shape {states.shape}, but the model has {wanted}")
    if not np.isfinite(states).all():
        *row, column = np.argwhere(~np.isfinite(states))[0]
        raise InputError(f"{f'row {row[0]}: ' if row else ''}`{names[column]}` is not a finite number")
    return states


def in_any_form(given: Any, names: Sequence[str], shorter: Sequence[Sequence[str]]) -> Array:
    """The same for a loop, which also takes these `shorter` states. The first has all that has a sensor."""
    if not shorter:
        return checked(given, names)
    if hasattr(given, "keys"):
        # Whoever gives a part of what the loop would fill in must give the rest of that.
        pairs = itertools.pairwise(shorter)
        forms = (form for form, less in pairs if any(name in given for name in {*form} - {*less}))
        return checked(given, next(forms, shorter[-1]))
    states = numbers(given, "the state")
    is_column = states.ndim == 2 and states.shape[1] == 1 and len(shorter[-1]) > 1
    length = states.shape[0 if is_column else -1] if states.ndim else 0
    return checked(states, next((form for form in shorter if len(form) == length), names))


def unknown(name: Any, names: Sequence[str]) -> str:
    near = difflib.get_close_matches(str(name), [*names, *arrays(tuple(names))], 1)
    return f"did you mean `{near[0]}`?" if near else f"expected one of {_native.listed(names)}"


def is_by_name(given: Any) -> bool:
    """A mapping, or a labelled row such as a pandas Series."""
    return isinstance(given, Mapping) or hasattr(given, "keys") and all(isinstance(key, str) for key in given.keys())  # noqa: SIM118


def by_name(given: Any, names: Sequence[str]) -> list[tuple[int, Any]]:
    """A forecast takes an array, or one value for all."""
    positions, whole = {name: position for position, name in enumerate(names)}, arrays(tuple(names))
    found: list[tuple[int, Any]] = []
    for name, value in given.items():
        if name in positions:
            found.append((positions[name], value))
        elif name not in whole:
            raise InputError(f"unknown name `{name}`; {unknown(name, names)}")
        elif isinstance(value, list | tuple) or np.ndim(value):
            values = forecast(value, name, len(whole[name]))
            if values.ndim > 1:
                raise InputError(f"`{name}` has the shape {values.shape}, but the model takes {len(whole[name])}")
            found.extend(zip(whole[name], values.tolist(), strict=True))
        else:
            found.extend((position, value) for position in whole[name])
    return found


def by_position(option: str, given: Any, names: Sequence[str], *longer: Sequence[str]) -> list[tuple[int, Any]]:
    """From a mapping by name, one value for all, or a sequence with one for each of `names` or of a `longer` list."""
    if given is None:
        return []
    if is_by_name(given):
        try:
            return by_name(given, max([names, *longer], key=len))
        except InputError as cause:
            raise InputError(f"{option}: {cause}") from None
    if not isinstance(given, list | tuple) and not np.ndim(given):
        return list(enumerate([given] * len(names)))
    if all(len(given) != len(each) for each in (names, *longer)):
        raise InputError(f"{option}: expected one number, or one for each of {_native.listed(names)}")
    return list(enumerate(given))


def tolerances(given: Any, names: Sequence[str]) -> Any:
    """A sequence as it is, and a mapping in order, with zero for what it leaves out."""
    if not is_by_name(given):
        refuse_masked(given, "sensor_tolerance")
        return given
    values = dict(by_position("sensor_tolerance", given, names))
    return numbers([values.get(position, 0) for position in range(len(names))], "sensor_tolerance").tolist()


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


def scan(
    ranges: Any,
    angle_min: Any,
    angle_increment: Any,
    range_max: Any,
    pose: Any,
    *,
    range_min: Any = 0.0,
    offset: Any = (0.0, 0.0),
) -> tuple[Array, list[float], list[float], list[float]]:
    """The arguments of `Loop.observe`, in the shapes that it needs."""

    def shaped(given: Any, what: str, shape: tuple[int, ...], expected: str) -> Any:
        values = numbers(given, what)
        if values.shape != shape:
            raise InputError(f"{what}: expected {expected}")
        return values.tolist()

    beams = numbers(ranges, "ranges")
    if beams.ndim != 1:
        raise InputError(f"ranges: expected one for each beam, not the shape {beams.shape}")
    named = {"angle_min": angle_min, "angle_increment": angle_increment, "range_min": range_min, "range_max": range_max}
    limits = [shaped(value, name, (), "one number") for name, value in named.items()]
    return beams, limits, shaped(offset, "offset", (2,), "x and y"), shaped(pose, "pose", (3,), "x, y and the heading")
