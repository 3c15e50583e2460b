"""Takes one ArduPlane process from its boot to a circle in the air, where the rehearsal begins."""

import math
from collections.abc import Callable
from functools import partial

from gcs.autopilots.arduplane import messages
from gcs.autopilots.arduplane.messages import ArduPlaneDialect, Mode
from gcs.errors import GcsError
from gcs.geo import Enu
from gcs.runtime.firmware.aircraft import Steps
from gcs.runtime.firmware.service_port import ServicePort
from gcs.sim.setup import Setup
from gcs.wire import commands
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, compose, mav
from gcs.wire.signing import Signer

TRUTH_HZ = 25.0

_HEARTBEAT = mav.MAVLINK_MSG_ID_HEARTBEAT
_STATE = mav.MAVLINK_MSG_ID_SIM_STATE
_CLEAR_OF_GROUND_M = 25.0
_THERE_M = 40.0
_AT_HEIGHT_M = 2.0
_SLOWEST_MPS = 3.0
_SETTLES_S = 30.0  # it balloons by several metres as it rolls out of the tight turn at its starting point
_CLIMBING_STICKS_US = (1500, 1750, 2000, 1500)  # roll, pitch, throttle and yaw


def boot(port: ServicePort, serial_number: int) -> Steps:
    """Wait until the other end has shown that it is ArduPlane SITL, and the very process that we started."""
    id_ = port.id
    latest = port.latest
    yield from port.until("start", lambda: _HEARTBEAT in latest, 60)
    if not ArduPlaneDialect.steerable(latest[_HEARTBEAT]):
        raise GcsError(f"aircraft {id_}'s firmware is not a fixed-wing ArduPlane; give a build of `arduplane`")
    ask = commands.read_parameter(id_, "BRD_SERIAL_NUM")
    proven = partial(port.has, "BRD_SERIAL_NUM", serial_number)
    yield from port.until("show that it is the process that gcs started, so it was not armed", proven, 30, ask)
    yield from port.until("finish booting", lambda: latest[_HEARTBEAT].custom_mode != Mode.INITIALISING, 60)
    timed = (mav.MAVLINK_MSG_ID_SYSTEM_TIME, _STATE)
    port.send(*(commands.stream(id_, message_id, TRUTH_HZ) for message_id in timed))
    yield from port.until("say where it truly is, so it was not armed", lambda: _STATE in latest, 30)


def require_signing(port: ServicePort, signer: Signer) -> None:
    """Give the autopilot the signing key. It takes one only while disarmed, and this port may stay unsigned."""
    key = list(signer.key)
    timestamp = signer.timestamp_at(0.0)
    port.send(compose(mav.MAVLINK_MSG_ID_SETUP_SIGNING, port.id, AUTOPILOT_COMPONENT, key, timestamp))


def take_off(port: ServicePort, position_m: Callable[[], Enu]) -> Steps:
    """Launch by hand, as in our own model. An automatic take-off would enable a fence that a hand launch leaves off."""
    id_ = port.id
    latest = port.latest

    def ready() -> bool:
        status = latest.get(mav.MAVLINK_MSG_ID_SYS_STATUS)
        gps = latest.get(mav.MAVLINK_MSG_ID_GPS_RAW_INT)
        passed = status is not None and status.onboard_control_sensors_health & mav.MAV_SYS_STATUS_PREARM_CHECK
        return bool(passed and gps is not None and gps.fix_type >= mav.GPS_FIX_TYPE_3D_FIX)

    yield from _enter(port, Mode.FBWA)
    yield from port.until("pass its checks before arming", ready, 120)
    arm = commands.command(id_, mav.MAV_CMD_COMPONENT_ARM_DISARM, 1)
    yield from port.until("arm", lambda: latest[_HEARTBEAT].base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED, 60, arm)
    sticks = compose(mav.MAVLINK_MSG_ID_RC_CHANNELS_OVERRIDE, id_, AUTOPILOT_COMPONENT, *_CLIMBING_STICKS_US)
    yield from port.until("take off", lambda: position_m()[2] > _CLEAR_OF_GROUND_M, 90, sticks)


def fly_to_start(port: ServicePort, setup: Setup, position_m: Callable[[], Enu]) -> Steps:
    """Fly to the starting point and enter LOITER, which is how a safety pilot hands over."""
    start_m = setup.position_m
    error_m = setup.condition.arming_error_m + setup.condition.baro_error_at_m(start_m[2])
    lat_deg, lon_deg, alt_msl_m = setup.plan.frame.to_geodetic(*start_m[:2], start_m[2] + error_m)

    def there() -> bool:
        here_m = position_m()
        return math.dist(here_m[:2], start_m[:2]) < _THERE_M and abs(here_m[2] - start_m[2]) < _AT_HEIGHT_M

    yield from _enter(port, Mode.GUIDED)
    asks = messages.circle(port.id, lat_deg, lon_deg, alt_msl_m, _THERE_M / 4), messages.height(port.id, alt_msl_m)
    within_s = 300 + math.dist(position_m(), start_m) / _SLOWEST_MPS
    yield from port.until("reach its starting point; is that inside its fence?", there, within_s, *asks)
    yield from _enter(port, Mode.LOITER)
    settled_s = port.clock.boot_s + _SETTLES_S
    yield from port.until("settle on its circle", lambda: port.clock.boot_s > settled_s, 2 * _SETTLES_S)


def _enter(port: ServicePort, mode: Mode) -> Steps:
    asks = messages.set_mode(port.id, mode), commands.request(port.id, _HEARTBEAT)
    yield from port.until(f"enter {mode.name}", lambda: port.latest[_HEARTBEAT].custom_mode == mode, 30, *asks)
