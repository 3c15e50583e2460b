"""Gives each of an aircraft's positions its w and its path error: as recorded where they were, or else estimated."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from gcs.checks.accuracy import FORMED_WITHIN_M
from gcs.guidance.route import Array
from gcs.guidance.shape import AnyArray
from gcs.logs.foreign.flown_path import FlownPath
from gcs.logs.foreign.merging import MergedAircraft
from gcs.logs.foreign.recording import resample
from gcs.logs.foreign.timeline import Timeline
from gcs.logs.foreign.w_estimation import nearest_w, path_errors_m
from gcs.plan.plan import Aircraft

_AGREES_WITHIN_M = 50.0
_STAY_S = 10.0
_SAME_TIME_S = 0.01


class Placed(NamedTuple):
    """An aircraft's w and path error, with a row for each position. NaN means not known."""

    w: Array
    phi_m: Array
    steered: AnyArray
    estimated: bool = False
    note: str = ""
    backwards: bool = False  # it kept to the curve, but against the plan's direction


def as_recorded(flown: MergedAircraft, path: FlownPath) -> Placed:
    w = resample(rows := flown.series.get("w"), path.t_s, 1)
    if rows is not None:
        # A new plan has a w of its own, so nothing lies between the last of the old and the first of the new.
        firsts = rows[:, 0].searchsorted([t_s - _SAME_TIME_S for t_s, _ in flown.uploads[1:]])
        w[np.isin(rows[:, 0].searchsorted(path.t_s), firsts) & ~np.isin(path.t_s, rows[:, 0])] = np.nan
    return Placed(w, resample(flown.series.get("phi_m"), path.t_s, 3), np.isfinite(w[:, 0]))


def place(id_: int, flown: MergedAircraft, path: FlownPath, timeline: Timeline, located: bool) -> Placed:
    """Give each position its w and its path error.

    Unless it is `located`, the log does not show where the shape was, and only a recorded phi will do.
    """
    recorded = as_recorded(flown, path)
    plan = timeline.legs[0].plan
    note = ""
    fits = all(leg.plan.coordinates == recorded.w.shape[1] for leg in timeline.legs)
    if not located:
        return recorded if fits else as_recorded(MergedAircraft(), path)
    seen = timeline.seen_from_shape(path)
    stretches = _stretches(id_, path.t_s, timeline)
    w = np.full((len(path.t_s), plan.coordinates), np.nan)
    phi_m = np.full((len(path.t_s), 3), np.nan)
    stretches = [(rows, each) for rows, each in stretches if len(each.assignment.offset) == plan.coordinates]
    if recorded.steered.any():
        for rows, aircraft in stretches if fits else ():
            w[rows] = recorded.w[rows] - (flown.w_origin(aircraft, plan.frame) if flown.w_origin else 0.0)
            phi_m[rows] = path_errors_m(aircraft.assignment.route, w[rows], seen.position_m[rows])
        misses_m = np.linalg.norm(phi_m - np.nan_to_num(recorded.phi_m), axis=1)
        if np.isfinite(misses_m).any() and np.nanmedian(misses_m) < _AGREES_WITHIN_M:
            return Placed(w, phi_m, recorded.steered)
        note = f"aircraft {id_}'s recorded w is not that of the plan's shape, so it is estimated instead"
    for rows, aircraft in stretches:
        w[rows] = nearest_w(aircraft.assignment.route, seen.where(rows))
        phi_m[rows] = path_errors_m(aircraft.assignment.route, w[rows], seen.position_m[rows])
    steered = _until_held(path, phi_m, plan.aircraft[id_]) & np.isfinite(w[:, 0])
    on_shape = steered & (np.linalg.norm(phi_m, axis=1) < FORMED_WITHIN_M)
    backwards = plan.coordinates == 1 and _forward_time_s(path.t_s, w[:, 0], on_shape, stretches) < -_STAY_S
    return Placed(w, phi_m, steered, True, note, backwards)


def _forward_time_s(t_s: Array, w: Array, on_shape: AnyArray, stretches: list[tuple[slice, Aircraft]]) -> float:
    """Return the time spent along a curve in the plan's direction, less that spent against it."""
    total_s = 0.0
    for rows, aircraft in stretches:
        ways = np.sign(np.diff(w[rows]) * aircraft.assignment.route.u[0])
        total_s += float((ways * np.diff(t_s[rows]))[on_shape[rows][1:] & on_shape[rows][:-1]].sum())
    return total_s


def _stretches(id_: int, t_s: Array, timeline: Timeline) -> list[tuple[slice, Aircraft]]:
    """Return the rows that were flown on each shape. A change of the offsets alone does not begin a new stretch."""
    spans = [(from_s, to_s, plan.aircraft[id_]) for from_s, to_s, plan in timeline.spans()]
    groups = [
        list(each) for _, each in groupby(spans, lambda span: (span[2].assignment.shape, span[2].assignment.shift_m))
    ]
    return [(slice(*t_s.searchsorted([each[0][0], each[-1][1]])), each[0][2]) for each in groups]


def _until_held(path: FlownPath, phi_m: Array, aircraft: Aircraft) -> AnyArray:
    """Mark the positions that were flown on the shape before a hold.

    A held aircraft stays in the mode for steering. So a spell that ends on its own circle ended on the shape.
    """
    steered = path.steered.copy()
    assignment = aircraft.assignment
    on_shape = np.linalg.norm(phi_m, axis=1) < FORMED_WITHIN_M
    for first, end in np.flatnonzero(np.diff(steered, prepend=False, append=False)).reshape(-1, 2).tolist():
        on = first + np.flatnonzero(on_shape[first:end])
        if len(on) and not on_shape[end - 1] and assignment.is_on_circle(path.position_m[end - 1].tolist(), 2.0):
            # It may cross the shape on its way, so the end of a long stay there is what counts.
            stays = np.split(on, np.flatnonzero(np.diff(on) > 1) + 1)
            if long := [each for each in stays if np.ptp(path.t_s[each]) > _STAY_S]:
                last = int(long[-1][-1])
                sizes_m = np.linalg.norm(phi_m, axis=1)
                while last > long[-1][0] and sizes_m[last - 1] < sizes_m[last]:
                    last -= 1
                steered[last + 1 : end] = False
    return steered
