"""A MAVLink telemetry log: each frame follows the time of its arrival, in big-endian microseconds."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from fastcrc.crc16 import mcrf4xx

from gcs.logs.foreign.recording import Recording, Skips, Track
from gcs.logs.mapped_file import Bytes, map_file, release
from gcs.station.heights import USUAL_GPS_ERROR_M
from gcs.station.state import Severity
from gcs.wire import formation
from gcs.wire.dialect import describe_mode
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, CRC_EXTRA, Frame, elapsed_s, is_autopilot_heartbeat, mav
from gcs.wire.signing import SIGNATURE_BYTES
from gcs.wire.telemetry import bank_of_rad

STAMP_BYTES = 8

_V2 = 0xFD
_START = re.compile(b"[\xfd\xfe]")
_SAME_MOMENT_S = 0.5
_RELEASE_BYTES = 1 << 25


def stamped_frames(data: Bytes, skips: Skips) -> Iterator[tuple[float, Frame]]:
    at = good = released = 0
    while at < len(data):
        frame = _frame_at(data, at + STAMP_BYTES, in_step=at == good > 0)
        if frame is None:
            found = _START.search(data, at + STAMP_BYTES + 1)
            at = found.start() - STAMP_BYTES if found else len(data)
            continue
        if at > good:
            skips.add(good, at)
        yield int.from_bytes(data[at : at + STAMP_BYTES], "big") / 1e6, frame
        at = good = at + STAMP_BYTES + len(frame.raw)
        if at - released > _RELEASE_BYTES:
            release(data)
            released = at
    if good < len(data):
        skips.add(good, len(data))


def _frame_at(data: Bytes, at: int, in_step: bool) -> Frame | None:
    head = data[at : at + 10]
    if len(head) == 10 and head[0] == _V2 and head[2] <= 1:
        size, ids = 10, (head[5], head[6], head[4], head[7] | head[8] << 8 | head[9] << 16)
    elif len(head) >= 8 and head[0] == 0xFE:
        size, ids = 6, (head[3], head[4], head[2], head[5])
    else:
        return None
    crc_at = size + head[1]
    whole = crc_at + 2 + (SIGNATURE_BYTES if size == 10 and head[2] else 0)
    raw = data[at : at + whole]
    if len(raw) < whole:
        return None
    if extra := CRC_EXTRA.get(ids[3]):
        sound = mcrf4xx(raw[1:crc_at] + extra) == raw[crc_at] | raw[crc_at + 1] << 8
    else:
        # A message that pymavlink lacks cannot be checked, so the next stamp must look like its own.
        sound = in_step and data[at + whole : at + whole + 3] in (b"", data[at - STAMP_BYTES : at - STAMP_BYTES + 3])
    return Frame(*ids, raw[size:crc_at], raw) if sound else None


def read_tlog(path: Path) -> Recording:
    recording, skips = Recording("tlog", [path]), Skips()
    listener = Listener(recording)
    for t_s, frame in recording.timed(stamped_frames(map_file(path), skips)):
        listener.hear(t_s, frame)
    recording.damage[:0] = skips.damage
    return recording


def tlog_frames(path: Path) -> Iterator[tuple[float, Frame]]:
    return Recording("tlog", [path]).timed(stamped_frames(map_file(path), Skips()))


class Listener:
    """Sorts frames into tracks."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._components: dict[int, int] = {}  # each system's autopilot
        self._sequences: dict[int, int] = {}
        self._counts: defaultdict[int, list[int]] = defaultdict(lambda: [0, 0])  # heard and missed
        self._boot: dict[int, tuple[float, int]] = {}  # the latest position's arrival, and its time on board
        self._heights: dict[int, tuple[float, float]] = {}  # the latest, and when it came
        self._told_at_s: dict[int, float] = {}  # when a bank was last seen being commanded
        self._handlers: dict[int, Callable[[Track, float, Any], None]] = {
            mav.MAVLINK_MSG_ID_ATTITUDE: _attitude,
            mav.MAVLINK_MSG_ID_VFR_HUD: lambda track, t_s, m: track.add("airspeed_mps", t_s, m.airspeed),
            mav.MAVLINK_MSG_ID_WIND: _wind,
            mav.MAVLINK_MSG_ID_WIND_COV: lambda track, t_s, m: track.add("wind_mps", t_s, m.wind_y, m.wind_x),
            mav.MAVLINK_MSG_ID_SYS_STATUS: _battery,
            mav.MAVLINK_MSG_ID_GPS_RAW_INT: _gps,
            mav.MAVLINK_MSG_ID_SYSTEM_TIME: system_time,
        }

    def hear(self, t_s: float, frame: Frame) -> None:
        system, message_id = frame.system, frame.message_id
        if message_id == mav.MAVLINK_MSG_ID_TUNNEL and system in self._boot:
            self._report(t_s, frame)
        elif message_id == mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET:
            self._bank_command(t_s, frame.message)
        elif is_autopilot_heartbeat(frame) and self._components.setdefault(system, frame.component) == frame.component:
            self._heartbeat(t_s, system, frame.message)
        if frame.component != self._components.get(system, AUTOPILOT_COMPONENT):
            return
        track = self._recording.tracks[system]
        self._count(track, t_s, frame)
        if handler := self._handlers.get(message_id):
            handler(track, t_s, frame.message)
            if message_id == mav.MAVLINK_MSG_ID_GPS_RAW_INT and system in self._heights:
                _barometer(track, t_s, frame.message, *self._heights[system])
        elif message_id == mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT:
            self._position(track, t_s, system, frame.message)
        elif message_id == mav.MAVLINK_MSG_ID_NAV_CONTROLLER_OUTPUT:
            if t_s - self._told_at_s.get(system, -math.inf) > 1.0:
                track.add("wanted_bank_rad", t_s, math.radians(frame.message.nav_roll))
        elif message_id == mav.MAVLINK_MSG_ID_STATUSTEXT:
            message = frame.message
            severity = Severity.WARNING if message.severity <= mav.MAV_SEVERITY_WARNING else Severity.INFO
            self._recording.say(t_s, system, "autopilot", message.text, severity)

    def _count(self, track: Track, t_s: float, frame: Frame) -> None:
        counts = self._counts[frame.system]
        missed = (frame.sequence - self._sequences.get(frame.system, frame.sequence - 1) - 1) % 256
        self._sequences[frame.system] = frame.sequence
        counts[0] += 1
        counts[1] += missed if missed <= 32 else 0  # more is a restart, or two links in one file
        if counts[0] == 200:
            track.add("loss", t_s, counts[1] / sum(counts))
            counts[:] = 0, 0

    def _heartbeat(self, t_s: float, system: int, beat: Any) -> None:
        self._recording.mode(t_s, system, describe_mode(beat))
        track = self._recording.tracks[system]
        track.add("armed", t_s, bool(beat.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED))
        track.add("failsafe", t_s, beat.system_status in (mav.MAV_STATE_CRITICAL, mav.MAV_STATE_EMERGENCY))

    def _position(self, track: Track, t_s: float, system: int, m: Any) -> None:
        self._boot[system] = (t_s, m.time_boot_ms)
        if track.add_fix(t_s, m.lat / 1e7, m.lon / 1e7, m.alt / 1000, m.vy / 100, m.vx / 100, -m.vz / 100):
            self._heights[system] = (t_s, m.alt / 1000)
            track.add("home_msl_m", t_s, (m.alt - m.relative_alt) / 1000)

    def _bank_command(self, t_s: float, m: Any) -> None:
        # On ArduPlane the roll is ignored only if bits 7 and 0 are both set.
        if m.target_system and m.type_mask & 0x81 != 0x81:
            self._told_at_s[m.target_system] = t_s
            self._recording.tracks[m.target_system].add("wanted_bank_rad", t_s, bank_of_rad(*m.q))

    def _report(self, t_s: float, frame: Frame) -> None:
        try:
            report = formation.from_tunnel(frame, *frame.target)
        except formation.WireError:
            return
        if isinstance(report, formation.Report):
            track, (arrived_s, boot_ms) = self._recording.tracks[frame.system], self._boot[frame.system]
            taken_s = arrived_s + elapsed_s(report.time_ms, boot_ms)
            if abs(taken_s - t_s) < 10:
                track.add("w", taken_s, *report.w)
                track.add("phi_m", taken_s, report.phi_east_m, report.phi_north_m, report.phi_up_m)
            self._told_at_s[frame.system] = t_s
            track.add("wanted_bank_rad", t_s, report.bank_rad)
            track.add("wanted_climb_mps", t_s, report.climb_mps)
            track.add("wanted_airspeed_mps", t_s, report.airspeed_mps)


def _attitude(track: Track, t_s: float, m: Any) -> None:
    track.add("bank_rad", t_s, m.roll)
    track.add("heading_rad", t_s, math.pi / 2 - m.yaw)


def _wind(track: Track, t_s: float, m: Any) -> None:
    if math.isfinite(m.direction):
        from_rad = math.radians(m.direction)
        track.add("wind_mps", t_s, -m.speed * math.sin(from_rad), -m.speed * math.cos(from_rad))


def _battery(track: Track, t_s: float, m: Any) -> None:
    if 0 < m.voltage_battery < 65535:
        track.add("battery_v", t_s, m.voltage_battery / 1000)
    if m.battery_remaining >= 0:
        track.add("battery_percent", t_s, m.battery_remaining)


def _gps(track: Track, t_s: float, m: Any) -> None:
    track.add("gps_fix", t_s, m.fix_type >= mav.GPS_FIX_TYPE_3D_FIX)
    if m.satellites_visible < 255:
        track.add("satellites", t_s, m.satellites_visible)


def _barometer(track: Track, t_s: float, gps: Any, height_at_s: float, alt_msl_m: float) -> None:
    if gps.fix_type >= mav.GPS_FIX_TYPE_3D_FIX and t_s - height_at_s < _SAME_MOMENT_S:
        track.add("baro_high_m", t_s, alt_msl_m - gps.alt / 1000)
        track.add("gps_error_m", t_s, gps.v_acc / 1000 or USUAL_GPS_ERROR_M)


def system_time(track: Track, t_s: float, m: Any) -> None:
    track.add_utc(t_s, m.time_unix_usec / 1e6)
