"""Usage: same_actions.py PREDICTOR BINARY OTHER_COMMAND...

Solves the same random states with two builds, by the solver and by the witness.
"""

import json
import random
import subprocess
import sys

STATES = 1000
TOLERANCE = 1e-9


def output(command, text=""):
    return subprocess.check_output(command, input=text, text=True).splitlines()


def main(predictor, binary, *other):
    parameters = json.loads(output([binary, "inspect", predictor, "--json"])[0])
    generator = random.Random(1)

    def draw(parameter):
        value = generator.uniform(parameter["min"], parameter["max"])
        return str(round(value) if parameter["integer"] else value)

    rows = [",".join(map(draw, parameters["parameters"])) for _ in range(STATES)]
    compared, largest = 0, 0.0
    for flags in [[], ["--deadline-us", "0"]]:
        solve = ["solve", predictor, "--json", *flags]
        ours, theirs = (
            map(json.loads, output([*command, *solve], "\n".join(rows) + "\n")) for command in [[binary], other]
        )
        for row, first, second in zip(rows, ours, theirs, strict=True):
            assert first["status"] == second["status"], (row, first, second)
            if first["action"] is not None:
                pairs = zip(first["action"], second["action"], strict=True)
                largest = max(largest, *(abs(a - b) for a, b in pairs))
                compared += 1
    print(f"{predictor}: {compared} actions differ by at most {largest:.1e}")
    assert compared > 0 and largest <= TOLERANCE


if __name__ == "__main__":
    main(*sys.argv[1:])
