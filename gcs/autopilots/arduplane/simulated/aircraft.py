"""A simulated aircraft with ArduPlane in it."""

from gcs.autopilots.arduplane.simulated.autopilot import SimArduPlane
from gcs.sim.mavlink.aircraft import MavlinkAircraft


class ArduPlaneAircraft(MavlinkAircraft):
    autopilot_kind = SimArduPlane
