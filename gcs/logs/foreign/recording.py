"""What one file says about each aircraft, in our units, before any frame or plan is chosen."""

import math
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import repeat
from pathlib import Path
from typing import TypeVar

import numpy as np

from gcs.geo import LocalFrame
from gcs.guidance.route import Array
from gcs.guidance.shape import AnyArray
from gcs.guidance.vectors import Vector
from gcs.logs.flight_log import FlightLog
from gcs.logs.records import OperatorCommand
from gcs.plan.plan import Aircraft
from gcs.station.fleet.state import STALE_S, Event, Severity, new_event
from gcs.wire.formation import Chunk
from gcs.wire.telemetry import NO_FIX_WITHIN_DEG

T = TypeVar("T")
WOrigin = Callable[[Aircraft, LocalFrame], Vector]
"""For a firmware that counts w in its own way: what it records where the plan's w is 0."""

Uploads = list[tuple[float, list[Chunk]]]
"""When a companion began to fly each plan, and what the log has of that plan's upload."""

MAX_EVENTS = 50_000
WEEK_S = 604_800

_GPS_EPOCH_UNIX_S = 315_964_800
_LEAP_SECONDS = ((1_483_228_800, 18), (1_435_708_800, 17), (1_341_100_800, 16), (0, 15))
_YEAR_2005_UNIX_S = 1.1e9  # an autopilot with no fix counts from 1970
_LARGEST = 1e12  # beyond any reading
_SMALL_STEP_S = 2.0
LONGEST_PAUSE_S = 3600.0


class Track:
    """One aircraft's data, as series of rows, each beginning with its time.

    Most are named for the AircraftState field that they fill.

    The others are `fix` (latitude, longitude, altitude above sea level, then velocity east, north and up), `w`,
    `phi_m`, `home_msl_m`, `drift` (how far the shape has moved east and north, then its velocity), `heard` (only times
    of arrival), and `gps_ahead_s`, which is UTC by GPS less the file's clock.
    """

    def __init__(self) -> None:
        self.modes: list[tuple[float, str]] = []
        self.uploads: Uploads = []
        self.unfixed = self.impossible = 0  # positions that were left out
        self._values: dict[str, tuple[int, array[float]]] = {}

    def add(self, name: str, t_s: float, *values: float) -> None:
        if math.hypot(*values) < _LARGEST and (flat := self._store(name, len(values))) is not None:
            flat.append(t_s)
            flat.extend(values)

    def extend(self, name: str, t_s: Array, *columns: AnyArray) -> None:
        """Add many rows at once. As in `add`, one with a value that is no number is passed over."""
        rows = np.column_stack([t_s, *columns])
        rows = rows[(abs(rows) < _LARGEST).all(axis=1)]
        if len(rows) and (flat := self._store(name, len(columns))) is not None:
            flat.frombytes(rows.tobytes())

    def add_fix(self, t_s: float, lat_deg: float, lon_deg: float, msl_m: float, *velocity_mps: float) -> bool:
        possible = abs(lat_deg) <= 90 and abs(lon_deg) <= 180 and math.hypot(msl_m, *velocity_mps) < _LARGEST
        fixed = possible and max(abs(lat_deg), abs(lon_deg)) > NO_FIX_WITHIN_DEG
        self.impossible += not possible
        self.unfixed += possible and not fixed
        if fixed:
            self.add("fix", t_s, lat_deg, lon_deg, msl_m, *velocity_mps)
        return fixed

    def extend_fixes(self, rows: Array) -> AnyArray:
        """Add position fixes, and return which were accepted."""
        possible = (abs(rows[:, 1:]) <= (90, 180, *[_LARGEST] * 4)).all(axis=1)
        fixed = possible & (abs(rows[:, 1:3]) > NO_FIX_WITHIN_DEG).any(axis=1)
        self.impossible += int((~possible).sum())
        self.unfixed += int((possible & ~fixed).sum())
        self.extend("fix", *rows[fixed].T)
        return np.asarray(fixed)

    def add_gps_time(self, t_s: float, week: float, week_s: float) -> None:
        gps_s = _GPS_EPOCH_UNIX_S + week * WEEK_S + week_s
        if week > 0 and gps_s > 0:
            self.add("gps_ahead_s", t_s, gps_s - next(leap for since, leap in _LEAP_SECONDS if gps_s > since) - t_s)

    def add_utc(self, t_s: Array, unix_s: Array) -> None:
        self.extend("gps_ahead_s", t_s, np.where(unix_s > _YEAR_2005_UNIX_S, unix_s - t_s, np.nan))

    def subtract_delays(self, arrived_s: Array, late_s: Array) -> None:
        """Take each row so far to have been as late as the position that arrived nearest to it."""
        for width, flat in self._values.values():
            t_s = np.frombuffer(flat)[:: width + 1]
            t_s -= nearest_rows(np.column_stack([arrived_s, late_s]), t_s)[:, 1]

    def rows(self, name: str) -> Array | None:
        """Return a series' rows in time order."""
        if name not in self._values:
            return None
        width, flat = self._values[name]
        rows = in_order(np.frombuffer(flat).reshape(-1, width + 1))
        return _with_climb_sign_corrected(_with_velocity(rows)) if name == "fix" else rows

    def series(self) -> dict[str, Array]:
        return {name: rows for name in self._values if (rows := self.rows(name)) is not None}

    def _store(self, name: str, width: int) -> "array[float] | None":
        if name not in self._values:
            self._values[name] = (width, array("d"))
        return self._values[name][1] if self._values[name][0] == width else None


def _with_velocity(fixes: Array) -> Array:
    """Return the fixes with a velocity.

    Where the log has none at all, it comes from the positions just before and after.
    """
    if fixes[:, 4:].any():
        return fixes
    t_s = fixes[:, 0]
    local_m = places_m(LocalFrame(*fixes[0, 1:4]), fixes)
    own = np.arange(len(t_s))
    before, after = (own - 1).clip(0), (own + 1).clip(max=len(t_s) - 1)
    before, after = (np.where(abs(t_s[rows] - t_s) > STALE_S, own, rows) for rows in (before, after))
    spans_s = (t_s[after] - t_s[before]).clip(0.01)[:, None]
    return np.column_stack([fixes[:, :4], (local_m[after] - local_m[before]) / spans_s])


def _with_climb_sign_corrected(fixes: Array) -> Array:
    """Correct the sign of the climb rate, which old ArduPlane sent inverted. The altitudes show which way is up."""
    rises_m = np.diff(fixes[:, 3])
    climbs_mps = np.nan_to_num(fixes[1:, -1])
    if (rises_m * climbs_mps).sum() < -0.3 * math.sqrt((rises_m**2).sum() * (climbs_mps**2).sum()):
        return np.column_stack([fixes[:, :-1], -fixes[:, -1]])
    return fixes


def nearest_rows(rows: Array, times_s: Array) -> Array:
    after = np.searchsorted(rows[:, 0], times_s).clip(0, len(rows) - 1)
    before = (after - 1).clip(0)
    return rows[np.where(abs(rows[before, 0] - times_s) < abs(rows[after, 0] - times_s), before, after)]


def latest_rows(times_s: Array, at_s: Array, within_s: float = math.inf) -> AnyArray:
    """Return, for each of `at_s`, the index of the last of `times_s` that is no later. -1 where there is none, or it is
    too old.
    """
    rows = times_s.searchsorted(at_s, "right") - 1
    return np.where(at_s - times_s[rows] <= within_s, rows, -1) if len(times_s) else rows


def interpolated(rows: Array, times_s: Array) -> Array:
    """Interpolate the columns after the time. Beyond the ends, the first and last rows stand."""
    return np.column_stack([np.interp(times_s, rows[:, 0], column) for column in rows.T[1:]])


def resample(rows: Array | None, times_s: Array, width: int) -> Array:
    """Interpolate rows at these times, but never across a gap."""
    if rows is None:
        return np.full((len(times_s), width), np.nan)
    values = np.column_stack([np.interp(times_s, rows[:, 0], column, np.nan, np.nan) for column in rows.T[1:]])
    after = np.searchsorted(rows[:, 0], times_s).clip(0, len(rows) - 1)
    values[(rows[after, 0] - rows[(after - 1).clip(0), 0] > STALE_S) & (rows[after, 0] != times_s)] = np.nan
    return values


def places_m(frame: LocalFrame, fixes: Array) -> Array:
    """Return the fixes as metres east, north and up."""
    return np.column_stack([frame.to_metres(fixes[:, 1], fixes[:, 2]), fixes[:, 3] - frame.ground_msl_m])


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def in_order(rows: Array) -> Array:
    return rows if (np.diff(rows[:, 0]) >= 0).all() else rows[np.argsort(rows[:, 0], kind="stable")]


@dataclass
class Recording:
    """The contents of one log file. Times count from the file's first record."""

    kind: str
    paths: list[Path]
    started_unix_s: float | None = None  # by the recorder's own clock
    duration_s: float = 0.0
    tracks: defaultdict[int, Track] = field(default_factory=lambda: defaultdict(Track))
    others: defaultdict[int, Track] = field(default_factory=lambda: defaultdict(Track))  # that are no aircraft
    events: list[Event] = field(default_factory=list)
    operator_commands: list[OperatorCommand] = field(default_factory=list)
    damage: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # those of the notes that stand in the way of a good verdict
    autopilot: str | None = None  # as an airframe file names it, if the kind of log tells
    w_origin: WOrigin | None = None
    own: FlightLog | None = None  # if it is one of ours, which knows more than tracks can hold

    def say(self, t_s: float, aircraft: int, code: str, text: str, severity: Severity = Severity.INFO) -> None:
        if len(self.events) < MAX_EVENTS:
            self.events.append(new_event(t_s, severity, code, text, aircraft))
        elif (note := f"only the first {MAX_EVENTS:,} events are kept") not in self.notes:
            self.notes.append(note)

    def mode(self, t_s: float, aircraft: int, name: str) -> None:
        modes = self.tracks[aircraft].modes
        if not modes or modes[-1][1] != name:
            modes.append((t_s, name))
            self.say(t_s, aircraft, "mode.changed", f"in {name}")

    def times_s(self, stamps_s: Array) -> Array:
        """Convert all the stamps to times at once, as `timed` does."""
        latest_s = np.maximum.accumulate(stamps_s)
        if not len(stamps_s) or (abs(stamps_s[1:] - latest_s[:-1]) > _SMALL_STEP_S).any():
            return np.fromiter((t_s for t_s, _ in self.timed(zip(map(float, stamps_s), repeat(None)))), float)
        self.started_unix_s = float(stamps_s[0])
        self.duration_s = float(latest_s[-1] - stamps_s[0])
        return np.asarray(latest_s - stamps_s[0])

    def timed(self, stamped: Iterable[tuple[float, T]]) -> Iterator[tuple[float, T]]:
        """Turn stamps into times. No checksum covers a stamp, and a computer's date may be set in flight."""
        zero_s: float | None = None
        last_s = 0.0
        mended = 0
        jumps = 0
        for stamp_s, next_s, item in _with_next(stamped):
            if zero_s is None:
                self.started_unix_s = zero_s = stamp_s if abs(next_s - stamp_s) < LONGEST_PAUSE_S else next_s
            t_s = stamp_s - zero_s
            if abs(t_s - last_s) > _SMALL_STEP_S:
                lone = abs(next_s - zero_s - last_s) < abs(t_s - last_s) / 2
                if lone or not 0 < t_s - last_s < LONGEST_PAUSE_S:
                    confirmed = not lone and abs(next_s - stamp_s) < LONGEST_PAUSE_S
                    zero_s = stamp_s - last_s if confirmed else zero_s
                    t_s = last_s
                    mended = mended + (not confirmed)
                    jumps = jumps + confirmed
            last_s = max(t_s, last_s)
            yield last_s, item
        self.duration_s = last_s
        if mended:
            self.damage.append(f"{mended} records had a wrong time, and were given that of the one before")
        if jumps:
            self.damage.append(
                f"the log's clock stepped back, or on by over an hour, {counted(jumps, 'time')}; "
                "what follows each step is joined on to what came before"
            )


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
        self._bytes += end - at
        self._stretches += 1

    @property
    def damage(self) -> list[str]:
        where = f"in {self._stretches} places, from" if self._stretches > 1 else "at"
        return [f"skipped {self._bytes:,} damaged or unfinished bytes {where} byte {self._first:,}"] * bool(self._bytes)
