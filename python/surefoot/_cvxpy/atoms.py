"""Turns each expression into an array of polynomials, if its atoms are among those that are known to be right.

A convex function that is no polynomial, such as `abs`, becomes a new variable above its pieces, which is exact because
the problem follows CVXPY's rules of convexity.
"""

import functools
import itertools
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._polynomial import Polynomial, total
from ..errors import InputError
from .constants import constant
from .draft import Draft
from .refusals import refusal

Polynomials = NDArray[np.object_]
MAX_POWER = 32
# The coefficients of a + b and of a * b.
LOGIC = {"And": (0, 1), "Or": (1, -1), "Xor": (1, -2)}
# CVXPY's own class of affine atoms will not do, since `cumprod` is in it.
LINEAR = {
    *("AddExpression", "NegExpression", "Sum", "Trace", "cumsum", "conj", "real", "imag"),
    *("index", "special_index", "reshape", "transpose", "Promote", "broadcast_to"),
    *("Hstack", "Vstack", "Concatenate", "diag_mat", "diag_vec", "upper_tri"),
    *("nonneg_wrap", "nonpos_wrap", "psd_wrap", "nsd_wrap", "symmetric_wrap", "skew_symmetric_wrap", "hermitian_wrap"),
}
BILINEAR = {"kron", "conv", "convolve"}
POWERS = {"Power", "PowerApprox"}
POLYNOMIAL = {"MulExpression", "multiply", "DivExpression", "QuadForm", "quad_over_lin", "cumprod", "Not", *POWERS}
PIECEWISE = {"maximum", "minimum", "max", "min", "abs", "huber", "HuberAtom", *LOGIC}
NORMS = {"norm1", "norm_inf", "Pnorm", "PnormApprox"}
KNOWN = LINEAR | BILINEAR | POLYNOMIAL | PIECEWISE | NORMS


def kind_of(part: Any) -> str:
    """The name of one of CVXPY's classes. Any other class has its module in front, since it may mean anything."""
    kind = type(part)
    return kind.__name__ if kind.__module__.startswith("cvxpy.") else f"{kind.__module__}.{kind.__name__}"


class Expansion:
    def __init__(self, draft: Draft, measured: Sequence[Any]) -> None:
        self.draft, self.measured = draft, measured
        # By the identity of each expression, which is kept so that no other takes that.
        self.expanded: dict[int, tuple[Any, Polynomials]] = {}
        self.leaves: dict[int, Polynomials] = {}

    def expand(self, expression: Any) -> Polynomials:
        if id(expression) not in self.expanded:
            try:
                elements = np.asarray(self.expand_anew(expression), dtype=object).reshape(expression.shape)
            except InputError:
                raise
            except ZeroDivisionError:
                raise refusal(expression, "it divides by zero") from None
            except (TypeError, ValueError, AttributeError, NotImplementedError) as cause:
                raise refusal(expression, f"`{type(expression).__name__}` is not supported in this form") from cause
            self.expanded[id(expression)] = expression, elements
        return self.expanded[id(expression)][1]

    def expand_anew(self, expression: Any) -> Any:
        leaves = expression.variables() + expression.parameters()
        if not expression.args and leaves and leaves[0].id in self.leaves:
            return self.leaves[leaves[0].id]
        if all(leaf.id not in self.leaves for leaf in leaves):
            return constant(expression, self.measured)
        kind = kind_of(expression)
        if kind not in KNOWN:
            raise unsupported(expression)
        parts = [self.expand(argument) for argument in expression.args]
        if kind == "MulExpression":
            return parts[0] * parts[1] if 0 in (parts[0].ndim, parts[1].ndim) else parts[0] @ parts[1]
        if kind == "multiply":
            return parts[0] * parts[1]
        if kind == "DivExpression":
            return parts[0] / parts[1].astype(float)
        if kind == "QuadForm":
            vector, weights = parts[0].ravel(), np.atleast_2d(parts[1])
            return total([vector[i] * vector[j] * weights[i, j] for i, j in np.argwhere(weights)])
        if kind == "quad_over_lin":
            divisor = self.number(expression, parts[1], "its divisor")
            if divisor < 0 and not expression.is_constant():
                raise refusal(expression, "its divisor must be positive")
            return along(expression, total, parts[0] * parts[0]) / divisor
        # With no axis, CVXPY gives a matrix's `cumprod` one shape and its value another.
        if kind == "cumprod" and (expression.axis is not None or expression.ndim < 2):
            return np.cumprod(parts[0], axis=expression.axis)
        if kind in POWERS:
            return self.power(expression, parts[0])
        if kind == "Not":
            return 1 - parts[0]
        if kind in LINEAR | BILINEAR:
            return affine(expression, parts)
        if expression.is_constant():
            raise refusal(expression, "a function of measured parameters alone must be a polynomial")
        return self.piecewise(expression, kind, parts)

    @staticmethod
    def number(expression: Any, elements: Polynomials, what: str) -> float:
        if isinstance(elements.item(), Polynomial):
            raise refusal(expression, f"{what} must be a constant")
        return float(elements.item())

    def power(self, expression: Any, base: Polynomials) -> Any:
        exponent = self.number(expression, self.expand(expression.p), "its exponent")
        if not exponent.is_integer() or not 1 <= exponent <= MAX_POWER:
            raise refusal(expression, f"a power must be a whole number from 1 to {MAX_POWER}")
        # CVXPY defines the other powers of a variable only where the base is not negative.
        if int(exponent).bit_count() > 1 and not expression.is_constant():
            for element in base.flat:
                self.draft.add_row(-Polynomial.of(element))
        return functools.reduce(operator.mul, [base] * int(exponent))

    def piecewise(self, expression: Any, kind: str, parts: list[Polynomials]) -> Any:
        if kind in ("maximum", "minimum"):
            sign = 1 if kind == "maximum" else -1
            return sign * np.frompyfunc(
                lambda *pieces: self.draft.above([sign * piece for piece in pieces]), len(parts), 1
            )(*parts)
        if kind in ("max", "min"):
            sign = 1 if kind == "max" else -1
            return sign * along(expression, self.draft.above, sign * parts[0])
        if kind in ("abs", "norm1"):
            sizes = np.frompyfunc(self.draft.magnitude, 1, 1)(parts[0])
            return sizes if kind == "abs" else along(expression, total, sizes)
        if kind in LOGIC:
            own, shared = LOGIC[kind]
            return functools.reduce(
                np.frompyfunc(lambda a, b: own * (a + b) + shared * self.draft.both(a, b), 2, 1), parts
            )
        if kind in ("huber", "HuberAtom"):
            knee = self.number(expression, self.expand(expression.M), "its threshold")
            return np.frompyfunc(lambda piece: self.draft.huber(piece, knee), 1, 1)(parts[0])
        if kind == "norm_inf":
            return along(expression, self.draft.magnitude, parts[0])
        if kind in ("Pnorm", "PnormApprox") and expression.p == 2:
            return along(expression, self.draft.length, parts[0])
        raise unsupported(expression)


def unsupported(expression: Any) -> InputError:
    return refusal(
        expression,
        f"`{kind_of(expression)}` is not supported; use affine, quadratic or piecewise-linear functions, or 2-norms",
    )


def affine(expression: Any, parts: list[Polynomials]) -> Any:
    try:
        return expression.numeric(parts)
    except TypeError:
        pass
    # This function takes only numbers, so its matrix is found from unit vectors.
    varies = [any(isinstance(element, Polynomial) for element in part.flat) for part in parts]
    if sum(varies) > 1 and kind_of(expression) in BILINEAR:
        raise refusal(expression, "one of its factors must be constant")
    probes = [
        np.zeros(part.shape) if varying else part.astype(float) for part, varying in zip(parts, varies, strict=True)
    ]
    offset = np.array(expression.numeric(probes), dtype=float).ravel()
    sums = [[Polynomial.of(value)] for value in offset]
    for part, probe in itertools.compress(zip(parts, probes, strict=True), varies):
        for index in np.ndindex(part.shape):
            probe[index] = 1
            column = np.ravel(expression.numeric(probes)) - offset
            probe[index] = 0
            for row in np.flatnonzero(column):
                sums[row].append(float(column[row]) * part[index])
    return [total(terms) for terms in sums]


def along(expression: Any, reduce: Any, elements: Any) -> Any:
    axis = getattr(expression, "axis", None)
    if axis is None:
        return np.array(reduce(elements), dtype=object)
    axes = np.atleast_1d(axis).tolist()
    lines = np.moveaxis(elements, axes, range(-len(axes), 0))
    return np.array([reduce(lines[index]) for index in np.ndindex(lines.shape[: -len(axes)])], dtype=object)
