"""Takes a Paparazzi aircraft between its standby circle and its curve.

Each setting acts the moment that it arrives. So the curve is written only while the aircraft circles,
where those settings are idle, and its block is entered only once all of them have been read back.
"""

import math
from collections.abc import Callable

from gcs.autopilots.paparazzi.firmware.generated import ALTITUDE, RADIUS, Block
from gcs.autopilots.paparazzi.station.channel import PaparazziChannel
from gcs.autopilots.paparazzi.station.tracker import AUTO2, Tracker
from gcs.autopilots.paparazzi.station.upload import Upload
from gcs.autopilots.paparazzi.wire.messages import Message
from gcs.geo import Enu
from gcs.guidance.vectors import clip
from gcs.station.driver import CommandFailed, Driver, Steps, retry
from gcs.station.links.outbox import Priority

_UPLOAD_TIMEOUT_S = 90.0


class BlockChanges:
    """Changes one aircraft's flight-plan block, and waits for confirmation."""

    def __init__(self, driver: Driver, tracker: Tracker, upload: Upload, channel: PaparazziChannel) -> None:
        self.ordered: Block | None = None  # sent, and not yet confirmed
        self.centre_m = driver.aircraft.assignment.fallback_m  # of the circle that it was last sent to
        self._driver = driver
        self._tracker = tracker
        self._upload = upload
        self._channel = channel

    def enter(self, block: Block, any_mode: bool = False) -> Steps:
        """Send the aircraft to a block, and wait until it reports that block.

        Fails as soon as someone else selects a block or takes control.
        """
        tracker = self._tracker
        began = self._tracker.block
        earlier = self.ordered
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
            yield from self._driver.retry(f"the block {block.name}", send, done)
        self.ordered = None

    def wait(self, done: Callable[[], bool], timeout_s: float, failure: str | None) -> Steps:
        """Wait until `done`, while the aircraft stays commandable.

        With no `failure` text, a time-out is not an error.
        """
        driver = self._driver
        give_up_at_s = driver.context.now_s + timeout_s if failure is None else math.inf

        def finished() -> bool:
            if done():
                return True
            if driver.refusal:
                raise CommandFailed(driver.refusal)
            if not driver.commandable:
                raise CommandFailed(f"someone switched it to {driver.state.mode}")
            return driver.context.now_s > give_up_at_s

        fail_after_s = math.inf if failure is None else timeout_s
        text = f"{failure} in {timeout_s:.0f} s"
        yield from retry(driver.context, lambda: None, finished, math.inf, fail_after_s, lambda: text)

    def settle(self) -> Steps:
        """Wait until every setting has been read back. Then release altitude and radius, which other blocks use too."""
        settings_sync = self._upload.settings_sync
        try:
            yield from self.wait(lambda: settings_sync.progress == 1, _UPLOAD_TIMEOUT_S, "the upload was not confirmed")
        finally:
            settings_sync.release([ALTITUDE, RADIUS], self._upload.need_recipe().standby.waypoints[0])

    def to_send_m(self, up_m: float) -> float:
        """Return the altitude above sea level to send, for the aircraft to fly at this one above the site."""
        return self._tracker.altitude.to_send_m(self._driver.context.frame.ground_msl_m + up_m)

    def circle(self, centre_m: Enu, interim_up_m: float | None = None) -> Steps:
        """Send the aircraft to circle a point.

        The block changes first: on the curve, a new flight_altitude would move the curve.
        """
        recipe = self._upload.need_recipe()
        settings_sync = self._upload.settings_sync
        assignment = self._driver.aircraft.assignment
        yield from self.enter(recipe.standby)
        self.centre_m = centre_m
        alt_msl_m = self.to_send_m(clip(centre_m[2], assignment.floor_m, assignment.ceiling_m))
        interim_msl_m = alt_msl_m if interim_up_m is None else self.to_send_m(interim_up_m)
        settings_sync.want({ALTITUDE: interim_msl_m, RADIUS: assignment.fallback_radius_m})
        settings_sync.want_waypoint(recipe.standby.waypoints[0], self._upload.grid, centre_m[0], centre_m[1], alt_msl_m)
        yield from self.settle()
