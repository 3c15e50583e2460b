"""Seeded exits of the shipped plans and of random ones, on true positions: is the minimum ever lost?"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count, islice

from gcs.checks.findings import Level, verdict
from gcs.checks.preflight import check_plan, formation_findings
from gcs.plan.loading import load_plan, shipped
from scripts.harness.exits import fly_exits, random_plan
from scripts.harness.radios import on_one_radio


def fly(job, each, joining, bytes_per_s):
    name, seed = job
    plan = on_one_radio(random_plan(seed), bytes_per_s) if name == "random" else load_plan(name)
    return name, fly_exits(plan, seed, each, joining=joining)


def judged(seed):
    """None for a plan that cannot be flown in formation at all."""
    plan = on_one_radio(random_plan(seed), options.one_radio)
    return None if verdict(formation_findings(plan)) is Level.NO_GO else verdict(check_plan(plan)) is not Level.NO_GO


def campaign(pool, jobs, each, quiet=False):
    results = []
    job = partial(importable, each=each, joining=options.joining, bytes_per_s=options.one_radio)
    for name, outcomes in pool.map(job, jobs):
        results.append((name, outcomes))
        for outcome in outcomes if not quiet else ():
            if outcome.breaches:
                print(f"  {name}: {outcome}", flush=True)
    return results


def tell(title, outcomes):
    lost, broke = (
        sum(map(test, outcomes)) for test in (lambda each: each.margin_m < 0, lambda each: bool(each.breaches))
    )
    print(
        f"{title}: {len(outcomes)} exits, {sum(not each.formed for each in outcomes)} before it had formed; "
        f"{lost} under the minimum, {broke - lost} others beyond a limit; "
        f"least margin {min(each.margin_m for each in outcomes):.1f} m",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shipped", type=int, default=2000, help="exits of the shipped plans")
    parser.add_argument("--random", type=int, default=1000, help="exits of random plans that the check passes")
    parser.add_argument("--stopped", type=int, default=20, help="random plans that it stops, flown anyway")
    parser.add_argument("--each", type=int, default=20, help="exits from each forming up")
    parser.add_argument("--first", type=int, default=1001, help="seed; those under 1000 were used for tuning")
    parser.add_argument("--plans", nargs="*", default=list(shipped("flightplans")))
    parser.add_argument("--joining", action="store_true", help="end each flight while it is still forming up")
    parser.add_argument("--one-radio", type=float, metavar="B/S", help="put each random fleet on one such link")
    options = parser.parse_args()
    from scripts.benchmarks.exits import fly as importable

    with ProcessPoolExecutor() as pool:
        names = options.plans
        jobs = [(names[n % len(names)], options.first + n) for n in range(options.shipped // options.each)]
        results = campaign(pool, jobs, options.each)
        for name in dict.fromkeys(name for name, _ in results):
            tell(name, [each for own, outcomes in results if own == name for each in outcomes])
        passed = []
        stopped = []
        for seed in count(options.first):
            if len(passed) >= options.random // options.each and len(stopped) >= options.stopped:
                break
            if (go := judged(seed)) is not None:
                (passed if go else stopped).append(("random", seed))
        if options.random:
            print(f"{len(stopped)} of {len(passed) + len(stopped)} flyable random plans are stopped for their exits")
            results = campaign(pool, islice(passed, options.random // options.each), options.each)
            tell("random plans that pass", [each for _, outcomes in results for each in outcomes])
        if options.stopped:
            results = campaign(pool, stopped[: options.stopped], options.each, quiet=True)
            needless = sum(not any(each.breaches for each in outcomes) for _, outcomes in results)
            print(
                f"of {len(results)} stopped plans, flown anyway, {needless} broke no limit in {options.each} exits each"
            )
