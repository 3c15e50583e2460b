"""Formations on one narrow radio, on true positions: on our model, or signed on ArduPlane SITL."""

import argparse
import gc
import time
from pathlib import Path

import numpy as np

from gcs.plan.loading import load_plan
from gcs.plan.plan import Plan
from gcs.runtime.firmware.choice import choose_firmware
from gcs.runtime.firmware.fleet import world_maker
from gcs.runtime.firmware.timekeeping import InvalidRun
from gcs.station.fleet.status import AircraftStatus
from gcs.wire.mavlink import Encoder, compose, mav
from gcs.wire.signing import Signer
from scripts.harness.exits import SENSOR_ERRORS, end
from scripts.harness.flights import Watched
from scripts.harness.measure import rms
from scripts.harness.plans import make_plan
from scripts.harness.radios import Counted, astern, gap_errors_m, narrow_plan, on_one_radio
from scripts.harness.turbulence import nearest_w, place_errors_m

REAL_PLAN = Path(__file__).parents[2] / "tests/firmware/plans/one-radio.toml"
SETTLING_S = 400
JUDGED_S = 150
# What Mission Planner asks for, unless its user changes that.
OTHER_STATION_HZ = {
    "EXTRA1": 4,
    "EXTRA2": 4,
    "POSITION": 2,
    "EXTENDED_STATUS": 2,
    "EXTRA3": 2,
    "RAW_SENSORS": 2,
    "RC_CHANNELS": 2,
}


def fly(plan, seed, choice=None, ending=None):
    signer = Signer(bytes(range(32)), time.time()) if choice else None
    with world_maker(plan, seed, choice, signer) as make_world:
        flight = Watched(plan, seed, signer=signer, make_world=make_world)
        engaged_at_s = flight.until(lambda: set(flight.phases) == {AircraftStatus.FORMATION}, 180).now_s
        joining_m = flight.fly(options.scale * SETTLING_S).judge.closest.distance_m
        counted = Counted(flight)
        tracks = flight.truth(options.scale * JUDGED_S, 0.1)
        narrow = plan.links[min(plan.links, key=plan.bytes_per_s)]
        up, down = (each / len(narrow) for each in counted.bytes_per_s(narrow[0].link))
        try:
            ended = [end(flight, seed, ending, 1 + seed % len(plan.aircraft))] if ending else []
        except InvalidRun as error:
            ended = [f"but the run was invalid at its ending: {error}"]
    # Only once the flight is over, since real firmware does not wait.
    gaps_m = gap_errors_m(plan, tracks)
    w, aside_m = nearest_w(plan, tracks)
    off_m = max(rms(np.linalg.norm(each, axis=1)) for each in aside_m.values())
    place_m = max(map(rms, place_errors_m(plan, w)))
    print(
        f"seed {seed}: engaged at {engaged_at_s:.0f} s; closest {joining_m:.1f} m; {off_m:.2f} m off the curve; "
        f"{place_m:.2f} m from its place; "
        f"gap in time {max(map(rms, gaps_m)):.2f} m RMS, at most {max(map(max, gaps_m)):.2f} m; "
        f"each {up:.0f} B/s up and {down:.0f} down",
        *ended,
        flush=True,
    )


def own_streams(firmware):
    """One ArduPlane SITL on a fast link, with gcs kept from changing its rates."""
    plan = make_plan([{"id": 1, "airframe": "arduplane-sitl", "guidance": "ground", "link": "udpin:127.0.0.1:14550"}])
    with world_maker(plan, 1, choose_firmware(plan, [firmware], None, 4)) as make_world:
        flight = Watched(plan, engage=False, make_world=make_world)
        flight.blocks = lambda packet, frame: frame.message_id != mav.MAVLINK_MSG_ID_HEARTBEAT
        for name, rate_hz in OTHER_STATION_HZ.items():
            ask = compose(
                mav.MAVLINK_MSG_ID_REQUEST_DATA_STREAM, 1, 1, getattr(mav, f"MAV_DATA_STREAM_{name}"), rate_hz, 1
            )
            flight.world.aircraft[1].receive(Encoder(255, 190).encode(ask), flight.now_s)
        counted = Counted(flight.fly(10))
        flight.fly(60)
        print(f"ArduPlane's own streams at Mission Planner's rates: {counted.bytes_per_s(*plan.links)[1]:.0f} B/s down")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--firmware", type=Path, help="an ArduPlane SITL binary")
    parser.add_argument(
        "--endings", nargs="*", default=["companion", "station", "hold", "return"], help="with --firmware"
    )
    parser.add_argument("--plans", nargs="*", choices=["eight", "eight-on-wifi", "one-on-400"], help="on our model")
    parser.add_argument("--first", type=int, default=1001, help="seed; those under 1000 were used for tuning")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--speed", type=float, default=4)
    parser.add_argument("--scale", type=float, default=1.0, help="of the length of each flight")
    options = parser.parse_args()
    if options.firmware:
        gc.disable()  # a watched flight keeps every frame, and real firmware does not wait while they are walked
        own_streams(options.firmware)
        plan = load_plan(REAL_PLAN)
        for seed, ending in enumerate(options.endings, options.first):
            try:
                fly(plan, seed, choose_firmware(plan, [options.firmware], None, options.speed), ending)
            except InvalidRun as error:
                print(f"seed {seed}: invalid run: {error}", flush=True)
            gc.collect()
    else:
        eight = load_plan("one-radio")
        three = astern(3, link=None)
        three[1]["link_bytes_per_s"] = 400
        plans = {"eight": eight, "eight-on-wifi": on_one_radio(eight, 250_000), "one-on-400": narrow_plan(three)}
        for name, plan in ((name, plans[name]) for name in options.plans or plans):
            for errors in ({}, SENSOR_ERRORS):
                print(name + ", with gusts and sensor errors" * bool(errors))
                file = plan.file.model_copy(update={"sitl": plan.file.sitl.model_copy(update=errors)})
                for seed in range(options.first, options.first + options.seeds):
                    fly(Plan(file, plan.airframes, plan.name, plan.source), seed)
