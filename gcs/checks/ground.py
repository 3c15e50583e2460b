"""Checks that a plan with terrain keeps above the ground: its shapes, its transitions and the circles that it gives."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gcs.checks.findings import Finding, no_go, warning
from gcs.checks.track import in_words
from gcs.guidance.route import Array
from gcs.plan.exits.circles import RELEASE_MARGIN
from gcs.plan.floor import Spot, ways_m
from gcs.plan.ground import Ground
from gcs.plan.phases import MissionPhase, flown_places_m
from gcs.plan.plan import Plan

SRTM_ERROR_M = 16.0  # what nine in ten of its elevations were meant to be within

_OFF_SHAPE_M = 5.0
_ODD_SITE_M = 10.0
_WRONG_SITE_M = 30.0
_TRANSITION_STARTS = 16
_TRANSITION_REACH_M = 15.0
_ROUNDING_M = 0.01
_SPARE_M = 2.0  # in a remedy, since no aircraft keeps its altitude exactly


class Stretch(NamedTuple):
    """Something that an aircraft flies, and where it is nearest to the ground."""

    aircraft: int
    what: str  # in words
    spot: Spot


def ground_findings(plan: Plan, rise_m: float = 0.0) -> Iterator[Finding]:
    """Report where the plan is too near the ground. `rise_m` is the climb that its exits need, if that is known."""
    if (ground := plan.ground) is None:
        return
    yield from _site(plan, ground)
    if plan.file.motion is not None and not any(zone.keep_in for zone in plan.fence):
        text = "the shape moves, and nothing keeps it from higher ground"
        yield no_go(
            "terrain.moving_shape_unfenced", f"{text}; add a keep-in [[fence]] round the area that it may cross"
        )
    yield from _given_circles(plan, ground)
    stretches = list(flown_stretches(plan))
    if unknown := [each for each in stretches if math.isnan(each.spot.room_m)]:
        for id_, what, spot in unknown:
            yield _unknown(ground, what, spot, id_)
    elif low := [each for each in stretches if each.spot.room_m < -_ROUNDING_M]:
        yield _too_low(plan, low, rise_m)
    else:
        yield from _doubt(plan, ground)


def flown_stretches(plan: Plan) -> Iterator[Stretch]:
    """Yield each aircraft's shapes and transitions, with where each is nearest to the ground."""
    yield from _shapes(plan)
    for id_, aircraft in plan.aircraft.items():
        for before, after in pairwise(plan.phases):
            if before.routes[id_] is not after.routes[id_] and aircraft.traits.runs_our_law:
                yield Stretch(id_, f"the transition to {after.name}", _transition(plan, before, after, id_))


def _shapes(plan: Plan) -> Iterator[Stretch]:
    for id_ in plan.aircraft:
        for phase in plan.phases:
            what = "the shape" if phase is plan.phases[0] else f"the shape of {phase.name}"
            spot = plan.floor.tightest(*_shape_m(plan, phase, id_))
            summit = plan.floor.summit
            if summit is not None:
                summit = summit._replace(room_m=summit.room_m + phase.routes[id_].height_range_m[0])
                if summit.rank <= spot.rank + _ROUNDING_M:
                    what = f"{what}, which may move anywhere in the fence,"
                    spot = summit
            yield Stretch(id_, what, spot)


def least_clearance(plan: Plan) -> tuple[float, tuple[float, float]] | None:
    """Return the least clearance of any shape over the ground, and where. None if the ground is not all known."""
    spots = [each.spot for each in _shapes(plan)] if plan.ground else []
    worst = min(spots, key=lambda spot: spot.rank, default=None)
    return None if worst is None or math.isnan(worst.room_m) else (worst.room_m + plan.floor_m, worst.place_m)


def over_ground_words(plan: Plan, room_m: float) -> str:
    """Say how near the ground something is, given its room above the floor."""
    clear_m = room_m + plan.floor_m
    return (
        f"goes {math.ceil(-clear_m)} m into the ground" if clear_m < 0 else f"is only {int(clear_m)} m above the ground"
    )


def _shape_m(plan: Plan, phase: MissionPhase, id_: int) -> tuple[Array, float]:
    """Return a shape's places, and the reach that covers the gaps. The station scales some aircraft's curves."""
    places_m = flown_places_m(phase.routes[id_])
    scaling = plan.aircraft[id_].traits.most_scaling
    axes = phase.coordinates if phase.routes[id_].closes else 1  # a surface's places are a grid
    grid_m = places_m[:, :2].reshape(*[round(len(places_m) ** (1 / axes))] * axes, 2)
    gap_m = sum(float(np.linalg.norm(np.diff(grid_m, axis=axis), axis=-1).max()) for axis in range(axes))
    out_m = (places_m - places_m.mean(axis=0)) * (1, 1, 0)
    sizes_m, between_m = ways_m(places_m - scaling * out_m, places_m + scaling * out_m) if scaling else (places_m, 0.0)
    return sizes_m.reshape(-1, 3), _OFF_SHAPE_M + max(gap_m / 2, between_m)


def _transition(plan: Plan, before: MissionPhase, after: MissionPhase, id_: int) -> Spot:
    """Return the tightest spot of a transition, in which the new shape starts at the aircraft and slides into place."""
    old_m = flown_places_m(before.routes[id_])
    new_m, reach_m = _shape_m(plan, after, id_)
    if before.shapes[id_] == after.shapes[id_]:
        moves_m = old_m[:1] - new_m[:1]
    else:
        starts_m = old_m[:: max(len(old_m) // _TRANSITION_STARTS, 1)]
        moves_m = starts_m - new_m[np.linalg.norm(starts_m[:, None] - new_m, axis=2).argmin(axis=1)]
        every = max(int(_TRANSITION_REACH_M / (reach_m - _OFF_SHAPE_M)), 1)
        new_m = new_m[::every]
        reach_m = _OFF_SHAPE_M + (reach_m - _OFF_SHAPE_M) * every
    slides = (ways_m(new_m + move_m, new_m) for move_m in moves_m)
    spots = (plan.floor.tightest(each_m.reshape(-1, 3), reach_m + gap_m, enough_m=0.0) for each_m, gap_m in slides)
    return min(spots, key=lambda spot: spot.rank)


def _too_low(plan: Plan, low: list[Stretch], rise_m: float) -> Finding:
    _, what, spot = min(low, key=lambda each: each.spot.room_m)
    rise_m = math.ceil(max(rise_m, -spot.room_m) + _SPARE_M)
    ceiling_m = plan.file.limits.ceiling_m
    top_m = max(high_m for _, high_m in plan.fleet.heights_m.values())
    text = (
        f"{what} {over_ground_words(plan, spot.room_m)} at {in_words(spot.place_m)}, and the floor is "
        f"{plan.floor_m:g} m above the ground; raise it by {rise_m} m"
        + " for every aircraft" * (len(plan.aircraft) > 1)
        + " and the ceiling with it" * (ceiling_m is not None and top_m + rise_m > ceiling_m)
        + ", or move it to lower ground"
    )
    return no_go("floor.too_near_ground", text, *dict.fromkeys(each.aircraft for each in low)).at(spot.place_m)


def unknown_words(ground: Ground, spot: Spot) -> str:
    """Say why the ground at a spot is not known, and what to do."""
    why = ground.why_unknown(spot.place_m, spot.reach_m)
    return f"{why}; give site.terrain a folder with whole tiles for all of the flight, or fly elsewhere"


def _unknown(ground: Ground, what: str, spot: Spot, *ids: int) -> Finding:
    text = f"{what} is over unknown ground at {in_words(spot.place_m)}: {unknown_words(ground, spot)}"
    return no_go("terrain.unknown", text, *ids).at(spot.place_m)


def _given_circles(plan: Plan, ground: Ground) -> Iterator[Finding]:
    """Check the holding circles that the plan gives. Those that gcs chose are checked with the exits."""
    for id_, aircraft in plan.aircraft.items():
        if aircraft.entry.fallback_m is not None:
            centre_m = np.array([aircraft.entry.fallback_m])
            spot = plan.floor.tightest(centre_m, RELEASE_MARGIN * aircraft.assignment.fallback_radius_m)
            if math.isnan(spot.room_m):
                yield _unknown(ground, "its holding circle", spot, id_)
            elif spot.room_m < -_ROUNDING_M:
                rise_m = math.ceil(aircraft.traits.height_error_m - spot.room_m)
                text = (
                    f"its holding circle {over_ground_words(plan, spot.room_m)}, and the floor is {plan.floor_m:g} m "
                    f"above the ground; raise its fallback_m by {rise_m} m, or remove that key, so that gcs chooses"
                )
                yield no_go("fallback.circle_too_low", text, id_).at(spot.place_m)


def _site(plan: Plan, ground: Ground) -> Iterator[Finding]:
    """Check the site's elevation against the terrain, since any error in it is in every clearance."""
    site_m = (0.0, 0.0)
    msl_m = plan.frame.ground_msl_m
    if math.isnan(up_m := float(ground.up_m([site_m])[0])):
        yield _unknown(ground, "the site", Spot(up_m, site_m, 0.0))
        return
    # On a slope or a crest, the samples round it may all be some way off.
    around_m = ground.up_m(ground.cell_m / 2 * np.array([site_m, (1, 1), (1, -1), (-1, 1), (-1, -1)]))
    if (off_m := max(np.nanmin(around_m), -np.nanmax(around_m))) > _ODD_SITE_M:
        text = (
            f"site.ground_msl_m is {msl_m:g}, and the terrain puts the site {msl_m + up_m:.0f} m above sea level; "
            "check the site's place, and that its elevation is in metres above sea level"
        )
        yield (no_go if off_m > _WRONG_SITE_M else warning)("terrain.site_elevation", text).at(site_m)


def _doubt(plan: Plan, ground: Ground) -> Iterator[Finding]:
    """Warn of a clearance that the terrain's own error could use up. A crest may lie between two samples."""
    doubt_m = SRTM_ERROR_M + max(-float(np.nan_to_num(ground.up_m([(0, 0)])[0])), 0.0)
    spots = [
        (plan.floor.tightest(places_m, reach_m + ground.cell_m / 2), id_)
        for id_ in plan.aircraft
        for places_m, reach_m in (_shape_m(plan, phase, id_) for phase in plan.phases)
    ]
    if near := [(spot, id_) for spot, id_ in spots if spot.room_m + plan.floor_m < doubt_m]:
        spot = min(spot for spot, _ in near)
        text = (
            f"the shape passes close to the ground at {in_words(spot.place_m)}, and the terrain has only one elevation "
            f"every {round(ground.cell_m, -1):g} m, which may be {doubt_m:.0f} m out; "
            f"raise it by {math.ceil(doubt_m - spot.room_m - plan.floor_m)} m, unless you know that ground"
        )
        yield warning("terrain.coarse", text, *dict.fromkeys(id_ for _, id_ in near)).at(spot.place_m)
