"""What a check finds."""

from collections.abc import Iterable
from dataclasses import dataclass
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

    def __str__(self) -> str:
        who = f"aircraft {', '.join(map(str, self.aircraft))}: " if self.aircraft else ""
        return who + self.text


def no_go(topic: str, text: str, *aircraft: int) -> Finding:
    return Finding(Level.NO_GO, topic, text, aircraft)


def warning(topic: str, text: str, *aircraft: int) -> Finding:
    return Finding(Level.WARNING, topic, text, aircraft)


def verdict(findings: Iterable[Finding]) -> Level:
    return max((finding.level for finding in findings), key=list(Level).index, default=Level.GO)


def merged(findings: Iterable[Finding]) -> list[Finding]:
    """The worst first, with the same finding for several aircraft said once."""
    together: dict[tuple[Level, str, str], tuple[int, ...]] = {}
    for finding in findings:
        key = (finding.level, finding.topic, finding.text)
        together[key] = together.get(key, ()) + finding.aircraft
    found = [Finding(*key, tuple(dict.fromkeys(aircraft))) for key, aircraft in together.items()]
    return sorted(found, key=lambda finding: -list(Level).index(finding.level))
