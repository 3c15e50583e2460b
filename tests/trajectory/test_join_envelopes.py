"""In each stage of a join, and after a failure in it, a simulated aircraft stays inside what was checked for it."""

import math
from functools import partial

import numpy as np
import pytest

from gcs.plan.sitl import Fault
from gcs.runtime.forking import CAN_FORK, in_a_copy
from gcs.station.fleet.status import JoinStage
from gcs.trajectory import join_claims
from gcs.trajectory.claims import Role
from gcs.trajectory.envelope import Envelope
from gcs.trajectory.join_claims import on_its_circle
from scripts.harness.flights import Watched
from tests.trajectory.test_envelopes import OVAL, pair, windy_plan

pytestmark = pytest.mark.skipif(not CAN_FORK, reason="each failure is flown in a copy of the process")

FLEETS = {
    "arduplane": pair("wing", shape=OVAL),
    "arduplane from the ground": pair("wing", "ground", OVAL),
    "large arduplane": pair("arduplane-sitl", shape=OVAL | {"radii_m": [380, 260]}),
    "px4": pair("px4-wing", shape=OVAL),
}


def recorded(monkeypatch, name, id_=1):
    """Return a list that is given all that one of the claims returns for one aircraft, with its arguments."""
    calls = []
    claim = getattr(join_claims, name)

    def recording(flyer, *arguments):
        found = claim(flyer, *arguments)
        calls.extend([(flyer, arguments, found)] * (flyer.assignment.id == id_))
        return found

    monkeypatch.setattr(join_claims, name, recording)
    return calls


def margin_m(parts, second, position_m):
    """Return by how much a position is inside the part that holds it best, and which way."""
    margins_m = []
    for each in parts:
        claim = each.claim(second)
        space = claim.space
        if isinstance(space, Envelope):
            space = [column[:, 0] for column in (space.places_m, space.low_m, space.high_m, space.off_time_m)]
        places_m, low_m, high_m, reach_m = space
        vertical_m = claim.height_error_m + np.minimum(position_m[2] - low_m, high_m - position_m[2])
        level_m = reach_m - np.abs(places_m - complex(*position_m[:2]))
        margins_m += [(min(both), "vertical" if both[1] < both[0] else "level") for both in zip(level_m, vertical_m)]
    return max(margins_m)


def least_margin_m(flight, parts, for_s, fault=None):
    if fault:
        flight.inject(Fault(kind=fault, aircraft=1, at_s=0))
    margins_m = []
    for second in math.ceil(flight.now_s) + np.arange(math.floor(for_s)):
        flight.run(second)
        margins_m.append((*margin_m(parts, second, flight.world.positions_m[1]), int(second)))
    return min(margins_m)


def at_stage(name, seed, stage, *ids):
    flight = Watched(windy_plan(seed, **FLEETS[name]), seed, engage=False)
    flight.until(lambda: "no-go" not in flight.findings).result_of("engage", *ids)
    return flight.until(lambda: flight.station.join_stages.get(1) is stage, 200)


def assert_inside(found):
    print(
        *(f"{what}: {each[0]:.1f} m, {each[1]}, at {each[2]} s" for what, each in found.items()), sep="\n"
    )  # for pytest -s
    assert {what: each for what, each in found.items() if not each[0] >= 0} == {}


CASES = pytest.mark.parametrize(
    ("seed", "name"),
    [(1, "arduplane"), *(pytest.param(*each, marks=pytest.mark.long) for each in enumerate(FLEETS, 6))],
)


@CASES
def test_lining_up(monkeypatch, seed, name):
    calls = recorded(monkeypatch, "lining_up")
    flight = at_stage(name, seed, JoinStage.LINING_UP, 1)
    flyer, _, parts = calls[0]
    parts = [*parts, on_its_circle(flyer)]
    assert_inside(
        {after_s: in_a_copy(partial(least_margin_m, flight.fly(after_s), parts, 50, "link")) for after_s in (1, 4)}
    )


@CASES
def test_an_approach(monkeypatch, seed, name):
    calls = recorded(monkeypatch, "approaching")
    flight = at_stage(name, seed, JoinStage.APPROACH, 1)  # alone, since its timetable follows whoever arrives first
    _, (_, arrives_s, *_), parts = calls[-1]
    found = {"flown": in_a_copy(partial(least_margin_m, flight, parts[:2], arrives_s - 2))}
    assert_inside(found | {"lost": least_margin_m(flight.fly(3), parts, min(arrives_s - 5, 60), "link")})


def merge_margin_m(flight, second, envelopes, for_s, fault=None):
    """The seconds are those of the formation's own progress, so a place is judged against the other aircraft's."""
    if fault:
        flight.inject(Fault(kind=fault, aircraft=1, at_s=0))
    own, other = envelopes
    error_m = flight.station.plan.aircraft[1].traits.height_error_m
    margins_m = []
    for at in math.ceil(flight.now_s - second) + np.arange(math.floor(for_s)):
        flight.run(second + at)
        (east_m, north_m, up_m), beside_m = flight.world.positions_m.values()
        off_m = complex(east_m, north_m) - complex(*beside_m[:2]) - own.places_m[0, at] + other.places_m[0, at]
        margins_m.append((math.hypot(own.off_time_m[0, at], other.off_time_m[0, at]) - abs(off_m), "level", at))
        margins_m.append((error_m + min(up_m - own.low_m[0, at], own.high_m[0, at] - up_m), "vertical", at))
    return min(margins_m)


@CASES
def test_a_merge(monkeypatch, seed, name):
    calls, others = (recorded(monkeypatch, "merging", id_) for id_ in (1, 2))
    flight = at_stage(name, seed, JoinStage.MERGE)
    flyer, (*_, fails_s, for_s), merging = calls[-1]
    beside = others[-1][2].flown
    judged = partial(merge_margin_m, flight, second := math.floor(flight.now_s))
    found = {"flown": in_a_copy(partial(judged, (merging.flown, beside), for_s - 3))}
    for row in (2, len(fails_s) // 2 + 1):
        flight.run(second + fails_s[row])
        abort = merging.aborts[Role.OFF_SHAPE][0].of_starts([row])
        found[row] = in_a_copy(partial(judged, (abort, beside), flyer.assignment.exit.separated_s, "link"))
    assert_inside(found)
