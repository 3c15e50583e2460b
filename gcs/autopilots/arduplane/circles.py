"""ArduPlane widens every circle by the square of true over indicated airspeed, so it is asked for a smaller one."""

from gcs.atmosphere import Atmosphere
from gcs.plan.assignment import Assignment


def asked_radius_m(assignment: Assignment) -> int:
    """Return the radius to give the autopilot, for it to fly the holding circle."""
    return round(assignment.fallback_radius_m / _widening(assignment))


def flown_radius_m(assignment: Assignment, asked_m: float) -> float:
    """Return the radius that the autopilot flies at the holding altitude."""
    as_planned = asked_m == asked_radius_m(assignment)
    return round(assignment.fallback_radius_m if as_planned else asked_m * _widening(assignment))


def _widening(assignment: Assignment) -> float:
    # It goes by the standard atmosphere. The altitude is rounded so that an ordinary edit leaves the radius as it is.
    return Atmosphere(assignment.site.ground_msl_m).tas_per_ias(round(assignment.fallback_up_m, -2) or 100) ** 2
