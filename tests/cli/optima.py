"""Usage: optima.py MODEL.lp POINTS.csv. Checks each point's `optimum` with SCIP on an exported control model."""

import csv
import sys

import pyscipopt

with open(sys.argv[2]) as table:
    points = list(csv.DictReader(table))
for point in points:
    expected = point.pop("optimum")
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(sys.argv[1])
    model.setParams({"limits/gap": 1e-6, "numerics/feastol": 1e-8})
    variables = {variable.name: variable for variable in model.getVars()}
    for name, value in point.items():
        model.addCons(variables[name.removesuffix("_0")] == float(value))
    model.optimize()
    if expected == "infeasible":
        assert model.getStatus() == "infeasible", point
    else:
        found = model.getObjVal()
        assert abs(found - float(expected)) <= 1e-5 * (1 + float(expected)), (
            point,
            found,
            expected,
        )
print(len(points), "points agree")
