"""Sets a second flight beside the first, which may have been flown somewhere else."""

import math
from collections.abc import Sequence
from pathlib import Path

from gcs.logs.flight_log import FlightLog
from gcs.logs.opening import open_logs
from gcs.plan.plan import Plan

_SAME_SITE_M = 1.0
_SAME_FIELD_M = 1000.0


def open_beside(log: FlightLog, paths: Sequence[Path], own_plan: Plan | None, plan: Plan | None) -> FlightLog:
    """Open a second flight for comparison.

    Without `own_plan`, a log that has none is measured by `plan` or the first flight's, if it was flown there.
    """
    other = open_logs(paths, own_plan, thorough=True)
    if other.plan_at(0.0) is None and (plans := [each for each in (plan, log.plan_at(0.0)) if each is not None]):
        if near := next((each for each in plans if _flown_at(other, each)), None):
            other = open_logs(paths, near, thorough=True)
        else:
            other.notes.append(f"it was not flown at the site of {plans[0].name!r}; give its plan with --compare-plan")
    if (apart_m := sites_apart_m(log, other)) is not None:
        distance = f"{apart_m / 1000:,.1f} km" if apart_m >= 1000 else f"{apart_m:.0f} m"
        origin = "" if log.plans() and other.plans() else "; with no plan, a flight's site is its first position"
        other.notes.append(
            f"the two flights are at sites {distance} apart, so they are lined up on their sites{origin}"
        )
    return other


def sites_apart_m(log: FlightLog, other: FlightLog) -> float | None:
    """Return the distance between two flights' sites. None means one site, so both are drawn where they really flew."""
    if log.frame is None or other.frame is None:
        return None
    apart_m = math.hypot(*shift_m(log, other))
    if plan := log.plan_at(0.0) or other.plan_at(0.0):
        if log.plans() and other.plans():
            return apart_m if apart_m > _SAME_SITE_M else None
        # Without a plan, a log's origin is only where it happened to begin.
        return None if _flown_at(other if log.plans() else log, plan) else apart_m
    return apart_m if apart_m > _SAME_FIELD_M else None


def shift_m(log: FlightLog, other: FlightLog) -> tuple[float, float]:
    """Return the offset from the first flight's origin to the other's, east and north."""
    if log.frame is None or other.frame is None:
        return 0.0, 0.0
    return log.frame.to_enu(other.frame.lat_deg, other.frame.lon_deg, 0)[:2]


def _flown_at(log: FlightLog, plan: Plan) -> bool:
    """Return whether any aircraft came near the plan's site or its shape."""
    reach_m = max(float(abs(route.samples.points_m[:, :2]).max()) for route in plan.phases[0].routes.values())
    places_m = (plan.frame.to_enu(sample.lat_deg, sample.lon_deg, 0.0) for sample in log.samples())
    return log.frame is None or any(math.hypot(*each[:2]) < reach_m + _SAME_FIELD_M for each in places_m)
