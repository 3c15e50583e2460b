"""ArduPilot's on-board log, as a .BIN or as a text .log."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from gcs.autopilots.arduplane.log_records import FMT_HEAD, FMT_LINE, Record, binary_records, text_records
from gcs.autopilots.arduplane.log_sensors import CHOICES, in_use
from gcs.autopilots.arduplane.messages import mode_name
from gcs.errors import InputError
from gcs.logs.foreign.log_format import LogFormat
from gcs.logs.foreign.recording import MAX_EVENTS, Recording, Skips, counted
from gcs.logs.mapped_file import map_file, map_text

_VELOCITIES = ("XKF1", "NKF1", "EKF1")
_WINDS = ("XKF2", "NKF2", "EKF2")
_WANTED = {"GPS", "POS", "ATT", "CTUN", "ARSP", "BAT", "MODE", "MSG", "PARM", "STAT", *_VELOCITIES, *_WINDS, *CHOICES}
_HEAD_BYTES = 1 << 17


class Dataflash(LogFormat):
    description = "an ArduPilot .BIN or .log"

    def has_mark(self, head: bytes) -> bool:
        return head.startswith(FMT_HEAD)

    def resembles(self, head: bytes) -> bool:
        return head.count(FMT_HEAD) > 5 or FMT_LINE.search(head) is not None

    def read(self, paths: Sequence[Path]) -> list[Recording]:
        return [read_dataflash(path) for path in paths]


def read_dataflash(path: Path) -> Recording:
    recording = Recording("dataflash", [path], autopilot="arduplane")
    skips = Skips()
    head = map_file(path)[:_HEAD_BYTES]
    if b"GPOS" in head and b"TimeUS" not in head:
        raise InputError(f"{path}: is an old PX4 log (sdlog2), which gcs does not read; give the flight's .tlog")
    binary = FMT_HEAD in head
    records = binary_records(map_file(path), _WANTED, skips) if binary else text_records(map_text(path), _WANTED, skips)
    reader = _Reader(recording)
    for t_s, (name, values) in recording.timed(reader.stamped(records)):
        try:
            reader.take(t_s, name, values)
        except (KeyError, ValueError, OverflowError, TypeError):
            reader.unread += name in ("GPS", "POS")  # this version lacks the column, or the value is not a number
    recording.started_unix_s = None  # its clock counts from power-on
    recording.damage[:0] = skips.damage
    reader.finish()
    return recording


def _stamp_s(name: str, m: dict[str, Any]) -> float | None:
    """Return a record's time. Old firmware counts milliseconds, and its GPS record has the time of the GPS week."""
    for column, per_s in (("TimeUS", 1e6), ("T" if name == "GPS" else "TimeMS", 1e3)):
        if not isinstance(value := m.get(column), str | None):
            return value / per_s if 0 <= value < 1e19 else None
    return None


class _Reader:
    def __init__(self, recording: Recording) -> None:
        self.unread = 0  # positions
        self._recording = recording
        self._track = recording.tracks[0]
        self._system: int | None = None
        self._is_plane = True
        self._is_tracker = False
        self._has_estimate = False
        self._velocity_mps = (0.0, 0.0, 0.0)
        self._velocity_at_s = -math.inf

    def stamped(self, records: Iterable[Record]) -> Iterator[tuple[float, Record]]:
        """Give a record with no time, from old firmware, that of the next. A position must have its own."""
        waiting: list[Record] = []
        for name, values in in_use(records):
            if (stamp_s := _stamp_s(name, values)) is not None:
                yield from ((stamp_s, each) for each in (*waiting, (name, values)))
                waiting = []
            elif name in ("GPS", "POS"):
                self.unread += 1
            elif len(waiting) < MAX_EVENTS:
                waiting.append((name, values))

    def take(self, t_s: float, name: str, m: dict[str, Any]) -> None:
        track = self._track
        if name == "POS":
            if track.add_fix(t_s, m["Lat"], m["Lng"], m["Alt"], *self._velocity_mps):
                self._has_estimate = True
                track.add("home_msl_m", t_s, m["Alt"] - m.get("RelHomeAlt", math.nan))
        elif name in _VELOCITIES:
            if math.isfinite(m["VE"] + m["VN"] + m["VD"]):
                self._velocity_mps = (m["VE"], m["VN"], -m["VD"])
                self._velocity_at_s = t_s
        elif name in _WINDS:
            track.add("wind_mps", t_s, m["VWE"], m["VWN"])
        elif name == "GPS":
            self._gps(t_s, m)
        elif name == "ATT":
            track.add("bank_rad", t_s, math.radians(m["Roll"]))
            track.add("heading_rad", t_s, math.radians(90 - m["Yaw"]))
            track.add("wanted_bank_rad", t_s, math.radians(m["DesRoll"]))
        elif name in ("CTUN", "ARSP"):
            track.add("airspeed_mps", t_s, m["As" if name == "CTUN" else "Airspeed"])
        elif name == "BAT":
            track.add("battery_v", t_s, m["Volt"])
            track.add("battery_percent", t_s, m["RemPct"])
        elif name == "STAT":
            track.add("armed", t_s, bool(m["Armed"]))
        elif name == "MODE":
            self._recording.mode(
                t_s, 0, self._mode(m.get("ModeNum", m["Mode"]) if isinstance(m["Mode"], str) else m["Mode"])
            )
        elif name == "MSG":
            text = str(m["Message"])
            self._is_plane &= not text.startswith(("ArduCopter", "APM:Copter", "ArduRover", "ArduSub"))
            self._is_tracker |= text.startswith("AntennaTracker")
            self._recording.say(t_s, 0, "autopilot.text", text)
        elif name == "PARM" and m["Name"] in ("SYSID_THISMAV", "MAV_SYSID") and 1 <= m["Value"] <= 255:
            self._system = round(m["Value"])

    def _mode(self, mode: str | float) -> str:
        if isinstance(mode, str):
            return mode.upper()
        return mode_name(int(mode)) if self._is_plane else f"mode {int(mode):#x}"

    def _gps(self, t_s: float, m: dict[str, Any]) -> None:
        track = self._track
        track.add("gps_fix", t_s, m["Status"] >= 3)
        track.add("satellites", t_s, m.get("NSats", math.nan))
        if m["Status"] < 3:
            track.unfixed += not self._has_estimate
            return
        track.add_gps_time(t_s, m.get("GWk", m.get("Week", 0)), m.get("GMS", m.get("TimeMS", 0)) / 1000)
        course_rad = math.radians(m.get("GCrs", 0.0))
        speed_mps = m.get("Spd", 0.0) * ("GCrs" in m)
        velocity_mps = (speed_mps * math.sin(course_rad), speed_mps * math.cos(course_rad), -m.get("VZ", 0.0))
        if t_s - self._velocity_at_s > 1.0 and math.isfinite(sum(velocity_mps)):
            self._velocity_mps = velocity_mps
        # The estimate is what the aircraft flew by. The receiver stands in until there is one.
        if not self._has_estimate:
            track.add_fix(t_s, m["Lat"], m["Lng"], m["Alt"], *self._velocity_mps)

    def finish(self) -> None:
        recording = self._recording
        system = self._system or 1
        track = self._recording.tracks.pop(0)
        if self._is_tracker:
            recording.notes.append("this is the log of an antenna tracker, which is not an aircraft, so it is left out")
            recording.events.clear()
            return
        if self.unread and track.rows("fix") is None:
            raise InputError(
                f"{recording.paths[0]}: is an ArduPilot log whose positions lack a time or a place, as those of very "
                "old firmware do; give the flight's .tlog instead"
            )
        if self.unread:
            recording.damage.append(f"skipped {counted(self.unread, 'position')} with no time or no place")
        if self._system is None and recording.duration_s:
            recording.notes.append(
                "the log does not give the aircraft's id (SYSID_THISMAV), so it is shown as aircraft 1"
            )
        recording.tracks[system] = track
        for event in recording.events:
            event.aircraft = system
