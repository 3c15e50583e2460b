"""Decides whether to steer, and turns the guide's answers into commands and reports.

Whenever it stops it stays stopped: each of the station's engagements is good for one start.
"""

import math
from typing import Any

from gcs.checks.link_load import AIRSPEED_HZ, HEIGHT_HZ
from gcs.companion.guide import STEP_S, Guide, Steering, Surroundings
from gcs.companion.nearby_aircraft import NearbyAircraft
from gcs.companion.upload_receiver import UploadReceiver
from gcs.guidance.passage import Drift
from gcs.guidance.shape import ShapeError
from gcs.guidance.timing import TimedW
from gcs.guidance.vectors import clip
from gcs.wire import arduplane
from gcs.wire.formation import Centre, Chunk, FormationMessage, NeighbourW, Order, Report, Status, Stop, Traffic, tag_of
from gcs.wire.mavlink import Frame, Message, clock_ms, mav
from gcs.wire.telemetry import BootClock, has_position, read_fix, read_wind

POSITION_TIMEOUT_S = 2.0  # under the autopilot's 3 s hold on the last bank
# Another station's heartbeats can hide the loss of ours from the autopilot, so the companion keeps its own watch.
STATION_TIMEOUT_S = 8.0

_HEARTBEAT_TIMEOUT_S = 12.0
_AIRSPEED_REFRESH_S = 3.0
_AIRSPEED_STEP_MPS = 0.02
_PARTING_REPEATS = 6
_PARTING_EVERY_S = 0.4
_SLACK_S = 0.03
_DECISIVE = (mav.MAVLINK_MSG_ID_HEARTBEAT, mav.MAVLINK_MSG_ID_GPS_RAW_INT)  # may end steering at once


class SteeringLoop:
    """`boot` tells this run of the companion from earlier ones. The host empties the two `to_` lists."""

    def __init__(self, aircraft_id: int, boot: int) -> None:
        self.to_autopilot: list[Message] = []
        self.to_station: list[FormationMessage] = []
        self.link_delay_s = 0.0
        self.stop = Stop.NOT_ENGAGED
        self._id, self._boot = aircraft_id, boot
        self._uploads = UploadReceiver(aircraft_id)
        self._guide: Guide | None = None
        self._active = self._engagement = 0
        self._clock = BootClock()
        self._nearby, self._drift, self._wind_mps = NearbyAircraft(), Drift(), (0.0, 0.0)
        self._guided, self._has_gps, self._bank_rad = False, True, 0.0
        self._fix_t_s = self._fix_at_s = self._heartbeat_at_s = self._station_at_s = -math.inf
        self._done_at_s: dict[str, float] = {}
        self._sent_airspeed_mps = 0.0
        self._parting_left, self._parting_at_s = 0, 0.0

    @property
    def steering(self) -> bool:
        return self.stop is Stop.NONE

    def from_autopilot(self, frame: Frame, now_s: float) -> None:
        match frame.message_id:
            case mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT:
                self._position(frame.message, now_s)
            case mav.MAVLINK_MSG_ID_HEARTBEAT:
                beat = frame.message
                self._heartbeat_at_s = now_s
                self._guided = (
                    beat.autopilot == mav.MAV_AUTOPILOT_ARDUPILOTMEGA
                    and beat.custom_mode == arduplane.Mode.GUIDED
                    and bool(beat.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)
                )
            case mav.MAVLINK_MSG_ID_GPS_RAW_INT:
                self._has_gps = frame.message.fix_type >= mav.GPS_FIX_TYPE_3D_FIX
            case mav.MAVLINK_MSG_ID_WIND:
                self._wind_mps = read_wind(frame.message) or self._wind_mps
            case mav.MAVLINK_MSG_ID_ATTITUDE if math.isfinite(frame.message.roll):
                self._bank_rad = frame.message.roll
        if frame.message_id in _DECISIVE:
            self._watch(now_s)

    def from_station(self, message: FormationMessage, now_s: float) -> None:
        self._station_at_s = now_s
        if isinstance(message, NeighbourW):
            if self._guide is not None and message.tag == tag_of(self._active):
                value = TimedW(self._clock.read(message.time_ms), message.w, message.w_rate)
                self._guide.place.neighbours.hear(message.sender, value, self._fix_t_s)
        elif isinstance(message, Traffic):
            self._nearby.hear(message, self._clock.read(message.time_ms))
        elif isinstance(message, Centre):
            self._drift = Drift(self._clock.read(message.time_ms), message[1:3], message[3:5])
        elif isinstance(message, Chunk):
            if answer := self._uploads.take(message):
                self.to_station.append(answer)
        elif isinstance(message, Order):
            if message.boot == self._boot:
                self._obey(message, now_s)
            self._tell_status()

    def tick(self, now_s: float) -> None:
        self._watch(now_s)
        if self._parting_left and now_s >= self._parting_at_s:
            self._part(now_s)

    def halt(self, why: Stop, now_s: float) -> None:
        if self.steering:
            self.stop, self._parting_left = why, _PARTING_REPEATS
            if self._guided and self._guide is not None:
                fresh = why not in (Stop.NO_POSITION, Stop.REBOOTED, Stop.LAW_FAILED)
                self.to_autopilot.append(arduplane.bank(self._id, self._guide.parting_bank_rad() if fresh else 0.0))
            self._part(now_s)
            self._tell_status()

    def _obey(self, order: Order, now_s: float) -> None:
        staged = self._uploads.staged
        if staged is not None and order.checksum == self._uploads.staged_checksum != self._active:
            earlier, self._guide, self._active = self._guide, Guide(staged), order.checksum
            if earlier is not None and self.steering:
                self._guide.follow(earlier, order.near_w)
        newer = 0 < (order.engagement - self._engagement) % 65536 < 32768
        if newer:
            self._engagement = order.engagement
        if not order.steer:
            if newer or order.engagement == self._engagement:
                self.halt(Stop.ORDERED, now_s)
        elif newer and not self.steering:
            self.stop = self._obstacle(now_s) if order.checksum == self._active else Stop.NO_PLAN
            if self.steering and self._guide is not None:
                self._guide.start(self._bank_rad, order.near_w)
                self._parting_left, self._done_at_s = 0, {}

    def _obstacle(self, now_s: float) -> Stop:
        if self._guide is None:
            return Stop.NO_PLAN
        if not self._guided:
            return Stop.LEFT_GUIDED
        if now_s - self._station_at_s > STATION_TIMEOUT_S:
            return Stop.NO_STATION
        silent = now_s - self._fix_at_s > POSITION_TIMEOUT_S or now_s - self._heartbeat_at_s > _HEARTBEAT_TIMEOUT_S
        return Stop.NO_POSITION if silent or not self._has_gps else Stop.NONE

    def _watch(self, now_s: float) -> None:
        if not self.stop and (why := self._obstacle(now_s)):
            self.halt(why, now_s)

    def _position(self, message: Any, now_s: float) -> None:
        if not has_position(message):
            return
        restarts = self._clock.restarts
        t_s = self._clock.advance(message.time_boot_ms)
        if t_s is None:
            return
        if self._clock.restarts != restarts:
            self.halt(Stop.REBOOTED, now_s)
        elif t_s - self._fix_t_s > POSITION_TIMEOUT_S + 1:
            self.halt(Stop.NO_POSITION, now_s)
        self._fix_t_s, self._fix_at_s = t_s, now_s
        self._watch(now_s)
        if self.steering and self._guide is not None and self._due("step", STEP_S / 2):
            try:
                fix = read_fix(message, self._guide.frame, t_s)
                around = Surroundings(self.link_delay_s, self._wind_mps, self._drift, self._nearby.others(t_s))
                self._send(self._guide, self._guide.step(fix, around))
            except (ShapeError, arduplane.NotFinite, ArithmeticError):
                self.halt(Stop.LAW_FAILED, now_s)

    def _send(self, guide: Guide, steering: Steering) -> None:
        if not math.hypot(*steering[:4], *steering.phi_m, *steering.w, *steering.w_rate) < 1e15:
            raise arduplane.NotFinite
        self.to_autopilot.append(arduplane.bank(self._id, steering.bank_rad))
        if self._due("height", 1 / HEIGHT_HZ):
            self.to_autopilot.append(arduplane.height(self._id, steering.up_m + guide.frame.ground_msl_m))
        changed = abs(steering.airspeed_mps - self._sent_airspeed_mps) > _AIRSPEED_STEP_MPS
        if guide.commands_airspeed and self._due("airspeed", 1 / AIRSPEED_HZ if changed else _AIRSPEED_REFRESH_S):
            self._sent_airspeed_mps = steering.airspeed_mps
            self.to_autopilot.append(arduplane.airspeed(self._id, steering.airspeed_mps))
        if self._due("report", 1 / guide.assignment.rate_hz):
            commands = (steering.bank_rad, steering.climb_mps, steering.airspeed_mps)
            stamp = (tag_of(self._active), clock_ms(self._fix_t_s))
            east_m, north_m, up_m = steering.phi_m
            self.to_station.append(
                Report(*stamp, east_m, north_m, up_m, *commands, steering.avoiding, steering.w, steering.w_rate)
            )

    def _due(self, what: str, every_s: float) -> bool:
        if self._fix_t_s - self._done_at_s.get(what, -math.inf) < every_s - _SLACK_S:
            return False
        self._done_at_s[what] = self._fix_t_s
        return True

    def _part(self, now_s: float) -> None:
        """Leave the aircraft at its own height: the autopilot keeps the last one that it was sent."""
        self._parting_left, self._parting_at_s = self._parting_left - 1, now_s + _PARTING_EVERY_S
        if not self._guided or self._guide is None:
            self._parting_left = 0
            return
        plan = self._guide.assignment
        up_m = clip(plan.fallback_m[2], plan.floor_m, plan.ceiling_m)
        self.to_autopilot.append(arduplane.height(self._id, up_m + plan.site.ground_msl_m))
        if self._guide.commands_airspeed:
            self.to_autopilot.append(arduplane.airspeed(self._id, plan.airframe.cruise_mps))

    def _tell_status(self) -> None:
        guide = self._guide
        heard = len(guide.place.neighbours.fresh(self._fix_t_s)) if guide else 0
        plans = (self._uploads.staged_checksum, self._active)
        turn_gain = guide.turning.gain if guide else 0.0
        self.to_station.append(Status(self._boot, *plans, self._engagement, self.stop, heard, turn_gain))
