"""Lost thrust and a drifting barometer, from what Paparazzi reports."""

import numpy as np
import pytest

from gcs.plan.sitl import Fault
from gcs.station.fleet.state import Severity
from gcs.station.fleet.status import AircraftStatus
from scripts.harness.flights import Watched
from scripts.harness.paparazzi import LINK
from scripts.harness.plans import CIRCLE, make_plan, stack

ROUGH = LINK | {"wind_mps": 3, "gust_mps": 0.5, "velocity_noise_mps": 0.2, "gps_wander_m": 0.5, "start": "holding"}
pytestmark = pytest.mark.long


def flying(airframe="paparazzi-easystar", up_m=100, **sitl):
    shape = CIRCLE | {"centre_m": [0, 0, up_m], "radius_m": 150}
    plan = make_plan(stack(1, airframe=airframe), shape, sitl=ROUGH | sitl, limits={"ceiling_m": 120})
    return Watched(plan).engaged().fly(50)


def alarms(flight):
    return [each.code for each in flight.events if each.severity is Severity.ALARM and each.topic != "truth"]


@pytest.mark.parametrize(("airframe", "held"), [("paparazzi-easystar", False), ("paparazzi-wing", True)])
def test_a_stopped_engine_is_named(airframe, held):
    flight = flying(airframe)
    if held:
        flight.order("hold").fly(60)
    assert alarms(flight) == []
    flight.inject(Fault(kind="engine", aircraft=1, at_s=0))
    assert "engine.no_thrust" in alarms(flight.fly(15))
    assert flight.phases == [AircraftStatus.HOLDING]


def test_a_drifting_barometer_is_named_and_cannot_take_it_through_the_ceiling():
    flight = flying()
    flight.inject(Fault(kind="baro", aircraft=1, at_s=0, rate_mps=-0.15))
    up_m = flight.truth(240, 1.0)[1][:, 3]
    assert alarms(flight) == ["barometer.failed"]
    assert up_m.max() < 115
    assert np.abs(up_m[-60:] - flight.fallback_m(1)[2]).max() < 4


@pytest.mark.parametrize("temperature_c", [-10, 40])
def test_the_days_air_fails_no_barometer_and_it_flies_at_its_true_altitude(temperature_c):
    flight = flying(up_m=110, temperature_c=temperature_c).fly(40)
    assert abs(flight.truth(20)[1][:, 3].mean() - 110) < 3
    assert (alarms(flight), flight.phases) == ([], [AircraftStatus.FORMATION])
