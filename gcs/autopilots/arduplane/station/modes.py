"""Changes an ArduPlane's mode and holding circle. Each command is retried and read back."""

from collections.abc import Callable, Generator
from functools import partial
from typing import Any

from gcs.autopilots.arduplane import messages
from gcs.autopilots.arduplane.circles import asked_radius_m
from gcs.autopilots.arduplane.messages import SELF_FLYING_MODES, Mode
from gcs.autopilots.arduplane.speed import Speed
from gcs.guidance.vectors import Vector
from gcs.station.driver import CommandFailed, Driver, Steps
from gcs.station.links.outbox import Priority
from gcs.station.mavlink.channel import MavlinkChannel
from gcs.station.mavlink.tracker import Tracker
from gcs.wire import commands
from gcs.wire.mavlink import Frame, Message, mav

_HARMLESS = (mav.MAV_RESULT_ACCEPTED, mav.MAV_RESULT_IN_PROGRESS, mav.MAV_RESULT_TEMPORARILY_REJECTED)


class Modes:
    def __init__(self, driver: Driver, tracker: Tracker, channel: MavlinkChannel) -> None:
        self._driver = driver
        self._tracker = tracker
        self._channel = channel
        self._id = driver.aircraft.id
        self._results: dict[int, int] = {}
        self._target: Any = None
        self._speed = Speed()
        self.circle: tuple[Vector, float] | None = None  # as last read back

    @property
    def mode(self) -> int | None:
        return self._tracker.mode

    def receive(self, frame: Frame) -> None:
        if commands.acknowledges(frame, self._channel.system_id):
            self._speed.heard(frame)
            self._results[frame.message.command] = frame.message.result
        elif frame.message_id == mav.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT:
            self._target = frame.message

    def switch(self, wanted: Mode) -> Steps:
        """Change the mode. It gives up the moment that anyone else changes the mode: the safety pilot always wins."""
        began = self.mode
        if began not in SELF_FLYING_MODES:
            raise CommandFailed(f"it is in {self._driver.state.mode}, which is left to its safety pilot")

        def done() -> bool:
            if self.mode not in (began, wanted):
                raise CommandFailed(f"someone switched it to {self._driver.state.mode}")
            return self.mode == wanted

        asks = (
            messages.set_mode(self._id, wanted),
            commands.request(self._id, mav.MAVLINK_MSG_ID_HEARTBEAT),
        )
        if began != wanted:
            yield from self._command(wanted.name, mav.MAV_CMD_DO_SET_MODE, asks, done)

    def fall_back(self, with_altitude: bool) -> Steps:
        """Set the circle that the aircraft goes to whenever no bank is commanded.

        While it is being steered, its altitude is the steering's, and is left as it is.
        """
        driver = self._driver
        assignment = driver.aircraft.assignment
        lat_deg, lon_deg, _ = driver.context.frame.to_geodetic(*assignment.fallback_m)
        sample = driver.state.sample
        alt_msl_m = self._tracker.msl_m(
            assignment.fallback_up_m if with_altitude or sample is None else sample.position_m[2]
        )

        def done() -> bool:
            if self.mode != Mode.GUIDED:
                raise CommandFailed(f"it is in {driver.state.mode}")
            accepted = self._results.get(mav.MAV_CMD_DO_REPOSITION) == mav.MAV_RESULT_ACCEPTED
            return accepted and commands.is_centred(
                self._target, lat_deg, lon_deg, alt_msl_m if with_altitude else None
            )

        self._target = None
        asks = (
            messages.circle(self._id, lat_deg, lon_deg, alt_msl_m, asked_radius_m(assignment)),
            # On its own, the circle's altitude is reached only on arrival.
            *[messages.height(self._id, alt_msl_m)] * with_altitude,
            commands.request(self._id, mav.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT),
        )
        yield from self._command("the holding circle", mav.MAV_CMD_DO_REPOSITION, asks, done)
        self.circle = assignment.fallback

    def cruise(self) -> Generator[None, None, bool]:
        """Command cruise, since an aircraft keeps the last airspeed that it was sent. Return whether it takes any."""
        airframe = self._driver.aircraft.airframe
        speed = self._speed
        while any(airframe.trim_range_mps):
            number = speed.number
            asks = (speed.command(self._id, airframe.cruise_mps),)
            yield from self._command("its cruising speed", number, asks, partial(self._results.__contains__, number))
            if speed.number == number:
                return self._results[number] == mav.MAV_RESULT_ACCEPTED
        return True

    def _command(self, what: str, number: int, asks: tuple[Message, ...], done: Callable[[], bool]) -> Steps:
        def send() -> None:
            for index, message in enumerate(asks):
                self._channel.send(self._id, Priority.VITAL, ("command", index), message)

        def settled() -> bool:
            if done():
                return True
            result = self._results.get(number, mav.MAV_RESULT_ACCEPTED)
            if result not in _HARMLESS:
                name = mav.enums["MAV_RESULT"][result].name if result in mav.enums["MAV_RESULT"] else result
                hint = "; is it inside the autopilot's fence?" if number == mav.MAV_CMD_DO_REPOSITION else ""
                raise CommandFailed(f"the autopilot refused {what} ({name}){hint}")
            return False

        self._results.pop(number, None)
        try:
            yield from self._driver.retry(what, send, settled)
        finally:
            for index in range(len(asks)):
                self._channel.outbox.cancel(Priority.VITAL, (self._id, ("command", index)))
