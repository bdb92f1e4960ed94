"""CVXPY takes every power to be at least zero. An odd one of a parameter need not be, and convexity may rest on that."""

import operator
from collections.abc import Iterator
from typing import Any

import cvxpy

from .._polynomial import Polynomial
from .atoms import NORMS, PIECEWISE, POWERS, Expansion, kind_of
from .refusals import refusal


def require_true_signs(part: Any, expansion: Expansion) -> None:
    atoms = list(walk(part, set()))
    # A polynomial is right whether it is convex or not.
    if not any(kind_of(atom) in PIECEWISE | NORMS and not atom.is_affine() for atom in atoms):
        return
    powers = [atom for atom in atoms if is_negative_power(atom, expansion)]
    if powers and not replaced(part, {id(power): cvxpy.Parameter(power.shape) for power in powers}).is_dcp():
        raise refusal(powers[0], "it may be negative, and the problem then breaks CVXPY's rules of convexity")


def walk(part: Any, seen: set[int]) -> Iterator[Any]:
    if id(part) not in seen:
        seen.add(id(part))
        yield part
        for argument in part.args:
            yield from walk(argument, seen)


def replaced(part: Any, stand_ins: dict[int, Any]) -> Any:
    """CVXPY's `tree_copy` does not replace a power."""
    if id(part) not in stand_ins:
        arguments = [replaced(argument, stand_ins) for argument in part.args]
        stand_ins[id(part)] = part if all(map(operator.is_, arguments, part.args)) else part.copy(arguments)
    return stand_ins[id(part)]


def is_negative_power(atom: Any, expansion: Expansion) -> bool:
    if kind_of(atom) not in POWERS or not atom.is_constant() or atom.args[0].is_nonneg():
        return False
    is_odd = expansion.expand(atom.p).item() % 2 == 1
    return is_odd and any(least(Polynomial.of(base), expansion) < 0 for base in expansion.expand(atom.args[0]).flat)


def least(polynomial: Polynomial, expansion: Expansion) -> float:
    """A lower bound over the ranges of the parameters."""
    lows: list[float] = []
    for factors, size in polynomial.terms.items():
        ends = [size]
        for name in factors:
            products = [end * expansion.draft.parameters[name][key] for end in ends for key in ("min", "max")]
            ends = [min(products), max(products)]
        lows.append(min(ends))
    return sum(lows)
