"""Makes a fence zone of a file's circle or ring, and refuses one that is no area."""

import numpy as np

from gcs.errors import InputError
from gcs.formats.coordinates import number
from gcs.geo import MAX_DISTANCE_M
from gcs.guidance.fence import Zone

MAX_CORNERS = 2000

_SIDES_AT_ONCE = 50


def circle(keep_in: bool, centre_m: tuple[float, float], radius: object, name: str) -> Zone:
    radius_m = number(radius, f"{name or 'the circle'}: radius")
    if not 0 < radius_m <= MAX_DISTANCE_M:
        limits = f"above 0 and at most {MAX_DISTANCE_M:,} m"
        raise InputError(f"{name or 'the circle'}: its radius must be {limits}, not {radius_m:g}")
    return Zone(keep_in, [centre_m], radius_m, name)


def polygon(keep_in: bool, ring_m: list[tuple[float, float]], name: str) -> Zone:
    corners = [corner for corner, following in zip(ring_m, ring_m[1:] + ring_m[:1]) if corner != following]
    if not 3 <= len(corners) <= MAX_CORNERS:
        raise InputError(f"{name or 'the fence'}: has {len(corners)} corners, and needs from 3 to {MAX_CORNERS:,}")
    starts = np.array([complex(*corner) for corner in corners])
    sides = np.roll(starts, -1) - starts
    straddles = np.zeros((len(starts), len(starts)), bool)
    flat = True
    for at in range(0, len(starts), _SIDES_AT_ONCE):
        rows = slice(at, at + _SIDES_AT_ONCE)
        hands = np.sign(np.round((sides[rows, None].conj() * (starts - starts[rows, None])).imag, 6))
        # [i, j]: the ends of side j are on opposite hands of side i.
        straddles[rows] = hands * np.roll(hands, -1, axis=1) < 0
        flat = flat and not hands.any()
    if (crosses := straddles & straddles.T).any():
        first, second = (index + 1 for index in divmod(int(crosses.argmax()), len(starts)))
        raise InputError(f"{name or 'the fence'}: sides {first} and {second} cross; put the corners in order")
    if flat:
        raise InputError(f"{name or 'the fence'}: its corners are on one line")
    return Zone(keep_in, corners, None, name)
