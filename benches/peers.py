"""The peers' own solve times in microseconds, without Python and without set-up, with their costs."""

from collections.abc import Callable
from functools import partial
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
TRIAL_ROUNDS = 3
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


class Peer:
    """One way to run a solver. It keeps a solver for each mode, if it is given the modes."""

    def __init__(self, model: Model, make: Callable[[Form, bool], Solve], condense: bool, warm: bool) -> None:
        self.model, self.make, self.condense, self.warm = model, make, condense, warm
        self.way = f"{'condensed' if condense else 'uncondensed'}, {'warm' if warm else 'cold'}"
        self.solvers: dict[Mode | None, tuple[Form, Solve]] = {}
        self.costs = np.zeros(0)

    def time(self, states: Array, modes: list[Mode] | None) -> Array:
        """Like ours, a state's time is its median over some passes."""
        times, self.costs = np.zeros((PASSES, len(states))), np.zeros(len(states))
        for number, times_of_pass in enumerate(times):
            for index, state in enumerate(states):
                mode = modes[index] if modes else None
                if mode not in self.solvers:
                    form = self.model.form(mode, self.condense)
                    self.solvers[mode] = form, self.make(form, self.warm)
                form, solve = self.solvers[mode]
                times_of_pass[index], solution = solve(state)
                if number == 0:
                    self.costs[index] = self.model.cost(form.expand @ np.r_[1.0, state, solution])
        return np.asarray(np.median(times, axis=0))


def in_turns(timers: list[Callable[[], Array]], rounds: int) -> list[Array]:
    """Each state's least time over some rounds, so that a slow spell of the machine favours nobody."""
    results = [[timer() for timer in timers] for _ in range(rounds)]
    return [np.min(times, axis=0) for times in zip(*results, strict=True)]


def fastest(
    model: Model, make: Callable[[Form, bool], Solve], states: Array, modes: list[Mode] | None, expected: Array
) -> Peer:
    """The best of condensed and not, warm and cold, on the first states."""
    trial = slice(0, 200 if modes else 40)
    ways = [Peer(model, make, condense, warm) for condense in (True, False) for warm in (True, False)]
    times = in_turns([partial(peer.time, states[trial], modes and modes[trial]) for peer in ways], TRIAL_ROUNDS)
    ranks = [
        (agreement(peer.costs, expected[trial]) < 0.9, float(np.median(own)))
        for peer, own in zip(ways, times, strict=True)
    ]
    return ways[ranks.index(min(ranks))]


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
