"""The one place that turns a user's file into text."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gcs.errors import InputError

MAX_BYTES = 2_000_000
# Full-width letters and the typeset minus. NFKC would go too far: it turns ten squared into 102.
PLAIN_FORMS = {0x2212: "-"} | {0xFF01 + step: chr(0x21 + step) for step in range(94)}

_DECLARED = re.compile(rb"""\s*<\?xml[^<>]*encoding=["']((?:iso|win|cp|koi|shift|gb|euc|big|mac)[\w-]*)["']""", re.I)
# In East Asian code pages, a letter's second byte can be that of a backslash, which would end a string.
_DOUBLE_BYTE = re.compile(rb"[\x81-\xfe].[\x81-\xfe]\\|[\x81-\xfe]\\[\x81-\xfe]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, max_bytes: int = MAX_BYTES) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{str(path)!r}: is not a name that a file can have") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: is larger than the limit of {max_bytes:,} bytes")
    if data.startswith(b"PK\x03\x04"):
        raise InputError(f"{path}: is a zip archive, as .kmz and .xlsx files are; save it as KML or CSV")
    try:
        text = _decode(data)
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: is not a text file; save it as UTF-8")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\u00a0", " ")
    return text.lstrip("\ufeff").rstrip("\x1a")


def plain(value: Any) -> Any:
    """Keys and choices read the same in any letter case and with stray spaces."""
    return value.translate(PLAIN_FORMS).strip().lower() if isinstance(value, str) else value


@contextmanager
def naming(*places: Path | str) -> Iterator[None]:
    """Puts the file's name, and any key in it, before any complaint about its content."""
    try:
        yield
    except InputError as error:
        raise InputError(": ".join(map(str, (*places, error)))) from None


def beside(path: Path, name: Path) -> Path:
    """The file that `name` means, when it is written in the file at `path`."""
    if "\0" in str(name):
        raise InputError(f"{str(name)!r}: is not a name that a file can have")
    # Unlike Path's, these raise nothing for a name such as ~old.csv, or for a loop of links.
    return Path(os.path.realpath(path.parent / os.path.expanduser(name)))


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    if b"\0" in data[:2]:
        return data.decode("utf-16-be" if data[0] == 0 else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        data = data.removeprefix(codecs.BOM_UTF8)
    if declared := _DECLARED.match(data):
        with suppress(LookupError, UnicodeError):
            return data.decode(declared[1].decode())
    if _DOUBLE_BYTE.search(data):
        for encoding in ("cp932", "gbk", "cp950"):
            with suppress(UnicodeError):
                return data.decode(encoding)
    # Keys and numbers are ASCII, so the wrong code page can spoil only a name or a comment.
    return data.decode("cp1252", errors="replace")
