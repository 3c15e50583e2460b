"""The records of our log: their topics, their JSON and their schemas. docs/logs.md describes them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeAlias

import orjson
from pydantic import TypeAdapter
from pydantic_core import from_json, to_json, to_jsonable_python

from gcs.checks.findings import topic_of
from gcs.geo import Enu
from gcs.station.fleet.state import FAILSAFE_TAKEOVER, Alert, Closest, Event, Sample, Snapshot

LOG_FORMAT = 1
INVALID_RUN = "spoilt.invalid_run"  # the code of the event that ends a rehearsal whose figures mean nothing
INVALID_RUN_TOPIC = topic_of(INVALID_RUN)

_AIRCRAFT_AT_ONCE = 8


@dataclass(slots=True)
class Opening:
    """The first record, and again whenever the plan changes. The recorder repeats the latest, unchanged."""

    t_s: float
    format: int
    kind: str  # rehearsal or flight
    started_unix_s: float
    seed: int | None
    plan: dict[str, Any]


@dataclass(slots=True)
class OperatorCommand:
    """Something that the operator did, or that was done in the operator's name."""

    t_s: float
    by: str
    verb: str
    aircraft: tuple[int, ...] = ()
    detail: str = ""


@dataclass(slots=True)
class Truth:
    """Where a rehearsal's aircraft really were. The station never sees it."""

    t_s: float
    aircraft: list[int]
    positions_m: list[Enu]
    closest: Closest | None  # since the record before
    breaches: list[Alert]  # the plan's limits that are broken now


Record: TypeAlias = Opening | OperatorCommand | Event | Snapshot | Sample | Truth

TOPICS: dict[type[Record], str] = {
    Opening: "/plan",
    OperatorCommand: "/operator",
    Event: "/events",
    Snapshot: "/fleet",
    Sample: "/aircraft",
    Truth: "/truth",
}
# The names that log format 1 stores.
NAMES = {kind: kind.__name__ for kind in TOPICS} | {OperatorCommand: "Deed"}
KINDS = {name: kind for kind, name in NAMES.items()}


def topic(record: Record) -> str:
    return f"/aircraft/{record.aircraft}" if isinstance(record, Sample) else TOPICS[type(record)]


def encode(record: Record, serve_links: Callable[[], None] = lambda: None) -> bytes:
    """Return a record's JSON. A large snapshot is encoded in parts, and `serve_links` is called after each."""
    if not isinstance(record, (Sample, Snapshot, Truth)):
        return to_json(record, inf_nan_mode="null")
    if not isinstance(record, Snapshot) or len(record.aircraft) <= _AIRCRAFT_AT_ONCE:
        return _quickly(record)
    whole = _quickly(replace(record, aircraft=[], edges=[]))
    for name, items in ((b"aircraft", record.aircraft), (b"edges", record.edges)):
        parts = []
        for at in range(0, len(items), _AIRCRAFT_AT_ONCE):
            parts.append(_quickly(items[at : at + _AIRCRAFT_AT_ONCE])[1:-1])
            serve_links()
        whole = whole.replace(b'"%s":[]' % name, b'"%s":[%s]' % (name, b",".join(parts)), 1)
    return whole


def _quickly(value: object) -> bytes:
    """Encode with orjson, which is several times faster than pydantic. That takes what orjson does not know."""
    return orjson.dumps(value, to_jsonable_python)


def decode(kind: type[Record], data: bytes) -> Record:
    """Return the record that this JSON holds. Raises ValueError."""
    record = _adapter(NAMES[kind]).validate_json(data)
    for state in record.aircraft if isinstance(record, Snapshot) else ():
        if state.fault == "failsafe":  # all that marks it in a log from before there were codes
            state.fault_code = FAILSAFE_TAKEOVER
    return record


def format_of(opening: bytes) -> int:
    """Return an opening's format number, read on its own since a newer format may change everything else."""
    try:
        return int(from_json(opening)["format"])
    except (ValueError, KeyError, TypeError, OverflowError):
        return 0


@cache
def _adapter(name: str) -> TypeAdapter[Record]:
    return TypeAdapter(KINDS[name])


def schema(kind: type[Record]) -> dict[str, Any]:
    """Return a JSON Schema with no references or alternatives, which Foxglove cannot follow."""
    whole = _adapter(NAMES[kind]).json_schema()

    def simple(node: dict[str, Any]) -> dict[str, Any]:
        if "$ref" in node:
            return simple(whole["$defs"][node["$ref"].rsplit("/", 1)[1]])
        if "anyOf" in node:
            return simple(node["anyOf"][0])
        if "type" not in node:
            return {}
        if node["type"] == "array":
            return {"type": "array", "items": simple(node.get("items") or node.get("prefixItems", [{}])[0])}
        if node["type"] == "object":
            return {
                "type": "object",
                "properties": {k: simple(v) for k, v in node.get("properties", {}).items()},
            }
        return {"type": node["type"]}

    return simple(whole)
