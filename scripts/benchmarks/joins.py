"""Joins, rejoins and phase changes of seeded random plans that pass the check, judged on true positions.

Each seed has collision avoidance off, and one failure or command at a random moment inside the join or phase change.
Twelve seeds in a row branch from one flight. `--first SEED --runs 1` flies one again.

With --calm, each seed is a plan of its own, with avoidance on and no failure, and its join and one rejoin are timed.
"""

import argparse
import math
import os
import statistics
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import groupby
from multiprocessing import get_context
from typing import Any

from gcs.runtime.firmware.children import end_with_parent
from gcs.runtime.forking import CAN_FORK
from scripts.harness.join_trials import (
    MISHAPS,
    Outcome,
    Timing,
    calm_plan,
    flight_number,
    fly_calmly,
    fly_failures,
    print_event,
)
from scripts.harness.random_plans import FLEETS, SENSORLESS, passing_plan


def results_of(work: Callable[[Any], list[Any]], tasks: Iterable[Any], jobs: int) -> Iterator[Any]:
    """Yield every task's results, in order."""
    if jobs == 1:
        for task in tasks:
            yield from work(task)
        return
    with ProcessPoolExecutor(jobs, get_context("spawn"), end_with_parent) as pool:
        for results in pool.map(work, tasks):
            yield from results


def verdict_on(each: Outcome | Timing) -> str:
    refused = f"REFUSED ({', '.join(each.refused)}), and " if each.refused else ""
    return refused + (f"BROKE: {'; '.join(each.breaches)}" if each.breaches else "safe")


def failure_line(each: Outcome) -> str:
    if each.crash:
        return f"seed {each.seed}: {each.plan}: {each.stage}: CRASHED: {each.crash}"
    if not each.mishap:
        return f"seed {each.seed}: {each.plan}: {each.stage}: NOT BEGUN, since the station would not have it"
    length = "one that never ends" if each.stage_s is None else f"{each.stage_s:.0f} s"
    notes = ", before the failure" * each.broke_before + ", but not settled" * (not each.settled)
    what = f"{each.mishap} {each.detail}".strip()
    return (
        f"seed {each.seed}: {each.plan}: {each.stage}: {what} at {each.at_s:.1f} s of {length}: "
        f"closest {each.closest_m:.1f} m of {each.least_m:g}: {verdict_on(each)}{notes}"
    )


def summarise_failures(every: Sequence[Outcome]) -> None:
    flown = [each for each in every if each.mishap]
    allowed = [each for each in flown if not each.refused]
    print("\nBroke a limit, of those that a real flight would fly:")
    for field in ("stage", "fleet", "size", "mishap"):
        counts = Counter(getattr(each, field) for each in allowed)
        broke = Counter(getattr(each, field) for each in allowed if each.breaches)
        print(f"  by {field}: " + ", ".join(f"{name} {broke[name]}/{counts[name]}" for name in sorted(counts)))
    for title, group in (("would be refused", [each for each in flown if each.refused]), ("would be flown", allowed)):
        broken = [each for each in group if each.breaches]
        margin_m = min((each.closest_m - each.least_m for each in group), default=math.nan)
        before = sum(each.broke_before for each in group)
        figures = f": {len(broken)} broke a limit, {before} before their failure; least margin {margin_m:.1f} m"
        print(f"{len(group)} {title}{figures if group else ''}")
        if broken:
            print(f"  seeds: {' '.join(str(each.seed) for each in broken)}")
    crashed = sum(bool(each.crash) for each in every)
    print(
        f"{crashed} crashed, {len(every) - len(flown) - crashed} could not be begun, "
        f"{sum(not each.settled for each in flown)} had not settled, "
        f"and {sum(each.stage_s is None for each in flown)} were in a stage that does not end even with no failure"
    )


def timing_line(each: Timing) -> str:
    took = "NOT BEGUN" if not each.begun else "NEVER FORMED" if each.took_s is None else f"{each.took_s:.0f} s"
    took += "" if each.believed_s is None else f" (the station saw it form in {each.believed_s:.0f} s)"
    took += "" if each.merged is None else f", merged in {each.merged.after_s:.0f} s, {each.merged.error_m:.1f} m out"
    estimate = "no estimate" if each.forecast_error is None else f"estimate {each.forecast_error:+.0%}"
    return (
        f"seed {each.seed}: {each.plan}: {each.stage}{' (timed)' * each.timed}: {took}, {estimate}, "
        f"{'AVOIDED, ' * each.avoided}closest {each.closest_m:.1f} m: {verdict_on(each)}"
    )


def spread(took_s: Sequence[float | None]) -> str:
    times_s = [math.inf if each_s is None else each_s for each_s in took_s]
    return f"median {statistics.median(times_s):.0f} s, worst {max(times_s):.0f} s; {took_s.count(None)} never formed"


def summarise_timings(every: Sequence[Timing]) -> None:
    allowed = [each for each in every if each.begun and not each.refused]
    refused = [each for each in every if each.refused]
    print(f"\n{sum(not each.begun for each in every)} could not be begun")
    for title, group in (("would be refused", refused), ("would be flown", allowed)):
        able = [each for each in group if each.can_avoid]
        acted = sum(each.avoided for each in able)
        share = (
            f"; avoidance acted in {acted} of the {len(able)} that have it ({acted / len(able):.1%})" if able else ""
        )
        print(f"{len(group)} {title}: {sum(bool(each.breaches) for each in group)} broke a limit{share}")
    for stage in ("join", "rejoin"):
        timed = [each for each in allowed if each.timed and each.stage == stage]
        if not timed:
            continue
        print(f"time to form in {len(timed)} timed {stage}s: {spread([each.took_s for each in timed])}")
        if merged := [each.merged for each in timed if each.merged]:
            out_m = [each.error_m for each in merged]
            near = sum(each.forecast_error is not None and abs(each.forecast_error) <= 0.2 for each in merged)
            print(f"  until all had merged, in {len(merged)}: {spread([each.after_s for each in merged])}")
            print(f"    the worst was then out by: median {statistics.median(out_m):.1f} m, most {max(out_m):.1f} m")
            print(f"    the first estimate was within a fifth of that time in {near}")
        if errors := [abs(each.forecast_error) for each in timed if each.forecast_error is not None]:
            print(
                f"  the first estimate was within a fifth in {sum(error <= 0.2 for error in errors)} of {len(timed)}: "
                f"out by {statistics.median(errors):.0%} at the median, and {max(errors):.0%} at worst"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, help="600, or 100 with --calm")
    parser.add_argument("--first", type=int, default=12, help="seed")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="flights at once")
    parser.add_argument("--calm", action="store_true", help="avoidance on and no failure")
    parser.add_argument("--within", type=float, default=3, metavar="M", help="of its place, for --calm")
    parser.add_argument("--turbulence", type=float, metavar="MPS", help="in place of each aircraft's own light gusts")
    parser.add_argument("--mishaps", nargs="+", choices=sorted(set(MISHAPS)), default=MISHAPS, metavar="NAME")
    parser.add_argument("--fleet", choices=sorted({*FLEETS, SENSORLESS}), help="only this kind, with failures")
    parser.add_argument("--events", action="store_true", help="print them; a branch's follow those of its whole stage")
    parser.add_argument("--plan", action="store_true", help="print the first seed's plan, and fly nothing")
    options = parser.parse_args()
    seeds = range(options.first, options.first + (options.runs or (100 if options.calm else 600)))
    air = None if options.turbulence is None else {"gust_mps": 0, "turbulence_mps": options.turbulence}
    if options.plan:
        if options.calm:
            print(calm_plan(seeds[0], air).text)
        else:
            print(passing_plan(flight_number(seeds[0]), fleet=options.fleet, air=air).text)
        return
    log = print_event if options.events else None
    if options.calm:
        work, tasks = partial(fly_calmly, within_m=options.within, air=air, log=log), list(seeds)
        line, summarise = timing_line, summarise_timings
    elif CAN_FORK:
        work = partial(fly_failures, mishaps=options.mishaps, log=log, fleet=options.fleet, air=air)
        tasks = [list(group) for _, group in groupby(seeds, flight_number)]
        line, summarise = failure_line, summarise_failures
    else:
        sys.exit("failures branch from one flight by forking, which needs Linux; --calm works anywhere")
    results = []
    for result in results_of(work, tasks, 1 if options.events else min(options.jobs, len(tasks))):
        results.append(result)
        print(line(result), flush=True)
    summarise(results)
    print(f"{sum(os.times()[:4]):.0f} s of CPU")
    sys.exit(any(isinstance(each, Outcome) and each.crash for each in results))


if __name__ == "__main__":
    main()
