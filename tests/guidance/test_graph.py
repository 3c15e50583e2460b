import pytest
from hypothesis import given
from hypothesis import strategies as st

from gcs.guidance.graph import Graph
from gcs.guidance.timing import TimedW, short_way_laps


@pytest.mark.parametrize(
    ("kind", "nodes", "edges"),
    [
        ("cycle", [4], []),
        ("cycle", [4, 7], [(4, 7)]),
        ("cycle", [4, 7, 2], [(4, 7), (7, 2), (2, 4)]),
        ("line", [4, 7, 2], [(4, 7), (7, 2)]),
        ("star", [4, 7, 2], [(4, 7), (4, 2)]),
        ("complete", [1, 2, 3, 4], [(1, 2), (1, 3), (1, 4), (2, 3), (2, 4), (3, 4)]),
    ],
)
def test_named_graphs(kind, nodes, edges):
    assert Graph.named(kind, nodes).edges == edges


def test_groups_of_what_is_left():
    assert Graph.named("line", [1, 2, 3, 4, 5]).groups([1, 2, 4, 5]) == [[1, 2], [4, 5]]


def test_a_late_w_is_projected_with_its_rate():
    assert TimedW(10.0, [1.0, 2.0], [0.5, -1.0]).at(10.5) == [1.25, 1.5]


@given(st.lists(st.floats(-100, 100), min_size=1, max_size=8))
def test_laps_give_the_smallest_spread(values):
    phases = dict(enumerate(values))
    laps = short_way_laps(phases, 6.0, {})
    lined_up = [phase + 6.0 * laps[node] for node, phase in phases.items()]
    best = min(max((other - start) % 6.0 for other in values) for start in values)
    assert max(lined_up) - min(lined_up) <= best + 1e-6


def test_a_pair_half_a_lap_apart_does_not_dither():
    laps = short_way_laps({1: 0.0, 2: 2.95}, 6.0, {})
    assert short_way_laps({1: 0.0, 2: 3.05}, 6.0, laps) == laps
    assert short_way_laps({1: 0.0, 2: 4.0}, 6.0, laps) != laps
