"""What the check does not cover: one aircraft is held, and another loses its link while the first is leaving."""

import argparse
from functools import partial
from random import Random

from gcs.plan.sitl import Fault, Order
from gcs.runtime.forking import in_a_copy
from scripts.harness.join_trials import LONGEST_STAGE_S, JudgedFlight
from scripts.harness.random_plans import passing_plan


def second_exit(flight: JudgedFlight, random: Random) -> tuple[str, float]:
    """Return what was done, and the margin over the minimum."""
    plan = flight.station.plan
    first, second = random.sample(list(plan.aircraft), 2)
    after_s = random.uniform(2, plan.aircraft[first].assignment.exit.separated_s + 20)
    flight.begin_stage()
    flight.give(Order(verb="hold", aircraft=(first,), at_s=0))
    flight.run(flight.now_s + after_s)
    flight.give(fault := Fault(kind="link", aircraft=second, at_s=0))
    flight.settle(fault)
    margin_m = flight.judge.closest.distance_m - plan.file.formation.min_separation_m
    return f"{first} held, and {second} lost {after_s:.0f} s later", margin_m


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plans", type=int, default=20)
    parser.add_argument("--each", type=int, default=12, help="pairs of exits for each plan")
    parser.add_argument("--first", type=int, default=1, help="seed")
    options = parser.parse_args()
    margins_m = []
    for seed in range(options.first, options.first + options.plans):
        drawn = passing_plan(seed, fleet="arduplane", size=3 + seed % 4, start="holding")
        flight = JudgedFlight(drawn.plan, seed, drawn.findings)
        if not flight.begin_join() or flight.time_to_form_s(8, LONGEST_STAGE_S) is None:
            print(f"seed {seed}: {drawn.words}: NEVER FORMED")
            continue
        for number in range(options.each):
            flight.run(flight.now_s + 5)
            what, margin_m = in_a_copy(partial(second_exit, flight, Random(f"{seed} {number}")))
            margins_m.append(margin_m)
            print(f"seed {seed}: {drawn.words}: {what}: margin {margin_m:.1f} m{' BROKE' * (margin_m < 0)}", flush=True)
    lost = sum(each < 0 for each in margins_m)
    print(f"{lost} of {len(margins_m)} lost separation; least margin {min(margins_m):.1f} m")


if __name__ == "__main__":
    main()
