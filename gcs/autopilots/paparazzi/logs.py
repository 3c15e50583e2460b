"""Paparazzi's log: a .data file of messages as text, and a .log file that names their fields."""

import math
import re
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from pyproj import Proj

from gcs.autopilots.paparazzi.recipes.curves import draw
from gcs.autopilots.paparazzi.station.tracker import AUTO2
from gcs.autopilots.paparazzi.wire.messages import Dictionary
from gcs.errors import GcsError, InputError
from gcs.formats.text import read_text
from gcs.formats.xmlfile import MAX_XML_BYTES, parse_xml
from gcs.geo import LocalFrame, UtmGrid
from gcs.guidance.vectors import Vector
from gcs.logs.foreign.log_format import LogFormat
from gcs.logs.foreign.recording import Recording, Skips
from gcs.logs.mapped_file import Bytes, map_file
from gcs.plan.plan import Aircraft

LINE = re.compile(
    rb"^(?:\xef\xbb\xbf)?[ \t]*(\d{1,10}\.?\d{0,9})[ \t]+(\d{1,3})[ \t]+([A-Z][A-Z0-9_]*)\b([\t\r -\xff]{0,8000})\n",
    re.M,
)

_MODES = ("MANUAL", "AUTO1", "AUTO2", "HOME", "NOGPS", "FAILSAFE")
_FIX_3D = 3
_MARK_WITHIN_BYTES = 4096
_WANTED = ("GPS", "ATTITUDE", "DESIRED", "AIRSPEED", "ENERGY", "PPRZ_MODE", "NAVIGATION", "GVF_PARAMETRIC")


class _Definitions(NamedTuple):
    fields: dict[str, list[str]]
    blocks: dict[int, list[str]]
    started_unix_s: float | None


class PaparazziLogs(LogFormat):
    description = "a Paparazzi .log or .data"

    def resembles(self, head: bytes) -> bool:
        return _is_log(head) or len(LINE.findall(head)) > head.count(b"\n") / 2

    def read(self, paths: Sequence[Path]) -> list[Recording]:
        """Each .data is read with its .log, whichever of the two was named."""
        logs = [path for path in paths if _is_log(map_file(path)[:_MARK_WITHIN_BYTES])]
        data = [path for path in paths if path not in logs]
        if len(logs) == len(data) == 1:
            return [read_paparazzi(data[0], logs[0])]
        pairs: dict[Path, Path | None] = {}
        for path in data:
            log = path.with_suffix(".log")
            pairs[path] = log if log != path and log.is_file() else None
        for log in logs:
            found = data_beside(log)
            pairs[next((each for each in data if each.samefile(found)), found)] = log
        return [read_paparazzi(*pair) for pair in pairs.items()]


def _is_log(head: bytes) -> bool:
    return re.search(rb"<configuration\s", head[:_MARK_WITHIN_BYTES], re.I) is not None


def _theta_less_w(aircraft: Aircraft, frame: LocalFrame) -> Vector:
    try:
        return draw(aircraft.assignment, UtmGrid(frame)).theta_less_w
    except GcsError:
        return (0.0,)  # a formula may still be the firmware's own


def data_beside(log: Path) -> Path:
    named = re.search(r'data_file="([^"\0]{1,200})"', read_text(log, MAX_XML_BYTES), re.I)
    candidates = [log.with_suffix(".data"), *([log.parent / Path(named[1]).name] if named else [])]
    if found := next((path for path in candidates if path != log and path.is_file()), None):
        return found
    raise InputError(f"{log}: a Paparazzi .log holds no flight data; put {candidates[-1].name} beside it")


def read_paparazzi(data_path: Path, log_path: Path | None) -> Recording:
    recording = Recording("paparazzi", [data_path], autopilot="paparazzi-stock", w_origin=_theta_less_w)
    skips = Skips()
    built_in = {name: [each[0] for each in layout.fields] for name, layout in Dictionary.built_in().by_name.items()}
    definitions = _Definitions(built_in, {}, None)
    if log_path is not None:
        recording.paths.append(log_path)
        try:
            definitions = _read_definitions(log_path)
        except InputError as error:
            recording.damage.append(f"the .log could not be used, so only standard messages were read: {error}")
    reader, misfits = _Reader(recording, definitions.blocks), 0
    # Its times count from when the server started, which is the start of the log.
    for t_s, line in recording.timed(_lines(map_file(data_path), skips)):
        name = line[3].decode() if line else ""
        if line and name in _WANTED and name in definitions.fields:
            words = line[4].decode(errors="replace").split()
            try:
                reader.take(t_s, int(line[2]), name, dict(zip(definitions.fields[name], words, strict=True)))
            except (KeyError, ValueError, OverflowError):
                misfits += 1
    recording.started_unix_s = definitions.started_unix_s
    recording.damage[:0] = skips.damage
    if misfits:
        recording.damage.append(f"skipped {misfits:,} messages that do not fit their layout")
    return recording


def _lines(data: Bytes, skips: Skips) -> Iterator[tuple[float, re.Match[bytes] | None]]:
    yield 0.0, None
    good = 0
    for line in LINE.finditer(data):
        if line.start() > good and data[good : min(line.start(), good + 100)].strip():
            skips.add(good, line.start())
        good = line.end()
        yield float(line[1]), line
    if data[good : good + 100].strip():
        skips.add(good, len(data))


def _read_definitions(path: Path) -> _Definitions:
    """Only the parts that we need are parsed: the users' own files are pasted into the rest, however malformed."""
    text = read_text(path, MAX_XML_BYTES)
    start, end = text.rfind("<protocol"), text.rfind("</protocol>")
    if not 0 <= start < end:
        raise InputError(f"{path}: has no message definitions")
    fields = {
        message.get("name", ""): [field.get("name", "") for field in message.iter("field")]
        for group in parse_xml(text[start:end] + "</protocol>", path)
        if group.get("name") == "telemetry"
        for message in group.iter("message")
    }
    blocks = {}
    for part in text[:start].split("<aircraft ")[1:]:
        id_, tags = re.search(r'ac_id="(\d{1,3})"', part[:20_000], re.I), re.findall(r"<block [^<>]{0,500}", part)
        # A generated flight plan numbers its blocks. In the user's own, an included procedure shifts them.
        if (
            id_
            and tags
            and (' no="' in tags[0].lower() or not re.search("<include [^<>]{0,500}procedure=", part, re.I))
        ):
            names = (re.search(r' name="([^"]*)"', tag, re.I) for tag in tags)
            blocks[int(id_[1])] = [name[1] if name else "" for name in names]
    started = re.search(r'time_of_day="(\d{1,11}\.?\d*)"', text[:start], re.I)
    return _Definitions(fields, blocks, float(started[1]) if started else None)


@cache
def _projection(zone: int) -> Proj:
    """Paparazzi adds no false northing: south of the equator, its northing is negative."""
    if not 1 <= zone <= 60:
        raise ValueError(zone)
    return Proj(proj="utm", zone=zone, ellps="WGS84")


class _Reader:
    def __init__(self, recording: Recording, blocks: dict[int, list[str]]) -> None:
        self._recording, self._blocks = recording, blocks
        self._modes: dict[int, int] = {}
        self._grids: dict[int, UtmGrid] = {}

    def take(self, t_s: float, id_: int, name: str, m: dict[str, str]) -> None:
        track = self._recording.tracks[id_]
        if name == "GPS":
            self._gps(t_s, id_, m)
        elif name == "ATTITUDE":
            track.add("bank_rad", t_s, float(m["phi"]))
            track.add("heading_rad", t_s, math.pi / 2 - float(m["psi"]))
        elif name == "DESIRED":
            track.add("wanted_bank_rad", t_s, float(m["roll"]))
            track.add("wanted_climb_mps", t_s, float(m["climb"]))
        elif name == "AIRSPEED" and float(m["airspeed"]) > 0:  # 0 without a sensor
            track.add("airspeed_mps", t_s, float(m["airspeed"]))
        elif name == "ENERGY" and "voltage" in m:
            track.add("battery_v", t_s, float(m["voltage"]))
        elif name == "PPRZ_MODE":
            mode = self._modes[id_] = int(m["ap_mode"])
            track.add("failsafe", t_s, mode > AUTO2)
            if mode != AUTO2:
                self._recording.mode(t_s, id_, _MODES[mode] if 0 <= mode < len(_MODES) else f"mode {mode}")
        elif name == "NAVIGATION":
            if "kill_auto_throttle" in m:
                track.add("armed", t_s, not int(m["kill_auto_throttle"]))
            if self._modes.get(id_) == AUTO2:
                number, names = int(m["cur_block"]), self._blocks.get(id_, [])
                self._recording.mode(t_s, id_, names[number] if 0 <= number < len(names) else f"block {number}")
        elif name == "GVF_PARAMETRIC" and float(m["w"]):  # the step that resets w works out no error
            track.add("w", t_s, float(m["s"]) * float(m["w"]))
            phi = [float(value) for value in m["phi"].split(",")]
            if len(phi) == 3 and id_ in self._grids:  # in 2D it is scaled by a gain that is not logged
                track.add("phi_m", t_s, *self._grids[id_].turned(phi[0], phi[1], to_grid=False), phi[2])

    def _gps(self, t_s: float, id_: int, m: dict[str, str]) -> None:
        track, fixed, zone = self._recording.tracks[id_], int(m["mode"]) >= _FIX_3D, int(m["utm_zone"])
        track.add("gps_fix", t_s, fixed)
        if not fixed:
            return
        lon_deg, lat_deg = _projection(zone)(int(m["utm_east"]) / 100, int(m["utm_north"]) / 100, inverse=True)
        course_rad, speed_mps = math.radians(int(m["course"]) / 10), int(m["speed"]) / 100
        velocity_mps = (speed_mps * math.sin(course_rad), speed_mps * math.cos(course_rad), int(m["climb"]) / 100)
        if not track.add_fix(t_s, lat_deg, lon_deg, int(m["alt"]) / 1000, *velocity_mps):
            raise ValueError("not on Earth")
        track.add_gps_time(t_s, int(m["week"]), int(m["itow"]) / 1000)
        if id_ not in self._grids:
            self._grids[id_] = UtmGrid(LocalFrame(lat_deg, lon_deg, 0.0), zone)
