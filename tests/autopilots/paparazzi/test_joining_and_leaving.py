"""The safety promise, for aircraft that cannot give way. Judged on true positions."""

import math

import numpy as np
import pytest

from gcs.autopilots.paparazzi.firmware.generated import ALTITUDE, LEASE, SPEED_MODE, THROTTLE
from gcs.autopilots.paparazzi.recipes.recipe import make_recipe
from gcs.autopilots.paparazzi.station.lease import Lease
from gcs.checks.findings import Level
from gcs.checks.preflight import check_plan
from gcs.geo import UtmGrid
from gcs.plan.sitl import Fault
from gcs.station.fleet.status import AircraftStatus
from scripts.harness.flights import Watched, closest_m
from scripts.harness.paparazzi import (
    LINK,
    OUR_FLIGHT_PLAN,
    fastest_sink_mps,
    firmware,
    formed,
    plain_flight_plan,
    ring_plan,
)
from tests.sweeps import long

THREE = ("4*pi/3", "2*pi/3", 0)
ROUGH = LINK | {"gps_wander_m": 1, "height_spread_m": 1.5, "resume": False}
IVY = {"link": "ivy:127.255.255.255:2010"}
TIME_OUT = '<exception cond="datalink_time > 4" deroute="Standby"/>'


def on_curve(flight, id_):
    return firmware(flight, id_).block.curve is not None


def no_gos(plan):
    return "\n".join(str(each) for each in check_plan(plan) if each.level is Level.NO_GO)


@pytest.mark.parametrize("stock", [False, True])
@pytest.mark.parametrize(
    "shape",
    [
        {"kind": "circle", "centre_m": [0, 0, 60], "radius_m": 120},
        {"kind": "ellipse", "centre_m": [0, 0, 60], "radii_m": [300, 200], "rise_m": 10},
        {"kind": "trefoil", "centre_m": [0, 0, 60], "radius_m": 400, "lobe_m": 120},
    ],
    ids=lambda shape: shape["kind"],
)
def test_our_flight_plan_has_all_that_the_station_needs_for_each_curve(shape, stock, tmp_path):
    plan = ring_plan(tmp_path, [0], stock, OUR_FLIGHT_PLAN, shape=shape)
    recipe = make_recipe(plan, plan.aircraft[1], UtmGrid(plan.frame))
    assert (recipe.block.leased_to, recipe.centre_waypoint, check_plan(plan)) == ("Standby", "", [])


@pytest.mark.long
@pytest.mark.parametrize("least_m", [0, 15])
def test_engaged_from_100_m_above_it_comes_down_in_standby_and_no_faster_than_it_may(least_m, tmp_path):
    flight = Watched(ring_plan(tmp_path, formation={"min_separation_m": least_m}))
    for id_ in (1, 2):
        flight.body(id_).up_m = 160 + 20 * id_
        firmware(flight, id_).settings[ALTITUDE] = 185 + flight.body(id_).up_m
    tracks = flight.truth(330)
    assert fastest_sink_mps(tracks) < 3
    assert [tracks[id_][-1, 3] for id_ in (1, 2)] == pytest.approx([60, 60], abs=0.5)


def test_the_simulated_law_dives_as_the_real_one_does_if_it_is_entered_from_above(tmp_path):
    flight = formed(ring_plan(tmp_path, [0], airframe={"cruise_throttle_range": None}))
    flight.body(1).up_m += 135
    assert fastest_sink_mps(flight.truth(60)) > 8
    assert flight.body(1).airspeed_mps > 20


@pytest.mark.parametrize("seed", [1, *long(2, 3, 4)])
def test_those_that_must_overtake_each_other_do_so_at_heights_of_their_own(seed, tmp_path):
    flight, level_m = Watched(ring_plan(tmp_path, THREE, sitl=ROUGH), seed), math.inf
    flight.engaged()
    assert [flight.body(id_).up_m for id_ in (1, 2, 3)] == pytest.approx(
        [flight.fallback_m(id_)[2] for id_ in (1, 2, 3)], abs=6
    )
    tracks = flight.truth(200)
    for a, b in ((1, 2), (2, 3), (1, 3)):
        apart_m = tracks[a][:, 1:] - tracks[b][:, 1:]
        level_m = min(level_m, np.hypot(*apart_m[np.abs(apart_m[:, 2]) < 15, :2].T).min())
    assert level_m > 150


def circling_together(flight, heights_m):
    for (id_, up_m), north_m in zip(heights_m.items(), (0, 5)):
        body, own = flight.body(id_), firmware(flight, id_)
        body.east_m, body.north_m, body.up_m, body.heading_rad = 0, north_m, up_m, math.pi / 2
        own.settings[ALTITUDE], own.waypoints["STDBY"] = 185 + up_m, (80, 0, 185 + up_m)
    return flight


@pytest.mark.long
def test_two_on_one_circle_swap_heights_only_once_each_is_on_its_own(tmp_path):
    flight = Watched(ring_plan(tmp_path))
    upper, lower = sorted((1, 2), key=lambda id_: flight.fallback_m(id_)[2])
    tracks = circling_together(flight, {upper: 75, lower: 50}).truth(120)
    passing = np.abs(tracks[1][:, 3] - tracks[2][:, 3]) < 20
    assert np.linalg.norm(tracks[1][passing, 1:] - tracks[2][passing, 1:], axis=1).min() > 300


@pytest.mark.parametrize(("up_m", "warned"), [(70, True), (75, False)])
def test_two_that_circle_nearly_level_are_warned_of(up_m, warned, tmp_path):
    flight = circling_together(Watched(ring_plan(tmp_path), engage=False), {1: up_m, 2: 50}).fly(15)
    assert ("aircraft 1: is nearly level with aircraft 2" in flight.findings) == warned


@pytest.mark.long
def test_nobody_enters_its_curve_while_another_is_coming_through_the_heights(tmp_path):
    flight = Watched(ring_plan(tmp_path, THREE), engage=False).fly(20).order("hold").fly(90)
    top = max((1, 2, 3), key=lambda id_: flight.fallback_m(id_)[2])
    flight.order("engage", top).until(lambda: any(each.code == "command.merging" for each in flight.events), 120).order(
        "engage"
    )
    flight.until(lambda: sum(on_curve(flight, id_) for id_ in (1, 2, 3)) > 1, 120)
    assert flight.body(top).up_m == pytest.approx(60, abs=2)


@pytest.mark.long
def test_after_a_change_of_curve_the_first_to_be_ready_waits_for_the_rest(tmp_path):
    flight = formed(ring_plan(tmp_path))
    flight.change_plan(ring_plan(tmp_path, shape={"kind": "circle", "centre_m": [0, 0, 60], "radius_m": 125}))
    flight.until(lambda: not on_curve(flight, 2)).fly(1).body(2).up_m += 150
    flight.until(lambda: on_curve(flight, 1) and on_curve(flight, 2), 300)
    assert flight.body(1).up_m == pytest.approx(flight.fallback_m(1)[2], abs=2)


@pytest.mark.long
def test_a_phase_with_a_new_curve_is_reached_by_leaving_and_joining_again(tmp_path):
    wider = {"kind": "circle", "centre_m": [0, 0, 60], "radius_m": 150}
    plan = ring_plan(tmp_path, phase=[{"name": "wide", "shape": wider}])
    tracks = formed(plan).order("next").truth(300)
    layers_m = [each.assignment.fallback_up_m for each in plan.aircraft.values()]
    assert (no_gos(plan), closest_m(tracks) > np.ptp(layers_m) - 1) == ("", True)
    assert (np.hypot(*tracks[1][-1, 1:3]), tracks[1][-1, 3]) == pytest.approx((150, 60), abs=1.5)


@pytest.mark.long
def test_a_latecomer_finds_its_place_and_then_comes_to_the_formations_height(tmp_path):
    flight = formed(ring_plan(tmp_path, airframe={"cruise_throttle_range": None}))
    flight.order("hold", 2).fly(70).order("engage", 2)
    tracks = flight.truth(300)
    assert (closest_m(tracks) > 15, tracks[2][-1, 3]) == (True, pytest.approx(60, abs=1))


@pytest.mark.long
@pytest.mark.parametrize("ending", ["station", "link", "uplink", "downlink", "hold", "return"])
def test_it_reaches_its_own_height_on_the_curve_and_only_then_turns(ending, tmp_path):
    plan = ring_plan(tmp_path, THREE, sitl=ROUGH)
    flight = formed(plan)
    if ending in ("hold", "return"):
        flight.order(ending, 3)
    else:
        flight.inject(Fault(kind=ending, at_s=0, aircraft=None if ending == "station" else 3))
    tracks = flight.truth(130)
    turned = np.abs(np.hypot(tracks[3][:, 1], tracks[3][:, 2]) - 120) > 15
    assert no_gos(plan) == ""
    assert np.abs(tracks[3][turned, 3] - flight.fallback_m(3)[2]).max() < 5
    assert (closest_m(tracks) > 15, fastest_sink_mps(tracks) < 4) == (True, True)
    assert [on_curve(flight, id_) for id_ in (1, 2, 3)] == [ending != "station"] * 2 + [False]


@pytest.mark.parametrize(
    "route", [{"stock": True, "entry": IVY}, {"paparazzi": {"exchange": "watch"}}], ids=["link", "air"]
)
@pytest.mark.parametrize("ours", [True, False])
def test_where_datalink_time_never_runs_out_the_lease_does_and_a_plan_without_one_is_a_no_go(ours, route, tmp_path):
    plan = ring_plan(tmp_path, flight_plan=OUR_FLIGHT_PLAN if ours else plain_flight_plan(TIME_OUT), **route)
    flight = Watched(plan).engaged()
    flight.until(lambda: on_curve(flight, 1) and on_curve(flight, 2), 100).fly(10)
    flight.inject(Fault(kind="station", at_s=0))
    assert on_curve(flight.fly(60), 1) != ours
    assert ("would never notice that the station has stopped" in no_gos(plan)) != ours


@pytest.mark.long
def test_a_plain_exception_leaves_at_the_formations_height_so_a_level_formation_is_a_no_go(tmp_path):
    plan = ring_plan(tmp_path, THREE, flight_plan=plain_flight_plan(TIME_OUT))
    flight = formed(plan).fly(30)
    flight.inject(Fault(kind="link", aircraft=3, at_s=0))
    assert (flight.fly(60).mode(3), flight.body(3).up_m) == ("Standby", pytest.approx(60, abs=1))
    assert "may come within" in no_gos(plan)


@pytest.mark.parametrize(("old", "new"), [("Standby", "Land"), ("> 4", "> 4 + rise")])
def test_an_exception_that_the_check_cannot_follow_is_a_no_go(old, new, tmp_path):
    plan = ring_plan(tmp_path, flight_plan=plain_flight_plan(TIME_OUT.replace(old, new)))
    assert "its exit is not known" in no_gos(plan)


@pytest.mark.parametrize(("offset", "trimmed", "safe"), [(0.5, True, False), (0.75, True, True), (0.75, False, False)])
def test_the_check_leaves_room_for_their_speeds_to_differ_in_their_exits(offset, trimmed, safe, tmp_path):
    plan = ring_plan(tmp_path, (offset, 0), formation={"airspeed_trim": trimmed})
    assert ("may come within" not in no_gos(plan)) == safe


ENDINGS = [(ours, ending) for ours in (True, False) for ending in ("hold", "release", "return", "takeover", "land")]


@pytest.mark.long
@pytest.mark.parametrize(("ours", "ending"), [*ENDINGS, (True, "station")])
def test_the_throttle_and_the_speed_mode_are_put_back_at_every_exit(ours, ending, tmp_path):
    flight = Watched(
        ring_plan(tmp_path, flight_plan=OUR_FLIGHT_PLAN if ours else plain_flight_plan(), sitl=LINK | {"loss": 0.2})
    )
    settings = firmware(flight, 2).settings
    settings |= {THROTTLE: 0.75, SPEED_MODE: 1.0}
    flight.engaged().fly(40)
    assert (abs(settings[THROTTLE] - 0.75) > 0.05, settings[SPEED_MODE]) == (True, 0)
    if ending == "land":
        firmware(flight, 2).block = firmware(flight, 2).build.block("Land")
    elif ending in ("takeover", "station"):
        flight.inject(Fault(kind=ending, at_s=0, aircraft=2 if ending == "takeover" else None))
    else:
        flight.order(ending)
    flight.fly(45)
    assert (settings[THROTTLE], settings[SPEED_MODE], flight.station.needed) == (0.75, 1, False)
    assert (firmware(flight, 2).block.name == "Land") == (ending == "land")


@pytest.mark.long
@pytest.mark.parametrize(("kind", "why"), [("uplink", "it does not hear the station"), ("link", "the link is lost")])
def test_a_link_that_comes_back_during_the_exit_does_not_call_it_off(kind, why, tmp_path):
    flight = formed(ring_plan(tmp_path))
    flight.inject(Fault(kind=kind, aircraft=1, at_s=0, for_s=7))
    assert (flight.fly(40).mode(1), flight.phases) == ("Standby", [AircraftStatus.HOLDING, AircraftStatus.FORMATION])
    assert flight.said(f"steering ended: {why}")


def test_a_setting_that_is_not_a_number_is_never_taken_for_what_to_put_back(tmp_path):
    flight = Watched(ring_plan(tmp_path, flight_plan=plain_flight_plan()))
    firmware(flight, 2).settings[SPEED_MODE] = math.nan
    flight.until(lambda: flight.said("engage failed: its throttle could not be read"), 200)
    assert (flight.mode(1), flight.mode(2)) == ("Standby", "Standby")


@pytest.mark.long
def test_a_renewal_that_comes_late_and_twice_does_not_bring_it_back(tmp_path):
    flight = formed(ring_plan(tmp_path)).order("hold", 1)
    for _ in range(2):
        firmware(flight.fly(4), 1).store(LEASE, 4.8)
    separated_s = flight.station.plan.aircraft[1].assignment.exit.separated_s
    assert (flight.fly(separated_s - 7).mode(1), flight.body(1).up_m) == (
        "Standby",
        pytest.approx(flight.fallback_m(1)[2], abs=3),
    )


@pytest.mark.long
def test_at_the_fence_it_turns_without_parting(tmp_path):
    flight = formed(ring_plan(tmp_path))
    flight.station._commander.break_off(1, "about to breach the fence", "fence", at_once=True)
    assert flight.fly(1).mode(1) == "Standby"
    assert firmware(flight, 1).settings[ALTITUDE] == pytest.approx(185 + flight.fallback_m(1)[2])


@pytest.mark.long
def test_a_short_break_in_the_link_ends_nothing(tmp_path):
    flight = formed(ring_plan(tmp_path))
    flight.inject(Fault(kind="link", aircraft=1, at_s=0, for_s=3.5))
    assert np.abs(flight.truth(30)[1][:, 3] - 60).max() < 1
    assert flight.phases == [AircraftStatus.FORMATION] * 2


def test_only_a_timely_echo_of_what_was_sent_renews_the_lease():
    lease = Lease(100.0)
    assert (lease.due(100.0), lease.due(100.1)) == (5, None)
    lease.echo(4.2, 101.0)
    assert (lease.answered, lease.due(101.0)) == (False, 4)
    lease.echo(4.0, 101.5)
    assert (lease.answered, lease.due(102.0)) == (True, 4.5)
    lease.end(102.1)
    lease.echo(4.5, 102.2)
    assert lease.due(102.1) == 0
    assert lease.due(110.1) == pytest.approx(-8)
