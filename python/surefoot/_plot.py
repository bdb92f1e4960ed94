"""Draws simulated runs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot
from matplotlib.collections import PolyCollection

from ._states import arrays, by_position
from .errors import InputError
from .simulation import Runs

MOST_CURVES = 10
GRID = 300


def figure(runs: Runs, axes: Sequence[str]) -> Any:
    names = runs.parameter_names
    forecasts = arrays(tuple(names))
    axes = [names[forecasts[name].start] if name in forecasts else name for name in axes]
    positions = [position for position, _ in by_position("axes", dict.fromkeys(axes), names)]
    if len(positions) != min(2, len(names)):
        raise InputError("axes: expected two different names")
    drawing, panels = pyplot.subplot_mosaic(
        [["plane", "states"], ["plane", "actions"]], figsize=(11, 5), layout="constrained"
    )
    plane = panels["plane"]
    across = runs[axes[0]] if len(positions) == 2 else np.broadcast_to(runs.time, runs[axes[0]].shape)
    plane.plot(across.T, runs[axes[-1]].T, linewidth=1)
    plane.plot(across[:, 0], runs[axes[-1]][:, 0], "k.")
    plane.set(xlabel=axes[0] if len(positions) == 2 else "time", ylabel=axes[-1])
    if len(positions) == 2:
        shade_obstacles(plane, runs, positions)
    if positions == [0, 1] and runs._cells:
        boxes = [[low, [high[0], low[1]], high, [low[0], high[1]]] for (low, high), _ in runs._cells]
        shades = ["0.3" if is_wall else "0.85" for _, is_wall in runs._cells]
        plane.add_collection(PolyCollection(boxes, facecolors=shades, antialiaseds=False))
        plane.autoscale_view()
    # The later values of a long forecast would leave no room for anything else.
    later = {names[place] for places in forecasts.values() if len(places) > MOST_CURVES for place in places[1:]}
    for name in [name for name in names if name not in later][:MOST_CURVES]:
        panels["states"].plot(runs.time, runs[name][0], label=name)
    for name in runs.action_names[:MOST_CURVES]:
        panels["actions"].stairs(runs[name][0], runs.time, baseline=None, label=name)
    for key in ("states", "actions"):
        panels[key].legend(loc="upper right", fontsize="small")
    panels["actions"].set_xlabel("time")
    return drawing


def shade_obstacles(plane: Any, runs: Runs, positions: list[int]) -> None:
    """The other parameters are as at the start of the first run."""
    across, up = np.meshgrid(*(np.linspace(low, high, GRID) for low, high in (plane.get_xlim(), plane.get_ylim())))
    others = runs.state[0, 0].copy()
    others[positions] = 0
    for obstacle in runs._obstacles:
        faces = [(np.array(face["normal"]), face["offset"]) for face in obstacle["faces"]]
        beyond = [
            normal[positions[0]] * across + normal[positions[1]] * up + normal @ others - offset
            for normal, offset in faces
        ]
        distance = np.max(beyond, axis=0)
        if distance.min() < 0:
            plane.contourf(across, up, distance, levels=[distance.min(), 0], colors=["0.8"], zorder=0)
