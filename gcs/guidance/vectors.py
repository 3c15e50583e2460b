"""Arithmetic on short vectors. Plain sequences beat NumPy several times over at three elements."""

from collections.abc import Sequence
from operator import mul

Vector = Sequence[float]


def dot(a: Vector, b: Vector) -> float:
    if len(a) == 3 == len(b):  # the usual case, and twice as fast written out
        return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
    return sum(map(mul, a, b))  # type: ignore[no-any-return]


def difference(a: Vector, b: Vector) -> tuple[float, float, float]:
    """Return a - b, for vectors of three elements."""
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def combine(vectors: Sequence[Vector], weights: Vector) -> list[float]:
    """Return the weighted sum of `vectors`."""
    if len(vectors) == 1:
        weight = weights[0]
        return [weight * value for value in vectors[0]]
    return [dot(row, weights) for row in zip(*vectors)]


def clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


def wrap(value: float, period: float) -> float:
    """Return `value` less whole periods, within half a period of zero."""
    return value - period * round(value / period)
