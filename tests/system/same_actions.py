"""Usage: same_actions.py PREDICTOR BINARY OTHER_COMMAND...

Solves the same random states with two builds, by the solver and by the witness.
"""

import json
import random
import subprocess
import sys
import tempfile
from pathlib import Path

STATES = 1000
TOLERANCE = 1e-9


def output(command, text=""):
    return subprocess.check_output(command, input=text, text=True).splitlines()


def room(folder):
    """A map of 4 by 4 m with a pillar."""
    cells = ("0" if 8 <= row < 11 and 8 <= column < 11 else "254" for row in range(20) for column in range(20))
    (folder / "room.pgm").write_text("P2 20 20 255\n" + " ".join(cells) + "\n")
    keys = "image: room.pgm, resolution: 0.2, origin: [0, 0, 0], negate: 0, occupied_thresh: 0.65, free_thresh: 0.196"
    (folder / "room.yaml").write_text(f"{{{keys}}}")
    return str(folder / "room.yaml")


def main(folder, predictor, binary, *other):
    parameters = json.loads(output([binary, "inspect", predictor, "--json"])[0])["parameters"]
    options = []
    # A vehicle moves only where it knows of room.
    if parameters[-1]["name"] == "turn_previous" and parameters[3]["name"] == "goal_x":
        options = ["--map", room(folder)]
        for position in (0, 1, 3, 4):
            parameters[position] |= {"min": 0.3, "max": 3.7}
    generator = random.Random(1)

    def draw(parameter):
        value = generator.uniform(parameter["min"], parameter["max"])
        return str(round(value) if parameter["integer"] else value)

    rows = [",".join(map(draw, parameters)) for _ in range(STATES)]
    compared, largest = 0, 0.0
    for flags in [[], ["--deadline-us", "0"]]:
        solve = ["solve", predictor, "--json", *options, *flags]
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
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), *sys.argv[1:])
