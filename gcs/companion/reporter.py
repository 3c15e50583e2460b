"""Decides when a companion sends a state report, and which parts go into it."""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

from gcs.wire.formation import MESSAGE_BYTES, StateReport, Status
from gcs.wire.mavlink import elapsed_s
from gcs.wire.rates import USUAL_PACE
from gcs.wire.segment_kind import SegmentKind
from gcs.wire.state_report import SLOW_READINGS_EVERY_S, pack_report
from gcs.wire.telemetry import Airspeed, Bank, Gps, Health, Home, Position, Reading, Wind
from gcs.wire.vehicle import Vehicle

_FRESH_S = 2.5  # an older reading is not passed on as if it were news
_SLACK_S = 0.04
_REPEATS = 3  # of a change, in case one or two are lost
_SURPRISE_MPS = 1.0
_SURPRISE_M = 0.3


class _Sent(NamedTuple):
    """The last sending of one of a report's slow parts."""

    at_s: float = -math.inf
    gist: object = None  # the part of it in which a change cannot wait
    repeats: int = 0  # of this gist


_NEVER_SENT = _Sent()


class Reporter:
    """Reports at the link's calm pace while the aircraft flies as the station would predict, and sooner when not."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.pace = USUAL_PACE
        self.booted_unix_us = 0
        self._vehicle = vehicle
        self._slow: dict[type, _Sent] = {}
        self._sent_at_s = -math.inf
        self._positions: list[Position] = []  # at the last two reports
        self._last_step: StateReport | None = None

    def repeat_all(self) -> None:
        """Send every part again, for a station that knows nothing of this aircraft yet."""
        self._slow = {kind: sent._replace(repeats=min(sent.repeats, _REPEATS - 1)) for kind, sent in self._slow.items()}

    def at_position(
        self, status: Status, segment: SegmentKind, step: StateReport | None, crowded: bool, now_s: float
    ) -> list[bytes]:
        """Return the packed reports to send at the vehicle's newest position. `step` is what guidance did there."""
        position = self._vehicle.position
        assert position is not None
        since_s = (
            abs(elapsed_s(position.time_ms, self._positions[-1].time_ms)) + _SLACK_S if self._positions else math.inf
        )
        due = since_s >= self.pace.calm_s or self._is_news(status, segment)
        if not due and step is not None and since_s >= self.pace.busy_s:
            due = crowded or self._is_unpredicted(position, step)
        if not due:
            return []
        self._positions = [*self._positions[-1:], position]
        self._last_step = step
        self._sent_at_s = now_s
        sent_status = status if self._is_due(Status, _gist(status, segment), self.pace.status_s, now_s) else None
        readings = tuple(self._readings(position, now_s)) if self.pace.narrow else ()
        head = StateReport(position.time_ms, segment, step.avoiding if step else 0, sent_status, readings=readings)
        if step is None or not segment:
            return [pack_report(head)] if sent_status or readings else []
        phi_m = None if self.pace.narrow else step.phi_m
        whole = pack_report(StateReport(*head[:4], step.progress, step.setpoints, phi_m, readings))
        if len(whole) <= MESSAGE_BYTES:
            return [whole]
        # A surface with many coordinates. Its w goes first, since the station places the position by it.
        return [pack_report(StateReport(*head[:3], None, step.progress, step.setpoints)), pack_report(head)]

    def between_positions(self, status: Status, segment: SegmentKind, now_s: float, last: bool = False) -> list[bytes]:
        """Return a report of the status alone, if no position is coming to carry it, or this is the `last` chance."""
        if not last:
            if now_s - self._vehicle.position_at_s <= self.pace.calm_s:
                return []
            if now_s - self._sent_at_s + _SLACK_S < self.pace.calm_s and not self._is_news(status, segment):
                return []
        self._sent_at_s = now_s
        self._slow[Status] = _Sent(now_s, _gist(status, segment))
        return [pack_report(StateReport(0, segment, status=status))]

    def _is_news(self, status: Status, segment: SegmentKind) -> bool:
        """Return whether the loop's state has changed. That is told at once, since commands wait for it."""
        return self._slow.get(Status, _NEVER_SENT).gist != _gist(status, segment)

    def _is_due(self, kind: type, gist: object, every_s: float, now_s: float) -> bool:
        """Return whether a slow part goes in this report, and note it if so."""
        sent = self._slow.get(kind, _NEVER_SENT)
        repeats = sent.repeats if gist == sent.gist else 0
        if due := repeats < _REPEATS or now_s - sent.at_s + _SLACK_S >= every_s:
            self._slow[kind] = _Sent(now_s, gist, repeats + 1)
        return due

    def _readings(self, position: Position, now_s: float) -> Iterator[Reading]:
        vehicle = self._vehicle
        since_s = now_s - _FRESH_S
        yield position
        yield from filter(None, (vehicle.latest(Bank, since_s), vehicle.latest(Airspeed, since_s)))
        slow: list[tuple[Reading, object]] = []
        if home := vehicle.latest(Home, since_s):
            slow.append((home, round(home.msl_m)))
        if wind := vehicle.latest(Wind, since_s):
            slow.append((wind, None))
        if gps := vehicle.latest(Gps, since_s):
            slow.append((gps, gps.has_fix))
        if health := vehicle.latest(Health, since_s):
            slow.append((health._replace(booted_unix_us=self.booted_unix_us), health[:3]))
        for reading, gist in slow:
            if self._is_due(type(reading), gist, SLOW_READINGS_EVERY_S[type(reading)], now_s):
                yield reading

    def _is_unpredicted(self, position: Position, step: StateReport) -> bool:
        """Return whether the station would be wrong to think that it is turning, climbing and advancing as before."""
        told = self._last_step and self._last_step.progress
        if len(self._positions) < 2 or not told or step.progress is None:
            return True
        first, last = self._positions
        before = complex(*first.velocity_mps[:2])
        then = complex(*last.velocity_mps[:2])
        now = complex(*position.velocity_mps[:2])
        since_s = elapsed_s(position.time_ms, last.time_ms)
        turn_rad = cmath.phase(then * before.conjugate()) * since_s / max(elapsed_s(last.time_ms, first.time_ms), 0.1)
        climb_mps = position.velocity_mps[2] - last.velocity_mps[2]
        if math.hypot(abs(now - then * cmath.rect(1, turn_rad)), climb_mps) > _SURPRISE_MPS or len(told.w) != len(
            step.progress.w
        ):
            return True
        slip_w = math.dist(step.progress.w, [w + rate * since_s for w, rate in zip(told.w, told.w_rate)])
        return slip_w * abs(now) > _SURPRISE_M * math.hypot(*told.w_rate)


def _gist(status: Status, segment: SegmentKind) -> object:
    return status[:5], status[7:], segment
