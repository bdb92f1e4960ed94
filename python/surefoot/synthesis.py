"""From a model to a proved predictor."""

import os
import sys
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

from . import _native
from ._states import options, refuse_masked
from .model import Model
from .predictor import Predictor, expect


class Progress(NamedTuple):
    """How far a synthesis has come."""

    seconds: float
    stage: str
    cells: int
    open_share: float

    def __str__(self) -> str:
        return (
            f"{self.seconds:.0f} s, {self.stage}: {self.cells} cells, {self.open_share:.2%} of the domain still to do"
        )


class _Line:
    """Redraws one line in a terminal or a notebook. A log gets a new line now and then."""

    def __init__(self) -> None:
        self.redraws = sys.stderr is not None and sys.stderr.isatty() or "ipykernel" in sys.modules
        self.due, self.width = 0.0, 0

    def __call__(self, progress: Progress) -> None:
        if progress.seconds >= self.due:
            self.due = progress.seconds + (0.2 if self.redraws else 2 + progress.seconds / 10)
            self.width = max(self.width, len(str(progress)))
            text = f"\r{progress!s:{self.width}}" if self.redraws else f"{progress}\n"
            print(text, end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self.redraws and self.width:
            print(f"\r{'':{self.width}}\r", end="", file=sys.stderr, flush=True)


def synthesize(
    model: Model,
    budget: float = 600,
    *,
    seed: int = 0,
    jobs: int | None = None,
    gap: float = 1e-4,
    coverage: float | None = None,
    max_megabytes: float | None = None,
    resume: Predictor | None = None,
    z3_worker: str | os.PathLike[str] | None = None,
    progress: bool | Callable[[Progress], object] = True,
) -> Predictor:
    """Builds a predictor and checks its proof, as `surefoot resynth` does with the flags of the same names.

    After `budget` seconds, or on Ctrl-C, it returns what is proved so far, and `resume` goes on from that. Other
    Python threads run meanwhile. `progress` is False for silence, or a function to call in place of the line on
    standard error. `z3_worker` is a full `surefoot` program, with which more polynomial rows can be proved.
    """
    refuse_masked(budget, "budget")
    began, line = time.monotonic(), _Line()

    def report(stage: str, cells: int, open_share: float) -> None:
        if progress:
            (progress if callable(progress) else line)(Progress(time.monotonic() - began, stage, cells, open_share))

    worker = None if z3_worker is None else os.fspath(z3_worker)
    settings = options(seed=seed, jobs=jobs, gap=gap, coverage=coverage, max_megabytes=max_megabytes, z3_worker=worker)
    earlier = None if resume is None else expect(resume, Predictor)._native
    try:
        native, is_interrupted = _native.synthesize(expect(model, Model)._native, budget, settings, earlier, report)
    finally:
        line.clear()
    if is_interrupted:
        warnings.warn("interrupted; the predictor holds what is proved so far, and `resume` goes on", stacklevel=2)
    return Predictor(native)
