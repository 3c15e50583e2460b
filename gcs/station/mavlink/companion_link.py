"""The station's side of the conversation with one steering loop, on its companion or hosted here."""

import math
from collections.abc import Callable, Hashable

from gcs.checks.link_budget import MOST_CHUNKS_PER_S
from gcs.guidance.shape import ShapeError
from gcs.guidance.timing import TimedW
from gcs.guidance.vectors import Vector
from gcs.plan.plan import Aircraft
from gcs.station.fleet.context import StationContext
from gcs.station.fleet.state import STALE_S, AircraftState, Severity
from gcs.station.formation.true_place import path_error_m
from gcs.station.links.outbox import Priority
from gcs.station.mavlink.upload import Upload
from gcs.wire.formation import (
    LEAVING,
    FormationMessage,
    Order,
    Receipt,
    Refusal,
    Report,
    Status,
    Stop,
    Wish,
    tag_of,
)
from gcs.wire.rates import LOST_S, ORDER_HZ

_HURRY_S = 0.15
_WHY: dict[int, str] = {
    Stop.NOT_ENGAGED: "its companion has restarted",
    Stop.ORDERED: "its companion was told to stop",
    Stop.LEFT_MODE: "it left the mode that it is steered in",
    Stop.NO_POSITION: "it has lost GPS, or its position cannot be trusted",
    Stop.NO_STATION: "its companion stopped hearing the station",
    Stop.NO_PLAN: "its companion does not have the plan",
    Stop.LAW_FAILED: "the shape's formula has no finite value here",
    Stop.REBOOTED: "the autopilot has restarted",
    Stop.CRASHED: "its companion had an internal error",
    Stop.FROZE: "its autopilot froze for a moment",
    Stop.UNANSWERED: "its autopilot stopped answering",
}


class CompanionLink:
    def __init__(
        self,
        aircraft: Aircraft,
        state: AircraftState,
        context: StationContext,
        send: Callable[[Priority, Hashable, FormationMessage], None],
        to_local_s: Callable[[int], float],
        token: int = 0,
    ) -> None:
        self.upload = self._flown = Upload(aircraft)
        self.status: Status | None = None
        self._state = state
        self._context = context
        self._send = send
        self._to_local_s = to_local_s
        self._route = aircraft.assignment.route
        self._token = token
        self.chunks_per_s = MOST_CHUNKS_PER_S
        self.receipts_wait_s = 0.0
        self.version: int | None = None  # from its heartbeat
        self._right_plan_at_s = -math.inf  # when it last had the plan that it should, or was given another
        self._engagement = 0
        self._wish = Wish.STOP
        self._restarted = False
        self.unanswered_positions = 0  # heard from its autopilot since the companion last reported
        self.reported_at_s = -math.inf
        self._heard_at_s = self._ordered_at_s = -math.inf
        self._w_accel: Vector = ()
        self._near_w: Vector = ()

    @property
    def present(self) -> bool:
        return self.status is not None and self._context.now_s - self._heard_at_s <= LOST_S

    @property
    def obeys_another(self) -> bool:
        return self.present and self.status is not None and self.status.station not in (0, self._token)

    @property
    def rival(self) -> str:
        """The station that it obeys, in words."""
        return f"another station, with system id {self.status.station >> 24 if self.status else 0}"

    @property
    def staged(self) -> bool:
        return self.status is not None and self.status.staged == self.upload.checksum

    @property
    def tag(self) -> int:
        return tag_of(self._flown.checksum)

    @property
    def loaded(self) -> bool:
        return self.status is not None and self.status.active == self._flown.checksum

    @property
    def steering(self) -> bool:
        status = self.status
        ours = status is not None and status.engagement == self._engagement and not self.obeys_another
        return ours and status is not None and status.stop == Stop.NONE

    @property
    def leaving(self) -> bool:
        return self.status is not None and bool(self.status.stop & LEAVING)

    @property
    def has_left(self) -> bool:
        """It has answered our latest engagement, and says that it is out of the formation."""
        return self.status is not None and self.status.engagement == self._engagement and self.status.stop != Stop.NONE

    @property
    def _steer(self) -> bool:
        return self._wish is Wish.STEER

    def commit(self, near_w: Vector) -> None:
        self._near_w = near_w
        if self.upload.checksum != self._flown.checksum:
            self._state.w = None
            self._right_plan_at_s = self._context.now_s
        self._flown, self._route = self.upload, self.upload.aircraft.assignment.route
        self.order()

    def await_start(self) -> None:
        self._engagement = (self._engagement + 1) % 65536
        self._wish = Wish.WAIT
        self.order()

    def engage(self, near_w: Vector) -> None:
        self._near_w = near_w
        self._engagement = (self._engagement + 1) % 65536
        self._wish = Wish.STEER
        self._restarted = False
        self.unanswered_positions = 0

    def disengage(self, wish: Wish) -> None:
        self._wish = self._wish if (self._wish, wish) == (Wish.TURN_AWAY, Wish.LEAVE) else wish
        self._state.w = None
        self.order()

    def order(self) -> None:
        self._ordered_at_s = self._context.now_s
        boot = self.status.boot if self.status else 0
        near_w = self._near_w if self._steer and not (self.steering and self.loaded) else ()
        order = Order(
            boot, self._flown.checksum, self._engagement, self._wish, near_w, self._token, self._state.corrected_m
        )
        self._send(Priority.VITAL, Order, order)

    def hurry(self) -> None:
        """Repeat the order sooner than usual."""
        if self._context.now_s - self._ordered_at_s >= _HURRY_S:
            self.order()

    def trouble(self) -> str | None:
        if self.status is None or not self.present:
            return "its companion does not answer"
        if self.obeys_another:
            return f"its companion obeys {self.rival}"
        if self._restarted:
            return _WHY[Stop.NOT_ENGAGED]
        if self.has_left and self._wish is not Wish.WAIT:
            return _WHY.get(self.status.stop & ~LEAVING, "its companion has stopped")
        if not self.loaded and self._context.now_s - self._right_plan_at_s > LOST_S:
            return "its companion is flying another plan"
        return None

    def tick(self) -> None:
        now_s = self._context.now_s
        state = self._state
        if now_s - self._ordered_at_s >= 1 / ORDER_HZ - 0.005:
            self.order()
        if self.staged:
            state.upload = "confirmed"
        elif self.upload.refusal:
            state.upload = "refused"
        elif self.obeys_another:
            state.upload = "waiting"
        elif self.present:
            state.upload = f"{self.upload.percent} %"
            if chunk := self.upload.next_chunk(
                now_s, (state.round_trip_s or 0.5) + self.receipts_wait_s, self.chunks_per_s
            ):
                self._send(Priority.HOUSEKEEPING, "chunk", chunk)

    def receive(self, message: FormationMessage) -> None:
        self._heard_at_s = self._context.now_s
        if isinstance(message, Report):
            self.unanswered_positions = 0
            self.reported_at_s = self._context.now_s
            self.take_report(message)
        elif isinstance(message, Status):
            self._status(message)
        elif isinstance(message, Receipt):
            self.upload.receipt(message)
        elif isinstance(message, Refusal) and message.checksum == self.upload.checksum:
            self.upload.refusal = repr(message.reason.decode(errors="replace"))
            self._context.mention(Severity.ALARM, "upload", f"plan refused: {self.upload.refusal}", self._state.id)

    def place(self, t_s: float, position_m: Vector) -> tuple[Vector, Vector] | None:
        """w at the very time of a reported position, and the position less f(w)."""
        known = self._state.w
        if known is None or abs(t_s - known.t_s) > STALE_S:
            return None
        age_s = t_s - known.t_s
        bend_s2 = age_s * min(age_s, 0.6) / 2
        w = [value + accel * bend_s2 for value, accel in zip(known.at(t_s), self._w_accel)]
        try:
            return w, path_error_m(self._route, w, position_m, self._context.drift.at(t_s))
        except ShapeError:
            return None

    def _status(self, status: Status) -> None:
        was_staged = self.staged
        foreign = status.station not in (0, self._token)
        if self.status is None or status.boot != self.status.boot or foreign:
            # Carry on from the companion's count. Whatever it was doing, it now needs the operator's word.
            self._restarted = True
            self._wish = Wish.LEAVE
            self._engagement = status.engagement
        if status.speed_refused and status.stop == Stop.NONE:
            text = "its autopilot refuses the airspeeds that it is sent, so it will keep its place badly"
            self._context.mention(Severity.WARNING, "command", text, self._state.id)
        self.status = status
        if self.loaded:
            self._right_plan_at_s = self._context.now_s
        if status.stop != Stop.NONE and not self.leaving:
            self._state.avoiding = 0
        self._state.neighbours_heard = status.neighbours
        self._state.turn_gain = status.turn_gain or None
        if self.staged and not was_staged and not self._steer:
            self._context.say(Severity.INFO, "upload", f"it has the plan; checksum {status.staged:08x}", self._state.id)

    def take_report(self, report: Report) -> None:
        state = self._state
        state.avoiding = report.avoiding
        if not self._steer or report.tag != self.tag:
            return
        if len(report.w) != len(self._route.periods):
            state.bad_messages += 1
            return
        value = TimedW(self._to_local_s(report.time_ms), report.w, report.w_rate)
        before = state.w
        if before is not None and value.t_s <= before.t_s:
            return
        if before is not None and 0.05 < value.t_s - before.t_s < 1.0:
            dt_s = value.t_s - before.t_s
            self._w_accel = [(rate - earlier) / dt_s for rate, earlier in zip(value.w_rate, before.w_rate)]
        else:
            self._w_accel = [0.0] * len(value.w)
        state.w = value
        state.wanted_bank_rad = report.bank_rad
        state.wanted_climb_mps = report.climb_mps
        state.wanted_airspeed_mps = report.airspeed_mps
        self._context.on_w(state.id)
