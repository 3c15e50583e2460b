"""Exits that overlap: one aircraft is ordered out or fails, and there is a failure or a command while it is leaving.

Each pair has one failure at most. The plans are random, collision avoidance is off, and true positions are judged.
"""

import argparse
import math
import os
import statistics
from functools import partial
from random import Random
from typing import NamedTuple

from gcs.logs.records import Record
from gcs.runtime.forking import in_a_copy
from gcs.runtime.variations import mishap
from gcs.station.fleet.state import Event
from gcs.station.fleet.status import STEERED
from scripts.benchmarks.joins import results_of
from scripts.harness.join_trials import LONGEST_STAGE_S, JudgedFlight, in_words
from scripts.harness.random_plans import passing_plan

_FLEETS = ("arduplane", "narrow", "px4", "arduplane", "paparazzi", "mixed", "ground")
_PAIRS = (
    *[("hold one", "station")] * 3,
    ("return one", "station"),
    ("release one", "station"),
    ("hold one", "link"),
    ("hold one", "hold"),
    *[("link", "hold")] * 2,
    ("link", "hold one"),
    ("companion", "hold"),
    ("link", "next"),
)
_LONGEST_WAIT_S = 400.0
_CROSSES_IN_S = 20.0


class Overlap(NamedTuple):
    words: str
    waited_s: float | None  # in formation, if the first was a command
    margin_m: float
    breaches: tuple[str, ...]
    warned: bool  # that no moment was clear


def overlap(flight: JudgedFlight, number: int, random: Random) -> Overlap:
    plan = flight.station.plan
    leaver, *others = random.sample(list(plan.aircraft), len(plan.aircraft))
    names = _PAIRS[number % len(_PAIRS)]
    first, second = mishap(plan, names[0], random, [leaver]), mishap(plan, names[1], random, others)
    records: list[Record] = []
    flight.listeners.append(records.append)
    flight.begin_stage()
    flight.give(first)
    state = flight.station.drivers[leaver].state
    while state.phase in STEERED and "one" in names[0] and flight.now_s < flight.from_s + _LONGEST_WAIT_S:
        flight.run(flight.now_s + 0.5)
    waited_s = flight.now_s - flight.from_s if "one" in names[0] else None
    after_s = random.uniform(2, plan.aircraft[leaver].assignment.exit.separated_s + _CROSSES_IN_S)
    flight.run(flight.now_s + after_s)
    flight.give(second)
    flight.settle(second)
    words = f"{names[0]} {in_words(first)}, and {after_s:.0f} s into that {names[1]} {in_words(second)}"
    margin_m = flight.judge.closest.distance_m - plan.file.formation.min_separation_m
    warned = any(isinstance(each, Event) and each.code == "exit.not_clear" for each in records)
    return Overlap(words, waited_s, margin_m, flight.breaches, warned)


def fly(seed: int, count: int) -> list[Overlap]:
    drawn = passing_plan(seed, fleet=_FLEETS[seed % len(_FLEETS)], size=3 + seed % 4, start="holding")
    flight = JudgedFlight(drawn.plan, seed, drawn.findings)
    if not flight.begin_join() or flight.time_to_form_s(10, LONGEST_STAGE_S) is None:
        print(f"seed {seed}: {drawn.words}: NEVER FORMED")
        return []
    found = []
    for number in range(count):
        flight.run(flight.now_s + 7)
        each = in_a_copy(partial(overlap, flight, number, Random(f"{seed} {number}")))
        found.append(each._replace(words=f"seed {seed}: {drawn.words}: {each.words}"))
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plans", type=int, default=20)
    parser.add_argument("--each", type=int, default=len(_PAIRS), help="pairs for each plan")
    parser.add_argument("--first", type=int, default=1, help="seed")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="plans at once")
    options = parser.parse_args()
    every = []
    seeds = range(options.first, options.first + options.plans)
    for each in results_of(partial(fly, count=options.each), seeds, options.jobs):
        every.append(each)
        waited = f", after a wait of {each.waited_s:.0f} s" if each.waited_s else ""
        notes = ", WARNED" * each.warned + "".join(f", BROKE: {breach}" for breach in each.breaches)
        print(f"{each.words}{waited}: margin {each.margin_m:.1f} m{notes}", flush=True)
    least_m = min((each.margin_m for each in every), default=math.nan)
    print(f"{sum(bool(each.breaches) for each in every)} of {len(every)} broke a limit; least margin {least_m:.1f} m")
    print(f"in {sum(each.warned for each in every)}, the station warned that no moment was clear")
    if waits_s := [each.waited_s for each in every if each.waited_s is not None]:
        late = sum(each_s > 1 for each_s in waits_s)
        figures = f"median {statistics.median(waits_s):.0f} s, longest {max(waits_s):.0f} s"
        print(f"{late} of {len(waits_s)} single aircraft waited over 1 s to leave: {figures}")


if __name__ == "__main__":
    main()
