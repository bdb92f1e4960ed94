"""The controller in closed loop. What this shows is sampled, not proved."""

import inspect
import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._states import Array, arrays, by_position, checked, numbers, options
from .errors import InputError
from .predictor import Predictor, expect
from .results import PROOFS, STATUSES, Report

Values = Mapping[str, Any] | ArrayLike | None
File = str | os.PathLike[str] | None


@dataclass(frozen=True, repr=False, eq=False)
class Runs:
    """Arrays by run, then by step. `time`, `state` and `heading` have one more instant than there are steps."""

    summary: Report
    """What `surefoot simulate` says, such as `arrived` and `runs_with_violation`."""
    parameter_names: list[str]
    action_names: list[str]
    time: Array
    state: Array
    """The true value of each parameter. After a run has diverged, or a vehicle's has ended, it is NaN."""
    measured: Array
    action: Array
    cost: Array
    status: NDArray[np.str_]
    proof: NDArray[np.str_]
    heading: Array
    """Of a differential drive, and else NaN."""
    _obstacles: list[Any] = field(default_factory=list)
    _cells: list[Any] = field(default_factory=list)

    def __getitem__(self, name: str) -> Array:
        """One parameter or action, by run and step. A forecast has its values on a third axis."""
        if name in self.action_names:
            return self.action[..., self.action_names.index(name)]
        if name not in self.parameter_names:
            places = arrays(tuple(self.parameter_names))[name]
            return self.state[..., places.start : places.stop]
        return self.state[..., self.parameter_names.index(name)]

    def plot(self, axes: Sequence[str] | None = None) -> Any:
        """A matplotlib figure: all runs in the plane of two parameters, and the first run over time."""
        from ._plot import figure

        return figure(self, axes or self.parameter_names[:2])

    def __repr__(self) -> str:
        return str(self.summary)


def simulate(
    predictor: Predictor,
    plant: Callable[..., Any] | None = None,
    *,
    reset: Callable[[Array], object] | None = None,
    runs: int | None = None,
    steps: int | None = None,
    start: Values = None,
    starts: Values = None,
    clearance: float | None = None,
    goal: str | None = None,
    signals: Mapping[str, str] | None = None,
    series: Mapping[str, ArrayLike] | None = None,
    noise: Values = None,
    disturbance: Values = None,
    extreme: bool = False,
    delay: int = 0,
    seed: int = 0,
    deadline_us: float | None = None,
    late: float = 0.0,
    improve: str = "auto",
    gap: float = 0.0,
    hold_steps: int = 0,
    safe: Values = None,
    map: File = None,
    keep_out: File = None,
    world: File = None,
    beams: int = 720,
    walkers: int = 0,
) -> Runs:
    """Runs the loop of a control model's predictor. The options are the flags of `surefoot simulate`.

    `plant(state, action)` returns the next state, in place of the model's dynamics and disturbance. `state` has the
    model's `[states]`; a third argument gets all the parameters. It may also return the next state with a dict of the next
    values of any parameters, as a pair. A plant with a memory of its own is told each run's
    first state by `reset(state)`. `safe` may have formulas of the state among its numbers.

    `series` has the recorded values of parameters, one for each step. A forecast gets those from the present step on,
    and the last value holds. Without `steps`, a run is as long as the longest.
    """
    native = expect(predictor, Predictor)._native
    names, actions = predictor.parameter_names, predictor.action_names
    if plant is None and reset is not None:
        raise InputError("reset: it needs a `plant`")
    if reset is not None and not callable(reset):
        raise InputError(f"reset: expected a function, not a {type(reset).__name__}")
    if signals is not None and not isinstance(signals, Mapping):
        raise InputError(f"signals: expected a dict of formulas, not a {type(signals).__name__}")
    for name, formula in (signals or {}).items():
        if isinstance(formula, list | np.ndarray):
            raise InputError(f"signals: `{name}` must be a formula; give recorded values as `series`")
    rows = np.empty(0) if starts is None else _starts(starts, names, runs=runs, start=start, clearance=clearance)
    resorts, (states, with_histories) = by_position("safe", safe, actions), native.state_names()
    settings = options(
        runs=1 if runs is None else runs,
        steps=steps,
        start=by_position("start", start, states, with_histories, names),
        starts=rows,
        clearance=clearance,
        goal=goal,
        signals=list((signals or {}).items()),
        series=_series(series),
        noise=by_position("noise", noise, states, with_histories),
        disturbance=by_position("disturbance", disturbance, states, with_histories),
        extreme=extreme,
        delay=delay,
        seed=seed,
        deadline_us=deadline_us,
        late=late,
        improve=improve,
        gap=gap,
        hold_steps=hold_steps,
        safe=[entry for entry in resorts if not isinstance(entry[1], str)],
        safe_laws=[entry for entry in resorts if isinstance(entry[1], str)],
        **{name: path and os.fspath(path) for name, path in [("map", map), ("keep_out", keep_out), ("world", world)]},
        beams=beams,
        walkers=walkers,
    )
    data, text, described, flat = _native.simulate(
        native, settings, None if plant is None else _stepper(plant, reset, names)
    )
    about, count = json.loads(described), len(names)
    table = flat.reshape(-1, about["instants"], about["width"])
    made = table[:, :-1]
    return Runs(
        summary=Report._of(data, text),
        parameter_names=names,
        action_names=actions,
        time=about["time_step"] * np.arange(about["instants"]),
        state=table[..., :count],
        measured=made[..., count : 2 * count],
        action=made[..., 2 * count : -4],
        cost=made[..., -4],
        status=STATUSES[np.nan_to_num(made[..., -3], nan=-1).astype(int)],
        proof=PROOFS[np.nan_to_num(made[..., -2]).astype(int)],
        heading=table[..., -1],
        _obstacles=about["obstacles"],
        _cells=about["cells"],
    )


def _series(series: Mapping[str, ArrayLike] | None) -> list[tuple[str, Array]]:
    if series is None:
        return []
    if not hasattr(series, "items"):
        raise InputError(f"series: expected a dict of arrays, not a {type(series).__name__}")
    found = [(name, numbers(given, f"series: `{name}`")) for name, given in series.items()]
    for name, values in found:
        if values.ndim != 1:
            raise InputError(f"series: `{name}` has the shape {values.shape}; expected one value for each step")
        for step in np.flatnonzero(~np.isfinite(values)):
            raise InputError(f"series: `{name}` is {values[step]} at step {step}, which is not a finite number")
    return found


def _starts(starts: Values, names: list[str], **drawing: object) -> Array:
    for name, value in drawing.items():
        if value is not None:
            raise InputError(f"starts: it cannot be used with `{name}`, which is for starts that are drawn")
    rows = checked(starts, names).reshape(-1, len(names))
    if not len(rows):
        raise InputError("starts: expected at least one state")
    return rows


def _stepper(
    plant: Callable[..., Any], reset: Callable[[Array], object] | None, names: list[str]
) -> Callable[..., list[tuple[int, float]]]:
    if not callable(plant):
        raise InputError(f"plant: expected a function, not a {type(plant).__name__}")
    try:
        inspect.signature(plant).bind(None, None)
        arguments = 2
    except TypeError:
        arguments = 3
    except ValueError:  # A built-in function may not show its signature.
        arguments = 2

    def step(number: int, situation: Array, action: Array, states: int) -> list[tuple[int, float]]:
        if number == 0 and reset is not None:
            reset(situation[:states].copy())
        result, moved = plant(*(situation[:states].copy(), action, situation)[:arguments]), []
        if isinstance(result, tuple) and len(result) == 2 and isinstance(result[1], Mapping):
            result, moved = result[0], by_position("the plant's parameters", result[1], names)
        after = numbers(result, "the plant's result")
        if after.size != states:
            raise InputError(f"the plant returned {after.size} numbers, but the model has {states} states")
        values = numbers([value for _, value in moved], "the plant's parameters")
        if values.ndim != 1:
            raise InputError("the plant's parameters: expected one number for each")
        return [*enumerate(map(float, after.flat)), *zip((place for place, _ in moved), values.tolist(), strict=True)]

    return step
