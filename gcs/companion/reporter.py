"""On a narrow link, the companion speaks for its autopilot: seldom while all is as foreseen, and sooner when not."""

import cmath
import math
from collections.abc import Iterator
from typing import Any

from gcs.wire import digest
from gcs.wire.digest import Part
from gcs.wire.formation import Digest, FormationMessage, Receipt, Refusal, Report, Status
from gcs.wire.mavlink import Frame, elapsed_s, mav
from gcs.wire.rates import DIGEST_PARTS_EVERY_S, NARROW_RECEIPT_S, Pace

MORE_STREAMS_HZ = {
    mav.MAVLINK_MSG_ID_VFR_HUD: 2.0,
    mav.MAVLINK_MSG_ID_SYS_STATUS: 1.0,
    mav.MAVLINK_MSG_ID_SYSTEM_TIME: 0.2,
}

_FRESH_S = 2.5
_TIME_FRESH_S = 15.0  # an older message is not passed on as if it were news
_SLACK_S = 0.04
_TELLINGS = 3  # of a change, in case one or two are lost
_SURPRISE_MPS = 1.0
_SURPRISE_M = 0.3


class Reporter:
    def __init__(self) -> None:
        self.pace: Pace | None = None  # None while the autopilot's own streams go to the station
        self._heard: dict[int, tuple[float, Frame]] = {}
        self._sent_at_s = self._answered_at_s = -math.inf
        self._answer: Receipt | Refusal | None = None  # the newest, to an upload
        self._slow: dict[
            Part, tuple[float, object, int]
        ] = {}  # when it was sent, its gist, and how often that has been
        self._told: list[Any] = []  # the last two positions
        self._told_report: Report | None = None

    def hear(self, frame: Frame, now_s: float) -> None:
        self._heard[frame.message_id] = now_s, frame

    def repeat_all(self) -> None:
        """For a station that knows nothing of this aircraft yet."""
        self._slow = {part: (at_s, gist, min(told, _TELLINGS - 1)) for part, (at_s, gist, told) in self._slow.items()}

    def condensed(
        self, messages: list[FormationMessage], status: Status, report: Report | None, crowded: bool, now_s: float
    ) -> list[FormationMessage]:
        """What to send in place of `messages`. Call it as each position arrives, and on each tick."""
        for message in messages:
            self._answer = message if isinstance(message, Receipt | Refusal) else self._answer
        sent: list[FormationMessage] = [*self._digests(status, report, crowded, now_s)]
        if self._answer is not None and now_s - self._answered_at_s >= NARROW_RECEIPT_S:
            sent.append(self._answer)
            self._answer = None
            self._answered_at_s = now_s
        return sent

    def _digests(self, status: Status, report: Report | None, crowded: bool, now_s: float) -> Iterator[Digest]:
        if self.pace is None:
            return
        position = self._newest(mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, now_s, within_s=0.0)
        since_s = now_s - self._sent_at_s + _SLACK_S
        # A change in what it is doing is told at once, since commands wait for it.
        news = self._slow.get(Part.STATUS, (0, None))[1] != _gist(status)
        if position is None:
            silent = self._newest(mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, now_s, self.pace.calm_s) is None
            if silent and (since_s >= self.pace.calm_s or news):
                self._sent_at_s = now_s
                self._slow[Part.STATUS] = (now_s, _gist(status), 0)
                yield digest.make_digest(0, {Part.STATUS: digest.status_part(status)})
            return
        report = report if report is not None and report.time_ms == position.time_boot_ms else None
        hurried = (
            since_s >= self.pace.busy_s and report is not None and (crowded or self._is_unforeseen(position, report))
        )
        if news or hurried or since_s >= self.pace.calm_s:
            self._sent_at_s = now_s
            self._told = [*self._told[-1:], position]
            self._told_report = report
            yield from self._pack(position, status, report, now_s)

    def _pack(self, position: Any, status: Status, report: Report | None, now_s: float) -> Iterator[Digest]:
        attitude, hud = (
            self._newest(each, now_s) for each in (mav.MAVLINK_MSG_ID_ATTITUDE, mav.MAVLINK_MSG_ID_VFR_HUD)
        )
        parts = {Part.POSITION: digest.position_part(position, attitude, hud)}
        for part, gist, data in self._slow_parts(position, status, now_s):
            sent_at_s, old_gist, tellings = self._slow.get(part, (-math.inf, None, 0))
            tellings *= gist == old_gist
            if tellings < _TELLINGS or now_s - sent_at_s + _SLACK_S >= DIGEST_PARTS_EVERY_S[part.name]:
                parts[part] = data
                self._slow[part] = (now_s, gist, tellings + 1)
        if report is not None:
            own = {Part.REPORT: digest.report_part(report)}
            if sum(map(len, (parts | own).values())) > digest.ROOM_BYTES:  # a surface with many coordinates
                yield digest.make_digest(report.time_ms, own, report.avoiding)
            else:
                parts |= own
        yield digest.make_digest(position.time_boot_ms, parts, report.avoiding if report else 0)

    def _slow_parts(self, position: Any, status: Status, now_s: float) -> Iterator[tuple[Part, object, bytes]]:
        """Each with its gist, a change in which cannot wait."""
        yield Part.STATUS, _gist(status), digest.status_part(status)
        home_m = round((position.alt - position.relative_alt) / 1000)
        yield Part.SETTING, home_m, digest.setting_part(position, self._newest(mav.MAVLINK_MSG_ID_WIND, now_s))
        if gps := self._newest(mav.MAVLINK_MSG_ID_GPS_RAW_INT, now_s):
            yield Part.GPS, gps.fix_type >= mav.GPS_FIX_TYPE_3D_FIX, digest.gps_part(gps, position.time_boot_ms)
        if health := self._newest(mav.MAVLINK_MSG_ID_SYS_STATUS, now_s):
            data = digest.health_part(health, self._newest(mav.MAVLINK_MSG_ID_SYSTEM_TIME, now_s, _TIME_FRESH_S))
            yield Part.HEALTH, data[:12], data

    def _newest(self, message_id: int, now_s: float, within_s: float = _FRESH_S) -> Any:
        at_s, frame = self._heard.get(message_id, (-math.inf, None))
        return frame.message if frame is not None and now_s - at_s <= within_s else None

    def _is_unforeseen(self, position: Any, report: Report) -> bool:
        """The station takes it to go on turning, climbing and advancing as it last did."""
        if len(self._told) < 2:
            return True
        first, last = self._told
        before, then, now = (complex(each.vx, each.vy) / 100 for each in (first, last, position))
        between_s, since_s = (elapsed_s(b.time_boot_ms, a.time_boot_ms) for a, b in ((first, last), (last, position)))
        turn_rad = cmath.phase(then * before.conjugate()) * since_s / max(between_s, 0.1)
        if math.hypot(abs(now - then * cmath.rect(1, turn_rad)), (position.vz - last.vz) / 100) > _SURPRISE_MPS:
            return True
        if (told := self._told_report) is None:
            return True
        slip_w = math.dist(report.w, [w + rate * since_s for w, rate in zip(told.w, told.w_rate)])
        return slip_w * abs(now) > _SURPRISE_M * math.hypot(*told.w_rate)


def _gist(status: Status) -> Status:
    return status._replace(neighbours=0, turn_gain=0.0)
