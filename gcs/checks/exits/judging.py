"""Puts every exit of a plan, from every part of the lap, through the conflict test, and words the result.

No credit is taken for collision avoidance, which needs the station and may not be there. Whatever holds for each pair,
with either or both of them leaving, holds for any part of the fleet.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import combinations, permutations, product
from typing import NamedTuple

import numpy as np

from gcs.checks.accuracy import telling_turbulence
from gcs.checks.autopilot_checks import checks_for
from gcs.checks.findings import PAST_LIMIT, Finding, no_go
from gcs.checks.ground import unknown_words
from gcs.checks.track import Track, in_words, phase_plans, plan_air_mps, shape_velocity_mps
from gcs.guidance.shape import AnyArray
from gcs.plan.floor import Spot
from gcs.plan.plan import Plan
from gcs.trajectory.conflicts import Activity, Claim, Conflict, Limit, limit_conflicts, separation_conflict
from gcs.trajectory.envelope import Envelope, Region
from gcs.trajectory.failsafes import ExitTrigger, Failsafe, autopilot_return, on_shape_unchanged_s
from gcs.trajectory.predictor import HORIZON_S, Air, Free, OnShape, predict
from gcs.trajectory.segments import Level, Path, formation

_LEAST_GUST_MPS = 0.4  # no day is calmer
STARTS = 72  # round a lap; twice as many on a surface or an open curve
_MOVED_M = 500.0
_GOLDEN_RAD = 2.39996
_CODES = {
    Limit.SEPARATION: "exit.separation",
    Limit.FLOOR: "exit.floor",
    Limit.CEILING: "exit.ceiling",
    Limit.FENCE: "exit.fence",
    Limit.TERRAIN: "exit.unknown_terrain",
}
_TOGETHER: dict[ExitTrigger, str] = {
    ExitTrigger.HOLD: "both are held or released",
    ExitTrigger.RETURN: "both are returned",
    ExitTrigger.SILENCE: "the station dies",
}
_ALONE: dict[ExitTrigger | Activity, str] = {
    ExitTrigger.HOLD: "aircraft {} is held or released",
    ExitTrigger.RETURN: "aircraft {} is returned",
    ExitTrigger.SILENCE: "aircraft {} loses its link",
    ExitTrigger.DOWNLINK: "aircraft {} can no longer be heard",
    ExitTrigger.COMPANION: "the companion computer of aircraft {} dies",
    Activity.IN_FORMATION: "aircraft {} flies on",
    Activity.HOLDING: "aircraft {} holds",
    Activity.RELEASED: "aircraft {} is released",
    Activity.RETURNING: "aircraft {} returns",
    Activity.ON_SHAPE_WITHOUT_LINK: "aircraft {} flies on with no link",
    Activity.CIRCLING_WITHOUT_LINK: "aircraft {} circles with no link",
}


class Breach(NamedTuple):
    """A conflict, and where in the plan the exit that leads to it begins."""

    conflict: Conflict
    phase: str = ""  # empty for the first
    w: tuple[float, ...] = ()  # empty if it does not depend on the start


def planned_failsafes(plan: Plan, signed: bool = False) -> dict[int, Failsafe]:
    """Return each aircraft's failsafe as `gcs setup` leaves it. One that is never steered has none."""
    found = {id_: checks_for(plan, each, signed).failsafe(each) for id_, each in plan.aircraft.items()}
    return {id_: each for id_, each in found.items() if each is not None}


def plan_air(plan: Plan) -> Air:
    """Return the air that the plan's exits are checked in."""
    sitl = plan.file.sitl
    gust_mps = max(sitl.gust_mps, _LEAST_GUST_MPS)
    # A vehicle that is followed may move, whatever it does in a rehearsal.
    shape_mps = max(abs(complex(*shape_velocity_mps(plan))), 0.01) if plan.file.motion else 0.0
    turbulence = (sitl.turbulence_mps, *telling_turbulence(plan)) if sitl.turbulence_mps else ()
    errors_m = sitl.gps_wander_m, sitl.position_noise_m, plan.fleet.heave_m
    return Air(complex(*plan_air_mps(plan)), gust_mps, shape_mps, *errors_m, *turbulence)


def breaches(plan: Plan, failsafes: Mapping[int, Failsafe]) -> Iterator[Breach | None]:
    """Yield every breach, and None after each few milliseconds of work, so that a caller can spread it out."""
    for flown in phase_plans(plan) if failsafes else ():
        tracks = {}
        for id_ in failsafes:
            tracks[id_] = Track(flown, flown.aircraft[id_])
            yield None
        together_s = np.mean([track.step_times_s() for track in tracks.values()], axis=0)
        fleet = {id_: _Exits(flown, track, failsafes[id_], together_s) for id_, track in tracks.items()}
        for conflict in _conflicts(flown, list(fleet.values())):
            if conflict is None:
                yield None
                continue
            starts = fleet[conflict.aircraft[0]].starts
            w = () if conflict.start is None else tuple(starts.shape.w_at(starts.steps[conflict.start]).tolist())
            yield Breach(conflict, flown.phase.name if flown.variant.stage else "", w)


def exit_findings(plan: Plan, found: Iterable[Breach], remedy: str) -> Iterator[Finding]:
    """Yield one no-go for each limit. It describes the worst case, and names every aircraft that has one."""
    by_limit: dict[Limit, list[Breach]] = {}
    for breach in found:
        by_limit.setdefault(breach.conflict.code, []).append(breach)
    for limit, same in by_limit.items():
        worst = max(same, key=lambda breach: breach.conflict.by_m)
        conflict = worst.conflict
        place_m = conflict.place_m
        least_m = plan.file.formation.min_separation_m
        if limit is Limit.SEPARATION:
            who = " and ".join(map(str, sorted(conflict.aircraft)))
            what = f"{who} may come within {least_m - conflict.by_m:.1f} m, and the minimum is {least_m:g} m; {remedy}"
        elif limit is Limit.TERRAIN and plan.ground is not None:
            why = unknown_words(plan.ground, Spot(math.nan, place_m, conflict.reach_m))
            what = f"it may fly over unknown ground at {in_words(place_m)}: {why}"
        else:
            over = f" over the ground at {in_words(place_m)}" if limit is Limit.FLOOR and plan.ground else ""
            what = f"it may go {conflict.by_m:.1f} m {PAST_LIMIT[limit]}{over}; {remedy}"
        phase = f"in {worst.phase}, " if worst.phase else ""
        ids = sorted({id_ for breach in same for id_ in breach.conflict.aircraft})
        yield no_go(_CODES[limit], f"{phase}if {_cause_words(worst)}, {what}", *ids).at(place_m)


def _cause_words(breach: Breach) -> str:
    conflict = breach.conflict
    each = [_ALONE[cause].format(id_) for id_, cause in zip(conflict.aircraft, conflict.causes)]
    if not breach.w:
        return " while ".join(each)
    other = conflict.causes[1]
    what = _TOGETHER[other] if isinstance(other, ExitTrigger) else each[0]
    return f"{what} at w = {', '.join(f'{w + 0.0:.2f}' for w in breach.w)} ({in_words(conflict.place_m)})"


class _Exits:
    """The airspace that one aircraft may need in one phase. The formation takes `together_s` over each step."""

    def __init__(self, plan: Plan, track: Track, failsafe: Failsafe, together_s: AnyArray) -> None:
        self.assignment = track.aircraft.assignment
        self.air = plan_air(plan)
        self.trajectories = checks_for(plan, track.aircraft).exit_trajectories(track.aircraft, failsafe)
        # Each trigger's alias is the first that has the same trajectory, and only those are predicted.
        firsts = {each: trigger for trigger, each in reversed(self.trajectories.items())}
        self.aliases = {trigger: firsts[each] for trigger, each in self.trajectories.items()}
        self.triggers = list(dict.fromkeys(self.aliases.values()))
        count = STARTS * (1 if track.closes and len(self.assignment.offset) == 1 else 2)
        steps = np.linspace(0, len(together_s) * (1 if track.closes else 0.9), count, endpoint=False)
        # A moving shape may be anywhere by then. Every other start is where the plan draws it, for the fence.
        numbers = np.arange(count)
        moved_m = _MOVED_M * np.exp(1j * _GOLDEN_RAD * numbers) * (numbers % 2) * bool(self.air.shape_mps)
        self.unmoved = moved_m == 0
        self.starts = OnShape(track, steps, together_s, moved_m)
        self.height_error_m = failsafe.height_error_m
        self._failsafe = failsafe
        self._envelopes: dict[ExitTrigger, Envelope] = {}
        self._formed: Envelope | None = None

    def claim(self, cause: ExitTrigger | Activity, space: Envelope | Region) -> Claim:
        return Claim(self.assignment.id, cause, space, self.height_error_m)

    def envelope(self, trigger: ExitTrigger) -> Envelope:
        alias = self.aliases[trigger]
        if alias not in self._envelopes:
            envelope = predict(self.trajectories[alias], self.assignment, self._failsafe, self.air, self.starts)
            self._envelopes[alias] = envelope.compact()
        return self._envelopes[alias]

    def unchanged_s(self, trigger: ExitTrigger) -> float:
        return min(on_shape_unchanged_s(self.trajectories[trigger]), HORIZON_S)

    def in_formation(self, seconds: int) -> Claim:
        """Return its claim while the formation goes on without an aircraft that has left."""
        if self._formed is None or self._formed.seconds < seconds:
            formed = formation(self.assignment)
            self._formed = predict(formed, self.assignment, self._failsafe, self.air, self.starts, 2 * seconds)
        return self.claim(Activity.IN_FORMATION, self._formed.until(seconds))

    @cached_property
    def shape(self) -> Region:
        points_m = self.starts.shape.points_m[::4]
        reach_m = self.air.off_shape_m + self._failsafe.wander_m + np.linalg.norm(points_m[1] - points_m[0]) / 2
        return Region(points_m[:, :2] @ [1, 1j], points_m[:, 2], points_m[:, 2], np.full(len(points_m), reach_m))

    @cached_property
    def afterwards(self) -> dict[Activity, Claim]:
        """Return where it may be long after it has left, by what it is then doing."""
        assignment = self.assignment
        failsafe = self._failsafe
        (east_m, north_m, up_m), radius_m = assignment.fallback
        centre = np.array([complex(east_m, north_m)]), np.array([up_m]), np.array([up_m])
        regions = {
            Activity.HOLDING: Region(*centre, np.array([self.air.circle_reach_m(assignment.airframe, radius_m)]))
        }
        if failsafe.release_radius_m:
            reach_m = radius_m + self.air.circle_reach_m(assignment.airframe, failsafe.release_radius_m)
            regions[Activity.RELEASED] = Region(*centre, np.array([reach_m]))
        if (failsafe.return_m, failsafe.return_radius_m) != ((assignment.fallback_m,), radius_m):
            returning = predict((autopilot_return(),), assignment, failsafe, self.air, self._round_its_circle())
            regions[Activity.RETURNING] = returning.region()
        for trigger, (*_, last) in self.trajectories.items():
            if last.path is Path.SHAPE:
                regions[Activity.ON_SHAPE_WITHOUT_LINK] = self.shape
            elif last.path is Path.HOLDING_CIRCLE and last.altitude != Level(up_m):
                regions[Activity.CIRCLING_WITHOUT_LINK] = self.envelope(trigger).region(np.s_[:1, -1])
        return {activity: self.claim(activity, region) for activity, region in regions.items()}

    def _round_its_circle(self) -> Free:
        centre_m, radius_m = self.assignment.fallback
        speed_mps = self.assignment.airframe.cruise_tas_mps
        angles_rad = np.arange(8) * math.tau / 8
        outward = np.column_stack([np.cos(angles_rad), np.sin(angles_rad), np.zeros(8)])
        return Free(centre_m + radius_m * outward, speed_mps * np.cross(outward, (0, 0, 1)), -speed_mps / radius_m)


def _conflicts(plan: Plan, fleet: list[_Exits]) -> Iterator[Conflict | None]:
    least_m = plan.file.formation.min_separation_m
    for a, b in combinations(fleet, 2) if least_m else ():
        yield from _while_leaving(a, b, least_m)
        yield from _afterwards(a, b, least_m)
    for own in fleet:
        for trigger in own.triggers:
            yield from limit_conflicts(own.claim(trigger, own.envelope(trigger).of_starts(own.unmoved)), plan)
            yield None
        for claim in own.afterwards.values():
            yield from limit_conflicts(claim, plan)


def _while_leaving(a: _Exits, b: _Exits, least_m: float) -> Iterator[Conflict | None]:
    # Two that are on shapes which never meet are apart, however far one has dropped back.
    shapes = (each.claim(Activity.IN_FORMATION, each.shape) for each in (a, b))
    apart = bool(a.assignment.exit.wait_s) and not separation_conflict(next(shapes), next(shapes), least_m)
    for trigger in {(a.aliases[each], b.aliases[each]): each for each in reversed(_TOGETHER)}.values():
        first = a.claim(trigger, a.envelope(trigger))
        yield None
        from_s = apart * min(a.unchanged_s(trigger), b.unchanged_s(trigger))
        yield separation_conflict(first, b.claim(trigger, b.envelope(trigger)), least_m, from_s)
    # One that shares a layer flies past the other's circle at its altitude, and a release may have moved that circle.
    apart_m = abs(a.assignment.fallback_up_m - b.assignment.fallback_up_m) - a.height_error_m - b.height_error_m
    for own, other in permutations((a, b)):
        circling = other.afterwards[Activity.HOLDING]
        if apart_m < least_m - 1e-6:
            circling = other.afterwards.get(Activity.RELEASED, circling)
        for trigger in own.triggers:
            leaving = own.claim(trigger, own.envelope(trigger))
            formed = other.in_formation(own.envelope(trigger).seconds)
            yield separation_conflict(leaving, formed, least_m, apart * own.unchanged_s(trigger))
            if not own.air.shape_mps:  # a moving shape may pass under any circle, whoever is on it
                yield separation_conflict(leaving, circling, least_m)


def _afterwards(a: _Exits, b: _Exits, least_m: float) -> Iterator[Conflict | None]:
    """Compare them whatever the time, since they may have left at any times."""
    for one, other in product(a.afterwards.values(), b.afterwards.values()):
        yield separation_conflict(one, other, least_m)
    for formed, gone in permutations((a, b)):
        # A moving shape is kept off the circles by altitude alone.
        shape = formed.shape._replace(reach_m=formed.shape.reach_m + (math.inf if formed.air.shape_mps else 0))
        for claim in gone.afterwards.values():
            yield separation_conflict(formed.claim(Activity.IN_FORMATION, shape), claim, least_m)
