"""What only a long day, or another part of the world, would show. scripts/benchmarks/soak.py flies the day itself."""

import math
import socket
import time
from functools import cache

import numpy as np
import pytest

from gcs.guidance.joining import formation_start
from gcs.logs.reader import McapLog
from gcs.runtime.flight import Flight
from gcs.station.fleet.state import Snapshot
from gcs.station.fleet.status import AircraftStatus
from gcs.station.station import Options
from gcs.wire.mavlink import Decoder, Encoder, compose, heartbeat, mav
from gcs.wire.signing import Signer
from scripts.harness import measure
from scripts.harness.flights import Watched
from scripts.harness.plans import SITE, make_plan, stack
from scripts.harness.processes import free_port

LINK = {"latency_s": 0.075, "loss": 0.05, "wind_mps": 2}
SITES = {
    "south-west": (-33.4, -70.7),
    "UTM zone edge": (47.0, 6.0),
    "180th meridian": (-16.8, 180.0),
    "north-west": (40.0, -105.2),
    "south-east": (-35.4, 149.2),
    "equator": (0.0002, 36.9),
    "just east of it": (66.0, -179.9995),
}


def east_north_m(lat_deg, lon_deg, site):
    """By WGS 84's two radii of curvature, so that a mistake in our frame cannot hide in both simulator and station."""
    lat_rad, e2 = math.radians(site[0]), 6.69437999e-3
    across_m = 6378137 / math.sqrt(1 - e2 * math.sin(lat_rad) ** 2)
    along_m = across_m * (1 - e2) / (1 - e2 * math.sin(lat_rad) ** 2)
    east_rad = math.radians(math.remainder(lon_deg - site[1], 360))
    return east_rad * across_m * math.cos(lat_rad), math.radians(lat_deg - site[0]) * along_m


def errors_m(flight, site=(SITE["lat_deg"], SITE["lon_deg"])):
    """Off the circle and apart, over the last lap, from the reported latitudes and longitudes."""
    rows = {1: [], 2: []}
    for each in flight.fly(230).samples:
        if each.t_s > 165:
            rows[each.aircraft].append((each.t_s, *east_north_m(each.lat_deg, each.lon_deg, site), each.position_m[2]))
    assert flight.phases == [AircraftStatus.FORMATION] * 2
    tracks = measure.unshifted({id_: np.array(track) for id_, track in rows.items()}, 10)
    assert np.unwrap(np.arctan2(tracks[1][:, 2], tracks[1][:, 1]))[[0, -1]] @ [-1, 1] > 5, "anticlockwise"
    return measure.off_curve_m(tracks, measure.circle), measure.apart_m(tracks)


def pair(airframe="wing", **tables):
    return Watched(make_plan(stack(2, airframe=airframe), sitl=LINK, **tables))


@cache
def usual_m(airframe="wing"):
    return errors_m(pair(airframe))


# Paparazzi takes a waypoint's longitude as 32-bit radians. Far from Greenwich that moves a shape by up to 0.75 m.
@pytest.mark.long
@pytest.mark.parametrize(
    ("airframe", "within_m"), [("wing", 0.03), ("paparazzi-wing", 0.75 / math.sqrt(2))], ids=["wing", "paparazzi"]
)
@pytest.mark.parametrize("name", SITES)
def test_every_site_gives_the_same_errors(name, airframe, within_m):
    site = SITES[name]
    flight = pair(airframe, site=SITE | {"lat_deg": site[0], "lon_deg": site[1]})
    assert errors_m(flight, site) == pytest.approx(usual_m(airframe), abs=within_m)


@pytest.mark.long
def test_precision_holds_after_a_hundred_days_of_w(monkeypatch):
    expected_m, laps = usual_m(), 140_000
    monkeypatch.setattr(
        "gcs.station.formation.slots.formation_start", lambda *a: [formation_start(*a)[0] + laps * math.tau]
    )
    flight = pair()
    assert errors_m(flight) == pytest.approx(expected_m, abs=0.03)
    assert flight.state(1).w.w[0] > laps * math.tau


@pytest.mark.long
@pytest.mark.parametrize("guidance", ["onboard", "ground"])
def test_the_autopilots_millisecond_clock_wraps_unnoticed(guidance):
    # Other times make frames of other lengths, so a lossy link would lose different frames in the two flights.
    plain, wrapping = (Watched(make_plan(stack(2, guidance=guidance), sitl=LINK | {"loss": 0})) for _ in range(2))
    wrapping.autopilot(1).instruments.uptime_at_zero_s = 2**32 / 1000 - 190
    assert errors_m(wrapping) == pytest.approx(errors_m(plain), abs=0.01)
    assert not wrapping.said("restarted")


def test_setting_the_computers_clock_back_stops_neither_heartbeats_nor_the_log(monkeypatch, tmp_path):
    port, beat = free_port(), Encoder(1, 1).encode(compose(mav.MAVLINK_MSG_ID_HEARTBEAT, 1, 3, 129, 12, 4, 3))
    flight = Flight(make_plan(stack(1, link=f"udpin:{port}")), Options(), [], tmp_path / "log.mcap")
    with socket.socket(type=socket.SOCK_DGRAM) as aircraft:

        def listen():
            for _ in range(30):
                aircraft.sendto(beat, ("127.0.0.1", port))
                flight.step()

        listen()
        set_back_at_s, real = flight.now_s, time.time
        monkeypatch.setattr(time, "time", lambda: real() - 86_400)
        listen()
    flight.close()
    log = McapLog(tmp_path / "log.mcap")
    times_s = [each.t_s for each in log.read(Snapshot)]
    assert times_s == sorted(times_s)
    assert times_s[-1] > set_back_at_s
    sent = [
        frame
        for t_s, way, packet in log.traffic()
        if way == "up" and t_s > set_back_at_s
        for frame in Decoder().feed(packet.data)
    ]
    assert "HEARTBEAT" in {frame.name for frame in sent}


def test_a_station_restarted_with_its_clock_set_back_signs_by_the_aircrafts():
    key, date_s, beat = bytes(range(32)), 1_800_000_000, heartbeat(mav.MAV_TYPE_GCS)
    aircraft, station = Signer(key, date_s), Signer(key, date_s - 86_400)
    assert not Decoder(aircraft).feed(Encoder(255, 190, station).encode(beat))
    assert Decoder(station).feed(Encoder(1, 1, aircraft).encode(beat))
    assert Decoder(aircraft).feed(Encoder(255, 190, station).encode(beat))
