"""Usage: dialects.py SUREFOOT FOLDER.

Builds random problems in HiGHS, SCIP and Pyomo and has each write LP and MPS. What Surefoot reads
from a file, it exports again; SCIP must find in that the optimum of the problem as it was built.
"""

import random
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import highspy
import pyomo.environ as pyomo
import pyscipopt

INF = float("inf")
# Name, bounds, integrality. The parameter is written fixed at 0, and the TOML moves it to PARAMETER.
COLUMNS = [
    ("p", 0, 0, False),
    ("x", -2, 3, False),
    ("free_one", -INF, INF, False),
    ("e1", -INF, -0.25, False),
    ("n", -3, 4, True),
    ("b", 0, 1, True),
]
PARAMETER = 0.5
# Every row is drawn around this point.
FEASIBLE = [PARAMETER, -0.2, 0, -0.5, 1, 0]


@dataclass
class Problem:
    sign: int
    constant: float
    linear: list
    squares: dict
    rows: list

    def cost(self, v):
        return self.constant + dot(self.linear, v) + sum(q * v[i] * v[j] for (i, j), q in self.squares.items())


def dot(weights, v):
    return sum(weight * variable for weight, variable in zip(weights, v, strict=True))


def disc(v):
    return v[1] * v[1] + 0.5 * v[1] * v[2] + v[2] * v[2] + v[1] <= 0.3


def draw(seed):
    rng = random.Random(seed)
    sign = -1 if seed % 2 else 1

    def weights(size):
        return [round(rng.uniform(-size, size), 3) for _ in COLUMNS]

    squares = {(i, i): sign * rng.randint(1, 3) for i in range(1, 5)} | {
        (1, 2): 0.75,
        (2, 4): -0.5,
    }
    rows = []
    for below, above in [(-INF, 1), (-1, INF), (-0.5, 0.75), (0, 0)]:
        row = weights(1)
        rows.append((dot(row, FEASIBLE) + below, row, dot(row, FEASIBLE) + above))
    return Problem(sign, rng.randint(-9, 9) + 0.5, weights(9), squares, rows)


def in_scip(problem, parameter, with_disc, with_indicator):
    model = pyscipopt.Model()
    model.hideOutput()
    kinds = {"n": "I", "b": "B"}
    v = [model.addVar(name, kinds.get(name, "C"), low, high) for name, low, high, _ in COLUMNS]
    model.chgVarUb(v[0], parameter)
    model.chgVarLb(v[0], parameter)
    for low, weights, high in problem.rows:
        model.addCons(
            pyscipopt.ExprCons(
                dot(weights, v),
                None if low == -INF else low,
                None if high == INF else high,
            )
        )
    if with_disc:
        model.addCons(disc(v))
    if with_indicator:
        model.addConsIndicator(v[4] + v[1] <= -1, v[5], name="when_on")
        model.addConsIndicator(v[4] - v[1] >= 1, v[5], activeone=False, name="when_off")
    cost = model.addVar("epigraph", lb=None)
    model.addCons(problem.sign * (problem.cost(v) - problem.constant - cost) <= 0)
    model.setObjective(cost + problem.constant, "minimize" if problem.sign > 0 else "maximize")
    return model


def write_scip(problem, path):
    in_scip(problem, 0, True, True).writeProblem(str(path), verbose=False)


def write_highs(problem, path):
    highs = highspy.Highs()
    highs.silent()
    for (name, low, high, integer), cost in zip(COLUMNS, problem.linear, strict=True):
        kind = highspy.HighsVarType.kInteger if integer else highspy.HighsVarType.kContinuous
        highs.addVariable(low, high, cost, kind, name)
    for low, weights, high in problem.rows:
        highs.addRow(low, high, len(weights), list(range(len(weights))), weights)
    entries = sorted(problem.squares.items())
    starts = [sum(i < column for (i, _), _ in entries) for column in range(len(COLUMNS))]
    values = [2 * q if i == j else q for (i, j), q in entries]
    highs.passHessian(len(COLUMNS), len(entries), 1, starts, [j for (_, j), _ in entries], values)
    highs.changeObjectiveOffset(problem.constant)
    highs.changeObjectiveSense(highspy.ObjSense.kMinimize if problem.sign > 0 else highspy.ObjSense.kMaximize)
    highs.writeModel(str(path))


def write_pyomo(problem, path):
    model = pyomo.ConcreteModel()
    for name, low, high, integer in COLUMNS:
        domain = pyomo.Binary if name == "b" else pyomo.Integers if integer else pyomo.Reals
        model.add_component(name, pyomo.Var(bounds=(low, high), domain=domain))
    v = [model.component(name) for name, *_ in COLUMNS]
    model.rows = pyomo.ConstraintList()
    for low, weights, high in problem.rows:
        model.rows.add((low, dot(weights, v), high))
    model.rows.add(disc(v))
    model.cost = pyomo.Objective(
        expr=problem.cost(v),
        sense=pyomo.minimize if problem.sign > 0 else pyomo.maximize,
    )
    model.write(str(path), io_options={"symbolic_solver_labels": True})


def optimum(model):
    model.setParam("limits/gap", 1e-7)
    model.optimize()
    return model.getObjVal()


def optimum_as_read(path):
    roles, exported = path.with_suffix(".toml"), path.with_name("exported.lp")
    parameter = f'{{ name = "p", min = {PARAMETER}, max = {PARAMETER} }}'
    roles.write_text(f'file = "{path.name}"\nactions = ["x"]\nparameters = [{parameter}]\n')
    subprocess.run([sys.argv[1], "export", roles, "-o", exported], check=True)
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(exported))
    return optimum(model)


count = 0
for seed in range(4):
    problem = draw(seed)
    for write, *features in [
        (write_highs, False, False),
        (write_pyomo, True, False),
        (write_scip, True, True),
    ]:
        expected = optimum(in_scip(problem, PARAMETER, *features))
        for suffix in ("lp", "mps"):
            path = Path(sys.argv[2]) / f"{write.__name__}_{seed}.{suffix}"
            write(problem, path)
            found = optimum_as_read(path)
            assert abs(found - expected) < 1e-4, (
                path.name,
                found,
                expected,
                path.read_text(),
            )
            count += 1
print(count, "files agree")
