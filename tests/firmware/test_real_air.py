"""A high site, a hot day and no airspeed sensor, on our model of ArduPlane and on the real firmware alike.

Opt in to the firmware with GCS_ARDUPLANE=/path/to/arduplane, and -m long -n 0.
"""

import os
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from gcs.plan.sitl import Fault
from gcs.runtime.firmware.choice import choose_firmware
from gcs.runtime.firmware.fleet import world_maker
from gcs.trajectory.failsafes import ExitTrigger
from scripts.harness.envelopes import assert_inside, fly_exit, fly_formation
from scripts.harness.exits import SENSOR_ERRORS
from scripts.harness.flights import Watched
from scripts.harness.plans import CIRCLE, SITE, make_plan, stack

pytestmark = pytest.mark.long

BINARY = os.environ.get("GCS_ARDUPLANE")
SPEED = float(os.environ.get("GCS_ARDUPLANE_SPEED", "4"))
SEED = int(os.environ.get("GCS_SEED", "1"))
needs_firmware = pytest.mark.skipif(not BINARY, reason="set GCS_ARDUPLANE to the path of an ArduPlane SITL binary")
WEATHER = SENSOR_ERRORS | {"baro_spread_mps": 0.0015, "wind_mps": 4, "wind_from_deg": 240, "loss": 0.05}


@pytest.fixture(params=["model", pytest.param("firmware", marks=needs_firmware)])
def joined(request):
    """Return a function that flies a pair, 6 s apart on a circle, until their join is over."""

    def fly(fleet, site=SITE, **sitl):
        plan = make_plan(
            [each | {"airframe": "arduplane-sitl", "offset": -6 * rank} for rank, each in enumerate(fleet)],
            CIRCLE | {"centre_m": [0, 0, 90], "radius_m": 280},
            site=site,
            formation={"min_separation_m": 10, "spacing": "seconds", "avoidance": False},
            limits={"floor_m": 40, "ceiling_m": 120},
            sitl=WEATHER | {"start": "holding", "resume": False} | sitl,
        )
        firmware = choose_firmware(plan, [Path(BINARY)], None, SPEED) if request.param == "firmware" else None
        flight = Watched(plan, SEED, make_world=ends.enter_context(world_maker(plan, SEED, firmware))).engaged()
        flight.until(lambda: not flight.station.join_stages, 400)
        assert not flight.coded("join.unsafe")
        print(f"merged after {flight.now_s:.0f} s")
        return flight.fly(20)

    with ExitStack() as ends:
        yield fly


def assert_safe(flight):
    print(f"closest {flight.judge.closest.distance_m:.1f} m")
    assert not flight.judge.breaches
    assert not flight.coded("barometer.failed")


def test_at_a_site_2000_m_up_a_pair_stays_inside_its_envelopes_and_returns_to_the_circle_that_was_checked(joined):
    flight = joined(stack(2, 0), SITE | {"ground_msl_m": 2000})
    assert_inside(fly_formation(flight) | {"lost link": fly_exit(flight, ExitTrigger.SILENCE)})
    centre_m, radius_m = flight.station.plan.aircraft[1].assignment.fallback
    ranges_m = np.hypot(*(flight.fly(30).truth(40, 1.0)[1][:, 1:3] - centre_m[:2]).T)
    print(f"in {flight.mode(1)}, {ranges_m.mean():.0f} m from the centre of a circle of {radius_m:g} m")
    assert (flight.mode(1), ranges_m.mean()) == ("RTL", pytest.approx(radius_m, rel=0.1))
    assert_safe(flight)


def test_with_no_airspeed_sensors_a_pair_joins_and_one_exits_inside_its_envelope(joined):
    flight = joined(stack(2, 0, sitl={"airspeed_sensor": False}))
    assert all(state.ignores_speed for state in flight.station.states)
    assert_inside({"lost link": fly_exit(flight, ExitTrigger.SILENCE)})
    flight.inject(Fault(kind="station", at_s=0))
    assert_safe(flight.fly(60))


def test_on_a_hot_day_a_pair_flies_its_true_altitude_and_returns_at_its_true_holding_altitudes(joined):
    flight = joined(stack(2, 0), temperature_c=40, gps_wander_m=0.3)
    flown_m = [track[:, 3].mean() for track in flight.truth(10).values()]
    flight.inject(Fault(kind="station", at_s=0))
    flight.until(lambda: flight.mode(1) == flight.mode(2) == "RTL", 150).fly(50)
    returned_m = [track[:, 3].mean() for track in flight.truth(20).values()]
    holding_m = [flight.fallback_m(id_)[2] for id_ in (1, 2)]
    print(f"flew at {np.round(flown_m, 1)} m of 90, and returned at {np.round(returned_m, 1)} m of {holding_m}")
    assert [*flown_m, *returned_m] == pytest.approx([90, 90, *holding_m], abs=2)
    assert_safe(flight)
