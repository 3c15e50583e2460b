"""The standard telemetry of a simulated MAVLink autopilot."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from random import Random
from typing import ClassVar

from gcs.geo import LocalFrame
from gcs.guidance.vectors import Vector
from gcs.plan.sitl import Sitl
from gcs.sim.dubins import Dubins
from gcs.wire.mavlink import Message, clock_ms, compose, mav

_NOISE_TIME_S = 2.0  # an autopilot's estimate wanders; it does not jump
_WIND_LEARNING_S = 20.0  # ArduPlane SITL had found 2.4 of 3 m/s after 30 s
_GPS_DATE_UNIX_S = 1_780_000_000


class Instruments(ABC):
    """Makes telemetry messages from the flight model, with sensor noise. `makers` holds one for each message id."""

    version: ClassVar[int]  # of the firmware, a byte for each part
    cruising_throttle_percent = 48

    def __init__(self, body: Dubins, frame: LocalFrame, settings: Sitl, random: Random) -> None:
        self.uptime_at_zero_s = round(random.uniform(60, 600), 3)
        self.armed = not settings.parked
        self.board_id = random.getrandbits(63)
        self._body = body
        self._frame = frame
        self._settings = settings
        self._random = random
        self._now_s = 0.0
        self._wind_mps = 0j
        self._has_flown = not settings.parked  # for long enough to know the wind at the start
        self._error_m = [0.0, 0.0, 0.0]
        self._position: Message | None = None
        self._seen: tuple[int, int, int] | None = None
        self.makers: dict[int, Callable[[], Message]] = {
            mav.MAVLINK_MSG_ID_HEARTBEAT: self._heartbeat,
            mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: self._global_position,
            mav.MAVLINK_MSG_ID_ATTITUDE: self._attitude,
            mav.MAVLINK_MSG_ID_VFR_HUD: self._hud,
            mav.MAVLINK_MSG_ID_GPS_RAW_INT: self._gps,
            mav.MAVLINK_MSG_ID_SYS_STATUS: self._status,
            mav.MAVLINK_MSG_ID_WIND: self._wind,
            mav.MAVLINK_MSG_ID_SYSTEM_TIME: self._time,
            mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION: self._version,
        }

    def step(self, now_s: float, dt_s: float) -> None:
        self._now_s = now_s
        self._position = None
        self._seen = None
        share = 1.0 if self._has_flown else dt_s / _WIND_LEARNING_S
        self._has_flown = False
        self._wind_mps += (complex(*self._body.wind_mps) - self._wind_mps) * share
        if noise_m := self._settings.position_noise_m:
            keep = math.exp(-dt_s / _NOISE_TIME_S)
            kick_m = noise_m * math.sqrt(1 - keep * keep)
            for axis, error_m in enumerate(self._error_m):
                self._error_m[axis] = error_m * keep + self._random.gauss(0.0, kick_m)

    @property
    def _time_ms(self) -> int:
        return clock_ms(self._now_s + self.uptime_at_zero_s)

    def _place(self) -> tuple[int, int, int]:
        if self._seen is None:
            east_m, north_m, up_m = self._body.believed_m
            error_m = self._error_m
            lat_deg, lon_deg, alt_msl_m = self._frame.to_geodetic(
                east_m + error_m[0], north_m + error_m[1], up_m + error_m[2]
            )
            self._seen = round(lat_deg * 1e7), round(lon_deg * 1e7), round(alt_msl_m * 1000)
        return self._seen

    @property
    def booting(self) -> bool:
        return False

    @abstractmethod
    def _heartbeat(self) -> Message: ...

    def _global_position(self) -> Message:
        if self._position is None:
            east_mps, north_mps, climb_mps = self._body.velocity_mps
            if noise_mps := self._settings.velocity_noise_mps:
                east_mps += self._random.gauss(0, noise_mps)
                north_mps += self._random.gauss(0, noise_mps)
                climb_mps += self._random.gauss(0, noise_mps)
            # Without GPS the firmware goes on by dead reckoning, so positions keep coming.
            lat, lon, alt_mm = (0, 0, 0) if self.booting else self._place()
            self._position = compose(
                mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT,
                self._time_ms,
                lat,
                lon,
                alt_mm,
                alt_mm - round((self._frame.ground_msl_m + self._body.condition.arming_error_m) * 1000),
                round(north_mps * 100),
                round(east_mps * 100),
                round(-climb_mps * 100),
                round(self._heading_deg * 100) % 36000,
            )
        return self._position

    @property
    def _heading_deg(self) -> float:
        return (90 - math.degrees(self._body.heading_rad)) % 360

    def _attitude(self) -> Message:
        body = self._body
        pitch_rad = math.atan2(body.climb_mps, body.airspeed_mps)
        yaw_rad = math.remainder(math.radians(self._heading_deg), math.tau)
        return compose(
            mav.MAVLINK_MSG_ID_ATTITUDE, self._time_ms, body.bank_rad, pitch_rad, yaw_rad, body.roll_rate_rps, 0, 0
        )

    def _hud(self) -> Message:
        body = self._body
        speeds_mps = (body.ias_mps, math.hypot(*body.velocity_mps[:2]))
        alt_msl_m = body.believed_m[2] + self._frame.ground_msl_m
        climb_mps = body.velocity_mps[2]
        throttle = self.cruising_throttle_percent if body.throttle is None else round(100 * body.throttle)
        if not body.condition.engine_runs:
            throttle = 100  # it goes on asking for what it does not get
        return compose(mav.MAVLINK_MSG_ID_VFR_HUD, *speeds_mps, int(self._heading_deg), throttle, alt_msl_m, climb_mps)

    def _gps(self) -> Message:
        fix, satellites = (
            (mav.GPS_FIX_TYPE_3D_FIX, 14) if self._body.condition.has_gps else (mav.GPS_FIX_TYPE_NO_FIX, 3)
        )
        lat, lon, alt_mm = self._place()
        condition = self._body.condition
        speed_cmps = round(100 * math.hypot(*self._body.velocity_mps[:2]))
        return compose(
            mav.MAVLINK_MSG_ID_GPS_RAW_INT,
            self._time_ms * 1000,
            fix,
            lat,
            lon,
            alt_mm + round(1000 * (condition.gps_error_m[2] - condition.position_error_m(self._body.up_m)[2])),
            80,
            120,
            speed_cmps,
            65535,
            satellites,
            0,
            *[round(1000 * condition.gps_accuracy_m)] * 2,
        )

    @abstractmethod
    def _sensors(self) -> tuple[int, int, int]:
        """Return the masks of the sensors that are present, enabled and healthy."""

    def _status(self) -> Message:
        condition = self._body.condition
        battery = (round(1000 * condition.battery_v), 600, round(100 * condition.battery_left))
        return compose(mav.MAVLINK_MSG_ID_SYS_STATUS, *self._sensors(), 200, *battery)

    def _wind(self) -> Message:
        east_mps, north_mps = self._wind_mps.real, self._wind_mps.imag
        return compose(
            mav.MAVLINK_MSG_ID_WIND, math.degrees(math.atan2(-east_mps, -north_mps)), math.hypot(east_mps, north_mps), 0
        )

    def home(self, home_m: Vector) -> Message:
        lat_deg, lon_deg, alt_msl_m = self._frame.to_geodetic(*home_m)
        return compose(
            mav.MAVLINK_MSG_ID_HOME_POSITION, round(lat_deg * 1e7), round(lon_deg * 1e7), round(alt_msl_m * 1000)
        )

    def target(self, target_m: Vector) -> Message:
        lat_deg, lon_deg, alt_msl_m = self._frame.to_geodetic(*target_m)
        place = (round(lat_deg * 1e7), round(lon_deg * 1e7), alt_msl_m)
        return compose(
            mav.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT,
            self._time_ms,
            mav.MAV_FRAME_GLOBAL,
            0xFDF8,
            *place,
        )

    def _time(self) -> Message:
        return compose(mav.MAVLINK_MSG_ID_SYSTEM_TIME, round((_GPS_DATE_UNIX_S + self._now_s) * 1e6), self._time_ms)

    def _version(self) -> Message:
        blank = [0] * 8
        return compose(
            mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION,
            mav.MAV_PROTOCOL_CAPABILITY_MAVLINK2,
            self.version,
            0,
            0,
            0,
            blank,
            blank,
            blank,
            0,
            0,
            self.board_id,
        )
