"""Puts several files of one flight on one clock, which is GPS time."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gcs.errors import InputError
from gcs.geo import LocalFrame
from gcs.guidance.route import Array
from gcs.logs.foreign.recording import Recording, WOrigin, in_order
from gcs.logs.records import Deed
from gcs.station.state import Event

MAX_DURATION_S = 48 * 3600.0

_LONGEST_BREAK_S = 3600.0  # between two files of one flight
_COVERED_S = 1.0
_SAME_AIRCRAFT_M = 50.0


@dataclass
class Flown:
    """One aircraft. The series are those of Track."""

    series: dict[str, Array] = field(default_factory=dict)
    modes: list[tuple[float, str]] = field(default_factory=list)
    w_origin: WOrigin | None = None


@dataclass
class Merged:
    started_unix_s: float | None
    duration_s: float
    fleet: dict[int, Flown] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    deeds: list[Deed] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


class _Source:
    def __init__(self, recording: Recording) -> None:
        self.recording, self.path = recording, recording.paths[0]
        everyone = {id_: track.series() for id_, track in recording.tracks.items()}
        # A radio or another station sends some of the same messages, but has neither a mode nor a position.
        self.fleet = {id_: each for id_, each in everyone.items() if "fix" in each or recording.tracks[id_].modes}
        clocks = {id_: each.pop("gps_ahead_s", None) for id_, each in everyone.items()}
        self.zeros_s = {id_: float(np.median(rows[:, 1])) for id_, rows in clocks.items() if rows is not None}
        self.zero_s = float(np.median(list(self.zeros_s.values()))) if self.zeros_s else recording.started_unix_s


def merge(recordings: Sequence[Recording]) -> Merged:
    sources = [_Source(recording) for recording in recordings]
    if len(sources) == 1:
        only = sources[0]
        whole = Merged(only.recording.started_unix_s or only.zero_s, only.recording.duration_s)
        _add(whole, only, 0.0, {})
    else:
        whole = _merged(sources)
    if whole.duration_s > MAX_DURATION_S:
        raise InputError(f"{sources[0].path}: spans more than the limit of {MAX_DURATION_S / 3600:g} hours")
    whole.events.sort(key=lambda event: event.t_s)
    whole.deeds.sort(key=lambda deed: deed.t_s)
    whole.fleet = dict(sorted(whole.fleet.items()))
    return whole


def _merged(sources: list[_Source]) -> Merged:
    spans = []
    for source in sources:
        if source.zero_s is None:
            raise InputError(f"{source.path}: has no GPS time and no date, so it cannot be merged; open it alone")
        zeros_s = [source.zero_s, *source.zeros_s.values()]
        spans.append((min(zeros_s), max(zeros_s) + source.recording.duration_s, source))
    spans.sort(key=lambda span: span[0])
    start_s, end_s, first = spans[0]
    for from_s, to_s, source in spans[1:]:
        if from_s - end_s > _LONGEST_BREAK_S:
            raise InputError(
                f"{source.path}: begins {(from_s - end_s) / 3600:,.1f} hours after {first.path} ends, "
                "so they are not of one flight"
            )
        end_s = max(end_s, to_s)
    whole = Merged(start_s, end_s - start_s)
    for source in sources:
        if not source.zeros_s:
            whole.notes.append(f"{source.path.name}: has no GPS time, so it is placed by its computer's clock")
        shifts_s = {id_: zero_s - start_s for id_, zero_s in source.zeros_s.items()}
        _add(whole, source, (source.zero_s or 0.0) - start_s, shifts_s)
    return whole


def _add(whole: Merged, source: _Source, usual_s: float, shifts_s: dict[int, float]) -> None:
    recording = source.recording
    for id_, series in source.fleet.items():
        shift_s, flown = shifts_s.get(id_, usual_s), whole.fleet.setdefault(id_, Flown())
        flown.w_origin = flown.w_origin or recording.w_origin
        flown.modes += [(t_s + shift_s, name) for t_s, name in recording.tracks[id_].modes]
        flown.modes.sort(key=lambda change: change[0])
        for name, rows in series.items():
            rows[:, 0] += shift_s
            before = flown.series.get(name)
            if name == "fix" and before is not None and (apart_m := _apart_m(before, rows)) > _SAME_AIRCRAFT_M:
                raise InputError(
                    f"{source.path}: its aircraft {id_} is {apart_m:,.0f} m from aircraft {id_} of another file at "
                    "the same time; two aircraft share that id, so open these files one at a time"
                )
            flown.series[name] = rows if before is None else _joined(before, rows)
    told = {(event.aircraft, event.text, round(event.t_s) + near) for event in whole.events for near in (-1, 0, 1)}
    for event in recording.events:
        moved = replace(event, t_s=event.t_s + shifts_s.get(event.aircraft or -1, usual_s))
        if (moved.aircraft, moved.text, round(moved.t_s)) not in told:
            whole.events.append(moved)
    whole.deeds += [replace(deed, t_s=deed.t_s + usual_s) for deed in recording.deeds]


def nearest_rows(rows: Array, times_s: Array) -> Array:
    after = np.searchsorted(rows[:, 0], times_s).clip(0, len(rows) - 1)
    before = (after - 1).clip(0)
    return rows[np.where(abs(rows[before, 0] - times_s) < abs(rows[after, 0] - times_s), before, after)]


def _joined(one: Array, other: Array) -> Array:
    """The fuller series, and the other only where that has gaps. Weaving them would draw a saw-tooth."""
    main, spare = (one, other) if len(one) >= len(other) else (other, one)
    if main.shape[1] != spare.shape[1]:
        return main
    uncovered = abs(nearest_rows(main, spare[:, 0])[:, 0] - spare[:, 0]) > _COVERED_S
    return in_order(np.concatenate([main, spare[uncovered]]))


def _apart_m(one: Array, other: Array) -> float:
    ours = one[:: max(1, len(one) // 200)]
    theirs = nearest_rows(other, ours[:, 0])
    together = abs(theirs[:, 0] - ours[:, 0]) < _COVERED_S / 2
    gaps_m = [
        float(np.linalg.norm(LocalFrame(*a[1:4]).to_enu(*b[1:4]))) for a, b in zip(ours[together], theirs[together])
    ]
    return float(np.median(gaps_m)) if gaps_m else 0.0
