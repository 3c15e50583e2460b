"""Other programs' logs as a FlightLog. What the station would have shown is made up from telemetry."""

import heapq
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gcs.checks.accuracy import formed_within_m
from gcs.errors import InputError
from gcs.geo import LocalFrame
from gcs.guidance.route import Array
from gcs.logs.display import id_list
from gcs.logs.flight_log import FlightLog
from gcs.logs.foreign.aircraft_playback import AircraftPlayback
from gcs.logs.foreign.flown_path import flown_path
from gcs.logs.foreign.merging import Merged, merge
from gcs.logs.foreign.placing import as_recorded, place
from gcs.logs.foreign.reconstruction import reconstruct_timeline
from gcs.logs.foreign.recording import Recording
from gcs.logs.foreign.timeline import Timeline
from gcs.logs.foreign.tlog import tlog_frames
from gcs.logs.records import Truth
from gcs.plan.plan import Plan
from gcs.station.commands.formation_manager import FormationManager
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import Sample, Snapshot
from gcs.station.monitors.airspace import closest_pair
from gcs.wire.mavlink import Frame

SNAPSHOT_HZ = 10

_FAR_M = 100_000
_RESTING_MPS = 2.0


class ForeignLog(FlightLog):
    """A FlightLog built from other programs' logs."""

    def __init__(self, recordings: Sequence[Recording], plan: Plan | None) -> None:
        whole = merge(recordings, plan)
        single = len(recordings) == 1
        self.paths = [path for recording in recordings for path in recording.paths]
        self.title = " + ".join(recording.paths[0].name for recording in recordings)
        self.kind = recordings[0].kind if single else "merged"
        self.autopilot = recordings[0].autopilot if single else None
        self.duration_s = whole.duration_s
        self.started_unix_s = whole.started_unix_s
        self.events = whole.events
        self.operator_commands = whole.operator_commands
        self.notes = whole.notes
        self._damage = whole.damage
        self._own = whole.own
        self._shift_s = whole.shift_s
        self.frame = self._choose_frame(whole, plan)
        frame = self.frame or LocalFrame(0.0, 0.0, 0.0)
        flown_paths = {id_: flown_path(flown.series, flown.modes, frame) for id_, flown in whole.fleet.items()}
        self._timeline: Timeline | None = None
        self._describe = FormationManager({}, StationContext(frame)).describe
        located = False
        if plan is not None:
            self._timeline, located = reconstruct_timeline(plan, whole, flown_paths)
            self._match(plan, whole)
        self._players = []
        for id_, flown in whole.fleet.items():
            if plan is None or self._timeline is None or id_ not in plan.aircraft:
                placed = as_recorded(flown, flown_paths[id_])
            else:
                placed = place(id_, flown, flown_paths[id_], self._timeline, located)
            self._players.append(AircraftPlayback(id_, flown, flown_paths[id_], placed))
        self.estimated_aircraft = frozenset(player.id for player in self._players if player.placed.estimated)
        self.notes += [player.placed.note for player in self._players if player.placed.note]
        self.doubts = [doubt for recording in recordings for doubt in recording.doubts]
        if ids := [player.id for player in self._players if player.placed.backwards]:
            self.notes.append(f"aircraft {id_list(ids)} flew the shape the other way round; check the plan's direction")
            self.doubts.append(self.notes[-1])
        if plan is not None and plan.aircraft.keys().isdisjoint(whole.fleet):
            self.unjudged = "none of the plan's aircraft is in it, and they are matched by id"
        elif plan is not None and not located and not any("w" in flown.series for flown in whole.fleet.values()):
            self.unjudged = "the log does not show where the shape was"

    @property
    def damage(self) -> list[str]:
        return self._damage

    def plan_at(self, t_s: float) -> Plan | None:
        return self._timeline.plan_at(t_s) if self._timeline else None

    def plan_changes(self) -> list[tuple[float, Plan]]:
        return list(self._timeline.legs) if self._timeline else []

    def snapshots(self, from_s: float = 0.0, to_s: float = math.inf, every_s: float = 0.0) -> Iterator[Snapshot]:
        first = math.ceil(min(max(from_s, 0.0), self.duration_s + 1) * SNAPSHOT_HZ - 1e-6)
        last = math.floor(max(min(to_s, self.duration_s), -1.0) * SNAPSHOT_HZ + 1e-6)
        for tick in range(first, last + 1, max(1, math.ceil(every_s * SNAPSHOT_HZ - 1e-6))):
            t_s = tick / SNAPSHOT_HZ
            states = {player.id: player.state(t_s) for player in self._players}
            fleet = list(states.values())
            snapshot = Snapshot(t_s, fleet, [], [], [], closest_pair(fleet, t_s), [])
            if (timeline := self._timeline) is not None:
                snapshot.edges = timeline.edges(t_s, states)
                snapshot.drift_m = (*timeline.displacement_at(t_s).offset_m, 0.0)
                snapshot.stage = self._describe(timeline.plan_at(t_s))
                snapshot.formed_within_m = formed_within_m(timeline.plan_at(t_s))
            yield snapshot

    def samples(self) -> Iterator[Sample]:
        return heapq.merge(*(player.samples() for player in self._players), key=lambda sample: sample.t_s)

    def mavlink(self) -> Iterator[tuple[float, Frame]]:
        frames = tlog_frames(self.paths[0]) if self.kind == "tlog" else ()
        return ((t_s + self._shift_s, frame) for t_s, frame in frames)

    def truths(self, from_s: float = 0.0, to_s: float = math.inf) -> Iterator[Truth]:
        truths = self._own.truths(from_s - self._shift_s, to_s - self._shift_s) if self._own else ()
        return (replace(truth, t_s=truth.t_s + self._shift_s) for truth in truths)

    def _match(self, plan: Plan, whole: Merged) -> None:
        if strangers := ", ".join(str(id_) for id_ in whole.fleet if id_ not in plan.aircraft):
            self.notes.append(f"the plan has no aircraft {strangers}, so no errors are measured for it")
        if missing := ", ".join(str(id_) for id_ in plan.aircraft if id_ not in whole.fleet):
            self.notes.append(
                f"the plan's aircraft {missing} is not in this log; give its log too, to measure the gaps"
            )

    def _choose_frame(self, whole: Merged, plan: Plan | None) -> LocalFrame | None:
        """Return a frame at the plan's site; or else at the first position, on the ground."""
        placed = [flown.series for flown in whole.fleet.values() if "fix" in flown.series]
        if not placed:
            self.notes.append("no aircraft in this log has a position")
            return plan.frame if plan else None
        if unplaced := ", ".join(str(id_) for id_, flown in whole.fleet.items() if "fix" not in flown.series):
            self.notes.append(f"aircraft {unplaced} is heard in this log, but never gives a position")
        series = min(placed, key=lambda each: each["fix"][0, 0])
        if plan is not None:
            range_m = math.hypot(*plan.frame.to_enu(*np.median(series["fix"][:, 1:4], axis=0))[:2])
            if range_m > _FAR_M:
                raise InputError(
                    f"{self.paths[0]}: was flown {range_m / 1000:,.0f} km from the site of the plan "
                    f"{plan.name!r}; give the plan of this flight, or none"
                )
            return plan.frame
        lat_deg, lon_deg = series["fix"][0, 1:3].tolist()
        ground_msl_m = _ground_msl_m(series)
        self.notes.append(
            f"with no plan, metres count from the first position: latitude {lat_deg:.7f}, longitude {lon_deg:.7f}, "
            f"with the ground {ground_msl_m:.1f} m above sea level"
        )
        return LocalFrame(lat_deg, lon_deg, ground_msl_m)


def _ground_msl_m(series: dict[str, Array]) -> float:
    """Return home's altitude above sea level; or else the altitude at rest.

    A receiver's very first altitude can be far out.
    """
    if "home_msl_m" in series:
        return float(np.median(series["home_msl_m"][:, 1]))
    fixes = series["fix"]
    resting = fixes[np.linalg.norm(fixes[:, 4:], axis=1) < _RESTING_MPS]
    return float(np.median(resting[:, 3]) if len(resting) else fixes[:, 3].min())
