"""Exits that overlap. Aircraft 1 holds at 74 m, and aircraft 3 climbs through that on its way to 88 m."""

import math
from functools import partial
from unittest import mock

import pytest

from gcs.checks.exits.judging import planned_failsafes
from gcs.checks.joins import flyers_of
from gcs.checks.preflight import check_plan
from gcs.plan.sitl import Fault, Order
from gcs.runtime.forking import CAN_FORK, in_a_copy
from gcs.station.commands.exit_queue import ExitQueue
from gcs.station.commands.results import Status
from gcs.station.fleet.state import Action, Event, Verb
from gcs.station.fleet.status import AircraftStatus, JoinStage
from gcs.trajectory.exit_planner import ExitPlanner
from gcs.trajectory.failsafes import ExitTrigger
from gcs.trajectory.join_planner import finish
from scripts.harness.exits import SENSOR_ERRORS
from scripts.harness.join_trials import JudgedFlight
from scripts.harness.plans import CIRCLE, make_plan

pytestmark = pytest.mark.skipif(not CAN_FORK, reason="the flights branch by forking")

CROSSING_AT_S = 85  # if aircraft 1 leaves then, it passes over aircraft 3 half a minute later


def ring(**tables):
    return make_plan(
        [{"id": id_, "airframe": "wing"} for id_ in (1, 2, 3, 4)],
        CIRCLE | {"radius_m": 110},
        formation={"min_separation_m": 10, "avoidance": False, "spread": "even"},
        limits={"ceiling_m": 120},
        sitl=SENSOR_ERRORS
        | {"start": "holding", "resume": False, "wind_mps": 2, "gust_mps": 0},  # so the timing is sure
        **tables,
    )


@pytest.fixture(scope="module")
def branch():
    """Return a function that flies on from one formed flight, in a copy of it."""
    flight = JudgedFlight(ring(), 1)
    assert flight.begin_join()
    flight.run(CROSSING_AT_S - 10)
    return lambda fly, *more: in_a_copy(partial(fly, flight, *more))


def hold(flight, *ids):
    return flight.act(Action(Verb.HOLD, ids))


def codes(flight):
    found = []
    flight.listeners.append(lambda record: isinstance(record, Event) and found.append(record.code))
    return found


def hold_and_die(flight, after_s):
    flight.run(CROSSING_AT_S)
    hold(flight, 1)
    flight.run(CROSSING_AT_S + after_s)
    flight.inject(Fault(kind="station", at_s=0))
    flight.run(flight.now_s + 45)
    return flight.judge.closest.distance_m


def lose_and_hold(flight, after_s):
    flight.run(CROSSING_AT_S - 6.8)
    flight.inject(Fault(kind="link", aircraft=1, at_s=0))
    flight.run(CROSSING_AT_S + after_s)
    hold(flight)
    flight.run(flight.now_s + 45)
    assert all(state.phase is AircraftStatus.HOLDING for state in flight.station.states)
    return flight.judge.closest.distance_m


@pytest.mark.parametrize(("fly", "after_s"), [(hold_and_die, 19.5), (lose_and_hold, 22)])
def test_an_ordered_exit_keeps_clear_of_one_that_a_failure_begins(branch, monkeypatch, fly, after_s):
    assert branch(fly, after_s) > 10
    monkeypatch.setattr(ExitPlanner, "_cross", lambda *_: False)
    assert branch(fly, after_s) < 10, "this flight no longer has a conflict to avoid"


def test_it_says_how_long_it_waits_and_the_command_ends_on_its_circle(branch):
    def fly(flight):
        flight.run(CROSSING_AT_S)
        future = hold(flight, 1)
        flight.run(flight.now_s + 0.5)
        state = flight.station.states[0]
        said, needed = state.outcome, flight.station.needed
        while state.phase is AircraftStatus.FORMATION:
            flight.step()
        return said, needed, flight.now_s - CROSSING_AT_S, flight.wait(future).status

    said, needed, waited_s, status = branch(fly)
    assert said.startswith("hold: it stays in formation for about ")
    assert int(said.split()[7]) == pytest.approx(waited_s, abs=2)
    assert (needed, status) == (True, Status.SUCCEEDED)


def while_waiting(flight, then):
    flight.run(CROSSING_AT_S)
    future = hold(flight, 1)
    flight.run(flight.now_s + 0.5)
    assert flight.station.states[0].phase is AircraftStatus.FORMATION
    then(flight)
    at_once = [state.phase for state in flight.station.states]
    flight.run(flight.now_s + 60)
    return at_once, flight.station.states[0].phase, future.result(0).status


def test_hold_all_does_not_wait_for_a_failure_that_has_not_happened(branch):
    assert branch(while_waiting, hold)[0] == [AircraftStatus.HOLDING] * 4


def test_nothing_waits_after_an_internal_error(branch):
    def error(flight):
        flight.station.report_error("a test")
        flight.step()

    assert branch(while_waiting, error)[0][0] is AircraftStatus.HOLDING


def test_one_whose_battery_is_running_out_does_not_wait(branch):
    def fly(flight):
        flight.inject(Fault(kind="battery", aircraft=1, at_s=0, empty_in_s=60))
        flight.run(CROSSING_AT_S)
        hold(flight, 1)
        return flight.station.states[0].phase

    assert branch(fly) is AircraftStatus.HOLDING


def test_a_moment_that_has_passed_while_it_was_worked_out_is_not_chosen():
    plan = ring()
    flyers = flyers_of(plan, planned_failsafes(plan), 0j)
    planner = ExitPlanner(flyers, dict.fromkeys(flyers, 0.0), [0.0], 10, 60)
    outermost = {3: flyers[3].exits[ExitTrigger.HOLD]}
    assert [finish(planner.clearance(outermost, (), partial(float, now_s))).wait_s for now_s in (0, 5)] == [0, 4]


def test_engaging_calls_off_an_exit_that_has_not_begun(branch):
    outcome = branch(while_waiting, lambda flight: flight.act(Action(Verb.ENGAGE, (1,))))
    assert outcome[1:] == (AircraftStatus.FORMATION, Status.SUPERSEDED)


def test_a_takeover_calls_it_off_too(branch):
    outcome = branch(while_waiting, lambda flight: flight.inject(Fault(kind="takeover", aircraft=1, at_s=0)))
    assert outcome[1:] == (AircraftStatus.TAKEN_OVER, Status.FAILED)


@pytest.mark.parametrize("after_s", [50, 57, 64, 71])
def test_a_released_aircraft_circles_clear_of_the_shape_that_others_climb_from(branch, after_s):
    def fly(flight):
        flight.wait(hold(flight, 1))
        flight.run(flight.now_s + after_s - 50)
        assert flight.wait(flight.act(Action(Verb.RELEASE, (1,)))).status is Status.SUCCEEDED
        nearest_m = math.inf
        for _ in range(60):
            flight.run(flight.now_s + 1)
            nearest_m = min(nearest_m, math.hypot(*flight.world.positions_m[1][:2]) - 110)
        return nearest_m

    assert branch(fly) > 25


def test_a_plan_with_no_safe_moment_is_warned_of_beforehand_and_its_exit_does_not_wait():
    plan = make_plan(
        [{"id": rank + 1, "airframe": "wing", "offset": -4 * rank} for rank in range(3)],
        CIRCLE | {"radius_m": 200},
        formation={"min_separation_m": 15, "spacing": "seconds"},
        limits={"floor_m": 55},
        sitl=SENSOR_ERRORS | {"start": "holding", "resume": False},
    )
    (finding,) = check_plan(plan)
    assert finding.code == "exit.alone"
    assert "the minimum is 15 m; hold the whole fleet together, or widen the spacing" in finding.text
    flight = JudgedFlight(plan, 1)
    assert flight.begin_join()
    assert flight.time_to_form_s(5, 120)
    said = codes(flight)
    flight.give(Order(verb="hold", aircraft=finding.aircraft[:1], at_s=0))
    flight.run(flight.now_s + 40)
    assert "exit.not_clear" in said
    assert flight.station.drivers[finding.aircraft[0]].state.phase is AircraftStatus.HOLDING


@pytest.mark.parametrize(("centre_m", "warned"), [([0, 0], True), ([0, 260], False)])
def test_a_circle_with_no_safe_place_of_release_is_warned_of(centre_m, warned):
    circles_m = [[*centre_m, 75], [0, -260, 90]]
    plan = make_plan(
        [{"id": n + 1, "airframe": "wing", "fallback_m": each} for n, each in enumerate(circles_m)],
        CIRCLE,
        formation={"min_separation_m": 10, "spread": "even"},
    )
    assert [(each.code, each.aircraft) for each in check_plan(plan)] == [("exit.past_released", (1,))] * warned


def test_one_that_is_held_on_its_approach_leaves_from_its_shape_and_does_not_merge(branch):
    def fly(flight):
        flight.wait(hold(flight, 1))
        assert flight.begin_join([1])
        while flight.station.join_stages.get(1) is not JoinStage.APPROACH:
            flight.step()
        future = hold(flight, 1)
        stages, lowest_m = set(), math.inf
        due, clear_at_s = ExitQueue._due, flight.now_s + 70  # long after it has arrived
        with mock.patch.object(ExitQueue, "_due", lambda queue: due(queue) if flight.now_s > clear_at_s else []):
            while not future.done():
                stages.add(flight.station.join_stages.get(1))
                lowest_m = min(lowest_m, flight.world.positions_m[1][2])
                flight.step()
        return stages, lowest_m, future.result().status

    stages, lowest_m, status = branch(fly)
    assert (stages, status) == ({JoinStage.APPROACH, JoinStage.LEVEL, None}, Status.SUCCEEDED)
    assert lowest_m > 71


def test_a_change_of_phase_waits_for_them_to_leave_and_then_engages_them_again():
    flight = JudgedFlight(ring(phase=[{"shape": CIRCLE | {"radius_m": 100}, "offsets": [0, 2, 1, 3]}]), 1)
    assert flight.begin_join()
    flight.run(CROSSING_AT_S)
    said = codes(flight)
    with mock.patch.object(flight.station._commander, "_may_leave", return_value=[]):
        flight.give(Order(verb="next", at_s=0))
        flight.run(flight.now_s + 10)
    assert (flight.station.waiting_to_leave, flight.station.rejoining) == ({1, 2, 3, 4}, {1, 2, 3, 4})
    flight.run(flight.now_s + 30)
    assert (said.count("transition.by_holding_altitudes"), said.count("command.engaged")) == (1, 4)
