"""Prints tables in Markdown, and keeps the latest of each in target/bench/tables."""

import re
from collections.abc import Iterable

from product import WORK


def table(title: str, header: str, rows: Iterable[list[str]]) -> None:
    columns = header.split(",")
    lines = [f"## {title}\n\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}"]
    print(f"\n{lines[0]}", flush=True)
    for row in rows:
        lines.append(f"| {' | '.join(row)} |")
        print(lines[-1], flush=True)
    file = WORK / "tables" / ("-".join(re.findall(r"\w+", title.lower())) + ".md")
    file.parent.mkdir(parents=True, exist_ok=True)
    file.with_suffix(".new").write_text("\n".join(lines) + "\n")
    file.with_suffix(".new").replace(file)


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
