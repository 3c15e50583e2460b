"""A stack of two whose altitudes are wrong, judged on its true positions: on our model, or on ArduPlane SITL."""

import argparse
from pathlib import Path
from random import Random

from gcs.plan.loading import load_plan
from gcs.plan.plan import Plan
from gcs.plan.sitl import Fault
from gcs.runtime.firmware.choice import choose_firmware
from gcs.runtime.firmware.fleet import world_maker
from gcs.runtime.firmware.timekeeping import InvalidRun
from scripts.harness.flights import Watched

PLAN = Path(__file__).parents[2] / "tests/firmware/plans/stack.toml"
ERRORS = {"gust_mps": 0.4, "position_noise_m": 0.3, "airspeed_spread_mps": 0.3}
KINDS = ("upper sinks", "lower rises", "boot closer", "boot apart")
DRIFT_MPS = 0.1
BOOT_M = 4.0
WATCHED_S = 170


def fly(seed, kind, wander_m, apart_m, firmware, speed):
    plan = load_plan(PLAN)
    sign = 1 if kind in ("upper sinks", "boot closer") else -1
    at_s = Random(f"{seed} heights").uniform(90, 140)
    id_ = 2 if sign > 0 else 1
    faults = [Fault(kind="baro", aircraft=id_, at_s=at_s, rate_mps=sign * DRIFT_MPS)]
    if "boot" in kind:
        faults = [Fault(kind="height", aircraft=each, error_m=way * sign * BOOT_M) for each, way in ((1, -1), (2, 1))]
    sitl = plan.file.sitl.model_copy(update=ERRORS | {"gps_wander_m": wander_m, "fault": tuple(faults)})
    fleet = (plan.file.aircraft[0], plan.file.aircraft[1].model_copy(update={"shift_m": (0.0, 0.0, apart_m)}))
    plan = Plan(plan.file.model_copy(update={"sitl": sitl, "aircraft": fleet}), plan.airframes, plan.name, plan.source)
    with world_maker(plan, seed, firmware and choose_firmware(plan, [firmware], None, speed)) as make_world:
        flight = Watched(plan, seed, make_world=make_world).fly(at_s + WATCHED_S)
    alarms = [each for each in flight.events if each.severity == "alarm" and each.topic != "truth"]
    named = next(
        (f"named {(each.t_s - at_s) * DRIFT_MPS:.1f} m out" for each in alarms if each.topic == "barometer"),
        "not named",
    )
    others = "".join(f"; {each.t_s:.0f} s: {each}" for each in alarms if each.topic != "barometer")
    closest = flight.judge.closest
    off_m = flight.world.positions_m[id_][2] - flight.fallback_m(id_)[2]
    ended = (
        f"holds {off_m:.1f} m above its altitude" if flight.state(id_).phase == "holding" else ", ".join(flight.phases)
    )
    return f"closest {closest.distance_m:.1f} m at {closest.t_s:.0f} s; {named}; {ended}{others}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--firmware", type=Path, help="an ArduPlane SITL binary")
    parser.add_argument("--kinds", nargs="*", default=KINDS, choices=KINDS)
    parser.add_argument("--runs", type=int, default=3, help="of each kind")
    parser.add_argument("--wander", type=float, default=0.5, help="gps_wander_m; in altitude it is half as much again")
    parser.add_argument("--apart", type=float, default=15, help="in altitude; the minimum is 10 m")
    parser.add_argument("--first", type=int, default=1001, help="seed; those under 1000 were used for tuning")
    parser.add_argument("--speed", type=float, default=4)
    options = parser.parse_args()
    for seed, kind in enumerate(list(options.kinds) * options.runs, options.first):
        try:
            print(
                f"seed {seed}, {kind}:",
                fly(seed, kind, options.wander, options.apart, options.firmware, options.speed),
                flush=True,
            )
        except InvalidRun as error:
            print(f"seed {seed}, {kind}: invalid run: {error}", flush=True)
