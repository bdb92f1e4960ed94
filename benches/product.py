"""Runs Surefoot's own binaries."""

import json
import os
import re
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
ROOT = Path(__file__).resolve().parent.parent
WORK = ROOT / "target" / "bench"


def output(*command: object, text: str | None = None) -> str:
    words = [str(word) for word in command]
    done = subprocess.run(words, input=text, capture_output=True, text=True, cwd=ROOT, check=False)
    if done.returncode != 0:
        raise RuntimeError(f"{' '.join(words)} failed:\n{done.stderr}")
    return done.stdout


def as_csv(states: Array) -> str:
    return "".join(",".join(map(repr, state)) + "\n" for state in states.tolist())


def write_runs(runs: list[Array]) -> Path:
    path = WORK / "states.csv"
    path.write_text("\n".join(map(as_csv, runs)))
    return path


@dataclass(frozen=True)
class Timings:
    """One entry for each state. Without a plan the cost is NaN."""

    microseconds: Array
    costs: Array
    statuses: list[str]

    def __getitem__(self, part: slice) -> "Timings":
        return Timings(self.microseconds[part], self.costs[part], self.statuses[part])

    def at(self, share: float) -> float:
        return float(np.quantile(self.microseconds, share, method="higher"))


@dataclass(frozen=True)
class Product:
    surefoot: Path
    step: Path
    round_trip: Path

    @staticmethod
    def build() -> "Product":
        command = "cargo build --release --locked --bin surefoot --bench step --bench round_trip --message-format json"
        messages = map(json.loads, output(*command.split()).splitlines())
        built = {
            message["target"]["name"]: Path(message["executable"]) for message in messages if message.get("executable")
        }
        WORK.mkdir(parents=True, exist_ok=True)
        return Product(built["surefoot"], built["step"], built["round_trip"])

    def resynth(self, model: Path, tree: Path, *flags: object) -> float:
        """Returns the seconds that the whole command took."""
        began = time.perf_counter()
        output(self.surefoot, "resynth", model, "-o", tree, *flags)
        return time.perf_counter() - began

    def inspect(self, tree: Path) -> Any:
        return json.loads(output(self.surefoot, "inspect", tree, "--json"))

    def solve(self, tree: Path, states: Array, *flags: object) -> list[Any]:
        lines = output(self.surefoot, "solve", tree, "--json", *flags, text=as_csv(states)).splitlines()
        return [json.loads(line) for line in lines]

    def steps(self, tree: Path, runs: list[Array], *flags: object) -> Timings:
        rows = [line.split() for line in output(self.step, tree, write_runs(runs), *flags).splitlines()]
        times, statuses, costs, _gaps = zip(*rows, strict=True)
        return Timings(np.array(times, dtype=float) / 1e3, np.array(costs, dtype=float), list(statuses))

    def instructions(self, tree: Path, runs: list[Array], *flags: object) -> Array:
        """Of each step."""
        counts, step = WORK / "callgrind.out", "step::measured_step"
        tool = ["--tool=callgrind", f"--toggle-collect={step}", f"--dump-after={step}", "--combine-dumps=yes"]
        output("valgrind", *tool, f"--callgrind-out-file={counts}", self.step, tree, write_runs(runs), *flags)
        found = re.findall(r"^totals: (\d+)", counts.read_text(), re.MULTILINE)
        return np.array(found[: sum(map(len, runs))], dtype=float)

    def load(self, tree: Path) -> tuple[float, float]:
        """The median of five loads, since one is often off by a factor of two."""
        return sorted(self.load_once(tree) for _ in range(5))[2]

    def load_once(self, tree: Path) -> tuple[float, float]:
        """The seconds from start to the first answer, proof included, and the peak megabytes until then."""
        state = ",".join(str(parameter["min"]) for parameter in self.inspect(tree)["parameters"])
        began = time.perf_counter()
        command = [os.fspath(self.surefoot), "solve", os.fspath(tree), "--json", "--deadline-us", "0"]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
            assert process.stdin and process.stdout
            print(state, file=process.stdin, flush=True)
            process.stdout.readline()
            seconds = time.perf_counter() - began
            peak = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())[0]
        return seconds, int(peak) / 1024
