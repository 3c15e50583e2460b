"""The results of checks."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from itertools import groupby

PAST_LIMIT = {"floor": "below the floor", "ceiling": "above the ceiling", "fence": "through the fence"}


class Level(StrEnum):
    """How serious a finding is."""

    GO = "go"
    WARNING = "warning"
    NO_GO = "no-go"


@dataclass(frozen=True, slots=True)
class Finding:
    """One thing that a check found wrong."""

    level: Level
    topic: str
    text: str  # the figure, the limit and a remedy
    aircraft: tuple[int, ...] = ()
    place_m: tuple[float, float] | None = field(default=None, compare=False)  # east and north of the site
    code: str = ""  # stable, whatever the wording; empty in a log from before there were codes

    def at(self, place_m: Iterable[float]) -> "Finding":
        """Return the finding with its place on the map. Any altitude is dropped."""
        east_m, north_m, *_ = (round(float(each), 1) + 0.0 for each in place_m)
        return replace(self, place_m=(east_m, north_m))

    def __str__(self) -> str:
        return f"{aircraft_words(self.aircraft)}: {self.text}" if self.aircraft else self.text


def id_list(ids: Collection[int]) -> str:
    """Write ids as a short list, such as "1, 2, 5-9"."""
    runs = [[id_ for _, id_ in run] for _, run in groupby(enumerate(sorted(ids)), lambda each: each[1] - each[0])]
    return ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 2 else ", ".join(map(str, run)) for run in runs)


def aircraft_words(ids: Sequence[int]) -> str:
    """Name some aircraft, such as `aircraft 1-8, 11`. A pair keeps its order."""
    return f"aircraft {id_list(ids) if len(ids) > 2 else ', '.join(map(str, ids))}"


def topic_of(code: str) -> str:
    """Return the topic that a code belongs to: `link` for `link.lost`."""
    return code.partition(".")[0].replace("_", " ")


def no_go(code: str, text: str, *aircraft: int) -> Finding:
    return Finding(Level.NO_GO, topic_of(code), text, aircraft, code=code)


def warning(code: str, text: str, *aircraft: int) -> Finding:
    return Finding(Level.WARNING, topic_of(code), text, aircraft, code=code)


def verdict(findings: Iterable[Finding]) -> Level:
    """Return the worst level among the findings."""
    return max((finding.level for finding in findings), key=list(Level).index, default=Level.GO)


def merged(findings: Iterable[Finding]) -> list[Finding]:
    """Return the findings, worst first, with one that several aircraft share given once, at the first one's place."""
    together: dict[tuple[Level, str, str], Finding] = {}
    for finding in findings:
        key = (finding.level, finding.topic, finding.text)
        first = together.get(key, finding)
        together[key] = replace(first, aircraft=tuple(dict.fromkeys(first.aircraft + finding.aircraft)))
    return sorted(together.values(), key=lambda finding: -list(Level).index(finding.level))
