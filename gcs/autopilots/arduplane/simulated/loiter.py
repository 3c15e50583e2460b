"""How ArduPlane flies to a circle and round it. It knows nothing of a slip in the turn, so it can fly wide."""

import math

from gcs.geo import GRAVITY_MPS2
from gcs.guidance.vectors import Vector, clip


def loiter_bank_rad(offset_m: Vector, velocity_mps: Vector, radius_m: float, period_s: float, damping: float) -> float:
    """Return the bank to loiter, `offset_m` from the centre. A positive radius or bank is to the right."""
    clockwise = math.copysign(1, radius_m)
    radius_m = abs(radius_m)
    offset = complex(*offset_m[:2])
    velocity = complex(*velocity_mps[:2])
    range_m = abs(offset)
    speed_mps = max(abs(velocity), 1.0)
    rate_rps = math.tau / max(period_s, 1.0)
    polar_mps = velocity * (offset / range_m if range_m > 0.1 else 1).conjugate()
    outward_mps = polar_mps.real
    round_mps = -polar_mps.imag * clockwise

    # On the circle: a spring and a damper on the radius, and the turn that the circle itself needs.
    inward_mps2 = rate_rps**2 * (range_m - radius_m) + 2 * damping * rate_rps * outward_mps
    if outward_mps > 0 > round_mps:
        inward_mps2 = max(inward_mps2, 0.0)
    circling_mps2 = inward_mps2 + round_mps**2 / max(range_m, radius_m / 2)

    # From outside: straight for the centre, for as long as that is the gentler turn.
    off_course_rad = clip(math.atan2(round_mps, -outward_mps), -math.pi / 2, math.pi / 2)
    homing_mps2 = 2 * damping * rate_rps * speed_mps * math.sin(off_course_rad)
    wanted_mps2 = min(homing_mps2, circling_mps2) if range_m > radius_m else circling_mps2
    return clockwise * math.atan(wanted_mps2 / GRAVITY_MPS2)
