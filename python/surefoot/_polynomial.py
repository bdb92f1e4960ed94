"""Polynomials that NumPy can hold in an array of objects, so that CVXPY's own code indexes and sums them."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np


class Polynomial:
    """A coefficient for each sorted tuple of names."""

    def __init__(self, terms: Iterable[tuple[tuple[str, ...], float]] = (), summed: float = 0.0) -> None:
        sums: dict[tuple[str, ...], float] = {}
        for factors, coefficient in terms:
            sums[factors] = sums.get(factors, 0.0) + coefficient
        self.terms = {factors: coefficient for factors, coefficient in sums.items() if coefficient != 0}
        # The constant if nothing in it had cancelled, which tells how much of it may be rounding.
        self.summed = max(summed, abs(sums.get((), 0.0)))

    @staticmethod
    def of(value: Any) -> "Polynomial":
        return value if isinstance(value, Polynomial) else Polynomial([((), float(value))])

    @staticmethod
    def named(name: str) -> "Polynomial":
        return Polynomial([((name,), 1.0)])

    def __add__(self, other: Any) -> "Polynomial":
        if not isinstance(other, Polynomial | Real):
            return NotImplemented
        right = Polynomial.of(other)
        return Polynomial([*self.terms.items(), *right.terms.items()], self.summed + right.summed)

    def __mul__(self, other: Any) -> "Polynomial":
        if not isinstance(other, Polynomial | Real):
            return NotImplemented
        right = Polynomial.of(other)
        products = ((tuple(sorted(a + b)), x * y) for a, x in self.terms.items() for b, y in right.terms.items())
        return Polynomial(products, self.summed * right.summed if self.summed and right.summed else 0.0)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Polynomial":
        return self * -1.0

    def __sub__(self, other: Any) -> "Polynomial":
        return self + -Polynomial.of(other) if isinstance(other, Polynomial | Real) else NotImplemented

    def __rsub__(self, other: Any) -> "Polynomial":
        return Polynomial.of(other) - self

    def __truediv__(self, other: float) -> "Polynomial":
        return self * (1.0 / other)

    def __str__(self) -> str:
        signed = ("*".join([f"{'-' if size < 0 else '+'} {abs(size)!r}", *names]) for names, size in self.terms.items())
        return " ".join(signed).removeprefix("+ ") or "0"


def total(terms: Any) -> Polynomial:
    parts = [Polynomial.of(part) for part in np.ravel(terms)]
    return Polynomial((term for part in parts for term in part.terms.items()), sum(part.summed for part in parts))
