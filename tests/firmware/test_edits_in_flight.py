"""Edits that move rally points, on our models and on the real firmware, to the same standard.

Opt in to the firmware with GCS_ARDUPLANE and GCS_PX4, and -m long -n 0.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import pytest

from gcs.plan.loading import plan_to_data
from gcs.runtime.requests import ChangePlan
from gcs.station.commands.results import Status
from scripts.harness.flights import closest_m
from scripts.harness.plans import make_plan, stack
from scripts.harness.px4 import flying

pytestmark = pytest.mark.long

BINARIES = {"arduplane-sitl": os.environ.get("GCS_ARDUPLANE"), "px4-wing": os.environ.get("GCS_PX4")}
FLOWN_ON = [
    pytest.param(
        (airframe, [binary] * real),
        id=f"{airframe}-{'firmware' if real else 'model'}",
        marks=pytest.mark.skipif(real and not binary, reason="set GCS_ARDUPLANE and GCS_PX4 to the SITL binaries"),
    )
    for airframe, binary in BINARIES.items()
    for real in (False, True)
]


@pytest.fixture(params=FLOWN_ON)
def launch(request):
    airframe, binaries = request.param
    speed = float(os.environ.get("GCS_ARDUPLANE_SPEED", "4")) if airframe == "arduplane-sitl" else None

    def plan(*circles_m, up_m=70):
        fleet = stack(2, 22, airframe=airframe)
        for entry, circle_m in zip(fleet, circles_m):
            entry["fallback_m"] = circle_m
        shape = {"kind": "circle", "centre_m": [0, 0, up_m], "radius_m": 180}
        sitl = {"wind_mps": 2, "latency_s": 0.06, "loss": 0.05}
        return make_plan(fleet, shape, formation={"min_separation_m": 10}, limits={"floor_m": 30}, sitl=sitl)

    with ExitStack() as stack_:
        yield plan, lambda flown: stack_.enter_context(flying(flown, 1, binaries, speed)).steered(120)


def edit(flight, plan):
    """ArduPlane's clock does not wait for the check, so on firmware that has a thread of its own, as for a window."""
    request = ChangePlan(plan_to_data(plan))
    if hasattr(flight.world.aircraft[1], "autopilot"):
        return flight.submit(request)
    with ThreadPoolExecutor(1) as pool:
        checked = pool.submit(flight.submit, request)
        flight.until(checked.done, 300)
    return checked.result()


def assert_returns_to(flight, circles):
    assert closest_m(flight.inject_now("station").truth(130, 0.5)) > 10
    for id_, track in flight.truth(40).items():
        east_m, north_m, up_m, radius_m = circles[id_]
        assert flight.mode(id_) == "RTL"
        assert np.hypot(track[:, 1] - east_m, track[:, 2] - north_m).max() < 1.4 * radius_m
        assert track[:, 3] == pytest.approx(up_m, abs=4)


def test_after_two_edits_a_dead_station_leaves_each_aircraft_on_its_new_circle(launch):
    plan, start = launch
    flight = start(plan())
    before = flight.station.plan.circles
    lower = plan(up_m=45)
    assert flight.wait(edit(flight, lower)).status is Status.SUCCEEDED
    assert flight.station.plan.circles != before
    low, (east_m, north_m, up_m, _) = flight.station.plan.circles.values()
    moved = plan(list(low[:3]), [east_m + 80, north_m, up_m + 15], up_m=45)
    assert flight.fly(30).wait(edit(flight, moved)).status is Status.SUCCEEDED
    assert len(flight.coded("upload.rally_moving")) == 2
    assert_returns_to(flight.fly(10), moved.circles)


def test_a_station_that_dies_half_way_through_an_upload_leaves_the_old_rally_points(launch):
    plan, start = launch
    flight = start(flown := plan())
    moved = plan(*([east_m + 80, north_m, up_m] for east_m, north_m, up_m, _ in flown.circles.values()))
    flight.blocks = lambda _, frame: frame.name == "MISSION_ITEM_INT"
    edit(flight, moved)
    flight.until(lambda: all(driver.missions.item_wanted == 0 for driver in flight.station.drivers.values()))
    assert_returns_to(flight, flown.circles)
