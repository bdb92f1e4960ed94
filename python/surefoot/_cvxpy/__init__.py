"""From a CVXPY problem to a model of expressions."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import cvxpy
import numpy as np

from .._polynomial import Polynomial
from .._states import numbers, refuse_masked
from ..errors import InputError
from .atoms import Expansion, along, kind_of
from .draft import Draft, narrow
from .refusals import refusal, require_dcp
from .signs import require_true_signs

PLAIN_ATTRIBUTES = {"nonneg", "nonpos", "pos", "neg", "boolean", "integer", "bounds"}


def translate(problem: Any, parameters: Any, actions: Any) -> dict[str, Any]:
    if not isinstance(problem, cvxpy.problems.problem.Problem):
        raise InputError(f"expected a cvxpy.Problem, not a {type(problem).__name__}")
    parts = [problem.objective, *problem.constraints]
    for part in parts:
        require_dcp(part)
    measured = list(ranges(parameters))
    model = Translation([parameter for parameter, _, _ in measured])
    draft = model.draft
    for parameter, low, high in measured:
        if parameter.id in model.leaves:
            raise refusal(parameter, "it is given twice")
        model.declare(parameter, draft.parameters, low, high)
    for variable in problem.variables():
        model.declare(variable, draft.variables, -np.inf, np.inf)
    for constraint in problem.constraints:
        model.constrain(constraint)
    cost = Polynomial.of(model.expand(problem.objective.expr).item())
    for part in parts:
        require_true_signs(part, model.expansion)
    listed = actions if isinstance(actions, list | tuple) else [actions]
    published = [name for action in listed for name in model.publish(action)]
    return {
        "actions": published,
        problem.objective.NAME: str(cost),
        "parameters": draft.parameters,
        "variables": draft.variables,
        "constraints": draft.constraints,
    }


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
        refuse_masked([low, high], f"the range of `{parameter.name()}`")
        yield parameter, low, high


def is_box(side: Any) -> bool:
    kind = kind_of(side)
    return not side.is_constant() and (kind == "abs" or kind == "norm_inf" and side.axis is None)


class Translation:
    def __init__(self, measured: Sequence[Any]) -> None:
        self.draft = Draft()
        self.expansion = Expansion(self.draft, measured)
        self.expand, self.leaves = self.expansion.expand, self.expansion.leaves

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
            name = self.draft.fresh("_".join([leaf.name(), *map(str, index)]))
            binary, integer = (bool(mask[index or 0]) for mask in kinds.values())
            table[name] = {"min": -np.inf, "max": np.inf, "binary": binary, "integer": integer}
            narrow(table[name], "min", float(low[index]))
            narrow(table[name], "max", float(high[index]))
            elements[index] = Polynomial.named(name)
        self.leaves[leaf.id] = elements
        for sign, bound in zip((1, -1), bounds, strict=True):
            if self.is_measured(bound):
                for body in np.ravel(sign * (self.expand(bound) - elements)):
                    self.draft.add_row(body)

    def is_measured(self, bound: Any) -> bool:
        return hasattr(bound, "parameters") and any(leaf.id in self.leaves for leaf in bound.parameters())

    def constrain(self, constraint: Any) -> None:
        kind = kind_of(constraint)
        if kind == "Inequality" and is_box(constraint.args[0]):
            # With no new variable between, `abs(u) <= 1` gives the bounds of `u`.
            inner, limit = self.expand(constraint.args[0].args[0]), self.expand(constraint.args[1])
            if kind_of(constraint.args[0]) == "norm_inf":
                inner, limit = inner.reshape(-1, 1), limit.reshape(1, -1)
            bodies: Any = [inner - limit, -inner - limit]
        elif kind in ("Inequality", "Equality"):
            bodies = self.expand(constraint.args[0]) - self.expand(constraint.args[1])
        elif kind in ("NonPos", "Zero", "NonNeg"):
            bodies = self.expand(constraint.args[0]) * (-1 if kind == "NonNeg" else 1)
        elif kind == "SOC":
            limit, inner = map(self.expand, constraint.args)
            lengths: Any = along(constraint, self.draft.length, inner) if inner.ndim > 1 else self.draft.length(inner)
            bodies = np.ravel(lengths) - np.ravel(limit)
        else:
            raise refusal(constraint, f"{kind} constraints are not supported")
        for body in np.ravel(bodies):
            self.draft.add_row(Polynomial.of(body), kind in ("Equality", "Zero"))

    def publish(self, action: Any) -> Iterable[str]:
        if not isinstance(action, cvxpy.expressions.expression.Expression) or not action.is_affine():
            raise refusal(action, "an action is an affine expression of the problem's variables")
        for element in map(Polynomial.of, self.expand(action).flat):
            name = next((factor for factors in element.terms for factor in factors), "")
            if name not in self.draft.variables or element.terms != {(name,): 1.0}:
                name = self.draft.new_variable("action")
                self.draft.add_row(element - Polynomial.named(name), is_equality=True)
            yield name
