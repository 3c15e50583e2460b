"""Adds and removes aircraft and phases, and links the aircraft. The lists that name each aircraft are kept in step."""

from contextlib import suppress
from itertools import count, pairwise
from typing import Any

from gcs.guidance.graph import Graph
from gcs.links.address import LOOPBACK
from gcs.ui.planner.model.tables import Data, entries, number, points, put, remove_entry, table_at, word

_FIRST_PORT = 14550
_PORT_STEP = 10  # as ArduPilot's simulator numbers them
_PER_AIRCRAFT = ("offsets", "shifts_m")


def ids(data: Data) -> list[int]:
    """Return the aircraft's ids, with 0 for one that cannot be read."""
    return [int(number(entry.get("id")) or 0) for entry in entries(data, "aircraft")]


def add_aircraft(data: Data, **given: Any) -> None:
    """Add a copy of the last aircraft, with a new id and link."""
    fleet = entries(data, "aircraft")
    taken = ids(data)
    links = (f"udpin:{LOOPBACK}:{port}" for port in count(_FIRST_PORT, _PORT_STEP))
    entry: Data = {
        "id": next(id_ for id_ in count(1) if id_ not in taken),
        "airframe": "wing",
        "link": next(link for link in links if all(link != each.get("link") for each in fleet)),
    }
    entry |= {key: value for each in fleet[-1:] for key, value in each.items() if key in ("airframe", "guidance")}
    entry |= given
    if fleet and _has_own_links(data):
        _set_edges(data, [*edges(data), (taken[-1], entry["id"])])
    data["aircraft"] = [*fleet, entry]
    for phase in entries(data, "phase"):
        for key, value in zip(_PER_AIRCRAFT, (0, [0, 0, 0])):
            if isinstance(phase.get(key), list):
                phase[key].append(value)


def remove_aircraft(data: Data, index: int) -> None:
    id_ = ids(data)[index]
    if _has_own_links(data):
        ends = [a + b - id_ for a, b in edges(data) if id_ in (a, b)]
        _set_edges(data, [*(edge for edge in edges(data) if id_ not in edge), *pairwise(ends)])
    remove_entry(data, "aircraft", index)
    if id_ not in ids(data):
        _rename_in_rehearsal(data, id_, None)
    for phase in entries(data, "phase"):
        for key in _PER_AIRCRAFT:
            if isinstance(phase.get(key), list):
                del phase[key][index : index + 1]


def set_id(data: Data, index: int, given: Any) -> None:
    old = ids(data)[index]
    new = int(number(given) or 0)
    if new and new not in ids(data) and ids(data).count(old) == 1:
        _rename_in_rehearsal(data, old, new)
        if _has_own_links(data):
            _set_edges(data, [(new if a == old else a, new if b == old else b) for a, b in edges(data)])
    put(data, ("aircraft", index), "id", given)


def edges(data: Data) -> list[tuple[int, int]]:
    formation = table_at(data, ("formation",))
    if _has_own_links(data):
        return [(int(a), int(b)) for a, b in points(formation["graph"], 2)]
    with suppress(ValueError, IndexError):
        return Graph.named(word(formation, "graph", "cycle"), ids(data)).edges
    return []


def toggle_edge(data: Data, a: int, b: int) -> None:
    others = [edge for edge in edges(data) if set(edge) != {a, b}]
    _set_edges(data, others if len(others) < len(edges(data)) else [*others, (a, b)])


def set_graph(data: Data, kind: str | None) -> None:
    """Set the formation's graph. With no kind, the present links are written out, to be changed one by one."""
    if kind is None:
        _set_edges(data, edges(data))
    else:
        put(data, ("formation",), "graph", kind)


def add_phase(data: Data) -> None:
    data["phase"] = [*entries(data, "phase"), {}]


def phase_names(data: Data) -> list[str]:
    """Return the phases' names. The plan as it begins is phase 1."""
    names = ["the start", *(each.get("name") for each in entries(data, "phase"))]
    return [f"Phase {n}: {name}" if name else f"Phase {n}" for n, name in enumerate(names, 1)]


def _rename_in_rehearsal(data: Data, old: int, new: int | None) -> None:
    """Update an aircraft's id in the rehearsal's faults and timed commands.

    They have no page, so one that named a missing aircraft could not be mended here.
    """
    for heading in ("fault", "order"):
        given = table_at(data, ("sitl",)).get(heading, [])
        before = given if isinstance(given, list) else [given]
        after = []
        for entry in before:
            named = entry.get("aircraft") if isinstance(entry, dict) else None
            listed = named if isinstance(named, list) else [named]
            if old not in map(number, listed):
                after.append(entry)
            # One that is left with no aircraft is dropped, since a command that names none is for all.
            elif left := [id_ for each in listed if (id_ := new if number(each) == old else each)]:
                after.append(entry | {"aircraft": left if isinstance(named, list) else left[0]})
        if after != before:
            put(data, ("sitl",), heading, after or None)


def _has_own_links(data: Data) -> bool:
    return isinstance(table_at(data, ("formation",)).get("graph"), list)


def _set_edges(data: Data, wanted: list[tuple[int, int]]) -> None:
    once = {frozenset(edge): list(edge) for edge in wanted}
    put(data, ("formation",), "graph", list(once.values()))
