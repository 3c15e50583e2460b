"""Turns one autopilot's telemetry into the neutral aircraft state."""

import math
from collections.abc import Callable
from typing import Any

from gcs.station.fleet.context import StationContext
from gcs.station.fleet.identity import IdentityWatch
from gcs.station.fleet.state import STALE_S, AircraftState, Placer, Sample, Severity
from gcs.station.mavlink.arrivals import Arrival
from gcs.station.mavlink.clock import RemoteClock
from gcs.station.mavlink.status_texts import StatusTexts, Text
from gcs.station.monitors.altitude import BarometerCheck
from gcs.wire.altitude_datum import AltitudeDatum
from gcs.wire.dialect import Dialect, describe_mode
from gcs.wire.mavlink import Frame, is_autopilot_heartbeat, mav
from gcs.wire.telemetry import BootClock, Fix, has_position, is_a_place, read_fix, read_wind

_LOSS_MEMORY_FRAMES = 200
_LONGEST_TRIP_S = 20.0
_VITAL_PARTS = {
    mav.MAV_SYS_STATUS_AHRS: "estimator",
    mav.MAV_SYS_STATUS_SENSOR_3D_GYRO: "gyro",
    mav.MAV_SYS_STATUS_SENSOR_3D_ACCEL: "accelerometer",
    mav.MAV_SYS_STATUS_SENSOR_3D_MAG: "compass",
    mav.MAV_SYS_STATUS_SENSOR_ABSOLUTE_PRESSURE: "barometer",
    mav.MAV_SYS_STATUS_SENSOR_DIFFERENTIAL_PRESSURE: "airspeed sensor",
    mav.MAV_SYS_STATUS_SENSOR_BATTERY: "battery",
}


class Tracker:
    def __init__(self, state: AircraftState, context: StationContext, dialect: type[Dialect], place: Placer) -> None:
        self.boot_clock = BootClock()
        self.clock = RemoteClock()
        self.identity = IdentityWatch()
        self.heartbeat: Any = None
        self.steerable = False
        self.datum = AltitudeDatum()
        self.ours = False  # it is in the mode that we steer in
        self.fix: Fix | None = None
        self.fix_t_s = 0.0  # on the autopilot's clock
        self._state = state
        self._context = context
        self._dialect = dialect
        self._place = place
        self.speaks_mavlink_1 = False
        self.throttle_percent: int | None = None
        self.unhealthy: tuple[str, ...] = ()
        self.fence_is_off = False  # it has one, and says that it is not guarding
        self._texts = StatusTexts()
        self._barometer = BarometerCheck(state)
        self._handlers: dict[int, Callable[[Any], None]] = {
            mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT: self._position,
            mav.MAVLINK_MSG_ID_ATTITUDE: self._attitude,
            mav.MAVLINK_MSG_ID_VFR_HUD: self._airspeed,
            mav.MAVLINK_MSG_ID_WIND: self._wind,
            mav.MAVLINK_MSG_ID_WIND_COV: self._wind,
            mav.MAVLINK_MSG_ID_SYS_STATUS: self._status,
            mav.MAVLINK_MSG_ID_GPS_RAW_INT: self._gps,
            mav.MAVLINK_MSG_ID_TIMESYNC: self._timesync,
            mav.MAVLINK_MSG_ID_STATUSTEXT: self._text,
            mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION: self._version,
            mav.MAVLINK_MSG_ID_HOME_POSITION: self._home,
        }

    @property
    def ground_msl_m(self) -> float:
        return self.datum.as_reported_m(self._context.frame.ground_msl_m)

    def receive(self, frame: Frame, arrival: Arrival | None, missed: int) -> None:
        """`missed` is how many frames were lost just before a new one."""
        state = self._state
        now_s = self._context.now_s
        state.heard_at_s = now_s
        if arrival is Arrival.NEW:
            keep = 1 - 1 / _LOSS_MEMORY_FRAMES
            state.loss = (1 - (1 - state.loss) * keep**missed) * keep
        elif arrival is Arrival.OUT_OF_SEQUENCE:
            self.identity.sequence_jumped(now_s)
        if self._texts.waiting:
            self._tell(self._texts.overdue(now_s))
        if handler := self._handlers.get(frame.message_id):
            handler(frame.message)
        elif is_autopilot_heartbeat(frame):
            self.speaks_mavlink_1 = frame.is_mavlink_1
            self._heartbeat(frame.message)

    def _heartbeat(self, beat: Any) -> None:
        state = self._state
        self.heartbeat = beat
        self.steerable = self._dialect.steerable(beat)
        mode = describe_mode(beat)
        if mode != state.mode:
            self._context.say(Severity.INFO, "mode", f"in {mode}", state.id)
        state.mode = mode
        state.armed = bool(beat.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)
        state.failsafe = beat.system_status in (mav.MAV_STATE_CRITICAL, mav.MAV_STATE_EMERGENCY)

    def _position(self, message: Any) -> None:
        state = self._state
        now_s = self._context.now_s
        restarts = self.boot_clock.restarts
        remote_s = self.boot_clock.advance(message.time_boot_ms)
        if self.boot_clock.restarts != restarts:
            self.identity.clock_went_back(now_s)
            self.clock = RemoteClock()
            self._barometer.forget()
            self._context.mention(Severity.ALARM, "reboot", "the autopilot has restarted", state.id)
        if not has_position(message):
            return
        if remote_s is not None:
            self.datum.hear(message, self.ours)
        self.datum.drift_m = state.corrected_m
        frame = self._context.frame
        read_s = remote_s or self.boot_clock.read(message.time_boot_ms)
        fix = read_fix(message, frame, read_s, self.datum.error_m(frame.ground_msl_m))
        t_s = self.clock.to_local(fix.t_s, now_s)
        w, phi_m = self._place(t_s, fix.position_m) or (None, None)
        place = (message.lat / 1e7, message.lon / 1e7, fix.position_m, fix.velocity_mps)
        sample = Sample(t_s, state.id, *place, w, phi_m)
        self.identity.position(sample, now_s)
        self._context.records.append(sample)
        if remote_s is not None:
            state.sample = sample
            state.heading_rad = fix.heading_rad
            self.fix_t_s = remote_s
            self.fix = fix

    def _attitude(self, message: Any) -> None:
        self._state.bank_rad = _finite(message.roll)

    def _airspeed(self, message: Any) -> None:
        self._state.airspeed_mps = _finite(message.airspeed)
        self.throttle_percent = message.throttle

    def _wind(self, message: Any) -> None:
        self._state.wind_mps = read_wind(message)

    def _status(self, message: Any) -> None:
        present = message.onboard_control_sensors_present
        enabled = message.onboard_control_sensors_enabled
        failing = present & enabled & ~message.onboard_control_sensors_health
        self.unhealthy = tuple(name for bit, name in _VITAL_PARTS.items() if failing & bit)
        self.fence_is_off = bool(present & ~enabled & mav.MAV_SYS_STATUS_GEOFENCE)
        self._state.battery_v = message.voltage_battery / 1000 if 0 < message.voltage_battery < 65535 else None
        self._state.battery_percent = message.battery_remaining if message.battery_remaining >= 0 else None

    def _gps(self, message: Any) -> None:
        self._state.gps_fix = message.fix_type >= mav.GPS_FIX_TYPE_3D_FIX
        self._state.satellites = message.satellites_visible if message.satellites_visible < 255 else None
        fix = self.fix
        now_s = self._context.now_s
        # Without a fix, the drift that was last seen is still the best guess.
        if fix and self._state.gps_fix and self._state.fresh_sample(now_s) and not self.identity.crowded(now_s):
            # Its time may be a date, and is then no use. The two frames come close together in any case.
            later_s = self.boot_clock.read(message.time_usec // 1000 % 2**32) - fix.t_s
            up_m = fix.position_m[2] + fix.velocity_mps[2] * later_s * (abs(later_s) < STALE_S)
            self._barometer.compare(up_m + self.ground_msl_m - message.alt / 1000, message.v_acc / 1000)

    def _home(self, message: Any) -> None:
        if is_a_place(message.latitude, message.longitude):
            east_m, north_m, _ = self._context.frame.to_enu(message.latitude / 1e7, message.longitude / 1e7, 0)
            self._state.home_m = (round(east_m, 1), round(north_m, 1))

    def _timesync(self, message: Any) -> None:
        sent_s = message.ts1 / 1e9
        now_s = self._context.now_s
        if message.tc1 > 0 and 0 <= now_s - sent_s < _LONGEST_TRIP_S:
            whole_ms, rest_ns = divmod(message.tc1, 1_000_000)
            self.clock.trip(sent_s, self.boot_clock.read(whole_ms % 2**32) + rest_ns / 1e9, now_s)
            self._state.round_trip_s = self.clock.round_trip_s

    def _text(self, message: Any) -> None:
        self._tell(self._texts.hear(message, self._context.now_s))

    def _tell(self, texts: list[Text]) -> None:
        """On the ground, an autopilot calls each failed check before arming critical."""
        for level, words in texts:
            if words.startswith(self._dialect.chatter):
                continue
            urgent = level <= mav.MAV_SEVERITY_CRITICAL and self._state.armed
            severity = (
                Severity.ALARM if urgent else Severity.WARNING if level <= mav.MAV_SEVERITY_WARNING else Severity.INFO
            )
            self._context.mention(severity, "autopilot", words, self._state.id)

    def _version(self, message: Any) -> None:
        self.identity.board((message.uid, tuple(message.uid2)), self._context.now_s)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
