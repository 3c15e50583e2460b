"""What a Paparazzi .log says of its .data file: each message's fields and their units, and the names of the blocks."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from gcs.autopilots.paparazzi.wire.messages import Dictionary
from gcs.errors import InputError
from gcs.formats.text import read_text
from gcs.formats.xmlfile import MAX_XML_BYTES, parse_xml

_LENGTHS = {"m": 1.0, "dm": 0.1, "cm": 0.01, "mm": 0.001}
_SPEEDS = {f"{unit}/s": factor for unit, factor in _LENGTHS.items()}
_DEG = math.pi / 180
_ANGLES = {"rad": 1.0, "deg": _DEG, "decideg": _DEG / 10, "centideg": _DEG / 100}
# Each field that has a unit: those that it may be in, and the one that it has today.
_UNITS = {
    "GPS": {
        "utm_east": (_LENGTHS, "cm"), "utm_north": (_LENGTHS, "cm"), "alt": (_LENGTHS, "mm"),
        "course": (_ANGLES, "decideg"), "speed": (_SPEEDS, "cm/s"), "climb": (_SPEEDS, "cm/s"),
        "itow": ({"s": 1.0, "ms": 0.001}, "ms"),
    },
    "ATTITUDE": {"phi": (_ANGLES, "rad"), "psi": (_ANGLES, "rad")},
    "DESIRED": {"roll": (_ANGLES, "rad"), "climb": (_SPEEDS, "m/s")},
    "AIRSPEED": {"airspeed": (_SPEEDS, "m/s")},
}  # fmt: skip


class Definitions(NamedTuple):
    """The message layouts and block names in a .log file."""

    fields: dict[str, list[tuple[str, str]]]  # of each message: the name, and the unit if one is given
    blocks: dict[int, list[str]]
    started_unix_s: float | None

    @classmethod
    def built_in(cls) -> "Definitions":
        layouts = Dictionary.built_in().by_name
        return cls({name: [(each[0], "") for each in layout.fields] for name, layout in layouts.items()}, {}, None)

    def factors(self, message: str) -> dict[str, float]:
        """Return the factors that turn a message's fields into metres, radians and seconds. Raises InputError."""
        factors = {}
        given = dict(self.fields.get(message, ()))
        for name, (known, usual) in _UNITS.get(message, {}).items():
            if (unit := given.get(name) or usual) not in known:
                raise InputError(f"gives {name} of the message {message} in {unit!r}, a unit that gcs does not know")
            factors[name] = known[unit]
        return factors


def read_definitions(path: Path) -> Definitions:
    """Read the definitions in a .log file.

    Only the parts that we need are parsed: the users' own files are pasted into the rest, however malformed.
    """
    text = read_text(path, MAX_XML_BYTES)
    start, end = (
        max((each.start() for each in re.finditer(tag, text, re.I)), default=-1) for tag in ("<protocol", "</protocol>")
    )
    if not 0 <= start < end:
        raise InputError(f"{path}: has no message definitions")
    # Old versions have a class of telemetry for each of their two processors. The autopilot's has the last word.
    groups = {
        each.get("name", "").strip().lower(): each for each in parse_xml(text[start : end + len("</protocol>")], path)
    }
    fields = {
        message.get("name", "").strip(): [
            (field.get("name", "").strip(), field.get("unit", "").strip().lower()) for field in message.iter("field")
        ]
        for name in sorted(groups, reverse=True)
        if name.startswith("telemetry")
        for message in groups[name].iter("message")
    }
    if not fields:
        raise InputError(f"{path}: defines no telemetry messages")
    blocks = {}
    for part in text[:start].split("<aircraft ")[1:]:
        id_ = re.search(r'ac_id="(\d{1,3})"', part[:20_000], re.I)
        tags = re.findall(r"<block [^<>]{0,500}", part)
        # A generated flight plan numbers its blocks. In the user's own, an included procedure shifts them.
        if (
            id_
            and tags
            and (' no="' in tags[0].lower() or not re.search("<include [^<>]{0,500}procedure=", part, re.I))
        ):
            names = (re.search(r' name="([^"]*)"', tag, re.I) for tag in tags)
            blocks[int(id_[1])] = [name[1] if name else "" for name in names]
    started = re.search(r"""time_of_day=["'](\d{1,11}\.?\d*)["']""", text[:start], re.I)
    return Definitions(fields, blocks, float(started[1]) if started else None)
