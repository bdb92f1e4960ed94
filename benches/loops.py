"""Measures late runs, safe sets, searches under a deadline, coverage and the worth of each source, and prints those tables."""

import argparse
import json
import resource
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import worth
from product import ROOT, WORK, Product, output
from states import column
from tables import figure, table

PARTS = ["late", "idle", "sets", "searches", "coverage", "parameters", "shards", "worth"]
PLANTS = ROOT / "benches" / "plants"
DEADLINES_US = {
    **dict.fromkeys(["warehouse", "quadrotor_delay", "two_robots", "overtake", "gearbox", "buck"], 1000),
    **dict.fromkeys(["microgrid", "heatpump", "docking"], 20_000),
}
FAULTS = "arrived,runs with a violation,runs that lost their plan"
COVERED = ["no_binaries", "two_robots", "quadrotor_delay", "heatpump", "warehouse"]
OTHERS_COVERED = ["searches/free_flyer.toml", "problems/cart_pole.toml"]
WITH_SETS = [
    "config/thermostat",
    *(f"benches/plants/{name}" for name in ("valve_tanks", "stiction", "wall_pendulum", "buck", "gearbox", "heatpump")),
    *(f"tests/cases/models/{name}" for name in ("relay", "noisy_dead_zone", "gantry_and_pot")),
]
SEARCH_DEADLINE_US = 5000
# The reference optima are right to about this share.
ACCURACY = 1e-5


def simulate(product: Product, tree: Path, *flags: object) -> Any:
    return json.loads(output(product.surefoot, "simulate", tree, "--json", *flags))


def outcome(summary: Any) -> list[str]:
    arrived = "no goal" if summary["arrived"] is None else f"{summary['arrived']:,} of {summary['runs']:,}"
    statuses = ", ".join(f"{count:,} `{status}`" for status, count in summary["statuses"].items() if count)
    return [arrived, str(summary["runs_with_violation"]), str(summary["runs_without_plan"]), statuses]


def late_row(product: Product, model: Path) -> list[str]:
    tree = WORK / "scratch.tree"
    product.resynth(model, tree, "--budget", 5)
    summary = simulate(product, tree, "--runs", 1000, "--extreme", "--late", 0.7)
    return [model.stem, "yes" if product.inspect(tree)["closed_loop"]["proved"] else "no", *outcome(summary)]


def idle_row(product: Product, model: Path) -> list[str]:
    tree = WORK / "scratch.tree"
    product.resynth(model, tree, "--budget", 10)

    def costs(deadline_us: int, idle_us: int) -> tuple[float, float, int]:
        """Of all steps and of those after a run's first, which no idle time can help; and the runs that lost their plan."""
        flags = ["--deadline-us", deadline_us, "--prepare-us", idle_us, "--csv", WORK / "runs.csv"]
        summary = simulate(product, tree, "--starts", model.with_suffix(".csv"), *flags)
        steps = zip(column(WORK / "runs.csv", "step"), column(WORK / "runs.csv", "stage_cost"), strict=True)
        first = sum(float(cost) for step, cost in steps if step == "0")
        return summary["cost"], summary["cost"] - first, summary["runs_without_plan"]

    unhurried, without, idle = costs(20_000, 0), costs(100, 0), costs(100, 20_000)
    ratios = [without[0] / unhurried[0], idle[0] / unhurried[0], idle[1] / unhurried[1]]
    return [model.stem, *(f"{ratio:.3f}" for ratio in ratios), str(without[2]), str(idle[2])]


def set_row(product: Product, model: Path) -> list[str]:
    tree, starts = WORK / "scratch.tree", model.with_suffix(".csv")
    seconds = product.resynth(model, tree, "--budget", 35, "--max-megabytes", 1.9)
    runs: list[object] = ["--starts", starts] if starts.exists() else ["--runs", 10]
    summary = simulate(product, tree, *runs, "--deadline-us", 20_000, "--compare")
    exact, unproved = summary["compare"], summary["steps"] - summary["runs"] - summary["loop_proof_steps"]
    sizes = map(figure, [seconds, tree.stat().st_size / 1e6, product.load(tree)[0]])
    ends = [outcome(summary)[0], outcome(exact)[0], str(unproved), f"{summary['cost'] / exact['cost']:.3f}"]
    return [model.stem, f"{summary['closed_loop']['safe_set']['share']:.1%}", *sizes, *ends]


def tutorial_cart() -> Path:
    model = WORK / "cart.toml"
    model.write_text((ROOT / "docs" / "tutorial.md").read_text().split("```toml\n")[1].split("```")[0])
    return model


def search_row(product: Product, model: Path, *deadline: object) -> list[str]:
    tree, states = WORK / "scratch.tree", model.with_suffix(".csv")
    product.resynth(model, tree, "--budget", 0)
    answers = map(json.loads, output(product.surefoot, "solve", tree, states, "--json", *deadline).splitlines())
    optima = column(states, "optimum")
    pairs = [(answer, float(best)) for answer, best in zip(answers, optima, strict=True) if best != "infeasible"]
    planned = [(answer, best) for answer, best in pairs if answer["objective"] is not None]
    gaps = [(answer["objective"] - best) / abs(best) for answer, best in planned]
    understated = sum(
        answer["gap"] is not None and answer["gap"] < (answer["objective"] - best) / abs(answer["objective"]) - ACCURACY
        for answer, best in planned
    )
    counts = [len(pairs), len(planned), sum(abs(gap) <= ACCURACY for gap in gaps), sum(gap <= 0.01 for gap in gaps)]
    limit = f"{SEARCH_DEADLINE_US / 1e3:g} ms" if deadline else "none"
    return [model.stem, limit, *map(str, counts), f"{max(gaps):.1e}", str(understated)]


def coverage_row(product: Product, model: Path, budget: float) -> list[str]:
    tree = WORK / f"{model.stem}-coverage.tree"
    seconds = product.resynth(model, tree, "--budget", budget)
    report = product.inspect(tree)
    shares = [f"{report['proved_share']:.1%}", str(report["recipes"])]
    shares += [f"{report['coverage'][key]:.1%}" for key in ("share", "at_least")]
    sizes = [tree.stat().st_size / 1e6, *product.load(tree)]
    return [model.stem, str(len(report["parameters"])), figure(seconds), *shares, *map(figure, sizes)]


def convoy(carts: int) -> Path:
    """Carts that must be able to stop on their rails and keep out of a gap each. Some states cannot."""
    each = range(carts)
    lines = ["horizon = 5", "time_step = 0.5", "[states]"]
    lines += [f"x{i}a = {{ min = 0, max = 40 }}\nv{i}a = {{ min = -1, max = 1 }}" for i in each]
    lines += ["[inputs]", *(f"f{i}a = {{ min = -1, max = 1 }}" for i in each), "[dynamics.derivative]"]
    lines += [f"x{i}a = 'v{i}a'\nv{i}a = 'f{i}a'" for i in each]
    lines += ["[obstacles]", *(f"gap{i}a = {{ x{i}a = [20, 21] }}" for i in each), "[terminal_constraints]"]
    lines += [*(f"stop{i}a = 'v{i}a == 0'" for i in each), "[cost]"]
    lines += ["stage = '" + " + ".join(f"(x{i}a - 30)^2 + f{i}a^2" for i in each) + "'"]
    model = WORK / f"convoy_{carts}.toml"
    model.write_text("\n".join(lines))
    return model


def cpu_seconds(product: Product, *words: object) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    output(product.surefoot, *words)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def shard_rows(product: Product, model: Path) -> Iterable[list[str]]:
    alone = cpu_seconds(product, "resynth", model, "-o", WORK / "scratch.tree")
    for count in (2, 16, 64):
        trees = [WORK / f"shard-{index}.tree" for index in range(1, count + 1)]
        flags = [["-o", tree, "--shard", f"{index}/{count}"] for index, tree in enumerate(trees, 1)]
        times = [cpu_seconds(product, "resynth", model, *own) for own in flags]
        merging = cpu_seconds(product, "merge", *trees, "-o", WORK / "scratch.tree")
        efficiency = alone / count / (max(times) + merging)
        yield [str(count), *map(figure, [alone, sum(times), max(times), merging]), f"{efficiency:.0%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parts, product = parser.parse_args().parts, Product.build()
    if "late" in parts:
        shipped = [ROOT / "config" / "rover.toml", tutorial_cart(), ROOT / "config" / "shield.toml"]
        models = shipped + [PLANTS / f"{name}.toml" for name in ("warehouse", "quadrotor_delay", "two_robots")]
        table("With a late solver", f"model,loop proved,{FAULTS},steps", (late_row(product, model) for model in models))
    if "idle" in parts:
        models = [PLANTS / f"{name}.toml" for name in ("gearbox", "docking", "heatpump", "microgrid")]
        header = "model,cost without,with,with and after the first step,runs that lost their plan without,with"
        table("With idle time", header, (idle_row(product, model) for model in models))
    if "sets" in parts:
        header = "model,in the set,took s,file MB,load s,arrived,with exact search,later steps unproved,cost"
        table("Safe sets", header, (set_row(product, ROOT / f"{name}.toml") for name in WITH_SETS))
    if "searches" in parts:
        header = "problem,deadline,feasible,with a plan,within 1e-5,within 1%,worst,gap too low"
        deadlines: list[list[object]] = [[], ["--deadline-us", SEARCH_DEADLINE_US]]
        models = sorted((ROOT / "benches" / "searches").glob("*.toml"))
        table("The search", header, (search_row(product, model, *limit) for model in models for limit in deadlines))
    header = "model,parameters,took s,in leaves,recipes,coverage,at least,file MB,load s,memory MB"
    if "coverage" in parts:
        models = [PLANTS / f"{name}.toml" for name in COVERED] + [ROOT / "benches" / name for name in OTHERS_COVERED]
        table("Coverage", header, (coverage_row(product, model, 120) for model in models))
    if "parameters" in parts:
        table("Parameters", header, (coverage_row(product, convoy(carts), 10) for carts in (2, 3, 4, 5, 8, 12, 24)))
    if "shards" in parts:
        header = "shards,unsharded s,all shards s,slowest shard s,merge s,efficiency"
        table("Shards", header, shard_rows(product, ROOT / "benches" / "problems" / "inertial_whole.toml"))
    if "worth" in parts:
        worth.measure(product)


if __name__ == "__main__":
    main()
