"""A MAVLink telemetry log, as each aircraft's track."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path

import numpy as np

from gcs.guidance.route import Array
from gcs.guidance.shape import AnyArray
from gcs.logs.foreign.frame_table import FrameTable, Messages
from gcs.logs.foreign.onboard_clock import LATEST_S, OnboardClock
from gcs.logs.foreign.recording import MAX_EVENTS, Recording, Track, counted, latest_rows
from gcs.logs.foreign.tlog_formation import FormationTraffic, with_streams_rebuilt
from gcs.logs.foreign.tlog_senders import Senders
from gcs.logs.foreign.tlog_times import SendingTimes, round_trips
from gcs.logs.mapped_file import map_file
from gcs.logs.station_alarms import read_alarms
from gcs.station.fleet.state import STALE_S, Severity
from gcs.station.mavlink.status_texts import StatusTexts, Text
from gcs.station.monitors.altitude import USUAL_GPS_ERROR_M
from gcs.station.monitors.baro_scale import scales_in_turn
from gcs.wire.dialect import describe_mode
from gcs.wire.mavlink import STATION_COMPONENT, Frame, mav
from gcs.wire.telemetry import bank_of_rad

_SAME_MOMENT_S = 0.5
_LOSS_FRAMES = 200
_STILL_CMPS = 50
_HEARD_STEP_S = 0.1


def read_tlog(path: Path) -> Recording:
    recording = Recording("tlog", [path])
    table = FrameTable(map_file(path))
    recording.damage += table.skips.damage
    table = with_streams_rebuilt(table)
    read_frames(recording, table, recording.times_s(table.stamps_s))
    return recording


def tlog_frames(path: Path) -> Iterator[tuple[float, Frame]]:
    """Yield the frames of a .tlog, with their times of arrival."""
    table = with_streams_rebuilt(FrameTable(map_file(path)))
    return zip(map(float, Recording("tlog", [path]).times_s(table.stamps_s)), table.frames())


def read_frames(recording: Recording, table: FrameTable, arrived_s: Array) -> None:
    _Reader(recording, table, arrived_s).read()


class _Reader:
    def __init__(self, recording: Recording, table: FrameTable, arrived_s: Array) -> None:
        self._recording = recording
        self._table = table
        self._arrived_s = arrived_s
        self._all = cache(table.messages)
        self._senders = Senders(table, self._all(mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT))
        self._talk = FormationTraffic(table)
        self._trips = round_trips(table, arrived_s)

    def read(self) -> None:
        table = self._table
        fleet = {id_: self._own_positions(id_, component) for id_, component in self._senders.autopilots.items()}
        times = {id_: SendingTimes(table, self._arrived_s, own) for id_, own in fleet.items()}
        OnboardClock.find_queues([each.clock for each in times.values()])
        ends_s = [
            self._aircraft(id_, (table.system == id_) & (table.component == component), fleet[id_], times[id_])
            for id_, component in self._senders.autopilots.items()
        ]
        # What only arrived late adds nothing to the flight, and the others' silence meanwhile is no outage.
        rest_s = self._arrived_s[~np.isin(table.system, list(self._senders.autopilots))]
        if (end_s := float(max([*ends_s, *rest_s[-1:]], default=0.0))) < self._recording.duration_s - STALE_S:
            self._recording.duration_s = max(end_s, 0.0)
        for id_, (component, what) in self._senders.others.items():
            own = self._own_positions(id_, component)
            _positions(self._recording.others[id_], SendingTimes(table, self._arrived_s, own), own)
            self._recording.notes.append(f"system {id_} is not an aircraft, so it is left out; its kind is {what}")
        texts = self._all(mav.MAVLINK_MSG_ID_STATUSTEXT).rows
        texts = texts[table.component[texts] == STATION_COMPONENT][:MAX_EVENTS]
        self._recording.events += read_alarms(zip(self._arrived_s[texts].tolist(), table.frames(texts)))

    def _own_positions(self, id_: int, component: int) -> Messages:
        table = self._table
        positions = self._all(mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT)
        own = positions.where((table.system[positions.rows] == id_) & (table.component[positions.rows] == component))
        if not (what := self._senders.sharing.get(id_)):
            return own
        moving = np.hypot(own["vx"], own["vy"]) > _STILL_CMPS
        self._recording.notes.append(
            f"aircraft {id_} shares its id with something of the kind {what}, so "
            f"{counted(int((~moving).sum()), 'position')} at rest were left out; give each its own id"
        )
        return own.where(moving)

    def _aircraft(self, id_: int, own: AnyArray, positions: Messages, times: SendingTimes) -> float:
        """Read one aircraft's track, and return when it sent its last frame.

        `own` marks the frames of its autopilot.
        """

        def sent(message_id: int) -> Messages:
            return self._all(message_id).where(own[self._all(message_id).rows])

        track = self._recording.tracks[id_]
        answers, trips_s = self._trips
        trips = times.subtract_link_delay(answers.where(own[answers.rows]), *trips_s[:, own[answers.rows]])
        track.extend("round_trip_s", *trips.T)
        times.clock.tell(self._recording, id_)
        _positions(track, times, positions)
        for message_id, take in _READINGS.items():
            if len(messages := sent(message_id)):
                take(track, times.of(messages), messages)
        for message_id, take in _WINDS.items():  # as the station had it, since a gap in seconds is measured by that
            if len(messages := sent(message_id)):
                take(track, self._arrived_s[messages.rows], messages)
        gps = sent(mav.MAVLINK_MSG_ID_GPS_RAW_INT)
        _barometer(track, times.of(gps), gps)
        self._link(track, np.flatnonzero(own), self._talk.report_stream(id_))
        self._heartbeats(id_, times, self._senders.beats.where(own[self._senders.beats.rows]))
        self._texts(id_, times, sent(mav.MAVLINK_MSG_ID_STATUSTEXT))
        told_s = np.sort(np.append(self._talk.read(id_, track, times), self._bank_commands(id_, times)))
        # An autopilot's own bank demand counts only while nothing else is commanding its bank.
        wishes = sent(mav.MAVLINK_MSG_ID_NAV_CONTROLLER_OUTPUT)
        t_s = times.of(wishes)
        free = latest_rows(told_s, t_s, 1.0) < 0
        track.extend("wanted_bank_rad", t_s[free], np.radians(wishes["nav_roll"][free]))
        return max(float(times.of_rows(np.flatnonzero(own)[-1:])[0]), float(times.clock.t_s.max(initial=0.0)))

    def _link(self, track: Track, rows: AnyArray, reports: AnyArray) -> None:
        heard_s = self._arrived_s[rows]
        track.extend("heard", heard_s[np.diff(heard_s // _HEARD_STEP_S, prepend=-1) > 0])
        rows = reports if len(reports) else rows  # the frames that are made from them are numbered apart
        missed = np.diff(self._table.sequence[rows], prepend=self._table.sequence[rows[:1]]) - np.uint8(1)
        missed[missed > 32] = 0  # a restart, or two links in one file
        firsts = np.arange(0, len(rows), _LOSS_FRAMES)[: max(len(rows) // _LOSS_FRAMES, 1)]
        lost = np.add.reduceat(missed, firsts, dtype=int)
        counts = np.diff(firsts, append=len(rows))
        track.extend("loss", self._arrived_s[rows[firsts]], lost / (lost + counts))

    def _heartbeats(self, id_: int, times: SendingTimes, beats: Messages) -> None:
        track = self._recording.tracks[id_]
        t_s = times.of(beats)
        track.extend("armed", t_s, beats.fields["base_mode"] & mav.MAV_MODE_FLAG_SAFETY_ARMED > 0)
        track.extend(
            "failsafe", t_s, np.isin(beats["system_status"], (mav.MAV_STATE_CRITICAL, mav.MAV_STATE_EMERGENCY))
        )
        order = t_s.argsort(kind="stable")
        modes = beats.fields[["custom_mode", "type", "autopilot", "base_mode"]][order]
        changes = order[np.append(True, modes[1:] != modes[:-1])[: len(order)]]
        for at_s, frame in zip(t_s[changes].tolist(), self._table.frames(beats.rows[changes])):
            self._recording.mode(at_s, id_, describe_mode(frame.message))

    def _texts(self, id_: int, times: SendingTimes, texts: Messages) -> None:
        texts = texts.where(np.arange(min(len(texts), MAX_EVENTS + 1)))
        said_s = dict[bytes, float]()
        joiner = StatusTexts()
        last_s = 0.0
        whole = list[tuple[float, Text]]()
        for t_s, frame in zip(times.of(texts).tolist(), self._table.frames(texts.rows)):
            if abs(t_s - said_s.get(frame.raw, -math.inf)) > LATEST_S:
                said_s[frame.raw] = t_s
                whole += [(last_s, each) for each in joiner.overdue(t_s)]
                last_s = t_s
                whole += [(t_s, each) for each in joiner.hear(frame.message, t_s)]
        for at_s, (level, words) in [*whole, *((last_s, each) for each in joiner.overdue(math.inf))]:
            severity = Severity.WARNING if level <= mav.MAV_SEVERITY_WARNING else Severity.INFO
            self._recording.say(at_s, id_, "autopilot.text", words, severity)

    def _bank_commands(self, id_: int, times: SendingTimes) -> Array:
        """Read the bank commands sent to an aircraft, and return when they reached it."""
        commands = self._all(mav.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET)
        # On ArduPlane the roll is ignored only if bits 7 and 0 are both set.
        commands = commands.where((commands["target_system"] == id_) & (commands.fields["type_mask"] & 0x81 != 0x81))
        t_s = self._arrived_s[commands.rows] + times.one_way_s
        banks_rad = np.array([bank_of_rad(*each) for each in commands["q"].tolist()])
        self._recording.tracks[id_].extend("wanted_bank_rad", t_s, banks_rad)
        return t_s


def _positions(track: Track, times: SendingTimes, positions: Messages) -> None:
    m = positions.where(~times.clock.copies)
    t_s = times.clock.t_s[~times.clock.copies]
    place = (m["lat"] / 1e7, m["lon"] / 1e7, m["alt"] / 1000)
    fixed = track.extend_fixes(np.column_stack([t_s, *place, m["vy"] / 100, m["vx"] / 100, -m["vz"] / 100]))
    track.extend("home_msl_m", t_s[fixed], (m["alt"] - m["relative_alt"])[fixed] / 1000)


def _attitude(track: Track, t_s: Array, m: Messages) -> None:
    track.extend("bank_rad", t_s, m["roll"])
    track.extend("heading_rad", t_s, math.pi / 2 - m["yaw"])


def _wind(track: Track, t_s: Array, m: Messages) -> None:
    with np.errstate(invalid="ignore"):
        from_rad = np.radians(m["direction"])
        track.extend("wind_mps", t_s, -m["speed"] * np.sin(from_rad), -m["speed"] * np.cos(from_rad))


def _battery(track: Track, t_s: Array, m: Messages) -> None:
    millivolts = m["voltage_battery"]
    percent = m["battery_remaining"]
    track.extend("battery_v", t_s, np.where((millivolts > 0) & (millivolts < 65535), millivolts / 1000, np.nan))
    track.extend("battery_percent", t_s, np.where(percent >= 0, percent, np.nan))


def _gps(track: Track, t_s: Array, m: Messages) -> None:
    track.extend("gps_fix", t_s, m["fix_type"] >= mav.GPS_FIX_TYPE_3D_FIX)
    track.extend("satellites", t_s, np.where(m["satellites_visible"] < 255, m["satellites_visible"], np.nan))


def _barometer(track: Track, t_s: Array, gps: Messages) -> None:
    if len(gps) and (fixes := track.rows("fix")) is not None:
        rows = latest_rows(fixes[:, 0], t_s + _SAME_MOMENT_S / 5, _SAME_MOMENT_S)
        known = (rows >= 0) & (gps["fix_type"] >= mav.GPS_FIX_TYPE_3D_FIX)
        t_s, fixes = t_s[known], fixes[rows[known]]
        too_high_m = fixes[:, 3] - gps["alt"][known] / 1000
        errors_m = np.where(gps["v_acc"], gps["v_acc"] / 1000, USUAL_GPS_ERROR_M)[known]
        if (homes := track.rows("home_msl_m")) is not None:
            above_home_m = fixes[:, 3] - homes[latest_rows(homes[:, 0], t_s).clip(0), 1]
            readings = np.column_stack([above_home_m, too_high_m, errors_m, fixes[:, 6]]).tolist()
            shares = np.array(list(scales_in_turn(readings)))
            track.extend("own_scale_error", t_s, shares)
            too_high_m = too_high_m - shares * above_home_m
        track.extend("baro_high_m", t_s, too_high_m)
        track.extend("gps_error_m", t_s, errors_m)


_READINGS: dict[int, Callable[[Track, Array, Messages], None]] = {
    mav.MAVLINK_MSG_ID_ATTITUDE: _attitude,
    mav.MAVLINK_MSG_ID_VFR_HUD: lambda track, t_s, m: track.extend("airspeed_mps", t_s, m["airspeed"]),
    mav.MAVLINK_MSG_ID_SYS_STATUS: _battery,
    mav.MAVLINK_MSG_ID_GPS_RAW_INT: _gps,
    mav.MAVLINK_MSG_ID_SYSTEM_TIME: lambda track, t_s, m: track.add_utc(t_s, m["time_unix_usec"] / 1e6),
}
_WINDS: dict[int, Callable[[Track, Array, Messages], None]] = {
    mav.MAVLINK_MSG_ID_WIND: _wind,
    mav.MAVLINK_MSG_ID_WIND_COV: lambda track, t_s, m: track.extend("wind_mps", t_s, m["wind_y"], m["wind_x"]),
}
