"""A simulated vehicle for the formation to follow. It starts at the site, and drives at a steady velocity."""

from gcs.plan.plan import Plan
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Encoder, clock_ms, compose, mav
from gcs.wire.signing import Signer

REPORT_EVERY_S = 0.5


class Target:
    """A vehicle that reports its position over MAVLink."""

    def __init__(self, plan: Plan, system: int, signer: Signer | None) -> None:
        self.velocity_mps = plan.file.sitl.target_velocity_mps
        self.position_m = (0.0, 0.0)
        self._frame = plan.frame
        self._encoder = Encoder(system, AUTOPILOT_COMPONENT, signer and signer.for_another_link())

    def step(self, dt_s: float) -> None:
        self.position_m = (
            self.position_m[0] + self.velocity_mps[0] * dt_s,
            self.position_m[1] + self.velocity_mps[1] * dt_s,
        )

    def report(self, now_s: float) -> bytes:
        lat_deg, lon_deg, alt_msl_m = self._frame.to_geodetic(*self.position_m, 0)
        place = (round(lat_deg * 1e7), round(lon_deg * 1e7), round(alt_msl_m * 1000), 0)
        east_cmps, north_cmps = (round(100 * each) for each in self.velocity_mps)
        message = compose(
            mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, clock_ms(now_s), *place, north_cmps, east_cmps, 0, 65535
        )
        return self._encoder.encode(message, now_s)
