"""Takes a Paparazzi aircraft to its holding circle, and to the altitude at which it enters its curve.

It has no collision avoidance. So aircraft that are separated vertically keep their altitudes until all are on their
holding circles, which are clear of each other and of every curve.
"""

import math
from collections.abc import Mapping

from gcs.autopilots.paparazzi.firmware.generated import ALTITUDE
from gcs.autopilots.paparazzi.station.block_changes import BlockChanges
from gcs.autopilots.paparazzi.station.forward import Destination
from gcs.station.driver import Driver, Steps
from gcs.station.fleet.status import STEERED, AircraftStatus
from gcs.station.links.outbox import Priority
from gcs.station.monitors.readiness import MAX_JOIN_DISTANCE_M

_ORIGIN_TIMEOUT_S = 60.0
_CLIMB_FRACTION = 0.6  # of the airframe's limit: the firmware overshoots, and its own limit may be higher
_ALTITUDE_EVERY_S = 0.5
_AT_ALTITUDE_M = 3.0
_OVER_FLOOR_M = 5.0
_TIMEOUT_MARGIN_S = 120.0  # beyond the time that the flight there should take
_CIRCLE_SLACK = 1.3


class LiningUp:
    """Flies one aircraft to its holding circle and its entry altitude."""

    def __init__(self, driver: Driver, blocks: BlockChanges, fleet: Mapping[int, Destination]) -> None:
        self._driver = driver
        self._blocks = blocks
        self._fleet = fleet
        self._id = driver.state.id
        self._state, self._channel, self._tracker, self._upload = fleet[self._id]

    def level_with(self) -> list[int]:
        """Return the Paparazzi aircraft that are too close in altitude while this one flies to its holding circle."""
        plan = self._upload.plan
        own = self._state.sample
        if own is None or not plan.file.formation.min_separation_m or self._is_on_circle(self._id):
            return []
        near = []
        for id_, (state, _, tracker, _) in self._fleet.items():
            if id_ != self._id and tracker.airborne and state.sample is not None:
                shape_m = plan.aircraft[id_].assignment.route.height_range_m if state.phase in STEERED else ()
                heights_m = (state.sample.position_m[2], *shape_m)
                if min(heights_m) - plan.fleet.gap_m < own.position_m[2] < max(heights_m) + plan.fleet.gap_m:
                    near.append(id_)
        return near

    def steps(self, entry_up_m: float) -> Steps:
        """Fly to the holding circle, wait for the others to reach theirs, then go to the entry altitude."""
        assignment = self._driver.aircraft.assignment
        plan = self._upload.plan
        crosses = bool(plan.file.formation.min_separation_m) and len(plan.aircraft) > 1
        level = self.level_with()
        here_m = self._state.sample.position_m[2] if self._state.sample else assignment.fallback_up_m
        yield from self._blocks.circle(assignment.fallback_m, max(here_m, assignment.floor_m + _OVER_FLOOR_M))
        if level:
            yield from self._reach_altitude(assignment.fallback_up_m)
        if crosses:
            timeout_s = 2 * MAX_JOIN_DISTANCE_M / assignment.airframe.cruise_mps + _TIMEOUT_MARGIN_S
            yield from self._blocks.wait(
                self._all_are_on_circles, timeout_s, "not every aircraft reached its holding circle"
            )
        yield from self._reach_altitude(entry_up_m)
        yield from self._blocks.wait(lambda: self._tracker.origin_fraction.known, _ORIGIN_TIMEOUT_S, None)
        self._upload.refine_origin()

    def _all_are_on_circles(self) -> bool:
        coming = [
            id_ for id_, each in self._fleet.items() if each.state.phase is AircraftStatus.ENGAGING and not each.state.w
        ]
        return all(map(self._is_on_circle, [self._id, *coming]))

    def _is_on_circle(self, id_: int) -> bool:
        sample = self._fleet[id_].state.sample
        assignment = self._upload.plan.aircraft[id_].assignment
        out_m = math.dist(sample.position_m[:2], assignment.fallback_m[:2]) if sample else math.inf
        return out_m < _CIRCLE_SLACK * assignment.fallback_radius_m

    def _reach_altitude(self, up_m: float) -> Steps:
        context = self._driver.context
        airframe = self._driver.aircraft.airframe
        state = self._state
        settings_sync = self._upload.settings_sync
        alt_msl_m = context.frame.ground_msl_m + up_m

        def short_m() -> float:
            return up_m - state.sample.position_m[2] if state.sample else math.inf

        rise_m = short_m() if state.sample else 0.0
        rate_mps = _CLIMB_FRACTION * (airframe.max_climb_mps if rise_m > 0 else airframe.max_sink_mps)
        ends_at_s = context.now_s + abs(rise_m) / rate_mps
        while (left_s := ends_at_s - context.now_s) > 0:
            message = settings_sync.override(ALTITUDE, alt_msl_m - math.copysign(left_s * rate_mps, rise_m))
            self._channel.send(self._id, Priority.W, ALTITUDE, message)
            yield from self._blocks.wait(lambda: False, _ALTITUDE_EVERY_S, None)
        settings_sync.want({ALTITUDE: alt_msl_m})
        yield from self._blocks.settle()
        failure = f"it did not reach {up_m:.0f} m"
        yield from self._blocks.wait(lambda: abs(short_m()) < _AT_ALTITUDE_M, abs(rise_m) + _TIMEOUT_MARGIN_S, failure)
