"""The live check of each autopilot's own fence against the plan."""

import pytest

from gcs.checks.autopilot_fence import enforces_plan
from gcs.guidance.fence import Zone
from gcs.wire.fence import FenceItem, items_of, zones_of
from scripts.harness.benches import DriverBench
from scripts.harness.flights import Watched
from scripts.harness.plans import make_plan, stack

FLEET = stack(1, fallback_m=[0, 300, 70], fallback_radius_m=50)  # its shape is a circle of 120 m, 60 m up
SQUARE_M = [(-500, -500), (500, -500), (500, 500), (-500, 500)]
FIELD = Zone(True, SQUARE_M)
ELSEWHERE = Zone(True, [(9000, 0)], 500)


def box(north_m):
    return Zone(True, [(-900, -900), (900, -900), (900, north_m), (-900, north_m)])


def found(*zones, fence=(), **parameters):
    flight = Watched(
        make_plan(FLEET, fence=fence, sitl={"parameters": {"FENCE_TYPE": 4, "FENCE_OPTIONS": 0} | parameters})
    )
    flight.autopilot(1).stored_fence.store(items_of(zones, flight.station.plan.frame))
    flight.until(lambda: flight.driver(1).configuration)
    exits = flight.station._plans.exits
    exits.look()
    while exits.busy:
        exits.work()
    return [(each.level, each.code, each.text) for each in exits.findings()]


@pytest.mark.parametrize(
    ("zones", "more", "words"),
    [
        ([box(100)], {}, "its shape goes 20 m through"),
        ([box(330)], {}, "its exit or its circle may go"),
        ([box(900), Zone(False, [(0, 200)], 5)], {}, "its exit or its circle may go"),
        ([box(900), Zone(False, [(120, 0)], 10)], {}, "its shape goes 10 m through"),
        ([box(900), ELSEWHERE], {}, "its shape goes"),
        ([], {"FENCE_TYPE": 2, "FENCE_RADIUS": 300}, "its exit or its circle may go"),
        ([box(900)], {"FENCE_TYPE": 5, "FENCE_ALT_MAX": 65}, "a ceiling of 65 m, and it is to fly at 70 m"),
        ([box(900)], {"FENCE_TYPE": 12, "FENCE_ALT_MIN": 62}, "a floor of 62 m, and it is to fly at 60 m"),
    ],
)
def test_a_fence_that_the_flight_would_breach_is_a_no_go(zones, more, words):
    ((level, code, text),) = found(*zones, **more)
    assert (level, code) == ("no-go", "fence.autopilot_too_tight")
    assert words in text


@pytest.mark.parametrize(("zones", "more"), [([FIELD], {}), ([box(900)], {"FENCE_TYPE": 5, "FENCE_ALT_MAX": 85})])
def test_a_fence_that_only_a_join_or_avoidance_could_reach_is_a_warning(zones, more):
    assert [each[:2] for each in found(*zones, **more)] == [("warning", "fence.autopilot_tighter")]


def test_the_plans_own_fence_a_distant_one_and_zones_that_do_not_count_are_no_finding():
    assert not found(FIELD, fence=[{"keep": "in", "points_m": SQUARE_M}])
    assert not found(box(900), FENCE_ALT_MAX=10)
    assert not found(box(900), ELSEWHERE, FENCE_OPTIONS=2)
    assert not found(box(100), FENCE_TYPE=2)


def test_in_a_real_flight_it_warns_if_the_autopilot_lacks_the_plans_fence():
    plan = make_plan(
        FLEET, fence=[{"keep": "in", "points_m": SQUARE_M}, {"keep": "out", "centre_m": [400, 0], "radius_m": 30}]
    )
    assert "fence.not_in_autopilot" in [each.code for each in DriverBench(plan).read().driver.findings()]
    assert enforces_plan(plan, plan.fence)
    assert enforces_plan(plan, [Zone(True, [(0, 0)], 360)])
    assert not enforces_plan(plan, [FIELD])


def test_neighbouring_polygons_of_one_size_are_told_apart_and_a_broken_one_bounds_nothing():
    frame = make_plan().frame
    items = items_of([FIELD, box(100), Zone(False, SQUARE_M)], frame)
    zones = zones_of([FenceItem(5000, 0, 43.0, 1.0), *items[:-1]], frame)
    assert [zone.points_m[2] for zone in zones] == [pytest.approx(each, abs=0.01) for each in ((500, 500), (900, 100))]
