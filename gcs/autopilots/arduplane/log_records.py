"""The records of ArduPilot's on-board log: the .BIN, and the text .log that Mission Planner makes of it.

Each describes its own records, in FMT records. pymavlink's DFReader prints as it goes, and does not say what it had
to skip.
"""

import re
import struct
from collections.abc import Container, Iterator
from typing import Any, NamedTuple

from gcs.logs.foreign.recording import Skips
from gcs.logs.mapped_file import Bytes, release

Record = tuple[str, dict[str, Any]]  # its name, and its values in degrees, metres and seconds

SYNC = b"\xa3\x95"
FMT_HEAD = SYNC + b"\x80"
FMT_LINE = re.compile(rb"FMT *,[ \d]{1,9},[ \d]{1,9}, *(\w{1,9}) *, *(\w{0,99}) *,([\w, ]{0,999})")

_FMT = struct.Struct("<BB4s16s64s")
_CODES = {
    **{letter: (letter, 1.0) for letter in "bBhHiIqQfd"},
    "c": ("h", 0.01), "C": ("H", 0.01), "e": ("i", 0.01), "E": ("I", 0.01), "L": ("i", 1e-7), "M": ("B", 1.0),
    "g": ("e", 1.0), "n": ("4s", 1.0), "N": ("16s", 1.0), "Z": ("64s", 1.0), "a": ("64s", 1.0),
}  # fmt: skip
_TEXTS = {"MSG": "Message", "PARM": "Name"}
_POSITION = ("Lat", "Lng", "Alt", "T")
_LINE = re.compile(rb"[ \t]*(?:\xef\xbb\xbf)?(\w*)([^\r\n]*)([\r\n]*)")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|[-+]?(?:nan|inf(?:inity)?)", re.I)


class _Layout(NamedTuple):
    name: str
    unpacker: struct.Struct
    columns: list[str]
    scales: list[tuple[str, float]]


def _text(data: bytes) -> str:
    return data.partition(b"\0")[0].decode(errors="replace")


def _layout(name: str, size: int, letters: str, columns: list[str]) -> _Layout | None:
    """Return a record's layout, or None if its description does not add up."""
    if len(letters) != len(columns) or not set(letters) <= _CODES.keys():
        return None
    unpacker = struct.Struct("<" + "".join(_CODES[letter][0] for letter in letters))
    texts = {column for column, letter in zip(columns, letters) if letter in "nNZa"}
    if unpacker.size != size - 3 or texts != {_TEXTS.get(name)} - {None}:
        return None
    scales = [(column, _CODES[letter][1]) for column, letter in zip(columns, letters) if _CODES[letter][1] != 1]
    return _Layout(name, unpacker, columns, scales)


def binary_records(data: Bytes, wanted: Container[str], skips: Skips) -> Iterator[Record]:
    sizes = {0x80: 3 + _FMT.size}
    at = 0
    good = 0
    count = 0
    layouts: dict[int, _Layout | None] = {}
    while 0 <= at < len(data) - 3:
        kind = data[at + 2]
        end = at + sizes.get(kind, len(data))
        # There is no checksum. A record counts if it is whole and another, or the card's blank space, follows.
        if data[at : at + 2] != SYNC or end > len(data) or data[end : end + 1] not in (b"\xa3", b"", b"\0", b"\xff"):
            at = data.find(SYNC, at + 1)
            continue
        if at > good:
            skips.add(good, at)
        if kind == 0x80:
            number, size, name, letters, columns = _FMT.unpack_from(data, at + 3)
            if number != 0x80 and size >= 3:
                sizes[number] = size
                described = (_text(name), size, _text(letters), _text(columns).split(","))
                layouts[number] = _layout(*described) if described[0] in wanted else None
        elif layout := layouts.get(kind):
            values = dict(zip(layout.columns, layout.unpacker.unpack_from(data, at + 3)))
            for column, scale in layout.scales:
                values[column] *= scale
            if column := _TEXTS.get(layout.name, ""):
                values[column] = _text(values[column])
            yield layout.name, values
        at = good = end
        count += 1
        if count % 500_000 == 0:
            release(data)
    if data[good : good + 4096].strip(b"\0\xff"):
        skips.add(good, len(data))


def text_records(data: Bytes, wanted: Container[str], skips: Skips) -> Iterator[Record]:
    """Read a text log, whose numbers are scaled already. Anything before the first FMT is an old board's greeting."""
    layouts: dict[bytes, list[tuple[str, str]]] = {}
    for found in FMT_LINE.finditer(data):  # a description may come after the first record of its kind
        layouts.setdefault(found[1], _columns(found))
    begun = False
    for line in _LINE.finditer(data):
        name = line[1]
        if name == b"FMT" and (described := FMT_LINE.match(data, line.start(1))):
            layouts[described[1]] = _columns(described)
            begun = True
        elif name not in layouts:
            if (begun or name.decode() in wanted) and (name or line[2].strip(b" \t,\x1a\0")):
                skips.add(*line.span())
        elif name.decode() in wanted:
            try:
                values = _values(layouts[name], line[2].decode(errors="replace"))
            except ValueError:
                skips.add(*line.span())
                continue
            if not line[3] and list(values)[-1] in _POSITION:
                skips.add(*line.span())  # the file may have been cut in the middle of that number
            else:
                yield name.decode(), values


def _columns(described: re.Match[bytes]) -> list[tuple[str, str]]:
    """Return each column's name, and the letter of its type."""
    names = [name.strip() for name in described[3].decode().rstrip(", ").split(",")]
    return list(zip(names, described[2].decode().ljust(len(names), "f")))


def _values(columns: list[tuple[str, str]], text: str) -> dict[str, Any]:
    """Parse one row. The last text may hold commas, and a mode may be given by name. Raises ValueError."""
    before, *words = text.rstrip(", \t\x1a").split(",", len(columns))
    if before.strip():
        raise ValueError(before)
    values: dict[str, Any] = {}
    for (name, letter), word in zip(columns, map(str.strip, words), strict=True):
        number = _NUMBER.fullmatch(word)
        if not number and letter not in "nNZaM":
            raise ValueError(word)
        values[name] = float(word) if number and letter not in "nNZa" else word
    return values
