"""The relay benchmark's aircraft: just enough of an autopilot and a companion to be engaged, and then a steady load.

Each sends a position and its w at 10 Hz and a heartbeat at 1 Hz. A w is its own serial number, so it can be
known again when it comes back.
"""

import select
import selectors
import socket
import time

from gcs.autopilots.arduplane.messages import Mode
from gcs.autopilots.arduplane.simulated.parameters import field_parameters, field_rally_m
from gcs.plan.plan import Plan
from gcs.sim.setup import Setup, set_up
from gcs.wire import formation
from gcs.wire.mavlink import STATION_COMPONENT, Decoder, Encoder, Frame, compose, mav
from gcs.wire.rally import RALLY, RallyPoint
from gcs.wire.segment_kind import SegmentKind
from gcs.wire.tunnel import from_tunnel, to_tunnel

_VTOL_STATE = mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE
_STICKS = mav.MAVLINK_MSG_ID_RC_CHANNELS
_W_STEP = 1e-7  # far less than a lap in all


class Dummy:
    def __init__(self, setup: Setup, port: int) -> None:
        plan = setup.plan
        id_ = setup.aircraft.id
        self.id = id_
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.connect(("127.0.0.1", port))
        self.socket.setblocking(False)
        self._parameters = field_parameters(setup)
        self._rally = RallyPoint.at(plan.frame, field_rally_m(setup)[0])
        lat_deg, lon_deg, msl_m = plan.frame.to_geodetic(120, 0, 60 + 10 * id_)
        self._place = (round(lat_deg * 1e7), round(lon_deg * 1e7), round(msl_m * 1000), 60_000 + 10_000 * id_)
        self._autopilot = Encoder(id_, 1)
        self._companion = Encoder(id_, 191)
        self._mode = Mode.LOITER
        self._tag = 0
        self._segment = SegmentKind.NONE
        self._target = (0, 0, 0.0)

    @property
    def steering(self) -> bool:
        return self._segment.in_formation

    def _send(self, data: bytes) -> None:
        try:  # noqa: SIM105
            self.socket.send(data)
        except ConnectionError:
            pass

    def _say(self, message) -> None:
        self._send(self._autopilot.encode(message))

    def _beat(self) -> None:
        self._say(compose(mav.MAVLINK_MSG_ID_HEARTBEAT, 1, 3, 129, self._mode, 4, 3))

    def send(self, serial: int) -> float:
        """Returns the moment at which the w left."""
        time_ms = round(time.perf_counter() * 1000) % 2**32
        if serial % 10 == self.id % 10:
            self._beat()
        self._say(compose(mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, time_ms, *self._place, 1200, 0, 0, 0))
        progress = formation.Progress(self._tag, [serial * _W_STEP], [0.0])
        setpoints = formation.Setpoints(0, 0, 12)
        report = formation.StateReport(time_ms, self._segment, 0, None, progress, setpoints, (0, 0, 0))
        data = self._companion.encode(to_tunnel(report, 255, STATION_COMPONENT))
        sent_s = time.perf_counter()
        self._send(data)
        return sent_s

    def obey(self, order: formation.Order) -> None:
        self._segment = SegmentKind.FORMATION if order.command == formation.GuidanceCommand.STEER else SegmentKind.NONE
        self._tag = formation.tag_of(order.checksum)
        status = formation.Status(1, order.checksum, order.checksum, order.engagement, int(not self.steering), 2, 1)
        report = formation.StateReport(0, self._segment, status=status)
        self._send(self._companion.encode(to_tunnel(report, 255, STATION_COMPONENT)))

    def answer(self, frame: Frame) -> None:
        message = frame.message
        if frame.message_id == mav.MAVLINK_MSG_ID_TIMESYNC:
            self._say(compose(mav.MAVLINK_MSG_ID_TIMESYNC, time.perf_counter_ns(), message.ts1))
        elif frame.message_id == mav.MAVLINK_MSG_ID_PARAM_REQUEST_READ and message.param_id in self._parameters:
            self._say(
                compose(
                    mav.MAVLINK_MSG_ID_PARAM_VALUE,
                    message.param_id.encode(),
                    self._parameters[message.param_id],
                    9,
                    1,
                    0,
                )
            )
        elif frame.message_id == mav.MAVLINK_MSG_ID_MISSION_REQUEST_LIST:
            kind = message.mission_type
            self._say(compose(mav.MAVLINK_MSG_ID_MISSION_COUNT, 255, STATION_COMPONENT, int(kind == RALLY), kind))
        elif frame.message_id == mav.MAVLINK_MSG_ID_MISSION_REQUEST_INT:
            self._say(self._rally.item((255, STATION_COMPONENT), 0))
        elif frame.message_id == mav.MAVLINK_MSG_ID_COMMAND_LONG and message.param1 == mav.MAVLINK_MSG_ID_HOME_POSITION:
            self._say(compose(mav.MAVLINK_MSG_ID_HOME_POSITION, *self._place[:2]))
        elif frame.message_id == mav.MAVLINK_MSG_ID_COMMAND_LONG and message.param1 == _STICKS:
            self._say(compose(_STICKS, 0, 8))
        elif frame.message_id == mav.MAVLINK_MSG_ID_COMMAND_LONG and message.param1 == _VTOL_STATE:
            self._say(compose(_VTOL_STATE))
        elif frame.message_id == mav.MAVLINK_MSG_ID_COMMAND_LONG and message.command == mav.MAV_CMD_GUIDED_CHANGE_SPEED:
            self._say(compose(mav.MAVLINK_MSG_ID_COMMAND_ACK, message.command, 0))
        elif frame.message_id == mav.MAVLINK_MSG_ID_COMMAND_INT:
            self._target = (message.x, message.y, message.z)
            self._say(compose(mav.MAVLINK_MSG_ID_COMMAND_ACK, message.command, 0))
            self._say(compose(mav.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT, 0, 0, 0, *self._target, *[0] * 8))
        elif frame.message_id == mav.MAVLINK_MSG_ID_COMMAND_LONG and message.command == mav.MAV_CMD_DO_SET_MODE:
            self._mode = int(message.param2)
            self._beat()


def _ready(selector: selectors.BaseSelector, wait_s: float):
    """epoll rounds a wait up to a millisecond, which would bunch the load; spinning would rob what is measured."""
    if not hasattr(selector, "fileno"):
        return selector.select(wait_s)
    return selector.select(0) if select.select([selector], [], [], wait_s)[0] else []


def run_load(plan: Plan, port: int, tap: socket.socket | None, timed_s: float, on_start) -> tuple[list[float], int]:
    """The delays in seconds, and how many were due. With `tap`, each w is expected there once, unchanged."""
    fleet = [Dummy(setup, port) for _, setup in sorted(set_up(plan, 1).items())]
    selector = selectors.DefaultSelector()
    decoder = Decoder()
    for dummy in fleet:
        selector.register(dummy.socket, selectors.EVENT_READ, dummy)
    if tap is not None:
        selector.register(tap, selectors.EVENT_READ)
    sent_s: dict[tuple[int, int], float] = {}
    delays_s = []
    count = 0
    zero_s = time.perf_counter()
    start_s = None
    while start_s is None or time.perf_counter() < start_s + timed_s + 0.5:
        now_s = time.perf_counter()
        if start_s is None and now_s - zero_s > 5 and (tap is not None or all(dummy.steering for dummy in fleet)):
            start_s = now_s + 3
        if start_s is None and now_s - zero_s > 120:
            raise SystemExit("the station never engaged")
        if now_s >= zero_s + count * 0.1 / len(fleet):
            serial, index = divmod(count, len(fleet))
            at_s = fleet[index].send(serial)
            count = count + 1
            if start_s is not None and start_s <= at_s < start_s + timed_s:
                if not sent_s:
                    on_start()
                sent_s[fleet[index].id, serial] = at_s
        wait_s = zero_s + count * 0.1 / len(fleet) - time.perf_counter()
        for key, _ in _ready(selector, max(wait_s, 0)):
            try:
                data = key.fileobj.recv(65535)
                at_s = time.perf_counter()
            except OSError:
                continue
            for frame in decoder.feed(data):
                message = from_tunnel(frame, *frame.target) if frame.message_id == mav.MAVLINK_MSG_ID_TUNNEL else None
                found = []
                if isinstance(message, formation.StateReport) and message.progress:
                    found.append((frame.system, message.progress.w))
                elif isinstance(message, formation.Uplink):
                    for _, entry in message.entries:
                        if isinstance(entry, formation.NeighbourW):
                            found.append((entry.sender, entry.w))
                        elif isinstance(entry, formation.Order):
                            key.data.obey(entry)
                elif key.data is not None and frame.message_id:
                    key.data.answer(frame)
                names = ((sender, round(w[0] / _W_STEP)) for sender, w in found)
                delays_s += [at_s - sent_s[name] for name in names if name in sent_s]
    return delays_s, len(sent_s) * (1 if tap is not None else 2)
