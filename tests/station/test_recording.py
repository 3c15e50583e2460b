"""The driver against a recording of two real ArduPlane 4.6.2 SITL aircraft."""

import numpy as np
import pytest
from pymavlink import mavutil
from pyproj import Transformer

from gcs.links.packet import Packet
from gcs.station.fleet.state import Sample
from gcs.station.station import Station
from scripts.harness.plans import make_plan, stack

LINK = "udpin:127.0.0.1:14550"


@pytest.mark.long
def test_two_planes_come_out_with_the_positions_that_pymavlink_decodes(data):
    station = Station(make_plan(stack(2, link=LINK), site={"lat_deg": 52, "lon_deg": 4.4, "ground_msl_m": -20}))
    log = mavutil.mavlink_connection(str(data / "ardupilot" / "two_planes.tlog"))
    expected, start_s, without_fix = [], None, 0
    while (message := log.recv_msg()) is not None:
        start_s = start_s or message._timestamp
        station.receive(Packet(LINK, "", bytes(message.get_msgbuf())), message._timestamp - start_s)
        if message.get_type() == "GLOBAL_POSITION_INT":
            without_fix += abs(message.lat) < 1e7
            expected += [message] * (abs(message.lat) >= 1e7)
    samples = [record for record in station.take_records() if isinstance(record, Sample)]

    assert without_fix == 112
    assert {sample.aircraft for sample in samples} == {1, 2}
    assert [(each.aircraft, each.lat_deg, each.lon_deg) for each in samples] == [
        (each.get_srcSystem(), each.lat / 1e7, each.lon / 1e7) for each in expected
    ]
    topocentric = Transformer.from_pipeline(
        "+proj=pipeline +step +proj=cart +ellps=WGS84 +step +proj=topocentric +ellps=WGS84 +lat_0=52 +lon_0=4.4"
    )
    places_m = [(*topocentric.transform(m.lon / 1e7, m.lat / 1e7, 0)[:2], m.alt / 1000 + 20) for m in expected]
    assert np.array([sample.position_m for sample in samples]) == pytest.approx(np.array(places_m), abs=1e-3)
    assert [each.velocity_mps for each in samples] == [(m.vy / 100, m.vx / 100, -m.vz / 100) for m in expected]
    assert [state.mode for state in station.states] == ["RTL", "LOITER"]
    assert all(state.wind_mps[0] > 1.5 for state in station.states), "the wind was from the west"
