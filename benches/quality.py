"""How near the predictors' plans are to the optimum, by `surefoot evaluate`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from product import Product, output

GAPS = ("gap_under_1e_4", "gap_under_1_percent", "gap_under_5_percent", "gap_above")
REFERENCE_HEADER = "problem,states,feasible,steps,within 1e-4,worst gap,plans at infeasible states,optima that match"
METHOD_HEADER = "problem,method,median time saved,infeasible,gap under 1e-4,under 1%,under 5%,more"


def evaluate(product: Product, tree: Path, states: Path, *flags: object) -> Any:
    return json.loads(output(product.surefoot, "evaluate", tree, states, "--json", *flags))


def reference_row(product: Product, tree: Path, states: Path) -> list[str]:
    report = evaluate(product, tree, states)
    ours, counts = report["methods"][0], [f"{report[key]:,}" for key in ("points", "feasible_points")]
    steps = ", ".join(f"{count:,} `{status}`" for status, count in report["statuses"].items())
    cells = [str(ours[GAPS[0]]), f"{ours['worst_gap']:.0e}", str(ours["plans_elsewhere"])]
    return [states.stem, *counts, steps, *cells, f"{report['reference']['matching']:,}"]


def method_rows(product: Product, cuts: Path, cart: Path, states: Path) -> Iterator[list[str]]:
    """Each tree answers alone, with no search for a better plan."""
    for name, tree, flags in [("`cuts`", cuts, []), ("`cart`", cart, ["--max-tolerance", 4.9e-4])]:
        methods = evaluate(product, tree, states, "--improve", "never", *flags)["methods"]
        for method in methods[:1] if tree == cuts else methods:
            counts = [f"{method[key]:,}" for key in ("infeasible", *GAPS)]
            label = name if method is methods[0] else method["method"]
            yield [states.stem, label, f"{method['time_saved_median']:.1%}", *counts]
