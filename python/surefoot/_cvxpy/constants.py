"""The value of an expression that seems to have no measured parameter in it."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._states import Array, numbers
from .refusals import refusal


def constant(expression: Any, measured: Sequence[Any]) -> Array:
    value = None if expression.variables() else value_without(measured, expression)
    if value is None:
        raise refusal(expression, "it is not in the problem, or has a Parameter with no range and no value")
    array = numbers(value.toarray() if hasattr(value, "toarray") else value, str(expression))
    if np.isnan(array).any():
        raise refusal(expression, "it has a NaN")
    return array


def value_without(measured: Sequence[Any], expression: Any) -> Any:
    """CVXPY does not know what a `CallbackParam` reads, so the measured parameters are watched while it does."""
    kinds: list[Any] = [type(parameter) for parameter in measured]
    reads: list[str] = []
    try:
        for parameter, kind in zip(measured, kinds, strict=True):
            parameter.__class__, parameter._surefoot_reads = watched(kind), reads
        value = expression.value
    except Exception:
        # A measured parameter need not have a value, and then whatever reads it fails.
        if not reads:
            raise
    finally:
        for parameter, kind in zip(measured, kinds, strict=True):
            parameter.__class__ = kind
            vars(parameter).pop("_surefoot_reads", None)
    if reads:
        raise refusal(
            expression,
            f"its value is computed from the measured `{reads[0]}`, as by a `CallbackParam`; "
            "write it as an expression, or measure it too",
        )
    return value


@functools.cache
def watched(kind: Any) -> type:
    def read(parameter: Any, name: str) -> Any:
        if name in ("value", "_value"):
            parameter._surefoot_reads.append(parameter.name())
        return kind.__getattribute__(parameter, name)

    return type(kind.__name__, (kind,), {"__getattribute__": read})
