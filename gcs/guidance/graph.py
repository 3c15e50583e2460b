"""The communication graph: an undirected graph over aircraft ids."""

from collections.abc import Iterable, Sequence
from itertools import combinations, pairwise

from gcs.errors import InputError, suggest

GRAPH_KINDS = ("cycle", "line", "star", "complete")


class GraphError(InputError):
    """The edges do not make a usable graph."""


class Graph:
    """An undirected graph, with each node's neighbours. Raises GraphError for a bad edge."""

    def __init__(self, nodes: Sequence[int], edges: Iterable[Sequence[int]]) -> None:
        self.nodes = tuple(nodes)
        self.neighbours: dict[int, list[int]] = {node: [] for node in nodes}
        self.edges: list[tuple[int, int]] = []
        for a, b in edges:
            for end in (a, b):
                if end not in self.neighbours:
                    raise GraphError(f"edge [{a}, {b}] names {end}, but the ids are {list(nodes)}")
            if a == b:
                raise GraphError(f"edge [{a}, {b}] joins an aircraft to itself; name two different ids")
            if b not in self.neighbours[a]:
                self.neighbours[a].append(b)
                self.neighbours[b].append(a)
                self.edges.append((a, b))

    @classmethod
    def named(cls, kind: str, nodes: Sequence[int]) -> "Graph":
        """Return a graph of a named kind over `nodes` in their order. The hub of a star is the first."""
        match kind:
            case "cycle":
                return cls(nodes, pairwise([*nodes, nodes[0]] if len(nodes) > 2 else nodes))
            case "line":
                return cls(nodes, pairwise(nodes))
            case "star":
                return cls(nodes, ((nodes[0], leaf) for leaf in nodes[1:]))
            case "complete":
                return cls(nodes, combinations(nodes, 2))
        raise GraphError(f"unknown graph {kind!r}; {suggest(kind, GRAPH_KINDS)}")

    def groups(self, among: Iterable[int] | None = None) -> list[list[int]]:
        """Return the connected parts of the graph, or of what is left of it `among` some nodes."""
        unseen = dict.fromkeys(self.nodes if among is None else among)
        groups = []
        while unseen:
            group = [next(iter(unseen))]
            del unseen[group[0]]
            for node in group:
                for neighbour in self.neighbours[node]:
                    if neighbour in unseen:
                        del unseen[neighbour]
                        group.append(neighbour)
            groups.append(sorted(group))
        return groups
