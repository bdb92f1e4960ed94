"""Prints the seconds that a `Loop` takes to load, and the megabytes that it then holds after some steps.

Its arguments are a predictor's file and a deadline in microseconds. It reads the states from standard input, as JSON.
"""

import json
import re
import sys
import time
from pathlib import Path

import surefoot


def resident_megabytes() -> float:
    return int(re.findall(r"VmRSS:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def main() -> None:
    tree, deadline_us, states = sys.argv[1], float(sys.argv[2]), json.load(sys.stdin)
    before, began = resident_megabytes(), time.perf_counter()
    predictor = surefoot.Predictor.load(tree)
    loop = surefoot.Loop(predictor)
    seconds = time.perf_counter() - began
    # What is set aside at the load becomes resident only when a step touches it.
    for state in states:
        loop.step(state, deadline_us=deadline_us)
    print(seconds, resident_megabytes() - before)


if __name__ == "__main__":
    main()
