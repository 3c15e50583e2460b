"""A simulated aircraft with ArduPlane in it."""

from gcs.autopilots.arduplane.simulated.autopilot import SimArduPlane
from gcs.sim.mavlink.aircraft import MavlinkAircraft


class ArduPlaneAircraft(MavlinkAircraft):
    """A simulated aircraft whose autopilot behaves as ArduPlane."""

    autopilot_kind = SimArduPlane
