"""The telemetry that is a simulated ArduPlane's own."""

from random import Random

from gcs.autopilots.arduplane.messages import Mode, mode_name
from gcs.autopilots.arduplane.simulated.flight_modes import FlightModes
from gcs.geo import LocalFrame
from gcs.plan.sitl import Sitl
from gcs.sim.mavlink.instruments import Instruments
from gcs.wire.mavlink import Message, compose, mav

_SENSORS = 0x1321FC3F  # as recorded in GUIDED and in RTL, less the fence
_FENCE = mav.MAV_SYS_STATUS_GEOFENCE
_AIRSPEED = mav.MAV_SYS_STATUS_SENSOR_DIFFERENTIAL_PRESSURE


class ArduPlaneInstruments(Instruments):
    """ArduPlane's heartbeat, sensor masks and requested messages."""

    version = 0x040602FF

    def __init__(self, modes: FlightModes, frame: LocalFrame, settings: Sitl, random: Random) -> None:
        super().__init__(modes.body, frame, settings, random)
        self._modes = modes
        self.makers[mav.MAVLINK_MSG_ID_POSITION_TARGET_GLOBAL_INT] = lambda: self.target(modes.target_m)
        self.makers[mav.MAVLINK_MSG_ID_HOME_POSITION] = lambda: self.home(modes.home_m)
        self.makers[mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE] = self._vtol_state

    @property
    def booting(self) -> bool:
        return self._modes.mode == Mode.INITIALISING

    def _heartbeat(self) -> Message:
        base_mode = mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | self.armed * mav.MAV_MODE_FLAG_SAFETY_ARMED
        status = mav.MAV_STATE_CRITICAL if self._modes.failsafe else mav.MAV_STATE_ACTIVE
        if self.booting:
            status = mav.MAV_STATE_CALIBRATING
        return compose(
            mav.MAVLINK_MSG_ID_HEARTBEAT,
            mav.MAV_TYPE_FIXED_WING,
            mav.MAV_AUTOPILOT_ARDUPILOTMEGA,
            base_mode,
            self._modes.mode,
            status,
            3,
        )

    def _sensors(self) -> tuple[int, int, int]:
        """Return the sensor masks. As in the recordings, a stopped engine or a drifting barometer shows in none."""
        fence = self._modes.fence
        guarding = fence.present and fence.enabled and self._modes.parameters["FENCE_ACTION"] != 0
        unhealthy = mav.MAV_SYS_STATUS_SENSOR_GPS * (not self._body.condition.has_gps) | _FENCE * fence.breached
        in_use = _SENSORS if self._modes.parameters["ARSPD_USE"] else _SENSORS & ~_AIRSPEED
        return _SENSORS | _FENCE * fence.present, in_use | _FENCE * guarding, (_SENSORS | _FENCE) & ~unhealthy

    def _vtol_state(self) -> Message:
        """Return the VTOL state. The model has no lift motors; a QuadPlane only reports hovering in the Q modes."""
        state = mav.MAV_VTOL_STATE_MC if mode_name(self._modes.mode).startswith("Q") else mav.MAV_VTOL_STATE_FW
        return compose(mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE, state * bool(self._modes.parameters["Q_ENABLE"]))
