"""Plain results, which own their data."""

import json
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._states import Array

# In the order of the native part's codes. The last is for a step that was not made.
STATUSES = np.array(["certified", "witness", "searched", "projected", "held", "safe", ""])
PROOFS = np.array(["", "leaf", "loop", "recipe"])
SOURCES = np.array(["", *_native.sources()])


class Report(dict[str, Any]):
    """What the command line prints with `--json`, by key or by attribute. `print` shows its text."""

    _text = ""

    @classmethod
    def _of(cls, data: str, text: str) -> "Report":
        report: Report = json.loads(data, object_hook=cls)
        report._text = text.rstrip()
        return report

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None

    def __dir__(self) -> list[str]:
        return list(self)

    def __str__(self) -> str:
        return self._text or repr(self)


class Steps:
    """The answers to an array of states, one row for each. What a step lacks is NaN, or an empty string."""

    def __init__(
        self,
        codes: NDArray[np.uint8],
        numbers: Array,
        clipped: Sequence[tuple[int, str]] = (),
        estimates: Sequence[tuple[str, Sequence[float]]] = (),
    ) -> None:
        self.estimates: dict[str, Array] = {name: np.array(values) for name, values in estimates}
        self._codes = codes
        self._clipped = clipped
        self.objective: Array = numbers[:, 0]
        self.gap: Array = numbers[:, 1]
        self.action: Array = numbers[:, 2:]

    @cached_property
    def status(self) -> NDArray[np.str_]:
        """As `Step.status`."""
        return STATUSES[self._codes[:, 0]]

    @cached_property
    def proof(self) -> NDArray[np.str_]:
        """As `Step.proof`."""
        return PROOFS[self._codes[:, 1]]

    @cached_property
    def source(self) -> NDArray[np.str_]:
        """As `Step.source`."""
        return SOURCES[self._codes[:, 2]]

    @cached_property
    def clipped(self) -> list[list[str]]:
        """As `Step.clipped`."""
        names: list[list[str]] = [[] for _ in range(len(self))]
        for row, name in self._clipped:
            names[row].append(name)
        return names

    def __len__(self) -> int:
        return len(self._codes)

    def __repr__(self) -> str:
        counts = zip(*np.unique(self.status, return_counts=True), strict=True)
        return f"<Steps: {', '.join(f'{count} {status}' for status, count in counts)}>"
