"""The alarms that a station raises as it hears other people's flights. docs/figures.md says why each is right."""

import pytest

from gcs.links.packet import Packet
from gcs.logs.foreign.tlog import tlog_frames
from gcs.station.fleet.state import Event, Severity
from gcs.station.station import Station
from scripts.harness.plans import make_plan, stack

LINK = "udpin:127.0.0.1:14550"


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("arduleader_test", ["gps.no_fix"]),
        ("cuav_flight", []),
        ("dronekit_server_test", []),
        ("uavlogviewer_vtol", ["sensor.unhealthy"]),
    ],
)
def test_a_public_log_raises_no_false_alarm(data, name, codes):
    frames = [(t_s, frame) for t_s, frame in tlog_frames(data / f"public/tlog/{name}.tlog") if frame.component == 1]
    positions = [frame for _, frame in frames if frame.name == "GLOBAL_POSITION_INT" and frame.message.lat]
    middle = positions[len(positions) // 2].message
    site = {"lat_deg": middle.lat / 1e7, "lon_deg": middle.lon / 1e7}
    site["ground_msl_m"] = (middle.alt - middle.relative_alt) / 1000
    station = Station(make_plan(stack(1, link=LINK, id=positions[0].system), site=site, limits={"ceiling_m": 120}))
    ticked_s = 0.0
    events = []
    for t_s, frame in frames:
        station.receive(Packet(LINK, "", frame.raw), t_s)
        while ticked_s < t_s:
            station.tick(ticked_s := ticked_s + 0.1)
            events += [each for each in station.take_records() if isinstance(each, Event)]
    assert station.states[0].sample is not None
    assert [each.code for each in events if each.severity is Severity.ALARM] == codes
