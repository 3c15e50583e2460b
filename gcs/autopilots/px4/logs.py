"""PX4's on-board log, the .ulg file."""

import io
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
from pyulog import ULog

from gcs.autopilots.px4.log_records import without_damage
from gcs.autopilots.px4.messages import NAV_STATES
from gcs.errors import InputError
from gcs.guidance.route import Array
from gcs.logs.foreign.log_format import LogFormat
from gcs.logs.foreign.recording import LONGEST_PAUSE_S, Recording, Skips, Track
from gcs.logs.mapped_file import map_file
from gcs.station.fleet.state import STALE_S, Severity
from gcs.wire.telemetry import bank_of_rad

_MARK = b"ULog\x01\x12\x35"
_TOPICS = (
    "airspeed_validated", "battery_status", "home_position", "vehicle_attitude", "vehicle_attitude_setpoint",
    "vehicle_global_position", "vehicle_gps_position", "vehicle_local_position", "vehicle_status", "wind",
    "vehicle_gnss",
)  # fmt: skip
# After 1.18, vehicle_gnss takes the place of vehicle_gps_position, with these names for its fields.
_GNSS_FIELDS = {
    "timestamp": "timestamp",
    "fix_type": "receiver.fix_type",
    "satellites_used": "receiver.satellites_used",
    "time_utc_usec": "receiver.time_utc_usec",
    "vel_n_m_s": "receiver.vel_north",
    "vel_e_m_s": "receiver.vel_east",
    "vel_d_m_s": "receiver.vel_down",
}
_STANDING = ("home_position", "vehicle_status")  # these hold until they change, so an old one still counts
_VALID_IF = {
    "vehicle_global_position": ("lat_lon_valid", "alt_valid"),
    "vehicle_local_position": ("v_xy_valid", "v_z_valid"),
    "home_position": ("valid_alt",),
}
_ARMED = 2
_FIX_3D = 3
_LEAST_WARNING = ord("4")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")


class Ulog(LogFormat):
    description = "a PX4 .ulg"

    def has_mark(self, head: bytes) -> bool:
        return head.startswith(_MARK)

    def resembles(self, head: bytes) -> bool:
        return False

    def read(self, paths: Sequence[Path]) -> list[Recording]:
        return [read_ulog(path) for path in paths]


def read_ulog(path: Path) -> Recording:
    data = map_file(path)
    skips = Skips()
    try:
        mended = without_damage(data, skips)
        # pyulog prints its complaints, which would spoil --json.
        with redirect_stdout(io.StringIO()), path.open("rb") if mended is None else io.BytesIO(mended) as file:
            log = ULog(file, list(_TOPICS))
    except Exception:  # what it raises for a damaged header differs from version to version
        raise InputError(
            f"{path}: is a PX4 log whose opening definitions are damaged or unfinished; copy it from the card again"
        ) from None
    recording = Recording("ulog", [path], autopilot="px4")
    topics = _Topics(log)
    id_ = log.initial_parameters.get("MAV_SYS_ID")
    if not (isinstance(id_, int) and 1 <= id_ <= 255):
        recording.notes.append("the log does not give the aircraft's id (MAV_SYS_ID), so it is shown as aircraft 1")
        id_ = 1
    _positions(recording.tracks[id_], topics)
    _readings(recording.tracks[id_], topics)
    for t_s, nav_state in topics.rows("vehicle_status", "nav_state"):
        recording.mode(t_s, id_, NAV_STATES.get(int(nav_state), f"mode {nav_state:g}"))
    for message in log.logged_messages:
        if (t_s := message.timestamp / 1e6 - topics.zero_s) <= topics.duration_s:
            severity = Severity.WARNING if message.log_level <= _LEAST_WARNING else Severity.INFO
            recording.say(max(t_s, 0.0), id_, "autopilot.text", _COLOUR.sub("", message.message).strip(), severity)
    recording.duration_s = topics.duration_s
    recording.damage += skips.damage
    if not skips.damage and (log.file_corruption or topics.mistimed):
        recording.damage.append("some records are damaged, and were skipped")
    if lost_s := sum(each.duration for each in log.dropouts) / 1000:
        recording.damage.append(f"the autopilot could not write {lost_s:.1f} s of it")
    return recording


class _Topics:
    """The first instance of each. Times count from the first record."""

    def __init__(self, log: Any) -> None:
        self._data = {each.name: each.data for each in log.data_list if not each.multi_id and "timestamp" in each.data}
        if gnss := self._data.pop("vehicle_gnss", None):
            self._data["vehicle_gps_position"] = {old: gnss[new] for old, new in _GNSS_FIELDS.items() if new in gnss}
        stamps_s = {name: data["timestamp"] / 1e6 for name, data in self._data.items()}
        self._sound = {name: _in_step(each_s) for name, each_s in stamps_s.items()}
        self.mistimed = not all(each.all() for each in self._sound.values())
        all_s = np.sort(np.concatenate([[], *(each_s[self._sound[name]] for name, each_s in stamps_s.items())]))
        # A topic with a single record has nothing to check its time against, except the other topics.
        flight_s = max(np.split(all_s, np.flatnonzero(np.diff(all_s) > LONGEST_PAUSE_S) + 1), key=len)
        # The logger begins with the latest value of each topic, however old that is.
        if len(since_start_s := flight_s[flight_s >= log.start_timestamp / 1e6 - STALE_S]) > len(flight_s) / 2:
            flight_s = since_start_s
        self.zero_s, self.duration_s = (float(flight_s[0]), float(np.ptp(flight_s))) if len(flight_s) else (0.0, 0.0)

    def table(self, topic: str, *fields: str) -> Array:
        """Return the time, and then the fields. The table is empty if this version lacks one of them.

        A row that PX4 marks invalid is left out, unless only its timestamp is asked for.
        """
        data = self._data.get(topic, {})
        if not data.keys() >= set(fields):
            return np.empty((0, 1 + len(fields)))
        with np.errstate(invalid="ignore"):
            rows = np.column_stack([data["timestamp"] / 1e6 - self.zero_s, *(data[each] for each in fields)])
        if topic in _STANDING:
            rows[:, 0] = rows[:, 0].clip(0)
        known = self._sound[topic] & np.isfinite(rows).all(axis=1)
        for flag in _VALID_IF.get(topic, ()) if fields != ("timestamp",) else ():
            known &= data.get(flag, 1) != 0
        return np.asarray(rows[known & (rows[:, 0] >= 0) & (rows[:, 0] <= self.duration_s)])

    def rows(self, topic: str, *fields: str) -> Iterator[list[float]]:
        return iter(self.table(topic, *fields).tolist())


def _in_step(stamps_s: Array) -> Any:
    """Mark the times that lie between their neighbours'. There is no checksum, so only those count."""
    onward = np.diff(stamps_s) >= 0
    return np.append(True, onward) & np.append(onward, True)


def _positions(track: Track, topics: _Topics) -> None:
    fixes = topics.table("vehicle_global_position", "lat", "lon", "alt")
    track.unfixed += len(topics.table("vehicle_global_position", "timestamp")) - len(fixes)
    if len(sampled := topics.table("vehicle_global_position", "lat", "lon", "alt", "timestamp_sample")):
        age_s = fixes[:, 0] - (sampled[:, -1] / 1e6 - topics.zero_s)  # from being measured to being published
        fixes[:, 0] -= np.where((age_s > 0) & (age_s < STALE_S), age_s, 0.0)
    motion = topics.table("vehicle_local_position", "vy", "vx", "vz")
    if not len(motion):
        motion = topics.table("vehicle_gps_position", "vel_e_m_s", "vel_n_m_s", "vel_d_m_s")
    velocities_mps = np.zeros((len(fixes), 3))
    for axis, sign in enumerate((1, 1, -1) if len(motion) else ()):
        velocities_mps[:, axis] = sign * np.interp(fixes[:, 0], motion[:, 0], motion[:, axis + 1])
    track.extend_fixes(np.hstack([fixes, velocities_mps]))
    for t_s, fix_type, satellites in topics.rows("vehicle_gps_position", "fix_type", "satellites_used"):
        track.add("gps_fix", t_s, fix_type >= _FIX_3D)
        track.add("satellites", t_s, satellites)
    t_s, utc_us = topics.table("vehicle_gps_position", "time_utc_usec").T
    track.add_utc(t_s, utc_us / 1e6)


def _readings(track: Track, topics: _Topics) -> None:
    for name, topic, *fields in (
        ("airspeed_mps", "airspeed_validated", "calibrated_airspeed_m_s"),
        ("battery_v", "battery_status", "voltage_v"),
        ("failsafe", "vehicle_status", "failsafe"),
        ("home_msl_m", "home_position", "alt"),
        ("wind_mps", "wind", "windspeed_east", "windspeed_north"),
    ):
        track.extend(name, *topics.table(topic, *fields).T)
    for t_s, share in topics.rows("battery_status", "remaining"):
        if share >= 0:
            track.add("battery_percent", t_s, 100 * share)
    for t_s, state in topics.rows("vehicle_status", "arming_state"):
        track.add("armed", t_s, state == _ARMED)
    for t_s, w, x, y, z in topics.rows("vehicle_attitude", *(f"q[{n}]" for n in range(4))):
        track.add("bank_rad", t_s, bank_of_rad(w, x, y, z))
        track.add("heading_rad", t_s, math.pi / 2 - math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)))
    for t_s, *quaternion in topics.rows("vehicle_attitude_setpoint", *(f"q_d[{n}]" for n in range(4))):
        track.add("wanted_bank_rad", t_s, bank_of_rad(*quaternion))
