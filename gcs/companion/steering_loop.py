"""Decides whether to steer, and passes the guide's answers on as commands and reports.

Whenever it stops it stays stopped: each of the station's engagements is good for one start.
"""

import math
from typing import Any

from gcs.autopilot_table import find
from gcs.companion.commands import Commands, Demands, Schedule
from gcs.companion.guide import STEP_S, Guide, Progress, Surroundings
from gcs.companion.nearby_aircraft import NearbyAircraft
from gcs.companion.upload_receiver import UploadReceiver
from gcs.guidance.passage import Drift
from gcs.guidance.shape import ShapeError
from gcs.guidance.timing import TimedW
from gcs.plan.assignment import Assignment
from gcs.wire.commands import NotFinite
from gcs.wire.formation import Centre, Chunk, FormationMessage, NeighbourW, Order, Report, Status, Stop, Traffic, tag_of
from gcs.wire.mavlink import Frame, Message, clock_ms, mav
from gcs.wire.telemetry import BootClock, has_position, read_fix, read_wind

POSITION_TIMEOUT_S = 2.0  # under the 3 s for which an autopilot may hold the last turn
# Another station's heartbeats can hide the loss of ours from the autopilot, so the companion keeps its own watch.
STATION_TIMEOUT_S = 8.0

_HEARTBEAT_TIMEOUT_S = 12.0
_PARTING_REPEATS = 6
_PARTING_EVERY_S = 0.4
_LAST_TURN_REPEATS = 3  # if it is lost, the aircraft flies straight on; but each repeat makes it last longer
_DECISIVE = (mav.MAVLINK_MSG_ID_HEARTBEAT, mav.MAVLINK_MSG_ID_GPS_RAW_INT)  # may end steering at once


class SteeringLoop:
    """`boot` tells this run of the companion from earlier ones. The host empties the two `to_` lists."""

    def __init__(self, aircraft_id: int, boot: int) -> None:
        self.to_autopilot: list[Message] = []
        self.to_station: list[FormationMessage] = []
        self.link_delay_s = 0.0
        self.stop = Stop.NOT_ENGAGED
        self._boot = boot
        self._uploads = UploadReceiver(aircraft_id)
        self._guide: Guide | None = None
        self._commands: Commands | None = None  # there whenever a guide is
        self._active = self._engagement = 0
        self._clock = BootClock()
        self._nearby, self._drift, self._wind_mps = NearbyAircraft(), Drift(), (0.0, 0.0)
        self._heartbeat: Any = None
        self._has_gps, self._bank_rad = True, 0.0
        self._fix_t_s = self._fix_at_s = self._heartbeat_at_s = self._station_at_s = -math.inf
        self._schedule = Schedule()
        self._parting_left, self._parting_at_s, self._last_bank_rad = 0, 0.0, 0.0

    @property
    def steering(self) -> bool:
        return self.stop is Stop.NONE

    @property
    def _obeyed(self) -> bool:
        return self._commands is not None and self._heartbeat is not None and self._commands.obeyed(self._heartbeat)

    def from_autopilot(self, frame: Frame, now_s: float) -> None:
        match frame.message_id:
            case mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT:
                self._position(frame.message, now_s)
            case mav.MAVLINK_MSG_ID_HEARTBEAT:
                self._heartbeat, self._heartbeat_at_s = frame.message, now_s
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
                self._guide.slot.neighbours.hear(message.sender, value, self._fix_t_s)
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
            if self._obeyed and self._guide and self._commands:
                fresh = why not in (Stop.NO_POSITION, Stop.REBOOTED, Stop.LAW_FAILED)
                held_s = self._commands.last_turn_s + (_LAST_TURN_REPEATS - 1) * _PARTING_EVERY_S
                self._last_bank_rad = self._guide.bank_towards_fallback_rad(held_s) if fresh else 0.0
            self._part(now_s)
            self._tell_status()

    def _obey(self, order: Order, now_s: float) -> None:
        staged = self._uploads.staged
        if staged is not None and order.checksum == self._uploads.staged_checksum != self._active:
            earlier, self._guide, self._active = self._guide, Guide(staged), order.checksum
            if earlier is not None and self.steering:
                self._guide.follow(earlier, order.near_w)
            else:
                self._commands = _new_commands(staged)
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
                self._parting_left, self._schedule, self._commands = (
                    0,
                    Schedule(),
                    _new_commands(self._guide.assignment),
                )

    def _obstacle(self, now_s: float) -> Stop:
        if self._guide is None:
            return Stop.NO_PLAN
        if not self._obeyed:
            return Stop.LEFT_MODE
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
        if self.steering and self._guide and self._commands and self._schedule.due("step", STEP_S / 2, t_s):
            try:
                fix = read_fix(message, self._guide.frame, t_s)
                around = Surroundings(self.link_delay_s, self._wind_mps, self._drift, self._nearby.others(t_s))
                self._send(self._guide.assignment, self._commands, *self._guide.step(fix, around))
            except (ShapeError, NotFinite, ArithmeticError):
                self.halt(Stop.LAW_FAILED, now_s)

    def _send(self, share: Assignment, commands: Commands, demands: Demands, progress: Progress) -> None:
        if not math.hypot(*demands[2:], *progress.phi_m, *progress.w, *progress.w_rate) < 1e15:
            raise NotFinite
        self.to_autopilot += commands.steer(share, demands)
        if self._schedule.due("report", 1 / share.rate_hz, demands.t_s):
            wanted = (demands.bank_rad, demands.climb_mps, demands.airspeed_mps)
            stamp = (tag_of(self._active), clock_ms(demands.t_s))
            east_m, north_m, up_m = progress.phi_m
            self.to_station.append(
                Report(*stamp, east_m, north_m, up_m, *wanted, progress.avoiding, progress.w, progress.w_rate)
            )

    def _part(self, now_s: float) -> None:
        self._parting_left, self._parting_at_s = self._parting_left - 1, now_s + _PARTING_EVERY_S
        if self._obeyed and self._guide and self._commands:
            if _PARTING_REPEATS - self._parting_left <= _LAST_TURN_REPEATS:
                self.to_autopilot += self._commands.last_turn(self._guide.assignment, self._last_bank_rad)
            self.to_autopilot += self._commands.leave(self._guide.assignment)
        else:
            self._parting_left = 0

    def _tell_status(self) -> None:
        guide = self._guide
        heard = len(guide.slot.neighbours.fresh(self._fix_t_s)) if guide else 0
        plans = (self._uploads.staged_checksum, self._active)
        turn_gain = guide.turn_gain if guide else 0.0
        self.to_station.append(Status(self._boot, *plans, self._engagement, self.stop, heard, turn_gain))


def _new_commands(share: Assignment) -> Commands:
    return find(Commands, share.airframe.autopilot)()
