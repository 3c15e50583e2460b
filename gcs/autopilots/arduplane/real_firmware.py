"""One aircraft of a rehearsal, flown by the user's own build of ArduPlane SITL."""

import math
import re
import secrets
from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory

from gcs.autopilots.arduplane import messages
from gcs.autopilots.arduplane.messages import Mode
from gcs.autopilots.arduplane.simulated.parameters import field_rally_m, with_old_names
from gcs.autopilots.arduplane.simulated.receiver import ExpressLrs
from gcs.autopilots.arduplane.sitl import launching
from gcs.autopilots.arduplane.sitl.parameters import (
    LAUNCH_SPEED,
    NEWEST,
    OLDEST,
    SET_IN_FLIGHT,
    Version,
    air_parameters,
    boot_parameters,
    condition_parameters,
    for_version,
    is_hardware,
    turbulence_parameters,
    wind_parameters,
)
from gcs.autopilots.arduplane.sitl.wired_receiver import WiredReceiver
from gcs.autopilots.arduplane.traits import ArduPlaneTraits
from gcs.errors import GcsError
from gcs.geo import Enu
from gcs.links.address import LOOPBACK
from gcs.plan.sitl import FaultKind
from gcs.runtime.firmware.aircraft import FirmwareAircraft, Steps
from gcs.runtime.firmware.children import Child, LoopbackPort
from gcs.runtime.firmware.service_port import SERVICE_COMPONENT, ServicePort
from gcs.sim.mavlink.companion_computer import CompanionComputer
from gcs.sim.setup import Setup
from gcs.sim.weather import wind_vector_mps
from gcs.wire import commands
from gcs.wire.mavlink import AUTOPILOT_COMPONENT, Decoder, compose, heartbeat, mav

_VERSION = re.compile(rb"ArduPlane V(\d+)\.(\d+)")
_SETTINGS_EVERY_S = 0.2
_CIRCLING_STICKS_US = (1680, 1500, 1500, 1500)  # roll, pitch, throttle and yaw


class ArduPlaneFirmware(FirmwareAircraft):
    title = "an ArduPlane SITL binary"
    flies = ArduPlaneTraits

    def __init__(self, setup: Setup, binary: Path, parameters: Mapping[str, float], stack: ExitStack) -> None:
        super().__init__(setup, binary, parameters, stack)
        self._setup = setup
        self._id = setup.aircraft.id
        service, self._radio, self._wire, unused = (stack.enter_context(closing(LoopbackPort())) for _ in range(4))
        self._serial_number = 1 + secrets.randbelow(8_000_000)
        self._version = _version_of(binary.read_bytes()) or NEWEST
        values = boot_parameters(setup, parameters, self._serial_number, self._version)
        self._in_flight = {name: values.pop(name) for name in SET_IN_FLIGHT if name in values}
        if setup.given.firmware_version:
            self.notes.append("firmware_version is for our own model; SITL firmware is the version that was built")
        self._receiver = ExpressLrs(setup)
        self.wired_receiver = stack.enter_context(closing(WiredReceiver()))
        self.wired_receiver.hears_transmitter = setup.given.receiver != "expresslrs"
        self._sticks_at_s = 0.0
        self._air_at_s = math.inf  # until its true position is known
        self._station_id = round(values["SYSID_MYGCS"])
        self._service = ServicePort(self._id, self._station_id, service, self.clock)
        self._companion = CompanionComputer(setup)
        self._down, self._up = Decoder(), Decoder()
        self._now_s = 0.0
        self._beat_at_s = -math.inf
        self._set_at_s = -math.inf
        self._station_at_s: float | None = None
        self._battery_percent = 100
        self._hand_flown = False
        self.readers = {
            service.socket: self._service.read,
            self._radio.socket: self._serve_radio,
            self._wire.socket: self._serve_companion,
        }

        folder = Path(stack.enter_context(TemporaryDirectory(prefix="gcs-firmware-")))
        values = for_version(values, self._version)
        (folder / "rehearsal.parm").write_text("".join(f"{name} {value:.9g}\n" for name, value in values.items()))
        lat_deg, lon_deg, ground_msl_m = setup.plan.frame.to_geodetic(*setup.home_m, 0)
        command = [str(binary), "--model", "plane", "--speedup", f"{LAUNCH_SPEED:g}", "--wipe"]
        command += [
            "--home",
            f"{lat_deg:.8f},{lon_deg:.8f},{ground_msl_m:g},{setup.plan.file.sitl.wind_from_deg % 360:g}",
        ]
        command += ["--defaults", "@ROMFS/models/plane.parm,rehearsal.parm"]
        for number, port in enumerate((service, self._radio, self._wire)):
            command.append(f"--serial{number}=udpclient:{LOOPBACK}:{port.number}")
        # Left alone, it would listen on every network: on these serial ports, and for a receiver.
        # It cannot be told not to listen for the receiver, so it is given a port that we hold.
        command += [*(f"--serial{number}=none" for number in range(6, 9)), "--rc-in-port", str(unused.number)]
        command.append(self.wired_receiver.flag)
        self._process = stack.enter_context(closing(Child(command, folder)))

    @staticmethod
    def is_its_kind(binary: bytes) -> bool:
        return re.search(rb"(Ardu\w+|AntennaTracker) V\d", binary) is not None

    @staticmethod
    def objection(binary: bytes) -> str | None:
        if not (version := _version_of(binary)):
            other = re.search(rb"(Ardu(?:Copter|Rover|Sub)|AntennaTracker) V\d", binary)
            return f"is {other[1].decode()}" if other else "is not ArduPlane"
        if b"--speedup" not in binary:
            return "is built for a flight controller, not for this computer"
        if not OLDEST <= version <= NEWEST:
            its, oldest, newest = (f"{major}.{minor}" for major, minor in (version, OLDEST, NEWEST))
            return f"is ArduPlane V{its}, and gcs knows the parameters of {oldest} to {newest}"
        return None

    @staticmethod
    def suits_a_simulator(parameter: str) -> bool:
        return not is_hardware(parameter)

    @property
    def mode(self) -> str:
        return self._service.mode

    @property
    def position_m(self) -> Enu:
        state = self._service.latest[mav.MAVLINK_MSG_ID_SIM_STATE]
        at_s = self.clock.to_rehearsal_s(self._service.state_at_s)
        east_m, north_m, up_m = self._setup.plan.frame.to_enu(state.lat_int / 1e7, state.lon_int / 1e7, state.alt)
        age_s = 0.0 if at_s is None else self._now_s - at_s
        return east_m + state.ve * age_s, north_m + state.vn * age_s, up_m - state.vd * age_s

    def launch(self) -> Steps:
        port = self._service
        setup = self._setup
        settings = self._setup.plan.file.sitl
        yield from launching.boot(port, self._serial_number)
        self._air_at_s = -math.inf
        # The firmware passes over a name in its defaults that it does not know, so each of the plan's is tried.
        given = with_old_names(setup.given_parameters)
        yield from self._set_all(
            {name: given[name] for name in given if not (is_hardware(name) or name in SET_IN_FLIGHT)}
        )
        yield from port.upload_rally_points(setup.plan.frame, field_rally_m(setup))
        if setup.signer is not None:
            launching.require_signing(port, setup.signer)
        if settings.parked:
            yield from self._set_all(self._in_flight)
            return
        yield from launching.take_off(port, lambda: self.position_m)
        wind_mps = wind_vector_mps(settings.wind_mps, settings.wind_from_deg)
        yield from port.set_all(wind_parameters((*wind_mps, 0.0)))
        yield from launching.fly_to_start(port, setup, lambda: self.position_m)
        yield from self._set_all(self._in_flight)

    def keep_waiting(self) -> None:
        if ending := self._process.ending():
            raise GcsError(f"aircraft {self._id}'s firmware {ending}")
        # Until it hears the station, we send a station's heartbeats. Otherwise its failsafe would take it home.
        if self._station_at_s is None and self.clock.boot_s - self._beat_at_s >= 0.5:
            self._beat_at_s = self.clock.boot_s
            self._service.send(heartbeat(mav.MAV_TYPE_GCS))
        if self.condition.shown_per_true != 1 and self.clock.boot_s - self._air_at_s >= _SETTINGS_EVERY_S:
            self._air_at_s = self.clock.boot_s
            self._apply(air_parameters(self.condition, self.position_m[2]))
        self._send_overrides()

    def set_speed(self, speed: float) -> Steps:
        yield from self._set_all({"SIM_SPEEDUP": speed, **self._condition_parameters()})
        settled_s = self.clock.boot_s + 1.0
        yield from self._service.until("keep time", lambda: self.clock.boot_s > settled_s, 10)

    def receive(self, data: bytes, now_s: float) -> list[bytes]:
        self._radio.write(data)
        for frame in self._up.feed(data):
            if (frame.message_id, frame.system) == (mav.MAVLINK_MSG_ID_HEARTBEAT, self._station_id):
                self._station_at_s = now_s
        return []

    def step(self, now_s: float, dt_s: float, wind_mps: Enu) -> list[bytes]:
        self._now_s = now_s
        self.keep_waiting()
        self.wired_receiver.send()
        self._wire.write(self._companion.step(now_s))
        if now_s - self._set_at_s >= _SETTINGS_EVERY_S - 1e-6:
            self._set_at_s = now_s
            turbulence = turbulence_parameters(self._setup.plan.file.sitl.gust_mps, self._setup.random)
            self._apply(wind_parameters(wind_mps) | turbulence | self._condition_parameters())
            self._be_the_safety_pilot(now_s)
        return []

    def fault(self, kind: FaultKind, begins: bool, now_s: float) -> None:
        self._receiver.fault(kind, begins)
        if kind == "companion":
            self._companion.switch(on=not begins)
        elif kind == "takeover":
            self._hand_flown = begins
            self._service.send(messages.set_mode(self._id, Mode.FBWB if begins else Mode.LOITER))

    def _serve_radio(self, now_s: float) -> list[bytes]:
        """Serve the radio's port. Our own heartbeats are dropped, since the station would take them for a rival's."""
        frames = self._down.feed(self._radio.read())
        return [each.raw for each in frames if (each.system, each.component) != (self._station_id, SERVICE_COMPONENT)]

    def _serve_companion(self, now_s: float) -> list[bytes]:
        data = self._wire.read()
        if now_s:  # it is switched on as the rehearsal begins
            self._wire.write(self._companion.receive(data, now_s))
        return []

    def _condition_parameters(self) -> dict[str, float]:
        setup = self._setup
        return condition_parameters(self.condition, setup.aircraft.airframe.cruise_mps, setup.plan.frame.lat_deg)

    def _set_all(self, values: Mapping[str, float]) -> Steps:
        return self._service.set_all(for_version(values, self._version))

    def _apply(self, values: Mapping[str, float]) -> None:
        """Send each parameter until it has been read back."""
        port = self._service
        values = for_version(values, self._version)
        port.send(*(port.setting(name, value) for name, value in values.items() if not port.has(name, value)))
        if (percent := round(100 * self.condition.battery_left)) != self._battery_percent:
            self._battery_percent = percent
            port.send(commands.command(self._id, mav.MAV_CMD_BATTERY_RESET, 1, percent))

    def _send_overrides(self) -> None:
        """Send what an ExpressLRS receiver would have since the last time, if the aircraft has one."""
        if count := round(min(self.clock.boot_s - self._sticks_at_s, _SETTINGS_EVERY_S) * ExpressLrs.MOST_HZ):
            self._sticks_at_s = self.clock.boot_s
            self._radio.write(self._receiver.frames(count, leaves_sticks=self._hand_flown or not self._now_s))

    def _be_the_safety_pilot(self, now_s: float) -> None:
        """Send the safety pilot's sticks. They count as a station's heartbeat, so they stop when the station's do."""
        if self._hand_flown and now_s - (self._station_at_s or 0.0) < 1.0:
            sticks = compose(
                mav.MAVLINK_MSG_ID_RC_CHANNELS_OVERRIDE, self._id, AUTOPILOT_COMPONENT, *_CIRCLING_STICKS_US
            )
            self._service.send(sticks)


def _version_of(binary: bytes) -> Version | None:
    found = _VERSION.search(binary)
    return (int(found[1]), int(found[2])) if found else None
