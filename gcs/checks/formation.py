"""Checks that the aircraft can fly together: separation, speeds, the graph and the holding circles."""

import math
from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from gcs.checks.findings import Finding, no_go, warning
from gcs.checks.track import Track, fastest_shape_mps, shape_velocity_mps
from gcs.plan.exits.circles import CIRCLE_MARGIN
from gcs.plan.exits.fleet import LEAST_APART_M, LEGAL_HEIGHT_M
from gcs.plan.plan import Plan

COLLISION_M = 2.0  # the least that counts as apart, whatever the plan says

_AVOIDANCE_MARGIN_M = 1.0
_BY_PATH_ALONE = 0.04  # of its speed: what an aircraft gains by flying a little inside or outside
_SWING_M = 5.0
_MOST_PAIRS = 6
_DROP_OUT_S = 2.0  # of cruise: how near one that turns out of the formation comes before the others are clear


def separation_findings(plan: Plan, tracks: Mapping[int, Track]) -> Iterator[Finding | None]:
    """Report pairs that come too close while they are in formation, and yield None between pieces of the work."""
    wanted_m = plan.file.formation.min_separation_m
    ids = list(tracks)
    least_m = max(wanted_m, COLLISION_M)
    points_m = np.array([track.points_m for track in tracks.values()])
    close = []
    abreast = []
    for row, a in enumerate(ids[:-1]):
        yield None
        offsets_m = points_m[row + 1 :] - points_m[row]
        # Between two samples too, or a crossing at speed could slip through.
        steps_m = np.diff(offsets_m, axis=1)
        share = np.clip(-(offsets_m[:, :-1] * steps_m).sum(axis=2) / np.maximum((steps_m**2).sum(axis=2), 1e-12), 0, 1)
        distances_m = np.linalg.norm(offsets_m[:, :-1] + share[..., None] * steps_m, axis=2)
        levels_m = np.where(np.abs(offsets_m[:, :-1, 2]) < least_m, distances_m, np.inf)
        for b, along_m, level_m in zip(ids[row + 1 :], distances_m, levels_m):
            room_m = least_m + _DROP_OUT_S * max(tracks[id_].airframe.cruise_tas_mps for id_ in (a, b))
            if along_m.min() < least_m + _AVOIDANCE_MARGIN_M * bool(wanted_m):
                close.append((float(along_m.min()), a, b, int(along_m.argmin())))
            elif level_m.min() < room_m:
                abreast.append((float(level_m.min()), a, b, int(level_m.argmin()), room_m))
    for distance_m, a, b, at in sorted(close)[:_MOST_PAIRS]:
        remedy = f"change an offset, or raise one with shift_m by {math.ceil(least_m + 2 * _AVOIDANCE_MARGIN_M)} m"
        text = f"they come within {distance_m:.1f} m {tracks[a].where(at)}, and the minimum is {least_m:g} m"
        if distance_m < least_m - 1e-6:
            yield no_go("separation.too_close", f"{text}; {remedy}", a, b).at(tracks[a].points_m[at])
        else:
            text += ", so any small error will trigger collision avoidance"
            yield warning("separation.marginal", f"{text}; {remedy}", a, b).at(tracks[a].points_m[at])
    if abreast:
        distance_m, a, b, at, room_m = min(abreast)
        text = (
            f"they fly level and {distance_m:.0f} m apart {tracks[a].where(at)}: if one is taken over or loses its "
            f"engine, the other may not get clear; leave {math.ceil(room_m)} m, "
            f"or {math.ceil(least_m) + 1} m of altitude"
        )
        yield warning("separation.level_and_near", text, a, b).at(tracks[a].points_m[at])
    if len(ids) > 1 and not wanted_m:
        text = "nothing keeps the aircraft apart, as they join or as they leave; set formation.min_separation_m"
        yield warning("separation.no_minimum", text)
    elif len(ids) > 1 and not plan.file.formation.avoidance:
        text = "formation.avoidance is off, so nothing steers round an aircraft that is taken over or falls; turn it on"
        yield warning("separation.avoidance_off", text)


def speed_findings(plan: Plan, tracks: Mapping[int, Track]) -> Iterator[Finding]:
    """Report aircraft that cannot keep their offsets at the speeds that they can fly."""
    cruising_s = {id_: track.step_times_s() for id_, track in tracks.items()}
    laps_s = {}
    for id_, track in tracks.items():
        low_mps, high_mps = track.airframe.trim_range_mps if plan.file.formation.airspeed_trim else (0, 0)
        slack_mps = _BY_PATH_ALONE * track.airframe.cruise_tas_mps * (not high_mps)
        laps_s[id_] = (track.step_times_s(high_mps + slack_mps).sum(), track.step_times_s(low_mps - slack_mps).sum())
    slow = max(laps_s, key=lambda id_: laps_s[id_][0])
    fast = min(laps_s, key=lambda id_: laps_s[id_][1])
    if laps_s[slow][0] > laps_s[fast][1]:
        text = (
            f"they cannot keep together: aircraft {slow} needs at least {laps_s[slow][0]:.0f} s for a lap, "
            f"and aircraft {fast} at most {laps_s[fast][1]:.0f} s; make the shapes' lengths suit their speeds"
        )
        yield no_go("offsets.lap_times_differ", text, slow, fast).at(tracks[slow].points_m[0])
        return
    swings = []
    for a, b in plan.graph.edges:
        late_s = (
            np.cumsum(cruising_s[a] / cruising_s[a].sum() - cruising_s[b] / cruising_s[b].sum()) * cruising_s[a].sum()
        )
        swing_m = np.abs(late_s - late_s.mean()) * tracks[a].airframe.cruise_tas_mps
        swings.append((float(swing_m.max()), a, b, int(swing_m.argmax())))
    if swings and (worst := max(swings))[0] > _SWING_M:
        swing, a, b, at = worst
        better = "seconds" if plan.file.sitl.wind_mps or plan.file.motion else "metres"
        text = (
            f"at a steady airspeed, their gap would be {swing:.0f} m too long or short {tracks[a].where(at)}, "
            "and changing speed mends only part of that"
        )
        direct = any(each.traits.hears_neighbours_directly for each in plan.aircraft.values())
        remedy = "use a smaller offset" if direct else f'use spacing = "{better}", or a smaller offset'
        yield warning("offsets.gap_swings", f"{text}; {remedy}", a, b).at(tracks[a].points_m[at])


def motion_findings(plan: Plan) -> Iterator[Finding]:
    """Report a shape that is asked to move faster than the fleet can follow."""
    if (speed_mps := math.hypot(*shape_velocity_mps(plan))) > (most_mps := fastest_shape_mps(plan)):
        text = f"the shape is to move at {speed_mps:.1f} m/s, and gcs moves it at no more than {most_mps:.1f} m/s"
        yield warning("wind.shape_too_fast", f"{text}, so it will fall behind; slow it down, or fly faster aircraft")


def graph_findings(plan: Plan) -> Iterator[Finding]:
    """Report a graph that one departure would split, and a relay that is off."""
    graph = plan.own_graph
    formation = plan.file.formation
    heals = formation.heal and plan.graph_can_change
    keystones = [id_ for id_ in graph.nodes if len(graph.groups(n for n in graph.nodes if n != id_)) > 1]
    if keystones:
        then = "until the station has joined them again" if heals else "for good"
        text = f"if any one of these leaves, the rest split into groups that do not keep in step, {then}"
        yield warning("graph.can_split", f'{text}; use graph = "cycle"', *keystones)
    if not formation.relay and len(graph.nodes) > 1:
        yield warning(
            "graph.relay_off", "formation.relay is off, so the aircraft will not keep in step; turn it on to fly"
        )


def holding_circle_findings(plan: Plan) -> Iterator[Finding]:
    """Report holding circles that overlap, are too tight or are too high. The routes to them are checked as exits."""
    assignments = [aircraft.assignment for aircraft in plan.aircraft.values()]
    # With a minimum separation, the exits are held to that.
    for one, other in () if plan.file.formation.min_separation_m else combinations(assignments, 2):
        reach_m = CIRCLE_MARGIN * (one.fallback_radius_m + other.fallback_radius_m)
        level = abs(one.fallback_up_m - other.fallback_up_m) < LEAST_APART_M
        if level and math.dist(one.fallback_m[:2], other.fallback_m[:2]) < reach_m:
            text = (
                f"their holding circles overlap, at altitudes of {one.fallback_up_m:g} and {other.fallback_up_m:g} m; "
                f"set their altitudes in fallback_m at least {LEAST_APART_M:g} m apart"
            )
            yield no_go("fallback.circles_overlap", text, one.id, other.id).at(one.fallback_m)
    for assignment in assignments:
        least_m = assignment.airframe.turn_radius_m(assignment.airframe.max_bank_rad)
        if assignment.fallback_radius_m < least_m:
            text = f"its holding circle is too tight to fly; make fallback_radius_m {1.3 * least_m:.0f} or more"
            yield warning("fallback.circle_too_tight", text, assignment.id).at(assignment.fallback_m)
    tops_m = {
        assignment.id: max(assignment.fallback_up_m, *(assignment.avoidance_band_m or ())) for assignment in assignments
    }
    if plan.file.limits.ceiling_m is None and (high := [id_ for id_, up_m in tops_m.items() if up_m > LEGAL_HEIGHT_M]):
        text = (
            f"the flight may go as high as {max(tops_m.values()):g} m above the site, to avoid a collision or hold, "
            f"and most countries allow {LEGAL_HEIGHT_M:g} m; set limits.ceiling_m to the altitude that you may use"
        )
        yield warning("ceiling.above_legal_altitude", text, *high).at(
            max(assignments, key=lambda each: tops_m[each.id]).fallback_m
        )
