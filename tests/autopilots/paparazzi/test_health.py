"""Lost thrust and a drifting barometer, from what Paparazzi reports."""

import json

import numpy as np
import pytest

from gcs.links.packet import Packet
from gcs.plan.sitl import Fault
from gcs.station.fleet.state import Event, Severity
from gcs.station.fleet.status import AircraftStatus
from gcs.station.station import Station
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


def test_the_firmwares_recording_raises_no_alarm_and_shows_the_speed_that_a_climb_left_it_at(data):
    folder, link = data / "paparazzi", "udpin:127.0.0.1:4242"
    files = {"folder": str(folder / "aircraft"), "messages": str(folder / "messages.xml")}
    station = Station(make_plan([{"id": 4, "airframe": "paparazzi-easystar", "link": link}], paparazzi=files))
    stream = (folder / "downlink_lissajous.bin").read_bytes()
    ticked_s = 0.0
    for row in map(json.loads, (folder / "downlink_lissajous.jsonl").read_text().splitlines()):
        at = row["offset"]
        if stream[at + 2] == 4:
            station.receive(Packet(link, "", stream[at : at + stream[at + 1]]), row["t"])
        while ticked_s < row["t"]:
            station.tick(ticked_s := ticked_s + 0.1)
    events = [each for each in station.take_records() if isinstance(each, Event)]
    assert [each.code for each in events if each.severity is not Severity.INFO] == ["airframe.differs"]
    assert station.drivers[4].performance.cruise_tas_mps == pytest.approx(21, abs=1)
    assert abs(station.states[0].baro_high_m) < 1
