"""What the user must be told about an import."""

from collections.abc import Iterable
from dataclasses import dataclass, field

_MOST_NAMES = 40


@dataclass
class Notes:
    """What an import assumed, and what it left out."""

    assumed: list[str] = field(default_factory=list)
    left: list[str] = field(default_factory=list)

    def leave(self, what: str, names: Iterable[str]) -> None:
        """List `names` as not carried over, if there are any."""
        if unique := list(dict.fromkeys(names)):
            more = f" and {len(unique) - _MOST_NAMES} more" if len(unique) > _MOST_NAMES else ""
            self.left.append(f"{what}: {', '.join(unique[:_MOST_NAMES])}{more}")

    def lines(self) -> list[str]:
        """Return the notes as lines of text.

        Names come from other people's files, so nothing but printable text gets through.
        """
        lines = []
        for title, entries in (("Check these:", self.assumed), ("Not carried over:", self.left)):
            if entries:
                lines += [title, *(f"- {entry}" for entry in entries)]
        return ["".join(letter if letter.isprintable() else " " for letter in line) for line in lines]
