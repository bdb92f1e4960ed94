"""Surefoot and the fastest other solver on the same states, each in one pass in closed-loop order."""

import collections
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import peers
from matrices import Model
from product import Array, Product, Timings
from tables import figure, table

TRIAL_STATES = 8
FEWEST_STATES = 200
# A peer gets more than the fewest states while they take it no longer than this.
PEER_SECONDS = 10
COLD_STATES = 400
PACED_STATES, PERIOD_MS, IDLE_US = 60, 100, 200
# No robot waits longer, and a solve that is cut off there only makes the peer look faster.
LONGEST_SOLVE_S = 0.5
# A way to run a peer counts if its plan is within 1% of ours at this share of the trial's states.
AGREEMENT = 0.75
# The trial is too short to part ways that are within this factor, so the best few get a full pass each.
FINALIST_FACTOR = 8
FINALISTS = 3
RANKS = (0.5, 0.99, 0.999, 1.0)


@dataclass
class Course:
    name: str
    tree: Path
    lp: Path
    runs: list[Array]
    flags: list[object]
    gap: float = 0.0


@dataclass
class Race:
    product: Product
    rows: dict[str, list[list[str]]] = field(default_factory=lambda: collections.defaultdict(list))
    latencies: dict[str, dict[str, Array]] = field(default_factory=dict)

    def run(self, course: Course, with_cold: bool) -> None:
        states, flags = np.vstack(course.runs), [*course.flags, "--gap", course.gap]
        ours = self.product.steps(course.tree, course.runs, *flags)
        terms = peers.Terms(course.gap, LONGEST_SOLVE_S)
        way, make, theirs = fastest(self.finalists(course, states, ours), terms, states[:FEWEST_STATES])
        count = min(len(states), int(1e6 * PEER_SECONDS / theirs.microseconds.mean()))
        if count > 1.5 * FEWEST_STATES:
            theirs = peers.timings(make, terms, states[:count]) or theirs
        beside = ours[: len(theirs.costs)]
        statuses = ", ".join(
            f"{count:,} `{status}`" for status, count in collections.Counter(ours.statuses).most_common()
        )
        self.rows["ours"].append([course.name, *(figure(ours.at(rank)) for rank in RANKS), statuses])
        times = [figure(theirs.at(rank)) for rank in RANKS]
        ratios = [figure(theirs.at(rank) / beside.at(rank)) for rank in RANKS]
        costs = [f"{peers.as_good(a.costs, b.costs):.0%}" for a, b in ((beside, theirs), (theirs, beside))]
        self.rows["peer"].append([course.name, way, f"{len(theirs.costs):,}", *times, *ratios, *costs])
        self.latencies[course.name] = {"Surefoot": ours.microseconds, way.split(",")[0]: theirs.microseconds}
        if with_cold:
            first = first_states(course.runs, COLD_STATES)
            cold = self.product.steps(course.tree, first, *flags, "--cold")
            rival = peers.timings(make, replace(terms, cold=True), states[: min(COLD_STATES, len(theirs.costs))])
            assert rival, f"{way} crashed on {course.name}"
            medians = [cold.at(0.5), cold.at(0.99), rival.at(0.5), rival.at(0.5) / cold[: len(rival.costs)].at(0.5)]
            self.rows["cold"].append([course.name, *map(figure, medians)])
            if way.startswith("DAQP"):
                self.paced(course, flags, make, replace(terms, period_ms=PERIOD_MS))

    def paced(self, course: Course, flags: list[object], make: peers.Maker, terms: peers.Terms) -> None:
        runs, paced = first_states(course.runs, PACED_STATES), ["--period-ms", terms.period_ms]
        ways: list[list[object]] = [[], paced, [*paced, "--prepare-us", IDLE_US]]
        warm, asleep, awake = (self.product.steps(course.tree, runs, *flags, *way).at(0.5) for way in ways)
        rival = peers.timings(make, terms, np.vstack(runs))
        assert rival, f"the peer crashed on {course.name}"
        cells = [warm, asleep, awake, rival.at(0.5), rival.at(0.5) / awake]
        self.rows["paced"].append([course.name, *map(figure, cells)])

    def finalists(self, course: Course, states: Array, ours: Timings) -> dict[str, peers.Maker]:
        report = self.product.inspect(course.tree)
        names = [each["name"] for each in report["parameters"]]
        ways = peers.mixed_integer(course.lp, names, report["class"] in ("linear", "convex-quadratic"))
        trial, limit, ranks = slice(0, FEWEST_STATES, FEWEST_STATES // TRIAL_STATES), LONGEST_SOLVE_S, {}
        for way, make in ways.items():
            found = peers.timings(make, peers.Terms(course.gap, limit), states[trial])
            if found is None:
                continue
            agreement = min(peers.as_good(found.costs, ours.costs[trial]), AGREEMENT)
            ranks[way] = (-agreement, found.at(0.5))
            # What takes many times as long has lost, and need not finish.
            limit = min(limit, max(0.2, 4e-6 * found.at(1))) if agreement == AGREEMENT else limit
        cells = []
        for peer in ("DAQP", "ZonoOpt", "HiGHS", "SCIP"):
            agreement, median = min((rank for way, rank in ranks.items() if way.startswith(peer)), default=(1, 0))
            cells.append("" if agreement > 0 else figure(median / 1e3) + ("" if -agreement == AGREEMENT else " †"))
        self.rows["trial"].append([course.name, *cells])
        order = sorted(ranks, key=lambda way: ranks[way])
        agreement, least = ranks[order[0]]
        near = [way for way in order if ranks[way][0] == agreement and ranks[way][1] <= FINALIST_FACTOR * least]
        # Each peer's best way goes before any peer's second. Where none is as good as we are, the closest runs alone.
        near.sort(key=lambda way: any(other.startswith(way.split(",")[0]) for other in order[: order.index(way)]))
        return {way: ways[way] for way in near[: FINALISTS if -agreement == AGREEMENT else 1]}

    def given_integers(self, course: Course) -> None:
        """The peers get our integers for free, so they solve only a QP."""
        states = np.vstack(first_states(course.runs, 1000))
        answers = self.product.solve(course.tree, states)
        planned = np.array([answer["values"] is not None for answer in answers])
        model = Model(course.lp, [each["name"] for each in self.product.inspect(course.tree)["parameters"]])
        modes = [
            tuple(answer["values"][model.names[i]] for i in model.integers) for answer in answers if answer["values"]
        ]
        ours = self.product.steps(course.tree, course.runs, *course.flags)[: len(states)]
        median, cells = float(np.median(ours.microseconds[planned])), []
        for make in (peers.daqp_solver, peers.osqp_solver):
            ways = peers.given_integers(model, make, states[planned], modes, peers.Terms(0, LONGEST_SOLVE_S))
            best = min(ways, key=lambda way: (peers.as_good(way.costs, ours.costs[planned]) < 0.9, way.at(0.5)))
            cells += [best.at(0.5), best.at(0.5) / median]
        self.rows["fixed"].append([course.name, *map(figure, [median, *cells])])

    def print(self, title: str) -> None:
        times = "median µs,p99,p99.9,worst"
        for key, subject, header in [
            ("ours", "Surefoot", f"{times},steps"),
            (
                "peer",
                "the fastest peer",
                f"peer,states,{times},ratio: median,p99,p99.9,worst,ours within 1%,theirs within 1%",
            ),
            ("cold", "cold", "median µs,p99,the peer's median,ratio"),
            ("paced", "at 10 Hz", "back to back µs,without idle work,with,DAQP,ratio"),
            ("fixed", "given the integers", "our median µs,DAQP µs,ratio,OSQP µs,ratio"),
            ("trial", "the trial", "DAQP ms,ZonoOpt ms,HiGHS ms,SCIP ms"),
        ]:
            if self.rows[key]:
                table(f"{title}: {subject}", f"problem,{header}", self.rows.pop(key))


def fastest(ways: dict[str, peers.Maker], terms: peers.Terms, states: Array) -> tuple[str, peers.Maker, Timings]:
    """The way with the least median, and its pass. A pass ends early once half of the states show that it has lost."""
    passes: dict[str, Timings] = {}
    for way, make in ways.items():
        to_beat = min((each.at(0.5) for each in passes.values()), default=np.inf)
        if found := peers.timings(make, terms, states, to_beat):
            passes[way] = found
    if not passes:
        raise RuntimeError(f"all of these crashed: {list(ways)}")
    best = min(passes, key=lambda way: passes[way].at(0.5))
    return best, ways[best], passes[best]


def first_states(runs: list[Array], count: int) -> list[Array]:
    starts = np.cumsum([0, *map(len, runs)])
    return [run[: count - start] for run, start in zip(runs, starts, strict=False) if start < count]
