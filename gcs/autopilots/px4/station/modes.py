"""Changes a PX4's mode. It obeys us in any mode, so it is for us not to take it from its pilot.

A command is sent only in answer to a heartbeat that shows the mode unchanged, and never again blind. The first
acknowledgement always says yes, so only a heartbeat shows that it worked.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from gcs.autopilots.px4 import messages
from gcs.autopilots.px4.freeze import THAW_S, Attitude
from gcs.autopilots.px4.messages import SELF_FLYING_MODES, Mode
from gcs.companion.commands import Schedule
from gcs.station.driver import CommandFailed, Driver, Steps
from gcs.station.links.outbox import Priority
from gcs.station.mavlink.channel import MavlinkChannel
from gcs.station.mavlink.tracker import Tracker
from gcs.wire import commands
from gcs.wire.mavlink import Frame, Message, is_autopilot_heartbeat, mav

_ATTITUDE_EVERY_S = 0.2
_MOST_REFUSALS = 3  # OFFBOARD is refused until the stream has been noticed


class Modes:
    def __init__(self, driver: Driver, tracker: Tracker, channel: MavlinkChannel) -> None:
        self.attitude = Attitude()
        self.holds_for_us = False  # a Hold that it is in is one that we asked for
        self._driver = driver
        self._tracker = tracker
        self._channel = channel
        self._id = driver.aircraft.id
        self._on_heartbeat: Callable[[], None] | None = None
        self._refusals: dict[int, int] = {}
        self._target: Any = None

    @property
    def mode(self) -> int | None:
        return self._tracker.mode

    def receive(self, frame: Frame) -> None:
        if is_autopilot_heartbeat(frame):
            self.holds_for_us &= self.mode in (Mode.OFFBOARD, Mode.HOLD) and not self._driver.state.failsafe
            if act := self._on_heartbeat:
                self._on_heartbeat = None
                act()
        elif commands.acknowledges(frame, self._channel.system_id) and frame.message.result != mav.MAV_RESULT_ACCEPTED:
            self._refusals[frame.message.command] = self._refusals.get(frame.message.command, 0) + 1
        elif frame.message_id == mav.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT:
            self._target = frame.message

    def switch(self, wanted: Mode) -> Steps:
        """Change the mode, even if a failsafe has it in that mode already: that would give it back to a stream."""
        asked = not self._driver.state.failsafe

        def send() -> None:
            nonlocal asked
            asked = True
            self._send(messages.set_mode(self._id, wanted))

        if not (self.mode == wanted and asked):
            yield from self._command(wanted, mav.MAV_CMD_DO_SET_MODE, send, lambda: asked)

    def enter_offboard(self) -> Steps:
        """Enter OFFBOARD on attitude setpoints. Another stream must follow within the time-out.

        They freeze 1.16 less often than a path does. They last long enough to clear that, and for a companion to
        have had a heartbeat.
        """
        context = self._driver.context
        schedule = Schedule()

        def stream() -> None:
            if schedule.due("attitude", _ATTITUDE_EVERY_S, context.now_s):
                self._channel.send(self._id, Priority.VITAL, "attitude", self.attitude.as_before(self._id))

        stream()
        for _ in self.switch(Mode.OFFBOARD):
            stream()
            yield
        self.holds_for_us = False
        until_s = context.now_s + THAW_S
        while context.now_s < until_s:
            self._require(Mode.OFFBOARD)
            stream()
            yield

    def orbit(self) -> Steps:
        """Put the aircraft in Hold on its holding circle, and read that back."""
        assignment = self._driver.aircraft.assignment
        lat_deg, lon_deg, _ = self._driver.context.frame.to_geodetic(*assignment.fallback_m)
        alt_msl_m = self._tracker.msl_m(assignment.fallback_up_m)

        def send() -> None:
            self.holds_for_us = True
            circle = messages.orbit(self._id, lat_deg, lon_deg, alt_msl_m, assignment.fallback_radius_m)
            self._send(circle, commands.request(self._id, mav.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT))

        def has_circle() -> bool:
            if self.mode == Mode.HOLD and not self.holds_for_us:
                raise CommandFailed("someone switched it to HOLD")
            return commands.is_centred(self._target, lat_deg, lon_deg, alt_msl_m)

        self._target = None
        yield from self._command(Mode.HOLD, messages.DO_ORBIT, send, has_circle)

    def _command(self, wanted: Mode, number: int, send: Callable[[], None], right: Callable[[], bool]) -> Steps:
        state = self._driver.state
        began = self.mode
        in_failsafe = self._driver.state.failsafe
        if began not in SELF_FLYING_MODES:
            raise CommandFailed(f"it is in {state.mode}, which is left to its safety pilot")

        def done() -> bool:
            self._require(began, wanted)
            if state.failsafe and not in_failsafe:
                raise CommandFailed(f"a failsafe has put it in {state.mode}")
            if self._refusals.get(number, 0) >= _MOST_REFUSALS:
                raise CommandFailed(f"the autopilot refused {wanted.name}")
            return self.mode == wanted and right()

        def send_if_unchanged() -> None:
            with suppress(CommandFailed):  # the procedure raises it at its next step
                if not done():
                    send()

        def look() -> None:
            self._on_heartbeat = send_if_unchanged
            self._send()

        self._refusals.pop(number, None)
        what = "its circle, which must be inside its own fence," if wanted is Mode.HOLD else wanted.name
        try:
            yield from self._driver.retry(what, look, done)
        finally:
            self._on_heartbeat = None
            self._channel.outbox.cancel(Priority.VITAL, (self._id, ("command", 0)))

    def _require(self, *modes: int | None) -> None:
        if self.mode not in modes:
            raise CommandFailed(f"someone switched it to {self._driver.state.mode}")

    def _send(self, *asks: Message) -> None:
        """Send these, and ask for a heartbeat, since PX4 sends none at a change of mode."""
        for index, message in enumerate(asks):
            self._channel.send(self._id, Priority.VITAL, ("command", index), message)
        self._channel.send(self._id, Priority.VITAL, "mode", commands.request(self._id, mav.MAVLINK_MSG_ID_HEARTBEAT))
