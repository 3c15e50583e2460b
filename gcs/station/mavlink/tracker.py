"""Turns one autopilot's telemetry into the neutral aircraft state."""

import math
from typing import Any

from gcs.station.fleet.context import StationContext
from gcs.station.fleet.identity import IdentityWatch
from gcs.station.fleet.state import STALE_S, AircraftState, Placer, Sample, Severity
from gcs.station.mavlink.arrivals import Arrival
from gcs.station.mavlink.clock import RemoteClock
from gcs.station.mavlink.status_texts import StatusTexts, Text
from gcs.station.monitors.altitude import BarometerCheck
from gcs.wire.dialect import Dialect, describe_mode
from gcs.wire.mavlink import Frame, is_autopilot_heartbeat, mav
from gcs.wire.telemetry import Airspeed, Bank, Gps, Health, Position, Reading, Wind, is_a_place
from gcs.wire.vehicle import Vehicle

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
    """Takes readings, whether they came in the autopilot's streams or in a state report, and its other frames."""

    def __init__(self, state: AircraftState, context: StationContext, dialect: type[Dialect], place: Placer) -> None:
        self.vehicle = Vehicle()
        self.clock = RemoteClock()
        self.identity = IdentityWatch()
        self.steerable = False
        self.speaks_mavlink_1 = False
        self.home_deg: tuple[float, float] | None = None
        self.throttle_percent: int | None = None
        self.unhealthy: tuple[str, ...] = ()
        self.has_airspeed = True  # from a sensor that is in use
        self.fence_is_off = False  # it has one, and says that it is not guarding
        self.has_sticks = False  # it says that its pilot's sticks reach it
        self._state = state
        self._context = context
        self._dialect = dialect
        self._place = place
        self._texts = StatusTexts()
        self._barometer = BarometerCheck(state)

    @property
    def mode(self) -> int | None:
        """The autopilot's own number for its mode, if it is one that we can steer."""
        return self.vehicle.heartbeat.custom_mode if self.steerable else None

    def msl_m(self, up_m: float) -> float:
        """Return an altitude above the site as this autopilot would report it, above sea level."""
        return self.vehicle.datum.as_reported_m(self._context.frame.ground_msl_m, up_m)

    def to_local_s(self, time_ms: int) -> float:
        """Return one of the autopilot's times on the station's clock."""
        return self.clock.to_local(self.vehicle.clock.read(time_ms), self._context.now_s)

    def count(self, arrival: Arrival, missed: int) -> None:
        """Note that a frame has come from the autopilot, after `missed` that were lost."""
        state = self._state
        now_s = state.heard_at_s = self._context.now_s
        if arrival is Arrival.NEW:
            keep = 1 - 1 / _LOSS_MEMORY_FRAMES
            state.loss = (1 - (1 - state.loss) * keep**missed) * keep
        elif arrival is Arrival.OUT_OF_SEQUENCE:
            self.identity.sequence_jumped(now_s)
        if self._texts.waiting:
            self._tell(self._texts.overdue(now_s))

    def receive(self, frame: Frame) -> None:
        """Take a frame that holds no readings."""
        now_s = self._context.now_s
        match frame.message_id:
            case mav.MAVLINK_MSG_ID_HEARTBEAT if is_autopilot_heartbeat(frame):
                self.speaks_mavlink_1 = frame.is_mavlink_1
                self._heartbeat(frame.message)
            case mav.MAVLINK_MSG_ID_TIMESYNC:
                self._timesync(frame.message)
            case mav.MAVLINK_MSG_ID_STATUSTEXT:
                self._tell(self._texts.hear(frame.message, now_s))
            case mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION:
                self.identity.board((frame.message.uid, tuple(frame.message.uid2)), now_s)
            case mav.MAVLINK_MSG_ID_HOME_POSITION:
                self._home(frame.message)

    def take(self, reading: Reading) -> bool:
        """Take a reading, and return whether it is a new position to steer by."""
        if isinstance(reading, Position):
            return self._position(reading)
        state = self._state
        self.vehicle.take(reading, self._context.now_s)
        if isinstance(reading, Bank):
            state.bank_rad = _finite(reading.bank_rad)
        elif isinstance(reading, Airspeed):
            state.airspeed_mps = _finite(reading.airspeed_mps)
            self.throttle_percent = reading.throttle_percent
        elif isinstance(reading, Wind):
            state.wind_mps = (reading.east_mps, reading.north_mps) if reading.is_known else None
        elif isinstance(reading, Gps):
            self._gps(reading)
        elif isinstance(reading, Health):
            self._health(reading)
        return False

    def _heartbeat(self, beat: Any) -> None:
        state = self._state
        self.vehicle.take_heartbeat(beat, self._context.now_s)
        self.steerable = self._dialect.steerable(beat)
        mode = describe_mode(beat)
        if mode != state.mode:
            self._context.say(Severity.INFO, "mode.changed", f"in {mode}", state.id)
        state.mode = mode
        state.armed = bool(beat.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)
        state.failsafe = beat.system_status in (mav.MAV_STATE_CRITICAL, mav.MAV_STATE_EMERGENCY)

    def _position(self, position: Position) -> bool:
        state = self._state
        vehicle = self.vehicle
        now_s = self._context.now_s
        restarts = vehicle.clock.restarts
        newest = vehicle.take(position, now_s)
        if vehicle.clock.restarts != restarts:
            self.identity.clock_went_back(now_s)
            self.clock = RemoteClock()
            self._barometer.forget()
            self._context.mention(Severity.ALARM, "reboot.autopilot", "the autopilot has restarted", state.id)
        if not (newest or (position.is_known and vehicle.datum.home_msl_m is not None)):
            return False
        vehicle.datum.baro_error_m = state.corrected_m
        vehicle.datum.scale_error = state.baro_scale_error
        fix = vehicle.fix(position, self._context.frame)
        t_s = self.clock.to_local(fix.t_s, now_s)
        w, phi_m = self._place(t_s, fix.position_m) or (None, None)
        sample = Sample(t_s, state.id, position.lat_deg, position.lon_deg, fix.position_m, fix.velocity_mps, w, phi_m)
        self.identity.position(sample, now_s)
        self._context.records.append(sample)
        if newest:
            state.sample = sample
            state.heading_rad = fix.heading_rad
        return newest

    def _health(self, health: Health) -> None:
        failing = health.present & health.enabled & ~health.healthy
        self.unhealthy = tuple(name for bit, name in _VITAL_PARTS.items() if failing & bit)
        self.has_airspeed = bool(health.enabled & mav.MAV_SYS_STATUS_SENSOR_DIFFERENTIAL_PRESSURE) or not health.present
        self.has_sticks = bool(health.present & health.healthy & mav.MAV_SYS_STATUS_SENSOR_RC_RECEIVER)
        self.fence_is_off = bool(health.present & ~health.enabled & mav.MAV_SYS_STATUS_GEOFENCE)
        self._state.battery_v = health.battery_mv / 1000 if 0 < health.battery_mv < 65535 else None
        self._state.battery_percent = health.battery_percent if health.battery_percent >= 0 else None

    def _gps(self, gps: Gps) -> None:
        now_s = self._context.now_s
        self._state.gps_fix = gps.has_fix
        self._state.satellites = gps.satellites if gps.satellites < 255 else None
        sample = self._state.fresh_sample(now_s)
        # Without a fix, the barometer's error as last seen is still the best guess.
        if sample and gps.has_fix and not self.identity.crowded(now_s):
            # The receiver's time may be a date, and is then of no use. The two come close together in any case.
            later_s = self.vehicle.clock.read(gps.time_ms) - self.vehicle.t_s
            up_m = sample.position_m[2] + sample.velocity_mps[2] * later_s * (abs(later_s) < STALE_S)
            msl_m = self.msl_m(up_m)
            above_home_m = msl_m - (self.vehicle.datum.home_msl_m or 0.0)
            self._barometer.compare(msl_m - gps.msl_m, gps.error_m, above_home_m, sample.velocity_mps[2])

    def _home(self, message: Any) -> None:
        self.home_deg = (message.latitude / 1e7, message.longitude / 1e7)
        if is_a_place(message.latitude, message.longitude):
            east_m, north_m, _ = self._context.frame.to_enu(*self.home_deg, 0)
            self._state.home_m = (round(east_m, 1), round(north_m, 1))

    def _timesync(self, message: Any) -> None:
        sent_s = message.ts1 / 1e9
        now_s = self._context.now_s
        if message.tc1 > 0 and 0 <= now_s - sent_s < _LONGEST_TRIP_S:
            whole_ms, rest_ns = divmod(message.tc1, 1_000_000)
            self.clock.trip(sent_s, self.vehicle.clock.read(whole_ms % 2**32) + rest_ns / 1e9, now_s)
            self._state.round_trip_s = self.clock.round_trip_s

    def _tell(self, texts: list[Text]) -> None:
        """Pass on the autopilot's texts. Only an armed one raises an alarm, since every pre-arm check is critical."""
        for level, words in texts:
            if words.startswith(self._dialect.chatter):
                continue
            if level == mav.MAV_SEVERITY_ALERT and self.speaks_mavlink_1:
                level = mav.MAV_SEVERITY_INFO  # ArduPilot before 2015 gave its routine texts this number
            urgent = level <= mav.MAV_SEVERITY_CRITICAL and self._state.armed
            severity = (
                Severity.ALARM if urgent else Severity.WARNING if level <= mav.MAV_SEVERITY_WARNING else Severity.INFO
            )
            self._context.mention(severity, "autopilot.text", words, self._state.id)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
