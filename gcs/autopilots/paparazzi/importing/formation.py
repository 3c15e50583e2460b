"""A formation file, as Paparazzi's circularFormation.py and gvf_parametric_InitTables.py read it."""

import json
import math
from typing import Any, NamedTuple

from gcs.autopilots.paparazzi.importing.notes import Notes
from gcs.errors import InputError
from gcs.formats.coordinates import number
from gcs.formats.missions import json_table, listed, member
from gcs.geo import MAX_DISTANCE_M
from gcs.guidance.graph import Graph
from gcs.guidance.vectors import wrap

_W = "desired_intervehicle_w"
_ANGLES = "desired_intervehicle_angles_degrees"
_RADIUS = "desired_stationary_radius_meters"


class Formation(NamedTuple):
    """The offsets and graph in a formation file."""

    places: dict[int, float]  # by id: the wanted theta, or the angle anticlockwise in radians
    edges: list[tuple[int, int]]
    circular: bool
    radius_m: float | None = None


def read_formation(text: str, notes: Notes) -> Formation:
    try:
        table = json.loads(text, object_pairs_hook=json_table)
    except (ValueError, RecursionError) as error:
        raise InputError(f"is neither XML nor valid JSON: {error}") from None
    ids = _ids(listed(member(table, "ids", "the formation"), "ids", 1))
    if (_W in table) == (_ANGLES in table):
        raise InputError(f"a formation needs one of {_W} and {_ANGLES}")
    circular = _ANGLES in table
    key = _ANGLES if circular else _W
    edges = _edges(listed(member(table, "topology", "the formation"), "topology"), ids)
    gaps = [number(gap, key) for gap in (table[key] if isinstance(table[key], list) else [table[key]])]
    if len(gaps) != len(edges):
        raise InputError(f"{key}: has {len(gaps)} values, but topology has {len(edges)} columns; give one for each")
    unit = math.pi / 180 if circular else 1.0
    places = _places(ids, edges, [gap * unit for gap in gaps])
    for (a, b), gap in zip(edges, gaps):
        miss = places[a] - places[b] - gap * unit
        if abs(wrap(miss, math.tau) if circular else miss) > 1e-3:
            kept = (places[a] - places[b]) / unit
            notes.left.append(f"the gap of {gap:g} from aircraft {b} to {a}: the other edges make it {kept:.4g}")
    radius_m = number(table[_RADIUS], _RADIUS) if circular and _RADIUS in table else None
    if radius_m is not None and not 0 < radius_m <= MAX_DISTANCE_M:
        raise InputError(f"{_RADIUS}: must be above 0 and at most {MAX_DISTANCE_M:,}, not {radius_m:g}")
    taken = ("ids", "topology", key, _RADIUS if circular else key)
    notes.leave("keys of the formation", (name for name in table if name not in taken))
    return Formation(places, edges, circular, radius_m)


def _ids(given: list[Any]) -> list[int]:
    ids = [number(each, "ids") for each in given]
    for index, id_ in enumerate(ids):
        if id_ not in range(1, 255) or id_ in ids[:index]:
            raise InputError(f"ids: {id_:g} must be a whole number from 1 to 254, and be given once")
    return [int(id_) for id_ in ids]


def _edges(matrix: list[Any], ids: list[int]) -> list[tuple[int, int]]:
    """Return the edges of an incidence matrix: for each column, the aircraft at its 1 and the one at its -1."""
    rows = [[number(entry, "topology") for entry in listed(row, "topology: each row")] for row in matrix]
    if len(rows) != len(ids) or len(set(map(len, rows))) != 1:
        raise InputError(f"topology: needs a row for each of the {len(ids)} ids, all of one length")
    edges = []
    for index, column in enumerate(zip(*rows), 1):
        if sorted(filter(None, column)) != [-1, 1]:
            raise InputError(f"topology: column {index} must hold one 1, one -1, and otherwise 0")
        edges.append((ids[column.index(1)], ids[column.index(-1)]))
    return edges


def _places(ids: list[int], edges: list[tuple[int, int]], gaps: list[float]) -> dict[int, float]:
    """Return each aircraft's offset.

    Walk out from the first aircraft, taking the earliest edge that reaches a new one.
    """
    if len(groups := Graph(ids, edges).groups()) > 1:
        raise InputError(f"topology: is not connected: nothing joins {groups[0]} to {groups[1]}")
    places = {ids[0]: 0.0}
    while len(places) < len(ids):
        a, b, gap = next((a, b, gap) for (a, b), gap in zip(edges, gaps) if (a in places) != (b in places))
        places |= {b: places[a] - gap} if a in places else {a: places[b] + gap}
    return {id_: places[id_] for id_ in ids}
