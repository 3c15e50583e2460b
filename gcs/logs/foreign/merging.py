"""Puts several files of one flight on one clock, which is GPS time."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gcs.errors import InputError
from gcs.geo import LocalFrame
from gcs.guidance.route import Array
from gcs.logs.flight_log import FlightLog
from gcs.logs.foreign.flown_path import height_errors_m
from gcs.logs.foreign.onboard_clock import LATEST_S
from gcs.logs.foreign.recording import Recording, Uploads, WOrigin, counted, in_order, nearest_rows
from gcs.logs.records import OperatorCommand
from gcs.plan.plan import Plan
from gcs.station.fleet.state import Event

MAX_DURATION_S = 48 * 3600.0

_LONGEST_BREAK_S = 3600.0  # between two files of one flight
_COVERED_S = 1.0
_SAME_AIRCRAFT_M = 50.0
_FULLER = 1.2  # times as many rows, for a later file to be preferred
_NOTED_M = 0.5
_SLOW_LINK_S = 1.5  # simulators' GPS times can differ by up to a second


@dataclass
class MergedAircraft:
    """One aircraft's merged data. The series are those of Track."""

    series: dict[str, Array] = field(default_factory=dict)
    modes: list[tuple[float, str]] = field(default_factory=list)
    uploads: Uploads = field(default_factory=list)
    w_origin: WOrigin | None = None


@dataclass
class Merged:
    """All the files of one flight, on one clock."""

    started_unix_s: float | None
    duration_s: float
    fleet: dict[int, MergedAircraft] = field(default_factory=dict)
    others: dict[int, MergedAircraft] = field(default_factory=dict)  # that are no aircraft of the fleet's
    events: list[Event] = field(default_factory=list)
    operator_commands: list[OperatorCommand] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    damage: list[str] = field(default_factory=list)
    own: FlightLog | None = None  # the first of the files that is ours
    plans: list[tuple[float, Plan]] = field(default_factory=list)  # as that one recorded them
    shift_s: float = 0.0  # what was added to its times, or to those of the only file


class _Source:
    def __init__(self, recording: Recording, plan: Plan | None) -> None:
        self.recording = recording
        self.path = recording.paths[0]
        self.notes = list(recording.notes)
        self.damage = list(recording.damage)
        everyone = {id_: track.series() for id_, track in recording.tracks.items()}
        # A radio or another station sends some of the same messages, but has neither a mode nor a position.
        self.fleet = {id_: each for id_, each in everyone.items() if "fix" in each or recording.tracks[id_].modes}
        self.others = {id_: track.series() for id_, track in recording.others.items()}
        if plan is not None and plan.file.motion is not None and (id_ := plan.file.motion.follow or -1) in self.fleet:
            self.others[id_] = self.fleet.pop(id_)
        clocks = {id_: each.pop("gps_ahead_s", None) for id_, each in everyone.items()}
        self.zeros_s = {id_: float(np.median(rows[:, 1])) for id_, rows in clocks.items() if rows is not None}
        self.steady = [id_ for id_, rows in clocks.items() if rows is not None and _is_steady(rows[:, 1])]
        self.zero_s = float(np.median(list(self.zeros_s.values()))) if self.zeros_s else recording.started_unix_s
        # A position can be measured before the log begins.
        self.first_s = min([0.0, *(float(each["fix"][0, 0]) for each in self.fleet.values() if "fix" in each)])
        for id_, track in recording.tracks.items():
            if track.unfixed:
                self.notes.append(f"aircraft {id_}: left out {counted(track.unfixed, 'position')} with no GPS fix")
            if track.impossible:
                self.damage.append(f"aircraft {id_}: skipped {counted(track.impossible, 'position')} not on Earth")
            if plan is not None and id_ in plan.aircraft and "fix" in everyone[id_]:
                errors_m = height_errors_m(everyone[id_], track.modes, plan.frame.ground_msl_m)
                everyone[id_]["fix"][:, 3] -= errors_m
                if abs(usual_m := float(np.median(errors_m))) > _NOTED_M:
                    self.notes.append(
                        f"aircraft {id_}'s altitudes are corrected by {-usual_m:+.1f} m, as they would be in flight, "
                        "so that its home is at the site's elevation"
                    )


def _is_steady(ahead_s: Array) -> bool:
    """Return whether GPS time keeps a steady offset from the file's clock. A simulator's may run at any rate."""
    return bool(np.ptp(np.percentile(ahead_s, (10, 90))) < _SLOW_LINK_S / 2)


def merge(recordings: Sequence[Recording], plan: Plan | None) -> Merged:
    sources = [_Source(recording, plan) for recording in recordings]
    whole = _single(sources[0]) if len(sources) == 1 else _merged(sources)
    if whole.duration_s > MAX_DURATION_S:
        raise InputError(f"{sources[0].path}: spans more than the limit of {MAX_DURATION_S / 3600:g} hours")
    for source in sources:
        whose = f"{source.path.name}: " * (len(sources) > 1)
        whole.damage += [whose + note for note in source.damage]
        whole.notes += [whose + note for note in source.notes]
    whole.events.sort(key=lambda event: event.t_s)
    whole.operator_commands.sort(key=lambda command: command.t_s)
    whole.fleet = dict(sorted(whole.fleet.items()))
    return whole


def _single(only: _Source) -> Merged:
    recording = only.recording
    late_s = _steady_delays_s(only)
    fixes_s = [each["fix"][[0, -1], 0] - late_s.get(id_, 0.0) for id_, each in only.fleet.items() if "fix" in each]
    shift_s = -float(np.min(fixes_s, initial=0.0))
    end_s = float(np.max(fixes_s)) if late_s and fixes_s else recording.duration_s
    started_unix_s = recording.started_unix_s or only.zero_s
    whole = Merged(started_unix_s and started_unix_s - shift_s, end_s + shift_s, shift_s=shift_s)
    for id_, each_s in late_s.items():
        only.notes.append(
            f"aircraft {id_}: by GPS time, all its frames arrived {each_s:.1f} s late, which is taken off"
        )
        only.fleet[id_]["heard"][:, 0] += each_s
    _add(whole, only, shift_s, {id_: shift_s - each_s for id_, each_s in late_s.items()})
    return whole


def _steady_delays_s(source: _Source) -> dict[int, float]:
    """Return each aircraft's delay on a link that is always slow, and whose round trip was never timed.

    Only the others' GPS time can show it.
    """
    zeros_s = {id_: source.zeros_s[id_] for id_ in source.steady if "heard" in source.fleet.get(id_, ())}
    delays_s = {id_: max(zeros_s.values()) - zero_s for id_, zero_s in zeros_s.items()}
    return {
        id_: delay_s
        for id_, delay_s in delays_s.items()
        if _SLOW_LINK_S < delay_s < LATEST_S and "round_trip_s" not in source.fleet[id_]
    }


def _merged(sources: list[_Source]) -> Merged:
    sources = sorted(sources, key=lambda source: source.recording.own is None)
    if (lead := sources[0]).recording.own is not None and lead.zero_s is not None:
        # Our station had related its aircraft's clocks already, and they are kept as it had them.
        for id_, zero_s in list(lead.zeros_s.items()):
            for source in (each for each in sources if id_ in each.zeros_s):
                source.zeros_s[id_] += lead.zero_s - zero_s
    spans = []
    for source in sources:
        if source.zero_s is None:
            raise InputError(f"{source.path}: has no GPS time and no date, so it cannot be merged; open it alone")
        zeros_s = [source.zero_s, *source.zeros_s.values()]
        spans.append((min(zeros_s) + source.first_s, max(zeros_s) + source.recording.duration_s, source))
    spans.sort(key=lambda span: span[0])
    start_s, end_s, first = spans[0]
    for from_s, to_s, source in spans[1:]:
        if from_s - end_s > _LONGEST_BREAK_S:
            raise InputError(
                f"{source.path}: begins {(from_s - end_s) / 3600:,.1f} hours after {first.path} ends, "
                "so they are not of one flight; to set one flight beside another, use --compare"
            )
        end_s = max(end_s, to_s)
    whole = Merged(start_s, end_s - start_s, own=lead.recording.own, shift_s=(lead.zero_s or 0.0) - start_s)
    whole.plans = [(t_s + whole.shift_s, plan) for t_s, plan in whole.own.plan_changes()] if whole.own else []
    for source in sources:
        if not source.zeros_s:
            whole.notes.append(f"{source.path.name}: has no GPS time, so it is placed by its computer's clock")
        shifts_s = {id_: zero_s - start_s for id_, zero_s in source.zeros_s.items()}
        _add(whole, source, (source.zero_s or 0.0) - start_s, shifts_s)
    return whole


def _add(whole: Merged, source: _Source, usual_s: float, shifts_s: dict[int, float]) -> None:
    recording = source.recording
    for id_, series in source.fleet.items():
        shift_s = shifts_s.get(id_, usual_s)
        flown = whole.fleet.setdefault(id_, MergedAircraft())
        track = recording.tracks[id_]
        if "w" not in flown.series:
            flown.w_origin = recording.w_origin
        elif flown.w_origin is not recording.w_origin:
            series.pop("w", None)  # the two do not count it in the same way
        flown.uploads = flown.uploads or [(t_s + shift_s, chunks) for t_s, chunks in track.uploads]
        flown.modes += [(t_s + shift_s, name) for t_s, name in track.modes]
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
    for id_, series in source.others.items():
        if "fix" in series:
            series["fix"][:, 0] += shifts_s.get(id_, usual_s)
            whole.others.setdefault(id_, MergedAircraft(series))
    told = {(event.aircraft, event.text, round(event.t_s) + near) for event in whole.events for near in (-1, 0, 1)}
    for event in recording.events:
        moved = replace(event, t_s=max(event.t_s + shifts_s.get(event.aircraft or -1, usual_s), 0.0))
        if (moved.aircraft, moved.text, round(moved.t_s)) not in told:
            whole.events.append(moved)
    whole.operator_commands += [replace(command, t_s=command.t_s + usual_s) for command in recording.operator_commands]


def _joined(one: Array, other: Array) -> Array:
    """Return the fuller series, and the other only where that has gaps. Weaving them would draw a saw-tooth."""
    main, spare = (one, other) if len(one) * _FULLER >= len(other) else (other, one)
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
