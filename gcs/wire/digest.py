"""The digest: a companion's one short report, which takes the place of its autopilot's streams on a narrow link.

It is turned back into those streams as it arrives, so nothing else needs to know of it. See docs/protocol.md.
"""

import math
import struct
from collections.abc import Mapping
from enum import IntEnum
from typing import Any, NamedTuple

from gcs.guidance.vectors import clip
from gcs.wire.formation import TUNNEL_BYTES, Digest, FormationMessage, Report, Status, WireError, pack, unpack
from gcs.wire.mavlink import Message, compose, elapsed_s, mav
from gcs.wire.short_w import pack_w, unpack_w


class Part(IntEnum):
    """Each has a bit in the digest's first byte, and they follow in this order."""

    POSITION = 0
    STATUS = 1
    GPS = 2
    SETTING = 3  # home and the wind
    HEALTH = 4
    REPORT = 5


HEAD = struct.Struct("<BI")  # the parts, with `avoiding` in the top two bits, and the time
ROOM_BYTES = TUNNEL_BYTES - 1 - HEAD.size
_STATUS_KEY = pack(Status(0, 0, 0, 0, 0, 0, 0))[:1]
_STATUS_BYTES = len(pack(Status(0, 0, 0, 0, 0, 0, 0))) - 1
FORMS = {
    Part.POSITION: struct.Struct("<iiihhhBbeB"),
    Part.STATUS: struct.Struct(f"{_STATUS_BYTES}s"),
    Part.GPS: struct.Struct("<BBiHh"),
    Part.SETTING: struct.Struct("<iee"),
    Part.HEALTH: struct.Struct("<IIIHbq"),
    Part.REPORT: struct.Struct("<Hbbe"),  # and then w
}
_NO_HEADING = 255
_NO_BANK = -128
_BANK_RAD = math.pi / 127
_CLIMB_MPS = 0.1  # for each step of a byte
_GPS_NEAR_S = 2.5


def position_part(position: Any, attitude: Any, hud: Any) -> bytes:
    """From the autopilot's messages. The last two may be None."""
    heading = _NO_HEADING if position.hdg > 36000 else round(position.hdg / 36000 * 255) % 255
    bank = _byte(attitude.roll / _BANK_RAD) if attitude and math.isfinite(attitude.roll) else _NO_BANK
    airspeed_mps, throttle = (_half(hud.airspeed), min(hud.throttle, 255)) if hud else (math.nan, 0)
    place = (position.lat, position.lon, position.alt, position.vx, position.vy, position.vz)
    return FORMS[Part.POSITION].pack(*place, heading, bank, airspeed_mps, throttle)


def status_part(status: Status) -> bytes:
    return pack(status)[1:]


def gps_part(gps: Any, time_ms: int) -> bytes:
    # Its time may be a date, and is then no use.
    later_s = elapsed_s(gps.time_usec // 1000 % 2**32, time_ms)
    later_ms = round(1000 * later_s) * (abs(later_s) < _GPS_NEAR_S)
    return FORMS[Part.GPS].pack(
        gps.fix_type, gps.satellites_visible, gps.alt, min(-(-gps.v_acc // 10), 65535), later_ms
    )


def setting_part(position: Any, wind: Any) -> bytes:
    from_deg, speed_mps = (_half(wind.direction), _half(wind.speed)) if wind else (math.nan, math.nan)
    return FORMS[Part.SETTING].pack(_int32(position.alt - position.relative_alt), from_deg, speed_mps)


def health_part(health: Any, time: Any) -> bytes:
    sensors = (
        health.onboard_control_sensors_present,
        health.onboard_control_sensors_enabled,
        health.onboard_control_sensors_health,
    )
    booted_us = (time.time_unix_usec - 1000 * time.time_boot_ms) % 2**63 if time and time.time_unix_usec else 0
    return FORMS[Part.HEALTH].pack(*sensors, health.voltage_battery, health.battery_remaining, booted_us)


def report_part(report: Report) -> bytes:
    asked = _byte(report.bank_rad / _BANK_RAD), _byte(report.climb_mps / _CLIMB_MPS), report.airspeed_mps
    return FORMS[Part.REPORT].pack(report.tag, *asked) + pack_w(report.w, report.w_rate)


def make_digest(time_ms: int, parts: Mapping[Part, bytes], avoiding: int = 0) -> Digest:
    head = HEAD.pack(sum(1 << part for part in parts) | avoiding << 6, time_ms)
    return Digest(head + b"".join(parts[part] for part in sorted(parts)))


class Expanded(NamedTuple):
    from_companion: list[FormationMessage]  # a report here has no phi, which is left at 0
    from_autopilot: list[Message]


class Expander:
    """Of one aircraft's digests. It gives no position until it has been told the height of home."""

    def __init__(self) -> None:
        self._home_mm: int | None = None

    def expand(self, digest: Digest) -> Expanded:
        """Raises WireError."""
        try:
            return self._expand(digest.data)
        except (struct.error, IndexError):
            raise WireError("Digest has the wrong length") from None

    def _expand(self, data: bytes) -> Expanded:
        bits, time_ms = HEAD.unpack_from(data)
        at = HEAD.size
        parts = {}
        for part in Part:
            if bits >> part & 1:
                parts[part] = FORMS[part].unpack_from(data, at)
                at = at + FORMS[part].size
        found = Expanded([], [])
        if Part.STATUS in parts:
            found.from_companion.append(unpack(_STATUS_KEY + parts[Part.STATUS][0]))
        if Part.REPORT in parts:
            tag, bank, climb, airspeed_mps = parts[Part.REPORT]
            w, w_rate, at = unpack_w(data, at)
            if not math.isfinite(airspeed_mps):
                raise WireError("Digest holds a number that is not finite")
            asked = bank * _BANK_RAD, climb * _CLIMB_MPS, airspeed_mps
            found.from_companion.append(Report(tag, time_ms, 0.0, 0.0, 0.0, *asked, bits >> 6, w, w_rate))
        if at != len(data):
            raise WireError("Digest has the wrong length")
        if Part.SETTING in parts:
            self._home_mm, from_deg, speed_mps = parts[Part.SETTING]
            found.from_autopilot.extend([compose(mav.MAVLINK_MSG_ID_WIND, from_deg, speed_mps)] * (speed_mps >= 0))
        if Part.POSITION in parts and self._home_mm is not None:
            found.from_autopilot.extend(_flying(time_ms, self._home_mm, *parts[Part.POSITION]))
        if Part.GPS in parts:
            found.from_autopilot.append(_gps(time_ms, parts.get(Part.POSITION, (0, 0))[:2], *parts[Part.GPS]))
        if Part.HEALTH in parts:
            *sensors, voltage_mv, percent, booted_us = parts[Part.HEALTH]
            found.from_autopilot.append(compose(mav.MAVLINK_MSG_ID_SYS_STATUS, *sensors, 0, voltage_mv, -1, percent))
            unix_us = booted_us + 1000 * time_ms if booted_us > 0 else 0
            found.from_autopilot.append(compose(mav.MAVLINK_MSG_ID_SYSTEM_TIME, unix_us, time_ms))
        return found


def _flying(time_ms: int, home_mm: int, *values: Any) -> list[Message]:
    lat, lon, alt_mm, vx, vy, vz, heading, bank, airspeed_mps, throttle = values
    heading_cdeg = 65535 if heading == _NO_HEADING else round(heading * 36000 / 255)
    place = (lat, lon, alt_mm, _int32(alt_mm - home_mm), vx, vy, vz)
    messages = [compose(mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, time_ms, *place, heading_cdeg)]
    yaw_rad = math.atan2(vy, vx) if heading == _NO_HEADING else math.remainder(heading * math.tau / 255, math.tau)
    if bank != _NO_BANK:
        messages.append(compose(mav.MAVLINK_MSG_ID_ATTITUDE, time_ms, bank * _BANK_RAD, math.nan, yaw_rad))
    if math.isfinite(airspeed_mps):
        motion = (math.hypot(vx, vy) / 100, round(math.degrees(yaw_rad)) % 360, throttle, alt_mm / 1000, -vz / 100)
        messages.append(compose(mav.MAVLINK_MSG_ID_VFR_HUD, airspeed_mps, *motion))
    return messages


def _gps(time_ms: int, place: tuple[Any, ...], *values: int) -> Message:
    fix, satellites, alt_mm, error_cm, later_ms = values
    unknown = [65535] * 4
    time_us = 1000 * ((time_ms + later_ms) % 2**32)
    return compose(
        mav.MAVLINK_MSG_ID_GPS_RAW_INT, time_us, fix, *place, alt_mm, *unknown, satellites, 0, 0, 10 * error_cm
    )


def _byte(value: float) -> int:
    return round(clip(value, -127, 127))


def _half(value: float) -> float:
    return value if abs(value) < 60_000 else math.nan


def _int32(value: int) -> int:
    return int(clip(value, -(2**31), 2**31 - 1))
