"""What one file says about each aircraft, in our units, before any frame or plan is chosen."""

import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

import numpy as np

from gcs.geo import LocalFrame
from gcs.guidance.route import Array
from gcs.guidance.vectors import Vector
from gcs.logs.records import Deed
from gcs.plan.plan import Aircraft
from gcs.station.state import Event, Severity
from gcs.wire.telemetry import NO_FIX_WITHIN_DEG

T = TypeVar("T")
WOrigin = Callable[[Aircraft, LocalFrame], Vector]
"""For a firmware that counts w in its own way: what it records where the plan's w is 0."""

MAX_EVENTS = 50_000

_GPS_EPOCH_UNIX_S = 315_964_800
_LEAP_SECONDS = ((1_483_228_800, 18), (1_435_708_800, 17), (1_341_100_800, 16), (0, 15))
_YEAR_2005_UNIX_S = 1.1e9  # an autopilot with no fix counts from 1970
_LARGEST = 1e12  # beyond any reading
_SMALL_STEP_S = 2.0
LONGEST_PAUSE_S = 3600.0


class Track:
    """Series of rows, each beginning with its time. Most are named for the AircraftState field that they fill.

    The others are `fix` (latitude, longitude, height above the sea, then velocity east, north and up), `w`,
    `phi_m`, `home_msl_m`, and `gps_ahead_s`, which is UTC by GPS less the file's clock.
    """

    def __init__(self) -> None:
        self.modes: list[tuple[float, str]] = []
        self._values: dict[str, tuple[int, array[float]]] = {}

    def add(self, name: str, t_s: float, *values: float) -> None:
        if math.hypot(*values) < _LARGEST:
            if name not in self._values:
                self._values[name] = (len(values), array("d"))
            width, flat = self._values[name]
            if width == len(values):
                flat.append(t_s)
                flat.extend(values)

    def add_fix(self, t_s: float, lat_deg: float, lon_deg: float, msl_m: float, *velocity_mps: float) -> bool:
        fixed = max(abs(lat_deg), abs(lon_deg)) > NO_FIX_WITHIN_DEG and abs(lat_deg) <= 90 and abs(lon_deg) <= 180
        if fixed:
            self.add("fix", t_s, lat_deg, lon_deg, msl_m, *velocity_mps)
        return fixed

    def add_gps_time(self, t_s: float, week: float, week_s: float) -> None:
        gps_s = _GPS_EPOCH_UNIX_S + week * 604_800 + week_s
        if week > 0 and gps_s > 0:
            self.add("gps_ahead_s", t_s, gps_s - next(leap for since, leap in _LEAP_SECONDS if gps_s > since) - t_s)

    def add_utc(self, t_s: float, unix_s: float) -> None:
        if unix_s > _YEAR_2005_UNIX_S:
            self.add("gps_ahead_s", t_s, unix_s - t_s)

    def series(self) -> dict[str, Array]:
        tables = {name: np.frombuffer(flat).reshape(-1, width + 1) for name, (width, flat) in self._values.items()}
        return {
            name: _climb_upright(in_order(rows)) if name == "fix" else in_order(rows) for name, rows in tables.items()
        }


def _climb_upright(fixes: Array) -> Array:
    """Old ArduPlane sent its vertical speed with the wrong sign. The heights show which way it goes."""
    rises_m, climbs_mps = np.diff(fixes[:, 3]), np.nan_to_num(fixes[1:, -1])
    if rises_m @ climbs_mps < -0.3 * np.linalg.norm(rises_m) * np.linalg.norm(climbs_mps):
        return np.column_stack([fixes[:, :-1], -fixes[:, -1]])
    return fixes


def in_order(rows: Array) -> Array:
    return rows if (np.diff(rows[:, 0]) >= 0).all() else rows[np.argsort(rows[:, 0], kind="stable")]


@dataclass
class Recording:
    """Times count from the file's first record."""

    kind: str
    paths: list[Path]
    started_unix_s: float | None = None  # by the recorder's own clock
    duration_s: float = 0.0
    tracks: defaultdict[int, Track] = field(default_factory=lambda: defaultdict(Track))
    events: list[Event] = field(default_factory=list)
    deeds: list[Deed] = field(default_factory=list)
    damage: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    autopilot: str | None = None  # as an airframe file names it, if the kind of log tells
    w_origin: WOrigin | None = None

    def say(self, t_s: float, aircraft: int, topic: str, text: str, severity: Severity = Severity.INFO) -> None:
        if len(self.events) < MAX_EVENTS:
            self.events.append(Event(t_s, severity, topic, text, aircraft))
        elif (note := f"only the first {MAX_EVENTS:,} events are kept") not in self.notes:
            self.notes.append(note)

    def mode(self, t_s: float, aircraft: int, name: str) -> None:
        modes = self.tracks[aircraft].modes
        if not modes or modes[-1][1] != name:
            modes.append((t_s, name))
            self.say(t_s, aircraft, "mode", f"in {name}")

    def timed(self, stamped: Iterable[tuple[float, T]]) -> Iterator[tuple[float, T]]:
        """Turns stamps into times. No checksum covers a stamp, and a computer's date may be set in flight."""
        zero_s: float | None = None
        last_s, mended, jumps = 0.0, 0, 0
        for stamp_s, next_s, item in _with_next(stamped):
            if zero_s is None:
                self.started_unix_s = zero_s = stamp_s if abs(next_s - stamp_s) < LONGEST_PAUSE_S else next_s
            t_s = stamp_s - zero_s
            if abs(t_s - last_s) > _SMALL_STEP_S:
                lone = abs(next_s - zero_s - last_s) < abs(t_s - last_s) / 2
                if lone or not 0 < t_s - last_s < LONGEST_PAUSE_S:
                    confirmed = not lone and abs(next_s - stamp_s) < LONGEST_PAUSE_S
                    zero_s = stamp_s - last_s if confirmed else zero_s
                    t_s, mended, jumps = last_s, mended + (not confirmed), jumps + confirmed
            last_s = max(t_s, last_s)
            yield last_s, item
        self.duration_s = last_s
        if mended:
            self.damage.append(f"{mended} records had a wrong time, and were given that of the one before")
        if jumps:
            self.damage.append(f"the clock stepped back, or on by over an hour, {jumps} times; the steps are left out")


def _with_next(stamped: Iterable[tuple[float, T]]) -> Iterator[tuple[float, float, T]]:
    held: tuple[float, T] | None = None
    for each in stamped:
        if held is not None:
            yield held[0], each[0], held[1]
        held = each
    if held is not None:
        yield held[0], held[0], held[1]


class Skips:
    """Counts what a reader has to pass over."""

    def __init__(self) -> None:
        self._bytes = self._stretches = self._first = 0

    def add(self, at: int, end: int) -> None:
        self._first = self._first if self._stretches else at
        self._bytes, self._stretches = self._bytes + end - at, self._stretches + 1

    @property
    def damage(self) -> list[str]:
        where = f"in {self._stretches} places, from" if self._stretches > 1 else "at"
        return [f"skipped {self._bytes:,} damaged or unfinished bytes {where} byte {self._first:,}"] * bool(self._bytes)
