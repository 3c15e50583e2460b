"""The first stage of a join: where each aircraft circles on its way to its holding altitude, and the check of that."""

from collections.abc import Callable, Collection
from itertools import chain

from gcs.checks.findings import Finding, no_go
from gcs.checks.joins import conflict_words
from gcs.plan.plan import Plan
from gcs.station.driver import Driver
from gcs.station.formation.fleet_claims import FleetClaims
from gcs.trajectory.claims import Part
from gcs.trajectory.join_claims import LineUpTimes
from gcs.trajectory.join_planner import finish
from gcs.trajectory.segments import lining_up_s
from gcs.wire.rates import LOST_S

_ENGAGING_EXCHANGES = 5  # the order to wait, its mode, its holding circle, its speed, and the start
_RELEASED_RADII = 2.5  # from the centre of its holding circle


def centres_in_place_m(drivers: Collection[Driver]) -> dict[int, complex]:
    """Return where each aircraft that a pilot has handed over is to circle."""
    return {each.state.id: centre_m for each in drivers if (centre_m := _centre_m(each)) is not None}


def _centre_m(driver: Driver) -> complex | None:
    """Return the centre of a clockwise circle that it is on already. None if it is somewhere that an exit leads."""
    assignment = driver.aircraft.assignment
    sample = driver.state.sample
    if sample is None or driver.separating:
        return None
    place_m, velocity_mps = complex(*sample.position_m[:2]), complex(*sample.velocity_mps[:2])
    near = abs(place_m - complex(*assignment.fallback_m[:2])) < _RELEASED_RADII * assignment.fallback_radius_m
    if assignment.is_at_altitude(sample.position_m[2], 2) and (near or driver.leaving):
        return None
    return place_m - 1j * assignment.fallback_radius_m * velocity_mps / max(abs(velocity_mps), 1.0)


def in_place_s(engaging: Collection[Driver], handed_over: Collection[int]) -> float:
    """Return for how long to circle in place: until even one that never heard the start is at its holding altitude."""
    samples = ((each.aircraft.assignment, each.state.sample) for each in engaging if each.state.id in handed_over)
    longest_s = max((lining_up_s(each, sample.position_m[2]) for each, sample in samples if sample), default=0.0)
    return _blind_s(engaging) + LOST_S + longest_s


def _blind_s(engaging: Collection[Driver]) -> float:
    """Return the longest that engaging should take."""
    return _ENGAGING_EXCHANGES * max((driver.retry_s for driver in engaging), default=0.0)


def refusal(
    plan: Plan, fleet: FleetClaims, engaging: Collection[Driver], claim: Callable[[int], list[Part]]
) -> Finding | None:
    """Return a no-go if these aircraft cannot line up clear of each other and of the rest, whose claims are given."""
    guided = [each for each in engaging if each.entry_up_m is None]
    entries_m = {each.state.id: each.entry_up_m for each in engaging if each.entry_up_m is not None}
    centres_m = centres_in_place_m(guided)
    if not (centres_m or entries_m):
        return None
    # If the station dies before the start, each begins only once it has noticed.
    blind_s = _blind_s(guided)
    turns_s = in_place_s(guided, centres_m)
    times = LineUpTimes(blind_s + LOST_S, turns_s, turns_s + blind_s + LOST_S)
    claims = {id_: fleet.lining_up(id_, centre_m, blind_s, times) for id_, centre_m in centres_m.items()}
    claims |= {id_: fleet.by_its_circle(id_, entry_m, entries_m) for id_, entry_m in entries_m.items()}
    rest = [each for id_ in plan.aircraft if id_ not in claims for each in claim(id_)]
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
