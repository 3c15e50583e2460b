"""The rehearsal's own port on one SITL process, for setting it up and for its true position. No station is on it."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, ClassVar

from gcs.errors import GcsError
from gcs.geo import Enu, LocalFrame
from gcs.runtime.firmware.aircraft import Steps
from gcs.runtime.firmware.children import LoopbackPort, SerialLine
from gcs.runtime.firmware.timekeeping import FirmwareClock
from gcs.wire.dialect import describe_mode
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Decoder, Encoder, Frame, Message, compose, mav
from gcs.wire.rally import RallyPoint

SERVICE_COMPONENT = 25  # not the station's, or the autopilot would route differently
_SILENCE_S = 30.0  # of real time
_ASK_EVERY_S = 0.5


class ServicePort:
    """A MAVLink connection to one SITL process."""

    time_message: ClassVar[int] = mav.MAVLINK_MSG_ID_SYSTEM_TIME
    truth_message: ClassVar[int] = mav.MAVLINK_MSG_ID_SIM_STATE

    def __init__(
        self, aircraft_id: int, station_id: int, port: LoopbackPort | SerialLine, clock: FirmwareClock
    ) -> None:
        self.id = aircraft_id
        self.clock = clock
        self.latest: dict[int, Any] = {}  # by message id
        self.state_at_s = 0.0  # when the latest truth was true, on the firmware's clock
        self.parameters: dict[str, float] = {}  # as it has reported them
        self.last_text = ""
        self._port = port
        self._decoder = Decoder()
        self._encoder = Encoder(station_id, SERVICE_COMPONENT)
        self._heard_at_wall_s = time.perf_counter()

    @property
    def mode(self) -> str:
        return describe_mode(self.latest[mav.MAVLINK_MSG_ID_HEARTBEAT])

    def read(self, now_s: float) -> list[bytes]:
        for frame in self._decoder.feed(self._port.read()):
            if (frame.system, frame.component) != (self.id, AUTOPILOT_COMPONENT):
                continue
            self.latest[frame.message_id] = message = frame.message
            if frame.message_id == self.time_message:
                self._heard_at_wall_s = time.perf_counter()
                self.clock.hear(message.time_boot_ms / 1000)
            elif frame.message_id == self.truth_message:
                self.state_at_s = self.clock.boot_s  # it has no time, and is sent straight after one
            elif frame.message_id == mav.MAVLINK_MSG_ID_PARAM_VALUE:
                self.take_parameter(frame)
            elif frame.message_id == mav.MAVLINK_MSG_ID_STATUSTEXT:
                self.last_text = message.text
        return []

    def take_parameter(self, frame: Frame) -> None:
        self.parameters[frame.message.param_id] = frame.message.param_value

    def send(self, *messages: Message) -> None:
        for message in messages:
            self._port.write(self._encoder.encode(message))

    def setting(self, name: str, value: float) -> Message:
        fields = (name.encode(), value, mav.MAV_PARAM_TYPE_REAL32)
        return compose(mav.MAVLINK_MSG_ID_PARAM_SET, self.id, AUTOPILOT_COMPONENT, *fields)

    def has(self, name: str, value: float) -> bool:
        return math.isclose(self.parameters.get(name, math.nan), value, rel_tol=1e-6, abs_tol=1e-12)

    def until(self, what: str, done: Callable[[], object], within_s: float, *asks: Message) -> Steps:
        """Send `asks` again and again until `done`. `within_s` is on the firmware's clock."""
        began_s = self.clock.boot_s
        asked_at_s = -math.inf
        while not done():
            if time.perf_counter() - self._heard_at_wall_s > _SILENCE_S:
                raise GcsError(
                    f"aircraft {self.id}'s firmware has been silent for {_SILENCE_S:g} s, and did not {what}"
                )
            if self.clock.boot_s - began_s > within_s:
                said = f"; it last said {self.last_text!r}" if self.last_text else ""
                raise GcsError(f"aircraft {self.id}'s firmware did not {what}{said}")
            if self.clock.boot_s - asked_at_s >= _ASK_EVERY_S or not self.clock.boot_s:
                asked_at_s = self.clock.boot_s
                self.send(*asks)
            yield

    def set_all(self, values: Mapping[str, float]) -> Steps:
        for name, value in values.items():
            yield from self.until(
                f"take {name} = {value:g}; is there such a parameter in this version?",
                partial(self.has, name, value),
                10.0,
                self.setting(name, value),
            )

    def upload_rally_points(self, frame: LocalFrame, points_m: Sequence[Enu]) -> Steps:
        to = (self.id, AUTOPILOT_COMPONENT)
        rally = mav.MAV_MISSION_TYPE_RALLY
        items = [RallyPoint.at(frame, point_m).item(to, number) for number, point_m in enumerate(points_m)]
        count = compose(mav.MAVLINK_MSG_ID_MISSION_COUNT, *to, len(items), rally)

        def accepted() -> bool:
            answer = self.latest.get(mav.MAVLINK_MSG_ID_MISSION_ACK)
            return not items or (answer is not None and answer.type == mav.MAV_MISSION_ACCEPTED)

        yield from self.until("take its rally points", accepted, 20, count, *items)
