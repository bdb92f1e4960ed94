"""Usage: from_python.py STEP_BENCH PREDICTOR STATES.csv. What the package adds to a step.

A difference this small needs the best of several passes on both sides. Rust's time for one state is the median
with its two readings of the clock, as Python's is. For the array it is the mean over a bare loop.
"""

import subprocess
import sys
import time

import numpy as np

import surefoot

PASSES = 9
bench, tree, table = sys.argv[1:]
states = np.loadtxt(table, delimiter=",", ndmin=2)
controller = surefoot.Controller(surefoot.Predictor.load(tree))
rust_medians, rust_means, singles, arrays = [], [], [], []
for _ in range(PASSES):
    lines = subprocess.check_output([bench, tree, table, "--alone"], text=True).splitlines()
    rust_medians.append(float(np.median([int(line.split()[0]) for line in lines])))
    rust_means.append(float(subprocess.check_output([bench, tree, table, "--alone", "--mean", "2"])))
    times = []
    for state in states:
        began = time.perf_counter_ns()
        controller.step(state).action  # noqa: B018
        times.append(time.perf_counter_ns() - began)
    singles.append(float(np.median(times)))
    controller.step(states)  # Rust too times the second of two passes.
    began = time.perf_counter_ns()
    controller.step(states)
    arrays.append((time.perf_counter_ns() - began) / len(states))
rust, single, array = (min(each) / 1e3 for each in (rust_medians, singles, arrays))
print(*(f"{value:.3g}" for value in (rust, single, single - rust, array, 1e3 * array / min(rust_means))))
