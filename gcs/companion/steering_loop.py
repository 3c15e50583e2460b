"""Decides whether to steer, and passes the guide's answers on as commands and reports.

It leaves the formation by its exit, whether it is told to or finds itself alone. Once it has left it stays out:
each of the station's engagements is good for one start.
"""

import math
from typing import Any

from gcs.autopilot_table import find
from gcs.companion.commands import Commands, Schedule
from gcs.companion.guide import STEP_S, Guide
from gcs.companion.hearsay import Hearsay
from gcs.companion.sortie import LAW_ERRORS, Sortie
from gcs.companion.upload_receiver import UploadReceiver
from gcs.guidance.vectors import Vector
from gcs.wire.altitude_datum import AltitudeDatum
from gcs.wire.formation import (
    LEAVING,
    Chunk,
    FormationMessage,
    Order,
    Report,
    Status,
    Stop,
    Wish,
    tag_of,
)
from gcs.wire.mavlink import Frame, Message, mav
from gcs.wire.rates import LOST_S, ORDER_HZ
from gcs.wire.telemetry import BootClock, Fix, has_position, read_fix, read_wind

POSITION_TIMEOUT_S = 2.0  # under the 3 s for which an autopilot may hold the last turn
_HEARTBEAT_TIMEOUT_S = 12.0
_SETTLE_EVERY_S = 0.4
_LEAST_SETTLES = 6  # since nothing shows that the airspeed was taken
_DECISIVE = (mav.MAVLINK_MSG_ID_HEARTBEAT, mav.MAVLINK_MSG_ID_GPS_RAW_INT)  # may end steering at once


class SteeringLoop:
    """`boot` tells this run of the companion from earlier ones. The host empties the two `to_` lists."""

    def __init__(self, aircraft_id: int, boot: int) -> None:
        self.to_autopilot: list[Message] = []
        self.to_station: list[FormationMessage] = []
        self.link_delay_s = 0.0
        self.report: Report | None = None  # of the latest step
        self.crowded = False  # then, it had to watch for another aircraft
        self.stop = Stop.NOT_ENGAGED
        self._boot = boot
        self._uploads = UploadReceiver(aircraft_id)
        self._guide: Guide | None = None
        self._commands: Commands | None = None  # there whenever a guide is
        self._active = self._engagement = 0
        self._clock = BootClock()
        self.hearsay = Hearsay(self._clock)
        self._wind_mps = (0.0, 0.0)
        self._heartbeat: Any = None
        self._has_gps = True
        self._bank_rad = 0.0
        self._fix_t_s = self._fix_at_s = self._heartbeat_at_s = self._station_at_s = -math.inf
        self._schedule = Schedule()
        self._sortie: Sortie | None = None
        self._may_wait = False  # once, when its autopilot obeys
        self._datum = AltitudeDatum()
        self._settles_sent: int | None = None  # None once there is no more need
        self._put_backs = 0  # still to send
        self._settle_at_s = 0.0
        self._up_m = math.nan
        self._arrived = False

    @property
    def steering(self) -> bool:
        """In the formation."""
        return self.stop is Stop.NONE

    @property
    def leaving(self) -> bool:
        return self._sortie is not None and not self.steering

    @property
    def flying(self) -> bool:
        """In the formation, or by its exit."""
        return self._sortie is not None

    @property
    def _obeyed(self) -> bool:
        return self._commands is not None and self._heartbeat is not None and self._commands.obeyed(self._heartbeat)

    def from_autopilot(self, frame: Frame, now_s: float) -> None:
        match frame.message_id:
            case mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT:
                self._position(frame.message, now_s)
            case mav.MAVLINK_MSG_ID_HEARTBEAT:
                self._heartbeat = frame.message
                self._heartbeat_at_s = now_s
            case mav.MAVLINK_MSG_ID_GPS_RAW_INT:
                self._has_gps = frame.message.fix_type >= mav.GPS_FIX_TYPE_3D_FIX
            case mav.MAVLINK_MSG_ID_WIND | mav.MAVLINK_MSG_ID_WIND_COV:
                self._wind_mps = read_wind(frame.message) or self._wind_mps
            case mav.MAVLINK_MSG_ID_ATTITUDE if math.isfinite(frame.message.roll):
                self._bank_rad = frame.message.roll
            case mav.MAVLINK_MSG_ID_COMMAND_ACK | mav.MAVLINK_MSG_ID_ATTITUDE_TARGET:
                if self._commands is not None:
                    self._commands.heard(frame)
                if self._sortie is not None:
                    self._sortie.commands.heard(frame)
        if frame.message_id in _DECISIVE:
            self._watch(now_s)

    def rescue(self, frame: Frame) -> None:
        """On board, after `from_autopilot`. Elsewhere the station sees to an autopilot that nobody is steering."""
        if self._sortie is None and self._commands is not None and self._guide is not None:
            self.to_autopilot += self._commands.rescue(self._guide.assignment, frame)

    def from_station(self, message: FormationMessage, now_s: float) -> None:
        self._station_at_s = now_s
        if isinstance(message, Chunk):
            if answer := self._uploads.take(message):
                self.to_station.append(answer)
        elif isinstance(message, Order):
            if message.boot == self._boot:
                self._obey(message, now_s)
            self._tell_status()
        else:
            self.hearsay.hear(message, self._guide, tag_of(self._active), self._fix_t_s)

    def tick(self, now_s: float) -> None:
        self._watch(now_s)
        if self._put_backs and self._schedule.due("put back", _SETTLE_EVERY_S, now_s):
            self._put_back()
        if self._settles_sent is not None and now_s >= self._settle_at_s:
            self._settle(now_s)

    def halt(self, why: Stop, now_s: float) -> None:
        """Stop at once. The autopilot then flies to its circle, unless the station stands in."""
        self._may_wait = False
        if self._sortie is not None:
            self._arrived = self._sortie.over
            self._sortie = None
            self._settles_sent = 0
            self.stop = why
            self._put_backs = _LEAST_SETTLES
            self._put_back()
            self._settle(now_s)
            self._tell_status()

    def _leave(self, why: Stop, at_once: bool = False) -> None:
        self._may_wait = False
        if self._sortie is not None:
            (self._sortie.turn_away if at_once else self._sortie.leave)(self._fix_t_s)
            if self.stop is Stop.NONE:
                self.stop = why
                self._tell_status()

    def _obey(self, order: Order, now_s: float) -> None:
        staged = self._uploads.staged
        self._datum.drift_m = order.drift_m
        if staged is not None and order.checksum == self._uploads.staged_checksum != self._active:
            self._guide = Guide(staged)
            self._active = order.checksum
            self._commands = find(Commands, staged.airframe.autopilot)()
            if self._sortie is not None:
                self._sortie.change_plan(self._guide, order.near_w, self._fix_t_s)
        newer = 0 < (order.engagement - self._engagement) % 65536 < 32768
        if newer:
            self._engagement = order.engagement
            self._may_wait = order.wish == Wish.WAIT and order.checksum == self._active and not self.flying
        if order.wish == Wish.STEER:
            if newer and not self.steering:
                self._start(order, now_s)
        elif order.wish == Wish.WAIT and not self.steering:
            return  # an exit that it is flying goes on
        elif order.engagement == self._engagement:
            if order.wish == Wish.STOP:
                self.halt(Stop.ORDERED, now_s)
            else:
                self._leave(Stop.ORDERED, at_once=order.wish == Wish.TURN_AWAY)

    def _start(self, order: Order, now_s: float) -> None:
        """If it cannot, an exit that it is flying goes on."""
        self.stop = (
            self._obstacle(now_s) or self._reason_to_leave(now_s) if order.checksum == self._active else Stop.NO_PLAN
        )
        if self.steering and self._guide is not None:
            self._begin(self._guide, order.near_w)

    def _begin(self, guide: Guide, near_w: Vector) -> Sortie:
        self._sortie = Sortie(guide, self._bank_rad, near_w)
        self._may_wait = False
        self._settles_sent = None
        self._put_backs = 0
        self._schedule = Schedule()
        return self._sortie

    def _obstacle(self, now_s: float) -> Stop:
        """Why it cannot steer at all."""
        if self._guide is None:
            return Stop.NO_PLAN
        if not self._obeyed:
            return Stop.LEFT_MODE
        silent = now_s - self._fix_at_s > POSITION_TIMEOUT_S or now_s - self._heartbeat_at_s > _HEARTBEAT_TIMEOUT_S
        return Stop.NO_POSITION if silent else Stop.NONE

    def _reason_to_leave(self, now_s: float) -> Stop:
        """Without GPS, the autopilot's dead reckoning is still the best that there is to fly the exit by."""
        if self._alone(now_s):
            return Stop.NO_STATION
        return Stop.NONE if self._has_gps else Stop.NO_POSITION

    def _alone(self, now_s: float) -> bool:
        """Another station's heartbeats can hide the loss of ours from the autopilot, so this keeps its own watch."""
        return now_s - self._station_at_s > LOST_S

    def _watch(self, now_s: float) -> None:
        if self._sortie is not None and (why := self._obstacle(now_s)):
            self.halt(why, now_s)
        elif why := self._reason_to_leave(now_s):
            self._leave(why)

    def _position(self, message: Any, now_s: float) -> None:
        if not has_position(message):
            return
        restarts = self._clock.restarts
        t_s = self._clock.advance(message.time_boot_ms)
        if t_s is None:
            return
        if self._clock.restarts != restarts:
            self.halt(Stop.REBOOTED, now_s)
        elif t_s - self._fix_t_s > POSITION_TIMEOUT_S + 1 or now_s - self._fix_at_s > POSITION_TIMEOUT_S:
            # After a stall of our own, the positions that have been waiting show no gap.
            self.halt(Stop.NO_POSITION, now_s)
        self._fix_t_s = t_s
        self._fix_at_s = now_s
        self._datum.hear(message, self._obeyed)
        self._watch(now_s)
        if self._guide is None or (self._sortie is None and self._settles_sent is None and not self._may_wait):
            return
        frame = self._guide.frame
        fix = read_fix(message, frame, t_s, self._datum.error_m(frame.ground_msl_m))
        self._up_m = fix.position_m[2]
        if self._may_wait and not self._obstacle(now_s):
            self._begin(self._guide, ()).wait(fix)
            self.stop = Stop.ORDERED
        if self._sortie is not None and self._schedule.due("step", STEP_S / 2, t_s):
            try:
                self._steer(self._sortie, fix, now_s)
            except LAW_ERRORS:
                if self._sortie.homing:
                    self.halt(Stop.LAW_FAILED, now_s)
                self._leave(Stop.LAW_FAILED, at_once=True)

    def _steer(self, sortie: Sortie, fix: Fix, now_s: float) -> None:
        around = self.hearsay.surroundings(self.link_delay_s, self._wind_mps, fix.t_s)
        # Once it has left, its w is no neighbour's business, even if the station has not heard that it has.
        tag = tag_of(self._active if self.steering else ~self._active)
        commands, report = sortie.step(fix, around, self._ground_msl_m(sortie.guide), tag)
        self.to_autopilot += commands
        self.report = report
        self.crowded = bool(report.avoiding) or not all(each.in_step for each in around.others)
        if self._schedule.due("report", 1 / sortie.guide.assignment.rate_hz, fix.t_s):
            self.to_station.append(report)
        if self.leaving and self._alone(now_s) and self._schedule.due("status", 1 / ORDER_HZ, fix.t_s):
            self._tell_status()  # no order will ask for it
        if sortie.commands.broken:
            self.halt(Stop.UNANSWERED, now_s)
        elif sortie.over:
            self.halt(self.stop, now_s)
        elif sortie.commands.froze and self.stop is not Stop.FROZE:
            self._leave(Stop.FROZE)
            self.stop = Stop.FROZE  # even if it was leaving already

    def _put_back(self) -> None:
        self._put_backs -= 1
        if self._commands is not None and self._guide is not None:
            self.to_autopilot += self._commands.put_back(self._guide.assignment)

    def _settle(self, now_s: float) -> None:
        """Its own height and cruise, until it is seen at that height. A station that is there sees to a broken exit."""
        self._settle_at_s = now_s + _SETTLE_EVERY_S
        if not (self._obeyed and self._guide and self._commands and self._settles_sent is not None):
            self._settles_sent = None
        elif self._arrived or self._alone(now_s):
            assignment = self._guide.assignment
            self.to_autopilot += self._commands.settle(assignment, self._ground_msl_m(self._guide))
            self._settles_sent += 1
            if self._settles_sent >= _LEAST_SETTLES and assignment.is_at_height(self._up_m):
                self._settles_sent = None

    def _ground_msl_m(self, guide: Guide) -> float:
        return self._datum.as_reported_m(guide.frame.ground_msl_m)

    def _tell_status(self) -> None:
        self.to_station.append(self.status())

    def status(self) -> Status:
        guide = self._guide
        heard = len(guide.slot.neighbours.fresh(self._fix_t_s)) if guide else 0
        plans = (self._uploads.staged_checksum, self._active)
        turn_gain = guide.turn_gain if guide else 0.0
        stop = self.stop | LEAVING * self.leaving
        refused = self._sortie is not None and self._sortie.commands.speed_refused
        return Status(self._boot, *plans, self._engagement, stop, heard, turn_gain, speed_refused=refused)
