"""Crashes, breaches of the plan's limits and drifting barometers, by what the aircraft reported."""

from collections.abc import Iterator

import numpy as np

from gcs.checks.findings import PAST_LIMIT
from gcs.checks.joining import BELOW_FLOOR_M
from gcs.guidance.fence import margins_m
from gcs.guidance.route import Array
from gcs.guidance.shape import AnyArray
from gcs.logs.display import clock
from gcs.logs.report.history import Fixes, History
from gcs.plan.plan import Plan

_FLYING_M = 15.0
_GROUND_M = 3.0
_HARD_MPS = 6.0  # of sink; a steep approach is half that
_BEFORE_S = 2.0
_STOPS_WITHIN_S = 15.0
_STOPPED_MPS = 3.0
_DRIFT_LASTS_S = 20.0


def crashes(history: History) -> Iterator[str]:
    """Describe each crash: reaching the ground while the autopilot was holding an altitude, or far too fast for a
    landing.

    The ground's elevation is never known well, so the aircraft must also have stopped or fallen silent there.
    """
    for id_, fixes in history.fixes.items():
        up_m = fixes.position_m[:, 2]
        level = _level(history, id_)
        clear_m = up_m - _ground_m(history, fixes)
        high = np.flatnonzero(clear_m > _FLYING_M)
        low = np.flatnonzero(clear_m < _GROUND_M)
        after = low.searchsorted(high)
        for row in np.unique(low[after[after < len(low)]]).tolist():
            t_s = float(fixes.t_s[row])
            sink_mps = (np.interp(t_s - _BEFORE_S, fixes.t_s, up_m) - up_m[row]) / _BEFORE_S
            jumped = up_m[row - 1] - up_m[row] > _FLYING_M and fixes.velocity_mps[row - 1, 2] > -_HARD_MPS
            if (level[row] or sink_mps > _HARD_MPS) and not jumped and _stays_down(fixes, row):
                yield f"Aircraft {id_} crashed: it came to the ground at {clock(t_s)}, sinking at {sink_mps:.1f} m/s"
                break


def breaches(history: History) -> Iterator[str]:
    """Describe each aircraft's worst breach of each limit. It counts once the aircraft has been inside the limit."""
    for id_, fixes in history.fixes.items():
        plans = [history.log.plan_at(t_s) for t_s in fixes.t_s.tolist()]
        level = _level(history, id_)
        rooms_m = np.full((len(plans), len(PAST_LIMIT)), np.nan)
        for plan in {each for each in plans if each is not None and id_ in each.aircraft}:
            rows = np.array([each is plan for each in plans])
            rooms_m[rows] = _margins_m(plan, fixes.position_m[rows])
        spell = np.cumsum(~level)  # each time that it is handed back, it starts afresh
        for words, room_m in zip(PAST_LIMIT.values(), rooms_m.T):
            been_inside = np.maximum.accumulate(np.where(level & (room_m >= 0), spell, -1)) == spell
            past_m = np.where(been_inside & (room_m < -BELOW_FLOOR_M), -room_m, 0.0)
            if past_m.any():
                yield f"Aircraft {id_} went {past_m.max():.0f} m {words} at {clock(fixes.t_s[past_m.argmax()])}"


def barometer_drifts(history: History) -> Iterator[str]:
    """Describe each barometer that drifted from its GPS. Every distance in the report rests on those altitudes."""
    for id_, states in history.states.items():
        out = np.isfinite(states.baro_high_m + states.position_m[:, 2])
        if np.diff(states.t_s, append=states.t_s[-1:])[out].sum() > _DRIFT_LASTS_S:
            most_m = np.abs(states.baro_high_m[out]).max()
            yield f"Aircraft {id_}'s barometer was up to {most_m:.0f} m from its GPS, so its altitude is unreliable"


def _ground_m(history: History, fixes: Fixes) -> Array:
    """Return the ground's elevation under each fix, by the log's first or last plan.

    Without terrain, it is level with the site.
    """
    grounds = [plan.ground for plan in history.log.plans() if plan.ground is not None]
    if not grounds:
        return np.zeros(len(fixes.t_s))
    return np.asarray(np.fmax(*(each.up_m(fixes.position_m) for each in (grounds[0], grounds[-1]))))


def _margins_m(plan: Plan, places_m: Array) -> Array:
    """Return the margin to each limit, in the order of PAST_LIMIT.

    The default ceiling only bounds what is commanded.
    """
    ceiling_m = np.inf if plan.file.limits.ceiling_m is None else plan.ceiling_m
    fence_m = margins_m(plan.fence, places_m) if plan.fence else np.full(len(places_m), np.inf)
    return np.column_stack([plan.floor.room_m(places_m), ceiling_m - places_m[:, 2], fence_m])


def _level(history: History, id_: int) -> AnyArray:
    states = history.states[id_]
    t_s = history.fixes[id_].t_s
    return np.asarray(np.interp(t_s, states.t_s, states.level) == 1) if len(states.t_s) else np.zeros(len(t_s), bool)


def _stays_down(fixes: Fixes, row: int) -> bool:
    soon = slice(row, int(fixes.t_s.searchsorted(fixes.t_s[row] + _STOPS_WITHIN_S)))
    silent = fixes.t_s[soon][-1] < fixes.t_s[row] + _STOPS_WITHIN_S / 2
    return bool(silent or np.linalg.norm(fixes.velocity_mps[soon], axis=1).min() < _STOPPED_MPS)
