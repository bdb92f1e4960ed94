"""Other solvers. A peer's time is the solve time that it reports itself, without Python, set-up or its update."""

import multiprocessing
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import daqp
import highspy
import numpy as np
import osqp
import pyscipopt
import scipy.sparse
import zonoopt
from matrices import Form, Model
from product import Array, Timings

Mode = tuple[float, ...]
TOLERANCE = 1e-6
BINARY, EQUALITY = 16, 5
FLUSHED_BYTES = 64 << 20
# ZonoOpt needs every variable and row bounded.
LOOSE_BOUND = 100.0


@dataclass(frozen=True)
class Terms:
    """What a solve is allowed."""

    gap: float
    seconds: float
    cold: bool = False
    period_ms: float = 0

    def before_solve(self) -> None:
        if self.period_ms:
            time.sleep(self.period_ms / 1e3)
        if self.cold:
            ballast()[::64] += 1


@cache
def ballast() -> Any:
    return np.ones(FLUSHED_BYTES, dtype=np.uint8)


# Returns the microseconds, and the cost or NaN.
Solve = Callable[[Array], tuple[float, float]]
Maker = Callable[[Terms], Solve]


def daqp_solver(model: Model, form: Form, warm: bool, terms: Terms) -> Solve:
    count = len(form.hessian)
    hessian, slopes, size = form.hessian.copy(), np.zeros(count), form.hessian.max() or 1.0
    if form.binary.any():
        # Its branch and bound needs a definite Hessian. For a binary, δ² − δ adds nothing at 0 or 1.
        hessian += np.diag(np.where(form.binary, 1e-4, 1e-7) * size * (hessian.diagonal() < 1e-9))
        slopes -= 0.5 * (hessian - form.hessian).diagonal() * form.binary
        if np.linalg.eigvalsh(hessian)[0] < 1e-9 * size:
            hessian += 1e-7 * size * np.eye(count)
    sense = np.where(form.upper - form.lower < 1e-10, EQUALITY, 0).astype(np.intc)
    sense[:count][form.binary] = BINARY
    solver, ready = daqp.Model(), False

    def solve(state: Array) -> tuple[float, float]:
        nonlocal ready
        linear, lower, upper = form.at(state)
        if not ready:
            limits = {"iter_limit": 100_000_000, "time_limit": terms.seconds, "rel_subopt": terms.gap}
            solver.settings = {"primal_tol": TOLERANCE, **limits}
            solver.setup(hessian, linear + slopes, np.ascontiguousarray(form.rows[count:]), upper, lower, sense.copy())
            ready = True
        solver.update(f=linear + slopes, bupper=upper, blower=lower, sense=None if warm else sense.copy())
        terms.before_solve()
        solution, _, flag, info = solver.solve()
        return 1e6 * info["solve_time"], model.cost(form.expand @ np.r_[1.0, state, solution]) if flag > 0 else np.nan

    return solve


def osqp_solver(model: Model, form: Form, warm: bool, terms: Terms) -> Solve:
    solver = osqp.OSQP()
    hessian, rows = scipy.sparse.csc_matrix(np.triu(form.hessian)), scipy.sparse.csc_matrix(form.rows)
    settings = {"eps_abs": TOLERANCE, "eps_rel": TOLERANCE, "max_iter": 20_000, "warm_starting": warm, "verbose": False}
    solver.setup(
        hessian, form.slopes[:, 0], rows, np.maximum(form.lower, -1e30), np.minimum(form.upper, 1e30), **settings
    )

    def solve(state: Array) -> tuple[float, float]:
        linear, lower, upper = form.at(state)
        solver.update(q=linear, l=lower, u=upper)
        terms.before_solve()
        result = solver.solve(raise_error=False)
        return 1e6 * result.info.solve_time, model.cost(form.expand @ np.r_[1.0, state, result.x])

    return solve


def zonoopt_solver(model: Model, form: Form, terms: Terms) -> Solve:
    """The feasible set as a hybrid zonotope: a factor for each variable, and one for the slack of each row."""
    count, sparse, settings = len(form.hessian), scipy.sparse.csc_matrix, zonoopt.OptSettings()
    settings.t_max, settings.eps_r, settings.eps_a = terms.seconds, max(terms.gap, 1e-4), TOLERANCE
    settings.n_threads_bnb, settings.n_threads_admm_fp = 1, 0

    def solve(state: Array) -> tuple[float, float]:
        linear, lower, upper = form.at(state)
        low, high = (
            np.where(abs(ends[:count]) < 1e29, ends[:count], far)
            for ends, far in ((lower, -LOOSE_BOUND), (upper, LOOSE_BOUND))
        )
        spans, rows = np.diag(high - low), form.rows[count:]
        moves, start = rows @ spans, rows @ low
        least = np.maximum(lower[count:], start + np.minimum(moves, 0).sum(axis=1))
        slack = np.diag(np.minimum(upper[count:], start + np.maximum(moves, 0).sum(axis=1)) - least)
        slack, free = slack[:, slack.diagonal() > 1e-10], ~form.binary
        generators = np.hstack([spans[:, free], np.zeros((count, slack.shape[1]))]), spans[:, form.binary]
        equations = np.hstack([moves[:, free], -slack]), moves[:, form.binary]
        region = zonoopt.HybZono(*map(sparse, generators), low, *map(sparse, equations), least - start, True)
        offset, result = model.cost(form.expand @ np.r_[1.0, state, np.zeros(count)]), zonoopt.OptSolution()
        terms.before_solve()
        point = region.optimize_over(sparse(form.hessian), linear, offset, settings, result)
        cost = np.nan if result.infeasible else model.cost(form.expand @ np.r_[1.0, state, point])
        return 1e6 * (result.run_time - result.startup_time), cost

    return solve


def scip_solver(path: Path, parameters: list[str], terms: Terms) -> Solve:
    def solve(state: Array) -> tuple[float, float]:
        solver: Any = pyscipopt.Model()
        solver.hideOutput()
        solver.readProblem(str(path))
        solver.setParams({"limits/gap": max(terms.gap, 1e-4), "limits/time": terms.seconds})
        variables = {variable.name: variable for variable in solver.getVars()}
        for name, value in zip(parameters, state, strict=True):
            solver.chgVarLb(variables[name], None)
            solver.chgVarUb(variables[name], value)
            solver.chgVarLb(variables[name], value)
        terms.before_solve()
        solver.optimize()
        return 1e6 * solver.getSolvingTime(), solver.getObjVal() if solver.getNSols() else np.nan

    return solve


def highs_solver(model: Model, terms: Terms) -> Solve:
    untyped: Any = highspy
    solver = untyped.Highs()
    for name, value in {"output_flag": False, "mip_rel_gap": max(terms.gap, 1e-4), "threads": 1}.items():
        solver.setOptionValue(name, value)
    solver.readModel(str(model.path))
    # A price that the robot sends is a product in the file, and a plain cost here.
    solver.passHessian(untyped.HighsHessian())
    columns = np.arange(len(model.linear), dtype=np.int32)

    def solve(state: Array) -> tuple[float, float]:
        solver.changeColsBounds(len(state), model.parameters.astype(np.int32), state, state)
        solver.changeColsCost(len(columns), columns, model.linear + model.hessian[:, model.parameters] @ state)
        solver.setOptionValue("time_limit", terms.seconds)
        terms.before_solve()
        began = time.perf_counter()
        solver.run()
        seconds, solution = time.perf_counter() - began, solver.getSolution()
        return 1e6 * seconds, model.cost(np.array(solution.col_value)) if solution.value_valid else np.nan

    return solve


def dense_ways(model: Model, name: str, make: Callable[..., Solve], mode: Mode | None) -> Iterator[tuple[str, Maker]]:
    for condense in (True, False):
        try:
            form = model.form(mode, condense)
        except ValueError:  # An equality among integers alone cannot be solved for a continuous variable.
            continue
        for warm in (True, False):
            way = f"{name}, {'condensed' if condense else 'sparse'}, {'warm' if warm else 'cold'}"
            yield way, partial(make, model, form, warm)


def mixed_integer(path: Path, parameters: list[str], is_quadratic_program: bool) -> dict[str, Maker]:
    """Every way to solve the whole problem, the likely fastest first."""
    ways: dict[str, Maker] = {}
    if is_quadratic_program:
        model = Model(path, parameters)
        if (model.lower[model.integers] >= 0).all() and (model.upper[model.integers] <= 1).all():
            ways |= dense_ways(model, "DAQP", daqp_solver, None)
            ways["ZonoOpt"] = partial(zonoopt_solver, model, model.form(None, condense=False))
        if not np.delete(np.delete(model.hessian, model.parameters, 0), model.parameters, 1).any():
            ways["HiGHS"] = partial(highs_solver, model)
    return ways | {"SCIP": partial(scip_solver, path, parameters)}


def timings(make: Maker, terms: Terms, states: Array, median_to_beat_us: float = np.inf) -> Timings | None:
    """One pass, in a process of its own. None if the peer crashes, or as soon as its median is sure to be higher."""
    processes = multiprocessing.get_context("fork")
    answer, sender = processes.Pipe(duplex=False)

    def one_pass() -> None:
        solve, results, slower = make(terms), [], 0
        for state in states:
            results.append(solve(state))
            slower += results[-1][0] > median_to_beat_us
            if 2 * slower > len(states):
                return
        sender.send(results)

    child = processes.Process(target=one_pass)
    child.start()
    sender.close()
    try:
        times, costs = np.array(answer.recv()).T
    except EOFError:
        return None
    finally:
        child.join()
        if child.exitcode:
            print(f"A peer crashed with status {child.exitcode}: {getattr(make, 'func', make).__name__}", flush=True)
    return Timings(times, costs, ["" for _ in states])


def given_integers(
    model: Model, make: Callable[..., Solve], states: Array, modes: list[Mode], terms: Terms
) -> list[Timings]:
    """Each way, with a solver of its own for each mode."""
    ways = {mode: [maker(terms) for _, maker in dense_ways(model, "", make, mode)] for mode in set(modes)}
    count = min(map(len, ways.values()))
    results = (
        np.array([ways[mode][way](state) for state, mode in zip(states, modes, strict=True)]).T for way in range(count)
    )
    return [Timings(times, costs, ["" for _ in states]) for times, costs in results]


def as_good(costs: Array, others: Array, share: float = 0.01) -> float:
    """The share of the states where a plan costs at most that much more than the other, or neither exists."""
    return float(np.mean((costs <= others + share * abs(others) + 1e-5) | np.isnan(others)))
