"""The first stage of a join: where each aircraft circles on its way to its holding altitude, and the check of that."""

import math
from collections.abc import Callable, Collection, Mapping
from itertools import chain
from typing import NamedTuple

from gcs.checks.findings import Finding, no_go
from gcs.checks.joins import conflict_words
from gcs.plan.plan import Plan
from gcs.station.driver import Driver
from gcs.station.fleet.status import AircraftStatus
from gcs.station.formation.fleet_claims import FleetClaims
from gcs.trajectory.claims import Part
from gcs.trajectory.join_claims import LineUpTimes
from gcs.trajectory.join_planner import finish
from gcs.trajectory.segments import lining_up_s
from gcs.wire.rates import LOST_S

_ENGAGING_EXCHANGES = 5  # the order to wait, its mode, its holding circle, its speed, and the start
_RELEASED_RADII = 2.5  # from the centre of its holding circle


class LineUp(NamedTuple):
    """How some aircraft are to line up."""

    centres_m: dict[int, complex]  # of those that change altitude in place
    in_place_s: float  # for those that run our guidance
    refusal: Finding | None


def plan_line_up(
    plan: Plan, fleet: FleetClaims, engaging: Collection[Driver], claim: Callable[[int], list[Part]]
) -> LineUp:
    """Choose a line-up that is clear of the rest, whose claims are given. If there is none, it has a refusal.

    Those that run our guidance change altitude in place. The others fly level to their holding circles and change
    altitude there, or else in place too.
    """
    guided = [each for each in engaging if each.aircraft.traits.runs_our_law]
    centres_m = {each.state.id: _centre_m(each) for each in guided if _is_handed_over(each)}
    led = {each.state.id: each for each in engaging if each not in guided and _is_handed_over(each)}
    turns_s = _in_place_s(guided, centres_m)
    if not (centres_m or led):
        return LineUp({}, turns_s, None)
    # If the station dies before the start, each begins only once it has noticed.
    blind_s = _blind_s(guided)
    times = LineUpTimes(blind_s + LOST_S, turns_s, turns_s + blind_s + LOST_S)
    claims = {id_: fleet.lining_up(id_, centre_m, blind_s, times) for id_, centre_m in centres_m.items()}
    rest = [each for id_ in plan.aircraft if id_ not in claims and id_ not in led for each in claim(id_)]

    def checked(led_centres_m: Mapping[int, complex]) -> LineUp:
        own = {id_: fleet.led_up(id_, led_centres_m.get(id_), _blind_s([each])) for id_, each in led.items()}
        return LineUp({**centres_m, **led_centres_m}, turns_s, _refusal(plan, fleet, engaging, claims | own, rest))

    by_circles = checked({})
    if by_circles.refusal is None or not led:
        return by_circles
    return checked({id_: _centre_m(each) for id_, each in led.items()})


def _centre_m(driver: Driver) -> complex:
    """Return the centre of a clockwise circle that it is on already."""
    sample = driver.state.sample
    assert sample is not None
    place_m, velocity_mps = complex(*sample.position_m[:2]), complex(*sample.velocity_mps[:2])
    return place_m - 1j * driver.aircraft.assignment.fallback_radius_m * velocity_mps / max(abs(velocity_mps), 1.0)


def _is_handed_over(driver: Driver) -> bool:
    """Return whether it is somewhere other than where an exit leads."""
    assignment = driver.aircraft.assignment
    sample = driver.state.sample
    if sample is None or driver.separating:
        return False
    near = math.dist(sample.position_m[:2], assignment.fallback_m[:2]) < _RELEASED_RADII * assignment.fallback_radius_m
    held = driver.state.phase is AircraftStatus.HOLDING and not driver.aircraft.traits.runs_our_law
    return not (assignment.is_at_altitude(sample.position_m[2], 2) and (near or driver.leaving or held))


def _in_place_s(engaging: Collection[Driver], handed_over: Collection[int]) -> float:
    """Return for how long to circle in place: until even one that never heard the start is at its holding altitude."""
    samples = ((each.aircraft.assignment, each.state.sample) for each in engaging if each.state.id in handed_over)
    longest_s = max((lining_up_s(each, sample.position_m[2]) for each, sample in samples if sample), default=0.0)
    return _blind_s(engaging) + LOST_S + longest_s


def _blind_s(engaging: Collection[Driver]) -> float:
    """Return the longest that engaging should take."""
    return _ENGAGING_EXCHANGES * max((driver.retry_s for driver in engaging), default=0.0)


def _refusal(
    plan: Plan, fleet: FleetClaims, engaging: Collection[Driver], claims: dict[int, list[Part]], rest: list[Part]
) -> Finding | None:
    """Return a no-go if these claims are not clear of each other and of the rest."""
    for id_ in list(claims):
        own = claims.pop(id_)
        if conflict := finish(fleet.planner.conflict(own, [*rest, *chain.from_iterable(claims.values())])):
            assignment = plan.aircraft[id_].assignment
            state = next(each.state for each in engaging if each.state.id == id_)
            remedy = f"have its pilot take it to its holding circle, at {assignment.fallback_up_m:g} m"
            if state.sample is not None and assignment.is_on_circle(state.sample.position_m, 3.0):
                remedy = "hold the whole fleet, and engage them together from their holding circles"
            return no_go("join.unsafe", f"on its way in, {conflict_words(plan, conflict)}; {remedy}", id_)
    return None
