"""Planned joins and changes of phase, with collision avoidance off and sensor errors on, judged on true positions."""

import math
import tomllib
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import tomli_w

from gcs.checks.findings import Level, verdict
from gcs.checks.preflight import check_plan
from gcs.plan.loading import parse_plan
from gcs.plan.sitl import Fault
from gcs.runtime.forking import CAN_FORK, in_a_copy
from gcs.sim import setup
from gcs.station.commands.results import Status
from gcs.station.fleet.status import AircraftStatus, JoinStage
from gcs.station.mavlink.driver import MavlinkDriver
from gcs.station.station import Station
from gcs.trajectory.approach import arcs_of
from gcs.wire.segment_kind import SegmentKind
from scripts.harness.exits import SENSOR_ERRORS
from scripts.harness.flights import Watched
from scripts.harness.places import Places
from scripts.harness.plans import CIRCLE, make_plan, stack
from scripts.harness.processes import gcs
from scripts.harness.radios import astern
from tests.sweeps import long

CASES = Path(__file__).with_name("cases")
UNAIDED = {"min_separation_m": 10, "avoidance": False}
WEATHER = SENSOR_ERRORS | {"wind_mps": 2.5, "wind_from_deg": 250, "latency_s": 0.05, "loss": 0.03, "resume": False}

forks = pytest.mark.skipif(not CAN_FORK, reason="each failure is flown in a copy of the process")


def case(name, **sitl):
    """One of the plans in which an unplanned join or transition broke a limit."""
    tables = tomllib.loads((CASES / f"{name}.toml").read_text())
    tables["formation"]["avoidance"] = False
    tables["sitl"] = SENSOR_ERRORS | tables["sitl"] | sitl
    return parse_plan(tomli_w.dumps(tables), CASES / f"{name}.toml")


def line(count=3, start="holding", common=(), **tables):
    fleet = astern(count, link=None, **dict(common))
    return make_plan(fleet, formation=UNAIDED | {"spacing": "seconds"}, sitl=WEATHER | {"start": start}, **tables)


def as_in_the_field(plan, seed=1):
    """A rehearsal flies on after a warning where a flight refuses."""
    flight = Watched(plan, seed, engage=False)
    flight.station = Station(plan)
    return flight.until(lambda: verdict(flight.station.findings()) is not Level.NO_GO)


def stages(flight):
    return flight.station.join_stages


def joined(flight, within_s=150):
    """Fly until every join that has begun is over."""
    flight.until(lambda: stages(flight), 120).until(lambda: not stages(flight), within_s)
    assert not flight.coded("join.unsafe")
    return flight


def worst_error_m(flight):
    sitl = flight.station.plan.file.sitl
    wind_mps = [-sitl.wind_mps * each(math.radians(sitl.wind_from_deg)) for each in (math.sin, math.cos)]
    return max(Places(flight.station.plan).errors_m(flight.world.positions_m, wind_mps).values())


def breaches(flight):
    return [str(each) for each in flight.judge.breaches]


def on_circles(flight, *ids):
    plan = flight.station.plan
    return all(
        plan.aircraft[id_].assignment.is_on_circle(flight.world.positions_m[id_], 3) for id_ in ids or plan.aircraft
    )


# Joins with no failure.


@pytest.mark.parametrize(
    "common",
    [
        {},
        *long(
            {"guidance": "ground"},
            {"airframe": "px4-wing"},
            {"link": "serial:/dev/ttyUSB0:57600", "link_bytes_per_s": 1600},
        ),
    ],
)
def test_from_their_circles_they_form_within_90_s_and_in_the_time_that_was_shown(common):
    fleet = [each | common for each in astern(2, 9, link=None)]
    fleet[1]["shift_m"] = [0, 0, 16 * ("guidance" in common)]
    flight = Watched(make_plan(fleet, formation=UNAIDED | {"spacing": "seconds"}, sitl=WEATHER | {"start": "holding"}))
    began_s = flight.engaged().now_s
    shown_s = flight.until(lambda: flight.station.snapshot.forms_in_s).now_s + flight.station.snapshot.forms_in_s
    joined(flight)
    assert worst_error_m(flight) < 6
    assert flight.now_s - began_s < 90
    assert shown_s - began_s == pytest.approx(flight.now_s - began_s, rel=0.2)
    assert not breaches(flight)


def test_it_flies_the_approach_that_is_shown_at_its_holding_altitude_and_only_then_merges():
    flight = Watched(line(2), 2)
    flight.until(lambda: flight.state(1).approach)
    arcs = arcs_of(flight.state(1).approach)
    path_m = arcs.poses(np.arange(0, arcs.length_m + 10))[0]
    while stages(flight)[1] < JoinStage.MERGE:
        east_m, north_m, up_m = flight.fly(0.5).world.positions_m[1]
        assert up_m == pytest.approx(flight.fallback_m(1)[2], abs=2)
        assert flight.state(1).approach is None or np.abs(path_m - complex(east_m, north_m)).min() < 8
    assert abs(flight.station.snapshot.edges[0].error_m[0]) < 12


@pytest.mark.long
@pytest.mark.parametrize("part_way", [False, True])
def test_one_that_was_held_is_back_in_its_place_within_90_s(part_way):
    flight = joined(Watched(line(), 3)).order("hold", 2)
    flight.fly(3) if part_way else flight.fly(20).until(lambda: on_circles(flight, 2), 100)
    began_s = flight.order("engage", 2).now_s
    assert joined(flight).now_s - began_s < 90
    assert worst_error_m(flight) < 8
    assert not breaches(flight)


@pytest.mark.long
def test_one_that_must_pass_its_neighbour_in_a_stack_merges_behind_it_and_then_closes_up():
    wavy = {"kind": "ellipse", "centre_m": [0, 0, 60], "radii_m": [220, 150], "rise_m": 8}
    plan = make_plan(stack(3, 14), wavy, formation=UNAIDED, sitl={"start": "holding", "gust_mps": 0.4})
    assert verdict(check_plan(plan)) is not Level.NO_GO
    flight = joined(Watched(plan))
    (id_,) = [id_ for id_, each in flight.station.plan.aircraft.items() if each.assignment.exit.slowing_mps]
    flight.order("hold", id_).fly(20).until(lambda: on_circles(flight, id_), 150).order("engage", id_)
    flight.until(lambda: stages(flight).get(id_) is JoinStage.MERGE, 120)
    places_m = flight.world.positions_m
    assert math.dist(places_m[id_][:2], places_m[1 if id_ != 1 else 3][:2]) > 40
    assert worst_error_m(joined(flight).fly(25)) < 8
    assert not breaches(flight)


def test_the_approach_goes_round_a_keep_out_zone_between_the_circle_and_the_shape():
    fleet = [stack(1)[0] | {"fallback_m": [200, 330, 60]}]

    def flown(centre_m):
        zone = {"keep": "out", "centre_m": centre_m, "radius_m": 15}
        return joined(Watched(make_plan(fleet, fence=[zone], sitl=WEATHER | {"start": "holding"}), 4))

    on_the_way = min(flown([-2000, 0]).samples, key=lambda each: abs(math.hypot(*each.position_m[:2]) - 230))
    fenced = flown(on_the_way.position_m[:2])
    assert (breaches(fenced), fenced.phases) == ([], [AircraftStatus.FORMATION])


def test_an_approach_that_never_reaches_the_aircraft_is_planned_again(monkeypatch):
    order_join = MavlinkDriver.order_join
    lost = []

    def lossy(driver, order, routine=False):
        if order and order.approach and driver.state.id == 1:
            lost.append(order.approach)
            order = order._replace(approach=None) if order.approach == lost[0] else order
        order_join(driver, order, routine)

    monkeypatch.setattr(MavlinkDriver, "order_join", lossy)
    flight = joined(Watched(line(2)))
    assert len(set(lost)) == 2
    assert worst_error_m(flight) < 8


@pytest.mark.long
def test_one_that_cannot_reach_its_holding_altitude_is_held_and_the_other_merges_without_it():
    flight = Watched(line(2, "scattered"))
    flight.sink(1, 0)
    assert not flight.station.plan.aircraft[1].assignment.is_at_altitude(flight.world.positions_m[1][2], 3)
    joined(flight, 200)
    assert "has not reached its holding altitude" in flight.coded("steering.join_failed")[0].text
    assert flight.phases == [AircraftStatus.HOLDING, AircraftStatus.FORMATION]


def test_held_and_engaged_again_at_once_it_begins_its_join_afresh():
    flight = Watched(line(2))
    flight.until(lambda: flight.state(1).approach).fly(5).order("hold", 1).order("engage", 1)
    assert flight.state(1).approach is None
    assert worst_error_m(joined(flight)) < 8
    assert not breaches(flight)


# Refusals.


def crossing_loiters(monkeypatch, second_m):
    """Each is handed over at the other's side of the formation, so they must pass each other in altitude."""
    starts = {1: ((300, 0, 70), 0.0), 2: (second_m, 2.0)}
    monkeypatch.setattr(setup, "scatter", lambda plan, random: starts)
    fleet = [each | {"fallback_m": at_m} for each, at_m in zip(astern(2, link=None), ([0, 250, 40], [0, -250, 80]))]
    return as_in_the_field(make_plan(fleet, formation=UNAIDED | {"spacing": "seconds"}, sitl=WEATHER))


def test_two_that_would_pass_through_each_other_as_they_line_up_are_refused_with_what_the_pilot_must_do(monkeypatch):
    flight = crossing_loiters(monkeypatch, (320, 10, 50))
    result = flight.result_of("engage")
    assert (result.status, result.code) == (Status.REFUSED, "join.unsafe")
    assert "aircraft 1 and 2 may come within" in result.text
    assert "have its pilot take it to its holding circle, at 40 m" in result.text
    assert set(flight.fly(3).phases) == {AircraftStatus.STANDBY}


@pytest.mark.parametrize(
    ("circles_m", "handed_over_m", "refused"),
    [
        # It would climb through 80 m where the other crosses to its circle, if that one's link failed.
        (([0, 500, 80], [400, 300, 100]), (0, 300, 65), True),
        (([0, 500, 80], [400, 300, 100]), (400, 0, 65), False),
        # It would cross the shape at 80 m, through which the other would climb.
        (([0, 500, 100], [-300, 0, 80]), (300, 0, 80), True),
        (([0, 500, 100], [400, 300, 80]), (300, 0, 80), False),
    ],
)
def test_a_line_up_must_be_clear_of_the_exit_of_one_that_is_flying(monkeypatch, circles_m, handed_over_m, refused):
    starts = {1: (tuple(circles_m[0]), 0.0), 2: (handed_over_m, 2.0)}
    monkeypatch.setattr(setup, "scatter", lambda plan, random: starts)
    fleet = [each | {"fallback_m": at_m} for each, at_m in zip(astern(2, link=None), circles_m)]
    flight = as_in_the_field(make_plan(fleet, formation=UNAIDED | {"spacing": "seconds"}, sitl=WEATHER))
    joined(flight.order("engage", 1))
    assert flight.result_of("engage", 2).code == ("join.unsafe" if refused else "command.engaged")


def test_on_circles_of_their_own_they_change_altitude_in_place_even_if_the_station_dies(monkeypatch):
    flight = crossing_loiters(monkeypatch, (300, 200, 50))
    assert flight.result_of("engage").status is Status.SUCCEEDED
    flight.fly(1).inject(Fault(kind="station", at_s=0))
    track = flight.truth(30)[1]
    assert np.hypot(track[:, 1] - 300, track[:, 2])[track[:, 3] > 44].max() < 85
    assert not breaches(flight.until(lambda: on_circles(flight), 80))


@forks
@pytest.mark.long
def test_a_paparazzi_joins_although_another_could_exit_through_the_altitude_that_it_enters_at():
    places = ([0, 300, 82], [0, -300, 104])
    fleet = [each | {"fallback_m": at_m} for each, at_m in zip(astern(2, 12, link=None), places)]
    fleet[0]["airframe"] = "paparazzi-wing-trimmed"
    flight = as_in_the_field(make_plan(fleet, formation=UNAIDED | {"spacing": "seconds"}, sitl={"start": "holding"}))
    joined(flight.order("engage", 2)).order("engage", 1)
    flight.until(lambda: stages(flight).get(1) is JoinStage.APPROACH, 150)
    while stages(flight):
        assert in_a_copy(partial(after_failure, flight, Fault(kind="link", aircraft=2, at_s=0)))[0] == []
        flight.fly(10)
    assert (worst_error_m(flight.fly(40)) < 8, breaches(flight)) == (True, [])


def test_a_paparazzi_is_refused_if_a_fence_is_in_its_way_to_its_circle(monkeypatch):
    monkeypatch.setattr(setup, "scatter", lambda plan, random: {1: ((0, 700, 60), 0.0)})
    fleet = stack(1, airframe="paparazzi-wing-trimmed", fallback_m=[0, 250, 60])
    flight = as_in_the_field(make_plan(fleet, fence=[{"keep": "out", "centre_m": [0, 480], "radius_m": 40}]))
    assert "through the fence" in flight.result_of("engage").text


WALLED_IN = {
    "aircraft": [stack(1)[0] | {"fallback_m": [500, 0, 60]}],
    "fence": [{"keep": "out", "points_m": [[280, -900], [300, -900], [300, 900], [280, 900]]}],
    "sitl": {"start": "holding"},
}


@pytest.mark.long
def test_with_no_clear_approach_the_aircraft_waits_on_its_circle_and_is_then_held_with_an_alarm():
    flight = as_in_the_field(make_plan(**WALLED_IN)).order("engage")
    flight.until(lambda: flight.coded("steering.no_safe_join"), 120)
    assert "through the fence" in flight.coded("steering.no_safe_join")[0].text
    assert flight.fly(2).phases == [AircraftStatus.HOLDING]
    assert on_circles(flight)
    assert not breaches(flight)


@pytest.mark.long
def test_it_does_not_merge_through_an_aircraft_that_circles_in_the_way(monkeypatch):
    """The second loiters on the very shape, half way between that and the first one's holding altitude."""
    monkeypatch.setattr(setup, "scatter", lambda plan, random: {1: ((0, 300, 100), 0.0), 2: ((0, 0, 80), 0.0)})
    fleet = [each | {"fallback_m": at_m} for each, at_m in zip(astern(2, link=None), ([0, 300, 100], [0, -300, 40]))]
    flight = as_in_the_field(make_plan(fleet, CIRCLE | {"radius_m": 62}, formation=UNAIDED | {"spacing": "seconds"}))
    flight.order("engage", 1).until(lambda: flight.coded("steering.no_safe_join"), 200)
    assert "have aircraft 2 taken to its holding circle" in flight.coded("steering.no_safe_join")[0].text
    assert min(each.position_m[2] for each in flight.samples if each.aircraft == 1) > 97


def test_the_check_refuses_a_plan_whose_slot_never_comes_within_reach():
    fleet = astern(2, link=None)
    fleet[0]["fallback_m"] = [2600, 0, 90]
    (finding,) = [
        each
        for each in check_plan(make_plan(fleet, formation=UNAIDED | {"spacing": "seconds"}))
        if each.level is Level.NO_GO
    ]
    assert (finding.code, finding.aircraft) == ("join.none", (1,))


@pytest.mark.long
def test_the_check_says_how_long_the_join_takes_and_how_each_phase_is_reached(tmp_path):
    said = gcs(tmp_path, "check", "phases", "--no-wind-limit").stdout
    assert "from its holding circles, the fleet forms in about" in said
    assert "it changes to the phase spread out directly" in said
    assert "it changes to the phase figure eight by way of its holding altitudes" in said


# Failures inside a join.


def after_failure(flight, fault, for_s=70):
    flight.inject(fault)
    flight.fly(for_s)
    return breaches(flight), on_circles(flight, *[fault.aircraft] * bool(fault.aircraft))


@forks
@pytest.mark.long
@pytest.mark.parametrize("seed", [1, 2])
def test_the_station_may_die_at_any_moment_of_a_join(seed):
    flight = Watched(case("join-station-dies", fault=[]), seed).engaged()
    seen = set()
    while stages(flight):
        seen |= set(stages(flight).values())
        assert in_a_copy(partial(after_failure, flight, Fault(kind="station", at_s=0))) == ([], True)
        flight.fly(4 if JoinStage.MERGE in stages(flight).values() else 9)
    assert seen >= {JoinStage.LINING_UP, JoinStage.APPROACH, JoinStage.MERGE}


@pytest.mark.parametrize("stage", [JoinStage.MERGE, *long(JoinStage.APPROACH, JoinStage.LEVEL)])
@pytest.mark.parametrize("kind", ["link", *long("companion")])
def test_one_that_fails_goes_back_to_its_altitude_without_reaching_the_formations_and_the_other_forms(kind, stage):
    fleet = astern(2, link=None)
    fleet[0]["fallback_m"] = [0, 260, 110]
    fleet[1]["fallback_m"] = [0, -900, 40]
    flight = Watched(make_plan(fleet, formation=UNAIDED | {"spacing": "seconds"}, sitl=WEATHER | {"start": "holding"}))
    flight.until(lambda: stages(flight).get(1) is stage, 120).fly(2)
    flight.inject(Fault(kind=kind, aircraft=1, at_s=0))
    lowest_m = flight.truth(70)[1][:, 3].min()
    assert 80 < lowest_m < 100 if stage is JoinStage.MERGE else lowest_m > 107
    assert on_circles(flight, 1)
    assert flight.until(lambda: not stages(flight)).world.positions_m[2][2] == pytest.approx(60, abs=2)
    assert not breaches(flight)


@pytest.mark.long
@pytest.mark.parametrize("stage", [JoinStage.APPROACH, JoinStage.MERGE])
def test_backup_guidance_carries_a_join_on_while_the_companion_is_not_heard(stage):
    flight = Watched(line(2))
    flight.until(lambda: stages(flight).get(1) is stage, 120).fly(2)
    flight.inject(Fault(kind="companion", aircraft=1, at_s=0))
    assert flight.fly(2.5).driver(1).steered_from_here
    assert flight.driver(1).flown_segment is (
        SegmentKind.APPROACH if stage is JoinStage.APPROACH else SegmentKind.TRANSITION
    )


# Changes of phase.


@pytest.mark.long
@pytest.mark.parametrize("name", ["next-into-keepout", "paparazzi-next", "passage-station-dies"])
def test_a_change_that_is_unsafe_directly_goes_by_the_holding_altitudes(name):
    flight = Watched(case(name, fault=[], order=[], start="holding"))
    flight.until(lambda: flight.figures.formed_at_s, 300).fly(15)
    assert flight.result_of("next").status is Status.SUCCEEDED
    assert flight.coded("transition.by_holding_altitudes")
    flight.until(lambda: set(flight.phases) == {AircraftStatus.FORMATION} and worst_error_m(flight) < 8, 400)
    assert not breaches(flight)


@forks
@pytest.mark.long
def test_the_station_may_die_at_any_moment_of_a_change_of_phase():
    plan = case("passage-station-dies", fault=[], order=[], start="holding", gust_mps=0.4)  # with 0.5, it is a no-go
    flight = joined(Watched(plan)).order("next")
    for _ in range(9):
        assert in_a_copy(partial(after_failure, flight, Fault(kind="station", at_s=0))) == ([], True)
        flight.fly(7)
    assert flight.station.plan.variant.stage == 1


def swapping():
    flight = joined(Watched(line(phase=[{"offsets": [-10, -5, 0]}]))).order("next")
    return flight.until(lambda: flight.station.rejoining, 5)


@pytest.mark.long
@pytest.mark.parametrize("what", ["hold", "link"])
def test_one_that_is_held_or_loses_its_link_on_the_way_is_not_engaged_again(what):
    flight = swapping()
    flight.order("hold", 2) if what == "hold" else flight.inject(Fault(kind="link", aircraft=2, at_s=0, for_s=7))
    joined(flight, 200)
    assert [phase is AircraftStatus.FORMATION for phase in flight.phases] == [True, False, True]
    assert bool(flight.coded("transition.not_rejoined")) == (what == "link")
    assert not breaches(flight)


def test_a_change_that_is_clear_is_flown_directly():
    flight = joined(Watched(line(2, phase=[{"offsets": [0, -8]}])))
    assert flight.result_of("next").status is Status.SUCCEEDED
    assert flight.fly(2).driver(1).flown_segment is SegmentKind.TRANSITION
    assert not flight.coded("transition.by_holding_altitudes")
