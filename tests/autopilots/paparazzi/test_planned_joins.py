"""A Paparazzi aircraft's planned join, with sensor errors on, judged on true positions."""

import math
from functools import partial
from itertools import groupby

import numpy as np
import pytest

from gcs.autopilots.paparazzi.firmware.generated import ALTITUDE, RADIUS
from gcs.checks.exits.judging import planned_failsafes
from gcs.checks.findings import Level, verdict
from gcs.checks.joins import flyers_of
from gcs.checks.passages import joins
from gcs.plan.sitl import Fault
from gcs.runtime.forking import CAN_FORK, in_a_copy
from gcs.station.commands.results import Status
from gcs.station.fleet.status import AircraftStatus, JoinStage
from gcs.station.station import Station
from gcs.trajectory import join_claims
from gcs.trajectory.claims import Role
from gcs.trajectory.join_planner import JoinPlanner
from scripts.harness.exits import SENSOR_ERRORS
from scripts.harness.flights import Watched
from scripts.harness.paparazzi import LINK, firmware, ring_plan
from scripts.harness.places import Places
from scripts.harness.plans import CIRCLE
from tests.sweeps import long

WEATHER = LINK | SENSOR_ERRORS | {"start": "holding", "resume": False, "wind_mps": 3, "wind_from_deg": 270}
WIDE = CIRCLE | {"radius_m": 200}
EIGHT = {
    "kind": "lissajous",
    "centre_m": [0, 0, 60],
    "amplitude_m": [380, 380, 0],
    "frequency": [1, 2, 2],
    "phase_deg": [0, 90, 0],
}
TREFOIL = {"kind": "trefoil", "centre_m": [0, 0, 60], "radius_m": 400, "lobe_m": 120}
STAGES = [JoinStage.LINING_UP, JoinStage.APPROACH, JoinStage.LEVEL, JoinStage.MERGE]

forks = pytest.mark.skipif(not CAN_FORK, reason="each failure is flown in a copy of the process")


def astern(folder, offsets=(12, 0), shape=WIDE, sitl=(), formation=(), **tables):
    formation = {"spacing": "seconds"} | dict(formation)
    return ring_plan(folder, offsets, shape=shape, sitl=WEATHER | dict(sitl), formation=formation, **tables)


def as_in_the_field(plan, seed=1, prepare=lambda flight: None):
    """A rehearsal flies on after a warning where a flight refuses."""
    flight = Watched(plan, seed, engage=False)
    prepare(flight)
    flight.station = Station(plan)
    return flight.until(lambda: verdict(flight.station.findings()) is not Level.NO_GO)


def stage(flight, id_):
    return flight.station.join_stages.get(id_)


def reaching(flight, id_, wanted, within_s=200):
    return flight.until(lambda: (stage(flight, id_) or 0) >= wanted, within_s)


def joined(flight):
    flight.until(lambda: flight.station.join_stages, 200).until(lambda: not flight.station.join_stages, 250)
    assert set(flight.phases) <= {AircraftStatus.FORMATION, AircraftStatus.JOINING}
    return flight


def error_from_above_m(flight):
    positions_m = {id_: (*place_m[:2], 60) for id_, place_m in flight.world.positions_m.items()}
    return max(Places(flight.station.plan).errors_m(positions_m, (3, 0)).values())


def breaches(flight):
    return [str(each) for each in flight.judge.breaches]


def off_holding_altitude_m(flight, id_):
    return abs(flight.body(id_).believed_m[2] - flight.fallback_m(id_)[2])


def from_holding_circle_m(flight, id_):
    return math.dist(flight.world.positions_m[id_][:2], flight.fallback_m(id_)[:2])


# The stages, and their timing.


@pytest.mark.parametrize("stock", [False, *long(True)])
def test_it_goes_through_the_stages_and_forms_in_the_time_that_was_shown(stock, tmp_path):
    flight = as_in_the_field(astern(tmp_path, stock=stock)).order("engage")
    began_s = flight.engaged().now_s
    seen, shown_s = [], None
    while flight.station.join_stages:
        seen.append(stage(flight, 1))
        if shown_s is None and flight.station.snapshot.forms_in_s:
            shown_s = flight.now_s + flight.station.snapshot.forms_in_s
        if seen[-1] in STAGES[:3]:
            assert off_holding_altitude_m(flight, 1) < 3.5
        flight.step()
    assert [each for each, _ in groupby(seen)][:4] == STAGES
    assert flight.now_s - began_s < 120
    assert shown_s - began_s == pytest.approx(flight.now_s - began_s, rel=0.2)
    assert (error_from_above_m(flight) < 12, breaches(flight)) == (True, [])


@pytest.mark.parametrize("held_s", [60, *long(75, 90, 105)])
def test_wherever_its_slot_is_when_it_is_engaged_it_reaches_its_curve_near_that_slot(held_s, tmp_path):
    flight = joined(as_in_the_field(astern(tmp_path, sitl={"gust_mps": 0})).order("engage"))
    flight.order("hold", 2).fly(held_s).order("engage", 2)
    reaching(flight, 2, JoinStage.LEVEL)
    assert error_from_above_m(flight) < 45  # a lap is 1257 m, and each takes half of the gap


def test_the_check_gives_the_time_to_form(tmp_path):
    plan = astern(tmp_path)
    (join,) = filter(None, joins(plan, planned_failsafes(plan, False)))
    flight = as_in_the_field(plan).order("engage").engaged()
    began_s = flight.now_s
    assert join.takes_s == pytest.approx(joined(flight).now_s - began_s, rel=0.35)


def test_the_check_finds_a_fence_between_its_circle_and_its_curve(tmp_path):
    wall = {"keep": "out", "points_m": [[400, -900], [420, -900], [420, 900], [400, 900]]}
    plan = astern(tmp_path, [0], entry={"fallback_m": [650, 0, 60]}, fence=[wall])
    (join,) = filter(None, joins(plan, planned_failsafes(plan, False)))
    assert (join.no_go.code, "through the fence" in join.no_go.text) == ("join.none", True)


def test_with_nothing_to_keep_clear_of_it_enters_at_once_and_at_its_curves_altitude(tmp_path):
    plan = astern(tmp_path, formation={"min_separation_m": 0}, entry={"fallback_m": [0, 400, 90]})
    flight = Watched(plan).engaged()
    assert (flight.mode(1), flight.station.join_stages) == ("ellipse", {})
    assert flight.body(1).up_m == pytest.approx(60, abs=6)


# The envelopes.


@pytest.mark.parametrize(
    "options",
    [
        {},
        *long(
            {"stock": True},
            {"shape": WIDE | {"direction": -1}},
            {"shape": EIGHT},
            {"shape": TREFOIL},
            {"formation": {"airspeed_trim": False}},
            {"airframe": {"turn_climb_mps": -5}},
        ),
    ],
)
@pytest.mark.parametrize("id_", [1, 2])
def test_an_entry_stays_inside_its_claim(id_, options, tmp_path, monkeypatch):
    claims = {}
    entering = join_claims.entering

    def keeping(flyer, entry, arrives_s, slots, second):
        parts = entering(flyer, entry, arrives_s, slots, second)
        claims[id(entry)] = (entry, second, parts[0].space)
        return parts

    monkeypatch.setattr(join_claims, "entering", keeping)
    flight = reaching(Watched(astern(tmp_path, (25, 0), **options)), id_, JoinStage.APPROACH)
    _, second, envelope = claims[id(flight.driver(id_).join.entry)]
    seconds = np.flatnonzero(envelope.low_m[0] < envelope.high_m[0])
    path_m = np.interp(np.arange(seconds[0], seconds[-1] + 5, 0.1), range(envelope.seconds), envelope.places_m[0])
    for at in seconds:
        flight.run(second + at)
        place_m = complex(*flight.world.positions_m[id_][:2])
        assert abs(place_m - envelope.places_m[0, at]) < envelope.off_time_m[0, at]
        assert np.abs(place_m - path_m).min() < envelope.off_path_m[0, at]
        assert envelope.low_m[0, at] - 1.5 < flight.body(id_).believed_m[2] < envelope.high_m[0, at] + 1.5
    assert len(seconds) > 8


@pytest.mark.parametrize("trimmed", [True, *long(False)])
@pytest.mark.parametrize("after_s", [8, *long(2, 16)])
def test_the_altitude_of_a_merge_that_loses_its_link_stays_inside_its_envelope(trimmed, after_s, tmp_path):
    plan = astern(tmp_path, (30, 0), formation={"airspeed_trim": trimmed})
    flight = reaching(Watched(plan), 1, JoinStage.MERGE)
    began_s = flight.driver(1).join.at_s
    flyers = flyers_of(plan, planned_failsafes(plan, False), 3 + 0j)
    planner = JoinPlanner(plan, flyers, 0)
    slots = partial(planner.slots, planner.track([0.0], {}), 1)
    merge = join_claims.merging(flyers[1], slots, flyers[1].merge_altitude(0), 0, np.array([after_s]), 60)
    (envelope,) = merge.aborts[Role.OFF_SHAPE]
    for second in np.flatnonzero(envelope.low_m[0] < envelope.high_m[0]):
        flight.run(began_s + second)
        if second == after_s:
            flight.inject(Fault(kind="link", aircraft=1, at_s=0))
        assert envelope.low_m[0, second] - 1.5 < flight.body(1).believed_m[2] < envelope.high_m[0, second] + 1.5
    assert (second > after_s + 15, off_holding_altitude_m(flight, 1) < 3) == (True, True)


# The merge, and the aborts.


def test_it_does_not_merge_while_it_is_over_its_neighbour(tmp_path):
    flight = joined(as_in_the_field(astern(tmp_path, (6, 0))).order("engage"))
    reaching(flight.order("hold", 2).fly(60).order("engage", 2), 2, JoinStage.APPROACH)
    flight.until(lambda: flight.now_s > flight.driver(2).join.at_s - 1)
    ahead, behind = flight.body(1), flight.body(2)
    behind.east_m, behind.north_m, behind.heading_rad = ahead.east_m, ahead.north_m, ahead.heading_rad
    firmware(flight, 2).w = list(firmware(flight, 1).w)
    flight.driver(2).state.w = None
    reaching(flight, 2, JoinStage.MERGE)
    assert math.dist(flight.world.positions_m[1][:2], flight.world.positions_m[2][:2]) > 70


def after_failure(flight, fault):
    flight.inject(fault)
    flight.fly(70)
    radius_m = flight.station.plan.aircraft[1].assignment.fallback_radius_m
    return breaches(flight), from_holding_circle_m(flight, 1) < 1.5 * radius_m, off_holding_altitude_m(flight, 1) < 4


@forks
@pytest.mark.long
@pytest.mark.parametrize(
    "fault", [Fault(kind="station", at_s=0), Fault(kind="uplink", aircraft=1, at_s=0)], ids=lambda each: each.kind
)
def test_after_a_failure_at_any_moment_of_the_join_it_ends_on_its_circle(fault, tmp_path):
    flight = as_in_the_field(astern(tmp_path, (14, 7, 0))).order("engage").engaged()
    stages = set()
    while flight.station.join_stages:
        stages.add(stage(flight, 1))
        assert in_a_copy(partial(after_failure, flight, fault)) == ([], True, True)
        flight.fly(6)
    assert stages >= {JoinStage.LINING_UP, JoinStage.APPROACH, JoinStage.MERGE}


def test_an_entry_that_cannot_begin_on_time_is_not_flown_late(tmp_path):
    flight = reaching(as_in_the_field(astern(tmp_path)).order("engage"), 1, JoinStage.APPROACH)
    order = flight.driver(1).join
    flight.run(order.at_s - order.entry.duration_s - 1)
    flight.inject(Fault(kind="uplink", aircraft=1, at_s=0, for_s=3.5))
    while flight.now_s < order.at_s - order.entry.duration_s + 5:
        assert flight.fly(0.25).mode(1) == "Standby"
    assert breaches(joined(flight)) == []


def test_one_whose_law_has_no_ground_reference_is_held_as_its_entry_begins(tmp_path):
    flight = as_in_the_field(astern(tmp_path))
    firmware(flight, 1).has_ground_reference = False
    flight.order("engage").until(lambda: flight.coded("steering.ended"), 120)
    assert "set the ground reference" in flight.coded("steering.ended")[0].text
    lowest_m = flight.truth(60)[1][:, 3].min()
    assert (flight.mode(1), lowest_m > flight.fallback_m(1)[2] - 20, breaches(flight)) == ("Standby", True, [])


@pytest.mark.long
def test_an_edit_that_needs_a_new_upload_is_flown_as_a_new_join(tmp_path):
    flight = joined(as_in_the_field(astern(tmp_path)).order("engage"))
    flight.change_plan(astern(tmp_path, paparazzi={"k_psi": 0.9}))
    flight.until(lambda: flight.coded("transition.by_holding_altitudes"), 60)
    assert breaches(joined(flight)) == []
    assert firmware(flight, 1).settings["gvf_parametric_control.k_psi"] == pytest.approx(0.9)


# The line-up.


def circling(flight, places_m):
    """Put each aircraft on a Standby circle about its place."""
    for id_, (east_m, north_m, up_m) in places_m.items():
        body, own = flight.body(id_), firmware(flight, id_)
        body.east_m, body.north_m, body.up_m = east_m, north_m, up_m
        own.waypoints["STDBY"] = (*own.position_m[:2], 185 + up_m)
        own.settings |= {ALTITUDE: 185 + up_m, RADIUS: 80}
        body.east_m, body.heading_rad = east_m - 80, math.pi / 2


def the_wrong_way_up(plan, apart_m):
    """Two that must pass each other in altitude, engaged from circles `apart_m` from each other."""
    lower, upper = sorted((1, 2), key=lambda id_: plan.aircraft[id_].assignment.fallback_up_m)
    places_m = {lower: (0, -700, 75 if not apart_m else 62), upper: (apart_m, -700, 45 if not apart_m else 58)}
    flight = as_in_the_field(plan, prepare=partial(circling, places_m=places_m)).fly(10).order("engage")
    assert flight.fly(0.2).phases == [AircraftStatus.ENGAGING] * 2
    return flight


@pytest.mark.parametrize("ending", ["hold", *long("return", "release", "station")])
def test_two_on_one_circle_that_are_stopped_in_their_line_up_do_not_pass_each_other_there(ending, tmp_path):
    flight = the_wrong_way_up(astern(tmp_path), 0).fly(2)
    flight.inject(Fault(kind=ending, at_s=0)) if ending == "station" else flight.order(ending)
    tracks = flight.truth(150, 0.5)
    level = np.abs(tracks[1][:, 3] - tracks[2][:, 3]) < 20
    for id_ in (1, 2):
        out_m = np.linalg.norm(tracks[id_][level, 1:3] - flight.fallback_m(id_)[:2], axis=1)
        assert out_m.max(initial=0) < 1.5 * flight.station.plan.aircraft[id_].assignment.fallback_radius_m
        assert (off_holding_altitude_m(flight, id_) < 3) == (ending != "station")
    assert breaches(flight) == []


@pytest.mark.parametrize("held", [True, *long(False)])
def test_two_that_are_level_on_circles_of_their_own_change_altitude_there(held, tmp_path):
    flight = the_wrong_way_up(astern(tmp_path), 320).fly(3)
    if held:
        flight.order("hold")
    for id_, track in flight.truth(150, 0.5).items():
        left = track[:, 2] > -550
        assert np.abs(track[left, 3][:40] - flight.fallback_m(id_)[2]).max() < 6
    assert breaches(flight) == []


def test_one_that_circles_where_another_must_change_altitude_is_refused(tmp_path):
    plan = astern(tmp_path)
    lower, upper = sorted((1, 2), key=lambda id_: plan.aircraft[id_].assignment.fallback_up_m)
    centre_m = plan.aircraft[upper].assignment.fallback_m[:2]
    places_m = {lower: (*centre_m, 70), upper: (*centre_m, 40)}
    result = as_in_the_field(plan, prepare=partial(circling, places_m=places_m)).fly(10).result_of("engage")
    assert (result.status, result.code) == (Status.REFUSED, "join.unsafe")


@pytest.mark.long
def test_one_that_cannot_reach_its_altitude_in_a_line_up_still_returns(tmp_path):
    flight = the_wrong_way_up(astern(tmp_path), 0)
    flight.sink(1, 0.0)
    flight.fly(5).order("return").until(lambda: len(flight.coded("command.returning")) == 2, 300)
    assert math.hypot(*flight.fly(60).world.positions_m[1][:2]) < 150
