"""The telemetry in state reports as MAVLink, for programs that know only that: another station, or a .tlog reader."""

import math
from collections.abc import Iterator

from gcs.guidance.vectors import clip
from gcs.wire.formation import StateReport
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Encoder, Frame, Message, compose, mav
from gcs.wire.signing import Signer
from gcs.wire.telemetry import UNKNOWN_HEADING, Airspeed, Bank, Gps, Health, Home, Position, Wind

_OUR_LINK_ID = 77  # so that another station does not take these signatures for replays of the autopilot's own


class RebuiltStreams:
    """Rebuilds one autopilot's frames. There is no position until a report has given the altitude of home."""

    def __init__(self, system: int, signer: Signer | None = None) -> None:
        self._system = system
        self._encoder = Encoder(system, AUTOPILOT_COMPONENT, signer and signer.for_another_link(_OUR_LINK_ID))
        self._home_mm: int | None = None

    def note_home(self, report: StateReport) -> None:
        """Take the altitude of home from a report, even one whose frames nobody wants."""
        for reading in report.readings:
            if isinstance(reading, Home):
                self._home_mm = round(1000 * reading.msl_m)

    def frames(self, report: StateReport, now_s: float = 0.0) -> list[Frame]:
        self.note_home(report)
        messages = self._messages(report)
        return [
            Frame(self._system, AUTOPILOT_COMPONENT, 0, *each, self._encoder.encode(each, now_s)) for each in messages
        ]

    def _messages(self, report: StateReport) -> Iterator[Message]:
        time_ms = report.time_ms
        bank = airspeed = None
        place = (0, 0)
        for reading in report.readings:
            match reading:
                case Wind(east_mps, north_mps) if reading.is_known:
                    from_deg = math.degrees(math.atan2(-east_mps, -north_mps))
                    yield compose(mav.MAVLINK_MSG_ID_WIND, from_deg, math.hypot(east_mps, north_mps))
                case Bank():
                    bank = reading
                case Airspeed():
                    airspeed = reading
                case Position():
                    place = (round(reading.lat_deg * 1e7), round(reading.lon_deg * 1e7))
                    if self._home_mm is not None:
                        yield from _flying(reading, place, self._home_mm, bank, airspeed)
                case Gps():
                    fix = (1000 * reading.time_ms, reading.fix_type, *place, round(1000 * reading.msl_m))
                    quality = (reading.satellites, 0, 0, round(1000 * reading.error_m))
                    yield compose(mav.MAVLINK_MSG_ID_GPS_RAW_INT, *fix, *[65535] * 4, *quality)
                case Health(present, enabled, healthy, battery_mv, percent, booted_us):
                    yield compose(mav.MAVLINK_MSG_ID_SYS_STATUS, present, enabled, healthy, 0, battery_mv, -1, percent)
                    unix_us = booted_us + 1000 * time_ms if booted_us > 0 else 0
                    yield compose(mav.MAVLINK_MSG_ID_SYSTEM_TIME, unix_us, time_ms)


def _flying(
    position: Position, place: tuple[int, int], home_mm: int, bank: Bank | None, air: Airspeed | None
) -> Iterator[Message]:
    east_mps, north_mps, up_mps = position.velocity_mps
    heading_rad = position.heading_rad
    yaw_rad = (
        math.atan2(east_mps, north_mps) if heading_rad is None else math.remainder(math.pi / 2 - heading_rad, math.tau)
    )
    heading_cdeg = UNKNOWN_HEADING if heading_rad is None else round(100 * math.degrees(yaw_rad)) % 36000
    msl_mm = round(1000 * position.msl_m)
    altitudes_mm = (msl_mm, int(clip(msl_mm - home_mm, -(2**31), 2**31 - 1)))
    velocity_cmps = (round(clip(100 * each_mps, -32767, 32767)) for each_mps in (north_mps, east_mps, -up_mps))
    yield compose(
        mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, position.time_ms, *place, *altitudes_mm, *velocity_cmps, heading_cdeg
    )
    if bank is not None:
        yield compose(mav.MAVLINK_MSG_ID_ATTITUDE, position.time_ms, bank.bank_rad, math.nan, yaw_rad)
    if air is not None and math.isfinite(air.airspeed_mps):
        course = (math.hypot(east_mps, north_mps), round(math.degrees(yaw_rad)) % 360)
        yield compose(
            mav.MAVLINK_MSG_ID_VFR_HUD, air.airspeed_mps, *course, air.throttle_percent, position.msl_m, up_mps
        )
