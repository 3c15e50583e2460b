"""One of our shapes as one of the firmware's curves, in its UTM grid."""

import math
from typing import NamedTuple

from gcs.autopilots.paparazzi.firmware.modules import ELLIPSE, LISSAJOUS, TORUS, TREFOIL, Curve
from gcs.errors import GcsError
from gcs.geo import UtmGrid
from gcs.plan.assignment import Assignment
from gcs.plan.shapes import CircleTable, EllipseTable, LissajousTable, TorusTable, TrefoilTable


class Unflyable(GcsError):
    """Raised for a plan that the firmware would mishandle."""


class FirmwareCurve(NamedTuple):
    """A shape expressed as one of the firmware's curves."""

    curve: Curve
    centre_m: tuple[float, float, float]  # in our frame
    values: dict[str, float]  # by the meanings of the call's arguments; altitudes are above the site
    theta_less_w: tuple[float, ...]


def draw(assignment: Assignment, grid: UtmGrid) -> FirmwareCurve:
    shape = assignment.shape
    if not isinstance(shape, CircleTable | EllipseTable | LissajousTable | TrefoilTable | TorusTable):
        raise Unflyable(f"Paparazzi has no {shape.kind} shape; use a circle, ellipse, lissajous or trefoil")
    east_m, north_m, up_m = (value + shift for value, shift in zip(shape.centre_m, assignment.shift_m))
    turn_deg = math.degrees(grid.turn_rad) + getattr(shape, "rotation_deg", 0.0)
    if isinstance(shape, CircleTable):
        shape = EllipseTable.model_construct(radii_m=(shape.radius_m,) * 2)
    shift: tuple[float, ...] = (0.0,)
    if isinstance(shape, EllipseTable) and shape.radii_m[0] == shape.radii_m[1]:
        # This curve has no angle of its own, so the grid's turn moves where its theta is 0.
        curve = ELLIPSE
        shift = (math.radians(turn_deg),)
        rise_m = abs(shape.rise_m)
        alpha_deg = shape.highest_at_deg + 180 * (shape.rise_m < 0) + turn_deg - 90
        values = {"r": shape.radii_m[0], "delta": rise_m, "zl": up_m - rise_m, "zh": up_m + rise_m, "alpha": alpha_deg}
    elif isinstance(shape, EllipseTable):
        curve = LISSAJOUS
        values = _waves((*shape.radii_m, shape.rise_m), (1, 1, 1), (0, -90, -shape.highest_at_deg), turn_deg)
    elif isinstance(shape, LissajousTable):
        curve = LISSAJOUS
        values = _waves(shape.amplitude_m, shape.frequency, shape.phase_deg, turn_deg)
    elif isinstance(shape, TrefoilTable):
        if shape.rise_m:
            raise Unflyable("Paparazzi's trefoil is level; set rise_m = 0")
        curve = TREFOIL
        values = dict(
            zip(("w1", "w2", "ratio", "r", "alpha"), (*shape.frequency, shape.radius_m, shape.lobe_m, turn_deg))
        )
    else:
        curve = TORUS
        shift = (grid.turn_rad, 0.0)
        values = {"rh": shape.radius_m, "rv": shape.tube_radius_m}
    if values.get("r", 1) < 1 and curve is ELLIPSE:
        raise Unflyable("Paparazzi turns a radius under 1 m into 60 m; make the circle larger")
    lowest_m = assignment.route.height_range_m[0]
    if lowest_m < max(assignment.floor_m, 1) - 0.01 or assignment.route.height_range_m[1] > assignment.ceiling_m + 0.01:
        raise Unflyable(
            f"the curve goes from {lowest_m:.0f} to {assignment.route.height_range_m[1]:.0f} m, "
            "and Paparazzi keeps to no floor or ceiling; "
            f"keep it between {max(assignment.floor_m, 1):g} and {assignment.ceiling_m:g} m"
        )
    values |= {name: values[name] * grid.scale for name in curve.sizes} | {"z": up_m}
    return FirmwareCurve(curve, (east_m, north_m, up_m), values, shift)


def _waves(
    amplitudes_m: tuple[float, ...], frequencies: tuple[float, ...], phases_deg: tuple[float, ...], turn_deg: float
) -> dict[str, float]:
    values = {"alpha": turn_deg}
    for axis, amplitude_m, frequency, phase_deg in zip("xyz", amplitudes_m, frequencies, phases_deg):
        # A negative vertical amplitude would slip past the firmware's own check against the ground.
        values |= {f"c{axis}": abs(amplitude_m), f"w{axis}": frequency, f"d{axis}": phase_deg + 180 * (amplitude_m < 0)}
    return values
