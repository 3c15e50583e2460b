"""Steers PX4 by a led tangent: a line through the aircraft, turned from its course by as much as gives the wanted bank.

A curvature would do the same, but its sign differs between versions. Nothing here changes a mode.
"""

import cmath
import math
from typing import Any

from gcs.autopilots.px4 import messages
from gcs.autopilots.px4.cruise_writer import CruiseWriter
from gcs.autopilots.px4.freeze import THAW_S, Attitude
from gcs.autopilots.px4.traits import STREAM_TIMEOUT_S
from gcs.companion.commands import Commands, Demands, Schedule
from gcs.geo import GRAVITY_MPS2, LocalFrame
from gcs.guidance.vectors import clip
from gcs.plan.airframe import Airframe
from gcs.plan.assignment import Assignment
from gcs.wire.commands import request
from gcs.wire.mavlink import Frame, Message, mav
from gcs.wire.rates import STEERING_HZ

PROBE_HZ = 5.0

_CRUISE_STEP_MPS = 0.05
_MOST_LEAD_SINE = 0.98  # at a right angle, it could take the other way round
_EARLY_S = 0.3


class Px4Commands(Commands):
    lingers_s = 8.0

    def __init__(self) -> None:
        self._schedule = Schedule()
        self._attitude = Attitude()
        self._frame: LocalFrame | None = None
        self._cruise = CruiseWriter()
        self._putting_back = False
        self._thaws_left = 0
        self._froze = False
        self._broken = False
        self._fix_t_s: float | None = None
        self._reached_at_s = math.inf  # on its own clock: something of ours has reached it since then

    @staticmethod
    def obeyed(beat: Any) -> bool:
        armed = bool(beat.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)
        return messages.Px4Dialect.steerable(beat) and beat.custom_mode == messages.Mode.OFFBOARD and armed

    @property
    def froze(self) -> bool:
        return self._froze

    @property
    def broken(self) -> bool:
        return self._broken

    def heard(self, frame: Frame) -> None:
        self._cruise.heard(frame)
        if self._attitude.heard(frame):
            self._thaws_left = round(THAW_S * STEERING_HZ)
            self._froze = True
        elif frame.message_id == mav.MAVLINK_MSG_ID_COMMAND_ACK and self._fix_t_s is not None:
            self._reached_at_s = self._fix_t_s

    def steer(self, assignment: Assignment, demands: Demands, ground_msl_m: float) -> list[Message]:
        """Return one step's setpoints. None is sent that might come after the timeout, and so restore OFFBOARD."""
        t_s = self._fix_t_s = demands.t_s
        self._reached_at_s = min(self._reached_at_s, t_s)
        self._broken |= t_s + demands.arrival.after_s - self._reached_at_s > STREAM_TIMEOUT_S - _EARLY_S
        if self._broken:
            return []
        sent = self._thaw(assignment, demands.bank_rad) or [self._tangent(assignment, demands, ground_msl_m)]
        if self._schedule.due("probe", 1 / PROBE_HZ, t_s):
            # The answer shows that we are heard, and the heartbeat shows a takeover without a second's wait.
            sent.append(request(assignment.id, mav.MAVLINK_MSG_ID_HEARTBEAT))
        if any(assignment.airframe.trim_range_mps):
            cruise_mps = _cruise_for_mps(assignment.airframe, demands.airspeed_mps)
            sent += self._cruise.towards(assignment.id, cruise_mps, t_s, _CRUISE_STEP_MPS)
        return sent

    def rescue(self, assignment: Assignment, frame: Frame) -> list[Message]:
        """Return what clears a freeze. PX4 acts on it only if it left OFFBOARD because a stream stopped."""
        return self._thaw(assignment, None) if frame.message_id == mav.MAVLINK_MSG_ID_ATTITUDE_TARGET else []

    def settle(self, assignment: Assignment, ground_msl_m: float) -> list[Message]:
        """Return nothing, since its own return takes it to its altitude."""
        return []

    def put_back(self, assignment: Assignment, now_s: float) -> list[Message] | None:
        if not self._putting_back:  # a trim that is unconfirmed must not be repeated now
            self._putting_back = True
            self._cruise = CruiseWriter()
        airframe = assignment.airframe
        if not any(airframe.trim_range_mps) or self._cruise.has(airframe.cruise_mps):
            return None
        return self._cruise.towards(assignment.id, airframe.cruise_mps, now_s)

    def _thaw(self, assignment: Assignment, bank_rad: float | None) -> list[Message]:
        if not self._thaws_left:
            return []
        self._thaws_left -= 1
        return [self._attitude.as_before(assignment.id, bank_rad)]

    def _tangent(self, assignment: Assignment, demands: Demands, ground_msl_m: float) -> Message:
        """Return the line's course. PX4 banks by the angle between its velocity through the air and that line's."""
        at = demands.arrival
        self._frame = self._frame or assignment.site.frame()
        wind_mps = complex(at.wind_east_mps, at.wind_north_mps)
        air_mps = complex(at.east_mps, at.north_mps) - wind_mps
        sine = -GRAVITY_MPS2 * math.tan(demands.bank_rad) / (messages.TURN_PER_S * max(abs(air_mps), 1.0))
        led_mps = air_mps * cmath.rect(1, math.asin(clip(sine, -_MOST_LEAD_SINE, _MOST_LEAD_SINE))) + wind_mps
        lat_deg, lon_deg, _ = self._frame.to_geodetic(at.east_m, at.north_m, 0)
        return messages.path(assignment.id, lat_deg, lon_deg, demands.up_m + ground_msl_m, cmath.phase(led_mps))


def _cruise_for_mps(airframe: Airframe, wanted_mps: float) -> float:
    """Return the cruise to write, within the range. It overshoots, since the throttle is trimmed for the old speed."""
    change_mps = (wanted_mps - airframe.cruise_mps) / (airframe.airspeed_gain or 1.0)
    return airframe.cruise_mps + clip(change_mps, *airframe.trim_range_mps)
