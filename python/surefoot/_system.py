"""Writes out a state-space system of python-control or SciPy as a model's `dynamics`."""

import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from ._states import numbers, unknown
from .errors import InputError

# What python-control calls a signal that has no name, perhaps after the name of a subsystem.
NAMELESS = re.compile(r"(.*[_.])?[xu]\[\d+\]")
NAMELESS_SUBSYSTEMS = re.compile(r"^(sys\[\d+\](\$[a-z]+)*[_.])+")


def with_matrices(model: Mapping[str, Any]) -> dict[str, Any]:
    system = model.get("dynamics")
    if system is None or isinstance(system, Mapping):
        return dict(model)
    if not all(hasattr(system, name) for name in ("A", "B", "dt")):
        raise InputError(f"dynamics: expected a dict or a state-space system, not a {type(system).__name__}")
    time_step = step_of(system, model.get("time_step"))
    states, inputs, parameters = (names_in(model.get(key)) for key in ("states", "inputs", "parameters"))
    a, b = (np.atleast_2d(numbers(matrix, "dynamics")) for matrix in (system.A, system.B))
    # A model that lacks either table gets the reader's own error.
    if states and inputs and hasattr(system, "state_labels"):
        if rows := matched("state", system, len(a), states, []):
            order = [rows.index(name) for name in states]
            a, b = a[np.ix_(order, order)], b[order]
        if columns := matched("input", system, b.shape[1], inputs, parameters):
            # A parameter that the system lacks, such as a target, does not move it.
            wanted = inputs + parameters if len(columns) > len(inputs) else inputs
            b = np.column_stack([b[:, columns.index(name)] if name in columns else np.zeros(len(b)) for name in wanted])
    measured = b[:, len(inputs) :] if b.shape[1] > len(inputs) else None
    dynamics = {"A": a, "B": b[:, : len(inputs)], "E": measured, "continuous": not system.dt}
    return {**model, "time_step": time_step, "dynamics": dynamics}


def step_of(system: Any, stated: Any) -> Any:
    # None is continuous time in SciPy, and either in python-control. In both, True is discrete time with any step.
    step = system.dt
    if step is None and hasattr(system, "isctime"):
        raise InputError("dynamics: the system has no time base; give it `dt=0` if it is continuous, or else its step")
    if not step or step is True:
        return stated
    if stated is not None and not (isinstance(stated, Real) and np.isclose(float(stated), step, rtol=1e-7, atol=0)):
        raise InputError(f"dynamics: the system's step is {step}, but `time_step` is {stated!r}")
    return step


def names_in(table: Any) -> list[str]:
    """Of `{"x": {…}}`, `[{"name": "x", …}]` or `{"name": "x", …}`."""
    if isinstance(table, Mapping) and not isinstance(table.get("name"), str):
        return [str(name) for name, entry in table.items() if entry is not None]
    entries = table if isinstance(table, list | tuple) else [table]
    return [str(entry["name"]) for entry in entries if isinstance(entry, Mapping) and "name" in entry]


def matched(what: str, system: Any, count: int, needed: list[str], optional: list[str]) -> list[str]:
    """The model's name for each of the system's states or inputs. Empty if they have no names, and go by order."""
    labels, known = list(getattr(system, f"{what}_labels")), needed + optional
    names = [name_of(label, system, known) for label in labels]
    stem = labels[0].removesuffix("[0]") if labels else ""
    is_numbered = labels == [f"{stem}[{number}]" for number in range(count)] and not set(names) & set(known)
    if is_numbered or not any(names):
        return []
    if len(set(labels)) != count or any(names.count(name) > 1 for name in filter(None, names)):
        raise InputError(f"dynamics: two of the system's {what}s have the same name")
    for label, name in zip(labels, names, strict=True):
        if name and name not in known:
            raise InputError(f"dynamics: the system's {what} `{label}` is not in the model; {unknown(name, known)}")
    left = [name for name in known if name not in names]
    if names.count("") > len(left):
        raise InputError(f"dynamics: the system has {count} {what}s, but the model has only {', '.join(known)}")
    names = [name or left.pop(0) for name in names]
    for name in needed:
        if name not in names:
            raise InputError(f"dynamics: the system has no {what} `{name}`; it has {', '.join(labels)}")
    return names


def name_of(label: str, system: Any, known: Sequence[str]) -> str:
    """`force[0]` is `force_0`, and the `v` of a subsystem `cart` is `cart_v` or `v`. Empty if it has no name."""
    if NAMELESS.fullmatch(label):
        return ""
    label = NAMELESS_SUBSYSTEMS.sub("", label)
    forms = [label, *(label.removeprefix(f"{part.name}_") for part in getattr(system, "syslist", []))]
    forms = [re.sub(r"\[(\d+)\]$", r"_\1", form) for form in forms]
    return next((form for form in forms if form in known), forms[0])
