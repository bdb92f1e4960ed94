"""A mixed-integer QP as matrices, and its condensed forms for the peers."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import NDArray
from product import Array


@dataclass
class Form:
    """Minimise ½ zᵀ H z + (F t)ᵀ z subject to lower ≤ A z + S t ≤ upper, where t is [1, state].

    The first rows of A are the identity. The model's variables are `expand` times [t, z].
    """

    hessian: Array
    slopes: Array
    rows: Array
    offsets: Array
    lower: Array
    upper: Array
    binary: NDArray[np.bool_]
    expand: Array

    def at(self, state: Array) -> tuple[Array, Array, Array]:
        """The linear cost, the lower bounds and the upper bounds."""
        lifted = np.r_[1.0, state]
        shift = self.offsets @ lifted
        return self.slopes @ lifted, np.maximum(self.lower - shift, -1e30), np.minimum(self.upper - shift, 1e30)


class Model:
    """Read by HiGHS, so that nothing of Surefoot's stands between the file and a peer."""

    def __init__(self, path: Path, parameters: list[str]) -> None:
        untyped: Any = highspy
        highs = untyped.Highs()
        highs.setOptionValue("output_flag", False)
        highs.readModel(str(path))
        model = highs.getModel()
        lp, count = model.lp_, model.lp_.num_col_
        self.path, self.names = path, list(lp.col_names_)
        self.parameters = np.array([self.names.index(name) for name in parameters])
        integers = np.flatnonzero([kind == highspy.HighsVarType.kInteger for kind in lp.integrality_])
        self.integers = np.setdiff1d(integers, self.parameters)
        matrix, triangle = lp.a_matrix_, model.hessian_
        rows = scipy.sparse.csc_matrix((matrix.value_, matrix.index_, matrix.start_), (lp.num_row_, count)).toarray()
        half = np.zeros((count, count))
        if triangle.dim_:
            half += scipy.sparse.csc_matrix(
                (triangle.value_, triangle.index_, triangle.start_), (count, count)
            ).toarray()
        self.hessian, self.linear, self.constant = (
            np.tril(half) + np.tril(half, -1).T,
            np.array(lp.col_cost_),
            lp.offset_,
        )
        self.rows = np.vstack([np.eye(count), rows])
        self.lower, self.upper = np.r_[lp.col_lower_, lp.row_lower_], np.r_[lp.col_upper_, lp.row_upper_]

    def cost(self, values: Array) -> float:
        return float(0.5 * values @ self.hessian @ values + self.linear @ values + self.constant)

    def form(self, mode: tuple[float, ...] | None, condense: bool) -> Form:
        """With the integers fixed at `mode`, or left to the solver."""
        count, first = len(self.names), 1 + len(self.parameters)
        known = np.r_[self.parameters, self.integers if mode else []].astype(np.intp)
        free = np.setdiff1d(np.arange(count), known)
        expand = np.zeros((count, first + len(free)))
        expand[self.parameters, 1:first] = np.eye(first - 1)
        expand[free, first:] = np.eye(len(free))
        if mode:
            expand[self.integers, 0] = mode
        rows, lower, upper = merged(self.rows @ expand, self.lower, self.upper, first)
        equal = upper - lower < 1e-10
        if condense and equal.any():
            equations = rows[equal]
            equations[:, 0] -= upper[equal]
            continuous = first + np.flatnonzero(~np.isin(free, self.integers))
            solved = continuous[scipy.linalg.qr(equations[:, continuous], pivoting=True)[2][: equal.sum()]]
            kept = np.setdiff1d(np.arange(rows.shape[1]), solved)
            change = np.eye(rows.shape[1])[:, kept]
            change[solved] = -np.linalg.lstsq(equations[:, solved], equations[:, kept])[0]
            change[abs(change) < 1e-13] = 0.0
            expand, free = expand @ change, free[kept[first:] - first]
            rows, lower, upper = merged(rows[~equal] @ change, lower[~equal], upper[~equal], first)
        own = expand[:, first:]
        slopes = own.T @ self.hessian @ expand[:, :first]
        slopes[:, 0] += own.T @ self.linear
        hessian = own.T @ self.hessian @ own
        return Form(
            hessian, slopes, rows[:, first:], rows[:, :first], lower, upper, np.isin(free, self.integers), expand
        )


def merged(rows: Array, lower: Array, upper: Array, first: int) -> tuple[Array, Array, Array]:
    """Puts the simple bounds first, joins rows with the same body, and drops rows on the state alone."""
    units = np.eye(rows.shape[1])[first:]
    bounds = {tuple(unit): (-np.inf, np.inf) for unit in units}
    for row, least, most in zip(rows, lower, upper, strict=True):
        if used := np.flatnonzero(abs(row[first:]) > 1e-12).tolist():
            lead = row[first + used[0]]
            body = tuple(np.r_[0.0, np.round(row[1:] / lead, 13)])
            ends = sorted([(least - row[0]) / lead, (most - row[0]) / lead])
            before = bounds.get(body, (-np.inf, np.inf))
            bounds[body] = (max(before[0], ends[0]), min(before[1], ends[1]))
    limits = np.array(list(bounds.values()))
    return np.array(list(bounds)), limits.min(axis=1), limits[:, 1]
