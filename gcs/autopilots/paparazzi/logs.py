"""Paparazzi's log: a .data file of messages as text, and a .log file that names their fields."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import Proj

from gcs.autopilots.paparazzi.log_definitions import Definitions, read_definitions
from gcs.autopilots.paparazzi.recipes.curves import draw
from gcs.autopilots.paparazzi.station.tracker import AUTO2
from gcs.errors import GcsError, InputError
from gcs.formats.text import naming, read_text
from gcs.formats.xmlfile import MAX_XML_BYTES
from gcs.geo import LocalFrame, UtmGrid
from gcs.guidance.route import Array
from gcs.guidance.vectors import Vector
from gcs.logs.foreign.log_format import LogFormat
from gcs.logs.foreign.onboard_clock import OnboardClock
from gcs.logs.foreign.recording import WEEK_S, Recording, Skips, counted
from gcs.logs.mapped_file import Bytes, map_file, map_text, text_head
from gcs.plan.plan import Aircraft

LINE = re.compile(
    rb"^(?:\xef\xbb\xbf)?[ \t]*(\d{1,10}\.?\d{0,9})[ \t]+(\d{1,3})[ \t]+([A-Z][A-Z0-9_]*)\b([\t\r -\xff]{0,8000})\n",
    re.M,
)

_MODES = ("MANUAL", "AUTO1", "AUTO2", "HOME", "NOGPS", "FAILSAFE")
_FIX_3D = 3
_MARK_WITHIN_BYTES = 4096
_WANTED = ("GPS", "ATTITUDE", "DESIRED", "AIRSPEED", "ENERGY", "PPRZ_MODE", "NAVIGATION", "GVF_PARAMETRIC", "ESTIMATOR")
_OTHER_POSITIONS = ("GPS_INT", "GPS_LLA", "ROTORCRAFT_FP")
_POLLED_S = 0.5


class PaparazziLogs(LogFormat):
    """The reader of Paparazzi's .data and .log files."""

    description = "a Paparazzi .log or .data"

    def resembles(self, head: bytes) -> bool:
        return _is_log(head) or len(LINE.findall(head)) > len(re.findall(rb"\S[ \t\r]*\n", head)) / 2

    def read(self, paths: Sequence[Path]) -> list[Recording]:
        """Read each .data file with its .log, whichever of the two was named."""
        logs = [path for path in paths if _is_log(text_head(map_file(path)[:_MARK_WITHIN_BYTES]))]
        data = [path for path in paths if path not in logs]
        if len(logs) == len(data) == 1:
            return [read_paparazzi(data[0], logs[0])]
        pairs = {path: _first_file(path, _namesakes(path, ".log")) for path in data}
        for log in logs:
            found = data_beside(log)
            pairs[next((each for each in data if each.samefile(found)), found)] = log
        return [read_paparazzi(*pair) for pair in pairs.items()]


def _is_log(head: bytes) -> bool:
    return re.search(rb"<configuration[\s>]", head[:_MARK_WITHIN_BYTES], re.I) is not None


def _theta_less_w(aircraft: Aircraft, frame: LocalFrame) -> Vector:
    try:
        return draw(aircraft.assignment, UtmGrid(frame)).theta_less_w
    except GcsError:
        return (0.0,)  # a formula may still be the firmware's own


def data_beside(log: Path) -> Path:
    named = re.search(r'data_file="([^"\0]{1,200})"', read_text(log, MAX_XML_BYTES), re.I)
    candidates = [*_namesakes(log, ".data"), *([log.parent / Path(named[1]).name] if named else [])]
    if found := _first_file(log, candidates):
        return found
    raise InputError(
        f"{log}: a Paparazzi .log holds no flight data; put {candidates[-1 if named else 0].name} beside it"
    )


def _namesakes(path: Path, suffix: str) -> list[Path]:
    """Find the files of the same name with this suffix, in any letter case.

    A memory card may have put the names in capitals.
    """
    return [path.with_suffix(suffix), path.with_suffix(suffix.upper())]


def _first_file(other_than: Path, paths: Sequence[Path]) -> Path | None:
    return next((path for path in paths if path.is_file() and not path.samefile(other_than)), None)


def read_paparazzi(data_path: Path, log_path: Path | None) -> Recording:
    recording = Recording("paparazzi", [data_path], autopilot="paparazzi-stock", w_origin=_theta_less_w)
    definitions = None
    skips = Skips()
    if not (data := map_text(data_path)):
        raise InputError(f"{data_path}: is empty")
    if log_path is not None:
        recording.paths.append(log_path)
        try:
            definitions = read_definitions(log_path)
        except InputError as error:
            recording.damage.append(f"the .log could not be used, so only standard messages were read: {error}")
    with naming(log_path or data_path):
        reader = _Reader(recording, definitions or Definitions.built_in())
    # Its times count from when the server started, which is the start of the log.
    for t_s, line in recording.timed(_lines(data, skips)):
        if line:
            reader.take(t_s, int(line[2]), line[3].decode(), line[4])
    recording.started_unix_s = definitions.started_unix_s if definitions else None
    recording.damage[:0] = skips.damage
    with naming(data_path):
        reader.finish(described=definitions is not None)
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


@cache
def _projection(zone: int) -> Proj:
    """Return a UTM zone's projection.

    Paparazzi adds no false northing: south of the equator, its northing is negative.
    """
    if not 1 <= zone <= 60:
        raise ValueError(zone)
    return Proj(proj="utm", zone=zone, ellps="WGS84")


def _clock(fixes: Array) -> OnboardClock:
    places = np.column_stack([fixes[:, 2:4], np.hypot(*fixes[:, 5:7].T)])
    return OnboardClock(fixes[:, 0].copy(), fixes[:, 1], WEEK_S, places)


class _Reader:
    def __init__(self, recording: Recording, definitions: Definitions) -> None:
        self._recording = recording
        self._blocks = definitions.blocks
        self._names = {name: [each for each, _ in definitions.fields.get(name, ())] for name in _WANTED}
        self._factors = {name: definitions.factors(name) for name in _WANTED}
        self._heights_have_unit = bool(dict(definitions.fields.get("GPS", ())).get("alt"))
        self._modes: dict[int, int] = {}
        self._grids: dict[int, UtmGrid] = {}
        self._fixes: defaultdict[int, list[tuple[float, ...]]] = defaultdict(list)  # arrival, time of week, and a fix
        self._estimates_m: list[float] = []  # of altitude, which every version gives in metres
        self._laws: set[tuple[int, float, str]] = set()
        self._misfits: Counter[str] = Counter()
        self._other_positions: dict[int, str] = {}

    def take(self, t_s: float, id_: int, name: str, text: bytes) -> None:
        if name in _OTHER_POSITIONS:
            self._other_positions[id_] = name
        elif self._names.get(name) or name == "GPS":
            try:
                m: dict[str, Any] = dict(zip(self._names[name], text.decode().split(), strict=True))
                m |= {field: float(m[field]) * factor for field, factor in self._factors[name].items() if field in m}
                self._message(t_s, id_, name, m)
            except (KeyError, ValueError, OverflowError):
                self._misfits[name] += 1

    def finish(self, described: bool) -> None:
        """Complete the recording, or raise InputError. `described` means that its own .log gave the layouts."""
        recording = self._recording
        heights_m = [row[4] for rows in self._fixes.values() for row in rows]
        if not heights_m and self._misfits["GPS"]:
            raise InputError(
                "its GPS messages lack a field that gcs needs, or do not fit the .log; give the .log of this flight"
                if described
                else "is from an old or changed Paparazzi, whose GPS message differs; put its own .log beside it"
            )
        if heights_m and not self._heights_have_unit:
            estimated_m, height_m = (float(np.median(each or [0.0])) for each in (self._estimates_m, heights_m))
            if "week" not in self._names["GPS"] or (estimated_m > 20 and 7 * height_m < estimated_m < 14 * height_m):
                raise InputError(
                    "is from an old Paparazzi, whose altitudes are not in millimetres; put beside it a .log that gives "
                    "the unit of alt in the message GPS"
                )
            recording.notes.append(
                "no .log gives the unit of its altitudes, so millimetres are assumed; old Paparazzi used centimetres"
            )
        if unplaced := {id_: name for id_, name in self._other_positions.items() if id_ not in self._fixes}:
            id_, name = min(unplaced.items())
            words = f"aircraft {id_} gives its position as {name}, and gcs reads only the GPS message of a fixed wing"
            if not heights_m:
                raise InputError(f"{words}; add GPS to the aircraft's telemetry file")
            recording.notes.append(words)
        if misfits := self._misfits.total():
            recording.damage.append(f"skipped {counted(misfits, 'message')} with the wrong number or kind of fields")
        fleet = {id_: np.array(fixes) for id_, fixes in self._fixes.items()}
        clocks = {id_: _clock(rows) for id_, rows in fleet.items()}
        OnboardClock.find_queues(clocks.values())
        for id_, rows in fleet.items():
            self._time(id_, rows, clocks[id_])

    def _time(self, id_: int, rows: Array, clock: OnboardClock) -> None:
        """Time an aircraft's rows by the GPS time of each position."""
        arrived_s = rows[:, 0]
        track = self._recording.tracks[id_]
        clock.tell(self._recording, id_)
        new = ~clock.copies
        late_s = arrived_s - clock.t_s
        # A position also waits on board for its turn, so only a longer delay is the link's, and holds up the rest.
        track.subtract_delays(arrived_s[new], np.where(late_s > _POLLED_S, late_s, 0.0)[new])
        track.extend_fixes(np.column_stack([clock.t_s, rows[:, 2:8]])[new])
        for t_s, week_s, week in np.column_stack([clock.t_s, rows[:, [1, 8]]])[new].tolist():
            track.add_gps_time(t_s, week, week_s)

    def _message(self, t_s: float, id_: int, name: str, m: dict[str, Any]) -> None:
        track = self._recording.tracks[id_]
        if name == "GPS":
            self._gps(t_s, id_, m)
        elif name == "ESTIMATOR":
            self._estimates_m.append(float(m["z"]))
        elif name == "ATTITUDE":
            track.add("bank_rad", t_s, m["phi"])
            track.add("heading_rad", t_s, math.pi / 2 - m["psi"])
        elif name == "DESIRED":
            track.add("wanted_bank_rad", t_s, m.get("roll", math.nan))
            track.add("wanted_climb_mps", t_s, m.get("climb", math.nan))
        elif name == "AIRSPEED" and m.get("airspeed", 0) > 0:  # 0 without a sensor
            track.add("airspeed_mps", t_s, m["airspeed"])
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
                number = int(m["cur_block"])
                names = self._blocks.get(id_, [])
                self._recording.mode(t_s, id_, names[number] if 0 <= number < len(names) else f"block {number}")
        elif name == "GVF_PARAMETRIC" and float(m["w"]):  # the step that resets w works out no error
            self._law(t_s, id_, m)

    def _law(self, t_s: float, id_: int, m: dict[str, Any]) -> None:
        track = self._recording.tracks[id_]
        w = float(m["s"]) * float(m["w"])
        if (said := (id_, w, m["phi"])) not in self._laws:  # or else it is a late copy
            self._laws.add(said)
            track.add("w", t_s, w)
            phi = [float(value) for value in m["phi"].split(",")]
            if len(phi) == 3 and id_ in self._grids:  # in 2D it is scaled by a gain that is not logged
                track.add("phi_m", t_s, *self._grids[id_].turned(phi[0], phi[1], to_grid=False), phi[2])

    def _gps(self, t_s: float, id_: int, m: dict[str, Any]) -> None:
        track = self._recording.tracks[id_]
        fixed = int(m["mode"]) >= _FIX_3D
        zone = int(m["utm_zone"])
        track.add("gps_fix", t_s, fixed)
        if not fixed:
            track.unfixed += 1
            return
        lon_deg, lat_deg = _projection(zone)(m["utm_east"], m["utm_north"], inverse=True)
        velocity_mps = (m["speed"] * math.sin(m["course"]), m["speed"] * math.cos(m["course"]), m["climb"])
        row = (t_s, m.get("itow", 0.0), lat_deg, lon_deg, m["alt"], *velocity_mps, float(m.get("week", 0)))
        if not math.hypot(*row) < 1e9:
            raise ValueError("not on Earth")
        self._fixes[id_].append(row)
        if id_ not in self._grids:
            self._grids[id_] = UtmGrid(LocalFrame(lat_deg, lon_deg, 0.0), zone)
