"""The first stage of a join: where each aircraft circles on its way to its holding altitude, and the check of that."""

from collections.abc import Collection, Mapping, Sequence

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
    plan: Plan,
    fleet: FleetClaims,
    engaging: Collection[Driver],
    centres_m: Mapping[int, complex],
    others: Sequence[Part],
) -> Finding | None:
    """Return a no-go if one that circles in place is not clear of the rest, whose claims are `others`."""
    blind_s = _blind_s(engaging)
    turns_s = in_place_s(engaging, centres_m)
    times = LineUpTimes(blind_s + LOST_S, turns_s, turns_s + blind_s + LOST_S)
    claims = {id_: fleet.lining_up(id_, centre_m, blind_s, times) for id_, centre_m in centres_m.items()}
    for id_ in centres_m:
        own = claims.pop(id_)
        if conflict := finish(
            fleet.planner.conflict(own, [*others, *(each for rest in claims.values() for each in rest)])
        ):
            text = (
                f"on the way to its holding altitude and circle, {conflict_words(plan, conflict)}; "
                f"have its pilot take it to its holding circle, at {plan.aircraft[id_].assignment.fallback_up_m:g} m"
            )
            return no_go("join.unsafe", text, id_)
    return None
