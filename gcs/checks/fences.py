"""Checks that the flight stays on the right side of the plan's fence, with room to turn away."""

import math
from collections.abc import Iterator

import numpy as np

from gcs.checks.findings import Finding, Level, no_go, verdict, warning
from gcs.checks.track import Track, plan_wind_mps
from gcs.guidance.fence import escape_margins_m, margins_m
from gcs.guidance.route import Array
from gcs.plan.exits.circles import CIRCLE_MARGIN
from gcs.plan.phases import OPEN_CHECKED_M
from gcs.plan.plan import Plan
from gcs.trajectory.failsafes import turns_away_m


def fence_findings(plan: Plan, track: Track) -> Iterator[Finding]:
    """Report where one aircraft's shape or holding circle breaches the fence, or needs one."""
    id_ = track.aircraft.id
    if not plan.fence:
        if not track.closes and np.ptp(track.points_m[:, :2], axis=0).max() > OPEN_CHECKED_M / 3:
            yield warning(
                "fence.open_shape_unfenced", "the shape never closes, and leads ever further away; add a [[fence]]", id_
            )
        elif plan.file.motion is not None and plan.file.motion.velocity_mps:
            yield warning(
                "fence.moving_shape_unfenced", "the shape drifts for as long as it is flown; add a [[fence]]", id_
            )
        return
    points_m = track.points_m[::3]
    # The station both grows and shrinks some aircraft's curves, and a keep-out zone may lie inside one.
    scaling = track.aircraft.traits.most_scaling
    changes = (scaling, 0, -scaling) if scaling else (0,)
    sizes_m = (points_m + change * (points_m - points_m.mean(axis=0)) for change in changes)
    found = [list(_size_findings(plan, track, each_m)) for each_m in sizes_m]
    yield from max(found, key=lambda findings: list(Level).index(verdict(findings)))


def _size_findings(plan: Plan, track: Track, points_m: Array) -> Iterator[Finding]:
    """Check the shape at one size. `points_m` is every third point of the track."""
    assignment = track.aircraft.assignment
    frame = track.airframe
    id_ = track.aircraft.id
    for zone in plan.fence:
        if (room_m := zone.margins_m(points_m)).min() < 0:
            name = f"keep-{'in' if zone.keep_in else 'out'} fence{f' {zone.name!r}' if zone.name else ''}"
            text = f"the shape breaches the {name} by {-room_m.min():.0f} m {track.where(3 * int(room_m.argmin()))}"
            yield no_go("fence.shape_breaches", f"{text}; move or shrink the shape", id_).at(points_m[room_m.argmin()])
            return
    velocities_mps = (track.travel * (track.speeds_mps(frame.cruise_tas_mps) / track.level)[:, None])[::3]
    paths_m = turns_away_m(assignment, points_m, velocities_mps, plan_wind_mps(plan))
    if (room_m := escape_margins_m(plan.fence, paths_m)).min() < 2:
        at = int(room_m.argmin())
        text = (
            f"there is no room to turn away from the fence {track.where(3 * at)}, so gcs would send the aircraft to "
            f"its holding circle; leave {math.ceil(2 - room_m.min())} m more between the shape and the fence"
        )
        yield no_go("fence.no_room_to_turn", text, id_).at(points_m[at])
    centre_m = np.array([assignment.fallback_m])
    if (short_m := CIRCLE_MARGIN * assignment.fallback_radius_m - margins_m(plan.fence, centre_m)[0]) > 0:
        text = f"its holding circle breaches the fence by {short_m:.0f} m; set its fallback_m to a place with more room"
        yield no_go("fence.circle_breaches", text, id_).at(assignment.fallback_m)
