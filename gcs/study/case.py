"""A whole case, checked across its tables. Its arrays have a column for each robot."""

import os
import re
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gcs.errors import InputError, suggest
from gcs.formats.text import naming, plain, read_text
from gcs.guidance import syntax
from gcs.guidance.formula import Formula, FormulaError, coordinate_names
from gcs.guidance.graph import Graph, GraphError
from gcs.guidance.shape import Array, Jets, Shape, ShapeError
from gcs.guidance.vectors import Vector
from gcs.plan.loading import parse_toml, validated
from gcs.study.schema import MAX_ROBOTS, CaseFile, Formulas

MAX_BARRIER_ROBOTS = 100  # the programs are dense, and any pair may be near
MAX_COMPLETE_ROBOTS = 250
MAX_RECORDED = 50_000_000  # numbers in a history, which bounds the memory


class Case:
    """A validated study case; building one may raise InputError. In `start`, what the file leaves to chance is NaN."""

    def __init__(self, file: CaseFile, name: str) -> None:
        self.file = file
        self.name = file.name or name
        self.robots = sum(group.count for group in file.robots)
        if self.robots > MAX_ROBOTS:
            raise InputError(f"robots: there are {self.robots}; the limit is {MAX_ROBOTS}")
        self.coordinates = len(file.u) if file.u else 1
        self.axes, self.shapes = _shapes(file, self.coordinates)
        self.k = _gains("k", file.k, self.axes, "axis")
        self.kc = _gains("kc", file.kc, self.coordinates, "coordinate")
        self.phases = _stages(file, file.u or ((-1.0) ** self.axes,))
        self.edges = _edges(file, self.robots)
        self.offsets = self._columns("offset", self.coordinates, 0.0)
        self.start = np.vstack(
            [self._columns("start", self.axes, np.nan), self._columns("start_w", self.coordinates, np.nan)]
        )
        if file.samples * (self.start.size + len(self.edges) * self.coordinates) > MAX_RECORDED:
            raise InputError(f"samples: {file.samples} of this many robots and edges would fill the memory; take fewer")
        if file.barrier and not 2 <= self.robots <= MAX_BARRIER_ROBOTS:
            raise InputError(f"barrier: needs 2 to {MAX_BARRIER_ROBOTS} robots, not {self.robots}")
        if file.barrier and file.barrier.sensing and file.barrier.sensing <= file.barrier.radius:
            raise InputError("barrier.sensing: must be above the radius, or it acts only once the distance is lost")

    def jets(self, w: Array) -> Jets:
        """Evaluate each robot's own shape, at its own w."""
        if len(self.shapes) == 1:
            return self.shapes[0][0].jets(w)
        parts = [shape.jets(w[:, robots]) for shape, robots in self.shapes]
        return Jets(*(np.concatenate(part, axis=-1) for part in zip(*parts)))

    def _columns(self, key: str, size: int, default: float) -> Array:
        columns: list[Vector] = []
        for number, group in enumerate(self.file.robots, 1):
            where = f"robots[{number}].{key}"
            rows = getattr(group, key)
            if rows is None:
                columns += [[default] * size] * group.count
                continue
            if any(len(row) != size for row in rows):
                raise InputError(f"{where}: needs {size} for a robot; a row for each robot is written [[...], [...]]")
            if len(rows) not in (1, group.count):
                raise InputError(f"{where}: has {len(rows)} rows, but count is {group.count}")
            try:
                terms = [[syntax.parse(text, ("i", "n")) for text in row] for row in rows]
                for row in terms * (group.count // len(terms)):
                    names = {"i": len(columns) + 1.0, "n": float(self.robots)}
                    columns.append([syntax.evaluate(term, names) for term in row])
            except ShapeError as error:
                raise InputError(f"{where}: {error}") from None
        return np.array(columns).T


def shipped_cases() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).with_name("cases").glob("*.toml"))}


def load_case(name: str | Path) -> Case:
    """Read a case from a path or by its shipped name. Raises InputError."""
    path = Path(name)
    ready = shipped_cases()
    if not os.path.isfile(path):
        if plain(str(name)) not in ready:
            raise InputError(f"{str(name)!r} is neither a file nor a shipped case; {suggest(str(name), ready)}")
        path = ready[plain(str(name))]
    file = validated(CaseFile, parse_toml(read_text(path), path), path)
    with naming(path):
        return Case(file, path.stem)


def _shapes(file: CaseFile, coordinates: int) -> tuple[int, list[tuple[Shape, slice]]]:
    """Return the number of axes, and the shape of each run of robots that share one."""
    build = cache(lambda texts: Formula(texts, [None] * coordinates))
    shapes: list[tuple[Shape, slice]] = []
    axes = end = 0
    for number, group in enumerate(file.robots, 1):
        where = f"robots[{number}].shape" if group.shape else "shape"
        table: Formulas | None = group.shape or file.shape
        if table is None:
            raise InputError(f"shape: is missing; add [shape], or [robots.shape] to group {number}")
        axes = axes or len(table.texts())
        if len(table.texts()) != axes:
            raise InputError(f"{where}.z: 2D and 3D cannot mix; give every shape a z, or none")
        try:
            shape = build(tuple(table.texts()))
        except FormulaError as error:
            named = set(re.findall(r"\bw\d*\b", table.texts()[error.axis]))
            hint = "; there is one coordinate for each entry of u" if named - set(coordinate_names(coordinates)) else ""
            raise InputError(f"{where}.{'xyz'[error.axis]}: {error}{hint}") from None
        first = shapes.pop()[1].start if shapes and shapes[-1][0] is shape else end
        end += group.count
        shapes.append((shape, slice(first, end)))
    return axes, shapes


def _gains(key: str, given: Sequence[float], size: int, each: str) -> list[float]:
    if len(given) not in (1, size):
        raise InputError(f"{key}: must be one number, or one for each {each} ({size}), not {len(given)}")
    return list(given) * (size // len(given))


def _stages(file: CaseFile, u: Vector) -> list[tuple[float, float, Vector]]:
    """Return each period of constant u: its start, its end and its u."""
    phases = []
    since_s = 0.0
    for number, change in enumerate(file.change, 1):
        if not since_s < change.at_s < file.duration_s:
            raise InputError(f"change[{number}].at_s: must be between {since_s:g} and {file.duration_s:g}")
        if len(change.u) != len(u):
            raise InputError(f"change[{number}].u: needs one entry for each coordinate ({len(u)})")
        phases.append((since_s, change.at_s, u))
        since_s = change.at_s
        u = change.u
    return [*phases, (since_s, file.duration_s, u)]


def _edges(file: CaseFile, robots: int) -> NDArray[np.intp]:
    """Return the edges as pairs of columns. The file counts robots from 1."""
    ids = range(1, robots + 1)
    if file.graph == "complete" and robots > MAX_COMPLETE_ROBOTS:
        raise InputError(f"graph: a complete graph may have {MAX_COMPLETE_ROBOTS} robots at most, not {robots}")
    try:
        graph = Graph.named(file.graph, ids) if isinstance(file.graph, str) else Graph(ids, file.graph)
    except GraphError as error:
        raise InputError(f"graph: {error}") from None
    if len(groups := graph.groups()) > 1:
        raise InputError(f"graph: is not connected; add an edge such as [{groups[0][-1]}, {groups[1][0]}]")
    return np.array(graph.edges, np.intp).reshape(-1, 2) - 1
