"""Flights on PX4 SITL, judged on its true positions: accuracy, holds, exits, speed, lost GPS, and with ArduPlane."""

import argparse
import math
import os
from random import Random

import numpy as np

from gcs.checks.findings import verdict
from gcs.checks.preflight import check_plan
from gcs.logs.running_figures import worst_error_m
from gcs.runtime.firmware.timekeeping import InvalidRun
from scripts.harness import measure
from scripts.harness.exits import end
from scripts.harness.px4 import eight_errors_m, flying, plan_named

SETTLED_S = 320
LAP_S = 180
TRIMMED_S = 70
BLIND_S = 330
CASES = {
    "onboard": (),
    "ground": (('"onboard"', '"ground"'),),
    "untrimmed": (("min_separation_m = 8", "min_separation_m = 8, airspeed_trim = false"),),
}


def accuracy(options, seed, case):
    with flying(plan_named("eight", *CASES[case]), seed, options.firmware) as flight:
        # By its path alone, a gap closes slowly.
        flight.fly(SETTLED_S).until(lambda: case != "untrimmed" or worst_error_m(flight.station.snapshot) < 10, 1200)
        from_s = flight.now_s
        errors_m = eight_errors_m(flight.truth(LAP_S))
        words = "{:.2f} m off the curve, {:.2f} m in height, gap {:.2f} m and at most {:.1f} m".format(*errors_m)
        return f"from {from_s:.0f} s, {words}; alarms {flight.alarms}"


def trim(options, seed, case):
    """Two aircraft close their gap by airspeed, and are then taken over, so that their speeds must be put back."""
    with flying(plan_named("eight", *CASES[case]), seed, options.firmware) as flight:
        flight.steered().fly(TRIMMED_S).inject_now("takeover", 1).inject_now("takeover", 2).fly(10)
        trims = [np.array(each) for each in flight.trims.values()]
        return (
            f"load {os.getloadavg()[0]:.1f}; {[len(each) - 1 for each in trims]} changes, "
            f"from {min(each[:, 0].min() for each in trims):.1f} to {max(each[:, 0].max() for each in trims):.1f} m/s, "
            f"at least {min(np.diff(each[1:, 1]).min() for each in trims):.2f} s apart; "
            f"{sum(map(flight.failed_saves, flight.px4_ids))} failed saves; "
            f"left at {[round(flight.cruise_mps(id_), 2) for id_ in flight.px4_ids]} m/s"
        )


def cycles(options, seed, count):
    """Every fifth is instead ended by cutting the stream, far from the height that it is being sent."""
    random = Random(f"{seed} cycles")
    cuts = 0
    with flying(plan_named("stack"), seed, options.firmware) as flight:
        flight.steered()
        for number in range(1, int(count) + 1):
            if number % 5 == 0:
                cuts += 1
                flight.fly(1).inject_now("companion", 1, 8).inject_now("link", 2, 8).fly(10)
                flight.until(lambda: "no-go" not in flight.findings, 120).order("engage").steered()
            flight.fly(random.uniform(1, 8)).order("hold").settled().fly(random.uniform(1, 3))
            assert [flight.mode(id_) for id_ in flight.px4_ids] == ["HOLD", "HOLD"], flight.alarms[-5:]
            flight.order("engage").steered()
        for id_, *_, from_s, _ in flight.frozen_spells:
            near = [each for each in flight.events if each.aircraft == id_ and -6 < each.t_s - from_s < 20]
            print(*(f"{each.t_s:.1f} s: {each}" for each in near), sep="\n")
        entries = [modes.count("OFFBOARD") for modes in flight.modes.values()]
        closest_m = flight.judge.closest.distance_m
        return (
            f"{entries} entries with {cuts} cut streams each, freezes {flight.frozen_spells}, closest {closest_m:.1f} m"
        )


def exits(options, seed, case):
    name, _, ending = case.partition(":")
    plan = plan_named(name)
    random = Random(f"{seed} exit")
    with flying(plan, seed, options.firmware) as flight:
        flight.steered().until(lambda: worst_error_m(flight.station.snapshot) < 12, 400).fly(random.uniform(0, 63))
        victims = [id_ for id_, each in plan.aircraft.items() if each.traits.has_companion or ending != "companion"]
        outcome = end(flight, seed, ending, victim := random.choice(victims))
        ends = [
            f"{'>'.join(modes[1:])} at {flight.world.positions_m[id_][2]:.0f} m and {flight.cruise_mps(id_):.1f} m/s"
            for id_, modes in flight.modes.items()
        ]
        return (
            f"{verdict(check_plan(plan)) or 'go'}, aircraft {victim}: closest {outcome.closest_m:.1f} m, "
            f"breaches {outcome.breaches}, freezes {sum(flight.freezes.values())}; {'; '.join(ends)}"
        )


def gps(options, seed, case):
    """One aircraft loses GPS for good, and nobody takes it over. "ring:bare" has no airspeed sensors."""
    name, _, bare = case.partition(":")
    changes = [('"px4-wing" }', '"px4-wing", sitl = { airspeed_sensor = false } }')] * bool(bare)
    random = Random(f"{seed} gps")
    with flying(plan_named(name, *changes), seed, options.firmware) as flight:
        flight.steered().until(lambda: not flight.station.join_stages, 400).fly(random.uniform(0, 63))
        flight.inject_now("gps", blind := random.choice(flight.px4_ids)).fly(3)
        state = flight.state(blind)
        lost_at_s = flight.now_s - 3
        modes = {}
        errors_m = []
        while flight.now_s < lost_at_s + BLIND_S and flight.world.positions_m[blind][2] > 2:
            modes.setdefault(flight.fly(1).mode(blind), round(flight.now_s - lost_at_s))
            error_m = math.dist(state.sample.at(flight.now_s)[:2], flight.world.positions_m[blind][:2])
            errors_m.append((error_m, error_m / state.position_doubt_m))
        error_m, share = np.max(errors_m, axis=0)
        breaches = sorted({each.limit for each in flight.judge.breaches if tuple(each.aircraft) != (blind,)})
        codes = sorted({each.code for each in flight.events if each.code.startswith("gps.")})
        return (
            f"aircraft {blind}: {modes}; {error_m:.0f} m out in {len(errors_m) + 3} s, {share:.2f} of its bound; "
            f"closest {flight.judge.closest.distance_m:.1f} m, others' breaches {breaches}; {codes}"
        )


def mixed(options, seed, _):
    """With ArduPlane SITL too, on the real clock. The station is killed at the end."""
    with flying(plan_named("arduplane"), seed, options.firmware, options.speed) as flight:
        tracks = flight.fly(260).truth(140)
        places_m = {id_: track[:, 1] + 1j * track[:, 2] for id_, track in tracks.items()}
        off_m = [measure.rms(np.abs(places_m[id_]) - radius_m) for id_, radius_m in ((1, 132), (2, 242))]
        apart_deg = math.degrees(measure.rms(np.angle(places_m[1] / places_m[2])))
        alarms = flight.alarms
        outcome = end(flight, seed, "station", 1)
        words = "{:.2f} and {:.2f} m off their circles".format(*off_m)
        return f"{words}, {apart_deg:.2f} degrees apart, alarms {alarms}; then closest {outcome.closest_m:.1f} m"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["accuracy", "cycles", "exits", "gps", "mixed", "trim"])
    parser.add_argument(
        "cases", nargs="+", help=f"one flight each: {', '.join(CASES)}; a count; ring:station, and so on"
    )
    parser.add_argument("--firmware", action="append", default=[], help="a SITL binary; without one, our model flies")
    parser.add_argument("--first", type=int, default=1001, help="seed; those under 1000 were used for tuning")
    parser.add_argument("--times", type=int, default=1, help="to fly the list of cases")
    parser.add_argument("--speed", type=float, default=2, help="with ArduPlane")
    options = parser.parse_args()
    for seed, case in enumerate(options.cases * options.times, options.first):
        try:
            print(f"seed {seed}, {case}: {globals()[options.what](options, seed, case)}", flush=True)
        except InvalidRun as error:
            print(f"seed {seed}, {case}: invalid run: {error}", flush=True)
