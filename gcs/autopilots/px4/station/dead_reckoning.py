"""Bounds the error of the position that PX4 goes on reporting without GPS."""

import math

from gcs.autopilots.px4.messages import Mode
from gcs.station.fleet.state import STALE_S, AircraftState

# In its simulator the error grew by up to 1.2 and 4.7 m/s. On a real day, a change of wind adds to the first.
_BY_AIRSPEED_MPS = 2.5
_BY_INERTIA_MPS = 7.0
_TRUSTS_GPS_AFTER_S = 10.0  # of a steady fix


class DeadReckoning:
    """Keeps an aircraft's `position_doubt_m` and `doubt_growth_mps`."""

    def __init__(self, state: AircraftState) -> None:
        self._state = state
        self._looked_at_s = 0.0
        self._blind_at_s = -math.inf

    def tick(self, now_s: float) -> None:
        state = self._state
        # The loss may have begun a whole report before it is heard of.
        dt_s = now_s - self._looked_at_s if state.position_doubt_m else STALE_S
        self._looked_at_s = now_s
        if state.gps_fix is False:
            self._blind_at_s = now_s
        if not state.armed or now_s - self._blind_at_s > _TRUSTS_GPS_AFTER_S:
            state.position_doubt_m = state.doubt_growth_mps = 0.0
            return
        # It lands when it has given its own position up.
        by_inertia = state.airspeed_mps is None or state.mode == Mode.LAND.name
        state.doubt_growth_mps = max(state.doubt_growth_mps, _BY_INERTIA_MPS if by_inertia else _BY_AIRSPEED_MPS)
        state.position_doubt_m += state.doubt_growth_mps * dt_s
