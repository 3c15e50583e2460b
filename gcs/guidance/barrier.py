"""The paper's barrier programs: change chi_p as little as possible, so that robots stay `radius` apart.

With b = |p_i - p_j|^2 - radius^2, both hold b' >= -alpha b^3, so a b that starts positive stays positive.
Lengths are in the shape's own unit.
"""

import math
from collections.abc import Sequence

import daqp
import numpy as np
from numpy.typing import ArrayLike

from gcs.guidance.vectors import Vector

_TOLERANCE = 1e-9


def nearest(
    wanted: ArrayLike,
    rows: ArrayLike,
    limits: ArrayLike,
    lower: ArrayLike = -math.inf,
    upper: ArrayLike = math.inf,
) -> list[float] | None:
    """Return the x nearest to `wanted` with rows @ x <= limits and lower <= x <= upper, or None if there is none.

    A bound is one number for every entry, or one for each. An input that is not a number gives None.
    """
    x = np.asarray(wanted, float)
    room = np.asarray(limits, float)
    normals = np.asarray(rows, float).reshape(len(room), len(x))
    low, high = np.full(len(x), lower, float), np.full(len(x), upper, float)
    if not (np.isfinite(x).all() and np.isfinite(normals).all() and (room > -math.inf).all() and (low <= high).all()):
        return None
    best = x.clip(low, high)
    if not (normals @ best <= room).all():
        # With rows of unit length, the solver's tolerance is a distance, whatever the caller's units.
        lengths = np.linalg.norm(normals, axis=1)
        real = lengths > 0
        if (room[~real] < 0).any():
            return None
        above = np.concatenate([high, room[real] / lengths[real]])
        below = np.concatenate([low, np.full(real.sum(), -math.inf)])
        units = normals[real] / lengths[real, None]
        best, _, status, _ = daqp.solve(np.eye(len(x)), -x, units, above, below, primal_tol=_TOLERANCE)
        if status < 1:
            return None
    return best.clip(low, high).tolist()  # type: ignore[no-any-return]


def distributed_barrier(
    position: Vector, chi_p: Vector, others: Sequence[Vector], radius: float, alpha: float, sensing: float = math.inf
) -> list[float] | None:
    """Return one robot's safe chi_p, from the positions of the `others` within `sensing`, or None if there is none.

    Each of a pair takes half of the duty, so both must run it.
    """
    towards = np.asarray(others, float).reshape(-1, len(position)) - position
    squares = (towards * towards).sum(axis=1)
    near = ~(squares > sensing * sensing)  # an unknown position must not pass for a distant one
    return nearest(chi_p, towards[near], alpha * (squares[near] - radius * radius) ** 3 / 4)


def central_barrier(
    positions: Sequence[Vector], chi_p: Sequence[Vector], radius: float, alpha: float, sensing: float = math.inf
) -> list[list[float]] | None:
    """Return every robot's safe chi_p, one row each, for the pairs within `sensing`, or None if there is none."""
    from scipy.spatial import KDTree

    points = np.asarray(positions, float)
    safe = np.array(chi_p, float)
    if not (np.isfinite(points).all() and np.isfinite(safe).all()):
        return None
    pairs = KDTree(points).query_pairs(sensing, output_type="ndarray")
    towards = points[pairs[:, 1]] - points[pairs[:, 0]]
    limits = alpha * ((towards * towards).sum(axis=1) - radius * radius) ** 3 / 2
    if ((towards * (safe[pairs[:, 0]] - safe[pairs[:, 1]])).sum(axis=1) > limits).any():
        # The solver is dense, so robots with nobody near are left out of it.
        involved, columns = np.unique(pairs.ravel(), return_inverse=True)
        rows = np.zeros((len(pairs), len(involved), points.shape[1]))
        each = np.arange(len(pairs))
        rows[each, columns[::2]] = towards
        rows[each, columns[1::2]] = -towards
        solved = nearest(safe[involved].ravel(), rows, limits)
        if solved is None:
            return None
        safe[involved] = np.reshape(solved, (len(involved), -1))
    return safe.tolist()  # type: ignore[no-any-return]
