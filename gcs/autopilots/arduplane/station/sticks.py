"""Finds out how the safety pilot's sticks reach an ArduPlane.

ExpressLRS in MAVLink mode sends them as overrides, under the station's system id, and the autopilot counts each as the
station's heartbeat. They never pass the station. They show only in RC_CHANNELS, as values that no receiver has given.
"""

import math
from collections.abc import Iterator
from enum import Enum, auto

from gcs.checks.findings import Finding, no_go, warning
from gcs.plan.plan import Aircraft
from gcs.wire import commands
from gcs.wire.mavlink import Frame, Message, is_autopilot_heartbeat, mav

_CHANNELS = 16
_TRIMMED = 4  # without sticks, the autopilot puts these first channels at their trims
_UNUSED_US = (0, 65535)
_AGAIN_S = 10.0


class Source(Enum):
    """Where the sticks come from."""

    NOWHERE = auto()
    RECEIVER = auto()
    MAVLINK = auto()


class Sticks:
    """Reads where the sticks come from, until they have been seen with the aircraft armed."""

    def __init__(self, system: int) -> None:
        self.source: Source | None = None  # not known yet
        self._system = system
        self._armed = False
        self._read_at_s = -math.inf

    def receive(self, frame: Frame, now_s: float) -> None:
        if is_autopilot_heartbeat(frame):
            armed = bool(frame.message.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)
            if armed and not self._armed:
                self.source = None  # its transmitter may have been off until now
            self._armed = armed
        elif frame.message_id == mav.MAVLINK_MSG_ID_RC_CHANNELS:
            message = frame.message
            beyond = range(max(message.chancount, _TRIMMED) + 1, _CHANNELS + 1)
            if any(getattr(message, f"chan{number}_raw") not in _UNUSED_US for number in beyond):
                self.source = Source.MAVLINK
            else:
                self.source = Source.RECEIVER if message.chancount else Source.NOWHERE
            self._read_at_s = now_s

    def requests(self, now_s: float) -> list[Message]:
        settled = self._armed and self.source is not Source.NOWHERE
        due = self.source is None or (not settled and now_s - self._read_at_s > _AGAIN_S)
        return [commands.request(self._system, mav.MAVLINK_MSG_ID_RC_CHANNELS)] * due

    def findings(self, aircraft: Aircraft, signed: bool) -> Iterator[Finding]:
        id_ = aircraft.id
        if self.source is None:
            yield no_go("parameters.waiting_for_sticks", "waiting to hear how its pilot's sticks reach it", id_)
        elif self.source is Source.MAVLINK:
            text = (
                "its pilot's sticks come over MAVLink, as ExpressLRS sends them, so its failsafe would not fire if gcs "
                "stopped; "
            )
            if aircraft.traits.has_companion:
                then = "its companion would fly its exit, and leave it on its holding circle in GUIDED"
                yield warning("link.sticks_hide_station", text + then, id_)
            else:
                remedy = "fit a companion, or give the sticks a receiver of their own"
                yield no_go("link.sticks_hide_station", text + remedy, id_)
        elif self.source is Source.NOWHERE and signed:
            text = (
                "no sticks reach it, so nobody could take it over; switch its transmitter on. With a signing key set, "
                "the autopilot drops the sticks that ExpressLRS sends over MAVLink"
            )
            yield no_go("link.no_sticks", text, id_)
        elif self.source is Source.NOWHERE:
            text = (
                "no sticks reach it, so nobody could take it over; switch its transmitter on. ExpressLRS in MAVLink "
                f"mode must send to system {id_}, from the station's id"
            )
            yield warning("link.no_sticks", text, id_)
