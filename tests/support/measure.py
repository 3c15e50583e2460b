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
