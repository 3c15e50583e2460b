"""One Paparazzi aircraft's flight on its curve, from lining up to having its settings restored."""

import math

from gcs.autopilots.paparazzi.firmware.generated import KEPT, LEASE, SEPARATION_TIME, THROTTLE
from gcs.autopilots.paparazzi.recipes.entry import Entry, entry_of
from gcs.autopilots.paparazzi.recipes.recipe import Recipe
from gcs.autopilots.paparazzi.station.block_changes import BlockChanges
from gcs.autopilots.paparazzi.station.lease import Lease
from gcs.autopilots.paparazzi.station.lining_up import LiningUp
from gcs.autopilots.paparazzi.station.network import PaparazziNetwork
from gcs.autopilots.paparazzi.station.on_curve import OnCurve
from gcs.autopilots.paparazzi.station.saved_settings import SavedSettings
from gcs.autopilots.paparazzi.traits import is_trimmed
from gcs.autopilots.paparazzi.wire.messages import Message
from gcs.station.driver import CommandFailed, Driver, Steps
from gcs.station.links.outbox import Priority
from gcs.wire.rates import LOST_S

_READ_S = 30.0
_ALTITUDES_AGREE_M = 15.0  # the law's and the GPS's, allowing for a barometer and for the age of the fix


class CurveFlight:
    """Takes one aircraft on to its curve and off it again."""

    def __init__(self, driver: Driver, blocks: BlockChanges, network: PaparazziNetwork) -> None:
        self._driver = driver
        self._blocks = blocks
        self._context = driver.context
        self._id = driver.state.id
        self._state, self._channel, self._tracker, self._upload = network.fleet[self._id]
        self._joiners = network.joiners
        self.lining_up = LiningUp(driver, blocks, network.fleet)
        self.saved_settings = SavedSettings(self._id, self._upload.build)
        self.flying: OnCurve | None = None
        self.false_altitude: str | None = None  # why it must not enter a curve again before it has landed
        self._ready: tuple[Recipe, Entry] | None = None
        self._lease: Lease | None = None  # from just before it enters a block that honours one, until it has left
        self._separation_s = 0.0  # as the aircraft was told

    @property
    def lease_is_over(self) -> bool:
        return self._lease is not None and self._context.now_s >= self._lease.ends_at_s

    @property
    def separating(self) -> bool:
        """Whether it is flying its altitude separation: still on its curve, and going to its holding altitude."""
        if self._lease is None or self.flying is not None:
            return False
        return self._in_a_curves_block and self._context.now_s < self._lease.ends_at_s + self._separation_s

    def receive(self, message: Message) -> None:
        self.saved_settings.receive(message)
        if self.flying is not None:
            self.flying.w_tracker.receive(message, self._tracker.one_way_s)
        if self._lease and message.name == "DL_VALUE" and message["index"] == self._upload.build.index(LEASE):
            self._lease.echo(message["value"], self._context.now_s)

    def tick(self, round_trip_s: float) -> None:
        now_s = self._context.now_s
        block = self._tracker.block
        flying = self.flying
        if not self._tracker.airborne:
            self.false_altitude = None
        if flying is None and not self._in_a_curves_block and self._blocks.ordered is None:
            self._lease = None
        if self._lease is not None and (left_s := self._lease.due(now_s)) is not None:
            self._set(Priority.VITAL, LEASE, left_s)
        if flying is None:
            if (
                block
                and self._tracker.trusted
                and (message := self.saved_settings.next_message(block, now_s, round_trip_s))
            ):
                self._channel.send(self._id, Priority.HOUSEKEEPING, "saved settings", message)
        elif block == flying.recipe.block:
            if flying.recipe.coordinates:
                for message in flying.coordination.relayed(self._tracker.one_way_s, flying.w_tracker.stepped_at_s):
                    self._channel.send(self._id, Priority.W, message.sender, message)
            for name, value in flying.settings():
                self._set(Priority.W, name, value)

    def make_ready(self) -> Steps:
        """Line the aircraft up and upload its curve.

        It starts again if the plan changes meanwhile, since each plan has its own entry altitude.
        """
        self._joiners.mark_out_of_position(self._id, math.inf)
        yield from self.wait_for_separation()
        self.saved_settings.read()
        upload = self._upload
        plan = None
        while plan is not upload.plan:
            plan = upload.plan
            entry = entry_of(plan, self._driver.aircraft)
            yield from self.lining_up.steps(entry.up_m)
            yield from self._blocks.wait(lambda: self.saved_settings.known, _READ_S, "its throttle could not be read")
            self._check_throttle()
            yield from self._blocks.wait(lambda: self._context.now_s > self._joiners.merging_until_s, math.inf, None)
            recipe = upload.need_recipe()
            kept = {KEPT[name]: value for name, value in self.saved_settings.before.items() if recipe.block.leased_to}
            upload.settings_sync.want(kept | recipe.levelled(1.0, entry.up_m, self._context.frame.ground_msl_m))
            yield from self._blocks.settle()
            self._ready = recipe, entry

    def enter(self) -> Steps:
        """Enter the curve's block, and wait until the firmware reports that its guidance is running."""
        while self._ready is None or self._ready[0] is not self._upload.recipe:
            yield from self.make_ready()
        recipe, entry = self._ready
        self._ready = None
        context = self._context
        self.saved_settings.mark_changed()
        throttle = self.saved_settings.before.get(THROTTLE, 0.0)
        flying = self.flying = OnCurve(
            self._driver.aircraft, recipe, entry, self._upload.grid, throttle, self._state, context, self._joiners
        )
        self._upload.settings_sync.want(recipe.settings)
        if recipe.block.leased_to is not None:
            lease = self._lease = Lease(context.now_s)
            self._separation_s = recipe.settings[SEPARATION_TIME]
            yield from self._blocks.wait(lambda: lease.answered, LOST_S, "the autopilot did not confirm its lease")
        yield from self._blocks.enter(recipe.block)
        state_message = recipe.drawn.curve.module.state_message
        yield from self._driver.retry(f"its {state_message}", lambda: None, lambda: flying.w_tracker.running)
        self._check_ground_reference(flying.w_tracker.law_up_m)

    def end(self, at_once: bool) -> None:
        """Stop steering, and end the lease. `at_once` skips the altitude separation."""
        self.flying = self._state.w = self._state.wanted_airspeed_mps = None
        self._joiners.left(self._id)
        if self._lease is not None:
            self._lease.end(self._context.now_s - at_once * self._separation_s)

    def wait_for_separation(self) -> Steps:
        """Wait until the aircraft has had the time to reach its holding altitude."""
        yield from self._blocks.wait(lambda: not self.separating, math.inf, None)

    def restore_settings(self) -> Steps:
        """Wait until the saved settings have been written back and confirmed."""
        yield from self._blocks.wait(
            lambda: not self.saved_settings.needs_restoring, _READ_S, "its throttle was not restored"
        )

    @property
    def _in_a_curves_block(self) -> bool:
        return self._tracker.block is not None and self._tracker.block.curve is not None

    def _check_ground_reference(self, law_up_m: float | None) -> None:
        """Raise CommandFailed if the law is steering by a false altitude.

        Until the flight plan sets the ground reference, the law measures from sea level, and dives by the site's
        elevation. No telemetry shows that before the law has run.
        """
        sample = self._state.sample
        if law_up_m is not None and sample is not None and abs(law_up_m - sample.position_m[2]) > _ALTITUDES_AGREE_M:
            self.false_altitude = (
                f"its guidance puts it at {law_up_m:.0f} m, and its GPS at {sample.position_m[2]:.0f} m; "
                "land, restart it, and let the flight plan's first block set the ground reference"
            )
            raise CommandFailed(self.false_altitude)

    def _check_throttle(self) -> None:
        aircraft = self._driver.aircraft
        low, high = aircraft.airframe.cruise_throttle_range or (0, 1)
        if is_trimmed(aircraft) and not low - 1e-6 <= (throttle := self.saved_settings.before[THROTTLE]) <= high + 1e-6:
            raise CommandFailed(f"its cruise throttle is {throttle:.2f}, outside the airframe's cruise_throttle_range")

    def _set(self, priority: Priority, name: str, value: float) -> None:
        self._channel.send(self._id, priority, name, self._upload.settings_sync.override(name, value))
