"""Nothing is listed as passed that was not checked."""

from gcs.checks.checklist import Waiting, live_checklist, plan_checklist
from gcs.checks.findings import no_go, warning
from gcs.checks.preflight import check_plan
from scripts.harness.flights import Watched
from scripts.harness.plans import CIRCLE, make_plan

FENCED = {"fence": [{"keep": "in", "centre_m": [0, 0], "radius_m": 900}], "limits": {"ceiling_m": 120}}


def test_what_a_plan_does_not_have_is_not_passed():
    bare = plan_checklist(make_plan(), [])
    assert set(dict(bare.skipped)) == {"ceiling", "fences", "terrain", "joins", "separation in the exits"}
    assert not set(bare.passed) & set(dict(bare.skipped))
    assert {"ceiling", "fences", "exits", "joins"} <= set(plan_checklist(make_plan(**FENCED), []).passed)


def test_a_no_go_takes_with_it_the_checks_that_it_stopped():
    plan = make_plan(**FENCED)
    assert {"turns", "climbs", "exits"} <= set(dict(plan_checklist(plan, [no_go("wind", "")]).skipped))
    assert "exits" in dict(plan_checklist(plan, [], [no_go("exit check", "")]).skipped)
    broken = plan_checklist(plan, [no_go("shape", "")])
    assert set(broken.passed) == {"holding circles", "graph", "radio load", "what each autopilot can fly"}
    warned = plan_checklist(plan, [warning("bank", "")])
    assert "turns" not in (*warned.passed, *dict(warned.skipped))


def test_an_aircraft_that_is_not_heard_or_not_understood_passes_nothing():
    assert not live_checklist(Waiting(True, False, True), []).passed
    assert not live_checklist(Waiting(False, True, True), []).passed
    assert live_checklist(Waiting(True, True, False), [no_go("identity", "")]).passed == ("GPS fixes and positions",)


def test_a_rehearsal_that_lets_a_no_go_fly_does_not_pass_the_exits_that_were_never_flown():
    plan = make_plan(shape={**CIRCLE, "centre_m": [0, 0, 12]})
    flight = Watched(plan, engage=False, findings=check_plan(plan))
    assert "links and ids" not in flight.station.snapshot.checklist.passed
    checklist = flight.fly(12).station.snapshot.checklist
    assert "exits" in dict(checklist.skipped)
    assert "floor" not in checklist.passed
    assert {"turns", "links and ids"} <= set(checklist.passed)
