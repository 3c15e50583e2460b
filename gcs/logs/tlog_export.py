"""A .tlog for Mission Planner and QGroundControl.

Recorded MAVLink is copied byte for byte. An aircraft that has none is given the few messages that draw it.
"""

import heapq
import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from gcs.errors import GcsError
from gcs.guidance.vectors import clip
from gcs.logs.companion_messages import CompanionMessages
from gcs.logs.flight_log import FlightLog
from gcs.logs.foreign.frame_table import stamped
from gcs.logs.station_alarms import alarm_frames
from gcs.logs.tlog_progress import with_progress
from gcs.station.fleet.state import AircraftState, Sample
from gcs.wire.formation import StateReport
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, COMPANION_COMPONENT, Encoder, Frame, Message, clock_ms, compose, mav

_UNDATED_UNIX_S = 946_684_800.0  # 1 January 2000
_STATES_EVERY_S = 0.2


def write_tlog(log: FlightLog, path: Path) -> list[str]:
    """Write the log as a .tlog, and return any notes for the user."""
    senders = set[tuple[int, int, int]]()
    rebuilt = set[int]()
    messages = CompanionMessages()
    for _, frame in log.mavlink():
        senders.add((frame.system, frame.component, frame.message_id))
        if frame.system not in rebuilt and isinstance(report := messages.read(frame), StateReport) and report.readings:
            rebuilt.add(frame.system)
    spoken = {system for system, _, number in senders if number == mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT}
    seen = {(sample.aircraft, bool(sample.w)) for sample in log.samples()}
    silent = {id_ for id_, _ in seen} - spoken
    unreported = {
        id_
        for id_, has_w in seen
        if has_w
        and id_ not in log.estimated_aircraft
        and log.plans()
        and (id_, COMPANION_COMPONENT, mav.MAVLINK_MSG_ID_TUNNEL) not in senders
    }
    notes = [] if log.started_unix_s else ["the log has no date, so the .tlog begins on 1 January 2000"]
    if silent:
        notes.append(
            f"aircraft {_listed(silent)}: only position, bank, heading, airspeed and wind are put into MAVLink"
        )
    if rebuilt:
        notes.append(
            f"aircraft {_listed(rebuilt)}: the autopilot's messages are rebuilt from its companion's state reports"
        )
    if unreported:
        notes.append(f"aircraft {_listed(unreported)}: w is added as a companion would send it, for gcs report to read")
    alarms = () if log.kind == "tlog" else alarm_frames(log.events)  # a .tlog's are among its frames
    frames = heapq.merge(log.mavlink(), _synthesised(log, silent) if silent else (), alarms, key=lambda timed: timed[0])
    zero_us = round((log.started_unix_s or _UNDATED_UNIX_S) * 1e6)
    with path.open("wb") as file:
        for t_s, raw in with_progress(frames, log, unreported):
            file.write(stamped(zero_us + round(t_s * 1e6), raw))
    return notes


def _listed(ids: set[int]) -> str:
    return ", ".join(map(str, sorted(ids)))


def _synthesised(log: FlightLog, ids: set[int]) -> Iterator[tuple[float, Frame]]:
    if log.frame is None:
        raise GcsError(f"{log.paths[0]}: its plan is lost, and with it the site's elevation; give --plan")
    encoders = {id_: Encoder(id_ % 256, AUTOPILOT_COMPONENT) for id_ in ids}
    states = {id_: AircraftState(id_) for id_ in ids}
    beat_at_s = dict.fromkeys(ids, -math.inf)
    snapshots = log.snapshots(every_s=_STATES_EVERY_S)
    coming = next(snapshots, None)
    for sample in log.samples():
        t_s = sample.t_s
        id_ = sample.aircraft
        while coming is not None and coming.t_s <= t_s:
            states |= {state.id: state for state in coming.aircraft}
            coming = next(snapshots, None)
        if id_ not in ids:
            continue
        messages = _telemetry(sample, states[id_], log.frame.ground_msl_m)
        if t_s - beat_at_s[id_] >= 1.0:
            beat_at_s[id_] = t_s
            armed = mav.MAV_MODE_FLAG_SAFETY_ARMED * states[id_].armed
            kind = (mav.MAV_TYPE_FIXED_WING, mav.MAV_AUTOPILOT_GENERIC)
            messages.insert(0, compose(mav.MAVLINK_MSG_ID_HEARTBEAT, *kind, armed, 0, mav.MAV_STATE_ACTIVE, 3))
            if wind_mps := states[id_].wind_mps:
                messages.append(compose(mav.MAVLINK_MSG_ID_WIND_COV, clock_ms(t_s) * 1000, wind_mps[1], wind_mps[0]))
        for message in messages:
            yield t_s, Frame(id_, AUTOPILOT_COMPONENT, 0, *message, encoders[id_].encode(message))


def _whole(value: float, bits: int) -> int:
    return round(clip(value, -(1 << bits - 1), (1 << bits - 1) - 1))


def _telemetry(sample: Sample, state: AircraftState, ground_msl_m: float) -> list[Message]:
    int16 = partial(_whole, bits=16)
    int32 = partial(_whole, bits=32)
    east_mps, north_mps, up_mps = sample.velocity_mps
    time_ms = clock_ms(max(sample.t_s, 0))
    up_m = sample.position_m[2]
    speed_mps = math.hypot(east_mps, north_mps)
    heading_rad = math.atan2(north_mps, east_mps) if state.heading_rad is None else state.heading_rad
    yaw_rad = math.remainder(math.pi / 2 - heading_rad, math.tau)
    compass_cdeg, course_cdeg = (
        round(math.degrees(a) * 100) % 36000 for a in (yaw_rad, math.atan2(east_mps, north_mps))
    )
    place = (int32(sample.lat_deg * 1e7), int32(sample.lon_deg * 1e7), int32((up_m + ground_msl_m) * 1000))
    velocity = (int16(north_mps * 100), int16(east_mps * 100), int16(-up_mps * 100))
    satellites = 255 if state.satellites is None else state.satellites % 256
    messages: list[Message] = [
        compose(
            mav.MAVLINK_MSG_ID_GPS_RAW_INT,
            time_ms * 1000,
            3,
            *place,
            65535,
            65535,
            int16(speed_mps * 100),
            course_cdeg,
            satellites,
        ),
        compose(mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, time_ms, *place, int32(up_m * 1000), *velocity, compass_cdeg),
    ]
    if state.bank_rad is not None:
        messages.append(compose(mav.MAVLINK_MSG_ID_ATTITUDE, time_ms, state.bank_rad, 0, yaw_rad, 0, 0, 0))
    if state.airspeed_mps is not None:
        hud = (state.airspeed_mps, speed_mps, compass_cdeg // 100, 0, up_m + ground_msl_m, up_mps)
        messages.append(compose(mav.MAVLINK_MSG_ID_VFR_HUD, *hud))
    return messages
