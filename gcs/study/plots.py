"""Draws a run as the paper does: tracks, errors, inputs and parametric speeds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gcs.guidance.formula import coordinate_names
from gcs.guidance.shape import Array
from gcs.study.run import History

SIZE_INCHES = (14, 8)
_MAX_LINES = 100  # more cannot be told apart, and are slow to draw
_LEAST_ERROR = 1e-12


def draw(figure: Figure, history: History, unguarded: History | None = None) -> None:
    case = history.case
    times_s = history.times_s
    names = coordinate_names(case.coordinates)
    figure.set_layout_engine("constrained")
    figure.suptitle(case.name, parse_math=False)
    halves = figure.add_gridspec(1, 2, wspace=0.08)
    panels = 3 + (case.coordinates > 1) + (case.file.barrier is not None)
    errors, edges, inputs, *others = halves[1].subgridspec(panels, 1).subplots(sharex=True, squeeze=False)[:, 0]
    _curves(errors, "Path errors", times_s, np.maximum(history.path_errors()[:, None], _LEAST_ERROR), [r"$|\phi|$"])
    _curves(edges, "Coordination errors", times_s, np.maximum(abs(history.coordination_errors()), _LEAST_ERROR), names)
    errors.set_yscale("log")
    edges.set_yscale("log" if len(case.edges) else "linear")
    _curves(inputs, "Inputs", times_s, history.velocities, "xyz")
    _frame_the_settled_part(inputs, history.velocities)
    if case.coordinates > 1:
        _curves(others[0], "Parametric speeds (dashed: wanted)", times_s, history.w_rates, names)
        others[0].plot(times_s, history.u[..., 0], "k--", linewidth=0.8)
        _frame_the_settled_part(others[0], history.w_rates)
    if case.file.barrier:
        _distances(others[-1], [history, *([unguarded] if unguarded else [])], case.file.barrier.radius)
    [inputs, *others][-1].set_xlabel("time (s)")
    # On a surface the tracks hide the formation, so it gets a picture of its own.
    heights = [3, 1] if case.coordinates > 1 else [1]
    places = halves[0].subgridspec(len(heights), 1, height_ratios=heights)
    _tracks(figure.add_subplot(places[0], projection="3d" if case.axes == 3 else None), history)
    if case.coordinates > 1:
        _formation(figure.add_subplot(places[1]), history)


def _some(values: Array) -> Array:
    """Select every nth robot or edge."""
    return values[..., :: 1 + max(values.shape[-1] - 1, 0) // _MAX_LINES]


def _curves(axes: Any, title: str, times_s: Array, values: Array, labels: Sequence[str]) -> None:
    for index, (rows, label) in enumerate(zip(_some(values).swapaxes(0, 1), labels)):
        axes.plot([], [], color=f"C{index}", label=label)
        if rows.size:
            axes.plot(times_s, rows, color=f"C{index}", linewidth=0.7, alpha=0.7)
    axes.set_title(title, loc="left", fontsize="medium")
    axes.legend(loc="upper right", ncols=len(labels), fontsize="small")
    axes.grid(alpha=0.3)


def _frame_the_settled_part(axes: Any, values: Array) -> None:
    """Scale the axes to the settled part of a run.

    A stiff case starts with rates so large that they would flatten all the rest.
    """
    settled = values[len(values) // 50 :]
    margin = 0.3 * max(np.ptp(settled), 1.0)
    axes.set_ylim(settled.min() - margin, settled.max() + margin)


def _distances(axes: Any, histories: Sequence[History], radius: float) -> None:
    for history in histories:
        label = "no barrier" if history.program == "none" else f"{history.program} barrier"
        axes.plot(history.times_s, history.least_distances(), label=label)
    axes.axhline(radius, color="k", linestyle="--", linewidth=0.8)
    axes.set_title("Least distance (dashed: the radius)", loc="left", fontsize="medium")
    axes.set_ylim(bottom=0)
    axes.legend(loc="upper center", fontsize="small")


def _tracks(axes: Any, history: History) -> None:
    for track in _some(history.positions).T:
        axes.plot(*track, linewidth=0.6, alpha=min(1.0, 0.15 + 4 / history.case.robots))
    axes.plot(*history.positions[0], "x", color="grey", markersize=4, label="start")
    axes.plot(*history.positions[-1], "o", color="k", markersize=4, label="end")
    axes.set(title="Tracks", **{f"{name}label": name for name in "xyz"[: history.case.axes]})
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(loc="upper right", fontsize="small")


def _formation(axes: Any, history: History) -> None:
    w = history.w[-1]
    wanted = history.case.offsets
    wanted = wanted + (w - wanted).mean(axis=1, keepdims=True)
    axes.plot(wanted[1], wanted[0], "o", color="C1", fillstyle="none")
    axes.plot(w[1], w[0], ".", color="k")
    axes.set(title="Formation at the end (rings: wanted)", xlabel="w2", ylabel="w1")
