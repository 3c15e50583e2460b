"""An autopilot's telemetry as readings in our frames and units. The conversion from MAVLink is made once, here."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

from gcs.geo import Enu, LocalFrame
from gcs.wire.mavlink import Frame, elapsed_s, mav

NO_FIX_WITHIN_DEG = 0.1  # all of it open sea
LATE_FRAME_S = 3.0  # a clock that steps back further than this has restarted
UNKNOWN_HEADING = 65535

_UNKNOWN_RSSI = 255
_STRONGEST_WIND_MPS = 100.0


class Fix(NamedTuple):
    """A position in the site's frame."""

    t_s: float  # on the autopilot's clock
    position_m: Enu
    velocity_mps: Enu  # over the ground
    heading_rad: float  # of the nose, anticlockwise from east


class Position(NamedTuple):
    """A position as the autopilot reports it."""

    time_ms: int
    lat_deg: float
    lon_deg: float
    msl_m: float
    velocity_mps: Enu  # over the ground
    heading_rad: float | None  # of the nose, anticlockwise from east

    @property
    def is_known(self) -> bool:
        return _is_a_place_deg(self.lat_deg, self.lon_deg)

    def fix(self, frame: LocalFrame, t_s: float, too_high_m: float = 0.0) -> Fix:
        """Put the position in the site's frame. `too_high_m` is the known error in its altitude."""
        _, lat_deg, lon_deg, msl_m, velocity_mps, heading_rad = self
        if heading_rad is None:
            heading_rad = math.atan2(velocity_mps[1], velocity_mps[0])
        return Fix(t_s, frame.to_enu(lat_deg, lon_deg, msl_m - too_high_m), velocity_mps, heading_rad)


class Home(NamedTuple):
    msl_m: float


class Bank(NamedTuple):
    bank_rad: float  # positive to the right; it may be NaN


class Airspeed(NamedTuple):
    airspeed_mps: float  # it may be NaN
    throttle_percent: int


class Wind(NamedTuple):
    """Where the air moves to."""

    east_mps: float
    north_mps: float

    @property
    def is_known(self) -> bool:
        return math.hypot(*self) < _STRONGEST_WIND_MPS


class Gps(NamedTuple):
    time_ms: int  # on the autopilot's clock, unless the receiver gives a date
    fix_type: int
    satellites: int  # 255 if not known
    msl_m: float
    error_m: float  # in altitude, by the receiver's own word; 0 if it does not say

    @property
    def has_fix(self) -> bool:
        return self.fix_type >= mav.GPS_FIX_TYPE_3D_FIX


class Health(NamedTuple):
    """The masks and the battery of a SYS_STATUS."""

    present: int
    enabled: int
    healthy: int
    battery_mv: int
    battery_percent: int
    booted_unix_us: int = 0  # a state report adds it, so that a log of one has a date


Reading: TypeAlias = Position | Home | Bank | Airspeed | Wind | Gps | Health


def readings_in(frame: Frame) -> Sequence[Reading]:
    """Return what an autopilot's frame says, in the order in which to take it."""
    reader = _READERS.get(frame.message_id)
    return reader(frame.message) if reader else ()


def has_position(message: Any) -> bool:
    return is_a_place(message.lat, message.lon)


def is_a_place(lat_e7: int, lon_e7: int) -> bool:
    """Return whether this is a real position. With no fix yet, an autopilot drifts from latitude and longitude 0."""
    return _is_a_place_deg(lat_e7 / 1e7, lon_e7 / 1e7)


def _is_a_place_deg(lat_deg: float, lon_deg: float) -> bool:
    lat_deg, lon_deg = abs(lat_deg), abs(lon_deg)
    return bool((lat_deg > NO_FIX_WITHIN_DEG or lon_deg > NO_FIX_WITHIN_DEG) and lat_deg <= 90 and lon_deg <= 180)


def read_fix(message: Any, frame: LocalFrame, t_s: float) -> Fix:
    """Put a GLOBAL_POSITION_INT in the site's frame."""
    return _position(message).fix(frame, t_s)


def _position(message: Any) -> Position:
    velocity_mps = (message.vy / 100, message.vx / 100, -message.vz / 100)
    heading_rad = None if message.hdg == UNKNOWN_HEADING else math.radians(90 - message.hdg / 100)
    return Position(
        message.time_boot_ms, message.lat / 1e7, message.lon / 1e7, message.alt / 1000, velocity_mps, heading_rad
    )


def _position_and_home(message: Any) -> Sequence[Reading]:
    position = _position(message)
    return (Home((message.alt - message.relative_alt) / 1000), position) if position.is_known else (position,)


def _wind_from(message: Any) -> Sequence[Reading]:
    """Read a WIND, which names the direction that the air comes from."""
    from_rad = math.radians(message.direction) if math.isfinite(message.direction) else math.nan
    return (Wind(-message.speed * math.sin(from_rad), -message.speed * math.cos(from_rad)),)


def _health(message: Any) -> Sequence[Reading]:
    masks = (
        message.onboard_control_sensors_present,
        message.onboard_control_sensors_enabled,
        message.onboard_control_sensors_health,
    )
    return (Health(*masks, message.voltage_battery, message.battery_remaining),)


def _gps(message: Any) -> Sequence[Reading]:
    time_ms = message.time_usec // 1000 % 2**32
    return (Gps(time_ms, message.fix_type, message.satellites_visible, message.alt / 1000, message.v_acc / 1000),)


_READERS: dict[int, Callable[[Any], Sequence[Reading]]] = {
    mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: _position_and_home,
    mav.MAVLINK_MSG_ID_ATTITUDE: lambda message: (Bank(message.roll),),
    mav.MAVLINK_MSG_ID_VFR_HUD: lambda message: (Airspeed(message.airspeed, message.throttle),),
    mav.MAVLINK_MSG_ID_WIND: _wind_from,
    mav.MAVLINK_MSG_ID_WIND_COV: lambda message: (Wind(message.wind_y, message.wind_x),),
    mav.MAVLINK_MSG_ID_GPS_RAW_INT: _gps,
    mav.MAVLINK_MSG_ID_SYS_STATUS: _health,
}


def read_signal_percent(message: Any) -> int | None:
    """Read the signal in a RADIO_STATUS, whose scale is each radio's own."""
    return None if message.rssi == _UNKNOWN_RSSI else round(100 * int(message.rssi) / (_UNKNOWN_RSSI - 1))


def bank_of_rad(w: float, x: float, y: float, z: float) -> float:
    """Return the bank in an attitude's quaternion."""
    return math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))


def bank_and_pitch_rad(quaternion: Sequence[float]) -> tuple[float, float]:
    """Return the bank and the pitch in a quaternion. Right wing down and nose up are positive."""
    a, b, c, d = quaternion
    return bank_of_rad(a, b, c, d), math.asin(min(max(2 * (a * c - b * d), -1), 1))


class BootClock:
    """An autopilot's 32-bit millisecond clock as seconds that go on past its wrap."""

    def __init__(self) -> None:
        self.restarts = 0
        self._ms: int | None = None

    def read(self, time_ms: int) -> float:
        """Return the time in seconds, nearest to the last one that `advance` took."""
        if self._ms is None:
            return time_ms / 1000
        return self._ms / 1000 + elapsed_s(time_ms, self._ms)

    def advance(self, time_ms: int) -> float | None:
        """Take a new reading. None means a repeat, or a frame that was overtaken on the way."""
        step_s = math.inf if self._ms is None else elapsed_s(time_ms, self._ms)
        if -LATE_FRAME_S < step_s <= 0:
            return None
        self.restarts += step_s < 0
        self._ms = time_ms if self._ms is None or step_s < 0 else self._ms + round(step_s * 1000)
        return self._ms / 1000
