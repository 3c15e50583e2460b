"""Where along its shape an aircraft really is. Its w says only where it is aiming to be."""

from collections.abc import Sequence

from gcs.guidance.route import Route
from gcs.guidance.shape import ShapeError
from gcs.guidance.timing import TimedW
from gcs.guidance.vectors import Vector, dot, wrap
from gcs.station.fleet.state import Sample

_SWEEPS = 4  # on a surface, whose coordinates need not be at right angles


def path_error_m(route: Route, w: Vector, position_m: Vector, drift_m: Vector) -> list[float]:
    """phi: the position less the shape's point at w. `drift_m` is east and north. Raises ShapeError."""
    return [p - f - moved for p, f, moved in zip(position_m, route.jet(w).point, (*drift_m, 0))]


def true_w(route: Route, aim: TimedW, sample: Sample | None, shape_mps: Vector = (0.0, 0.0)) -> TimedW:
    """By its position, on the same lap as `aim`. A law can hide most of a gap in the part of phi along the shape."""
    if sample is None or sample.w is None or sample.phi_m is None or len(sample.w) != len(route.u):
        return aim
    try:
        tangents = route.jet(sample.w).tangents
    except ShapeError:
        return aim
    if len(tangents) == 1:  # on a curve, being too high is no gap
        tangents = [(*tangents[0][:2], 0.0)]
    east_mps, north_mps, up_mps = sample.velocity_mps
    rates = _along((east_mps - shape_mps[0], north_mps - shape_mps[1], up_mps), tangents, route.scales_m)
    parts = zip(sample.w, _along(sample.phi_m, tangents, route.scales_m), aim.w, route.periods)
    w = [(aimed + wrap(own - aimed, lap) if lap else own) + ahead for own, ahead, aimed, lap in parts]
    return TimedW(sample.t_s, w, rates)


def _along(vector: Vector, tangents: Sequence[Vector], scales_m: Vector) -> list[float]:
    shares = [0.0] * len(tangents)
    for _ in range(1 if len(tangents) == 1 else _SWEEPS):
        for k, (tangent, scale_m) in enumerate(zip(tangents, scales_m)):
            # Where a coordinate hardly moves the point, a position says little about it.
            step = dot(vector, tangent) / max(dot(tangent, tangent), scale_m * scale_m / 100)
            shares[k] = shares[k] + step
            vector = [each - step * along for each, along in zip(vector, tangent)]
    return shares
