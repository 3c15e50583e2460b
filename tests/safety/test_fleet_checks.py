"""The live checks that hold for any autopilot."""

import pytest

from gcs.checks.findings import no_go
from gcs.guidance.transition import Displacement
from gcs.station.fleet.status import AircraftStatus
from gcs.station.monitors.readiness import edit_findings, ground_level, live_findings
from scripts.harness.plans import make_plan, stack
from scripts.harness.readings import Readings

FENCED = make_plan(stack(2), fence=[{"keep": "in", "centre_m": [0, 0], "radius_m": 900}])
OUTSIDE = "no-go fence: aircraft 2: is on the wrong side of the plan's fence; fly it inside first"
NOWHERE = "no-go position: aircraft 2: no position; wait for a 3D GPS fix"


def words(findings):
    return [f"{each.level} {each.topic}: {each}" for each in findings]


@pytest.mark.parametrize(
    ("values", "said"),
    [
        ({}, None),
        ({"heard_at_s": -3}, "no-go link: aircraft 2: nothing heard on radio:2; check the radio and the id"),
        ({"sample": None}, NOWHERE),
        ({"gps_fix": False}, NOWHERE),
        ({"place_m": (0, 5120)}, "no-go position: aircraft 2: is 5 km from its shape; check the plan's site"),
        ({"place_m": (0, 901)}, OUTSIDE),
        ({"place_m": (0, 899.5)}, None),
        ({"up_m": 17.9}, "no-go position: aircraft 2: is below the floor of 20 m; take off and climb first"),
        ({"up_m": 18}, None),
        ({"battery_percent": 24}, "warning battery: aircraft 2: the battery is under 25 %"),
        ({"battery_percent": 25}, None),
        (
            {"baro_failed": True},
            "no-go height: aircraft 2: its barometer disagrees with its GPS; land it, and arm it again",
        ),
        ({"up_m": 0, "phase": AircraftStatus.ENGAGING}, None),
        ({"up_m": 0, "phase": AircraftStatus.JOINING}, None),
    ],
)
def test_an_aircraft_must_be_heard_and_in_the_right_place_to_engage(values, said):
    fleet = Readings(plan=FENCED, phase=AircraftStatus.STANDBY)
    fleet.states[1].phase = AircraftStatus.FORMATION
    fleet.report(2, **({"up_m": 70} | values))
    assert words(live_findings(FENCED, fleet.drivers, fleet.context, rehearsal=False)) == [said] * bool(said)


def test_a_rehearsal_may_start_outside_the_fence_but_an_edit_may_not_leave_an_aircraft_there():
    fleet = Readings(plan=FENCED, phase=AircraftStatus.STANDBY)
    fleet.report(2, 70, (0, 901))
    fleet.drivers[2].plan_findings = lambda plan: [no_go("own", plan.name, 2)]
    assert words(live_findings(FENCED, fleet.drivers, fleet.context, rehearsal=True)) == []
    assert words(edit_findings(FENCED, fleet.drivers, [2], fleet.context)) == [OUTSIDE, "no-go own: aircraft 2: test"]
    fleet.context.now_s = 10
    assert words(edit_findings(FENCED, fleet.drivers, [2], fleet.context)) == ["no-go own: aircraft 2: test"]
    assert len(words(live_findings(FENCED, fleet.drivers, fleet.context, rehearsal=True))) == 2


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("off_m", "limits", "level"),
    [(5, {}, None), (10, {}, "warning"), (11, {}, "no-go"), (45, {}, "no-go"), (15, {"height_error_m": 15}, "warning")],
)
def test_a_site_height_that_is_wrong_either_way_is_a_no_go(sign, off_m, limits, level):
    home_m = 185 + sign * off_m
    text = f"its home is {home_m} m above sea level, the plan's ground 185 m; check site.ground_msl_m"
    said = words(ground_level(make_plan(stack(1), limits=limits).aircraft[1], home_m))
    assert said == [f"{level} height: aircraft 1: {text}"] * bool(level)


def test_the_distance_to_a_shape_that_has_moved_is_to_where_it_now_is():
    fleet = Readings(1, phase=AircraftStatus.STANDBY)
    fleet.context.displacement = Displacement(0.0, (5000.0, 0.0), (0.0, 0.0))
    fleet.report(1, 60, (5120, 0))
    assert words(live_findings(fleet.plan, fleet.drivers, fleet.context, rehearsal=False)) == []


@pytest.mark.parametrize(
    ("place_m", "up_m", "warned"),
    [
        ((0, 58.6), 70, True),
        ((0, 58.8), 70, False),
        ((0, 20), 81.9, True),
        ((0, 20), 82.1, False),
        ((0, 20), 57.9, False),
    ],
)
def test_two_that_could_meet_before_steering_begins_are_named(place_m, up_m, warned):
    plan = make_plan(stack(2, 20), formation={"min_separation_m": 10})
    fleet = Readings(plan=plan, phase=AircraftStatus.STANDBY)
    fleet.report(1, place_m=(0, 0), up_m=70)
    fleet.report(2, place_m=place_m, up_m=up_m)
    text = (
        "warning separation: aircraft 1, 2: they are nearly level, and could meet in the 2 s that engaging takes, "
        "when collision avoidance may be too late; have their pilots put them 12 m apart in altitude first"
    )
    found = [each for each in live_findings(plan, fleet.drivers, fleet.context, False) if each.topic == "separation"]
    assert words(found) == [text] * warned
