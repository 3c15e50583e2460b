"""The one place that turns a user's file into text."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gcs.errors import InputError

MAX_BYTES = 2_000_000
# Full-width letters and the typeset minus. NFKC would go too far: it turns ten squared into 102.
PLAIN_FORMS = {0x2212: "-"} | {0xFF01 + step: chr(0x21 + step) for step in range(94)}

_SAVE_AS_MAP = "open it in a map program such as QGIS, and save it as KML or GeoJSON"
_NOT_TEXT = {  # by their first bytes
    b"PK\x03\x04": "a zip archive; unzip it, or if it is a damaged .kmz, save it again",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"\xd0\xcf\x11\xe0": "an old Excel or Word file; save it as CSV",
    b"\0\0\x27\x0a": f"a shapefile; {_SAVE_AS_MAP}",
    b"SQLite format": f"a GeoPackage or another database; {_SAVE_AS_MAP}",
    b"%PDF": "a PDF; type the figures into a text file",
}

# With more code pages to choose from, the few accented letters of a plan are more often guessed wrongly.
_ENCODINGS = (
    "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32",
    "cp1251", "cp1252", "cp932", "gb18030", "cp949", "big5",
)  # fmt: skip


def read_text(path: Path, max_bytes: int = MAX_BYTES) -> str:
    """Read a user's file as text."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{str(path)!r}: is not a name that a file can have") from None
    if kind := next((words for mark, words in _NOT_TEXT.items() if data.startswith(mark)), None):
        raise InputError(f"{path}: is {kind}")
    if len(data) > max_bytes:
        raise InputError(f"{path}: is larger than the limit of {max_bytes:,} bytes")
    return as_text(data, path)


def as_text(data: bytes, path: Path) -> str:
    import chardet  # slow to load, and a companion reads no text

    encoding = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_ENCODINGS)["encoding"]
    if "\0" in (text := data.decode(encoding or "utf-8", "replace")):
        raise InputError(f"{path}: is not a text file; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ").lstrip("\ufeff").rstrip("\x1a")


def plain(value: Any) -> Any:
    """Normalise a key or a choice, so that it reads the same in any letter case and with stray spaces."""
    return value.translate(PLAIN_FORMS).strip().lower() if isinstance(value, str) else value


@contextmanager
def naming(*places: Path | str) -> Iterator[None]:
    """Put the file's name, and any key in it, before any error about its content."""
    try:
        yield
    except InputError as error:
        raise InputError(": ".join(map(str, (*places, error)))) from None


def beside(path: Path, name: Path) -> Path:
    """Return the file that `name` means, when it is written in the file at `path`."""
    if "\0" in str(name):
        raise InputError(f"{str(name)!r}: is not a name that a file can have")
    # Unlike Path's, these raise nothing for a name such as ~old.csv, or for a loop of links.
    return Path(os.path.realpath(path.parent / os.path.expanduser(name)))
