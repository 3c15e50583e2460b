"""The true position and the wind of one NPS process, over the ports that it keeps for FlightGear."""

import math
import struct
from collections import deque
from contextlib import suppress

import numpy as np

from gcs.geo import Enu, LocalFrame
from gcs.links.address import LOOPBACK
from gcs.runtime.firmware.children import LoopbackPort, unused_port
from gcs.runtime.firmware.timekeeping import FirmwareClock

_STATE = struct.Struct("=8xddf44xI")  # longitude, latitude, altitude, and the time in whole seconds
_WIND = struct.Struct("=8x3f12x")  # where the air moves to: north, east and down
_STATES_PER_S = 30  # of real time
_FITTED = 12  # states


class Truth:
    """Reads where the aircraft really is.

    NPS flies in bursts 40 ms apart, and its states carry no finer time than a second. So each is timed by its
    arrival, and a line through the last few takes the jitter out.
    """

    def __init__(self, port: LoopbackPort, frame: LocalFrame, clock: FirmwareClock) -> None:
        self.speed = 1.0  # in times real time
        self.latest_m: Enu | None = None
        self._port = port
        self._frame = frame
        self._clock = clock
        self._wind_port = unused_port()
        self._states: deque[tuple[float, float, float, float]] = deque(maxlen=_FITTED)
        self._first_second: int | None = None
        self._second = 0
        self._since_second = 0

    @property
    def arguments(self) -> list[str]:
        """Those that make NPS use our ports."""
        return ["--fg_host", LOOPBACK, "--fg_port", str(self._port.number), "--fg_port_in", str(self._wind_port)]

    def read(self, now_s: float) -> list[bytes]:
        before_m = self.latest_m
        for data in self._port.datagrams():
            if len(data) >= _STATE.size:
                lon_rad, lat_rad, msl_m, second = _STATE.unpack_from(data)
                self.latest_m = self._frame.to_enu(math.degrees(lat_rad), math.degrees(lon_rad), msl_m)
                self._count_time(second)
        if self.latest_m is not None and self.latest_m != before_m and (due_s := self._clock.due_s) is not None:
            self._states.append((due_s - self.speed / _STATES_PER_S / 2, *self.latest_m))
        return []

    def position_m(self, now_s: float) -> Enu:
        assert self.latest_m is not None
        if len(self._states) < _FITTED // 2:
            return self.latest_m
        states = np.array(self._states)
        east_m, north_m, up_m = np.polyfit(states[:, 0] - now_s, states[:, 1:], 1)[1].tolist()
        return east_m, north_m, up_m

    def set_wind(self, wind_mps: Enu) -> None:
        east_mps, north_mps, up_mps = wind_mps
        with suppress(BlockingIOError, ConnectionError):
            self._port.socket.sendto(_WIND.pack(north_mps, east_mps, -up_mps), (LOOPBACK, self._wind_port))

    def _count_time(self, second: int) -> None:
        """Tell the clock the time. Within a second, that is counted in states."""
        self._since_second = self._since_second + 1 if second == self._second else 0
        self._second = second
        self._first_second = self._first_second or second
        self._clock.hear(second - self._first_second + min(self._since_second * self.speed / _STATES_PER_S, 1.0))
