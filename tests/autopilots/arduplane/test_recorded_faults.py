"""The simulated autopilot against recordings of the real one in trouble."""

from collections import defaultdict
from functools import cache

import numpy as np
import pytest

from gcs.autopilots.arduplane.messages import Mode
from gcs.geo import LocalFrame
from gcs.logs.foreign.tlog import tlog_frames
from gcs.plan.sitl import Fault
from gcs.wire.mavlink import mav
from gcs.wire.telemetry import read_fix
from scripts.harness.flights import Watched
from scripts.harness.plans import CIRCLE, make_plan, stack

SITE = {"lat_deg": 52.0, "lon_deg": 4.4, "ground_msl_m": 10}
FRAME = LocalFrame(*SITE.values())
STOCK = {"WP_LOITER_RAD": 80, "NAVL1_PERIOD": 15, "ROLL_LIMIT_DEG": 65}  # as the recorded aircraft were set
RING = CIRCLE | {"centre_m": [0, 80, 90], "radius_m": 250}


@cache
def recorded(data, name):
    heard = defaultdict(list)
    for t_s, frame in tlog_frames(data / "ardupilot" / "faults" / f"{name}.tlog"):
        if frame.component in (1, 190):
            heard[frame.system, frame.name].append((t_s, frame.message))
    return heard


def track(heard, id_):
    """Rows of the time, the position and the velocity."""
    fixes = [read_fix(message, FRAME, t_s) for t_s, message in heard[id_, "GLOBAL_POSITION_INT"]]
    return np.array([(fix.t_s, *fix.position_m, *fix.velocity_mps) for fix in fixes])


def at(rows, times_s):
    return np.column_stack([np.interp(times_s, rows[:, 0], column) for column in rows.T[1:]])


@pytest.mark.long
def test_from_the_same_start_it_flies_the_real_ones_tracks_after_the_station_dies(data):
    heard = recorded(data, "station_killed")
    beats_s = np.array([t_s for t_s, _ in heard[255, "HEARTBEAT"]])
    killed_s, tracks = beats_s[np.diff(beats_s).argmax()], {id_: track(heard, id_) for id_ in range(1, 5)}
    fleet = stack(4, 0, airframe="arduplane-sitl")
    fleet[2] |= {"guidance": "ground", "fallback_m": [-208, 288, 171]}  # as it was sent in that flight
    for entry in fleet:
        target = heard[entry["id"], "POSITION_TARGET_GLOBAL_INT"][-1][1]
        *home_m, up_m = FRAME.to_enu(target.lat_int / 1e7, target.lon_int / 1e7, target.alt)
        entry["sitl"] = {
            "home_m": home_m,
            "parameters": {"RTL_ALTITUDE": round(up_m), "RTL_RADIUS": 0, "FS_LONG_TIMEOUT": 5},
        }
    formation = {"spacing": "seconds", "spread": "even", "min_separation_m": 25}
    sitl = {"wind_mps": 6, "wind_from_deg": 240, "latency_s": 0.06, "parameters": STOCK}
    flight = Watched(make_plan(fleet, RING, site=SITE, formation=formation, limits={"floor_m": 40}, sitl=sitl)).fly(200)

    # The formation comes round to the recorded start by itself, with its companions in mid-stride.
    def off_m():
        return np.array([flight.body(id_).position_m - at(rows, [killed_s])[0, :3] for id_, rows in tracks.items()])

    flight.until(lambda: np.linalg.norm(off_m(), axis=1).max() < 8 and np.linalg.norm(off_m().mean(axis=0)) < 3, 100)
    for id_, miss_m in zip(tracks, off_m()):
        body, (east_mps, north_mps) = flight.body(id_), at(tracks[id_], [killed_s])[0, 3:5] - flight.world.wind_mps
        flight.autopilot(id_).modes.station_heard(flight.now_s)  # the recording's last heartbeat is now
        body.heading_rad = np.arctan2(north_mps, east_mps)
        body.east_m, body.north_m = body.east_m - miss_m[0], body.north_m - miss_m[1]
    flight.inject(Fault(kind="station", at_s=0))
    began_s, flown = flight.now_s, flight.truth(30)
    misses_m = [
        np.linalg.norm(rows[:, 1:] - at(tracks[id_], rows[:, 0] - began_s + killed_s)[:, :3], axis=1).max()
        for id_, rows in sorted(flown.items())
    ]
    print(f"from the recorded tracks: {np.round(misses_m, 1)} m; closest {flight.judge.closest.distance_m:.1f} m")
    assert max(misses_m) < 15
    assert flight.judge.closest.distance_m < 25


@pytest.mark.long
def test_it_glides_as_the_real_one_did_and_its_health_bits_say_as_little(data):
    heard = recorded(data, "engine_failure")
    real, stopped_s = track(heard, 2), 42.0
    shape = CIRCLE | {"centre_m": [0, 0, 95], "radius_m": 180}
    plan = make_plan(stack(1, airframe="arduplane-sitl"), shape, site=SITE, sitl={"wind_mps": 4, "wind_from_deg": 240})
    flight = Watched(plan).fly(100)
    flight.inject(Fault(kind="engine", aircraft=1, at_s=0))
    glide = flight.truth(30)[1]
    real_mps = np.median([hud.airspeed for t_s, hud in heard[2, "VFR_HUD"] if 60 < t_s < 100])
    assert flight.body(1).airspeed_mps == pytest.approx(real_mps, abs=1.2)
    glide = np.vstack([glide, flight.truth(40)[1]]) - [100 - stopped_s, 0, 0, 0]
    misses_m = abs(glide[:, 3] - at(real, glide[:, 0])[:, 2])
    landed_s = [rows[(rows[:, 3] < 0.5).argmax(), 0] - stopped_s for rows in (glide, real)]
    print(f"height within {misses_m.max():.1f} m; on the ground after {np.round(landed_s, 1)} s")
    assert misses_m.max() < 8
    assert landed_s[0] == pytest.approx(landed_s[1], abs=3)
    assert flight.body(1).velocity_mps == (0, 0, 0)
    status = flight.autopilot(1).instruments.makers[mav.MAVLINK_MSG_ID_SYS_STATUS]().fields
    assert {each[:3] for _, each in heard[2, "SYS_STATUS"]} == {status[:3]}
    assert flight.autopilot(1).modes.mode == heard[2, "HEARTBEAT"][-1][1].custom_mode == Mode.GUIDED


def ringing(rows):
    """The frequency at which the climb rate is strongest, and its RMS."""
    climbs_mps = at(rows, np.arange(rows[0, 0], rows[-1, 0], 0.2))[:, 5]
    power = np.convolve(abs(np.fft.rfft(climbs_mps - climbs_mps.mean())) ** 2, np.ones(15), "same")
    rates_hz = np.fft.rfftfreq(len(climbs_mps), 0.2)
    return rates_hz[np.where(rates_hz > 0.3, power, 0).argmax()], climbs_mps.std()


@pytest.mark.long
@pytest.mark.parametrize(("name", "gust_mps"), [("baro_drift", 0), ("station_killed", 1)])
def test_its_climb_rate_rings_as_the_real_ones_does(data, name, gust_mps):
    flight = Watched(make_plan(stack(1, airframe="arduplane-sitl"), RING, sitl={"gust_mps": gust_mps})).fly(200)
    ours = np.array([(each.t_s, *each.position_m, *each.velocity_mps) for each in flight.samples if each.t_s > 100])
    real = track(recorded(data, name), 1)
    assert ringing(ours) == pytest.approx(ringing(real[real[:, 0] < 100]), rel=0.3)
