"""The peers' own solve times in microseconds, without Python and without set-up, with their costs."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import daqp
import numpy as np
import osqp
import pyscipopt
import scipy.sparse
from matrices import Form, Model
from product import Array

Mode = tuple[float, ...]
# Returns the microseconds and the solution.
Solve = Callable[[Array], tuple[float, Array]]
PASSES = 3
TOLERANCE = 1e-6
BINARY, EQUALITY = 16, 5


def daqp_solver(form: Form, warm: bool) -> Solve:
    count = len(form.hessian)
    hessian, slopes = form.hessian.copy(), np.zeros(count)
    if form.binary.any():
        # Its branch and bound needs a definite Hessian. For a binary, δ² − δ adds nothing at 0 or 1.
        hessian += np.diag(np.where(form.binary, 1e-4, 1e-7) * hessian.diagonal().max() * (hessian.diagonal() < 1e-9))
        slopes -= 0.5 * (hessian - form.hessian).diagonal() * form.binary
        if np.linalg.eigvalsh(hessian)[0] < 1e-9 * hessian.max():
            hessian += 1e-7 * hessian.max() * np.eye(count)
    sense = np.where(form.upper - form.lower < 1e-10, EQUALITY, 0).astype(np.intc)
    sense[:count][form.binary] = BINARY
    solver, ready = daqp.Model(), False

    def solve(state: Array) -> tuple[float, Array]:
        nonlocal ready
        linear, lower, upper = form.at(state)
        if not ready:
            solver.settings = {"primal_tol": TOLERANCE, "iter_limit": 1_000_000}
            solver.setup(hessian, linear + slopes, np.ascontiguousarray(form.rows[count:]), upper, lower, sense.copy())
            ready = True
        solver.update(f=linear + slopes, bupper=upper, blower=lower, sense=None if warm else sense.copy())
        solution, _, flag, info = solver.solve()
        return 1e6 * info["solve_time"], solution if flag > 0 else np.full(count, np.nan)

    return solve


def osqp_solver(form: Form, warm: bool) -> Solve:
    solver = osqp.OSQP()
    hessian, rows = scipy.sparse.csc_matrix(np.triu(form.hessian)), scipy.sparse.csc_matrix(form.rows)
    settings = {"eps_abs": TOLERANCE, "eps_rel": TOLERANCE, "max_iter": 20_000, "warm_starting": warm, "verbose": False}
    solver.setup(
        hessian, form.slopes[:, 0], rows, np.maximum(form.lower, -1e30), np.minimum(form.upper, 1e30), **settings
    )

    def solve(state: Array) -> tuple[float, Array]:
        linear, lower, upper = form.at(state)
        solver.update(q=linear, l=lower, u=upper)
        result = solver.solve(raise_error=False)
        return 1e6 * result.info.solve_time, result.x

    return solve


def run(
    model: Model,
    make: Callable[[Form, bool], Solve],
    condense: bool,
    warm: bool,
    states: Array,
    modes: list[Mode] | None,
) -> tuple[Array, Array]:
    """One solver is kept for each mode. Like ours, a state's time is its median over some passes."""
    solvers: dict[Mode | None, tuple[Form, Solve]] = {}
    times, costs = np.zeros((PASSES, len(states))), np.zeros(len(states))
    for times_of_pass in times:
        for index, state in enumerate(states):
            mode = modes[index] if modes else None
            if mode not in solvers:
                form = model.form(mode, condense)
                solvers[mode] = form, make(form, warm)
            form, solve = solvers[mode]
            times_of_pass[index], solution = solve(state)
            costs[index] = model.cost(form.expand @ np.r_[1.0, state, solution])
    return np.median(times, axis=0), costs


def fastest(
    model: Model, make: Callable[[Form, bool], Solve], states: Array, modes: list[Mode] | None, expected: Array
) -> tuple[Array, Array, str]:
    """Tries condensed and not, warm and cold, on the first states, and runs the best on them all."""
    trial = slice(0, 120 if modes else 40)

    def rank(way: tuple[bool, bool]) -> tuple[bool, float]:
        times, costs = run(model, make, *way, states[trial], modes and modes[trial])
        return agreement(costs, expected[trial]) < 0.9, float(np.median(times))

    condense, warm = min([(True, True), (True, False), (False, True), (False, False)], key=rank)
    way = f"{'condensed' if condense else 'uncondensed'}, {'warm' if warm else 'cold'}"
    return *run(model, make, condense, warm, states, modes), way


def scip(path: Path, parameters: list[str], states: Array) -> tuple[Array, Array]:
    times, costs = [], []
    for state in states:
        solver: Any = pyscipopt.Model()
        solver.hideOutput()
        solver.readProblem(str(path))
        solver.setParam("limits/gap", 1e-4)
        variables = {variable.name: variable for variable in solver.getVars()}
        for name, value in zip(parameters, state, strict=True):
            solver.fixVar(variables[name], value)
        solver.optimize()
        times.append(1e6 * solver.getSolvingTime())
        costs.append(solver.getObjVal() if solver.getNSols() else np.nan)
    return np.array(times), np.array(costs)


def agreement(costs: Array, expected: Array) -> float:
    """The share of costs within 1e-3 of ours, which shows that a peer solved the same problem."""
    return float(np.mean(abs(costs - expected) <= 1e-3 * abs(expected) + 1e-5))
