"""Takes a Paparazzi aircraft to its holding circle, and to the altitude at which it enters its curve.

It has no collision avoidance. So it changes altitude only on a circle: where it is, or on its holding circle once all
are on theirs. One that is held meanwhile finishes in the same way. If the station dies, it stays on the circle and at
the altitude that it was last sent.
"""

import cmath
import math

from gcs.autopilots.paparazzi.firmware.generated import ALTITUDE
from gcs.autopilots.paparazzi.station.block_changes import BlockChanges
from gcs.autopilots.paparazzi.station.network import PaparazziNetwork
from gcs.geo import Enu
from gcs.guidance.vectors import Vector
from gcs.station.driver import Driver, Steps
from gcs.station.fleet.status import STEERED
from gcs.station.links.outbox import Priority
from gcs.station.monitors.readiness import MAX_JOIN_DISTANCE_M

_CLIMB_FRACTION = 0.6  # of the airframe's limit: the firmware overshoots, and its own limit may be higher
_ALTITUDE_EVERY_S = 0.5
_AT_ALTITUDE_M = 3.0
_CORRECTED_M = 0.5
_OVER_FLOOR_M = 5.0
_TIMEOUT_MARGIN_S = 120.0  # beyond the time that the flight there should take
_CIRCLE_SLACK = 1.3
_SETTLED_RAD = math.radians(15)


class LiningUp:
    """Flies one aircraft to its holding circle and its entry altitude."""

    def __init__(self, driver: Driver, blocks: BlockChanges, network: PaparazziNetwork) -> None:
        self.unfinished = False  # it must finish before it obeys any other command
        self._driver = driver
        self._blocks = blocks
        self._in_place_m: Vector = ()
        self._fleet = network.fleet
        self._gathering_until_s = network.gathering_until_s
        self._id = driver.state.id
        self._state, self._channel, self._tracker, self._upload = self._fleet[self._id]

    def level_with(self) -> list[int]:
        """Return the Paparazzi aircraft that are too close in altitude while this one flies to its holding circle."""
        plan = self._upload.plan
        own = self._state.sample
        if own is None or not plan.file.formation.min_separation_m or self._is_on_circle():
            return []
        near = []
        for id_, (state, _, tracker, _) in self._fleet.items():
            if id_ != self._id and tracker.airborne and state.sample is not None:
                shape_m = plan.aircraft[id_].assignment.route.height_range_m if state.phase in STEERED else ()
                heights_m = (state.sample.position_m[2], *shape_m)
                if min(heights_m) - plan.fleet.gap_m < own.position_m[2] < max(heights_m) + plan.fleet.gap_m:
                    near.append(id_)
        return near

    def begin(self, in_place_m: Vector) -> None:
        """Begin a line-up. If it is given a centre, it is to change altitude about that."""
        plan = self._upload.plan
        self._in_place_m = in_place_m
        self.unfinished = bool(in_place_m) or (bool(plan.file.formation.min_separation_m) and len(plan.aircraft) > 1)
        if self.unfinished and not in_place_m:
            self._gather()

    def end(self) -> None:
        """End the line-up, because it is complete or somebody else has the aircraft."""
        self.unfinished = False
        self._in_place_m = ()
        self._gathering_until_s.pop(self._id, None)

    def steps(self, up_m: float, must_arrive: bool = True) -> Steps:
        """Take it to its holding circle at `up_m`, or finish doing so.

        Unless it `must_arrive`, a step that times out is passed over, so that nothing bars a hold or a return for ever.
        """
        context = self._driver.context
        fallback_m = self._driver.aircraft.assignment.fallback_m
        gathering_until_s = self._gathering_until_s
        if self._in_place_m:
            yield from self._circle_level((self._in_place_m[0], self._in_place_m[1], fallback_m[2]))
            yield from self._reach_altitude(up_m, must_arrive)
        if self.unfinished:
            self._in_place_m = ()
            self._gather()
        yield from self._circle_level(fallback_m)
        if self.unfinished:
            timeout_s = gathering_until_s[self._id] - context.now_s
            failure = "it did not reach its holding circle" if must_arrive else None
            yield from self._blocks.wait(self._is_on_circle, timeout_s, failure)
            del gathering_until_s[self._id]
            yield from self._blocks.wait(
                lambda: context.now_s > max(gathering_until_s.values(), default=-math.inf), math.inf, None
            )
        yield from self._reach_altitude(up_m, must_arrive)
        self.end()

    def is_circling(self) -> bool:
        """Return whether it is settled on its circle, whose radius the firmware keeps only roughly."""
        sample = self._state.fresh_sample(self._driver.context.now_s)
        if sample is None:
            return False
        assignment = self._driver.aircraft.assignment
        out_m = complex(*sample.position_m[:2]) - complex(*assignment.fallback_m[:2])
        off_tangent_rad = cmath.phase(1j * complex(*sample.velocity_mps[:2]) * out_m.conjugate())
        return abs(off_tangent_rad) < _SETTLED_RAD and 0.5 < abs(out_m) / assignment.fallback_radius_m < 2

    def _gather(self) -> None:
        """Have the others keep their altitudes until this one is on its circle, or has had ample time to get there."""
        assignment = self._driver.aircraft.assignment
        sample = self._state.sample
        way_m = math.dist(sample.position_m[:2], assignment.fallback_m[:2]) if sample else MAX_JOIN_DISTANCE_M
        takes_s = assignment.exit.separated_s + 2 * way_m / assignment.airframe.cruise_mps + _TIMEOUT_MARGIN_S
        self._gathering_until_s[self._id] = self._driver.context.now_s + takes_s

    def _circle_level(self, centre_m: Enu) -> Steps:
        """Send it to circle a point, at the altitude that it is at."""
        assignment = self._driver.aircraft.assignment
        here_m = self._state.sample.position_m[2] if self._state.sample else assignment.fallback_up_m
        if assignment.is_at_altitude(here_m, 2):
            here_m = assignment.fallback_up_m
        yield from self._blocks.circle(centre_m, max(here_m, assignment.floor_m + _OVER_FLOOR_M))

    def _is_on_circle(self) -> bool:
        sample = self._state.sample
        assignment = self._driver.aircraft.assignment
        out_m = math.dist(sample.position_m[:2], assignment.fallback_m[:2]) if sample else math.inf
        return out_m < _CIRCLE_SLACK * assignment.fallback_radius_m

    def _reach_altitude(self, up_m: float, must_arrive: bool) -> Steps:
        context = self._driver.context
        airframe = self._driver.aircraft.airframe
        state = self._state
        settings_sync = self._upload.settings_sync
        blocks = self._blocks
        sent_m = blocks.to_send_m(up_m)

        def short_m() -> float:
            return up_m - state.sample.position_m[2] if state.sample else math.inf

        rise_m = short_m() if state.sample else 0.0
        rate_mps = _CLIMB_FRACTION * (airframe.max_climb_mps if rise_m > 0 else airframe.max_sink_mps)
        ends_at_s = context.now_s + abs(rise_m) / rate_mps
        while (left_s := ends_at_s - context.now_s) > 0:
            message = settings_sync.override(
                ALTITUDE, blocks.to_send_m(up_m - math.copysign(left_s * rate_mps, rise_m))
            )
            self._channel.send(self._id, Priority.W, ALTITUDE, message)
            yield from self._blocks.wait(lambda: False, _ALTITUDE_EVERY_S, None)
        settings_sync.want({ALTITUDE: sent_m})
        yield from blocks.settle()
        failure = f"it did not reach {up_m:.0f} m" if must_arrive else None
        for _ in blocks.wait(lambda: abs(short_m()) < _AT_ALTITUDE_M, abs(rise_m) + _TIMEOUT_MARGIN_S, failure):
            # Its barometer's scale is learned as it climbs.
            if abs(blocks.to_send_m(up_m) - sent_m) > _CORRECTED_M:
                sent_m = blocks.to_send_m(up_m)
                yield from blocks.circle(blocks.centre_m, up_m)
            yield
