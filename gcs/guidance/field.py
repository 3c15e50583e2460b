"""The coordinating vector field of Yao, Garcia de Marina, Sun and Cao, in closed form.

    phi   = p - f(w)
    chi_p = F u - K phi
    chi_w = u + F^T K phi + Kc c

It holds for any number of axes and of virtual coordinates.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from gcs.guidance.shape import Jet
from gcs.guidance.vectors import Vector, combine, dot


class Field(NamedTuple):
    """The path error, and the field's components in space and in w."""

    phi: Vector
    chi_p: Vector
    chi_w: Vector


def consensus(w: Vector, wanted: Iterable[Vector]) -> list[float]:
    """Return the consensus term c, from where each neighbour j would have this aircraft: w_j + D_ij."""
    total = [0.0] * len(w)
    for place in wanted:
        total = [so_far + there - here for so_far, there, here in zip(total, place, w)]
    return total


def field(jet: Jet, position: Vector, u: Vector, k: Vector, pull: Vector, scales: Vector | None = None) -> Field:
    """Return the field at `position` and the w of `jet`. `k` is the diagonal of K, and `pull` is Kc c.

    With `scales` it is the field of the same shape in the coordinates s = scales * w, with `u`,
    `pull` and chi_w all still in units of w.
    """
    phi = [p - f for p, f in zip(position, jet.point)]
    k_phi = [gain * error for gain, error in zip(k, phi)]
    chi_p = [along - back for along, back in zip(combine(jet.tangents, u), k_phi)]
    slides: Sequence[float] = [dot(tangent, k_phi) for tangent in jet.tangents]
    if scales is not None:
        slides = [slide / (scale * scale) for slide, scale in zip(slides, scales)]
    return Field(phi, chi_p, [speed + slide + drawn for speed, slide, drawn in zip(u, slides, pull)])
