"""Speed, spacing and the curve's place, judged on true positions."""

import math
from random import Random

import numpy as np
import pytest

from gcs.autopilots.paparazzi.firmware.generated import THROTTLE
from gcs.autopilots.paparazzi.firmware.simulated_build import simulated_build
from gcs.autopilots.paparazzi.station.origin_fraction import OriginFraction
from gcs.autopilots.paparazzi.station.settings_sync import SettingsSync
from gcs.autopilots.paparazzi.station.throttle_trim import ThrottleTrim
from gcs.autopilots.paparazzi.wire.messages import Message
from gcs.checks.preflight import check_plan
from gcs.errors import InputError
from gcs.geo import LocalFrame, UtmGrid
from gcs.logs.opening import open_logs
from gcs.plan.loading import load_airframe, plan_from_data, plan_to_data
from scripts.harness import measure
from scripts.harness.flights import Watched
from scripts.harness.paparazzi import LINK, OUR_FLIGHT_PLAN, firmware, plain_flight_plan, ring_plan
from scripts.harness.plans import SITE

WINDY = LINK | {"wind_mps": 3, "wind_from_deg": 250}
UNTRIMMED = {"cruise_throttle_range": None}
BOTH = pytest.mark.parametrize("stock", [False, True], ids=["coordination", "stock"])


def places(tracks):
    return [track[:, 1] + 1j * track[:, 2] for _, track in sorted(tracks.items())]


def quarter_lap_gap_m(tracks):
    leader, follower = places(tracks)
    return 120 * np.angle(leader / follower / 1j)


def unequal(plan, **options):
    """One flies 2 m/s faster than the other at the same throttle, as after a climb."""
    flight = Watched(plan, **options)
    for id_, off_mps in ((1, 1.5), (2, -0.5)):
        firmware(flight, id_).energy._off_cruise_mps = off_mps
    return flight


@pytest.mark.long
@BOTH
def test_the_trim_closes_the_gap_that_unequal_speeds_leave(stock, tmp_path):
    tracks = unequal(ring_plan(tmp_path, stock=stock)).fly(330).truth(45)
    assert measure.rms(quarter_lap_gap_m(tracks)) < 0.5
    assert measure.off_curve_m(tracks, measure.circle) < 1


@pytest.mark.long
@pytest.mark.parametrize("tables", [{"airframe": UNTRIMMED}, {"formation": {"airspeed_trim": False}}])
def test_untrimmed_the_throttle_is_left_alone_and_the_gap_is_reported_as_it_truly_is(tables, tmp_path):
    plan = ring_plan(tmp_path, **tables)
    flight, throttles = unequal(plan, log=tmp_path / "flight.mcap"), set()
    for _ in range(330):
        throttles.add(firmware(flight.fly(1), 1).settings[THROTTLE])
    true_m, edge = quarter_lap_gap_m(flight.truth(45)).mean(), flight.station.snapshot.edges[0]
    flight.close()
    assert throttles == {0.5}
    assert true_m > 2 * 120 * abs(edge.error_w[0]) > 0, "most of it is hidden in phi"
    assert edge.error_m[0] == pytest.approx(true_m, abs=0.5)
    assert list(open_logs([tmp_path / "flight.mcap"]).snapshots(370))[-1].edges[0].error_m == pytest.approx(
        [true_m], abs=0.5
    )
    assert any("speed is not trimmed" in each.text for each in check_plan(plan)) == ("airframe" in tables)


@pytest.mark.parametrize(("behind_m", "airspeed_mps", "end"), [(500, 10, 0.8), (-500, 30, 0.25)])
def test_the_throttle_keeps_to_its_range_and_does_not_wind_up_there(behind_m, airspeed_mps, end):
    trim = ThrottleTrim(load_airframe("paparazzi-easystar"), 0.5)
    throttles = [trim.step(behind_m, airspeed_mps, 0.5) for _ in range(1000)]
    assert (min(throttles) >= 0.25, max(throttles) <= 0.8, throttles[-1]) == (True, True, end)
    assert trim.wanted_mps == 18 + math.copysign(2, behind_m)
    assert 0.3 < trim.step(0, 18 + math.copysign(1, behind_m), 0.5) < 0.75


def test_a_range_the_wrong_way_round_is_refused(tmp_path):
    with pytest.raises(InputError, match="cruise_throttle_range: must be the lowest and then the highest"):
        ring_plan(tmp_path, airframe={"cruise_throttle_range": [0.7, 0.3]})


def test_an_aircraft_whose_own_throttle_is_outside_the_range_is_not_engaged(tmp_path):
    flight = Watched(ring_plan(tmp_path))
    firmware(flight, 2).settings[THROTTLE] = 0.9
    flight.until(lambda: flight.said("its cruise throttle is 0.90, outside"), 200)
    assert (flight.mode(1), flight.mode(2), firmware(flight, 2).settings[THROTTLE]) == ("Standby", "Standby", 0.9)


@pytest.mark.long
@BOTH
def test_a_spacing_in_seconds_holds_in_wind(stock, tmp_path):
    plan = ring_plan(tmp_path, (10, 0), stock, formation={"spacing": "seconds"}, sitl=WINDY)
    flight = Watched(plan).fly(330)
    leader, follower = places(flight.truth(60))
    assert check_plan(plan) == []
    assert measure.rms(np.abs(leader[:-40] - follower[40:])) < 1.5
    assert flight.state(1).wind_mps == pytest.approx(flight.world.wind_mps, abs=0.2)


@pytest.mark.long
@BOTH
def test_a_spacing_in_metres_holds_where_w_runs_unevenly(stock, tmp_path):
    oval = {"kind": "ellipse", "centre_m": [0, 0, 60], "radii_m": [300, 170]}
    plan = ring_plan(tmp_path, (200, 0), stock, shape=oval, formation={"spacing": "metres"})
    w = np.linspace(-math.pi, math.pi, 2001)
    marks_m = np.append(0, np.cumsum(np.abs(np.diff(300 * np.cos(w) + 170j * np.sin(w)))))
    leader, follower = (
        np.interp(np.arctan2(each.imag / 170, each.real / 300), w, marks_m)
        for each in places(Watched(plan).fly(400).truth(90))
    )
    assert measure.rms((leader - follower) % marks_m[-1] - 200) < 2


def centre_m(track):
    """Of the circle that fits it best."""
    rows = np.column_stack([2 * track[:, 1:3], np.ones(len(track))])
    return np.linalg.lstsq(rows, (track[:, 1:3] ** 2).sum(axis=1))[0][:2]


@pytest.mark.parametrize("home_m", [(0.0, 0.0), (3.3, 7.6), (-8.55, 2.2)])
@pytest.mark.parametrize("ours", [True, False])
def test_the_curve_is_where_the_plan_says_whatever_the_origins_fraction(ours, home_m, tmp_path):
    flight_plan = OUR_FLIGHT_PLAN if ours else plain_flight_plan()
    plan = ring_plan(tmp_path, [0], flight_plan=flight_plan, entry={"sitl": {"home_m": list(home_m)}})
    east_m, north_m = centre_m(Watched(plan).fly(170).truth(42)[1])
    # A waypoint can be moved north only in steps of 2 m.
    assert (abs(east_m) < 0.2, abs(north_m) < (0.2 if ours else 1.1)) == (True, True), (east_m, north_m)


@pytest.mark.parametrize("north_m", np.arange(0, 2, 0.15).tolist())
def test_a_waypoint_that_moves_in_steps_is_left_on_the_nearer_one(north_m):
    sync, grid = SettingsSync(1, simulated_build(True)), UtmGrid(LocalFrame(**SITE))
    sync.want_waypoint("CENTRE", grid, 0, north_m, 250)
    for now_s in range(6):
        if move := sync.next_message(now_s, 0.1):
            x_m, y_m = grid.from_geodetic(move["lat"] / 1e7, move["lon"] / 1e7)
            place = {"utm_east": x_m, "utm_north": 2 * round(y_m / 2), "alt": 250}
            sync.receive(Message("WP_MOVED", {"wp_id": move["wp_id"], **place}))
    assert (sync.progress, sync.refusal) == (1, None)
    assert abs(place["utm_north"] - grid.from_local(0, north_m)[1]) <= 1.1


@pytest.mark.parametrize("speed_mps", [0, 18])
@pytest.mark.parametrize("late_s", [-0.2, 0, 0.3])
def test_the_fraction_is_found_however_late_one_message_is(late_s, speed_mps):
    origin, random = OriginFraction(), Random(1)
    assert (origin.known, origin.fraction_m) == (False, (0.5, 0.5))
    for step in range(160):
        gps_m, own_m = (80 * np.exp(1j * speed_mps / 80 * (step / 4 - each_s)) for each_s in (late_s, 0))
        origin.gps(gps_m + 0.9 + 0.1j)
        if step % 4 == 0:
            origin.navigation(own_m + complex(random.gauss(0, 0.1), random.gauss(0, 0.1)))
    assert (origin.known, origin.fraction_m) == (True, pytest.approx((0.9, 0.1), abs=0.1))


@pytest.mark.long
def test_receivers_on_one_clock_keep_a_gap_true_when_one_link_is_slower_down_than_up(tmp_path):
    flight = Watched(ring_plan(tmp_path))
    carry = flight.world._carry_down
    flight.world._carry_down = lambda id_, link, peer, frames, delay_s: carry(id_, link, peer, frames, 0.2 * (id_ == 1))
    assert measure.rms(quarter_lap_gap_m(flight.fly(330).truth(45))) < 0.5


def test_a_logged_plan_opens_where_the_build_is_gone(tmp_path):
    data = plan_to_data(ring_plan(tmp_path, flight_plan=OUR_FLIGHT_PLAN))
    (tmp_path / "build/settings.xml").unlink()
    assert list(plan_from_data(data, tmp_path / "flight.mcap").aircraft) == [1, 2]
