"""Predictors, and what can be said of one without running it."""

import html
import os
from typing import Any

from numpy.typing import ArrayLike

from . import _native
from ._states import checked, options
from .errors import InputError
from .model import Model
from .results import Report


class Predictor:
    """A model with its proof: the file that the daemon runs. In a notebook it shows its partition."""

    def __init__(self, native: _native.Predictor) -> None:
        if not isinstance(native, _native.Predictor):
            raise InputError("make a predictor with surefoot.synthesize or Predictor.load")
        self._native = native

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Predictor":
        """Reads a file. Its proof is checked when something first relies on it."""
        return cls(_native.Predictor.load(os.fspath(path)))

    @classmethod
    def from_bytes(cls, content: bytes) -> "Predictor":
        """Takes the content of a file, as `bytes(predictor)` gives it."""
        return cls(_native.Predictor.from_bytes(content))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the file atomically."""
        self._native.save(os.fspath(path))

    @property
    def parameter_names(self) -> list[str]:
        """What is measured, in state order."""
        return self._native.names()[0]

    @property
    def action_names(self) -> list[str]:
        """What is published, in action order."""
        return self._native.names()[1]

    def summary(self) -> Report:
        """Checks the proof, and returns what `surefoot inspect` says, such as `leaves` and `closed_loop.proved`."""
        return Report._of(*self._native.summary())

    def verify(self, model: Model | None = None) -> Report:
        """The summary, unless a proof fails or the predictor is not for `model`. That raises `CheckError`."""
        if model is not None:
            self._native.compare(expect(model, Model)._native)
        return self.summary()

    def explain(self, state: Any, step: _native.Step | None = None) -> Report:
        """`why` a state has no plan, or the `limits` and the `costs` of its plan. It takes up to 10 s after the solve.

        The plan is that of a `step` which answered this state, or else the best. A loop's state needs all that it
        filled in, but for the step's `estimates`.
        """
        if step is not None and (values := expect(step, _native.Step).values) is not None:
            state = values
        elif step is not None and hasattr(state, "keys"):
            state = {**state, **step.estimates}
        whole = checked(state, self.parameter_names)
        if whole.ndim != 1:
            raise InputError("explain takes one state")
        return Report._of(*self._native.explain(whole.tolist(), step or _native.Controller(self).step(whole)))

    def evaluate(
        self,
        states: ArrayLike | None = None,
        *,
        samples: int = 1000,
        training: int = 500,
        seed: int = 0,
        improve: str = "auto",
    ) -> Report:
        """Time saved, feasibility and cost gap against the mixed-integer solve, at `states` or at uniform samples."""
        names = self.parameter_names
        rows = None if states is None else checked(states, names).reshape(-1, len(names)).tolist()
        return Report._of(
            *self._native.evaluate(rows, options(samples=samples, training=training, seed=seed, improve=improve))
        )

    def html(self, path: str | os.PathLike[str] | None = None) -> str:
        """A page that draws the partition and needs no network. With a `path`, it is written there too."""
        return self._native.page(None if path is None else os.fspath(path))

    def _repr_html_(self) -> str:
        page = html.escape(self.html())
        return f'<iframe sandbox="allow-scripts" style="width:100%;height:760px;border:0" srcdoc="{page}"></iframe>'

    def __bytes__(self) -> bytes:
        return self._native.to_bytes()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).from_bytes, (bytes(self),)

    def __repr__(self) -> str:
        return f"<Predictor from {_native.listed(self.parameter_names)} to {', '.join(self.action_names)}>"


def expect(value: Any, kind: type) -> Any:
    if not isinstance(value, kind):
        raise InputError(f"expected a surefoot.{kind.__name__}, not a {type(value).__name__}")
    return value


def verify(predictor: Predictor, model: Model | None = None) -> Report:
    """See `Predictor.verify`."""
    return Predictor.verify(expect(predictor, Predictor), model)


def evaluate(predictor: Predictor, states: ArrayLike | None = None, **settings: Any) -> Report:
    """See `Predictor.evaluate`."""
    return Predictor.evaluate(expect(predictor, Predictor), states, **settings)
