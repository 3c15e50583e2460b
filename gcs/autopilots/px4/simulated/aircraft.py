"""A simulated aircraft with PX4 1.16 in it."""

from gcs.autopilots.px4.simulated.autopilot import SimPx4
from gcs.sim.mavlink.aircraft import MavlinkAircraft


class Px4Aircraft(MavlinkAircraft):
    """A simulated aircraft whose autopilot behaves as PX4."""

    autopilot_kind = SimPx4
