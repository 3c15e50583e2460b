"""Puts the breaches that the exits would cause into a few findings."""

from collections.abc import Iterable, Iterator

from gcs.checks.exits.judging import Breach
from gcs.checks.findings import PAST_LIMIT, Finding, no_go
from gcs.checks.ground import unknown_words
from gcs.checks.track import in_words
from gcs.plan.floor import Spot
from gcs.plan.plan import Plan


def exit_findings(plan: Plan, breaches: Iterable[Breach], remedy: str) -> Iterator[Finding]:
    """One for each limit. It tells of the worst case, and bars every aircraft that has one."""
    by_limit: dict[str, list[Breach]] = {}
    for breach in breaches:
        by_limit.setdefault(breach.limit, []).append(breach)
    for limit, found in by_limit.items():
        worst = max(found, key=lambda breach: breach.by_m)
        least_m = plan.file.formation.min_separation_m
        who = " and ".join(map(str, worst.aircraft))
        place_m = worst.place_m or plan.exits[worst.aircraft[0]].centre_m[:2]
        if limit == "separation":
            what = f"{who} may come within {least_m - worst.by_m:.1f} m, and the minimum is {least_m:g} m; {remedy}"
        elif limit == "terrain" and plan.ground is not None:
            why = unknown_words(plan.ground, Spot(worst.by_m, place_m, worst.reach_m))
            what = f"it may fly over unknown ground at {in_words(place_m)}: {why}"
        else:
            over = f" over the ground at {in_words(place_m)}" * (limit == "floor" and plan.ground is not None)
            what = f"it may go {worst.by_m:.1f} m {PAST_LIMIT[limit]}{over}; {remedy}"
        stage = f"in {worst.stage}, " if worst.stage else ""
        ids = sorted({id_ for breach in found for id_ in breach.aircraft})
        yield no_go("exit", f"{stage}if {worst.cause}, {what}", *ids).at(place_m)
