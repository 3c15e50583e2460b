"""When each position was measured, from the aircraft's own clock and the times at which the positions arrived.

A position can arrive late, but never early. So the quickest ones show how the two clocks are related.
"""

import math
from bisect import bisect_left
from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import combinations
from statistics import median

import numpy as np

from gcs.guidance.route import Array
from gcs.guidance.shape import AnyArray
from gcs.logs.foreign.recording import Recording, counted
from gcs.station.fleet.state import STALE_S
from gcs.wire.telemetry import LATE_FRAME_S

LATEST_S = 30.0  # that a link is taken to hold a frame back, unless there is other evidence

_MOST_DRIFT = 0.0015
_WANDER = 0.0001  # of one clock against another: steadily, and beyond that
_OTHER_PACE = 0.01
_NEARLY_ALWAYS = 0.7
_WINDOWS = 16
_LEAST_WINDOW_S = 4.0
_MOST_COPIES = 8  # with more positions than this for each reading, the clock is not running
_CLOCKS_AT_ONCE = 4
_METRES_PER_DEG = 111_000
_ON_TRACK_M = 15.0
_MOVING_MPS = 2.0


@dataclass
class _Run:
    """One unbroken run of an on-board clock, as shown by the positions that arrived in order."""

    number: int
    behind_s: float  # the latest one's arrival, less its reading
    least_behind_s: float
    readings_s: list[float] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)


class OnboardClock:
    """Maps an aircraft's own clock to the log's.

    `places` has a latitude, a longitude and a speed for each position. The clock returns to 0 after `wrap_s`.
    """

    def __init__(self, arrived_s: Array, readings_s: Array, wrap_s: float, places: Array) -> None:
        self._arrived_s = arrived_s
        self._raw_s = readings_s
        self._wrap_s = wrap_s
        self._places = places
        wraps = np.cumsum(np.round(np.diff(readings_s, prepend=readings_s[:1]) / wrap_s))
        self._readings_s = readings_s - wrap_s * wraps
        self.t_s = arrived_s.copy()
        self.copies = np.zeros(len(arrived_s), bool)  # of a position that had come already
        self._runs = self._sort_into_runs()
        self._untrusted = False
        self._lagging: list[AnyArray] = []  # the rows of each run that arrived ever later
        self._kept_time_s = 0.0  # the longest run that was timed by its readings
        order = np.lexsort((self._readings_s, self._runs))
        for rows in np.split(order, np.flatnonzero(np.diff(self._runs[order])) + 1) if len(order) else ():
            self._time_run(rows)

    @staticmethod
    def find_queues(clocks: Collection["OnboardClock"]) -> None:
        """Detect links that queue their frames.

        Positions that arrive ever later are from a slow simulator, or through a link that cannot keep up.

        Beside an aircraft that keeps real time, it is the link. Give all the clocks of one log.
        """
        kept_time_s = max((clock._kept_time_s for clock in clocks), default=0.0)
        for clock in clocks:
            lagging = clock._lagging
            clock._lagging = []
            for rows in lagging:
                clock._time_run(rows, queued=2 * kept_time_s > float(np.ptp(clock._readings_s[rows])))

    def when(self, arrived_s: Array, readings_s: Array) -> Array:
        """Return the times of other messages that carry a reading of this clock. NaN where a reading makes no sense."""
        if not len(self.t_s):
            return np.full(len(arrived_s), np.nan)
        rows = (self._arrived_s.searchsorted(arrived_s, "right") + np.array([[-1], [0]])).clip(0, len(self.t_s) - 1)
        steps_s = (readings_s - self._raw_s[rows] + self._wrap_s / 2) % self._wrap_s - self._wrap_s / 2
        nearer = abs(steps_s).argmin(axis=0), np.arange(len(arrived_s))
        t_s = (self.t_s[rows] + steps_s)[nearer]
        late_s = arrived_s - t_s
        usual_s = (self._arrived_s - self.t_s)[rows[nearer]]
        return np.where((late_s > -STALE_S) & (late_s < usual_s + LATEST_S), t_s, np.nan)

    def tell(self, recording: Recording, id_: int) -> None:
        """Note what the user should know of how these positions were timed."""
        notes = recording.notes
        who = f"aircraft {id_}"
        if copies := int(self.copies.sum()):
            notes.append(f"{who}: left out {counted(copies, 'position')} that had been received already")
        if (late_s := np.max((self._arrived_s - self.t_s)[~self.copies], initial=0.0)) > STALE_S:
            notes.append(f"{who}: positions arrived up to {late_s:.0f} s late, and are timed by when it measured them")
        if self._untrusted or self._lagging:
            notes.append(f"{who}: its clock does not keep real time, so its positions are timed by when they arrived")
        restarts = int(self._runs.max(initial=0))
        if np.count_nonzero(np.diff(self._runs[~self.copies])) > _CLOCKS_AT_ONCE * restarts:
            notes.append(f"two vehicles seem to share the id {id_}, so its track mixes them; give each its own id")
            recording.doubts.append(notes[-1])
        elif restarts:
            notes.append(f"{who}: its clock started again {counted(restarts, 'time')}, as after a reboot")

    def _sort_into_runs(self) -> AnyArray:
        """Split the positions into runs of the clock.

        A clock that steps back has restarted, or is another vehicle's; or else the position is just late.
        """
        behind_s = self._arrived_s - self._readings_s
        runs = np.zeros(len(self._readings_s), int)
        if (np.diff(self._readings_s) >= 0).all() and (np.diff(behind_s) > -LATEST_S).all():
            return runs
        least_later_s = np.minimum.accumulate(behind_s[::-1])[::-1]
        going: list[_Run] = []
        count = 0
        for row, (reading_s, behind) in enumerate(zip(self._readings_s.tolist(), behind_s.tolist())):
            run = going[-1] if going else None
            if run is not None and abs(run.behind_s - behind) > LATE_FRAME_S:
                run = min(going, key=lambda each: abs(each.behind_s - behind))
            if run is not None and reading_s < run.readings_s[-1] - LATE_FRAME_S:
                resumes = least_later_s[row] < (run.behind_s + behind) / 2
                run = run if self._is_late(run, row, resumes) else None
            if run is None or behind < run.least_behind_s - LATEST_S:
                run = _Run(count, behind, behind)
                count = count + 1
                going = [*going[1 - _CLOCKS_AT_ONCE :], run]
            if not run.rows or reading_s > run.readings_s[-1]:
                run.behind_s = behind
                run.least_behind_s = min(run.least_behind_s, behind)
                run.readings_s.append(reading_s)
                run.rows.append(row)
            runs[row] = run.number
        return runs

    def _is_late(self, run: _Run, row: int, resumes: bool) -> bool:
        """Return whether a position is late, and not from a restarted clock.

        A late position lies where the aircraft was at that reading. `resumes`: the run is heard again later.
        """
        reading_s = self._readings_s[row]
        first_s = run.readings_s[0]
        near = bisect_left(run.readings_s, reading_s)
        (lat_deg, lon_deg, speed_mps), (then_lat_deg, then_lon_deg, then_mps) = self._places[[row, run.rows[near]]]
        east_deg = math.remainder(lon_deg - then_lon_deg, 360) * math.cos(math.radians(lat_deg))
        reach_m = _ON_TRACK_M + 2 * max(speed_mps, then_mps) * (run.readings_s[near] - reading_s)
        if _METRES_PER_DEG * math.hypot(lat_deg - then_lat_deg, east_deg) > reach_m:
            return False
        if resumes:
            return bool(reading_s > first_s - LATEST_S)
        # On the ground, a restart looks the same; but its clock can show little more than the silence before it.
        if speed_mps < _MOVING_MPS:
            return bool(self._raw_s[row] > self._arrived_s[row] - self._arrived_s[run.rows[-1]] + LATEST_S)
        # A simulator that is run again flies the same track, from its very start.
        return bool(reading_s > first_s + LATE_FRAME_S or first_s <= reading_s > run.readings_s[-1] - LATEST_S)

    def _time_run(self, rows: AnyArray, queued: bool = False) -> None:
        """Time the positions of one run. `rows` are in the order of their readings."""
        since_s = self._readings_s[rows] - self._readings_s[rows[0]]
        arrived_s = self._arrived_s[rows]
        repeats = np.diff(since_s) == 0
        if len(rows) > _MOST_COPIES * (len(rows) - repeats.sum()):
            self._untrusted = True
            return
        self.copies[rows[1:]] = repeats & (np.diff(self._places[rows, :2], axis=0) == 0).all(axis=1)
        behind_s = arrived_s - since_s
        quickest = _quickest(since_s, behind_s)
        if not queued and _keeps_other_pace(quickest):
            if quickest[-1][1] > quickest[0][1]:
                self._lagging.append(rows)
            else:
                self._untrusted = True
            self.t_s[rows] = np.minimum.accumulate(arrived_s[::-1])[::-1]
            return
        self._kept_time_s = max(self._kept_time_s, float(since_s[-1]))
        slopes = ((b[1] - a[1]) / (b[0] - a[0]) for a, b in combinations(quickest, 2))
        drift = median([slope for slope in slopes if abs(slope) < _MOST_DRIFT] or [0.0])
        rising_s = (drift + _WANDER) * since_s
        falling_s = (drift - _WANDER) * since_s
        by_earlier_s = np.minimum.accumulate(behind_s - rising_s) + rising_s
        by_later_s = np.minimum.accumulate((behind_s - falling_s)[::-1])[::-1] + falling_s
        self.t_s[rows] = since_s + np.minimum(by_earlier_s, by_later_s)


def _quickest(since_s: Array, behind_s: Array) -> list[tuple[float, float]]:
    """Return the least delayed position in each stretch of a run."""
    windows = since_s // max(since_s[-1] / _WINDOWS * 1.001, _LEAST_WINDOW_S)
    stretches = np.split(np.arange(len(since_s)), np.flatnonzero(np.diff(windows)) + 1)
    rows = [each[behind_s[each].argmin()] for each in stretches]
    return list(zip(since_s[rows].tolist(), behind_s[rows].tolist()))


def _keeps_other_pace(quickest: list[tuple[float, float]]) -> bool:
    """Return whether the clock runs at another rate, as a simulator's may.

    It gains or loses nearly all the time, and by more than a queue would explain.
    """
    steps_s, gains_s = np.diff(quickest, axis=0).T
    total_s = gains_s.sum()
    arriving_s = steps_s + gains_s  # a backlog takes next to no time to arrive
    steady = gains_s * np.sign(total_s) > _OTHER_PACE * steps_s
    return bool(abs(total_s) > LATEST_S and arriving_s[steady].sum() >= _NEARLY_ALWAYS * arriving_s.sum())
