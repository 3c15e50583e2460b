"""Joins on SITL firmware, judged on its true positions.

On ArduPlane, four aircraft join from their holding circles, and the station is killed at moments of the join. On PX4,
two join and then change the lead. Our own model flies in place of a firmware that is not given.
"""

import argparse
import math
import os
import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from gcs.checks.findings import Level
from gcs.checks.preflight import check_plan
from gcs.plan.loading import load_plan
from gcs.plan.sitl import Fault
from gcs.runtime.firmware.choice import choose_firmware
from gcs.runtime.firmware.fleet import world_maker
from gcs.runtime.firmware.timekeeping import InvalidRun
from scripts.harness.join_trials import JudgedFlight, print_event

PLANS = Path(__file__).parents[2] / "tests/firmware/plans"
KILLS_S = (8.0, 25.0, 42.0, 58.0, 72.0)
LOOSELY_M = 10.0  # in turbulence, real gaps wander by more than the 3 m that is timed


@contextmanager
def flying(path: Path, binary: Path | None, seed: int, speed: float, events: bool) -> Iterator[JudgedFlight]:
    plan = load_plan(path)
    findings = check_plan(plan)
    for finding in findings:
        if finding.level is Level.NO_GO:
            print(f"NO-GO, and flown anyway: {finding}")
    choice = binary and choose_firmware(plan, [binary], None, speed)
    with world_maker(plan, seed, choice) as make_world:
        flight = JudgedFlight(plan, seed, findings, make_world)
        if events:
            flight.listeners.append(print_event)
        yield flight


def judged(flight: JudgedFlight) -> str:
    least_m = flight.station.plan.file.formation.min_separation_m
    notes = ["avoidance acted"] * flight.avoided + [f"REFUSED ({code})" for code in flight.refused]
    notes += [f"BROKE: {breach}" for breach in flight.breaches]
    return "; ".join([f"closest {flight.judge.closest.distance_m:.1f} m of {least_m:g}", *notes])


def timed(flight: JudgedFlight, begun: bool, options: argparse.Namespace) -> tuple[float, str]:
    """Fly the stage that has been begun. Return how long it took, which may be infinite, and its figures in words."""
    if not begun:
        return math.inf, "NOT BEGUN, since the station would not have it"
    loosely_s = flight.time_to_form_s(max(LOOSELY_M, options.within), options.forming)
    took_s = flight.time_to_form_s(options.within, options.forming)
    words = [
        f"{'NEVER ' * (each_s is None)}within {within_m:g} m{'' if each_s is None else f' in {each_s:.0f} s'}"
        for within_m, each_s in ((LOOSELY_M, loosely_s), (options.within, took_s))
    ]
    if took_s is None:
        words.append(f"{flight.least_error_m:.1f} m at best")
    if flight.believed_s is not None:
        words.append(f"formed as the station saw it in {flight.believed_s:.0f} s")
    if flight.forecast is not None:
        words.append(f"first estimate {sum(flight.forecast) - flight.from_s:.0f} s")
    return math.inf if took_s is None else took_s, f"{', '.join(words)}; {judged(flight)}"


def join(flight: JudgedFlight, options: argparse.Namespace, times_s: list[float]) -> str:
    took_s, words = timed(flight, flight.begin_join(), options)
    times_s.append(took_s)
    return f"join: {words}"


def kill(flight: JudgedFlight, at_s: float) -> str:
    if not flight.begin_join():
        return "join: NOT BEGUN, since the station would not have it"
    flight.run(flight.from_s + at_s)
    late = ", AFTER IT HAD FORMED" * flight.is_formed(3)
    flight.give(fault := Fault(kind="station", at_s=0))
    settled = flight.settle(fault)
    # Real firmware must also be seen through its failsafe, which fires once the exit has had its time.
    exit_s = max(each.assignment.exit.longest_s for each in flight.station.plan.aircraft.values())
    flight.run(flight.from_s + at_s + exit_s + 30)
    places = ", ".join(f"{each.mode} at {each.position_m[2]:.0f} m" for each in flight.world.aircraft.values())
    return f"station killed {at_s:g} s into the join{late}: {judged(flight)}; {'NOT SETTLED; ' * (not settled)}{places}"


def change_lead(flight: JudgedFlight, options: argparse.Namespace) -> str:
    _, joined = timed(flight, flight.begin_join(), options)
    flight.run(flight.now_s + 5)
    _, changed = timed(flight, flight.begin_phase(), options)
    return f"join: {joined}. Change of lead: {changed}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--arduplane", type=Path, default=os.environ.get("GCS_ARDUPLANE"), help="or GCS_ARDUPLANE")
    parser.add_argument("--px4", type=Path, default=os.environ.get("GCS_PX4"), help="or GCS_PX4")
    parser.add_argument("--joins", type=int, default=5, help="on ArduPlane, with no failure")
    parser.add_argument("--kills", type=float, nargs="*", default=KILLS_S, metavar="S", help="after engaging")
    parser.add_argument("--px4-flights", type=int, default=1, metavar="N")
    parser.add_argument("--within", type=float, default=3, metavar="M", help="of its place, to count as formed")
    parser.add_argument("--forming", type=float, default=200, help="the most seconds to wait for it to form")
    parser.add_argument("--first", type=int, default=1, help="seed")
    parser.add_argument("--speed", type=float, default=4, help="of ArduPlane; halved for a flight that falls behind")
    parser.add_argument("--events", action="store_true", help="print them")
    options = parser.parse_args()

    times_s: list[float] = []
    arduplane = "ArduPlane", PLANS / "astern4.toml", options.arduplane
    px4 = "PX4", PLANS / "px4-lead.toml", options.px4
    flights: list[tuple[tuple[str, Path, Path | None], Callable[[JudgedFlight], str]]] = [
        *[(arduplane, lambda flight: join(flight, options, times_s))] * options.joins,
        *[(arduplane, lambda flight, at_s=at_s: kill(flight, at_s)) for at_s in options.kills],
        *[(px4, lambda flight: change_lead(flight, options))] * options.px4_flights,
    ]
    for seed, ((name, path, binary), fly) in enumerate(flights, options.first):
        title = f"seed {seed}, {name} {'SITL' if binary else 'on our model'}"
        for speed in (options.speed, max(options.speed / 2, 1)):
            start_s = time.perf_counter()
            try:
                with flying(path, binary, seed, speed, options.events) as flight:
                    print(f"{title}: {fly(flight)} ({time.perf_counter() - start_s:.0f} s of wall time)", flush=True)
                break
            except InvalidRun as error:
                print(f"{title}: invalid run: {error}", flush=True)
    if times_s:
        median_s = statistics.median(times_s)
        print(f"time to form in {len(times_s)} joins: median {median_s:.0f} s, worst {max(times_s):.0f} s")


if __name__ == "__main__":
    main()
