"""What a check finds."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import StrEnum

PAST_LIMIT = {"floor": "below the floor", "ceiling": "above the ceiling", "fence": "through the fence"}


class Level(StrEnum):
    GO = "go"
    WARNING = "warning"
    NO_GO = "no-go"


@dataclass(frozen=True, slots=True)
class Finding:
    level: Level
    topic: str
    text: str  # the figure, the limit and a remedy
    aircraft: tuple[int, ...] = ()
    place_m: tuple[float, float] | None = field(default=None, compare=False)  # east and north of the site
    code: str = ""  # stable, whatever the wording; empty in a log from before there were codes

    def at(self, place_m: Iterable[float]) -> "Finding":
        """The same, with its place on the map. Any height is dropped."""
        east_m, north_m, *_ = (round(float(each), 1) + 0.0 for each in place_m)
        return replace(self, place_m=(east_m, north_m))

    def __str__(self) -> str:
        who = f"aircraft {', '.join(map(str, self.aircraft))}: " if self.aircraft else ""
        return who + self.text


def topic_of(code: str) -> str:
    """Return the topic that a code belongs to: `link` for `link.lost`."""
    return code.partition(".")[0].replace("_", " ")


def no_go(code: str, text: str, *aircraft: int) -> Finding:
    return Finding(Level.NO_GO, topic_of(code), text, aircraft, code=code)


def warning(code: str, text: str, *aircraft: int) -> Finding:
    return Finding(Level.WARNING, topic_of(code), text, aircraft, code=code)


def verdict(findings: Iterable[Finding]) -> Level:
    return max((finding.level for finding in findings), key=list(Level).index, default=Level.GO)


def merged(findings: Iterable[Finding]) -> list[Finding]:
    """The worst first, with the same finding for several aircraft said once, at the first one's place."""
    together: dict[tuple[Level, str, str], Finding] = {}
    for finding in findings:
        key = (finding.level, finding.topic, finding.text)
        first = together.get(key, finding)
        together[key] = replace(first, aircraft=tuple(dict.fromkeys(first.aircraft + finding.aircraft)))
    return sorted(together.values(), key=lambda finding: -list(Level).index(finding.level))
