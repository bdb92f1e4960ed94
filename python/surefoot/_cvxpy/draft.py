"""The variables and rows of the model that is being written."""

import math
import re
import sys
from typing import Any

import numpy as np

from .._polynomial import Polynomial, total

RESERVED = {"and", "or", "not", "if", "then", "else", "either", "pi"}
# The share by which a number may be off after the user's own arithmetic.
ROUNDING = 1e-12


def narrow(entry: dict[str, Any], key: str, bound: float, cancelled: float = 0.0) -> None:
    """Tightens `min` or `max`, but loses no whole number, nor the other bound, to rounding: 0.3 / 0.1 is under 3.

    `cancelled` is the size of the numbers that were added up to give the bound.
    """
    sign, other = (1, entry["min"]) if key == "max" else (-1, entry["max"])
    if math.isfinite(bound):
        is_whole = entry.get("integer") or entry.get("binary")
        nearest, unit = (float(round(bound)), 1.0) if is_whole else (other, 0.0)
        if 0 < sign * (nearest - bound) <= ROUNDING * max(abs(bound), unit) + 4 * sys.float_info.epsilon * cancelled:
            bound = nearest
    if not sign * bound >= sign * entry[key]:
        entry[key] = bound


class Draft:
    def __init__(self) -> None:
        self.parameters: dict[str, dict[str, Any]] = {}
        self.variables: dict[str, dict[str, Any]] = {}
        self.constraints: dict[str, str] = {}
        self.taken = set(RESERVED)

    def fresh(self, wanted: str) -> str:
        name = re.sub(r"\W|^(?=\d)", "_", wanted, flags=re.ASCII) or "_"
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return name

    def add_row(self, body: Polynomial, is_equality: bool = False) -> None:
        """`body` is at most zero, or zero. On one variable that is a bound, as integers and the proof need."""
        slopes = [(factors, size) for factors, size in body.terms.items() if factors]
        offset = body.terms.get((), 0.0)
        if offset == -np.inf and not is_equality:
            return
        if len(slopes) == 1 and len(slopes[0][0]) == 1 and slopes[0][0][0] in self.variables and not is_equality:
            (name,), slope = slopes[0]
            narrow(self.variables[name], "max" if slope > 0 else "min", 0.0 - offset / slope, body.summed / abs(slope))
            return
        self.constraints[f"row_{len(self.constraints)}"] = f"{body} {'==' if is_equality else '<='} 0"
        names = [factors[0] for factors, _ in slopes if len(factors) == 1]
        if is_equality and len(names) == len(body.terms) == 2 and slopes[0][1] == -slopes[1][1]:
            self.note_successor(*sorted(names, key=self.variables.__contains__))

    def note_successor(self, parameter: str, first: str) -> None:
        """With `x[:, 0] == x0`, the next value of `x0` is `x[:, 1]`. Only speed depends on this guess."""
        if parameter in self.parameters:
            stepped = (f"{first[: zero.start()]}_1{first[zero.end() :]}" for zero in re.finditer(r"_0(?=_|$)", first))
            self.parameters[parameter]["next"] = next(
                (name for name in reversed(list(stepped)) if name in self.variables), None
            )

    def new_variable(self, stem: str, low: float = -np.inf) -> str:
        name = self.fresh(f"{stem}{len(self.variables)}x")
        self.variables[name] = {"min": low, "max": np.inf}
        return name

    def above(self, pieces: Any) -> Polynomial:
        largest = Polynomial.named(self.new_variable("largest"))
        for piece in np.ravel(pieces):
            self.add_row(piece - largest)
        return largest

    def magnitude(self, pieces: Any) -> Polynomial:
        return self.above([np.ravel(pieces), -np.ravel(pieces)])

    def length(self, pieces: Any) -> Polynomial:
        length = Polynomial.named(self.new_variable("length", low=0.0))
        self.add_row(total([piece * piece for piece in np.ravel(pieces)]) - length * length)
        return length

    def huber(self, piece: Any, knee: float) -> Polynomial:
        inner = Polynomial.named(self.new_variable("inner"))
        return inner * inner + 2 * knee * self.magnitude(piece - inner)

    def both(self, left: Any, right: Any) -> Polynomial:
        """The product of two booleans. These rows leave it one value, so it need not be an integer."""
        both = Polynomial.named(self.new_variable("both", low=0.0))
        for body in (both - left, both - right, left + right - both - 1):
            self.add_row(body)
        return both
