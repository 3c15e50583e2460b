"""Takes a Paparazzi aircraft between its standby circle and its curve.

Each setting acts the moment that it arrives. So the curve is written only while the aircraft circles,
where those settings are idle, and its block is entered only once all of them have been read back.
"""

import math
from collections.abc import Callable, Generator

from gcs.autopilots.paparazzi.firmware.generated import ALTITUDE, RADIUS, Block
from gcs.autopilots.paparazzi.station.channel import PaparazziChannel
from gcs.autopilots.paparazzi.station.tracker import AUTO2, Tracker
from gcs.autopilots.paparazzi.station.upload import Upload
from gcs.autopilots.paparazzi.wire.messages import Message
from gcs.geo import Enu
from gcs.guidance.vectors import clip
from gcs.station.driver import CommandFailed, Driver
from gcs.station.fleet_checks import MAX_JOIN_DISTANCE_M
from gcs.station.outbox import Priority

Steps = Generator[None, None, None]

_UPLOAD_TIMEOUT_S = 90.0
_ORIGIN_TIMEOUT_S = 60.0
_CLIMB_SHARE = 0.6  # of the airframe's limit: the firmware overshoots, and has a limit of its own that may be higher
_HEIGHT_EVERY_S = 0.5
_AT_HEIGHT_M = 3.0
_PATIENCE_S = 120.0  # beyond the time that the way should take
_CIRCLE_SLACK = 1.3


class BlockChanges:
    def __init__(self, driver: Driver, tracker: Tracker, upload: Upload, channel: PaparazziChannel) -> None:
        self.ordered: Block | None = None  # sent, and not yet confirmed
        self._driver, self._tracker, self._upload, self._channel = driver, tracker, upload, channel

    def enter(self, block: Block, any_mode: bool = False) -> Steps:
        """Gives up the moment that anyone else chooses a block or takes the controls."""
        tracker, began, earlier = self._tracker, self._tracker.block, self.ordered
        # An earlier order may yet take it elsewhere, so only a report sent after that one arrived can count.
        sure_from_s = (
            -math.inf if earlier is None else self._driver.context.now_s + (self._driver.state.round_trip_s or 0.3)
        )

        def send() -> None:
            self.ordered = block
            order = Message("BLOCK", {"block_id": block.number, "ac_id": self._driver.state.id})
            self._channel.send(self._driver.state.id, Priority.VITAL, "block", order)

        def done() -> bool:
            if tracker.block not in (began, earlier or began, block) or not (any_mode or tracker.mode == AUTO2):
                raise CommandFailed(f"someone switched it to {self._driver.state.mode}")
            return tracker.block == block and tracker.block_heard_at_s >= sure_from_s

        if not done():
            yield from self._driver.insist(f"the block {block.name}", send, done)
        self.ordered = None

    def wait(self, done: Callable[[], bool], timeout_s: float, failure: str | None) -> Steps:
        """With no `failure`, it gives up quietly."""
        deadline_s = self._driver.context.now_s + timeout_s
        while not done():
            if self._driver.refusal:
                raise CommandFailed(self._driver.refusal)
            if not self._driver.commandable:
                raise CommandFailed(f"someone switched it to {self._driver.state.mode}")
            if self._driver.context.now_s > deadline_s:
                if failure is None:
                    return
                raise CommandFailed(f"{failure} in {timeout_s:.0f} s")
            yield

    def settle(self) -> Steps:
        """Wait until all has been read back. Height and circle are then let go: other blocks use them too."""
        settings_sync = self._upload.settings_sync
        try:
            yield from self.wait(lambda: settings_sync.progress == 1, _UPLOAD_TIMEOUT_S, "the upload was not confirmed")
        finally:
            settings_sync.let_go([ALTITUDE, RADIUS], self._upload.need_recipe().standby.waypoints[0])

    def circle(self, centre_m: Enu, change_height: bool = True) -> Steps:
        """The block first: on the curve, a new flight_altitude would move the curve."""
        recipe, settings_sync = self._upload.need_recipe(), self._upload.settings_sync
        share = self._driver.aircraft.assignment
        yield from self.enter(recipe.standby)
        alt_msl_m = self._driver.context.frame.ground_msl_m + clip(centre_m[2], share.floor_m, share.ceiling_m)
        settings_sync.want({RADIUS: share.fallback_radius_m} | ({ALTITUDE: alt_msl_m} if change_height else {}))
        settings_sync.want_waypoint(recipe.standby.waypoints[0], self._upload.grid, centre_m[0], centre_m[1], alt_msl_m)
        yield from self.settle()

    def make_ready(self, entry_up_m: float) -> Steps:
        """On its own circle, at the height at which it will enter its curve, with its origin known."""
        share, state = self._driver.aircraft.assignment, self._driver.state
        yield from self.circle(share.fallback_m, change_height=False)
        plan, reach_m = self._upload.plan, _CIRCLE_SLACK * share.fallback_radius_m

        def out_m() -> float:
            return math.dist(state.sample.position_m[:2], share.fallback_m[:2]) if state.sample else math.inf

        # It makes for its own height as it crosses the field, and for the formation's only once on its own circle.
        if plan.file.formation.min_separation_m and len(plan.aircraft) > 1 and out_m() >= reach_m:
            timeout_s = 5 * min(out_m(), MAX_JOIN_DISTANCE_M) / share.airframe.cruise_mps + _PATIENCE_S
            yield from self._reach_height(share.fallback_up_m)
            yield from self.wait(lambda: out_m() < reach_m, timeout_s, "it did not reach its own circle")
        yield from self._reach_height(entry_up_m)
        yield from self.wait(lambda: self._tracker.origin_fraction.known, _ORIGIN_TIMEOUT_S, None)
        self._upload.refine_origin()

    def _reach_height(self, up_m: float) -> Steps:
        driver, settings_sync, airframe = self._driver, self._upload.settings_sync, self._driver.aircraft.airframe
        context, site_msl_m = driver.context, driver.context.frame.ground_msl_m

        def short_m() -> float:
            return up_m - driver.state.sample.position_m[2] if driver.state.sample else math.inf

        rise_m = short_m() if driver.state.sample else 0.0
        rate_mps = _CLIMB_SHARE * (airframe.max_climb_mps if rise_m > 0 else airframe.max_sink_mps)
        ends_at_s = context.now_s + abs(rise_m) / rate_mps
        while (left_s := ends_at_s - context.now_s) > 0:
            message = settings_sync.override(ALTITUDE, site_msl_m + up_m - math.copysign(left_s * rate_mps, rise_m))
            self._channel.send(driver.state.id, Priority.W, ALTITUDE, message)
            yield from self.wait(lambda: False, _HEIGHT_EVERY_S, None)
        settings_sync.want({ALTITUDE: site_msl_m + up_m})
        yield from self.settle()
        failure = f"it did not reach {up_m:.0f} m"
        yield from self.wait(lambda: abs(short_m()) < _AT_HEIGHT_M, abs(rise_m) + _PATIENCE_S, failure)
