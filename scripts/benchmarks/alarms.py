"""False alarms: each shipped plan is rehearsed for an hour, with ordinary sensor errors and nothing else wrong."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from gcs.logs.display import clock
from gcs.plan.loading import load_plan
from gcs.plan.plan import Plan
from gcs.plan.traits import BARO_DRIFT_M
from gcs.runtime.rehearsal import Rehearsal
from gcs.runtime.variations import RUNS_PER_FORMING, varied
from gcs.station.fleet.state import Event, Severity

PLANS = sorted(path.stem for path in (Path(__file__).parents[2] / "flightplans").glob("*.toml"))


def fly(name, seed, duration_s, baro_mps):
    plan = varied(load_plan(name), seed * RUNS_PER_FORMING)
    sitl = plan.file.sitl.model_copy(update={"baro_spread_mps": baro_mps, "fault": ()})
    flight = Rehearsal(Plan(plan.file.model_copy(update={"sitl": sitl}), plan.airframes, plan.name, plan.source), seed)
    said = []

    def note(record):
        if isinstance(record, Event) and record.severity is not Severity.INFO:
            drifts_m = [round(each.condition.baro_error_m, 1) for each in flight.world.aircraft.values()]
            said.append((record, f" (true drifts {drifts_m})" * (record.topic == "barometer")))

    flight.listeners.append(note)
    flight.run(duration_s)
    alarms = sum(event.severity is Severity.ALARM for event, _ in said)
    line = f"{name}: {alarms} alarms, {len(said) - alarms} warnings; closest {flight.judge.closest.distance_m:.1f} m"
    return "\n".join([line, *(f"  {clock(event.t_s)} {event.severity}: {event}{more}" for event, more in said[:12])])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plans", nargs="*", default=PLANS)
    parser.add_argument("--seed", type=int, default=1001, help="those under 1000 were used for tuning")
    parser.add_argument("--duration", type=float, default=3600)
    parser.add_argument("--baro-mps", type=float, default=BARO_DRIFT_M / 3600, help="the most that a barometer drifts")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    flown = partial(fly, duration_s=options.duration, baro_mps=options.baro_mps)
    with ProcessPoolExecutor(options.workers) as pool:
        for result in pool.map(flown, options.plans, range(options.seed, options.seed + len(options.plans))):
            print(result, flush=True)
