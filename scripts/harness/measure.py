"""Errors worked out afresh from exported positions. No product code takes part."""

import csv
from itertools import combinations

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree


def rms(values):
    assert len(values) > 20
    return float(np.sqrt(np.mean(np.square(values))))


def read_tracks(path, from_s, to_s=np.inf):
    """Each aircraft's rows of (t, east, north, up)."""
    tracks = {}
    with open(path, newline="") as file:
        for row in csv.DictReader(file):
            if from_s <= float(row["t_s"]) <= to_s:
                values = [float(row[key]) for key in ("t_s", "east_m", "north_m", "up_m")]
                tracks.setdefault(int(row["aircraft"]), []).append(values)
    return {id_: np.array(rows) for id_, rows in tracks.items()}


def unshifted(tracks, step_m):
    """Undo the stacking of `plans.stack`."""
    return {id_: track - [0, 0, 0, step_m * (id_ - 1)] for id_, track in tracks.items()}


def off_curve_m(tracks, curve, period=2 * np.pi):
    """The worst aircraft's RMS distance from the nearest point of `curve`, a function of arrays."""
    tree = KDTree(np.column_stack(np.broadcast_arrays(*curve(np.linspace(0, period, 200_000)))))
    return max(rms(tree.query(track[:, 1:])[0]) for track in tracks.values())


def on_one_clock(tracks):
    times_s = np.arange(max(t[0, 0] for t in tracks.values()), min(t[-1, 0] for t in tracks.values()), 0.2)
    distinct = {id_: track[np.unique(track[:, 0], return_index=True)[1]] for id_, track in tracks.items()}
    return {id_: CubicSpline(track[:, 0], track[:, 1:])(times_s) for id_, track in distinct.items()}


def apart_m(tracks):
    """The worst pair's RMS distance from each other."""
    return max(rms(np.linalg.norm(a - b, axis=1)) for a, b in combinations(on_one_clock(tracks).values(), 2))


def eight(w, scale=1):
    return scale * 225 * np.cos(w), scale * 225 * np.cos(2 * w + np.pi / 2), 80 - 20 * np.cos(2 * w)


def circle(w):
    return 120 * np.cos(w), 120 * np.sin(w), 60


def torus_errors(tracks):
    """For a pair on the paper's torus: the worse one's distance from the tube, and their difference in each angle."""
    errors = {"horizontal m": 0.0, "vertical m": 0.0}
    angles = []
    for east_m, north_m, up_m in (track.T for track in on_one_clock(tracks).values()):
        out_m = np.hypot(east_m, north_m) - 100
        above_m = up_m - 50
        w1 = np.unwrap(np.arctan2(north_m, east_m))
        w2 = np.unwrap(np.arctan2(above_m, out_m))
        errors["horizontal m"] = max(errors["horizontal m"], rms(out_m - 5 * np.cos(w2)))
        errors["vertical m"] = max(errors["vertical m"], rms(above_m - 5 * np.sin(w2)))
        errors["ratio of rates"] = (w2[-1] - w2[0]) / (w1[-1] - w1[0])
        angles.append(np.array([w1, w2]))
    return errors | dict(zip(("w1 deg", "w2 deg"), map(rms, np.angle(np.exp(1j * (angles[0] - angles[1])), deg=True))))


def lead_error_m(tracks, curve, lead_m):
    """How far aircraft 1 is from being `lead_m` of arc length ahead of aircraft 2."""

    def headed(points_m):  # the heading tells the strands apart at a crossing
        steps_m = np.gradient(points_m, axis=0)
        return np.hstack([points_m, 5 * steps_m / np.linalg.norm(steps_m, axis=1)[:, None]])

    curve_m = np.column_stack(curve(np.linspace(0, 2 * np.pi, 100_000)))
    along_m = np.cumsum(np.linalg.norm(np.gradient(curve_m, axis=0), axis=1))
    tree = KDTree(headed(curve_m))
    marks_m = {id_: along_m[tree.query(headed(track))[1]] for id_, track in on_one_clock(tracks).items()}
    return rms((marks_m[1] - marks_m[2]) % along_m[-1] - lead_m)
