"""Checks a plan against the fence that an autopilot itself enforces.

A breach of that fence turns the aircraft for its return at once, through the others' altitudes. The exits and joins
have been checked against the plan's own fence, so there is more to check only where the autopilot's is the tighter.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gcs.checks.exits.judging import breaches
from gcs.checks.findings import Finding, no_go, warning
from gcs.checks.track import in_words
from gcs.guidance.fence import Zone, margins_m
from gcs.guidance.route import Array
from gcs.plan.plan import Plan
from gcs.plan.schema import Fence
from gcs.trajectory.conflicts import Limit
from gcs.trajectory.failsafes import Failsafe

_SAME_M = 0.3  # for the rounding of degrees
_STRAYS_S = 20.0  # of flight, by which an exit or a join may go beyond the shape and the circles
_STRAYS_WITH_MOTION_M = 3000.0
_GRID = 40  # places along each side of an area


class AutopilotFence(NamedTuple):
    """The limits that an autopilot enforces. Altitudes are above the site."""

    zones: tuple[Zone, ...]
    lowest_m: float = -math.inf
    highest_m: float = math.inf


def shape_points_m(plan: Plan, id_: int) -> Array:
    """Return points along the aircraft's shape, in every phase."""
    return np.vstack([phase.routes[id_].samples.points_m[::4] for phase in plan.phases])


def altitude_findings(plan: Plan, id_: int, failsafe: Failsafe, fence: AutopilotFence) -> Iterator[Finding]:
    """Report an altitude limit that the flight would break, or that collision avoidance could."""
    assignment = plan.aircraft[id_].assignment
    ups_m = [*(up_m for phase in plan.phases for up_m in phase.routes[id_].height_range_m), assignment.fallback_up_m]
    ups_m += [up_m for _, _, up_m in failsafe.return_m]
    limits = (
        (1, "ceiling", "raise", fence.highest_m, max(ups_m), assignment.ceiling_m),
        (-1, "floor", "lower", fence.lowest_m, min(ups_m), assignment.floor_m),
    )
    for outward, name, mend, limit_m, flown_m, allowed_m in limits:
        has = f"its autopilot's fence has a {name} of {limit_m:.0f} m"
        remedy = f"{mend} the autopilot's to {outward * max(outward * allowed_m, outward * flown_m):.0f} m or beyond"
        if outward * (flown_m - limit_m) > _SAME_M:
            yield no_go("fence.autopilot_too_tight", f"{has}, and it is to fly at {flown_m:.0f} m; {remedy}", id_)
        elif outward * (allowed_m - limit_m) > failsafe.height_error_m:
            text = f"{has}, and gcs may steer it as far as {allowed_m:.0f} m; {remedy}, or make that the plan's {name}"
            yield warning("fence.autopilot_tighter", text, id_)


def is_in_the_way(plan: Plan, id_: int, failsafe: Failsafe, zones: Sequence[Zone]) -> bool:
    """Return whether the zones forbid any place near the flight that the plan's own fence allows."""
    aircraft = plan.aircraft[id_]
    centres_m = np.array([aircraft.assignment.fallback_m, *failsafe.return_m])
    radius_m = max(aircraft.assignment.fallback_radius_m, failsafe.return_radius_m)
    flown_m = np.vstack([shape_points_m(plan, id_), centres_m - radius_m, centres_m + radius_m])[:, :2]
    strays_m = _STRAYS_S * aircraft.airframe.cruise_mps + _STRAYS_WITH_MOTION_M * (plan.file.motion is not None)
    places_m, cell_m = _grid_m(flown_m, max(strays_m, 2 * failsafe.release_radius_m))
    # The shape and the centres too, since the plan's fence may leave no room for a place of the grid.
    return _is_tighter(zones, plan.fence, np.vstack([places_m, flown_m]), cell_m)


def enforces_plan(plan: Plan, zones: Sequence[Zone]) -> bool:
    """Return whether the zones forbid all that the plan's fence does."""
    for zone in plan.fence:
        outline_m = zone.outline_m
        along_m = np.linspace(outline_m[:-1], outline_m[1:], max(_GRID**2 // 4 // len(outline_m), 2))
        edge_m = along_m.reshape(-1, 2) if zone.radius_m is None else outline_m
        if margins_m(zones, edge_m).max() > _SAME_M:
            return False
    return True


def side_findings(plan: Plan, id_: int, failsafe: Failsafe, zones: Sequence[Zone]) -> Iterator[Finding | None]:
    """Put the shape, exits and circles through the conflict test, for zones that are in the way.

    It yields None between pieces of the work, and then one finding.
    """
    tables = tuple(map(_as_table, zones))
    fenced = plan.with_file(plan.file.model_copy(update={"fence": tables}), plan.exits)
    points_m = shape_points_m(plan, id_)
    room_m = margins_m(zones, points_m)
    by_m = -float(room_m.min())
    place_m = points_m[room_m.argmin()]
    what = "its shape goes"
    for breach in breaches(fenced, {id_: failsafe}) if by_m <= 0 else ():
        yield None
        if breach and breach.conflict.code is Limit.FENCE and breach.conflict.by_m > by_m:
            by_m = breach.conflict.by_m
            place_m = breach.conflict.place_m
            what = "its exit or its circle may go"
    remedy = "widen that fence, or give the plan the same [[fence]]"
    if by_m > 0:
        text = f"{what} {by_m:.0f} m through its autopilot's fence, near {in_words(place_m)}; {remedy}"
        yield no_go("fence.autopilot_too_tight", text, id_).at(place_m)
    else:
        text = f"its autopilot's fence is close by, and joins and avoidance keep only to the plan's; {remedy}"
        yield warning("fence.autopilot_tighter", text, id_)


def _grid_m(points_m: Array, beyond_m: float) -> tuple[Array, float]:
    """Return places that cover the points' bounding box and so far beyond it, and the diagonal between two of them."""
    low_m = points_m.min(axis=0)
    high_m = points_m.max(axis=0)
    sides_m = np.linspace(low_m - beyond_m, high_m + beyond_m, _GRID)
    places_m = np.stack(np.meshgrid(*sides_m.T), axis=2).reshape(-1, 2)
    near = np.linalg.norm(places_m - np.clip(places_m, low_m, high_m), axis=1) <= beyond_m
    return places_m[near], float(np.linalg.norm(sides_m[1] - sides_m[0]))


def _is_tighter(zones: Sequence[Zone], than: Sequence[Zone], places_m: Array, cell_m: float) -> bool:
    """Compare margins, and not sides, so that a small zone cannot hide between the places."""
    allowed_m = margins_m(than, places_m)
    return bool(((allowed_m > 0) & (margins_m(zones, places_m) < np.minimum(allowed_m, cell_m) - _SAME_M)).any())


def _as_table(zone: Zone) -> Fence:
    keep = "in" if zone.keep_in else "out"
    if zone.radius_m is None:
        return Fence.model_construct(keep=keep, points_m=tuple(zone.points_m))
    return Fence.model_construct(keep=keep, centre_m=zone.points_m[0], radius_m=zone.radius_m)
