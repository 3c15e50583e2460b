"""One Paparazzi aircraft's flight on its curve, from lining up to having its settings restored."""

import math
from collections.abc import Generator

from gcs.autopilots.paparazzi.firmware.generated import KEPT, LEASE, SEPARATION_TIME, THROTTLE
from gcs.autopilots.paparazzi.recipes.entry import entry_up_m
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
from gcs.trajectory.approach import BEGINS_WITHIN_M, LATEST_DEPARTURE_S
from gcs.wire.rates import LOST_S
from gcs.wire.segment_kind import SegmentKind

_READ_S = 30.0
_MEASURING_S = 60.0
_STEPS_BEFORE_STEERING = 2  # half a step until the block begins, one that only resets w, and half of the next
_ALTITUDES_AGREE_M = 15.0  # the law's and the GPS's, allowing for a barometer and for the age of the fix


class CurveFlight:
    """Takes one aircraft on to its curve and off it again."""

    def __init__(self, driver: Driver, blocks: BlockChanges, network: PaparazziNetwork) -> None:
        self._driver = driver
        self._blocks = blocks
        self._context = driver.context
        self._id = driver.state.id
        self._state, self._channel, self._tracker, self._upload = network.fleet[self._id]
        self.lining_up = LiningUp(driver, blocks, network)
        self.saved_settings = SavedSettings(self._id, self._upload.build)
        self.flying: OnCurve | None = None
        self.false_altitude: str | None = None  # why it must not enter a curve again before it has landed
        self._ready: Recipe | None = None  # that it holds, levelled for its entry
        self._stretch = 1.0  # by which those altitudes were corrected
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

    @property
    def segment(self) -> SegmentKind:
        if self.flying is not None:
            return self.flying.segment
        return SegmentKind.WAIT if self._is_ready and self.lining_up.is_circling() else SegmentKind.NONE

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
            flying.follow(self._driver.join if flying.planned else None)
            if flying.recipe.coordinates:
                for message in flying.coordination.relayed(self._tracker.one_way_s, flying.w_tracker.stepped_at_s):
                    self._channel.send(self._id, Priority.W, message.sender, message)
            for name, value in flying.settings():
                self._set(Priority.W, name, value)

    def make_ready(self, planned: bool) -> Steps:
        """Line the aircraft up and upload its curve.

        It starts again if the plan changes meanwhile, since each plan has its own entry altitude.
        """
        self._ready = None
        yield from self.wait_for_separation()
        self.saved_settings.read()
        upload = self._upload
        plan = None
        while plan is not upload.plan:
            plan = upload.plan
            up_m = entry_up_m(plan, self._driver.aircraft, planned)
            yield from self.lining_up.steps(up_m)
            yield from self._blocks.wait(lambda: self._has_measured(planned), _MEASURING_S, None)
            upload.refine_origin()
            yield from self._blocks.wait(lambda: self.saved_settings.known, _READ_S, "its throttle could not be read")
            self._check_throttle()
            recipe = upload.need_recipe()
            kept = {KEPT[name]: value for name, value in self.saved_settings.before.items() if recipe.block.leased_to}
            self._stretch = upload.altitude.shown_per_true
            upload.settings_sync.want(
                kept | recipe.levelled(1.0, up_m, self._context.frame.ground_msl_m, self._stretch)
            )
            yield from self._blocks.settle()
        self._ready = recipe

    def enter_at_once(self) -> Steps:
        """Enter the curve's block, in a join that is not planned."""
        while not self._is_ready:
            yield from self.make_ready(planned=False)
        flying = self._take_up(self._context.now_s, planned=False)
        yield from self._blocks.wait(self._is_leased, LOST_S, "the autopilot did not confirm its lease")
        yield from self._blocks.enter(flying.recipe.block)
        yield from self._confirm(flying)

    def enter_when_ordered(self) -> Steps:
        """Wait on the holding circle for an entry, and begin it. One that cannot begin as planned is not flown."""
        while True:
            while not self._is_ready:
                yield from self.make_ready(planned=True)
            order = self._driver.join
            if order is None or order.entry is None or self._context.now_s > order.at_s - order.entry.duration_s:
                yield
                continue
            flying = self._take_up(order.at_s - order.entry.duration_s, planned=True)
            if (yield from self._depart(flying, complex(order.entry.places_m[0]))):
                yield from self._confirm(flying)
                return
            self.end(at_once=True)

    def end(self, at_once: bool) -> None:
        """Stop steering, and end the lease. `at_once` skips the altitude separation."""
        self.flying = self._ready = self._state.w = self._state.wanted_airspeed_mps = None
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

    @property
    def _is_ready(self) -> bool:
        return self._ready is not None and self._ready is self._upload.recipe

    def _has_measured(self, planned: bool) -> bool:
        """Return whether its origin is known; and the wind, in which an entry is planned."""
        return self._tracker.origin_fraction.known and (self._state.wind_mps is not None or not planned)

    def _is_leased(self) -> bool:
        return self._lease is None or self._lease.answered

    def _take_up(self, begins_s: float, planned: bool) -> OnCurve:
        """Stop writing the curve, and begin the lease."""
        self._ready = None
        self.saved_settings.mark_changed()
        throttle = self.saved_settings.before.get(THROTTLE, 0.0)
        flying = self.flying = OnCurve(self._driver, self._upload, throttle, begins_s, planned, self._stretch)
        recipe = flying.recipe
        self._upload.settings_sync.want(recipe.settings)
        if recipe.block.leased_to is not None:
            self._lease = Lease(self._context.now_s)
            self._separation_s = recipe.settings[SEPARATION_TIME]
        return flying

    def _depart(self, flying: OnCurve, from_m: complex) -> Generator[None, None, bool]:
        """Enter the curve's block at its time, and return whether that was done at the time and place planned."""
        context = self._context
        one_way_s = self._tracker.one_way_s
        sends_s = flying.begins_s - one_way_s - _STEPS_BEFORE_STEERING / self._driver.aircraft.airframe.law_hz
        yield from self._blocks.wait(lambda: context.now_s >= sends_s, math.inf, None)
        sample = self._state.fresh_sample(context.now_s)
        if sample is None or not self._is_leased():
            return False
        place_m = complex(*sample.position_m[:2]) + complex(*sample.velocity_mps[:2]) * (flying.begins_s - sample.t_s)
        if abs(place_m - from_m) > BEGINS_WITHIN_M:
            return False
        for _ in self._blocks.enter(flying.recipe.block):
            yield
            if context.now_s > flying.begins_s + LATEST_DEPARTURE_S + one_way_s:
                return False
        return True

    def _confirm(self, flying: OnCurve) -> Steps:
        """Wait until the firmware reports that its guidance is running, and by a true altitude."""
        state_message = flying.recipe.drawn.curve.module.state_message
        yield from self._driver.retry(f"its {state_message}", lambda: None, lambda: flying.w_tracker.running)
        self._check_ground_reference(flying.w_tracker.law_up_m)

    def _check_ground_reference(self, law_up_m: float | None) -> None:
        """Raise CommandFailed if the law is steering by a false altitude.

        Until the flight plan sets the ground reference, the law measures from sea level, and dives by the site's
        elevation. No telemetry shows that before the law has run.
        """
        sample = self._state.sample
        if law_up_m is None or sample is None:
            return
        site_msl_m = self._context.frame.ground_msl_m
        shown_m = self._upload.altitude.to_send_m(site_msl_m + sample.position_m[2]) - site_msl_m
        if abs(law_up_m - shown_m) > _ALTITUDES_AGREE_M:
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
