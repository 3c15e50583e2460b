"""ArduPilot's on-board log, the .BIN file. It describes its own records, in FMT records.

pymavlink's DFReader prints as it goes, and does not say what it had to skip.
"""

import math
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from gcs.autopilots.arduplane.messages import mode_name
from gcs.logs.foreign.log_format import LogFormat
from gcs.logs.foreign.recording import Recording, Skips
from gcs.logs.mapped_file import Bytes, map_file, release

SYNC = b"\xa3\x95"
FMT_HEAD = SYNC + b"\x80"

_FMT = struct.Struct("<BB4s16s64s")
_CODES = {
    **{letter: (letter, 1.0) for letter in "bBhHiIqQfd"},
    "c": ("h", 0.01), "C": ("H", 0.01), "e": ("i", 0.01), "E": ("I", 0.01), "L": ("i", 1e-7), "M": ("B", 1.0),
    "g": ("e", 1.0), "n": ("4s", 1.0), "N": ("16s", 1.0), "Z": ("64s", 1.0), "a": ("64s", 1.0),
}  # fmt: skip
_VELOCITIES = ("XKF1", "NKF1", "EKF1")
_WINDS = ("XKF2", "NKF2", "EKF2")
_WANTED = {"GPS", "POS", "ATT", "CTUN", "ARSP", "BAT", "MODE", "MSG", "PARM", "STAT", *_VELOCITIES, *_WINDS}
_TEXTS = {"MSG": "Message", "PARM": "Name"}
_INSTANCES = ("I", "C", "Inst", "Instance")


class _Layout(NamedTuple):
    name: str
    unpacker: struct.Struct
    columns: list[str]
    scales: list[tuple[str, float]]


def _text(data: bytes) -> str:
    return data.partition(b"\0")[0].decode(errors="replace")


def _layout(name: str, size: int, letters: str, columns: list[str]) -> _Layout | None:
    """None for a record that we do not need, or whose description does not add up."""
    if name not in _WANTED or len(letters) != len(columns) or not set(letters) <= _CODES.keys():
        return None
    unpacker = struct.Struct("<" + "".join(_CODES[letter][0] for letter in letters))
    texts = {column for column, letter in zip(columns, letters) if letter in "nNZa"}
    if unpacker.size != size - 3 or texts != {_TEXTS.get(name)} - {None}:
        return None
    scales = [(column, _CODES[letter][1]) for column, letter in zip(columns, letters) if _CODES[letter][1] != 1]
    return _Layout(name, unpacker, columns, scales)


def _records(data: Bytes, skips: Skips) -> Iterator[tuple[float, tuple[str, dict[str, Any]]]]:
    sizes, at, good, count = {0x80: 3 + _FMT.size}, 0, 0, 0
    layouts: dict[int, _Layout | None] = {}
    while 0 <= at < len(data) - 3:
        kind = data[at + 2]
        end = at + sizes.get(kind, len(data))
        # There is no checksum. A record counts if it is whole and another, or the card's blank space, follows.
        if data[at : at + 2] != SYNC or end > len(data) or data[end : end + 1] not in (b"\xa3", b"", b"\0", b"\xff"):
            at = data.find(SYNC, at + 1)
            continue
        if at > good:
            skips.add(good, at)
        if kind == 0x80:
            number, size, name, letters, columns = _FMT.unpack_from(data, at + 3)
            if number != 0x80 and size >= 3:
                sizes[number] = size
                layouts[number] = _layout(_text(name), size, _text(letters), _text(columns).split(","))
        elif layout := layouts.get(kind):
            values = dict(zip(layout.columns, layout.unpacker.unpack_from(data, at + 3)))
            for column, scale in layout.scales:
                values[column] *= scale
            if 0 <= values.get("TimeUS", -1) < 1e19 and not any(values.get(key) for key in _INSTANCES):
                yield values["TimeUS"] / 1e6, (layout.name, values)
        at = good = end
        count += 1
        if count % 500_000 == 0:
            release(data)
    if data[good : good + 4096].strip(b"\0\xff"):
        skips.add(good, len(data))


class Dataflash(LogFormat):
    description = "an ArduPilot .BIN"

    def has_mark(self, head: bytes) -> bool:
        return head.startswith(FMT_HEAD)

    def resembles(self, head: bytes) -> bool:
        return head.count(FMT_HEAD) > 5

    def read(self, paths: Sequence[Path]) -> list[Recording]:
        return [read_dataflash(path) for path in paths]


def read_dataflash(path: Path) -> Recording:
    recording, skips = Recording("dataflash", [path], autopilot="arduplane"), Skips()
    reader = _Reader(recording)
    for t_s, (name, values) in recording.timed(_records(map_file(path), skips)):
        try:
            reader.take(t_s, name, values)
        except (KeyError, ValueError, OverflowError):
            continue  # this version lacks the column, or the value is not a number
    recording.started_unix_s = None  # its clock counts from power-on
    recording.damage[:0] = skips.damage
    reader.finish()
    return recording


class _Reader:
    def __init__(self, recording: Recording) -> None:
        self._recording, self._track = recording, recording.tracks[0]
        self._system: int | None = None
        self._is_plane = True
        self._has_estimate = False
        self._velocity_mps = (0.0, 0.0, 0.0)
        self._velocity_at_s = -math.inf

    def take(self, t_s: float, name: str, m: dict[str, Any]) -> None:
        track = self._track
        if name == "POS":
            self._has_estimate = True
            if track.add_fix(t_s, m["Lat"], m["Lng"], m["Alt"], *self._velocity_mps):
                track.add("home_msl_m", t_s, m["Alt"] - m["RelHomeAlt"])
        elif name in _VELOCITIES:
            self._velocity_mps, self._velocity_at_s = (m["VE"], m["VN"], -m["VD"]), t_s
        elif name in _WINDS:
            track.add("wind_mps", t_s, m["VWE"], m["VWN"])
        elif name == "GPS":
            self._gps(t_s, m)
        elif name == "ATT":
            track.add("bank_rad", t_s, math.radians(m["Roll"]))
            track.add("wanted_bank_rad", t_s, math.radians(m["DesRoll"]))
            track.add("heading_rad", t_s, math.radians(90 - m["Yaw"]))
        elif name in ("CTUN", "ARSP"):
            track.add("airspeed_mps", t_s, m["As" if name == "CTUN" else "Airspeed"])
        elif name == "BAT":
            track.add("battery_v", t_s, m["Volt"])
            track.add("battery_percent", t_s, m["RemPct"])
        elif name == "STAT":
            track.add("armed", t_s, bool(m["Armed"]))
        elif name == "MODE":
            self._recording.mode(t_s, 0, mode_name(int(m["Mode"])) if self._is_plane else f"mode {int(m['Mode']):#x}")
        elif name == "MSG":
            text = _text(m["Message"])
            self._is_plane &= not text.startswith(("ArduCopter", "APM:Copter", "ArduRover", "ArduSub"))
            self._recording.say(t_s, 0, "autopilot", text)
        elif name == "PARM" and _text(m["Name"]) in ("SYSID_THISMAV", "MAV_SYSID") and 1 <= m["Value"] <= 255:
            self._system = round(m["Value"])

    def _gps(self, t_s: float, m: dict[str, Any]) -> None:
        track = self._track
        track.add("gps_fix", t_s, m["Status"] >= 3)
        track.add("satellites", t_s, m["NSats"])
        if m["Status"] < 3:
            return
        track.add_gps_time(t_s, m["GWk"], m["GMS"] / 1000)
        course_rad = math.radians(m["GCrs"])
        velocity_mps = (m["Spd"] * math.sin(course_rad), m["Spd"] * math.cos(course_rad), -m["VZ"])
        if t_s - self._velocity_at_s > 1.0:
            self._velocity_mps = velocity_mps
        # The estimate is what the aircraft flew by. The receiver stands in until there is one.
        if not self._has_estimate:
            track.add_fix(t_s, m["Lat"], m["Lng"], m["Alt"], *velocity_mps)

    def finish(self) -> None:
        recording, system = self._recording, self._system or 1
        if not recording.duration_s:
            recording.notes.append("it has no flight records with a TimeUS column; very old logs are not read")
        elif self._system is None:
            recording.notes.append("it has no SYSID_THISMAV, so its aircraft is shown as 1")
        recording.tracks[system] = recording.tracks.pop(0)
        for event in recording.events:
            event.aircraft = system
