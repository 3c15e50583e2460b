from functools import cache

import pytest

from gcs.checks.exits.judging import Breach, planned_failsafes
from gcs.checks.findings import no_go, warning
from gcs.station.monitors import live_exits
from gcs.station.monitors.live_exits import LiveExits
from gcs.trajectory.conflicts import Conflict, Limit
from gcs.trajectory.failsafes import ExitTrigger
from scripts.harness.fakes import fake_fleet, new_context, plan_of
from scripts.harness.plans import make_plan, stack

SETUP = "land, and run gcs setup --write"
GROUND = "make site.ground_msl_m the elevation of the ground that they were armed on"
LINK = "use a faster link, so that the station can give backup guidance"
ROOM = "leave more room, since their autopilots are tuned to turn gently"


@cache
def spaced(step_m=20, **limits):
    return make_plan(stack(3, step_m), formation={"min_separation_m": 10}, limits=limits)


def looked_at(plan, changes):
    """`changes` says how each aircraft that has been read differs from the plan."""
    drivers, planned = fake_fleet(plan, new_context()), planned_failsafes(plan)
    for id_, change in changes.items():
        drivers[id_].failsafe = planned[id_]._replace(**change)
    exits = LiveExits(plan, drivers)
    exits.look()
    return exits, drivers


def judged(plan, changes):
    exits, _ = looked_at(plan, changes)
    for _ in range(100):
        exits.work()
    assert not exits.busy
    return list(exits.findings())


@pytest.fixture
def breaches(monkeypatch):
    """What the model of the exits will find."""
    found = []
    monkeypatch.setattr(live_exits, "breaches", lambda plan, failsafes: iter(found))
    return found


def too_close(a, b, by_m=4):
    return Breach(Conflict(Limit.SEPARATION, by_m, (a, b), (ExitTrigger.SILENCE,) * 2, (120, 0)), w=(0,))


def test_two_that_would_return_to_one_point_are_a_no_go():
    plan, home = make_plan(stack(2, 20), formation={"min_separation_m": 10}), {"return_m": ((0, 0, 100),)}
    (found,) = judged(plan, {1: home, 2: home})
    assert found == no_go("exit.separation", found.text, 1, 2)
    assert found.text.endswith(f"may come within 0.0 m, and the minimum is 10 m; {SETUP}")


def test_aircraft_that_are_as_planned_or_not_yet_read_need_no_second_check():
    exits, _ = looked_at(spaced(), {1: {}})
    assert (exits.busy, list(exits.findings())) == (False, [])


def test_it_is_a_no_go_until_the_check_is_done_a_little_at_a_time_and_is_not_repeated(breaches):
    breaches += [too_close(1, 2), *[None] * 11]
    exits, _ = looked_at(spaced(), {3: {"timeout_s": 99}, 1: {"timeout_s": 99}})
    for _ in range(3):
        (found,) = exits.findings()
        assert (found, found.topic) == (no_go("exit_check.pending", found.text, 1, 3), "exit check")
        exits.work()
        exits.look()
    assert [each.aircraft for each in exits.findings()] == [(1, 2)]


def test_correcting_the_aircraft_clears_the_no_go_at_once(breaches):
    breaches.append(too_close(1, 2))
    exits, drivers = looked_at(spaced(), {1: {"timeout_s": 99}})
    exits.work()
    assert list(exits.findings())
    drivers[1].failsafe = planned_failsafes(spaced())[1]
    exits.look()
    assert not list(exits.findings())


@pytest.mark.parametrize(
    ("change", "remedy"),
    [
        ({"timeout_s": 99}, SETUP),
        ({"turn_per_s": 9}, SETUP),
        ({"height_error_m": 9}, GROUND),
        ({"backup_guidance": False}, LINK),
        ({"turn_per_s": 0.1}, ROOM),
        ({"turn_per_s": 0.1, "backup_guidance": False, "return_radius_m": 99}, f"{SETUP}, and {LINK}, and {ROOM}"),
    ],
)
def test_only_a_breach_by_one_that_is_set_up_otherwise_is_told_with_the_remedy_that_fits(breaches, change, remedy):
    breaches += [too_close(1, 2), too_close(2, 3, by_m=9)]
    cause = "the station dies at w = 0.00 (120 m east, 0 m north)"
    text = f"if {cause}, 1 and 2 may come within 6.0 m, and the minimum is 10 m; {remedy}"
    assert judged(spaced(), {1: change}) == [no_go("exit.separation", text, 1, 2)]


@pytest.mark.parametrize(
    ("plan", "id_", "up_m", "warns"),
    [
        (spaced(), 1, 120, False),
        (spaced(), 1, 121, True),
        (spaced(ceiling_m=200), 1, 121, False),
        (spaced(50), 3, 160, False),
        (spaced(50), 3, 161, True),
    ],
)
def test_a_return_above_the_legal_height_is_a_warning_unless_the_plan_asks_for_it(breaches, plan, id_, up_m, warns):
    text = f"would return at {up_m} m, and most countries allow 120 m"
    found = judged(plan, {id_: {"return_m": ((0, 0, 70), (500, 0, up_m))}})
    assert found == [warning("ceiling.return_above_legal_altitude", text, id_)] * warns


@pytest.mark.parametrize(
    ("there_m", "meet"),
    [((300, 200, 96), True), ((300, 200, 95), False), ((300, 329, 100), True), ((430, 200, 100), False)],
)
def test_with_no_minimum_two_must_still_not_return_to_one_circle(breaches, there_m, meet):
    first = {"return_m": ((300, 200, 100),), "return_radius_m": 40}
    found = judged(plan_of(2), {1: first, 2: {"return_m": (there_m,), "return_radius_m": 60}})
    assert [(each.code, each.aircraft) for each in found] == [("return.circles_overlap", (1, 2))] * meet
