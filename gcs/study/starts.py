"""Where the robots begin: as the case says, and at random where it is silent."""

import math

import numpy as np
from scipy.spatial.distance import pdist, squareform

from gcs.errors import InputError
from gcs.guidance.shape import Array
from gcs.study.case import Case

_TRIES = 200


def starting_state(case: Case, seed: int) -> Array:
    """Return rows of position, then of w. A position is drawn from a cube round the shapes, and w from -pi to pi."""
    random = np.random.default_rng(seed)
    state = case.start.copy()
    positions = state[: case.axes]
    w = state[case.axes :]
    np.copyto(w, random.uniform(-math.pi, math.pi, w.shape), where=np.isnan(w))
    points = np.hstack([case.jets(place).point for place in (w, case.offsets)])
    low, high = points.min(axis=1, keepdims=True), points.max(axis=1, keepdims=True)
    half_side = max((high - low).max() / 2, 1.0)
    free = redraw = np.isnan(positions[0])
    for _ in range(_TRIES):
        positions[:, redraw] = (low + high) / 2 + random.uniform(-half_side, half_side, (case.axes, redraw.sum()))
        if case.file.barrier is None:
            return state
        # The barrier keeps a distance; it does not promise to regain one.
        close = squareform(pdist(positions.T) <= case.file.barrier.radius)
        if not close.any():
            return state
        redraw = free & close.any(axis=0)
    a, b = np.argwhere(close)[0] + 1
    raise InputError(f"barrier.radius: robots {a} and {b} start within it; give them starts that are further apart")
