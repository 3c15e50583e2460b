"""The wind, from how an aircraft's speed over the ground changes as it turns."""

import math

import numpy as np

from gcs.guidance.route import Array

_LEAST_ROWS = 200


def fitted_wind_mps(ground_mps: Array, airspeed: Array) -> Array | None:
    """Return the wind: the centre of the circle that ground velocities lie on.

    The airspeed sensor's scale is not trusted.
    """
    from scipy.optimize import least_squares

    if len(ground_mps) < _LEAST_ROWS:
        return None
    thin = max(1, len(ground_mps) // 3000)
    ground_mps = ground_mps[::thin]
    airspeed = airspeed[::thin] / np.median(airspeed)
    start = [0.0, 0.0, float(np.median(np.hypot(*ground_mps.T)))]
    found = least_squares(lambda x: np.hypot(*(ground_mps - x[:2]).T) - x[2] * airspeed, start, loss="soft_l1")
    air_mps = ground_mps - found.x[:2]
    compass_points = np.unique(np.floor(np.arctan2(air_mps[:, 1], air_mps[:, 0]) / (math.tau / 8)))
    sound = len(compass_points) >= 5 and np.median(abs(found.fun)) < 0.15 * found.x[2]
    return np.asarray(found.x[:2]) if sound else None
