"""How one autopilot is really set up, as far as that bears on what it does once nobody steers it."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from gcs.checks.exit_ways import Failsafe
from gcs.geo import Enu, LocalFrame
from gcs.plan.plan import Plan
from gcs.plan.traits import GPS_HEIGHT_ERROR_M
from gcs.station.fleet.state import AircraftState
from gcs.station.mavlink.tracker import Tracker
from gcs.wire.commands import request
from gcs.wire.mavlink import Frame, Message, mav
from gcs.wire.rally import RallyPoint
from gcs.wire.rates import MAX_GROUND_ROUND_TRIP_S

REREAD_S = 30.0  # while the aircraft is idle, to pick up what the operator has corrected
_NARROW_REREAD_S = 150.0
_TURN_S = 0.25  # the usual wait for one
SAME_PLACE_M = 0.3


class VehicleConfiguration(NamedTuple):
    parameters: tuple[tuple[str, float], ...]
    rally: tuple[RallyPoint, ...]
    home_m: Enu
    height_doubt_m: float | None  # None if its home is on the site's ground
    quick_link: bool  # for the station to steer over
    signed: bool = False

    def rally_m(self, frame: LocalFrame) -> list[Enu]:
        return [(*frame.to_enu(each.lat_deg, each.lon_deg, 0)[:2], self.home_m[2] + each.up_m) for each in self.rally]

    def doubted(self, plan: Plan, planned: Failsafe) -> Failsafe:
        if self.height_doubt_m is None or plan.file.limits.height_error_m is not None:
            return planned
        return planned._replace(height_error_m=max(GPS_HEIGHT_ERROR_M, self.height_doubt_m))


class Reading:
    """`real_failsafe` is the autopilot's own account of what its settings will make it do."""

    def __init__(
        self,
        state: AircraftState,
        tracker: Tracker,
        real_failsafe: Callable[[Plan, int, VehicleConfiguration], Failsafe],
        signed: bool,
    ) -> None:
        self.whole: VehicleConfiguration | None = None
        self.narrow = False
        self.room_to_stand_in = True  # on its link, as that is measured
        self.home_deg: tuple[float, float] | None = None
        self.height_error_m = 0.0  # until it has once been whole
        self._state = state
        self._tracker = tracker
        self._signed = signed
        self._read_at_s = 0.0
        self._real_failsafe = lru_cache(maxsize=3)(real_failsafe)  # it is asked for every second

    @property
    def home_m(self) -> Enu:
        return self.whole.home_m if self.whole else (0.0, 0.0, 0.0)

    @property
    def reread_s(self) -> float:
        return _NARROW_REREAD_S if self.narrow else REREAD_S

    def begins_again(self, now_s: float, idle: bool) -> bool:
        """Whether all is now to be read afresh."""
        again = idle and now_s - self._read_at_s > self.reread_s
        if again:
            self._read_at_s = now_s
        return again

    def asks(self, again: bool) -> list[Message]:
        return [request(self._state.id, mav.MAVLINK_MSG_ID_HOME_POSITION)] if again or self.home_deg is None else []

    def heard(self, frame: Frame) -> None:
        if frame.message_id == mav.MAVLINK_MSG_ID_HOME_POSITION:
            self.home_deg = (frame.message.latitude / 1e7, frame.message.longitude / 1e7)

    def failsafe_for(self, plan: Plan) -> Failsafe | None:
        return None if self.whole is None else self._real_failsafe(plan, self._state.id, self.whole)

    def sum_up(
        self, plan: Plan, parameters: Mapping[str, float] | None, rally: Sequence[RallyPoint] | None
    ) -> Failsafe | None:
        """Either is None until all of it has been read."""
        frame = plan.frame
        datum = self._tracker.datum
        if parameters is None or rally is None or self.home_deg is None or datum.home_msl_m is None:
            self.whole = None
            return None
        home_up_m = datum.home_msl_m - (self._tracker.ground_msl_m - datum.drift_m)
        home_m = (*frame.to_enu(*self.home_deg, 0)[:2], round(home_up_m, 1))
        doubt_m = None if datum.on_site(frame.ground_msl_m) else datum.doubt_m(frame.ground_msl_m)
        # On a narrow link, the probes of an idle aircraft wait behind these very questions.
        trip_s = self._tracker.clock.quickest_trip_s + _TURN_S if self.narrow else self._state.round_trip_s
        quick = (trip_s or 0.0) <= MAX_GROUND_ROUND_TRIP_S and self.room_to_stand_in
        self.whole = VehicleConfiguration(tuple(parameters.items()), tuple(rally), home_m, doubt_m, quick, self._signed)
        failsafe = self._real_failsafe(plan, self._state.id, self.whole)
        self.height_error_m = failsafe.height_error_m
        self._state.return_up_m = failsafe.return_m[0][2]
        return failsafe


def tidied(point_m: Enu, planned_m: Enu) -> Enu:
    """So that the rounding of degrees does not look like a change."""
    east_m, north_m, up_m = (float(round(each_m)) for each_m in point_m)
    return planned_m if math.dist(point_m, planned_m) < SAME_PLACE_M else (east_m, north_m, up_m)
