"""Heights above home, above the site and above the ground are three things."""

import numpy as np
import pytest

from gcs.autopilots.arduplane.needs import needed_parameters
from gcs.autopilots.paparazzi.firmware.generated import ALTITUDE
from gcs.checks.findings import Level
from gcs.checks.preflight import check_plan
from gcs.station.fleet.status import AircraftStatus
from scripts.harness.flights import Watched
from scripts.harness.paparazzi import firmware
from scripts.harness.plans import CIRCLE, make_plan, stack
from scripts.harness.terrain import hill, hilly_site

TILTED = {"kind": "ellipse", "centre_m": [300, 0, 62], "radii_m": [300, 300], "rise_m": 30, "highest_at_deg": 0}


def slope_m(east_m, north_m):
    return 0.1 * np.clip(east_m, 0, 600) + 0 * north_m


def valley(folder):
    """100 m deep, and east of the site."""
    return hilly_site(folder, hill(1200, 0, -100, 1100))


def test_an_arduplane_whose_circle_is_in_a_valley_returns_home_no_lower_than_the_floor(tmp_path):
    fleet = stack(1, fallback_m=[1200, 300, -30])
    plan = make_plan(fleet, CIRCLE | {"centre_m": [1200, 0, -30]}, site=valley(tmp_path))
    assert plan.aircraft[1].assignment.fallback_up_m == -30
    assert needed_parameters(plan, plan.aircraft[1])["RTL_ALTITUDE"] == plan.floor_m == 20


def put_at(flight, position_m):
    """Circling there, in Standby."""
    body, simulated = flight.body(1), firmware(flight, 1)
    body.east_m, body.north_m, body.up_m = position_m
    simulated.settings[ALTITUDE] = simulated.ground_msl_m + body.up_m
    simulated.waypoints["STDBY"] = (*simulated.position_m[:2], simulated.settings[ALTITUDE])
    return flight


def test_a_paparazzi_aircraft_that_is_level_with_its_home_over_a_valley_is_flying(tmp_path):
    plan = make_plan(stack(1, airframe="paparazzi-wing"), site=valley(tmp_path))
    flight = put_at(Watched(plan, engage=False), (1200, 0, 5))
    assert flight.fly(12).station.airborne == [1]
    body = flight.body(1)
    body.up_m, body.landed = body.ground_m, True
    assert (body.up_m, flight.fly(2).station.airborne) == (-100, [])


@pytest.mark.long
def test_a_paparazzi_aircraft_does_not_come_down_to_its_curves_middle_height_over_the_top_of_a_slope(tmp_path):
    fleet = stack(1, airframe="paparazzi-wing", fallback_m=(750, 0, 100))
    plan = make_plan(fleet, TILTED, site=hilly_site(tmp_path, slope_m))
    assert [each for each in check_plan(plan) if each.level is Level.NO_GO] == []
    flight = put_at(Watched(plan), (750, 0, 100))
    assert plan.floor.room_m(flight.truth(200, 1.0)[1][:, 1:]).min() > 0
    assert (flight.phases, flight.state(1).sample.phi_m[2]) == ([AircraftStatus.FORMATION], pytest.approx(0, abs=2))
