"""Takes one PX4 process from its boot to a circle in the air, where the rehearsal begins."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from gcs.autopilots.px4 import messages, parameter_wire
from gcs.autopilots.px4.messages import Mode, Px4Dialect
from gcs.errors import GcsError
from gcs.geo import Enu
from gcs.runtime.firmware.aircraft import Steps
from gcs.runtime.firmware.service_port import ServicePort
from gcs.sim.setup import Setup
from gcs.wire import commands
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Frame, Message, compose, mav

TRUTH = mav.MAVLINK_MSG_ID_HIL_STATE_QUATERNION

_HEARTBEAT = mav.MAVLINK_MSG_ID_HEARTBEAT
_CLEAR_OF_GROUND_M = 30.0
_THERE_SHARE = 1.2
_AT_HEIGHT_M = 2.0
_SLOWEST_MPS = 3.0
_SETTLE_S = 20.0  # before arming, for its estimate of the ground's elevation


class Px4Port(ServicePort):
    """A service port that reads and writes parameters in PX4's encoding."""

    time_message = mav.MAVLINK_MSG_ID_ATTITUDE  # SYSTEM_TIME is not sent until it knows the date
    truth_message = TRUTH

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.kinds: dict[str, int] = {}

    def take_parameter(self, frame: Frame) -> None:
        name = frame.message.param_id
        self.parameters[name] = parameter_wire.value_of(frame)
        self.kinds[name] = frame.message.param_type

    def set_all(self, values: Mapping[str, float]) -> Steps:
        for name in values:
            what = f"give {name}; is there such a parameter in this version?"
            yield from self.until(
                what, partial(self.kinds.__contains__, name), 10, commands.read_parameter(self.id, name)
            )
        yield from super().set_all(values)

    def setting(self, name: str, value: float) -> Message:
        """Return the message that sets a parameter, or that reads it if its type is not yet known."""
        if name not in self.kinds:
            return commands.read_parameter(self.id, name)
        return parameter_wire.write(self.id, name, value, self.kinds[name])


def boot(port: ServicePort) -> Steps:
    """Wait for a fixed wing's heartbeat and its true position. Only our process can be on this serial line."""
    yield from port.until("start", lambda: _HEARTBEAT in port.latest and port.clock.boot_s, 60)
    if not Px4Dialect.steerable(port.latest[_HEARTBEAT]):
        raise GcsError(f"aircraft {port.id}'s firmware did not start as a fixed wing; build it with those modules")
    yield from port.until("say where it truly is, so it was not armed", lambda: TRUTH in port.latest, 30)


def take_off(port: ServicePort, setup: Setup, position_m: Callable[[], Enu]) -> Steps:
    id_ = port.id
    latest = port.latest

    def ready() -> bool:
        status = latest.get(mav.MAVLINK_MSG_ID_SYS_STATUS)
        passed = status is not None and status.onboard_control_sensors_health & mav.MAV_SYS_STATUS_PREARM_CHECK
        return bool(passed) and port.clock.boot_s > _SETTLE_S

    yield from port.until("pass its checks before arming", ready, 120)
    up_to = (*[math.nan] * 6, setup.plan.frame.ground_msl_m + _CLEAR_OF_GROUND_M + 10)
    climb = compose(mav.MAVLINK_MSG_ID_COMMAND_LONG, id_, AUTOPILOT_COMPONENT, mav.MAV_CMD_NAV_TAKEOFF, 0, *up_to)
    arm = commands.command(id_, mav.MAV_CMD_COMPONENT_ARM_DISARM, 1)
    yield from port.until("enter TAKEOFF", lambda: latest[_HEARTBEAT].custom_mode == Mode.TAKEOFF, 30, climb)
    yield from port.until("arm", lambda: latest[_HEARTBEAT].base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED, 60, arm)
    yield from port.until("take off", lambda: position_m()[2] > _CLEAR_OF_GROUND_M, 90)


def fly_to_start(port: ServicePort, setup: Setup, position_m: Callable[[], Enu]) -> Steps:
    """Fly to the starting point and enter Hold, which is how a safety pilot hands over."""
    start_m = setup.position_m
    radius_m = setup.aircraft.assignment.fallback_radius_m

    def there() -> bool:
        here_m = position_m()
        holding = port.latest[_HEARTBEAT].custom_mode == Mode.HOLD
        near = math.dist(here_m[:2], start_m[:2]) < _THERE_SHARE * radius_m
        return holding and near and abs(here_m[2] - start_m[2]) < _AT_HEIGHT_M

    circle = messages.orbit(port.id, *setup.plan.frame.to_geodetic(*start_m), radius_m)
    within_s = 300 + math.dist(position_m(), start_m) / _SLOWEST_MPS
    yield from port.until("reach its starting point; is that inside its fence?", there, within_s, circle)
