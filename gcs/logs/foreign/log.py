"""Other programs' logs as a FlightLog. What the station would have shown is made up from telemetry."""

import heapq
import math
from collections.abc import Iterator, Sequence

import numpy as np

from gcs.errors import InputError
from gcs.geo import LocalFrame
from gcs.guidance.route import Array
from gcs.guidance.timing import TimedW
from gcs.guidance.vectors import Vector, wrap
from gcs.logs.flight_log import FlightLog
from gcs.logs.foreign.aircraft_playback import AircraftPlayback
from gcs.logs.foreign.merging import Merged, merge
from gcs.logs.foreign.recording import Recording
from gcs.logs.foreign.tlog import tlog_frames
from gcs.plan.plan import Plan
from gcs.station.nearest import closest_pair
from gcs.station.state import AircraftState, EdgeError, Sample, Snapshot
from gcs.station.true_place import true_w
from gcs.wire.mavlink import Frame

SNAPSHOT_HZ = 10

_FAR_M = 100_000
_RESTING_MPS = 2.0


class ForeignLog(FlightLog):
    def __init__(self, recordings: Sequence[Recording], plan: Plan | None) -> None:
        whole, single = merge(recordings), len(recordings) == 1
        self.paths = [path for recording in recordings for path in recording.paths]
        self.title = " + ".join(recording.paths[0].name for recording in recordings)
        self.kind = recordings[0].kind if single else "merged"
        self.autopilot = recordings[0].autopilot if single else None
        self.duration_s, self.started_unix_s = whole.duration_s, whole.started_unix_s
        self.events, self.deeds, self.notes = whole.events, whole.deeds, whole.notes
        self._plan = plan
        self._damage: list[str] = []
        for recording in recordings:
            whose = "" if single else f"{recording.paths[0].name}: "
            self._damage += [whose + note for note in recording.damage]
            self.notes += [whose + note for note in recording.notes]
        self.frame = self._choose_frame(whole)
        planned = plan.aircraft if plan else {}
        frame = self.frame or LocalFrame(0.0, 0.0, 0.0)
        changing = plan is not None and (plan.file.motion is not None or bool(plan.file.phase))
        # Where the shape was at each moment is not in such a log, but a companion's own phi allows for it.
        told = {id_ for id_, flown in whole.fleet.items() if changing and "phi_m" in flown.series}
        self._players = [
            AircraftPlayback(id_, flown, frame, None if id_ in told else planned.get(id_))
            for id_, flown in whole.fleet.items()
        ]
        if changing:
            self.notes.append(
                "the plan moves or has phases, which this log does not follow: coordination, and any estimated "
                "error, is measured against its first shape at rest"
            )
        self.estimated_aircraft = frozenset(player.id for player in self._players if player.placed.estimated)
        self.notes += [player.placed.note for player in self._players if player.placed.note]
        if plan is not None and (strangers := [id_ for id_ in whole.fleet if id_ not in planned]):
            self.notes.append(f"the plan has no aircraft {', '.join(map(str, strangers))}, so no errors against it")

    @property
    def damage(self) -> list[str]:
        return self._damage

    def plan_at(self, t_s: float) -> Plan | None:
        return self._plan

    def snapshots(self, from_s: float = 0.0, to_s: float = math.inf, every_s: float = 0.0) -> Iterator[Snapshot]:
        first = math.ceil(min(max(from_s, 0.0), self.duration_s + 1) * SNAPSHOT_HZ - 1e-6)
        last = math.floor(max(min(to_s, self.duration_s), -1.0) * SNAPSHOT_HZ + 1e-6)
        for tick in range(first, last + 1, max(1, math.ceil(every_s * SNAPSHOT_HZ - 1e-6))):
            t_s = tick / SNAPSHOT_HZ
            states = {player.id: player.state(t_s) for player in self._players}
            edges = _edges(self._plan, states) if self._plan else []
            fleet = list(states.values())
            yield Snapshot(t_s, fleet, edges, [], [], closest_pair(fleet, t_s), [])

    def samples(self) -> Iterator[Sample]:
        return heapq.merge(*(player.samples() for player in self._players), key=lambda sample: sample.t_s)

    def mavlink(self) -> Iterator[tuple[float, Frame]]:
        return tlog_frames(self.paths[0]) if self.kind == "tlog" else iter(())

    def _choose_frame(self, whole: Merged) -> LocalFrame | None:
        """The plan's site; or else the first position, on the ground."""
        placed = [flown.series for flown in whole.fleet.values() if "fix" in flown.series]
        if not placed:
            self.notes.append("no aircraft in it has a position")
            return self._plan.frame if self._plan else None
        series = min(placed, key=lambda each: each["fix"][0, 0])
        if self._plan is not None:
            range_m = math.hypot(*self._plan.frame.to_enu(*np.median(series["fix"][:, 1:4], axis=0))[:2])
            if range_m > _FAR_M:
                raise InputError(
                    f"{self.paths[0]}: was flown {range_m / 1000:,.0f} km from the site of the plan "
                    f"{self._plan.name!r}; give the plan of this flight, or none"
                )
            return self._plan.frame
        lat_deg, lon_deg = series["fix"][0, 1:3].tolist()
        ground_msl_m = _ground_msl_m(series)
        self.notes.append(
            f"with no plan, metres count from the first position: latitude {lat_deg:.7f}, longitude {lon_deg:.7f}, "
            f"with the ground {ground_msl_m:.1f} m above sea level"
        )
        return LocalFrame(lat_deg, lon_deg, ground_msl_m)


def _ground_msl_m(series: dict[str, Array]) -> float:
    """Home's height; or else the height at rest. A receiver's very first height can be far out."""
    if "home_msl_m" in series:
        return float(np.median(series["home_msl_m"][:, 1]))
    fixes = series["fix"]
    resting = fixes[np.linalg.norm(fixes[:, 4:], axis=1) < _RESTING_MPS]
    return float(np.median(resting[:, 3]) if len(resting) else fixes[:, 3].min())


def _edges(plan: Plan, states: dict[int, AircraftState]) -> list[EdgeError]:
    edges = []
    for a, b in plan.graph.edges:
        if a not in states or b not in states:
            continue
        ours, theirs = states[a].w, states[b].w
        if ours is None or theirs is None or not len(ours.w) == len(theirs.w) == plan.coordinates:
            edges.append(EdgeError(a, b, None, None))
            continue
        own, other = plan.aircraft[a].assignment, plan.aircraft[b].assignment
        places = true_w(own.route, ours, states[a].sample), true_w(other.route, theirs, states[b].sample)
        error_w, true_error_w = (
            _error_w(*each, own.neighbours[b], own.route.periods) for each in ((ours, theirs), places)
        )
        scales_m = zip(own.route.scales_m, other.route.scales_m)
        edges.append(EdgeError(a, b, error_w, [error * (p + q) / 2 for error, (p, q) in zip(true_error_w, scales_m)]))
    return edges


def _error_w(ours: TimedW, theirs: TimedW, lead: Vector, periods: Sequence[float | None]) -> list[float]:
    """Which lap each was counted on is not recorded, so each edge goes the short way round."""
    t_s = (ours.t_s + theirs.t_s) / 2
    raw = [p - q - wanted for p, q, wanted in zip(ours.at(t_s), theirs.at(t_s), lead)]
    return [wrap(error, period) if period else error for error, period in zip(raw, periods)]
