from itertools import combinations
from math import inf, nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import nnls

from gcs.guidance.barrier import _TOLERANCE, central_barrier, distributed_barrier, nearest

seeds = st.integers(0, 2**32 - 1)
RADIUS, ALPHA = 1.0, 0.5


def crowd(seed, axes):
    """Six robots, none too near another, that all rush at the middle."""
    random = np.random.default_rng(seed)
    grid = 1.4 * np.array([(x, y, 0) for x in (-1, 0, 1) for y in (-0.5, 0.5)])[:, :axes]
    points = grid + random.uniform(-0.15, 0.15, grid.shape)
    return points, random.normal(size=grid.shape) - 5 * points


def each_alone(points, chi_p):
    others = [np.delete(points, i, axis=0) for i in range(len(points))]
    return np.array([distributed_barrier(*own, RADIUS, ALPHA) for own in zip(points, chi_p, others)])


@pytest.mark.parametrize(
    ("problem", "expected"),
    [
        (([3, 4], [], []), [3, 4]),
        (([3, 4], [], [], -1, [2, 9]), [2, 4]),
        (([2, 2], [[1, 1]], [2]), [1, 1]),
        (([2, 2], [[1e-9, 1e-9]], [2e-9]), [1, 1]),
        (([2, 2], [[1e9, 1e9]], [2e9]), [1, 1]),
        (([2, 2], [[1, 1], [1, 1], [0, 0], [1, 0]], [2, 2, 0, inf]), [1, 1]),
        (([2, 2], [[1, 1]], [2], [1.5, -inf]), [1.5, 0.5]),
        (([2, 2], [[1, 1]], [2], [3, -inf], [3, inf]), [3, -1]),
        (([5], [[-2]], [-14]), [7]),
    ],
)
def test_nearest_known_answers(problem, expected):
    assert nearest(*problem) == pytest.approx(expected)


@pytest.mark.parametrize(
    "problem",
    [
        ([0, 0], [[1, 0], [-1, 0]], [-1, -1]),
        ([0, 0], [[1, 1]], [-3], -1, 1),
        ([0, 0], [[0, 0]], [-1]),
        ([0, 0], [], [], 1, -1),
        ([nan, 0], [], []),
        ([0, 0], [[nan, 0]], [1]),
        ([0, 0], [[1, 0]], [nan]),
        ([0, 0], [[1, 0]], [-inf]),
    ],
)
def test_nearest_gives_none_when_there_is_no_answer(problem):
    assert nearest(*problem) is None


@given(seeds, st.integers(1, 6), st.integers(1, 12))
def test_nearest_meets_the_optimality_conditions(seed, size, count):
    random = np.random.default_rng(seed)
    wanted, rows = 3 * random.normal(size=size), random.normal(size=(count, size))
    limits = rows @ random.uniform(-1, 1, size) + random.uniform(0, 1, count)
    x = np.array(nearest(wanted, rows, limits, -2, 2))
    normals = np.vstack([rows, np.eye(size), -np.eye(size)])
    slack = np.concatenate([limits, np.full(2 * size, 2)]) - normals @ x
    touching = _TOLERANCE * np.linalg.norm(normals, axis=1)  # the solver's tolerance is a distance
    assert (slack > -touching).all()
    # The change is a push away from the constraints that are touched, and nothing else.
    assert nnls((normals * (slack < touching)[:, None]).T, wanted - x)[1] < 1e-7


@given(seeds, st.sampled_from([2, 3]))
def test_both_programs_hold_the_central_constraint_and_central_changes_least(seed, axes):
    points, chi_p = crowd(seed, axes)
    together, alone = np.array(central_barrier(points, chi_p, RADIUS, ALPHA)), each_alone(points, chi_p)
    for safe in (together, alone):
        for i, j in combinations(range(len(points)), 2):
            gap = points[j] - points[i]
            assert gap @ (safe[i] - safe[j]) <= ALPHA * (
                gap @ gap - RADIUS**2
            ) ** 3 / 2 + 2 * _TOLERANCE * np.linalg.norm(gap)
    assert 0 < np.linalg.norm(together - chi_p) <= np.linalg.norm(alone - chi_p) + 1e-9


def test_a_follower_and_its_leader_share_the_change_only_in_the_central_program():
    points, chi_p = np.array([[0.0, 0], [50, 50], [2, 0]]), [[10, 1], [7, 7], [0, 0]]
    # b = 3, so the pair may close at alpha 27 / 2 / 2 = 3.375, or each robot at half of that.
    assert central_barrier(points, chi_p, RADIUS, ALPHA, 5) == pytest.approx(
        np.array([[6.6875, 1], [7, 7], [3.3125, 0]])
    )
    assert each_alone(points, chi_p) == pytest.approx(np.array([[1.6875, 1], [7, 7], [0, 0]]))


def test_robots_beyond_sensing_or_alone_are_left_as_they_are():
    assert distributed_barrier([0, 0], [99, 0], [[2, 0]], RADIUS, ALPHA, sensing=1.9) == [99, 0]
    assert distributed_barrier([0, 0], [99, 0], [], RADIUS, ALPHA) == [99, 0]
    assert central_barrier([[0, 0], [2, 0]], [[99, 0], [0, 0]], RADIUS, ALPHA, sensing=1.9) == [[99, 0], [0, 0]]
    assert central_barrier([[0, 0]], [[99, 0]], RADIUS, ALPHA) == [[99, 0]]


def test_a_squeezed_robot_has_an_answer_only_if_the_others_make_way():
    assert distributed_barrier([0, 0], [0, 0], [[0.5, 0], [-0.5, 0]], RADIUS, ALPHA) is None
    left, middle, right = central_barrier([[-0.5, 0], [0, 0], [0.5, 0]], [[0, 0]] * 3, RADIUS, ALPHA)
    assert left[0] < middle[0] < right[0]


@pytest.mark.parametrize("other", [[0, 0], [nan, 0]])
def test_the_same_or_an_unknown_position_has_no_answer(other):
    assert distributed_barrier([0, 0], [1, 0], [other], RADIUS, ALPHA, 5) is None
    assert central_barrier([[0, 0], other], [[1, 0], [0, 0]], RADIUS, ALPHA, 5) is None
