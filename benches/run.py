"""Measures Surefoot and its peers, and prints the tables that docs/performance.md draws on."""

import argparse
import collections
import json
import os
import time
import tomllib
from collections.abc import Callable
from pathlib import Path

import days
import horizons
import loops
import matplotlib.pyplot as plt
import numpy as np
import quality
import scaling
import smooth
import states
from product import ROOT, WORK, Product, output, write_runs
from race import Course, Race, first_states
from tables import figure, table

# The cap lets `cart_pole` keep its whole tree and its advice.
SETTINGS = ["--budget", "900", "--max-megabytes", "20"]
# Only `buck` needs its advice, since its period leaves no time to search.
PLANT_BUDGETS = collections.defaultdict(lambda: 10, buck=30)
STATES = 3000
DAEMON_DEADLINE = ["--deadline-us", 1000]
# Both sides may stop at a plan that is known to be this near to the optimum.
PLANT_GAP = 0.01
# The published method needs the feasible part of each of its problems as boxes.
ZONES = {
    "inertial": [],
    "dead_zone": ["px_0=0:0.1", "px_0=0.7:1", "px_0=0.1:0.7,py_0=0:0.4", "px_0=0.1:0.7,py_0=0.5:1"],
}


class Bench:
    def __init__(self, product: Product, arguments: argparse.Namespace) -> None:
        self.product, self.only, self.reuses = product, arguments.only, arguments.reuse
        self.problems = self.models(arguments.problems.resolve())
        self.plants = [model for model in self.models(loops.PLANTS) if model.stem in loops.DEADLINES_US]
        self.published_states = arguments.published_states
        self.seconds: dict[Path, float] = {}

    def models(self, folder: Path) -> list[Path]:
        return [path for path in sorted(folder.glob("*.toml")) if not self.only or path.stem in self.only]

    def tree(self, model: Path, *settings: str) -> Path:
        tree = WORK / f"{model.stem}.tree"
        if tree not in self.seconds:
            if not (self.reuses and tree.exists()):
                tree.with_suffix(".seconds").write_text(str(self.product.resynth(model, tree, *settings)))
            self.seconds[tree] = float(tree.with_suffix(".seconds").read_text())
        return tree

    def synthesised(self, model: Path, budget: float) -> tuple[Path, float]:
        tree = self.tree(model, "--budget", str(budget))
        return tree, self.seconds[tree]

    def lp(self, model: Path) -> Path:
        if file := tomllib.loads(model.read_text()).get("file"):
            return model.parent / str(file)
        output(self.product.surefoot, "export", model, "-o", WORK / f"{model.stem}.lp")
        return WORK / f"{model.stem}.lp"

    def small(self, model: Path) -> Course:
        tree = self.tree(model, *SETTINGS)
        runs = states.closed_loop(self.product, tree, states.unrelated(self.product, tree, STATES)[0])
        return Course(model.stem, tree, self.lp(model), runs, DAEMON_DEADLINE)

    def step(self) -> None:
        race = Race(self.product)
        for course in map(self.small, self.problems):
            race.run(course, with_cold=True)
            if self.product.inspect(course.tree)["class"] == "convex-quadratic":
                race.given_integers(course)
        race.print("Small problems")
        plot(race, WORK / "latency.svg")

    def plant(self, model: Path, deadline_us: int, gap: float) -> tuple[Course, list[str]]:
        tree, starts = self.tree(model, "--budget", str(PLANT_BUDGETS[model.stem])), model.with_suffix(".csv")
        deadline: list[object] = ["--deadline-us", deadline_us]
        runs, summary = states.simulated(self.product, tree, "--starts", starts, *deadline, "--gap", gap)
        ratio = summary["cost"] / sum(map(float, states.column(starts, "reference_cost")))
        return Course(model.stem, tree, self.lp(model), runs, deadline, gap), [
            *loops.outcome(summary)[:3],
            f"{ratio:.3f}",
        ]

    def whole_runs(self) -> None:
        rows = []
        for model, deadline_us in [(model, loops.DEADLINES_US[model.stem]) for model in self.plants]:
            for own, gap in [(deadline_us, 0), (deadline_us, PLANT_GAP), *[(4, 0), (1, 0)] * (model.stem == "buck")]:
                course, outcome = self.plant(model, own, gap)
                times = self.product.steps(course.tree, course.runs, *course.flags, "--gap", gap)
                rows.append(
                    [
                        model.stem,
                        f"{own:,}",
                        f"{gap:g}",
                        *outcome,
                        *(figure(times.at(rank)) for rank in (0.5, 0.99, 0.999)),
                    ]
                )
        table("Whole runs", f"plant,deadline µs,gap,{loops.FAULTS},cost ratio,median µs,p99,p99.9", rows)

    def plant_race(self) -> None:
        race = Race(self.product)
        for model in self.plants:
            race.run(self.plant(model, loops.DEADLINES_US[model.stem], PLANT_GAP)[0], with_cold=False)
        race.print("Plants")

    def searches(self) -> None:
        race = Race(self.product)
        for model in self.models(ROOT / "benches" / "searches"):
            tree = self.tree(model, "--budget", "0")
            points = states.listed(self.product, tree, model.with_suffix(".csv"))
            race.run(Course(model.stem, tree, self.lp(model), [points], ["--alone"]), with_cold=False)
        race.print("The search")

    def overruns(self) -> None:
        def overrun(course: Course, deadline_us: int, *flags: object) -> float:
            """Each step counts with its least of three passes, which leaves out the host's work."""
            passes = [self.product.steps(course.tree, course.runs, *flags).microseconds for _ in range(3)]
            return max(0.0, float(np.min(passes, axis=0).max()) - deadline_us)

        def row(course: Course) -> list[str]:
            cells = [overrun(course, time_us, "--deadline-us", time_us) for time_us in (0, 100, 1000, 2000)]
            cells.append(overrun(course, 100, "--deadline-us", 1000, "--prepare-us", 100, "--time-prepare"))
            return [course.name, *map(figure, cells)]

        courses = [self.plant(model, loops.DEADLINES_US[model.stem], 0)[0] for model in self.plants]
        tree = self.tree(forest := scaling.forest(200), "--budget", "5")
        runs = states.simulated(self.product, tree, "--runs", 4, "--steps", 100, "--deadline-us", 5000)[0]
        courses.append(Course(forest.stem, tree, forest, runs, []))
        table("Worst overrun in µs", "plant,with no time,100 µs,1 ms,2 ms,100 µs of idle work", map(row, courses))

    def instructions(self) -> None:
        def row(course: Course) -> list[str]:
            """Unrelated states, many with no plan, make a late step try all that it has."""
            report, runs = self.product.inspect(course.tree), first_states(course.runs, 300)
            anywhere = np.random.default_rng(0).uniform(*states.box(report["parameters"]), (300, runs[0].shape[1]))
            usual = self.product.instructions(course.tree, runs, "--work", 30)
            late = self.product.instructions(course.tree, [*runs, anywhere], "--work", 0)
            bound = report["late_step_instructions"]
            assert bound is None or late.max() <= bound, f"{course.name} took {late.max()} instructions, over {bound}"
            return [course.name, figure(float(np.median(usual))), figure(late.max()), figure(bound) if bound else ""]

        courses = [*map(self.small, self.problems)]
        courses += [self.plant(model, loops.DEADLINES_US[model.stem], 0)[0] for model in self.plants]
        table("Instructions", "problem,median step,worst with no time,its bound", map(row, courses))

    def round_trip(self) -> None:
        def row(spin_us: int) -> list[str]:
            setting = f"SUREFOOT_BENCH_REALTIME=spin_us = {spin_us}"
            times = json.loads(output("env", setting, self.product.round_trip, "--bench"))
            keys = ("daemon_{}_us", "echo_{}_us", "{}_ratio")
            return [f"{spin_us:,}", *(figure(times[key.format(rank)]) for rank in ("median", "p99") for key in keys)]

        table("Round trip", "`spin_us`,median: daemon µs,echo,ratio,p99: daemon,echo,ratio", map(row, (0, 2000)))

    def python(self) -> None:
        rows = []
        for course in map(self.small, self.problems):
            write_runs([np.vstack(course.runs)])
            script = ROOT / "benches" / "from_python.py"
            rows.append(
                [
                    course.name,
                    *output(
                        ROOT / "target/venv/bin/python", script, self.product.step, course.tree, WORK / "states.csv"
                    ).split(),
                ]
            )
        table("From Python", "problem,Rust µs,one state µs,more by,in an array µs,ratio", rows)

    def c(self) -> None:
        library, program = Path(output(ROOT / "c/package/build").strip()), WORK / "from_c"
        sources = [ROOT / "benches/from_c.c", library / "lib/libsurefoot.a"]
        output("cc", "-O2", "-I", library / "include", *sources, "-lm", "-o", program)
        tree = ROOT / "predictors" / "rover.tree"
        run = write_runs(states.simulated(self.product, tree, "--runs", 1, "--steps", 400)[0])
        commands = [(self.product.step, tree, run, "--mean", 500), (program, tree, run)]
        rust, own = np.min([[float(output(*command)) for command in commands] for _ in range(25)], axis=0)
        table("From C", "predictor,Rust ns,C ns,more by", [[tree.stem, *map(figure, [rust, own, own - rust])]])

    def synthesis(self) -> None:
        def row(model: Path) -> list[str]:
            tree = self.tree(model, *SETTINGS)
            report, sizes = self.product.inspect(tree), [tree.stat().st_size / 1e6, *self.product.load(tree)]
            shares = [f"{report[key]:.1%}" for key in ("proved_share", "infeasible_share")]
            return [model.stem, figure(self.seconds[tree]), f"{report['leaves']:,}", *shares, *map(figure, sizes)]

        table(
            "Synthesis",
            "problem,took s,leaves,proved,found infeasible,file MB,load s,memory MB",
            map(row, self.problems),
        )

    def published(self) -> None:
        def row(model: Path) -> list[str]:
            cells, zones = [model.stem], [f"--zone={zone}" for zone in ZONES[model.stem]]
            cart = ["--method", "cart", "--replicas", "1", "--budget", "300", *zones]
            for tree, flags in [(WORK / "scratch.tree", ["--gap", "0"]), (WORK / f"{model.stem}-cart.tree", cart)]:
                seconds, summary = self.product.resynth(model, tree, *flags), self.product.inspect(tree)
                cells += [figure(seconds) + ("" if summary["finished"] else " (budget)"), str(summary["leaves"])]
                cells.append(f"{summary['proved_share']:.1%}")
            return cells

        header = "problem,--gap 0 s,leaves,proved,--method cart s,leaves,proved"
        table("Beside the published method", header, (row(model) for model in self.problems if model.stem in ZONES))
        if self.published_states:
            rows = (
                row
                for model in self.problems
                if model.stem in ZONES
                for row in quality.method_rows(
                    self.product,
                    self.tree(model, *SETTINGS),
                    WORK / f"{model.stem}-cart.tree",
                    self.published_states.resolve() / f"{model.stem}.csv",
                )
            )
            table("At the published states", quality.METHOD_HEADER, rows)

    def optima(self) -> None:
        known = [(model, model.with_suffix(".csv")) for model in self.problems if model.with_suffix(".csv").exists()]
        rows = (quality.reference_row(self.product, self.tree(model, *SETTINGS), optima) for model, optima in known)
        table("Against known optima", quality.REFERENCE_HEADER, rows)


def plot(race: Race, path: Path) -> None:
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "latency"})
    rows = -(-len(race.latencies) // 3)
    drawing, panels = plt.subplots(rows, 3, figsize=(11, 3 * rows), sharey=True, squeeze=False, layout="constrained")
    for panel, (name, curves) in zip(panels.flat, race.latencies.items(), strict=False):
        for peer, times in curves.items():
            slower = np.geomspace(1, 1 / len(times), 60)
            panel.loglog(np.quantile(times, 1 - slower), slower, label=peer)
        panel.set(title=name, xlabel="µs", xlim=(0.05, 1e6))
        panel.legend()
    drawing.supylabel("share of steps that take longer")
    drawing.savefig(path, metadata={"Date": None})


PARTS: dict[str, Callable[[Bench], None]] = {
    "step": Bench.step,
    "runs": Bench.whole_runs,
    "plants": Bench.plant_race,
    "searches": Bench.searches,
    "overruns": Bench.overruns,
    "instructions": Bench.instructions,
    "round-trip": Bench.round_trip,
    "python": Bench.python,
    "c": Bench.c,
    "synthesis": Bench.synthesis,
    "optima": Bench.optima,
    "published": Bench.published,
    "scaling": lambda bench: scaling.horizons(bench.product),
    "back-ends": lambda bench: scaling.back_ends(bench.product),
    "smooth": lambda bench: smooth.measure(bench.models(loops.PLANTS), bench.synthesised),
    "days": lambda bench: days.measure(bench.models(loops.PLANTS), bench.synthesised),
    "horizons": lambda bench: horizons.measure(bench.models(loops.PLANTS), bench.synthesised),
}


def stolen_seconds() -> float:
    """The time for which a virtual machine's cores were not allowed to run. Tails measured then are the host's."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=Path, default=ROOT / "benches" / "problems", help="a folder of models")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--only", nargs="+", help="the names of the models to use")
    parser.add_argument("--published-states", type=Path, help="a folder with the paper's states, as PROBLEM.csv")
    parser.add_argument("--reuse", action="store_true", help="keep the predictors of an earlier run")
    arguments = parser.parse_args()
    bench = Bench(Product.build(), arguments)
    for part in arguments.parts:
        stolen, began = stolen_seconds(), time.perf_counter()
        PARTS[part](bench)
        share = (stolen_seconds() - stolen) / (time.perf_counter() - began)
        print(f"\nThe host took away {share:.1%} of a core during `{part}`.", flush=True)


if __name__ == "__main__":
    main()
