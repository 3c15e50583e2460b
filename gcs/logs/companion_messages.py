"""Reads the companion protocol out of a log, whichever release wrote it.

Versions up to 3 had separate messages for fast and narrow links. They are read here into today's messages.
"""

import math
import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache

from gcs.wire.formation import (
    Centre,
    FormationMessage,
    Order,
    Progress,
    Setpoints,
    StateReport,
    Status,
    Uplink,
    WireError,
    tag_of,
    unpack_w,
)
from gcs.wire.mavlink import Frame
from gcs.wire.rebuilt_streams import RebuiltStreams
from gcs.wire.segment_kind import SegmentKind
from gcs.wire.state_report import BANK_STEP_RAD, CLIMB_STEP_MPS, CODECS
from gcs.wire.telemetry import Airspeed, Bank, Gps, Health, Home, Position, Reading, Wind
from gcs.wire.tunnel import unpack, unwrap
from gcs.wire.uplink import unpack_uplink

# The keys of versions up to 3.
OLD_STATUS = 5
OLD_REPORT = 6
_OLD_CENTRE = 9
_OLD_ORDER = 10
OLD_DIGEST = 11
_OLD_BULLETIN = 12

_STATUS = struct.Struct("<HIIHBBeI?")
_REPORT = struct.Struct("<HIfffeeeB")
_COORDINATE = struct.Struct("<df")
_CENTRE = struct.Struct("<Iffee")
_ORDER = struct.Struct("<HIHBIf")
_BULLETIN_ORDER = struct.Struct("<BB")
_DIGEST_HEAD = struct.Struct("<BI")
# A digest's parts, in the order of their bits: position, status, GPS, home and wind, health, and the report.
_DIGEST_PARTS = [struct.Struct(each) for each in ("<iiihhhBbeB", _STATUS.format, "<BBiHh", "<iee", "<IIIHbq", "<Hbbe")]


class CompanionMessages:
    """Decodes a log's frames, which must come in order. One that makes no sense is passed over, as in flight."""

    def __init__(self) -> None:
        self._plans: defaultdict[int, set[int]] = defaultdict(set)  # the tags that each aircraft has flown

    def read(self, frame: Frame) -> FormationMessage | None:
        if (packed := unwrap(frame)) is None:
            return None
        key, data = packed
        try:
            return self._read_old(frame, key, data) if OLD_STATUS <= key <= _OLD_BULLETIN else unpack(key, data)
        except (WireError, struct.error, IndexError):
            return None

    def _read_old(self, frame: Frame, key: int, data: bytes) -> FormationMessage | None:
        if key == OLD_REPORT:
            tag, time_ms, *phi_m, bank_rad, climb_mps, airspeed_mps, avoiding = _REPORT.unpack_from(data)
            if not (coordinates := list(_COORDINATE.iter_unpack(data[_REPORT.size :]))):
                return None
            progress = Progress(tag, *zip(*coordinates))
            setpoints = Setpoints(bank_rad, climb_mps, airspeed_mps)
            return StateReport(time_ms, self._segment(frame.system, tag), avoiding, None, progress, setpoints, phi_m)
        if key == OLD_STATUS:
            fields = _STATUS.unpack_from(data.ljust(_STATUS.size, b"\0"))  # it grew from one version to the next
            return StateReport(0, status=self._status(frame.system, fields))
        if key == OLD_DIGEST:
            return self._digest(frame.system, data)
        if key == _OLD_BULLETIN:
            return unpack_uplink(data, _BULLETIN_ORDER)
        # These two were sent on the aircraft's own clock, so its clock is no further ahead.
        if key == _OLD_CENTRE:
            return Uplink(0, [(frame.target[0], Centre._make(_CENTRE.unpack_from(data)))])
        if key == _OLD_ORDER:
            boot, checksum, engagement, command, station, error_m = _ORDER.unpack_from(data)
            return Uplink(station, [(frame.target[0], Order(boot, checksum, engagement, command, (), error_m))])
        return None

    def _status(self, system: int, fields: tuple[int, ...]) -> Status:
        status = Status._make(fields)
        if status.active:
            self._plans[system].add(tag_of(status.active))
        return status

    def _segment(self, system: int, tag: int) -> SegmentKind:
        """Return the segment of an old report. Out of the formation, it had every bit of its plan's tag turned over."""
        if tag_of(~tag) in self._plans[system]:
            return SegmentKind.EXIT
        self._plans[system].add(tag)
        return SegmentKind.FORMATION

    def _digest(self, system: int, data: bytes) -> StateReport:
        bits, time_ms = _DIGEST_HEAD.unpack_from(data)
        at = _DIGEST_HEAD.size
        parts = []
        for bit, layout in enumerate(_DIGEST_PARTS):
            parts.append(layout.unpack_from(data, at) if bits >> bit & 1 else None)
            at += layout.size * (bits >> bit & 1)
        position, status, gps, setting, health, step = parts
        readings: list[Reading] = []
        if setting:
            home_mm, from_deg, speed_mps = setting
            from_rad = math.radians(from_deg) if math.isfinite(from_deg) else math.nan
            readings += [Home(home_mm / 1000), Wind(-speed_mps * math.sin(from_rad), -speed_mps * math.cos(from_rad))]
        if position:
            lat, lon, msl_mm, north, east, down, heading, bank, airspeed_mps, throttle = position
            heading_rad = None if heading == 255 else math.pi / 2 - heading * math.tau / 255
            velocity_mps = (east / 100, north / 100, -down / 100)
            readings += [Bank(bank * BANK_STEP_RAD)] * (bank != -128)
            readings.append(Airspeed(airspeed_mps, throttle))
            readings.append(Position(time_ms, lat / 1e7, lon / 1e7, msl_mm / 1000, velocity_mps, heading_rad))
        readings += [
            CODECS[kind].reading(time_ms, *fields) for kind, fields in ((Gps, gps), (Health, health)) if fields
        ]
        report = StateReport(time_ms, status=self._status(system, status) if status else None, readings=readings)
        if not step:
            return report
        tag, bank, climb, airspeed_mps = step
        return report._replace(
            segment=self._segment(system, tag),
            progress=Progress(tag, *unpack_w(data, at)[:2]),
            setpoints=Setpoints(bank * BANK_STEP_RAD, climb * CLIMB_STEP_MPS, airspeed_mps),
        )


class StreamRebuilder:
    """Gives the autopilot's frames that each of a log's state reports stands for. Give it the frames in order."""

    def __init__(self) -> None:
        self._messages = CompanionMessages()
        self._streams = cache(RebuiltStreams)

    def frames(self, frame: Frame) -> list[Frame]:
        report = self._messages.read(frame)
        return self._streams(frame.system).frames(report) if isinstance(report, StateReport) and report.readings else []


def expanded(frames: Iterable[tuple[float, Frame]]) -> Iterator[tuple[float, Frame]]:
    """Follow each state report with the autopilot's frames that it stands for."""
    rebuilder = StreamRebuilder()
    for t_s, frame in frames:
        yield t_s, frame
        for each in rebuilder.frames(frame):
            yield t_s, each
