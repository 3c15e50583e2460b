"""The report's plots, each as the text of an SVG file. No text from a log goes into one."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gcs.guidance.route import Array
from gcs.logs.palette import colour
from gcs.logs.report.comparing import shift_m, sites_apart_m
from gcs.logs.report.debrief import Debrief
from gcs.station.fleet.state import STALE_S

MOST_DETAILED = 12  # aircraft that get plots of their own

_WIDTH_IN = 10.0
_MOST_POINTS = 3000
_GREY = "#8a8f98"
_OTHER: dict[str, Any] = {"linestyle": (0, (3, 2)), "alpha": 0.55}
_STYLE: Any = {
    "font.size": 9, "axes.grid": True, "grid.color": "#e6e8eb", "axes.spines.top": False, "axes.spines.right": False,
    "axes.edgecolor": _GREY, "lines.linewidth": 1.1, "legend.frameon": False, "axes.xmargin": 0,
    "svg.fonttype": "none", "svg.hashsalt": "gcs", "axes.formatter.useoffset": False,
}  # fmt: skip

Curve = tuple[Array, Array, dict[str, Any]]  # times, values and how to draw them


def plots(debrief: Debrief, other: Debrief | None) -> dict[str, str]:
    """Return the plots by name. One with nothing to show is left out."""
    with rc_context(_STYLE):
        drawn = _Plotter(debrief, other).figures()
        return {name: _svg(figure) for name, figure in drawn.items() if figure is not None}


def _svg(figure: Figure) -> str:
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return text.getvalue()


class _Plotter:
    def __init__(self, debrief: Debrief, other: Debrief | None) -> None:
        self._main = debrief
        self._flights: list[tuple[Debrief, float, dict[str, Any]]] = [(debrief, 0.0, {})]
        if other is not None:  # lined up on the moment of engaging
            shift_s = (debrief.figures.engaged_at_s or 0.0) - (other.figures.engaged_at_s or 0.0)
            self._flights.append((other, shift_s, _OTHER))
        ids = dict.fromkeys(id_ for flight, _, _ in self._flights for id_ in flight.history.ids)
        self._colours = {id_: colour(index) for index, id_ in enumerate(ids)}

    def figures(self) -> dict[str, Figure | None]:
        def fixes(column: str, axis: int) -> list[Curve]:
            return [
                (each.t_s + shift_s, getattr(each, column)[:, axis], self._look(id_, style))
                for flight, shift_s, style in self._flights
                for id_, each in flight.history.fixes.items()
            ]

        def states(column: str, factor: float = 1.0) -> list[Curve]:
            own = self._main.history.states
            return [(each.t_s, getattr(each, column) * factor, self._look(id_, {})) for id_, each in own.items()]

        edges = dict.fromkeys(edge for flight, _, _ in self._flights for edge in flight.history.edges)
        gaps = [
            (rows[:, 0] + shift_s, rows[:, 1], {"color": colour(index), **(style or {"label": f"{a} to {b}"})})
            for flight, shift_s, style in self._flights
            for index, (a, b) in enumerate(edges)
            if (rows := flight.history.edges.get((a, b))) is not None
        ]
        nearest = [(each.times_s + shift_s, each.nearest_m, style) for each, shift_s, style in self._flights]
        if len(truth := self._main.true_nearest):
            nearest[0] = (*nearest[0][:2], {"label": "as reported"})
            nearest.append((truth[:, 0], truth[:, 1], {"label": "true", "color": "#1c2128", "linewidth": 1}))
        phi = {f"phi {name} (m)": fixes("phi_m", axis) for axis, name in enumerate(("east", "north", "up"))}
        return {
            "tracks": self._tracks(),
            "heights": self._stack({"altitude (m)": fixes("position_m", 2), "airspeed (m/s)": states("airspeed_mps")}),
            "errors": self._stack(phi | {"coordination (m)": gaps}, errors=True),
            "nearest": self._stack({"nearest pair (m)": nearest}, limit=self._separation_m()),
            "bank": self._stack({f"{id_}: bank (deg)": self._bank(id_) for id_ in self._detailed()}),
            "climb": self._stack({f"{id_}: climb (m/s)": self._climb(id_) for id_ in self._detailed()}),
            "links": self._stack({"round trip (ms)": states("round_trip_s", 1000), "loss (%)": states("loss", 100)}),
        }

    def _look(self, id_: int, style: dict[str, Any]) -> dict[str, Any]:
        return {"color": self._colours[id_], **(style or {"label": f"aircraft {id_}"})}

    def _detailed(self) -> list[int]:
        return self._main.history.ids[:MOST_DETAILED]

    def _separation_m(self) -> float | None:
        return self._main.figures.closest.limit_m if self._main.figures.closest else None

    def _bank(self, id_: int) -> list[Curve]:
        each = self._main.history.states[id_]
        limit = {"color": "#c62828", "linestyle": ":", "linewidth": 0.8}
        return [
            (each.t_s, np.degrees(each.wanted_bank_rad), {"color": _GREY, "label": "commanded"}),
            (each.t_s, np.degrees(each.bank_rad), {"color": self._colours[id_], "label": "actual"}),
            (each.t_s, np.degrees(each.bank_limit_rad), {**limit, "label": "limit"}),
            (each.t_s, -np.degrees(each.bank_limit_rad), limit),
        ]

    def _climb(self, id_: int) -> list[Curve]:
        states = self._main.history.states[id_]
        fixes = self._main.history.fixes[id_]
        return [
            (states.t_s, states.wanted_climb_mps, {"color": _GREY, "label": "commanded"}),
            (fixes.t_s, fixes.velocity_mps[:, 2], {"color": self._colours[id_], "label": "actual"}),
        ]

    def _stack(self, panels: dict[str, list[Curve]], errors: bool = False, limit: float | None = None) -> Figure | None:
        known = {name: [c for c in curves if np.isfinite(c[1]).any()] for name, curves in panels.items()}
        known = {name: curves for name, curves in known.items() if curves}
        if not known:
            return None
        figure = Figure((_WIDTH_IN, 0.6 + 1.6 * len(known)), layout="constrained")
        column = figure.subplots(len(known), sharex=True, squeeze=False)[:, 0]
        shown = None
        for axes, (name, curves) in zip(column, known.items()):
            for t_s, values, style in curves:
                axes.plot(*_thinned(t_s, values), **{"color": colour(0), **style})
            axes.set_ylabel(name)
            if errors:
                # Linear within a metre and logarithmic beyond, so that both the joining and the holding show.
                axes.set_yscale("symlog", linthresh=1.0)
                axes.yaxis.set_major_formatter("{x:g}")
            if errors and self._main.figures.formed_at_s is not None:
                axes.axvline(self._main.figures.formed_at_s, color=_GREY, linestyle=":")
            if limit is not None:
                axes.axhline(limit, color="#c62828", linestyle=":", label="the plan's limit")
            if name.startswith(("nearest", "round", "loss")):
                axes.set_ylim(0, max(axes.get_ylim()[1] * 1.1, 1))
            if (labels := axes.get_legend_handles_labels()[1]) != shown:
                shown = labels
                _legend(axes)
        column[-1].set_xlim(0, max(self._main.log.duration_s, 1.0))
        column[-1].set_xlabel("time (s)")
        return figure

    def _tracks(self) -> Figure | None:
        log = self._main.log
        if not any(len(each.t_s) for each in self._main.history.fixes.values()):
            return None
        figure = Figure((_WIDTH_IN, 6.5), layout="constrained")
        axes = figure.subplots()
        for plan in log.plans():
            for aircraft in list(plan.aircraft.values())[:MOST_DETAILED]:
                east_m, north_m, _ = aircraft.assignment.route.samples.points_m[::3].T
                marks: Any = {"linewidth": 5} if plan.coordinates == 1 else {"linestyle": "", "marker": "."}
                axes.plot(east_m, north_m, color="#d9dce1", **marks)
            for zone in plan.fence:
                axes.plot(*zone.outline_m.T, color="#c62828", linestyle="--")
                if not zone.keep_in:
                    axes.fill(*zone.outline_m.T, color="#c62828", alpha=0.1)
        for flight, _, style in self._flights:
            moved_m = shift_m(log, flight.log) if sites_apart_m(log, flight.log) is None else (0.0, 0.0)
            for id_, each in flight.history.fixes.items():
                track_m = each.position_m[:: 1 + len(each.t_s) // (10 * _MOST_POINTS), :2] + moved_m
                axes.plot(
                    *track_m.T, marker="o", markersize=4, markevery=[0] * bool(len(track_m)), **self._look(id_, style)
                )
        axes.set(xlabel="east (m)", ylabel="north (m)", xmargin=0.03)
        axes.set_aspect("equal", "datalim")
        _legend(axes)
        return figure


def _legend(axes: Axes) -> None:
    if 0 < len(axes.get_legend_handles_labels()[1]) <= MOST_DETAILED:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=6, borderaxespad=0)


def _thinned(t_s: Array, values: Array) -> Sequence[Array]:
    """Return a line that is broken at gaps.

    A long one is cut down to the least and greatest of each stretch, so that no peak is lost.
    """
    gaps = np.flatnonzero(np.diff(t_s) > max(STALE_S, (t_s[-1] - t_s[0]) / _MOST_POINTS)) + 1
    t_s = np.insert(t_s, gaps, t_s[gaps])
    values = np.insert(values, gaps, np.nan)
    if len(t_s) <= _MOST_POINTS:
        return t_s, values
    starts = np.arange(0, len(t_s), -(-2 * len(t_s) // _MOST_POINTS))
    extremes = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
    return np.repeat(t_s[starts], 2), extremes.ravel()
