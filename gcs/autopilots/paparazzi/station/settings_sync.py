"""Keeps an aircraft's settings, waypoints and neighbour table as we want them.

The answer to a SETTING only echoes it, even for an index that does not exist. So nothing counts
until it has been asked for afresh, after the echo has had time to pass.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from gcs.autopilots.paparazzi.firmware.generated import Generated
from gcs.autopilots.paparazzi.firmware.modules import MAX_NEIGHBOURS, Module
from gcs.autopilots.paparazzi.wire.messages import Message
from gcs.geo import UtmGrid

# The firmware's 256-byte buffer took 2 of 40 settings sent at once.
_FRAMES_PER_S = 15.0
_MAX_MISSES = 4
_WAYPOINT_EXACT_M = 0.4  # it keeps UTM in 32-bit floats, which step by half a metre
_WAYPOINT_NEAR_M = 2.0
_TABLE_ROUNDS = 8
_UNTRIED = (math.inf, (0.0, 0.0))


@dataclass
class _Entry:
    wanted: tuple[float, ...]
    known: tuple[float, ...] | None = None
    due_s: float = 0.0
    listening: bool = False  # any echo has passed
    written: bool = False
    misses: int = 0
    nudge_m: tuple[float, float] = (0.0, 0.0)
    best: tuple[float, tuple[float, float]] = _UNTRIED  # the least miss so far, and the nudge that gave it


class SettingsSync:
    """Writes one aircraft's settings, and reads them back until they match."""

    def __init__(self, aircraft_id: int, build: Generated) -> None:
        self.refusal: str | None = None
        self.table_seen = False
        self._id = aircraft_id
        self._build = build
        self._settings: dict[str, _Entry] = {}
        self._waypoints: dict[str, _Entry] = {}
        self._grid: UtmGrid | None = None
        self._module: Module | None = None
        self._leads: dict[int, list[float]] = {}
        self._table: dict[int, list[float]] | None = None
        self._table_rounds = 0
        self._table_due_s = 0.0
        self._registering: list[Message] = []
        self._next_s = 0.0

    def want(self, settings: dict[str, float]) -> None:
        """Queue these settings to be written and read back."""
        for name, value in settings.items():
            self._aim(self._settings, name, (value,))

    def want_waypoint(self, name: str, grid: UtmGrid, east_m: float, north_m: float, alt_msl_m: float) -> None:
        self._grid = grid
        self._aim(self._waypoints, name, (*grid.from_local(east_m, north_m), alt_msl_m))

    def want_table(self, module: Module, leads: dict[int, list[float]]) -> None:
        if (module, leads) != (self._module, self._leads):
            self._module = module
            self._leads = leads
            self._table_rounds = 0

    def release(self, settings: list[str], waypoint: str) -> None:
        """Stop keeping these, so that the operator can change them from another station."""
        self._settings = {name: entry for name, entry in self._settings.items() if name not in settings}
        self._waypoints.pop(waypoint, None)

    def forget(self) -> None:
        """Read everything again: a restart or another station may have changed it."""
        self.refusal = None
        self._table = None
        self._table_rounds = 0
        for entries in (self._settings, self._waypoints):
            for name, entry in entries.items():
                entries[name] = _Entry(entry.wanted, nudge_m=entry.nudge_m)

    @property
    def progress(self) -> float:
        """The fraction of the settings, waypoints and table that is confirmed."""
        good = [*map(_same, self._settings.values()), *map(_near, self._waypoints.values()), self._table_settled]
        return sum(good) / len(good)

    def receive(self, message: Message) -> None:
        if message.name == "DL_VALUE" and message["index"] < len(self._build.settings):
            name = self._build.settings[message["index"]]
            if (entry := self._settings.get(name)) is not None and entry.listening:
                self._learn(entry, (message["value"],))
                if entry.misses >= _MAX_MISSES:
                    self.refusal = f"{name} reads back as {message['value']:g}, not {entry.wanted[0]:g}"
            elif entry is not None and _close(message["value"], entry.wanted[0]):
                entry.written = True  # only a write that arrived can have been refused
        elif message.name == "WP_MOVED" and message["wp_id"] < len(self._build.waypoints):
            name = self._build.waypoints[message["wp_id"]]
            if (entry := self._waypoints.get(name)) is not None:
                self._learn(entry, (message["utm_east"], message["utm_north"], message["alt"]))
                if entry.misses >= _MAX_MISSES and not _near(entry):
                    self.refusal = f"the waypoint {name} will not move there; is it beyond max_dist_from_home?"
        elif self._module is not None and message.name == self._module.table_message:
            self._read_table(message["table"], len(self._module.suffixes))

    def next_message(self, now_s: float, round_trip_s: float) -> Message | None:
        """Return the next message to send, if one is due at a rate that the aircraft can take."""
        if now_s < self._next_s or self.refusal:
            return None
        message = next(self._due(now_s, 1.5 * round_trip_s + 0.25), None)
        if message is not None:
            self._next_s = max(self._next_s, now_s - 0.05) + 1 / _FRAMES_PER_S
        return message

    def override(self, name: str, value: float) -> Message:
        """Return a message that sets a temporary value. The wanted value is restored when writing resumes."""
        if name in self._settings:
            self._settings[name] = _Entry(self._settings[name].wanted)
        return Message("SETTING", {"index": self._build.index(name), "ac_id": self._id, "value": value})

    @staticmethod
    def _aim(entries: dict[str, _Entry], name: str, wanted: tuple[float, ...]) -> None:
        entry = entries.setdefault(name, _Entry(wanted))
        if entry.wanted != wanted:
            entry.wanted = wanted
            entry.misses = 0
            entry.nudge_m = (0.0, 0.0)
            entry.best = _UNTRIED

    @staticmethod
    def _learn(entry: _Entry, known: tuple[float, ...]) -> None:
        entry.known = known
        if len(known) == 1:
            entry.due_s = 0.0
        if entry.written:
            entry.written = False
            entry.misses = 0 if len(known) == 1 and _same(entry) else entry.misses + 1

    def _due(self, now_s: float, wait_s: float) -> Iterator[Message]:
        for name, entry in self._settings.items():
            if not _same(entry) and now_s >= entry.due_s:
                fields = {"index": self._build.index(name), "ac_id": self._id}
                entry.listening = entry.known is None
                entry.due_s = now_s + wait_s
                if entry.known is None:
                    yield Message("GET_SETTING", fields)
                entry.known = None
                yield Message("SETTING", fields | {"value": entry.wanted[0]})
        for name, entry in self._waypoints.items():
            if not _near(entry) and now_s >= entry.due_s and self._grid is not None:
                yield self._move(name, entry, self._grid, now_s + wait_s)
        if not self._registering and not self._table_settled and now_s >= self._table_due_s:
            self._table_rounds = self._table_rounds + 1
            self._table_due_s = now_s + wait_s + 1.1
            unplanned = self._table is None or self._table.keys() - self._leads.keys()
            first = {0: [0.0, 0.0]} if unplanned and (self.table_seen or self._table_rounds == 1) else {}
            self._registering = [self._register(id_, lead) for id_, lead in (first | self._leads).items()]
        if self._registering:
            yield self._registering.pop(0)

    def _move(self, name: str, entry: _Entry, grid: UtmGrid, due_s: float) -> Message:
        x_m, y_m, alt_msl_m = entry.wanted
        # The firmware's own projection is up to 1.4 m out, so aim off by what it missed.
        if entry.known and entry.misses and (miss_m := math.dist(entry.known[:2], (x_m, y_m))) < 2 * _WAYPOINT_NEAR_M:
            if miss_m < entry.best[0]:
                entry.best = miss_m, entry.nudge_m
            entry.nudge_m = (entry.nudge_m[0] + x_m - entry.known[0], entry.nudge_m[1] + y_m - entry.known[1])
            if entry.misses >= _MAX_MISSES - 1 and entry.best[0] <= _WAYPOINT_NEAR_M:
                entry.nudge_m = entry.best[1]  # it moves north in steps, and the last try may have hit the further one
        entry.known = None
        entry.written = True
        entry.due_s = due_s
        lat_deg, lon_deg = grid.to_geodetic(x_m + entry.nudge_m[0], y_m + entry.nudge_m[1])
        place = {"lat": round(lat_deg * 1e7), "lon": round(lon_deg * 1e7), "alt": round(alt_msl_m * 1000)}
        return Message("MOVE_WP", {"wp_id": self._build.waypoints.index(name), "ac_id": self._id, **place})

    def _register(self, neighbour: int, lead: list[float]) -> Message:
        assert self._module is not None
        leads = {f"desired_deltaw{suffix}": value for suffix, value in zip(self._module.suffixes, lead)}
        return Message(self._module.register_message, {"ac_id": self._id, "nei_id": neighbour, **leads})

    def _read_table(self, values: list[float], coordinates: int) -> None:
        width = len(values) // MAX_NEIGHBOURS
        rows = [values[slot * width : (slot + 1) * width] for slot in range(MAX_NEIGHBOURS)]
        if width > 3 * coordinates and all(math.isfinite(row[0]) for row in rows):
            self._table = {round(row[0]): row[3::3][:coordinates] for row in rows if row[0] > 0}
            self.table_seen = True

    @property
    def _table_settled(self) -> bool:
        """Whether the neighbour table is confirmed.

        If it is not in the telemetry, sending it several times has to do.
        """
        if self._module is None or (
            not self.table_seen and self._table_rounds >= _TABLE_ROUNDS and not self._registering
        ):
            return True
        table = self._table
        if table is None or table.keys() != self._leads.keys():
            return False
        return all(math.dist(table[id_], lead) <= 1e-5 * (1 + math.hypot(*lead)) for id_, lead in self._leads.items())


def _same(entry: _Entry) -> bool:
    return entry.known is not None and _close(entry.known[0], entry.wanted[0])


def _close(value: float, wanted: float) -> bool:
    return math.isclose(value, wanted, rel_tol=1e-5, abs_tol=6e-7)


def _near(entry: _Entry) -> bool:
    within_m = _WAYPOINT_NEAR_M if entry.misses >= _MAX_MISSES - 1 else _WAYPOINT_EXACT_M
    if entry.misses < _MAX_MISSES:  # there is a try left, to go back to the best
        within_m = min(within_m, entry.best[0] + _WAYPOINT_EXACT_M / 2)
    if entry.known is None or abs(entry.known[2] - entry.wanted[2]) > _WAYPOINT_EXACT_M:
        return False
    return math.dist(entry.known[:2], entry.wanted[:2]) <= within_m
