"""From a CVXPY problem to a model of expressions.

Each expression becomes an array of polynomials. A convex function that is none, such as `abs`, becomes a new
variable above its pieces, which is exact because the problem follows CVXPY's rules of convexity.
"""

import functools
import itertools
import operator
import re
from collections.abc import Iterable, Mapping
from typing import Any

import cvxpy
import numpy as np
from numpy.typing import NDArray

from ._polynomial import Polynomial
from ._states import numbers
from .errors import InputError

Polynomials = NDArray[np.object_]
RESERVED = {"and", "or", "not", "if", "then", "else", "either", "pi"}
PLAIN_ATTRIBUTES = {"nonneg", "nonpos", "pos", "neg", "boolean", "integer", "bounds"}
MAX_POWER = 32
# The coefficients of a + b and of a * b.
LOGIC = {"And": (0, 1), "Or": (1, -1), "Xor": (1, -2)}


def translate(problem: Any, parameters: Any, actions: Any) -> dict[str, Any]:
    if not isinstance(problem, cvxpy.problems.problem.Problem):
        raise InputError(f"expected a cvxpy.Problem, not a {type(problem).__name__}")
    for part in [problem.objective, *problem.constraints]:
        if not part.is_dcp():
            raise refusal(culprit(part), "it breaks CVXPY's rules of convexity")
    model = Translation()
    for parameter, low, high in ranges(parameters):
        if parameter.id in model.leaves:
            raise refusal(parameter, "it is given twice")
        model.declare(parameter, model.parameters, low, high)
    for variable in problem.variables():
        model.declare(variable, model.variables, -np.inf, np.inf)
    for constraint in problem.constraints:
        model.constrain(constraint)
    cost = Polynomial.of(model.expand(problem.objective.expr).item())
    listed = actions if isinstance(actions, list | tuple) else [actions]
    published = [name for action in listed for name in model.publish(action)]
    return {
        "actions": published,
        problem.objective.NAME: str(cost),
        "parameters": model.parameters,
        "variables": model.variables,
        "constraints": model.constraints,
    }


def refusal(expression: Any, cause: str) -> InputError:
    text = " ".join(str(expression).split())
    return InputError(f"cannot take `{text if len(text) <= 200 else text[:200] + '…'}`: {cause}")


def culprit(part: Any) -> Any:
    return next((culprit(argument) for argument in part.args if not argument.is_dcp()), part)


def ranges(parameters: Any) -> Iterable[tuple[Any, Any, Any]]:
    """Also takes a list, of pairs, of triples or of parameters that have `bounds`."""
    if isinstance(parameters, Mapping):
        parameters = list(parameters.items())
    for entry in parameters if isinstance(parameters, list | tuple) else [parameters]:
        parameter, *ends = entry if isinstance(entry, list | tuple) and entry else (entry, -np.inf, np.inf)
        if not isinstance(parameter, cvxpy.expressions.constants.parameter.Parameter):
            raise refusal(parameter, "only a Parameter can be measured")
        try:
            low, high = ends if len(ends) == 2 else ends[0]
        except (TypeError, ValueError, IndexError):
            raise refusal(parameter, "its range must be (low, high)") from None
        yield parameter, low, high


def is_box(side: Any) -> bool:
    kind = type(side).__name__
    return not side.is_constant() and (kind == "abs" or kind == "norm_inf" and side.axis is None)


def total(terms: Any) -> Polynomial:
    return Polynomial(term for part in np.ravel(terms) for term in Polynomial.of(part).terms.items())


class Translation:
    def __init__(self) -> None:
        self.parameters: dict[str, dict[str, Any]] = {}
        self.variables: dict[str, dict[str, Any]] = {}
        self.constraints: dict[str, str] = {}
        self.taken = set(RESERVED)
        # By the identity of each expression, which is kept so that no other takes that.
        self.expanded: dict[int, tuple[Any, Polynomials]] = {}
        self.leaves: dict[int, Polynomials] = {}

    def fresh(self, wanted: str) -> str:
        name = re.sub(r"\W|^(?=\d)", "_", wanted, flags=re.ASCII) or "_"
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return name

    def declare(self, leaf: Any, table: dict[str, dict[str, Any]], low: Any, high: Any) -> None:
        attributes = leaf.attributes
        for name, value in attributes.items():
            if name not in PLAIN_ATTRIBUTES and value not in (None, False):
                raise refusal(leaf, f"it is declared `{name}`")
        bounds = attributes.get("bounds") or (None, None)
        lows, highs = [low], [high]
        for ends, bound in zip((lows, highs), bounds, strict=True):
            if bound is not None and not self.is_measured(bound):
                ends.append(self.expand(bound) if hasattr(bound, "parameters") else bound)
        # Not `is_nonneg`, which also holds when only some elements are boolean.
        if attributes["nonneg"] or attributes["pos"]:
            lows.append(0)
        if attributes["nonpos"] or attributes["neg"]:
            highs.append(0)
        try:
            low, high = (
                extreme([np.broadcast_to(numbers(end, "its range"), leaf.shape) for end in ends], axis=0)
                for extreme, ends in ((np.max, lows), (np.min, highs))
            )
        except ValueError:
            raise refusal(leaf, f"its range must be numbers that fit its shape {leaf.shape}") from None
        kinds = {key: np.zeros(leaf.shape or 1, dtype=bool) for key in ("boolean", "integer")}
        for key, mask in kinds.items():
            if attributes[key]:
                try:
                    # CVXPY takes a sequence of positions for each axis.
                    mask.flat[... if attributes[key] is True else np.ravel_multi_index(attributes[key], mask.shape)] = 1
                except (TypeError, ValueError):
                    raise refusal(leaf, f"`{key}` needs a sequence of positions for each of its axes") from None
        low = np.where(kinds["boolean"].reshape(leaf.shape), np.maximum(low, 0), low)
        elements = np.empty(leaf.shape, dtype=object)
        for index in np.ndindex(leaf.shape):
            name = self.fresh("_".join([leaf.name(), *map(str, index)]))
            binary, integer = (bool(mask[index or 0]) for mask in kinds.values())
            table[name] = {"min": float(low[index]), "max": float(high[index]), "binary": binary, "integer": integer}
            elements[index] = Polynomial.named(name)
        self.leaves[leaf.id] = elements
        for sign, bound in zip((1, -1), bounds, strict=True):
            if self.is_measured(bound):
                for body in np.ravel(sign * (self.expand(bound) - elements)):
                    self.add_row(body)

    def is_measured(self, bound: Any) -> bool:
        return hasattr(bound, "parameters") and any(leaf.id in self.leaves for leaf in bound.parameters())

    def constrain(self, constraint: Any) -> None:
        kind = type(constraint).__name__
        if kind == "Inequality" and is_box(constraint.args[0]):
            # With no new variable between, `abs(u) <= 1` gives the bounds of `u`.
            inner, limit = self.expand(constraint.args[0].args[0]), self.expand(constraint.args[1])
            if not constraint.args[0].shape:
                inner, limit = inner.reshape(-1, 1), limit.reshape(1, -1)
            bodies: Any = [inner - limit, -inner - limit]
        elif kind in ("Inequality", "Equality"):
            bodies = self.expand(constraint.args[0]) - self.expand(constraint.args[1])
        elif kind in ("NonPos", "Zero", "NonNeg"):
            bodies = self.expand(constraint.args[0]) * (-1 if kind == "NonNeg" else 1)
        elif kind == "SOC":
            limit, inner = map(self.expand, constraint.args)
            lengths: Any = along(constraint, self.length, inner) if inner.ndim > 1 else self.length(inner)
            bodies = np.ravel(lengths) - np.ravel(limit)
        else:
            raise refusal(constraint, f"{kind} constraints are not supported")
        for body in np.ravel(bodies):
            self.add_row(Polynomial.of(body), kind in ("Equality", "Zero"))

    def add_row(self, body: Polynomial, is_equality: bool = False) -> None:
        """`body` is at most zero, or zero. On one variable that is a bound, as integers and the proof need."""
        slopes = [(factors, size) for factors, size in body.terms.items() if factors]
        offset = body.terms.get((), 0.0)
        if offset == -np.inf and not is_equality:
            return
        if len(slopes) == 1 and len(slopes[0][0]) == 1 and slopes[0][0][0] in self.variables and not is_equality:
            (name,), slope = slopes[0]
            key, tighter = ("max", min) if slope > 0 else ("min", max)
            self.variables[name][key] = tighter(self.variables[name][key], 0.0 - offset / slope)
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

    def publish(self, action: Any) -> Iterable[str]:
        if not isinstance(action, cvxpy.expressions.expression.Expression) or not action.is_affine():
            raise refusal(action, "an action is an affine expression of the problem's variables")
        for element in map(Polynomial.of, self.expand(action).flat):
            name = next((factor for factors in element.terms for factor in factors), "")
            if name not in self.variables or element.terms != {(name,): 1.0}:
                name = self.new_variable("action")
                self.add_row(element - Polynomial.named(name), is_equality=True)
            yield name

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
            if expression.variables() or expression.value is None:
                raise refusal(expression, "it is not in the problem, or has a Parameter with no range and no value")
            value = expression.value
            value = numbers(value.toarray() if hasattr(value, "toarray") else value, str(expression))
            if np.isnan(value).any():
                raise refusal(expression, "it has a NaN")
            return value
        kind, parts = type(expression).__name__, [self.expand(argument) for argument in expression.args]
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
            return along(expression, total, parts[0] * parts[0]) / float(parts[1].item())
        if kind.lower().startswith("power"):
            return self.power(expression, parts[0])
        if kind == "Not":
            return 1 - parts[0]
        if isinstance(expression, cvxpy.atoms.affine.affine_atom.AffAtom):
            return affine(expression, parts)
        if expression.is_constant():
            raise refusal(expression, "a function of measured parameters alone must be a polynomial")
        return self.piecewise(expression, kind, parts)

    def power(self, expression: Any, base: Polynomials) -> Any:
        exponent = float(expression.p.value)
        if not exponent.is_integer() or not 1 <= exponent <= MAX_POWER:
            raise refusal(expression, f"a power must be a whole number from 1 to {MAX_POWER}")
        # CVXPY defines the other powers of a variable only where the base is not negative.
        if int(exponent).bit_count() > 1 and not expression.is_constant():
            for element in base.flat:
                self.add_row(-Polynomial.of(element))
        return functools.reduce(operator.mul, [base] * int(exponent))

    def piecewise(self, expression: Any, kind: str, parts: list[Polynomials]) -> Any:
        if kind in ("maximum", "minimum"):
            sign = 1 if kind == "maximum" else -1
            return sign * np.frompyfunc(lambda *pieces: self.above([sign * piece for piece in pieces]), len(parts), 1)(
                *parts
            )
        if kind in ("max", "min"):
            sign = 1 if kind == "max" else -1
            return sign * along(expression, self.above, sign * parts[0])
        if kind in ("abs", "norm1"):
            sizes = np.frompyfunc(self.magnitude, 1, 1)(parts[0])
            return sizes if kind == "abs" else along(expression, total, sizes)
        if kind in LOGIC:
            own, shared = LOGIC[kind]
            return functools.reduce(np.frompyfunc(lambda a, b: own * (a + b) + shared * self.both(a, b), 2, 1), parts)
        if kind in ("huber", "HuberAtom"):
            knee = float(self.expand(expression.M).item())
            return np.frompyfunc(lambda piece: self.huber(piece, knee), 1, 1)(parts[0])
        if kind == "norm_inf":
            return along(expression, self.magnitude, parts[0])
        if kind.startswith("Pnorm") and expression.p == 2:
            return along(expression, self.length, parts[0])
        raise refusal(
            expression, f"`{kind}` is not supported; use affine, quadratic or piecewise-linear functions, or 2-norms"
        )


def affine(expression: Any, parts: list[Polynomials]) -> Any:
    try:
        return expression.numeric(parts)
    except TypeError:
        pass
    # This function takes only numbers, so its matrix is found from unit vectors.
    varies = [any(isinstance(element, Polynomial) for element in part.flat) for part in parts]
    if sum(varies) > 1 and type(expression).__name__ in ("kron", "conv", "convolve"):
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
    lines = np.moveaxis(elements, axis, -1)
    return np.array([reduce(line) for line in lines.reshape(-1, lines.shape[-1])], dtype=object)
