"""Stacks on warm and cold days, judged on their true altitudes. Each flight ends with a drift or a dead station."""

import argparse
import statistics
from random import Random

from gcs.checks.findings import Level, verdict
from gcs.checks.preflight import check_plan
from gcs.plan.sitl import Fault
from scripts.harness.exits import SENSOR_ERRORS
from scripts.harness.flights import Watched
from scripts.harness.plans import CIRCLE, make_plan, stack

DRIFT_MPS = 0.1
STEP_M = 24


def drawn(seed, standard):
    """Return a plan whose top aircraft flies at up to 120 m, and the words for it."""
    random = Random(f"{seed} weather")
    temperature_c = random.uniform(-10, 40)
    fleet = stack(random.randint(1, 4), -STEP_M, guidance=random.choice(["onboard", "onboard", "ground"]))
    unlike = random.random() < 0.3
    for entry in fleet[::2] if unlike and not standard else ():
        entry["sitl"] = {"barometer_temperature_c": min(temperature_c + 25, 35)}
    sitl = SENSOR_ERRORS | {
        "gps_wander_m": random.choice([0.2, 0.5, 1.0]),
        "baro_spread_mps": 0.002,
        "temperature_c": None if standard else temperature_c,
        "start": "holding",
        "wind_mps": random.uniform(0, 4),
        "resume": False,
    }
    shape = CIRCLE | {"centre_m": [0, 0, random.choice([100, 120])]}
    given = {name: value for name, value in sitl.items() if value is not None}
    plan = make_plan(fleet, shape, formation={"min_separation_m": 10, "avoidance": False}, sitl=given)
    air = "standard air" if standard else f"{temperature_c:.0f} C" + ", unlike boards" * unlike
    return plan, f"{len(fleet)} {fleet[0]['guidance']}, {air}, GPS {1.5 * sitl['gps_wander_m']:.2f} m"


def fly(seed, plan, watched_s):
    """Return its worst true altitude error, whether a barometer was failed, the drift once named, and its judge."""
    flight = Watched(plan, seed).engaged()
    flight.until(lambda: not flight.station.join_stages, 400).fly(watched_s)
    planned_m = {id_: each.assignment.route.height_range_m[0] for id_, each in plan.aircraft.items()}
    errors_m = {id_: track[:, 3].mean() - planned_m[id_] for id_, track in flight.truth(5).items()}
    failed = bool(flight.coded("barometer.failed"))
    named_m = None
    if seed % 2:
        flight.inject(Fault(kind="station", at_s=0))
        flight.fly(100)
    elif not failed:
        flight.inject(Fault(kind="baro", aircraft=1, at_s=0, rate_mps=DRIFT_MPS * (1 if seed % 4 else -1)))
        began_s = flight.now_s
        flight.until(lambda: flight.coded("barometer.failed"), 300)
        named_m = DRIFT_MPS * (flight.now_s - began_s)
    return max(errors_m.values(), key=abs), failed, named_m, flight.judge


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=60)
    parser.add_argument("--first", type=int, default=70001, help="seed; those under 1000 were used for tuning")
    parser.add_argument("--watched", type=float, default=240, help="seconds in formation before the ending")
    parser.add_argument("--standard", action="store_true", help="fly the same seeds in the standard atmosphere")
    options = parser.parse_args()
    errors_m, drifts_m, failures, broken = [], [], 0, 0
    for seed in range(options.first, options.first + options.runs):
        plan, words = drawn(seed, options.standard)
        if verdict(check_plan(plan)) is Level.NO_GO:
            print(f"seed {seed}, {words}: a no-go")
            continue
        error_m, failed, named_m, judge = fly(seed, plan, options.watched)
        errors_m.append(abs(error_m))
        drifts_m += [named_m] if named_m else []
        failures += failed
        broken += bool(judge.breaches)
        ending = f"drift named at {named_m:.1f} m" if named_m else "station killed" if seed % 2 else "no ending"
        notes = "; a barometer FAILED" * failed + "; BROKE a limit" * bool(judge.breaches)
        print(f"seed {seed}, {words}: {error_m:+.1f} m off; {ending}{notes}", flush=True)
    print(f"true altitude error: median {statistics.median(errors_m):.1f} m, worst {max(errors_m):.1f} m")
    if drifts_m:
        print(f"{len(drifts_m)} drifts named at {statistics.median(drifts_m):.1f} m, worst {max(drifts_m):.1f} m")
    print(f"{len(errors_m)} flights: {failures} had healthy barometers failed, and {broken} broke a limit")
