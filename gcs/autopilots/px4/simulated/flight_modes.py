"""What a simulated PX4 flies in each mode, with its way of returning, and the freeze of version 1.16."""

import cmath
import math
from random import Random
from typing import NamedTuple

from gcs.autopilots.px4.messages import Mode
from gcs.autopilots.px4.simulated.dead_reckoning import DeadReckoning
from gcs.autopilots.px4.simulated.failsafes import Failsafes
from gcs.autopilots.px4.simulated.path_law import circle_bank_rad, line_bank_rad
from gcs.geo import Enu
from gcs.sim.dubins import Dubins

_AT_HOME_M = 10.0
_ARRIVES_EARLY_S = 2.24  # its distance for switching to the next leg, over its speed
_THAW_S = 0.9
_FREEZING_ERROR_M = 10.0  # in altitude: 20 m always froze it, and 2 m never did
_FROZEN_SINK_MPS = 1.5
_LANDING_MPS = 1.0
_UNREGULATED_SHARE = 0.95  # of its cruise, at a set throttle
_REST_LAG_S = 50.0  # of the part of a new cruising speed that does not come at once


class Path(NamedTuple):
    """An offboard setpoint that gives a path to follow."""

    point_m: complex
    up_m: float
    along: complex
    across_mps2: float  # to the left


class Pose(NamedTuple):
    """An offboard setpoint that gives an attitude and a thrust."""

    bank_rad: float
    pitch_rad: float
    thrust: float


_FREEZES_ON_ENTRY = {Path: 0.05, Pose: 0.005}  # of the times that it enters on each kind of setpoint


class FlightModes:
    """PX4's flight modes. Every position here is the autopilot's own estimate."""

    def __init__(
        self, body: Dubins, parameters: dict[str, float], home_m: Enu, random: Random, has_airspeed: bool = True
    ) -> None:
        self.body = body
        self.parameters = parameters
        self.home_m = home_m
        self.has_airspeed = has_airspeed
        self.reckoning = DeadReckoning(body.condition, has_airspeed, random)
        self.failsafes = Failsafes(parameters, self.reckoning)
        self.rally_m: list[Enu] = []  # altitudes are above home
        self.mode = Mode.HOLD
        self.frozen = False
        self.centre_m = complex(*body.believed_m[:2])
        self.up_m = body.believed_m[2]
        self.radius_m = parameters["NAV_LOITER_RAD"]
        self._random = random
        self._setpoint: Path | Pose | None = None
        self._posed_since_s = math.inf
        self._line: tuple[complex, complex] = (0j, 1)
        self._legs: list[tuple[complex, float, float]] = []  # of a return, still to come: centre, altitude and radius
        self._slow_mps = parameters["FW_AIRSPD_TRIM"]
        self._piloted = False

    def setpoint(self, setpoint: Path | Pose, now_s: float) -> None:
        self.failsafes.stream_at_s = now_s
        posed = isinstance(setpoint, Pose) and self.mode == Mode.OFFBOARD
        self._setpoint = setpoint
        self._posed_since_s = min(self._posed_since_s, now_s) if posed else math.inf
        if isinstance(setpoint, Path) and self.mode == Mode.OFFBOARD:
            self.frozen |= not (setpoint.along and math.isfinite(setpoint.up_m))

    def ask_for(self, mode: Mode, now_s: float, by_pilot: bool = False) -> bool:
        if mode == Mode.OFFBOARD and not self.failsafes.has_stream(now_s):
            return False
        self._piloted = by_pilot
        self.failsafes.ask_for(mode)
        self._follow_failsafes(now_s)
        return True

    def orbit(self, centre_m: complex, up_m: float, radius_m: float, now_s: float) -> None:
        """Change to Hold on this circle. The mode changes even if the circle is dropped for being outside the fence."""
        self.ask_for(Mode.HOLD, now_s)
        if not 0 < self.parameters["GF_MAX_HOR_DIST"] < abs(centre_m - complex(*self.home_m[:2])):
            self.centre_m = centre_m
            self.up_m = up_m
            self.radius_m = radius_m

    def step(self, now_s: float, dt_s: float) -> None:
        self.reckoning.step(dt_s)
        self._follow_failsafes(now_s)
        body = self.body
        value = self.parameters
        setpoint = self._setpoint
        if self.mode == Mode.STABILIZED or (self.mode == Mode.OFFBOARD and now_s - self._posed_since_s >= _THAW_S):
            self.frozen = False
        self._slow_mps += (value["FW_AIRSPD_TRIM"] - self._slow_mps) * dt_s / _REST_LAG_S
        wanted_mps = self._slow_mps + (body.airframe.airspeed_gain or 1.0) * (value["FW_AIRSPD_TRIM"] - self._slow_mps)
        body.wanted_airspeed_mps = min(max(wanted_mps, value["FW_AIRSPD_MIN"]), value["FW_AIRSPD_MAX"])
        if not (self.has_airspeed and value["FW_USE_AIRSPD"]):
            body.wanted_airspeed_mps = _UNREGULATED_SHARE * body.airframe.cruise_mps
        body.wanted_climb_mps = None
        if self.mode == Mode.OFFBOARD and isinstance(setpoint, Pose):
            body.wanted_bank_rad = setpoint.bank_rad  # FW_R_LIM does not apply
            body.wanted_climb_mps = body.airspeed_mps * math.sin(setpoint.pitch_rad) if setpoint.thrust else -math.inf
        elif self.frozen:
            body.wanted_climb_mps = -_FROZEN_SINK_MPS
        elif self.mode == Mode.OFFBOARD and isinstance(setpoint, Path):
            # The sign of the curvature is reversed, as in PX4 itself.
            curvature = -setpoint.across_mps2 / abs(setpoint.along) ** 2
            body.wanted_up_m = setpoint.up_m
            body.wanted_bank_rad = line_bank_rad(body, value, setpoint.point_m, setpoint.along, curvature)
        elif self.mode == Mode.LAND:
            body.wanted_bank_rad = circle_bank_rad(body, value, self.centre_m, self.radius_m)
            body.wanted_climb_mps = -_LANDING_MPS
        elif self.mode in (Mode.HOLD, Mode.RTL) or self._piloted:
            self._return_on()
            body.wanted_bank_rad = circle_bank_rad(body, value, self.centre_m, self.radius_m)
            body.wanted_up_m = self.up_m
        else:
            body.wanted_bank_rad = line_bank_rad(body, value, *self._line, 0.0)
            body.wanted_up_m = self.up_m

    def _follow_failsafes(self, now_s: float) -> None:
        here_m = self.body.believed_m
        mode = self.failsafes.mode(now_s, math.dist(here_m[:2], self.home_m[:2]))
        if mode == self.mode:
            return
        if (path := self._setpoint) is not None and mode == Mode.OFFBOARD:
            self.frozen |= self._random.random() < _FREEZES_ON_ENTRY[type(path)]
        elif isinstance(path, Path) and self.mode == Mode.OFFBOARD:
            self.frozen |= not path.across_mps2 and abs(path.up_m - here_m[2]) > _FREEZING_ERROR_M
        self.mode = mode
        self._posed_since_s = math.inf
        self._legs = []
        self.centre_m = complex(*here_m[:2])
        self.up_m = here_m[2]
        self.radius_m = self.parameters["NAV_LOITER_RAD"]
        self._line = (self.centre_m, cmath.rect(1, self.body.heading_rad))
        if mode == Mode.RTL:
            self._begin_return()

    def _begin_return(self) -> None:
        """Begin a return: climb in place, fly to the nearest rally point no lower than now, and descend there."""
        value = self.parameters
        home_m = (complex(*self.home_m[:2]), self.home_m[2])
        points_m = [(complex(east_m, north_m), home_m[1] + up_m) for east_m, north_m, up_m in self.rally_m]
        points_m = [each for each in points_m if abs(each[0] - home_m[0]) > _AT_HOME_M]
        choices = points_m if points_m and value["RTL_TYPE"] == 1 else [home_m, *points_m]
        goal_m, ground_m = min(choices, key=lambda each: abs(each[0] - self.centre_m))
        self.up_m = max(self.up_m, ground_m + value["RTL_RETURN_ALT"])
        heights_m = (self.up_m, min(self.up_m, ground_m + value["RTL_DESCEND_ALT"]))
        self._legs = [(goal_m, up_m, value["RTL_LOITER_RAD"]) for up_m in heights_m]

    def _return_on(self) -> None:
        east_m, north_m, up_m = self.body.believed_m
        early_m = _ARRIVES_EARLY_S * math.hypot(*self.body.velocity_mps[:2])
        there = abs(complex(east_m, north_m) - self.centre_m) < abs(self.radius_m) + early_m
        if self._legs and there and abs(up_m - self.up_m) <= self.parameters["NAV_FW_ALT_RAD"]:
            self.centre_m, self.up_m, self.radius_m = self._legs.pop(0)
