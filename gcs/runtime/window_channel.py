"""The local channel between a station and its windows: where to find it, and what is said on it.

Only this user can open it: its address and its key are in a file that nobody else can read.
Messages are a type name and JSON, never pickles.
"""

import json
import os
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any, get_args

from pydantic import TypeAdapter
from pydantic_core import to_json

from gcs.folders import data_folder
from gcs.logs.records import Record
from gcs.runtime.requests import Preview, Request
from gcs.station.commands.results import Result

MAX_MESSAGE_BYTES = 8_000_000
BACKLOG_SNAPSHOTS = 300


@dataclass
class Ended:
    """The station's last message. A channel that closes without it means that the station died."""


@dataclass
class Answer:
    """The result of one of a window's requests, which are numbered from 0 in the order sent."""

    number: int
    result: Preview | Result


@dataclass
class Listing:
    """Where a running station can be reached."""

    pid: int
    title: str
    log: str
    address: str
    key_hex: str
    kind: str = "flight"  # or rehearsal

    @property
    def path(self) -> Path:
        return data_folder("running") / f"{self.pid}.json"

    def publish(self) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        self.path.unlink(missing_ok=True)
        with open(os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w", encoding="utf-8") as file:
            json.dump(asdict(self), file)

    def withdraw(self) -> None:
        with suppress(OSError):  # Windows refuses while another process reads it; the next reader then clears it away
            self.path.unlink()


def listings() -> list[Listing]:
    """Return the listings, newest first. A station that was killed leaves its listing behind."""
    found = []
    for path in data_folder("running").glob("*.json"):
        with suppress(OSError, ValueError, TypeError):
            found.append((path.stat().st_mtime, Listing(**json.loads(path.read_bytes()))))
    return [listing for _, listing in sorted(found, key=lambda pair: -pair[0])]


_TYPES = {kind.__name__.encode(): kind for kind in (*get_args(Record), *get_args(Request), Answer, Ended)}


@cache
def _adapter(name: bytes) -> TypeAdapter[Any]:
    return TypeAdapter(_TYPES[name])


def seal(message: object, encoded: bytes | None = None) -> bytes:
    """Encode a message, reusing its JSON if that is given."""
    return type(message).__name__.encode() + b" " + (encoded or to_json(message))


def unseal(data: bytes) -> Any:
    """Decode a message. Raises ValueError."""
    name, _, body = data.partition(b" ")
    if name not in _TYPES:
        raise ValueError("unknown message")
    return _adapter(name).validate_json(body)
