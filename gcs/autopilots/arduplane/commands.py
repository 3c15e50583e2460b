"""Steers ArduPlane by a stream of bank, altitude and airspeed commands."""

from typing import Any

from gcs.autopilots.arduplane import messages
from gcs.autopilots.arduplane.speed import Speed
from gcs.autopilots.arduplane.traits import AIRSPEED_HZ
from gcs.companion.commands import AirspeedPace, Commands, Demands, Schedule
from gcs.plan.assignment import Assignment
from gcs.wire.mavlink import Frame, Message, mav

HEIGHT_HZ = 10.0  # any slower, and over a radio it porpoises

_AIRSPEED_STEP_MPS = 0.02
_REFUSALS = 3  # one may only have crossed with a change of mode


class ArduPlaneCommands(Commands):
    def __init__(self) -> None:
        self._schedule = Schedule()
        self._speed = Speed()
        self._airspeed = AirspeedPace(_AIRSPEED_STEP_MPS)

    @staticmethod
    def obeyed(beat: Any) -> bool:
        return (
            beat.autopilot == mav.MAV_AUTOPILOT_ARDUPILOTMEGA
            and beat.custom_mode == messages.Mode.GUIDED
            and bool(beat.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)
        )

    @property
    def speed_refused(self) -> bool:
        return self._speed.refusals >= _REFUSALS

    def heard(self, frame: Frame) -> None:
        number = self._speed.number
        self._speed.heard(frame)
        if self._speed.number != number:
            self._airspeed.sent_mps = 0.0  # so that it is sent again soon

    def steer(self, assignment: Assignment, demands: Demands, ground_msl_m: float) -> list[Message]:
        sent = [messages.bank(assignment.id, demands.bank_rad)]
        if self._schedule.due("height", 1 / HEIGHT_HZ, demands.t_s):
            sent.append(messages.height(assignment.id, demands.up_m + ground_msl_m))
        if self._airspeed.due(assignment, demands, (1 + self._speed.chatters) / AIRSPEED_HZ):
            sent.append(self._speed.command(assignment.id, demands.airspeed_mps))
        return sent

    def settle(self, assignment: Assignment, ground_msl_m: float) -> list[Message]:
        """Return the holding altitude and cruise, since it keeps the last of each that it was sent."""
        sent = [messages.height(assignment.id, assignment.fallback_up_m + ground_msl_m)]
        if any(assignment.airframe.trim_range_mps):
            sent.append(self._speed.command(assignment.id, assignment.airframe.cruise_mps))
        return sent
